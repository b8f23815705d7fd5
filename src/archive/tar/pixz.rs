//! The list of members that pixz puts behind a tar's end marker.
//!
//! Behind its magic, each entry is a name, a NUL and an offset. The last one has an empty name.

use bytes::{Buf, Bytes};

pub(super) const MAGIC: [u8; 8] = 0xdbae_14d6_2e32_4ca6_u64.to_le_bytes();
const OFFSET_LEN: usize = 8;

/// Where a reader of the list stands.
#[derive(Debug, Clone, Copy)]
pub(super) enum PixzIndex {
    BeforeName,
    InName,
    InOffset { left: usize, is_last: bool },
}

impl PixzIndex {
    /// Takes the list's bytes off `input`, and returns whether it has ended.
    pub(super) fn skip(&mut self, input: &mut Bytes) -> bool {
        while let Ok(byte) = input.try_get_u8() {
            *self = match (*self, byte) {
                (Self::InOffset { left: 1, is_last }, _) if is_last => return true,
                (Self::InOffset { left: 1, .. }, _) => Self::BeforeName,
                (Self::InOffset { left, is_last }, _) => Self::InOffset {
                    left: left - 1,
                    is_last,
                },
                (place, 0) => Self::InOffset {
                    left: OFFSET_LEN,
                    is_last: matches!(place, Self::BeforeName),
                },
                _ => Self::InName,
            };
        }
        false
    }
}
