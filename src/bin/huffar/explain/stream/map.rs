//! The methods and the ratio along a stream.

use huffar::Method;

/// What [`Stretch::methods`] counts, in order.
pub(crate) const METHODS: [&str; 5] = ["stored", "huffman", "planes", "matches", "columns"];

/// The most stretches kept: several times what a drawing shows, so that its own are nearly even.
const MOST_KEPT: usize = 8192;

/// One section or stored frame, or several in a row.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Stretch {
    /// Where it starts in the original content.
    pub(crate) offset: u64,
    /// The frame that it starts in.
    pub(crate) frame: u64,
    /// Its original bytes, by method.
    pub(crate) methods: [u64; METHODS.len()],
    pub(crate) compressed: u64,
}

#[derive(Default)]
pub(super) struct RatioMap {
    stretches: Vec<Stretch>,
    /// The least length of a stretch. A shorter one is merged with the next.
    grain: u64,
}

impl Stretch {
    pub(crate) fn length(&self) -> u64 {
        self.methods.iter().sum()
    }

    pub(crate) fn ratio(&self) -> f64 {
        self.compressed as f64 / self.length() as f64
    }
}

/// The index in [`METHODS`] of a section's method. `None` stands for a stored frame.
pub(crate) fn method_of(method: Option<Method>) -> usize {
    match method {
        None => 0,
        Some(Method::Planes) => 2,
        Some(Method::Matches) => 3,
        Some(Method::Columns) => 4,
        Some(_) => 1,
    }
}

impl RatioMap {
    pub(super) fn push(&mut self, next: Stretch) {
        match self.stretches.last_mut() {
            Some(last) if last.length() < self.grain => {
                let methods = last.methods.iter_mut().zip(next.methods);
                methods.for_each(|(sum, more)| *sum += more);
                last.compressed += next.compressed;
            }
            _ => self.stretches.push(next),
        }
        if self.stretches.len() > MOST_KEPT {
            *self = self.coarser(MOST_KEPT / 2);
        }
    }

    /// At most `most` stretches, which are the sections themselves if those are so few.
    pub(super) fn stretches(&self, most: usize) -> Vec<Stretch> {
        match self.stretches.len() <= most {
            true => self.stretches.clone(),
            false => self.coarser(most).stretches,
        }
    }

    fn coarser(&self, most: usize) -> Self {
        let length: u64 = self.stretches.iter().map(Stretch::length).sum();
        let mut map = Self {
            stretches: Vec::new(),
            grain: length.div_ceil(most as u64),
        };
        self.stretches.iter().for_each(|&next| map.push(next));
        map
    }
}
