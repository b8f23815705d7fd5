//! "Copies".

use std::rc::Rc;

use super::input::Input;
use super::section::add_delta;
use super::stream::crc32_after;
use super::{Decoder, Result, require};

#[derive(Clone, Copy, Debug)]
pub enum Reach {
    Long,
    Far,
}

/// A list of copies or of excerpts. One that is absent is empty.
#[derive(Default)]
pub struct List(pub Vec<Piece>);

pub struct Piece {
    pub gap: usize,
    /// In the whole.
    pub place: usize,
    pub bytes: Vec<u8>,
}

impl Decoder {
    /// The list of the frame `number`, for a whole of `whole` bytes.
    pub(super) fn list(
        &mut self,
        input: &mut Input,
        reach: Reach,
        number: usize,
        whole: usize,
    ) -> Result<List> {
        let count = input.byte()?;
        require((1..=8).contains(&count), "a list has 1 to 8 sources")?;
        if count > 1 {
            self.see("several sources");
        }
        let rests = (0..count).map(|_| self.source(input, reach, number));
        let rests = rests.collect::<Result<Vec<_>>>()?;
        let count = input.varint()?;
        require((1..=whole / 16).contains(&count), "the count of copies")?;
        let lengths = [count, input.varint()?, input.varint()?, input.varint()?];
        let fit = lengths.iter().all(|&length| length <= 4 * count);
        require(fit, "a list's stream has at most 4 bytes for each copy")?;
        let streams = self.byte_streams(input, lengths)?;
        let mut streams = streams.each_ref().map(|it| Input(it));
        let [sources, gaps, lengths, starts] = &mut streams;

        let (mut pieces, mut ends, mut made) = (Vec::new(), [0; 8], 0);
        for _ in 0..count {
            let source = usize::from(sources.byte()?);
            let rest = rests.get(source).ok_or("a copy's source is in the list")?;
            let (gap, length) = (gaps.varint()?, 16 + lengths.varint()?);
            let start = add_delta(ends[source] as u64, starts.varint()? as u64) as usize;
            let bytes = rest.get(start..).and_then(|rest| rest.get(..length));
            let bytes = bytes.ok_or("a copy lies within its source's rest")?;
            ends[source] = start + length;
            let place = made + gap;
            made = place + length;
            require(made <= whole, "the copies lie within the whole")?;
            let bytes = bytes.to_vec();
            pieces.push(Piece { gap, place, bytes });
        }
        let are_used_up = streams.iter().all(Input::is_empty);
        require(are_used_up, "a list's streams are used up")?;
        let are_all_used = ends[..rests.len()].iter().all(|&end| end > 0);
        require(are_all_used, "each source has a copy")?;
        Ok(List(pieces))
    }

    /// The rest of the list's next source.
    fn source(&mut self, input: &mut Input, reach: Reach, number: usize) -> Result<Rc<[u8]>> {
        let (lower, identity) = (input.varint()?, input.integer(4)?);
        require(
            (1..=number).contains(&lower),
            "a source is an earlier frame",
        )?;
        let source = self.numbered.get(&(number - lower));
        let source = source.ok_or("a source is a frame")?;
        let with_excerpts = crc32_after(source.crc, &source.excerpt_places);
        let long_identity = crc32_after(with_excerpts, &source.long_places);
        let (expected, rest) = match reach {
            Reach::Long => {
                require(self.window.long_copies, "the window allows long copies")?;
                (long_identity, source.residue.clone())
            }
            Reach::Far => {
                require(lower <= self.window.frames, "a source is in the window")?;
                let identity = crc32_after(long_identity, &source.far_places);
                (identity, source.own.clone())
            }
        };
        require(identity == u64::from(expected), "a source's identity")?;
        let has_excerpts = !source.excerpt_places.is_empty();
        if !source.long_places.is_empty() || !source.far_places.is_empty() {
            self.see("source with copies");
        }
        if has_excerpts {
            self.see(format!("{reach:?} source with excerpts").to_lowercase());
        }
        Ok(rest)
    }
}

impl List {
    /// How many bytes of the whole are not in the rest.
    pub fn copied(&self) -> usize {
        self.0.iter().map(|piece| piece.bytes.len()).sum()
    }

    /// Each copy's place in the whole and its length, as an identity takes them.
    pub fn places(&self) -> Vec<u8> {
        let numbers = self.0.iter().flat_map(|it| [it.place, it.bytes.len()]);
        Vec::from_iter(numbers.flat_map(|number| (number as u32).to_le_bytes()))
    }

    /// The stretches of `rest` between the copies, each with its place in the whole.
    pub fn stretches<'a>(&self, mut rest: &'a mut [u8]) -> Vec<(usize, &'a mut [u8])> {
        let (mut stretches, mut place) = (Vec::new(), 0);
        for piece in &self.0 {
            stretches.push((place, rest.split_off_mut(..piece.gap).unwrap()));
            place = piece.place + piece.bytes.len();
        }
        stretches.push((place, rest));
        stretches
    }

    pub fn whole(&self, mut rest: &[u8]) -> Rc<[u8]> {
        let mut whole = Vec::new();
        for piece in &self.0 {
            whole.extend(rest.split_off(..piece.gap).unwrap());
            whole.extend(&piece.bytes);
        }
        whole.extend(rest);
        whole.into()
    }
}
