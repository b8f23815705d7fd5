//! `--history`, and the commands on what it writes.

use std::io::{Read, Write};

use huffar::Options;

use crate::common::{Running, Scratch, encoded, events};

#[test]
fn each_line_is_passed_on_at_once_and_shrinks() {
    for args in [
        "compress --flush-after 1 --history",
        "--history --flush-after 0",
    ] {
        let (scratch, lines) = (Scratch::new(), events(60, 10, 1));
        let script = format!("huffar {args} | tee packed | huffar -d");
        let mut both = Running::start(
            scratch
                .program("bash")
                .args(["-o", "pipefail", "-c", &script]),
        );
        let (mut input, mut output) = (both.0.stdin.take().unwrap(), both.0.stdout.take().unwrap());
        let length = lines.concat().len();
        let talk = std::thread::spawn(move || {
            for line in lines {
                input.write_all(&line).unwrap();
                let mut received = vec![0; line.len()];
                output.read_exact(&mut received).unwrap();
                assert_eq!(received, line);
            }
        });
        assert!(both.wait().success());
        talk.join().unwrap();
        assert!(scratch.read("packed").len() < length / 3);
    }
}

#[test]
fn a_file_with_history_is_verified_cut_and_salvaged() {
    let (scratch, lines) = (Scratch::new(), events(500, 100, 1));
    let pieces = encoded(&lines, &Options::new().history(true));
    scratch.write("a.hfr", pieces.concat());
    scratch.huffar("verify a.hfr").succeeds();
    let part = scratch.huffar("decompress -c --range 30000:99 a.hfr");
    assert_eq!(part.succeeds().stdout, lines.concat()[30_000..30_099]);

    scratch.write("cut.hfr", pieces[..400].concat());
    let verified = scratch.huffar("verify cut.hfr");
    verified.exits(1).says("cut.hfr").says("truncated");
    let saved = scratch.huffar("decompress -c --salvage cut.hfr").exits(3);
    assert!(saved.stdout == lines[..400].concat());
}

#[test]
fn an_archive_that_was_piped_through_it_is_listed_and_extracted() {
    let scratch = Scratch::new();
    scratch.write("src/a", "one");
    let script = "huffar create - src | huffar -d > a.tar
        (head -c 700 a.tar; sleep .2; tail -c +701 a.tar) | huffar --history > a.tar.hfr
        huffar list a.tar.hfr; huffar extract -O a.tar.hfr src/a";
    assert_eq!(scratch.shell(script).succeeds().text(), "src/\nsrc/a\none");
}
