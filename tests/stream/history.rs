//! Streams with history, through each entry of the library.

use std::io::{Cursor, Read, Write};

use bytes::BytesMut;
use futures::TryStreamExt;
use huffar::codec::Decoder;
use huffar::io::{Input, SeekableReader};
use huffar::{Error, Options, io, stream};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio_util::codec::{Decoder as _, FramedRead};

use crate::awkward::{Awkward, soon};
use crate::common::{MIB, encoded, events, noise, prose};
use crate::frames::zeroed;

fn history() -> Options {
    Options::new().history(true)
}

/// Messages of every form, among large items that repeat each other.
fn mixed() -> Vec<Vec<u8>> {
    let mut items = Vec::new();
    for round in 0..3 {
        items.extend(events(300, 700, round));
        items.extend([vec![1], noise(500, round), prose(8191, 1), prose(8192, 2)]);
        items.extend([huffar::compress(b"a stream within"), prose(MIB, 3)]);
    }
    items
}

/// The items that the decoder passes on, and how it ends.
fn decoded(packed: &[u8]) -> (Vec<Vec<u8>>, Option<Error>) {
    let (mut decoder, mut input, mut items) = (Decoder::new(), BytesMut::from(packed), Vec::new());
    loop {
        match decoder.decode_eof(&mut input) {
            Ok(Some(item)) => items.push(item.to_vec()),
            end => return (items, end.err()),
        }
    }
}

#[test]
fn each_item_arrives_whole_and_at_once() {
    let items = mixed();
    for options in [history(), history().level(3), history().level(6).long(true)] {
        let (mut decoder, mut input) = (Decoder::new(), BytesMut::new());
        let pieces = encoded(&items, &options);
        for (item, piece) in items.iter().zip(&pieces) {
            input.extend(piece);
            assert!(decoder.decode(&mut input).unwrap().unwrap() == item);
            assert!(input.is_empty());
        }
        input.extend(pieces.last().unwrap());
        assert_eq!(decoder.decode_eof(&mut input).unwrap(), None);
    }
}

#[tokio::test]
async fn messages_keep_their_boundaries_a_byte_at_a_time() {
    let items = events(40, 400, 1);
    let packed = encoded(&items, &history()).concat();
    let found = FramedRead::new(Awkward::new(&packed[..], 1), Decoder::new());
    assert_eq!(found.try_collect::<Vec<_>>().await.unwrap(), items);
}

#[test]
fn short_messages_shrink_only_with_history() {
    let items = events(2000, 10, 1);
    let share = |options| 100 * encoded(&items, &options).concat().len() / items.concat().len();
    assert!(share(history()) < 25 && share(Options::new()) > 95);
}

#[test]
fn noise_grows_by_a_header_and_a_large_item_not_at_all() {
    let items = Vec::from_iter((0..500).map(|seed| noise(100, seed)));
    assert!(encoded(&items, &history()).concat().len() < 500 * 106 + 500);
    let items = [prose(9000, 1), prose(MIB, 2)];
    assert!(encoded(&items, &history())[1] == encoded(&items, &Options::new())[1]);
}

#[test]
fn a_cut_at_any_byte_is_truncation() {
    let packed = encoded(&events(12, 300, 1), &history()).concat();
    for length in 0..packed.len() {
        let (cut, mut content) = (&packed[..length], Vec::new());
        let piped = io::decompress(cut, &mut content, &Options::new());
        for error in [decoded(cut).1, piped.err(), huffar::decompress(cut).err()] {
            assert!(
                matches!(error, Some(Error::Truncated { position, .. }) if position == length as u64)
            );
        }
        assert!(content == decoded(cut).0.concat());
    }
}

#[test]
fn no_wrong_item_is_passed_on() {
    let items = [events(14, 100, 1), vec![noise(20, 1)]].concat();
    let packed = encoded(&items, &history()).concat();
    for bit in 0..8 * packed.len() {
        let mut damaged = packed.clone();
        damaged[bit / 8] ^= 1 << (bit % 8);
        let (found, error) = decoded(&damaged);
        assert!(items.starts_with(&found) && error.is_some(), "{bit}");
    }
}

#[test]
fn a_message_that_is_missing_repeated_or_late_stops_the_stream_there() {
    let items = [0, 1, 2, 3].map(|seed| noise(30, seed));
    let pieces = encoded(&items, &history());
    for (order, sound) in [
        (&[0, 2, 3, 4][..], 1),
        (&[0, 1, 1, 2, 3, 4], 2),
        (&[0, 2, 1, 3, 4], 1),
        (&[0, 1, 2, 4], 3),
    ] {
        let packed = Vec::from_iter(order.iter().flat_map(|&at| pieces[at].clone()));
        let (found, error) = decoded(&packed);
        assert_eq!(found, items[..sound]);
        assert!(matches!(error, Some(Error::Damaged { .. })));
    }
}

#[tokio::test]
async fn the_writers_write_what_the_codec_does() {
    let items = mixed();
    for options in [history().threads(1), history().level(3).threads(3)] {
        let mut blocking = io::Writer::with_options(Vec::new(), &options);
        let mut writer = stream::Writer::with_options(Awkward::new(Vec::new(), 999), &options);
        for item in &items {
            blocking.write_all(item).unwrap();
            blocking.flush().unwrap();
            writer.write_all(item).await.unwrap();
            writer.flush().await.unwrap();
        }
        writer.shutdown().await.unwrap();
        let expected = encoded(&items, &options).concat();
        assert!(blocking.finish().unwrap() == expected && writer.get_ref().inner == expected);
    }
}

#[tokio::test]
async fn every_reader_reads_it_between_other_streams() {
    let (items, plain) = (mixed(), huffar::compress(b"plain"));
    let content = [&b"plain"[..], &items.concat(), &items.concat(), b"plain"].concat();
    let [fast, small] = [1, 6].map(|level| encoded(&items, &history().level(level)).concat());
    let packed = &[&plain[..], &fast, &small, &[0; 3], &plain].concat()[..];
    assert!(huffar::decompress(packed).unwrap() == content);
    for options in [1, 3].map(|threads| Options::new().threads(threads)) {
        let mut copies = [(); 5].map(|()| Vec::new());
        let [piped, stored, read, streamed, awaited] = &mut copies;
        let totals = io::decompress(packed, piped, &options).unwrap();
        assert_eq!(totals.compressed, packed.len() as u64);
        io::decompress(Input::stored(&packed), stored, &options).unwrap();
        Read::read_to_end(&mut io::Reader::with_options(packed, &options), read).unwrap();
        let awkward = || Awkward::new(packed, 777);
        let decompressing = stream::decompress(awkward(), streamed, &options);
        decompressing.await.unwrap();
        let mut reader = stream::Reader::with_options(awkward(), &options);
        reader.read_to_end(awaited).await.unwrap();
        assert!(copies.iter().all(|copy| *copy == content));
    }
}

#[tokio::test]
async fn a_flushed_message_reaches_a_reader_while_the_stream_stays_open() {
    let (near, far) = tokio::io::duplex(1 << 16);
    let mut writer = stream::Writer::with_options(near, &history());
    let mut reader = stream::Reader::new(far);
    for item in events(50, 300, 1) {
        writer.write_all(&item).await.unwrap();
        writer.flush().await.unwrap();
        let mut found = vec![0; item.len()];
        soon(reader.read_exact(&mut found)).await.unwrap();
        assert_eq!(found, item);
    }
}

#[test]
fn a_range_is_decoded_from_the_start_and_a_seek_is_refused() {
    let items = mixed();
    let (packed, content) = (encoded(&items, &history()).concat(), items.concat());
    let (stored, mut part) = (&&packed[..], Vec::new());
    let range = 1_200_000..1_300_000;
    io::decompress_range(Input::stored(stored), range, &mut part, &Options::new()).unwrap();
    assert!(part == content[1_200_000..1_300_000]);
    for file in [
        packed.clone(),
        [packed, huffar::compress(&content)].concat(),
    ] {
        let opened = SeekableReader::new(Cursor::new(file));
        assert!(matches!(opened, Err(Error::NotSeekable { .. })));
    }
}

#[test]
fn limits_hold() {
    let items = events(100, 100, 1);
    let (packed, length) = (encoded(&items, &history()).concat(), items.concat().len());
    let with = |options: Options| huffar::decompress_with(&packed, &options);
    assert!(
        with(
            Options::new()
                .max_window(128 << 10)
                .max_output(length as u64)
        )
        .is_ok()
    );
    let small = Options::new().max_window((128 << 10) - 1);
    assert!(matches!(
        with(small.clone()),
        Err(Error::WindowLimit { .. })
    ));
    assert!(encoded(&items, &small.history(true)) == encoded(&items, &Options::new()));
    let short = with(Options::new().max_output(length as u64 - 1));
    assert!(matches!(short, Err(Error::OutputLimit { .. })));
}

async fn salvage(packed: &[u8]) -> (Vec<u8>, stream::Salvaged) {
    let (mut content, options) = (Vec::new(), Options::new().threads(1));
    let report = stream::salvage(packed, &mut content, &options).await;
    (content, report.unwrap())
}

#[tokio::test]
async fn salvage_keeps_the_messages_before_damage_and_the_frames_and_streams_behind_it() {
    let items = [events(9, 50, 1), vec![prose(9000, 1)], events(3, 50, 2)].concat();
    let (pieces, content) = (encoded(&items, &history()), items.concat().repeat(2));
    let (saved, report) = salvage(&pieces.concat().repeat(2)).await;
    assert!(saved == content && report.faults.is_empty());
    let offset = |item: usize| items[..item].concat().len() as u64;
    for damaged in 1..9 {
        let mut packed = pieces.concat().repeat(2);
        packed[pieces[..=damaged].concat().len() - 1] ^= 1;
        let (saved, report) = salvage(&packed).await;
        let lost = [offset(damaged)..offset(9), offset(10)..offset(13)];
        assert_eq!(report.lost, lost);
        assert!(saved == zeroed(&content, &lost));
    }
}

#[tokio::test]
async fn salvage_finds_the_stream_that_was_appended_to_one_cut_short() {
    let items = events(6, 50, 1);
    let pieces = encoded(&items, &history());
    let whole = pieces.concat();
    for cut in pieces[0].len()..pieces[..6].concat().len() {
        let (saved, report) = salvage(&[&whole[..cut], &whole].concat()).await;
        let before = decoded(&whole[..cut]).0.concat();
        assert_eq!(report.cuts, [before.len() as u64], "{cut}");
        assert!(saved == [before, items.concat()].concat(), "{cut}");
    }
}
