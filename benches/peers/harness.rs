//! Runs shell commands in turns, and reports their medians.

use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

/// A scratch directory to run commands in, with `huffar` on the `PATH` and `$CORPUS` set.
pub struct Bench {
    corpus: PathBuf,
    scratch: tempfile::TempDir,
    pub runs: usize,
}

/// One row of a table.
pub struct Contender {
    label: String,
    script: String,
    output: Option<String>,
    before: Option<String>,
    after: Option<String>,
}

impl Contender {
    /// `script` is run by bash, and must succeed.
    pub fn new(label: &str, script: &str) -> Self {
        Self {
            label: label.to_owned(),
            script: script.to_owned(),
            output: None,
            before: None,
            after: None,
        }
    }

    /// A script that precedes each run, and is not timed.
    pub fn before(mut self, script: &str) -> Self {
        self.before = Some(script.to_owned());
        self
    }

    /// A script that follows each run, and is not timed.
    pub fn after(mut self, script: &str) -> Self {
        self.after = Some(script.to_owned());
        self
    }

    /// For one that reads `input` and writes `target`, which is `out` or a device.
    ///
    /// A virtual machine may hand idle memory back to its host, and the next writer would pay for
    /// getting it again. So both the input and the output's pages are touched first.
    pub fn after_touching(self, input: &str, target: &str) -> Self {
        let read = format!("cat {input} > /dev/null");
        match target {
            "out" => (self.before(&format!("cp in out; {read}; rm out"))).writes(target),
            _ => self.before(&read),
        }
    }

    /// The file or directory that it writes: removed after each run, and measured if it is a file.
    pub fn writes(mut self, name: &str) -> Self {
        self.output = Some(name.to_owned());
        self
    }
}

pub struct Sample {
    pub seconds: f64,
    pub peak_kib: u64,
    pub size: Option<u64>,
}

impl Bench {
    pub fn new(corpus: &Path) -> Self {
        Self {
            corpus: corpus.canonicalize().expect("the corpus exists"),
            scratch: tempfile::tempdir().expect("a scratch directory can be made"),
            runs: std::env::var("RUNS").map_or(5, |runs| runs.parse().expect("RUNS is a number")),
        }
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.scratch.path().join(name)
    }

    /// The files in a directory of the corpus, by name.
    pub fn files(&self, directory: &str) -> Vec<PathBuf> {
        let entries = self.corpus.join(directory).read_dir().expect(directory);
        let mut files = Vec::from_iter(entries.map(|entry| entry.expect(directory).path()));
        files.sort();
        files
    }

    pub fn size(&self, name: &str) -> u64 {
        self.path(name).metadata().expect(name).len()
    }

    /// A command that runs `script`, for a server that the caller starts and stops.
    pub fn command(&self, script: &str) -> Command {
        self.bash(Command::new("bash"), script)
    }

    /// Runs `script` without timing it.
    pub fn prepare(&self, script: &str) {
        succeed(self.command(script), script);
    }

    /// The samples of each rival. Their order changes from run to run, or a system task with a fixed
    /// period could meet the same one each time.
    pub fn in_turns<T, S>(&self, rivals: &[T], sample: impl Fn(&T) -> S) -> Vec<Vec<S>> {
        let mut samples: Vec<Vec<S>> = rivals.iter().map(|_| Vec::new()).collect();
        let mut order = Vec::from_iter(0..rivals.len());
        for _ in 0..self.runs {
            fastrand::shuffle(&mut order);
            for &at in &order {
                samples[at].push(sample(&rivals[at]));
            }
        }
        samples
    }

    /// Prints a table. Speeds and sizes are relative to `bytes`, and times to the first contender.
    pub fn compare(&self, title: &str, bytes: u64, contenders: &[Contender]) {
        let samples = self.in_turns(contenders, |contender| self.sample(contender));
        println!(
            "\n{title} ({:.0} MB, median of {})\n",
            bytes as f64 / 1e6,
            self.runs
        );
        println!(
            "| command | seconds | least to most | MB/s | time against the first | size | peak MiB |"
        );
        println!("|---|--:|--:|--:|--:|--:|--:|");
        let mut first = None;
        for (contender, mut samples) in contenders.iter().zip(samples) {
            samples.sort_by(|a, b| a.seconds.total_cmp(&b.seconds));
            let Sample { seconds, size, .. } = samples[samples.len() / 2];
            let share = |size| format!("{:.2}%", 100.0 * size as f64 / bytes as f64);
            let peak_kib = samples.iter().map(|sample| sample.peak_kib).max();
            println!(
                "| `{}` | {seconds:.3} | {:.3} to {:.3} | {:.0} | {:.2}x | {} | {:.1} |",
                contender.label.replace('|', "\\|"),
                samples[0].seconds,
                samples[samples.len() - 1].seconds,
                bytes as f64 / seconds / 1e6,
                seconds / *first.get_or_insert(seconds),
                size.map(share).unwrap_or_default(),
                peak_kib.unwrap_or(0) as f64 / 1024.0,
            );
        }
    }

    /// GNU time reports the peak memory of the largest process that the script waited for. The shell reads
    /// the clock, since to start those two takes a third as long as decompressing a Silesia file.
    pub fn sample(&self, contender: &Contender) -> Sample {
        if let Some(script) = &contender.before {
            self.prepare(script);
        }
        let report = self.path(".peak");
        let mut time = Command::new("time");
        time.args(["-f", "%M", "-o"]).arg(&report).arg("bash");
        let (clock, script) = (self.path(".microseconds"), &contender.script);
        let now = "${EPOCHREALTIME/[.,]/}";
        let timed = format!(
            "began={now}\n{script}\nstatus=$? ended={now}; echo $((ended - began)) > '{}'; exit $status",
            clock.display()
        );
        succeed(self.bash(time, &timed), script);
        let elapsed = std::fs::read_to_string(&clock).expect("the script ran to its end");
        std::fs::remove_file(clock).expect("it can be removed");
        let seconds = elapsed.trim().parse::<f64>().expect("it is a number") / 1e6;
        contender
            .after
            .iter()
            .for_each(|script| self.prepare(script));
        let size = contender.output.as_ref().and_then(|name| {
            let metadata = self.path(name).metadata().expect(name);
            self.prepare(&format!("rm -rf '{name}'"));
            metadata.is_file().then_some(metadata.len())
        });
        let peak = std::fs::read_to_string(&report).expect("GNU time wrote its report");
        std::fs::remove_file(report).expect("the report can be removed");
        Sample {
            seconds,
            peak_kib: peak.trim().parse().expect("the report is a number"),
            size,
        }
    }

    fn bash(&self, mut command: Command, script: &str) -> Command {
        let ours = Path::new(env!("CARGO_BIN_EXE_huffar")).with_file_name("");
        let others = std::env::var("PATH").unwrap_or_default();
        command
            .args(["-eo", "pipefail", "-c", script])
            .current_dir(self.scratch.path())
            .env("PATH", format!("{}:{others}", ours.display()))
            .env("CORPUS", &self.corpus)
            .env_remove("HUFFAR_LEVEL")
            .stdin(Stdio::null());
        command
    }
}

fn succeed(mut command: Command, script: &str) {
    let status = command.status().expect("bash and GNU time are installed");
    assert!(status.success(), "{script}: {status}");
}

/// A figure of this process, as Linux gives it.
pub fn status(name: &str) -> usize {
    let status = std::fs::read_to_string("/proc/self/status").expect("this is Linux");
    let figure = |line: &str| {
        line.strip_prefix(name)?
            .split_whitespace()
            .next()?
            .parse()
            .ok()
    };
    status.lines().find_map(figure).expect(name)
}

pub fn median(figures: impl Iterator<Item = f64>) -> f64 {
    let mut figures = Vec::from_iter(figures);
    figures.sort_by(f64::total_cmp);
    figures[figures.len() / 2]
}
