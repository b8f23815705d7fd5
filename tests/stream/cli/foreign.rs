//! Other programs' files that hold anything, and plain ones.

use std::io::{Read, Write};

use crate::common::{MIB, Running, Scratch, noise, text};

/// Reads, checks and converts a file of `program`'s, whose names end in `ending`.
fn is_read_everywhere(program: &str, ending: &str) {
    let (scratch, content) = (Scratch::new(), text(2 * MIB + 1234, 1));
    scratch.write("content", &content);
    let script = format!(
        "{program} < content > a.{ending}; : | {program} > empty; chmod 640 a.{ending}; touch -d @1e9 a.{ending}
        cat a.{ending} empty a.{ending} > twice; cp a.{ending} named.hfr"
    );
    scratch
        .shell(&script.replace("1e9", "1000000000"))
        .succeeds();
    let packed = scratch.read(format!("a.{ending}"));
    for (args, expected) in [
        ("cat twice empty", &content.repeat(2)[..]),
        ("-dc named.hfr", &content),
        ("cat -T1 --range 1M:10 named.hfr", &content[MIB..][..10]),
        (
            "cat --range -1500000:10 twice",
            &content[content.len() - 1_500_000..][..10],
        ),
    ] {
        assert!(scratch.huffar(args).succeeds().stdout == expected, "{args}");
    }
    assert!(scratch.pipe("-d", &packed).succeeds().stdout == content);
    scratch
        .huffar("-t twice empty")
        .succeeds()
        .says("twice: OK");
    assert_eq!(
        scratch.huffar("-l --json twice").json()[0]["original"],
        2 * content.len()
    );
    scratch
        .huffar("cat --max-output 1M twice")
        .exits(1)
        .says("limit");
    let script = format!(
        "huffar -d a.{ending}; cmp a content; huffar convert --rm a.{ending}; huffar cat a.hfr | cmp - content
        test ! -e a.{ending}; stat -c '%a %Y' a a.hfr"
    );
    assert_eq!(
        scratch.shell(&script).succeeds().text(),
        "640 1000000000\n".repeat(2)
    );

    let mut flipped = packed.clone();
    flipped[packed.len() - 2] ^= 0x55;
    for bad in [
        &flipped[..],
        &packed[..packed.len() - 1],
        &packed[..packed.len() / 2],
    ] {
        scratch.write(format!("bad.{ending}"), bad);
        let before = scratch.names();
        for command in [
            "decompress --rm",
            "convert --rm",
            "verify",
            "cat -f",
            "cat --range 0:1",
            "-l",
        ] {
            let run = scratch.huffar(&format!("{command} bad.{ending}")).exits(1);
            run.says(&format!(
                "bad.{ending}: the {program} data cannot be decoded"
            ));
            assert_eq!(scratch.names(), before, "{command}");
        }
    }
    scratch.write(
        format!("more.{ending}"),
        [&packed[..], b"a signature"].concat(),
    );
    for command in ["decompress --rm", "convert --rm", "verify"] {
        let run = scratch.huffar(&format!("{command} more.{ending}"));
        run.exits(3).says("trailing bytes");
    }
    assert!(scratch.read("more") == content);
}

#[test]
fn gzip() {
    is_read_everywhere("gzip", "gz");
}

#[test]
#[ignore = "needs zstd, xz and bzip2"]
fn zstd_xz_and_bzip2() {
    for (program, ending) in [("zstd", "zst"), ("xz", "xz"), ("bzip2", "bz2")] {
        is_read_everywhere(program, ending);
    }
}

#[test]
#[ignore = "needs zstd and xz"]
fn the_window_has_a_limit_that_a_flag_changes() {
    let scratch = Scratch::new();
    let script = "echo a | zstd --long=28 > 256.zst; echo b | zstd --long=29 > 512.zst; echo c | xz -9 > 64.xz
        echo d | zstd --no-check > unchecked.zst; echo e | huffar --long > long.hfr";
    scratch.shell(script).succeeds();
    assert_eq!(
        scratch.huffar("cat 256.zst 64.xz").succeeds().text(),
        "a\nc\n"
    );
    for args in [
        "cat 512.zst",
        "verify 512.zst",
        "convert 512.zst",
        "cat --max-window 32M 64.xz",
    ] {
        scratch.huffar(args).exits(1).says("--max-window");
    }
    let run = scratch.huffar("cat --max-window 512M 512.zst long.hfr");
    assert_eq!(run.succeeds().text(), "b\ne\n");
    scratch
        .huffar("verify unchecked.zst")
        .succeeds()
        .says("not checked");
}

#[test]
fn only_f_copies_other_files_and_never_a_damaged_one_of_ours() {
    let scratch = Scratch::new();
    let script = "mkdir logs; cd logs; echo 1 > app.log; echo 2 | gzip > app.log.1.gz; echo 3 | huffar > app.log.2.hfr
        : > empty; echo 4 > old.001; echo 5 > old.002; echo 6 | gzip | split -b 15 -a 3 --numeric-suffixes=1 - set.gz.
        ln -s \"$(command -v huffar)\" ../huffarcat";
    scratch.shell(script).succeeds();
    for line in [
        "huffar cat -f logs/*",
        "huffar -dcf logs/*",
        "./huffarcat logs/*",
        "huffar cat -rf logs",
    ] {
        assert_eq!(
            scratch.shell(line).succeeds().text(),
            "1\n2\n3\n4\n5\n6\n",
            "{line}"
        );
    }
    assert_eq!(scratch.huffar("cat -r logs").succeeds().text(), "2\n3\n6\n");
    assert_eq!(
        scratch.huffar("cat -f logs/old.001").succeeds().text(),
        "4\n"
    );
    let run = scratch
        .shell("huffar cat logs/app*")
        .exits(1)
        .says("app.log: not a huffar file; -f");
    assert_eq!(run.text(), "2\n3\n");
    scratch.huffar("-df logs/app.log -o out").exits(1);
    scratch
        .shell("huffar -dr logs; test -f logs/app.log.2; test ! -e logs/app.log.1")
        .succeeds();

    let mut packed = huffar::compress(b"content");
    packed[0] ^= 1;
    assert!(scratch.pipe("cat -f", &packed).exits(1).stdout.is_empty());
    scratch.write("wiped.hfr", [0; 100]);
    assert!(
        scratch
            .huffar("cat -f wiped.hfr")
            .exits(1)
            .stdout
            .is_empty()
    );
}

#[test]
fn a_slow_pipe_is_not_held_back() {
    let scratch = Scratch::new();
    let mut cat = Running::start(&mut scratch.command(["cat", "-f"]));
    let (sent, mut got) = (text(2000, 1), [0; 2000]);
    cat.0.stdin.as_mut().unwrap().write_all(&sent).unwrap();
    let mut output = cat.0.stdout.take().unwrap();
    let reader = std::thread::spawn(move || output.read_exact(&mut got).map(|()| got));
    crate::common::wait_until("the bytes come out", || reader.is_finished());
    assert_eq!(reader.join().unwrap().unwrap(), sent[..]);
}

#[test]
fn a_range_may_count_from_the_end() {
    let (scratch, content) = (Scratch::new(), noise(3 * MIB, 1));
    scratch.write("plain", &content);
    scratch
        .shell("huffar plain; huffar --history < plain > history")
        .succeeds();
    let end = content.len();
    for (range, expected) in [
        ("-10:", end - 10..end),
        ("-0:", end..end),
        ("-2M:5", MIB..MIB + 5),
        ("-1G:", 0..end),
        ("5:1M", 5..MIB + 5),
    ] {
        for input in [
            "plain.hfr",
            "history",
            "plain",
            "<(cat plain.hfr)",
            "<(cat plain)",
        ] {
            let run = scratch.shell(&format!("huffar cat -f --range {range} {input}"));
            assert!(
                run.succeeds().stdout == content[expected.clone()],
                "{range} {input}"
            );
        }
    }
    let mut damaged = scratch.read("plain.hfr");
    damaged[1000] ^= 1;
    scratch.write("damaged.hfr", damaged);
    let run = scratch.huffar("cat --range -1K: damaged.hfr").succeeds();
    assert_eq!(run.stdout, content[end - 1024..]);
    scratch
        .huffar("cat -f --range 1G: plain")
        .exits(1)
        .says("has only");
}

#[test]
fn one_command_migrates_a_directory() {
    let scratch = Scratch::new();
    let script = "mkdir -p logs/old; cd logs; seq 9 > app.log; gzip < app.log > old/app.log.1.gz; gzip < app.log > old/bare
        tar cf plain.tar app.log; gzip < plain.tar > a.tgz; gzip < plain.tar > b.gz; cp app.log fake.gz
        huffar < app.log > done.hfr; ln -s a.tgz link.tgz; cd ..; cp -a logs before
        huffar convert -r --rm --dry-run logs > steps; diff -r logs before
        huffar convert -r --rm logs; huffar ls logs/b.tar.hfr; huffar cat logs/old/* | wc -l; find logs ! -type d | sort";
    let run = scratch
        .shell(script)
        .succeeds()
        .says("4 other files left alone");
    let names = "a.tar.hfr app.log b.tar.hfr done.hfr fake.gz link.tgz old/app.log.1.hfr old/bare.hfr plain.tar";
    let names = String::from_iter(names.split(' ').map(|it| format!("logs/{it}\n")));
    assert_eq!(run.text(), format!("app.log\n18\n{names}"));
    let steps = String::from_utf8(scratch.read("steps")).unwrap();
    assert!(steps.contains("read logs/b.gz\nwrite logs/b.tar.hfr\nremove logs/b.gz\n"));
    assert_eq!(steps.lines().count(), 12);
    scratch
        .huffar("verify -r before")
        .exits(1)
        .says("old/bare: OK")
        .says("fake.gz: not a huffar file, nor does it start");
    for command in ["convert --rm", "convert --dry-run"] {
        scratch
            .huffar(&format!("{command} logs/app.log"))
            .exits(1)
            .says("only compressed");
    }
}

#[test]
fn rotated_files_with_the_names_of_volumes_stay_apart() {
    for (first, status, left) in [
        ("echo 1 | gzip", 0, "log.001.hfr log.002.hfr"),
        (":", 0, "log.001 log.002.hfr"),
        ("echo 1", 0, "log.001 log.002.hfr"),
        (
            "seq 999 | gzip > a; head -c 99 a; rm a",
            1,
            "log.001 log.002.hfr",
        ),
    ] {
        let scratch = Scratch::new();
        let script = format!("({first}) > log.001; echo 2 | gzip > log.002");
        scratch.shell(&script).succeeds();
        scratch.huffar("convert -r --rm .").exits(status);
        assert_eq!(scratch.names().join(" "), left, "{first}");
        assert_eq!(scratch.huffar("cat log.002.hfr").text(), "2\n");
    }
    let script = "echo today | huffar -o log.hfr; echo older | gzip > log.001; huffar convert -rf --rm .
        huffar cat log.hfr log.001.hfr
        echo member | gzip > a.gz; tar cf - a.gz | split -b 512 -a 3 --numeric-suffixes=1 - t.; huffar x -O t.001 | huffar -d";
    let run = Scratch::new().shell(script).succeeds();
    assert_eq!(run.text(), "today\nolder\nmember\n");
}

#[test]
fn a_file_that_convert_may_remove_is_nobodys_base() {
    let script = "seq 20000 > tue; gzip < tue > mon.gz; huffar --base mon.gz tue
        huffar convert -r --rm .; huffar cat tue.hfr | cmp - tue";
    Scratch::new().shell(script).succeeds().says("stored whole");
}

#[test]
fn a_search_passes_over_no_damaged_or_encrypted_file() {
    let scratch = Scratch::new();
    let script = "mkdir d; echo 1 | gzip > d/a.gz; huffar protect d/a.gz; cp -p d/a.gz sound
        printf X | dd of=d/a.gz conv=notrunc; touch -r sound d/a.gz; cp d/a.gz d/b.gz";
    scratch.shell(script).succeeds();
    let run = scratch.huffar("cat -r d").exits(1).says("d/b.gz: not");
    assert_eq!(run.text(), "1\n");
    scratch.huffar("convert -r --rm d").succeeds();
    assert_eq!(scratch.huffar("cat d/a.hfr").text(), "1\n");
    let script =
        "rm d/b.gz; echo secret > phrase; huffar --passphrase-file phrase sound -o d/c.gz.age.tmp
        mv d/c.gz.age{.tmp,}; huffar cat -r d";
    scratch.shell(script).exits(1).says("d/c.gz.age");
}

#[test]
fn of_two_inputs_with_one_output_the_second_stays() {
    for (command, output) in [("convert", "a.hfr"), ("decompress", "a")] {
        let scratch = Scratch::new();
        scratch
            .shell("echo 1 | gzip > a.gz; echo 2 | gzip > a.xz")
            .succeeds();
        scratch
            .huffar("convert -f --dry-run a.gz ./a.xz")
            .exits(1)
            .says("the output of a.gz");
        let run = scratch.huffar(&format!("{command} -f --rm a.gz a.xz"));
        run.exits(1).says("the output of a.gz");
        assert_eq!(
            scratch.huffar(&format!("cat -f {output} a.xz")).text(),
            "1\n2\n"
        );
    }
}

#[test]
fn keys_parity_and_volumes_work_with_other_formats() {
    let scratch = Scratch::new();
    scratch.write("content", text(MIB, 1));
    let script = "huffar keygen -o key; grep -o 'age1.*' key > public; gzip < content > a.gz; huffar protect a.gz; cp -p a.gz sound
        printf XXXX | dd of=a.gz bs=1 seek=9000 conv=notrunc; touch -r sound a.gz
        huffar cat a.gz | cmp - content
        huffar convert --recipients-file public --split 100K --parity 5% a.gz
        huffar cat -i key a.hfr.age.001 | cmp - content";
    scratch.shell(script).succeeds().says("needs repair");
    scratch.huffar("verify a.gz").exits(1).says("can repair it");
}
