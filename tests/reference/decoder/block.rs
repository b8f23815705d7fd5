//! "Blocks", "One lane" and "32 lanes".

use super::input::{Input, little_endian};
use super::table::Table;
use super::{Decoder, Result, require};

/// The last symbols of a block in 32 lanes, which its states hold.
const IN_STATES: usize = 224;

impl Decoder {
    pub(super) fn limit_blocks(&mut self, coding: u8, body_length: usize) {
        self.blocks_left = match coding {
            4 | 5 => 64 + body_length / 256,
            _ => 16 + body_length / 1024,
        };
    }

    pub(super) fn count_blocks(&mut self, count: usize) -> Result<()> {
        require(self.blocks_left >= count, "the most blocks in a frame")?;
        self.blocks_left -= count;
        Ok(())
    }

    pub(super) fn byte_streams<const N: usize>(
        &mut self,
        input: &mut Input,
        lengths: [usize; N],
    ) -> Result<[Vec<u8>; N]> {
        let streams = lengths.iter().map(|&it| self.byte_stream(input, it));
        Ok(streams.collect::<Result<Vec<_>>>()?.try_into().unwrap())
    }

    pub(super) fn byte_stream(&mut self, input: &mut Input, length: usize) -> Result<Vec<u8>> {
        let mut bytes = Vec::new();
        while bytes.len() < length {
            self.count_blocks(1)?;
            let header = input.varint()?;
            let (symbols, kind) = (header >> 2, header & 3);
            let fits = (1..=length - bytes.len()).contains(&symbols);
            require(fits, "a block makes a part of its byte stream")?;
            self.see(format!("block kind {kind}"));
            bytes.extend(match kind {
                0 => input.bytes(symbols)?.to_vec(),
                1 => vec![input.byte()?; symbols],
                _ => {
                    let table = self.table(input)?;
                    let packed_length = input.varint()?;
                    let unpack = if kind == 2 { one_lane } else { many_lanes };
                    unpack(&table, input.bytes(packed_length)?, symbols)?
                }
            });
        }
        Ok(bytes)
    }
}

fn one_lane(table: &Table, packed: &[u8], symbols: usize) -> Result<Vec<u8>> {
    let (mut bytes, mut taken) = (Vec::new(), 0);
    for _ in 0..symbols {
        // Three bytes of the long integer hold any code, wherever in the first it starts.
        let rest = packed.get(taken / 8..).unwrap_or_default();
        let (symbol, length) = table.find(little_endian(&rest[..rest.len().min(3)]) >> (taken % 8));
        bytes.push(symbol);
        taken += length;
    }
    let ends_in_last = taken.div_ceil(8) == packed.len();
    require(ends_in_last, "the last code ends in the last byte")?;
    Ok(bytes)
}

fn many_lanes(table: &Table, packed: &[u8], symbols: usize) -> Result<Vec<u8>> {
    require(symbols >= IN_STATES, "32 lanes have at least 224 symbols")?;
    let mut supply = Input(packed);
    let states = (0..32).map(|_| supply.integer(8));
    let mut states = states.collect::<Result<Vec<_>>>()?;
    let have_markers = states.iter().all(|state| state >> 56 != 0);
    require(have_markers, "no state's top byte is zero")?;

    let mut bytes = vec![0; symbols - IN_STATES];
    for round in bytes.chunks_mut(128) {
        for (state, own) in states.iter_mut().zip(round.chunks_mut(4)) {
            for byte in own {
                let (symbol, length) = table.find(*state);
                *byte = symbol;
                *state >>= length;
            }
            let n = state.leading_zeros() as usize / 8;
            *state = *state << (8 * n) | supply.integer(n)?;
        }
    }
    require(supply.is_empty(), "the supply is used up")?;
    for state in states {
        require(state >> 56 == 1, "every state's top byte ends as 1")?;
        bytes.extend(&state.to_le_bytes()[..7]);
    }
    Ok(bytes)
}
