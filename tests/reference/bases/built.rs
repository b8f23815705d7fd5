//! Built streams with bases: what huffar never writes, the limits, and each rule broken once.

use crc32fast::hash as crc32;
use fastrand::Rng;
use huffar::{BaseFault, Damage, Error, io};

use super::{FORMS, against, agreed};
use crate::built::{Builder, DATA, MEMBERS, WINDOW, flips, repeated, section, stored, varint};
use crate::common::{MIB, noise};
use crate::decoder::{Decoder, samples};
use crate::drawing::builder::seal;
use crate::methods::stream;

/// A base's entry in the window frame.
fn entry(name: &[u8], length: u64, crc: u32, samples: &[u8]) -> Vec<u8> {
    let (length, crc) = (length.to_le_bytes(), crc.to_le_bytes());
    [&varint(name.len()), name, &length, &crc, samples].concat()
}

fn sampled(base: &[u8]) -> Vec<u8> {
    let samples = [&[1], &crc32(&samples(base)).to_le_bytes()[..]].concat();
    entry(b"base", base.len() as u64, crc32(base), &samples)
}

fn unsampled(base: &[u8]) -> Vec<u8> {
    entry(b"base", base.len() as u64, crc32(base), &[0])
}

fn window(entries: &[Vec<u8>]) -> Vec<u8> {
    [vec![0, 8], varint(entries.len()), entries.concat()].concat()
}

fn signed(value: i64) -> Vec<u8> {
    let folded = (value << 1 ^ value >> 63) as u64;
    let count = folded.max(1).ilog2() / 7 + 1;
    Vec::from_iter(
        (0..count).map(|at| (folded >> (7 * at)) as u8 & 0x7f | u8::from(at + 1 < count) << 7),
    )
}

/// The track, the form, the gap, the length and the step.
type Excerpt = (u8, u8, usize, usize, i64);

/// A stream of one frame with excerpts, whose own bytes are all the same.
#[derive(Clone)]
struct Sample {
    bases: Vec<Vec<u8>>,
    window: Vec<u8>,
    tracks: Vec<u32>,
    count: usize,
    list: [Vec<u8>; 5],
    differences: Option<[Vec<u8>; 4]>,
    raw: Vec<u8>,
    /// How many of the symbols, and of the own bytes, get a block each.
    singles: [usize; 2],
    own: usize,
    length: usize,
}

impl Sample {
    /// It has a track for each base.
    fn new(bases: &[&[u8]], excerpts: &[Excerpt]) -> Self {
        let mut list = <[Vec<u8>; 5]>::default();
        for &(track, form, gap, length, step) in excerpts {
            let fields = [
                vec![track],
                vec![form],
                varint(gap),
                varint(length - 8),
                signed(step),
            ];
            list.iter_mut()
                .zip(fields)
                .for_each(|(it, field)| it.extend(field));
        }
        let taken: usize = excerpts.iter().map(|it| it.3).sum();
        let own = 2000 + taken;
        Self {
            bases: Vec::from_iter(bases.iter().map(|it| it.to_vec())),
            window: window(&Vec::from_iter(bases.iter().map(|it| sampled(it)))),
            tracks: Vec::from_iter(bases.iter().map(|it| crc32(it))),
            count: excerpts.len(),
            list,
            differences: None,
            raw: Vec::new(),
            singles: [0; 2],
            own,
            length: own + taken,
        }
    }

    /// With a base of 1000 bytes.
    fn of(excerpts: &[Excerpt]) -> Self {
        Self::new(&[&noise(1000, 1)], excerpts)
    }

    fn with(mut self, change: impl FnOnce(&mut Self)) -> Self {
        change(&mut self);
        self
    }

    /// One excerpt with these flags, scales, symbols, exceptions and raw bits.
    fn changed(form: u8, length: usize, [streams @ .., raw]: [&[u8]; 5]) -> Self {
        Self::of(&[(0, form, 3, length, 0)])
            .with(|it| (it.differences, it.raw) = (Some(streams.map(Vec::from)), raw.into()))
    }

    fn bases(&self) -> Vec<&[u8]> {
        Vec::from_iter(self.bases.iter().map(Vec::as_slice))
    }

    fn excerpts(&self) -> Vec<u8> {
        let mut bytes = vec![self.tracks.len() as u8];
        bytes.extend(self.tracks.iter().flat_map(|it| it.to_le_bytes()));
        bytes.extend(varint(self.count));
        bytes.extend(self.list[2..].iter().flat_map(|it| varint(it.len())));
        bytes.extend(self.list.iter().flat_map(|it| match it[..] {
            [first, _, ..] if it.iter().all(|&byte| byte == first) => repeated(it.len(), first),
            _ => stream(it),
        }));
        if let Some(streams @ [flags, scales, symbols, exceptions]) = &self.differences {
            bytes.extend(streams.iter().flat_map(|it| varint(it.len())));
            let (singles, rest) = symbols.split_at(self.singles[0]);
            let parts = [&flags[..], scales].into_iter().chain(singles.chunks(1));
            bytes.extend(parts.chain([rest, exceptions]).flat_map(stream));
        }
        [bytes, self.raw.clone()].concat()
    }

    /// The payload that starts with `excerpts`, with the second checksum that suits `body`.
    fn payload(&self, excerpts: &[u8], body: &[u8]) -> Vec<u8> {
        let mut payload = [&varint(excerpts.len()), excerpts, &[0; 5]].concat();
        let at = payload.len() - 4;
        seal(&mut payload, at, &vec![9; self.own], body);
        if self.own > 0 {
            let mut blocks = vec![stored(&[9]); self.singles[1]];
            blocks.push(repeated(self.own - blocks.len(), 9));
            payload.extend(section(self.own, 0, &blocks));
        }
        payload
    }

    fn start(&self) -> Builder {
        Builder::default().stored(WINDOW, &self.window)
    }

    fn file(&self, excerpts: &[u8], body: &[u8]) -> Vec<u8> {
        (self
            .start()
            .frame(DATA, 5, body, &self.payload(excerpts, body)))
        .end()
    }

    /// What the second decoder makes of it, before any checksum.
    fn body_of(&self, excerpts: &[u8]) -> Result<Vec<u8>, &'static str> {
        let mut decoder = Decoder::with_bases(&self.bases());
        decoder.file(&self.start().end())?;
        let steps = decoder.extended((5, &self.payload(excerpts, &[])), self.length, 0, Some(0))?;
        Ok(steps.body.to_vec())
    }

    /// Checks that the second decoder and each of huffar's ways to read give one content, and returns it.
    #[track_caller]
    fn read(&self) -> Vec<u8> {
        let body = self.body_of(&self.excerpts()).unwrap();
        let (file, options) = (self.file(&self.excerpts(), &body), against(&self.bases()));
        agreed(&file, &self.bases(), &body);
        let mut found = Vec::new();
        let report = io::salvage(&file[..], &mut found, &options).unwrap();
        assert!(report.faults.is_empty(), "{report:?}");
        io::decompress_range(io::Input::stored(&file), 1..u64::MAX, &mut found, &options).unwrap();
        assert!(found == [&body, &body[1..]].concat());
        body
    }

    /// Checks that both decoders refuse `file`: the second for a rule with these words, and huffar with this `error`.
    #[track_caller]
    fn refuses(&self, file: &[u8], rule: &str, error: fn(&Error) -> bool) {
        let broken = Decoder::with_bases(&self.bases()).file(file).map(drop);
        assert!(broken.is_err_and(|it| it.contains(rule)), "{broken:?}");
        let found = huffar::decompress_with(file, &against(&self.bases())).map(drop);
        assert!(found.as_ref().is_err_and(error), "{rule}: {found:?}");
    }

    /// Checks that it is sound, and no longer after the `change`. The checksums still suit the sound body,
    /// so a lax decoder would not notice most changes.
    #[track_caller]
    fn breaks(&self, rule: &str, error: fn(&Error) -> bool, change: impl FnOnce(&mut Self)) {
        let (body, changed) = (self.read(), self.clone().with(change));
        changed.refuses(&changed.file(&changed.excerpts(), &body), rule, error);
    }

    /// Gives it as many bytes of noise for raw bits as it takes.
    fn with_raw_bits(self) -> Self {
        let raw = noise(self.length, 2);
        let with = |count: usize| self.clone().with(|it| it.raw = raw[..count].to_vec());
        let lacks = |it: Self| it.body_of(&it.excerpts()) == Err("the bytes run out");
        with(Vec::from_iter(0..raw.len()).partition_point(|&count| lacks(with(count))))
    }
}

fn bad_window(error: &Error) -> bool {
    matches!(
        error,
        Error::Damaged {
            cause: Damage::Window,
            ..
        }
    )
}

fn bad_excerpts(error: &Error) -> bool {
    matches!(
        error,
        Error::Damaged {
            cause: Damage::Excerpts,
            ..
        }
    )
}

/// Damage that no checksum has found.
fn bad_frame(error: &Error) -> bool {
    matches!(error, Error::Damaged { cause, .. } if !matches!(cause, Damage::Checksum { .. }))
}

/// This is also what huffar makes of differences that do not fit.
fn other_base(error: &Error) -> bool {
    matches!(
        error,
        Error::Base {
            cause: BaseFault::Content { .. },
            ..
        }
    )
}

fn simple() -> Sample {
    Sample::of(&[(0, 0, 3, 100, 7)])
}

#[test]
fn the_list_of_bases() {
    let own = sampled(&simple().bases[0]);
    // With no samples, the one base passes for any other of its length.
    let beside = |other: Vec<u8>| window(&[other, own.clone()]);
    let named = |name: &[u8]| beside(entry(name, 1000, 1, &[0]));
    let many = |count: u32| {
        let others = (1..count).map(|crc| entry(b"a", 1000, crc, &[0]));
        window(&Vec::from_iter(others.chain([own.clone()])))
    };
    let names = [&b"..."[..], b".a", b"\\\xff\n", &[b'a'; 1024]].map(named);
    let all_flags = [&[32, 15, 1], &own[..]].concat();
    for window in names.into_iter().chain([many(1024), all_flags]) {
        simple().with(|it| it.window = window).read();
    }
    for (rule, window) in [
        ("1 to 1024", window(&[])),
        ("1 to 1024", many(1025)),
        ("name's length", named(b"")),
        ("name's length", named(&[b'a'; 1025])),
        ("name's bytes", named(b".")),
        ("name's bytes", named(b"..")),
        ("name's bytes", named(b"a/b")),
        ("name's bytes", named(b"a\0")),
        ("base's length", beside(entry(b"a", 1 << 63, 1, &[0]))),
        ("0 or 1", beside(entry(b"a", 9, 1, &[2, 0, 0, 0, 0]))),
        ("same CRC", beside(entry(b"a", 9, simple().tracks[0], &[0]))),
    ] {
        simple().breaks(rule, bad_window, |it| it.window = window);
    }
    for length in 2..simple().window.len() {
        simple().breaks("run out", bad_window, |it| it.window.truncate(length));
    }
    // huffar demands even the bases that no excerpt uses, as a decoder may.
    let longest = simple().with(|it| it.window = beside(entry(b"a", (1 << 63) - 1, 1, &[0])));
    let file = longest.file(
        &longest.excerpts(),
        &longest.body_of(&longest.excerpts()).unwrap(),
    );
    let found = huffar::decompress_with(&file, &against(&longest.bases()));
    assert!(matches!(found, Err(Error::Base { .. })));
    let newer = |error: &Error| matches!(error, Error::NeedsNewer { .. });
    simple().breaks("newer", newer, |it| it.window.push(0));
    simple().breaks("newer", newer, |it| it.window = vec![33, 8, 0]);
    simple().breaks("newer", newer, |it| it.window = vec![0, 24]);
}

#[test]
fn a_base_is_known_by_its_length_and_its_samples() {
    let base = &simple().bases[0];
    simple()
        .with(|it| it.window = window(&[unsampled(base)]))
        .read();
    simple().breaks("as declared", other_base, |it| {
        *it.window.last_mut().unwrap() ^= 1
    });
    simple().breaks(
        "as declared",
        |error| {
            matches!(
                error,
                Error::Base {
                    cause: BaseFault::Length { .. },
                    ..
                }
            )
        },
        |it| it.window = window(&[entry(b"a", 1001, crc32(base), &[0])]),
    );
    simple().breaks(
        "at hand",
        |error| {
            matches!(
                error,
                Error::Base {
                    cause: BaseFault::Missing,
                    ..
                }
            )
        },
        |it| it.bases.clear(),
    );
}

/// Two bases, of which one has no samples and two tracks; a track that is not used; and each form that
/// needs no raw bits.
fn several(first: &[u8], second: &[u8]) -> Sample {
    let excerpts = [
        (1, 0, 0, 8, 500),
        (0, 4, 0, 9, -8),
        (3, 0, 7, 30, 99),
        (1, 12, 1, 9, -510),
    ];
    Sample::new(&[first, second], &excerpts).with(|it| {
        it.window = window(&[sampled(first), unsampled(second)]);
        it.tracks.extend([0xdead_beef, it.tracks[1]]);
        it.differences = Some([vec![0x81, 1], vec![], noise(12, 1), vec![]]);
    })
}

#[test]
fn several_bases_and_tracks() {
    let (first, second) = (noise(100, 1), noise(700, 2));
    let body = several(&first, &second).read();
    assert_eq!(
        (&body[..8], &body[24..54]),
        (&second[500..508], &second[123..153])
    );
    Sample::of(&[(254, 0, 0, 8, 0)])
        .with(|it| it.tracks = vec![it.tracks[0]; 255])
        .read();
}

#[test]
fn each_rule_of_the_list() {
    type Change = fn(&mut Sample);
    let changes: [(&str, Change); 13] = [
        ("one track", |it| it.tracks.clear()),
        ("is declared", |it| it.tracks[0] ^= 1),
        ("track is in the list", |it| it.list[0] = vec![1]),
        ("count of excerpts", |it| {
            (it.count, it.list) = Default::default()
        }),
        ("lengths of the list's", |it| {
            it.list[2] = vec![0x83, 0x80, 0x80, 0x80, 0]
        }),
        ("lengths of the list's", |it| it.list[3].extend([0; 4])),
        ("lengths of the list's", |it| it.list[4].extend([0; 10])),
        ("used up", |it| it.list[2].push(0)),
        ("used up", |it| it.list[3].push(0)),
        ("used up", |it| it.list[4].push(0)),
        ("run out", |it| it.list[4][0] |= 0x80),
        ("64 bits", |it| {
            it.list[4] = [&[0x8e][..], &[0x80; 8], &[2]].concat()
        }),
        ("nothing follows", |it| it.raw = vec![0; 4]),
    ];
    for (rule, change) in changes {
        simple().breaks(rule, bad_excerpts, change);
    }
    for form in (6..=8).chain(14..=255) {
        simple().breaks("form is known", bad_excerpts, |it| it.list[1] = vec![form]);
    }
    let padded =
        |first: u8, length: usize| [vec![first | 0x80], vec![0x80; length - 2], vec![0]].concat();
    let longest = [padded(3, 4), padded(92, 4), padded(14, 10)];
    let longest = simple().with(|it| it.list[2..].clone_from_slice(&longest));
    assert_eq!(longest.read(), simple().read());
}

#[test]
fn excerpts_lie_within_the_body_and_their_base() {
    let last = Sample::of(&[(0, 0, 2100, 100, -1200)]);
    last.breaks("within the body", bad_excerpts, |it| {
        (it.list[2], it.list[4]) = (varint(2101), signed(-1201));
    });
    for step in [-1199, -2101, i64::MAX, i64::MIN, 1 << 32] {
        last.breaks("within its base", bad_excerpts, |it| {
            it.list[4] = signed(step)
        });
    }
    // Shifts do not wrap.
    let two = Sample::of(&[(0, 0, 0, 8, 1), (0, 0, 0, 8, -1)]);
    two.breaks("within its base", bad_excerpts, |it| {
        it.list[4] = [1, i64::MAX].map(signed).concat();
    });
    let fullest = Sample::of(&[(0, 0, 0, 8, 0); 125]).with(|it| (it.own, it.length) = (0, 1000));
    assert_eq!(fullest.read(), fullest.bases[0]);
    fullest.breaks("count of excerpts", bad_excerpts, |it| it.count += 1);
}

#[test]
fn the_most_regions() {
    let mut bases = vec![vec![7; 2 * MIB + 8]];
    bases.extend((1..255).map(|seed| noise(8, seed)));
    // The second excerpt ends where the first base's third region starts.
    let mut excerpts = vec![(0, 0, 0, 8, 0), (0, 0, 0, 8, 2 * MIB as i64 - 16)];
    excerpts.extend((1..255).map(|track| (track, 0, 0, 8, -8 - 8 * i64::from(track))));
    let sample = Sample::new(&Vec::from_iter(bases.iter().map(Vec::as_slice)), &excerpts);
    sample.breaks("256 regions", bad_excerpts, |it| it.list[4][1] += 2);
}

#[test]
fn only_a_data_frame_of_a_stream_with_bases_has_excerpts() {
    let (sample, body) = (simple(), simple().read());
    let payload = sample.payload(&sample.excerpts(), &body);
    let after_a_stream = sample.file(&sample.excerpts(), &body);
    for (rule, before, start, kind) in [
        ("has bases", &[][..], Builder::default(), DATA),
        (
            "has bases",
            &[],
            Builder::default().stored(WINDOW, &[32, 3]),
            DATA,
        ),
        ("has bases", &after_a_stream, Builder::default(), DATA),
        ("data frame", &[], sample.start(), MEMBERS),
    ] {
        let file = [before, &start.frame(kind, 5, &body, &payload).end()].concat();
        sample.refuses(&file, rule, bad_frame);
    }
    let masked = sample.start().frame(DATA, 0x75, &body, &payload).end();
    agreed(&masked, &sample.bases(), &body);
    let unnumbered = sample
        .start()
        .stored(DATA, b"first")
        .frame(DATA, 5, &body, &payload);
    agreed(
        &unnumbered.end(),
        &sample.bases(),
        &[b"first", &body[..]].concat(),
    );
}

#[test]
fn the_payload_is_shorter_and_its_second_checksum_covers_the_excerpts() {
    let short =
        |length| Sample::of(&[(0, 0, 0, length, 0)]).with(|it| (it.own, it.length) = (0, length));
    let body = short(26).read();
    assert_eq!(short(26).payload(&short(26).excerpts(), &body).len(), 25);
    let file = short(25).file(&short(25).excerpts(), &body[..25]);
    short(25).refuses(&file, "suits the coding", bad_frame);

    let sample = simple().with(|it| it.tracks.push(0));
    let body = sample.read();
    let mut payload = sample.payload(&sample.excerpts(), &body);
    payload[6] ^= 1;
    let file = sample.start().frame(DATA, 5, &body, &payload).end();
    sample.refuses(&file, "second CRC", |error| {
        matches!(
            error,
            Error::Damaged {
                cause: Damage::Checksum { .. },
                ..
            }
        )
    });
}

#[test]
fn the_excerpts_and_the_rest_each_have_a_limit_on_blocks() {
    let sample = Sample::changed(4, 280, [&[], &[], &[1; 280], &[], &[]]);
    let most = 64 + sample.length / 256;
    let fullest = sample.with(|it| it.singles = [most - 6, most - 1]);
    for part in 0..2 {
        fullest.breaks("most blocks", bad_frame, |it| it.singles[part] += 1);
    }
}

#[test]
fn each_rule_of_the_differences() {
    fn streams(sample: &mut Sample) -> &mut [Vec<u8>; 4] {
        sample.differences.as_mut().unwrap()
    }
    for (form, width, mantissa, _) in FORMS {
        // Only the first of 9 values changes. For a float it is an exception, so the scale has no effect.
        let largest = [if mantissa == 10 { 31 } else { 255 }];
        let parts: [&[u8]; 5] = match mantissa {
            0 => [&[1, 0], &[], &[1], &[], &[]],
            _ => [&[1, 0], &largest, &[128], &[7; 4][..width], &[]],
        };
        let sample = Sample::changed(form + 8, 9 * width, parts);
        sample.breaks("spare flags", other_base, |it| streams(it)[0][1] = 2);
        sample.breaks("last byte", other_base, |it| it.raw.push(0));
        sample.breaks("run out", bad_excerpts, |it| it.differences = None);
        for (which, part) in parts[..4].iter().enumerate() {
            sample.breaks("used up", other_base, |it| streams(it)[which].push(1));
            if !part.is_empty() {
                sample.breaks("run out", other_base, |it| _ = streams(it)[which].pop());
            }
        }
        let spare = 18 * width - parts.concat().len();
        sample.breaks("used up", other_base, |it| {
            streams(it)[3].extend(vec![0; spare])
        });
        sample.breaks("lengths of the differences'", bad_excerpts, |it| {
            streams(it)[3].extend(vec![0; spare + 1]);
        });
        if width > 1 {
            sample.breaks("width divides", bad_excerpts, |it| {
                it.list[3][0] += width as u8 / 2
            });
        }
        if mantissa > 0 {
            for scale in [0, largest[0].wrapping_add(1)] {
                sample.breaks("scale", other_base, |it| streams(it)[1] = vec![scale]);
            }
        }
        // A run in which nothing has changed takes no scale.
        Sample::changed(form + 8, 8 * width, [&[0], &[], &[], &[], &[]]).read();
    }
    let word = Sample::changed(5, 8, [&[], &[], &[64], &[], &[0; 8]]);
    word.breaks("at most 64", other_base, |it| streams(it)[2] = vec![65]);
    word.breaks("run out", other_base, |it| it.raw.truncate(7));
    assert_eq!(word.clone().with(|it| it.raw[7] = 0x80).read(), word.read());
}

/// Any symbols, on values whose fields are at their limits, in runs with each of the `scales`.
fn wild(form: usize, is_sparse: bool, scales: &[u8]) -> Sample {
    let ((number, width, mantissa, _), rng) = (FORMS[form], &mut Rng::with_seed(form as u64));
    let (count, top) = (256 * scales.len() - 3, 8 * width - 1);
    let (mut old, mut streams) = (Vec::new(), <[Vec<u8>; 4]>::default());
    let [flags, taken, symbols, exceptions] = &mut streams;
    flags.resize(usize::from(is_sparse) * count.div_ceil(8), 0);
    taken.extend(scales.iter().filter(|_| mantissa > 0));
    for at in 0..count {
        let near = u64::from(scales[at / 256]).saturating_sub(rng.u64(..36));
        let exponent = [0, u64::MAX, near, near, rng.u64(..)][rng.usize(..5)];
        let fraction = [0, u64::MAX, rng.u64(..)][rng.usize(..3)] & !(u64::MAX << mantissa);
        let value = (exponent << mantissa | fraction) ^ rng.u64(..2) << top;
        old.extend(&value.to_le_bytes()[..width]);
        if is_sparse && rng.bool() {
            continue;
        }
        flags
            .get_mut(at / 8)
            .into_iter()
            .for_each(|it| *it |= 1 << (at % 8));
        let any = [0, 1, 255, 127, 128, 129, rng.u8(..), rng.u8(..)][rng.usize(..8)];
        symbols.push(if width == 8 { rng.u8(..=64) } else { any });
        if any == 128 && mantissa > 0 {
            exceptions.extend(noise(width, at as u64));
        }
    }
    let excerpt = (0, number + 8 * u8::from(is_sparse), 1, old.len(), -1);
    let sample = Sample::new(&[&old], &[excerpt]);
    sample
        .with(|it| it.differences = Some(streams))
        .with_raw_bits()
}

#[test]
fn every_scale_and_symbol_on_extreme_values() {
    for (form, largest) in [255, 31, 255, 9, 9].into_iter().enumerate() {
        // The cells of fp32 wrap only at the least scale.
        let scales = Vec::from_iter((1..=largest).chain([1; 8]));
        for is_sparse in [false, true] {
            wild(form, is_sparse, &scales).read();
        }
    }
}

#[test]
fn every_flip_of_the_excerpts_behind_the_checksums() {
    let mut samples = vec![several(&noise(100, 1), &noise(700, 2))];
    for (form, width, mantissa, _) in FORMS {
        let scales = &[20][..usize::from(mantissa > 0)];
        let parts = [&[0x5b, 1][..], scales, &[0, 1, 9, 33, 64, 2], &[], &[]];
        samples.push(Sample::changed(form + 8, 9 * width, parts).with_raw_bits());
    }
    for sample in samples {
        let (sound, options) = (sample.read(), against(&sample.bases()));
        let verdicts = Vec::from_iter(flips(&sample.excerpts()).map(|excerpts| {
            let expected = sample.body_of(&excerpts);
            let file = sample.file(&excerpts, expected.as_ref().unwrap_or(&sound));
            let found = huffar::decompress_with(&file, &options).ok();
            assert!(found.as_ref() == expected.as_ref().ok(), "{excerpts:02x?}");
            found.is_some()
        }));
        assert!(verdicts.contains(&true) && verdicts.contains(&false));
    }
}
