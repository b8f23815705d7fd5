//! `create --catalogue` and `create --base`: what they read and store, and when they must not draw on an archive.

use std::collections::BTreeSet;
use std::fs;
use std::os::unix::fs::{FileExt, PermissionsExt};
use std::time::Duration;

use huffar::archive::{Backup, Options, Tree};
use huffar::crypt::KeyPair;
use huffar::store::CreateOptions;

use crate::common::{MIB, Run, Scratch, noise, prose};
use crate::fixtures::{assert_same, snapshot, varied};

/// Waits until the times of the files that were just written can be trusted.
pub fn settle() {
    std::thread::sleep(Duration::from_millis(300));
}

/// The bases that `-l` names.
pub fn needs(scratch: &Scratch, args: &str) -> Vec<String> {
    let line = scratch.huffar(&format!("-l {args}")).succeeds().text();
    let list = line
        .trim_end()
        .strip_suffix(')')
        .and_then(|it| it.split_once("(needs "));
    list.map_or_else(Vec::new, |(_, it)| {
        it.split(", ").map(String::from).collect()
    })
}

pub fn server() -> Scratch {
    let scratch = Scratch::new();
    scratch.write("tree/photo.jpg", noise(3 * MIB, 1));
    scratch.write("tree/app.log", prose(3 * MIB, 2));
    for number in 0..200 {
        scratch.write(
            format!("tree/etc/{number}.conf"),
            prose(30 * number, number as u64),
        );
    }
    settle();
    scratch
}

#[track_caller]
pub fn night(scratch: &Scratch, args: &str) -> Run {
    scratch
        .huffar(&format!("create --catalogue cat {args} tree"))
        .succeeds()
}

pub fn size(scratch: &Scratch, name: &str) -> usize {
    scratch.read(name).len()
}

/// Checks that the archive has the very tar that a full one of the tree would have now.
#[track_caller]
fn is_whole(scratch: &Scratch, args: &str) {
    let full = scratch
        .shell("huffar create -q - tree | huffar -d")
        .succeeds()
        .stdout;
    assert!(scratch.huffar(&format!("cat {args}")).succeeds().stdout == full);
    scratch.huffar(&format!("verify {args}")).succeeds();
}

pub fn flip(scratch: &Scratch, name: &str, offset: usize) {
    let file = fs::File::options()
        .write(true)
        .open(scratch.path(name))
        .unwrap();
    let time = file.metadata().unwrap().modified().unwrap();
    file.write_all_at(&[!scratch.read(name)[offset]], offset as u64)
        .unwrap();
    file.set_modified(time).unwrap();
}

#[test]
fn a_night_stores_its_changes_and_is_read_like_any_archive() {
    let scratch = server();
    night(&scratch, "mon");
    assert!(scratch.read("mon") == scratch.huffar("create - tree").stdout);
    let mode = scratch.path("cat").metadata().unwrap().permissions().mode();
    assert_eq!(mode & 0o777, 0o600);
    let script =
        "cd tree; mv photo.jpg cat.jpg; cp app.log copy.log; sed -i '1i a line in front' app.log
        rm -r etc/1*; chmod 600 etc/2.conf; ln etc/3.conf link; mv etc old; echo now a file > etc";
    scratch.shell(script).succeeds();
    night(&scratch, "tue").says("it needs mon");
    scratch
        .huffar("create --base mon also-tue tree")
        .succeeds()
        .says("it needs mon");
    for name in ["tue", "also-tue"] {
        assert!(size(&scratch, name) < 20_000, "{}", size(&scratch, name));
        is_whole(&scratch, name);
        for script in [
            "huffar extract NAME -C out",
            "mkdir out; huffar -dc NAME | tar -xp -C out",
            "huffar extract - --base . -C out < NAME",
            "huffar convert NAME -o alone; huffar extract - -C out < alone; rm alone",
            "for it in 1 2 3; do huffar extract --shard $it/3 NAME -C out; done; touch -r tree/old out/tree/old",
        ] {
            scratch.shell(&script.replace("NAME", name)).succeeds();
            scratch
                .huffar(&format!("compare {name} -C out tree/app.log tree/old"))
                .succeeds();
            if !script.contains("shard") {
                assert_same(
                    &snapshot(scratch.path("tree")),
                    &snapshot(scratch.path("out/tree")),
                );
            }
            fs::remove_dir_all(scratch.path("out")).unwrap();
        }
    }
}

#[test]
fn every_kind_of_member_stays_as_it_is_over_nights_in_which_it_is_not_read() {
    let scratch = varied();
    settle();
    for (name, flags) in [
        ("1", ""),
        ("2", "-1"),
        ("3", "--long -6"),
        ("4", "--rescan"),
        ("5", ""),
    ] {
        night(&scratch, &format!("{flags} {name}"));
        is_whole(&scratch, name);
        assert!(name == "1" || size(&scratch, name) < 5000);
        scratch.write(format!("tree/a{name}"), noise(700, 1));
    }
}

#[test]
fn frames_that_end_within_unread_files_drift_through_a_whole_mib() {
    let scratch = Scratch::new();
    scratch.write("tree/video", noise(40 * MIB, 1));
    settle();
    night(&scratch, "1");
    night(&scratch, "2");
    let file = scratch.read("2");
    assert!(file.len() < 5000);
    is_whole(&scratch, "2");
    let mut frames = huffar::explain::Frames::new(&file[..]).map(Result::unwrap);
    assert!(frames.any(|it| it.length > MIB as u64 / 2
        && it.offset.next_multiple_of(MIB as u64) >= it.offset + it.length));
    let part = scratch.huffar("extract -O 2 tree/video").succeeds().stdout;
    assert!(part == scratch.read("tree/video"));
    assert!(scratch.huffar("cat --salvage 2").succeeds().stdout == scratch.huffar("cat 1").stdout);
}

#[test]
#[cfg(target_os = "linux")]
#[ignore = "needs strace"]
fn neither_unchanged_files_nor_earlier_archives_are_read() {
    let scratch = server();
    scratch.write("tree/fresh", "read while its times were new");
    scratch.shell("touch -d 2099-01-01 tree/app.log").succeeds();
    let reads = |name: &str, flags: &str| {
        let script = format!(
            "strace -fqy -o trace -e trace=read,pread64,readv,preadv,preadv2 huffar create --catalogue cat {flags} {name}.hfr tree"
        );
        scratch.shell(&script).succeeds();
        String::from_utf8(scratch.read("trace")).unwrap()
    };
    reads("1", "");
    settle();
    reads("2", "");
    let trace = reads("3", "");
    assert!(
        !trace.contains("/tree/") && !trace.contains(".hfr>"),
        "{trace}"
    );
    assert!(reads("4", "--rescan").contains("/tree/photo.jpg"));
    assert!(size(&scratch, "4.hfr") < 5000);
}

#[test]
fn a_night_needs_only_the_archives_that_hold_its_bytes() {
    for origin in ["--catalogue cat", "--base LAST"] {
        let scratch = server();
        for number in 1..=12 {
            scratch.write("tree/scratch", noise(50_000, number));
            let origin = origin.replace("LAST", &(number - 1).to_string());
            scratch
                .huffar(&format!("create {origin} {number} tree"))
                .succeeds();
        }
        assert_eq!(
            BTreeSet::from_iter(needs(&scratch, "12")),
            ["1".into(), "11".into()].into()
        );
        (2..=10).for_each(|it| fs::remove_file(scratch.path(it.to_string())).unwrap());
        is_whole(&scratch, "12");

        scratch
            .shell("rm tree/photo.jpg tree/app.log tree/etc/1*")
            .succeeds();
        for number in [13, 14] {
            let origin = origin.replace("LAST", &(number - 1).to_string());
            scratch
                .huffar(&format!("create {origin} {number} tree"))
                .succeeds()
                .never_says("afresh");
        }
        assert!(
            !needs(&scratch, "14").contains(&"1".into()),
            "little was left in it"
        );
        is_whole(&scratch, "14");
    }
}

#[test]
fn the_number_of_bases_stays_bounded() {
    let scratch = Scratch::new();
    for number in 0..40 {
        scratch.write(format!("tree/{number}"), noise(20_000, number));
        night(&scratch, &format!("{number}"));
        assert!(needs(&scratch, &format!("{number}")).len() <= 32);
    }
    assert_eq!(needs(&scratch, "32").len(), 32);
    is_whole(&scratch, "39");
}

#[test]
fn an_archive_that_is_gone_or_not_the_same_is_not_drawn_on() {
    type Mishap = fn(&Scratch);
    let mishaps: [(Mishap, &str); 4] = [
        (
            |it| drop(it.shell("mkdir away; mv mon away").succeeds()),
            "not beside",
        ),
        (|it| flip(it, "mon", MIB), "no longer the file"),
        (
            |it| drop(it.shell("truncate -s -1 mon").succeeds()),
            "no longer the file",
        ),
        (
            |it| drop(it.huffar("create -f mon tree/etc").succeeds()),
            "no longer the file",
        ),
    ];
    for (mishap, reason) in mishaps {
        let scratch = server();
        night(&scratch, "mon");
        settle();
        mishap(&scratch);
        night(&scratch, "tue")
            .says("mon: its data is stored afresh")
            .says(reason);
        assert!(needs(&scratch, "tue").is_empty());
        night(&scratch, "wed").says("it needs tue");
        is_whole(&scratch, "wed");
    }
}

#[test]
fn archives_that_are_copied_elsewhere_still_serve() {
    let scratch = server();
    night(&scratch, "--split 1M mon.hfr");
    scratch
        .shell("mkdir new; cp mon.hfr.* new; rm mon.hfr.*")
        .succeeds();
    night(&scratch, "new/tue")
        .says("it needs mon.hfr")
        .never_says("afresh");
    is_whole(&scratch, "new/tue");
}

#[test]
fn a_base_that_is_deleted_during_the_run_fails_it() {
    let scratch = server();
    night(&scratch, "mon");
    let base = scratch.path("mon");
    let options = Options::new().on_member(move |_| drop(fs::remove_file(&base)));
    let mut backup = Backup::with_catalogue(scratch.path("cat")).unwrap();
    let mut writer = CreateOptions::new().create(scratch.path("tue")).unwrap();
    let written = backup.write(Tree::new(scratch.root(), ["tree"]), &mut writer, &options);
    assert!(written.unwrap_err().to_string().contains("base mon"));
}

#[test]
fn a_base_that_cannot_serve_means_a_full_archive() {
    let scratch = server();
    scratch.shell("mkdir away; huffar create away/mon tree; cp away/mon mon; cp mon bad; huffar tree/app.log -o log").succeeds();
    scratch
        .shell("huffar create --base away/mon away/tue tree; mv away/tue orphan; mv mon away/also")
        .succeeds();
    flip(&scratch, "bad", MIB);
    for (base, reason) in [
        ("nothing", "No such file"),
        ("away/mon", "not beside"),
        ("bad", "damaged"),
        ("log", "not a tar"),
        ("tree/app.log", "not a huffar file"),
        ("orphan", "is missing"),
        ("new", "replaces it"),
    ] {
        let run = scratch.huffar(&format!("create -f --base {base} new tree"));
        run.succeeds().says("stored afresh").says(reason);
        assert!(needs(&scratch, "new").is_empty());
    }
    scratch
        .huffar("create --base tree x tree")
        .exits(1)
        .says("regular file");
}

#[test]
fn a_converted_tar_and_a_file_with_a_chain_serve_as_bases() {
    let scratch = server();
    scratch.shell("tar -c tree | huffar convert -o converted; huffar create - tree | huffar -d | huffar --base converted -o chained").succeeds();
    for base in ["converted", "chained"] {
        scratch
            .huffar(&format!("create -f --base {base} new tree"))
            .succeeds();
        assert!(base == "chained" || size(&scratch, "new") < 20_000);
        is_whole(&scratch, "new");
    }
}

#[test]
fn an_archive_that_a_later_one_needs_is_not_replaced() {
    let scratch = server();
    night(&scratch, "mon");
    night(&scratch, "-f mon").says("the new archive replaces it");
    night(&scratch, "tue");
    let before = [scratch.read("mon"), scratch.read("cat")];
    for origin in ["--catalogue cat", "--base tue"] {
        scratch
            .huffar(&format!("create -f {origin} mon tree"))
            .exits(1)
            .says("tue needs it");
    }
    assert!([scratch.read("mon"), scratch.read("cat")] == before);
    scratch
        .shell("huffar convert tue -o alone; mv alone tue")
        .succeeds();
    night(&scratch, "-f mon");
    is_whole(&scratch, "tue");
    is_whole(&scratch, "mon");
}

#[test]
fn an_encrypted_archive_draws_only_on_those_for_the_same_recipients() {
    let scratch = server();
    let [a, b] = ["a", "b"].map(|name| {
        let key = KeyPair::generate();
        scratch.write(name, key.identity());
        format!("--recipient {}", key.recipient())
    });
    scratch.write("word", "swordfish");
    scratch.write("other", "tuna");
    let (word, other) = ("--passphrase-file word", "--passphrase-file other");
    let nights = [
        (String::new(), "", false),
        (a.clone(), "-i a", false),
        (format!("{a} --parity 5%"), "-i a", true),
        (format!("{a} {b}"), "-i b", false),
        (format!("{b} {a}"), "-i a", true),
        (b.clone(), "-i b", false),
        (a.clone(), "-i a", false),
        (word.into(), word, false),
        (word.into(), word, true),
        (other.into(), other, false),
    ];
    for (number, (locking, key, draws)) in nights.iter().enumerate() {
        let run = night(&scratch, &format!("{locking} {number}"));
        assert_eq!(
            run.stderr.contains("it needs"),
            *draws,
            "{number}: {}",
            run.stderr
        );
        let base = format!("--base {} -i a -i b", number.max(1) - 1);
        let run = scratch
            .huffar(&format!("create -f {locking} {base} twin tree"))
            .succeeds();
        assert_eq!(
            run.stderr.contains("it needs"),
            *draws || number == 0,
            "{number}: {}",
            run.stderr
        );
        if *draws {
            scratch
                .huffar(&format!("compare {key} {number}"))
                .succeeds();
        }
    }
    night(&scratch, "plain").says("not encrypted as the new archive is");
    scratch
        .huffar(&format!("create {a} --base 1 locked tree"))
        .succeeds()
        .says("-i FILE")
        .says("afresh");
}

#[test]
fn a_damaged_catalogue_means_a_full_archive_and_a_note() {
    let scratch = server();
    night(&scratch, "first");
    let length = size(&scratch, "cat");
    for (number, offset) in [0, 15, 20, length / 2, length - 30, length - 22, length - 1]
        .into_iter()
        .enumerate()
    {
        flip(&scratch, "cat", offset);
        night(&scratch, &format!("flip{number}"))
            .says("cat: this catalogue cannot be used")
            .never_says("needs");
    }
    for (name, script) in [
        ("cut", "truncate -s 9 cat"),
        ("wiped", "echo rubbish > cat"),
        ("again", "echo more > cat"),
    ] {
        scratch.shell(script).succeeds();
        night(&scratch, name).says("cannot be used");
    }
    assert_eq!(scratch.read("cat.damaged"), b"rubbish\n");
    night(&scratch, "last").says("it needs again");
}

#[test]
fn a_catalogue_replaces_no_other_file_and_is_left_out_of_its_archive() {
    let scratch = server();
    scratch
        .shell("huffar create old tree; chmod 600 old; huffar keygen -o key; mkfifo fifo")
        .succeeds();
    let before = snapshot(scratch.root());
    for path in ["old", "key", "tree/app.log", "tree", "fifo"] {
        scratch
            .huffar(&format!("create --catalogue {path} new tree"))
            .exits(1)
            .says("is not a catalogue");
    }
    for args in [
        "--catalogue new new",
        "--catalogue cat -",
        "--catalogue s3://a/b new",
        "--rescan new",
        "--catalogue cat --base old new",
    ] {
        scratch.huffar(&format!("create {args} tree")).exits(2);
    }
    scratch
        .huffar("create -f --catalogue ./new new tree")
        .exits(1)
        .says("the catalogue too");
    scratch
        .huffar("create --catalogue cat new nothing")
        .exits(1);
    assert_same(&before, &snapshot(scratch.root()));
    for name in ["1", "2"] {
        let run = scratch.huffar(&format!("create --catalogue tree/cat {name} tree"));
        run.succeeds().says("tree/cat: is the catalogue");
        assert!(
            !scratch
                .huffar(&format!("list {name}"))
                .text()
                .contains("tree/cat")
        );
    }
}

#[test]
fn a_catalogue_is_locked_and_replaced_only_once_its_archive_is_there() {
    let scratch = server();
    night(&scratch, "mon");
    let before = scratch.read("cat");
    let mut backup = Backup::with_catalogue(scratch.path("cat")).unwrap();
    scratch
        .huffar("create --catalogue cat tue tree")
        .exits(1)
        .says("another run");
    let mut writer = CreateOptions::new().create(scratch.path("tue")).unwrap();
    let report = backup.write(
        Tree::new(scratch.root(), ["tree"]),
        &mut writer,
        &Options::new(),
    );
    assert_eq!(report.unwrap().bases.len(), 1);
    drop(writer);
    assert!(
        backup
            .finish()
            .unwrap_err()
            .to_string()
            .contains("not been committed")
    );
    assert!(scratch.read("cat") == before && !scratch.path("tue").exists());
}

#[test]
fn a_file_that_changes_while_it_is_read_spoils_no_later_night() {
    let scratch = server();
    let (path, old) = (
        scratch.path("tree/photo.jpg"),
        scratch.read("tree/photo.jpg"),
    );
    // Each frame that goes out changes the file, also between the two reads of a chunk that straddles.
    let rewrite = move |totals: huffar::Totals| {
        let file = fs::File::options().write(true).open(&path).unwrap();
        file.write_all_at(&noise(3 * MIB, totals.original), 0)
            .unwrap();
    };
    let options = Options::new().stream(huffar::Options::new().threads(1).progress(rewrite));
    let mut backup = Backup::with_catalogue(scratch.path("cat")).unwrap();
    let mut writer = CreateOptions::new().create(scratch.path("mon")).unwrap();
    let report = backup.write(Tree::new(scratch.root(), ["tree"]), &mut writer, &options);
    assert_eq!(report.unwrap().losses, 1);
    writer.commit().unwrap();
    backup.finish().unwrap();
    scratch.write("tree/photo.jpg", old);
    for frames in 3..8 {
        scratch.write(
            format!("tree/{frames}"),
            noise(3 * MIB, frames * MIB as u64),
        );
    }
    night(&scratch, "tue").says("it needs mon");
    is_whole(&scratch, "tue");
}
