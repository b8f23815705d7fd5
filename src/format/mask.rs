//! Keeps frame headers out of payloads.
//!
//! A huffar file inside a stream does not compress, so its frames would stand there verbatim, and a
//! scan behind a damaged stretch would take them for the stream's own. Such a payload is XORed with
//! a constant that hides them.

use super::header::FrameHeader;

const MASKS: u8 = 16;

/// Applies `mask`, or takes it off again.
pub(super) fn toggle(payload: &mut [u8], mask: u8) {
    let key = mask * 0x11;
    payload.iter_mut().for_each(|byte| *byte ^= key);
}

/// Applies the first mask that leaves no header in `payload`, and returns it. Only a payload built
/// for the purpose defeats all of them; it stays as it is.
pub(super) fn hide_headers(payload: &mut [u8]) -> u8 {
    for mask in 1..MASKS {
        toggle(payload, mask);
        if FrameHeader::find(payload).is_none() {
            return mask;
        }
        toggle(payload, mask);
    }
    0
}
