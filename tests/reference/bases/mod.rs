//! What huffar writes against a base, the second decoder reads.

mod built;

use std::io::Write;

use fastrand::Rng;
use huffar::{Base, Options};

use crate::common::{MIB, code, noise, prose, table};
use crate::decoder::Decoder;
use crate::samples::{edited, spaced};

/// The forms with differences that are not sparse: their number, width and mantissa's bits, and what huffar calls them.
const FORMS: [(u8, usize, u32, &str); 5] = [
    (1, 2, 7, "bf16"),
    (2, 2, 10, "fp16"),
    (3, 4, 23, "fp32"),
    (4, 1, 0, "bytes"),
    (5, 8, 0, "64 bits"),
];

fn against(bases: &[&[u8]]) -> Options {
    let base = |bytes: &&[u8]| Base::new("base", bytes.to_vec()).unwrap();
    bases.iter().map(base).fold(Options::new(), Options::base)
}

/// Checks that both decoders read `file` as `content`. Returns the second, which tells what it has seen.
#[track_caller]
pub fn agreed(file: &[u8], bases: &[&[u8]], content: &[u8]) -> Decoder {
    let mut decoder = Decoder::with_bases(bases);
    assert!(decoder.file(file).unwrap() == content, "the second decoder");
    let found = huffar::decompress_with(file, &against(bases)).unwrap();
    assert!(found == content, "huffar");
    decoder
}

fn compress(base: &[u8], content: &[u8], level: u8) -> Vec<u8> {
    huffar::compress_with(content, &against(&[base]).level(level)).unwrap()
}

/// The bits of `value` as a float with this `mantissa`, rounded towards zero.
fn narrowed(value: f32, mantissa: u32) -> u64 {
    // This gives fp16's exponents the place that they have in fp32, even for subnormals.
    let bits = (value
        * if mantissa == 10 {
            f32::from_bits(15 << 23)
        } else {
            1.
        })
    .to_bits();
    u64::from(match mantissa {
        10 => bits >> 31 << 15 | bits >> 13 & 0x7fff,
        _ => bits >> (23 - mantissa),
    })
}

/// `count` values before and after one in `rarity` has moved a little. Floats are about `size` large.
fn moved(form: usize, count: usize, rarity: u8, size: f32) -> [Vec<u8>; 2] {
    let ((_, width, mantissa, _), rng) = (FORMS[form], &mut Rng::with_seed(count as u64));
    let mut sides = [Vec::new(), Vec::new()];
    for _ in 0..count {
        let moves = rng.u8(..rarity) == 0;
        let (integer, step) = (rng.u64(..), rng.i64(..) >> (62 - 2 * width));
        let (float, nudge) = (rng.f32() - rng.f32(), (rng.f32() - 0.5) / 16.);
        for (side, is_moved) in sides.iter_mut().zip([false, moves]) {
            let value = match mantissa {
                0 => integer.wrapping_add_signed(step / 4 * i64::from(is_moved)),
                _ => narrowed(size * (float + nudge * f32::from(is_moved)), mantissa),
            };
            side.extend(&value.to_le_bytes()[..width]);
        }
    }
    sides
}

#[test]
fn every_form_at_every_phase() {
    for (form, (number, width, _, name)) in FORMS.into_iter().enumerate() {
        for (rarity, number) in [(1, number), (6, number + 8)] {
            for phase in 0..width {
                let [old, new] = moved(form, 9000 + phase, rarity, 0.1);
                let (base, content) = (
                    [noise(999, 1), old].concat(),
                    [noise(999 + phase, 1), new].concat(),
                );
                let file = compress(&base, &content, 1 + phase as u8);
                agreed(&file, &[&base], &content).has_seen([format!("form {number}")]);
                let frames = huffar::explain::Frames::new(&file[..]);
                let mut sections = frames.flat_map(|it| it.unwrap().sections().unwrap());
                assert!(sections.any(|it| it.name() == format!("base, differences, {name}")));
            }
        }
    }
}

#[test]
fn floats_that_are_or_become_special() {
    for (form, &(number, width, mantissa, _)) in FORMS[..3].iter().enumerate() {
        let (sign, fraction) = (1u32 << (8 * width - 1), (1 << mantissa) - 1);
        let infinity = sign - 1 - fraction;
        // Zero, subnormals, the least and the largest normal, infinity and NaNs.
        let magnitudes = [
            0,
            1,
            fraction,
            fraction + 1,
            infinity - 1,
            infinity,
            infinity + 1,
            sign - 1,
        ];
        let specials = magnitudes.map(|it| [it, it | sign]);
        let specials = specials.as_flattened();
        let [tiny, huge] = if mantissa == 10 {
            [1e-4, 3e4]
        } else {
            [2e-38, 1e38]
        };
        for (size, rarity) in [(0.1, 1), (0.1, 6), (tiny, 1), (huge, 1)] {
            // Ordinary values come first, for huffar to know the type by.
            let [first, rest] =
                [(2000, 0.1), (58_000, size)].map(|it| moved(form, it.0, rarity, it.1));
            let mut sides = [0, 1].map(|side| [&first[side][..], &rest[side]].concat());
            // Each pair of them, and each beside an ordinary value.
            for pair in 0..17 * 17 {
                for (side, which) in sides.iter_mut().zip([pair / 17, pair % 17]) {
                    if let Some(special) = specials.get(which) {
                        let place = &mut side[(2000 + 199 * pair) * width..][..width];
                        place.copy_from_slice(&special.to_le_bytes()[..width]);
                    }
                }
            }
            let [base, content] = &sides;
            agreed(&compress(base, content, 1), &[base], content).has_seen([
                format!("form {}", number + if rarity > 1 { 8 } else { 0 }),
                format!("exception of width {width}"),
            ]);
        }
    }
}

#[test]
fn equal_bytes_from_bases_of_every_size_of_sample() {
    for length in [3000, 65_536, 65_537, 70_001, 2 * MIB + 5] {
        let base = noise(length, 2);
        let (first, second) = base.split_at(length / 3);
        let content = [second, b"new", &first[..200], b"new", second, first].concat();
        agreed(&compress(&base, &content, 1), &[&base], &content).has_seen(["form 0"]);
        agreed(&compress(&base, &base, 3), &[&base], &base).has_seen(["excerpts and no own bytes"]);
    }
}

/// A base, and two frames that have excerpts from it between all that else a frame can have.
fn crowded() -> (Vec<u8>, [Vec<u8>; 2]) {
    let ([old, new], equal) = (moved(0, 5000, 1, 0.1), noise(9000, 3));
    let (words, shared) = (prose(30_000, 3), noise(30_000, 4));
    let first = [&equal[..4000], &new, &words, &equal[5000..], &shared].concat();
    let second = [
        &code(60_000, 3)[..],
        &equal[777..],
        &edited(&words, 3),
        &shared[..9000],
        &equal[..3000],
        &shared[9000..],
        &code(60_000, 4),
        &table(60_000, 3),
    ];
    (
        [&equal[..4000], &old, &equal[4000..]].concat(),
        [first, second.concat()],
    )
}

#[test]
fn excerpts_beside_copies_links_the_filter_and_a_table() {
    let (base, [first, second]) = crowded();
    let content = spaced(&[&first, &second]);
    agreed(&compress(&base, &content, 6), &[&base], &content).has_seen([
        "far source with excerpts",
        "excerpts and filter and far copies",
        "excerpts and links and far copies",
        "match in a linked frame",
        "method 5",
    ]);
}

#[test]
fn long_copies_from_a_frame_with_excerpts() {
    let (base, [first, second]) = crowded();
    let (content, parts) = (
        spaced(&[&first, &second]),
        ["long source with excerpts", "excerpts and long copies"],
    );
    let options = against(&[&base]).level(1).long(true);
    let file = huffar::compress_with(&content, &options).unwrap();
    agreed(&file, &[&base], &content).has_seen(parts);
    // An archive keeps most frames as descriptions, but not these.
    #[cfg(feature = "cli")]
    {
        use huffar::archive::{self, Tree, blocking::create};
        let (scratch, mut file) = (crate::common::Scratch::new(), Vec::new());
        scratch.write("file", &content);
        let tree = Tree::new(scratch.root(), ["file"]);
        let _ = create(tree, &mut file, &archive::Options::new().stream(options)).unwrap();
        let tar = huffar::decompress_with(&file, &against(&[&base])).unwrap();
        agreed(&file, &[&base], &tar).has_seen(parts);
    }
}

#[test]
fn a_source_with_excerpts_and_both_kinds_of_copy() {
    let [base, old, near, new] = [5, 6, 7, 8].map(|seed| noise(40_000, seed));
    let both = [&near[..], &base[..9000], &old, &base[20_000..], &new].concat();
    let mut parts = vec![&[][..]; 36];
    (parts[0], parts[33], parts[34], parts[35]) = (&old, &near, &both, &both);
    let (content, options) = (spaced(&parts), against(&[&base]).level(2).long(true));
    let file = huffar::compress_with(&content, &options).unwrap();
    agreed(&file, &[&base], &content).has_seen([
        "excerpts and long and far copies",
        "far source with excerpts",
    ]);
}

#[test]
fn flushed_streams_with_unaligned_frames() {
    let (base, [first, second]) = crowded();
    let frames = [&first[..], &base, &vec![0; MIB - 150_000], &second];
    let mut writer = huffar::io::Writer::with_options(Vec::new(), &against(&[&base]).level(3));
    for frame in frames {
        writer.write_all(frame).unwrap();
        writer.flush().unwrap();
    }
    agreed(&writer.finish().unwrap(), &[&base], &frames.concat()).has_seen([
        "excerpts and unaligned copies",
        "excerpts and unaligned filter",
    ]);
}

#[test]
fn each_joined_stream_has_its_own_base() {
    let [first, second] = [9, 10].map(|seed| noise(5000, seed));
    let file = [&first, &second].map(|base| compress(base, &base[99..], 1));
    let content = [&first[99..], &second[99..]].concat();
    agreed(&file.concat(), &[&first, &second], &content).has_seen(["second stream", "form 0"]);
}
