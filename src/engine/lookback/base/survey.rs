//! Reads a base once, on all threads, for what an encoder must know of it.

use std::io;
use std::sync::Arc;

use crc32fast::Hasher;

use crate::base::Base;
use crate::cpu::Kernel;
use crate::engine::schedule;
use crate::error::{BaseFault, Error, Result};
use crate::format::{BaseId, MAX_FRAME};
use crate::options::Options;
use crate::source::Buffers;
use crate::sync::lock;
use crate::transform::excerpts::{AnchorIndex, Tensors};

/// The base is read again in pages of this length, each of which has a checksum.
pub(super) const PAGE: usize = 16 << 10;

pub(crate) struct BaseSurvey {
    pub(super) id: BaseId,
    pub(super) index: AnchorIndex,
    pub(super) tensors: Tensors,
    /// The CRC-32 of each page. A stream that was coded against other bytes than it declares could never be read.
    pub(super) pages: Vec<u32>,
}

impl BaseSurvey {
    /// The survey of `base`, which is made by the first to ask.
    pub(super) fn of(base: &Base, options: &Options) -> Result<Arc<Self>> {
        let mut known = lock(&base.survey);
        if let Some(survey) = &*known {
            return Ok(Arc::clone(survey));
        }
        let survey =
            Self::read(base, options).map_err(|error| BaseFault::blame(Some(&base.name), error))?;
        Ok(Arc::clone(known.insert(survey.into())))
    }

    fn read(base: &Base, options: &Options) -> Result<Self> {
        let (content, length) = (&*base.content, base.content.length());
        let too_large = || {
            Error::from(io::Error::new(
                io::ErrorKind::OutOfMemory,
                "there is too little memory for its index",
            ))
        };
        let (index, mut pages) = (AnchorIndex::new(length).ok_or_else(too_large)?, Vec::new());
        let count = usize::try_from(length.div_ceil(PAGE as u64)).map_err(|_| too_large())?;
        pages.try_reserve_exact(count).map_err(|_| too_large())?;
        let samples_crc = Some(content.samples_crc()?);
        let (mut offsets, mut whole) = ((0..length).step_by(MAX_FRAME), Hasher::new());
        content.prefetch_all();
        schedule::run(
            options,
            &options.child_token(),
            || {
                (
                    Buffers::shared().get(length.min(MAX_FRAME as u64) as usize),
                    Vec::new(),
                )
            },
            |_| Ok::<_, Error>(offsets.next()),
            |(buffer, anchors), offset| {
                let bytes = &mut buffer[..(length - offset).min(MAX_FRAME as u64) as usize];
                content.read(bytes, offset)?;
                index.enter(Kernel::current(), bytes, offset, anchors);
                let crcs = Vec::from_iter(bytes.chunks(PAGE).map(crc32fast::hash));
                Ok((
                    crcs,
                    Hasher::new_with_initial_len(crc32fast::hash(bytes), bytes.len() as u64),
                ))
            },
            |(crcs, part)| {
                pages.extend(crcs);
                whole.combine(&part);
                Ok(())
            },
        )?;
        let crc = whole.finalize();
        if (base.has_changed)() || content.samples_crc().ok() != samples_crc {
            return Err(BaseFault::Changed.of(Some(&base.name)));
        }
        if content.crc().is_some_and(|stated| stated != crc) {
            let text = "its content fails its checksum, so it or a base of its own has changed";
            return Err(io::Error::new(io::ErrorKind::InvalidData, text).into());
        }
        let mut header = vec![0; length.min(16) as usize];
        content.read(&mut header, 0)?;
        let needed = Tensors::header_length(&header).filter(|&it| it as u64 <= length);
        header.resize(needed.unwrap_or(0), 0);
        content.read(&mut header, 0)?;
        Ok(Self {
            id: BaseId {
                name: base.name.clone(),
                length,
                crc,
                samples_crc,
            },
            index,
            tensors: Tensors::parse(&header),
            pages,
        })
    }
}
