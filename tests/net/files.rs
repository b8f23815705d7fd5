//! Trees over a sound link, and what each end says of the result.

use std::sync::atomic::Ordering::SeqCst;
use std::time::{Duration, Instant};

use crate::common::{MIB, Scratch, floats, noise, text};
use crate::party::{BOTH_WAYS, Pair, Party, assert_arrived, transfer};
use crate::proxy::Path;

fn small_files(scratch: &Scratch, count: usize) {
    for number in 0..count {
        let name = format!("src/{}/{number}", number / 1000);
        scratch.write(name, number.to_string().repeat(number % 3));
    }
}

#[test]
fn a_tree_arrives_whichever_end_listens() {
    for (listener, caller) in BOTH_WAYS {
        let scratch = Scratch::new();
        scratch.write("src/a", text(5000, 1));
        scratch.write("src/b-empty", "");
        scratch.write("src/c/weights", floats(3 * MIB + 1, 2));
        let oddities = r"cd src; mkdir empty; ln a hard; ln -s nowhere soft; chmod 750 c
            printf x > $'-odd\n\xff'; truncate -s 50M sparse; echo end >> sparse";
        scratch.shell(oddities).succeeds();
        let ended = Pair::start(&scratch, listener, caller, Path::default()).exits(0);
        assert_arrived(&scratch);
        assert!(ended.listener.stdout.is_empty() && ended.caller.stdout.is_empty());
        assert!(ended.proxy.bytes() < 4 * MIB as u64);
    }
}

#[test]
fn ipv6_and_a_ticket_from_the_environment_work() {
    if std::net::TcpListener::bind("[::1]:0").is_err() {
        return eprintln!("skipped: this host has no IPv6");
    }
    let scratch = Scratch::new();
    scratch.write("src/a", "one");
    let mut sender = Party::start(&scratch, "send src --listen [::1]:0");
    let ticket = sender.line();
    assert!(ticket.contains("@[::1]:"), "{ticket}");
    let mut receive = scratch.command(["receive", "-C", "out"]);
    receive.env("HUFFAR_TICKET", ticket);
    Party::of(receive).finish().succeeds();
    sender.finish().succeeds();
    assert_arrived(&scratch);
}

#[test]
#[ignore = "needs util-linux's script"]
fn the_command_to_paste_is_shown_on_a_terminal_and_kept_out_of_a_log() {
    let scratch = Scratch::new();
    scratch.write("src/a", "content");
    let script = r#"mkdir out; : > shown
        SHELL=/bin/sh script -qec 'huffar send src --listen 127.0.0.1:0 > ticket' /dev/null > shown &
        until grep -q 'receive' shown; do kill -0 $!; sleep .01; done
        command=$(grep HUFFAR_TICKET shown | tr -d '\r')
        (cd out; eval "$command"); wait $!
        test "$command" = "  HUFFAR_TICKET=$(< ticket) huffar receive""#;
    scratch.shell(script).succeeds();
    assert_arrived(&scratch);

    let ended = transfer(&scratch, Path::default()).exits(0);
    let (secret, _) = ended.proxy.ticket.split_once('@').unwrap();
    ended.listener.says("receive TICKET").never_says(secret);
}

#[test]
fn send_takes_a_ticket_from_the_environment() {
    let scratch = Scratch::new();
    scratch.write("src/a", "one");
    let (receiver, ticket) = Party::listen(&scratch, "receive -C out");
    let mut send = scratch.command(["send", "src"]);
    send.env("HUFFAR_TICKET", ticket.replace("127.0.0.1", "localhost"));
    Party::of(send).finish().succeeds();
    receiver.finish().succeeds();
    assert_arrived(&scratch);
}

#[test]
fn nothing_on_the_wire_is_readable() {
    const SECRET: &[u8] = b"the combination is 1234";
    let scratch = Scratch::new();
    // Among noise, the words are stored as they are.
    let content = [&noise(3 * MIB / 2, 1), SECRET, &noise(MIB, 2)].concat();
    scratch.write("src/a", content);
    let archive = scratch.huffar("create - src").succeeds().stdout;
    assert!(memchr::memmem::find(&archive, SECRET).is_some());
    let path = Path {
        watch_for: Some(SECRET),
        ..Path::default()
    };
    let ended = transfer(&scratch, path).exits(0);
    assert_eq!(ended.proxy.counts.sightings.load(SeqCst), 0);
}

#[test]
fn there_is_no_round_trip_per_file() {
    let scratch = Scratch::new();
    small_files(&scratch, 3000);
    // A round trip for each file would take five minutes, far past the tests' time-out.
    let path = Path {
        delay: Duration::from_millis(50),
        ..Path::default()
    };
    transfer(&scratch, path).exits(0);
    assert_arrived(&scratch);
}

#[test]
#[ignore = "slow: makes 400,000 files"]
fn two_hundred_thousand_files_arrive_and_resume() {
    let scratch = Scratch::new();
    small_files(&scratch, 200_000);
    scratch.write("src/z", noise(8 * MIB, 1));
    let first = Pair::start(
        &scratch,
        "send src --limit 2M",
        "receive -C out",
        Path::default(),
    );
    crate::common::wait_until("the small files arrive", || {
        scratch.path("out/src/99/99999").exists()
    });
    drop(first);
    transfer(&scratch, Path::default()).exits(0);
    assert_arrived(&scratch);
}

#[test]
fn a_limit_at_either_end_slows_the_transfer() {
    for (send, receive) in [
        ("send src --limit 1M", "receive -C out"),
        ("send src", "receive -C out --limit 1M"),
    ] {
        let scratch = Scratch::new();
        scratch.write("src/a", noise(MIB / 2, 1));
        let start = Instant::now();
        Pair::start(&scratch, send, receive, Path::default()).exits(0);
        assert!(start.elapsed() > Duration::from_millis(400));
        assert_arrived(&scratch);
    }
}

#[test]
fn an_existing_file_stays_without_force_and_both_ends_say_so() {
    let scratch = Scratch::new();
    scratch.write("src/a", "new");
    scratch.write("src/b", "other");
    scratch.write("out/src/a", "old");
    let ended = transfer(&scratch, Path::default()).exits(3);
    ended.caller.says("src/a");
    ended.listener.says("receiver");
    assert_eq!(scratch.read("out/src/a"), b"old");
    assert_eq!(scratch.read("out/src/b"), b"other");

    Pair::start(&scratch, "send src", "receive -f -C out", Path::default()).exits(0);
    assert_arrived(&scratch);
}

#[test]
fn a_path_that_cannot_be_sent_is_a_loss_at_both_ends() {
    let scratch = Scratch::new();
    scratch.write("src/a", "one");
    scratch.write("gone", "two");
    let (sender, ticket) = Party::listen(&scratch, "send src gone");
    std::fs::remove_file(scratch.path("gone")).unwrap();
    scratch
        .huffar(&format!("receive -C out {ticket}"))
        .exits(3)
        .says("sender");
    sender.finish().exits(3).says("gone");
    assert_arrived(&scratch);
}

#[test]
#[cfg(target_os = "linux")]
#[ignore = "needs FUSE and python3-fusepy"]
fn both_ends_fail_if_the_last_write_does() {
    let scratch = Scratch::new();
    let _mount = crate::common::fuse::Mount::new(&scratch, "full");
    scratch.write("src/a", noise(2 * MIB + 1, 1));
    let start = || Pair::start(&scratch, "send src", "receive -C mnt", Path::default());
    let full = scratch.write("full", "");
    let ended = start().exits(1);
    ended.caller.says("src/a");
    ended.listener.says("No space");
    assert!(!scratch.path("disk/src/a").exists());

    std::fs::remove_file(full).unwrap();
    assert!(start().exits(0).proxy.bytes() < 3 * MIB as u64 / 2);
    scratch.shell("diff -r src disk/src").succeeds();
}

#[test]
fn a_file_too_large_for_the_receiver_is_named_and_the_rest_arrives() {
    let scratch = Scratch::new();
    scratch.write("src/a", noise(2 * MIB + 1, 1));
    scratch.write("src/z", "last");
    let (sender, ticket) = Party::listen(&scratch, "send src");
    let receive = format!("ulimit -f 2048; huffar receive -C out {ticket}");
    scratch
        .shell(&receive)
        .exits(3)
        .says("src/a: not extracted: File too large");
    sender.finish().exits(3).says("losses in 1 member");
    let left = scratch.shell("find out -type f").text();
    assert_eq!(
        (&*left, scratch.read("out/src/z")),
        ("out/src/z\n", b"last".into())
    );
}

#[test]
fn send_chooses_as_create_does() {
    let scratch = Scratch::new();
    for name in [
        "one/src/sys/a",
        "one/src/b",
        "one/two/sys/c",
        "one/two/d/sys",
        "blob",
    ] {
        scratch.write(name, name);
    }
    scratch.shell("ln -s ../../blob one/src/link").succeeds();
    let send = |flags: &str, out: &str| {
        let send = format!("send -C one src -C two . --exclude ./sys --one-file-system {flags}");
        let ended = Pair::start(
            &scratch,
            &send,
            &format!("receive -C {out}"),
            Path::default(),
        );
        let sender = ended.exits(0).listener.says("'sys' matches at any depth");
        (
            sender,
            scratch
                .shell(&format!("cd {out}; find . -type f | sort | xargs cat"))
                .text(),
        )
    };
    let (sender, content) = send("", "links");
    sender.says("1 symlink points out of").says("--dereference");
    assert_eq!(content, "one/two/d/sysone/src/bone/src/sys/a");
    let (sender, content) = send("-L", "files");
    sender.never_says("symlink");
    assert_eq!(content, "one/two/d/sysone/src/bblobone/src/sys/a");
}

#[test]
fn max_output_stops_a_bomb() {
    let scratch = Scratch::new();
    scratch.write("src/zeros", vec![0; 8 * MIB]);
    for receive in [
        "receive -C out --max-output 2M",
        "receive --stdout --max-output 2M",
    ] {
        let ended = Pair::start(&scratch, "send src", receive, Path::default()).exits(1);
        assert!(ended.caller.stdout.len() <= 2 * MIB);
        ended.caller.says("limit");
        ended.listener.says("limit");
    }
    assert!(!scratch.path("out/src/zeros").exists());
}

#[test]
fn mistakes_are_refused_before_a_ticket_is_printed() {
    let scratch = Scratch::new();
    scratch.write("a", "one");
    for (args, code, words) in [
        ("send missing --listen 127.0.0.1:0", 1, "missing"),
        ("send a - --listen 127.0.0.1:0", 2, "alone"),
        ("send a --listen 127.0.0.1:0 --limit 0", 2, "--limit"),
        ("send a --listen 127.0.0.1:0 --timeout 0", 2, "--timeout"),
        ("send a --listen 127.0.0.1:99999", 2, "--listen"),
        ("send a --to nonsense", 2, "SECRET@HOST:PORT"),
        ("receive -C a --listen 127.0.0.1:0", 1, "a: "),
        ("receive", 2, "TICKET"),
    ] {
        let run = Party::start(&scratch, args)
            .finish()
            .exits(code)
            .says(words);
        assert!(run.stdout.is_empty(), "{args}");
    }
}

#[test]
fn both_ends_show_a_bar_on_request() {
    let scratch = Scratch::new();
    scratch.write("src/a", noise(3 * MIB, 1));
    let (send, receive) = (
        "send src --limit 8M --progress always",
        "receive -C out --progress always",
    );
    let ended = Pair::start(&scratch, send, receive, Path::default()).exits(0);
    for run in [ended.listener, ended.caller] {
        run.says("\r").says("src/a");
    }
}

/// Sends with the `sending` arguments, and receives below `out`.
fn exchange(scratch: &Scratch, sending: &str, receiving: &str) -> Pair {
    let [send, receive] = [
        format!("send {sending}"),
        format!("receive -C out {receiving}"),
    ];
    Pair::start(scratch, &send, &receive, Path::default())
}

#[test]
fn an_absolute_path_arrives_under_its_last_name() {
    let scratch = Scratch::new();
    for name in ["long/way/photos/a", "long/notes", "else/photos/b"] {
        scratch.write(name, "x");
    }
    let root = scratch.root().display();
    let paths = format!("{root}/long/way/photos/ {root}/long/notes else/photos");
    exchange(&scratch, &paths, "")
        .exits(0)
        .listener
        .never_says("leading");
    let arrived = scratch.shell("cd out; find . -type f | sort").text();
    assert_eq!(arrived, "./else/photos/b\n./notes\n./photos/a\n");
    for paths in [
        format!("{root}/long/way/photos {root}/else/photos"),
        format!("-C else photos/b {root}/long/way/photos"),
        "-C else photos -C ../long/way photos".into(),
    ] {
        let run = scratch.huffar(&format!("send --listen 127.0.0.1:0 {paths}"));
        assert_eq!(run.exits(2).says("under one name").text(), "");
    }
}

#[test]
fn owners_and_set_id_bits_arrive_only_on_request() {
    let scratch = Scratch::new();
    let script = "mkdir src; touch src/su; chown 105:106 src/su || true; chmod 4755 src/su";
    scratch.shell(script).succeeds();
    let describe = |path| scratch.shell(&format!("stat -c '%a %u' {path}")).text();
    for flags in ["", "-f"] {
        let ended = exchange(&scratch, "src", flags).exits(3);
        ended.caller.says("(set-id bits: 1)");
        let own = rustix::process::geteuid().as_raw();
        assert_eq!(describe("out/src/su"), format!("755 {own}\n"));
    }
    exchange(&scratch, "src", "-f --all").exits(0);
    assert_eq!(describe("out/src/su"), describe("src/su"));
}

#[test]
fn a_directory_of_the_receivers_keeps_its_mode_without_force() {
    let scratch = Scratch::new();
    let script = "mkdir -p {.,out}/src/closed; echo x > src/closed/a; chmod -R 777 src
                  chmod 700 out/src; chmod 500 out/src/closed";
    scratch.shell(script).succeeds();
    for (flags, expected) in [("", "700\n500\n"), ("-f", "777\n777\n")] {
        exchange(&scratch, "src", flags).exits(0);
        assert_eq!(scratch.read("out/src/closed/a"), b"x\n");
        assert_eq!(
            scratch.shell("stat -c %a out/src out/src/closed").text(),
            expected
        );
    }
}

#[test]
fn a_directory_that_an_earlier_run_has_made_needs_no_force() {
    let scratch = Scratch::new();
    scratch.write("src/d/zeros", vec![0; 2 * MIB]);
    exchange(&scratch, "src", "--max-output 1M").exits(1);
    assert!(scratch.path("out/src/d").is_dir());
    scratch.shell("chmod 777 src src/d").succeeds();
    exchange(&scratch, "src", "").exits(0);
    assert_arrived(&scratch);
}
