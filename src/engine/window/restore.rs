//! Takes a numbered frame through its stages, and fetches what each needs of earlier frames.

use std::ops::Range;
use std::sync::Arc;

use bytes::Bytes;

use super::cache::{Cell, Part, PartBytes, Promise, Stage};
use super::{Access, Admitted, DecodeContext, Sources};
use crate::base::{Descent, Wanted};
use crate::engine::frame_reader::Located;
use crate::error::{Damage, Error, Result};
use crate::format::{FrameDecoder, MethodBytes, Payload, unmask};
use crate::held::Held;
use crate::source::Buffers;
use crate::transform::copies::{Copies, Offered};
use crate::transform::matches::{GROUP, Links, MAX_LINKS};

/// What lost sources have cost a frame that is itself intact.
pub(crate) struct Holes {
    /// The missing ranges, in order. The body has zeros there, and all else in it has passed a checksum.
    pub(crate) ranges: Arc<[Range<u32>]>,
    pub(crate) cause: Error,
    /// Whether the cause lies in another frame, and so is told there.
    pub(crate) is_inherited: bool,
}

/// A body, unless it has gone into the caller's slice.
pub(crate) struct Restored {
    pub(crate) body: Bytes,
    pub(crate) methods: MethodBytes,
    pub(crate) holes: Option<Holes>,
}

pub(crate) struct Restorer<'a> {
    decoder: &'a mut FrameDecoder,
    buffers: &'a Buffers,
    context: DecodeContext<'a>,
    /// The cells of the group that was linked to last. Each link has links of its own, which would be
    /// decoded over and over if the cache dropped them meanwhile.
    group: (u32, [Option<Cell>; GROUP]),
    /// Why the first source was lost, and whether that is another frame's fault.
    loss: Option<(Error, bool)>,
}

/// The state of one frame that is being decoded.
struct Progress<'a, 'o> {
    sources: &'a Sources,
    frame: Located,
    promise: &'a Promise,
    /// The caller's slice for the body.
    out: Option<&'o mut [u8]>,
}

impl<'a> Restorer<'a> {
    pub(crate) fn new(
        decoder: &'a mut FrameDecoder,
        buffers: &'a Buffers,
        context: DecodeContext<'a>,
    ) -> Self {
        Self {
            decoder,
            buffers,
            context,
            group: Default::default(),
            loss: None,
        }
    }

    /// Decodes and checks `frame`, into `out` if there is one. After an error `out` holds rubbish.
    pub(crate) fn restore(
        mut self,
        mut admitted: Admitted,
        frame: Located,
        payload: &Held,
        out: Option<&mut [u8]>,
    ) -> Result<Restored> {
        let (sources, promise) = (&*admitted.sources, &mut admitted.promise);
        sources.spool(frame, payload);
        let bytes = unmask(frame.header, payload);
        let opened = self.open(frame, &bytes)?;
        let excerpts = &opened.preamble.excerpts;
        (sources.bases.check(excerpts)).map_err(|cause| cause.at(frame.position))?;
        // A decoder that goes through the whole stream can tell of a missing base before it gives anything.
        if frame.window.has_bases && sources.access != Access::Indexed && !sources.skips_excerpts {
            sources.bases.open_all(0)?;
        }
        let has_far_copies = !opened.preamble.far.is_empty();
        promise.kept = sources
            .is_worth_keeping(frame, has_far_copies, self.context.stored)
            .then_some(Stage::Own);
        // Only a slice that holds all the content so far can stand in for the cache.
        let (out, to_copy) = match out {
            Some(out) if sources.access != Access::Slice && promise.kept.is_some() => {
                (None, Some(out))
            }
            Some(out) if sources.access != Access::Slice => {
                promise.withdraw();
                (Some(out), None)
            }
            out => (out, None),
        };
        let mut progress = Progress {
            sources,
            frame,
            promise,
            out,
        };
        let (mut body, methods) =
            match self.advance(&mut progress, &opened, payload, Stage::Remainder) {
                Err(fault @ Error::Damaged { .. }) if opened.preamble.links != 0 => {
                    return self.blame_links(sources, frame, &opened, fault);
                }
                done => done?,
            };
        if !excerpts.is_empty() && !sources.skips_excerpts {
            body = self.add_excerpts(&mut progress, &opened, body)?;
        }
        if let Some(out) = to_copy {
            out.copy_from_slice(view(&body.bytes, self.context));
        }
        let inherited = (Damage::Source.at(frame.position), true);
        let (cause, is_inherited) = self.loss.unwrap_or(inherited);
        Ok(Restored {
            body: match body.bytes {
                PartBytes::Buffer(bytes) => bytes,
                PartBytes::Content(_) => Bytes::new(),
            },
            methods,
            holes: (!body.holes.is_empty()).then_some(Holes {
                ranges: body.holes,
                cause,
                is_inherited,
            }),
        })
    }

    /// A frame that fails is all one hole if one of its links is lost, and else is itself damaged.
    fn blame_links(
        mut self,
        sources: &Sources,
        frame: Located,
        payload: &Payload,
        fault: Error,
    ) -> Result<Restored> {
        let number = frame.header.number().unwrap_or(0);
        for back in payload.preamble.linked() {
            match self.part(sources, frame, number - back, Stage::Own) {
                Ok(_) => {}
                Err(cause @ Error::Damaged { .. }) => {
                    let length = frame.header.length;
                    return Ok(Restored {
                        body: self.buffers.filled(length, |body| body.fill(0)),
                        methods: MethodBytes::default(),
                        holes: Some(Holes {
                            ranges: std::iter::once(0..length as u32).collect(),
                            cause,
                            is_inherited: true,
                        }),
                    });
                }
                Err(error) => return Err(error),
            }
        }
        Err(fault)
    }

    fn open<'p>(&self, frame: Located, bytes: &'p [u8]) -> Result<Payload<'p>> {
        Payload::open(self.decoder.kernel, frame.header, bytes, frame.window)
            .map_err(|cause| cause.at(frame.position))
    }

    /// Takes a frame as far as the stage `last`, and gives each stage to those who wait for it.
    fn advance(
        &mut self,
        progress: &mut Progress,
        payload: &Payload,
        raw: &Held,
        last: Stage,
    ) -> Result<(Part, MethodBytes)> {
        let (preamble, position) = (&payload.preamble, progress.frame.position);
        let at = |cause: Damage| cause.at(position);
        let identity = preamble
            .long
            .identity(preamble.excerpts.identity(payload.header.crc));
        let is_whole = preamble.excerpts.is_empty();
        let (bytes, methods) = self.decode_own(progress, payload, raw, last)?;
        let mut part = Part {
            bytes,
            identity: preamble.far.identity(identity),
            holes: Arc::default(),
        };
        if last == Stage::Coded {
            return Ok((part, methods));
        }
        let own = progress.view(&part.bytes, self.context);
        payload.check_own(own).map_err(at)?;
        progress.promise.give(Stage::Own, &part);
        if last >= Stage::Residue {
            let is_body = is_whole && preamble.long.is_empty();
            part = self.fill_in(progress, part, (&preamble.far, Stage::Own), is_body)?;
            part.identity = identity;
            progress.promise.give(Stage::Residue, &part);
        }
        if last == Stage::Remainder {
            part = self.fill_in(progress, part, (&preamble.long, Stage::Residue), is_whole)?;
            if is_whole && preamble.has_copies() && part.holes.is_empty() {
                let body = progress.view(&part.bytes, self.context);
                payload.header.check_body(body).map_err(at)?;
            }
        }
        Ok((part, methods))
    }

    /// Makes the body of its `remainder`. In salvage, excerpts that cannot be checked are holes.
    fn add_excerpts(
        &mut self,
        progress: &mut Progress,
        payload: &Payload,
        remainder: Part,
    ) -> Result<Part> {
        let (frame, bases, excerpts) = (
            progress.frame,
            &progress.sources.bases,
            &payload.preamble.excerpts,
        );
        let (context, decoder, length) = (self.context, &mut *self.decoder, frame.header.length);
        let is_in_order = progress.sources.access != Access::Indexed;
        let (bytes, is_filled) = progress.make(self.buffers, length, true, |body| {
            excerpts.spread(view(&remainder.bytes, context), body);
            let mut fill = || {
                bases.gather(
                    Wanted::of_excerpts(excerpts, body),
                    &mut Descent::new(is_in_order),
                )?;
                bases.finish(frame, (excerpts, &payload.differences), body, decoder)
            };
            let is_filled = match remainder.holes.is_empty().then(&mut fill) {
                Some(Err(error)) => bases.lose(excerpts, error).map(|()| false),
                filled => Ok(filled.is_some()),
            };
            if !matches!(is_filled, Ok(true)) {
                excerpts.0.iter().for_each(|it| body[it.range()].fill(0));
            }
            Ok(is_filled)
        })?;
        let holes = match is_filled? {
            true => Arc::default(),
            false => excerpts.holes(&remainder.holes, length).into(),
        };
        Ok(Part {
            bytes,
            holes,
            ..remainder
        })
    }

    /// The own bytes, unchecked, or the coded bytes if those are the `last` stage.
    fn decode_own(
        &mut self,
        progress: &mut Progress,
        payload: &Payload,
        raw: &Held,
        last: Stage,
    ) -> Result<(PartBytes, MethodBytes)> {
        let (preamble, frame, promise) = (&payload.preamble, progress.frame, progress.promise);
        let give = |bytes: &PartBytes| {
            let part = Part {
                bytes: bytes.clone(),
                identity: 0,
                holes: Arc::default(),
            };
            promise.give(Stage::Coded, &part);
        };
        if let (true, Held::Shared(body), None) = (frame.header.is_verbatim(), raw, &progress.out) {
            let bytes = PartBytes::Buffer(body.clone());
            give(&bytes);
            return Ok((bytes, MethodBytes::all_stored(body.len())));
        }
        let mut cells: [Option<Cell>; MAX_LINKS] = Default::default();
        if preamble.links != 0 {
            // Links have links of their own, anywhere in the group.
            let group = promise.number - promise.number % GROUP as u32..promise.number;
            progress.sources.prefetch(group, Stage::Coded, self.context);
        }
        for back in preamble.linked() {
            cells[back as usize - 1] =
                Some(self.link(progress.sources, frame, promise.number - back)?);
        }
        let (context, decoder) = (self.context, &mut *self.decoder);
        let links = || {
            Links(cells.each_ref().map(|cell| {
                let part = cell.as_ref().and_then(|cell| cell.wait().as_ref());
                part.map_or(&[][..], |part| view(&part.bytes, context))
            }))
        };
        // Later frames may need the bytes both with the filter and without it.
        let keeps_both = preamble.is_filtered && frame.window.is_linked;
        let (kernel, length, is_body) =
            (decoder.kernel, payload.own_length(), !preamble.has_copies());
        let (coded, methods) =
            progress.make(self.buffers, length, is_body && !keeps_both, |coded| {
                let methods = decoder.decode_coded(payload, &links, coded)?;
                if !keeps_both {
                    payload.unfilter(kernel, coded);
                }
                Ok(methods)
            })?;
        give(&coded);
        if !keeps_both || last == Stage::Coded {
            return Ok((coded, methods));
        }
        progress.make(self.buffers, length, is_body, |own| {
            own.copy_from_slice(view(&coded, context));
            payload.unfilter(kernel, own);
            Ok(methods)
        })
    }

    /// Fills in `copies` of the frames at `stage`. A source that is lost leaves holes.
    fn fill_in(
        &mut self,
        progress: &mut Progress,
        rest: Part,
        (copies, stage): (&Copies, Stage),
        is_body: bool,
    ) -> Result<Part> {
        if copies.is_empty() {
            return Ok(rest);
        }
        let (frame, context, mut parts) = (progress.frame, self.context, Vec::new());
        let numbers = (copies.sources.iter()).map(|it| progress.promise.number - it.distance);
        progress.sources.prefetch(numbers.clone(), stage, context);
        for (source, number) in copies.sources.iter().zip(numbers) {
            let (loss, is_inherited) = match self.part(progress.sources, frame, number, stage) {
                Ok(part) if part.identity == source.identity => {
                    parts.push(Some(part));
                    continue;
                }
                Ok(_) => (Damage::Source.at(frame.position), false),
                Err(loss @ Error::Damaged { .. }) => (loss, true),
                Err(error) => return Err(error),
            };
            self.loss.get_or_insert((loss, is_inherited));
            parts.push(None);
        }
        let offered = |part| offer(part, context);
        let sources = Vec::from_iter(parts.iter().map(|part| part.as_ref().map(offered)));
        let length = offered(&rest).bytes.len() + copies.length();
        let (bytes, holes) = progress.make(self.buffers, length, is_body, |whole| {
            copies
                .fill_in(offered(&rest), &sources, whole)
                .ok_or(Damage::Copies)
        })?;
        Ok(Part {
            bytes,
            identity: rest.identity,
            holes: holes.into(),
        })
    }

    /// The cell of a linked frame, which may still be on its way.
    fn link(&mut self, sources: &Sources, user: Located, number: u32) -> Result<Cell> {
        let (group, slot) = (number / GROUP as u32, number as usize % GROUP);
        if self.group.0 != group {
            self.group = (group, Default::default());
        }
        if let Some(cell) = &self.group.1[slot] {
            return Ok(Arc::clone(cell));
        }
        let cell = match sources.cache.claim(number, Stage::Coded) {
            Ok(cell) => cell,
            Err(promise) => match self.reload(sources, user, promise, Stage::Coded) {
                Ok(part) => Arc::new(Some(part).into()),
                Err(Error::Damaged { .. }) => Arc::new(None.into()),
                Err(error) => return Err(error),
            },
        };
        Ok(Arc::clone(self.group.1[slot].insert(cell)))
    }

    /// A source of `user`. If it is lost, the error is [`Error::Damaged`].
    fn part(
        &mut self,
        sources: &Sources,
        user: Located,
        number: u32,
        stage: Stage,
    ) -> Result<Part> {
        loop {
            let claimed = sources.cache.claim(number, stage);
            match claimed.map(|cell| cell.wait().clone()) {
                Ok(Some(part)) => return Ok(part),
                // Its job has failed. Trying again tells why.
                Ok(None) => {}
                Err(promise) => return self.reload(sources, user, promise, stage),
            }
        }
    }

    fn reload(
        &mut self,
        sources: &Sources,
        user: Located,
        promise: Promise,
        stage: Stage,
    ) -> Result<Part> {
        let fetched = sources.fetch(promise.number, self.context, self.buffers)?;
        let (frame, payload) = fetched.ok_or(Damage::Source.at(user.position))?;
        let payload = Held::Shared(payload);
        let bytes = unmask(frame.header, &payload);
        let opened = self.open(frame, &bytes)?;
        let mut progress = Progress {
            sources,
            frame,
            promise: &promise,
            out: None,
        };
        Ok(self.advance(&mut progress, &opened, &payload, stage)?.0)
    }
}

impl Progress<'_, '_> {
    /// Has `fill` make the next stage: in the caller's slice if that `is_body`, and else in a buffer.
    fn make<T>(
        &mut self,
        buffers: &Buffers,
        length: usize,
        is_body: bool,
        fill: impl FnOnce(&mut [u8]) -> Result<T, Damage>,
    ) -> Result<(PartBytes, T)> {
        let start = self.frame.offset as usize;
        let made = match &mut self.out {
            Some(out) if is_body => {
                fill(out).map(|done| (PartBytes::Content(start..start + length), done))
            }
            // A backup may have 32 bases, each with a few changes in each frame.
            _ if self.frame.header.has_excerpts() => (buffers.make_fitting(length, fill))
                .map(|(bytes, done)| (PartBytes::Buffer(bytes), done)),
            _ => buffers
                .make(length, fill)
                .map(|(bytes, done)| (PartBytes::Buffer(bytes), done)),
        };
        made.map_err(|cause| cause.at(self.frame.position))
    }

    /// The bytes of one of this frame's own stages.
    fn view<'a>(&'a self, place: &'a PartBytes, context: DecodeContext<'a>) -> &'a [u8] {
        match (place, &self.out) {
            (PartBytes::Content(_), Some(out)) => out,
            _ => view(place, context),
        }
    }
}

fn view<'a>(place: &'a PartBytes, context: DecodeContext<'a>) -> &'a [u8] {
    match place {
        PartBytes::Buffer(bytes) => bytes,
        PartBytes::Content(range) => &context.content[range.clone()],
    }
}

fn offer<'a>(part: &'a Part, context: DecodeContext<'a>) -> Offered<'a> {
    Offered {
        bytes: view(&part.bytes, context),
        holes: &part.holes,
    }
}
