//! The Huffman coder alone, against huff0 and against the optimum.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use huffar::Method;
use huffar::internals::Coder;

use crate::race::{Score, head, medians, row};
use crate::{Sample, huff0};

/// Each piece is timed on its own, in cache, as a frame is in the pipeline.
const PIECE: usize = 1 << 20;

pub fn run(samples: &[Sample]) {
    let mut coders = Coder::all(Method::Huffman);
    let names = coders.iter().map(|coder| coder.kernel().into());
    let columns = ["file", "size over optimum", "huff0, GB/s"].map(String::from);
    head(
        "Huffman coder on one core: encode / decode, histograms and tables included",
        columns.into_iter().chain(names),
    );
    let mut means = vec![
        Score {
            size: 0,
            encode: 1.0,
            decode: 1.0
        };
        1 + coders.len()
    ];
    let mut least = 0;
    for sample in samples {
        let mut scores = vec![Score::default(); means.len()];
        for piece in sample.bytes.chunks(PIECE) {
            scores
                .iter_mut()
                .zip(race(&mut coders, piece))
                .for_each(|(sum, score)| sum.add(score));
        }
        let optimum = sample.bytes.chunks(128 << 10).map(optimum).sum();
        print(
            &sample.name,
            optimum,
            scores[0].speeds(sample.bytes.len()),
            &scores,
        );
        least += optimum;
        for (mean, score) in means.iter_mut().zip(scores) {
            mean.size += score.size;
            mean.encode *= score.encode.powf(1.0 / samples.len() as f64);
            mean.decode *= score.decode.powf(1.0 / samples.len() as f64);
        }
    }
    print("total size, geometric mean", least, String::new(), &means);
}

fn print(name: &str, optimum: usize, peer: String, scores: &[Score]) {
    let size = format!(
        "{:+.2}%",
        100.0 * (scores[1].size as f64 / optimum as f64 - 1.0)
    );
    row([name.into(), size, peer]
        .into_iter()
        .chain(scores[1..].iter().map(|score| score.against(scores[0]))));
}

/// huff0's score, then each coder's.
fn race(coders: &mut [Coder], piece: &[u8]) -> Vec<Score> {
    let (mut peer, mut sizes) = (vec![0; 2 * piece.len() + 1024], Vec::new());
    let mut ours = Vec::new();
    let encode = medians(1 + coders.len(), |contestant| {
        match contestant.checked_sub(1) {
            None => sizes = huff0::compress(piece, &mut peer),
            Some(coder) => {
                ours.clear();
                coders[coder].write_blocks(piece, &mut ours);
            }
        }
    });
    let mut out = vec![0; piece.len()];
    let decode = |contestant: usize, out: &mut [u8]| match contestant.checked_sub(1) {
        None => huff0::decompress(&peer, &sizes, piece, out),
        Some(coder) => coders[coder]
            .read_blocks(&ours, out)
            .expect("the blocks are sound"),
    };
    for contestant in 0..encode.len() {
        out.fill(0);
        decode(contestant, &mut out);
        assert!(out == piece, "contestant {contestant} lost bytes");
    }
    let decode = medians(encode.len(), |contestant| decode(contestant, &mut out));
    let size = |contestant| {
        if contestant == 0 {
            sizes.iter().sum()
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

/// The bytes that an unlimited Huffman code takes, with nothing for its table.
fn optimum(block: &[u8]) -> usize {
    let mut counts = [0usize; 256];
    block
        .iter()
        .for_each(|&byte| counts[usize::from(byte)] += 1);
    let mut heap: BinaryHeap<_> = counts
        .into_iter()
        .filter(|&count| count > 0)
        .map(Reverse)
        .collect();
    let mut bits = 0;
    while let (Some(Reverse(a)), Some(Reverse(b))) = (heap.pop(), heap.pop()) {
        bits += a + b;
        heap.push(Reverse(a + b));
    }
    bits.div_ceil(8)
}
