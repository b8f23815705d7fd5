//! `huffar._native`: the library as Python objects. `python/huffar` gives them the shapes that Python expects.

mod archive;
mod buffer;
mod content;
mod error;
mod location;
mod memory;
mod read_ahead;
mod session;
mod settings;
mod store;
mod writer;

#[pyo3::pymodule]
mod _native {
    #[pymodule_export]
    use crate::{
        archive::{Archive, create},
        content::Content,
        memory::{compress, decompress, decompress_into},
        read_ahead::{Cursor, after_fork, before_fork},
        settings::Settings,
        store::{Store, Stream},
        writer::Writer,
    };

    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");

    #[pymodule_export]
    const DEFAULT_LEVEL: u8 = crate::settings::DEFAULT_LEVEL;
}
