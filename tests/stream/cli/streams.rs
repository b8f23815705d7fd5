//! The commands on files and pipes.

use std::io::{Read, Write};
use std::os::unix::ffi::OsStrExt;
use std::os::unix::process::ExitStatusExt;

use crate::common::{MIB, Run, Running, Scratch, floats, noise, table, text};
use crate::frames::{mixed, pack};
use crate::levels::{compress, level};

#[test]
fn a_file_round_trips_with_one_summary_line_each_way() {
    let (scratch, content) = (Scratch::new(), mixed(2 * MIB + 5));
    scratch.write("a", &content);
    let there = scratch
        .huffar("compress -k a")
        .succeeds()
        .says("a -> a.hfr: 2.00 MiB -> ");
    std::fs::remove_file(scratch.path("a")).unwrap();
    let back = scratch
        .huffar("decompress a.hfr")
        .succeeds()
        .says("a.hfr -> a: ");
    assert!(scratch.read("a") == content);
    assert_eq!(scratch.names(), ["a", "a.hfr"]);
    for run in [there, back] {
        assert!(run.stdout.is_empty() && !run.stderr.contains(['\r', '\x1b']));
        assert_eq!(run.stderr.lines().count(), 1);
    }
    assert_eq!(scratch.huffar("compress -qf a").succeeds().stderr, "");
}

#[test]
fn files_pipes_threads_and_kernels_give_the_same_bytes() {
    let (scratch, content) = (Scratch::new(), mixed(3 * MIB + 1));
    scratch.write("a", &content);
    let expected = compress(&content, &level(3));
    for script in [
        "huffar compress -c -T1 a",
        "huffar -T0 compress a -o -",
        "huffar -T9 < a",
        "dd if=a bs=4097 status=none | huffar compress",
        "HUFFAR_KERNEL=portable huffar compress -c <(cat a)",
    ] {
        let run = scratch.shell(script).succeeds();
        assert!(run.stdout == expected && run.stderr.is_empty(), "{script}");
    }
    assert!(scratch.pipe("-d", &expected).succeeds().stdout == content);
}

#[test]
fn an_empty_input_round_trips() {
    let scratch = Scratch::new();
    scratch
        .shell(": > a; huffar compress --rm a; huffar verify a.hfr; huffar decompress a.hfr")
        .succeeds();
    assert_eq!(scratch.read("a"), b"");
}

#[test]
#[cfg(target_os = "linux")]
fn a_file_that_claims_to_be_empty_is_read_to_its_end() {
    Scratch::new()
        .shell("huffar compress -c /proc/version | huffar -d | cmp - /proc/version")
        .succeeds();
}

#[test]
fn tar_uses_it_as_a_filter() {
    let scratch = Scratch::new();
    scratch.write("tree/a", mixed(MIB));
    let script = "tar -I huffar -cf t.tar.hfr tree; mkdir out
                  tar -I 'huffar -T2 --method huffman' -xf t.tar.hfr -C out; diff -r tree out/tree";
    assert_eq!(scratch.shell(script).succeeds().stderr, "");
}

#[test]
fn a_line_passes_while_the_input_is_silent() {
    let scratch = Scratch::new();
    let mut packer = Running::start(&mut scratch.command(["compress", "--flush-after", "10"]));
    let mut unpacker = Running::start(
        scratch
            .command(["-d"])
            .stdin(packer.0.stdout.take().unwrap()),
    );
    let (mut input, mut output) = (
        packer.0.stdin.take().unwrap(),
        unpacker.0.stdout.take().unwrap(),
    );
    let talk = std::thread::spawn(move || {
        for line in [b"one\n", b"two\n"] {
            input.write_all(line).unwrap();
            let mut received = [0; 4];
            output.read_exact(&mut received).unwrap();
            assert_eq!(&received, line);
        }
    });
    assert!(packer.wait().success() && unpacker.wait().success());
    talk.join().unwrap();
}

#[test]
fn a_closed_pipe_stops_it_quietly() {
    let scratch = Scratch::new();
    scratch.write("a", noise(4 * MIB, 1));
    scratch.huffar("compress a").succeeds();
    for args in [["compress", "-c", "a"], ["decompress", "-c", "a.hfr"]] {
        let mut process = Running::start(&mut scratch.command(args));
        process
            .0
            .stdout
            .take()
            .unwrap()
            .read_exact(&mut [0])
            .unwrap();
        assert_eq!(process.wait().signal(), Some(13));
        assert_eq!(
            std::io::read_to_string(process.0.stderr.take().unwrap()).unwrap(),
            ""
        );
    }
}

#[test]
fn streams_join_and_zero_padding_is_accepted() {
    let scratch = Scratch::new();
    scratch.write("a", "one ");
    scratch.write("b", "two");
    let script = "(huffar compress -c a b; head -c 10240 /dev/zero) > ab.hfr
                  huffar verify ab.hfr; huffar decompress -c ab.hfr";
    assert_eq!(scratch.shell(script).succeeds().text(), "one two");
}

#[test]
fn a_range_is_the_same_from_a_file_and_from_a_pipe() {
    let (scratch, content) = (Scratch::new(), text(2 * MIB + 500, 1));
    let packed = pack(&content, 700_000);
    scratch.write("a.hfr", &packed);
    for (range, expected) in [
        ("0:10", &content[..10]),
        ("699999:2", &content[699_999..700_001]),
        ("1k:1.5M", &content[1024..1024 + 3 * MIB / 2]),
        ("2M:1G", &content[2 * MIB..]),
        ("2MiB:", &content[2 * MIB..]),
        ("5:0", &[]),
        ("2097652:1", &[]),
    ] {
        let args = format!("decompress -c --max-output 1.5M --range {range}");
        assert!(
            scratch.huffar(&format!("{args} a.hfr")).succeeds().stdout == expected,
            "{range}"
        );
        assert!(
            scratch.pipe(&args, &packed).succeeds().stdout == expected,
            "{range}"
        );
    }
    for input in ["a.hfr", "-"] {
        let run = |args: &str| scratch.pipe(&format!("decompress -c {args} {input}"), &packed);
        run("--range 3M:1").exits(1).says("only 2097652 bytes");
        run("--range 0:11 --max-output 10")
            .exits(1)
            .says("limit of 10 bytes");
    }
}

#[test]
fn the_bytes_of_each_method_are_told() {
    let scratch = Scratch::new();
    let parts = [text, floats, noise, table].map(|make| make(MIB, 1));
    scratch.write("a", parts.concat());
    let run = scratch.huffar("compress -v a").succeeds();
    let report = &scratch.huffar("verify --json a.hfr").succeeds().json()[0];
    assert_eq!(
        (&report["ok"], &report["original"]),
        (&true.into(), &(4 * MIB).into())
    );
    for method in ["matches", "planes", "stored", "columns"] {
        assert_eq!(report["methods"][method], MIB, "{report}");
        assert!(
            run.stderr.contains(&format!("{method:7} {MIB} bytes")),
            "{}",
            run.stderr
        );
    }
    for method in ["huffman", "planes", "matches"] {
        let script = format!("head -c {MIB} a | huffar --method {method} | huffar verify --json");
        assert_eq!(
            scratch.shell(&script).succeeds().json()[0]["methods"][method],
            MIB
        );
    }
    let script = "tail -c 3000 a | huffar -1 --method columns | huffar verify --json";
    assert_eq!(
        scratch.shell(script).succeeds().json()[0]["methods"]["columns"],
        3000
    );
}

#[test]
fn odd_names_work_and_are_shown_escaped() {
    let scratch = Scratch::new();
    let name = std::ffi::OsStr::from_bytes(b"-\x1b[2J\xff\n");
    scratch.write(name, "content");
    let run = Run::of(scratch.command(["compress", "--"]).arg(name), b"").succeeds();
    assert!(!run.says(r"-\x1b[2J\xff\n.hfr").stderr.contains('\x1b'));
    assert_eq!(
        scratch
            .shell("huffar decompress -c ./*.hfr")
            .succeeds()
            .text(),
        "content"
    );
}
