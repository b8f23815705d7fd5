//! `--split`, and reading a set of volumes.

use crate::common::{Running, Scratch, noise, wait_until};
use crate::fixtures::{assert_same, bulky, files, snapshot};

fn volumes(scratch: &Scratch) -> usize {
    assert!(!scratch.names().iter().any(|it| it.starts_with(".huffar")));
    scratch
        .names()
        .iter()
        .filter(|it| it.starts_with("v.hfr."))
        .count()
}

#[test]
fn the_volumes_are_the_file_and_every_command_reads_them() {
    let scratch = bulky();
    let script = "huffar c v.hfr tree --split 1M; cat v.hfr.* | cmp - a.hfr; test $(stat -c %s v.hfr.001) = 1048576
        for it in ls cat 'cat --range 3M:2M' 'explain --json' 'verify -q' 'compare -q'
        do huffar $it v.hfr.001 > one; huffar $it a.hfr | cmp - one; done
        huffar -l v.hfr.001 | grep -c ' 125  v.hfr.001'; huffar x v.hfr.001 -C out
        huffar -d --rm v.hfr.001; huffar cat a.hfr | cmp - v";
    scratch.shell(script).succeeds();
    assert_same(
        &snapshot(scratch.path("tree")),
        &snapshot(scratch.path("out/tree")),
    );
    assert_eq!(volumes(&scratch), 0);
    let script =
        "ulimit -n 64; huffar v --split 8k; test -f v.hfr.1001; huffar cat v.hfr.001 | cmp - v";
    scratch.shell(script).succeeds();
    scratch
        .huffar("ls v.hfr")
        .exits(1)
        .says("the first volume, v.hfr.001");
    scratch
        .huffar("ls v.hfr.002")
        .exits(1)
        .says("the first volume, v.hfr.001");
    scratch.huffar("-t v.hfr.002").exits(1).says("later volume");
    scratch.huffar("-tr .").succeeds().says("v.hfr.001: OK");
    scratch
        .shell("rm v.hfr.001 v.hfr.1005; huffar -tr .")
        .exits(1)
        .says("missing: ./v.hfr.001");
    scratch.huffar("-f v --split 1G").succeeds();
    assert_eq!(volumes(&scratch), 1);
    scratch.huffar("c - tree --split 1M").exits(2);
    scratch.huffar("c b tree --split 0").exits(2);
}

#[test]
fn a_missing_volume_is_named() {
    let scratch = bulky();
    for missing in ["v.hfr.003", "v.hfr.005"] {
        scratch
            .shell(&format!(
                "huffar c -f v.hfr tree --split 2M; test ! -e v.hfr.006; rm {missing}"
            ))
            .succeeds();
        for command in [
            "ls",
            "x -f -C out",
            "verify",
            "compare",
            "cat",
            "cat --range 0:1",
            "-l",
            "-t",
            "explain",
        ] {
            scratch
                .huffar(&format!("{command} v.hfr.001"))
                .exits(1)
                .says(&format!("{missing} is missing"));
        }
        for command in ["x -f -C out", "cat"] {
            scratch
                .huffar(&format!("{command} --salvage v.hfr.001"))
                .exits(3)
                .says(missing);
        }
    }
    assert!(files(scratch.path("out")).len() > 100);
}

#[test]
fn a_set_is_replaced_whole_or_not_at_all() {
    let scratch = bulky();
    scratch
        .shell("huffar c v.hfr tree --split 1M; rm v.hfr.001; chmod 600 v.hfr.*; touch v.hfr.2025")
        .succeeds();
    let old = snapshot(scratch.root());
    scratch
        .huffar("c v.hfr tree/0/000 --split 1M")
        .exits(1)
        .says("v.hfr.002: already exists");
    scratch
        .shell("ulimit -f 2000; huffar c -f v.hfr tree --split 3M")
        .exits(1);
    scratch
        .huffar("compress -f v.hfr.002 -o v.hfr --split 1M")
        .exits(1)
        .says("same file");

    let mut running = Running::start(&mut scratch.command("-f -o v.hfr --split 100k".split(' ')));
    std::io::Write::write_all(running.0.stdin.as_mut().unwrap(), &noise(5 << 20, 1)).unwrap();
    let is_staged = |name: &String| scratch.path(name).join("3").exists();
    wait_until("volumes are written", || {
        scratch.names().iter().any(is_staged)
    });
    running.signal("TERM");
    running.wait();
    assert_same(&old, &snapshot(scratch.root()));

    // Neither the new set nor the old one goes into the archive.
    let script = "rm a.hfr; huffar c -f v.hfr . --split 4M; huffar ls v.hfr.001 | grep -v ^tree; stat -c %a v.hfr.001";
    assert_eq!(
        scratch.shell(script).succeeds().text(),
        "./\nv.hfr.2025\n600\n"
    );
    assert_eq!(volumes(&scratch), 3 + 1);
}

#[test]
fn whole_files_with_such_names_are_read_alone() {
    let scratch = Scratch::new();
    scratch.write("backup.001", huffar::compress(b"monday"));
    scratch.write("backup.002", huffar::compress(b"tuesday"));
    let run = scratch.huffar("cat backup.001 backup.002").succeeds();
    assert_eq!(run.says("stands by itself").text(), "mondaytuesday");
    for create in ["tar cf", "tar czf"] {
        let script = format!(
            "echo old > a; {create} t.002 a; echo new > a; {create} t.001 a; huffar x -O t.001
             mv t.001 whole; split -b 70 -a 3 --numeric-suffixes=1 whole t.
             huffar x -O t.001; rm t.*"
        );
        assert_eq!(scratch.shell(&script).succeeds().text(), "new\nnew\n");
    }
}
