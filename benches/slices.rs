//! Prints the seconds that the library takes for one file in memory, on 2 threads at level 3: the best of 3 runs.
//! `python/benches/peers.py` measures the binding against these.

use std::time::{Duration, Instant};

use huffar::io::{self, Input};

fn show<T>(title: &str, mut work: impl FnMut() -> huffar::Result<T>) -> huffar::Result<()> {
    let mut best = Duration::MAX;
    for _ in 0..3 {
        let start = Instant::now();
        let _kept = work()?;
        best = best.min(start.elapsed());
    }
    println!("{title} {}", best.as_secs_f64());
    Ok(())
}

fn main() -> huffar::Result<()> {
    let path = std::env::args_os().nth(1).expect("give a file");
    let (content, options) = (
        bytes::Bytes::from(std::fs::read(path)?),
        huffar::Options::new().level(3).threads(2),
    );
    let compress = |mut packed: Vec<u8>| {
        io::compress(Input::stored(&content), &mut packed, &options).map(|_| packed)
    };
    let new = || Vec::with_capacity(huffar::compress_bound(content.len()));
    show("compress into new memory", || compress(new()))?;
    let mut packed = compress(new())?;
    show("compress into used memory", || {
        io::compress(Input::stored(&content), &mut packed[..], &options)
    })?;

    let decompress = |output: &mut [u8]| huffar::decompress_into(&packed, output, &options);
    show("decompress into new memory", || {
        let mut output = vec![0; content.len()];
        decompress(&mut output).map(|_| output)
    })?;
    let mut used = content.to_vec();
    show("decompress into used memory", || decompress(&mut used))
}
