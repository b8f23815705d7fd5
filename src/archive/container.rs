//! What an archive's tar comes in: a huffar stream, another program's compression, or nothing.

use std::sync::Arc;

use super::error::{Error, Result};
use crate::Options;
use crate::engine::schedule::{self, FollowUp};
use crate::foreign::{self, Decompressor, Unchecked};
use crate::format::ForeignFormat;
use crate::recover::identify;
use crate::source::Input;

/// An archive to read.
pub(crate) struct Container<'a> {
    pub(super) input: Input<'a>,
    /// `None` for a huffar stream, and for what is nothing known.
    pub(super) foreign: Option<ForeignFormat>,
}

/// Wraps an input that must be a huffar stream.
impl<'a> From<Input<'a>> for Container<'a> {
    fn from(input: Input<'a>) -> Self {
        Self {
            input,
            foreign: None,
        }
    }
}

impl<'a> Container<'a> {
    /// Tells the format by the content. Of a huffar stream it waits only for the magic.
    pub(super) fn recognize(input: Input<'a>, options: &Options) -> Result<Self> {
        let (kind, input) = identify(input, options)?;
        let foreign = foreign::readable(kind);
        if let Some(stored) = input.tail().filter(|_| foreign.is_some()) {
            stored.check_sidecar()?;
        }
        Ok(Self { input, foreign })
    }

    /// Whether the checksum comes only at the end, after members have been delivered.
    pub(super) fn is_checked_late(&self) -> bool {
        self.foreign.is_some_and(|it| it != ForeignFormat::Tar)
    }
}

impl Error {
    /// This error, as it is told of a tar that comes in the `foreign` format.
    pub(super) fn within(self, foreign: Option<ForeignFormat>) -> Self {
        let looks_like = Some(match (&self, foreign) {
            (Self::NotArchive, Some(ForeignFormat::Gzip)) => "a gzip file that holds no tar",
            (Self::NotArchive, Some(ForeignFormat::Zstd)) => "a zstd file that holds no tar",
            (Self::NotArchive, Some(ForeignFormat::Xz)) => "an xz file that holds no tar",
            (Self::NotArchive, Some(ForeignFormat::Bzip2)) => "a bzip2 file that holds no tar",
            _ => return self,
        });
        crate::Error::NotHuffar { looks_like }.into()
    }
}

/// Reads `file` to its end, to tell whether an `error` in the tar comes from damage to the data around it.
pub(super) fn blame(file: &mut Decompressor<'_>, error: Error) -> Error {
    while file.format != ForeignFormat::Tar && matches!(error, Error::Tar { .. }) {
        match file.next() {
            Ok(Some(_)) => {}
            Err(damage @ crate::Error::Foreign { .. }) => return damage.into(),
            _ => break,
        }
    }
    error
}

/// Gives `sink` another program's tar, in order. One thread decodes while the others deliver.
pub(super) fn decode_tar<Later: FollowUp<Error>>(
    file: &mut Decompressor<'_>,
    options: &Options,
    mut sink: impl FnMut(Unchecked) -> Result<Later> + Send,
) -> Result<()> {
    let (stop, input) = (file.stop.clone(), Arc::clone(&file.input));
    let (is_compressed, mut broken_tar) = (file.format != ForeignFormat::Tar, None);
    let ran = schedule::run(
        options,
        &stop,
        || (),
        |()| Ok(file.next()?.map(|piece| (piece, file.totals))),
        |(), taken| {
            input.read_ahead();
            Ok(taken)
        },
        |(piece, totals)| {
            options.report(totals);
            if broken_tar.is_some() {
                return Ok(None);
            }
            match sink(piece) {
                // Damage to the compressed data shows here first. Its own check says which it is,
                // and so whether the members before can be trusted.
                Err(error @ Error::Tar { .. }) if is_compressed => {
                    broken_tar = Some(error);
                    Ok(None)
                }
                later => later.map(Some),
            }
        },
    );
    match (ran, broken_tar) {
        (Err(error @ Error::Foreign { .. }), _) | (_, Some(error)) | (Err(error), _) => Err(error),
        (Ok(()), None) => Ok(()),
    }
}
