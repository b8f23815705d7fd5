//! Leaving out what lists, version control, cache tags and dates say.

use crate::common::Scratch;
use crate::fixtures::listed;

#[track_caller]
fn archived(scratch: &Scratch, arguments: &str) -> String {
    scratch
        .shell(&format!("huffar c -f a.hfr {arguments}"))
        .succeeds();
    listed(scratch)
}

#[test]
fn a_list_of_globs_is_read_however_it_was_saved() {
    let scratch = Scratch::new();
    scratch
        .shell("mkdir -p t/build; touch t/{a.c,a.o,é,'b '} t/build/x")
        .succeeds();
    let text = "\u{feff}*.o \r\n\r\nbuild/\r\né\r\nb\\ ";
    for list in [
        text.into(),
        Vec::from_iter(text.encode_utf16().flat_map(u16::to_le_bytes)),
    ] {
        scratch.write("list", list);
        assert_eq!(archived(&scratch, "t --exclude-from list"), "t/ t/a.c");
    }
    scratch.write("list", b"caf\xe9");
    scratch
        .huffar("c b.hfr t -X list")
        .exits(1)
        .says("list: ")
        .says("UTF-8");
    scratch.huffar("c b.hfr t -X none").exits(1).says("none: ");
    assert!(!scratch.path("b.hfr").exists());
}

#[test]
fn version_control_and_tagged_caches() {
    let scratch = Scratch::new();
    let script = "mkdir -p t/{.git,'{arch}',arch,cache/d,false}; touch t/{.gitignore,cache/a,false/a}
                  echo 'Signature: 8a477f597d28d172789f06886806bc55' > t/cache/CACHEDIR.TAG; echo no > t/false/CACHEDIR.TAG";
    scratch.shell(script).succeeds();
    assert_eq!(
        archived(&scratch, "-C t . --exclude-vcs --exclude-caches"),
        "./ arch/ cache/ cache/CACHEDIR.TAG false/ false/CACHEDIR.TAG false/a"
    );
}

#[test]
#[ignore = "needs git"]
fn gitignore_agrees_with_git_and_leaves_the_repository_whole() {
    let scratch = Scratch::new();
    let script = r#"export HOME=$PWD XDG_CONFIG_HOME=$PWD; git init -q repo; cd repo
        mkdir -p build sub/{build,deep/tmp} doc/a/b
        printf '\xef\xbb\xbf*.log\r\n!keep.log\n/build\ntmp/\ndoc/**/*.pdf\n{a,b}\n# note\nHEAD\nrefs\n[\n' > .gitignore
        printf '!*.log\n/only\n' > sub/.gitignore; echo private >> .git/info/exclude
        for it in . build sub sub/{build,deep,deep/tmp} doc/a/b; do touch $it/{a,'{a,b}',x.log,keep.log,only,private,x.pdf}; done
        touch tmp
        for it in . sub sub/deep; do
            huffar c - -C $it . --gitignore --exclude .git | huffar ls - | grep -v /$ | sort > ../ours
            git -C $it ls-files -o --exclude-standard | sort | diff - ../ours; test -s ../ours
        done
        huffar c - . --gitignore | huffar x - -C ../copy; diff -r .git ../copy/.git
        huffar c - x.log --gitignore | huffar ls -"#;
    assert_eq!(scratch.shell(script).succeeds().text(), "x.log\n");
}

#[test]
fn newer_mtime_takes_a_date_or_a_file() {
    let scratch = Scratch::new();
    let script = "mkdir -p t/d; touch t/now; touch -d '2020-06-01 12:00 UTC' t/noon t/d; touch -d 2019-01-01 t/d/old";
    scratch.shell(script).succeeds();
    for (moment, expected) in [
        ("2020-01-01", "t/ t/d/ t/noon t/now"),
        ("t/d/old", "t/ t/d/ t/noon t/now"),
        ("2020-06-01T13:00Z", "t/ t/d/ t/now"),
        ("'2 days ago'", "t/ t/d/ t/now"),
    ] {
        assert_eq!(
            archived(&scratch, &format!("t --newer-mtime {moment}")),
            expected,
            "{moment}"
        );
    }
    let script = "TZ=EAST-3 huffar c - t/noon --newer-mtime '2020-06-01 14:00' | huffar ls -";
    assert_eq!(scratch.shell(script).succeeds().text(), "t/noon\n");
    scratch
        .huffar("c b.hfr t --newer 01/02/2020")
        .exits(2)
        .says("not a date");
}

#[test]
fn newer_takes_what_was_moved_or_got_another_mode() {
    let scratch = Scratch::new();
    let script = "mkdir t; touch -d 2020-01-01 moved t/{closed,same}; sleep .05
                  touch stamp; mv moved t; chmod 600 t/closed";
    scratch.shell(script).succeeds();
    assert_eq!(
        archived(&scratch, "t --newer ./stamp"),
        "t/ t/closed t/moved"
    );
    assert_eq!(archived(&scratch, "t --newer-mtime ./stamp"), "t/");
}

#[test]
fn gitignore_finds_the_excludes_of_a_linked_worktree_and_of_a_submodule() {
    let scratch = Scratch::new();
    let own = scratch.path("main/.git/worktrees/side");
    scratch.write("side/.git", format!("gitdir: {}\n", own.display()));
    scratch.write(own.join("commondir"), "../..\n");
    scratch.write("main/.git/info/exclude", "secret\n");
    scratch.write("main/sub/.git", "gitdir: ../.git/modules/sub\r\n");
    scratch.write("main/.git/modules/sub/info/exclude", "/private\n");
    let script = "mkdir side/d; touch {side/d,main/sub}/{secret,private}";
    scratch.shell(script).succeeds();
    for (paths, expected) in [
        ("side", "side/ side/d/ side/d/private"),
        ("-C side/d .", "./ private"),
        ("main", "main/ main/sub/ main/sub/secret"),
    ] {
        let arguments = format!("{paths} --gitignore --exclude .git");
        assert_eq!(archived(&scratch, &arguments), expected);
    }
}
