//! Does each piece of work once, between two marks, for `benches/estimate` to trace.

use std::hint::black_box;

use huffar::Method;
use huffar::internals::{Coder, multiply_add};

use crate::huff0;

/// As much as huff0 codes with one table.
const LENGTH: usize = 128 << 10;
const PARITY_ROWS: usize = 12;

#[inline(never)]
fn mark_for_the_trace(is_start: bool) {
    black_box(is_start);
}

/// Prints what the step is, and how many bytes it works on. A first run allocates what it needs.
fn step(name: &str, contestant: &str, length: usize, mut work: impl FnMut()) {
    println!("{name}\t{contestant}\t{length}");
    work();
    mark_for_the_trace(true);
    work();
    mark_for_the_trace(false);
}

/// On the middle of `file`.
pub fn run(file: &[u8]) {
    let start = (file.len().saturating_sub(LENGTH) / 2) & !7;
    let bytes = &file[start..file.len().min(start + LENGTH)];
    let (length, mut packed, mut back) = (bytes.len(), Vec::new(), bytes.to_vec());

    let (mut peer, mut sizes) = (vec![0; 2 * length + 1024], Vec::new());
    step("encode", "huff0", length, || {
        sizes = huff0::compress(bytes, &mut peer);
    });
    step("decode", "huff0", length, || {
        huff0::decompress(&peer, &sizes, bytes, &mut back);
    });
    for mut coder in Coder::all(Method::Auto) {
        let kernel = coder.kernel();
        step("encode", kernel, length, || {
            packed.clear();
            coder.write_blocks(bytes, &mut packed);
        });
        back.fill(0);
        step("decode", kernel, length, || {
            let read = coder.read_blocks(&packed, &mut back);
            read.expect("the blocks are sound");
        });
        assert!(back == bytes, "{kernel} lost bytes");
        step("compress", kernel, length, || {
            packed.clear();
            coder.write_frames(bytes, &mut packed);
        });
        step("decompress", kernel, length, || {
            let read = coder.read_frames(&packed, &mut back);
            read.expect("the checksums hold");
        });

        let sources = Vec::from_iter(bytes.chunks_exact(length.div_ceil(64)).take(16));
        let matrix = Vec::from_iter((1..=255).cycle().take(PARITY_ROWS * sources.len()));
        let mut sums = vec![sources[0].to_vec(); PARITY_ROWS];
        let mut targets = Vec::from_iter(sums.iter_mut().map(Vec::as_mut_slice));
        step("parity", kernel, sources.concat().len(), || {
            multiply_add(kernel, &matrix, &sources, &mut targets);
        });
    }
}
