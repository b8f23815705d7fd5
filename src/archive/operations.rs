//! The async functions: each runs its blocking counterpart off the async threads.

use std::fmt;
use std::fs::File;
use std::path::PathBuf;

use bytes::Bytes;
use tokio::io::{AsyncRead, AsyncWrite, empty, sink};
use tokio::sync::mpsc;

use super::blocking;
use super::create::Tree;
use super::error::Result;
use super::member::Member;
use super::options::Options;
use super::report::Report;
use crate::io::{Input, OutputFile};
use crate::stream::bridge::{Outlet, connect};

/// How far a listing may run ahead of its caller.
const QUEUED_MEMBERS: usize = 256;

/// An archive to read.
///
/// ```
/// # use huffar::archive::Source;
/// let whole = Source::file(tempfile::tempfile()?);
/// let passing = Source::reader(tokio::io::stdin());
/// # Ok::<(), std::io::Error>(())
/// ```
pub struct Source<'a> {
    file: Option<File>,
    reader: Box<dyn AsyncRead + Send + Unpin + 'a>,
}

impl<'a> Source<'a> {
    /// An open file. It is read from its position; of a regular file, only the frames that are needed.
    pub fn file(file: File) -> Self {
        Self {
            file: Some(file),
            ..Self::reader(empty())
        }
    }

    /// Any reader. It is read to its end.
    pub fn reader(reader: impl AsyncRead + Send + Unpin + 'a) -> Self {
        Self {
            file: None,
            reader: Box::new(reader),
        }
    }

    /// Runs `work` off the async threads, between this source and `writer`.
    async fn run(
        self,
        writer: impl AsyncWrite + Unpin,
        options: &Options,
        work: impl FnOnce(Input<'_>, &Outlet<Bytes>, &Options) -> Result<Report> + Send + 'static,
    ) -> Result<Report> {
        let (file, own) = (self.file, options.clone());
        let connected = connect(
            self.reader,
            writer,
            &options.stream,
            move |input, outlet, stream| {
                let input = file.as_ref().map_or(Ok(input), Input::file)?;
                Ok(work(input, outlet, &own.stream(stream.clone())))
            },
        );
        connected.await?
    }
}

impl fmt::Debug for Source<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Source")
            .field("file", &self.file)
            .finish_non_exhaustive()
    }
}

/// Archives `paths`, and all below them, to `writer`. Relative paths start at `base`.
///
/// `writer` is flushed but not shut down. What cannot be read is a loss in the report.
///
/// # Cancellation
///
/// Dropping the future stops the threads. The output then has no end frame, as after any error.
///
/// ```
#[doc = include_str!("example.txt")]
/// let mut packed = Vec::new();
/// let report = archive::create(&mut packed, &home, ["notes"], &Options::new()).await?;
/// assert_eq!((report.members, report.losses), (2, 0));
/// # Ok(()) }
/// ```
pub async fn create(
    writer: impl AsyncWrite + Unpin,
    base: impl Into<PathBuf>,
    paths: impl IntoIterator<Item: Into<PathBuf>>,
    options: &Options,
) -> Result<Report> {
    let tree = Tree::new(base, paths);
    let source = Source::reader(empty());
    source
        .run(writer, options, |_, outlet, options| {
            blocking::create(tree, outlet, options)
        })
        .await
}

/// Like [`create`], but faster: the threads write `file` directly. It is left out of itself.
///
/// # Cancellation
///
/// Dropping the future stops the threads, once any write that has begun returns.
///
/// ```
#[doc = include_str!("example.txt")]
/// let file = File::create(home.join("notes/backup.tar.hfr"))?;
/// let report = archive::create_file(file, &home, ["notes"], &Options::new()).await?;
/// assert_eq!(report.members, 2);
/// # Ok(()) }
/// ```
pub async fn create_file(
    file: File,
    base: impl Into<PathBuf>,
    paths: impl IntoIterator<Item: Into<PathBuf>>,
    options: &Options,
) -> Result<Report> {
    let (tree, source) = (Tree::new(base, paths), Source::reader(empty()));
    let creating = source.run(sink(), options, |_, _, options| {
        let mut output = OutputFile::new(file);
        let report = blocking::create(tree.without(&output), &mut output, options)?;
        output.finish().map_err(crate::Error::from)?;
        Ok(report)
    });
    creating.await
}

/// Restores the selected members below `directory`, which is made if it is missing.
///
/// Nothing is written outside it, and a file gets its name only when it is whole and checked.
///
/// # Cancellation
///
/// Dropping the future stops the threads at the next frame. The files that are whole by then stay.
///
/// ```
#[doc = include_str!("example.txt")]
/// let source = Source::file(File::open(home.join("notes.tar.hfr"))?);
/// let report = archive::extract(source, home.join("copy"), &Options::new()).await?;
/// assert_eq!(report.losses, 0);
/// assert_eq!(std::fs::read(home.join("copy/notes/monday.txt"))?, b"rain");
/// # Ok(()) }
/// ```
pub async fn extract(
    source: Source<'_>,
    directory: impl Into<PathBuf>,
    options: &Options,
) -> Result<Report> {
    let directory = directory.into();
    source
        .run(sink(), options, |input, _, options| {
            blocking::extract(input, directory, options)
        })
        .await
}

/// Writes the content of the selected files to `writer`, one after the other.
///
/// # Cancellation
///
/// Dropping the future stops the threads, and loses what has been read but not yet written.
///
/// ```
#[doc = include_str!("example.txt")]
/// let source = Source::file(File::open(home.join("notes.tar.hfr"))?);
/// let (options, mut content) = (Options::new().select("notes/monday.txt"), Vec::new());
/// let report = archive::read(source, &mut content, &options).await?;
/// assert_eq!((&content[..], report.losses), (&b"rain"[..], 0));
/// # Ok(()) }
/// ```
pub async fn read(
    source: Source<'_>,
    writer: impl AsyncWrite + Unpin,
    options: &Options,
) -> Result<Report> {
    source
        .run(writer, options, |input, outlet, options| {
            blocking::read(input, outlet, options)
        })
        .await
}

/// Gives `each` the selected members, in order. The index of a file spares reading their content.
///
/// # Cancellation
///
/// Dropping the future stops the threads.
///
/// ```
#[doc = include_str!("example.txt")]
/// let source = Source::file(File::open(home.join("notes.tar.hfr"))?);
/// let mut members = Vec::new();
/// let report = archive::list(source, &Options::new(), |member| members.push(member)).await?;
/// assert_eq!((members[1].name().to_str(), report.members), (Some("notes/monday.txt"), 2));
/// # Ok(()) }
/// ```
pub async fn list(
    source: Source<'_>,
    options: &Options,
    mut each: impl FnMut(Member),
) -> Result<Report> {
    let (sender, mut members) = mpsc::channel(QUEUED_MEMBERS);
    let listing = source.run(sink(), options, move |input, _, options| {
        let outlet = Outlet(sender);
        blocking::list(input, options, |member| Ok(outlet.send(member.clone())?))
    });
    let taking = async {
        while let Some(member) = members.recv().await {
            each(member);
        }
    };
    futures::future::join(listing, taking).await.0
}

/// Checks every frame, the tar, and that the index agrees with it.
///
/// Damage is no error here: each fault, and each member that it touches, is a loss in the report.
///
/// # Cancellation
///
/// Dropping the future stops the threads.
///
/// ```
#[doc = include_str!("example.txt")]
/// let mut packed = std::fs::read(home.join("notes.tar.hfr"))?;
/// packed[50] ^= 1;
/// let report = archive::verify(Source::reader(&packed[..]), &Options::new()).await?;
/// assert!(report.warnings.iter().any(|warning| warning.name() == Some("notes/monday.txt".as_ref())));
/// # Ok(()) }
/// ```
pub async fn verify(source: Source<'_>, options: &Options) -> Result<Report> {
    source
        .run(sink(), options, |input, _, options| {
            blocking::verify(input, options)
        })
        .await
}
