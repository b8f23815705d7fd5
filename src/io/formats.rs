//! Decodes an input in any of the [`Formats`] that it allows.

use bytes::Bytes;

use crate::error::{Error, Result};
use crate::foreign::{self, Decompressor};
use crate::format::{FileKind, ForeignFormat, TAR_RECORD, is_tar_header};
use crate::options::{Options, Totals};
use crate::recover::{decode, identify};
use crate::source::{Formats, Input};

pub(super) struct Source<'a> {
    pub(super) input: Input<'a>,
    /// `None` for what is read as a huffar stream. Any plain file is read as a plain tar is.
    pub(super) foreign: Option<ForeignFormat>,
}

impl<'a> Source<'a> {
    pub(super) fn of(input: Input<'a>, options: &Options) -> Result<Self> {
        let (formats, foreign) = (input.formats, None);
        if formats == Formats::Huffar {
            return Ok(Self { input, foreign });
        }
        let (kind, input) = identify(input, options)?;
        let is_plain = matches!(
            kind,
            FileKind::Foreign(ForeignFormat::Tar)
                | FileKind::Sidecar
                | FileKind::Named(_)
                | FileKind::Carrier
                | FileKind::Unknown
        );
        let foreign = match is_plain {
            true => (formats == Formats::Any).then_some(ForeignFormat::Tar),
            false => foreign::readable(kind),
        };
        if let Some(stored) = input.tail().filter(|_| foreign.is_some()) {
            stored.check_sidecar()?;
        }
        Ok(Self { input, foreign })
    }

    /// Gives `sink` all of the content, in order.
    pub(super) fn decode(
        self,
        options: &Options,
        sink: &mut (dyn FnMut(Bytes) -> Result<()> + Send),
    ) -> Result<Totals> {
        let Some(format) = self.foreign else {
            return decode(self.input, options, |frame| sink(frame.into_content()));
        };
        let is_live = self.input.tail().is_none();
        let mut file = Decompressor::new(self.input, format, options);
        file.is_prompt = is_live;
        file.drain(options, sink)
    }
}

/// Whether the content of `input`, in any format, starts with a tar header. It decodes no more than it must.
pub(crate) fn holds_tar(input: Input<'_>, options: &Options) -> bool {
    let (options, mut start) = (&options.clone().threads(1), Vec::new());
    let mut look = |bytes: Bytes| {
        start.extend(bytes.iter().take(TAR_RECORD));
        (start.len() < TAR_RECORD)
            .then_some(())
            .ok_or(Error::Cancelled)
    };
    // Whoever reads the input will meet any error again.
    let _ = Source::of(input.formats(Formats::Any), options)
        .and_then(|source| source.decode(options, &mut look));
    is_tar_header(&start)
}
