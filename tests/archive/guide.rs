//! The commands of `docs/guide.md` do what the page says.

use std::fs;
use std::os::unix::fs::FileExt;
use std::path::Path;

use crate::common::{
    MIB, Run, Running, Scratch, bf16, floats, model, noise, text, tuned, wait_until,
};
use crate::fixtures::{assert_same, snapshot};

const PAGE: &str = include_str!("../../docs/guide.md");

/// The shell blocks under a heading. A test takes them all, so a new block cannot go untested.
#[track_caller]
fn steps<const N: usize>(heading: &str) -> [&'static str; N] {
    let mut sections = PAGE.split("\n## ");
    let section = sections.find(|it| it.starts_with(heading)).unwrap();
    let blocks = section.split("```sh\n").skip(1);
    let blocks = Vec::from_iter(blocks.map(|it| it.split_once("```").unwrap().0));
    blocks.try_into().unwrap()
}

/// Runs a block up to its first failure, within a time limit.
fn run(scratch: &Scratch, block: &str) -> Run {
    let mut timeout = scratch.program("timeout");
    Run::of(timeout.args(["240", "sh", "-ec", block]), b"")
}

/// A directory `photos`, with links and modes that a careless copy would lose.
fn photos() -> Scratch {
    let scratch = Scratch::new();
    scratch.write("photos/2024/cat.jpg", noise(2 * MIB, 1));
    scratch.write("photos/notes.txt", text(5000, 2));
    let script = "cd photos; mkdir empty; ln -s 2024/cat.jpg best; ln notes.txt same.txt
        chmod 600 notes.txt; chmod 751 2024; touch -d @1234567890.5 notes.txt empty";
    run(&scratch, script).succeeds();
    scratch
}

/// Zeroes a sector near the start, and keeps the time, as a failing disk would.
fn rot(path: &Path) {
    let file = fs::File::options().write(true).open(path).unwrap();
    let time = file.metadata().unwrap().modified().unwrap();
    file.write_all_at(&[0; 4096], 40_960).unwrap();
    file.set_modified(time).unwrap();
}

/// Runs both ends. The page's sender listens on every interface, and this one on loopback alone.
fn transfer(scratch: &Scratch, send: &str, receive: &str) -> Run {
    scratch.write("ticket", "");
    let script = format!("exec {} --listen 127.0.0.1:0 > ticket", send.trim());
    let mut sender = Running::start(scratch.program("sh").args(["-c", script.as_str()]));
    wait_until("the sender prints a ticket", || {
        scratch.read("ticket").ends_with(b"\n")
    });
    let ticket = String::from_utf8(scratch.read("ticket")).unwrap();
    assert!(ticket.contains("@127.0.0.1:"));
    let received = run(scratch, &receive.replace("TICKET", ticket.trim())).succeeds();
    assert!(sender.wait().success());
    received
}

#[test]
fn every_task_has_a_test_here() {
    assert_eq!(PAGE.matches("\n## ").count(), 6);
}

#[test]
fn a_large_file_comes_back_whole_or_in_part() {
    let [plain, smallest, split, part] = steps("Compress a large file");
    let scratch = Scratch::new();
    let content = text(MIB + 10_000, 1);
    scratch.write("disk.img", &content);

    let sizes = run(&scratch, plain).succeeds().text();
    assert!(sizes.contains(&content.len().to_string()), "{sizes}");
    assert!(scratch.read("disk.img.hfr").len() < content.len() / 2);
    assert!(scratch.read("copy.img") == content);

    run(&scratch, smallest).succeeds();
    assert!(scratch.huffar("cat small.hfr").succeeds().stdout == content);

    run(&scratch, split).succeeds();
    assert!(scratch.read("joined.img") == content);

    run(&scratch, part).succeeds();
    assert!(scratch.read("part.bin") == content[MIB..MIB + 4096]);
}

#[test]
fn a_fine_tune_is_shipped_as_its_changes() {
    let [pack, unpack, elsewhere, whole] = steps("Ship a fine-tune");
    let (scratch, weights) = (Scratch::new(), floats(4 * MIB, 1));
    let head = ("classifier.weight".into(), bf16(&floats(4000, 2)));
    let content = model(&[
        head,
        ("bert.dense.weight".into(), bf16(&tuned(&weights, 3))),
    ]);
    scratch.write(
        "base.safetensors",
        model(&[("dense.weight".into(), bf16(&weights))]),
    );
    scratch.write("tuned.safetensors", &content);

    run(&scratch, pack).succeeds().says("needs its base");
    assert!(scratch.read("tuned.safetensors.hfr").len() < content.len() / 5 * 2);
    for step in [unpack, elsewhere] {
        fs::remove_file(scratch.path("tuned.safetensors")).unwrap();
        run(&scratch, step).succeeds();
        assert!(scratch.read("tuned.safetensors") == content);
        run(
            &scratch,
            "mkdir -p models; mv base.safetensors models/model.safetensors || true",
        )
        .succeeds();
    }
    run(&scratch, whole).succeeds();
    assert!(huffar::decompress(&scratch.read("whole.safetensors.hfr")).unwrap() == content);
}

#[test]
fn a_night_is_restored_exactly_and_a_month_can_be_deleted() {
    let [back_up, restore, one_file, delete] = steps("Back up every night");
    let scratch = photos();
    let on = |day: &str| {
        let script = back_up.replace("$(date ", &format!("$(date -d {day} "));
        run(&scratch, &script).succeeds().says("none differs")
    };
    on("2026-01-06");
    let script =
        "mkfifo photos/fifo; echo true > photos/tool; chmod 4755 photos/tool; rm photos/best";
    run(&scratch, script).succeeds();
    let original = snapshot(scratch.path("photos"));
    on("2026-01-07").says("it needs photos-2026-01-06.tar.hfr");
    on("2026-01-31");
    on("2026-02-01")
        .says("stored afresh")
        .never_says("it needs");
    let cat = scratch.read("photos/2024/cat.jpg");
    fs::remove_dir_all(scratch.path("photos")).unwrap();

    run(&scratch, restore).succeeds().says("none differs");
    assert_same(&original, &snapshot(scratch.path("restored/photos")));

    let names = run(&scratch, one_file).succeeds().text();
    assert!(names.contains("photos/notes.txt"), "{names}");
    assert!(scratch.read("one/photos/2024/cat.jpg") == cat);
    assert!(!scratch.path("one/photos/notes.txt").exists());

    run(&scratch, delete).succeeds().says("2 files checked");
}

#[test]
fn rot_is_found_and_repaired_or_salvaged() {
    let [protect, verify, repair, salvage] = steps("Check old archives for bit rot");
    let scratch = photos();
    scratch.write("backups/2019/wedding.mkv", noise(MIB, 3));
    scratch.huffar("create backups/a.tar.hfr photos").succeeds();
    scratch.write("broken.tar.hfr", scratch.read("backups/a.tar.hfr"));

    run(&scratch, protect).succeeds();
    run(&scratch, verify).succeeds();
    let original = snapshot(scratch.path("backups"));

    rot(&scratch.path("backups/a.tar.hfr"));
    rot(&scratch.path("backups/2019/wedding.mkv"));
    run(&scratch, verify)
        .exits(1)
        .says("a.tar.hfr: damaged")
        .says("wedding.mkv: damaged")
        .says("can repair");

    run(&scratch, repair).succeeds();
    assert_same(&original, &snapshot(scratch.path("backups")));
    run(&scratch, verify).succeeds();

    rot(&scratch.path("broken.tar.hfr"));
    run(&scratch, salvage).exits(3).says("cat.jpg: lost");
    assert!(scratch.read("rescued/photos/notes.txt") == scratch.read("photos/notes.txt"));
    assert!(!scratch.path("rescued/photos/2024/cat.jpg").exists());
}

#[test]
fn a_folder_arrives_and_is_updated() {
    let [send, receive, update] = steps("Send a folder");
    let scratch = photos();
    let tree = |name: &str| snapshot(scratch.path(name));

    transfer(&scratch, send, receive);
    assert_same(&tree("photos"), &tree("inbox/photos"));

    scratch.write("photos/notes.txt", "rewritten");
    transfer(&scratch, send, update).says("skipped");
    assert_same(&tree("photos"), &tree("inbox/photos"));
}

#[test]
fn logs_are_rotated_and_read_in_order() {
    let [move_aside, compress, read] = steps("Rotate logs");
    let scratch = Scratch::new();
    scratch.write("logs/app-2001-01-01-000000.log", "old\n");
    scratch.write("logs/app.log", "recent\n");

    run(&scratch, move_aside).succeeds();
    scratch.write("logs/app.log", "new\n");
    run(&scratch, compress).succeeds();

    // The two old logs are now compressed, and the new one is untouched.
    assert_eq!(snapshot(scratch.path("logs")).len(), 3);
    assert_eq!(scratch.read("logs/app.log"), b"new\n");
    assert_eq!(run(&scratch, read).succeeds().text(), "old\nrecent\n");
}
