//! Scripts that follow the last release's docs and `--help`: its commands, flags, variables, exit
//! statuses and JSON keys.

use crate::common::{Run, Scratch, prose};

/// Runs `script` beside the text `a` and the tree `d`. In it, `exits N COMMAND` checks a status.
#[track_caller]
fn run(script: &str) -> Scratch {
    let scratch = Scratch::new();
    scratch.write("a", prose(100_000, 1));
    let start = r#"exits() { local status=0; "${@:2}" || status=$?; [ $status = $1 ]; }
        damage() { cp -p $1 before; printf XXXX | dd of=$1 bs=1 seek=$2 conv=notrunc; touch -r before $1; }
        mkdir d; cp a d/a; echo object > d/b.o; ln -s a d/l; set -x"#;
    scratch.shell(&format!("{start}\n{script}")).succeeds();
    scratch
}

/// Asserts that the JSON has each of the `keys` below `prefix`. Both are JSON pointers.
#[track_caller]
fn assert_keys(run: &Run, prefix: &str, keys: &str) {
    let json = run.json();
    for key in keys.split_whitespace() {
        let pointer = format!("{prefix}/{key}");
        assert!(json.pointer(&pointer).is_some(), "no {pointer} in {json}");
    }
}

#[test]
fn with_no_command() {
    run(r#"huffar a; huffar -9kf a; huffar -dc a.hfr | cmp - a
        huffar -t a.hfr; huffar --test a.hfr; huffar -l a.hfr | grep 100000; huffar --list a.hfr
        huffar a -o b.hfr; huffar --decompress --rm b.hfr; cmp a b; [ ! -e b.hfr ]
        cp a list; huffar -- list; huffar -f ./list; huffar -d < list.hfr | cmp - a
        huffar -r d; huffar -tr d; rm d/a; huffar -d d/a.hfr; cmp a d/a
        cat a | huffar --history | huffar -d | cmp - a
        tar -I 'huffar -6' -cf d.tar.hfr d; tar -I huffar -xOf d.tar.hfr d/a | cmp - a
        HUFFAR_KERNEL=portable huffar --version | grep portable
        huffar -V; huffar -h; huffar --help; huffar help compress; huffar man
        for shell in bash elvish fish powershell zsh; do huffar completions $shell; done > /dev/null
        exits 2 huffar xf d.tar.hfr; exits 1 huffar missing"#);
}

#[test]
fn compress_and_decompress() {
    run(
        r#"for flags in -1 -19 --fast --best '--level 5' --long '--parity 5%' '--flush-after 50' \
            --method={auto,huffman,planes,matches} '-T 1 -q -k' '--threads 0 --quiet --keep --sync' \
            -v --verbose --progress={auto,always,never}; do
            huffar compress -f a $flags; huffar cat a.hfr | cmp - a
        done
        HUFFAR_LEVEL=6 huffar compress -c a | cmp - <(huffar compress --stdout -6 a)
        exits 1 huffar compress a; exits 2 huffar compress --method nonsense a
        huffar decompress a.hfr --output b --force --max-output 1.5g; cmp a b
        exits 1 huffar decompress -c --max-output 10kB a.hfr > /dev/null
        huffar cat --range 1K:4KiB a.hfr | cmp - <(head -c 5120 a | tail -c 4096)
        huffar decompress -c --range 99000: a.hfr | cmp - <(tail -c 1000 a)
        cat a.hfr a.hfr | huffar decompress - | cmp - <(cat a a)
        huffar compress --rm --split 10K b; [ ! -e b ]; cat b.hfr.* | huffar -d | cmp - a
        huffar decompress b.hfr.001; cmp a b
        huffar compress --recursive d; huffar verify -r d; huffar decompress -rf d
        damage a.hfr 1000; exits 1 huffar verify a.hfr
        exits 3 huffar decompress --salvage a.hfr -o rescued; [ $(wc -c < rescued) = 100000 ]"#,
    );
}

#[test]
fn creating_archives() {
    run(r#"names() { huffar c - "$@" | huffar ls - | xargs; }
        echo '*.o' > globs; echo d/a > lines; printf 'd/a\0' > nuls
        for flags in '--exclude b.o' '-X globs' '--exclude-from globs'; do
            [ "$(names d $flags)" = 'd/ d/a d/l' ]
        done
        for flags in '--files-from lines' '--files-from nuls --null'; do [ $(names $flags) = d/a ]; done
        [ $(names -C d a) = a ]; [ $(names --directory d a) = a ]; [ $(names --no-recursion d) = d/ ]
        [ $(names d --newer 2200-01-01) = d/ ]; [ "$(names d/a --newer '2 days ago')" = d/a ]
        mkdir d/.git d/c; cp globs d/.gitignore; touch d/c/cached
        echo 'Signature: 8a477f597d28d172789f06886806bc55' > d/c/CACHEDIR.TAG
        [ "$(names d --exclude-vcs --exclude-caches --gitignore)" = 'd/ d/a d/c/ d/c/CACHEDIR.TAG d/l' ]
        for flag in -L --dereference; do huffar c $flag - d/l | huffar x -O - | cmp - a; done
        SOURCE_DATE_EPOCH=1000 huffar create --reproducible - d | huffar list -l - | grep 1970
        huffar create d.tar.hfr d -f --sync -6 --long --parity 5% --acls --xattrs --one-file-system
        huffar -d < d.tar.hfr | tar xO d/a | cmp - a
        huffar create --split 10K v.tar.hfr d; huffar verify v.tar.hfr.001
        exits 3 huffar create e.tar.hfr d missing"#);
}

#[test]
fn reading_archives() {
    run(r#"huffar create d.tar.hfr d; echo '*.o' > globs
        huffar list --long --by-name d.tar.hfr; [ $(huffar list d.tar.hfr '*.o') = d/b.o ]
        huffar extract d.tar.hfr -C out; diff -r d out/d; huffar compare d.tar.hfr -C out
        exits 3 huffar extract d.tar.hfr -C out; exits 1 huffar extract d.tar.hfr missing
        for flags in -f --skip-old-files --keep-newer-files '-f -p --sync --salvage --max-output 1M' \
            '-f --no-same-permissions' '--force --same-permissions --owners --by-name' \
            '-f --set-id --devices --xattrs --acls'; do
            huffar extract d.tar.hfr --directory out $flags; diff -r d out/d
        done
        huffar compare d.tar.hfr d/a -C out -p --set-id --owners --xattrs --acls --exclude b.o
        huffar x d.tar.hfr -C flat --strip-components 1 --exclude l -X globs; [ $(ls flat) = a ]
        for shard in 1/2 2/2; do huffar x d.tar.hfr -C shards --shard $shard; done; diff -r d shards/d
        huffar x --stdout d.tar.hfr d/a | cmp - a
        tar czf g.tar.gz d; huffar verify g.tar.gz; cat g.tar.gz | huffar x - -C gz; diff -r d gz/d
        huffar convert g.tar.gz; huffar convert g.tar.gz -9 -o h.tar.hfr
        huffar cat g.tar.hfr h.tar.hfr | cmp - <(gzip -dc g.tar.gz g.tar.gz)"#);
}

#[test]
fn parity() {
    run(r#"huffar --parity 5% a; cp a.hfr whole; damage a.hfr 1000
        exits 1 huffar verify a.hfr; huffar cat a.hfr | cmp - a
        huffar repair -c a.hfr | cmp - whole; huffar repair a.hfr -o copy; cmp copy whole
        huffar repair a.hfr; cmp a.hfr whole
        huffar protect a; huffar protect -f --parity 50% a; [ -e a.parity ]; huffar verify a
        damage a 1000; huffar repair a; cmp a d/a
        echo edit >> a; exits 1 huffar repair a; huffar repair -f a; cmp a d/a"#);
}

#[test]
fn encryption() {
    run(r#"huffar keygen -o key 2>&1 | grep -o 'age1.*' > public
        huffar keygen --post-quantum | grep AGE-SECRET-KEY
        huffar --recipient $(cat public) a; huffar -dc -i key a.hfr.age | cmp - a
        exits 1 huffar cat a.hfr.age
        huffar create --recipients-file public --parity 5% --split 10K d.tar.hfr.age d
        damage d.tar.hfr.age.002 100; huffar repair d.tar.hfr.age.001
        huffar extract --identity key -O d.tar.hfr.age.001 d/a | cmp - a
        huffar -c --passphrase-file <(echo secret) a > p.hfr.age
        huffar cat --passphrase-file <(echo secret) p.hfr.age | cmp - a"#);
}

/// These need a terminal or a cloud. An unknown flag before `--help` is wrong usage.
#[test]
fn flags_that_cannot_run_here_are_known() {
    run("exits 2 huffar compress --unknown --help
        huffar compress --passphrase --help");
    #[cfg(feature = "remote")]
    run("huffar create --part-size 128M --anonymous --help; huffar extract --instance-role --help");
}

#[test]
fn transfers() {
    run(r#"here='--listen 127.0.0.1:0'
        huffar send d $here -C . --exclude b.o --xattrs --limit 10M --timeout 60 -6 --long |
            { read -r ticket; huffar receive $ticket -C in --sync --max-output 1M --xattrs; }
        [ "$(echo in/d/*)" = 'in/d/a in/d/l' ]; echo more >> d/a
        huffar receive $here -C in -f --owners --by-name --set-id --devices --acls |
            { read -r ticket; huffar send d --whole --method auto --to $ticket; }
        diff -r d in/d
        cat a | huffar send - $here --history --flush-after 5 |
            { read -r ticket; HUFFAR_TICKET=$ticket huffar receive --stdout; } | cmp - a"#);
}

#[test]
fn explaining() {
    run(
        r#"huffar explain --weights a=12,b=40,c=15,d=8,e=25 --steps --tree --encode bead | grep 01011111110
        huffar explain --text abracadabra --svg tree.svg; grep '<svg' tree.svg
        printf 'symbol,weight\na,12\nb,40\n' > weights; huffar explain --weights-file weights --decode 01
        huffar a; huffar explain a.hfr --svg tree.svg --force; huffar explain a.hfr --frame 0"#,
    );
}

#[test]
fn json_of_archives() {
    let scratch = run(
        r#"touch d/$'\xff'; huffar create d.tar.hfr d; huffar create --parity 5% p.hfr d
        cp d.tar.hfr broken; damage broken 1000; echo more >> d/a"#,
    );
    let verified = scratch.huffar("verify --json p.hfr broken").exits(1);
    let keys = "file ok compressed original damaged members damaged_members parity errors";
    assert_keys(&verified, "/0", keys);
    assert_keys(&verified, "/0/methods", "stored huffman planes matches");
    let keys = "percent sidecar intact repairable damaged_bytes lost margin_bytes margin";
    assert_keys(&verified, "/0/parity", keys);
    assert_keys(&verified, "/1/damaged/0", "offset length");

    let listed = scratch.huffar("list --json d.tar.hfr").succeeds();
    let keys = "name link kind size mode uid gid mtime mtime_nsec";
    assert_keys(&listed, "/3", keys);
    assert_keys(&listed, "/4", "name_hex");
    let kinds = [0, 1, 3].map(|at| listed.json()[at]["kind"].clone());
    assert_eq!(kinds, ["directory", "file", "symlink"]);

    let compared = scratch.huffar("compare --json d.tar.hfr d/a").exits(1);
    assert_keys(&compared, "/0", "name message");
    let differences = compared.json()[0]["differences"].clone();
    assert!(differences.as_array().unwrap().contains(&"size".into()));
}

#[test]
fn json_of_explain() {
    let scratch = run("huffar --method huffman a");
    let explain = |args| scratch.huffar(&format!("explain --json {args}")).succeeds();
    let code = explain("--weights a=1,b=2 --steps --encode ab --decode 01");
    assert_keys(&code, "", "wpl entropy steps encoded decoded");
    assert_keys(&code, "/symbols/0", "symbol weight length code canonical");
    assert_keys(&explain("a"), "/symbols/0", "byte");

    let file = explain("a.hfr");
    assert_keys(&file, "", "original compressed frames");
    assert_keys(
        &file,
        "/spent",
        "packed stored tables headers members other",
    );
    assert_keys(&file, "/methods/0", "name original compressed streams");
    assert_keys(&file, "/map/0", "offset frame original compressed methods");

    let (frame, block) = (explain("a.hfr --frame 0"), "/sections/0/streams/0/blocks/0");
    assert_keys(&frame, "", "frame position offset original compressed");
    assert_keys(
        &frame,
        "/sections/0",
        "method name original compressed streams/0/name",
    );
    assert_keys(&frame, block, "kind original compressed lanes table packed");
    assert_keys(&frame, &format!("{block}/symbols/0"), "byte length code");
}
