//! The tokio_util codec.

use bytes::{Bytes, BytesMut};
use futures::{SinkExt, StreamExt, TryStreamExt};
use huffar::codec::{Codec, Decoder, Encoder, Finish};
use huffar::{Error, Options};
use tokio::net::{TcpListener, TcpStream};
use tokio_util::codec::{Decoder as _, Framed, FramedRead, FramedWrite};

use crate::awkward::{Awkward, soon};
use crate::common::{MIB, noise, text};
use crate::frames::{mixed, pack, spans};

#[tokio::test]
async fn messages_keep_their_boundaries_a_byte_at_a_time() {
    let mut rng = fastrand::Rng::with_seed(1);
    let messages: Vec<Bytes> = (0..30)
        .map(|seed| text(rng.usize(1..900), seed).into())
        .collect();
    let mut sink = FramedWrite::new(Awkward::new(Vec::new(), 1), Encoder::new());
    let mut source = futures::stream::iter(messages.clone()).map(Ok);
    sink.send_all(&mut source).await.unwrap();
    sink.finish().await.unwrap();

    let packed = &sink.get_ref().inner[..];
    let items = FramedRead::new(Awkward::new(packed, 1), Decoder::new());
    assert_eq!(items.try_collect::<Vec<_>>().await.unwrap(), messages);
}

#[tokio::test]
async fn one_large_item_gives_the_bytes_of_the_slice_function() {
    let content = mixed(2 * MIB + 5);
    let mut sink = FramedWrite::new(Vec::new(), Encoder::new());
    sink.send(Bytes::new()).await.unwrap();
    sink.send(content.clone().into()).await.unwrap();
    sink.finish().await.unwrap();
    assert!(*sink.get_ref() == huffar::compress(&content));
}

#[tokio::test]
async fn a_short_message_grows_by_at_most_32_bytes() {
    let mut sink = FramedWrite::new(Vec::new(), Encoder::new());
    for seed in 0..3 {
        let before = sink.get_ref().len();
        sink.send(noise(100, seed).into()).await.unwrap();
        assert!(sink.get_ref().len() - before <= 132);
    }
}

#[tokio::test]
async fn a_conversation_over_a_socket() {
    let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let address = listener.local_addr().unwrap();
    let echo = tokio::spawn(async move {
        let mut peer = Framed::new(listener.accept().await?.0, Codec::new());
        while let Some(message) = peer.try_next().await? {
            peer.send(message).await?;
        }
        peer.finish().await
    });
    let mut peer = Framed::new(TcpStream::connect(address).await.unwrap(), Codec::new());
    for length in [1, 5000, MIB] {
        let message = Bytes::from(mixed(length));
        soon(peer.send(message.clone())).await.unwrap();
        assert!(soon(peer.try_next()).await.unwrap() == Some(message));
    }
    peer.finish().await.unwrap();
    assert!(soon(peer.try_next()).await.unwrap().is_none());
    echo.await.unwrap().unwrap();
}

#[tokio::test]
async fn a_cut_at_any_byte_is_truncation() {
    let packed = pack(&text(200, 1), 100);
    for length in 0..packed.len() {
        let items = FramedRead::new(&packed[..length], Decoder::new());
        let result = items.try_collect::<Vec<_>>().await;
        assert!(
            matches!(result, Err(Error::Truncated { position, .. }) if position == length as u64)
        );
    }
}

#[test]
fn the_decoder_does_not_go_on_behind_a_damaged_frame() {
    let mut packed = BytesMut::from(&pack(&noise(300, 1), 100)[..]);
    let second = spans(&packed)[1].clone();
    packed[second.end - 1] ^= 1;
    let mut decoder = Decoder::new();
    assert!(decoder.decode(&mut packed).unwrap().is_some());
    assert!(matches!(
        decoder.decode(&mut packed),
        Err(Error::Damaged { position, .. }) if position == second.start as u64
    ));
    assert!(decoder.decode(&mut packed).is_err());
}

#[test]
fn the_limit_stops_a_frame_at_its_header() {
    let mut header = BytesMut::from(&huffar::compress(&noise(1000, 1))[..32]);
    let mut decoder = Decoder::with_options(&Options::new().max_output(999));
    assert!(matches!(
        decoder.decode(&mut header),
        Err(Error::OutputLimit { .. })
    ));
}
