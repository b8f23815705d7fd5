//! What a command keeps in its temporary directory, seen through its open files.
#![cfg(target_os = "linux")]

use std::fs;
use std::io::Write;

use crate::common::{MIB, Running, Scratch, noise, wait_until};
use crate::sample::keyed;

const MARK: &[u8] = b"nobody may read this";

/// Noise, which a stream stores as it is, with the mark all through it.
fn marked(length: usize) -> Vec<u8> {
    let mut content = noise(length, 1);
    let lines = content.chunks_exact_mut(300_000);
    lines.for_each(|line| line[..MARK.len()].copy_from_slice(MARK));
    content
}

/// Runs huffar on a pipe, and tells whether its spool shows the mark before the pipe ends.
fn spools_plaintext(scratch: &Scratch, args: &str, input: &[u8]) -> bool {
    let directory = scratch.path("tmp");
    fs::create_dir_all(&directory).unwrap();
    let mut running = Running::start(scratch.command(args.split(' ')).env("TMPDIR", &directory));
    let mut pipe = running.0.stdin.take().unwrap();
    let (most, rest) = input.split_at(input.len() - 100);
    pipe.write_all(most).unwrap();
    let mut spool = Vec::new();
    wait_until("a spool of 2 MiB", || {
        let files = fs::read_dir(format!("/proc/{}/fd", running.0.id())).unwrap();
        let mut files = files.flatten().map(|file| file.path());
        let file = files.find(|it| it.read_link().is_ok_and(|it| it.starts_with(&directory)));
        spool = file
            .and_then(|file| fs::read(file).ok())
            .unwrap_or_default();
        spool.len() > 2 * MIB
    });
    pipe.write_all(rest).unwrap();
    drop(pipe);
    assert!(running.wait().success(), "{args}");
    memchr::memmem::find(&spool, MARK).is_some()
}

#[test]
fn a_long_stream_spools_ciphertext_both_ways() {
    let (scratch, mut content) = (keyed(), marked(80 * MIB));
    content.extend_from_within(33 * MIB..36 * MIB);
    for (locking, unlocking, is_plain) in [
        ("", "", true),
        (" --recipients-file public", " -i key", false),
    ] {
        let args = format!("compress -1 --long -f -o a{locking}");
        assert_eq!(spools_plaintext(&scratch, &args, &content), is_plain);
        let (file, args) = (scratch.read("a"), format!("decompress -f -o b{unlocking}"));
        assert!(file.len() < 81 * MIB, "the repeat is a copy");
        assert_eq!(spools_plaintext(&scratch, &args, &file), is_plain);
        assert!(scratch.read("b") == content);
    }
}

#[test]
fn the_copy_for_a_hard_link_is_ciphertext() {
    let (scratch, content) = (keyed(), marked(5 * MIB));
    fs::hard_link(scratch.write("tree/a", &content), scratch.path("tree/b")).unwrap();
    for (locking, unlocking, is_plain) in [
        ("", "", true),
        (" --recipients-file public", " -i key", false),
    ] {
        let archive = scratch
            .huffar(&format!("create - tree{locking}"))
            .succeeds()
            .stdout;
        let args = format!("extract -C {is_plain} - tree/b{unlocking}");
        assert_eq!(spools_plaintext(&scratch, &args, &archive), is_plain);
        assert!(scratch.read(format!("{is_plain}/tree/b")) == content);
    }
}

#[test]
fn what_convert_decrypts_is_spooled_as_ciphertext() {
    let scratch = keyed();
    scratch.write("a", marked(80 * MIB));
    let (tar, recipient) = (scratch.shell("tar c a").stdout, scratch.read("public"));
    let recipients = huffar::crypt::Recipients::new().with(str::from_utf8(&recipient).unwrap());
    let mut locked = huffar::crypt::Writer::new(Vec::new(), &recipients.unwrap()).unwrap();
    locked.write_all(&tar).unwrap();
    let args = "convert -1 --long -f -i key -o a.hfr";
    assert!(spools_plaintext(&scratch, args, &tar));
    assert!(!spools_plaintext(&scratch, args, &locked.finish().unwrap()));
}
