//! The library's entries from memory to memory, with zstd's slice functions beside them.

use std::hint::black_box;
use std::time::Instant;

use huffar::{Options, stream};
use tokio::io::{AsyncWriteExt, copy_buf, sink};

use crate::Group;
use crate::harness::{Bench, median};

pub const GROUPS: &[Group] = &[("library", library)];

fn library(bench: &Bench) {
    for files in ["silesia/dickens", "weights/bf16.bin"] {
        bench.prepare(&format!("cat \"$CORPUS\"/{files} > in"));
        let content = std::fs::read(bench.path("in")).expect("the input can be read");
        println!("\n{files} in memory (median of {})\n", bench.runs);
        println!("| entry | compress, MB/s | decompress, MB/s |\n|---|--:|--:|");
        entries(bench.runs, &content);
    }
}

fn entries(runs: usize, content: &[u8]) {
    let row = |name: &str, compress: &dyn Fn() -> u64, decompress: &dyn Fn() -> u64| {
        assert_eq!(decompress(), content.len() as u64);
        let speed = |work| content.len() as f64 / median_seconds(runs, work) / 1e6;
        println!(
            "| {name} | {:.0} | {:.0} |",
            speed(compress),
            speed(decompress)
        );
    };
    let packed = &huffar::compress(content)[..];
    row(
        "slices, 1 thread",
        &|| huffar::compress(content).len() as u64,
        &|| huffar::decompress(packed).expect("it is whole").len() as u64,
    );

    let zstd = || {
        let mut compressor = zstd::bulk::Compressor::new(1)?;
        compressor.include_checksum(true)?;
        compressor.compress(content)
    };
    let peer = zstd().expect("zstd works");
    let unzstd = || zstd::bulk::decompress(&peer, content.len());
    row(
        "zstd -1 on slices, 1 thread",
        &|| zstd().expect("zstd works").len() as u64,
        &|| unzstd().expect("zstd works").len() as u64,
    );

    let runtime = tokio::runtime::Runtime::new().expect("a runtime can be made");
    let options = &Options::new().threads(2);
    let length = |totals: huffar::Result<huffar::Totals>| totals.expect("it works").original;
    row(
        "pipelines, 2 threads",
        &|| length(runtime.block_on(stream::compress(content, sink(), options))),
        &|| length(runtime.block_on(stream::decompress(packed, sink(), options))),
    );

    let write = async || {
        let mut writer = stream::Writer::with_options(sink(), options);
        writer.write_all(content).await?;
        writer.shutdown().await.map(|()| content.len() as u64)
    };
    let read = async || {
        copy_buf(
            &mut stream::Reader::with_options(packed, options),
            &mut sink(),
        )
        .await
    };
    row(
        "adapters, 2 threads",
        &|| runtime.block_on(write()).expect("it works"),
        &|| runtime.block_on(read()).expect("it works"),
    );
}

fn median_seconds(runs: usize, work: &dyn Fn() -> u64) -> f64 {
    let time = |_| {
        let start = Instant::now();
        black_box(work());
        start.elapsed().as_secs_f64()
    };
    median((0..runs).map(time))
}
