//! `--base`: how a base is found, what is said if it is not, and that no command harms it.

use std::io::Write;

use crate::common::{MIB, Running, Scratch, floats, noise, prose, tuned, wait_until};

/// `old`, and `new` with changed numbers, moved bytes and some of its own.
fn versions() -> Scratch {
    let (scratch, weights, photo) = (Scratch::new(), floats(MIB, 1), noise(3 * MIB, 1));
    scratch.write("old", [&weights[..], &photo].concat());
    let new = [
        &tuned(&weights, 2),
        &photo[MIB..],
        &prose(50_000, 1),
        &photo[..MIB],
    ];
    scratch.write("new", new.concat());
    scratch
}

/// The same, with `new.hfr`.
fn packed() -> Scratch {
    let scratch = versions();
    let run = scratch.huffar("--base old new").succeeds();
    run.says("it needs its base old");
    assert!(scratch.read("new.hfr").len() < MIB);
    scratch
}

#[track_caller]
fn assert_reads(scratch: &Scratch, operands: &str) {
    let run = scratch.huffar(&format!("cat {operands}")).succeeds();
    assert!(run.stdout == scratch.read("new"), "{operands}");
}

fn flip(scratch: &Scratch, name: &str, position: usize) {
    let mut bytes = scratch.read(name);
    bytes[position] ^= 1;
    scratch.write(name, bytes);
}

#[test]
fn a_base_is_found_beside_the_file_or_where_the_user_says() {
    let scratch = packed();
    assert_reads(&scratch, "new.hfr");
    let script = "mkdir far links; ln -s ../new.hfr links/latest.hfr
        huffar --base old < new | cmp - new.hfr; huffar -d --base old < new.hfr | cmp - new
        huffar cat --range 3M:200K new.hfr | cmp - <(tail -c +3145729 new | head -c 204800)";
    scratch.shell(script).succeeds();
    assert_reads(&scratch, "links/latest.hfr");
    scratch.shell("mv old far; cp far/old renamed").succeeds();
    for places in ["far", "far/old", "renamed", "new --base links --base far"] {
        assert_reads(&scratch, &format!("--base {places} new.hfr"));
    }
}

#[test]
fn a_base_serves_however_it_is_stored_then_or_now() {
    let scratch = packed();
    let key = scratch.huffar("keygen -o key").succeeds().stderr;
    let recipient = key
        .split_whitespace()
        .find(|it| it.starts_with("age1"))
        .unwrap();
    scratch
        .shell("mv old plain; cp new.hfr first.hfr")
        .succeeds();
    for (flags, name) in [
        ("-6 --long -o old.hfr", "old.hfr"),
        ("-1 --split 1M -o old.hfr", "old.hfr.001"),
        (
            &format!("--recipient {recipient} -o old.hfr.age"),
            "old.hfr.age",
        ),
    ] {
        scratch.huffar(&format!("{flags} plain")).succeeds();
        assert_reads(&scratch, "-i key first.hfr");
        scratch
            .huffar(&format!("compress -f -i key --base {name} new"))
            .succeeds();
        assert_reads(&scratch, "-i key new.hfr");
        if name.ends_with("age") {
            let run = scratch.huffar("cat new.hfr").exits(1);
            run.says("its base old.hfr.age").says("-i FILE");
        }
        scratch.shell("rm old.hfr*; cp plain old").succeeds();
        assert_reads(&scratch, "new.hfr");
        scratch.shell("rm old").succeeds();
    }
}

#[test]
fn it_goes_with_levels_parity_volumes_and_encryption() {
    let scratch = versions();
    scratch.write("word", "swordfish");
    for (flags, operands, piece) in [
        ("-9 --long --parity 10%", "f.hfr", "f.hfr"),
        ("-1 --parity 10% --split 300K", "f.hfr.001", "f.hfr.001"),
        (
            "--passphrase-file word --parity 10%",
            "--passphrase-file word f.hfr",
            "f.hfr",
        ),
    ] {
        scratch
            .huffar(&format!("{flags} --base old new -o f.hfr"))
            .succeeds();
        // That is in the name of the base.
        let script = format!(
            "touch -r {piece} time; printf X | dd of={piece} bs=1 seek=37 conv=notrunc; touch -r time {piece}"
        );
        scratch.shell(&script).succeeds();
        assert_reads(&scratch, operands);
        scratch
            .shell(&format!("mv old away; huffar repair {piece}; mv away old"))
            .succeeds();
        scratch.huffar(&format!("verify {operands}")).succeeds();
        scratch.shell("rm f.hfr*").succeeds();
    }
    scratch
        .huffar("--base old --flush-after 5 new")
        .exits(2)
        .says("--base");
}

#[test]
fn a_base_heals_from_its_own_parity() {
    let scratch = packed();
    scratch.huffar("--rm --parity 5% old").succeeds();
    flip(&scratch, "old.hfr", 2 * MIB);
    assert_reads(&scratch, "new.hfr");
}

#[test]
fn a_missing_or_other_base_is_named_before_anything_is_written() {
    let scratch = packed();
    scratch.shell("mv old right").succeeds();
    for (make, words) in [
        ("true", "its base old is missing"),
        ("mkfifo old", "its base old is missing"),
        (
            "head -c -1 right > old",
            "had 4194304 bytes of content, but old has 4194303",
        ),
        (
            "(printf X; tail -c +2 right) > old",
            "had other bytes than old has",
        ),
        (
            "cp right old; printf X | dd of=old bs=1 seek=2200000 conv=notrunc; huffar --rm old",
            "than old.hfr has",
        ),
        (
            "huffar < right | head -c -50 > old.hfr",
            "its base old cannot be read: old.hfr: truncated",
        ),
    ] {
        scratch
            .shell(&format!("rm -f old old.hfr; {make}"))
            .succeeds();
        for command in [
            "cat",
            "cat --range 3M:1K",
            "-d -o out",
            "verify",
            "convert -o out",
        ] {
            let run = scratch.huffar(&format!("{command} new.hfr")).exits(1);
            assert!(run.says("new.hfr: ").says(words).stdout.is_empty());
            assert!(!scratch.path("out").exists());
        }
    }
    let run = scratch.huffar("cat --base nowhere new.hfr").exits(1);
    run.says("nowhere: No such file");
}

#[test]
fn damage_to_a_base_costs_only_the_excerpts_of_the_frames_that_it_touches() {
    let scratch = packed();
    let (old, new) = (scratch.read("old"), scratch.read("new"));
    let salvage = |first_lost: usize, most_lost: usize| {
        let report = scratch.huffar("verify --json new.hfr").exits(1).json();
        let mut expected = new.clone();
        let lost = report[0]["damaged"]
            .as_array()
            .unwrap()
            .iter()
            .map(|range| {
                let [offset, length] =
                    ["offset", "length"].map(|it| range[it].as_u64().unwrap() as usize);
                expected[offset..][..length].fill(0);
                length
            });
        assert!((1..=most_lost).contains(&lost.sum()));
        assert_eq!(report[0]["damaged"][0]["offset"], first_lost);
        let run = scratch.huffar("cat --salvage new.hfr").exits(3);
        assert!(run.says("its base old").stdout == expected);
    };
    flip(&scratch, "old", 2_200_000);
    let run = scratch
        .huffar("cat new.hfr")
        .exits(1)
        .says("other bytes than old");
    assert!(run.stdout == new[..MIB]);
    salvage(MIB, MIB);
    scratch.write("old", &old[..old.len() - 10]);
    salvage(2 * MIB, MIB);
    scratch.shell("rm old").succeeds();
    salvage(0, 4 * MIB);
}

#[test]
fn a_file_that_has_lost_the_name_of_its_base_is_salvaged_with_the_one_given() {
    let scratch = packed();
    flip(&scratch, "new.hfr", 37);
    scratch
        .huffar("cat --salvage new.hfr")
        .exits(3)
        .says("whose name is lost");
    let run = scratch.huffar("cat --salvage --base old new.hfr").exits(3);
    assert!(run.stdout == scratch.read("new"));
}

#[test]
fn reports_name_the_base_though_it_is_not_there() {
    let scratch = versions();
    let name = "a\u{1b}[2Jb";
    std::fs::rename(scratch.path("old"), scratch.path(name)).unwrap();
    let run = scratch.huffar(&format!("--base {name} new")).succeeds();
    run.says(r"its base a\x1b[2Jb");
    let bases = serde_json::json!([{ "name": name, "length": 4 * MIB }]);
    assert_eq!(
        scratch.huffar("verify --json new.hfr").succeeds().json()[0]["bases"],
        bases
    );
    std::fs::remove_file(scratch.path(name)).unwrap();

    assert_eq!(
        scratch.huffar("verify --json new.hfr").exits(1).json()[0]["bases"],
        bases
    );
    let explained = scratch.huffar("explain --json new.hfr").succeeds().json();
    assert_eq!(explained["bases"], bases);
    let spent = explained["spent"].as_object().unwrap().values();
    assert_eq!(
        spent.map(|it| it.as_u64().unwrap()).sum::<u64>(),
        explained["compressed"]
    );
    let length = scratch.read("new").len().to_string();
    for script in [
        "huffar -l new.hfr",
        "cat new.hfr | huffar -l",
        "huffar explain new.hfr",
    ] {
        let text = scratch.shell(script).succeeds().text();
        assert!(
            text.contains(r"a\x1b[2Jb") && text.contains(&length),
            "{text}"
        );
    }
    let frame = scratch
        .huffar("explain new.hfr --frame 0")
        .succeeds()
        .text();
    assert!(frame.contains("base, differences, fp32"), "{frame}");
}

#[test]
fn no_command_replaces_or_removes_a_base_that_it_uses() {
    let scratch = packed();
    let script =
        "ln old link; huffar -k old -o packed.hfr; huffar --base packed.hfr new -o second.hfr
        mkdir tree; cp new tree/old; tar cf - -C tree old | huffar --base old -o tree.tar.hfr";
    scratch.shell(script).succeeds();
    let before = ["old", "packed.hfr"].map(|it| scratch.read(it));
    for command in [
        "-f --base old new -o old",
        "-f --base old new -o link",
        "-f --base packed.hfr new -o packed.hfr",
        "-f --base second.hfr new -o packed.hfr",
        "--rm --base old old",
        "--rm --base old link",
        "-df new.hfr -o old",
        "-df second.hfr -o packed.hfr",
        "convert -f second.hfr -o packed.hfr",
    ] {
        scratch.huffar(command).exits(1).says("base");
    }
    scratch
        .huffar("extract -f tree.tar.hfr")
        .exits(3)
        .says("old: not extracted");
    assert!(before == ["old", "packed.hfr"].map(|it| scratch.read(it)));
    scratch.huffar("extract tree.tar.hfr -C out").succeeds();
    assert!(scratch.read("out/old") == scratch.read("new"));
}

#[test]
fn what_cannot_be_a_base_is_refused_at_once() {
    let scratch = versions();
    scratch.shell("mkfifo fifo; mkdir folder; touch empty; echo text > false.hfr; echo line | huffar --history > live.hfr").succeeds();
    for (base, words) in [
        ("fifo", "regular file"),
        ("folder", "regular file"),
        ("-", "regular file"),
        ("nowhere", "No such file"),
        ("false.hfr", "not a huffar file"),
        ("live.hfr", "cannot seek"),
    ] {
        scratch
            .huffar(&format!("--base {base} new"))
            .exits(1)
            .says(words);
    }
    let run = scratch.huffar("--base empty new").succeeds();
    run.says("needs no base").never_says("needs its base");
    assert!(huffar::decompress(&scratch.read("new.hfr")).unwrap() == scratch.read("new"));
}

#[test]
fn too_little_address_space_for_a_base_is_a_refusal_and_no_crash() {
    let scratch = packed();
    let limited = |kib: u32, args: &str| scratch.shell(&format!("ulimit -v {kib}; huffar {args}"));
    scratch.huffar("--rm old").succeeds();
    limited(200_000, "-f --base old.hfr new")
        .exits(1)
        .says("with --base needs 256 MiB");
    limited(140_000, "-t new.hfr")
        .exits(1)
        .says("its base old cannot be read");
    limited(400_000, "-f --base old.hfr new").succeeds();
    limited(200_000, "-t new.hfr").succeeds();
}

#[test]
fn a_base_that_changes_meanwhile_fails_the_command() {
    let scratch = versions();
    let new = scratch.read("new");
    let mut running = Running::start(&mut scratch.command(["--base", "old", "-c"]));
    let (mut input, mut output) = (
        running.0.stdin.take().unwrap(),
        running.0.stdout.take().unwrap(),
    );
    let path = scratch.path("out");
    let drain = std::thread::spawn(move || {
        std::io::copy(&mut output, &mut std::fs::File::create(path).unwrap())
    });
    input.write_all(&new[..2 * MIB]).unwrap();
    wait_until("a frame is written", || {
        scratch.path("out").metadata().is_ok_and(|it| it.len() > 0)
    });
    // No later frame needs this byte, but the file as a whole does.
    flip(&scratch, "old", 5000);
    let _ = input.write_all(&new[2 * MIB..]);
    drop(input);
    assert_eq!(running.wait().code(), Some(1));
    drain.join().unwrap().unwrap();
    let errors = std::io::read_to_string(running.0.stderr.take().unwrap()).unwrap();
    assert!(errors.contains("its base old changed while"), "{errors}");
}

#[test]
fn a_chain_starts_afresh_at_its_limit() {
    let (scratch, mut rng) = (Scratch::new(), fastrand::Rng::with_seed(1));
    let (mut weights, mut photo, mut contents) = (floats(MIB, 1), noise(2 * MIB, 1), Vec::new());
    for night in 0..11 {
        let content = [&photo[..], &weights].concat();
        let base = match night {
            0 => String::new(),
            _ => format!("--base {}.hfr", night - 1),
        };
        let run = scratch
            .pipe(&format!("{base} -o {night}.hfr"), &content)
            .succeeds();
        assert_eq!(run.stderr.contains("8 bases lie behind it"), night == 9);
        assert_eq!(
            scratch.read(format!("{night}.hfr")).len() > MIB,
            night % 9 == 0
        );
        contents.push(content);
        weights = tuned(&weights, 100 + night);
        photo.rotate_left(rng.usize(..MIB));
        (0..20).for_each(|_| photo.insert(rng.usize(..2 * MIB), 0));
    }
    for (night, content) in contents.iter().enumerate() {
        assert!(
            scratch
                .huffar(&format!("cat {night}.hfr"))
                .succeeds()
                .stdout
                == *content
        );
    }
    scratch.shell("rm 3.hfr").succeeds();
    let run = scratch.huffar("cat 8.hfr").exits(1);
    assert!(run.says("its base 3.hfr is missing").stdout.is_empty());
    scratch.huffar("verify 2.hfr 9.hfr 10.hfr").succeeds();
}

#[test]
fn files_that_are_each_the_base_of_the_other_end_in_an_error() {
    let scratch = packed();
    scratch
        .shell("huffar --base new old; rm old new")
        .succeeds();
    scratch
        .huffar("cat new.hfr")
        .exits(1)
        .says("its base new is missing");
}

#[test]
fn convert_makes_a_file_that_stands_alone() {
    let scratch = packed();
    scratch
        .huffar("convert new.hfr")
        .succeeds()
        .says("new.full.hfr");
    let script = "huffar convert --base old --parity 5% -o piped.hfr < new.hfr
        huffar -c old | cat - new.hfr > joined.hfr; huffar convert joined.hfr; cat old new > joined; rm old
        huffar < new | cmp - new.full.hfr; huffar cat joined.full.hfr | cmp - joined";
    scratch.shell(script).succeeds();
    assert_reads(&scratch, "piped.hfr");
    scratch
        .huffar("convert piped.hfr")
        .exits(1)
        .says("a huffar file already");
}

#[test]
fn an_archive_with_a_base_is_listed_extracted_and_converted_with_its_index() {
    let scratch = versions();
    scratch
        .shell("mkdir tree; mv old tree/a; huffar create mon.tar.hfr tree; cp new tree/b")
        .succeeds();
    let base = huffar::store::Store::open(scratch.path("mon.tar.hfr"))
        .unwrap()
        .to_base()
        .unwrap();
    let options = huffar::archive::Options::new().stream(huffar::Options::new().base(base));
    let mut builder = huffar::archive::Builder::with_options(Vec::new(), &options);
    for name in ["tree/a", "tree/b"] {
        builder.append(name, &scratch.read(name)).unwrap();
    }
    scratch.write("tue.tar.hfr", builder.finish().unwrap());
    assert!(scratch.read("tue.tar.hfr").len() < 2 * MIB);

    let member = huffar::archive::Archive::open(scratch.path("tue.tar.hfr"))
        .unwrap()
        .open_member("tree/b");
    let mut content = Vec::new();
    std::io::Read::read_to_end(&mut member.unwrap(), &mut content).unwrap();
    assert!(content == scratch.read("new"));
    let script = "huffar x -O tue.tar.hfr tree/b | cmp - new; huffar x tue.tar.hfr -C out; diff -r tree out/tree
        huffar convert tue.tar.hfr; rm mon.tar.hfr; huffar ls tue.tar.hfr | grep tree/b
        huffar verify tue.full.tar.hfr; huffar -l tue.full.tar.hfr | grep ' 2  tue'";
    scratch.shell(script).succeeds();
    scratch
        .huffar("x tue.tar.hfr -C none")
        .exits(1)
        .says("its base mon.tar.hfr is missing");
    assert!(!scratch.path("none/tree").exists());
}

#[test]
fn a_stale_sidecar_does_not_undo_a_file_whose_base_is_away() {
    let scratch = packed();
    let script = "huffar protect --parity 50% new.hfr; touch -r new.hfr time; printf more >> new
        huffar --base old < new > again; cat again > new.hfr; touch -r time new.hfr; mv old away
        huffar repair -f new.hfr || true; cmp again new.hfr";
    scratch.shell(script).succeeds().says("stale");
}
