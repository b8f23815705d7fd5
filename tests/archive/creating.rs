//! What goes into an archive, and what is said about the rest.

use std::os::unix::net::UnixListener;

use crate::common::{Scratch, text};
use crate::fixtures::{bulky, listed, unprivileged};

fn sources() -> Scratch {
    let scratch = Scratch::new();
    for name in [
        "src/a.rs",
        "src/a.o",
        "src/target/b.rs",
        "src/sub/c.o",
        "src/sub/c.rs",
    ] {
        scratch.write(name, name);
    }
    scratch
}

#[test]
fn an_archive_inside_its_tree_is_left_out_with_a_note() {
    let scratch = Scratch::new();
    scratch.write("file", "content");
    for script in [
        "huffar create a.hfr .",
        "huffar create -f a.hfr .",
        "huffar create -f a.hfr *",
        "huffar create - . > a.hfr",
    ] {
        scratch
            .shell(script)
            .succeeds()
            .says("a.hfr: is the archive itself");
        assert_eq!(listed(&scratch).trim_start_matches("./ "), "file");
    }
}

#[test]
fn no_input_and_no_unforced_output_is_replaced() {
    let scratch = Scratch::new();
    scratch.write("one", "one");
    scratch.write("two", "two");
    scratch
        .huffar("create one two")
        .exits(1)
        .says("already exists");
    scratch
        .huffar("create -f one one two")
        .exits(1)
        .says("the same file as an input");
    scratch
        .huffar("create -f one missing")
        .exits(1)
        .says("nothing could be archived");
    scratch
        .huffar("create -f one two -C missing")
        .exits(1)
        .says("missing: No such file");
    assert_eq!(
        (scratch.read("one"), scratch.names().len()),
        (b"one".into(), 2)
    );
}

#[test]
fn what_is_unreadable_or_missing_is_named_and_the_rest_is_whole() {
    let scratch = sources();
    scratch.write("src/large", text(2 << 20, 1));
    let script = "chmod 0 src/a.o src/large src/sub; huffar create a.hfr src missing";
    let run = unprivileged(&scratch, script)
        .exits(3)
        .says("missing: not archived");
    run.says("src/a.o: not archived")
        .says("src/large: not archived")
        .says("src/sub/: its content is not");
    assert_eq!(
        listed(&scratch),
        "src/ src/a.rs src/sub/ src/target/ src/target/b.rs"
    );
    let content =
        scratch.shell("chmod 700 src/sub; huffar verify a.hfr; huffar -d < a.hfr | tar -xO");
    assert_eq!(content.succeeds().text(), "src/a.rssrc/target/b.rs");
}

#[test]
fn a_socket_is_skipped_with_a_note() {
    let scratch = Scratch::new();
    scratch.write("tree/file", "content");
    let _socket = UnixListener::bind(scratch.path("tree/socket")).unwrap();
    scratch
        .huffar("create a.hfr tree")
        .succeeds()
        .says("tree/socket: socket skipped");
    assert_eq!(listed(&scratch), "tree/ tree/file");
}

#[test]
fn excludes_match_the_end_of_a_path() {
    let scratch = sources();
    scratch
        .huffar("create a.hfr src --exclude target --exclude *.o")
        .succeeds();
    assert_eq!(listed(&scratch), "src/ src/a.rs src/sub/ src/sub/c.rs");
    scratch
        .huffar("create -f a.hfr -C src . --exclude ./target/ --exclude sub/*")
        .succeeds();
    assert_eq!(listed(&scratch), "./ a.o a.rs sub/");
    scratch
        .huffar("create -f a.hfr src --exclude [")
        .exits(2)
        .says("invalid pattern [");
}

#[test]
fn a_list_of_paths_comes_from_a_file_or_a_pipe() {
    let scratch = sources();
    scratch.write("list", "\u{feff}src/a.rs\r\n\r\nsrc/sub\r\n");
    scratch.huffar("create a.hfr --files-from list").succeeds();
    assert_eq!(
        listed(&scratch),
        "src/a.rs src/sub/ src/sub/c.o src/sub/c.rs"
    );
    scratch
        .huffar("create -f a.hfr --no-recursion --files-from list")
        .succeeds();
    assert_eq!(listed(&scratch), "src/a.rs src/sub/");
    let script = "find src -print0 | huffar create - --files-from - | cmp - <(huffar create - src)";
    scratch.shell(script).succeeds();
    let run = scratch.huffar("create -f a.hfr --files-from -");
    run.succeeds()
        .says("a.hfr: no path is left to take, so the archive is empty");
    assert_eq!(listed(&scratch), "");
    scratch
        .shell("huffar verify a.hfr; huffar extract a.hfr; huffar -d < a.hfr | tar -t")
        .succeeds();
}

#[test]
fn spaces_that_end_a_line_count_only_if_a_file_has_them() {
    let scratch = sources();
    scratch.write("spaced ", "");
    let run = scratch.pipe(
        "create a.hfr --files-from -",
        b"spaced \n  \nsrc/a.rs \t\r\n",
    );
    run.succeeds().says("stdin: ignoring spaces");
    assert_eq!(listed(&scratch), "spaced  src/a.rs");
}

#[test]
fn names_lose_what_would_lead_out_of_the_directory() {
    let scratch = sources();
    scratch
        .huffar("create a.hfr -C src/sub ../a.rs")
        .succeeds()
        .says("removing the leading");
    assert_eq!(listed(&scratch), "a.rs");
    scratch
        .shell("huffar create -f a.hfr $PWD/src/a.rs")
        .succeeds()
        .says("removing the leading");
    assert!(!listed(&scratch).starts_with('/'));
}

#[test]
fn the_thread_count_changes_no_byte() {
    bulky()
        .shell("for n in 1 3 8; do huffar create -T$n - tree | cmp - a.hfr; done")
        .succeeds();
}

#[test]
fn a_reproducible_archive_depends_on_content_only() {
    let scratch = Scratch::new();
    let script = "mkdir one two; (cd one; umask 022; echo a > a; echo b > b; truncate -s 3M zeros)
                  (cd two; umask 002; head -c 3M /dev/zero > zeros; echo b > b; echo a > a; touch -d @5 a)
                  chmod 755 one two; unset SOURCE_DATE_EPOCH
                  huffar create --reproducible - -C one . | cmp - <(huffar create --reproducible - -C two .)
                  SOURCE_DATE_EPOCH=1700000000 huffar create --reproducible - one/a | huffar list -l -";
    let line = scratch.shell(script).succeeds().text();
    let words: Vec<_> = line.split_whitespace().collect();
    assert_eq!(
        words,
        ["-rw-r--r--", "0/0", "2", "2023-11-14", "22:13:20", "one/a"]
    );
    let invalid = scratch.shell("SOURCE_DATE_EPOCH=soon huffar create --reproducible a.hfr one");
    invalid.exits(2).says("SOURCE_DATE_EPOCH=soon");
}

#[test]
fn two_files_that_get_one_name_are_a_loss() {
    let scratch = Scratch::new();
    for name in ["d/f", "d/other", "in/d/f", "in/d/own"] {
        scratch.write(name, name);
    }
    let run = scratch.huffar("create a.hfr -C in d ../d").exits(3);
    assert!(run.says("d/f: another path").stderr.contains("; 1 loss"));
    scratch.huffar("create - -C in d/own ../d").succeeds();
    scratch.huffar("create - d in/../d").succeeds();
}

#[test]
fn a_private_archive_stays_private_when_it_is_replaced() {
    let script = "umask 022; huffar create a.hfr src; chmod 640 a.hfr; huffar create -f a.hfr src
                  ls -l a.hfr";
    let listing = sources().shell(script).succeeds().text();
    assert!(listing.starts_with("-rw-r-----"), "{listing}");
}

#[test]
fn tars_h_in_a_full_command_is_wrong_usage() {
    let scratch = sources();
    for args in [
        "create a.hfr -h src",
        "create -fh a.hfr src",
        "create -hz a.hfr src",
        "create a.hfr --files-from - -h",
        "-h create a.hfr src",
        "send -h src --listen 127.0.0.1:0",
    ] {
        assert_eq!(scratch.huffar(args).exits(2).says("-L").text(), "");
    }
    for args in [
        "-h",
        "create -h",
        "create a.hfr -h",
        "create a.hfr src --help",
        "send -h",
        "list a.hfr -h",
    ] {
        assert!(
            scratch.huffar(args).succeeds().text().contains("Usage:"),
            "{args}"
        );
    }
    assert_eq!(scratch.names(), ["src"]);
}
