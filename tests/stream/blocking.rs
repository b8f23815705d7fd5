//! `huffar::io`: the same streams over `std::io`, with no runtime.

use std::fs::{self, File};
use std::io::{BufRead, Cursor, ErrorKind, Read, Seek, SeekFrom, Write};
use std::os::unix::fs::MetadataExt;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::thread;

use huffar::io::{self, Input, OutputFile, ReadAt, Reader, SeekableReader, Writer};
use huffar::{Error, Options};

use crate::common::{MIB, Scratch, noise};
use crate::frames::{mixed, pack, spans, zeroed};

/// Fails with `kind` at every other call, and moves at most `step` bytes at the others.
struct Halting<T> {
    inner: T,
    step: usize,
    kind: ErrorKind,
    fails: bool,
}

impl<T> Halting<T> {
    fn new(inner: T, step: usize, kind: ErrorKind) -> Self {
        Self {
            inner,
            step,
            kind,
            fails: false,
        }
    }

    fn allow(&mut self, length: usize) -> std::io::Result<usize> {
        self.fails = !self.fails;
        (!self.fails)
            .then_some(length.min(self.step))
            .ok_or(self.kind.into())
    }
}

impl<R: Read> Read for Halting<R> {
    fn read(&mut self, buffer: &mut [u8]) -> std::io::Result<usize> {
        let length = self.allow(buffer.len())?;
        self.inner.read(&mut buffer[..length])
    }
}

impl<W: Write> Write for Halting<W> {
    fn write(&mut self, bytes: &[u8]) -> std::io::Result<usize> {
        let length = self.allow(bytes.len())?;
        self.inner.write(&bytes[..length])
    }

    fn flush(&mut self) -> std::io::Result<()> {
        Ok(())
    }
}

fn until_ready<T>(mut call: impl FnMut() -> std::io::Result<T>) -> T {
    loop {
        match call() {
            Err(error) if error.kind() == ErrorKind::WouldBlock => {}
            done => return done.unwrap(),
        }
    }
}

#[test]
fn every_entry_gives_the_same_bytes_however_the_io_goes() {
    for (length, step) in [(0, 1), (3000, 1), (MIB, 4099), (3 * MIB + 7, 100_003)] {
        let content = mixed(length);
        let expected = huffar::compress(&content);
        let slowly = |bytes| Halting::new(bytes, step, ErrorKind::Interrupted);
        let output = || Halting::new(Vec::new(), step, ErrorKind::Interrupted);
        for options in [1, 3].map(|threads| Options::new().threads(threads)) {
            for input in [slowly(&content[..]).into(), Input::stored(&content)] {
                let mut packed = output();
                let totals = io::compress(input, &mut packed, &options).unwrap();
                assert!(packed.inner == expected && totals.compressed == expected.len() as u64);
            }
            for input in [slowly(&expected[..]).into(), Input::stored(&expected)] {
                let mut unpacked = output();
                io::decompress(input, &mut unpacked, &options).unwrap();
                assert!(unpacked.inner == content);
            }
            let mut writer = Writer::with_options(output(), &options);
            content
                .chunks(step)
                .for_each(|part| writer.write_all(part).unwrap());
            assert!(writer.finish().unwrap().inner == expected);
        }
        let mut read = Vec::new();
        Reader::new(slowly(&expected[..]))
            .read_to_end(&mut read)
            .unwrap();
        assert!(read == content);
    }
}

#[test]
fn adapters_go_on_after_would_block() {
    let content = mixed(3 * MIB + 7);
    let mut writer = Writer::new(Halting::new(Vec::new(), 70_001, ErrorKind::WouldBlock));
    let mut rest = &content[..];
    while !rest.is_empty() {
        rest = &rest[until_ready(|| writer.write(rest))..];
    }
    until_ready(|| writer.try_finish());
    let packed = writer.finish().unwrap().inner;
    assert!(packed == huffar::compress(&content));

    let mut reader = Reader::new(Halting::new(&packed[..], 70_001, ErrorKind::WouldBlock));
    let mut read = Vec::new();
    until_ready(|| reader.read_to_end(&mut read));
    assert!(read == content);
}

#[test]
fn a_flushed_line_arrives_and_a_dropped_writer_truncates() {
    let (far, near) = std::io::pipe().unwrap();
    let (mut writer, mut lines) = (Writer::new(near), Reader::new(far).lines());
    writer
        .write_all(b"first\nsecond")
        .and_then(|()| writer.flush())
        .unwrap();
    assert_eq!(lines.next().unwrap().unwrap(), "first");
    drop(writer);
    let error = lines.next().unwrap().unwrap_err();
    assert!(matches!(error.into(), Error::Truncated { .. }));
}

#[test]
fn a_writer_that_has_failed_never_ends_its_stream() {
    let mut writer = Writer::new(Halting::new(Vec::new(), MIB, ErrorKind::StorageFull));
    writer.write_all(b"lost").unwrap();
    assert_eq!(writer.flush().unwrap_err().kind(), ErrorKind::StorageFull);
    assert_eq!(
        writer.finish().err().unwrap().kind(),
        ErrorKind::StorageFull
    );
}

#[test]
fn pipelines_joined_by_pipes_need_no_shared_thread() {
    let (content, options) = (&mixed(3 * MIB), &Options::new());
    thread::scope(|scope| {
        let mut input: Box<dyn Read + Send> = Box::new(&content[..]);
        for _ in 0..8 {
            let ((middle, packed), (end, unpacked)) =
                (std::io::pipe().unwrap(), std::io::pipe().unwrap());
            scope.spawn(move || io::compress(input, packed, options).unwrap());
            scope.spawn(move || io::decompress(middle, unpacked, options).unwrap());
            input = Box::new(end);
        }
        let mut copy = Vec::new();
        input.read_to_end(&mut copy).unwrap();
        assert!(copy == *content);
    });
}

#[test]
fn damage_stops_each_reader_behind_a_true_start_and_costs_others_one_frame() {
    let (content, options) = (noise(500, 1), Options::new());
    let mut packed = pack(&content, 100);
    let damaged = spans(&packed)[2].clone();
    packed[damaged.end - 1] ^= 1;
    let is_it = |error| matches!(error, Error::Damaged { position, .. } if position == damaged.start as u64);

    let (mut copied, mut read, mut salvaged) = (Vec::new(), Vec::new(), Vec::new());
    assert!(is_it(
        io::decompress(&packed[..], &mut copied, &options).unwrap_err()
    ));
    let mut reader = Reader::new(&packed[..]);
    assert!(is_it(reader.read_to_end(&mut read).unwrap_err().into()));
    assert!(reader.read(&mut [0]).is_err() && copied == content[..200] && read == copied);

    let report = io::salvage(&packed[..], &mut salvaged, &options).unwrap();
    assert!(report.lost.iter().eq([&(200..300)]) && salvaged == zeroed(&content, &report.lost));

    let (mut reader, mut part) = (SeekableReader::new(Cursor::new(&packed)).unwrap(), [0; 150]);
    reader.seek(SeekFrom::Start(250)).unwrap();
    assert!(is_it(reader.read(&mut part).unwrap_err().into()));
    reader.seek(SeekFrom::Current(70)).unwrap();
    reader.read_exact(&mut part).unwrap();
    assert_eq!(part, content[320..470]);
}

#[test]
fn a_range_of_a_callers_store_reads_only_its_frames() {
    struct Store(Vec<u8>, AtomicUsize);
    impl ReadAt for Store {
        fn read_at(&self, buffer: &mut [u8], position: u64) -> std::io::Result<usize> {
            let length = buffer.len().min(1000);
            self.1.fetch_add(length, Relaxed);
            self.0.read_at(&mut buffer[..length], position)
        }

        fn size(&self) -> std::io::Result<u64> {
            self.0.size()
        }
    }
    let (content, options) = (noise(8 * MIB, 1), Options::new());
    let store = Store(huffar::compress(&content), AtomicUsize::new(0));
    let start = 5 * MIB - 10;
    for input in [Input::stored(&store), Input::from(&store.0[..])] {
        let (range, mut part) = (start as u64..start as u64 + 20, Vec::new());
        assert_eq!(
            io::decompress_range(input, range, &mut part, &options).unwrap(),
            20
        );
        assert_eq!(part, content[start..][..20]);
    }
    assert!(store.1.into_inner() < 3 * MIB);
}

#[test]
fn an_output_file_appears_whole_with_holes_or_not_at_all() {
    let (scratch, options) = (Scratch::on_disk(), Options::new());
    let content = [noise(1000, 1), vec![0; 8 * MIB]].concat();
    let (packed, path) = (
        scratch.write("a.hfr", huffar::compress(&content)),
        scratch.path("a"),
    );
    let unpack = || {
        let (input, mut output) = (
            File::open(&packed).unwrap(),
            OutputFile::create(&path, 0o666).unwrap(),
        );
        io::decompress(Input::file(&input).unwrap(), &mut output, &options).unwrap();
        output
    };
    drop(unpack());
    assert_eq!(scratch.names(), ["a.hfr"]);

    let mut output = unpack();
    fs::write(&path, "meanwhile").unwrap();
    assert_eq!(
        output.publish(false).unwrap_err().kind(),
        ErrorKind::AlreadyExists
    );
    assert_eq!(scratch.read("a"), b"meanwhile");
    output.publish(true).unwrap();
    assert!(scratch.read("a") == content && scratch.names() == ["a", "a.hfr"]);
    assert!(path.metadata().unwrap().blocks() * 512 < MIB as u64);
}

#[test]
fn a_hole_is_made_at_once_and_spares_what_another_writer_has_added() {
    let scratch = Scratch::on_disk();
    let mut other = File::create(scratch.path("a")).unwrap();
    let mut output = OutputFile::new(other.try_clone().unwrap());
    other.write_all(b"a line from standard error").unwrap();
    output.write_all(&vec![0; MIB]).unwrap();
    assert!(scratch.read("a") == [&b"a line from standard error"[..], &vec![0; MIB]].concat());
}

#[test]
fn holes_are_not_read_and_give_the_same_stream_as_zeros() {
    /// Data around a hole, which it refuses to read more than the edges of.
    struct Sparse(Vec<u8>, std::ops::Range<u64>);
    impl ReadAt for Sparse {
        fn read_at(&self, buffer: &mut [u8], position: u64) -> std::io::Result<usize> {
            let inside = self.1.start + MIB as u64..self.1.end - MIB as u64;
            assert!(!inside.contains(&position), "read at {position}");
            self.0.read_at(buffer, position)
        }

        fn size(&self) -> std::io::Result<u64> {
            self.0.size()
        }

        fn next_data(&self, position: u64) -> std::ops::Range<u64> {
            match position < self.1.start {
                true => position..self.1.start,
                false => position.max(self.1.end)..u64::MAX,
            }
        }
    }
    for (before, after) in [(0, 0), (0, 9), (MIB + 5, MIB + 5)] {
        let content = [noise(before, 1), vec![0; 6 * MIB], noise(after, 1)].concat();
        let sparse = Sparse(content, before as u64..(before + 6 * MIB) as u64);
        for options in [1, 3, 6].map(|it| Options::new().level(it).parity(it - 1).long(it == 3)) {
            let [mut skipped, mut read] = [Vec::new(), Vec::new()];
            let totals = io::compress(Input::stored(&sparse), &mut skipped, &options).unwrap();
            assert_eq!(
                io::compress(&sparse.0[..], &mut read, &options).unwrap(),
                totals
            );
            assert!(skipped == read && huffar::decompress(&read).unwrap() == sparse.0);
        }
    }
}

#[test]
fn a_file_with_holes_is_compressed_from_its_position_which_stays() {
    use std::io::{Seek, SeekFrom};
    let (mut file, mut packed) = (tempfile::tempfile().unwrap(), Vec::new());
    for position in [5, 700 << 20] {
        file.seek(SeekFrom::Start(position)).unwrap();
        file.write_all(b"data").unwrap();
    }
    file.set_len(703 << 20).unwrap();
    file.seek(SeekFrom::Start(7)).unwrap();
    let totals = io::compress(Input::file(&file).unwrap(), &mut packed, &Options::new()).unwrap();
    assert_eq!(
        (totals.original, file.stream_position().unwrap()),
        ((703 << 20) - 7, 7)
    );
    for (start, expected) in [(0, b"ta\0\0\0\0"), ((700 << 20) - 8, b"\0data\0")] {
        let mut part = Vec::new();
        io::decompress_range(
            Input::stored(&packed),
            start..start + 6,
            &mut part,
            &Options::new(),
        )
        .unwrap();
        assert_eq!(part, expected);
    }
}
