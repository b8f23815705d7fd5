//! Whole frames at level 1, against zstd. Both sides compute their checksums.

use huffar::Method;
use huffar::internals::Coder;

use crate::Sample;
use crate::race::{Score, head, medians, row};

pub fn run(samples: &[Sample]) {
    let mut coders = Coder::all(Method::Auto);
    let names = coders.iter().map(|coder| coder.kernel().into());
    let columns = [
        "file",
        "size",
        "over zstd -1",
        "over zstd -3",
        "over best method",
        "zstd -1, GB/s",
    ]
    .map(String::from);
    head(
        "Level 1 on one core, in memory: compress / decompress",
        columns.into_iter().chain(names),
    );
    let mut totals = vec![Score::default(); 1 + coders.len()];
    let (mut length, mut level_3, mut best) = (0, 0, 0);
    for Sample { name, bytes } in samples {
        let scores = race(&mut coders, bytes);
        let sizes = (
            zstd::bulk::compress(bytes, 3).expect("zstd works").len(),
            best_forced(bytes),
        );
        print(name, bytes.len(), sizes, &scores);
        totals
            .iter_mut()
            .zip(scores)
            .for_each(|(total, score)| total.add(score));
        (length, level_3, best) = (length + bytes.len(), level_3 + sizes.0, best + sizes.1);
    }
    print("together", length, (level_3, best), &totals);
}

fn print(name: &str, length: usize, (level_3, best): (usize, usize), scores: &[Score]) {
    let over = |size: usize| scores[1].size as f64 / size as f64;
    let cells = [
        name.into(),
        format!("{:.2}%", 100.0 * over(length)),
        format!("{:.3}", over(scores[0].size)),
        format!("{:.3}", over(level_3)),
        format!("{:+.2}%", 100.0 * (over(best) - 1.0)),
        scores[0].speeds(length),
    ];
    row(cells
        .into_iter()
        .chain(scores[1..].iter().map(|score| score.against(scores[0]))));
}

fn best_forced(bytes: &[u8]) -> usize {
    let size = |method| {
        let mut out = Vec::new();
        Coder::all(method)
            .pop()
            .expect("there is a kernel")
            .write_frames(bytes, &mut out);
        out.len()
    };
    size(Method::Huffman)
        .min(size(Method::Planes))
        .min(size(Method::Matches))
}

/// zstd's score, then each coder's.
fn race(coders: &mut [Coder], bytes: &[u8]) -> Vec<Score> {
    let mut compressor = zstd::bulk::Compressor::new(1).expect("zstd works");
    compressor
        .include_checksum(true)
        .expect("zstd has checksums");
    let mut decompressor = zstd::bulk::Decompressor::new().expect("zstd works");
    let mut peer = Vec::with_capacity(zstd::zstd_safe::compress_bound(bytes.len()));
    let mut ours = Vec::new();
    let encode = medians(1 + coders.len(), |contestant| {
        match contestant.checked_sub(1) {
            None => drop(
                compressor
                    .compress_to_buffer(bytes, &mut peer)
                    .expect("zstd works"),
            ),
            Some(coder) => {
                ours.clear();
                coders[coder].write_frames(bytes, &mut ours);
            }
        }
    });
    let mut out = vec![0; bytes.len()];
    let decode = medians(encode.len(), |contestant| match contestant.checked_sub(1) {
        None => drop(
            decompressor
                .decompress_to_buffer(&peer, &mut out[..])
                .expect("zstd works"),
        ),
        Some(coder) => coders[coder]
            .read_frames(&ours, &mut out)
            .expect("the checksums hold"),
    });
    assert!(out == bytes, "bytes were lost");
    let size = |contestant| {
        if contestant == 0 {
            peer.len()
        } else {
            ours.len()
        }
    };
    (0..encode.len())
        .map(|at| Score {
            size: size(at),
            encode: encode[at],
            decode: decode[at],
        })
        .collect()
}
