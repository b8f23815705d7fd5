//! From byte streams back to the bytes, checking every distance and length.

use super::resolve::{Windows, resolve};
use super::*;
use crate::error::Damage;
use crate::huffman::{Isa, Kernel};

/// Literals are copied this many at a time, whatever their number.
const WIDE: usize = 32;

/// Fills `body` from `start` on. Matches may reach back before that, and the streams must be used up.
pub(crate) fn execute(
    kernel: Kernel,
    streams: Streams<&[u8]>,
    body: &mut [u8],
    start: usize,
) -> Result<(), Damage> {
    // Most matches should fit one copy, and a wider copy is slower.
    let has_long_matches = body.len() - start - streams.literals.len().min(body.len() - start)
        > 18 * streams.tokens.len();
    kernel
        .run(
            #[inline(always)]
            || {
                if has_long_matches {
                    run::<64>(kernel, streams, body, start)
                } else {
                    run::<32>(kernel, streams, body, start)
                }
            },
        )
        .ok_or(Damage::Match)
}

#[inline(always)]
fn run<const COPY: usize>(
    kernel: Kernel,
    streams: Streams<&[u8]>,
    body: &mut [u8],
    start: usize,
) -> Option<()> {
    let mut output = Output {
        body,
        position: start,
        literals: streams.literals,
        long_lengths: streams.long_lengths,
    };
    let mut optional = [
        streams.low_bytes,
        streams.middle_bytes,
        streams.literal_lengths,
        streams.match_lengths,
    ];
    let mut batch = Batch::new();
    let mut padding = [[0; BATCH]; 6];
    for (tokens, classes) in streams
        .tokens
        .chunks(BATCH)
        .zip(streams.classes.chunks(BATCH))
    {
        let [a, b, c, d, e, f] = &mut padding;
        let windows = Windows {
            tokens: window(tokens, a),
            classes: window(classes, b),
            optional: [
                window(optional[0], c),
                window(optional[1], d),
                window(optional[2], e),
                window(optional[3], f),
            ],
        };
        let taken = match kernel.isa() {
            #[cfg(target_arch = "x86_64")]
            Isa::Avx512(cpu) => avx512::resolve(cpu, &windows, tokens.len(), &mut batch),
            _ => resolve(&windows, tokens.len(), &mut batch),
        };
        for (stream, taken) in optional.iter_mut().zip(taken) {
            *stream = stream.get(taken..)?;
        }
        output.append::<COPY>(&batch, tokens.len())?;
        batch.advance(tokens.len());
    }
    let Output {
        body,
        position,
        literals,
        long_lengths,
    } = output;
    let is_used_up = long_lengths.is_empty() && optional.iter().all(|stream| stream.is_empty());
    (is_used_up && body.len() - position == literals.len())
        .then(|| body[position..].copy_from_slice(literals))
}

#[inline(always)]
fn window<'a>(stream: &'a [u8], padding: &'a mut [u8; BATCH]) -> &'a [u8; BATCH] {
    stream.first_chunk().unwrap_or_else(|| {
        padding[..stream.len()].copy_from_slice(stream);
        padding
    })
}

struct Output<'a> {
    body: &'a mut [u8],
    position: usize,
    literals: &'a [u8],
    long_lengths: &'a [u8],
}

impl Output<'_> {
    #[inline(always)]
    fn append<const COPY: usize>(&mut self, batch: &Batch, count: usize) -> Option<()> {
        let (mut position, mut literals) = (self.position, self.literals);
        let body = &mut *self.body;
        for at in 0..count.min(BATCH) {
            let (mut literal_count, mut length) =
                (batch.literals[at] as usize, batch.matches[at] as usize);
            let distance = batch.distances[HISTORY + at] as usize;
            if literal_count <= WIDE
                && let Some(wide) = literals.first_chunk::<WIDE>()
                && let Some(target) = body.get_mut(position..position + WIDE)
            {
                target.copy_from_slice(wide);
            } else {
                literal_count = with_long(literal_count, LONG_LITERALS, &mut self.long_lengths)?;
                body.get_mut(position..position + literal_count)?
                    .copy_from_slice(literals.get(..literal_count)?);
            }
            literals = &literals[literal_count..];
            position += literal_count;
            let source = position.checked_sub(distance)?;
            if length <= distance.min(COPY) && position + COPY <= body.len() {
                let wide: [u8; COPY] = *body[source..].first_chunk()?;
                body[position..position + COPY].copy_from_slice(&wide);
            } else {
                length = with_long(length, LONG_MATCH, &mut self.long_lengths)?;
                copy_match::<COPY>(body, source, position, length)?;
            }
            position += length;
        }
        (self.position, self.literals) = (position, literals);
        Some(())
    }
}

#[inline(always)]
fn with_long(length: usize, long: u32, long_lengths: &mut &[u8]) -> Option<usize> {
    if length < long as usize {
        return Some(length);
    }
    let &[low, middle, high] = long_lengths.split_off(..3)? else {
        return None;
    };
    Some(length + u32::from_le_bytes([low, middle, high, 0]) as usize)
}

/// Copies a match of any length, which may overlap its source.
#[inline(always)]
fn copy_match<const COPY: usize>(
    body: &mut [u8],
    source: usize,
    start: usize,
    length: usize,
) -> Option<()> {
    let (mut position, end) = (start, start + length);
    if length > 512 || end + COPY > body.len() {
        let body = body.get_mut(..end)?;
        while position < end {
            let count = (position - source).min(end - position);
            body.copy_within(source..source + count, position);
            position += count;
        }
        return Some(());
    }
    // What has been copied repeats the source, so a short distance doubles with each copy.
    let mut distance = start - source;
    while position < end {
        let wide: [u8; COPY] = *body[position - distance..].first_chunk()?;
        body[position..position + COPY].copy_from_slice(&wide);
        position += distance.min(COPY);
        distance <<= usize::from(distance < COPY);
    }
    Some(())
}
