//! The default level against zstd's on tables and logs, on one thread, to `/dev/null`.

use std::process::{Command, Stdio};
use std::time::Instant;

use crate::Group;
use crate::harness::{Bench, median};

pub const GROUPS: &[Group] = &[
    ("tables", |bench| against(bench, "tables")),
    ("logs", |bench| against(bench, "logs")),
];

/// Each program, and its flag for one thread. A shell around them would take as long as a short file.
const RIVALS: [[&str; 2]; 2] = [
    [env!("CARGO_BIN_EXE_huffar"), "-T1"],
    ["zstd", "--single-thread"],
];

fn against(bench: &Bench, directory: &str) {
    println!(
        "\n| {directory} | compressed size | size ÷ zstd's | compress | decompress |\n|---|--:|--:|--:|--:|"
    );
    let (files, mut logarithms) = (bench.files(directory), [0.; 3]);
    for file in &files {
        bench.prepare(&format!(
            "cp -f '{}' in; huffar < in > 0; zstd < in > 1; huffar -d < 0 | cmp - in",
            file.display()
        ));
        let speed = |flags: &str, inputs: [&str; 2]| {
            let seconds = bench.in_turns(&[0, 1], |&at| {
                let [program, one_thread] = RIVALS[at];
                let mut command = Command::new(program);
                command
                    .args([one_thread, flags])
                    .arg(bench.path(inputs[at]));
                let start = Instant::now();
                let status = command.stdout(Stdio::null()).status();
                assert!(status.is_ok_and(|it| it.success()), "{program} has failed");
                start.elapsed().as_secs_f64()
            });
            median(
                seconds[1]
                    .iter()
                    .zip(&seconds[0])
                    .map(|(theirs, ours)| theirs / ours),
            )
        };
        let [original, ours, theirs] = ["in", "0", "1"].map(|name| bench.size(name) as f64);
        let (size, forth, back) = (
            ours / theirs,
            speed("-qc", ["in"; 2]),
            speed("-qdc", ["0", "1"]),
        );
        let name = file.file_name().unwrap_or_default().display();
        println!(
            "| {name} | {:.2}% | {size:.3} | {forth:.2}x | {back:.2}x |",
            100. * ours / original
        );
        for (sum, figure) in logarithms.iter_mut().zip([size, forth, back]) {
            *sum += figure.ln();
        }
    }
    let [size, forth, back] = logarithms.map(|sum| (sum / files.len() as f64).exp());
    println!("| geometric mean | | {size:.3} | {forth:.2}x | {back:.2}x |");
}
