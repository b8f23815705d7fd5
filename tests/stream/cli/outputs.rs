//! Output files: nothing is lost, and nothing partial has a name.

use std::fs::{self, Permissions};
use std::io::Write;
use std::os::unix::fs::{FileTypeExt, MetadataExt, PermissionsExt, symlink};
use std::os::unix::process::ExitStatusExt;

use crate::common::{MIB, Running, Scratch, noise, text};
use crate::levels::{compress, level};

/// Starts a command that reads a pipe, and returns once it has read more than the pipe holds.
fn half_way(scratch: &Scratch, args: &str) -> Running {
    let mut process = Running::start(&mut scratch.command(args.split(' ')));
    let input = process.0.stdin.as_mut().unwrap();
    input.write_all(&noise(3 * MIB, 1)).unwrap();
    process
}

/// The system `calls` that huffar makes with `args`.
#[cfg(target_os = "linux")]
fn traced(scratch: &Scratch, calls: &str, args: &str) -> String {
    let script = format!("umask 0; strace -y -o calls -e 'trace=/^({calls})$' huffar {args}");
    scratch.shell(&script).succeeds();
    String::from_utf8(scratch.read("calls")).unwrap()
}

fn mode(scratch: &Scratch, name: &str) -> u32 {
    scratch.path(name).metadata().unwrap().mode() & 0o7777
}

#[test]
fn the_input_is_never_the_output() {
    let scratch = Scratch::new();
    let input = scratch.write("a", "content");
    symlink("a", scratch.path("soft")).unwrap();
    fs::hard_link(&input, scratch.path("hard")).unwrap();
    for args in [
        "a -o a",
        "a -o ./soft",
        "a -o hard",
        "soft -o a",
        "-o a < a",
        "-c a >> a",
    ] {
        scratch
            .shell(&format!("huffar compress -f {args}"))
            .exits(1)
            .says("same file");
        assert_eq!(scratch.read("a"), b"content");
    }
}

#[test]
fn only_force_replaces_a_file_or_a_link() {
    let scratch = Scratch::new();
    scratch.write("a", "content");
    scratch.write("old", "old");
    symlink("old", scratch.path("link")).unwrap();
    symlink("nowhere", scratch.path("dangling")).unwrap();
    for name in ["link", "dangling", "old"] {
        scratch
            .huffar(&format!("compress a -o {name}"))
            .exits(1)
            .says("already exists");
        assert_eq!(scratch.read("old"), b"old");
        scratch
            .huffar(&format!("compress -f a -o {name}"))
            .succeeds();
        assert_eq!(scratch.read(name), huffar::compress(b"content"));
    }
    assert_eq!(scratch.names(), ["a", "dangling", "link", "old"]);
}

#[test]
fn a_file_that_appears_meanwhile_stays() {
    let scratch = Scratch::new();
    let mut process = half_way(&scratch, "compress -o out");
    scratch.write("out", "theirs");
    drop(process.0.stdin.take());
    assert_eq!(process.wait().code(), Some(1));
    assert_eq!(
        (scratch.read("out"), scratch.names()),
        (b"theirs".into(), vec!["out".into()])
    );
}

#[test]
fn a_signal_leaves_the_old_file_and_nothing_else() {
    let scratch = Scratch::new();
    scratch.write("out", "old");
    for (name, number) in [("INT", 2), ("TERM", 15)] {
        let mut process = half_way(&scratch, "compress -f -o out");
        process.signal(name);
        assert_eq!(process.wait().signal(), Some(number));
        assert_eq!(
            (scratch.read("out"), scratch.names()),
            (b"old".into(), vec!["out".into()])
        );
    }
}

#[test]
fn bad_input_leaves_the_old_file_and_nothing_else() {
    let (scratch, packed) = (Scratch::new(), huffar::compress(&text(2 * MIB, 1)));
    scratch.write("out", "old");
    scratch
        .pipe("decompress -f -o out", &packed[..packed.len() - 1])
        .exits(1);
    assert_eq!(
        (scratch.read("out"), scratch.names()),
        (b"old".into(), vec!["out".into()])
    );
}

#[test]
fn a_full_disk_at_any_point_loses_nothing() {
    let (scratch, content) = (Scratch::new(), noise(2 * MIB, 1));
    scratch.write("a", &content);
    scratch.write("a.hfr", "old");
    // The last limit allows all but the end of the stream.
    for kibibytes in (0..=2048).step_by(256) {
        let script = format!("ulimit -f {kibibytes}; huffar compress -f --rm a");
        scratch
            .shell(&script)
            .exits(1)
            .says("a.hfr: File too large");
        assert!(scratch.read("a") == content && scratch.read("a.hfr") == b"old");
        assert_eq!(scratch.names(), ["a", "a.hfr"]);
    }
}

#[test]
fn kill_at_any_point_of_rm_loses_nothing() {
    const KILLS: u32 = 25;
    let (scratch, content) = (Scratch::new(), text(4 * MIB, 1));
    let packed = compress(&content, &level(3));
    scratch.write("a", &content);
    let start = std::time::Instant::now();
    scratch.huffar("compress --rm a").succeeds();
    let duration = start.elapsed();
    assert_eq!(scratch.names(), ["a.hfr"]);

    for kill in 0..KILLS {
        let scratch = Scratch::new();
        scratch.write("a", &content);
        let process = Running::start(&mut scratch.command(["compress", "--rm", "a"]));
        std::thread::sleep(duration * kill / (KILLS - 5));
        drop(process);
        let (input, output) = (fs::read(scratch.path("a")), fs::read(scratch.path("a.hfr")));
        assert!(input.is_ok() || output.is_ok());
        assert!(input.iter().all(|it| *it == content) && output.iter().all(|it| *it == packed));
    }
}

#[test]
#[cfg(target_os = "linux")]
fn rm_keeps_an_input_that_changed_meanwhile() {
    let scratch = Scratch::new();
    scratch.write("a", "content");
    // The bar is drawn once the input is open, and a full pipe holds the command there.
    let (mut messages, full) = crate::common::full_pipe();
    let args = ["compress", "--rm", "--progress", "always", "a"];
    let mut process = Running::start(scratch.command(args).stderr(full));
    let descriptors = format!("/proc/{}/fd", process.0.id());
    let (root, input) = (
        scratch.root().canonicalize().unwrap(),
        std::ffi::OsStr::new("a"),
    );
    crate::common::wait_until("the output is open", || {
        let entries = fs::read_dir(&descriptors).unwrap().flatten();
        let mut files = entries.filter_map(|entry| entry.path().read_link().ok());
        files.any(|file| file.starts_with(&root) && file.file_name() != Some(input))
    });
    scratch.write("a", "other content");
    let said = std::io::read_to_string(&mut messages).unwrap();
    assert!(said.contains("not removed: it changed"), "{}", said.trim());
    assert_eq!(process.wait().code(), Some(3));
    assert_eq!(scratch.read("a"), b"other content");
}

#[test]
#[cfg(target_os = "linux")]
#[ignore = "needs strace"]
fn rm_waits_until_the_output_and_its_name_are_on_the_disk() {
    let scratch = Scratch::new();
    scratch.write("a", "content");
    let calls = traced(&scratch, "fsync|linkat|unlink|unlinkat", "compress --rm a");
    let directory = format!("<{}>)", scratch.root().canonicalize().unwrap().display());
    let mut lines = calls.lines();
    for (call, argument) in [
        ("fsync", ""),
        ("linkat", "a.hfr"),
        ("fsync", &directory),
        ("unlink", "\"a\""),
    ] {
        assert!(
            lines.any(|line| line.starts_with(call) && line.contains(argument)),
            "{calls}"
        );
    }
}

#[test]
#[cfg(target_os = "linux")]
fn a_full_device_is_named() {
    let scratch = Scratch::new();
    scratch.write("a", "content");
    let run = scratch.shell("huffar compress -c a > /dev/full").exits(1);
    run.says("stdout: No space left on device");
}

#[test]
fn rm_needs_a_file_to_keep_the_data() {
    let scratch = Scratch::new();
    scratch.write("a", "content");
    scratch.huffar("compress --rm -c a").exits(2);
    scratch.huffar("compress --rm -o - a").exits(2);
    scratch
        .shell("mkfifo pipe; exec 3<> pipe; huffar compress --rm -o pipe a")
        .exits(1)
        .says("--rm");
    assert_eq!(scratch.read("a"), b"content");
}

#[test]
fn an_output_takes_its_inputs_mode_and_time() {
    let scratch = Scratch::new();
    scratch.write("a", "secret");
    for wanted in [0o600, 0o440, 0o755] {
        fs::set_permissions(scratch.path("a"), Permissions::from_mode(wanted)).unwrap();
        let script = "umask 0; touch -t 200102030405 a; huffar compress -f a
                      huffar decompress -f a.hfr -o b; [[ ! a -nt b && ! a -ot b ]]";
        scratch.shell(script).succeeds();
        assert_eq!(
            (mode(&scratch, "a.hfr"), mode(&scratch, "b")),
            (wanted, wanted)
        );
    }
    scratch
        .shell("umask 027; huffar compress -o piped < a")
        .succeeds();
    assert_eq!(mode(&scratch, "piped"), 0o640);
}

#[test]
#[cfg(target_os = "linux")]
#[ignore = "needs strace"]
fn a_private_inputs_output_is_private_from_its_creation() {
    let scratch = Scratch::new();
    let input = scratch.write("a", "secret");
    fs::set_permissions(input, Permissions::from_mode(0o600)).unwrap();
    let calls = traced(&scratch, "open|openat", "compress a");
    let creates = |call: &&str| call.contains("O_TMPFILE") || call.contains("O_CREAT");
    let creation = calls.lines().rfind(creates);
    assert!(
        creation.is_some_and(|call| call.contains(", 0600)")),
        "{calls}"
    );
}

#[test]
fn a_fifo_is_written_to_and_stays_as_it_is() {
    let scratch = Scratch::new();
    scratch.write("a", "content");
    let script = "mkfifo -m 622 pipe; timeout 60 cat pipe > got &
                  huffar compress -f --sync a -o pipe; wait; huffar -d < got";
    assert_eq!(scratch.shell(script).succeeds().text(), "content");
    assert!(
        scratch
            .path("pipe")
            .metadata()
            .unwrap()
            .file_type()
            .is_fifo()
    );
    assert_eq!(mode(&scratch, "pipe"), 0o622);
}

#[test]
fn a_fifo_takes_any_length_from_every_command() {
    // Only ext4 shows the fault, and the temporary directory is often a tmpfs.
    let scratch = Scratch::on_disk();
    scratch.write("a", noise(2 * MIB, 1));
    let script = "mkfifo pipe; through() { timeout 60 cat pipe > $1 & eval huffar $2; wait $!; }
                  through a.hfr 'compress a -o pipe'; through b 'decompress a.hfr -o pipe'
                  through t.hfr 'create pipe a'; through c 'extract --stdout t.hfr > pipe'
                  cmp a b; cmp a c";
    scratch.shell(script).succeeds();
}

#[test]
fn a_link_to_standard_output_is_not_replaced() {
    let scratch = Scratch::new();
    scratch.write("a", "content");
    scratch
        .shell("ln -s /dev/fd/1 link; huffar compress -f a -o link > got")
        .succeeds();
    assert!(scratch.path("link").is_symlink());
    assert_eq!(scratch.read("got"), huffar::compress(b"content"));
}

#[test]
fn zeros_become_holes_only_where_that_is_safe() {
    let scratch = Scratch::new();
    let content = [
        vec![0; 3 * MIB + 5],
        text(70_000, 1),
        vec![0; 5 * MIB - 70_005],
    ]
    .concat();
    scratch.write("a.hfr", crate::frames::pack(&content, 999_999));
    scratch.write("appended", "start");
    scratch.write("overwritten", vec![1; content.len()]);
    let script = "huffar decompress a.hfr; huffar -d < a.hfr | cat > piped
                  huffar -d < a.hfr >> appended; huffar -d < a.hfr 1<> overwritten
                  (huffar -d < a.hfr; printf end) > redirected";
    scratch.shell(script).succeeds();
    for name in ["a", "piped", "overwritten"] {
        assert!(scratch.read(name) == content, "{name}");
    }
    assert!(scratch.read("appended") == [b"start", &content[..]].concat());
    assert!(scratch.read("redirected") == [&content[..], b"end"].concat());
    assert!(scratch.path("a").metadata().unwrap().blocks() * 512 < MIB as u64);
}

#[test]
fn one_failing_input_does_not_stop_the_others() {
    let scratch = Scratch::new();
    scratch.write("a", "one");
    scratch.write("directory/b", "two");
    let run = scratch
        .huffar("compress a missing directory directory/b")
        .exits(1);
    run.says("missing: No such file")
        .says("directory: is a directory")
        .says("2 of 4 files");
    assert_eq!(
        scratch.huffar("decompress -c a.hfr directory/b.hfr").text(),
        "onetwo"
    );
}

#[test]
fn the_longest_name_can_be_replaced() {
    let (scratch, name) = (Scratch::new(), "n".repeat(251));
    scratch.write(&name, "content");
    scratch.huffar(&format!("compress {name}")).succeeds();
    scratch.huffar(&format!("compress -f {name}")).succeeds();
    scratch
        .huffar(&format!("compress -f {name}.hfr"))
        .exits(1)
        .says("too long");
}
