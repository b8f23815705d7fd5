//! `huffar repair` on a file with parity of its own.

use std::os::unix::fs::MetadataExt;

use crate::common::{MIB, Scratch, noise};
use crate::damage::{Damage, with_parity};

fn sample() -> (Scratch, Vec<u8>) {
    (Scratch::new(), with_parity(&noise(4 * MIB, 1), 5))
}

#[test]
fn it_keeps_the_time_and_the_mode_and_works_in_place_where_it_can() {
    let (scratch, file) = sample();
    let state = || {
        let it = scratch.path("a.hfr").metadata().unwrap();
        (it.ino(), (it.mode(), it.modified().unwrap()))
    };
    for (damage, is_in_place) in [
        (Damage::Overwritten(0..150_000), true),
        (Damage::Cut(file.len() - 150_000), true),
        (Damage::Missing(MIB..MIB + 150_000), false),
        (Damage::Inserted(50, 77), false),
    ] {
        scratch.write("a.hfr", damage.to(&file));
        scratch
            .shell("chmod 640 a.hfr; touch -d 2001-02-03 a.hfr; ln -sf a.hfr link")
            .succeeds();
        let before = state();
        scratch.huffar("repair link").succeeds().says("repaired");
        assert!(scratch.read("a.hfr") == file, "{damage:?}");
        assert_eq!((state().0 == before.0, state().1), (is_in_place, before.1));
        assert_eq!(scratch.names(), ["a.hfr", "link"]);
        scratch.huffar("repair a.hfr").succeeds().says("intact");
    }
}

#[test]
fn a_copy_leaves_the_file_as_it_is() {
    let (scratch, file) = sample();
    let damaged = Damage::Missing(5..9000).to(&file);
    scratch.write("a.hfr", &damaged);
    scratch.write("right", &file);
    let script = "huffar repair a.hfr -o copy; cmp copy right
        huffar repair -c a.hfr | cmp - right
        huffar repair - < a.hfr | cmp - right";
    scratch.shell(script).succeeds();
    scratch
        .huffar("repair a.hfr -o copy")
        .exits(1)
        .says("already exists");
    scratch
        .huffar("repair -f a.hfr -o a.hfr")
        .exits(1)
        .says("same file");
    scratch.huffar("repair a.hfr copy -c").exits(2);
    scratch
        .pipe("repair -", &damaged)
        .exits(1)
        .says("regular file");
    assert!(scratch.read("a.hfr") == damaged);
}

#[test]
fn what_cannot_be_rebuilt_is_named_and_left() {
    let (scratch, file) = sample();
    for damage in [
        Damage::Overwritten(MIB..2 * MIB),
        Damage::Missing(MIB..2 * MIB),
    ] {
        let damaged = damage.to(&file);
        scratch.write("a.hfr", &damaged);
        for flags in ["", "-f", "-o copy", "-c"] {
            let run = scratch.huffar(&format!("repair a.hfr {flags}")).exits(1);
            assert!(
                run.says("from byte 1048576 up to 2097152")
                    .text()
                    .is_empty()
            );
            assert!(scratch.read("a.hfr") == damaged && scratch.names() == ["a.hfr"]);
        }
    }
    scratch.write("a.hfr", huffar::compress(b"abracadabra"));
    scratch.write("b.hfr", Damage::Zeroed(0..9).to(&file));
    scratch
        .huffar("repair a.hfr b.hfr")
        .exits(1)
        .says("a.hfr: no parity");
    assert!(scratch.read("b.hfr") == file);
}

#[test]
fn trailing_bytes_may_be_an_edit() {
    let (scratch, file) = sample();
    let signed = [&file[..], b"-- signed"].concat();
    scratch.write("a.hfr", Damage::Zeroed(9..99).to(&signed));
    scratch
        .huffar("repair a.hfr")
        .exits(1)
        .says("-f drops them");
    assert!(scratch.read("a.hfr") == signed);
    scratch.huffar("repair -f a.hfr").succeeds();
    assert!(scratch.read("a.hfr") == file);
}

#[test]
#[ignore = "needs strace"]
fn a_kill_at_any_write_leaves_the_file_no_worse() {
    let (scratch, file) = (Scratch::new(), noise(4 * MIB, 2));
    scratch.write("a", &file);
    scratch.shell("huffar protect a; cp -p a right").succeeds();
    let places = (0..6).map(|step| step * 600_000..step * 600_000 + 5000);
    let damaged = places.fold(file.clone(), |file, range| {
        Damage::Overwritten(range).to(&file)
    });
    for count in 1..=6 {
        scratch.write("a", &damaged);
        let kill = format!("strace -o /dev/null -e inject=write:signal=KILL:when={count}");
        scratch
            .shell(&format!("touch -r right a; ! {kill} huffar repair -q a"))
            .succeeds();
        let now = scratch.read("a");
        assert!(
            now != file && (0..file.len()).all(|at| now[at] == damaged[at] || now[at] == file[at])
        );
        scratch.shell("huffar repair a; cmp a right").succeeds();
    }
}

#[test]
fn bytes_before_a_stream_may_be_a_lost_one() {
    let (scratch, file) = sample();
    let (first, content) = (huffar::compress(b"precious"), noise(4 * MIB, 1));
    let joined = [&first[..], &file].concat();
    for damaged in [
        Damage::Overwritten(0..4096).to(&joined),
        Damage::Zeroed(0..first.len()).to(&joined),
        Damage::Overwritten(9..4096).to(&joined),
        Damage::Inserted(0, 77).to(&file),
        Damage::Inserted(0, MIB).to(&file),
    ] {
        scratch.write("a.hfr", &damaged);
        for command in [
            "cat",
            "cat --range 9:9",
            "-l",
            "verify",
            "repair",
            "repair -o copy",
        ] {
            let run = scratch.huffar(&format!("{command} a.hfr")).exits(1);
            run.says("unknown bytes precede a stream");
        }
        assert!(scratch.huffar("cat --salvage a.hfr").exits(3).stdout == content);
        assert!(scratch.read("a.hfr") == damaged && scratch.names() == ["a.hfr"]);
        scratch.huffar("repair -f a.hfr").succeeds();
        assert!(scratch.read("a.hfr") == file);
    }
}

#[cfg(target_os = "linux")]
#[test]
#[ignore = "needs attr and acl"]
fn a_file_that_is_written_anew_keeps_its_attributes() {
    let scratch = Scratch::on_disk();
    scratch.write("a", noise(MIB, 1));
    for (flags, first) in [("", "a.hfr"), ("--split 400k", "a.hfr.001")] {
        let script = format!(
            "rm -f a.hfr*; huffar --parity 5 {flags} a; truncate -s -9 {first}; sed -i 9d {first}
            for it in a.hfr*; do setfattr -n user.name -v $it $it; setfacl -m u:77:r $it; chmod 2440 $it; done
            state() {{ getfattr -d -m - a.hfr*; stat -c %a a.hfr*; }}
            state > before; huffar repair {first}; state | cmp - before"
        );
        scratch.shell(&script).succeeds().says("repaired");
    }
}
