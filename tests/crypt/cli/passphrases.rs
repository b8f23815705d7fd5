//! Passphrases from files, and from a terminal that util-linux's `script` provides.

use std::io::{Read, Write};

use crate::common::{Running, Scratch};

#[test]
fn the_first_line_counts_without_its_ending() {
    let scratch = Scratch::new();
    scratch.write("a", "content");
    scratch.write("crlf", " sword físh \r\nsecond line\n");
    scratch.write("bare", " sword físh ");
    scratch.write("trimmed", "sword físh\n");
    scratch
        .huffar("compress --passphrase-file crlf a")
        .succeeds();
    assert_eq!(
        scratch
            .huffar("cat --passphrase-file bare a.hfr.age")
            .succeeds()
            .text(),
        "content"
    );
    let wrong = scratch
        .huffar("-dc --passphrase-file trimmed a.hfr.age")
        .exits(1);
    wrong
        .says("the passphrase is wrong, or the header is damaged")
        .never_says("sword");
    let cramped = scratch.shell("ulimit -v 200000; huffar cat --passphrase-file bare a.hfr.age");
    cramped.exits(1).says("takes too much memory");
}

#[test]
fn a_line_that_is_no_passphrase_is_refused() {
    let scratch = Scratch::new();
    for (line, words) in [
        (&b""[..], "is empty"),
        (b"\r\nlater", "is empty"),
        (b"caf\xe9\n", "is not text in UTF-8"),
        (b"a\0b\0\n\0", "is not text in UTF-8"),
        (&[b'a'; 70_000], "is too long"),
    ] {
        scratch.write("p", line);
        scratch
            .huffar("--passphrase-file p -o out")
            .exits(1)
            .says(&format!("p: the passphrase {words}"));
        assert_eq!(scratch.names(), ["p"]);
    }
}

#[test]
#[ignore = "needs util-linux's setsid"]
fn with_no_terminal_nothing_waits() {
    let scratch = Scratch::new();
    scratch.write("a", "content");
    let unasked = scratch
        .shell("yes | setsid -w huffar --passphrase a a || test $? = 1")
        .succeeds();
    assert_eq!(unasked.says("--passphrase-file").stderr.lines().count(), 1);
    assert_eq!(scratch.names(), ["a"]);
    let locked = scratch.shell("huffar --passphrase-file a a; setsid -w huffar -dc a.hfr.age");
    locked
        .exits(1)
        .says("a.hfr.age: it is encrypted with a passphrase")
        .says("no terminal");
}

/// Runs `command` on a terminal, types each answer once its question is there, and returns the screen.
fn converse(scratch: &Scratch, command: &str, dialogue: &[(&str, &str)]) -> String {
    let mut script = scratch.program("timeout");
    script
        .args(["120", "script", "-qec", command, "/dev/null"])
        .env("SHELL", "/bin/sh");
    let mut running = Running::start(&mut script);
    let mut keyboard = running.0.stdin.take().unwrap();
    let (mut screen, mut shown) = (running.0.stdout.take().unwrap(), Vec::new());
    for (question, answer) in dialogue {
        while !shown.ends_with(question.as_bytes()) {
            let mut byte = [0];
            let read = screen.read_exact(&mut byte);
            read.unwrap_or_else(|_| {
                panic!("no {question:?} in {:?}", String::from_utf8_lossy(&shown))
            });
            shown.extend(byte);
        }
        keyboard.write_all(answer.as_bytes()).unwrap();
    }
    screen.read_to_end(&mut shown).unwrap();
    String::from_utf8(shown).unwrap()
}

#[test]
#[ignore = "needs util-linux's script"]
fn a_terminal_is_asked_twice_to_lock_and_once_to_unlock() {
    let scratch = Scratch::new();
    scratch.write("a", "one ");
    scratch.write("b", "two");
    let typing = |again| [("Passphrase: ", "swordfish\n"), ("again: ", again)];
    let slipped = converse(&scratch, "huffar --passphrase a b", &typing("swordfist\n"));
    assert!(slipped.contains("the two passphrases differ"), "{slipped}");
    assert_eq!(scratch.names(), ["a", "b"]);

    let locking = converse(&scratch, "huffar --passphrase a b", &typing("swordfish\n"));
    let question = [("Passphrase for stdin: ", "swordfish\n")];
    let unlocking = converse(
        &scratch,
        "cat a.hfr.age | huffar cat - b.hfr.age",
        &question,
    );
    assert!(unlocking.ends_with("one two"), "{unlocking}");
    assert!(![slipped, locking, unlocking].concat().contains("sword"));
}

#[test]
#[ignore = "needs util-linux's script"]
fn ctrl_c_at_the_question_leaves_the_terminal_as_it_was() {
    let scratch = Scratch::new();
    scratch.write("a", "content");
    let command = "trap : INT; huffar --passphrase a; echo status $?; stty -a";
    let shown = converse(&scratch, command, &[("Passphrase: ", "\x03")]);
    assert!(
        shown.contains("status 130") && shown.contains(" echo "),
        "{shown}"
    );
    assert_eq!(scratch.names(), ["a"]);
}

#[test]
#[ignore = "needs age, and util-linux's script"]
fn age_shares_passphrases_and_protected_identities() {
    let scratch = crate::sample::keyed();
    scratch.write("p", "swordfish\n");
    scratch
        .shell("huffar --passphrase-file p -o ours < p")
        .succeeds();
    converse(
        &scratch,
        "age -d -o plain ours",
        &[("passphrase: ", "swordfish\n")],
    );
    scratch.shell("huffar -d < plain | cmp - p").succeeds();

    let typing = [("one): ", "swordfish\n"), ("passphrase: ", "swordfish\n")];
    converse(&scratch, "age -p -a -o key.age key", &typing);
    let script =
        "huffar --recipients-file public < p | huffar -d -i key.age --passphrase-file p | cmp - p";
    scratch.shell(script).succeeds();
}
