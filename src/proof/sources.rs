//! Frames that draw on others: every way to read them agrees, and salvage notices whatever is wrong.

use bytes::BufMut;

use super::index::agree;
use crate::Options;
use crate::cpu::Kernel;
use crate::engine::FrameWriter;
use crate::format::{
    Coding, Frame, FrameDecoder, FrameEncoder, FrameHeader, Kind, MAX_FRAME, MethodBytes, Payload,
    Window,
};
use crate::transform::Recipe;
use crate::transform::copies::Offered;
use crate::transform::matches::Links;

/// The numbered frames of a stream here are so long, and others fill the MiBs up.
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
    };
    let (mut writer, mut file, mut earlier) = (FrameWriter::default(), Vec::new(), Vec::new());
    let mut buffer = Vec::new();
    let zeros = vec![0; MAX_FRAME - LENGTH];
    let filler = FrameEncoder::new().encode(Kind::DATA, Recipe::default(), &zeros, &mut buffer);
    while let Some((&length, payloads)) = rest.split_first_chunk()
        && earlier.len() < FRAMES
    {
        let mut payload = payloads;
        rest = payload
            .split_off(
                payloads
                    .len()
                    .min(usize::from(u16::from_le_bytes(length)) % LENGTH)..,
            )
            .unwrap_or_default();
        if !earlier.is_empty() {
            file.put(writer.place(Frame { ..filler }));
        }
        let mut header = FrameHeader {
            kind: Kind::DATA,
            coding: Coding::EXTENDED,
            mask: 0,
            offset: (earlier.len() * MAX_FRAME) as u64,
            length: LENGTH,
            payload_length: payload.len(),
            crc: 0,
        };
        let mut payload = payload.to_vec();
        let stages = mend(&mut header, &mut payload, &earlier).unwrap_or_default();
        let _ = crate::format::inspect::inspect(header, &payload);
        file.put(writer.place(Frame {
            header,
            payload: &payload[..],
            methods: MethodBytes::default(),
            window: earlier.is_empty().then_some(window),
        }));
        earlier.push(stages);
    }
    file.put(writer.end());
    let decoded = agree(&file, &Options::new().threads(1));
    let content = earlier
        .iter()
        .map(|stages| &stages.body[..])
        .collect::<Vec<_>>()
        .join(&zeros[..]);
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
    let (preamble, before) = (&payload.preamble, |back: u32| {
        &earlier[earlier.len() - back as usize]
    });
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
        let sources = copies
            .sources
            .iter()
            .map(|it| Some(offer(&before(it.distance).rests[stage].0)));
        let mut whole = vec![0; wholes[stage].len() + copies.length()];
        copies.fill_in(offer(&wholes[stage]), &Vec::from_iter(sources), &mut whole)?;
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
