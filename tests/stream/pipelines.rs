//! The parallel pipelines.

use std::fs::File;
use std::io::{ErrorKind, Seek, SeekFrom};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use huffar::stream::{Reader, compress, compress_file, decompress, decompress_file};
use huffar::{Error, Options, Totals};
use tokio::io::{AsyncReadExt, AsyncWriteExt, BufWriter, duplex, repeat, sink};
use tokio_util::sync::CancellationToken;

use crate::awkward::{Awkward, Broken, soon};
use crate::common::{MIB, Scratch, noise, text};
use crate::frames::{mixed, pack, spans};

#[tokio::test]
async fn the_bytes_do_not_depend_on_the_reads_or_the_threads() {
    let mut rng = fastrand::Rng::with_seed(1);
    for (threads, length) in [(1, 0), (2, MIB), (3, 2 * MIB + 1), (16, 5 * MIB - 1)] {
        let (content, options) = (mixed(length), Options::new().threads(threads));
        let step = rng.usize(1000..300_000);
        let mut packed = Awkward::new(Vec::new(), step);
        let totals = compress(Awkward::new(&content[..], step), &mut packed, &options)
            .await
            .unwrap();
        assert!(packed.inner == huffar::compress(&content));
        assert_eq!(
            (totals.original, totals.compressed),
            (length as u64, packed.inner.len() as u64)
        );

        let mut unpacked = Vec::new();
        let reader = Awkward::new(&packed.inner[..], step);
        assert_eq!(
            decompress(reader, &mut unpacked, &options).await.unwrap(),
            totals
        );
        assert!(unpacked == content);
    }
}

#[tokio::test]
async fn thousands_of_frames_stay_in_order() {
    let content = text(100_000, 1);
    let (packed, mut unpacked) = (pack(&content, 37), Vec::new());
    decompress(&packed[..], &mut unpacked, &Options::new().threads(7))
        .await
        .unwrap();
    assert!(unpacked == content);
}

#[tokio::test]
async fn a_cut_at_any_byte_is_truncation() {
    let packed = pack(&text(200, 1), 100);
    for length in 0..packed.len() {
        let result = decompress(Awkward::new(&packed[..length], 1), sink(), &Options::new()).await;
        assert!(
            matches!(result, Err(Error::Truncated { position, .. }) if position == length as u64)
        );
    }
}

#[tokio::test]
async fn files_are_read_from_their_position() {
    let (scratch, content, options) = (Scratch::new(), mixed(3 * MIB + 9), Options::new());
    let mut input = File::open(scratch.write("a", &content)).unwrap();
    input.seek(SeekFrom::Start(5)).unwrap();
    let create = |name| File::create(scratch.path(name)).unwrap();
    compress_file(input, create("a.hfr"), &options)
        .await
        .unwrap();
    assert!(scratch.read("a.hfr") == huffar::compress(&content[5..]));

    let packed = File::open(scratch.path("a.hfr")).unwrap();
    decompress_file(packed, create("b"), &options)
        .await
        .unwrap();
    assert!(scratch.read("b") == content[5..]);
}

#[tokio::test]
async fn a_file_that_shrinks_is_an_error() {
    let scratch = Scratch::new();
    let path = scratch.write("a", vec![1; 4 * MIB]);
    let (input, output) = (
        File::open(&path).unwrap(),
        File::create(scratch.path("b")).unwrap(),
    );
    let options = Options::new()
        .threads(1)
        .progress(move |_| drop(File::create(&path)));
    let error = compress_file(input, output, &options).await.unwrap_err();
    assert!(error.to_string().contains("shrank"), "{error}");
}

#[tokio::test]
async fn progress_rises_to_the_result() {
    let seen = Arc::new(Mutex::new(Vec::<Totals>::new()));
    let hook = Arc::clone(&seen);
    let options = Options::new()
        .threads(4)
        .progress(move |now| hook.lock().unwrap().push(now));
    let totals = compress(&mixed(4 * MIB)[..], sink(), &options)
        .await
        .unwrap();
    let seen = seen.lock().unwrap();
    let mebibytes: Vec<_> = seen.iter().map(|totals| totals.original >> 20).collect();
    assert_eq!(
        (&mebibytes[..], seen.last()),
        (&[1, 2, 3, 4, 4][..], Some(&totals))
    );
    let methods = totals.methods;
    assert_eq!(
        methods.stored + methods.huffman + methods.planes + methods.matches,
        4 << 20
    );
}

#[tokio::test]
async fn a_readers_progress_ends_at_the_length_of_its_input() {
    let mut packed = Vec::new();
    compress(&mixed(MIB)[..], &mut packed, &Options::new())
        .await
        .unwrap();
    let (reports, seen) = std::sync::mpsc::channel();
    let options = Options::new().progress(move |now| reports.send(now.compressed).unwrap());
    let mut reader = Reader::with_options(&packed[..], &options);
    tokio::io::copy(&mut reader, &mut sink()).await.unwrap();
    assert_eq!(seen.try_iter().last(), Some(packed.len() as u64));
}

#[tokio::test]
async fn a_line_passes_both_pipelines_while_the_input_is_silent() {
    let ((mut source, input), (packed, link), (output, mut far)) =
        (duplex(1), duplex(1), duplex(1));
    tokio::spawn(async move {
        let options = Options::new().flush_after(Duration::from_millis(5));
        compress(input, BufWriter::new(packed), &options).await
    });
    tokio::spawn(async move { decompress(link, BufWriter::new(output), &Options::new()).await });
    for _ in 0..2 {
        source.write_all(b"a line\n").await.unwrap();
        let mut line = [0; 7];
        soon(far.read_exact(&mut line)).await.unwrap();
        assert_eq!(&line, b"a line\n");
    }
}

#[tokio::test]
async fn a_stalled_writer_stops_the_reading() {
    let (writer, _unread) = duplex(1);
    let (mut endless, options) = (repeat(1).take(u64::MAX), Options::new().threads(2));
    let work = compress(&mut endless, writer, &options);
    assert!(
        tokio::time::timeout(Duration::from_millis(300), work)
            .await
            .is_err()
    );
    assert!(u64::MAX - endless.limit() <= 9 * MIB as u64);
}

#[tokio::test]
async fn cancelling_ends_a_wait_for_input_and_writes_no_end() {
    let ((_silent, input), token) = (duplex(1), CancellationToken::new());
    let options = Options::new()
        .cancellation(token.clone())
        .progress(move |_| token.cancel());
    let (first, mut packed) = (noise(MIB + 1, 1), Vec::new());
    let result = soon(compress(first.chain(input), &mut packed, &options)).await;
    assert!(matches!(result, Err(Error::Cancelled)), "{result:?}");
    assert!(matches!(
        huffar::decompress(&packed),
        Err(Error::Truncated { .. })
    ));
}

#[tokio::test]
async fn dropping_the_future_stops_its_threads_and_writes_no_end() {
    let (input, mut source) = std::io::pipe().unwrap();
    let (mut packed, output) = std::io::pipe().unwrap();
    let file = |end: std::os::fd::OwnedFd| File::from(end);
    std::io::Write::write_all(&mut source, b"half").unwrap();
    let options = Options::new().flush_after(Duration::ZERO);
    let work = compress_file(file(input.into()), file(output.into()), &options);
    assert!(
        tokio::time::timeout(Duration::from_millis(50), work)
            .await
            .is_err()
    );

    // The pipe ends only once the threads have let go of it.
    let reading = tokio::task::spawn_blocking(move || {
        let mut bytes = Vec::new();
        std::io::Read::read_to_end(&mut packed, &mut bytes).map(|_| bytes)
    });
    let packed = soon(reading).await.unwrap().unwrap();
    assert!(matches!(
        huffar::decompress(&packed),
        Err(Error::Truncated { .. })
    ));
}

#[tokio::test]
async fn damage_is_reported_while_the_input_stays_open() {
    let content = noise(400, 1);
    let mut packed = pack(&content, 100);
    let third = spans(&packed)[2].clone();
    packed[third.end - 1] ^= 1;
    let ((_silent, rest), mut unpacked) = (duplex(1), Vec::new());
    let input = (&packed[..third.end]).chain(rest);
    let result = soon(decompress(input, &mut unpacked, &Options::new().threads(4))).await;
    assert!(
        matches!(result, Err(Error::Damaged { position, .. }) if position == third.start as u64)
    );
    assert_eq!(unpacked, content[..200]);
}

#[tokio::test]
async fn errors_of_the_reader_and_the_writer_come_back() {
    let (content, mut packed, options) = (text(MIB + 1, 1), Vec::new(), Options::new());
    let result = compress(content.chain(Broken), &mut packed, &options).await;
    assert!(matches!(result, Err(Error::Io(error)) if error.kind() == ErrorKind::ConnectionReset));
    assert!(
        Reader::new(&packed[..])
            .read_to_end(&mut Vec::new())
            .await
            .is_err()
    );

    let closed = duplex(1).0;
    let result = soon(compress(repeat(1), closed, &options)).await;
    assert!(matches!(result, Err(Error::Io(error)) if error.kind() == ErrorKind::BrokenPipe));
}

#[tokio::test]
async fn a_panic_in_the_hook_reaches_the_caller() {
    let options = Options::new()
        .threads(4)
        .progress(|_| panic!("the hook fails"));
    let task = tokio::spawn(async move { compress(repeat(1), sink(), &options).await });
    assert!(soon(task).await.unwrap_err().is_panic());
}

#[tokio::test]
async fn nothing_past_the_limit_is_written() {
    let (bomb, mut output) = (huffar::compress(&vec![0; 8 * MIB]), Vec::new());
    let result = decompress(&bomb[..], &mut output, &Options::new().max_output(3 << 19)).await;
    assert!(matches!(result, Err(Error::OutputLimit { .. })));
    assert_eq!(output.len(), MIB);
}
