//! Copies from any distance, and the spool that they need where an input is read once.

use std::sync::atomic::AtomicU64;

use huffar::io::{self, Input};
use huffar::{Error, Options};

use crate::common::{MIB, Scratch, noise};
use crate::levels::{Counted, assert_reads, compress, level, varied};

/// More than a window, and than a spool's memory, lies before `first` and between it and its copy.
fn around(first: &[u8]) -> [Vec<u8>; 2] {
    let once = [&noise(33 * MIB + 5, 1), first, &vec![0; 33 * MIB + 77]].concat();
    [[&once[..], first].concat(), once]
}

#[test]
fn a_second_copy_costs_next_to_nothing_at_any_level() {
    let (scratch, first) = (Scratch::new(), varied());
    let [twice, once] = around(&first);
    for options in [1, 3, 6].map(|it| level(it).long(true).spool(scratch.root())) {
        let (packed, mut piped) = (compress(&twice, &options), Vec::new());
        let cost = packed.len() - compress(&once, &options).len();
        assert!(
            cost < compress(&first, &options).len() / 500,
            "{options:?}: {cost}"
        );
        io::compress(&twice[..], &mut piped, &options).unwrap();
        assert!(piped == packed);
        assert_reads(&packed, &twice, &options);

        let (counted, mut end) = (Counted(&packed, AtomicU64::new(0)), Vec::new());
        let start = twice.len() - 1000;
        io::decompress_range(
            Input::stored(&counted),
            start as u64..u64::MAX,
            &mut end,
            &options,
        )
        .unwrap();
        assert!(end == twice[start..] && counted.1.into_inner() < 8 << 20);
        assert_eq!(scratch.names(), [""; 0]);
    }
}

#[test]
fn a_second_copy_is_followed_through_content_that_is_much_like_itself() {
    let (page, mut rng) = (noise(20_000, 3), fastrand::Rng::with_seed(1));
    let mut first = noise(MIB, 4);
    while first.len() < 7 * MIB {
        let changed = first.len() + rng.usize(..page.len());
        first.extend(&page);
        first[changed] ^= rng.u8(1..);
    }
    let [twice, once] = around(&first);
    let options = level(3).long(true);
    let packed = compress(&twice, &options);
    let cost = packed.len() - compress(&once, &options).len();
    assert!(cost < 2000, "{cost}");
    assert!(huffar::decompress(&packed).unwrap() == twice);
}

#[test]
fn a_decoder_spools_only_where_it_is_told_to() {
    let (scratch, [content, _]) = (Scratch::new(), around(&noise(2 * MIB, 2)));
    let packed = compress(&content, &Options::new().long(true));
    let failure = |options: &Options| {
        let mut out = Vec::new();
        let error = io::decompress(&packed[..], &mut out, options).unwrap_err();
        assert!(content.starts_with(&out));
        error
    };
    assert!(
        failure(&Options::new())
            .to_string()
            .contains("a directory to spool to")
    );
    let missing = Options::new().spool(scratch.path("missing"));
    assert!(
        failure(&missing)
            .to_string()
            .contains("missing, as long copies need to")
    );
    assert!(matches!(
        failure(&missing.clone().max_window(1 << 40)),
        Error::WindowLimit { needed: None, .. }
    ));
    assert!(matches!(
        failure(&Options::new().max_output(1 << 20)),
        Error::OutputLimit { .. }
    ));

    io::decompress(Input::stored(&packed), std::io::sink(), &missing).unwrap();
    let error = io::compress(&content[..], std::io::sink(), &missing.long(true)).unwrap_err();
    assert!(error.to_string().contains("cannot spool to"), "{error}");
}

#[test]
fn a_codec_whose_spool_has_failed_takes_no_more_items() {
    use tokio_util::codec::Encoder as _;

    let (scratch, mut out) = (Scratch::new(), bytes::BytesMut::new());
    let options = Options::new().long(true).spool(scratch.path("late"));
    let mut encoder = huffar::codec::Encoder::with_options(&options);
    assert!(encoder.encode(vec![7; 33 * MIB].into(), &mut out).is_err());
    std::fs::create_dir(scratch.path("late")).unwrap();
    let error = encoder.encode(vec![1; MIB].into(), &mut out).unwrap_err();
    assert!(error.to_string().contains("an earlier error"), "{error}");
}
