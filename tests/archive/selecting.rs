//! Listing, and extracting only some members.

use serde_json::json;

use crate::common::{MIB, Scratch, noise};
use crate::fixtures::{bulky, files, varied};

fn project() -> Scratch {
    let scratch = Scratch::new();
    for name in [
        "top/a/x.txt",
        "top/a/y.rs",
        "top/a.b",
        "top/ab/z.txt",
        "top/[id].js",
    ] {
        scratch.write(name, name);
    }
    scratch.huffar("create a.hfr top").succeeds();
    scratch
}

#[test]
fn names_directories_and_globs_select_alike_from_a_file_and_a_pipe() {
    let scratch = project();
    let directory = "top/a/x.txt top/a/y.rs";
    for (request, expected) in [
        ("top/a", directory),
        ("./top/a", directory),
        ("top/a/", directory),
        ("top/a.b", "top/a.b"),
        ("*.txt", "top/a/x.txt top/ab/z.txt"),
        ("top/*b", "top/a.b top/ab/z.txt"),
        ("top/**/y.*", "top/a/y.rs"),
        ("top/[id].js", "top/[id].js"),
    ] {
        for extract in ["huffar extract a.hfr", "cat a.hfr | huffar extract -"] {
            scratch
                .shell(&format!("rm -rf out; {extract} -C out '{request}'"))
                .succeeds();
            assert_eq!(files(scratch.path("out")).join(" "), expected, "{request}");
        }
    }
}

#[test]
fn a_missing_member_is_named_and_the_others_are_delivered() {
    let scratch = project();
    let run = scratch.huffar("extract a.hfr --stdout top/nope top/a.b *.c");
    assert_eq!(
        run.exits(1)
            .says("a.hfr: not in the archive: top/nope, *.c")
            .text(),
        "top/a.b"
    );
    let run = scratch
        .huffar("list --json a.hfr top/nope")
        .exits(1)
        .says("top/nope");
    assert_eq!(run.json(), json!([]));
}

#[test]
fn components_are_stripped_from_names_and_hard_links() {
    let scratch = project();
    let script = "ln top/a/x.txt top/ab/link; huffar create - top | huffar extract - -C out --strip-components 2
                  test out/link -ef out/x.txt";
    scratch.shell(script).succeeds().says("top/a.b: skipped");
    assert_eq!(
        files(scratch.path("out")),
        ["link", "x.txt", "y.rs", "z.txt"]
    );
}

#[test]
fn the_index_and_a_scan_list_the_same() {
    let scratch = varied();
    scratch.huffar("create a.hfr tree").succeeds();
    let archive = scratch.read("a.hfr");
    for form in ["", "-l", "--json"] {
        let scanned = scratch.pipe(&format!("list {form} -"), &archive).succeeds();
        assert_eq!(
            scratch.huffar(&format!("list {form} a.hfr")).text(),
            scanned.text()
        );
    }
    let members = scratch
        .huffar("list --json a.hfr tree/after tree/caf? tree/two tree/line*")
        .json();
    assert_eq!(
        [&members[0]["mtime"], &members[0]["mtime_nsec"]],
        [5_000_000_000_u64, 123_456_789]
    );
    assert_eq!(members[1]["name_hex"], "747265652f636166e9");
    assert_eq!(members[2]["name"], "tree/line\nbreak");
    assert_eq!(
        [&members[3]["kind"], &members[3]["link"]],
        ["hardlink", "tree/data/three"]
    );
}

#[test]
fn the_index_spares_reading_other_frames() {
    let scratch = bulky();
    let mut archive = scratch.read("a.hfr");
    archive[1000..8_000_000].fill(0);
    scratch.write("a.hfr", archive);
    assert_eq!(
        scratch
            .huffar("list a.hfr")
            .succeeds()
            .text()
            .lines()
            .count(),
        125
    );
    let last = scratch
        .huffar("extract a.hfr --stdout tree/3/119")
        .succeeds();
    assert!(last.stdout == scratch.read("tree/3/119"));
    scratch
        .huffar("extract a.hfr --stdout tree/0/000")
        .exits(1)
        .says("damaged");
}

#[test]
fn members_are_found_in_an_index_of_many_leaves() {
    let scratch = Scratch::new();
    let name = |number: usize| format!("tree/{number:04}{}", "x".repeat(240));
    for number in 0..3000 {
        scratch.write(name(number), number.to_string());
    }
    scratch
        .shell("huffar create a.hfr tree; huffar verify a.hfr")
        .succeeds();
    let wanted = [0, 1050, 1051, 2200, 2999].map(name).join(" ");
    let found = scratch
        .huffar(&format!("extract a.hfr --stdout {wanted}"))
        .succeeds();
    assert_eq!(found.text(), "01050105122002999");
    let head = scratch
        .shell("huffar list a.hfr | head -1 || true")
        .succeeds();
    assert_eq!(
        (head.text().as_str(), head.stderr.as_str()),
        ("tree/\n", "")
    );
}

#[test]
fn what_is_no_archive_is_called_so() {
    let scratch = project();
    scratch.write("text.hfr", huffar::compress(&[b'x'; 2000]));
    scratch.write("a.zip", b"PK\x03\x04\x14\0");
    scratch.huffar("verify text.hfr").succeeds();
    for command in ["list", "extract", "extract --salvage"] {
        scratch
            .huffar(&format!("{command} text.hfr"))
            .exits(1)
            .says("text.hfr: not an archive");
        scratch
            .huffar(&format!("{command} a.zip"))
            .exits(1)
            .says("looks like a");
    }
}

#[test]
fn the_golden_archive_opens_through_its_index() {
    let scratch = Scratch::new();
    scratch.write("a.hfr", include_bytes!("../golden/archive.tar.hfr"));
    scratch.huffar("verify a.hfr").succeeds();
    let names = scratch.huffar("list a.hfr").succeeds().text();
    let expected = [
        "",
        "empty/",
        "hello.txt",
        "link",
        "same.txt",
        "sparse",
        "words.txt",
    ];
    assert!(
        names
            .lines()
            .eq(expected.map(|name| format!("tree/{name}")))
    );
    assert_eq!(
        scratch
            .huffar("extract a.hfr --stdout tree/same.txt")
            .succeeds()
            .text(),
        "hello\n"
    );
    scratch.huffar("extract a.hfr").succeeds();
    assert_eq!(scratch.read("tree/link"), b"hello\n");
    assert!(scratch.read("tree/sparse") == [&vec![0; 1 << 20][..], b"end\n"].concat());
}

#[test]
fn a_hard_link_is_named_if_the_copy_of_the_pipe_stops_inside_its_content() {
    let scratch = Scratch::new();
    scratch.write("tree/a", noise(5 * MIB / 2, 1));
    scratch.write("tree/b", noise(3 * MIB, 2));
    let script = "ln tree/b tree/link; ulimit -f 4500
                  huffar create - tree | huffar extract - tree/link -C out";
    scratch
        .shell(script)
        .exits(3)
        .says("tree/link: not extracted");
    assert!(files(scratch.path("out")).is_empty());
}

#[test]
fn a_small_member_of_a_large_frame_gets_no_ratio() {
    let run = bulky().huffar("extract a.hfr tree/0/001 -C out").succeeds();
    assert!(run.stderr.contains("1 member") && !run.stderr.contains('%'));
}

#[test]
fn the_golden_converted_tars_open() {
    let scratch = Scratch::new();
    scratch.write("a.hfr", include_bytes!("../golden/converted.tar.hfr"));
    scratch.write("b.hfr", include_bytes!("../golden/withdrawn.tar.hfr"));
    let script = "for it in a.hfr b.hfr; do
            huffar verify $it; huffar -l $it | awk 'END { print $4 }'; huffar x -O $it c; echo
            huffar ls -l --by-name $it a c | awk '{ print $2 }'
        done";
    let expected = "3\nc\nann/staff\nbob/staff\n-\nc\nann/staff\nbob/staff\n";
    assert_eq!(scratch.shell(script).succeeds().text(), expected);
}
