//! Keeps bytes that a long stream may need again, where its input can be read only once.

use std::io::{self, Read};
use std::path::Path;
use std::sync::{Arc, Mutex};

use bytes::Bytes;

use super::read_at::Reading;
use super::schedule::lock;
use crate::escape::Escaped;
use crate::os;
use crate::tape::{self, Seal, Tape};

/// So much is kept before a file is made.
const IN_MEMORY: usize = 32 << 20;

pub(super) struct Spool {
    directory: Option<Arc<Path>>,
    seal: Option<Seal>,
    state: Mutex<State>,
}

#[derive(Default)]
struct State {
    in_memory: usize,
    file: Option<Box<dyn Tape>>,
}

/// Where some bytes have gone.
#[derive(Clone)]
pub(super) enum Spooled {
    Memory(Bytes),
    File { position: u64, length: usize },
}

impl Spool {
    /// With no `directory` it has only its memory.
    pub(super) fn new(directory: Option<Arc<Path>>, seal: Option<Seal>) -> Self {
        let state = Mutex::default();
        Self {
            directory,
            seal,
            state,
        }
    }

    pub(super) fn put(&self, bytes: &[u8]) -> io::Result<Spooled> {
        let state = &mut *lock(&self.state);
        if state.in_memory + bytes.len() <= IN_MEMORY {
            state.in_memory += bytes.len();
            return Ok(Spooled::Memory(Bytes::copy_from_slice(bytes)));
        }
        let Some(directory) = &self.directory else {
            let text = "the stream has copies from any distance, so it must be read from a file, or with a directory to spool to";
            return Err(io::Error::new(io::ErrorKind::Unsupported, text));
        };
        let mut append = || {
            let file = match &mut state.file {
                Some(file) => file,
                none => none.insert(tape::new(os::temporary_file(directory)?, self.seal)?),
            };
            let (position, length) = (file.append(bytes)?, bytes.len());
            Ok(Spooled::File { position, length })
        };
        append().map_err(|error| self.explain(error))
    }

    pub(super) fn get(&self, spooled: &Spooled) -> io::Result<Bytes> {
        let (position, length) = match spooled {
            Spooled::Memory(bytes) => return Ok(bytes.clone()),
            Spooled::File { position, length } => (*position, *length),
        };
        let state = lock(&self.state);
        let file = state.file.as_ref().expect("the bytes were written to it");
        let mut bytes = vec![0; length];
        let read = Reading {
            bytes: file,
            position,
        }
        .read_exact(&mut bytes);
        read.map(|()| bytes.into())
            .map_err(|error| self.explain(error))
    }

    /// The kind is dropped, or a caller would take the error for one of its own input or output.
    fn explain(&self, error: io::Error) -> io::Error {
        let directory = self.directory.as_deref().unwrap_or(Path::new(""));
        let directory = Escaped::path(directory);
        io::Error::other(format!(
            "cannot spool to {directory}, as long copies need to: {error}"
        ))
    }
}
