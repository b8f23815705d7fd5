//! huffar against a second decoder, which was written from docs/format.md alone.

#[path = "../common/mod.rs"]
mod common;

mod bases;
mod built;
mod columns;
mod decoder;
mod drawing;
mod fixed;
mod history;
mod levels;
mod methods;
mod parity;
mod samples;
mod written;

use decoder::Decoder;

impl Decoder {
    /// Checks that both decoders read `file` as `content`.
    #[track_caller]
    fn agrees(&mut self, file: &[u8], content: &[u8]) {
        assert!(self.file(file).unwrap() == content, "the second decoder");
        assert!(huffar::decompress(file).unwrap() == content, "huffar");
    }

    #[track_caller]
    fn has_seen(&self, parts: impl IntoIterator<Item: AsRef<str>>) {
        for part in parts {
            let part = part.as_ref();
            assert!(self.seen.contains(part), "no {part:?} in {:?}", self.seen);
        }
    }
}
