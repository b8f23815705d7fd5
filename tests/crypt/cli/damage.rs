//! Encrypted files that are damaged: with a sidecar, in volumes, and with neither.

use std::fs::File;

use huffar::Options;
use huffar::crypt::KeyPair;

use crate::common::{MIB, Scratch, noise};
use crate::sample::{Key, SEALED, first_chunk, keyed};

/// Changes a file as a disk would, and so leaves its time.
fn spoil(scratch: &Scratch, name: &str, change: impl FnOnce(&mut Vec<u8>)) {
    let time = scratch.path(name).metadata().unwrap().modified().unwrap();
    let mut bytes = scratch.read(name);
    change(&mut bytes);
    let file = File::options().write(true).open(scratch.write(name, bytes));
    file.unwrap().set_modified(time).unwrap();
}

#[test]
fn the_sidecar_is_the_one_that_protect_would_write() {
    let scratch = keyed();
    scratch.write("tree/a", noise(3 * MIB, 1));
    for (command, first, sidecar) in [
        ("compress tree/a -o b", "b", "b.parity"),
        ("compress -T1 -o c < tree/a", "c", "c.parity"),
        ("create --split 1M d tree", "d.001", "d.parity"),
    ] {
        let script = format!(
            "huffar {command} --recipients-file public --parity 7%
             mv {sidecar} early; huffar protect --parity 7% {first}; cmp early {sidecar}"
        );
        scratch.shell(&script).succeeds();
    }
}

#[test]
fn any_part_heals_with_the_key_and_is_repaired_without() {
    let (scratch, content) = (keyed(), noise(3 * MIB, 2));
    scratch.write("a", &content);
    scratch
        .huffar("--recipients-file public --parity 10% a")
        .succeeds();
    let good = scratch.read("a.hfr.age");
    let nonce = first_chunk(&good) - 1;
    type Change<'a> = &'a dyn Fn(&mut Vec<u8>);
    let changes: [Change; 9] = [
        &|file| file[..5000].fill(0),
        &|file| file[26] ^= 1,
        &|file| file[40] ^= 1,
        &|file| file[nonce - 20] ^= 1,
        &|file| file[nonce] ^= 1,
        &|file| file[2 * MIB] ^= 1,
        &|file| drop(file.drain(MIB..MIB + 999)),
        &|file| file.insert(MIB, 0),
        &|file| file.truncate(3 * MIB - 70_000),
    ];
    for change in changes {
        spoil(&scratch, "a.hfr.age", change);
        let healed = scratch.huffar("cat -i key a.hfr.age").succeeds();
        assert!(healed.says("it needs repair").stdout == content);
        for keys in ["", "-i key"] {
            scratch
                .huffar(&format!("verify {keys} a.hfr.age"))
                .exits(1)
                .says("can repair it");
        }
        scratch.huffar("repair a.hfr.age").succeeds();
        assert!(scratch.read("a.hfr.age") == good);
    }
    scratch
        .huffar("verify a.hfr.age")
        .succeeds()
        .says("only its sidecar has checked it");
    scratch
        .huffar("verify -i key a.hfr.age")
        .succeeds()
        .never_says("only its sidecar");
}

#[test]
fn a_sidecar_is_replaced_only_by_force_and_is_not_archived() {
    let scratch = keyed();
    let create = "create --recipients-file public a.hfr.age .";
    scratch
        .shell("echo older > a.hfr.age; huffar protect a.hfr.age; rm a.hfr.age")
        .succeeds();
    scratch
        .huffar(&format!("{create} --parity 5"))
        .exits(1)
        .says("a.hfr.age.parity: already exists");
    assert!(!scratch.path("a.hfr.age").exists());
    scratch
        .huffar(&format!("{create} --parity 5 -f"))
        .succeeds();
    assert!(
        !scratch
            .huffar("list -i key a.hfr.age")
            .succeeds()
            .text()
            .contains("a.hfr")
    );
    scratch
        .huffar(&format!("{create} -f"))
        .succeeds()
        .says("a.hfr.age.parity: removed");
}

#[test]
fn a_lost_volume_is_rebuilt_or_named() {
    let (scratch, content) = (keyed(), noise(4 * MIB, 3));
    scratch.write("a", &content);
    scratch
        .huffar("--recipients-file public --split 1M --parity 40 --rm a")
        .succeeds();
    for number in 1..=3 {
        let script = format!(
            "mv a.hfr.age.00{number} lost; huffar -dc -i key a.hfr.age.001 > early
             huffar repair a.hfr.age.001; cmp lost a.hfr.age.00{number}"
        );
        scratch.shell(&script).succeeds();
        assert!(scratch.read("early") == content);
    }
    scratch
        .huffar("-d -i key a.hfr.age.002")
        .exits(1)
        .says("give the first volume");
    scratch.huffar("-d -i key a.hfr.age.001").succeeds();
    assert!(scratch.read("a") == content);
    let cut = scratch.shell("rm *.parity *.005; huffar -dc -i key a.hfr.age.001");
    cut.exits(1).says("the volume a.hfr.age.005 is missing");
}

#[test]
fn without_parity_a_chunk_costs_its_frame() {
    let (scratch, content) = (keyed(), noise(4 * MIB, 4));
    scratch.write("a", &content);
    scratch.huffar("-1 --recipients-file public a").succeeds();
    let good = scratch.read("a.hfr.age");
    for (chunk, frame) in [(0, 0), (40, 2)] {
        let (mut file, position) = (good.clone(), first_chunk(&good) + chunk * SEALED);
        file[position + 100] ^= 1;
        scratch.write("b", &file);
        let mut expected = content.clone();
        expected[frame * MIB..][..MIB].fill(0);
        for input in ["b", "-"] {
            let run = |command| scratch.pipe(&format!("{command} -i key {input}"), &file);
            let words =
                format!("damaged at byte {position}: the encrypted chunk there fails its tag");
            assert!(run("cat").exits(1).says(&words).stdout == content[..frame * MIB]);
            assert!(run("cat --salvage").exits(3).says(&words).stdout == expected);
            let report = run("verify --json").exits(1).says(&words).json();
            assert_eq!(report[0]["damaged"][0]["offset"], frame * MIB);
        }
        let elsewhere = scratch.huffar("cat -i key --range 3M:9 b");
        assert!(chunk == 0 || elsewhere.succeeds().stdout == content[3 * MIB..][..9]);
    }
    scratch.write("cut", &good[..good.len() - 1]);
    scratch
        .huffar("-d -i key cut -o out")
        .exits(1)
        .says("damaged or cut in its last chunk");
    assert!(!scratch.path("out").exists());
    scratch.write("cut", &good[..5 * MIB / 2]);
    scratch
        .huffar("cat -i key --range 0:1 cut")
        .exits(1)
        .says("cut in its last chunk");
}

#[test]
fn parity_inside_the_encryption_heals_too() {
    let (scratch, content, pair) = (Scratch::new(), noise(3 * MIB, 5), KeyPair::generate());
    let stream = huffar::compress_with(&content, &Options::new().parity(10)).unwrap();
    let mut file = Key::of(&pair).encrypt(&stream);
    file[MIB] ^= 1;
    scratch.write("a", file);
    scratch.write("key", pair.identity());
    assert!(
        scratch
            .huffar("cat -i key a")
            .succeeds()
            .says("parity inside")
            .stdout
            == content
    );
    scratch
        .huffar("verify -i key a")
        .exits(1)
        .says("parity inside");
}
