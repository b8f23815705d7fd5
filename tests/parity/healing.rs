//! Readers of stored bytes give the right content of a damaged file.

use std::io::{Cursor, Read, Seek, SeekFrom};

use fastrand::Rng;
use huffar::io::{self, Healer, Input};
use huffar::{Error, Options};
use tokio::io::AsyncReadExt;

use crate::common::{MIB, encoded, events, noise, prose};
use crate::damage::{Damage, Failing, with_parity};

/// Its later frames draw on the earlier ones.
fn content() -> Vec<u8> {
    [prose(MIB, 1), noise(2 * MIB, 1)].concat().repeat(2)
}

fn damages(size: usize) -> impl Iterator<Item = Damage> {
    let starts = [0, 30, size / 3, size * 9 / 10, size - 20_000];
    let bursts = starts
        .into_iter()
        .flat_map(|start| Damage::bursts(start..start + 20_000));
    // Bytes before the stream may be another one's.
    let bursts = bursts.filter(|it| !matches!(it, Damage::Inserted(0, _)));
    bursts.chain([Damage::Cut(size - 1), Damage::Cut(size - 50_000)])
}

#[test]
fn whole_and_by_range_at_each_kind_of_level() {
    let content = content();
    for options in [
        Options::new(),
        Options::new().level(3),
        Options::new().level(6),
        Options::new().long(true),
    ] {
        let file = huffar::compress_with(&content, &options.clone().parity(5)).unwrap();
        for damage in damages(file.len()) {
            let (damaged, mut read) = (damage.to(&file), Vec::new());
            let totals = io::decompress(Input::stored(&damaged), &mut read, &options).unwrap();
            assert!(read == content, "{damage:?}");
            assert_eq!(
                (totals.original, totals.compressed),
                (content.len() as u64, file.len() as u64)
            );

            let mut part = Vec::new();
            io::decompress_range(Input::stored(&damaged), 5..5 << 20, &mut part, &options).unwrap();
            assert!(part == content[5..5 << 20], "{damage:?}");
        }
    }
}

#[tokio::test]
async fn seekable_readers_heal_and_say_so() {
    let content = content();
    let file = huffar::compress_with(&content, &Options::new().level(3).parity(5)).unwrap();
    let mut intact = io::SeekableReader::new(Cursor::new(&file)).unwrap();
    std::io::copy(&mut intact, &mut std::io::sink()).unwrap();
    assert!(!intact.needs_repair());
    for damage in damages(file.len()) {
        let damaged = damage.to(&file);
        let (mut reader, mut read) = (
            io::SeekableReader::new(Cursor::new(&damaged)).unwrap(),
            Vec::new(),
        );
        for start in [4 * MIB, 0] {
            read.clear();
            reader.seek(SeekFrom::Start(start as u64)).unwrap();
            reader.read_to_end(&mut read).unwrap();
            assert!(read == content[start..], "{damage:?}");
        }
        assert!(reader.needs_repair(), "{damage:?}");

        let (mut reader, mut read) = (
            huffar::stream::SeekableReader::open(Cursor::new(damaged))
                .await
                .unwrap(),
            Vec::new(),
        );
        reader.read_to_end(&mut read).await.unwrap();
        assert!(read == content && reader.needs_repair(), "{damage:?}");
    }
}

#[test]
fn messages_are_healed_and_none_comes_twice() {
    let messages = events(20_000, 300, 2);
    let file = encoded(&messages, &Options::new().history(true).parity(10)).concat();
    for at in (100..file.len() * 8 / 10).step_by(file.len() / 9) {
        let (damaged, mut read) = (Damage::Overwritten(at..at + 3).to(&file), Vec::new());
        io::decompress(Input::stored(&damaged), &mut read, &Options::new()).unwrap();
        assert!(read == messages.concat(), "at {at}");
    }
}

#[test]
fn unreadable_sectors_are_healed() {
    let content = noise(6 * MIB, 3);
    let (file, mut read) = (with_parity(&content, 5), Vec::new());
    let disk = Failing::at_random(&file, 0.01, &mut Rng::with_seed(3));
    io::decompress(Input::stored(&disk), &mut read, &Options::new()).unwrap();
    assert!(read == content);
}

#[test]
fn frames_of_another_file_are_never_passed_off_as_healed() {
    let [ours, other] = [4, 5].map(|seed| with_parity(&noise(4 * MIB, seed), 50));
    // Both files have their second frame here.
    let frame = 32 + (MIB + 26)..32 + 2 * (MIB + 26);
    let mut damaged = ours.clone();
    damaged[frame.clone()].copy_from_slice(&other[frame]);
    let result = io::decompress(Input::stored(&damaged), std::io::sink(), &Options::new());
    assert!(matches!(result, Err(Error::Damaged { .. })), "{result:?}");
    assert!(crate::damage::repaired(&damaged, None).unwrap() == ours);
}

#[test]
fn salvage_uses_parity_first() {
    let content = noise(110 * MIB, 6);
    let file = with_parity(&content, 50);
    let mut damaged = Damage::Zeroed(90 * MIB..91 * MIB).to(&file);
    for (beyond, lost) in [
        (Damage::Zeroed(0..0), 0),
        (Damage::Overwritten(MIB + 999..36 * MIB), 35),
    ] {
        beyond.apply(&mut damaged);
        let mut read = Vec::new();
        let report = io::salvage(Input::stored(&damaged), &mut read, &Options::new()).unwrap();
        assert_eq!(report.faults.is_empty(), lost == 0);
        assert!(
            read[..MIB] == content[..MIB]
                && read[(1 + lost) * MIB..] == content[(1 + lost) * MIB..]
        );
    }
}

#[test]
fn a_pipe_and_an_unhealed_input_fail() {
    let damaged = Damage::Zeroed(5000..5100).to(&with_parity(&noise(90_000, 7), 5));
    let (healer, options) = (Healer::new(), Options::new());
    for input in [
        Input::from(&damaged[..]).healed_by(&healer),
        Input::stored(&damaged).unhealed(),
    ] {
        let result = io::decompress(input, std::io::sink(), &options);
        assert!(matches!(result, Err(Error::Damaged { .. })));
    }
    assert!(healer.has_seen_parity() && healer.condition().is_none());
}

#[cfg(feature = "archive")]
#[test]
fn a_check_of_an_archive_tells_of_damage_that_was_healed() {
    use huffar::archive::{self, Tree, blocking};

    let scratch = crate::common::Scratch::new();
    scratch.write("a", noise(90_000, 8));
    let (options, mut packed) = (
        archive::Options::new().stream(Options::new().parity(5)),
        Vec::new(),
    );
    let _ = blocking::create(Tree::new(scratch.root(), ["a"]), &mut packed, &options).unwrap();
    assert_eq!(
        blocking::verify(Input::stored(&packed), &options)
            .unwrap()
            .losses,
        0
    );
    packed[5000] ^= 1;
    let report = blocking::verify(Input::stored(&packed), &options).unwrap();
    assert!(report.losses == 1 && report.warnings[0].to_string().contains("needs repair"));
}

#[test]
fn one_healer_serves_one_input_after_another() {
    let (healer, options) = (Healer::new(), Options::new());
    for (seed, damage) in [(1, 5000..5100), (2, 0..0), (3, 70_000..70_009)] {
        let (content, mut read) = (noise(90_000, seed), Vec::new());
        let file = Damage::Zeroed(damage.clone()).to(&with_parity(&content, 5));
        io::decompress(Input::stored(&file).healed_by(&healer), &mut read, &options).unwrap();
        assert!(read == content);
        assert_eq!(healer.condition().is_some(), !damage.is_empty());
    }
}

#[tokio::test]
async fn healing_under_a_seek_can_be_cancelled() {
    let file = Damage::Zeroed(5000..5100).to(&with_parity(&noise(3 * MIB, 1), 5));
    let stop = tokio_util::sync::CancellationToken::new();
    let options = Options::new().cancellation(stop.clone());
    let mut blocking = io::SeekableReader::with_options(Cursor::new(&file), &options).unwrap();
    let opened = huffar::stream::SeekableReader::with_options(Cursor::new(file.clone()), &options);
    let mut reader = opened.await.unwrap();
    stop.cancel();
    for read in [blocking.read(&mut [0]), reader.read(&mut [0]).await] {
        assert!(matches!(read.map_err(Error::from), Err(Error::Cancelled)));
    }
    assert!(!blocking.needs_repair() && !reader.needs_repair());
}

#[cfg(feature = "archive")]
#[test]
fn and_so_can_healing_under_a_listing() {
    use huffar::archive::{self, Tree, blocking};

    let (scratch, mut file) = (crate::common::Scratch::new(), Vec::new());
    scratch.write("a", noise(MIB, 8));
    let options = archive::Options::new().stream(Options::new().parity(5));
    let _ = blocking::create(Tree::new(scratch.root(), ["a"]), &mut file, &options).unwrap();
    let members = file.windows(3).position(|it| it == b"\xf9\xb6\x81");
    file[members.unwrap() + 30] ^= 1;
    let (stop, healer) = (tokio_util::sync::CancellationToken::new(), Healer::new());
    let options = options.stream(Options::new().cancellation(stop.clone()));
    stop.cancel();
    let listed = blocking::overview(Input::stored(&file).healed_by(&healer), &options);
    assert!(matches!(
        listed,
        Err(archive::Error::Stream(Error::Cancelled))
    ));
    assert!(healer.condition().is_none());
}
