//! Frames that draw on others: every way to read them agrees, and salvage notices whatever is wrong.

use bytes::BufMut;

use super::index::agree;
use super::kernels::data_header;
use crate::Options;
use crate::cpu::Kernel;
use crate::engine::FrameWriter;
use crate::format::{
    Coding, Frame, FrameDecoder, FrameEncoder, FrameHeader, Kind, MAX_FRAME, MethodBytes, Payload,
    Window,
};
use crate::transform::Recipe;
use crate::transform::copies::{Offered, Source};
use crate::transform::matches::Links;

/// The length of each numbered frame here. Frames of zeros fill the rest of each MiB.
const LENGTH: usize = 2000;
const FRAMES: usize = 3;

/// Reads `data` as a window frame's body and then as the payloads of numbered frames, each behind its
/// length in 2 bytes. It mends all checksums and identities that it can, so that most streams get far.
/// Returns whether the stream is sound.
pub fn sources(data: &[u8]) -> bool {
    let Some((&[frames, flags], mut rest)) = data.split_first_chunk() else {
        return false;
    };
    let window = Window {
        frames: u32::from(frames % 33),
        is_long: flags & 1 != 0,
        is_linked: flags & 2 != 0,
        has_history: false,
        has_bases: false,
    };
    let (mut writer, mut file, mut earlier) = (FrameWriter::default(), Vec::new(), Vec::new());
    let mut buffer = Vec::new();
    let zeros = vec![0; MAX_FRAME - LENGTH];
    let filler = FrameEncoder::new().encode(Kind::DATA, Recipe::default(), &zeros, &mut buffer);
    while let Some((&length, payloads)) = rest.split_first_chunk()
        && earlier.len() < FRAMES
    {
        let length = usize::from(u16::from_le_bytes(length)) % LENGTH;
        let payload;
        (payload, rest) = payloads.split_at(length.min(payloads.len()));
        if !earlier.is_empty() {
            file.put(writer.place(Frame {
                declared: None,
                ..filler
            }));
        }
        let mut header = data_header(Coding::EXTENDED, LENGTH, payload);
        header.offset = (earlier.len() * MAX_FRAME) as u64;
        let mut payload = payload.to_vec();
        let stages = mend(&mut header, &mut payload, &earlier).unwrap_or_default();
        let _ = crate::format::inspect::inspect(header, &payload);
        file.put(writer.place(Frame {
            header,
            payload: &payload[..],
            methods: MethodBytes::default(),
            declared: earlier.is_empty().then(|| window.into()),
            repeats: 0,
        }));
        earlier.push(stages);
    }
    file.put(writer.end());
    let decoded = agree(&file, &Options::new().threads(1));
    let content = Vec::from_iter(earlier.iter().map(|it| &it.body[..])).join(&zeros[..]);
    assert!(decoded.as_ref().is_none_or(|decoded| *decoded == content));
    decoded.is_some()
}

#[derive(Default)]
struct Stages {
    coded: Vec<u8>,
    /// The own bytes and the residue, each with its identity.
    rests: [(Vec<u8>, u32); 2],
    body: Vec<u8>,
}

/// Decodes a frame with no engine, and sets its checksums. An identity of 0 is set too.
fn mend(header: &mut FrameHeader, bytes: &mut [u8], earlier: &[Stages]) -> Option<Stages> {
    let (kernel, original) = (Kernel::PORTABLE, bytes.to_vec());
    let payload = Payload::open(kernel, *header, &original, Window::WIDEST).ok()?;
    let preamble = &payload.preamble;
    let before = |back: u32| &earlier[earlier.len() - back as usize];
    let mut links = Links::default();
    preamble
        .linked()
        .for_each(|back| links.0[back as usize - 1] = &before(back).coded);
    let mut coded = vec![0; payload.own_length()];
    FrameDecoder::with_kernel(kernel)
        .decode_coded(&payload, &|| links, &mut coded)
        .ok()?;
    let mut own = coded.clone();
    payload.unfilter(kernel, &mut own);
    let mut wholes = vec![own];
    for (stage, copies) in [&preamble.far, &preamble.long].into_iter().enumerate() {
        let offer = |bytes| Offered { bytes, holes: &[] };
        let source = |it: &Source| Some(offer(&before(it.distance).rests[stage].0));
        let sources = Vec::from_iter(copies.sources.iter().map(source));
        let mut whole = vec![0; wholes[stage].len() + copies.length()];
        copies.fill_in(offer(&wholes[stage]), &sources, &mut whole)?;
        wholes.push(whole);
    }
    let [own, residue, body]: [Vec<u8>; 3] = wholes.try_into().ok()?;
    header.crc = crc32fast::hash(&body);
    if let Some(length) = payload.covered_length() {
        let lists = [(1, &preamble.long), (0, &preamble.far)];
        let sources = lists
            .into_iter()
            .flat_map(|(stage, it)| it.sources.iter().map(move |source| (stage, source)));
        for (stage, source) in sources.filter(|(_, source)| source.identity == 0) {
            let unset = [source.distance as u8, 0, 0, 0, 0];
            if let Some(at) = memchr::memmem::find(&bytes[..length], &unset) {
                bytes[at + 1..at + 5]
                    .copy_from_slice(&before(source.distance).rests[stage].1.to_le_bytes());
            }
        }
        let covered = [&own, &bytes[..length], &header.crc.to_le_bytes()].concat();
        bytes[length..length + 4].copy_from_slice(&crc32fast::hash(&covered).to_le_bytes());
    }
    let identity = preamble.long.identity(header.crc);
    let rests = [(own, preamble.far.identity(identity)), (residue, identity)];
    Some(Stages { coded, rests, body })
}
