//! The levels against zstd's, on one thread or two, from the page cache to a file or to `/dev/null`.

use std::path::Path;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use huffar::explain::Frames;
use huffar::io::{self, Input, ReadAt};
use huffar::{Options, compress_with};

use crate::Group;
use crate::chart::{self, Point};
use crate::harness::{Bench, Contender};

pub const GROUPS: &[Group] = &[
    ("levels-1", |bench| {
        [1, 2]
            .into_iter()
            .for_each(|threads| against(bench, (1, 1), threads))
    }),
    ("levels-3", |bench| {
        [1, 2]
            .into_iter()
            .for_each(|threads| against(bench, (3, 3), threads))
    }),
    ("levels-6", |bench| against(bench, (6, 9), 2)),
    ("levels-9", |bench| against(bench, (9, 19), 2)),
    ("levels-holes", holes),
    ("levels-chart", draw),
    ("levels-long", long),
    ("levels-loss", loss),
];

/// A command that takes longer is not run again.
const SLOW: f64 = 3.;

/// What one program does at one level, in medians.
struct Score {
    size: f64,
    seconds: [f64; 2],
    peak_mib: [u64; 2],
}

/// Runs each program at its level on `file`, in turns.
fn scores(bench: &Bench, file: &Path, rivals: &[(&str, u8)], threads: u8) -> Vec<Score> {
    let file = file.display();
    // With `-T1`, zstd has another thread read and write.
    let threads = |program: &str| match (program, threads) {
        ("zstd", 1) => "--single-thread".to_owned(),
        _ => format!("-T{threads}"),
    };
    let forth = |(at, (program, level)): (usize, &(&str, u8))| {
        format!(
            "{program} -q {} -{level} < '{file}' > {at}",
            threads(program)
        )
    };
    let back = |(at, (program, _)): (usize, &(&str, u8))| {
        format!("{program} -q {} -d < {at} > /dev/null", threads(program))
    };
    let commands = [
        rivals.iter().enumerate().map(forth).collect(),
        rivals.iter().enumerate().map(back).collect(),
    ];
    let [forth, back] = commands.map(|commands: Vec<String>| {
        let contenders = Vec::from_iter(
            commands
                .iter()
                .map(|it| (Contender::new(it, it), std::cell::Cell::new(0.))),
        );
        let samples = bench.in_turns(&contenders, |(contender, last)| {
            (last.get() < SLOW)
                .then(|| bench.sample(contender))
                .inspect(|sample| last.set(sample.seconds))
        });
        Vec::from_iter(samples.into_iter().map(|samples| {
            let mut samples = Vec::from_iter(samples.into_iter().flatten());
            samples.sort_by(|a, b| a.seconds.total_cmp(&b.seconds));
            samples.swap_remove(samples.len() / 2)
        }))
    });
    let score = |(at, (program, _)): (usize, &(&str, u8))| {
        bench.prepare(&format!("{program} -d < {at} | cmp - '{file}'"));
        Score {
            size: bench.size(&at.to_string()) as f64,
            seconds: [&forth[at], &back[at]].map(|sample| sample.seconds),
            peak_mib: [&forth[at], &back[at]].map(|sample| sample.peak_kib >> 10),
        }
    };
    rivals.iter().enumerate().map(score).collect()
}

fn against(bench: &Bench, (ours, theirs): (u8, u8), threads: u8) {
    println!("\n`huffar -{ours}` against `zstd -{theirs}`; threads: {threads}\n");
    println!(
        "| file | compressed size | size ÷ zstd's | compress | decompress | peak MiB |\n|---|--:|--:|--:|--:|--:|"
    );
    let (files, mut logarithms) = (
        [bench.files("silesia"), bench.files("tars")].concat(),
        [0.; 3],
    );
    for file in &files {
        let scores = scores(bench, file, &[("huffar", ours), ("zstd", theirs)], threads);
        let (ours, theirs) = (&scores[0], &scores[1]);
        let [forth, back] = [0, 1].map(|way| theirs.seconds[way] / ours.seconds[way]);
        let (size, [forth_mib, back_mib]) = (ours.size / theirs.size, ours.peak_mib);
        println!(
            "| {} | {:.2}% | {size:.3} | {forth:.2}x | {back:.2}x | {forth_mib} / {back_mib} |",
            file.file_name().unwrap_or_default().display(),
            100. * ours.size / file.metadata().expect("the file is there").len() as f64
        );
        logarithms
            .iter_mut()
            .zip([size, forth, back])
            .for_each(|(sum, figure)| *sum += figure.ln());
    }
    let [size, forth, back] = logarithms.map(|sum| (sum / files.len() as f64).exp());
    println!("| geometric mean | | {size:.3} | {forth:.2}x | {back:.2}x | |");
}

/// The Silesia files and the start of each tar, as one file.
fn sample(bench: &Bench) {
    bench.prepare("{ cat \"$CORPUS\"/silesia/*; for tar in \"$CORPUS\"/tars/*; do head -c 16M \"$tar\"; done; } > in");
}

fn draw(bench: &Bench) {
    sample(bench);
    let rivals = Vec::from_iter(
        (1..=9)
            .map(|it| ("huffar", it))
            .chain((1..=19).map(|it| ("zstd", it))),
    );
    let bytes = bench.size("in") as f64;
    println!("\nAll levels ({:.0} MB)\n", bytes / 1e6);
    println!(
        "| command | compressed size | compress, MB/s | decompress, MB/s | peak MiB |\n|---|--:|--:|--:|--:|"
    );
    let mut points = Vec::new();
    for (&(program, level), score) in
        rivals
            .iter()
            .zip(scores(bench, &bench.path("in"), &rivals, 2))
    {
        let (percent, speeds) = (
            100. * score.size / bytes,
            score.seconds.map(|seconds| bytes / seconds / 1e6),
        );
        let [forth, back] = score.peak_mib;
        println!(
            "| `{program} -{level}` | {percent:.2}% | {:.0} | {:.0} | {forth} / {back} |",
            speeds[0], speeds[1]
        );
        points.push(Point {
            program,
            level,
            percent,
            speeds,
        });
    }
    let path = Path::new(env!("CARGO_MANIFEST_DIR")).join("docs/levels.svg");
    std::fs::write(path, chart::svg(&points)).expect("the chart can be written");
}

fn holes(bench: &Bench) {
    bench.prepare("truncate -s 20G in");
    let contenders = ["huffar", "zstd"]
        .map(|it| Contender::new(it, &format!("{it} -q -T2 in -o out")).writes("out"));
    bench.compare("20 GiB of holes", bench.size("in"), &contenders);
}

/// All of the corpus comes again behind 4 GiB of noise.
fn long(bench: &Bench) {
    bench.prepare(
        "cat \"$CORPUS\"/{silesia,tars,weights}/* > first
         { cat first; head -c 4G /dev/urandom; } > once; { cat once first; } > twice",
    );
    let size = |name| {
        bench.prepare(&format!("huffar -T2 --long < {name} > {name}.hfr"));
        bench.size(&format!("{name}.hfr")) as f64
    };
    let [first, once, twice] = ["first", "once", "twice"].map(size);
    bench.prepare("rm once once.hfr; huffar -d < twice.hfr | cmp - twice");
    println!(
        "\nThe second copy takes {:.3}% of the first.",
        100. * (twice - once) / first
    );
    let commands = [
        "huffar -T2 < twice",
        "huffar -T2 --long < twice",
        "cat twice | huffar -T2 --long",
        "huffar -T2 -d < twice.hfr",
        "cat twice.hfr | huffar -T2 -d",
    ];
    let contenders = commands.map(|it| Contender::new(it, &format!("{it} > /dev/null")));
    bench.compare(
        "A second copy, 4 GiB later",
        bench.size("twice"),
        &contenders,
    );
}

/// Damages each frame of the first 48 MiB of each tar in turn, and seeks to each.
fn loss(bench: &Bench) {
    println!(
        "\n| level | MiB lost with one frame: median, most | frames read for one byte: median, most |\n|---|--:|--:|"
    );
    for level in [1, 3, 6] {
        let (mut lost, mut read) = (Vec::new(), Vec::new());
        for file in bench.files("tars") {
            let content = std::fs::read(file).expect("the file is there");
            let options = Options::new().level(level);
            let mut packed =
                compress_with(&content[..content.len().min(48 << 20)], &options).expect("it works");
            let frames = Frames::new(&packed[..]).map(|frame| frame.expect("it is sound"));
            let frames = Vec::from_iter(
                frames.map(|frame| (frame.position + frame.header_bytes as u64, frame.offset)),
            );
            let payloads = Vec::from_iter(frames.iter().map(|&(payload, _)| payload));
            for (payload, offset) in frames {
                let counted = Counted(&packed, &payloads, AtomicU64::new(0));
                io::decompress_range(
                    Input::stored(&counted),
                    offset..offset + 1,
                    std::io::sink(),
                    &options,
                )
                .expect("it is sound");
                read.push(counted.2.into_inner() as f64);
                packed[payload as usize] ^= 0x80;
                let report = io::salvage(Input::stored(&packed), std::io::sink(), &options)
                    .expect("it is a stream");
                lost.push(
                    report.lost.iter().map(|it| it.end - it.start).sum::<u64>() as f64
                        / f64::from(1 << 20),
                );
                packed[payload as usize] ^= 0x80;
            }
        }
        let [lost, read] = [lost, read].map(|mut figures| {
            figures.sort_by(f64::total_cmp);
            format!(
                "{:.2}, {:.2}",
                figures[figures.len() / 2],
                figures[figures.len() - 1]
            )
        });
        println!("| {level} | {lost} | {read} |");
    }
}

/// A stream and where its payloads start. It counts the reads of those.
struct Counted<'a>(&'a [u8], &'a [u64], AtomicU64);

impl ReadAt for Counted<'_> {
    fn read_at(&self, buffer: &mut [u8], position: u64) -> std::io::Result<usize> {
        self.2.fetch_add(self.1.contains(&position).into(), Relaxed);
        self.0.read_at(buffer, position)
    }

    fn size(&self) -> std::io::Result<u64> {
        self.0.size()
    }
}
