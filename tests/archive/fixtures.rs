//! Trees to archive, tars that no honest program writes, and a way to compare what comes out.

use std::collections::BTreeMap;
use std::ffi::OsStr;
use std::fs;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::MetadataExt;
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};

use crate::common::{MIB, Run, Scratch, floats, noise, text};

/// Each path below a directory, with all that an archive must keep of it.
pub type Snapshot = BTreeMap<PathBuf, Kept>;

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Kept {
    pub mode: u32,
    pub time: (i64, i64),
    pub links: u64,
    /// A file's length and checksum, or a symlink's target.
    pub content: String,
}

impl Kept {
    pub fn is_file(&self) -> bool {
        self.mode & 0o170000 == 0o100000
    }
}

pub fn snapshot(root: impl AsRef<Path>) -> Snapshot {
    let (root, mut found) = (root.as_ref(), Snapshot::new());
    let mut directories = vec![root.to_owned()];
    while let Some(directory) = directories.pop() {
        for entry in fs::read_dir(directory).unwrap() {
            let path = entry.unwrap().path();
            let metadata = path.symlink_metadata().unwrap();
            let content = match metadata.is_file() {
                true => format!(
                    "{} {}",
                    metadata.len(),
                    crc32fast::hash(&fs::read(&path).unwrap())
                ),
                false => format!("{:?}", fs::read_link(&path).ok()),
            };
            let kept = Kept {
                mode: metadata.mode(),
                time: (metadata.mtime(), metadata.mtime_nsec()),
                links: if metadata.is_dir() {
                    0
                } else {
                    metadata.nlink()
                },
                content,
            };
            found.insert(path.strip_prefix(root).unwrap().to_owned(), kept);
            directories.extend(metadata.is_dir().then_some(path));
        }
    }
    found
}

#[track_caller]
pub fn assert_same(expected: &Snapshot, found: &Snapshot) {
    for name in expected.keys().chain(found.keys()) {
        assert_eq!(expected.get(name), found.get(name), "{name:?}");
    }
}

/// The names below `root` that are regular files.
pub fn files(root: impl AsRef<Path>) -> Vec<String> {
    let files = snapshot(root)
        .into_iter()
        .filter(|(_, kept)| kept.is_file());
    files
        .map(|(name, _)| name.to_string_lossy().into_owned())
        .collect()
}

/// A directory `tree` with every kind of member, name and time.
pub fn varied() -> Scratch {
    let scratch = Scratch::new();
    let deep = ["directory-name"; 25].join("/");
    let names: [&[u8]; 9] = [
        b"caf\xe9",
        b"line\nbreak",
        b"-rf",
        b".hidden",
        "naïve 名前".as_bytes(),
        &[b'n'; 255],
        &[0xfe; 120],
        &[b'h'; 95],
        deep.as_bytes(),
    ];
    for name in names {
        scratch.write(Path::new("tree").join(OsStr::from_bytes(name)), name);
    }
    scratch.write("tree/data/text", text(MIB + 77, 1));
    scratch.write("tree/data/floats", floats(2 * MIB, 2));
    let script = format!(
        "cd tree; mkdir void; touch empty; mkfifo fifo; chmod 751 data; chmod 600 data/text
         ln -s nowhere dangling; ln -s /no/such/{deep} absolute; ln -s data linked
         echo shared > one; ln one two; ln one data/three
         truncate -s 3M holes; echo middle >> holes; truncate -s 5M holes
         touch -d @-86400 before; touch -d @0 zero; touch -d @5000000000.123456789 after
         touch -h -d @1234567890.5 dangling void"
    );
    scratch.shell(&script).succeeds();
    scratch
}

/// A directory `tree` of about 10 MiB, with small files and files that span frames, and its
/// archive `a.hfr`. Its files do not compress, so a position in the archive is near its offset.
pub fn bulky() -> Scratch {
    let scratch = Scratch::new();
    for number in 0..120 {
        let length = if number % 40 == 20 {
            5 * MIB / 2
        } else {
            20_000 + number
        };
        let name = format!("tree/{}/{number:03}", number / 30);
        scratch.write(name, noise(length, number as u64));
    }
    scratch.huffar("create a.hfr tree").succeeds();
    scratch
}

/// The names in `a.hfr`, on one line.
#[track_caller]
pub fn listed(scratch: &Scratch) -> String {
    let names = scratch.huffar("list a.hfr").succeeds().text();
    names.trim_end().replace('\n', " ")
}

pub fn is_root() -> bool {
    rustix::process::geteuid().is_root()
}

/// Runs a script as a user whom modes bind.
pub fn unprivileged(scratch: &Scratch, script: &str) -> Run {
    const NOBODY: u32 = 65534;
    if !is_root() {
        return scratch.shell(script);
    }
    let prepare = format!(
        "mkdir -p .bin; cp -n $(command -v huffar) .bin || true; chown -R {NOBODY}:{NOBODY} ."
    );
    scratch.shell(&prepare).succeeds();
    let script = format!("PATH=$PWD/.bin:$PATH; {script}");
    let mut bash = scratch.program("bash");
    Run::of(
        bash.args(["-eo", "pipefail", "-c", &script])
            .uid(NOBODY)
            .gid(NOBODY),
        b"",
    )
}

/// Builds a tar record by record, with no regard for sense.
#[derive(Default)]
pub struct RawTar(pub Vec<u8>);

impl RawTar {
    pub fn member(mut self, flag: u8, name: &str, link: &str, mode: u32, content: &[u8]) -> Self {
        let mut header = tar::Header::new_ustar();
        let fields = header.as_old_mut();
        fields.name[..name.len()].copy_from_slice(name.as_bytes());
        fields.linkname[..link.len()].copy_from_slice(link.as_bytes());
        fields.linkflag = [flag];
        header.set_mode(mode);
        header.set_uid(1234);
        header.set_gid(5678);
        header.set_size(content.len() as u64);
        header.set_cksum();
        self.0.extend(header.as_bytes().iter().chain(content));
        self.0.resize(self.0.len().next_multiple_of(512), 0);
        self
    }

    pub fn file(self, name: &str, content: &str) -> Self {
        self.member(b'0', name, "", 0o644, content.as_bytes())
    }

    pub fn hard_link(self, name: &str, target: &str) -> Self {
        self.member(b'1', name, target, 0o777, b"")
    }

    pub fn symlink(self, name: &str, target: &str) -> Self {
        self.member(b'2', name, target, 0o777, b"")
    }

    pub fn directory(self, name: &str) -> Self {
        self.member(b'5', name, "", 0o777, b"")
    }

    pub fn pax(self, lines: &str) -> Self {
        self.member(b'x', "pax", "", 0o644, lines.as_bytes())
    }

    /// An extended header of the type `flag`, with one line.
    pub fn record(self, flag: u8, key: &str, value: &str) -> Self {
        let line = format!(" {key}={value}\n");
        let mut lines = (line.len()..).map(|length| (length, format!("{length}{line}")));
        let (_, line) = lines.find(|(length, line)| line.len() == *length).unwrap();
        self.member(flag, "pax", "", 0o644, line.as_bytes())
    }

    /// Overwrites some bytes of the last header.
    pub fn patch(mut self, at: usize, bytes: &[u8]) -> Self {
        let mut records = self.0.chunks_mut(512);
        let record = records
            .rfind(|record| record[257..].starts_with(b"ustar"))
            .unwrap();
        let mut header = tar::Header::from_byte_slice(record).clone();
        header.as_mut_bytes()[at..][..bytes.len()].copy_from_slice(bytes);
        header.set_cksum();
        record.copy_from_slice(header.as_bytes());
        self
    }

    pub fn end(mut self) -> Self {
        self.0.extend([0; 1024]);
        self
    }

    /// Ends the tar, and writes it compressed to `a.hfr`.
    pub fn save(self, scratch: &Scratch) {
        scratch.write("a.hfr", huffar::compress(&self.end().0));
    }
}
