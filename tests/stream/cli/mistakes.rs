//! Command lines that would do something else than they seem to, and inputs that do not keep still.

use std::io::Read;

use crate::common::{MIB, Running, Scratch, noise};

#[test]
fn a_name_that_promises_another_format_is_refused_with_its_command() {
    let scratch = Scratch::new();
    scratch.shell("echo a > a; tar cf t a").succeeds();
    for (command, advice) in [
        ("create -q share.tar.gz a", "tar czf"),
        ("create -f share.TGZ a", "tar czf"),
        ("create --split 1M share.tar a", "tar cf"),
        ("create share.zip a", "zip -r"),
        ("compress a -o a.zst", "zstd FILE"),
        ("a -o a.xz", "xz -c"),
        ("convert t -o t.tar.bz2", "tar cjf"),
    ] {
        scratch.huffar(command).exits(2).says(advice);
    }
    assert_eq!(scratch.names(), ["a", "t"]);
    scratch
        .shell("tar -I huffar -cf any.tar a; huffar -d any.tar -o a.tar")
        .succeeds();
}

#[test]
fn a_compressed_file_is_compressed_again_only_on_request() {
    let scratch = Scratch::new();
    scratch
        .shell("echo a > a; echo w | huffar > w.hfr")
        .succeeds();
    scratch
        .huffar("-q --rm w.hfr a")
        .succeeds()
        .says("w.hfr: skipped");
    for explicit in ["-c w.hfr", "compress w.hfr -o out"] {
        assert!(
            scratch
                .huffar(explicit)
                .exits(1)
                .says("w.hfr: skipped")
                .stdout
                .is_empty()
        );
    }
    assert_eq!(scratch.names(), ["a.hfr", "w.hfr"]);
    let script = "huffar -f w.hfr; huffar keygen -o key; huffar --recipient $(grep -o age1.* key) w.hfr; echo w*";
    assert_eq!(
        scratch.shell(script).succeeds().text(),
        "w.hfr w.hfr.hfr w.hfr.hfr.age\n"
    );
}

#[test]
fn an_unknown_word_before_files_does_nothing() {
    let scratch = Scratch::new();
    scratch.write("a", "a");
    for command in ["restore a", "-f --rm backup a", "-d restore a"] {
        scratch
            .huffar(command)
            .exits(2)
            .says("no such file or command");
    }
    assert_eq!(scratch.names(), ["a"]);
    scratch.huffar("restore").exits(1);
    scratch.huffar("./restore a").exits(1);
    assert_eq!(scratch.names(), ["a", "a.hfr"]);
}

#[test]
fn an_input_that_changes_while_it_is_read_is_a_loss() {
    let scratch = Scratch::new();
    scratch.write("f", noise(20 * MIB, 1));
    scratch.shell("tar cf t f").succeeds();
    for (command, change) in [
        ("compress -c f", "printf NEW | dd of=f conv=notrunc"),
        ("< f", "echo more >> f"),
        ("convert -c t", "printf NEW | dd of=t conv=notrunc seek=9"),
    ] {
        let script = format!("exec huffar {command} -T1 -1");
        let mut running = Running::start(scratch.program("bash").args(["-c", &script]));
        let mut output = running.0.stdout.take().unwrap();
        output.read_exact(&mut [0; 9]).unwrap();
        scratch.shell(change).succeeds();
        std::io::copy(&mut output, &mut std::io::sink()).unwrap();
        let said = std::io::read_to_string(running.0.stderr.take().unwrap()).unwrap();
        assert!(said.contains("changed while it was being read"), "{said}");
        assert_eq!(running.wait().code(), Some(3));
    }
}
