//! The library's readers and its writer: lengths, positions, damage and awkward I/O.

use std::fs::File;
use std::io::{self, Read, Write};
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::mpsc;
use std::time::Duration;

use huffar::crypt::{Decrypted, Envelope, Error, Writer};
use huffar::io::{Input, ReadAt};
use huffar::{Damage, Options};

use crate::common::{MIB, noise, text};
use crate::sample::{CHUNK, Key, SEALED, first_chunk};

const LENGTHS: [usize; 9] = [
    0,
    1,
    CHUNK - 1,
    CHUNK,
    CHUNK + 1,
    2 * CHUNK - 1,
    2 * CHUNK,
    2 * CHUNK + 1,
    40 * CHUNK,
];

/// Gives one byte for each read.
struct Trickle<'a>(&'a [u8]);

impl Read for Trickle<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.0.read(&mut buffer[..1])
    }
}

/// All the plaintext of `input`. The compressor reads it, since it need not be a stream.
fn plaintext(input: Input<'_>, key: &Key) -> Result<Vec<u8>, Error> {
    let (options, mut packed) = (Options::new().threads(2), Vec::new());
    let mut envelope = Envelope::read(input, &options)?;
    envelope.unlock(&key.identities)?;
    huffar::io::compress(envelope.into_input()?, &mut packed, &options)?;
    Ok(huffar::decompress(&packed).unwrap())
}

fn pipe() -> (File, io::PipeWriter) {
    let (reader, writer) = io::pipe().unwrap();
    (std::os::fd::OwnedFd::from(reader).into(), writer)
}

/// What `file` decrypts to as stored bytes, from a reader, and from a pipe.
fn in_every_way(file: &[u8], key: &Key) -> [Result<Vec<u8>, Error>; 3] {
    let (reader, mut writer) = pipe();
    let piped = std::thread::scope(|scope| {
        scope.spawn(move || writer.write_all(file));
        let piped = plaintext(Input::file(&reader).unwrap(), key);
        drop(reader);
        piped
    });
    [
        plaintext(Input::stored(&file), key),
        plaintext(file.into(), key),
        piped,
    ]
}

fn damage(error: impl Into<Error>) -> (usize, Damage) {
    match error.into() {
        Error::Stream(huffar::Error::Damaged {
            position, cause, ..
        }) => (position as usize, cause),
        other => panic!("no damage: {other}"),
    }
}

#[test]
fn every_length_around_a_chunk_comes_back() {
    let key = Key::new();
    for length in LENGTHS {
        let content = noise(length, 1);
        let file = key.encrypt(&content);
        let size = Decrypted::open(&file, &key.identities).unwrap().size();
        assert_eq!(size.unwrap(), length as u64);
        for found in in_every_way(&file, &key) {
            assert!(found.unwrap() == content, "{length}");
        }
    }
    let content = noise(CHUNK + 1, 2);
    let file = key.encrypt(&content);
    assert!(plaintext(Trickle(&file).into(), &key).unwrap() == content);
}

#[test]
fn threads_read_anywhere_at_once() {
    let (key, content) = (Key::new(), noise(50 * CHUNK + 123, 3));
    let file = Decrypted::open(key.encrypt(&content), &key.identities).unwrap();
    let read_about = |seed| {
        let (mut random, mut buffer) = (fastrand::Rng::with_seed(seed), vec![0; 2 * CHUNK]);
        for _ in 0..300 {
            let position = match random.bool() {
                true => random.usize(..53) * CHUNK,
                false => random.usize(..content.len() + 10),
            };
            let buffer = &mut buffer[..random.usize(1..2 * CHUNK)];
            let count = file.read_at(buffer, position as u64).unwrap();
            assert_eq!(count == 0, position >= content.len());
            assert!(content[position.min(content.len())..].starts_with(&buffer[..count]));
        }
    };
    std::thread::scope(|scope| (0..4).for_each(|seed| drop(scope.spawn(move || read_about(seed)))));
    assert_eq!(file.read_at(&mut [0], u64::MAX).unwrap(), 0);
}

#[test]
fn a_range_decrypts_only_its_own_part() {
    struct Counting(Vec<u8>, AtomicUsize);
    impl ReadAt for Counting {
        fn read_at(&self, buffer: &mut [u8], position: u64) -> io::Result<usize> {
            (self.0.read_at(buffer, position))
                .inspect(|&count| _ = self.1.fetch_add(count, Relaxed))
        }

        fn size(&self) -> io::Result<u64> {
            self.0.size()
        }
    }
    let (key, content) = (Key::new(), noise(16 * MIB, 4));
    let file = Counting(key.encrypt(&huffar::compress(&content)), 0.into());
    let (stream, mut part) = (Decrypted::open(&file, &key.identities).unwrap(), Vec::new());
    let range = 9_000_000..9_000_100;
    huffar::io::decompress_range(Input::stored(&stream), range, &mut part, &Options::new())
        .unwrap();
    assert_eq!(part, content[9_000_000..9_000_100]);
    assert!(file.1.load(Relaxed) < 2 * MIB, "{:?}", file.1);
}

#[test]
fn a_damaged_chunk_is_named_and_yields_nothing() {
    let (key, content) = (Key::new(), noise(4 * CHUNK, 5));
    let good = key.encrypt(&content);
    for (index, cause) in [
        (0, Damage::Chunk),
        (2, Damage::Chunk),
        (3, Damage::LastChunk),
    ] {
        let (mut file, start) = (good.clone(), first_chunk(&good) + index * SEALED);
        file[start + 77] ^= 1;
        let [stored, read, piped] = in_every_way(&file, &key).map(|it| damage(it.unwrap_err()));
        assert_eq!([stored, read], [(start, cause); 2]);
        // The pipe's end may not have come yet, and with it the news that this chunk is the last.
        assert!(piped == (start, cause) || piped == (start, Damage::Chunk));

        let (file, mut buffer) = (
            Decrypted::open(file, &key.identities).unwrap(),
            vec![0; CHUNK],
        );
        for offset in [0, 5] {
            let refused = file.read_at(&mut buffer, (index * CHUNK + offset) as u64);
            assert_eq!(damage(refused.unwrap_err()), (start, cause));
            assert!(buffer.iter().all(|&byte| byte == 0));
        }
        assert_eq!(file.read_at(&mut buffer, CHUNK as u64).unwrap(), CHUNK);
        assert!(buffer == content[CHUNK..2 * CHUNK]);
    }
}

#[test]
fn no_cut_and_no_addition_passes_for_the_end() {
    let key = Key::new();
    for length in [2 * CHUNK, 2 * CHUNK + 9] {
        let file = key.encrypt(&noise(length, 6));
        let start = first_chunk(&file);
        let ends = [0, 1, 16, 17, SEALED - 1, SEALED, SEALED + 1, SEALED + 16].map(|it| start + it);
        let cut = (ends.into_iter().chain([file.len() - 1])).map(|end| file[..end].to_vec());
        for changed in cut.chain([[&file[..], b"\n"].concat()]) {
            for found in in_every_way(&changed, &key) {
                let (_, cause) = damage(found.unwrap_err());
                let is_added = changed.len() > file.len();
                assert!(cause == Damage::LastChunk || is_added && cause == Damage::Chunk);
            }
        }
    }
}

#[test]
fn a_cut_between_two_streams_is_no_end_for_an_index_either() {
    let stream = |length| huffar::compress(&noise(length, 7));
    let first = (CHUNK - 200..).map(stream).find(|it| it.len() == CHUNK);
    let key = Key::new();
    let file = key.encrypt(&[first.unwrap(), stream(100)].concat());
    let cut = Decrypted::open(&file[..first_chunk(&file) + SEALED], &key.identities).unwrap();
    let read = huffar::io::decompress_range(Input::stored(&cut), 0..1, io::sink(), &Options::new());
    assert_eq!(damage(read.unwrap_err()).1, Damage::LastChunk);
}

#[test]
fn chunks_that_change_places_fail() {
    let key = Key::new();
    let mut file = key.encrypt(&noise(3 * CHUNK + 1, 8));
    let start = first_chunk(&file);
    file[start..start + 2 * SEALED].rotate_left(SEALED);
    for found in in_every_way(&file, &key) {
        assert_eq!(damage(found.unwrap_err()), (start, Damage::Chunk));
    }
}

#[test]
fn no_change_to_the_header_goes_unnoticed() {
    let key = Key::new();
    let good = key.encrypt(b"abracadabra");
    let read = |file: &[u8]| -> Result<_, Error> {
        Ok(Decrypted::open(file, &key.identities)?.read_at(&mut [0; 20], 0)?)
    };
    assert_eq!(read(&good).unwrap(), 11);
    for position in 0..good.len() {
        assert!(read(&good[..position]).is_err(), "cut at {position}");
        for bit in [1, 32, 128] {
            let mut file = good.clone();
            file[position] ^= bit;
            assert!(read(&file).is_err(), "{position} ^ {bit}");
        }
    }
}

#[test]
fn a_header_or_a_line_without_end_is_refused() {
    let key = Key::new();
    for (start, filler, cause) in [
        ("age-encryption.org/v1\n-> ", b'a', Damage::AgeHeader),
        ("age-encryption.org/v1\n", b'\n', Damage::AgeHeader),
        ("-----BEGIN AGE ENCRYPTED FILE-----\n", b'A', Damage::Armour),
    ] {
        let endless = start.as_bytes().chain(io::repeat(filler));
        assert_eq!(
            damage(plaintext(endless.into(), &key).unwrap_err()).1,
            cause
        );
    }
    let later = plaintext(b"age-encryption.org/v2\n"[..].into(), &key);
    assert!(matches!(later, Err(Error::UnknownVersion)));
}

#[test]
fn other_input_passes_through_an_envelope() {
    let key = Key::new();
    for content in [
        &b""[..],
        b"age-",
        b" \n\n",
        b"-----BEGIN PGP",
        &[b' '; 5000],
        &text(MIB, 9),
    ] {
        assert!(
            !Envelope::read(content, &Options::new())
                .unwrap()
                .is_encrypted()
        );
        assert!(matches!(
            Decrypted::open(content, &key.identities),
            Err(Error::NotAge)
        ));
        for found in in_every_way(content, &key) {
            assert!(found.unwrap() == content);
        }
    }
}

fn armoured(file: &[u8]) -> String {
    use age::armor::{ArmoredWriter, Format};
    let mut writer = ArmoredWriter::wrap_output(Vec::new(), Format::AsciiArmor).unwrap();
    writer.write_all(file).unwrap();
    String::from_utf8(writer.finish().unwrap()).unwrap()
}

#[test]
fn armour_is_read_however_it_was_pasted() {
    let (key, content) = (Key::new(), noise(2 * CHUNK, 10));
    let armour = armoured(&key.encrypt(&content));
    let pasted = format!("\u{feff}\n  {}\n\n", armour.replace('\n', "\r\n"));
    for file in [&armour, &pasted] {
        for found in in_every_way(file.as_bytes(), &key) {
            assert!(found.unwrap() == content);
        }
    }
    let opened = Decrypted::open(armour.as_bytes(), &key.identities);
    assert!(matches!(opened, Err(Error::Armoured)));
    for found in in_every_way(&armour.as_bytes()[..armour.len() - 40], &key) {
        assert_eq!(damage(found.unwrap_err()).1, Damage::Armour);
    }
}

#[test]
fn salvage_keeps_what_comes_before_a_cut_in_armour() {
    let (key, content, options) = (Key::new(), noise(2 * MIB, 12), Options::new());
    let armour = armoured(&key.encrypt(&huffar::compress(&content)));
    let mut envelope = Envelope::read(&armour.as_bytes()[..2 * MIB], &options).unwrap();
    envelope.unlock(&key.identities).unwrap();
    let mut rescued = Vec::new();
    let report = huffar::io::salvage(envelope.into_input().unwrap(), &mut rescued, &options);
    assert_eq!(damage(report.unwrap().faults.remove(0)).1, Damage::Armour);
    assert!(rescued[..MIB] == content[..MIB]);
}

#[test]
fn a_pipe_gives_what_has_come_and_can_be_cancelled() {
    let (key, content) = (Key::new(), noise(3 * MIB, 11));
    let file = key.encrypt(&huffar::compress(&content));
    let (stop, (reports, reported)) = (tokio_util::sync::CancellationToken::new(), mpsc::channel());
    let options = Options::new().threads(2).cancellation(stop.clone());
    let options = options.progress(move |totals| _ = reports.send(totals.original));
    let (reader, mut writer) = pipe();
    std::thread::scope(|scope| {
        let decoding = scope.spawn(|| {
            let mut envelope = Envelope::read(Input::file(&reader).unwrap(), &options).unwrap();
            envelope.unlock(&key.identities).unwrap();
            huffar::io::decompress(envelope.into_input().unwrap(), io::sink(), &options)
        });
        writer.write_all(&file[..MIB + 2 * SEALED]).unwrap();
        let first = reported.recv_timeout(Duration::from_secs(60));
        stop.cancel();
        assert_eq!(first, Ok(MIB as u64));
        assert!(matches!(
            decoding.join().unwrap(),
            Err(huffar::Error::Cancelled)
        ));
    });
}

#[test]
fn a_flush_writes_every_chunk_that_more_bytes_follow() {
    let key = Key::new();
    for threads in [1, 4] {
        let mut file = tempfile::tempfile().unwrap();
        let options = Options::new().threads(threads);
        let mut writer =
            Writer::with_options(file.try_clone().unwrap(), &key.recipients, &options).unwrap();
        writer.flush().unwrap();
        let header = file.metadata().unwrap().len() as usize;
        for (length, chunks) in [(CHUNK, 0), (1, 1), (50 * CHUNK, 51)] {
            writer.write_all(&noise(length, 1)).unwrap();
            writer.flush().unwrap();
            assert_eq!(
                io::Seek::stream_position(&mut file).unwrap() as usize,
                header + chunks * SEALED
            );
        }
    }
}

#[test]
fn a_writer_stays_failed() {
    /// Refuses its second write, and only that.
    struct Flaky(usize);
    impl Write for Flaky {
        fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
            self.0 += 1;
            (self.0 != 2)
                .then_some(bytes.len())
                .ok_or(io::ErrorKind::StorageFull.into())
        }

        fn flush(&mut self) -> io::Result<()> {
            Ok(())
        }
    }
    let mut writer = Writer::new(Flaky(0), &Key::new().recipients).unwrap();
    for _ in 0..2 {
        let refused = writer.write_all(&vec![0; 200 * CHUNK]).unwrap_err();
        assert_eq!(refused.kind(), io::ErrorKind::StorageFull);
    }
    assert!(writer.finish().is_err());
}
