//! Readers and writers that interrupt, stall, or come by the thousand.

use std::fs::File;
use std::io::{self, Cursor, ErrorKind, Read, Seek, SeekFrom};
use std::os::fd::OwnedFd;
use std::time::Duration;

use futures::future::try_join_all;
use huffar::stream::{self, Reader, SeekableReader, Writer};
use huffar::{Error, Options};
use tokio::io::{AsyncReadExt, AsyncWriteExt, duplex, sink};
use tokio_util::io::SyncIoBridge;
use tokio_util::sync::CancellationToken;

use crate::awkward::soon;
use crate::common::interrupting::Interrupting;
use crate::common::{MIB, Scratch, noise, non_blocking, runtime_with_one_blocking_thread};
use crate::frames::mixed;

#[tokio::test]
async fn interruptions_are_tried_again() {
    let (content, options) = (mixed(2 * MIB + 5), Options::new());
    let expected = huffar::compress(&content);

    let mut packed = Interrupting::often(Vec::new());
    soon(stream::compress(
        Interrupting::often(&content[..]),
        &mut packed,
        &options,
    ))
    .await
    .unwrap();
    assert!(packed.inner == expected);

    let mut unpacked = Interrupting::often(Vec::new());
    soon(stream::decompress(
        Interrupting::often(&expected[..]),
        &mut unpacked,
        &options,
    ))
    .await
    .unwrap();
    assert!(unpacked.inner == content);

    let mut writer = Writer::new(Interrupting::often(Vec::new()));
    writer.write_all(&content).await.unwrap();
    writer.flush().await.unwrap();
    writer.shutdown().await.unwrap();
    assert!(writer.get_ref().inner == expected);

    let mut read = Vec::new();
    Reader::new(Interrupting::often(&expected[..]))
        .read_to_end(&mut read)
        .await
        .unwrap();
    assert!(read == content);

    let mut read = Vec::new();
    let opened = SeekableReader::open(Hiccups(Cursor::new(expected), 0)).await;
    opened.unwrap().read_to_end(&mut read).await.unwrap();
    assert!(read == content);
}

/// A blocking source of which every third call is interrupted.
struct Hiccups(Cursor<Vec<u8>>, usize);

impl Hiccups {
    fn inner(&mut self) -> io::Result<&mut Cursor<Vec<u8>>> {
        self.1 += 1;
        (self.1 % 3 != 1)
            .then_some(&mut self.0)
            .ok_or(ErrorKind::Interrupted.into())
    }
}

impl Read for Hiccups {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        Read::read(self.inner()?, buffer)
    }
}

impl Seek for Hiccups {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        self.inner()?.seek(to)
    }
}

#[tokio::test]
async fn endless_interruptions_leave_the_runtime_free() {
    let (endless, options) = (|| Interrupting::always(tokio::io::empty()), Options::new());
    let (mut reader, mut writer) = (Reader::new(endless()), Writer::new(endless()));
    tokio::select! {
        _ = stream::decompress(endless(), sink(), &options) => panic!("it has no input"),
        _ = reader.read_u8() => panic!("it has no input"),
        _ = writer.shutdown() => panic!("it has no output"),
        () = tokio::time::sleep(Duration::from_millis(20)) => {}
    }
}

#[test]
fn more_streams_than_blocking_threads_all_finish() {
    let runtime = runtime_with_one_blocking_thread();
    let (scratch, content, options) = (Scratch::new(), &mixed(5000), &Options::new());
    let path = &scratch.write("a.hfr", huffar::compress(content));
    let pair = |_| async move {
        let ((writer, reader), mut unpacked) = (duplex(64), Vec::new());
        let decompressing = stream::decompress(reader, &mut unpacked, options);
        tokio::try_join!(
            decompressing,
            stream::compress(&content[..], writer, options)
        )?;
        // tokio's files need a blocking thread themselves.
        let file = SyncIoBridge::new(tokio::fs::File::open(path).await?);
        SeekableReader::open(file)
            .await?
            .read_to_end(&mut unpacked)
            .await?;
        Ok::<_, Error>(unpacked)
    };
    let all = runtime.block_on(soon(try_join_all((0..40).map(pair))));
    assert!(all.unwrap() == vec![content.repeat(2); 40]);
}

#[test]
fn ten_thousand_pipelines_wait_at_once_and_all_finish() {
    let (content, options) = (&*mixed(5000).leak(), Options::new());
    runtime_with_one_blocking_thread().block_on(async {
        let (mut feeds, mut tasks) = (Vec::new(), Vec::new());
        for _ in 0..5000 {
            let ((feed, input), (near, far), options) =
                (duplex(8192), duplex(1024), options.clone());
            feeds.push(feed);
            tasks.push(tokio::spawn(async move {
                let mut unpacked = Vec::new();
                let packing = stream::compress(input, near, &options);
                let both =
                    tokio::try_join!(packing, stream::decompress(far, &mut unpacked, &options));
                both.is_ok() && unpacked == content
            }));
        }
        // Tasks run in order, so all the others wait for their input once this one is done.
        tokio::spawn(async {}).await.unwrap();
        for mut feed in feeds {
            feed.write_all(content).await.unwrap();
        }
        assert_eq!(soon(try_join_all(tasks)).await.unwrap(), [true; 5000]);
    });
}

#[tokio::test]
async fn a_pipelines_hook_may_block() {
    let (sender, mut reports) = tokio::sync::mpsc::channel(1);
    let options =
        Options::new().progress(move |totals| sender.blocking_send(totals.original).unwrap());
    let packing = async move { stream::compress(&noise(2 * MIB, 1)[..], sink(), &options).await };
    let listening = async {
        let mut seen = Vec::new();
        while reports.recv_many(&mut seen, 1).await > 0 {}
        seen
    };
    let (packed, seen) = soon(futures::future::join(packing, listening)).await;
    assert_eq!(packed.unwrap().original, 2 << 20);
    assert_eq!(seen, [1 << 20, 2 << 20, 2 << 20]);
}

#[tokio::test]
async fn a_hook_that_waits_holds_back_no_frame_before_it() {
    let packed = [b"one", b"two"].map(|it| huffar::compress(it)).concat();
    let ((near, mut far), (waiting, arrived)) = (duplex(64), std::sync::mpsc::channel::<()>());
    let arrived = std::sync::Mutex::new(arrived);
    let options =
        Options::new().progress(move |_| arrived.lock().unwrap().recv().unwrap_or_default());
    let unpacking = stream::decompress(&packed[..], tokio::io::BufWriter::new(near), &options);
    let reading = async {
        let first = far.read_u8().await;
        drop(waiting);
        first
    };
    let (totals, first) = soon(futures::future::join(unpacking, reading)).await;
    assert_eq!((totals.unwrap().original, first.unwrap()), (6, b'o'));
}

#[tokio::test]
async fn cancelling_wakes_adapters_that_wait_for_their_peers() {
    let ((input, _silent), (output, _stalled)) = (duplex(1), duplex(1));
    let token = CancellationToken::new();
    let options = Options::new().cancellation(token.clone());
    let (mut reader, mut writer) = (
        Reader::with_options(input, &options),
        Writer::with_options(output, &options),
    );
    let waiting = [
        tokio::spawn(async move { reader.read_u8().await.map(drop) }),
        tokio::spawn(async move { writer.shutdown().await }),
    ];
    tokio::task::yield_now().await;
    token.cancel();
    for task in waiting {
        let error = soon(task).await.unwrap().unwrap_err();
        assert!(matches!(error.into(), Error::Cancelled));
    }
}

#[tokio::test]
async fn a_non_blocking_pipe_or_a_fifo_takes_all_of_an_output() {
    let (scratch, content) = (Scratch::on_disk(), noise(3 * MIB, 1));
    let (input, fifo) = (scratch.write("a", &content), scratch.path("fifo"));
    rustix::fs::mkfifoat(rustix::fs::CWD, &fifo, rustix::fs::Mode::RWXU).unwrap();
    let opening = std::thread::spawn({
        let fifo = fifo.clone();
        || File::open(fifo).unwrap()
    });
    let named = (File::create(fifo).unwrap(), opening.join().unwrap());
    let (reader, writer) = io::pipe().unwrap();
    let unnamed = [OwnedFd::from(non_blocking(writer)), reader.into()].map(File::from);
    for (output, mut far_end) in [named, unnamed.into()] {
        let reading = std::thread::spawn(move || {
            let mut packed = Vec::new();
            far_end.read_to_end(&mut packed).map(|_| packed)
        });
        stream::compress_file(File::open(&input).unwrap(), output, &Options::new())
            .await
            .unwrap();
        assert!(reading.join().unwrap().unwrap() == huffar::compress(&content));
    }
}
