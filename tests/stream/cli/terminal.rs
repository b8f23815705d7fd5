//! The commands on a terminal, which util-linux's `script` provides.
#![cfg(target_os = "linux")]

use crate::common::{MIB, Run, Scratch, text};

/// All that `command` shows is in the result's `stdout`.
fn on_terminal(scratch: &Scratch, columns: usize, command: &str) -> Run {
    let command = format!("stty cols {columns} rows 24; {command}");
    let mut script = scratch.program("script");
    script
        .args(["-qec", &command, "/dev/null"])
        .env("TERM", "xterm")
        .env("SHELL", "/bin/sh");
    Run::of(&mut script, b"")
}

/// Each line that was drawn before the summary.
fn bars(run: &Run) -> Vec<String> {
    let shown = run.text();
    let (drawn, summary) = shown.rsplit_once("\x1b[2K").unwrap_or(("", &shown));
    assert!(summary.contains("->"), "{shown:?}");
    let drawn = drawn.replace("\x1b[2K", "\r");
    let lines = drawn
        .split(['\r', '\n'])
        .map(|line| console::strip_ansi_codes(line).into_owned());
    lines.filter(|line| !line.trim().is_empty()).collect()
}

#[test]
#[ignore = "needs util-linux's script"]
fn compressed_bytes_reach_a_terminal_only_by_force() {
    let scratch = Scratch::new();
    scratch.write("a", "content");
    for command in [
        "huffar compress -c a",
        "huffar < a",
        "huffar -d",
        "huffar verify",
    ] {
        assert!(
            on_terminal(&scratch, 80, command)
                .exits(1)
                .text()
                .contains("terminal")
        );
    }
    assert!(
        on_terminal(&scratch, 80, "huffar")
            .exits(2)
            .text()
            .contains("Usage:")
    );
    assert!(
        on_terminal(&scratch, 80, "huffar compress -cf a")
            .succeeds()
            .text()
            .contains("HFR")
    );
}

#[test]
#[ignore = "needs util-linux's script"]
fn the_bar_fits_every_width() {
    let (scratch, name) = (Scratch::new(), "名前".repeat(30));
    scratch.write(&name, text(2 * MIB, 1));
    for columns in [16, 30, 50, 80, 200] {
        let run = on_terminal(&scratch, columns, &format!("huffar compress -f {name}")).succeeds();
        let bars = bars(&run);
        assert!(
            bars.iter()
                .all(|bar| console::measure_text_width(bar) <= columns),
            "{bars:#?}"
        );
        let wanted = ["100%", "ETA", "/s", "2.00 MiB/2.00 MiB", "ratio"];
        let wanted = &wanted[..if columns < 80 { 1 } else { 5 }];
        assert!(
            wanted
                .iter()
                .all(|part| bars.last().unwrap().contains(part)),
            "{bars:#?}"
        );
    }
}

#[test]
#[ignore = "needs util-linux's script"]
fn a_pipe_gets_a_spinner() {
    let scratch = Scratch::new();
    scratch.write("a", text(2 * MIB, 1));
    let bars = bars(&on_terminal(&scratch, 80, "cat a | huffar compress -o a.hfr").succeeds());
    assert!(
        bars.last()
            .is_some_and(|bar| bar.contains("2.00 MiB") && !bar.contains("ETA"))
    );
}

#[test]
#[ignore = "needs util-linux's script"]
fn the_flags_decide_on_the_bar() {
    let scratch = Scratch::new();
    scratch.write("a", "content");
    assert!(
        bars(&on_terminal(
            &scratch,
            80,
            "huffar compress --progress never a"
        ))
        .is_empty()
    );
    for command in ["huffar compress -fq a", "huffar < a > b"] {
        assert_eq!(on_terminal(&scratch, 80, command).succeeds().text(), "");
    }
    scratch
        .huffar("compress -f --progress always a")
        .succeeds()
        .says("100%");
}

#[test]
#[ignore = "needs util-linux's script"]
fn a_summary_fits_the_width_and_keeps_its_figures() {
    let scratch = Scratch::new();
    let name = "a-long-name-名前-".repeat(6);
    scratch.write(&name, text(1 << 20, 1));
    for columns in [20, 40, 80, 120] {
        for command in ["-f a-*-", "c -f $(ls a-*-).hfr a-*-", "verify a-*.hfr"] {
            let run = on_terminal(
                &scratch,
                columns,
                &format!("huffar --progress never {command}"),
            );
            let shown = run.succeeds().text();
            let widest = shown.lines().map(console::measure_text_width).max();
            assert!(
                widest <= Some(columns) && shown.contains("/s") && shown.contains(".hfr:"),
                "{shown}"
            );
            assert!(columns < 120 || shown.lines().count() == 1, "{shown}");
        }
    }
}
