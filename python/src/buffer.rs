//! Python's buffers as slices, which stay in place while the interpreter runs on.
#![allow(unsafe_code, reason = "the buffer protocol gives raw pointers")]

use std::slice;

use pyo3::exceptions::{PyBufferError, PyMemoryError, PyTypeError};
use pyo3::prelude::*;
use pyo3::types::{PyBytes, PyMemoryView};
use pyo3::{ffi, intern};

/// The memory of any object with the buffer protocol, whatever its items' type.
///
/// As with zlib and hashlib, no other Python thread may write to it during the call.
pub(crate) enum Buffer<'py> {
    Bytes(Bound<'py, PyBytes>),
    Other(Export<'py>),
}

/// A buffer that its object keeps alive and in place. pyo3's own asks for the items' format, which NumPy
/// refuses for bfloat16 and for dates.
pub(crate) struct Export<'py>(Box<ffi::Py_buffer>, Python<'py>);

impl<'py> Export<'py> {
    /// `None` unless it is contiguous in C's order.
    fn new(object: &Bound<'py, PyAny>) -> PyResult<Option<Self>> {
        let (py, mut view) = (object.py(), Box::new(ffi::Py_buffer::new()));
        if !object.is_instance_of::<PyMemoryView>()
            && let Some(dtype) = object.getattr_opt(intern!(py, "dtype"))?
            && let Some(has_objects) = dtype.getattr_opt(intern!(py, "hasobject"))?
            && has_objects.is_truthy()?
        {
            return Err(PyTypeError::new_err(
                "an array of Python objects holds only their addresses",
            ));
        }
        // SAFETY: both pointers are valid, and the view does not move until it is released.
        if unsafe { ffi::PyObject_GetBuffer(object.as_ptr(), &mut *view, ffi::PyBUF_SIMPLE) } == 0 {
            return Ok(Some(Self(view, py)));
        }
        match PyErr::fetch(py) {
            error if error.is_instance_of::<PyTypeError>(py) => Err(error),
            _ if object.hasattr(intern!(py, "tobytes"))? => Ok(None),
            error => Err(error),
        }
    }

    fn parts(&self) -> (*mut u8, usize) {
        match self.0.len {
            0 => (std::ptr::dangling_mut(), 0),
            length => (self.0.buf.cast(), length as usize),
        }
    }
}

impl Drop for Export<'_> {
    fn drop(&mut self) {
        // SAFETY: the view has been filled, and the token keeps it on the thread that has the lock.
        unsafe { ffi::PyBuffer_Release(&mut *self.0) }
    }
}

impl<'py> Buffer<'py> {
    /// The items of `object` in C's order. They are copied only if they do not lie so.
    pub(crate) fn new(object: &Bound<'py, PyAny>) -> PyResult<Self> {
        if let Ok(bytes) = object.cast::<PyBytes>() {
            return Ok(Self::Bytes(bytes.clone()));
        }
        Ok(match Export::new(object)? {
            Some(export) => Self::Other(export),
            None => Self::Bytes(object.call_method0("tobytes")?.cast_into()?),
        })
    }

    pub(crate) fn as_slice(&self) -> &[u8] {
        match self {
            Self::Bytes(bytes) => bytes.as_bytes(),
            // SAFETY: the export keeps these bytes alive and in place.
            Self::Other(export) => unsafe {
                slice::from_raw_parts(export.parts().0, export.parts().1)
            },
        }
    }
}

/// A buffer that may be written.
pub(crate) struct Target<'py>(Export<'py>);

impl<'py> Target<'py> {
    pub(crate) fn new(object: &Bound<'py, PyAny>) -> PyResult<Self> {
        match Export::new(object)? {
            Some(export) if export.0.readonly == 0 => Ok(Self(export)),
            Some(_) => Err(PyTypeError::new_err("the buffer to fill is read-only")),
            None => Err(PyBufferError::new_err(
                "the buffer to fill is not contiguous in C's order",
            )),
        }
    }

    pub(crate) fn overlaps(&self, other: &Buffer) -> bool {
        let ((start, length), other) = (self.0.parts(), other.as_slice().as_ptr_range());
        start.addr() < other.end.addr() && other.start.addr() < start.addr() + length
    }

    pub(crate) fn as_mut_slice(&mut self) -> &mut [u8] {
        let (start, length) = self.0.parts();
        // SAFETY: the export keeps these bytes alive and in place, and is not read-only.
        prefer_huge_pages(unsafe { slice::from_raw_parts_mut(start, length) })
    }
}

/// Makes a `bytes` of up to `capacity` bytes. `fill` returns how many it has written.
pub(crate) fn new_bytes<'py>(
    py: Python<'py>,
    capacity: u64,
    fill: impl FnOnce(&mut [u8]) -> PyResult<usize>,
) -> PyResult<Bound<'py, PyBytes>> {
    let too_long = |_| PyMemoryError::new_err(format!("there is no room for {capacity} bytes"));
    let capacity = isize::try_from(capacity).map_err(|_| too_long(()))? as usize;
    // Unlike `PyBytes::new_with`, this leaves the zeroing of a large one to the system, and so to each core.
    let made = py.get_type::<PyBytes>().call1((capacity,));
    let bytes = made.map_err(|_| too_long(()))?.cast_into::<PyBytes>()?;
    // SAFETY: the object has so many bytes, and unless it is empty it is new, so that nobody else has it.
    let target = unsafe {
        slice::from_raw_parts_mut(ffi::PyBytes_AsString(bytes.as_ptr()).cast(), capacity)
    };
    let length = fill(prefer_huge_pages(target))?;
    if length == capacity {
        return Ok(bytes);
    }
    // The stable ABI cannot shorten a `bytes`. `BytesIO` does that in place, if it is the only owner.
    let file = py
        .import(intern!(py, "io"))?
        .call_method1(intern!(py, "BytesIO"), (bytes,))?;
    file.call_method1(intern!(py, "truncate"), (length,))?;
    Ok(file.call_method0(intern!(py, "getvalue"))?.cast_into()?)
}

/// In ordinary pages, the faults of fresh memory take longer than the decoding does.
fn prefer_huge_pages(bytes: &mut [u8]) -> &mut [u8] {
    #[cfg(target_os = "linux")]
    {
        const HUGE_PAGE: usize = 2 << 20;
        let before = bytes.as_ptr().addr().wrapping_neg() % HUGE_PAGE;
        if let pages @ 1.. = bytes.len().saturating_sub(before) / HUGE_PAGE {
            let (start, advice) = (
                bytes[before..].as_mut_ptr(),
                rustix::mm::Advice::LinuxHugepage,
            );
            // SAFETY: this advice changes no content and no access.
            let _ = unsafe { rustix::mm::madvise(start.cast(), pages * HUGE_PAGE, advice) };
        }
    }
    bytes
}
