//! "The table".

use super::input::{Bits, Input};
use super::{Decoder, Result, require};

/// Every code, with those that a group lacks.
pub struct Table(Vec<Code>);

struct Code {
    symbol: u8,
    length: usize,
    /// As it is packed.
    bits: u64,
}

impl Decoder {
    pub(super) fn table(&mut self, input: &mut Input) -> Result<Table> {
        let mut sorted = read_lengths(&mut input.bits())?;
        sorted.sort_unstable();
        let symbols = sorted.len();
        fill_last_group(&mut sorted)?;
        if sorted.len() > symbols {
            self.see("part empty group");
        }

        let (mut codes, mut shown) = (Vec::new(), Vec::new());
        let (mut next, mut length_before) = (0, 0);
        for (length, symbol) in sorted {
            self.see(format!("code length {length}"));
            let code = next << (length - length_before);
            (next, length_before) = (code + 1, length);
            shown.push((symbol, format!("{code:0length$b}")));
            codes.push(Code {
                symbol,
                length,
                bits: packed(code, length),
            });
        }
        shown.truncate(symbols);
        self.tables.push(shown);
        Ok(Table(codes))
    }
}

impl Table {
    /// All symbols below `2^length` have a code of that length.
    pub fn flat(length: usize) -> Self {
        let code = |symbol: u64| Code {
            symbol: symbol as u8,
            length,
            bits: packed(symbol, length),
        };
        Self((0..1 << length).map(code).collect())
    }

    pub fn highest_symbol(&self) -> u8 {
        self.0.iter().map(|code| code.symbol).max().unwrap()
    }

    /// The symbol whose code is the low bits of `integer`, and that code's length.
    pub fn find(&self, integer: u64) -> (u8, usize) {
        let is_it = |code: &&Code| integer % (1 << code.length) == code.bits;
        let code = self.0.iter().find(is_it).expect("all prefixes are in use");
        (code.symbol, code.length)
    }
}

/// The length and the value of each symbol that has a code.
fn read_lengths(bits: &mut Bits) -> Result<Vec<(usize, u8)>> {
    let (mut symbols, mut have_codes) = (Vec::new(), true);
    let mut told = bits.gamma()? - 1;
    while told < 256 {
        let run = bits.gamma()?;
        if have_codes {
            symbols.extend(told..told + run);
        }
        (told, have_codes) = (told + run, !have_codes);
    }
    require(told == 256, "the runs end at 256")?;

    let k = bits.number(2)?;
    let mut length = 8_usize;
    let mut lengths = Vec::new();
    for symbol in symbols {
        length = match bits.rice(k)? {
            s if s % 2 == 0 => length + s / 2,
            s => length.saturating_sub(s.div_ceil(2)),
        };
        require((1..=12).contains(&length), "a length is from 1 to 12")?;
        lengths.push((length, symbol as u8));
    }
    Ok(lengths)
}

/// Checks the prefix rule, and repeats the last symbol for each code that its group lacks.
fn fill_last_group(sorted: &mut Vec<(usize, u8)>) -> Result<()> {
    let &(longest, last) = sorted.last().ok_or("a table has codes")?;
    let mut prefixes = 0;
    for length in 1..=longest {
        let count = sorted.iter().filter(|code| code.0 == length).count();
        if length <= 7 {
            prefixes += count << (7 - length);
            continue;
        }
        let group = 1 << (length - 7);
        let lacking = count.next_multiple_of(group) - count;
        require(lacking == 0 || length == longest, "groups are whole")?;
        sorted.extend(vec![(longest, last); lacking]);
        prefixes += count.div_ceil(group);
    }
    require(prefixes == 128, "all 128 prefixes are in use")
}

fn packed(code: u64, length: usize) -> u64 {
    let tail_length = length.saturating_sub(7);
    let (prefix, tail) = (code >> tail_length, code % (1 << tail_length));
    let reversed = prefix.reverse_bits() >> (64 - (length - tail_length));
    reversed | tail << 7
}
