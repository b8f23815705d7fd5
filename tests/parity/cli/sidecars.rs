//! `huffar protect`, and what the other commands do with a sidecar.

use crate::common::{MIB, Scratch, noise, text};
use crate::damage::{Damage, with_parity};

/// As a disk does it, with no change of the modification time.
fn rot(scratch: &Scratch, name: &str, damage: &Damage) {
    let time = scratch.path(name).metadata().unwrap().modified().unwrap();
    let path = scratch.write(name, damage.to(&scratch.read(name)));
    std::fs::File::open(path)
        .unwrap()
        .set_modified(time)
        .unwrap();
}

#[test]
fn any_file_is_repaired_and_its_sidecar_serves_again() {
    for length in [0, 1, 100, 4096, 5000, 3 * MIB] {
        let (scratch, file) = (Scratch::new(), noise(length, 1));
        scratch.write("a", &file);
        scratch
            .shell("chmod 600 a; huffar protect a; stat -c %a a.parity | grep 600")
            .succeeds();
        scratch.huffar("verify a").succeeds().says("5% parity");
        scratch
            .huffar("protect a")
            .exits(1)
            .says("a.parity: already exists");
        let range = length / 2..length / 2 + length.div_ceil(50);
        let damages = [
            Damage::Zeroed(range.clone()),
            Damage::Missing(range.clone()),
            Damage::Cut(length - range.len()),
        ];
        for damage in damages.iter().filter(|_| length > 0) {
            rot(&scratch, "a", damage);
            scratch.huffar("verify a").exits(1).says("can repair it");
            scratch.huffar("repair a").succeeds();
            assert!(scratch.read("a") == file, "{damage:?} in {length} bytes");
        }
    }
}

#[test]
fn an_edit_is_undone_only_on_request() {
    let (scratch, file) = (Scratch::new(), text(MIB, 1));
    scratch.write("a", &file);
    scratch.shell("touch -d 2001-02-03 a; huffar protect a; cp -p a right; echo more >> a; cp -p a edited").succeeds();
    for command in ["repair a", "repair a -o copy", "verify a"] {
        scratch
            .huffar(command)
            .exits(1)
            .says("may have been edited");
    }
    scratch
        .shell("cmp a edited; huffar repair -f a; cmp a right; [ ! a -nt right ]; huffar repair a")
        .succeeds();
    scratch
        .shell("touch a; huffar verify a")
        .succeeds()
        .says("will need -f");
}

#[test]
fn the_sidecar_of_another_file_is_refused() {
    for length in [9, 5000, MIB] {
        let scratch = Scratch::new();
        // Files may share their zeros.
        let [a, b] = [1, 2].map(|seed| [noise(length, seed), vec![0; 50 * length]].concat());
        scratch.write("a", a);
        scratch.write("b", &b);
        scratch
            .shell("touch -r a b; huffar protect a; mv a.parity b.parity")
            .succeeds();
        for command in ["repair b", "repair -f b", "verify b"] {
            scratch
                .huffar(command)
                .exits(1)
                .says("b.parity is the sidecar of another file");
        }
        assert!(scratch.read("b") == b);
        scratch.write("b.parity", "notes");
        scratch.huffar("repair b").exits(1).says("holds no parity");
    }
}

#[test]
fn a_damaged_sidecar_is_repaired_too() {
    let (scratch, file) = (Scratch::new(), noise(2 * MIB, 1));
    scratch.write("a", &file);
    scratch.huffar("protect --parity 20% a").succeeds();
    let sidecar = scratch.read("a.parity");
    for damage in [
        Damage::Zeroed(0..100_000),
        Damage::Missing(9..99),
        Damage::Cut(300_000),
    ] {
        rot(&scratch, "a.parity", &damage);
        scratch
            .huffar("verify a")
            .exits(1)
            .says("its sidecar is damaged");
        rot(&scratch, "a", &Damage::Zeroed(5..50_000));
        scratch.huffar("repair a").succeeds();
        assert!(scratch.read("a") == file && scratch.read("a.parity") == sidecar);
    }
}

#[test]
fn readers_heal_from_it_unless_the_file_may_be_edited() {
    let scratch = Scratch::new();
    scratch.write("src/a", noise(MIB, 1));
    scratch
        .shell("huffar create a.tar.hfr src; tar czf a.tgz src; huffar protect a.t*")
        .succeeds();
    for name in ["a.tar.hfr", "a.tgz"] {
        rot(&scratch, name, &Damage::Zeroed(90_000..99_000));
        scratch
            .shell(&format!("huffar extract -O {name} src/a | cmp - src/a"))
            .succeeds()
            .says("run `huffar repair`");
    }
    scratch
        .shell("touch a.tar.hfr; huffar cat a.tar.hfr")
        .exits(1)
        .says("its sidecar did not help");
}

#[test]
fn only_a_regular_file_gets_one() {
    let scratch = Scratch::new();
    scratch.shell("mkdir d; mkfifo f; echo a > a").succeeds();
    scratch
        .huffar("protect d f missing - a")
        .exits(1)
        .says("f: only a regular file");
    assert_eq!(scratch.names(), ["a", "a.parity", "d", "f"]);
    scratch
        .shell("huffar verify < a.parity")
        .exits(1)
        .says("looks like a sidecar");
}

#[test]
fn a_file_that_is_mostly_zeros_is_known_by_the_rest() {
    for content in [0, 50_000] {
        let (scratch, file) = (
            Scratch::new(),
            [noise(content, 1), vec![0; 4 * MIB]].concat(),
        );
        scratch.write("a", &file);
        scratch.huffar("protect a").succeeds();
        rot(&scratch, "a", &Damage::Overwritten(MIB..MIB + 90_000));
        scratch.huffar("repair a").succeeds();
        assert!(scratch.read("a") == file);
    }
}

#[test]
fn one_that_was_left_behind_does_not_keep_a_file_from_its_own_parity() {
    let (scratch, file) = (Scratch::new(), with_parity(&noise(MIB, 1), 5));
    scratch.write("a.hfr", noise(MIB, 2));
    scratch.huffar("protect a.hfr").succeeds();
    scratch.write("a.hfr", Damage::Zeroed(9..99).to(&file));
    scratch
        .huffar("repair a.hfr")
        .succeeds()
        .says("of another file");
    assert!(scratch.read("a.hfr") == file);
}
