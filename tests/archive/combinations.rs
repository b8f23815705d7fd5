//! Features drawn at random, together. Whatever they are, no reader hangs, panics or gives a wrong byte,
//! and one that exits with 0 has given everything.
//!
//! A new feature adds its flags to [`Writing`], or its command to [`Reading`].

use std::collections::BTreeMap;
use std::ops::Range;
use std::path::PathBuf;

use fastrand::Rng;

use crate::common::{MIB, Run, Scratch, code, floats, noise, prose, table, tuned};

/// For each command. It is far more than any takes on a busy machine, and only there to end a hang.
const SECONDS: &str = "120";

#[derive(Debug)]
struct Writing {
    level: u8,
    is_long: bool,
    parity: Option<u8>,
    is_encrypted: bool,
    split: Option<usize>,
    to_pipe: bool,
    threads: u8,
    /// How many bases lie behind it.
    bases: u8,
}

#[derive(Debug)]
enum Reading {
    Whole,
    Range(Range<usize>),
    Member(String),
    Extract,
    Salvage,
    ExtractSalvage,
}

#[derive(Debug)]
enum Damage {
    Flipped(Range<usize>),
    Zeroed(Range<usize>),
    Missing(Range<usize>),
    /// The file has this length left.
    Cut(usize),
}

impl Writing {
    fn draw(rng: &mut Rng) -> Self {
        let (to_pipe, is_encrypted) = (rng.u8(..4) == 0, rng.u8(..3) == 0);
        Self {
            level: [1, 2, 3, 3, 3, 4, 5, 6, 6, 7, 8, 9][rng.usize(..12)],
            is_long: rng.u8(..4) == 0,
            // The sidecar of an encrypted file needs a name, as volumes do.
            parity: [None, None, Some(5), Some(20)][rng.usize(..4)]
                .filter(|_| !(to_pipe && is_encrypted)),
            is_encrypted,
            split: (!to_pipe && rng.bool()).then(|| rng.usize(20_000..2 * MIB)),
            to_pipe,
            threads: rng.u8(1..=4),
            bases: [0, 0, 0, 1, 2][rng.usize(..5)],
        }
    }

    fn script(&self) -> String {
        let flags = [
            self.is_long.then(|| "--long".to_owned()),
            self.parity.map(|percent| format!("--parity {percent}")),
            self.is_encrypted
                .then(|| "--recipients-file public".to_owned()),
            self.split.map(|size| format!("--split {size}")),
        ];
        let (level, threads) = (self.level, self.threads);
        let flags = Vec::from_iter(flags.into_iter().flatten()).join(" ");
        if let Some(last) = self.bases.checked_sub(1) {
            let output = if self.to_pipe {
                "| cat > a.hfr"
            } else {
                "-o a.hfr"
            };
            let compress = format!("huffar -{level} -T{threads} {flags} --base old{last}.hfr");
            return format!(
                "set -o pipefail; huffar create -1 - t | huffar -d | {compress} {output}"
            );
        }
        let output = if self.to_pipe {
            "- t | cat > a.hfr"
        } else {
            "a.hfr t"
        };
        format!("set -o pipefail; huffar create -{level} -T{threads} {flags} {output}")
    }
}

impl Damage {
    fn draw(size: usize, rng: &mut Rng) -> Option<Self> {
        let length = [1, rng.usize(1..2000), rng.usize(1..MIB)][rng.usize(..3)].min(size);
        let start = [0, size - length, rng.usize(..=size - length)][rng.usize(..6).min(2)];
        match (rng.u8(..6), start..start + length) {
            (0, range) => Some(Self::Zeroed(range)),
            (1, range) => Some(Self::Missing(range)),
            (2, _) => Some(Self::Cut(size - length)),
            (3, _) => None,
            (_, range) => Some(Self::Flipped(range)),
        }
    }

    /// Whether even a small file's parity must make up for it.
    fn is_slight(&self, size: usize) -> bool {
        match self {
            Self::Flipped(range) | Self::Zeroed(range) | Self::Missing(range) => {
                size > 200_000 && range.len() < 2000
            }
            Self::Cut(left) => size > 200_000 && size - left < 2000,
        }
    }

    /// The byte at `position` afterwards.
    fn to(&self, position: usize, byte: u8) -> Option<u8> {
        match self {
            Self::Flipped(range) if range.contains(&position) => Some(!byte),
            Self::Zeroed(range) if range.contains(&position) => Some(0),
            Self::Missing(range) if range.contains(&position) => None,
            Self::Cut(left) if position >= *left => None,
            _ => Some(byte),
        }
    }
}

struct Case {
    scratch: Scratch,
    files: BTreeMap<String, Vec<u8>>,
    /// What it has been told so far, for the message of a failure.
    story: String,
}

impl Case {
    /// Files of every kind of content. Some repeat others, so that frames draw on each other.
    fn new(seed: u64, rng: &mut Rng) -> Self {
        let (scratch, mut files) = (Scratch::new(), BTreeMap::<_, Vec<u8>>::new());
        for number in 0..rng.usize(1..9) {
            let (length, name) = (
                rng.usize(..2 * MIB) >> rng.u8(..3).pow(3),
                format!("t/{number}"),
            );
            let earlier = rng.choice(files.keys().cloned().collect::<Vec<String>>());
            let content = match (rng.u8(..8), earlier) {
                (0, Some(earlier)) => {
                    std::fs::hard_link(scratch.path(&earlier), scratch.path(&name)).unwrap();
                    files[&earlier].clone()
                }
                (1 | 2, Some(earlier)) => files[&earlier].clone(),
                (3, _) => floats(length, rng.u64(..)),
                (4, _) => code(length / 4, rng.u64(..)),
                (5, _) => prose(length / 4, rng.u64(..)),
                (6, _) => table(length / 2, rng.u64(..)),
                _ => noise(length, rng.u64(..)),
            };
            scratch.write(&name, &content);
            files.insert(name, content);
        }
        let pair = huffar::crypt::KeyPair::generate();
        scratch.write("key", pair.identity());
        scratch.write("public", pair.recipient());
        let story = format!("seed {seed}");
        Self {
            scratch,
            files,
            story,
        }
    }

    fn run(&mut self, script: &str) -> Run {
        let mut command = self.scratch.program("timeout");
        command.args(["-s", "KILL", SECONDS, "bash", "-c", script]);
        let run = Run::of(&mut command, b"");
        self.story += &format!("\n$ {script}\n{}{}", run.stderr, run.status);
        self.check(
            matches!(run.status.code(), Some(0 | 1 | 3)),
            "it has hung or crashed",
        );
        run
    }

    #[track_caller]
    fn check(&self, holds: bool, otherwise: &str) {
        assert!(holds, "{otherwise}: {}", self.story);
    }

    /// The archive or its volumes, with their bytes.
    fn parts(&self) -> Vec<(PathBuf, Vec<u8>)> {
        let is_part = |name: &String| name.starts_with("a.hfr") && !name.ends_with("parity");
        let names = self.scratch.names().into_iter().filter(is_part);
        names
            .map(|it| (self.scratch.path(&it), self.scratch.read(&it)))
            .collect()
    }

    /// As a disk does it, with no change of any time.
    fn spoil(&mut self, damage: &Damage) {
        let mut positions = 0..;
        for (path, bytes) in self.parts() {
            let time = path.metadata().unwrap().modified().unwrap();
            let left = (bytes.into_iter().zip(&mut positions))
                .filter_map(|(byte, at)| damage.to(at, byte));
            std::fs::write(&path, Vec::from_iter(left)).unwrap();
            std::fs::File::open(path)
                .unwrap()
                .set_modified(time)
                .unwrap();
        }
        self.story += &format!("\n{damage:?}");
    }

    /// Returns whether it has succeeded. `huffar` makes a command line of a command and its other arguments.
    fn read(
        &mut self,
        reading: &Reading,
        tar: &[u8],
        huffar: impl Fn(&str, &str) -> String,
    ) -> bool {
        let (command, rest, expected) = match reading {
            Reading::Whole => ("cat".into(), "", tar.to_vec()),
            Reading::Salvage => ("cat --salvage".into(), "", tar.to_vec()),
            Reading::Range(range) => {
                let command = format!("cat --range {}:{}", range.start, range.len());
                (command, "", tar[range.clone()].to_vec())
            }
            Reading::Member(name) => ("extract -O".into(), &name[..], self.files[name].clone()),
            Reading::Extract => ("extract -C out".into(), "", Vec::new()),
            Reading::ExtractSalvage => ("extract --salvage -C out".into(), "", Vec::new()),
        };
        let run = self.run(&format!("rm -rf out; {}", huffar(&command, rest)));
        let is_right = match reading {
            _ if run.status.success() => run.stdout == expected,
            Reading::Salvage => {
                let is_right_or_lost = |(found, right): (&u8, &u8)| found == right || *found == 0;
                run.stdout.len() <= tar.len() && run.stdout.iter().zip(tar).all(is_right_or_lost)
            }
            _ => expected.starts_with(&run.stdout),
        };
        self.check(is_right, "the output is wrong");
        for (name, content) in self.files.iter().filter(|_| command.contains("-C")) {
            let found = std::fs::read(self.scratch.path("out").join(name));
            self.check(
                found.map_or(!run.status.success(), |it| it == *content),
                name,
            );
        }
        run.status.success()
    }
}

fn try_out(seed: u64) {
    let rng = &mut Rng::with_seed(seed);
    let (mut case, writing) = (Case::new(seed, rng), Writing::draw(rng));
    let tar = case
        .run("huffar create -1 - t | huffar -d")
        .succeeds()
        .stdout;
    for number in 0..writing.bases {
        // Some of it is gone, some has moved, and the rest has changed numbers.
        let (gone, moved) = (
            rng.usize(..tar.len() / 2) & !3,
            rng.usize(..tar.len() / 4) & !3,
        );
        let changed = tuned(&tar[gone + moved..], seed + u64::from(number));
        let kept = changed.len().min(rng.usize(..2 * MIB));
        case.scratch.write(
            "old",
            [
                &tar[tar.len() - kept..],
                &changed[..changed.len() - kept],
                &tar[gone..][..moved],
            ]
            .concat(),
        );
        let base = if number > 0 { "--base old0.hfr" } else { "" };
        case.run(&format!("huffar --rm {base} old -o old{number}.hfr"))
            .succeeds();
    }
    case.run(&writing.script()).succeeds();
    let written = case.parts();
    let size = written.iter().map(|(_, bytes)| bytes.len()).sum();
    let damage = Damage::draw(size, rng);
    damage.iter().for_each(|damage| case.spoil(damage));
    let is_intact = case.parts() == written;
    let must_heal = writing.parity.is_some() && damage.is_some_and(|it| it.is_slight(size));

    let first = if writing.split.is_some() {
        "a.hfr.001"
    } else {
        "a.hfr"
    };
    let key = if writing.is_encrypted { "-i key" } else { "" };
    let start = rng.usize(..tar.len());
    let range = Reading::Range(start..rng.usize(start..=tar.len()));
    let member = Reading::Member(
        rng.choice(case.files.keys().collect::<Vec<_>>())
            .unwrap()
            .clone(),
    );
    for reading in [
        Reading::Whole,
        range,
        member,
        Reading::Extract,
        Reading::Salvage,
        Reading::ExtractSalvage,
    ] {
        let (from_pipe, threads) = (rng.bool(), rng.u8(1..=4));
        let succeeds = case.read(&reading, &tar, |command, rest| match from_pipe {
            true => format!(
                "cat {} | huffar {command} -T{threads} {key} --base . - {rest}",
                first.replace("001", "[0-9]*")
            ),
            false => format!("huffar {command} -T{threads} {key} {first} {rest}"),
        });
        case.check(
            succeeds || !(is_intact || must_heal && !from_pipe),
            "it should have succeeded",
        );
    }
    let verified = case.run(&format!("huffar verify {key} {first}"));
    case.check(
        verified.status.success() == is_intact,
        "its verdict is wrong",
    );
    if must_heal {
        // Parity knows the joined bytes, and not always where the volumes ended.
        let repaired = case.run(&format!("huffar repair -c {first}"));
        let whole = written.into_iter().flat_map(|(_, bytes)| bytes);
        case.check(whole.eq(repaired.stdout), "it is not repaired");
    }
}

#[test]
fn a_few() {
    (0..25).for_each(try_out);
}

#[test]
#[ignore = "slow"]
fn many() {
    (25..400).for_each(try_out);
}
