//! The async functions: each runs its blocking counterpart off the async threads.

use std::fmt;
use std::fs::File;
use std::path::PathBuf;

use bytes::Bytes;
use tokio::io::{AsyncRead, AsyncWrite, empty, sink};
use tokio::sync::mpsc;

use super::backup::Backup;
use super::blocking;
use super::container::Container;
use super::create::Tree;
use super::difference::Difference;
use super::error::{Error, Result};
use super::member::Member;
use super::opened::Archive;
use super::options::Options;
use super::report::Report;
use crate::os::public::OutputFile;
use crate::source::Input;
use crate::store::{CreateOptions, Store};
use crate::stream::SeekableReader;
use crate::stream::bridge::{Outlet, connect, off_thread};

/// The most members by which a listing may run ahead of its caller.
const QUEUED_MEMBERS: usize = 256;

/// An archive to read. A [`Store`] or an [`Archive`] converts into one, with its volumes, sidecar and
/// key, and only the frames that are needed are read from it. [`extract`] has an example.
pub struct Source<'a> {
    /// The file or store that the threads read directly, in place of `reader`.
    opened: Option<Opened>,
    reader: Box<dyn AsyncRead + Send + Unpin + 'a>,
}

#[derive(Debug)]
enum Opened {
    File(File),
    Store(Box<Store>),
}

impl From<Store> for Source<'_> {
    fn from(store: Store) -> Self {
        Self {
            opened: Some(Opened::Store(store.into())),
            ..Self::reader(empty())
        }
    }
}

impl From<&Store> for Source<'_> {
    fn from(store: &Store) -> Self {
        store.clone().into()
    }
}

impl From<&Archive> for Source<'_> {
    fn from(archive: &Archive) -> Self {
        archive.store().into()
    }
}

impl<'a> Source<'a> {
    /// An open file. It is read from its position; of a regular file, only the frames that are needed.
    pub fn file(file: File) -> Self {
        Self {
            opened: Some(Opened::File(file)),
            ..Self::reader(empty())
        }
    }

    /// Any reader. It is read to its end.
    pub fn reader(reader: impl AsyncRead + Send + Unpin + 'a) -> Self {
        Self {
            opened: None,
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
        let (opened, own) = (self.opened, options.clone());
        let work = move |input: Input<'_>, outlet: &Outlet<Bytes>, stream: &crate::Options| {
            let input = match &opened {
                Some(Opened::File(file)) => Ok(Input::file(file)?),
                Some(Opened::Store(store)) => store.input().map_err(Error::from),
                None => Ok(input),
            };
            Ok(input.and_then(|input| work(input, outlet, &own.stream(stream.clone()))))
        };
        connect(self.reader, writer, &options.stream, work).await?
    }

    /// Like [`run`](Self::run), for `work` that finds items. `each` gets them on the caller's task.
    async fn relay<T: Send + 'static>(
        self,
        options: &Options,
        work: impl FnOnce(Input<'_>, Outlet<T>, &Options) -> Result<Report> + Send + 'static,
        mut each: impl FnMut(T),
    ) -> Result<Report> {
        let (sender, mut items) = mpsc::channel(QUEUED_MEMBERS);
        let working = self.run(sink(), options, |input, _, options| {
            work(input, Outlet(sender), options)
        });
        let taking = async {
            while let Some(item) = items.recv().await {
                each(item);
            }
        };
        futures::future::join(working, taking).await.0
    }
}

impl fmt::Debug for Source<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Source")
            .field("opened", &self.opened)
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
    let (tree, source) = (Tree::new(base, paths), Source::reader(empty()));
    let creating = source.run(writer, options, |_, outlet, options| {
        blocking::create(tree, outlet, options)
    });
    creating.await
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

/// Like [`create`], into a new stored file: a path or a URL, with any volumes, sidecar and encryption.
///
/// # Cancellation
///
/// Dropping the future stops the threads, and leaves nothing.
///
/// ```
#[doc = include_str!("example.txt")]
/// use huffar::store::{self, CreateOptions, OpenOptions};
///
/// let (path, tree) = (home.join("set.tar.hfr"), archive::Tree::new(&home, ["notes"]));
/// let report = archive::create_store(&path, &CreateOptions::new().split(100), tree, &Options::new()).await?;
/// let store = store::open(&path, &OpenOptions::new()).await?;
/// assert_eq!(archive::verify(&store, &Options::new()).await?.members, report.members);
/// # Ok(()) }
/// ```
pub async fn create_store(
    location: impl Into<PathBuf>,
    storing: &CreateOptions,
    tree: Tree,
    options: &Options,
) -> Result<Report> {
    let (location, storing, own) = (location.into(), storing.clone(), options.clone());
    let creating = off_thread(&options.stream, move |stream| {
        Ok(storing.write_with(&location, stream, |writer, stream| {
            let options = own.stream(stream.clone());
            blocking::create(tree.without_store(writer), writer, &options)
        }))
    });
    creating.await?
}

/// Like [`create_store`], as the next archive of a [`Backup`], which it finishes.
///
/// # Cancellation
///
/// Dropping the future stops the threads, and leaves neither an archive nor a new catalogue.
///
/// ```
#[doc = include_str!("example.txt")]
/// use huffar::store::{CreateOptions, Store};
///
/// let backup = archive::Backup::with_base(Store::open(home.join("notes.tar.hfr"))?);
/// let (path, tree) = (home.join("later.tar.hfr"), archive::Tree::new(&home, ["notes"]));
/// let report = archive::back_up(path, &CreateOptions::new(), tree, backup, &Options::new()).await?;
/// assert_eq!(report.bases[0].name(), "notes.tar.hfr");
/// # Ok(()) }
/// ```
pub async fn back_up(
    location: impl Into<PathBuf>,
    storing: &CreateOptions,
    tree: Tree,
    mut backup: Backup,
    options: &Options,
) -> Result<Report> {
    let (location, storing, own) = (location.into(), storing.clone(), options.clone());
    let creating = off_thread(&options.stream, move |stream| {
        let written = storing.write_with(&location, stream, |writer, stream| {
            backup.write(tree, writer, &own.stream(stream.clone()))
        });
        Ok(written.and_then(|report| backup.finish().map(|()| report)))
    });
    creating.await?
}

/// [`Archive::new`] on tokio. Dropping the future stops the work.
///
/// ```
#[doc = include_str!("example.txt")]
/// use huffar::store::{self, OpenOptions};
/// use tokio::io::{AsyncReadExt, AsyncSeekExt};
///
/// let opened = archive::open(store::open(home.join("notes.tar.hfr"), &OpenOptions::new()).await?).await?;
/// let mut member = archive::open_member(&opened, "notes/monday.txt").await?;
/// member.seek(std::io::SeekFrom::Start(1)).await?;
/// assert_eq!(member.read_u8().await?, b'a');
/// # Ok(()) }
/// ```
pub async fn open(store: Store) -> Result<Archive> {
    let options = store.stream_options().clone();
    off_thread(&options, |options| Ok(Archive::load(store, options))).await?
}

/// [`Archive::open_member`] on tokio, as `AsyncRead + AsyncBufRead + AsyncSeek`. [`open`] has an example.
/// Dropping the future lets the reading of one frame finish in the background.
pub async fn open_member(archive: &Archive, name: impl Into<PathBuf>) -> Result<SeekableReader> {
    let (archive, name) = (archive.clone(), name.into());
    let open = move |_: &crate::Options| Ok(archive.open_member(name));
    let content = off_thread(&crate::Options::new(), open).await??;
    Ok(content.into_async())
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
pub async fn extract<'a>(
    source: impl Into<Source<'a>>,
    directory: impl Into<PathBuf>,
    options: &Options,
) -> Result<Report> {
    let directory = directory.into();
    let work = |input: Input<'_>, _: &Outlet<_>, options: &Options| {
        blocking::extract(input, directory, options)
    };
    source.into().run(sink(), options, work).await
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
pub async fn read<'a>(
    source: impl Into<Source<'a>>,
    writer: impl AsyncWrite + Unpin,
    options: &Options,
) -> Result<Report> {
    let work = |input: Input<'_>, outlet: &Outlet<_>, options: &Options| {
        blocking::read(input, outlet, options)
    };
    source.into().run(writer, options, work).await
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
pub async fn list<'a>(
    source: impl Into<Source<'a>>,
    options: &Options,
    each: impl FnMut(Member),
) -> Result<Report> {
    let work = |input: Input<'_>, outlet: Outlet<_>, options: &Options| {
        blocking::list(input, options, |member| Ok(outlet.send(member.clone())?))
    };
    source.into().relay(options, work, each).await
}

/// Gives `each` the selected members that differ from what is below `directory`, in order.
/// [`blocking::compare`] has the rules. Dropping the future stops the threads.
pub async fn compare<'a>(
    source: impl Into<Source<'a>>,
    directory: impl Into<PathBuf>,
    options: &Options,
    mut each: impl FnMut(Member, Vec<Difference>),
) -> Result<Report> {
    let directory = directory.into();
    let work = move |input: Input<'_>, outlet: Outlet<_>, options: &Options| {
        let archive = Container::recognize(input, &options.stream)?;
        let each = &mut |member, differences| Ok(outlet.send((member, differences))?);
        super::extract::compare(archive, &directory, options, each)
    };
    let each = |(member, differences)| each(member, differences);
    source.into().relay(options, work, each).await
}

/// Writes another program's tar as an archive with a member index, as [`blocking::convert`] does.
/// Dropping the future stops the threads, and the output then has no end frame.
pub async fn convert<'a>(
    source: impl Into<Source<'a>>,
    writer: impl AsyncWrite + Unpin,
    options: &Options,
) -> Result<Report> {
    let work = |input: Input<'_>, outlet: &Outlet<_>, options: &Options| {
        blocking::convert(input, outlet, options)
    };
    source.into().run(writer, options, work).await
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
pub async fn verify<'a>(source: impl Into<Source<'a>>, options: &Options) -> Result<Report> {
    let work =
        |input: Input<'_>, _: &Outlet<_>, options: &Options| blocking::verify(input, options);
    source.into().run(sink(), options, work).await
}
