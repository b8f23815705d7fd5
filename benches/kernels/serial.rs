//! The shares of a command's time that its threads must take in turn, measured on one thread.
//!
//! Reading, the turns and delivery each have a lock of their own, so the largest share is the limit.
//! What a writer has the pool encrypt meanwhile counts towards the whole.

use std::error::Error;
use std::fs::{self, File};
use std::io::{self, Write};
use std::os::fd::OwnedFd;
use std::path::Path;
use std::process::Command;
use std::time::Instant;

use huffar::Options;
use huffar::archive::{self, Tree, blocking};
use huffar::crypt::{self, KeyPair, Recipients};
use huffar::internals::{Serial, take_pool_time, take_serial_time};
use huffar::io::{Input, OutputFile};

use crate::Sample;
use crate::race::{head, row};

type Result<T> = std::result::Result<T, Box<dyn Error>>;

const RUNS: usize = 5;
/// In less, the first touch of each buffer would count.
const LEAST_BYTES: usize = 400_000_000;

fn start_table(title: &str) {
    let columns = [
        "command",
        "reading",
        "turns",
        "delivery",
        "within a group",
        "limit, in cores",
    ];
    head(
        &format!("Serial shares: {title}"),
        columns.map(String::from),
    );
}

/// Prints the median shares of `work`, which gets an empty directory.
fn measure<T>(name: &str, mut work: impl FnMut(&Path) -> Result<T>) -> Result<()> {
    let mut shares = Serial::ALL.map(|_| Vec::new());
    for _ in 0..RUNS {
        let home = tempfile::tempdir()?;
        let _ = (Serial::ALL.map(take_serial_time), take_pool_time());
        let start = Instant::now();
        // Removing its output is no part of the work.
        let _output = work(home.path())?;
        let whole = start.elapsed() + take_pool_time();
        for (shares, step) in shares.iter_mut().zip(Serial::ALL) {
            shares.push(take_serial_time(step).div_duration_f64(whole));
        }
    }
    let shares =
        shares.map(|mut shares| *shares.select_nth_unstable_by(RUNS / 2, f64::total_cmp).1);
    let cores = 1. / shares[..3].iter().copied().fold(0., f64::max);
    let cells = shares.map(|share| format!("{:.1}%", 100. * share));
    row([name.into()]
        .into_iter()
        .chain(cells)
        .chain([format!("{cores:.0}")]));
    Ok(())
}

fn output(home: &Path) -> io::Result<OutputFile> {
    OutputFile::create(home.join("output"), 0o600)
}

/// Gives `work` a pipe that another thread fills from `path`.
fn piped<T>(path: &Path, work: impl FnOnce(Input) -> Result<T>) -> Result<T> {
    let ((reader, mut writer), mut file) = (io::pipe()?, File::open(path)?);
    let filler = std::thread::spawn(move || io::copy(&mut file, &mut writer));
    let done = work(Input::file(&File::from(OwnedFd::from(reader)))?)?;
    filler.join().expect("copying does not panic")?;
    Ok(done)
}

/// On the `samples`, joined in one file and repeated.
pub fn run(samples: &[Sample]) -> Result<()> {
    start_table(&format!("{} and the files beside it", samples[0].name));
    let home = tempfile::tempdir()?;
    let (plain, packed) = (home.path().join("plain"), home.path().join("packed"));
    let mut file = File::create(&plain)?;
    let once: usize = samples.iter().map(|sample| sample.bytes.len()).sum();
    for _ in 0..LEAST_BYTES.div_ceil(once.max(1)) {
        (samples.iter()).try_for_each(|sample| file.write_all(&sample.bytes))?;
    }
    let level = |level| Options::new().threads(1).level(level);
    let (source, default) = (File::open(&plain)?, level(3));
    huffar::io::compress(Input::file(&source)?, File::create(&packed)?, &default)?;
    let stream = File::open(&packed)?;

    let compress = |input: Input, home: &Path, options: &Options| {
        let mut output = output(home)?;
        huffar::io::compress(input, &mut output, options)?;
        Ok(output)
    };
    let decompress = |input: Input, home: &Path| {
        let mut output = output(home)?;
        huffar::io::decompress(input, &mut output, &default)?;
        Ok(output)
    };
    for (name, options) in [
        ("compress -1", level(1)),
        ("compress", level(3)),
        ("compress -6", level(6)),
        ("compress --parity 5%", level(3).parity(5)),
    ] {
        measure(name, |home| compress(Input::file(&source)?, home, &options))?;
    }
    measure("compress, from a pipe", |home| {
        piped(&plain, |input| compress(input, home, &default))
    })?;
    let recipients = Recipients::new().with(KeyPair::generate().recipient());
    let recipients = recipients.expect("the key is new");
    measure("compress --recipient", |home| {
        let mut writer = crypt::Writer::new(output(home)?, &recipients)?;
        huffar::io::compress(Input::file(&source)?, &mut writer, &default)?;
        Ok(writer.finish()?)
    })?;
    measure("decompress", |home| decompress(Input::file(&stream)?, home))?;
    measure("decompress, from a pipe", |home| {
        piped(&packed, |input| decompress(input, home))
    })?;
    measure("verify", |_| {
        Ok(huffar::io::decompress(
            Input::file(&stream)?,
            io::sink(),
            &default,
        )?)
    })?;

    fs::create_dir(home.path().join("pieces"))?;
    for (number, piece) in fs::read(&plain)?.chunks(2_000_000).enumerate() {
        fs::write(home.path().join(format!("pieces/{number}")), piece)?;
    }
    archive(", one file", home.path(), "plain")?;
    archive(", files of 2 MB", home.path(), "pieces")
}

/// On the Rust HTML docs, which are many small files.
pub fn run_on_a_tree() -> Result<()> {
    start_table("the Rust HTML docs");
    let root = Command::new("rustc")
        .args(["--print", "sysroot"])
        .output()?;
    let docs = Path::new(String::from_utf8_lossy(&root.stdout).trim()).join("share/doc/rust");
    archive("", &docs, "html")
}

fn archive(title: &str, base: &Path, name: &str) -> Result<()> {
    let options = archive::Options::new().stream(Options::new().threads(1).level(3));
    let create = |home: &Path| {
        let mut output = output(home)?;
        let report = blocking::create(Tree::new(base, [name]), &mut output, &options)?;
        Ok(output.publish(false).map(|()| report)?)
    };
    measure(&format!("create{title}"), create)?;
    let home = tempfile::tempdir()?;
    assert_eq!(create(home.path())?.losses, 0);
    let packed = File::open(home.path().join("output"))?;
    measure(&format!("extract{title}"), |home| {
        Ok(blocking::extract(Input::file(&packed)?, home, &options)?)
    })
}
