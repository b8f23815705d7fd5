//! Finds what a frame can take from the base, before it looks at earlier frames.
//!
//! Frames are searched in parallel. One waits for those before it only if it has numbers, and cannot
//! tell by itself where they stand in the base.

mod survey;
mod view;

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex};

pub(crate) use self::survey::BaseSurvey;
use self::view::{Stretches, View};
use crate::base::Base;
use crate::engine::schedule::{Turn, Turns};
use crate::error::Result;
use crate::format::{BaseId, FrameEncoder};
use crate::options::Options;
use crate::sync::lock;
use crate::transform::excerpts::{Excerpts, Hint, Nearby, Search, Tensors};

/// How many frames back a shift is taken from.
const SHIFT_REACH: u32 = 64;
/// That, and more than the frames that can be in flight.
const SHIFTS_KEPT: usize = 1024;

/// One thread's scratch memory for the search.
#[derive(Default)]
pub(crate) struct BaseScratch {
    stretches: Stretches,
    nearby: Nearby,
}

pub(super) struct BaseLayer {
    base: Base,
    options: Options,
    state: Mutex<State>,
    /// For the frames that have ended with excerpts: how much further on their content stands in the base.
    drifts: Mutex<BTreeMap<u32, i64>>,
}

/// What frames change in order.
#[derive(Default)]
struct State {
    turns: Turns,
    /// The content so far, while that is a part of a safetensors header, and the header's length.
    header: Option<(Vec<u8>, usize)>,
    hints: Arc<[Hint]>,
}

/// One frame's part in the layer.
pub(super) struct BaseTurn<'a> {
    layer: &'a BaseLayer,
    survey: Arc<BaseSurvey>,
    hints: Arc<[Hint]>,
    turn: Turn,
    offset: u64,
}

impl BaseLayer {
    pub(super) fn new(base: &Base, options: &Options) -> Self {
        Self {
            base: base.clone(),
            options: options.clone(),
            state: Mutex::default(),
            drifts: Mutex::default(),
        }
    }

    /// Reserves the turn of a frame at `offset`. Frames must ask in order, and the first reads the base.
    pub(super) fn turn(&self, body: &[u8], offset: u64) -> Result<BaseTurn<'_>> {
        let survey = BaseSurvey::of(&self.base, &self.options)?;
        let state = &mut *lock(&self.state);
        if offset == 0 && !survey.tensors.is_empty() {
            state.header = Tensors::header_length(body).map(|length| (Vec::new(), length));
        }
        if let Some((header, length)) = &mut state.header {
            header.extend(body.iter().take(*length - header.len()));
        }
        if let Some((header, _)) = state
            .header
            .take_if(|(header, length)| header.len() == *length)
        {
            state.hints = Tensors::parse(&header).hints(&survey.tensors).into();
        }
        Ok(BaseTurn {
            layer: self,
            survey,
            hints: Arc::clone(&state.hints),
            turn: state.turns.next(),
            offset,
        })
    }
}

impl BaseTurn<'_> {
    pub(super) fn id(&self) -> &BaseId {
        &self.survey.id
    }

    /// The excerpts of the frame with this `number`. They are written to the `encoder` too.
    pub(super) fn search(
        self,
        (number, body): (u32, &[u8]),
        (encoder, scratch): (&mut FrameEncoder, &mut BaseScratch),
    ) -> Result<Excerpts> {
        let (layer, survey, offset) = (self.layer, &*self.survey, self.offset as i64);
        let earlier_shift = || {
            self.turn.wait();
            let drifts = lock(&layer.drifts);
            let (_, drift) = drifts
                .range(number.saturating_sub(SHIFT_REACH)..number)
                .next_back()?;
            Some(drift + offset)
        };
        let mut view = View::new(
            (&layer.base, survey),
            &mut scratch.stretches,
            &earlier_shift,
        );
        let base = (survey.id.crc, &mut view as _, &survey.index);
        let (excerpts, shift) = Search::new(
            (body, self.offset),
            base,
            (&mut encoder.differences, &mut scratch.nearby),
        )
        .run(&self.hints);
        view.finish()?;
        let mut drifts = lock(&layer.drifts);
        drifts.extend(shift.map(|shift| (number, shift - offset)));
        if drifts.len() > SHIFTS_KEPT {
            drifts.pop_first();
        }
        drop((drifts, self.turn));
        Ok(encoder.write_excerpts(excerpts, layer.options.recipe.level))
    }
}
