//! The other formats' decoders behind one trait. Each reads one stream, and no byte behind it.

use std::io::{self, Read};

use super::feed::Feed;
use crate::format::ForeignFormat;

pub(super) trait Decoder<'a>: Read + Send {
    fn feed(&mut self) -> &mut Feed<'a>;

    /// Gives the feed back at the stream's end.
    fn finish(self: Box<Self>) -> Feed<'a>;
}

/// A decoder for the stream that `feed` stands at, which remembers at most `max_window` bytes.
#[cfg_attr(not(feature = "foreign"), allow(unused_variables))]
pub(super) fn start<'a>(
    format: ForeignFormat,
    feed: Feed<'a>,
    max_window: u64,
) -> io::Result<Box<dyn Decoder<'a> + 'a>> {
    match format {
        ForeignFormat::Tar => Ok(Box::new(feed)),
        #[cfg(feature = "foreign")]
        ForeignFormat::Gzip => Ok(Box::new(flate2::bufread::GzDecoder::new(feed))),
        #[cfg(feature = "foreign")]
        ForeignFormat::Zstd => {
            let mut decoder = zstd::Decoder::with_buffer(feed)?.single_frame();
            // zstd takes a power of two, and its largest depends on the address space.
            let largest = if usize::BITS < 64 { 1 << 30 } else { 1 << 31 };
            decoder.window_log_max(max_window.clamp(1 << 10, largest).ilog2())?;
            Ok(Box::new(decoder))
        }
        #[cfg(feature = "foreign")]
        ForeignFormat::Xz => {
            // Its limit, in KiB, covers its tables too.
            let limit = u32::try_from((max_window >> 10) + 1024).unwrap_or(u32::MAX);
            let decoder = lzma_rust2::XzReader::new_mem_limit(feed, false, limit);
            Ok(Box::new(decoder))
        }
        #[cfg(feature = "foreign")]
        ForeignFormat::Bzip2 => Ok(Box::new(bzip2::bufread::BzDecoder::new(feed))),
        #[cfg(not(feature = "foreign"))]
        _ => Err(io::ErrorKind::Unsupported.into()),
    }
}

impl<'a> Decoder<'a> for Feed<'a> {
    fn feed(&mut self) -> &mut Self {
        self
    }

    fn finish(self: Box<Self>) -> Self {
        *self
    }
}

/// Implements [`Decoder`] for a crate's decoder, given that crate's names for the two methods.
macro_rules! impl_decoder {
    ($decoder:ty, $feed:ident, $finish:ident) => {
        #[cfg(feature = "foreign")]
        impl<'a> Decoder<'a> for $decoder {
            fn feed(&mut self) -> &mut Feed<'a> {
                self.$feed()
            }

            fn finish(self: Box<Self>) -> Feed<'a> {
                Self::$finish(*self)
            }
        }
    };
}

impl_decoder!(flate2::bufread::GzDecoder<Feed<'a>>, get_mut, into_inner);
impl_decoder!(zstd::Decoder<'static, Feed<'a>>, get_mut, finish);
impl_decoder!(lzma_rust2::XzReader<Feed<'a>>, inner_mut, into_inner);
impl_decoder!(bzip2::bufread::BzDecoder<Feed<'a>>, get_mut, into_inner);
