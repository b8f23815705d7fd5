//! `--base` against `zstd --patch-from`, and on files that are too large for that.

use std::fs::File;
use std::io::{BufWriter, Write};
use std::time::Instant;

use huffar::io::{self, Input, ReadAt};
use huffar::{Base, Options};

use crate::Group;
use crate::harness::{Bench, Contender, median};

pub const GROUPS: &[Group] = &[
    ("bases-models", models),
    ("bases-versions", versions),
    ("bases-huge", huge),
    ("bases-disk", on_disk),
];

/// Compares both ways between the files `old` and `new` in the scratch directory.
fn against_zstd(bench: &Bench, name: &str) {
    let (ours, theirs) = (
        "huffar -q -T2 --base old",
        "zstd -qq -T2 --long=31 --patch-from old",
    );
    bench.prepare(&format!(
        "{ours} -c new > 0; {ours} -dc 0 | cmp - new; zstd -qq -T2 --patch-from old -c new > 1"
    ));
    let [size, own, other] = ["new", "0", "1"].map(|it| bench.size(it));
    let share = |bytes: u64| 100. * bytes as f64 / size as f64;
    println!(
        "\n{name}: {:.2}%, against {:.2}%: {:.3}",
        share(own),
        share(other),
        own as f64 / other as f64
    );
    let forth = [
        ("huffar", format!("{ours} -c new")),
        ("zstd", "zstd -qq -T2 --patch-from old -c new".into()),
    ];
    let back = [
        ("huffar -d", format!("{ours} -dc 0")),
        ("zstd -d", format!("{theirs} -dc 1")),
    ];
    for rivals in [forth, back] {
        let rivals =
            rivals.map(|(label, script)| Contender::new(label, &format!("{script} > /dev/null")));
        bench.compare(name, size, &rivals);
    }
}

/// Each file in `directory` whose name has `new`, against the one that has `old` in its place.
fn pairs(bench: &Bench, directory: &str, [old, new]: [&str; 2]) {
    for file in bench.files(directory) {
        let name = file.file_name().unwrap_or_default().to_string_lossy();
        if name.contains(new) {
            let base = file.with_file_name(name.replace(new, old));
            bench.prepare(&format!(
                "cp -f '{}' old; cp -f '{}' new",
                base.display(),
                file.display()
            ));
            against_zstd(bench, &name);
        }
    }
}

fn models(bench: &Bench) {
    pairs(bench, "pair", ["base", "tuned"]);
}

fn versions(bench: &Bench) {
    pairs(bench, "versions", [".old", ".new"]);
}

/// Noise that is made as it is read. A second version has its halves swapped, and an edit in each MiB.
#[derive(Clone, Copy)]
struct Noise {
    length: u64,
    is_edited: bool,
}

impl ReadAt for Noise {
    fn read_at(&self, buffer: &mut [u8], position: u64) -> std::io::Result<usize> {
        const PAGE: u64 = 4096;
        let (mut number, mut page) = (position / PAGE, [[0; 8]; PAGE as usize / 8]);
        if self.is_edited {
            let pages = self.length / PAGE;
            number = if number % 256 == 1 {
                number + pages
            } else {
                (number + pages / 2 + 7) % pages
            };
        }
        for (word, at) in page.iter_mut().zip(number * PAGE..) {
            let mixed = at.wrapping_mul(0x9e37_79b9_7f4a_7c15);
            *word = (mixed ^ mixed >> 32)
                .wrapping_mul(0xd6e8_feb8_6659_fd93)
                .rotate_left(29)
                .to_le_bytes();
        }
        let rest = if position < self.length {
            page.as_flattened()
        } else {
            &[]
        };
        rest.read_at(buffer, position % PAGE)
    }

    fn size(&self) -> std::io::Result<u64> {
        Ok(self.length)
    }
}

/// Both versions at 2 GB and at 20 GB.
fn huge_pairs() -> [[Noise; 2]; 2] {
    [2_000_003_072, 20_000_002_048]
        .map(|length| [false, true].map(|is_edited| Noise { length, is_edited }))
}

/// With no disk in the way.
fn huge(bench: &Bench) {
    let pairs = huge_pairs();
    let samples = bench.in_turns(&pairs, |&[old, new]| {
        let options = Options::new()
            .level(3)
            .threads(2)
            .base(Base::new("old", old).expect("it has a name"));
        let (mut packed, start) = (Vec::new(), Instant::now());
        io::compress(Input::stored(&new), &mut packed, &options).expect("it compresses");
        let forth = start.elapsed().as_secs_f64();
        io::decompress(&packed[..], std::io::sink(), &options).expect("it decompresses");
        (packed.len(), forth, start.elapsed().as_secs_f64() - forth)
    });
    println!("\n| GB | compressed size | compress, MB/s | decompress, MB/s |\n|--:|--:|--:|--:|");
    for ([_, new], samples) in pairs.iter().zip(samples) {
        let megabytes = new.length as f64 / 1e6;
        let share = samples[0].0 as f64 / megabytes / 1e4;
        let forth = megabytes / median(samples.iter().map(|it| it.1));
        let back = megabytes / median(samples.iter().map(|it| it.2));
        println!(
            "| {:.0} | {share:.2}% | {forth:.0} | {back:.0} |",
            megabytes / 1e3
        );
    }
}

/// The same as files. The larger pair may not fit into memory, so neither starts in the page cache.
fn on_disk(bench: &Bench) {
    for pair in huge_pairs() {
        for (name, noise) in ["old", "new"].into_iter().zip(pair) {
            let mut file =
                BufWriter::with_capacity(1 << 20, File::create(bench.path(name)).expect(name));
            let mut page = [0; 4096];
            for position in (0..noise.length).step_by(page.len()) {
                noise
                    .read_at(&mut page, position)
                    .and_then(|_| file.write_all(&page))
                    .expect("there is room for 40 GB");
            }
            file.flush().expect("there is room for 40 GB");
        }
        let cold =
            "sync; for file in old new; do dd if=$file iflag=nocache count=0 status=none; done";
        bench.prepare("huffar -qf --base old new");
        let rivals = [
            "cat old new old",
            "huffar -T2 -c --base old new",
            "huffar -T2 -dc new.hfr",
        ];
        let rivals = rivals.map(|it| Contender::new(it, &format!("{it} > /dev/null")).before(cold));
        bench.compare("from the disk", bench.size("new"), &rivals);
    }
}
