//! Command lines that would leave plaintext behind, trust a forgery, or spoil an encrypted file.

use crate::common::{MIB, noise};
use crate::sample::keyed;

#[test]
fn a_name_that_promises_encryption_needs_a_key() {
    let scratch = keyed();
    scratch.shell("echo secret > s; tar cf t s").succeeds();
    let before = scratch.names();
    for command in [
        "create -q b.tar.hfr.age s",
        "-qf s -o b.AGE",
        "convert t -o b.age",
        "s --split 9 -o b.age",
        "-o b.age",
    ] {
        scratch.huffar(command).exits(2).says("--recipient");
    }
    assert_eq!(scratch.names(), before);
}

#[test]
fn ages_flags_for_recipients_do_nothing() {
    let scratch = keyed();
    scratch.write("s", "secret");
    let before = scratch.names();
    for (command, flag) in [
        ("-r $key --rm s", "--recipient,"),
        ("s --rm -r $key", "--recipient,"),
        ("compress -fr$key s", "--recipient,"),
        ("-e -r $key -o out s", "--recipient,"),
        ("create -r $key a.hfr s", "--recipient,"),
        (
            "-r 'ssh-ed25519 AAAAC3NzaC1lZDI1NTE5AAAAIHsKLqeplhpW+uObz5dvMgjz1OxfM' s",
            "--recipient,",
        ),
        ("-R public s", "--recipients-file"),
        ("create -fR public a.hfr s", "--recipients-file"),
    ] {
        scratch
            .shell(&format!("key=$(cat public); huffar {command}"))
            .exits(2)
            .says(flag);
    }
    assert_eq!(scratch.names(), before);
    let named_after_it = "key=$(cat public); huffar --recipient $key s -o $key.hfr.age";
    scratch.shell(named_after_it).succeeds();
}

#[test]
fn nothing_is_added_to_an_age_file_nor_one_to_anything() {
    let scratch = keyed();
    let script = "echo a | tee a > plain; huffar --recipients-file public a; cksum plain a.hfr.age";
    let before = scratch.shell(script).succeeds().text();
    for command in [
        "create --recipients-file public - a >> a.hfr.age",
        "-c --recipients-file public a >> plain",
        "-c a >> a.hfr.age",
        "a -o /dev/stdout >> a.hfr.age",
        "-c a | huffar -d >> a.hfr.age",
    ] {
        scratch
            .shell(&format!("huffar {command}"))
            .exits(1)
            .says("age file")
            .never_says(">>");
    }
    assert_eq!(scratch.shell("cksum plain a.hfr.age").text(), before);
    let script = "huffar -c --recipients-file public a >> new; huffar cat -i key new";
    assert_eq!(scratch.shell(script).succeeds().text(), "a\n");
}

#[test]
fn a_passphrase_takes_no_plain_input() {
    let scratch = keyed();
    scratch
        .shell("echo words > p; huffar c f.hfr p; mv f.hfr f.hfr.age; tar cf t.tar p")
        .succeeds();
    for command in [
        "cat",
        "-d",
        "-t",
        "-l",
        "verify",
        "list",
        "extract -C out",
        "compare",
        "explain",
    ] {
        for flag in ["--passphrase-file p", "--passphrase"] {
            let run = scratch
                .huffar(&format!("{command} f.hfr.age {flag}"))
                .exits(1);
            assert!(run.says("not encrypted").stdout.is_empty());
        }
    }
    scratch
        .huffar("convert --passphrase-file p t.tar")
        .succeeds();
    assert!(huffar::crypt::is_age(&scratch.read("t.tar.hfr.age")));
}

#[test]
fn with_no_key_the_content_is_not_called_checked() {
    let scratch = keyed();
    let script = "mkdir d; echo a | huffar --recipients-file public -o d/a.hfr.age";
    scratch.shell(script).succeeds();
    for (script, code) in [
        ("huffar verify --json d/a.hfr.age", 1),
        ("huffar verify --json - < d/a.hfr.age", 1),
        ("huffar verify --json -r d", 1),
        ("echo b | huffar > d/b.hfr; huffar verify --json -r d", 0),
        (
            "huffar protect d/a.hfr.age; huffar verify -v --json d/a.hfr.age",
            0,
        ),
    ] {
        let report = scratch.shell(script).exits(code).says("not checked").json();
        assert_eq!(report[0]["checked"], false, "{script}");
    }
    assert_eq!(
        scratch.huffar("verify --json -i key d/a.hfr.age").json()[0]["checked"],
        true
    );
}

#[test]
fn a_copy_that_has_lost_its_time_still_heals() {
    let scratch = keyed();
    scratch.write("f", noise(MIB, 1));
    scratch
        .huffar("--recipients-file public --parity 5 f")
        .succeeds();
    let file = scratch.read("f.hfr.age");
    for at in [0, 300_000] {
        let mut damaged = file.clone();
        damaged[at..at + 99].fill(7);
        scratch.write("f.hfr.age", damaged);
        scratch
            .shell("touch -d tomorrow f.hfr.age; huffar cat -i key f.hfr.age | cmp - f")
            .succeeds();
        scratch
            .huffar("verify f.hfr.age")
            .exits(1)
            .says("can repair it")
            .never_says("-f");
        scratch.huffar("repair f.hfr.age").succeeds();
        assert!(scratch.read("f.hfr.age") == file);
    }
}

#[test]
#[ignore = "needs age, ssh-keygen and openssl"]
fn keys_that_age_takes_are_read_or_their_form_is_named() {
    let scratch = keyed();
    let script = r#"ssh-keygen -q -t ed25519 -N '' -C '' -f e; ssh-keygen -q -t rsa -m PKCS8 -N '' -f r
        works() { echo hi | huffar "$1" "$2" | huffar -d -i "$3" | grep -q hi; }
        tr ' ' '\t' < e.pub > tabs; works --recipients-file tabs e
        works --recipient "$(sed 's/ /  /' e.pub) $(printf 'Andr\351')" e
        { printf '# Andr\351\n'; cat public; } > latin; { printf '# Andr\351\n'; cat key; } > latin.key
        works --recipients-file latin latin.key
        works --recipients-file r.pub r
        openssl genpkey -algorithm ed25519 -out p; echo hi | age -e -i p > p.age
        echo hi | huffar | age -e -i p | huffar -d -i p | grep -q hi
        sed 's/$/ \r/' p > crlf; echo hi | huffar | age -e -i p | huffar -d -i crlf | grep -q hi"#;
    scratch.shell(script).succeeds();
    for (flags, form) in [
        (
            "-t ed25519 -Z chacha20-poly1305@openssh.com",
            "chacha20-poly1305",
        ),
        ("-t rsa -b 2048 -m PEM", "encrypted PEM"),
        ("-t rsa -b 2048 -m PKCS8", "encrypted PKCS#8"),
    ] {
        let script =
            format!("rm -f k k.pub; ssh-keygen -q {flags} -N words -f k; huffar -dc -i k p.age");
        scratch.shell(&script).exits(1).says(form);
    }
}

#[test]
fn a_scrub_with_no_key_still_finds_a_missing_volume() {
    let scratch = keyed();
    scratch.write("d/f", noise(450_000, 1));
    for missing in ["d/f.hfr.age.001", "d/f.hfr.age.002", "d/f.hfr.age.004"] {
        let script = "huffar -f d/f; huffar -f --recipients-file public --split 100k d/f; huffar verify -r d";
        scratch.shell(script).succeeds();
        let run = scratch.shell(&format!("rm {missing}; huffar verify -r d"));
        run.exits(1).says(&format!("{missing} is missing"));
    }
}

#[test]
fn an_older_files_sidecar_is_stale_however_small_the_files_are() {
    let scratch = keyed();
    let script = "echo one | huffar --recipients-file public --parity 5 -o a.age
        echo two | huffar --recipients-file public > a.age; cp a.age new; huffar verify -i key a.age";
    scratch.shell(script).succeeds().says("stale");
    scratch.huffar("repair -f a.age").exits(1);
    assert_eq!(scratch.read("a.age"), scratch.read("new"));
}
