//! `send` and `receive` on loopback, both on this machine, with 2 threads each.

#[path = "../../tests/net/proxy.rs"]
#[allow(dead_code, reason = "the tests use more of it")]
pub mod proxy;

use std::io::{BufRead, BufReader};
use std::process::{Child, Stdio};
use std::time::{Duration, Instant};

use self::proxy::{Fault, Path, Proxy};
use crate::Group;
use crate::harness::Bench;

pub const GROUPS: &[Group] = &[
    ("net-loopback", loopback),
    ("net-slow", slow),
    ("net-cut", cut),
    ("net-files", files),
    ("net-memory", memory),
    ("net-again-tree", tree_again),
    ("net-again-file", file_again),
    ("net-again-log", log_again),
];

const MIB: f64 = (1 << 20) as f64;

/// A way to bring `src` into `out`. The listener prints its ticket, or `nc` its port.
#[derive(Clone, Copy)]
struct Route {
    label: &'static str,
    listener: &'static str,
    caller: &'static str,
    /// `None` is loopback itself, with no proxy.
    path: Option<Path>,
    /// A script that makes `out` before each run.
    before: &'static str,
}

const HUFFAR: Route = Route {
    label: "huffar send, huffar receive",
    listener: "exec huffar send -q -T2 src --listen 127.0.0.1:0",
    caller: "exec huffar receive -q -T2 -C out $TICKET",
    path: None,
    before: "mkdir -p out",
};
const ZSTD: Route = Route {
    label: "tar, zstd -1 -T2, nc",
    listener: "exec 3>&1; nc -lnvd 127.0.0.1 0 2>&3 | zstd -d | tar x -C out",
    caller: "tar c src | zstd -1 -T2 | nc -N 127.0.0.1 ${TICKET##*:}",
    ..HUFFAR
};
const RAW: Route = Route {
    label: "tar, nc",
    listener: "exec 3>&1; nc -lnvd 127.0.0.1 0 2>&3 | tar x -C out",
    caller: "tar c src | nc -N 127.0.0.1 ${TICKET##*:}",
    ..HUFFAR
};

/// Both ends, started.
struct Running {
    ends: [Child; 2],
    proxy: Option<Proxy>,
    /// Open until the end, because `nc` says more.
    _announcements: BufReader<std::process::ChildStdout>,
}

impl Route {
    fn through(self, path: Path) -> Self {
        Self {
            path: Some(path),
            ..self
        }
    }

    fn start(self, bench: &Bench) -> Running {
        let mut listener = bench
            .command(self.listener)
            .stdout(Stdio::piped())
            .spawn()
            .expect("bash is installed");
        let mut announcements = BufReader::new(listener.stdout.take().expect("it is piped"));
        let mut line = String::new();
        announcements
            .read_line(&mut line)
            .expect("the listener prints a line");
        let ticket = match line.trim().strip_prefix("Listening on 127.0.0.1 ") {
            Some(port) => format!("@127.0.0.1:{port}"),
            None => line.trim().to_owned(),
        };
        assert!(
            ticket.contains("@127.0.0.1:"),
            "OpenBSD's nc is needed: {line}"
        );
        let proxy = self.path.map(|path| Proxy::start(&ticket, path));
        let ticket = proxy.as_ref().map_or(&ticket, |proxy| &proxy.ticket);
        let caller = bench
            .command(self.caller)
            .env("TICKET", ticket)
            .spawn()
            .expect("bash is installed");
        Running {
            ends: [listener, caller],
            proxy,
            _announcements: announcements,
        }
    }

    /// Runs it to its end and checks the copy. Returns the seconds, and the bytes through the proxy.
    fn run(self, bench: &Bench) -> (f64, u64) {
        bench.prepare(self.before);
        let start = Instant::now();
        let bytes = self.start(bench).finish();
        let seconds = start.elapsed().as_secs_f64();
        bench.prepare("diff -r src out/src; rm -r out");
        (seconds, bytes)
    }
}

impl Running {
    fn finish(mut self) -> u64 {
        for end in &mut self.ends {
            assert!(end.wait().expect("it was started").success());
        }
        self.bytes()
    }

    fn bytes(&self) -> u64 {
        self.proxy.as_ref().map_or(0, Proxy::bytes)
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        for end in &mut self.ends {
            let _ = end.kill().and_then(|()| end.wait());
        }
    }
}

/// Repeats the bf16 weights to `bytes`. They are far larger than any codec's window.
fn weights(bench: &Bench, bytes: u64) {
    bench.prepare(&format!(
        "mkdir src; cd src; touch weights
         while (( $(wc -c < weights) < {bytes} )); do cat \"$CORPUS\"/weights/bf16.bin >> weights; done
         truncate -s {bytes} weights; sync weights"
    ));
}

fn compare(bench: &Bench, title: &str, routes: &[Route]) {
    let samples = bench.in_turns(routes, |route| route.run(bench));
    println!("\n{title} (median of {})\n", bench.runs);
    println!(
        "| route | seconds | time against the first | MB through the proxy | against the first |"
    );
    println!("|---|--:|--:|--:|--:|");
    let mut first = None;
    for (route, mut samples) in routes.iter().zip(samples) {
        samples.sort_by(|a, b| a.0.total_cmp(&b.0));
        let (seconds, bytes) = samples[samples.len() / 2];
        let (first_seconds, first_bytes) = *first.get_or_insert((seconds, bytes as f64));
        let carried = match bytes as f64 {
            0. => "|".to_owned(),
            bytes => format!("{:.2} | {:.2}%", bytes / 1e6, 100. * bytes / first_bytes),
        };
        let against = seconds / first_seconds;
        println!(
            "| {} | {seconds:.3} | {against:.2}x | {carried} |",
            route.label
        );
    }
}

fn loopback(bench: &Bench) {
    weights(bench, 1_000_000_000);
    compare(bench, "1 GB of bf16 weights", &[HUFFAR, ZSTD, RAW]);
}

fn slow(bench: &Bench) {
    weights(bench, 1_000_000_000);
    let path = Path {
        rate: Some(100_000_000),
        ..Path::default()
    };
    let routes = [HUFFAR, RAW].map(|route| route.through(path));
    compare(bench, "1 GB of bf16 weights at 100 MB/s", &routes);
}

/// The bytes that pass the point of the cut, beyond those of a transfer with no cut.
fn cut(bench: &Bench) {
    const CUT_AT: u64 = 100_000_000;
    weights(bench, 300_000_000);
    let (_, whole) = HUFFAR.through(Path::default()).run(bench);
    let dropped = || HUFFAR.through(Path::with(Fault::Cut, CUT_AT)).run(bench).1;
    let killed = || {
        let first = HUFFAR.through(Path::default()).start(bench);
        while first.bytes() < CUT_AT {
            std::thread::sleep(Duration::from_millis(1));
        }
        let counts = first.proxy.as_ref().expect("it has a path").counts.clone();
        drop(first);
        HUFFAR.through(Path::default()).run(bench).1
            + counts.bytes.load(std::sync::atomic::Ordering::SeqCst)
    };
    println!(
        "\nSent again after a cut at full speed ({} runs)\n",
        bench.runs
    );
    println!("| cut | median MiB | most MiB |\n|---|--:|--:|");
    let cuts: [(&str, &dyn Fn() -> u64); 2] = [
        ("the link drops", &dropped),
        ("both processes are killed", &killed),
    ];
    for (label, run) in cuts {
        let mut again: Vec<_> = (0..bench.runs)
            .map(|_| run().saturating_sub(whole))
            .collect();
        again.sort_unstable();
        let [median, most] = [again.len() / 2, again.len() - 1].map(|at| again[at] as f64 / MIB);
        println!("| {label} | {median:.2} | {most:.2} |");
    }
}

fn files(bench: &Bench) {
    bench.prepare(
        "mkdir src; head -c 10000000 \"$CORPUS\"/silesia/dickens | split -b 1000 -a 4 - src/",
    );
    let delayed = Path {
        delay: Duration::from_millis(50),
        ..Path::default()
    };
    let routes = [
        Route {
            label: "no delay",
            ..HUFFAR.through(Path::default())
        },
        Route {
            label: "50 ms each way",
            ..HUFFAR.through(delayed)
        },
    ];
    compare(bench, "10,000 files of 1,000 bytes", &routes);
}

fn memory(bench: &Bench) {
    weights(bench, 1_000_000_000);
    let stalled = Route {
        listener: "command time -f %M -o sender huffar send -q -T2 src --listen 127.0.0.1:0",
        caller: "command time -f %M -o receiver huffar receive -q -T2 --stdout $TICKET | (sleep 3; mkdir out/src; cat > out/src/weights)",
        ..HUFFAR
    };
    stalled.run(bench);
    println!("\n1 GB to a receiver whose output stalls for 3 s\n\n| end | peak MiB |\n|---|--:|");
    for end in ["sender", "receiver"] {
        let report = std::fs::read_to_string(bench.path(end)).expect("GNU time wrote its report");
        let kib: f64 = report.trim().parse().expect("the report is a number");
        println!("| {end} | {:.1} |", kib / 1024.0);
    }
}

/// Replaces what `before` has put into `out`, at the level that a transfer between hosts starts with.
fn replacing(label: &'static str, before: &'static str) -> Route {
    Route {
        label,
        listener: "exec huffar send -q -3 -T2 src --listen 127.0.0.1:0",
        caller: "exec huffar receive -q -f -T2 -C out $TICKET",
        path: Some(Path::default()),
        before,
    }
}

fn tree_again(bench: &Bench) {
    bench.prepare(
        r#"cp -a "$(rustc --print sysroot)"/share/doc/rust/html src; cp -a src old
           find src -name '*.html' | sort | shuf -n 10 --random-source="$CORPUS"/weights/bf16.bin |
           while read -r name; do echo '<!-- changed -->' >> "$name"; done"#,
    );
    let copied = "mkdir out; cp -a old out/src; sync";
    let delay = Duration::from_millis(50);
    let routes = [
        replacing("into an empty directory", "mkdir out; sync"),
        Route {
            caller: "exec huffar receive -q --whole -T2 -C out $TICKET",
            ..replacing("the same, with `--whole`", "mkdir out; sync")
        },
        replacing("again, with 10 files changed", copied),
        replacing("the same, with 50 ms each way", copied).through(Path {
            delay,
            ..Path::default()
        }),
        replacing(
            "again, and every file has another time",
            "mkdir out; cp -r old out/src; sync",
        ),
    ];
    compare(bench, "The Rust documentation", &routes);
}

fn file_again(bench: &Bench) {
    weights(bench, 2_000_000_000);
    bench.prepare(
        "cp src/weights old
         for stretch in {0..19}; do
             head -c 1000000 /dev/urandom |
             dd of=src/weights bs=1M seek=$((stretch * 99999989 + 12345)) oflag=seek_bytes conv=notrunc status=none
         done",
    );
    let copied = "mkdir -p out/src; cp old out/src/weights; sync";
    let routes = [
        replacing("into an empty directory", "mkdir out; sync"),
        replacing("again, with 20 stretches of 1 MB rewritten", copied),
    ];
    compare(bench, "2 GB of bf16 weights", &routes);
    let direct = |route| Route {
        listener: HUFFAR.listener,
        path: None,
        ..route
    };
    let whole = Route {
        caller: "exec huffar receive -q -f --whole -T2 -C out $TICKET",
        ..replacing("over the old file, with `--whole`", copied)
    };
    let routes = [routes[0], whole, routes[1]].map(direct);
    compare(bench, "The same on loopback itself", &routes);
}

fn log_again(bench: &Bench) {
    bench.prepare(
        r#"mkdir src
           awk '{ lines[NR] = $0 } END {
                    for (; bytes < 30e6; bytes += length(line) + 1)
                        print line = (time += int(rand() * 99)) " " lines[1 + int(rand() * NR)]
                }' "$CORPUS"/logs/kafka.log > old
           (echo 'One more line, before all the others'; cat old) > src/log"#,
    );
    let routes = [
        replacing("into an empty directory", "mkdir out"),
        replacing(
            "again, with a line before it",
            "mkdir -p out/src; cp old out/src/log",
        ),
    ];
    compare(bench, "30 MB of lines drawn from a log", &routes);
}
