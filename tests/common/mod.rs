//! What the integration tests share: sample data, and running the program in a scratch directory.
// Each test binary compiles this module for itself, and uses only a part of it.
#![allow(dead_code)]
#![cfg_attr(not(feature = "cli"), allow(unused_imports))]

#[cfg(all(feature = "cli", target_os = "linux"))]
pub mod fuse;
pub mod interrupting;

use std::ffi::OsStr;
use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, ExitStatus, Stdio};
use std::time::{Duration, Instant};

pub const MIB: usize = 1 << 20;

/// Bytes that do not compress.
pub fn noise(length: usize, seed: u64) -> Vec<u8> {
    let mut bytes = vec![0; length];
    fastrand::Rng::with_seed(seed).fill(&mut bytes);
    bytes
}

/// Lines of words, with no zero byte.
pub fn text(length: usize, seed: u64) -> Vec<u8> {
    let words: Vec<&str> = "the|a|frame|block|holds|every|code|of|its|stream|and|lane,|table.\n"
        .split('|')
        .collect();
    let mut rng = fastrand::Rng::with_seed(seed);
    let mut bytes = Vec::with_capacity(length + 8);
    while bytes.len() < length {
        bytes.extend_from_slice(words[rng.usize(..words.len())].as_bytes());
        bytes.push(b' ');
    }
    bytes.truncate(length);
    bytes
}

/// Text in which some words are far more common than others, and phrases come back.
pub fn prose(length: usize, seed: u64) -> Vec<u8> {
    let (mut rng, mut bytes) = (
        fastrand::Rng::with_seed(seed),
        Vec::with_capacity(length + 99),
    );
    while bytes.len() < length {
        if bytes.len() > 100 && rng.u8(..4) == 0 {
            let start = bytes.len() - 60 - (rng.usize(..bytes.len() - 60) >> rng.u32(..6));
            bytes.extend_from_within(start..start + rng.usize(5..60));
        }
        let mut word = fastrand::Rng::with_seed(rng.u64(..30_000) >> rng.u32(..14));
        bytes.extend((0..word.u8(2..10)).map(|_| word.lowercase() as u8));
        bytes.push(b' ');
    }
    bytes.truncate(length);
    bytes
}

/// Lines of JSON, each with a text of up to `longest` bytes.
pub fn events(count: usize, longest: usize, seed: u64) -> Vec<Vec<u8>> {
    let mut rng = fastrand::Rng::with_seed(seed);
    let event = |number: usize| {
        let (user, level) = (rng.u32(..100_000), ["info", "warning"][rng.usize(..9) / 8]);
        let start = format!(
            r#"{{"number":{number},"level":"{level}","user":{user},"service":"the checkout of the shop in the north","text":""#
        );
        let text = prose(rng.usize(..=longest), rng.u64(..500));
        [start.as_bytes(), &text, b"\"}\n"].concat()
    };
    (0..count).map(event).collect()
}

/// A CSV file with a header: a count, a time, a town and its code, and two numbers.
pub fn table(length: usize, seed: u64) -> Vec<u8> {
    let towns = [
        "Oslo", "Lima", "Accra", "Hanoi", "Perth", "Quito", "Sofia", "Turin",
    ];
    let (mut rng, mut text) = (
        fastrand::Rng::with_seed(seed),
        String::from("id,time,town,code,count,price\n"),
    );
    let (mut id, mut second) = (1000, 0);
    while text.len() < length {
        (id, second) = (id + 1, (second + rng.u32(..5)) % 86_400);
        let time = format!(
            "2026-03-01T{:02}:{:02}:{:02}",
            second / 3600,
            second / 60 % 60,
            second % 60
        );
        let (town, count, cents) = (rng.usize(..8), rng.u32(..50), rng.u32(..20_000));
        text += &format!(
            "{id},{time},{},{},{count},{}.{:02}\n",
            towns[town],
            17 * town,
            cents / 100,
            cents % 100
        );
    }
    text.truncate(length);
    text.into_bytes()
}

/// What the codec writes for each of the `items`, and then for the stream's end.
pub fn encoded(items: &[Vec<u8>], options: &huffar::Options) -> Vec<Vec<u8>> {
    use tokio_util::codec::Encoder;
    let mut encoder = huffar::codec::Encoder::with_options(options);
    let mut pieces = Vec::from_iter(items.iter().map(|item| {
        let mut piece = bytes::BytesMut::new();
        encoder.encode(item.clone().into(), &mut piece).unwrap();
        piece.into()
    }));
    pieces.push(encoder.end().into());
    pieces
}

/// Bytes like x86 code, which calls a few functions from everywhere.
pub fn code(length: usize, seed: u64) -> Vec<u8> {
    let (mut rng, mut bytes) = (fastrand::Rng::with_seed(seed), Vec::new());
    while bytes.len() < length {
        bytes.extend(&b"\x48\x89\xc7\x31\xf6\x41\x5e\x90"[..rng.usize(..8)]);
        bytes.extend([&[0xe8][..], &[0xe8], &[0x8b, 0x05], &[0x8d, 0x3d]][rng.usize(..4)]);
        let target = 0x30_0000 + 4099 * rng.i32(0..40);
        bytes.extend((target - (bytes.len() as i32 + 4)).to_le_bytes());
    }
    bytes.truncate(length);
    bytes
}

/// Small 32-bit floats, like a model's weights.
pub fn floats(length: usize, seed: u64) -> Vec<u8> {
    let mut rng = fastrand::Rng::with_seed(seed);
    std::iter::repeat_with(|| (rng.f32() - rng.f32()) / 16.0)
        .flat_map(f32::to_le_bytes)
        .take(length)
        .collect()
}

/// Such `floats`, each moved a little as training would.
pub fn tuned(floats: &[u8], seed: u64) -> Vec<u8> {
    let mut rng = fastrand::Rng::with_seed(seed);
    let values = floats
        .as_chunks()
        .0
        .iter()
        .map(|it| f32::from_le_bytes(*it));
    let moved = values.map(|value| value + (rng.f32() - rng.f32()) / 1024.0);
    moved.flat_map(f32::to_le_bytes).collect()
}

/// The top halves of such `floats`.
pub fn bf16(floats: &[u8]) -> Vec<u8> {
    floats.chunks(4).flat_map(|it| [it[2], it[3]]).collect()
}

/// A safetensors file of these names and bf16 values, in rows of 100.
pub fn model(tensors: &[(String, Vec<u8>)]) -> Vec<u8> {
    let (mut header, mut data) = (serde_json::Map::new(), Vec::new());
    for (name, values) in tensors {
        let (shape, offsets) = (
            [values.len() / 200, 100],
            [data.len(), data.len() + values.len()],
        );
        let entry = serde_json::json!({ "dtype": "BF16", "shape": shape, "data_offsets": offsets });
        header.insert(name.clone(), entry);
        data.extend(values);
    }
    let header = serde_json::to_vec(&header).unwrap();
    [&(header.len() as u64).to_le_bytes()[..], &header, &data].concat()
}

/// Waits until `condition` holds. The limit is generous, for 200,000 files on a loaded machine.
#[track_caller]
pub fn wait_until(what: &str, mut condition: impl FnMut() -> bool) {
    let start = Instant::now();
    while !condition() {
        assert!(
            start.elapsed().as_secs() < 240,
            "gave up waiting until {what}"
        );
        std::thread::sleep(Duration::from_millis(2));
    }
}

/// A runtime on which work that waits on the blocking pool would hold up all other such work.
pub fn runtime_with_one_blocking_thread() -> tokio::runtime::Runtime {
    let mut builder = tokio::runtime::Builder::new_current_thread();
    builder
        .max_blocking_threads(1)
        .enable_all()
        .build()
        .unwrap()
}

/// A pipe that is full of spaces.
#[cfg(target_os = "linux")]
pub fn full_pipe() -> (std::io::PipeReader, std::io::PipeWriter) {
    let (reader, mut writer) = std::io::pipe().unwrap();
    let capacity = rustix::pipe::fcntl_getpipe_size(&writer).unwrap();
    writer.write_all(&vec![b' '; capacity]).unwrap();
    (reader, writer)
}

/// Leaves a pipe's end non-blocking, as Node.js and others leave their children's.
pub fn non_blocking<End: std::os::fd::AsFd>(end: End) -> End {
    rustix::fs::fcntl_setfl(&end, rustix::fs::OFlags::NONBLOCK).unwrap();
    end
}

/// A directory that commands run in, and that is removed on drop.
pub struct Scratch(tempfile::TempDir);

impl Scratch {
    pub fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    /// One on the file system of the build.
    pub fn on_disk() -> Self {
        Self(tempfile::tempdir_in(env!("CARGO_TARGET_TMPDIR")).unwrap())
    }

    pub fn root(&self) -> &Path {
        self.0.path()
    }

    pub fn path(&self, name: impl AsRef<Path>) -> PathBuf {
        self.root().join(name)
    }

    /// Writes a file, and the directories above it.
    pub fn write(&self, name: impl AsRef<Path>, content: impl AsRef<[u8]>) -> PathBuf {
        let path = self.path(name);
        std::fs::create_dir_all(path.parent().unwrap()).unwrap();
        std::fs::write(&path, content).unwrap();
        path
    }

    #[track_caller]
    pub fn read(&self, name: impl AsRef<Path>) -> Vec<u8> {
        std::fs::read(self.path(name)).unwrap()
    }

    /// The sorted names at the top, hidden ones included.
    pub fn names(&self) -> Vec<String> {
        let entries = std::fs::read_dir(self.root()).unwrap();
        let mut names: Vec<_> = entries
            .map(|entry| entry.unwrap().file_name().to_string_lossy().into_owned())
            .collect();
        names.sort();
        names
    }
}

#[cfg(feature = "cli")]
impl Scratch {
    /// Any program, set to run here with its three streams piped and `huffar` on its `PATH`.
    pub fn program(&self, program: impl AsRef<OsStr>) -> Command {
        heed_signals();
        let ours = Path::new(env!("CARGO_BIN_EXE_huffar")).parent().unwrap();
        let others = std::env::var_os("PATH").unwrap_or_default();
        let paths = [ours.to_owned()]
            .into_iter()
            .chain(std::env::split_paths(&others));
        let mut command = Command::new(program);
        command
            .current_dir(self.root())
            .env_remove("HUFFAR_LEVEL")
            .env_remove("HUFFAR_IDENTITY")
            .env("PATH", std::env::join_paths(paths).unwrap())
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .stderr(Stdio::piped());
        command
    }

    /// huffar with `args`, not yet started.
    pub fn command(&self, args: impl IntoIterator<Item: AsRef<OsStr>>) -> Command {
        let mut command = self.program(env!("CARGO_BIN_EXE_huffar"));
        command.args(args);
        command
    }

    /// Runs huffar with the words of `args` and an empty standard input.
    pub fn huffar(&self, args: &str) -> Run {
        self.pipe(args, b"")
    }

    /// Runs huffar with the words of `args`, and `input` in a pipe.
    pub fn pipe(&self, args: &str, input: &[u8]) -> Run {
        Run::of(&mut self.command(args.split_whitespace()), input)
    }

    /// Runs a bash script, which stops at the first failure, also within a pipeline.
    pub fn shell(&self, script: &str) -> Run {
        Run::of(
            self.program("bash").args(["-eo", "pipefail", "-c", script]),
            b"",
        )
    }
}

/// As a background job the tests ignore SIGINT, and so would their children. A signal that is
/// caught here has its usual effect there.
#[cfg(feature = "cli")]
fn heed_signals() {
    use signal_hook::consts::{SIGINT, SIGTERM};
    static ONCE: std::sync::Once = std::sync::Once::new();
    ONCE.call_once(|| {
        for signal in [SIGINT, SIGTERM] {
            let always = std::sync::Arc::new(true.into());
            signal_hook::flag::register_conditional_default(signal, always).unwrap();
        }
    });
}

/// A process that is killed on drop, so that a failing test leaves none behind.
pub struct Running(pub Child);

impl Running {
    pub fn start(command: &mut Command) -> Self {
        Self(command.spawn().unwrap())
    }

    /// Sends a signal by its name, such as `TERM`.
    pub fn signal(&self, name: &str) {
        let script = format!("kill -{name} {}", self.0.id());
        assert!(
            Command::new("sh")
                .args(["-c", &script])
                .status()
                .unwrap()
                .success()
        );
    }

    /// Waits for the process to end by itself, with its standard input as it is.
    #[track_caller]
    pub fn wait(&mut self) -> ExitStatus {
        wait_until("the process ends", || self.0.try_wait().unwrap().is_some());
        self.0.wait().unwrap()
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        let _ = self.0.kill();
        let _ = self.0.wait();
    }
}

/// What a finished process left.
pub struct Run {
    pub status: ExitStatus,
    pub stdout: Vec<u8>,
    pub stderr: String,
}

impl Run {
    pub fn of(command: &mut Command, input: &[u8]) -> Self {
        let mut child = command.spawn().unwrap();
        let stdin = child.stdin.take();
        let output = std::thread::scope(|scope| {
            // A process may rightly stop before it has read everything.
            scope.spawn(|| stdin.map(|mut stdin| stdin.write_all(input)));
            child.wait_with_output().unwrap()
        });
        Self {
            status: output.status,
            stdout: output.stdout,
            stderr: String::from_utf8_lossy(&output.stderr).into_owned(),
        }
    }

    #[track_caller]
    pub fn exits(self, code: i32) -> Self {
        assert_eq!(self.status.code(), Some(code), "stderr: {}", self.stderr);
        self
    }

    #[track_caller]
    pub fn succeeds(self) -> Self {
        self.exits(0)
    }

    /// Asserts that standard error holds `words`.
    #[track_caller]
    pub fn says(self, words: &str) -> Self {
        assert!(
            self.stderr.contains(words),
            "no {words:?} in: {}",
            self.stderr
        );
        self
    }

    /// Asserts that standard error does not hold `words`.
    #[track_caller]
    pub fn never_says(self, words: &str) -> Self {
        assert!(
            !self.stderr.contains(words),
            "{words:?} in: {}",
            self.stderr
        );
        self
    }

    pub fn text(&self) -> String {
        String::from_utf8_lossy(&self.stdout).into_owned()
    }

    #[track_caller]
    pub fn json(&self) -> serde_json::Value {
        serde_json::from_slice(&self.stdout).unwrap()
    }
}
