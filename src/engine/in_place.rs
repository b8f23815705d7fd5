//! Decodes frames on all cores, each straight into its place in the caller's slice.

use bytes::Bytes;

use super::decode_jobs::read_payload;
use super::frame_reader::Located;
use super::schedule::run_as;
use super::window::{Admitted, DecodeContext};
use super::worker::{Lent, Worker};
use crate::error::Result;
use crate::format::{Kind, MAX_FRAME, MethodBytes};
use crate::held::Held;
use crate::options::Options;

/// A frame that overlaps the slice, or a members frame.
pub(crate) struct Job<'a> {
    pub(crate) frame: Located,
    pub(crate) admitted: Option<Admitted>,
    /// `None` if it is to be read from the stored input.
    pub(crate) payload: Option<&'a [u8]>,
}

/// A frame whose part of the slice has been filled.
pub(crate) struct Filled {
    pub(crate) frame: Located,
    pub(crate) methods: MethodBytes,
    /// All of its body, if the slice has only a part of that.
    pub(crate) body: Option<Bytes>,
}

/// Fills `target`, which is to hold the content from `start` on, with the frames that `next` gives in order.
/// After an error it holds no byte whose checksum has not held.
pub(crate) fn fill<'a, 'w>(
    (mut target, start): (&mut [u8], u64),
    options: &Options,
    lend: impl Fn() -> Lent<'w> + Sync,
    context: impl Fn() -> DecodeContext<'a> + Sync,
    mut next: impl FnMut() -> Result<Option<Job<'a>>> + Send,
    deliver: impl FnMut(Filled) -> Result<()> + Send,
) -> Result<()> {
    let has_several = start as usize % MAX_FRAME + target.len() > MAX_FRAME;
    let take = move |_: &mut Lent| {
        Ok(next()?.map(|job| {
            let skipped = start.saturating_sub(job.frame.offset) as usize;
            let length = job.frame.header.content_length() as usize - skipped;
            let place;
            (place, target) = {
                let rest = std::mem::take(&mut target);
                rest.split_at_mut(length.min(rest.len()))
            };
            (job, skipped, place)
        }))
    };
    let work =
        |lent: &mut Lent, (job, skipped, place)| decode(lent.get(), job, context(), skipped, place);
    run_as(
        has_several,
        options,
        &options.child_token(),
        lend,
        take,
        work,
        deliver,
    )
}

/// Fills `place` with the frame's content, of which the first bytes are `skipped`.
fn decode(
    worker: &mut Worker,
    Job {
        frame,
        admitted,
        payload,
    }: Job,
    context: DecodeContext,
    skipped: usize,
    place: &mut [u8],
) -> Result<Filled> {
    let payload = match payload {
        Some(payload) => Held::Borrowed(payload),
        None => Held::Shared(read_payload(frame, context.stored, &worker.buffers)?),
    };
    let (methods, body) = if frame.header.kind == Kind::DATA && place.len() == frame.header.length {
        let decoded = worker.decode_into((frame, admitted), &payload, context, place);
        (decoded.inspect_err(|_| place.fill(0))?, None)
    } else {
        let payload = worker.buffers.share(&payload);
        let decoded = worker.decode((frame, admitted), payload, context)?;
        place.copy_from_slice(&decoded.frame.body[skipped..][..place.len()]);
        (decoded.methods, Some(decoded.frame.body))
    };
    Ok(Filled {
        frame,
        methods,
        body,
    })
}
