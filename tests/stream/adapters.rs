//! The `AsyncWrite` and `AsyncRead` adapters.

use std::io::ErrorKind;

use futures::FutureExt;
use huffar::stream::{Reader, Writer};
use huffar::{Error, Options};
use tokio::io::{AsyncBufReadExt, AsyncReadExt, AsyncWriteExt, BufWriter};
use tokio::net::{TcpListener, TcpStream};

use crate::awkward::{Awkward, soon};
use crate::common::{MIB, noise, text};
use crate::frames::{mixed, pack, spans};

#[test]
fn the_public_types_can_be_shared_between_threads() {
    fn shareable<T: Send + Sync + Unpin + std::fmt::Debug>() {}
    shareable::<(Writer<TcpStream>, Reader<TcpStream>)>();
    shareable::<(huffar::stream::SeekableReader, huffar::stream::Salvaged)>();
    shareable::<(huffar::codec::Codec, Options, Error)>();
}

#[tokio::test]
async fn the_bytes_do_not_depend_on_the_writes_or_the_threads() {
    let content = mixed(3 * MIB + 17);
    let expected = huffar::compress(&content);
    for (threads, write_length) in [(1, 777), (2, MIB + 1), (5, 4 * MIB)] {
        let options = Options::new().threads(threads);
        let mut writer = Writer::with_options(Awkward::new(Vec::new(), 5000), &options);
        for part in content.chunks(write_length) {
            writer.write_all(part).await.unwrap();
        }
        writer.shutdown().await.unwrap();
        assert!(writer.get_ref().inner == expected);

        let mut reader = Reader::with_options(Awkward::new(&expected[..], write_length), &options);
        let mut read = Vec::new();
        reader.read_to_end(&mut read).await.unwrap();
        assert!(read == content);
    }
}

#[tokio::test]
async fn flush_delivers_through_a_pipe_of_one_byte() {
    let (near, far) = tokio::io::duplex(1);
    let (mut writer, mut reader) = (Writer::new(BufWriter::new(near)), Reader::new(far));
    for line in [&b"one line\n"[..], b"x", &text(2000, 1)] {
        let mut received = vec![0; line.len()];
        let sending = async {
            writer.write_all(line).await?;
            writer.flush().await
        };
        soon(async { tokio::try_join!(sending, reader.read_exact(&mut received)) })
            .await
            .unwrap();
        assert_eq!(received, line);
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn a_stream_crosses_a_socket() {
    let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let address = listener.local_addr().unwrap();
    let sending = tokio::spawn(async move {
        let mut writer = Writer::new(TcpStream::connect(address).await?);
        writer.write_all(&mixed(5 * MIB)).await?;
        writer.shutdown().await
    });
    let mut received = Vec::new();
    let mut reader = Reader::new(listener.accept().await.unwrap().0);
    soon(reader.read_to_end(&mut received)).await.unwrap();
    sending.await.unwrap().unwrap();
    assert!(received == mixed(5 * MIB));
}

#[tokio::test]
async fn a_dropped_writer_leaves_a_truncated_stream() {
    let mut packed = Vec::new();
    let mut writer = Writer::new(&mut packed);
    writer.write_all(b"half").await.unwrap();
    writer.flush().await.unwrap();
    drop(writer);

    let mut content = Vec::new();
    let error = Reader::new(&packed[..])
        .read_to_end(&mut content)
        .await
        .unwrap_err();
    assert_eq!(
        (error.kind(), &content[..]),
        (ErrorKind::UnexpectedEof, &b"half"[..])
    );
    assert!(matches!(Error::from(error), Error::Truncated { .. }));
}

#[tokio::test]
async fn shutdown_can_be_dropped_and_repeated_but_ends_the_writing() {
    let mut writer = Writer::new(Awkward::new(Vec::new(), 3));
    writer.write_all(b"abracadabra").await.unwrap();
    while writer
        .shutdown()
        .now_or_never()
        .transpose()
        .unwrap()
        .is_none()
    {
        tokio::task::yield_now().await;
    }
    writer.shutdown().await.unwrap();
    assert_eq!(
        writer.write(b"more").await.unwrap_err().kind(),
        ErrorKind::BrokenPipe
    );
    assert_eq!(writer.get_ref().inner, huffar::compress(b"abracadabra"));
}

#[tokio::test]
async fn a_writer_that_cannot_send_stops_accepting() {
    let (near, _unread) = tokio::io::duplex(16);
    let mut writer = Writer::with_options(near, &Options::new().threads(2));
    let (frame, mut accepted) = (noise(MIB, 1), 0);
    let limit = std::time::Duration::from_millis(200);
    while let Ok(count) = tokio::time::timeout(limit, writer.write(&frame)).await {
        accepted += count.unwrap();
        assert!(accepted <= 3 * MIB);
    }
}

#[tokio::test]
async fn the_reader_gives_all_before_the_damage_and_then_only_errors() {
    let content = noise(500, 1);
    let mut packed = pack(&content, 100);
    let last_of_third = spans(&packed)[2].end - 1;
    packed[last_of_third] ^= 1;
    let mut reader = Reader::with_options(&packed[..], &Options::new().threads(8));
    let mut read = Vec::new();
    for _ in 0..2 {
        let error = reader.read_to_end(&mut read).await.unwrap_err();
        assert_eq!(
            (error.kind(), &read[..]),
            (ErrorKind::InvalidData, &content[..200])
        );
    }
}

#[tokio::test]
async fn content_that_the_reader_has_offered_stays_ready() {
    let packed = huffar::compress(&noise(4 * MIB, 1));
    let mut reader = Reader::new(&packed[..]);
    while let length @ 1.. = reader.fill_buf().await.unwrap().len() {
        assert_eq!(
            reader.fill_buf().now_or_never().unwrap().unwrap().len(),
            length
        );
        reader.consume(length.min(300_000));
    }
}
