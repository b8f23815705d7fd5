//! Stands in for `present.rs`: no object and no upload can exist.

use std::io::{self, Read, Write};
use std::time::SystemTime;

use huffar::io::{Input, ReadAt};

use super::Url;
use crate::status::Failure;

fn refusal(url: &Url) -> Failure {
    let cause = "this huffar is built without URLs; to get them, run \
                 `cargo install --locked --features remote --path .` in its source, \
                 or write ./NAME for a local file";
    Failure::about(url, cause)
}

pub(crate) fn open(url: &Url) -> Result<Object, Failure> {
    Err(refusal(url))
}

pub(crate) fn open_if_there(url: &Url) -> Result<Option<Object>, Failure> {
    open(url).map(Some)
}

pub(crate) fn remove(url: &Url) -> Result<(), Failure> {
    Err(refusal(url))
}

pub(crate) enum Object {}

impl Object {
    pub(crate) fn input(&self) -> Input<'_> {
        match *self {}
    }

    pub(crate) fn has_ranges(&self) -> bool {
        match *self {}
    }

    pub(crate) fn modified(&self) -> Option<SystemTime> {
        match *self {}
    }
}

impl ReadAt for Object {
    fn read_at(&self, _: &mut [u8], _: u64) -> io::Result<usize> {
        match *self {}
    }

    fn size(&self) -> io::Result<u64> {
        match *self {}
    }
}

impl Read for &Object {
    fn read(&mut self, _: &mut [u8]) -> io::Result<usize> {
        match **self {}
    }
}

#[derive(Debug)]
pub(crate) enum Upload {}

impl Upload {
    pub(crate) fn create(url: &Url, _: bool, _: Option<u64>) -> Result<Self, Failure> {
        Err(refusal(url))
    }

    pub(crate) fn finish(&mut self) -> io::Result<()> {
        match *self {}
    }
}

impl Write for Upload {
    fn write(&mut self, _: &[u8]) -> io::Result<usize> {
        match *self {}
    }

    fn flush(&mut self) -> io::Result<()> {
        match *self {}
    }
}
