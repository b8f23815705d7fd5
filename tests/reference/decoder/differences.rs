//! "Differences".

use super::input::{Bits, Input, little_endian};
use super::{Decoder, Result, require};

/// Any form but 0.
#[derive(Clone, Copy)]
pub struct Form {
    width: usize,
    /// The bits of a float's mantissa.
    mantissa: Option<u32>,
    is_sparse: bool,
}

impl Form {
    /// That of an excerpt of `length` bytes.
    pub fn new(form: u8, length: usize) -> Result<Option<Self>> {
        let (width, mantissa) = match form {
            0 => return Ok(None),
            1 | 9 => (2, Some(7)),
            2 | 10 => (2, Some(10)),
            3 | 11 => (4, Some(23)),
            4 | 12 => (1, None),
            5 | 13 => (8, None),
            _ => return Err("the form is known"),
        };
        require(length.is_multiple_of(width), "the width divides the length")?;
        Ok(Some(Self {
            width,
            mantissa,
            is_sparse: form >= 9,
        }))
    }

    fn magnitude_bits(self) -> u32 {
        8 * self.width as u32 - 1
    }
}

impl Decoder {
    /// Changes the excerpts' bytes as all that is left of `input` says.
    pub(super) fn differences(
        &mut self,
        input: &mut Input,
        excerpts: Vec<(Form, &mut [u8])>,
    ) -> Result<()> {
        if excerpts.is_empty() {
            return require(input.is_empty(), "nothing follows a list of form 0");
        }
        let mut lengths = [0; 4];
        for length in &mut lengths {
            *length = input.varint()?;
        }
        let most = excerpts.iter().map(|(_, bytes)| 2 * bytes.len()).sum();
        let fit = lengths.iter().sum::<usize>() <= most;
        require(fit, "the lengths of the differences' streams")?;
        let streams = self.byte_streams(input, lengths)?;
        let mut streams = streams.each_ref().map(|it| Input(it));
        let ([flags, scales, symbols, exceptions], raw) = (&mut streams, &mut input.bits());

        for (form, bytes) in excerpts {
            for run in bytes.chunks_mut(256 * form.width) {
                let mut values = Vec::from_iter(run.chunks_mut(form.width));
                if form.is_sparse {
                    let flags = flags.bytes(values.len().div_ceil(8))?;
                    let is_set = |at: usize| flags[at / 8] >> (at % 8) & 1 == 1;
                    let mut spare = values.len()..8 * flags.len();
                    require(!spare.any(is_set), "the spare flags are 0")?;
                    let mut places = 0..;
                    values.retain(|_| is_set(places.next().unwrap()));
                }
                let mut scale = 0;
                if let Some(m) = form.mantissa
                    && !values.is_empty()
                {
                    scale = u32::from(scales.byte()?);
                    let allowed = 1..1 << (form.magnitude_bits() - m);
                    require(allowed.contains(&scale), "the scale is an exponent")?;
                }
                for value in values {
                    let (old, symbol) = (little_endian(value), symbols.byte()?);
                    let new = match form.mantissa {
                        None if form.width == 1 => old + u64::from(symbol),
                        None => word(old, symbol, raw)?,
                        Some(_) if symbol == 128 => {
                            self.see(format!("exception of width {}", form.width));
                            exceptions.integer(form.width)?
                        }
                        Some(m) => float(old, symbol, [form.magnitude_bits(), m, scale], raw)?,
                    };
                    value.copy_from_slice(&new.to_le_bytes()[..form.width]);
                }
            }
        }
        let are_used_up = streams.iter().all(Input::is_empty);
        require(are_used_up, "the differences' streams are used up")?;
        require(input.is_empty(), "the raw bits end in the last byte")
    }
}

fn raw(bits: &mut Bits, n: u32) -> Result<u64> {
    (0..n).map(|at| Ok((bits.number(1)? as u64) << at)).sum()
}

fn word(old: u64, symbol: u8, bits: &mut Bits) -> Result<u64> {
    let s = match u32::from(symbol) {
        0 => 0,
        symbol @ ..=64 => i128::from((1 << (symbol - 1)) + raw(bits, symbol - 1)?),
        _ => return Err("a word's symbol is at most 64"),
    };
    Ok((i128::from(old) + if s % 2 == 0 { s / 2 } else { -(s + 1) / 2 }) as u64)
}

/// The sign bit is bit `top`.
fn float(old: u64, symbol: u8, [top, m, scale]: [u32; 3], bits: &mut Bits) -> Result<u64> {
    let magnitude = (old % (1 << top)) as i64;
    let e = (magnitude >> m).min(scale.into());
    let cell = (magnitude + (1 << m) - (e << m)).unbounded_shr(scale - e as u32);
    let cell = if old >> top == 1 { -cell } else { cell };
    let cell = i64::from((cell + i64::from(symbol as i8)) as i32);
    if cell == 0 {
        return Ok(0);
    }
    let n = m.saturating_sub(cell.abs().ilog2());
    let exponent = i64::from(scale) - i64::from(n) - 1;
    let magnitude = (cell.abs() << n) + raw(bits, n)? as i64 + (exponent << m);
    Ok(magnitude.rem_euclid(1 << top) as u64 | u64::from(cell < 0) << top)
}
