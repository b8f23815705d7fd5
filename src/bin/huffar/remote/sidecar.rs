//! The sidecar of an object, which is looked for only once a reader needs it.

use std::io;
use std::sync::OnceLock;

use huffar::io::ReadAt;

use super::{Object, Url, open_if_there};

/// One that cannot be opened is empty.
pub(crate) struct LazySidecar(Url, OnceLock<Option<Object>>);

impl LazySidecar {
    pub(crate) fn new(url: Url) -> Self {
        Self(url, OnceLock::new())
    }

    fn object(&self) -> Option<&Object> {
        let open = || open_if_there(&self.0).ok().flatten();
        self.1.get_or_init(open).as_ref()
    }
}

impl ReadAt for LazySidecar {
    fn read_at(&self, buffer: &mut [u8], position: u64) -> io::Result<usize> {
        (self.object()).map_or(Ok(0), |object| object.read_at(buffer, position))
    }

    fn size(&self) -> io::Result<u64> {
        self.object().map_or(Ok(0), Object::size)
    }
}
