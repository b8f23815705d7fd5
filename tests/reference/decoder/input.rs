//! Bytes, integers, varints and bits.

use super::Result;

/// The bytes that have not been read.
pub struct Input<'a>(pub &'a [u8]);

/// Reads from the lowest bit of each byte up. What is left of the last byte is ignored.
pub struct Bits<'a, 'b> {
    input: &'a mut Input<'b>,
    byte: u8,
    left: u32,
}

impl<'a> Input<'a> {
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn bytes(&mut self, count: usize) -> Result<&'a [u8]> {
        self.0.split_off(..count).ok_or("the bytes run out")
    }

    pub fn byte(&mut self) -> Result<u8> {
        Ok(self.bytes(1)?[0])
    }

    pub fn integer(&mut self, width: usize) -> Result<u64> {
        self.bytes(width).map(little_endian)
    }

    pub fn varint(&mut self) -> Result<usize> {
        let mut value = 0;
        for place in 0..4 {
            let byte = self.byte()?;
            value |= usize::from(byte & 0x7f) << (7 * place);
            if byte & 0x80 == 0 {
                return Ok(value);
            }
        }
        Err("a varint has at most 4 bytes")
    }

    pub fn signed_varint(&mut self) -> Result<i64> {
        let mut value = 0;
        for place in 0..10 {
            let byte = self.byte()?;
            value |= i128::from(byte & 0x7f) << (7 * place);
            if byte & 0x80 == 0 && value < 1 << 64 {
                return Ok(if value % 2 == 0 {
                    value / 2
                } else {
                    -(value + 1) / 2
                } as i64);
            }
        }
        Err("a signed varint has at most 10 bytes and 64 bits")
    }

    pub fn bits(&mut self) -> Bits<'_, 'a> {
        Bits {
            input: self,
            byte: 0,
            left: 0,
        }
    }
}

pub fn little_endian(bytes: &[u8]) -> u64 {
    let from_the_top = bytes.iter().rev();
    from_the_top.fold(0, |value, &byte| value << 8 | u64::from(byte))
}

impl Bits<'_, '_> {
    pub fn number(&mut self, width: usize) -> Result<usize> {
        (0..width).map(|place| Ok(self.bit()? << place)).sum()
    }

    pub fn rice(&mut self, k: usize) -> Result<usize> {
        Ok((self.zeros()? << k) + self.number(k)?)
    }

    pub fn gamma(&mut self) -> Result<usize> {
        match self.zeros()? {
            z @ ..=8 => Ok((1 << z) + self.number(z)?),
            _ => Err("no run is longer than 256"),
        }
    }

    fn zeros(&mut self) -> Result<usize> {
        let mut count = 0;
        while self.bit()? == 0 {
            count += 1;
        }
        Ok(count)
    }

    fn bit(&mut self) -> Result<usize> {
        if self.left == 0 {
            (self.byte, self.left) = (self.input.byte()?, 8);
        }
        let bit = self.byte & 1;
        (self.byte, self.left) = (self.byte >> 1, self.left - 1);
        Ok(bit.into())
    }
}
