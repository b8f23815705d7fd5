//! Inputs made to be slow, against a sample of ordinary text.

use std::time::Instant;

use fastrand::Rng;
use huffar::internals::Coder;
use huffar::{Method, Options};

use crate::Sample;
use crate::race::{head, medians, row};

const LENGTH: usize = 4 << 20;

/// Appends a little more of an input.
type Pattern = fn(&mut Vec<u8>, &mut Rng);

const PATTERNS: [(&str, Pattern); 16] = [
    ("one long run", |bytes, _| bytes.push(0)),
    ("one period of 3", |bytes, _| bytes.extend(b"abc")),
    ("short periods that keep changing", |bytes, rng| {
        let period = rng.u64(..).to_le_bytes();
        bytes.extend(
            period[..rng.usize(1..8)]
                .iter()
                .cycle()
                .take(rng.usize(12..40)),
        );
    }),
    ("two symbols at random", |bytes, rng| {
        bytes.push(rng.u8(..2))
    }),
    ("tiny matches from afar", |bytes, rng| {
        bytes.extend(&Rng::with_seed(rng.u64(..6000)).u64(..).to_le_bytes()[..7]);
    }),
    ("tiny matches at one distance", |bytes, rng| {
        bytes.extend(
            b"same"
                .iter()
                .copied()
                .chain(std::iter::repeat_with(|| rng.u8(..)).take(3)),
        );
    }),
    ("a new alphabet every 16 KiB", |bytes, rng| {
        let key = rng.u8(..);
        bytes.extend((0..16 << 10).map(|_| rng.u8(..) >> rng.u32(..4) ^ key));
    }),
    ("a new kind of array every 16 KiB", |bytes, rng| {
        let (width, mut level) = (2 << rng.u32(..3), rng.u64(..));
        for _ in 0..(16 << 10) / width {
            level = level.wrapping_add(rng.u64(..50));
            bytes.extend(&level.to_le_bytes()[..width]);
        }
        bytes.extend((0..32 << 10).map(|_| rng.u8(..)));
    }),
    ("long periods that keep changing", |bytes, rng| {
        let mut period = vec![0; rng.usize(1..8)];
        rng.fill(&mut period);
        bytes.extend(period.iter().cycle().take(rng.usize(100..255)));
    }),
    ("a few lines, each with a change", |bytes, rng| {
        let (mut line, start) = (Rng::with_seed(rng.u64(..4)), bytes.len());
        bytes.extend((0..240).map(|_| line.u8(..2)));
        bytes[start + rng.usize(..240)] ^= 1;
    }),
    (
        "short copies from every earlier MiB",
        |bytes, rng| match bytes.len() {
            ..0x20_0000 => bytes.push(rng.u8(..)),
            length => {
                let start = rng.usize(..length - 400);
                bytes.extend_from_within(start..start + 400);
            }
        },
    ),
    ("a table of single digits", |bytes, rng| {
        table(bytes, (40, 1), || rng.u8(..10).to_string())
    }),
    ("a table of long numbers", |bytes, rng| {
        table(bytes, (8, 1), || (rng.f64() * 1e3).to_string())
    }),
    ("short tables with many columns", |bytes, rng| {
        table(bytes, (60, 260), || rng.u16(..1000).to_string());
        bytes.push(0);
    }),
    ("tiny tables, with stray quotes", |bytes, rng| {
        table(bytes, (4, 300), || rng.u16(..1000).to_string());
        table(bytes, (9, 9), || "a;1\t2|3 '\"".into());
    }),
    ("JSON whose keys keep changing", |bytes, rng| {
        bytes.push(b'{');
        table(bytes, (30, 1), || {
            format!("\"k{}\":{}", rng.u8(..3), rng.u8(..10))
        });
    }),
];

/// Appends so many rows of so many cells.
fn table(bytes: &mut Vec<u8>, (columns, rows): (usize, usize), mut cell: impl FnMut() -> String) {
    for at in 1..=columns * rows {
        bytes.extend(
            cell()
                .bytes()
                .chain([if at % columns == 0 { b'\n' } else { b',' }]),
        );
    }
}

pub fn run(text: &Sample) {
    let mut coders = Coder::all(Method::Auto);
    let title = format!(
        "Time for each byte, as a multiple of that for {}: compress / decompress",
        text.name
    );
    let names = coders.iter().map(|coder| coder.kernel().into());
    head(&title, ["input".into()].into_iter().chain(names));
    let text = &text.bytes[..text.bytes.len().min(LENGTH)];
    let inputs = PATTERNS.map(|(name, pattern)| {
        let (mut bytes, mut rng) = (Vec::new(), Rng::with_seed(1));
        while bytes.len() < text.len() {
            pattern(&mut bytes, &mut rng);
        }
        bytes.truncate(text.len());
        (name, bytes)
    });
    for &(name, ref bytes) in &inputs {
        let cells = coders.iter_mut().map(|coder| against(coder, [text, bytes]));
        row([name.into()].into_iter().chain(cells));
    }
    let cells = coders.iter_mut().map(most_tables);
    row(
        ["a table every KiB, in one lane, which huffar never writes".into()]
            .into_iter()
            .chain(cells),
    );

    let levels = (2..=9).map(|level| format!("level {level}"));
    head(
        "The same at the other levels",
        ["input".into()].into_iter().chain(levels),
    );
    let usual = Vec::from_iter((2..=9).map(|level| seconds_at(level, text)));
    for (name, bytes) in inputs {
        let cells = (2..=9).zip(&usual).map(|(level, usual)| {
            let [encode, decode] = seconds_at(level, &bytes);
            format!("{:.1} / {:.1}", encode / usual[0], decode / usual[1])
        });
        row([name.into()].into_iter().chain(cells));
    }
}

/// One run each way, as the high levels are slow.
fn seconds_at(level: u8, bytes: &[u8]) -> [f64; 2] {
    let start = Instant::now();
    let packed =
        huffar::compress_with(bytes, &Options::new().level(level)).expect("it is not cancelled");
    let middle = Instant::now();
    assert!(
        huffar::decompress(&packed).is_ok_and(|content| content == bytes),
        "bytes were lost"
    );
    [middle - start, middle.elapsed()].map(|time| time.as_secs_f64())
}

fn against(coder: &mut Coder, inputs: [&[u8]; 2]) -> String {
    let mut packed = [Vec::new(), Vec::new()];
    let encode = medians(2, |at| {
        packed[at].clear();
        coder.write_frames(inputs[at], &mut packed[at]);
    });
    let mut out = vec![0; inputs[0].len()];
    let decode = medians(2, |at| {
        coder
            .read_frames(&packed[at], &mut out)
            .expect("the checksums hold")
    });
    format!(
        "{:.2} / {:.2}",
        encode[1] / encode[0],
        decode[1] / decode[0]
    )
}

/// The speed of decoding as many blocks as the format allows, each with a large table.
fn most_tables(coder: &mut Coder) -> String {
    let mut rng = Rng::with_seed(1);
    let mut symbols: Vec<u8> = (0..1 << 20)
        .map(|_| (rng.u8(..) >> rng.u32(..7)).wrapping_mul(77))
        .collect();
    let mut blocks = Vec::new();
    symbols
        .chunks(1024)
        .for_each(|block| coder.write_blocks(block, &mut blocks));
    assert!(blocks.len() < symbols.len(), "the blocks are coded");
    let seconds = medians(1, |_| {
        coder
            .read_blocks(&blocks, &mut symbols)
            .expect("the blocks are sound")
    });
    format!(
        "decodes at {:.0} MB/s",
        symbols.len() as f64 / seconds[0] / 1e6
    )
}
