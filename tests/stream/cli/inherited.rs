//! What a parent may leave: streams that are closed, non-blocking or read in part, and ignored signals.

use std::io::{Read, Write};
use std::process::Stdio;

use crate::common::{MIB, Running, Scratch, full_pipe, noise, non_blocking, text, wait_until};

/// Waits until the process has ended, or its first thread has gone to sleep for want of I/O.
fn wait_until_idle(process: &Running) {
    let (path, mut idle_looks) = (format!("/proc/{}/stat", process.0.id()), 0);
    wait_until("the process is idle", || {
        let stat = std::fs::read_to_string(&path).unwrap();
        let is_idle = stat.contains(") S ") || stat.contains(") Z ");
        idle_looks = if is_idle { idle_looks + 1 } else { 0 };
        idle_looks == 20
    });
}

fn samples() -> Scratch {
    let scratch = Scratch::new();
    scratch.write("a", text(2 * MIB, 1));
    scratch.write("empty.hfr", huffar::compress(b""));
    scratch
        .shell("ln a b; huffar create t.hfr a b; huffar compress a")
        .succeeds();
    scratch
}

#[test]
fn standard_input_is_read_from_where_it_stands() {
    let scratch = samples();
    scratch.write("list", "a\n");
    for (input, args) in [
        ("a", "compress"),
        ("a", "explain"),
        ("a.hfr", "decompress"),
        ("a.hfr", "decompress --salvage"),
        ("a.hfr", "decompress --range 1M:99"),
        ("a.hfr", "explain"),
        ("t.hfr", "verify --json"),
        ("t.hfr", "list -l -"),
        ("t.hfr", "extract --stdout - a"),
        // The content of this hard link takes a second pass.
        ("t.hfr", "extract --stdout - b"),
        ("t.hfr", "extract --stdout --salvage - b"),
        ("list", "create - --files-from -"),
    ] {
        let script = format!(
            "(echo skipped; cat {input}) > both; huffar {args} < {input} > whole
             (read -r; huffar {args}) < both > rest; test -s rest; cmp whole rest"
        );
        scratch.shell(&script).succeeds();
    }
}

#[test]
fn a_non_blocking_input_is_waited_for() {
    let scratch = samples();
    let packed = huffar::compress(b"content");
    for (args, input) in [
        ("compress", &b"content"[..]),
        ("decompress", &packed),
        ("explain", b"content"),
        ("explain", &packed),
        ("explain --weights-file -", b"a,1\nb,2"),
        ("create - --files-from -", b"empty.hfr\n"),
    ] {
        let (reader, mut writer) = std::io::pipe().unwrap();
        let mut process =
            Running::start(scratch.command(args.split(' ')).stdin(non_blocking(reader)));
        wait_until_idle(&process);
        writer.write_all(input).expect(args);
        drop(writer);
        let mut output = Vec::new();
        process
            .0
            .stdout
            .take()
            .unwrap()
            .read_to_end(&mut output)
            .unwrap();
        assert!(process.wait().success(), "{args}");
        assert_eq!(output, scratch.pipe(args, input).stdout, "{args}");
    }
}

#[test]
fn non_blocking_outputs_get_all_data_and_messages() {
    let scratch = samples();
    for (args, status, words) in [
        (
            "decompress -c a.hfr",
            0,
            str::from_utf8(&scratch.read("a")).unwrap(),
        ),
        ("list t.hfr", 0, "a\nb\n"),
        ("--help", 0, "Usage:"),
        ("compress --nonsense", 2, "--nonsense"),
        ("compress missing", 1, "missing: No such file"),
        ("compress -fq --progress always a", 0, "  0%"),
    ] {
        let (reader, full) = full_pipe();
        let mut command = scratch.command(args.split(' '));
        command
            .stdout(full.try_clone().unwrap())
            .stderr(non_blocking(full));
        let mut process = Running::start(&mut command);
        drop(command);
        wait_until_idle(&process);
        assert!(
            std::io::read_to_string(reader).unwrap().contains(words),
            "{args}"
        );
        assert_eq!(process.wait().code(), Some(status), "{args}");
    }
}

#[test]
fn a_closed_standard_stream_fails_only_the_commands_that_need_it() {
    let scratch = samples();
    for args in [
        "compress -c a",
        "compress a -o /dev/stdout",
        "-d < empty.hfr",
        "create - a",
        "list t.hfr",
        "extract --stdout t.hfr",
        "verify --json t.hfr",
        "explain a",
        "send a --listen 127.0.0.1:0",
        "man",
        "--version",
    ] {
        scratch
            .shell(&format!("huffar {args} >&-"))
            .exits(1)
            .says("stdout: is closed");
    }
    scratch
        .shell("huffar compress -f -o a.hfr <&-")
        .exits(1)
        .says("stdin: is closed");
    let script =
        "huffar decompress a.hfr -o copy <&- >&- 2>&-; cmp a copy; huffar -d < a.hfr > /dev/null";
    scratch.shell(script).succeeds();
}

#[test]
fn a_signal_that_the_parent_ignores_stays_ignored() {
    let scratch = samples();
    for signal in ["HUP", "INT", "TERM"] {
        let script = format!("trap '' {signal}; exec huffar compress -f -o out");
        let mut process = Running::start(scratch.program("bash").args(["-c", &script]));
        let mut input = process.0.stdin.take().unwrap();
        input.write_all(&noise(3 * MIB, 1)).unwrap();
        process.signal(signal);
        input.write_all(&noise(3 * MIB, 2)).unwrap();
        drop(input);
        assert!(process.wait().success(), "{signal}");
    }
    let mut bash = scratch.program("bash");
    bash.args(["-c", "trap '' PIPE; exec huffar decompress -c a.hfr"]);
    let mut process = Running::start(bash.stdout(Stdio::from(std::io::pipe().unwrap().1)));
    assert_eq!(process.wait().code(), Some(141));
}

#[test]
#[ignore = "needs unshare, and the right to make namespaces"]
fn the_first_process_of_a_container_cleans_up_and_exits_with_143() {
    let scratch = Scratch::new();
    scratch.write("out", "old");
    let args = "-r --pid --fork --kill-child huffar compress -f -o out";
    let mut unshare = Running::start(scratch.program("unshare").args(args.split(' ')));
    let input = unshare.0.stdin.as_mut().unwrap();
    input.write_all(&noise(3 * MIB, 1)).unwrap();
    let children = format!("/proc/{0}/task/{0}/children", unshare.0.id());
    scratch
        .shell(&format!("kill -TERM $(cat {children})"))
        .succeeds();
    assert_eq!(unshare.wait().code(), Some(143));
    assert_eq!(
        (scratch.read("out"), scratch.names()),
        (b"old".into(), vec!["out".into()])
    );
}
