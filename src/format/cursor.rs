//! Reading a payload from front to back, and the variable-length integers in it.

/// The unread part of a payload. Each method gives `None` rather than read past its end.
#[derive(Debug, Clone)]
pub(super) struct Cursor<'a>(pub(super) &'a [u8]);

/// Four bytes hold 28 bits, more than any number in a frame.
const MAX_VARINT_LEN: usize = 4;

impl<'a> Cursor<'a> {
    pub(super) fn byte(&mut self) -> Option<u8> {
        self.0.split_off_first().copied()
    }

    pub(super) fn bytes(&mut self, count: usize) -> Option<&'a [u8]> {
        self.0.split_off(..count)
    }

    pub(super) fn varint(&mut self) -> Option<usize> {
        let mut value = 0;
        for at in 0..MAX_VARINT_LEN {
            let byte = self.byte()?;
            value |= usize::from(byte & 0x7f) << (7 * at);
            if byte < 0x80 {
                return Some(value);
            }
        }
        None
    }
}

/// Appends `value`, seven bits to a byte, lowest first; the top bit says that more follow.
pub(super) fn put_varint(out: &mut Vec<u8>, mut value: usize) {
    while value >= 0x80 {
        out.push(value as u8 | 0x80);
        value >>= 7;
    }
    out.push(value as u8);
}
