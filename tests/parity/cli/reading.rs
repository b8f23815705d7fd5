//! `--parity`, and the commands that read a file which has it.

use crate::common::{MIB, Scratch, noise, text};
use crate::damage::Damage;

/// It has `src`, and that as `a.tar.hfr`.
fn archive() -> (Scratch, Vec<u8>) {
    let scratch = Scratch::new();
    scratch.write("src/noise", noise(3 * MIB, 1));
    scratch.write("src/text", text(MIB, 1));
    scratch
        .huffar("create --parity 5% a.tar.hfr src")
        .succeeds();
    let file = scratch.read("a.tar.hfr");
    (scratch, file)
}

#[test]
fn each_writing_command_takes_it() {
    let (scratch, _) = archive();
    let script = "huffar compress --parity 10 src/noise
        cat src/noise | huffar --parity=10% | cmp - src/noise.hfr
        tar cf b.tar src; huffar convert --parity 50% b.tar";
    scratch.shell(script).succeeds();
    let reports = scratch
        .huffar("verify --json src/noise.hfr a.tar.hfr b.tar.hfr")
        .succeeds()
        .json();
    let percentages = (0..3).map(|at| reports[at]["parity"]["percent"].as_u64());
    assert!(percentages.eq([10, 5, 50].map(Some)));
    for wrong in ["0", "51%", "2.5%", "lots"] {
        scratch
            .huffar(&format!("compress -c --parity {wrong} src/text"))
            .exits(2)
            .says("1% to 50%");
    }
}

#[test]
fn they_heal_say_so_and_succeed() {
    let (scratch, file) = archive();
    scratch
        .shell("huffar cat a.tar.hfr > right.tar")
        .succeeds()
        .never_says("repair");
    // The second takes the index, and the start of the parity.
    let index = file
        .windows(3)
        .rposition(|it| it == b"\xf9\xb6\x81")
        .unwrap();
    let damages = [
        Damage::Zeroed(0..70_000),
        Damage::Missing(index - 50_000..index + 9000),
        Damage::Cut(file.len() - 90_000),
    ];
    for damage in damages {
        let damaged = damage.to(&file);
        scratch.write("a.tar.hfr", &damaged);
        for script in [
            "huffar -dq < a.tar.hfr | cmp - right.tar",
            "huffar decompress --salvage -c a.tar.hfr | cmp - right.tar",
            "huffar cat --range 0: a.tar.hfr | cmp - right.tar",
            "rm -rf out; huffar extract a.tar.hfr -C out; diff -r src out/src",
            "rm -rf out; huffar extract --salvage a.tar.hfr -C out; diff -r src out/src",
            "huffar extract -O a.tar.hfr src/noise | cmp - src/noise",
            "huffar list a.tar.hfr | cmp - <(tar tf right.tar)",
            "huffar compare a.tar.hfr",
        ] {
            scratch.shell(script).succeeds().says("run `huffar repair`");
        }
        assert!(scratch.read("a.tar.hfr") == damaged);
    }
}

#[test]
fn from_a_pipe_the_error_says_to_save_the_file() {
    let (scratch, file) = archive();
    for damage in [
        Damage::Zeroed(0..99),
        Damage::Zeroed(MIB..MIB + 9),
        Damage::Cut(file.len() - 9),
    ] {
        for command in ["-d", "list -", "extract -f - -C out"] {
            scratch
                .pipe(command, &damage.to(&file))
                .exits(1)
                .says("save it to a file and run `huffar repair`");
        }
    }
    let plain = huffar::compress(&noise(9000, 1));
    scratch
        .pipe("-d", &plain[..5000])
        .exits(1)
        .never_says("repair");
}

#[test]
fn verify_tells_the_margin_and_whether_damage_can_be_repaired() {
    let (scratch, file) = archive();
    scratch
        .huffar("verify a.tar.hfr")
        .succeeds()
        .says("5% parity")
        .never_says("margin");
    let in_parity = Damage::Overwritten(file.len() - 50_000..file.len() - 49_999);
    scratch
        .pipe("verify", &in_parity.to(&file))
        .exits(1)
        .says("fails its checksum");
    for (damage, can_repair) in [
        (in_parity, true),
        (Damage::Zeroed(9..60_000), true),
        (Damage::Zeroed(MIB..2 * MIB), false),
    ] {
        scratch.write("a.tar.hfr", damage.to(&file));
        let words = if can_repair {
            "`huffar repair` can repair it"
        } else {
            "cannot be repaired"
        };
        let report = &scratch
            .huffar("verify --json a.tar.hfr")
            .exits(1)
            .says(words)
            .json()[0];
        let (parity, members) = (
            &report["parity"],
            report["damaged_members"].as_array().unwrap(),
        );
        assert_eq!(
            (&report["ok"], &parity["repairable"]),
            (&false.into(), &can_repair.into())
        );
        assert_eq!(members.is_empty(), can_repair);
        let margin = parity["margin"].as_f64().unwrap();
        assert!(margin < 1.0 && (margin > 0.0) == can_repair);
    }
    scratch
        .huffar("extract a.tar.hfr -C out")
        .exits(1)
        .says("more damage than its parity can repair");
    scratch.huffar("compress src/text").succeeds();
    assert!(scratch.huffar("verify --json src/text.hfr").json()[0]["parity"].is_null());
}
