//! Adds up the frames of an input.

use huffar::explain::Section;

use super::frame::{DataFrame, Spent};
use super::map::{METHODS, RatioMap, Stretch, method_of};

#[derive(Default)]
pub(crate) struct StreamSummary {
    /// The number of data frames.
    pub(crate) frames: u64,
    pub(crate) original: u64,
    /// The size of the whole input.
    pub(crate) compressed: u64,
    /// The bytes of the data frames.
    pub(crate) spent: Spent,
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
        self.spent += frame.spent();
        // The frame's header counts towards its first section.
        let mut header = frame.header_bytes;
        if frame.sections.is_empty() {
            self.add_stretch(None, frame.length, header + frame.length);
        }
        for section in &frame.sections {
            let compressed = std::mem::take(&mut header) + Spent::from(section).total();
            self.add_stretch(Some(section), section.length as u64, compressed)
                .add_streams(section);
        }
    }

    /// What the input's bytes are spent on: each part's JSON key, label and size.
    pub(crate) fn budget(&self) -> [(&'static str, &'static str, u64); 6] {
        let rest = self.compressed - self.spent.total() - self.members;
        [
            ("packed", "packed bits", self.spent.packed),
            ("stored", "stored bytes", self.spent.stored),
            ("tables", "tables", self.spent.tables),
            ("headers", "headers", self.spent.headers),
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
            let spent: Spent = stream.blocks.iter().map(Spent::from).sum();
            Self::add_to(&mut self.streams, &stream.name, symbols, spent.total());
        }
    }
}
