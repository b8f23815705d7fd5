//! From byte streams back to the bytes, checking every distance and length.

use super::resolve::{Windows, resolve};
use super::*;
#[cfg(target_arch = "x86_64")]
use crate::cpu::Isa;
use crate::cpu::run_on;
use crate::error::Damage;

/// Fills `body` from `start` on. Matches may reach back before that, and the streams must be used up.
/// They are of the wide format if there are `links`.
pub(crate) fn execute(
    kernel: Kernel,
    streams: Streams<&[u8]>,
    links: Option<&Links>,
    body: &mut [u8],
    start: usize,
) -> Result<(), Damage> {
    run(
        kernel,
        streams,
        Output {
            body,
            position: start,
            literals: streams.literals,
            links,
        },
    )
    .ok_or(Damage::Match)
}

fn run(kernel: Kernel, streams: Streams<&[u8]>, mut output: Output) -> Option<()> {
    let mut optional = [
        streams.low_bytes,
        streams.middle_bytes,
        streams.literal_lengths,
        streams.match_lengths,
    ];
    let (mut long_lengths, mut high_bytes) = (streams.long_lengths, streams.high_bytes);
    let format = output.links.map_or(Format::Basic, |_| Format::Wide);
    let mut batch = Batch::new();
    let mut padding = [[0; BATCH]; 7];
    for (tokens, classes) in streams
        .tokens
        .chunks(BATCH)
        .zip(streams.classes.chunks(BATCH))
    {
        let count = tokens.len();
        let [a, b, c, d, e, f, g] = &mut padding;
        let windows = Windows {
            tokens: window(tokens, a),
            classes: window(classes, b),
            optional: [
                window(optional[0], c),
                window(optional[1], d),
                window(optional[2], e),
                window(optional[3], f),
            ],
            high_bytes: output.links.map(|_| window(high_bytes, g)),
        };
        let (taken, highs) = match kernel.isa() {
            #[cfg(target_arch = "x86_64")]
            Isa::Avx512(cpu) if format == Format::Basic => {
                (avx512::resolve(cpu, &windows, count, &mut batch), 0)
            }
            _ => run_on!(kernel, resolve(kernel, &windows, count, &mut batch)),
        };
        let added = [&optional[2].get(..taken[2])?, &optional[3].get(..taken[3])?];
        if added
            .iter()
            .any(|bytes| memchr::memchr(LONG_ESCAPE, bytes).is_some())
        {
            run_on!(
                kernel,
                add_long_lengths(kernel, format, &mut batch, count, &mut long_lengths)
            )?;
        }
        for (stream, taken) in optional.iter_mut().zip(taken) {
            *stream = stream.get(taken..)?;
        }
        high_bytes = high_bytes.get(highs..)?;
        let appended = copy::append(kernel, &mut output, &batch, count, taken[3])?;
        output.append(&batch, appended..count)?;
        batch.advance(count);
    }
    let Output {
        body,
        position,
        literals,
        ..
    } = output;
    let mut rests = optional.iter().chain([&long_lengths, &high_bytes]);
    let is_used_up = rests.all(|stream| stream.is_empty());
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

#[inline(always)]
fn add_long_lengths(
    kernel: Kernel,
    format: Format,
    batch: &mut Batch,
    count: usize,
    long_lengths: &mut &[u8],
) -> Option<()> {
    let mut is_whole = true;
    batch.long_sequences(kernel, format, count).visit(|at, _| {
        for (length, long) in [
            (&mut batch.literals[at], LONG_LITERALS),
            (&mut batch.matches[at], format.long_match()),
        ] {
            if *length == long {
                match long_lengths.split_off(..3) {
                    Some(&[low, middle, high]) => {
                        *length += u32::from_le_bytes([low, middle, high, 0])
                    }
                    _ => is_whole = false,
                }
            }
        }
    });
    is_whole.then_some(())
}

/// A body, how far it has been written, and the literals that are left.
pub(super) struct Output<'a> {
    pub(super) body: &'a mut [u8],
    pub(super) position: usize,
    pub(super) literals: &'a [u8],
    pub(super) links: Option<&'a Links<'a>>,
}

impl Output<'_> {
    fn append(&mut self, batch: &Batch, sequences: Range<usize>) -> Option<()> {
        let (mut position, mut literals) = (self.position, self.literals);
        let body = &mut *self.body;
        for at in sequences.start..sequences.end.min(BATCH) {
            let (literal_count, length) = (batch.literals[at] as usize, batch.matches[at] as usize);
            let distance = batch.distances[HISTORY + at] as usize;
            if literal_count <= WIDE
                && let Some(wide) = literals.first_chunk::<WIDE>()
                && let Some(target) = body[position..].first_chunk_mut()
            {
                *target = *wide;
            } else {
                copy_literals(&mut body[position..], literals, literal_count)?;
            }
            literals = &literals[literal_count..];
            position += literal_count;
            let Some(source) = position.checked_sub(distance) else {
                let linked = self.links?.before(distance - position).get(..length)?;
                body[position..].get_mut(..length)?.copy_from_slice(linked);
                position += length;
                continue;
            };
            if length <= distance.min(WIDE) && body.len() - position >= WIDE {
                copy_wide(body, source, position);
            } else {
                copy_match(body, source, position, length)?;
            }
            position += length;
        }
        (self.position, self.literals) = (position, literals);
        Some(())
    }
}

/// Apart, or the compiler would join the copy of a fixed size with this one.
#[inline(never)]
fn copy_literals(target: &mut [u8], literals: &[u8], count: usize) -> Option<()> {
    target
        .get_mut(..count)?
        .copy_from_slice(literals.get(..count)?);
    Some(())
}

#[inline(always)]
fn copy_wide(body: &mut [u8], source: usize, target: usize) {
    body.copy_within(source..source + WIDE, target);
}

/// Copies a match of any length, which may overlap its source.
#[inline(never)]
fn copy_match(body: &mut [u8], source: usize, start: usize, length: usize) -> Option<()> {
    let (mut position, end) = (start, start + length);
    if length > 512 || end + WIDE > body.len() {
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
        copy_wide(body, position - distance, position);
        position += distance.min(WIDE);
        distance <<= usize::from(distance < WIDE);
    }
    Some(())
}
