//! Arguments, help and the manual.

use crate::common::Scratch;

#[test]
fn wrong_usage_exits_with_2_and_does_nothing() {
    let scratch = Scratch::new();
    scratch.write("a", "content");
    for args in [
        "-d compress a",
        "compress --method best a",
        "compress -T x a",
        "compress -c -o out a",
        "compress -o out a a",
        "compress --rm -k a",
        "decompress --range 5 a",
        "decompress --range 0:1 --rm a",
        "decompress --max-output lots a",
        "man nothing",
    ] {
        assert!(!scratch.huffar(args).exits(2).stderr.is_empty(), "{args}");
    }
    assert_eq!(scratch.names(), ["a"]);
}

#[test]
fn decompress_does_not_guess_a_name() {
    let scratch = Scratch::new();
    scratch.write("a.bin", huffar::compress(b"content"));
    scratch
        .huffar("decompress a.bin")
        .exits(1)
        .says("does not end in .hfr");
}

#[test]
fn the_version_names_the_kernel() {
    let scratch = Scratch::new();
    let version = scratch
        .shell("HUFFAR_KERNEL=portable huffar --version")
        .succeeds()
        .text();
    assert_eq!(
        version,
        format!("huffar {} (portable kernel)\n", env!("CARGO_PKG_VERSION"))
    );
    scratch
        .shell("HUFFAR_KERNEL=abacus huffar")
        .exits(2)
        .says("abacus");
}

#[test]
fn every_command_has_examples_a_manual_and_completions() {
    let scratch = Scratch::new();
    let help = scratch.huffar("--help").succeeds().text();
    let lines = help.lines().skip_while(|line| *line != "Commands:").skip(1);
    let names = lines.map_while(|line| line.split_whitespace().next());
    let commands: Vec<_> = names.filter(|&name| name != "help").collect();
    assert!(help.lines().count() <= 60, "{help}");
    assert!(help.contains("create       Archive files"), "{help}");
    assert!(commands.contains(&"compress"), "{help}");

    let manual = scratch.huffar("man").succeeds().text();
    let completions =
        ["bash", "zsh", "fish"].map(|shell| scratch.huffar(&format!("completions {shell}")).text());
    for command in commands {
        let help = scratch
            .huffar(&format!("{command} --help"))
            .succeeds()
            .text();
        assert!(help.lines().count() <= 60, "{help}");
        let (_, examples) = help.split_once("Examples:").expect(command);
        assert!(examples.contains(&format!("huffar {command}")));
        assert!(manual.contains(command) && completions.iter().all(|it| it.contains(command)));
    }
    assert!(manual.contains(".TH HUFFAR 1") && manual.contains(r"\-\-salvage"));
    assert!(manual.contains(r"[\fB\-o\fR|\fB\-\-output\fR\ \fIOUT\fR]"));
    scratch
        .shell("huffar completions bash | bash -n")
        .succeeds();
}
