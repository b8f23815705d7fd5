//! Keeps bytes that a long stream may need again, where its input can be read only once.

use std::io::{self, Read};
use std::sync::Mutex;

use bytes::Bytes;

use super::read_at::Reading;
use crate::escape::Escaped;
use crate::os;
use crate::resources::{Resources, SpoolFile};
use crate::sync::lock;

/// How many bytes are kept in memory before a file is made.
const IN_MEMORY: usize = 32 << 20;

pub(crate) struct Spool {
    resources: Resources,
    state: Mutex<State>,
}

#[derive(Default)]
struct State {
    in_memory: usize,
    file: Option<Box<dyn SpoolFile>>,
}

/// Where some bytes have gone.
#[derive(Clone)]
pub(crate) enum Spooled {
    Memory(Bytes),
    File { position: u64, length: usize },
}

impl Spool {
    /// With no directory among the `resources`, it has only its memory.
    pub(crate) fn new(resources: Resources) -> Self {
        let state = Mutex::default();
        Self { resources, state }
    }

    pub(crate) fn put(&self, bytes: &[u8]) -> io::Result<Spooled> {
        let state = &mut *lock(&self.state);
        if state.in_memory + bytes.len() <= IN_MEMORY {
            state.in_memory += bytes.len();
            return Ok(Spooled::Memory(Bytes::copy_from_slice(bytes)));
        }
        let Some(directory) = &self.resources.spool_directory else {
            let text = "the stream has copies from any distance, so it must be read from a file, or with a directory to spool to";
            return Err(io::Error::new(io::ErrorKind::Unsupported, text));
        };
        let mut append = || {
            let file = match &mut state.file {
                Some(file) => file,
                none => none.insert(self.resources.spool_in(os::temporary_file(directory)?)?),
            };
            let (position, length) = (file.append(bytes)?, bytes.len());
            Ok(Spooled::File { position, length })
        };
        append().map_err(|error| self.explain(error))
    }

    pub(crate) fn get(&self, spooled: &Spooled) -> io::Result<Bytes> {
        let (position, length) = match spooled {
            Spooled::Memory(bytes) => return Ok(bytes.clone()),
            Spooled::File { position, length } => (*position, *length),
        };
        let state = lock(&self.state);
        let bytes = state.file.as_ref().expect("the bytes were written to it");
        let mut buffer = vec![0; length];
        let read = Reading { bytes, position }.read_exact(&mut buffer);
        read.map(|()| buffer.into()).map_err(|it| self.explain(it))
    }

    /// The kind is dropped, or a caller would take the error for one of its own input or output.
    fn explain(&self, error: io::Error) -> io::Error {
        let directory = self.resources.any_spool_directory();
        let directory = Escaped::path(&*directory);
        io::Error::other(format!(
            "cannot spool to {directory}, as long copies need to: {error}"
        ))
    }
}
