//! What scripts rely on: `--json`, `--dry-run`, `HUFFAR_IDENTITY` and short messages.

use serde_json::{Value, json};

use crate::common::{MIB, Scratch, noise};
use crate::fixtures::{assert_same, snapshot};

fn many_files() -> Scratch {
    let scratch = Scratch::new();
    for number in 10..40 {
        scratch.write(format!("tree/{number}"), "content");
    }
    scratch.huffar("c a.tar.hfr tree").succeeds();
    scratch
}

fn pick(object: &Value, keys: &str) -> Value {
    keys.split(' ')
        .map(|key| object.get(key).unwrap().clone())
        .collect()
}

#[test]
fn json_has_an_object_for_each_file_with_its_sizes_and_bases() {
    let (scratch, old) = (Scratch::new(), noise(100_000, 1));
    scratch.write("old", &old);
    scratch.write("new\x1b", [&old[..], b"more"].concat());
    let report = scratch
        .huffar("compress --json --rm --base old new\x1b ./gone")
        .exits(1);
    assert!(!report.stdout.contains(&0x1b));
    let (report, size) = (report.json(), scratch.read("new\x1b.hfr").len());
    let (keys, bases) = (
        "ok compressed original bases",
        json!([{ "name": "old", "length": 100_000 }]),
    );
    let expected = json!([true, size, 100_004, bases]);
    assert_eq!(pick(&report[0], keys), expected);
    assert_eq!(
        pick(&report[0], "file output removed"),
        json!(["new\x1b", "new\x1b.hfr", true])
    );
    assert_eq!(pick(&report[1], "file ok"), json!(["./gone", false]));
    assert!(
        report[1]["errors"][0]
            .as_str()
            .unwrap()
            .contains("No such file")
    );
    for command in ["-l", "-d", "decompress -f"] {
        let report = scratch
            .huffar(&format!("{command} --json new\x1b.hfr"))
            .succeeds()
            .json();
        assert_eq!(pick(&report[0], keys), expected, "{command}");
    }
    let report = scratch
        .huffar("convert --json new\x1b.hfr -o full.hfr")
        .succeeds()
        .json();
    assert_eq!(
        pick(&report[0], "input_size original bases"),
        json!([size, 100_004, []])
    );
    let report = scratch
        .huffar("compress --json --base gone old")
        .exits(1)
        .json();
    assert_eq!(report[0]["ok"], false);
    assert!(
        scratch
            .huffar("compress --json -o out old old")
            .exits(2)
            .stdout
            .is_empty()
    );
}

#[test]
fn json_gives_way_to_data() {
    let scratch = many_files();
    for (args, start) in [
        ("c --json - tree gone", &huffar::MAGIC[..]),
        ("compress -v --json -o /dev/stdout tree/10", &huffar::MAGIC),
        (
            "x -O --json --progress always a.tar.hfr tree/10",
            b"content",
        ),
    ] {
        let run = scratch.huffar(args);
        assert!(
            run.stdout.starts_with(start) && !run.stdout.ends_with(b"\n"),
            "{args}"
        );
        let report: Value = serde_json::from_str(&run.stderr).unwrap();
        let report = report.get(0).unwrap_or(&report);
        assert_eq!(report["ok"], !args.contains("gone"), "{args}");
    }
}

#[test]
fn ten_errors_of_a_kind_are_shown_and_json_has_all() {
    let scratch = many_files();
    let count = |args: &str, words: &str| scratch.huffar(args).stderr.matches(words).count();
    assert_eq!(count("x a.tar.hfr", "not extracted"), 10);
    assert_eq!(count("x -v a.tar.hfr", "not extracted"), 30);
    scratch
        .huffar("x -q a.tar.hfr")
        .exits(3)
        .says("and 20 more");
    let report = scratch.huffar("x --json a.tar.hfr").exits(3).json();
    assert_eq!(report["losses"].as_array().unwrap().len(), 30);
    assert_eq!(
        report["losses"][29]["name"].as_str().unwrap().len(),
        "tree/39".len()
    );

    scratch.huffar("-r tree").succeeds();
    let run = scratch.shell("huffar tree/?? ./gone").exits(1);
    let run = run.says("and 20 more").says("gone: No such file");
    assert_eq!(run.stderr.lines().count(), 12);
}

#[test]
fn json_of_an_archive_has_its_counts_and_bases() {
    let scratch = many_files();
    scratch.write("tree/large", noise(MIB, 1));
    scratch
        .huffar("c --catalogue c mon.tar.hfr tree")
        .succeeds();
    let made = scratch
        .huffar("c --json --catalogue c tue.tar.hfr tree gone")
        .exits(3)
        .json();
    assert_eq!(made["losses"][0]["name"], "gone");
    assert_eq!(made["bases"][0]["name"], "mon.tar.hfr");
    let sizes = json!([32, MIB + 210, scratch.read("tue.tar.hfr").len()]);
    assert_eq!(pick(&made, "members member_bytes compressed"), sizes);
    let keys = "members member_bytes compressed original bases";
    let restored = scratch
        .huffar("x --json tue.tar.hfr -C out")
        .succeeds()
        .json();
    assert_eq!(pick(&restored, keys), pick(&made, keys));

    let script = "echo junk >> tue.tar.hfr; huffar x --json tue.tar.hfr -C again";
    assert_eq!(
        pick(&scratch.shell(script).exits(3).json(), keys),
        pick(&made, keys)
    );
    let report = scratch
        .shell("rm mon.tar.hfr; huffar x --json tue.tar.hfr -C no")
        .exits(1)
        .json();
    assert_eq!(pick(&report, "ok bases"), json!([false, made["bases"]]));
}

#[test]
fn a_dry_run_of_create_lists_the_members_and_changes_nothing() {
    let scratch = many_files();
    scratch
        .huffar("c --catalogue tree/c tree/mon.tar.hfr tree")
        .succeeds();
    let before = snapshot(scratch.root());
    let flags = "-f --exclude 1* --catalogue tree/c tree/mon.tar.hfr tree";
    let steps = scratch
        .huffar(&format!("c --dry-run {flags}"))
        .succeeds()
        .text();
    for (args, status, words) in [
        (
            "--catalogue new --split 1K --parity 5% --passphrase b.hfr.age tree",
            0,
            "nothing was written",
        ),
        ("a.tar.hfr tree", 1, "already exists"),
        ("no/b.hfr tree", 1, "No such file"),
        ("b.hfr tree gone", 3, "gone: not archived"),
    ] {
        scratch
            .huffar(&format!("c --dry-run {args}"))
            .exits(status)
            .says(words);
    }
    let report = scratch
        .huffar("c --dry-run --json - tree/10")
        .succeeds()
        .json();
    assert_eq!(
        report["steps"][0],
        json!({ "name": "tree/10", "action": "add" })
    );
    assert_same(&snapshot(scratch.root()), &before);
    let script = format!("set -f; huffar c {flags}; huffar ls tree/mon.tar.hfr | sed 's/^/add /'");
    assert_eq!(
        steps,
        scratch.shell(&script).succeeds().text() + "write tree/mon.tar.hfr\n"
    );
}

#[test]
fn a_dry_run_of_extract_foresees_what_the_real_one_does() {
    let script = "mkdir -p t/{dir,was-file,was-link}; cd t; touch new old was-dir {dir,was-file,was-link}/x; ln new twin
        chmod u+s new; cd ..; huffar c a.tar.hfr t; tar czf a.tgz t
        mkdir -p out/t/{dir,was-dir}; touch out/t/{old,was-file}; ln -s dir out/t/was-link";
    for archive in ["a.tar.hfr", "a.tgz"] {
        for flags in [
            "-C out",
            "-fC out",
            "--skip-old-files -C out",
            "-C new/er",
            "-C out/t --strip-components 1 t/old t/twin",
        ] {
            let scratch = Scratch::new();
            scratch.shell(script).succeeds();
            let before = snapshot(scratch.root());
            let dry = scratch.huffar(&format!("x --dry-run --json {archive} {flags}"));
            assert_same(&snapshot(scratch.root()), &before);
            let real = scratch.huffar(&format!("x --json {archive} {flags}"));
            let outcome = |report: Value| {
                let mut losses = Vec::from_iter(
                    report["losses"]
                        .as_array()
                        .unwrap()
                        .iter()
                        .map(Value::to_string),
                );
                losses.sort();
                (losses, report["members"].clone())
            };
            assert_eq!(
                outcome(dry.json()),
                outcome(real.json()),
                "{archive} {flags}"
            );
            assert_eq!(dry.status, real.status);
            if flags == "-fC out" {
                let steps = dry.json()["steps"].as_array().unwrap().clone();
                for (name, action) in [
                    ("t/old", "replace"),
                    ("t/new", "create"),
                    ("t/dir", "merge"),
                ] {
                    assert!(
                        steps.contains(&json!({ "name": name, "action": action })),
                        "{name}"
                    );
                }
            }
        }
    }
}

#[test]
fn a_dry_run_foresees_a_missing_base_and_a_directory_in_the_way() {
    let scratch = Scratch::new();
    let script = "mkdir t; seq 20000 > t/a; huffar c mon.tar.hfr t; huffar c --base mon.tar.hfr tue.tar.hfr t";
    scratch.shell(script).succeeds();
    let dry = || scratch.huffar("x --dry-run --json tue.tar.hfr -C out");
    assert_eq!(dry().succeeds().json()["bases"][0]["name"], "mon.tar.hfr");
    scratch.shell("rm mon.tar.hfr; mkdir dir.hfr").succeeds();
    assert!(dry().exits(1).text().contains("mon.tar.hfr is missing"));
    let run = scratch.huffar("c -f --dry-run dir.hfr t");
    run.exits(1).says("Is a directory");
    let run = scratch.huffar("c --dry-run - t");
    run.succeeds().never_says("/dev/null");
}

#[test]
fn the_environment_may_name_the_identity() {
    let scratch = many_files();
    let script = "huffar keygen -o key; grep -o 'age1.*' key > public; huffar keygen -o other; grep -o 'age1.*' other > stranger; echo secret > phrase
        export HUFFAR_IDENTITY=key; huffar -q tree/10; huffar -qt tree/10.hfr
        huffar c -q --recipients-file public mon.hfr.age tree
        huffar c -q --recipients-file public --base mon.hfr.age tue.hfr.age tree; huffar -l tue.hfr.age | grep needs
        huffar x -O tue.hfr.age tree/11
        huffar -q --recipients-file stranger --parity 5% tree/12; huffar cat -i other tree/12.hfr.age; huffar -t tree/12.hfr.age";
    let run = scratch
        .shell(script)
        .succeeds()
        .never_says("no age file")
        .says("only its sidecar");
    assert!(run.text().ends_with("contentcontent"));
    let with =
        |key: &str, args: &str| scratch.shell(&format!("HUFFAR_IDENTITY={key} huffar {args}"));
    with("other", "ls mon.hfr.age")
        .exits(1)
        .says("HUFFAR_IDENTITY was tried");
    with("gone", "ls mon.hfr.age")
        .exits(1)
        .says("HUFFAR_IDENTITY: gone: No such file");
    with("", "ls mon.hfr.age").exits(1).says("-i FILE");
    with("gone", "--passphrase-file phrase tree/13").succeeds();
    with("gone", "cat --passphrase-file phrase tree/13.hfr.age").succeeds();
    with("key", "convert --rm tue.hfr.age")
        .exits(1)
        .says("only an unencrypted copy");
    with("other", "convert -i key --rm tue.hfr.age").succeeds();
    with("key", "--rm key").exits(1).says("leaves it");
    with("key", "c -f key tree").exits(1).says("not replaced");
    with("$(grep SECRET key)", "ls mon.hfr.age")
        .exits(2)
        .never_says("AGE-SECRET");
}

#[test]
fn a_summary_has_a_speed_only_where_that_means_something() {
    let scratch = Scratch::new();
    scratch.write("small", "6 byte");
    scratch.write("large", noise(MIB, 1));
    scratch
        .huffar("small")
        .succeeds()
        .says("6 B -> ")
        .never_says("/s");
    scratch.huffar("large").succeeds().says("/s");
    scratch
        .huffar("uncompress small.hfr")
        .exits(2)
        .says("`huffar decompress`");
}
