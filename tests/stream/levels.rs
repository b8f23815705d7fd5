//! Levels and far copies, through every face of the library.

use std::io::{Cursor, Read, Seek, SeekFrom, Write};
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use bytes::{Bytes, BytesMut};
use huffar::explain::Frames;
use huffar::io::{self, Input, ReadAt};
use huffar::{Error, Method, Options, codec, stream};
use tokio_util::codec::{Decoder as _, Encoder as _};

use crate::common::{MIB, code, floats, noise, prose, text};

pub fn level(level: u8) -> Options {
    Options::new().level(level)
}

pub fn compress(content: &[u8], options: &Options) -> Vec<u8> {
    huffar::compress_with(content, options).unwrap()
}

/// A few frames of every kind of content, which repeat parts of each other.
pub fn varied() -> Vec<u8> {
    let parts = [
        prose(500_001, 1),
        noise(400_000, 1),
        code(900_000, 1),
        floats(300_000, 1),
    ];
    let pieces = [
        (0, 0),
        (1, 0),
        (2, 0),
        (3, 0),
        (1, 1000),
        (0, 333),
        (2, 500_000),
        (1, 77_777),
        (3, 4),
    ];
    pieces.map(|(part, start)| &parts[part][start..]).concat()
}

/// Bytes, and how many have been read of them.
struct Tallied {
    bytes: Vec<u8>,
    read: AtomicU64,
    is_remote: bool,
}

impl Tallied {
    fn new(bytes: Vec<u8>, is_remote: bool) -> Self {
        Self {
            bytes,
            read: 0.into(),
            is_remote,
        }
    }
}

impl ReadAt for Tallied {
    fn read_at(&self, buffer: &mut [u8], position: u64) -> std::io::Result<usize> {
        let count = self.bytes.read_at(buffer, position)?;
        self.read.fetch_add(count as u64, Relaxed);
        Ok(count)
    }

    fn size(&self) -> std::io::Result<u64> {
        self.bytes.size()
    }

    fn is_remote(&self) -> bool {
        self.is_remote
    }
}

/// The names of the sections of all frames.
pub fn section_names(packed: &[u8]) -> Vec<String> {
    let sections = Frames::new(packed).flat_map(|frame| frame.unwrap().sections().unwrap());
    sections.map(|section| section.name()).collect()
}

/// Checks that every way to read `packed` gives `content`.
pub fn assert_reads(packed: &[u8], content: &[u8], options: &Options) {
    assert!(huffar::decompress_with(packed, options).unwrap() == content);
    let mut out = vec![0; content.len()];
    huffar::Decompressor::with_options(options)
        .decompress_into(packed, &mut out)
        .unwrap();
    assert!(out == content);
    for threads in [1, 5] {
        let options = &options.clone().threads(threads);
        for input in [packed.into(), Input::stored(&packed)] {
            out.clear();
            io::decompress(input, &mut out, options).unwrap();
            assert!(out == content);
        }
    }
    out.clear();
    io::Reader::with_options(packed, options)
        .read_to_end(&mut out)
        .unwrap();
    assert!(out == content);
    out.clear();
    futures::executor::block_on(stream::decompress(packed, &mut out, options)).unwrap();
    assert!(out == content);
    let (mut decoder, mut input) = (
        codec::Decoder::with_options(options),
        BytesMut::from(packed),
    );
    let items = std::iter::from_fn(|| decoder.decode_eof(&mut input).unwrap());
    assert!(Vec::from_iter(items).concat() == content);
    out.clear();
    let report = io::salvage(packed, &mut out, options).unwrap();
    assert!(out == content && report.faults.is_empty());
}

/// Counts the bytes that are read.
pub struct Counted<'a>(pub &'a [u8], pub AtomicU64);

impl ReadAt for Counted<'_> {
    fn read_at(&self, buffer: &mut [u8], position: u64) -> std::io::Result<usize> {
        let count = self.0.read_at(buffer, position)?;
        self.1.fetch_add(count as u64, Relaxed);
        Ok(count)
    }

    fn size(&self) -> std::io::Result<u64> {
        self.0.size()
    }
}

#[test]
fn each_level_is_smaller_than_the_one_before() {
    let content = [prose(1_300_000, 2), prose(800_000, 2), prose(300_000, 3)].concat();
    let sizes = Vec::from_iter((1..=9).map(|it| compress(&content, &level(it)).len()));
    assert!(sizes.is_sorted_by(|a, b| a > b), "{sizes:?}");
}

#[test]
fn no_level_is_much_larger_than_the_one_before_on_a_tar_of_empty_files() {
    let mut tar = tar::Builder::new(Vec::new());
    let mut names = Vec::from_iter((0..6000).map(|it| format!("./{it}")));
    names.sort();
    for name in names {
        let mut header = tar::Header::new_gnu();
        header.set_size(0);
        tar.append_data(&mut header, name, std::io::empty())
            .unwrap();
    }
    let content = tar.into_inner().unwrap();
    let sizes = Vec::from_iter((1..=9).map(|it| compress(&content, &level(it)).len()));
    assert!(sizes.is_sorted_by(|a, b| a + a / 100 >= *b), "{sizes:?}");
}

#[test]
fn linked_groups_have_the_same_bytes_with_tables_of_their_own() {
    let content = Vec::from_iter(
        (0..35).flat_map(|seed| [prose(20_000, seed % 5), vec![1; MIB - 20_000]].concat()),
    );
    let [one, many] = [1, 17].map(|threads| {
        let mut packed = Vec::new();
        io::compress(
            Input::stored(&content),
            &mut packed,
            &level(6).threads(threads),
        )
        .unwrap();
        packed
    });
    assert!(one == many && huffar::decompress(&many).unwrap() == content);
}

#[test]
fn a_stored_stream_keeps_20_sources_and_decodes_each_further_one_once_more() {
    for (frames, read_again) in [(3, 0), (18, 0), (30, 10)] {
        let content = noise(frames * MIB, 9).repeat(2);
        let (packed, mut out) = (
            Tallied::new(compress(&content, &level(3)), false),
            Vec::new(),
        );
        io::decompress(Input::stored(&packed), &mut out, &level(3).threads(1)).unwrap();
        assert!(out == content);
        assert_eq!(packed.read.into_inner() as usize / MIB, frames + read_again);
    }
}

#[test]
fn a_remote_input_is_read_only_once() {
    let (input, mut packed) = (Tallied::new(noise(12 * MIB, 8).repeat(2), true), Vec::new());
    io::compress(Input::stored(&input), &mut packed, &level(3)).unwrap();
    assert!(packed.len() < 13 * MIB);
    assert_eq!(input.read.into_inner() as usize, 24 * MIB);
}

#[test]
fn a_random_walk_of_doubles_is_no_larger_than_at_level_1() {
    let (mut rng, mut height) = (fastrand::Rng::with_seed(1), 1000.);
    let walk = Vec::from_iter((0..200_000).flat_map(|_| {
        height += rng.f64() - 0.5;
        height.to_le_bytes()
    }));
    let [first, third] = [1, 3].map(|it| compress(&walk, &level(it)).len());
    assert!(third < first + first / 500, "{first}, {third}");
}

#[test]
fn level_1_is_the_default_and_other_values_mean_the_nearest_level() {
    let content = prose(100_000, 4);
    assert!(compress(&content, &level(1)) == huffar::compress(&content));
    assert!(compress(&content, &level(0)) == huffar::compress(&content));
    assert!(compress(&content, &level(200)) == compress(&content, &level(9)));
}

#[test]
fn every_writer_makes_the_same_bytes_and_every_reader_takes_them() {
    let content = varied();
    for options in [2, 3, 4, 6, 7].map(level) {
        let packed = compress(&content, &options);
        for (threads, input) in [
            (1, content[..].into()),
            (5, content[..].into()),
            (3, Input::stored(&content)),
        ] {
            let mut out = Vec::new();
            io::compress(input, &mut out, &options.clone().threads(threads)).unwrap();
            assert!(out == packed, "{options:?} on {threads} threads");
        }
        let mut writer = io::Writer::with_options(Vec::new(), &options);
        content
            .chunks(100_003)
            .for_each(|chunk| writer.write_all(chunk).unwrap());
        assert!(writer.finish().unwrap() == packed);
        let mut out = Vec::new();
        futures::executor::block_on(stream::compress(&content[..], &mut out, &options)).unwrap();
        assert!(out == packed);
        let (mut encoder, mut out) = (codec::Encoder::with_options(&options), BytesMut::new());
        encoder
            .encode(Bytes::from(content.clone()), &mut out)
            .unwrap();
        assert!([&out[..], &encoder.end()].concat() == packed);

        assert_reads(&packed.repeat(2), &content.repeat(2), &Options::new());
        let names = section_names(&packed).join(" ");
        assert!(
            names.contains("far copies") && names.contains("x86"),
            "{names}"
        );
    }
}

#[test]
fn flushed_frames_of_any_length_draw_on_each_other() {
    let (content, mut rng) = (varied().repeat(2), fastrand::Rng::with_seed(5));
    for options in [3, 6].map(level) {
        let (mut writer, mut rest) = (io::Writer::with_options(Vec::new(), &options), &content[..]);
        while let Some(piece) = rest.split_off(..rng.usize(1..3 * MIB) >> rng.u32(..4).pow(2)) {
            writer
                .write_all(piece)
                .and_then(|()| writer.flush())
                .unwrap();
        }
        writer.write_all(rest).unwrap();
        let packed = writer.finish().unwrap();
        assert!(section_names(&packed).contains(&"far copies".into()));
        assert_reads(&packed, &content, &Options::new());
        let mut end = Vec::new();
        io::decompress_range(
            Input::stored(&packed),
            7_000_000..u64::MAX,
            &mut end,
            &options,
        )
        .unwrap();
        assert!(end == content[7_000_000..]);
    }
}

#[test]
fn far_copies_reach_32_mib_and_no_further() {
    let part = noise(MIB, 6);
    for (between, copies) in [(31, 1), (32, 2)] {
        let content = [&part[..], &vec![0; between * MIB], &part].concat();
        let packed = compress(&content, &level(2));
        assert_eq!(packed.len() / MIB, copies);
        assert_reads(&packed, &content, &Options::new());
    }
}

#[test]
fn a_window_limit_binds_both_ends_and_a_single_frame_has_no_window() {
    let (content, tight) = (varied(), Options::new().max_window(2 << 20));
    let packed = compress(&content, &level(3));
    let is_refused = |error| {
        matches!(
            error,
            Error::WindowLimit {
                needed: Some(0x200_0000),
                limit: 0x20_0000,
                ..
            }
        )
    };
    assert!(is_refused(
        huffar::decompress_with(&packed, &tight).unwrap_err()
    ));
    assert!(is_refused(
        io::decompress(&packed[..], std::io::sink(), &tight).unwrap_err()
    ));
    assert!(is_refused(
        io::salvage(&packed[..], std::io::sink(), &tight).unwrap_err()
    ));
    assert!(is_refused(
        io::decompress_range(Input::stored(&packed), 0..1, std::io::sink(), &tight).unwrap_err()
    ));
    assert_reads(
        &compress(&content, &tight.clone().level(6).long(true)),
        &content,
        &tight,
    );

    let (none, short) = (Options::new().max_window(0), &content[..MIB - 1]);
    assert_reads(&compress(short, &level(6).long(true)), short, &none);
    assert_reads(&compress(&content, &none.clone().level(3)), &content, &none);
}

#[test]
fn noise_stays_within_the_bound_at_every_level() {
    for length in [0, 1, 5000, MIB - 1, MIB, MIB + 1] {
        let content = noise(length, 7);
        for options in (1..=9).map(|it| level(it).long(it % 2 == 0)) {
            assert!(compress(&content, &options).len() <= huffar::compress_bound(length));
        }
    }
}

#[test]
fn a_forced_method_keeps_its_meaning() {
    let content = text(MIB, 8).repeat(2);
    let huffman = Options::new().method(Method::Huffman);
    assert!(compress(&content, &huffman.clone().level(9)) == compress(&content, &huffman));
    assert!(
        compress(&content, &level(3).method(Method::Matches)).len()
            < compress(&content[..MIB], &level(3)).len() + 500
    );
}

#[test]
fn any_range_can_be_read_at_any_level() {
    let (content, mut rng) = (varied(), fastrand::Rng::with_seed(9));
    for options in [3, 6].map(level) {
        let packed = compress(&content, &options);
        let mut reader = io::SeekableReader::new(Cursor::new(packed.repeat(2))).unwrap();
        for _ in 0..12 {
            let start = rng.usize(..content.len() - 1000);
            let range = start..content.len().min(start + rng.usize(1000..2 * MIB));
            let mut part = Vec::new();
            io::decompress_range(
                Input::stored(&packed),
                range.start as u64..range.end as u64,
                &mut part,
                &options,
            )
            .unwrap();
            assert!(part == content[range]);
            reader
                .seek(SeekFrom::Start(
                    (start + rng.usize(..2) * content.len()) as u64,
                ))
                .unwrap();
            reader.read_exact(&mut part[..1000]).unwrap();
            assert!(part[..1000] == content[start..][..1000]);
        }
    }
}

#[test]
fn a_seek_reads_only_a_frame_and_its_sources() {
    let parts = Vec::from_iter((0..20).map(|seed| noise(MIB, seed)));
    let last = parts
        .iter()
        .flat_map(|part| &part[..50_000])
        .copied()
        .collect();
    let content = [parts.concat(), last].concat();
    let packed = compress(&content, &level(3));
    let (counted, mut byte) = (Counted(&packed, AtomicU64::new(0)), Vec::new());
    let end = content.len() as u64;
    io::decompress_range(
        Input::stored(&counted),
        end - 1..end,
        &mut byte,
        &Options::new(),
    )
    .unwrap();
    assert_eq!(byte, content[content.len() - 1..]);
    assert!((2..=9).contains(&(counted.1.into_inner() >> 20)));
}

#[test]
fn a_file_that_changes_is_no_source() {
    /// Its first MiB is another one each time it is read.
    struct Changing(Vec<u8>, AtomicU64);

    impl ReadAt for Changing {
        fn read_at(&self, buffer: &mut [u8], position: u64) -> std::io::Result<usize> {
            let count = self.0.read_at(buffer, position)?;
            if position == 0 && self.1.fetch_add(1, Relaxed) == 0 {
                buffer[500_000] ^= 1;
            }
            Ok(count)
        }

        fn size(&self) -> std::io::Result<u64> {
            self.0.size()
        }
    }
    let (mut content, mut packed) = (noise(MIB, 10).repeat(2), Vec::new());
    io::compress(
        Input::stored(&Changing(content.clone(), 0.into())),
        &mut packed,
        &level(3),
    )
    .unwrap();
    content[500_000] ^= 1;
    assert!(huffar::decompress(&packed).unwrap() == content);
}
