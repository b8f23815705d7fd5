//! Bases: any declaration and any excerpts are safe to read, and whatever is edited comes back.

use std::sync::LazyLock;

use bytes::BufMut;

use super::Fenced;
use super::columns::scrambled;
use super::index::agree;
use super::kernels::{data_header, on_each_kernel};
use crate::cpu::Kernel;
use crate::engine::{FrameWriter, Worker};
use crate::format::{
    Coding, Declaration, Frame, FrameDecoder, FrameHeader, MAX_FRAME, MethodBytes, Payload, Window,
};
use crate::transform::matches::Links;
use crate::{Base, Options};

/// Longer contents would only slow the fuzzer down.
const LONGEST: usize = 24 << 10;
/// Numbers that a safetensors header should not have.
const LIES: &str = "0|1|-1|1.5|1e99|null|\"8\"|[]|1048576|4294967296|4611686018427000000|\
    4611686018427387904|9223372036854775807|18446744073709551615|18446744073709551616";

/// The base of the golden files from which the fuzzer starts.
pub(super) static BASE: LazyLock<Vec<u8>> = LazyLock::new(|| {
    crate::decompress(include_bytes!("../../tests/golden/base-content.hfr")).unwrap()
});

pub(super) fn against(base: &[u8]) -> Options {
    let base = Base::new("base", base.to_vec()).unwrap();
    Options::new().threads(1).base(base)
}

/// Reads `data` as a [stream](read_stream) if its first byte is below 240. Otherwise that byte gives
/// the level, and the rest is the recipe for an [`edited`] content to code.
pub fn bases(data: &[u8]) {
    let [first @ 240..=255, recipe @ ..] = data else {
        read_stream(data);
        return;
    };
    let (mut base, mut content) = edited(recipe, LONGEST);
    if *first == 255 {
        // A frame then ends within the edits.
        let lead = vec![0; MAX_FRAME - content.len() / 2];
        (base, content) = ([&lead, &base[..]].concat(), [lead, content].concat());
    }
    let options = against(&base).level([2, 3, 6, 1][usize::from(first % 8).min(3)]);
    round_trip(&content, &options);
}

/// Codes `content` and reads it back on every kernel. Returns the stream, which all must agree on.
pub(super) fn round_trip(content: &[u8], options: &Options) -> Vec<u8> {
    let fenced = Fenced::from(content);
    on_each_kernel(|kernel| {
        Worker::with_local(|worker| worker.use_kernel(kernel));
        let file = crate::compress_with(&fenced, options).unwrap();
        assert!(crate::decompress_with(&file, options).unwrap() == content);
        file
    })
}

/// Reads `data` as a window frame's body behind a byte with its length, then a body's length in 2 bytes,
/// and a payload with excerpts from [`BASE`]. It mends the checksums. Returns whether the stream is sound.
pub(super) fn read_stream(data: &[u8]) -> bool {
    let parts = data.split_first().and_then(|(&length, rest)| {
        let (window, rest) = rest.split_at_checked(length.into())?;
        Some((window, rest.split_first_chunk()?))
    });
    let Some((window, (&length, payload))) = parts else {
        return false;
    };
    let mut header = data_header(Coding::STORED, window.len(), window);
    header.crc = crc32fast::hash(window);
    let Ok(declared) = Declaration::decode(header, window, 0) else {
        return false;
    };

    let length = usize::from(u16::from_le_bytes(length)).max(payload.len() + 1);
    let mut header = data_header(Coding::EXCERPTS, length, payload);
    let fenced = Fenced::from(payload);
    let stages = on_each_kernel(|kernel| decode(kernel, header, &fenced));
    let (covered, own, body) = stages.unwrap_or_default();
    let is_inspected = crate::format::inspect::inspect(header, payload).is_ok();
    assert!(is_inspected || body.is_none());
    header.crc = body.as_deref().map_or(0, crc32fast::hash);
    let mut payload = payload.to_vec();
    if covered > 0 {
        let bytes = [&own, &payload[..covered], &header.crc.to_le_bytes()].concat();
        payload[covered..][..4].copy_from_slice(&crc32fast::hash(&bytes).to_le_bytes());
    }

    let (mut writer, mut file) = (FrameWriter::default(), Vec::new());
    file.put(writer.place(Frame {
        header,
        payload: &payload[..],
        methods: MethodBytes::default(),
        declared: Some(declared),
        repeats: 0,
    }));
    file.put(writer.end());
    let decoded = agree(&file, &against(&BASE));
    assert!(decoded.is_none() || decoded == body);
    decoded.is_some()
}

/// Decodes a frame with no engine. Returns where its second checksum is, its own bytes, and its body
/// if the excerpts fit.
fn decode(
    kernel: Kernel,
    header: FrameHeader,
    bytes: &[u8],
) -> Option<(usize, Vec<u8>, Option<Vec<u8>>)> {
    let payload = Payload::open(kernel, header, bytes, Window::WIDEST).ok()?;
    let (mut decoder, excerpts) = (
        FrameDecoder::with_kernel(kernel),
        &payload.preamble.excerpts,
    );
    let mut own = vec![0; payload.own_length()];
    (decoder.decode_coded(&payload, &Links::default, &mut own)).ok()?;
    payload.unfilter(kernel, &mut own);
    let mut body = Fenced::from(&vec![0; header.length][..]);
    excerpts.spread(&own, &mut body);
    let is_gathered = excerpts.0.iter().all(|it| {
        let rest = usize::try_from(it.start).ok().and_then(|at| BASE.get(at..));
        let old = rest.and_then(|rest| rest.get(..it.range().len()));
        old.map(|old| body[it.range()].copy_from_slice(old))
            .is_some()
    });
    let fits = is_gathered
        && (decoder.apply_differences(excerpts, &payload.differences, &mut body)).is_ok();
    Some((payload.covered_length()?, own, fits.then(|| body.to_vec())))
}

/// A base, and a content that is more or less like it. Two bytes of the `recipe` tell how odd a safetensors
/// header each has, if any. Each five after them give a part's kind, its edit, how strong that is, and its
/// length. No part is longer than half of `longest`, and none starts behind it.
pub(super) fn edited(recipe: &[u8], longest: usize) -> (Vec<u8>, Vec<u8>) {
    let (headers, parts) = recipe.split_first_chunk().unwrap_or((&[0; 2], &[]));
    let (mut base, mut content, mut tensors) = (Vec::new(), Vec::new(), [Vec::new(), Vec::new()]);
    let mut state = 0;
    let random = &mut || {
        state += 1;
        scrambled(state).rotate_left(32)
    };
    for &[kind, edit, strength, low, high] in parts.as_chunks().0 {
        let length = ((longest as u64 * u64::from(low)) >> (9 + high % 8)) + u64::from(high / 8);
        let (mut old, mut new) = part((kind, edit, strength), length as usize, random);
        match edit % 16 {
            0 => old.clear(),
            1 => new.clear(),
            2 | 3 => new.clone_from(&old),
            4 | 5 => {
                let start = base.len() * usize::from(strength) / 256;
                new = base[start..base.len().min(start + old.len())].to_vec();
            }
            6 => new.rotate_left(old.len() * usize::from(strength) / 256),
            7 => {
                let pieces = old.chunks(usize::from(strength) + 9);
                new = Vec::from_iter(pieces.flat_map(|it| &it[it.len().min(2)..]).copied());
            }
            _ => {}
        }
        for (side, (bytes, part)) in [(&mut base, old), (&mut content, new)]
            .iter_mut()
            .enumerate()
        {
            tensors[side].push((kind, [bytes.len(), bytes.len() + part.len()]));
            bytes.append(part);
        }
        if base.len().max(content.len()) > longest {
            break;
        }
    }
    let [first, second] = [0, 1].map(|side| header(headers[side], &tensors[side], random));
    ([first, base].concat(), [second, content].concat())
}

/// `length` bytes of values, before and after some or all of them have changed.
fn part(
    (kind, edit, strength): (u8, u8, u8),
    length: usize,
    random: &mut impl FnMut() -> u64,
) -> (Vec<u8>, Vec<u8>) {
    let width = [2, 2, 4, 1, 8, 8, 1, 1][usize::from(kind % 8)];
    let (mut old, mut new) = (Vec::new(), Vec::new());
    while old.len() < length {
        let bits = random();
        // The sign, a few exponents near the one that `kind` gives, and any mantissa.
        let float = |top: u32, mantissa: u32| {
            let exponent = u64::from(kind / 8) << (top - mantissa - 5) | bits >> 61 & 3;
            bits >> 63 << top | exponent << mantissa | bits & !(u64::MAX << mantissa)
        };
        let value = match kind % 8 {
            0 => float(15, 7),
            1 => float(15, 10),
            2 => float(31, 23),
            3 => bits,
            4 => float(63, 52),
            5 => bits >> (kind / 4),
            6 => b"etaoin shrdlu,.\n"[bits as usize % 16].into(),
            _ => u64::from(kind / 8),
        };
        let (step, sign) = (random() as i64, 1 << (8 * width - 1));
        let changed = match random() % (1 << (edit >> 4).saturating_sub(7)) {
            0 if strength >= 192 && step % 64 == 0 => {
                [0, sign, 1, sign - 1, u64::MAX, value ^ sign][bits as usize % 6]
            }
            0 => value.wrapping_add_signed(step >> (62 - usize::from(strength) % (6 * width))),
            _ => value,
        };
        old.extend(&value.to_le_bytes()[..width]);
        new.extend(&changed.to_le_bytes()[..width]);
    }
    old.truncate(length);
    new.truncate(length);
    (old, new)
}

/// The safetensors header for `tensors`, or none if `oddness` is below 128. From 160 on it lies.
fn header(oddness: u8, tensors: &[(u8, [usize; 2])], random: &mut impl FnMut() -> u64) -> Vec<u8> {
    if oddness < 128 {
        return Vec::new();
    }
    let lies = Vec::from_iter(LIES.split('|'));
    let mut told = |truth: usize| match random() % 256 {
        chance if chance + 160 >= oddness.into() => truth.to_string(),
        chance if chance % 2 == 0 => (random() % (2 * truth as u64 + 9)).to_string(),
        _ => lies[random() as usize % lies.len()].to_owned(),
    };
    let entries = tensors
        .iter()
        .enumerate()
        .map(|(at, &(kind, [start, end]))| {
            let [row, start, end] = [64, start, end].map(&mut told);
            let (name, kind) = (at >> (oddness % 2), kind % 8);
            format!(
                r#""t{name}":{{"dtype":"{kind}","shape":[1,{row}],"data_offsets":[{start},{end}]}}"#
            )
        });
    let json = format!("{{{}}}", Vec::from_iter(entries).join(","));
    let length = told(json.len()).parse().unwrap_or(8u64 << 20);
    [&length.to_le_bytes(), json.as_bytes()].concat()
}
