//! The two processes of a transfer.

use std::io::{BufRead, BufReader, Read};
use std::os::unix::fs::FileExt;
use std::path::PathBuf;
use std::process::{ChildStdout, Command};

use tempfile::NamedTempFile;

use crate::common::{Run, Running, Scratch, wait_until};
use crate::proxy::{Path, Proxy};

/// One end, running. Its messages go to a file, so that it never waits for a reader.
pub struct Party {
    pub process: Running,
    pub stdout: BufReader<ChildStdout>,
    stderr: NamedTempFile,
}

impl Party {
    pub fn of(mut command: Command) -> Self {
        let stderr = NamedTempFile::new().unwrap();
        let mut process = Running::start(command.stderr(stderr.reopen().unwrap()));
        let stdout = BufReader::new(process.0.stdout.take().unwrap());
        Self {
            process,
            stdout,
            stderr,
        }
    }

    /// Starts huffar with the words of `args`.
    pub fn start(scratch: &Scratch, args: &str) -> Self {
        let mut command = scratch.command(args.split_whitespace());
        command.env_remove("HUFFAR_TICKET");
        Self::of(command)
    }

    /// Starts a command that listens on loopback, and returns it with its ticket.
    #[track_caller]
    pub fn listen(scratch: &Scratch, args: &str) -> (Self, String) {
        let mut party = Self::start(scratch, &format!("{args} --listen 127.0.0.1:0"));
        let ticket = party.line();
        (party, ticket)
    }

    #[track_caller]
    pub fn line(&mut self) -> String {
        let mut line = String::new();
        self.stdout.read_line(&mut line).unwrap();
        assert_eq!(line.pop(), Some('\n'), "stderr: {}", self.stderr());
        line
    }

    pub fn stderr(&self) -> String {
        std::fs::read_to_string(self.stderr.path()).unwrap()
    }

    #[track_caller]
    pub fn wait_for(&self, words: &str) {
        wait_until(words, || self.stderr().contains(words));
    }

    pub fn is_running(&mut self) -> bool {
        self.process.0.try_wait().unwrap().is_none()
    }

    /// Waits for the process to end by itself.
    #[track_caller]
    pub fn finish(mut self) -> Run {
        let mut stdout = Vec::new();
        let status = std::thread::scope(|scope| {
            scope.spawn(|| self.stdout.read_to_end(&mut stdout));
            // Owned here, so that giving up kills the process and frees the reader.
            let mut process = self.process;
            process.wait()
        });
        let stderr = std::fs::read_to_string(self.stderr.path()).unwrap();
        Run {
            status,
            stdout,
            stderr,
        }
    }
}

/// A listener and its caller, with a proxy between them.
pub struct Pair {
    pub listener: Party,
    pub caller: Party,
    pub proxy: Proxy,
}

impl Pair {
    /// The ticket is appended to `caller`.
    #[track_caller]
    pub fn start(scratch: &Scratch, listener: &str, caller: &str, path: Path) -> Self {
        let (listener, ticket) = Party::listen(scratch, listener);
        let proxy = Proxy::start(&ticket, path);
        let caller = Party::start(scratch, &format!("{caller} {}", proxy.ticket));
        Self {
            listener,
            caller,
            proxy,
        }
    }

    /// Waits for both ends to exit with `code`.
    #[track_caller]
    pub fn exits(self, code: i32) -> Ended {
        Ended {
            caller: self.caller.finish().exits(code),
            listener: self.listener.finish().exits(code),
            proxy: self.proxy,
        }
    }
}

pub struct Ended {
    pub listener: Run,
    pub caller: Run,
    pub proxy: Proxy,
}

/// The two ways to bring `src` to `out/src`: the listener's command, and the caller's.
pub const BOTH_WAYS: [(&str, &str); 2] = [
    ("send src", "receive -C out"),
    ("receive -C out", "send src --to"),
];

/// Starts `send src` and `receive -C out`.
#[track_caller]
pub fn transfer(scratch: &Scratch, path: Path) -> Pair {
    Pair::start(scratch, "send src", "receive -C out", path)
}

/// Asserts that `out` holds a true copy of `src`, and nothing else.
#[track_caller]
pub fn assert_arrived(scratch: &Scratch) {
    let script = r#"
        describe() { (cd "$1" && find . -printf '%p %y %m %n %l %T@\n' | sort); }
        test "$(ls -A out)" = src
        diff <(describe src) <(describe out/src) >&2
        diff -r --no-dereference src out/src >&2"#;
    scratch.shell(script).succeeds();
}

/// Changes one byte, and hides it from whoever looks at size and time.
pub fn tamper(path: PathBuf, offset: u64) {
    let file = std::fs::File::options()
        .read(true)
        .write(true)
        .open(path)
        .unwrap();
    let (modified, mut byte) = (file.metadata().unwrap().modified().unwrap(), [0]);
    file.read_exact_at(&mut byte, offset).unwrap();
    file.write_all_at(&[!byte[0]], offset).unwrap();
    file.set_modified(modified).unwrap();
}
