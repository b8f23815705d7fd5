//! GNU tar and bsdtar read what huffar writes, and huffar reads what they write.

use std::os::unix::fs::FileExt;

use crate::common::Scratch;
use crate::fixtures::{Snapshot, assert_same, snapshot, varied};

fn restores_an_archive(tar: &str) {
    let scratch = varied();
    scratch.huffar("create a.hfr tree").succeeds();
    for locale in ["C", "C.UTF-8"] {
        let script =
            format!("mkdir {locale}; huffar -d < a.hfr | LC_ALL={locale} {tar} -xpf - -C {locale}");
        scratch.shell(&script).succeeds();
        assert_same(
            &snapshot(scratch.path("tree")),
            &snapshot(scratch.path(locale).join("tree")),
        );
    }
}

#[test]
fn gnu_tar_restores_an_archive() {
    restores_an_archive("tar");
}

#[test]
#[ignore = "needs bsdtar"]
fn bsdtar_restores_an_archive_and_its_holes() {
    restores_an_archive("bsdtar");
    let script = "truncate -s 9G image; echo data >> image; truncate -s 100G image; mkdir out
                  huffar create - image | huffar -d | bsdtar -xf - -C out
                  stat -c %s out/image; test $(stat -c %b out/image) -lt 16384
                  dd if=out/image iflag=skip_bytes skip=9G bs=5 count=1 status=none";
    assert_eq!(
        Scratch::new().shell(script).succeeds().text(),
        "107374182400\ndata\n"
    );
}

fn in_whole_seconds(mut tree: Snapshot) -> Snapshot {
    tree.values_mut().for_each(|kept| kept.time.1 = 0);
    tree
}

/// Each command writes a tar, which may keep nanoseconds.
fn is_restored_and_listed_alike(tars: &[(&str, bool)]) {
    let scratch = varied();
    let original = snapshot(scratch.path("tree"));
    let sorted_list = |archive| format!("{archive} | sed 's/ link to .*//' | sort");
    let own = scratch
        .shell(&sorted_list("huffar create - tree | huffar list -"))
        .succeeds()
        .text();
    for &(tar, has_nanos) in tars {
        let script = format!(
            "rm -rf out; {tar} -cf - tree | huffar > a.hfr; huffar verify a.hfr; huffar extract a.hfr -C out
             cmp <(huffar list --json a.hfr) <(cat a.hfr | huffar list --json -); {}",
            sorted_list("huffar list a.hfr")
        );
        assert_eq!(scratch.shell(&script).succeeds().text(), own, "{tar}");
        let expected = if has_nanos {
            original.clone()
        } else {
            in_whole_seconds(original.clone())
        };
        assert_same(&expected, &snapshot(scratch.path("out/tree")));
    }
}

fn is_read_with_a_leading_dot(tar: &str) {
    let scratch = Scratch::new();
    scratch.write("tree/sub/file", "content");
    let script = format!("{tar} -C tree -cf - . | huffar | huffar extract - sub/file --stdout");
    assert_eq!(scratch.shell(&script).succeeds().text(), "content");
}

#[test]
fn what_gnu_tar_writes_is_read() {
    is_restored_and_listed_alike(&[
        ("tar --format=pax --sparse", true),
        ("tar --format=pax --sparse-version=0.0", true),
        ("tar --format=pax --sparse-version=0.1", true),
        ("tar --format=gnu --sparse", false),
        ("tar --format=oldgnu", false),
    ]);
    is_read_with_a_leading_dot("tar --format=v7");
    is_read_with_a_leading_dot("tar --format=ustar");
}

#[test]
#[ignore = "needs bsdtar"]
fn what_bsdtar_writes_is_read() {
    is_restored_and_listed_alike(&[("bsdtar --format=pax --options hdrcharset=BINARY", true)]);
    is_read_with_a_leading_dot("bsdtar");
}

#[test]
fn the_stand_in_for_a_sparse_file_keeps_its_directory() {
    let scratch = Scratch::new();
    for directory in ["d".into(), "d/".repeat(60) + "d", "d/".repeat(200) + "d"] {
        let script = format!(
            "mkdir -p {directory}; truncate -s 9M {directory}/s; huffar create - {directory}/s"
        );
        let tar = huffar::decompress(&scratch.shell(&script).succeeds().stdout).unwrap();
        // This crate knows no sparse files in pax.
        let mut archive = tar::Archive::new(&tar[..]);
        let entry = archive.entries().unwrap().next().unwrap().unwrap();
        assert_eq!(
            *entry.path_bytes(),
            *format!("{directory}/GNUSparseFile.0/s").as_bytes()
        );
    }
}

#[test]
#[ignore = "needs Python; slow: sends 9 GiB through a pipe"]
fn python_reads_a_sparse_member_with_more_than_8_gib_of_data() {
    // `--reproducible` takes each MiB that is not all zeros for data.
    let (scratch, name) = (Scratch::new(), "d/".repeat(200) + "sparse");
    let file = std::fs::File::create(scratch.write(&name, "")).unwrap();
    for mebibyte in 0..8200 {
        file.write_all_at(b"x", mebibyte << 20).unwrap();
    }
    file.set_len(20 << 30).unwrap();
    scratch.write("z", "last");
    let script = format!(
        "huffar create --reproducible a.hfr {name} z; huffar -d < a.hfr | python3 -c '
import sys, tarfile
for it in tarfile.open(fileobj=sys.stdin.buffer, mode=\"r|\", bufsize=65536): print(it.name, it.size)'
         huffar verify a.hfr"
    );
    assert_eq!(
        scratch.shell(&script).succeeds().text(),
        format!("{name} 21474836480\nz 4\n")
    );
}

#[test]
fn of_two_members_with_one_name_the_later_wins() {
    let script = "echo old > file; tar -cf a.tar file; echo new > file; tar -rf a.tar file
                  huffar < a.tar | huffar extract - -C out; cat out/file";
    assert_eq!(Scratch::new().shell(script).succeeds().text(), "new\n");
}

#[test]
fn concatenated_archives_are_read_to_their_end() {
    let script = "echo 1 > a; echo 2 > b; (huffar create - a; huffar create - b; head -c 999 /dev/zero) > both.hfr
                  huffar verify both.hfr; huffar list both.hfr; huffar extract both.hfr b --stdout";
    assert_eq!(Scratch::new().shell(script).succeeds().text(), "a\nb\n2\n");
}
