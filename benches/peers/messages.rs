//! Short messages through the codec with history, beside a zstd stream that is flushed after each.

use std::hint::black_box;
use std::time::Instant;

use bytes::{Bytes, BytesMut};
use futures::{SinkExt, TryStreamExt};
use huffar::Options;
use huffar::codec::{Codec, Decoder, Encoder};
use tokio_util::codec::{Decoder as _, Encoder as _, Framed};
use zstd::zstd_safe::{CCtx, CParameter, DCtx, InBuffer, OutBuffer};
use zstd_sys::ZSTD_EndDirective::ZSTD_e_flush;

use crate::Group;
use crate::harness::{Bench, median, status};
use crate::samples::{KINDS, Kind, Source};

pub const GROUPS: &[Group] = &[
    ("messages-memory", memory),
    ("messages-short", short),
    ("messages-large", large),
];

/// One direction of a connection.
trait Stream {
    fn send(&mut self, message: &Bytes, wire: &mut BytesMut);
    /// Takes one message's bytes off the `wire`, and shows the message.
    fn receive(&mut self, wire: &mut BytesMut, length: usize, show: &mut dyn FnMut(&[u8]));
}

struct Huffar(Encoder, Decoder);

impl Huffar {
    fn start(history: bool) -> Box<dyn Stream> {
        let encoder = Encoder::with_options(&Options::new().history(history));
        Box::new(Self(encoder, Decoder::new()))
    }
}

impl Stream for Huffar {
    fn send(&mut self, message: &Bytes, wire: &mut BytesMut) {
        self.0.encode(message.clone(), wire).expect("it encodes");
    }

    fn receive(&mut self, wire: &mut BytesMut, _: usize, show: &mut dyn FnMut(&[u8])) {
        show(
            &self
                .1
                .decode(wire)
                .expect("it decodes")
                .expect("it is all there"),
        );
    }
}

/// It checks nothing, allocates no item, and is told where each message ends.
struct Zstd(CCtx<'static>, DCtx<'static>, Vec<u8>);

impl Zstd {
    fn start() -> Box<dyn Stream> {
        let mut compressor = CCtx::create();
        compressor
            .set_parameter(CParameter::CompressionLevel(3))
            .expect("zstd has level 3");
        Box::new(Self(compressor, DCtx::create(), vec![0; 64 << 10]))
    }
}

impl Stream for Zstd {
    fn send(&mut self, message: &Bytes, wire: &mut BytesMut) {
        let (mut input, mut output) = (
            InBuffer::around(message),
            OutBuffer::around(&mut self.2[..]),
        );
        let left = self
            .0
            .compress_stream2(&mut output, &mut input, ZSTD_e_flush);
        assert_eq!(left, Ok(0));
        wire.extend_from_slice(output.as_slice());
    }

    fn receive(&mut self, wire: &mut BytesMut, length: usize, show: &mut dyn FnMut(&[u8])) {
        let (mut input, mut output) = (
            InBuffer::around(&wire[..length]),
            OutBuffer::around(&mut self.2[..]),
        );
        self.1
            .decompress_stream(&mut output, &mut input)
            .expect("it decodes");
        show(output.as_slice());
        bytes::Buf::advance(wire, length);
    }
}

struct Passage {
    bytes: f64,
    sending: f64,
    receiving: f64,
}

/// Sends all `messages`, and then receives and compares them.
fn pass(mut stream: Box<dyn Stream>, messages: &[Bytes]) -> Passage {
    let content: usize = messages.iter().map(Bytes::len).sum();
    let (mut wire, mut lengths) = (BytesMut::new(), Vec::with_capacity(messages.len()));
    // Its pages are touched before the clock starts.
    wire.resize(2 * content, 1);
    black_box(&mut wire).clear();
    let start = Instant::now();
    for message in messages {
        let before = wire.len();
        stream.send(message, &mut wire);
        lengths.push(wire.len() - before);
    }
    let (sending, bytes, start) = (start.elapsed(), wire.len(), Instant::now());
    for (message, length) in messages.iter().zip(lengths) {
        stream.receive(&mut wire, length, &mut |copy| assert!(copy == message));
    }
    Passage {
        bytes: bytes as f64,
        sending: sending.as_secs_f64(),
        receiving: start.elapsed().as_secs_f64(),
    }
}

/// The medians of two rivals, which take turns.
fn race(bench: &Bench, rivals: [fn() -> Box<dyn Stream>; 2], messages: &[Bytes]) -> [Passage; 2] {
    let samples = bench.in_turns(&rivals, |start| pass(start(), messages));
    [0, 1].map(|rival| {
        let of = |figure: fn(&Passage) -> f64| median(samples[rival].iter().map(figure));
        Passage {
            bytes: of(|it| it.bytes),
            sending: of(|it| it.sending),
            receiving: of(|it| it.receiving),
        }
    })
}

fn read(bench: &Bench, name: &str) -> Vec<u8> {
    bench.prepare(&format!("cat \"$CORPUS\"/{name} > in"));
    std::fs::read(bench.path("in")).expect("the input can be read")
}

fn made_up(text: &[u8], (_, next): &Kind, count: usize) -> Vec<Bytes> {
    let text = String::from_utf8_lossy(text);
    let mut source = Source::new(&text);
    Vec::from_iter((0..count).map(|_| Bytes::from_static(next(&mut source).leak().as_bytes())))
}

fn short(bench: &Bench) {
    let text = read(bench, "silesia/dickens");
    println!(
        "\n10,000 messages, against zstd -3 flushed after each (median of {})\n",
        bench.runs
    );
    println!(
        "| messages | mean bytes | size | against zstd's | thousands a second | against zstd's | sending alone | receiving alone |"
    );
    println!("|---|--:|--:|--:|--:|--:|--:|--:|");
    for kind in KINDS {
        let messages = made_up(&text, kind, 10_000);
        let [ours, peer] = race(bench, [|| Huffar::start(true), Zstd::start], &messages);
        let (count, content) = (messages.len() as f64, messages.concat().len() as f64);
        let both = |it: &Passage| it.sending + it.receiving;
        println!(
            "| {} | {:.0} | {:.1}% | {:.2} | {:.0} | {:.2}x | {:.2}x | {:.2}x |",
            kind.0,
            content / count,
            100. * ours.bytes / content,
            ours.bytes / peer.bytes,
            count / both(&ours) / 1e3,
            both(&peer) / both(&ours),
            peer.sending / ours.sending,
            peer.receiving / ours.receiving,
        );
    }
}

fn large(bench: &Bench) {
    println!(
        "\nMessages of 1 MiB: time with history over time without (median of {})\n",
        bench.runs
    );
    println!("| content | sending | receiving |\n|---|--:|--:|");
    for name in ["silesia/dickens", "silesia/nci", "weights/bf16.bin"] {
        let content = Bytes::from(read(bench, name));
        // A short message before each one keeps the history in use.
        let large = content.chunks_exact(1 << 20).take(32);
        let messages = Vec::from_iter(
            large
                .flat_map(|it| [&it[..100], it])
                .map(|it| content.slice_ref(it)),
        );
        let [with, without] = race(
            bench,
            [|| Huffar::start(true), || Huffar::start(false)],
            &messages,
        );
        let (sending, receiving) = (
            with.sending / without.sending,
            with.receiving / without.receiving,
        );
        println!("| {name} | {sending:.2} | {receiving:.2} |");
    }
}

/// Resident memory, so nothing is freed before the end: the next kind would use it unseen.
fn memory(bench: &Bench) {
    const ENDS: usize = 200;
    let (text, options) = (read(bench, "silesia/dickens"), Options::new().history(true));
    let runtime = tokio::runtime::Builder::new_current_thread()
        .build()
        .expect("a runtime can be made");
    let mut kept = Vec::new();
    println!("\nOne end of a connection, after 1 MB each way, with `Framed`'s buffers\n");
    println!("| messages | KiB |\n|---|--:|");
    let all = Vec::from_iter(KINDS.iter().map(|kind| made_up(&text, kind, 20_000)));
    for ((name, _), messages) in KINDS.iter().zip(&all) {
        let before = status("VmRSS:");
        for _ in 0..ENDS / 2 {
            let (near, far) = tokio::io::duplex(16 << 10);
            let mut ends = [near, far].map(|end| Framed::new(end, Codec::with_options(&options)));
            runtime.block_on(async {
                let mut bytes = 0;
                for message in messages.iter().take_while(|it| {
                    bytes += it.len();
                    bytes < 1_000_000
                }) {
                    for from in 0..2 {
                        ends[from].send(message.clone()).await.expect("it is sent");
                        let copy = ends[1 - from].try_next().await.expect("it arrives");
                        assert_eq!(copy.as_ref(), Some(message));
                    }
                }
            });
            kept.push(ends);
        }
        println!(
            "| {name} | {} |",
            status("VmRSS:").saturating_sub(before) / ENDS
        );
    }
}
