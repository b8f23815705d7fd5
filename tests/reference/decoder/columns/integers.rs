//! "Predictions", "Subsets" and "Integers".

use std::collections::HashMap;

use super::super::input::Input;
use super::{Result, Table, require};

pub struct Guessed(Predictor, Subset, Integers);

pub struct Predictor {
    way: usize,
    bits: usize,
    parent: usize,
    is_wide: bool,
}

pub struct Subset {
    pub members: usize,
    whole: usize,
    form: Form,
}

enum Form {
    NoneOrAll,
    Gaps(Integers),
    /// The index of the byte stream.
    Bits(usize),
}

pub struct Integers {
    precision: usize,
    center: i64,
    below: usize,
    unit: i64,
    stream: usize,
}

impl Predictor {
    pub fn signed(&self, integer: u64) -> i64 {
        match self.is_wide {
            true => integer as i64,
            false => (integer as i16).into(),
        }
    }
}

impl Table<'_, '_> {
    /// `kind` is the byte of the column that is being described.
    pub fn predictor(&mut self, kind: u8, role: &str) -> Result<Predictor> {
        let byte = self.byte()?;
        let (bits, way, mut parent, is_wide) = (byte >> 3, byte & 7, 0, kind >= 8);
        require(way <= 4, "the predictor's way")?;
        let most = 15.min(3 + self.rows.ilog2() as usize);
        let allowed = if way < 3 { 0..=0 } else { 1..=most };
        require(allowed.contains(&bits), "the predictor's bits")?;
        if way == 2 || way == 3 {
            parent = self.input.varint()?;
            let other = self.kinds.get(parent).ok_or("the parent is earlier")?;
            require((1..=4).contains(&(other & 7)), "the parent's kind")?;
            require(way == 3 || (*other >= 8) == is_wide, "the parent's width")?;
            require(way == 3 || kind != 1, "a dictionary's guess")?;
        }
        let of = if kind == 1 { " of ranks" } else { "" };
        self.decoder.see(format!("{role} {way}{of}"));
        Ok(Predictor {
            way,
            bits,
            parent,
            is_wide,
        })
    }

    /// One integer for each of `rows`, which `next` makes of its index and its prediction.
    pub fn predict(
        &self,
        predictor: &Predictor,
        rows: &[usize],
        mut next: impl FnMut(usize, u64) -> u64,
    ) -> Vec<u64> {
        let (mut integers, mut latest) = (Vec::new(), HashMap::new());
        for (at, &row) in rows.iter().enumerate() {
            let seen = match predictor.way {
                0 => 0,
                2 | 3 => self.parents[predictor.parent][row],
                _ => integers.last().copied().unwrap_or(0),
            };
            let key = seen % (1 << predictor.bits);
            let predicted = match predictor.way {
                ..3 => seen,
                _ => latest.get(&key).copied().unwrap_or(0),
            };
            let integer = next(at, predicted) & if predictor.is_wide { !0 } else { 0xffff };
            latest.insert(key, integer);
            integers.push(integer);
        }
        integers
    }

    pub fn guessed(&mut self, count: usize, kind: u8) -> Result<Guessed> {
        let guess = self.predictor(kind, "guess")?;
        let misses = match guess.way {
            0 => Subset {
                members: count,
                whole: count,
                form: Form::NoneOrAll,
            },
            _ => self.subset(count, "misses")?,
        };
        let integers = self.integers(misses.members)?;
        Ok(Guessed(guess, misses, integers))
    }

    /// With `zeros` to count in, the integers are ranks.
    pub fn guesses(
        &mut self,
        Guessed(guess, misses, integers): &Guessed,
        rows: &[usize],
        mut zeros: Option<&mut usize>,
    ) -> Result<Vec<u64>> {
        let (is_miss, mut missed) = (self.members(misses)?, self.values(integers)?.into_iter());
        Ok(self.predict(guess, rows, |at, predicted| {
            match (is_miss[at].then(|| missed.next().unwrap()), &mut zeros) {
                (Some(rank), Some(zeros)) if rank as u16 == 0 => {
                    **zeros += 1;
                    **zeros as u64
                }
                (integer, _) => integer.unwrap_or(predicted),
            }
        }))
    }

    pub fn subset(&mut self, whole: usize, of: &str) -> Result<Subset> {
        let members = self.input.varint()?;
        require(members <= whole, "the members are at most the whole")?;
        let (name, form) = if members == 0 || members == whole {
            (["none", "all"][members.min(1)], Form::NoneOrAll)
        } else if 16 * members < whole {
            ("gaps", Form::Gaps(self.integers(members)?))
        } else {
            ("bits", Form::Bits(self.stream(whole.div_ceil(8), 0)))
        };
        self.decoder.see(format!("{of}: {name}"));
        Ok(Subset {
            members,
            whole,
            form,
        })
    }

    /// Whether each place is a member.
    pub fn members(&mut self, subset: &Subset) -> Result<Vec<bool>> {
        let mut places = Vec::new();
        match &subset.form {
            Form::NoneOrAll => places.resize(subset.members, true),
            Form::Gaps(gaps) => {
                for gap in self.narrow(gaps)? {
                    places.extend((0..=gap).map(|at| at == gap));
                    require(places.len() <= subset.whole, "a member is in the whole")?;
                }
            }
            &Form::Bits(stream) => {
                let is_set = |at: usize| self.streams[stream][at / 8] >> (at % 8) & 1 == 1;
                places.extend((0..subset.whole).map(is_set));
            }
        }
        places.resize(subset.whole, false);
        let members = places.iter().filter(|&&is_member| is_member).count();
        require(members == subset.members, "a subset has its members")?;
        Ok(places)
    }

    pub fn integers(&mut self, count: usize) -> Result<Integers> {
        let (byte, center) = (self.byte()?, self.input.signed_varint()?);
        require(byte <= 15, "the precision")?;
        let (below, unit, raw_bits) = match byte & 1 {
            0 => (0, 1, 0),
            _ => (
                self.byte()?,
                self.input.signed_varint()?,
                self.input.varint()?,
            ),
        };
        self.see_if(unit > 1, "unit");
        Ok(Integers {
            precision: byte >> 1,
            center,
            below,
            unit,
            stream: self.stream(count, raw_bits),
        })
    }

    pub fn narrow(&mut self, integers: &Integers) -> Result<Vec<usize>> {
        let values = self.values(integers)?.into_iter();
        Ok(Vec::from_iter(values.map(|it| usize::from(it as u16))))
    }

    /// The low 64 bits of each integer.
    fn values(&mut self, integers: &Integers) -> Result<Vec<u64>> {
        let mut raw_bits = Input(self.raw_bits[integers.stream]);
        let (mut bits, precision, mut values) = (raw_bits.bits(), integers.precision, Vec::new());
        for symbol in self.streams[integers.stream].clone() {
            let s = i128::from(symbol) - integers.below as i128;
            let rank = if s >= 0 { s } else { -s - 1 };
            let raw = (rank >> precision).max(1) as usize - 1;
            require(raw + precision <= 62, "the most raw bits")?;
            self.see_if(raw > 56, "over 56 raw bits");
            let top = rank - (raw << precision) as i128;
            let top = if s < 0 { -top - 1 } else { top };
            let distance = (top << raw) + bits.number(raw)? as i128;
            let step = distance.wrapping_mul(integers.unit.into());
            values.push(step.wrapping_add(integers.center.into()) as u64);
        }
        require(raw_bits.is_empty(), "the raw bits end in their last byte")?;
        Ok(values)
    }
}
