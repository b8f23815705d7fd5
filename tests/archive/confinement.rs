//! No archive changes anything outside its directory, or gains what was not asked for.

use std::os::unix::fs::{FileTypeExt, MetadataExt};

use crate::common::{MIB, Run, Scratch};
use crate::fixtures::{RawTar, assert_same, files, is_root, snapshot};

/// Extracts each tar in turn into `yard/out`, with and without `-f`. `yard/safe` must not change.
fn extract_beside_a_victim(tars: impl Fn(&str) -> Vec<RawTar>) -> [(Scratch, Run); 2] {
    ["", "-f"].map(|force| {
        let scratch = Scratch::new();
        scratch.write("yard/safe/secret", "secret");
        scratch
            .shell("chmod 700 yard/safe; mkdir yard/out")
            .succeeds();
        let outside = || {
            let mut yard = snapshot(scratch.path("yard"));
            yard.retain(|name, _| !name.starts_with("out"));
            yard
        };
        let before = outside();
        let runs = tars(scratch.path("yard/safe").to_str().unwrap())
            .into_iter()
            .map(|tar| {
                tar.save(&scratch);
                scratch.huffar(&format!("extract a.hfr -C yard/out {force}"))
            });
        let last = runs.reduce(|_, later| later).unwrap();
        assert_same(&before, &outside());
        (scratch, last)
    })
}

fn tar() -> RawTar {
    RawTar::default()
}

#[test]
fn dots_in_a_name_or_a_hard_links_target_are_refused() {
    let tars = |_: &str| {
        let names = tar()
            .file("../safe/secret", "evil")
            .file("a/../../new", "evil")
            .directory("../safe/");
        let pax = names.pax("19 path=../in-pax1\n").file("harmless", "evil");
        vec![pax.hard_link("link", "../safe/secret").file("good", "good")]
    };
    for (scratch, run) in extract_beside_a_victim(tars) {
        assert_eq!(run.exits(3).stderr.matches(": refused: '..'").count(), 5);
        assert_eq!(files(scratch.path("yard/out")), ["good"]);
    }
}

#[test]
fn a_leading_slash_is_stripped_with_a_note() {
    for (scratch, run) in
        extract_beside_a_victim(|safe| vec![tar().file(&format!("{safe}/secret"), "evil")])
    {
        run.succeeds().says("removing the leading '/'");
        assert!(files(scratch.path("yard/out"))[0].ends_with("yard/safe/secret"));
    }
    for (_, run) in
        extract_beside_a_victim(|safe| vec![tar().hard_link("link", &format!("{safe}/secret"))])
    {
        run.exits(3).says("link: not extracted");
    }
}

fn links(safe: &str) -> RawTar {
    let relative = tar()
        .symlink("up", "../safe")
        .symlink("file", "../safe/secret");
    relative
        .symlink("absolute", safe)
        .symlink("dangling", "../safe/new")
}

#[test]
fn no_symlink_is_followed_whether_it_is_of_this_archive_or_an_earlier_one() {
    let large = &"x".repeat(2 * MIB);
    let sequels: [&dyn Fn(RawTar) -> RawTar; 9] = [
        &|tar| tar.file("up/new", "evil").file("absolute/secret", large),
        &|tar| {
            tar.file("up/deep/er/new", "evil")
                .directory("absolute/sub/")
        },
        &|tar| tar.file("file", "evil").file("dangling", large),
        &|tar| tar.directory("up/").directory("absolute/."),
        &|tar| tar.directory("up").file("up/secret", "evil"),
        &|tar| tar.hard_link("stolen", "up/secret").file("stolen", "evil"),
        &|tar| tar.hard_link("copy", "file").file("copy", "evil"),
        &|tar| {
            tar.symlink("up/link", "x")
                .member(b'6', "file", "", 0o777, b"")
        },
        &|tar| {
            tar.directory("swapped/")
                .symlink("swapped", "../safe")
                .file("swapped/new", "evil")
        },
    ];
    for (number, sequel) in sequels.into_iter().enumerate() {
        let together = extract_beside_a_victim(|safe| vec![sequel(links(safe))]);
        let apart = extract_beside_a_victim(|safe| vec![links(safe), sequel(tar())]);
        for (_, run) in together.into_iter().chain(apart) {
            assert!(matches!(run.status.code(), Some(0 | 3)), "{}", run.stderr);
            if number < 2 {
                run.exits(3)
                    .says("refused: its path leads through a symlink");
            }
        }
    }
}

#[test]
fn escape_codes_in_names_never_reach_a_terminal() {
    let scratch = Scratch::new();
    let name = "a\x1b]0;title\x07\u{9b}2J";
    tar()
        .symlink(name, name)
        .file(&format!("../{name}"), "")
        .save(&scratch);
    for command in [
        "list",
        "list -l",
        "list --json",
        "extract -v --progress always",
    ] {
        let run = scratch.huffar(&format!("{command} a.hfr"));
        let shown = run.text() + &run.stderr;
        assert!(shown.contains("]0;title"), "{shown}");
        assert!(
            !shown.contains("\x1b]") && !shown.contains(['\x07', '\u{9b}']),
            "{shown:?}"
        );
    }
}

#[test]
fn set_id_bits_and_devices_come_only_on_request() {
    let scratch = Scratch::new();
    tar()
        .member(b'0', "tool", "", 0o6755, b"")
        .member(b'3', "device", "", 0o600, b"")
        .save(&scratch);
    let status = |name| scratch.path(name).symlink_metadata();

    let run = scratch.huffar("extract a.hfr -C plain").exits(3);
    run.says("(set-id bits: 1, devices: 1)");
    let tool = status("plain/tool").unwrap();
    assert_eq!(tool.mode() & 0o7777, 0o755);
    assert!(status("plain/device").is_err());

    scratch
        .huffar("extract a.hfr tool -C bits --set-id")
        .succeeds();
    assert_eq!(status("bits/tool").unwrap().mode() & 0o4777, 0o4755);

    let run = scratch.huffar("extract a.hfr tool -C owned --owners --set-id");
    let tool = status("owned/tool").unwrap();
    if is_root() {
        run.succeeds();
        assert_eq!(
            (tool.uid(), tool.gid(), tool.mode() & 0o7777),
            (1234, 5678, 0o6755)
        );
    } else {
        run.exits(3)
            .says("the owner of 1 member is not restored: tool");
        assert_eq!(tool.mode() & 0o7777, 0o755);
    }

    // Even root may lack the right to make one.
    let run = scratch.huffar("extract a.hfr device -C node --devices");
    match status("node/device") {
        Ok(device) => assert!(device.file_type().is_char_device() && run.status.success()),
        Err(_) => drop(run.exits(3).says("Operation not permitted")),
    }
}

#[test]
fn a_flood_of_directory_members_takes_little_memory_and_spoils_no_other() {
    let scratch = Scratch::new();
    let line = format!(
        "1000000 SCHILY.xattr.user.a={}\n",
        "x".repeat(1_000_000 - 29)
    );
    let first =
        tar()
            .member(b'5', "top/", "", 0o555, b"")
            .member(b'5', "top/done/", "", 0o500, b"");
    let flood = tar().pax(&line).directory("top/same/");
    let last = tar()
        .file("top/last", "")
        .0
        .into_iter()
        .chain([0; 1024])
        .collect();
    let [first, flood, last] = [first.0, flood.0, last].map(|part| huffar::compress(&part));
    scratch.write("a.hfr", [first, flood.repeat(400), last].concat());
    let run = scratch.shell("ulimit -v 250000; huffar extract -T1 --xattrs a.hfr -C out");
    run.exits(3)
        .says("top/same: some of its attributes are not kept");
    let out = snapshot(scratch.path("out"));
    let kept: Vec<_> = out
        .values()
        .map(|kept| (kept.mode & 0o777, kept.time.0))
        .collect();
    assert_eq!(kept, [(0o555, 0), (0o500, 0), (0o644, 0), (0o777, 0)]);
    scratch.shell("chmod -R u+w out").succeeds();
}

#[test]
fn the_output_limit_stops_large_files_holes_and_floods_of_members() {
    let scratch = Scratch::new();
    let script = "head -c 3M /dev/zero > a; cp a b; truncate -s 50G c; huffar create a.hfr a b c
                  huffar extract a.hfr a b -C fits --max-output 6M";
    scratch.shell(script).succeeds();
    scratch
        .huffar("extract a.hfr -C over --max-output 5M")
        .exits(1)
        .says("larger than the limit");
    assert_eq!(files(scratch.path("over")), ["a"]);
    for flags in ["--stdout", "--salvage -C salvaged"] {
        let run = scratch.huffar(&format!("extract a.hfr c --max-output 1G {flags}"));
        assert!(run.exits(1).says("larger than the limit").stdout.is_empty());
    }
    (0..1500)
        .fold(tar(), |tar, number| tar.file(&number.to_string(), ""))
        .save(&scratch);
    scratch
        .huffar("extract a.hfr -C flood --max-output 1K")
        .exits(1);
    assert_eq!(files(scratch.path("flood")).len(), 1026);
}

#[test]
fn a_spared_file_is_replaced_by_no_kind_of_member() {
    use huffar::archive::{Cause, Options, blocking};
    let scratch = Scratch::new();
    let key = scratch.write("key", "secret").metadata().unwrap();
    let tar = RawTar::default()
        .file("other", "new")
        .file("key", "first")
        .file("key", &"x".repeat(3 << 20))
        .symlink("key", "other")
        .hard_link("key", "other")
        .directory("key/")
        .end();
    for overwrite in [false, true] {
        let options = (0..100_000).fold(Options::new(), |options, _| options.spare(&key));
        let report = blocking::extract(&tar.0[..], scratch.root(), &options.overwrite(overwrite));
        let warnings = report.unwrap().warnings;
        assert_eq!(warnings.len(), 5, "{warnings:?}");
        assert!((warnings.iter()).all(|it| it.is_loss() && matches!(it.cause(), Cause::Spared)));
        assert_eq!(scratch.read("key"), b"secret");
        assert_eq!(scratch.read("other"), b"new");
    }
}
