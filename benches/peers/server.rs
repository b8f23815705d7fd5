//! What `stream` costs a server: threads, memory for idle connections, and stalls of the runtime.

use std::future::poll_fn;
use std::pin::pin;
use std::time::{Duration, Instant};

use huffar::{Options, stream};
use tokio::io::{AsyncReadExt, AsyncWriteExt, copy, duplex, sink};
use tokio::runtime::{Builder, Runtime};
use tokio::sync::Barrier;
use tokio::task::JoinSet;

use crate::Group;
use crate::harness::{Bench, status};

pub const GROUPS: &[Group] = &[("server", server)];

const MIB: usize = 1 << 20;

fn server(bench: &Bench) {
    bench.prepare(r#"cat "$CORPUS"/silesia/* "$CORPUS"/weights/bf16.bin > in"#);
    let content = std::fs::read(bench.path("in"))
        .expect("the input can be read")
        .leak();
    let runtime = Builder::new_current_thread()
        .max_blocking_threads(1)
        .enable_all()
        .build();
    let runtime = &runtime.expect("a runtime can be made");
    println!("\nOne runtime thread, and one blocking thread\n\n| case | result |\n|---|---|");
    runtime.block_on(idle_pairs(1000, &content[..MIB]));
    runtime.block_on(pipelines(10_000, &content[..64 << 10]));
    stalls(bench, runtime, content);
}

async fn idle_pairs(count: usize, message: &[u8]) {
    let (mut pairs, mut copy) = (Vec::new(), message.to_vec());
    let before = status("VmRSS:");
    for _ in 0..count {
        let (near, far) = duplex(4096);
        let (mut writer, mut reader) = (stream::Writer::new(near), stream::Reader::new(far));
        let send = async {
            writer.write_all(message).await?;
            writer.flush().await
        };
        tokio::try_join!(send, reader.read_exact(&mut copy)).expect("it arrives");
        pairs.push((writer, reader));
    }
    let each = status("VmRSS:").saturating_sub(before) as f64 / count as f64;
    println!(
        "| {count} idle pairs of `Writer` and `Reader`, after 1 MiB each | {each:.1} KiB a pair |"
    );
}

/// Each pair is joined by a pipe. No input starts before all pipelines wait for theirs.
async fn pipelines(count: usize, content: &'static [u8]) {
    let (start, mut tasks) = (Instant::now(), JoinSet::new());
    let barrier = std::sync::Arc::new(Barrier::new(count / 2));
    for _ in 0..count / 2 {
        let ((mut feed, input), (near, far), barrier) =
            (duplex(4096), duplex(4096), barrier.clone());
        tasks.spawn(async move {
            let options = &Options::new();
            let feed = async move {
                barrier.wait().await;
                Ok(feed.write_all(content).await?)
            };
            let (packing, unpacking) = (
                stream::compress(input, near, options),
                stream::decompress(far, sink(), options),
            );
            let (_, totals, ()) = tokio::try_join!(packing, unpacking, feed).expect("it works");
            assert_eq!(totals.original, content.len() as u64);
        });
    }
    let mut threads = 0;
    while let Some(ended) = tasks.join_next().await {
        ended.expect("it works");
        if tasks.len() % 100 == 0 {
            threads = threads.max(status("Threads:"));
        }
    }
    let seconds = start.elapsed().as_secs_f64();
    println!(
        "| {count} pipelines at once, 64 KiB each | {seconds:.2} s, on {threads} threads in all |"
    );
}

fn stalls(bench: &Bench, runtime: &Runtime, content: &[u8]) {
    let (packed, options) = (&huffar::compress(content)[..], &Options::new());
    let row = |name: &str, work: &dyn Fn() -> Duration| {
        let mut stalls = Vec::from_iter((0..bench.runs).map(|_| work()));
        stalls.sort();
        let (median, most) = (stalls[bench.runs / 2], stalls[bench.runs - 1]);
        println!("| longest stall by `{name}` | {median:.2?}; {most:.2?} in the worst run |");
    };
    row("compress", &|| {
        longest_poll(runtime, stream::compress(content, sink(), options))
    });
    row("decompress", &|| {
        longest_poll(runtime, stream::decompress(packed, sink(), options))
    });
    row("salvage", &|| {
        longest_poll(runtime, stream::salvage(packed, sink(), options))
    });
    row("Writer", &|| {
        longest_poll(runtime, async {
            let mut writer = stream::Writer::new(sink());
            writer.write_all(content).await?;
            writer.shutdown().await
        })
    });
    row("Reader", &|| {
        longest_poll(runtime, copy(&mut stream::Reader::new(packed), &mut sink()))
    });
}

/// By the clock, so it includes any time for which the system ran another thread instead.
fn longest_poll<T, E>(runtime: &Runtime, work: impl Future<Output = Result<T, E>>) -> Duration {
    let (mut work, mut longest) = (pin!(work), Duration::ZERO);
    let done = runtime.block_on(poll_fn(|context| {
        let start = Instant::now();
        let polled = work.as_mut().poll(context);
        longest = longest.max(start.elapsed());
        polled
    }));
    assert!(done.is_ok());
    longest
}
