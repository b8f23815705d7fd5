//! `compress`, `decompress` and `decompress_into`.

use std::io::Write;

use bytes::Bytes;
use huffar::io::{self, Input};
use huffar::{Error, Options};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use pyo3::pybacked::PyBackedBytes;
use pyo3::types::PyBytes;

use crate::buffer::{Buffer, Target, new_bytes};
use crate::error::Failure;
use crate::session::{Length, Session, Waits, warn};
use crate::settings::{DEFAULT_LEVEL, options};

/// Up to this length the lock is kept: beside a busy thread, getting it back takes far longer than the work.
const TINY: usize = 4 << 10;
const FRAME: usize = 1 << 20;

/// Runs `work` on so many `bytes` of content.
fn run<T: Send>(
    py: Python,
    (bytes, length): (usize, Length),
    options: &Options,
    work: impl FnOnce(&Options) -> huffar::Result<T> + Send,
) -> PyResult<huffar::Result<T>> {
    match length {
        Length::Short if bytes <= TINY => Ok(work(options)),
        Length::Short => Ok(py.detach(|| work(options))),
        Length::Long => Session::new(Default::default(), Waits::Briefly, options.clone()).run(
            py,
            length,
            |it| Ok(work(it)),
        ),
    }
}

fn raise(py: Python, error: Error) -> PyErr {
    Failure::from(error).into_py(py)
}

/// Compress any buffer, such as bytes or a NumPy array. More than 1 MiB uses all cores.
///
/// `level` is from 1, the fastest, to 9. The bytes are the same for any number of `threads`.
#[pyfunction]
#[pyo3(signature = (data, /, level = DEFAULT_LEVEL.into(), *, threads = 0))]
#[pyo3(text_signature = "(data, /, level=3, *, threads=0)")]
pub(crate) fn compress<'py>(
    data: &Bound<'py, PyAny>,
    level: i64,
    threads: i64,
) -> PyResult<Bound<'py, PyBytes>> {
    let (py, options, buffer) = (
        data.py(),
        options(level, threads, None)?,
        Buffer::new(data)?,
    );
    let content = buffer.as_slice();
    // The encoder reads a frame several times, so it gets its own copy of each that another thread could change.
    let frozen = match &buffer {
        Buffer::Bytes(bytes) => Some(bytes),
        Buffer::Other(_) => None,
    };
    if content.len() > FRAME {
        let shared = frozen.map(|it| Bytes::from_owner(PyBackedBytes::from(it.clone())));
        let input = shared
            .as_ref()
            .map_or_else(|| Input::stored(&content), Input::stored);
        return new_bytes(py, huffar::compress_bound(content.len()) as u64, |output| {
            let work = |options: &_| io::compress(input, output, options);
            let totals = run(py, (content.len(), Length::Long), &options, work)?;
            Ok(totals.map_err(|it| raise(py, it))?.compressed as usize)
        });
    }
    let is_steady = frozen.is_some() || content.len() <= TINY;
    let work = |options: &_| match is_steady {
        true => huffar::compress_with(content, options),
        false => huffar::compress_with(&Box::from(content), options),
    };
    let packed = run(py, (content.len(), Length::Short), &options, work)?;
    Ok(PyBytes::new(py, &packed.map_err(|it| raise(py, it))?))
}

/// Decompress all the streams in a buffer. More than 1 MiB uses all cores.
///
/// It raises LimitError, before it allocates anything, if the content is longer than `max_output`.
#[pyfunction]
#[pyo3(signature = (data, /, *, max_output = None, threads = 0))]
pub(crate) fn decompress<'py>(
    data: &Bound<'py, PyAny>,
    max_output: Option<i64>,
    threads: i64,
) -> PyResult<Bound<'py, PyBytes>> {
    let (py, options, buffer) = (
        data.py(),
        options(1, threads, max_output)?,
        Buffer::new(data)?,
    );
    let packed = buffer.as_slice();
    let measure = |options: &_| huffar::decompressed_length(packed, options);
    let error = match run(py, (packed.len(), Length::Short), &options, measure)? {
        Ok(length) => {
            let mut failure = None;
            let content = new_bytes(py, length, |output| {
                failure = decode(py, packed, output, &options)?.err();
                Ok(output.len())
            })?;
            let Some(error) = failure else {
                return Ok(content);
            };
            error
        }
        Err(error) => error,
    };
    let mut content = Vec::new();
    heal(py, error, packed, Fallible(&mut content), &options)?;
    new_bytes(py, content.len() as u64, |mut output| {
        Ok(output.write(&content)?)
    })
}

/// Decompress into the start of a writable buffer, and return the content's length.
///
/// It raises LimitError if the content is longer than `out`. After an error `out` holds no byte that has not been checked.
#[pyfunction]
#[pyo3(signature = (data, out, /, *, max_output = None, threads = 0))]
pub(crate) fn decompress_into(
    data: &Bound<PyAny>,
    out: &Bound<PyAny>,
    max_output: Option<i64>,
    threads: i64,
) -> PyResult<usize> {
    let (py, options, buffer) = (
        data.py(),
        options(1, threads, max_output)?,
        Buffer::new(data)?,
    );
    let mut target = Target::new(out)?;
    if target.overlaps(&buffer) {
        return Err(PyValueError::new_err(
            "the data and the buffer to fill overlap",
        ));
    }
    let (packed, output) = (buffer.as_slice(), target.as_mut_slice());
    decode(py, packed, output, &options)?.or_else(|error| {
        let limit = max_output
            .map_or(u64::MAX, |it| it as u64)
            .min(output.len() as u64);
        heal(py, error, packed, output, &options.max_output(limit))
    })
}

fn decode(
    py: Python,
    packed: &[u8],
    output: &mut [u8],
    options: &Options,
) -> PyResult<huffar::Result<usize>> {
    let size = (output.len(), Length::of_decoding(output.len() as u64));
    run(py, size, options, |options| {
        huffar::decompress_into(packed, output, options)
    })
}

/// Decodes once more after an `error`, by the slower way that turns to any parity.
fn heal(
    py: Python,
    error: Error,
    packed: &[u8],
    output: impl Write + Send,
    options: &Options,
) -> PyResult<usize> {
    if !matches!(
        error,
        Error::Damaged { .. } | Error::Truncated { .. } | Error::NotHuffar { .. }
    ) {
        return Err(raise(py, error));
    }
    let work = |options: &_| io::decompress(Input::stored(&packed), output, options);
    let totals =
        run(py, (packed.len(), Length::Long), options, work)?.map_err(|it| raise(py, it))?;
    warn(
        py,
        "the data is damaged, though its parity has made up for that".into(),
    )?;
    Ok(totals.original as usize)
}

/// A vector whose growth fails with an error, where its own `Write` would end the process.
struct Fallible<'a>(&'a mut Vec<u8>);

impl Write for Fallible<'_> {
    fn write(&mut self, bytes: &[u8]) -> std::io::Result<usize> {
        self.0.try_reserve(bytes.len())?;
        self.0.write(bytes)
    }

    fn flush(&mut self) -> std::io::Result<()> {
        Ok(())
    }
}
