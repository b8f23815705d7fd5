//! With no command, as gzip and zstd are called.

use crate::common::{Scratch, text};

fn scratch() -> Scratch {
    let scratch = Scratch::new();
    scratch.write("a", text(5000, 1));
    scratch.write("b", text(7000, 2));
    scratch
}

#[test]
fn flags_are_bundled_and_inputs_kept() {
    let scratch = scratch();
    scratch.huffar("a b").succeeds().says("2 files");
    assert_eq!(scratch.names(), ["a", "a.hfr", "b", "b.hfr"]);
    scratch.huffar("a").exits(1).says("already exists");
    scratch.huffar("-d a.hfr").exits(1).says("already exists");
    let script = "huffar -9kf a; huffar -9 < a | cmp - a.hfr; huffar -fT0 -1 a; huffar -1c a | cmp - a.hfr
                  huffar -dc a.hfr b.hfr | cmp - <(cat a b); huffar cat a.hfr - < b.hfr | cmp - <(cat a b)
                  huffar -dcf a.hfr | cmp - a; huffar -cf a b | huffar -d | cmp - <(cat a b)
                  huffar -t a.hfr b.hfr; huffar -3o x b; huffar -do c ./x; cmp b c; huffar -df --rm a.hfr b.hfr";
    scratch.shell(script).succeeds();
    assert_eq!(scratch.names(), ["a", "b", "c", "x"]);
    scratch
        .huffar("-t ./x a")
        .exits(1)
        .says("x: OK")
        .says("a: not a huffar file");
    scratch.huffar("-t --rm ./x").exits(2);
}

#[test]
fn a_file_named_like_a_command_is_reached() {
    let scratch = scratch();
    for line in ["./list", "-- list", "-f9 a -k list"] {
        scratch.write("list", line);
        scratch.huffar(line).succeeds();
        assert_eq!(
            scratch.shell("huffar cat list.hfr; rm list.hfr").text(),
            line
        );
    }
    scratch.huffar("-k list a.hfr").exits(2).says("./NAME");
    scratch.shell("cp a xf; huffar xf").succeeds();
}

#[test]
fn a_mistyped_command_or_tars_spelling_gets_the_right_one_and_does_nothing() {
    let scratch = scratch();
    scratch.write("dir/c", "");
    for (line, advice) in [
        ("extrct a -C dir", "did you mean `huffar extract`?"),
        ("-q comprses a", "did you mean `huffar compress`?"),
        ("decomp a", "did you mean `huffar decompress`?"),
        ("test a", "did you mean `huffar verify`?"),
        ("--rm extarct a", "did you mean `huffar extract`?"),
        ("d a", "did you mean `huffar decompress`?"),
        ("xkf a", ": huffar extract a\n"),
        ("xv a", ": huffar extract a -v\n"),
        ("rvf a b", "adds to no archive"),
        ("-czf test dir", ": huffar create test dir\n"),
        ("-c -f o.tar dir", ": huffar create o.tar.hfr dir\n"),
        ("xf a", ": huffar extract a\n"),
        ("-xzvf a -C dir", ": huffar extract a -v -C dir\n"),
        ("-x -f a", ": huffar extract a\n"),
        ("--extract --file=a", ": huffar extract a\n"),
        ("tvf a", ": huffar list a -v\n"),
        ("-tzf a", ": huffar list a\n"),
        ("-czf o.tar.gz dir a", ": huffar create o.tar.hfr dir a\n"),
        (
            "czhf o.tgz dir --exclude *.o",
            ": huffar create o.tar.hfr -L dir --exclude '*.o'\n",
        ),
        ("-chf o.tar dir", ": huffar create o.tar.hfr -L dir\n"),
        ("-cvf o.tar a", ": huffar create o.tar.hfr -v a\n"),
        ("-cf - dir", ": huffar create - dir\n"),
    ] {
        assert!(scratch.huffar(line).exits(2).says(advice).stdout.is_empty());
    }
    assert_eq!(scratch.names(), ["a", "b", "dir"]);
}

#[test]
fn recursion_takes_each_regular_file_once() {
    let scratch = scratch();
    let script =
        "mkdir -p d/e void; cp a d; cp b d/e; ln -s ../a d/file; ln -s .. d/up; mkfifo d/fifo
                  huffar -r --rm d; huffar -r d; huffar -tr d; find d -type f | sort
                  huffar -dr --rm d; cmp a d/a; cmp b d/e/b; find . -name '*.hfr'";
    assert_eq!(
        scratch.shell(script).succeeds().text(),
        "d/a.hfr\nd/e/b.hfr\n"
    );
    let run = scratch.pipe("-r void", b"not for it");
    assert!(run.succeeds().says("holds no file").stdout.is_empty());
    scratch.huffar("d").exits(1).says("is a directory");
}

#[test]
fn the_overview_comes_from_the_index() {
    let scratch = scratch();
    scratch
        .shell("huffar a; huffar c t.hfr a b; echo line | huffar --history > h")
        .succeeds();
    let mut damaged = scratch.read("t.hfr");
    damaged[200] ^= 1;
    scratch.write("bad.hfr", &damaged);
    let run = scratch.pipe("-l a.hfr bad.hfr b h -", &scratch.read("t.hfr"));
    let text = run.exits(1).says("b: not a huffar file").text();
    let rows = Vec::from_iter(text.lines().map(|it| Vec::from_iter(it.split_whitespace())));
    let size = scratch.read("a.hfr").len();
    let ratio = format!("{:.1}%", size as f64 / 50.0);
    assert_eq!(rows[1], [&size.to_string(), "5000", &ratio, "-", "a.hfr"]);
    assert_eq!((rows[2][0], rows[2][3]), (&*damaged.len().to_string(), "2"));
    assert_eq!((rows[3][1], &rows[4][..4]), ("5", &rows[2][..4]));
    assert_eq!(rows[5][3..], ["4", "(total)"]);
}
