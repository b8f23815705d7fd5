//! Makes an archive one member at a time: from memory, from readers and from trees.

use std::collections::VecDeque;
use std::fmt;
use std::io::{self, ErrorKind, Read, Write};
use std::ops::Range;
use std::path::Path;
use std::task::{Poll, ready};
use std::time::SystemTime;

use super::create::{Tree, lay_out};
use super::error::{Error, Result};
use super::index::IndexWriter;
use super::member::Member;
use super::name::{self, MAX_NAME};
use super::options::Options;
use super::report::Report;
use super::tar::{END_MARKER, Entry, MAX_SIZE, padded, write_headers};
use crate::engine::{Encoding, Fuse};
use crate::os::{self, accounts};
use crate::source::Direct;

/// One read of a member's content.
const CHUNK: u64 = 256 << 10;

/// Makes an archive one member at a time, with a member index. Frames are coded on all cores.
///
/// **Without [`finish`](Self::finish) the archive is not whole**, and readers report it as truncated.
/// Once a member has been written in part, every later call fails.
///
/// ```
/// use huffar::archive::{Archive, Builder};
/// use huffar::store::CreateOptions;
///
/// # let home = tempfile::tempdir()?;
/// # let path = home.path().join("notes.tar.hfr");
/// let mut builder = Builder::new(CreateOptions::new().create(&path)?);
/// builder.append("notes/monday.txt", b"rain")?;
/// builder.append_reader("notes/tuesday.txt", 3, &b"sun"[..])?;
/// builder.finish()?.commit()?;
///
/// let archive = Archive::open(&path)?;
/// assert_eq!(archive.members().len(), 2);
/// assert_eq!(std::io::read_to_string(archive.open_member("notes/tuesday.txt")?)?, "sun");
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub struct Builder<W> {
    tar: TarStream<W>,
    options: Options,
}

struct TarStream<W> {
    encoding: Encoding<Direct<W>>,
    fuse: Fuse,
    index: IndexWriter,
    /// The members that do not yet end in a closed frame. The index must stand behind them.
    unlisted: VecDeque<(Member, Range<u64>)>,
    /// The tar's length so far, and where the next member starts.
    written: u64,
    next_member: u64,
}

impl<W: Write> Builder<W> {
    /// A builder with the default options.
    pub fn new(writer: W) -> Self {
        Self::with_options(writer, &Options::new())
    }

    /// A builder that uses the [`stream`](Options::stream) of `options`, and the rest for trees.
    /// [`reproducible`](Options::reproducible) holds for all members.
    pub fn with_options(writer: W, options: &Options) -> Self {
        let stream = &options.stream.clone().history(false);
        let tar = TarStream {
            encoding: Encoding::blocking(writer, stream),
            fuse: Fuse::new(stream),
            index: IndexWriter::new(),
            unlisted: VecDeque::new(),
            written: 0,
            next_member: 0,
        };
        Self {
            tar,
            options: options.clone(),
        }
    }

    /// The writer. Writing to it damages the archive.
    pub fn get_ref(&self) -> &W {
        &self.tar.encoding.output.0
    }

    /// Adds a file with this `content`. It gets mode 644, this process's user and group, and the present time.
    ///
    /// `name` must be relative and have no `..`. Of members with one name, readers take the last.
    pub fn append(&mut self, name: impl AsRef<Path>, content: &[u8]) -> Result<()> {
        self.append_file(name.as_ref(), content.len() as u64, |tar| {
            tar.write(content)
        })
    }

    /// The same for the content that `reader` gives. A tar states a file's `size` before its content,
    /// so it fails if the reader gives more or less than that.
    pub fn append_reader(
        &mut self,
        name: impl AsRef<Path>,
        size: u64,
        mut reader: impl Read,
    ) -> Result<()> {
        let name = name.as_ref();
        let fail = |cause| Error::file(os::as_bytes(name), cause);
        self.append_file(name, size, |tar| {
            let (mut chunk, mut left) = (Vec::new(), size);
            loop {
                chunk.clear();
                // Asking for one byte more shows a reader that is too long.
                let most = CHUNK.min(left.saturating_add(1));
                let count = (&mut reader)
                    .take(most)
                    .read_to_end(&mut chunk)
                    .map_err(fail)? as u64;
                match left.checked_sub(count) {
                    Some(0) if count == 0 => return Ok(()),
                    Some(rest) if count > 0 => left = rest,
                    _ => {
                        let text = format!(
                            "its reader does not give just the {size} bytes that were stated"
                        );
                        return Err(fail(io::Error::new(ErrorKind::InvalidData, text)));
                    }
                }
                tar.write(&chunk)?;
            }
        })
    }

    /// Adds what is on the disk, as [`create`](super::blocking::create) does. What cannot be read is a loss in the report.
    ///
    /// If the archive itself lies in the tree, leave it out: `tree.without_store(builder.get_ref())`.
    pub fn append_tree(&mut self, tree: Tree) -> Result<Report> {
        tree.check(&self.options)?;
        let options = &self.options;
        self.tar.guarded(|tar| {
            lay_out(tree, options, |part, members| {
                members
                    .into_iter()
                    .for_each(|(member, length)| tar.place(member, length));
                tar.write(part)
            })
        })
    }

    /// Ends the archive, flushes the writer and returns it.
    pub fn finish(mut self) -> Result<W> {
        self.tar.guarded(|tar| tar.write(&END_MARKER))?;
        let TarStream {
            mut encoding,
            mut fuse,
            mut index,
            unlisted,
            written,
            next_member,
        } = self.tar;
        encoding.close_frame(true);
        let leaves = Vec::from_iter(
            unlisted
                .into_iter()
                .flat_map(|(member, span)| index.push(member, span)),
        );
        let roots = (next_member > 0).then(|| index.finish(written));
        (leaves.into_iter().chain(roots.into_iter().flatten()))
            .for_each(|it| encoding.push_members(it.into()));
        let ended = fuse.block(|context| {
            ready!(encoding.poll_finish(context))?;
            Poll::Ready(encoding.output.flush())
        });
        ended.map_err(crate::Error::from)?;
        Ok(encoding.output.0)
    }

    fn append_file(
        &mut self,
        name: &Path,
        size: u64,
        content: impl FnOnce(&mut TarStream<W>) -> Result<()>,
    ) -> Result<()> {
        let given = os::as_bytes(name);
        let name = name::plain(given);
        let is_valid =
            !(name.is_empty() || name.contains(&0) || name::climbs(&name) || name.len() > MAX_NAME);
        if !is_valid || given.starts_with(b"/") || given.ends_with(b"/") || size > MAX_SIZE {
            let text = "a file in an archive needs a relative name of up to 64 KiB with no '..', and less than 4 EiB";
            return Err(Error::file(
                given,
                io::Error::new(ErrorKind::InvalidInput, text),
            ));
        }
        let (modified, (uid, gid)) = match self.options.fixed_time {
            Some(time) => (time, (0, 0)),
            None => (SystemTime::now().into(), accounts::current()),
        };
        let entry: Entry = Member {
            name,
            size,
            mode: 0o644,
            uid,
            gid,
            modified,
            ..Member::default()
        }
        .into();
        let mut headers = Vec::new();
        write_headers(&entry, &mut headers);
        self.tar.guarded(|tar| {
            tar.place(entry.member, headers.len() as u64 + padded(size));
            tar.write(&headers)?;
            content(tar)?;
            tar.write(&END_MARKER[..(padded(size) - size) as usize])
        })
    }
}

impl<W: Write> TarStream<W> {
    /// After `work` has failed, the tar may stop inside a member. So nothing more can be added.
    fn guarded<T>(&mut self, work: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        self.fuse.check().map_err(crate::Error::from)?;
        work(self)
            .inspect_err(|error| drop(self.fuse.blow(io::Error::other(error.to_string()).into())))
    }

    /// Notes the next member, which takes `length` bytes of the tar.
    fn place(&mut self, member: Member, length: u64) {
        let start = self.next_member;
        self.next_member += length;
        self.unlisted.push_back((member, start..self.next_member));
    }

    fn write(&mut self, mut bytes: &[u8]) -> Result<()> {
        while !bytes.is_empty() {
            let written = self
                .fuse
                .block(|context| self.encoding.poll_write(context, bytes));
            let count = written.map_err(crate::Error::from)?;
            (bytes, self.written) = (&bytes[count..], self.written + count as u64);
            let framed = self.written - self.encoding.unframed() as u64;
            while self
                .unlisted
                .front()
                .is_some_and(|(_, span)| span.end <= framed)
                && let Some((member, span)) = self.unlisted.pop_front()
            {
                (self.index.push(member, span).into_iter())
                    .for_each(|it| self.encoding.push_members(it.into()));
            }
        }
        Ok(())
    }
}

impl<W> fmt::Debug for Builder<W> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Builder")
            .field("written", &self.tar.written)
            .finish_non_exhaustive()
    }
}
