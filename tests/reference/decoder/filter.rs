//! "The filter for x86 code".

use super::Decoder;

impl Decoder {
    /// Undoes the filter on a stretch whose first byte has the address `first`.
    pub(super) fn unfilter(&mut self, stretch: &mut [u8], first: u64) {
        let mut at = 0;
        while at < stretch.len() {
            let (form, start) = match stretch[at..] {
                [0xe8, ..] => ("filtered call", at + 1),
                [0x8b | 0x8d, next, ..] if next & 0xc7 == 0x05 => ("filtered load", at + 2),
                _ => {
                    at += 1;
                    continue;
                }
            };
            let Some(operand) = stretch[start..].first_chunk_mut() else {
                return;
            };
            at = start + 4;
            let v = i32::from_le_bytes(*operand);
            if (-(1 << 24)..1 << 24).contains(&v) {
                self.see(form);
                let v = v.wrapping_sub((first + at as u64) as i32);
                *operand = (v << 7 >> 7).to_le_bytes();
            }
        }
    }
}
