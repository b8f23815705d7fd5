//! The Debian package, installed into a scratch root, and the other programs that it serves.

use crate::common::Scratch;

#[test]
#[ignore = "needs dpkg-dev, file, less, man-db, ripgrep and shared-mime-info"]
fn the_package_installs_and_other_programs_see_into_our_files() {
    let scratch = Scratch::new();
    let (source, program) = (env!("CARGO_MANIFEST_DIR"), env!("CARGO_BIN_EXE_huffar"));
    let install = format!(
        r#"package=$('{source}/packaging/deb' '{program}')
        mkdir -p root/var/lib/dpkg/{{info,updates}}; touch root/var/lib/dpkg/status
        PATH=$PATH:/usr/sbin:/sbin dpkg --root=$PWD/root --log=/dev/null --force-depends,not-root -i $package"#
    );
    scratch.shell(&install).succeeds();
    let run = |script: &str| {
        let script = format!("export HOME=$PWD PATH=$PWD/root/usr/bin:/usr/bin:/bin; {script}");
        scratch.shell(&script).succeeds().text()
    };
    run("mkdir logs; cd logs; echo ERROR 1 > app.log; echo ERROR 2 | gzip > app.log.1.gz; echo ERROR 3 | huffar > app.log.2.hfr
        cd ..; huffar create a.tar.hfr logs; huffar extract a.tar.hfr -C out; diff -r logs out/logs");

    let page = include_str!("../../docs/scripts.md");
    let recipe = |start: &str| page.lines().find(|it| it.starts_with(start)).unwrap();
    let mut found = Vec::from_iter(run(recipe("rg ")).lines().map(String::from));
    found.sort();
    assert_eq!(
        found,
        [
            "logs/app.log.1.gz:ERROR 2",
            "logs/app.log.2.hfr:ERROR 3",
            "logs/app.log:ERROR 1"
        ]
    );
    let viewed = run(&format!("{}\nless logs/*", recipe("export LESSOPEN")));
    assert_eq!(viewed, "ERROR 1\nERROR 2\nERROR 3\n");
    let magic = recipe("cat /usr/share").replace("/usr", "root/usr");
    let kinds = run(&format!(
        "{magic}\nfile -b --mime-type a.tar.hfr logs/app.log.1.gz"
    ));
    assert_eq!(kinds, "application/x-huffar\napplication/gzip\n");

    let types = run(
        "cd root/usr/share; update-mime-database mime; cat mime/globs; grep -ac HFR mime/magic",
    );
    assert!(types.contains("application/x-huffar:*.hfr"), "{types}");
    assert!(run("man -M root/usr/share/man huffarcat").contains("--max-window"));
    let completion =
        run("source root/usr/share/bash-completion/completions/huffar; complete -p huffar");
    assert!(completion.contains("_huffar"));
}
