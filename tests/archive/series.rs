//! Extracting and verifying a series of backups, whole and with parts missing or damaged.

use std::fs;

use crate::backups::{flip, night, server, size};
use crate::common::{MIB, noise};

#[test]
fn a_missing_base_is_named_before_anything_is_written() {
    let scratch = server();
    night(&scratch, "mon");
    scratch.write("tree/z/new", noise(3 * MIB, 7));
    night(&scratch, "tue");
    night(&scratch, "wed");
    fs::remove_file(scratch.path("tue")).unwrap();
    for members in ["", "tree/app.log tree/z"] {
        scratch
            .huffar(&format!("extract wed -C out {members}"))
            .exits(1)
            .says("tue")
            .says("is missing");
        assert!(!scratch.path("out/tree").exists());
    }
    scratch.huffar("extract wed -C out tree/etc").succeeds();
    scratch
        .huffar("extract --salvage wed -C rest")
        .exits(3)
        .says("tree/z/new");
    assert!(scratch.read("rest/tree/etc/199.conf") == scratch.read("tree/etc/199.conf"));
}

#[test]
fn a_series_is_verified_as_each_of_its_archives_would_be() {
    let scratch = server();
    fs::create_dir(scratch.path("all")).unwrap();
    let names = ["all/c.hfr", "all/b.hfr", "all/d.hfr", "all/a.hfr"];
    for (number, name) in (1..).zip(names) {
        scratch.write(format!("tree/{number}"), noise(MIB, 10 + number));
        night(&scratch, name);
    }
    let agree = |code| {
        let together = scratch.huffar("verify --json -r all").exits(code).json();
        assert_eq!(together.as_array().unwrap().len(), names.len());
        for report in together.as_array().unwrap() {
            let alone = scratch.huffar(&format!(
                "verify --json {}",
                report["file"].as_str().unwrap()
            ));
            assert_eq!(*report, alone.json()[0]);
        }
    };
    agree(0);
    for name in names {
        for offset in [60, size(&scratch, name) / 2, size(&scratch, name) - 9] {
            flip(&scratch, name, offset);
            agree(1);
            flip(&scratch, name, offset);
        }
    }
    scratch.huffar("create -f all/b.hfr tree/etc").succeeds();
    agree(1);
}

#[test]
#[cfg(target_os = "linux")]
#[ignore = "needs strace"]
fn verifying_a_series_reads_its_full_archive_once() {
    let scratch = server();
    fs::create_dir(scratch.path("all")).unwrap();
    for number in (5..10).rev() {
        night(&scratch, &format!("all/{number}.hfr"));
        scratch.write(format!("tree/etc/{number}.conf"), "changed");
    }
    let script = "strace -qy -o trace -e trace=read,pread64 huffar verify -T1 -r all";
    scratch.shell(script).succeeds();
    let trace = String::from_utf8(scratch.read("trace")).unwrap();
    let reads = trace.lines().filter(|it| it.contains("9.hfr>"));
    let bytes: usize = reads
        .map(|it| it.rsplit("= ").next().unwrap().parse::<usize>().unwrap())
        .sum();
    assert!(
        (10..15).contains(&(10 * bytes / size(&scratch, "all/9.hfr"))),
        "{bytes}"
    );
}
