//! "Bases" and "Excerpts".

use std::collections::{BTreeMap, BTreeSet};

use super::copies::{List, Piece};
use super::differences::Form;
use super::input::Input;
use super::stream::crc32;
use super::{Decoder, MIB, Result, require};

/// What the window frame says of a base, beside its CRC.
pub struct Declared {
    length: u64,
    samples: Option<u64>,
}

/// The window frame's list, by the CRC of each base's content.
pub fn declared(input: &mut Input) -> Result<BTreeMap<u64, Declared>> {
    let count = input.varint()?;
    require((1..=1024).contains(&count), "1 to 1024 bases")?;
    let mut bases = BTreeMap::new();
    for _ in 0..count {
        let length = input.varint()?;
        require((1..=1024).contains(&length), "a name's length")?;
        let name = input.bytes(length)?;
        let is_plain = !name.contains(&b'/') && !name.contains(&0);
        require(is_plain && name != b"." && name != b"..", "a name's bytes")?;
        let (length, crc) = (input.integer(8)?, input.integer(4)?);
        require(length < 1 << 63, "a base's length")?;
        let samples = match input.byte()? {
            0 => None,
            1 => Some(input.integer(4)?),
            _ => return Err("the byte before the samples is 0 or 1"),
        };
        let before = bases.insert(crc, Declared { length, samples });
        require(before.is_none(), "no two bases have the same CRC")?;
    }
    Ok(bases)
}

pub fn samples(base: &[u8]) -> Vec<u8> {
    if base.len() <= 65_536 {
        return base.to_vec();
    }
    let last = base.len() - 4096;
    let starts = (0..=14).map(|i| i * (last / 15)).chain([last]);
    Vec::from_iter(starts.flat_map(|start| base[start..][..4096].to_vec()))
}

impl Decoder {
    /// One that has these contents at hand, for the streams that declare them as bases.
    pub fn with_bases(bases: &[&[u8]]) -> Self {
        let entry = |base: &&[u8]| (crc32(base).into(), (crc32(&samples(base)), (*base).into()));
        Self {
            bases: bases.iter().map(entry).collect(),
            ..Self::default()
        }
    }

    fn base(&self, crc: u64) -> Result<&[u8]> {
        let declared = self.window.bases.get(&crc);
        let declared = declared.ok_or("an excerpt's base is declared")?;
        let (samples, base) = self.bases.get(&crc).ok_or("the base is at hand")?;
        let is_it = declared.length == base.len() as u64
            && declared.samples.is_none_or(|it| it == u64::from(*samples));
        require(is_it, "the base is as declared")?;
        Ok(base)
    }

    /// The excerpts at the start of a payload, for a body of `body` bytes.
    pub(super) fn excerpts(&mut self, payload: &mut Input, body: usize) -> Result<List> {
        let length = payload.varint()?;
        let input = &mut Input(payload.bytes(length)?);
        self.limit_blocks(5, body);
        let count = input.byte()?;
        require(count >= 1, "at least one track")?;
        let crcs = (0..count).map(|_| input.integer(4));
        let crcs = crcs.collect::<Result<Vec<_>>>()?;
        let count = input.varint()?;
        require((1..=body / 8).contains(&count), "the count of excerpts")?;
        let [gaps, lengths, steps] = [input.varint()?, input.varint()?, input.varint()?];
        let fit = gaps <= 4 * count && lengths <= 4 * count && steps <= 10 * count;
        require(fit, "the lengths of the list's streams")?;
        let streams = self.byte_streams(input, [count, count, gaps, lengths, steps])?;
        let mut streams = streams.each_ref().map(|it| Input(it));
        let [tracks, forms, gaps, lengths, steps] = &mut streams;

        let (mut pieces, mut their_forms) = (Vec::new(), Vec::new());
        let (mut shifts, mut made, mut regions) = ([0; 256], 0, BTreeSet::new());
        for _ in 0..count {
            let (track, form) = (usize::from(tracks.byte()?), forms.byte()?);
            let crc = *crcs.get(track).ok_or("an excerpt's track is in the list")?;
            let (gap, length) = (gaps.varint()?, 8 + lengths.varint()?);
            let place = made + gap;
            made = place + length;
            require(made <= body, "the excerpts lie within the body")?;
            shifts[track] += i128::from(steps.signed_varint()?);
            let (start, base) = (
                usize::try_from(shifts[track] + place as i128),
                self.base(crc)?,
            );
            let bytes = start
                .ok()
                .and_then(|start| base.get(start..)?.get(..length));
            let bytes = bytes.ok_or("an excerpt lies within its base")?.to_vec();
            let start = start.unwrap();
            regions.extend((start / MIB..=(start + length - 1) / MIB).map(|it| (crc, it)));
            their_forms.push(Form::new(form, length)?);
            pieces.push(Piece { gap, place, bytes });
            self.see(format!("form {form}"));
        }
        let are_used_up = streams.iter().all(Input::is_empty);
        require(are_used_up, "the list's streams are used up")?;
        require(regions.len() <= 256, "at most 256 regions")?;
        if crcs.len() > 1 {
            self.see("several tracks");
        }

        let changed = their_forms.into_iter().zip(&mut pieces);
        let changed = changed.filter_map(|(form, piece)| Some((form?, &mut piece.bytes[..])));
        self.differences(input, changed.collect())?;
        Ok(List(pieces))
    }
}
