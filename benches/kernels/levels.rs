//! The program's default level against zstd's. Both sides compute their checksums.

use std::time::Instant;

use huffar::internals::{Serial, take_serial_time};
use huffar::{Compressor, Decompressor, Options, compress_bound};

use crate::Sample;
use crate::race::{head, medians, row};

pub fn run(samples: &[Sample]) {
    let columns = [
        "file",
        "size",
        "size ÷ zstd -3's",
        "compress",
        "decompress",
        "in turns",
        "compress ÷ level 1",
    ];
    head(
        "Level 3 against zstd -3, on one core and in memory",
        columns.map(String::from),
    );
    let mut logarithms = [0.; 5];
    for Sample { name, bytes } in samples {
        let (share, figures) = race(bytes);
        print(name, format!("{:.2}%", 100. * share), figures);
        logarithms
            .iter_mut()
            .zip(figures)
            .for_each(|(sum, figure)| *sum += figure.ln());
    }
    print(
        "geometric mean",
        String::new(),
        logarithms.map(|sum| (sum / samples.len() as f64).exp()),
    );
}

fn print(name: &str, share: String, [size, encode, decode, turns, level_1]: [f64; 5]) {
    let figures = format!(
        "{size:.3} | {encode:.2}x | {decode:.2}x | {:.1}% | {level_1:.2}x",
        100. * turns
    );
    row([name.into(), share, figures]);
}

/// The share of `bytes` that is left, and the other columns.
fn race(bytes: &[u8]) -> (f64, [f64; 5]) {
    let mut peer = zstd::bulk::Compressor::new(3).expect("zstd works");
    peer.include_checksum(true).expect("zstd has checksums");
    let mut ours = [3, 1].map(|level| Compressor::with_options(&Options::new().level(level)));
    let capacity = compress_bound(bytes.len()).max(zstd::zstd_safe::compress_bound(bytes.len()));
    let (mut packed, mut sizes) = ([(); 3].map(|()| vec![1; capacity]), [0; 3]);
    let encode = medians(3, |at| {
        sizes[at] = match ours.get_mut(at) {
            Some(ours) => ours
                .compress_into(bytes, &mut packed[at])
                .expect("there is room"),
            None => peer
                .compress_to_buffer(bytes, &mut packed[at][..])
                .expect("zstd works"),
        }
    });
    take_serial_time(Serial::Turns);
    let start = Instant::now();
    ours[0]
        .compress_into(bytes, &mut packed[0])
        .expect("there is room");
    let turns = take_serial_time(Serial::Turns).div_duration_f64(start.elapsed());

    let (mut peer, mut ours) = (
        zstd::bulk::Decompressor::new().expect("zstd works"),
        Decompressor::new(),
    );
    let mut out = vec![0; bytes.len()];
    let decode = medians(2, |at| {
        match at {
            0 => peer
                .decompress_to_buffer(&packed[2][..sizes[2]], &mut out[..])
                .expect("zstd works"),
            _ => ours
                .decompress_into(&packed[0][..sizes[0]], &mut out)
                .expect("the checksums hold"),
        };
    });
    assert!(out == bytes, "bytes were lost");
    let over = |size: usize| sizes[0] as f64 / size as f64;
    let figures = [
        over(sizes[2]),
        encode[2] / encode[0],
        decode[0] / decode[1],
        turns,
        encode[1] / encode[0],
    ];
    (over(bytes.len()), figures)
}
