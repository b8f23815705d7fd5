//! What a tree holds comes back as it was.

use std::fs::{self, File};
use std::os::unix::fs::{FileExt, MetadataExt};

use rustix::fs::{XattrFlags, getxattr, setxattr};

use crate::common::{MIB, Scratch, noise};
use crate::fixtures::{assert_same, files, snapshot, unprivileged, varied};

#[test]
fn every_kind_name_and_time_is_kept_in_any_locale_from_a_file_or_a_pipe() {
    let scratch = varied();
    scratch.shell("touch -d @-1.25 tree/fraction").succeeds();
    let script = "LC_ALL=C huffar create a.hfr tree; LC_ALL=C.UTF-8 huffar extract a.hfr -C file
                  huffar create - tree | LC_ALL=C huffar extract - -C pipe; huffar verify a.hfr";
    scratch.shell(script).succeeds();
    for copy in ["file/tree", "pipe/tree"] {
        assert_same(
            &snapshot(scratch.path("tree")),
            &snapshot(scratch.path(copy)),
        );
    }
}

#[test]
fn members_that_end_around_a_frames_edge_are_whole() {
    let scratch = Scratch::new();
    for number in 0..14 {
        scratch.write(
            format!("tree/{number:02}"),
            noise(MIB - 3600 + 300 * number, number as u64),
        );
        scratch.write(format!("tree/{number:02}-small"), "small");
    }
    scratch
        .shell("huffar create a.hfr tree; huffar extract a.hfr -C out")
        .succeeds();
    assert_same(
        &snapshot(scratch.path("tree")),
        &snapshot(scratch.path("out/tree")),
    );
}

#[test]
fn a_path_longer_than_the_system_allows_is_kept() {
    let script = "descend() { for _ in $(seq 25); do $1 $part; cd $part; done; }; part=$(printf %0200d 0)
                  (mkdir tree; cd tree; descend mkdir; echo deep > file)
                  huffar create a.hfr tree; huffar extract a.hfr -C out; cd out/tree; descend :; cat file";
    assert_eq!(Scratch::new().shell(script).succeeds().text(), "deep\n");
}

#[test]
fn a_read_only_directory_gets_its_children_and_then_its_mode_and_time() {
    let scratch = Scratch::new();
    scratch.write("tree/closed/inner/file", "content");
    let script = "chmod 555 tree/closed tree/closed/inner; huffar create a.hfr tree
                  huffar extract a.hfr -C out; huffar extract -f a.hfr -C out";
    unprivileged(&scratch, script).succeeds();
    assert_same(
        &snapshot(scratch.path("tree")),
        &snapshot(scratch.path("out/tree")),
    );
    scratch.shell("chmod -R u+w .").succeeds();
}

#[test]
fn any_of_three_names_for_one_inode_gives_the_content() {
    let scratch = Scratch::new();
    let content = noise(MIB + 5, 1);
    scratch.write("tree/a", &content);
    let script = "ln tree/a tree/b; ln tree/a tree/c; huffar create own.hfr tree; tar -c --sort=name tree | huffar > gnu.hfr";
    scratch.shell(script).succeeds();
    assert!(scratch.read("own.hfr").len() < 2 * MIB);
    for extract in [
        "huffar extract own.hfr",
        "huffar extract gnu.hfr",
        "cat own.hfr | huffar extract -",
    ] {
        let script = format!(
            "rm -rf all two; {extract} -C all; {extract} -C two tree/b tree/c; {extract} --stdout tree/c"
        );
        assert!(scratch.shell(&script).succeeds().stdout == content);
        assert_eq!(scratch.path("all/tree/c").metadata().unwrap().nlink(), 3);
        assert_eq!(files(scratch.path("two")), ["tree/b", "tree/c"]);
        assert_eq!(scratch.path("two/tree/c").metadata().unwrap().nlink(), 2);
        assert!(scratch.read("two/tree/c") == content);
    }
}

#[test]
fn a_sparse_file_of_100_gib_is_sparse_again() {
    let scratch = Scratch::new();
    let (file, offsets) = (
        File::create(scratch.path("image")).unwrap(),
        [0, 9 << 30, (99 << 30) + 123],
    );
    file.set_len(100 << 30).unwrap();
    for offset in offsets {
        file.write_all_at(b"data", offset).unwrap();
    }
    let script = "huffar create a.hfr image; huffar extract a.hfr -C own; mkdir gnu
                  huffar -d < a.hfr | tar -x -C gnu
                  huffar create --reproducible r.hfr image; huffar extract r.hfr -C same";
    scratch.shell(script).succeeds();
    assert!(scratch.read("a.hfr").len() < 4096);
    for directory in ["own", "gnu", "same"] {
        let copy = File::open(scratch.path(directory).join("image")).unwrap();
        let metadata = copy.metadata().unwrap();
        assert_eq!(metadata.len(), 100 << 30);
        assert!(metadata.blocks() * 512 < 8 * MIB as u64, "{directory}");
        for offset in offsets {
            let mut found = [1; 5];
            copy.read_exact_at(&mut found, offset).unwrap();
            assert_eq!(&found, b"data\0");
        }
    }
}

#[test]
fn five_thousand_files_need_only_64_descriptors() {
    let scratch = Scratch::new();
    for number in 0..5000 {
        scratch.write(format!("tree/{}/{number}", number % 70), noise(number, 0));
    }
    let script = "ulimit -n 64; huffar create -T32 a.hfr tree; huffar extract -T32 a.hfr -C out
                  huffar create -T32 --xattrs - tree | cmp - a.hfr";
    scratch.shell(script).succeeds();
    assert_same(
        &snapshot(scratch.path("tree")),
        &snapshot(scratch.path("out/tree")),
    );
}

/// They are written out of turn, and links and later namesakes must wait for them.
#[test]
fn files_that_span_frames_come_back_on_many_threads() {
    let scratch = Scratch::new();
    for number in 0..24 {
        let content = noise(MIB / 3 + number * 130_000, number as u64);
        scratch.write(format!("tree/{number}"), content);
        let sparse = File::create(scratch.path(format!("tree/{number}-sparse"))).unwrap();
        for offset in [0, MIB as u64, 3 * MIB as u64] {
            sparse.write_all_at(&noise(5000, offset), offset).unwrap();
        }
    }
    let script = "ln tree/3 tree/3-link; ln tree/22 tree/22-link
                  huffar create old.hfr tree; cp tree/12 tree/0; huffar create new.hfr tree/0
                  ulimit -n 96; cat old.hfr new.hfr | huffar extract -T8 - -C out
                  touch -r tree out/tree";
    scratch.shell(script).succeeds();
    assert_same(
        &snapshot(scratch.path("tree")),
        &snapshot(scratch.path("out/tree")),
    );
}

#[test]
fn other_files_stay_and_a_clash_needs_force() {
    let scratch = Scratch::new();
    for name in ["tree/clash", "tree/new", "tree/was-directory"] {
        scratch.write(name, "new");
    }
    for name in [
        "out/tree/clash",
        "out/tree/other",
        "out/tree/was-directory/inner",
        "out/beside",
    ] {
        scratch.write(name, "old");
    }
    fs::hard_link(scratch.path("out/tree/clash"), scratch.path("alias")).unwrap();
    scratch.huffar("create a.hfr tree").succeeds();

    scratch
        .huffar("extract a.hfr -C out")
        .exits(3)
        .says("tree/clash: not extracted: it exists");
    assert_eq!(
        [scratch.read("out/tree/clash"), scratch.read("out/tree/new")],
        [b"old", b"new"]
    );

    scratch
        .huffar("extract -f a.hfr -C out")
        .exits(3)
        .says("tree/was-directory: not extracted");
    assert_eq!(scratch.read("out/tree/clash"), b"new");
    for name in [
        "out/tree/other",
        "out/tree/was-directory/inner",
        "out/beside",
        "alias",
    ] {
        assert_eq!(scratch.read(name), b"old");
    }
    assert_eq!(files(scratch.path("out")).len(), 5);
}

#[test]
fn no_member_replaces_the_archive_being_read() {
    let scratch = Scratch::new();
    scratch.write("tree/a.hfr", "member");
    scratch.huffar("create a.hfr -C tree .").succeeds();
    scratch
        .huffar("extract -f a.hfr")
        .exits(3)
        .says("a.hfr: not extracted");
    scratch.huffar("verify a.hfr").succeeds();
}

#[test]
#[ignore = "needs a file system with extended attributes"]
fn extended_attributes_agree_with_gnu_tar() {
    let scratch = Scratch::new();
    let (name, value) = ("user.a=b%", b"line\n\0\xff");
    scratch.write("tree/file", "content");
    for path in ["tree", "tree/file"] {
        setxattr(scratch.path(path), name, value, XattrFlags::empty()).unwrap();
    }
    let script = "huffar create a.hfr tree; huffar create --no-xattrs plain.hfr tree; mkdir gnu
                  huffar extract --xattrs a.hfr -C own; huffar -d < a.hfr | tar --xattrs -x -C gnu
                  tar --xattrs -c tree | huffar | huffar extract --xattrs - -C back
                  huffar extract --no-xattrs a.hfr -C unasked; huffar extract --xattrs plain.hfr -C unstored";
    scratch.shell(script).succeeds();
    for (copy, is_kept) in [
        ("own", true),
        ("gnu", true),
        ("back", true),
        ("unasked", false),
        ("unstored", false),
    ] {
        for path in ["tree", "tree/file"] {
            let mut found = [0; 7];
            let _ = getxattr(scratch.path(copy).join(path), name, &mut found);
            assert_eq!(&found == value, is_kept, "{copy}/{path}");
        }
    }
}

#[test]
fn force_names_a_link_to_a_directory_that_it_replaces() {
    let scratch = Scratch::new();
    let script = "mkdir -p tree/lib out/usr; echo new | tee tree/lib/a tree/bin > tree/plain; ln -s usr tree/same
                  touch out/usr/old; cd out; ln -s usr lib; ln -s usr bin; ln -s usr same; ln -s usr/old plain
                  huffar create - -C ../tree . | huffar extract -f -; ls usr; cat lib/a";
    let run = scratch
        .shell(script)
        .succeeds()
        .says("lib: replaces a symlink to a directory");
    let run = run
        .says("bin: replaces")
        .never_says("same")
        .never_says("plain");
    assert_eq!(run.text(), "old\nnew\n");
}
