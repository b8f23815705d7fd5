//! Objects in a MinIO on loopback, which shares the cores: beside rclone, and through a long path.

use std::net::{TcpListener, TcpStream};
use std::process::{Child, Stdio};
use std::sync::atomic::Ordering::SeqCst;
use std::time::{Duration, Instant};

use crate::Group;
use crate::harness::{Bench, Contender};
use crate::net::proxy::{Path, Proxy};

pub const GROUPS: &[Group] = &[("remote-weights", weights), ("remote-docs", docs)];

const DELAY: Duration = Duration::from_millis(50);

/// Stops when dropped.
struct Minio(Child, String);

impl Minio {
    /// Also writes `env`, which gives a script the store.
    fn start(bench: &Bench) -> Self {
        let free = TcpListener::bind("127.0.0.1:0").and_then(|it| it.local_addr());
        let address = free.expect("a port is free").to_string();
        let settings = format!(
            "unset ${{!AWS_@}}
             export HOME=$PWD NO_PROXY=127.0.0.1 AWS_ENDPOINT_URL=http://{address}
             export {{MINIO_ROOT_USER,MINIO_ROOT_PASSWORD,AWS_ACCESS_KEY_ID,AWS_SECRET_ACCESS_KEY}}=benchmark
             export MINIO_UPDATE=off MINIO_BROWSER=off RCLONE_CONFIG=/dev/null RCLONE_S3_PROVIDER=Minio
             export RCLONE_S3_{{ACCESS_KEY_ID,SECRET_ACCESS_KEY}}=benchmark RCLONE_S3_ENDPOINT=http://{address}"
        );
        std::fs::write(bench.path("env"), settings).expect("the settings can be written");
        let mut server = bench.command(&format!(
            ". ./env; exec minio server --quiet --address {address} store"
        ));
        let server = server.stdout(Stdio::null()).spawn().expect("bash starts");
        let (minio, start) = (Self(server, address), Instant::now());
        while TcpStream::connect(&minio.1).is_err() {
            assert!(start.elapsed().as_secs() < 60, "minio does not start");
            std::thread::sleep(DELAY);
        }
        bench.prepare(". ./env; rclone mkdir :s3:bench");
        minio
    }

    /// A proxy, and the variable that leads through it.
    fn behind(&self, delay: Duration) -> (Proxy, String) {
        let path = Path {
            delay,
            ..Path::default()
        };
        let proxy = Proxy::start(&format!("@{}", self.1), path);
        let variable = format!("AWS_ENDPOINT_URL=http://{}", &proxy.ticket[1..]);
        (proxy, variable)
    }
}

impl Drop for Minio {
    fn drop(&mut self) {
        let _ = self.0.kill().and_then(|()| self.0.wait());
    }
}

fn contender(label: &str, script: &str) -> Contender {
    Contender::new(label, &format!(". ./env; {script}"))
}

fn weights(bench: &Bench) {
    let minio = Minio::start(bench);
    bench.prepare(
        ". ./env; mkdir in; for n in {1..10}; do cp -r \"$CORPUS\"/weights in/$n; done
         tar cf in.tar in; huffar create -q s3://bench/a in; sync",
    );
    let creating = [
        "huffar create -q s3://bench/b in",
        "huffar create -q -1 s3://bench/b in",
        "tar cf - in | zstd -1 -T2 | rclone rcat :s3:bench/b",
    ]
    .map(|script| contender(script, script).after(". ./env; rclone deletefile :s3:bench/b; sync"));
    bench.compare("Weights: create in MinIO", bench.size("in.tar"), &creating);
    extract(bench, &minio, "Weights");
}

fn docs(bench: &Bench) {
    let minio = Minio::start(bench);
    bench.prepare(
        "docs=$(rustc --print sysroot)/share/doc/rust; . ./env
         huffar create -q a -C \"$docs\" html; huffar cat a > in.tar; rclone copyto a :s3:bench/a",
    );
    // With so long a delay, the time tells how many requests come one after the other.
    let delay = Duration::from_millis(250);
    println!("\nThe Rust HTML docs, from MinIO\n");
    println!("| command | share fetched | round trips | connections |\n|---|--:|--:|--:|");
    for command in [
        "extract -c s3://bench/a html/std/mem/fn.swap.html",
        "extract -c s3://bench/a html/std/fmt/trait.Write.html",
        "extract -c s3://bench/a html/core/ptr/fn.null.html",
        "extract -c s3://bench/a html/book/index.html",
        "extract -c s3://bench/a --shard 3/8",
        "list s3://bench/a",
    ] {
        let (proxy, variable) = minio.behind(delay);
        let script = format!("{variable} huffar {command} > /dev/null");
        let seconds = bench.sample(&contender(command, &script)).seconds;
        println!(
            "| `{command}` | {:.1}% | {:.1} | {} |",
            100.0 * proxy.bytes() as f64 / bench.size("a") as f64,
            seconds / (2 * delay).as_secs_f64(),
            proxy.counts.connections.load(SeqCst),
        );
    }
    extract(bench, &minio, "The Rust HTML docs");
}

fn extract(bench: &Bench, minio: &Minio, title: &str) {
    let [near, far] = [Duration::ZERO, DELAY].map(|delay| minio.behind(delay));
    let ways = [
        ("through the proxy", &near.1[..]),
        ("through the proxy, with 50 ms each way", &far.1),
        ("straight from MinIO", ""),
    ];
    let contenders = ways.map(|(label, variable)| {
        contender(
            label,
            &format!("{variable} huffar extract -q s3://bench/a -C out"),
        )
        .writes("out")
    });
    bench.compare(
        &format!("{title}: extract"),
        bench.size("in.tar"),
        &contenders,
    );
}
