//! Makes a message from its literals and sequences.
#![allow(unsafe_code, reason = "a kernel")]

use super::{History, Literals, MAX_MESSAGE, STEP, Sequence};

impl History {
    /// Adds the message that `count` literals and some `sequences` from `next` make, if they make one.
    #[inline(always)]
    pub(crate) fn execute(
        &mut self,
        (literals, count): (&Literals, usize),
        sequences: usize,
        mut next: impl FnMut() -> Sequence,
    ) -> Option<()> {
        self.reserve(MAX_MESSAGE);
        let mut for_matches = MAX_MESSAGE.checked_sub(count)?;
        let (mut unused, mut distance, size) = (count, self.last_length, self.size);
        let bytes = &mut self.bytes[self.end - size..self.end + MAX_MESSAGE + STEP];
        let (mut to, mut from) = (bytes.as_mut_ptr().wrapping_add(size), literals.as_ptr());
        for _ in 0..sequences {
            let sequence = next();
            let (run, length) = (sequence.literals as usize, sequence.length as usize);
            if sequence.distance != 0 {
                distance = sequence.distance as usize;
            }
            (unused, for_matches) = (unused.checked_sub(run)?, for_matches.checked_sub(length)?);
            if distance > size {
                return None;
            }
            // SAFETY: by the counts above, the literals and all that is made come to at most
            // `MAX_MESSAGE` bytes each, and both arrays have a step more. `size` bytes lie before
            // the message, and the distance is at least 1, as every message's length is.
            unsafe {
                copy_in_steps(from, to, run);
                (from, to) = (from.add(run), to.add(run));
                match distance {
                    STEP.. => copy_in_steps(to.sub(distance), to, length),
                    _ => repeat(to, distance, length),
                }
                to = to.add(length);
            }
        }
        // SAFETY: as above.
        unsafe { copy_in_steps(from, to, unused) };
        let length = MAX_MESSAGE - for_matches;
        (length > 0).then(|| self.advance(length))
    }
}

/// Copies `count` bytes, and up to a step more.
///
/// # Safety
/// Both places must have those bytes, and be at least a step apart.
#[inline(always)]
pub(super) unsafe fn copy_in_steps(from: *const u8, to: *mut u8, count: usize) {
    let mut done = 0;
    loop {
        // SAFETY: as the caller promises.
        unsafe {
            to.add(done)
                .cast::<[u8; STEP]>()
                .write(from.add(done).cast::<[u8; STEP]>().read())
        };
        done += STEP;
        if done >= count {
            return;
        }
    }
}

/// Makes `length` bytes the same as those `distance` before, and spoils up to a step more.
///
/// # Safety
/// All those bytes must be there, and the distance must not be 0.
#[inline(always)]
unsafe fn repeat(to: *mut u8, mut distance: usize, length: usize) {
    let mut done = 0;
    // SAFETY: as the caller promises. Each round doubles the stretch that has the pattern.
    unsafe {
        while distance < STEP {
            let at = to.add(done);
            at.cast::<[u8; STEP]>()
                .write(at.sub(distance).cast::<[u8; STEP]>().read());
            (done, distance) = (done + distance, 2 * distance);
            if done >= length {
                return;
            }
        }
        copy_in_steps(to.add(done).sub(distance), to.add(done), length - done);
    }
}
