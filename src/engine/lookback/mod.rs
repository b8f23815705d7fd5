//! What the encoding of a frame takes from the frames before it, and from a base.
//!
//! Each frame gets a [`Ticket`], in order, and is then encoded in parallel with the others. It waits
//! for its turn only at the short steps that read or change what all frames share.

mod base;
mod layer;
mod linker;

use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Mutex};

use self::base::{BaseLayer, BaseTurn};
pub(crate) use self::base::{BaseScratch, BaseSurvey};
use self::layer::{Layer, LayerTurns, Whole};
use self::linker::{Linker, LinkerTurns};
use super::schedule::{Turn, Turns};
use crate::base::Base;
use crate::error::Result;
use crate::format::{
    BaseId, Declaration, Draft, Frame, FrameEncoder, Kind, MAX_FRAME, Preamble, Window,
    frame_number,
};
use crate::held::Held;
use crate::options::Options;
use crate::os;
use crate::resources::Resources;
use crate::source::{Buffers, ReadAt, Spool};
use crate::sync::lock;
use crate::transform::calls::{self, Direction, looks_like_code};
use crate::transform::copies::Copies;
use crate::transform::excerpts::Excerpts;
use crate::transform::history::MAX_MESSAGE;
use crate::transform::matches::{Links, MAX_LINKS};
use crate::transform::{Level, Method, Recipe};

/// A frame of up to this length has no copies: it may be decoded on an async thread.
const SHORT: usize = 4 << 10;

/// Where a stream's earlier content can be read again.
#[derive(Clone, Copy)]
pub(crate) enum EarlierContent<'a> {
    Nowhere,
    Slice(&'a [u8]),
    Stored(&'a dyn ReadAt),
    /// In several places. It may come with a description of this frame, which is shorter to keep.
    Described {
        description: Option<&'a [u8]>,
        rebuild: &'a Rebuild<'a>,
    },
}

/// Fills a body from its description, if it still can.
pub(crate) type Rebuild<'a> = dyn Fn(&[u8], &mut [u8]) -> Option<()> + 'a;

/// Hands out the tickets of one stream.
#[derive(Default)]
pub(crate) struct Lookback {
    options: Options,
    /// `None` until a frame needs it.
    shared: Option<Arc<Shared>>,
    turns: Turns,
    has_begun: bool,
    wants_history: bool,
    /// The window with history that the stream has declared, if any.
    declared: Option<Window>,
    /// The bytes of the messages and holes since the last frame. They take no turn.
    gap: u64,
    /// The bases from which the caller finds the [excerpts](Ticket::known) by itself.
    direct_bases: Arc<[BaseId]>,
}

impl Lookback {
    /// A lookback for a stream that may be flushed, and so may have history.
    pub(crate) fn flushable(options: &Options) -> Self {
        Self {
            wants_history: options.has_history,
            ..Self::new(options)
        }
    }

    pub(crate) fn new(options: &Options) -> Self {
        Self {
            options: options.clone(),
            ..Self::default()
        }
    }

    /// Makes the stream declare these bases, in place of any that the options have.
    pub(crate) fn with_direct_bases(mut self, bases: &[BaseId]) -> Self {
        (self.direct_bases, self.options.resources.bases) = (bases.into(), Arc::default());
        self
    }

    pub(crate) fn recipe(&self) -> Recipe {
        let changing = self.options.changing_level.as_ref();
        let level = changing.map_or(self.options.recipe.level, |it| Level::new(it.load(Relaxed)));
        Recipe {
            level,
            ..self.options.recipe
        }
    }

    /// Lets go of the window. The next ticket is the first of another stream.
    pub(crate) fn end_stream(&mut self) {
        (self.shared, self.has_begun, self.declared) = (None, false, None);
    }

    fn window(&self, recipe: Recipe) -> Window {
        let base = self.options.resources.bases.first();
        let window = Window {
            frames: Window::WIDEST.frames * u32::from(recipe.looks_back()),
            is_long: self.options.is_long,
            is_linked: false,
            has_history: self.wants_history,
            has_bases: !self.wants_history
                && (base.is_some_and(Base::is_usable) || !self.direct_bases.is_empty()),
        }
        .within(self.options.resources.max_window);
        Window {
            is_linked: recipe.level.links_frames() && window.frames >= MAX_LINKS as u32,
            ..window
        }
    }

    /// Whether the next frames, if they are all zeros, can do without a ticket each. The first may declare a window.
    pub(crate) fn takes_holes(&self) -> bool {
        let (recipe, is_steady) = (self.recipe(), self.options.changing_level.is_none());
        let window = self.window(recipe);
        self.has_begun
            && is_steady
            && recipe.method == Method::Auto
            && !window.has_history
            && !window.has_bases
    }

    /// The ticket of such frames, with `length` bytes in all.
    pub(crate) fn hole(&mut self, length: u64) -> Ticket {
        self.gap += length;
        Ticket::alone(self.recipe())
    }

    /// The ticket of the next frame or message, of about `length` bytes. If that `is_last` and short, and also
    /// the first, no window is declared but for history. A level that needs another window than the
    /// one before starts a new stream.
    #[inline]
    pub(crate) fn ticket(&mut self, length: usize, is_last: bool) -> Ticket {
        let recipe = self.recipe();
        let (window, mut ticket) = (self.window(recipe), Ticket::alone(recipe));
        let has_begun = std::mem::replace(&mut self.has_begun, true);
        if window.has_history && self.declared.replace(window) != Some(window) {
            (ticket.declared, self.shared, self.gap) = (Some(window), None, 0);
        }
        if window.has_history && length <= MAX_MESSAGE {
            self.gap += length as u64;
            ticket.is_message = true;
            return ticket;
        }
        let stands_alone = window.is_empty() && !recipe.looks_back();
        self.shared
            .take_if(|shared| stands_alone || shared.window != window);
        if !stands_alone {
            let new = || Shared::new(window, has_begun, &self.direct_bases, &self.options).into();
            let shared = self.shared.get_or_insert_with(new);
            ticket.place = Some(Reservation {
                shared: Arc::clone(shared),
                turn: self.turns.next(),
                gap: std::mem::take(&mut self.gap),
                is_last,
            });
        }
        ticket
    }
}

struct Shared {
    window: Window,
    /// Whether frames have come before, whose stream only a declaration ends.
    is_restart: bool,
    /// The content so far.
    offset: Mutex<u64>,
    direct_bases: Arc<[BaseId]>,
    base: Option<BaseLayer>,
    long: Option<Layer>,
    far: Option<Layer>,
    linker: Option<Linker>,
}

impl Shared {
    fn new(
        window: Window,
        is_restart: bool,
        direct_bases: &Arc<[BaseId]>,
        options: &Options,
    ) -> Self {
        let base = options.resources.bases.first().filter(|_| window.has_bases);
        let spool = || {
            Spool::new(Resources {
                spool_directory: Some(options.resources.any_spool_directory().into()),
                ..options.resources.clone()
            })
        };
        Self {
            window,
            is_restart,
            offset: Mutex::new(0),
            direct_bases: Arc::clone(direct_bases),
            base: base.map(|base| BaseLayer::new(base, options)),
            long: window.is_long.then(|| Layer::new(window, Some(spool()))),
            far: (window.frames > 0).then(|| Layer::new(window, None)),
            linker: window
                .is_linked
                .then(|| Linker::new(options.thread_count())),
        }
    }
}

/// A frame's claim to its place in a stream.
pub(crate) struct Ticket {
    recipe: Recipe,
    /// `None` if the frame needs to know nothing of the others.
    place: Option<Reservation>,
    /// A window with history that starts here. Any other is declared by the first frame that has a slot.
    pub(crate) declared: Option<Window>,
    /// Whether the body is left to the frame writer.
    pub(crate) is_message: bool,
    /// The excerpts from [direct bases](Lookback::with_direct_bases), and the body's CRC-32. The body
    /// need not hold their bytes. Each must have 64 bytes or more, so that they are sure to pay.
    pub(crate) known: Option<(Excerpts, u32)>,
}

struct Reservation {
    shared: Arc<Shared>,
    turn: Turn,
    /// The content of the messages and holes since the frame before.
    gap: u64,
    is_last: bool,
}

/// A frame that has taken its place, with its turns at each step that it takes part in.
struct FrameSlot<'a> {
    offset: u64,
    declared: Option<Declaration>,
    /// With the frame's number.
    base: Option<(BaseTurn<'a>, u32)>,
    long: Option<LayerTurns<'a>>,
    far: Option<LayerTurns<'a>>,
    linker: Option<LinkerTurns<'a>>,
}

impl Shared {
    /// Waits for the turn of `place`, and gives the frame of `body` its offset.
    fn slot(&self, place: Reservation, body: &[u8], recipe: Recipe) -> Result<FrameSlot<'_>> {
        place.turn.wait();
        let (mut end, length) = (lock(&self.offset), body.len());
        let offset = *end + place.gap;
        *end = offset + length as u64;
        let is_alone = offset == 0 && place.is_last && length < MAX_FRAME && !self.is_restart;
        let base = self
            .base
            .as_ref()
            .map(|it| it.turn(body, offset))
            .transpose()?;
        let declares =
            self.is_restart || self.window.has_bases || !is_alone && !self.window.is_empty();
        let declared = (offset == 0 && declares && !self.window.has_history).then(|| Declaration {
            window: self.window,
            bases: base.as_ref().map_or(Arc::clone(&self.direct_bases), |it| {
                [it.id().clone()].into()
            }),
        });
        let base = base.zip(frame_number(offset, length as u64));
        let number = frame_number(offset, length as u64).filter(|_| !is_alone && length > SHORT);
        Ok(FrameSlot {
            offset,
            declared,
            base,
            long: number.and_then(|number| Some(self.long.as_ref()?.turns(number))),
            far: number.and_then(|number| Some(self.far.as_ref()?.turns(number))),
            linker: number
                .and_then(|number| Some(self.linker.as_ref()?.turns(number, recipe.level))),
        })
    }
}

impl Ticket {
    /// A ticket for a frame that is no part of the content.
    pub(crate) fn alone(recipe: Recipe) -> Self {
        Self {
            recipe,
            place: None,
            declared: None,
            is_message: false,
            known: None,
        }
    }

    /// Whether the frame's encoding may wait for a base, however short it is.
    pub(crate) fn has_base(&self) -> bool {
        (self.place.as_ref()).is_some_and(|it| it.shared.base.is_some())
    }

    /// Encodes `body` as [`FrameEncoder::encode`] does.
    pub(super) fn encode<'a>(
        self,
        (encoder, base_scratch, buffers): (&mut FrameEncoder, &mut BaseScratch, &Buffers),
        kind: Kind,
        body: &'a Held,
        input: EarlierContent,
        buffer: &'a mut Vec<u8>,
    ) -> Result<Frame<&'a [u8]>> {
        let has_bases = (self.place.as_ref()).is_some_and(|it| it.shared.window.has_bases);
        // Zeros that have been read are coded as a hole is, so a file's holes do not show in its stream.
        if (kind, self.recipe.method) == (Kind::DATA, Method::Auto)
            && !has_bases
            && body.len() == MAX_FRAME
            && body[..] == *os::zeros()
        {
            let mut frame = Frame::<&[u8]>::of_zeros();
            if let Some(place) = self.place {
                frame.declared = Arc::clone(&place.shared)
                    .slot(place, body, self.recipe)?
                    .declared;
            }
            frame.declared = self.declared.map(Into::into).or(frame.declared);
            frame.payload.clone_into(buffer);
            return Ok(frame);
        }
        let Some(place) = self.place else {
            let mut frame = match self.is_message {
                true => Frame::message(body),
                false => encoder.encode(kind, self.recipe, body, buffer),
            };
            frame.declared = self.declared.map(Into::into);
            return Ok(frame);
        };
        let unknown = || (Excerpts::default(), crc32fast::hash(body));
        let (kernel, (known, crc)) = (encoder.kernel, self.known.unwrap_or_else(unknown));
        let shared = Arc::clone(&place.shared);
        let slot = shared.slot(place, body, self.recipe)?;
        let mut rest = Whole {
            bytes: body.clone(),
            offset: slot.offset,
            identity: crc,
            is_body: true,
            input,
        };
        let excerpts = match slot.base {
            Some((base, number)) => base.search((number, body), (encoder, base_scratch))?,
            None if known.is_empty() => known,
            None => {
                let written = encoder.write_excerpts(known, self.recipe.level);
                assert!(!written.is_empty(), "known excerpts pay");
                written
            }
        };
        if !excerpts.is_empty() {
            let length = body.len() - excerpts.length();
            rest.bytes = Held::Shared(buffers.filled(length, |rest| excerpts.cut_out(body, rest)));
            (rest.identity, rest.is_body) = (excerpts.identity(crc), false);
        }
        let mut cut = |layer: Option<LayerTurns>| match layer {
            Some(layer) => layer.cut((kernel, self.recipe.level), &mut rest, buffers),
            None => Ok(Copies::default()),
        };
        let mut preamble = Preamble {
            excerpts,
            long: cut(slot.long)?,
            far: cut(slot.far)?,
            ..Preamble::default()
        };
        let mut coded = rest.bytes;
        let own_crc = if preamble.has_copies() {
            crc32fast::hash(&coded)
        } else {
            crc
        };
        if self.recipe.looks_back() && looks_like_code(kernel, &coded) {
            coded = Held::Shared(buffers.filled(coded.len(), |bytes| {
                bytes.copy_from_slice(&coded);
                let place = (slot.offset, &preamble.far);
                calls::convert(kernel, bytes, place, Direction::ToTargets);
            }));
            preamble.is_filtered = true;
        }
        let recipe = encoder.chooser.adapt(self.recipe, &coded);
        let (keys, candidates) = (recipe.level.keys(), encoder.chooser.candidates());
        let linked = match slot.linker.filter(|_| recipe.level.links_frames()) {
            Some(linker) => linker.link(kernel, keys, buffers.share(&coded), candidates),
            None => {
                candidates.find_own(kernel, keys, &coded);
                Default::default()
            }
        };
        let draft = Draft {
            kind,
            body,
            crc,
            preamble,
            own_crc,
            coded: &coded,
            links: Links(linked.each_ref().map(|frame| &frame[..])),
        };
        let mut frame = encoder.encode_draft(draft, recipe, buffer);
        frame.declared = self.declared.map(Into::into).or(slot.declared);
        Ok(frame)
    }
}
