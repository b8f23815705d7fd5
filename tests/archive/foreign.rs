//! Tars that are plain, or in gzip, zstd, xz or bzip2.

use std::fs;

use huffar::archive::{Cause, Options, blocking};

use crate::common::{MIB, Scratch, noise, text};
use crate::fixtures::{RawTar, assert_same, files, is_root, snapshot, unprivileged, varied};

fn is_read_by_every_command(compressor: &str) {
    let scratch = varied();
    let script = format!(
        "tar -H pax -cSf - tree > plain; {compressor} < plain > packed
         split -b 700001 plain part.; for it in part.*; do {compressor} < $it; done > joined
         head -c 5000 /dev/zero >> joined
         for it in packed joined; do
             huffar x $it -C file.$it; cat $it | huffar x - -C pipe.$it
             huffar verify $it; cat $it | huffar verify; huffar compare $it; cat $it | huffar compare -
             huffar ls $it | cmp - <(huffar < plain | huffar ls -)
             cat $it | huffar x -O - tree/two | cmp - tree/one
             huffar convert $it; huffar cat $it.tar.hfr | head -c $(stat -c %s plain) | cmp - plain
         done"
    );
    scratch.shell(&script).succeeds();
    for copy in ["file.packed", "pipe.packed", "file.joined", "pipe.joined"] {
        assert_same(
            &snapshot(scratch.path("tree")),
            &snapshot(scratch.path(copy).join("tree")),
        );
    }
}

/// No cut and no flipped bit passes, unless the content is right all the same.
fn damage_is_never_trusted(compressor: &str) {
    let scratch = Scratch::new();
    scratch.write("tree/a", text(3000, 1));
    scratch.write("tree/b", noise(3 * MIB / 2, 1));
    scratch
        .shell(&format!("tar c tree | {compressor} > whole"))
        .succeeds();
    let (whole, expected) = (scratch.read("whole"), snapshot(scratch.path("tree")));
    let (mut rng, mut refused) = (fastrand::Rng::with_seed(1), 0);
    for round in 0..24 {
        let mut bytes = whole.clone();
        let at = [
            rng.usize(20..900),
            rng.usize(900..whole.len()),
            whole.len() - rng.usize(1..9),
        ][round % 3];
        match round % 2 {
            0 => bytes.truncate(at),
            _ => bytes[at] ^= 0x10,
        }
        scratch.write("bad", bytes);
        let run = scratch.huffar(&format!("x bad -C {round}"));
        if run.status.success() {
            let found = snapshot(scratch.path(format!("{round}/tree")));
            assert!(
                round % 2 == 1
                    && found
                        .values()
                        .map(|it| &it.content)
                        .eq(expected.values().map(|it| &it.content))
            );
            continue;
        }
        refused += 1;
        if run.stderr.contains("holds no tar") {
            run.exits(1);
            assert!(snapshot(scratch.path(round.to_string())).is_empty());
            continue;
        }
        run.exits(1).says("bad: ").says("cannot be trusted");
        for command in [
            "verify",
            "ls",
            "compare",
            "convert",
            "x --salvage -C salvaged -f",
        ] {
            scratch
                .huffar(&format!("{command} bad"))
                .exits(1)
                .says("cannot be decoded");
        }
        assert!(!scratch.path("bad.tar.hfr").exists());
    }
    assert!(refused >= 20, "{refused}");
}

#[test]
fn plain_and_gzip() {
    is_read_by_every_command("cat");
    is_read_by_every_command("gzip -1");
    damage_is_never_trusted("gzip -1");
}

#[test]
#[ignore = "needs zstd, xz and bzip2"]
fn zstd_xz_and_bzip2() {
    for compressor in ["zstd -q", "pzstd -q", "xz -0", "bzip2"] {
        is_read_by_every_command(compressor);
        damage_is_never_trusted(compressor);
    }
}

#[test]
#[ignore = "needs zstd and xz"]
fn a_huge_window_is_refused_before_it_is_allocated() {
    let scratch = Scratch::new();
    scratch.write("plain", RawTar::default().file("a", "x").end().0);
    for compressor in ["zstd --long=30", "xz --lzma2=dict=300M,mf=hc3"] {
        let script = format!("cat plain | {compressor} > a; huffar ls a");
        scratch.shell(&script).exits(1).says("--max-window");
    }
}

#[test]
fn joined_tars_are_read_and_other_trailing_bytes_are_named() {
    let scratch = Scratch::new();
    scratch.write("one", RawTar::default().file("a", "1").end().0);
    scratch.write("two", RawTar::default().file("b", "2").end().0);
    let script = "(gzip < one; gzip < /dev/null; gzip < two) > a.tgz; huffar ls a.tgz
                  huffar convert a.tgz; huffar verify a.tar.hfr; huffar ls a.tar.hfr
                  huffar cat a.tar.hfr | cmp - <(cat one two)";
    assert_eq!(scratch.shell(script).succeeds().text(), "a\nb\na\nb\n");
    let script = "cat one - two <<< junk > b.tar; huffar convert b.tar; huffar ls b.tar.hfr";
    scratch
        .shell(script)
        .exits(3)
        .says("no member index")
        .says("trailing bytes");
    let script = "echo junk >> a.tgz; huffar x a.tgz -C out";
    scratch.shell(script).exits(3).says("trailing bytes");
    assert_eq!(files(scratch.path("out")), ["a", "b"]);
    scratch
        .huffar("convert -f --rm a.tgz")
        .exits(3)
        .says("not removed");
}

#[test]
fn the_confinement_and_the_limits_hold() {
    let scratch = Scratch::new();
    let tar = RawTar::default()
        .file("../up", "x")
        .symlink("link", "..")
        .file("link/up", "x");
    scratch.write("a", tar.file("big", &"x".repeat(5000)).end().0);
    scratch.shell("gzip -k a").succeeds();
    for name in ["a", "a.gz"] {
        scratch
            .huffar(&format!("x -f {name} -C out"))
            .exits(3)
            .says("refused");
        scratch
            .huffar(&format!("x {name} -C small --max-output 4k"))
            .exits(1)
            .says("limit");
    }
    assert_eq!(files(scratch.root()), ["a", "a.gz", "out/big"]);
}

#[test]
fn the_content_tells_the_format() {
    let scratch = Scratch::new();
    scratch.write("a.gz", RawTar::default().file("BZh9", "x").end().0);
    assert_eq!(scratch.huffar("ls a.gz").succeeds().text(), "BZh9\n");
    scratch
        .huffar("verify a.gz")
        .succeeds()
        .says("content is not checked");
    scratch
        .shell("tar cf empty -T /dev/null; huffar x empty")
        .succeeds()
        .says("0 members");
    // Such is a file after a crash.
    for length in [4096, 10240] {
        scratch.write("zeros", vec![0; length]);
        scratch.huffar("verify zeros").exits(1);
    }
    scratch.shell("seq 1000 | gzip > text.gz").succeeds();
    for command in ["x", "ls"] {
        scratch
            .huffar(&format!("{command} text.gz"))
            .exits(1)
            .says("a gzip file that holds no tar");
    }
    scratch
        .shell("huffar c own a.gz; huffar convert own")
        .exits(1)
        .says("huffar file already");
}

#[test]
fn the_umask_applies_to_other_tars_unless_p_is_given() {
    let scratch = Scratch::new();
    let tar = RawTar::default()
        .directory("d/")
        .member(b'0', "d/a", "", 0o666, b"x");
    scratch.write("a.tar", tar.end().0);
    let modes = |flags: &str| {
        format!("umask 027; rm -rf d; huffar x {flags}; huffar compare {flags}; stat -c %a d d/a")
    };
    scratch.huffar("convert a.tar").succeeds();
    if is_root() {
        assert_eq!(
            scratch.shell(&modes("a.tar")).succeeds().text(),
            "777\n666\n"
        );
    }
    for (flags, expected) in [
        ("a.tar", "750\n640\n"),
        ("-p a.tar", "777\n666\n"),
        ("a.tar.hfr", "777\n666\n"),
        ("--no-same-permissions a.tar.hfr", "750\n640\n"),
        ("--no-same-permissions -p a.tar", "777\n666\n"),
    ] {
        assert_eq!(
            unprivileged(&scratch, &modes(flags)).succeeds().text(),
            expected,
            "{flags}"
        );
    }
}

/// Converts `tar`, and returns how many members its index has.
#[track_caller]
fn indexed_members(scratch: &Scratch, tar: RawTar) -> String {
    scratch.write("a.tar", tar.end().0);
    let script =
        "huffar convert -f a.tar; huffar cat a.tar.hfr | cmp - a.tar; huffar verify a.tar.hfr
                  huffar ls --json a.tar.hfr | cmp - <(huffar ls --json a.tar)
                  test $(huffar x -O a.tar.hfr last) = found
                  huffar -l a.tar.hfr | awk 'END { printf $4 }'";
    scratch.shell(script).succeeds().text()
}

#[test]
fn a_converted_tar_has_an_index_around_its_global_headers() {
    let scratch = Scratch::new();
    let comment = |tar: RawTar| tar.record(b'g', "comment", "as git archive writes");
    let big = |tar: RawTar| tar.member(b'0', "big", "", 0o644, &noise(3 * MIB, 1));
    let last = |tar: RawTar| tar.file("last", "found");
    let tar = last(comment(big(comment(RawTar::default()))).member(b'V', "label", "", 0, b""));
    assert_eq!(indexed_members(&scratch, tar), "2");
    // Only the index and the member's own frame are read.
    let mut bytes = scratch.read("a.tar.hfr");
    bytes[3 * MIB / 2] ^= 1;
    fs::write(scratch.path("a.tar.hfr"), bytes).unwrap();
    assert_eq!(
        scratch.huffar("x -O a.tar.hfr last").succeeds().text(),
        "found"
    );

    // A leaf has been written by the time that a header makes the index impossible.
    let tar = big(comment(RawTar::default().file("first", "")).file("second", ""));
    assert_eq!(
        indexed_members(&scratch, last(tar.record(b'g', "uid", "7"))),
        "-"
    );
    scratch
        .huffar("convert -f a.tar")
        .succeeds()
        .says("no member index");
    let tar = last(comment(RawTar::default().record(b'x', "uid", "7")));
    assert_eq!(indexed_members(&scratch, tar), "-");
}

#[test]
fn convert_keeps_each_of_the_tars_in_one_stream_within_reach() {
    let scratch = Scratch::new();
    // The second tar starts just before, at and behind the end of a frame.
    for length in [1, MIB - 2048, MIB - 1536, MIB - 1024] {
        scratch.write("a", noise(length, 1));
        let script = "echo 2 > b; echo 3 > c; touch -d @0 a
            { huffar c - a; tar c b | huffar; huffar c - c; } > joined.hfr; huffar cat joined.hfr > plain
            huffar cat joined.hfr | huffar convert -fo piped.hfr
            { cat plain; head -c 77 /dev/zero; tar c b; } | split -b 200300 --filter gzip | huffar convert -fo odd.hfr
            huffar cat piped.hfr | cmp - plain; huffar verify piped.hfr odd.hfr; huffar compare piped.hfr
            huffar ls piped.hfr; huffar ls odd.hfr";
        let run = scratch.shell(script).succeeds().says("joined archives");
        assert_eq!(run.text(), "a\nb\nc\na\nb\nc\nb\n");
    }
}

/// A tar of empty files, and behind it the index that pixz would add.
fn with_pixz_index(names: &[String]) -> Vec<u8> {
    let tar = (names.iter()).fold(RawTar::default(), |tar, name| tar.file(name, ""));
    let mut bytes = tar.end().0;
    bytes.extend(0xdbae_14d6_2e32_4ca6_u64.to_le_bytes());
    for (name, number) in names.iter().chain([&String::new()]).zip(0_u64..) {
        bytes.extend([name.as_bytes(), b"\0", &(number * 512).to_le_bytes()].concat());
    }
    bytes
}

#[test]
fn the_index_of_pixz_is_no_trailing_bytes() {
    let scratch = Scratch::new();
    for count in [1, 100] {
        let tar = with_pixz_index(&Vec::from_iter((0..count).map(|it| it.to_string())));
        scratch.write("a", &tar);
        let script = "gzip < a > one; cat one one > two; split -b 4099 --filter gzip < a > pieces
            for it in one two pieces; do huffar x -f $it -C out; huffar verify $it; done
            cat a a | huffar convert -fo both.hfr; huffar verify both.hfr; huffar ls both.hfr | wc -l";
        let listed = scratch.shell(script).succeeds().text();
        assert_eq!(listed.trim(), (2 * count).to_string());
        for odd in [&tar[..tar.len() - 1], &[&tar[..], b"junk"].concat()] {
            scratch.pipe("ls -", odd).exits(3).says("trailing bytes");
        }
    }
}

#[test]
fn an_incremental_tar_gets_one_note() {
    let scratch = Scratch::new();
    let script = "mkdir -p t/d; touch t/d/a; tar -cf gnu.tar -g one t; tar -H pax -cf pax.tar -g two t; tar -cf plain.tar t";
    scratch.shell(script).succeeds();
    for (tar, notes) in [("gnu.tar", 1), ("pax.tar", 1), ("plain.tar", 0)] {
        let run = scratch.huffar(&format!("x -f {tar} -C out")).succeeds();
        assert_eq!(run.stderr.matches("deletions").count(), notes, "{tar}");
    }
}

fn is_unchecked(bytes: &[u8]) -> bool {
    let verified = blocking::verify(bytes, &Options::new()).unwrap();
    let (_, surveyed) = blocking::survey(bytes, &Options::new()).unwrap();
    assert_eq!(
        (verified.losses, verified.warnings.len()),
        (0, surveyed.warnings.len())
    );
    let mut warnings = surveyed.warnings.iter();
    warnings
        .any(|it| matches!(it.cause(), Cause::Unchecked) && it.to_string().contains("not checked"))
}

#[test]
fn a_zstd_frame_with_no_checksum_is_not_called_checked() {
    let tar = RawTar::default().file("a", "x").end().0;
    // A window of 128 KiB, and one block that is stored.
    let block = ((tar.len() as u32) << 3 | 1).to_le_bytes();
    assert!(is_unchecked(
        &[b"\x28\xb5\x2f\xfd\0\x38", &block[..3], &tar].concat()
    ));
    assert!(is_unchecked(&tar));
    assert!(!is_unchecked(&huffar::compress(&tar)));
}

#[test]
#[ignore = "needs zstd, xz and bzip2"]
fn any_stream_with_content_and_no_checksum_counts() {
    let scratch = Scratch::new();
    scratch.write("a", RawTar::default().file("a", "x").end().0);
    for (script, expected) in [
        ("zstd < a; pzstd -c a; zstd --no-check < /dev/null", false),
        ("zstd < a; zstd --no-check < a; zstd < a", true),
        ("xz < a; xz -C crc32 < a; xz -C sha256 < a", false),
        ("xz -C none < a", true),
        ("xz < a; xz -C none < a", true),
        ("gzip < a", false),
        ("bzip2 < a", false),
    ] {
        let bytes = scratch.shell(script).succeeds().stdout;
        assert_eq!(is_unchecked(&bytes), expected, "{script}");
    }
}

#[test]
fn what_a_tar_has_replaced_is_put_back_if_its_checksum_fails() {
    let scratch = Scratch::new();
    scratch.write("tree/z", noise(3 * MIB, 1));
    let script = "echo new > tree/a; ln tree/a tree/b; tar --sort=name -czf good tree
                  mkdir -p out/tree; echo old | tee out/tree/{a,b} > out/tree/z";
    scratch.shell(script).succeeds();
    let (mut bad, before) = (scratch.read("good"), snapshot(scratch.path("out/tree")));
    bad[MIB / 2] ^= 1;
    scratch.write("bad", bad);
    for arguments in ["bad", "<(cat bad)", "bad --salvage", "<(head -c 2M good)"] {
        let run = scratch.shell(&format!("huffar x -f {arguments} -C out"));
        run.exits(1).says("are put back");
        assert_same(&before, &snapshot(scratch.path("out/tree")));
    }
    let script = "huffar x -f good -C out; diff -r tree out/tree";
    scratch.shell(script).succeeds().never_says("put back");
}
