//! Each line of `docs/cheatsheet.md` does what the line beside it does.

use std::collections::BTreeSet;

use crate::common::Scratch;
use crate::fixtures::snapshot;

/// The disk has moved on since `old.tar` was made: one file is newer, one older and one gone.
const FIXTURE: &str = r#"umask 022; mkdir -p out logs/old src/.git src/cache
    for name in a.txt b.txt old.txt logs/{x,old/y}.log src/{main.c,util.c,gone.c,main.o,.git/HEAD,cache/blob}
    do echo "the content of $name" > $name; done
    echo 'Signature: 8a477f597d28d172789f06886806bc55' > src/cache/CACHEDIR.TAG
    echo '*.o' | tee globs.txt > src/.gitignore; echo src/main.c > names.txt
    ln -s ../b.txt src/link; chmod 666 src/main.o
    find src -exec touch -h -d 2020-01-01 {} +
    tar cf old.tar src; huffar create -q old.tar.hfr src; gzip -k old.tar; xz old.tar
    gzip -k old.txt; zstd -q old.txt; huffar -q --rm old.txt
    echo newer > src/main.c; echo older > src/util.c; touch -d 2019-01-01 src/util.c; rm src/gone.c"#;

/// Prints what a file holds, whatever it is compressed with; of a tar, its members' kinds and names.
const UNWRAP: &str = r#"unwrap() {
    huffar -qd < $1 > .plain || gzip -d < $1 > .plain || zstd -qd < $1 > .plain || cp $1 .plain
    if tar tvf .plain > .names && test -s .names; then awk '{ sub(/^\.\//, "", $6); print substr($1, 1, 1), $6 }' .names | sort
    else cat .plain; fi; rm .plain .names
}"#;

type State = BTreeSet<(String, String)>;

fn unwrapped(scratch: &Scratch, name: &str) -> String {
    let script = format!("{UNWRAP}; unwrap {name}");
    scratch.shell(&script).succeeds().text()
}

/// The exit status, the files that an output mentions, and the files that have gone and come.
fn effect(line: &str) -> (Option<i32>, Vec<&'static str>, [State; 2]) {
    let scratch = Scratch::new();
    scratch.shell(FIXTURE).succeeds();
    let before = snapshot(scratch.root());
    let run = scratch.shell(&format!("umask 022; {line}"));
    let join = "for it in *.001; do if test -f $it; then test -f ${it%1}2; cat ${it%001}* > ${it%.001}; rm ${it%001}*; fi; done";
    scratch.shell(join).succeeds();
    let after = snapshot(scratch.root());
    let changes = [(&before, &after), (&after, &before)].map(|(one, other)| {
        let changed = one.iter().filter(|(name, kept)| {
            other
                .get(*name)
                .is_none_or(|it| (it.mode, &it.content) != (kept.mode, &kept.content))
        });
        State::from_iter(changed.map(|(name, kept)| match name.extension() {
            Some(ending) if ["gz", "zst", "hfr"].iter().any(|it| ending == *it) => (
                name.with_extension("").display().to_string(),
                unwrapped(&scratch, name.to_str().unwrap()),
            ),
            _ => (
                name.display().to_string(),
                format!("{:o} {}", kept.mode, kept.content),
            ),
        }))
    });
    scratch.write(".output", &run.stdout);
    // GNU tar names a missing file on standard error.
    let missing = run
        .stderr
        .lines()
        .filter(|line| line.contains("Cannot stat"));
    let output = unwrapped(&scratch, ".output") + &String::from_iter(missing);
    let names = [
        "a.txt", "old.txt", "main.c", "util.c", "gone.c", "main.o", "blob",
    ];
    let mentioned = names.into_iter().filter(|name| output.contains(name));
    (run.status.code(), mentioned.collect(), changes)
}

#[test]
#[ignore = "needs zstd and xz"]
fn each_line_does_what_the_other_programs_do() {
    let page = include_str!("../../docs/cheatsheet.md");
    let tables = page.split("## Where they differ").next().unwrap();
    let rows = Vec::from_iter(tables.lines().filter(|line| line.ends_with("` |")));
    assert!(rows.len() > 40);
    for row in rows {
        let row = row.replace(r"\|", "|");
        let lines = row
            .split(" | `")
            .skip(1)
            .map(|cell| cell.split('`').next().unwrap());
        let lines = Vec::from_iter(lines);
        let (ours, theirs) = lines.split_last().unwrap();
        assert!(ours.contains("huffar") && !theirs.is_empty(), "{row}");
        let expected = effect(ours);
        assert_eq!(expected.0, Some(ours.contains("compare").into()), "{ours}");
        for line in theirs {
            assert_eq!(effect(line), expected, "{line}, beside {ours}");
        }
    }
}
