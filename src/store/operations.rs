//! The async functions: each runs its blocking counterpart off the async threads.

use std::path::PathBuf;

use tokio::io::{AsyncRead, AsyncWrite, empty, sink};

use super::url::display_name;
use super::{CreateOptions, Edits, Error, Examination, OpenOptions, Result, Store, Verification};
use crate::stream::bridge::{connect, off_thread};
use crate::{Options, Totals, io};

/// Runs `work` on a thread of its own. Dropping the future cancels the options that it gets.
async fn run<T: Send + 'static>(
    name: &str,
    options: &Options,
    work: impl FnOnce(&Options) -> Result<T> + Send + 'static,
) -> Result<T> {
    let done = off_thread(options, |options| Ok(work(options))).await;
    done.map_err(|error| Error::new(name, error))?
}

/// [`OpenOptions::open`] on tokio. Dropping the future lets the opening finish in the background.
///
/// ```
/// # #[tokio::main] async fn main() -> Result<(), Box<dyn std::error::Error>> {
/// # let home = tempfile::tempdir()?;
/// # let path = home.path().join("spell.hfr");
/// use huffar::store::{self, CreateOptions, OpenOptions};
///
/// let (options, mut content) = (huffar::Options::new(), Vec::new());
/// store::compress(&b"abracadabra"[..], &path, &CreateOptions::new().parity(5), &options).await?;
/// let store = store::open(&path, &OpenOptions::new()).await?;
/// assert!(store::verify(&store, &options).await?.is_intact);
/// store::decompress(&store, &mut content, &options).await?;
/// assert_eq!(content, b"abracadabra");
/// # Ok(()) }
/// ```
pub async fn open(location: impl Into<PathBuf>, options: &OpenOptions) -> Result<Store> {
    let (location, options) = (location.into(), options.clone());
    run(&display_name(&location), &Options::new(), move |_| {
        options.open(location)
    })
    .await
}

/// Compresses all of `reader` into a new stored file. Dropping the future stops the work, and leaves nothing.
pub async fn compress(
    reader: impl AsyncRead + Unpin,
    location: impl Into<PathBuf>,
    storing: &CreateOptions,
    options: &Options,
) -> Result<Totals> {
    let (location, storing) = (location.into(), storing.clone());
    let name = display_name(&location);
    let done = connect(reader, sink(), options, move |input, _, options| {
        let write = |writer: &mut _, options: &_| io::compress(input, writer, options);
        storing.write_with(&location, options, write)
    });
    done.await.map_err(|error| Error::new(name, error))
}

/// Decompresses all of `store` to `writer`, on all cores. Dropping the future stops the work.
pub async fn decompress(
    store: &Store,
    writer: impl AsyncWrite + Unpin,
    options: &Options,
) -> Result<Totals> {
    let own = store.clone();
    let done = connect(empty(), writer, options, move |_, outlet, options| {
        io::decompress(own.input()?, outlet, options)
    });
    done.await.map_err(|error| store.error(error))
}

/// [`Store::verify`] on tokio. Dropping the future stops the work.
pub async fn verify(store: &Store, options: &Options) -> Result<Verification> {
    let own = store.clone();
    run(store.name(), options, move |options| own.verify(options)).await
}

/// [`Store::protect`] on tokio. Dropping the future stops the work, and leaves nothing.
pub async fn protect(store: &Store, sidecar: &CreateOptions) -> Result<Totals> {
    let (own, storing) = (store.clone(), sidecar.clone());
    let work = move |options: &Options| own.protect(&storing.stream(options.clone()));
    run(store.name(), &sidecar.client.stream, work).await
}

/// [`Store::repair`] on tokio. Dropping the future stops the work, and leaves the file no worse.
pub async fn repair(store: &mut Store, edits: Edits, options: &Options) -> Result<Examination> {
    let mut own = store.clone();
    let work = move |options: &Options| own.repair(edits, options).map(|found| (own, found));
    let (repaired, found) = run(store.name(), options, work).await?;
    *store = repaired;
    Ok(found)
}
