//! The shuffles that refill two lanes at once, for the kernels whose shuffles span 16 bytes.

/// An index that picks no byte.
pub(super) const NONE: u8 = 0x80;

/// For the pair of lanes that takes `a` and `b` bytes, entry `a + 8b` deals them out of 16.
pub(super) static DEALS: [[u8; 16]; 64] = {
    let mut deals = [[NONE; 16]; 64];
    let mut at = 0;
    while at < 64 * 8 {
        let (entry, byte) = (at / 8, at % 8);
        let (a, b) = (entry % 8, entry / 8);
        if byte < a {
            deals[entry][byte] = byte as u8;
        }
        if byte < b {
            deals[entry][8 + byte] = (a + byte) as u8;
        }
        at += 1;
    }
    deals
};
