//! The async API, over connections in memory.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::SeqCst};
use std::time::Duration;

use futures::stream::iter;
use huffar::net::{self, Endpoint, Error, Event, Options};
use tokio::io::{AsyncReadExt, AsyncWriteExt, duplex};
use tokio_util::sync::CancellationToken;

use crate::common::interrupting::Interrupting;
use crate::common::{MIB, Scratch, noise, runtime_with_one_blocking_thread, text};
use crate::party::assert_arrived;

/// A listener and its caller, on one connection that holds `capacity` bytes.
fn joined(capacity: usize) -> (Endpoint, Endpoint) {
    let (near, far) = duplex(capacity);
    let (listener, secret) = Endpoint::listen_on(iter([Ok(near)])).unwrap();
    (listener, Endpoint::dial_on(iter([Ok(far)]), &secret))
}

#[tokio::test(flavor = "multi_thread")]
async fn a_tree_moves_between_spawned_tasks_and_both_count_it() {
    let scratch = Scratch::new();
    scratch.write("src/a", text(2 * MIB, 1));
    scratch.write("src/b", "two");
    let (listener, caller) = joined(1 << 16);
    let (base, out) = (scratch.root().to_owned(), scratch.path("out"));
    let sending =
        tokio::spawn(async move { net::send(listener, base, ["src"], &Options::new()).await });
    let receiving = tokio::spawn(async move { net::receive(caller, out, &Options::new()).await });
    let (sent, received) = (
        sending.await.unwrap().unwrap(),
        receiving.await.unwrap().unwrap(),
    );
    assert!(sent.is_complete() && received.is_complete());
    assert_eq!((sent.local.members, received.local.members), (3, 3));
    assert_eq!(sent.local.stream, received.local.stream);
    assert_arrived(&scratch);
}

#[tokio::test]
async fn a_pipe_passes_through_a_connection_that_holds_one_byte() {
    let ((listener, caller), content) = (joined(1), noise(20_000, 1));
    let source = std::io::Cursor::new(content.clone());
    let sending =
        tokio::spawn(async move { net::send_pipe(caller, source, &Options::new()).await });
    let receiving = tokio::spawn(async move {
        let mut copy = Vec::new();
        net::receive_pipe(listener, &mut copy, &Options::new())
            .await
            .map(|_| copy)
    });
    assert!(sending.await.unwrap().unwrap().is_complete());
    assert!(receiving.await.unwrap().unwrap() == content);
}

#[test]
fn interrupted_transfers_need_no_blocking_threads() {
    let runtime = runtime_with_one_blocking_thread();
    let (content, options) = (noise(200_000, 1), Options::new());
    let (near, far) = duplex(1 << 16);
    let (listener, secret) = Endpoint::listen_on(iter([Ok(Interrupting::often(near))])).unwrap();
    let caller = Endpoint::dial_on(iter([Ok(Interrupting::often(far))]), &secret);
    let mut copy = Interrupting::often(Vec::new());
    let both = futures::future::try_join(
        net::send_pipe(caller, Interrupting::often(&content[..]), &options),
        net::receive_pipe(listener, &mut copy, &options),
    );
    let ended =
        runtime.block_on(async { tokio::time::timeout(Duration::from_secs(60), both).await });
    assert!(ended.unwrap().unwrap().0.is_complete() && copy.inner == content);
}

#[tokio::test]
async fn the_receiver_can_ask_for_the_total() {
    let scratch = Scratch::new();
    scratch.write("src/a", noise(4 * MIB, 1));
    let total = Arc::new(AtomicU64::new(0));
    let seen = total.clone();
    // The limit leaves the sender time to measure.
    let asking = Options::new()
        .limit(8 << 20)
        .measure(true)
        .on_event(move |event| {
            if let Event::Total { bytes, .. } = event {
                seen.store(bytes, SeqCst);
            }
        });
    let ((listener, caller), plain) = (joined(1 << 16), Options::new());
    let (sent, _) = tokio::try_join!(
        net::send(listener, scratch.root(), ["src"], &plain),
        net::receive(caller, scratch.path("out"), &asking),
    )
    .unwrap();
    assert!(total.load(SeqCst).abs_diff(sent.local.stream.original) < 4096);
}

/// Starts an endless pipe with `options`, and gives `end` the sending task once a byte has arrived.
async fn end_a_pipe(options: Options, end: impl FnOnce(tokio::task::AbortHandle)) -> Error {
    let (listener, caller) = joined(1 << 16);
    let ((mut input, source), (sink, mut output)) = (duplex(64), duplex(64));
    let sending = tokio::spawn(async move { net::send_pipe(listener, source, &options).await });
    let receiving =
        tokio::spawn(async move { net::receive_pipe(caller, sink, &Options::new()).await });
    input.write_u8(7).await.unwrap();
    assert_eq!(output.read_u8().await.unwrap(), 7);
    end(sending.abort_handle());
    let ended = tokio::time::timeout(Duration::from_secs(20), receiving).await;
    ended.unwrap().unwrap().unwrap_err()
}

#[tokio::test]
async fn a_cancelled_sender_tells_the_receiver() {
    let token = CancellationToken::new();
    let stream = huffar::Options::new().cancellation(token.clone());
    let options = Options::new().archive(huffar::archive::Options::new().stream(stream));
    let error = end_a_pipe(options, |_| token.cancel()).await;
    assert!(
        matches!(&error, Error::Peer { reason, .. } if reason == "cancelled"),
        "{error:?}"
    );
}

#[tokio::test]
async fn a_dropped_sender_is_not_taken_for_a_finished_one() {
    let error = end_a_pipe(Options::new(), |task| task.abort()).await;
    assert!(matches!(error, Error::Dropped(_)), "{error:?}");
}

#[tokio::test]
async fn a_listener_with_only_a_stranger_to_hear_gives_up() {
    let (near, far) = duplex(4096);
    let (listener, _) = Endpoint::listen_on(iter([Ok(near)])).unwrap();
    let (_, other) = Endpoint::listen(([127, 0, 0, 1], 0).into()).unwrap();
    let (caller, options) = (
        Endpoint::dial_on(iter([Ok(far)]), other.secret()),
        Options::new(),
    );
    let (sent, received) = tokio::join!(
        net::send_pipe(listener, &b"private"[..], &options),
        net::receive_pipe(caller, tokio::io::sink(), &options),
    );
    assert!(matches!(sent, Err(Error::Connect(_))), "{sent:?}");
    assert!(matches!(received, Err(Error::WrongKey)), "{received:?}");
}
