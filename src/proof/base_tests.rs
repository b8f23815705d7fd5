//! Edited contents on every kernel, and damage at every bit of a stream with excerpts and of its base.

use std::collections::BTreeSet;

use fastrand::Rng;

use super::bases::{against, edited, read_stream, round_trip};
use super::index::agree;
use super::samples;
use super::tests::mutated;
use crate::explain::Frames;
use crate::format::MAX_FRAME;
use crate::{Error, Options, io};

/// The names of the sections in `file` that come from a base.
fn sections(file: &[u8]) -> BTreeSet<String> {
    let sections = Frames::new(file).flat_map(|frame| frame.unwrap().sections().unwrap());
    (sections.map(|it| it.name().to_owned()))
        .filter(|it| it.starts_with("base"))
        .collect()
}

fn random_edit(longest: usize, rng: &mut Rng) -> (Vec<u8>, Vec<u8>) {
    let parts = 1 + (rng.usize(..40) >> rng.u32(..4));
    edited(&samples::noise(2 + 5 * parts, rng), longest)
}

/// Checks `content` on every kernel, on several threads, and in each way to read it.
fn comes_back(base: &[u8], content: &[u8], rng: &mut Rng) -> Vec<u8> {
    let (level, is_long) = ([1, 1, 2, 3, 6][rng.usize(..5)], rng.u8(..4) == 0);
    let options = || against(base).level(level).long(is_long);
    let file = round_trip(content, &options());
    for threads in [2, 5] {
        let mut piped = Vec::new();
        io::compress(content, &mut piped, &options().threads(threads)).unwrap();
        assert!(piped == file, "on {threads} threads");
    }
    assert!(agree(&file, &options().threads(2)).as_deref() == Some(content));
    file
}

#[test]
fn edited_contents_round_trip() {
    let mut names = BTreeSet::new();
    for seed in 0..80 {
        let rng = &mut Rng::with_seed(seed);
        let (base, content) = random_edit(200_000 >> rng.u32(..6), rng);
        names.extend(sections(&comes_back(&base, &content, rng)));
    }
    let values = ["64 bits", "bf16", "bytes", "fp16", "fp32"];
    let all = values.map(|it| format!("base, differences, {it}"));
    assert_eq!(
        names,
        all.into_iter().chain(["base, equal".into()]).collect()
    );
}

#[test]
fn tiny_and_empty_contents_and_bases_round_trip() {
    let (base, content) = edited(&[0, 0, 120, 8, 1, 255, 0], 2000);
    let lengths = [0, 1, 7, 8, 9, 63, 64, 65, 191, 192, 193, 513];
    for (old, new) in lengths
        .iter()
        .flat_map(|&old| lengths.map(|new| (old, new)))
    {
        for content in [&base, &content] {
            comes_back(
                &base[..old],
                &content[..new],
                &mut Rng::with_seed(new as u64),
            );
        }
    }
}

#[test]
fn edits_round_trip_across_the_end_of_a_frame() {
    for (seed, surplus) in (0..).zip([-1, 0, 1, 7, 8, 65, 4097, 300_000, 1 << 20]) {
        let rng = &mut Rng::with_seed(seed);
        let (base, mut content) = edited(&samples::noise(2 + 5 * 200, rng), 2 * MAX_FRAME);
        content.resize(MAX_FRAME.saturating_add_signed(surplus), 0);
        assert!(!sections(&comes_back(&base, &content, rng)).is_empty());
    }
}

/// A base, and a content with equal bytes, changed floats and bytes of its own, and the stream of that.
fn small_sample() -> [Vec<u8>; 3] {
    let rng = &mut Rng::with_seed(4);
    let (old, equal) = (samples::weights(800, 2, rng), samples::noise(320, rng));
    let mut new = Vec::from_iter(old.chunks(2).flat_map(|it| {
        let moved = f32::from_le_bytes([0, 0, it[0], it[1]]) + (rng.f32() - 0.5) / 256.;
        ((moved.to_bits() >> 16) as u16).to_le_bytes()
    }));
    // Minus zero is an exception.
    new[100..102].copy_from_slice(&[0, 0x80]);
    let content = [&new[..], &equal, &samples::noise(90, rng)].concat();
    let base = [old, equal].concat();
    let file = round_trip(&content, &against(&base));
    let names = ["base, differences, bf16", "base, equal"];
    assert!(sections(&file).iter().eq(names), "{:?}", sections(&file));
    [base, content, file]
}

/// `bytes` with each bit flipped, and cut at each length.
fn damaged(bytes: &[u8]) -> impl Iterator<Item = Vec<u8>> {
    let flips = (0..8 * bytes.len()).map(|bit| {
        let mut flipped = bytes.to_vec();
        flipped[bit / 8] ^= 1 << (bit % 8);
        flipped
    });
    flips.chain((0..bytes.len()).map(|length| bytes[..length].to_vec()))
}

/// Checks that no reader gives a wrong byte, unless salvage reports it as lost. Returns the error, and
/// how many bytes salvage has kept.
fn never_lies(file: &[u8], options: &Options, content: &[u8]) -> (Option<Error>, usize) {
    let (mut piped, mut saved) = (Vec::new(), Vec::new());
    let error = io::decompress(file, &mut piped, options).err();
    assert!(content.starts_with(&piped) && (error.is_some() || piped == content));
    let whole = crate::decompress_with(file, options).ok();
    assert!(whole.as_deref() == error.is_none().then_some(content));
    let Ok(report) = io::salvage(file, &mut saved, options) else {
        assert!(error.is_some() && saved.is_empty());
        return (error, 0);
    };
    assert_eq!(report.faults.is_empty(), error.is_none());
    assert!(saved.len() == content.len() || !report.cuts.is_empty());
    let is_kept = |at: &usize| !report.lost.iter().any(|it| it.contains(&(*at as u64)));
    let kept = Vec::from_iter((0..saved.len()).filter(is_kept));
    assert!(
        kept.iter().all(|&at| saved[at] == content[at]),
        "{report:?}"
    );
    (error, kept.len())
}

#[test]
fn every_flip_and_cut_of_a_stream_gives_an_error_or_the_original() {
    let [base, content, file] = small_sample();
    for changed in damaged(&file) {
        assert!(never_lies(&changed, &against(&base), &content).0.is_some());
    }
}

#[test]
fn a_flipped_cut_wrong_or_missing_base_is_blamed_and_costs_only_the_excerpts() {
    let [base, content, file] = small_sample();
    let other = samples::noise(base.len(), &mut Rng::with_seed(1));
    let wrong = damaged(&base).chain([other, base.repeat(2)]);
    for options in wrong.map(|it| against(&it)).chain([Options::new()]) {
        let (error, kept) = never_lies(&file, &options, &content);
        assert!(matches!(error, Some(Error::Base { .. })), "{error:?}");
        assert!(kept >= 90, "{kept}");
    }
}

#[test]
fn a_change_between_the_samples_of_a_base_is_noticed_if_it_matters() {
    let [base, content, _] = small_sample();
    // The first sample ends at 4096, and the second starts behind 5700.
    let (start, mut long) = (4100, samples::noise(90_000, &mut Rng::with_seed(2)));
    long[start..][..base.len()].copy_from_slice(&base);
    let content = [&long[..start], &content].concat();
    let file = round_trip(&content, &against(&long));
    let verdicts = BTreeSet::from_iter((start..start + base.len() + 9).map(|at| {
        let mut changed = long.clone();
        changed[at] ^= 1 << (at % 8);
        let (error, _) = never_lies(&file, &against(&changed), &content);
        assert!(
            matches!(error, None | Some(Error::Base { .. })),
            "{error:?}"
        );
        error.is_some()
    }));
    assert_eq!(verdicts.len(), 2);
}

#[test]
fn mutated_streams_behind_the_checksums() {
    let mut rng = Rng::with_seed(3);
    let files: [&[u8]; 2] = [
        include_bytes!("../../tests/golden/base-differences.hfr"),
        include_bytes!("../../tests/golden/base-equal.hfr"),
    ];
    for file in files {
        // As tests/fuzz/run cuts its seeds.
        let seed = [
            &[25],
            &file[32..57],
            &file[69..71],
            &file[83..file.len() - 34],
        ]
        .concat();
        assert!(read_stream(&seed));
        let verdicts = (0..400).map(|_| read_stream(&mutated(&seed, &mut rng)));
        assert_eq!(BTreeSet::from_iter(verdicts).len(), 2);
    }
}
