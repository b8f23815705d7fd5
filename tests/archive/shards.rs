//! `extract --shard`.

use crate::common::{Scratch, noise};

fn archived() -> Scratch {
    let scratch = Scratch::new();
    for number in 0..60 {
        let name = format!("tree/{}/deep/{number:02}", number / 25);
        scratch.write(name, noise(50_000 + 1000 * (number % 7), number as u64));
    }
    let script = "chmod 700 tree tree/1; chmod 750 tree/*/deep; ln tree/0/deep/00 tree/2/link
                  huffar create a.hfr tree";
    scratch.shell(script).succeeds();
    scratch
}

fn files_below(scratch: &Scratch, directory: &str) -> Vec<String> {
    let run = scratch.shell(&format!("cd {directory}; find . -type f | sort"));
    run.succeeds().text().lines().map(String::from).collect()
}

#[test]
fn each_member_is_in_one_shard_and_the_shards_are_about_equal() {
    let scratch = archived();
    for (count, members, total) in [(1, "", 61), (4, "", 61), (3, "tree/0 tree/2/deep", 35)] {
        let mut all = Vec::new();
        for number in 1..=count {
            let directory = format!("{number}-of-{count}");
            let args = format!("x a.hfr --shard {number}/{count} -C {directory} {members}");
            scratch.huffar(&args).succeeds();
            let files = files_below(&scratch, &directory);
            assert!(files.len().abs_diff(total / count) <= 2, "{files:?}");
            all.extend(files);
        }
        assert!(all.len() == total && all.is_sorted_by(|a, b| a < b));
    }
    assert!(scratch.read("4-of-4/tree/2/link") == scratch.read("tree/0/deep/00"));
    let run = scratch.shell("cd 3-of-4; ls tree; stat -c %a tree tree/1 tree/1/deep");
    assert_eq!(run.succeeds().text(), "1\n700\n700\n750\n");
}

#[test]
fn shards_side_by_side_in_one_directory_make_the_tree() {
    let script =
        "seq 90 | xargs -P 6 -I K huffar x -q a.hfr --shard K/90 -C out; diff -r tree out/tree";
    archived().shell(script).succeeds();
}

#[test]
fn the_order_of_the_shards_loses_no_member_and_no_later_version() {
    let script = "tar cf b.tar --sort=name --mode=a-w tree; echo new > tree/0/deep/01
                  tar rf b.tar tree/0/deep/01; huffar convert b.tar
                  huffar x b.tar.hfr --shard 2/2 -C out; stat -c %a out/tree/1/deep out/tree/2/deep
                  huffar x b.tar.hfr --shard 1/2 -C out; diff -r tree out/tree; chmod -R u+w out";
    let run = archived().shell(script).succeeds();
    assert_eq!(run.says("tree/1/deep: stays writable").text(), "750\n550\n");
}

#[test]
fn what_cannot_be_sharded_is_refused() {
    let scratch = archived();
    for flags in ["0/2", "3/2", "1", "1/0", "1/2 --salvage"] {
        scratch.huffar(&format!("x a.hfr --shard {flags}")).exits(2);
    }
    let run = scratch.pipe("x - --shard 1/2 -C out", &scratch.read("a.hfr"));
    run.exits(1).says("member index");
    let run = scratch.huffar("x a.hfr --shard 1/2 -c tree/2/deep nothing");
    run.exits(1).says("not in the archive: nothing");
    assert!(files_below(&scratch, "out").is_empty());
}
