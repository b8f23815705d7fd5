//! Adds up the frames of an input.

use huffar::BaseId;
use huffar::explain::{BlockKind, Section};

use super::frame::{DataFrame, block_size, section_size};
use super::map::{METHODS, RatioMap, Stretch, method_of};

#[derive(Default)]
pub(crate) struct StreamSummary {
    /// The number of data frames.
    pub(crate) frames: u64,
    pub(crate) original: u64,
    /// The size of the whole input.
    pub(crate) compressed: u64,
    pub(crate) bases: Vec<BaseId>,
    // The bytes of the data frames, by what they are spent on.
    headers: u64,
    tables: u64,
    packed: u64,
    stored: u64,
    /// The bytes of an archive's index of members.
    pub(crate) members: u64,
    /// Each method and layout, in the order of first use.
    pub(crate) methods: Vec<Share>,
    map: RatioMap,
}

/// The sizes before and after compression, for a method or one of the byte streams that it makes.
#[derive(Default)]
pub(crate) struct Share {
    pub(crate) name: String,
    pub(crate) original: u64,
    pub(crate) compressed: u64,
    pub(crate) streams: Vec<Share>,
}

impl StreamSummary {
    pub(crate) fn add(&mut self, frame: &DataFrame) {
        self.frames += 1;
        self.headers += frame.header_bytes;
        // The frame's header counts towards its first section.
        let mut header = frame.header_bytes;
        if frame.sections.is_empty() {
            self.stored += frame.length;
            self.add_stretch(None, frame.length, header + frame.length);
        }
        for section in &frame.sections {
            let compressed = std::mem::take(&mut header) + section_size(section);
            self.add_stretch(Some(section), section.length as u64, compressed)
                .add_streams(section);
            self.headers += section.header_bytes as u64;
            for block in section.streams.iter().flat_map(|stream| &stream.blocks) {
                self.headers += block.header_bytes as u64;
                self.tables += block.table_bytes as u64;
                let content = block.content_bytes as u64;
                match block.kind {
                    BlockKind::Coded { .. } | BlockKind::Message => self.packed += content,
                    _ => self.stored += content,
                }
            }
        }
    }

    /// What the input's bytes are spent on: each part's JSON key, label and size.
    pub(crate) fn budget(&self) -> [(&'static str, &'static str, u64); 6] {
        let frames = self.headers + self.tables + self.packed + self.stored;
        let rest = self.compressed - frames - self.members;
        [
            ("packed", "packed bits", self.packed),
            ("stored", "stored bytes", self.stored),
            ("tables", "tables", self.tables),
            ("headers", "headers", self.headers),
            ("members", "member index", self.members),
            ("other", "index, parity and ends", rest),
        ]
    }

    /// The content from start to end, in at most `most` stretches.
    pub(crate) fn map(&self, most: usize) -> Vec<Stretch> {
        self.map.stretches(most)
    }

    fn add_stretch(
        &mut self,
        section: Option<&Section>,
        length: u64,
        compressed: u64,
    ) -> &mut Share {
        let method = method_of(section.map(|section| section.method));
        let mut methods = [0; METHODS.len()];
        methods[method] = length;
        self.map.push(Stretch {
            offset: self.original,
            frame: self.frames - 1,
            methods,
            compressed,
        });
        self.original += length;
        let name = section.map_or_else(|| METHODS[method].to_owned(), Section::name);
        Share::add_to(&mut self.methods, &name, length, compressed)
    }
}

impl Share {
    fn add_to<'a>(
        shares: &'a mut Vec<Self>,
        name: &str,
        original: u64,
        compressed: u64,
    ) -> &'a mut Self {
        let known = shares.iter().position(|share| share.name == name);
        let at = known.unwrap_or_else(|| {
            shares.push(Self {
                name: name.to_owned(),
                ..Self::default()
            });
            shares.len() - 1
        });
        shares[at].original += original;
        shares[at].compressed += compressed;
        &mut shares[at]
    }

    fn add_streams(&mut self, section: &Section) {
        // A lone stream would only repeat its method's figures.
        for stream in section.streams.iter().filter(|_| section.streams.len() > 1) {
            let symbols = stream.blocks.iter().map(|block| block.symbols as u64).sum();
            let size = stream.blocks.iter().map(block_size).sum();
            Self::add_to(&mut self.streams, &stream.name, symbols, size);
        }
    }
}
