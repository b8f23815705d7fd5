//! Lists, opens, extracts and creates archives.

use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::UNIX_EPOCH;

use huffar::archive::{self, Backup, MemberKind, Options, Report, Tree, Warning, blocking};
use huffar::store::display_name;
use pyo3::prelude::*;
use pyo3::types::PyTuple;

use crate::content::Content;
use crate::error::{Failure, Result};
use crate::session::{Length, Session, Waits, lock};
use crate::settings::Settings;
use crate::store::Opened;

/// An archive's list of members.
#[pyclass(frozen, module = "huffar._native")]
pub(crate) struct Archive {
    archive: archive::Archive,
    opened: Arc<Opened>,
}

impl Archive {
    pub(crate) fn open(py: Python, opened: &Arc<Opened>) -> PyResult<Self> {
        let archive = opened.run(py, Length::Long, |_| {
            Ok(archive::Archive::new(opened.store.clone())?)
        })?;
        Ok(Self {
            archive,
            opened: Arc::clone(opened),
        })
    }
}

#[pymethods]
impl Archive {
    /// The fields of each `huffar.Member`.
    fn members<'py>(&self, py: Python<'py>) -> PyResult<Vec<Bound<'py, PyTuple>>> {
        let each = |it| py.check_signals().and_then(|()| fields(py, it));
        self.archive.members().map(each).collect()
    }

    /// Those of the last member with this name.
    fn member<'py>(&self, py: Python<'py>, name: PathBuf) -> PyResult<Option<Bound<'py, PyTuple>>> {
        self.archive
            .member(name)
            .map(|it| fields(py, it))
            .transpose()
    }

    /// What may hide further members.
    fn losses(&self) -> Vec<String> {
        let losses = self.archive.warnings().iter().filter(|it| it.is_loss());
        losses.map(Warning::to_string).collect()
    }

    fn open_member(&self, py: Python, name: PathBuf) -> PyResult<Content> {
        let content = self.opened.run(py, Length::Short, |_| {
            self.archive.open_member(name).map_err(|error| match error {
                archive::Error::Store(error) if matches!(error.cause, huffar::store::Cause::Refused(_)) => {
                    let cause = "it can be read only from start to end; extract it, or run `huffar convert` on it";
                    Failure::new("Error", cause)
                }
                error => error.into(),
            })
        })?;
        Ok(Content::new(content, &self.opened))
    }
}

fn fields<'py>(py: Python<'py>, it: &archive::Member) -> PyResult<Bound<'py, PyTuple>> {
    let kind = match it.kind() {
        MemberKind::File => "file",
        MemberKind::Directory => "directory",
        MemberKind::Symlink => "symlink",
        MemberKind::HardLink => "hardlink",
        MemberKind::Fifo => "fifo",
        MemberKind::CharacterDevice | MemberKind::BlockDevice => "device",
        _ => "other",
    };
    let since = it.modified().duration_since(UNIX_EPOCH);
    let mtime = since.map_or_else(|it| -it.duration().as_secs_f64(), |it| it.as_secs_f64());
    let stored = it.name().as_os_str().as_bytes();
    let name = stored.strip_suffix(b"/").filter(|it| !it.is_empty());
    let name = OsStr::from_bytes(name.unwrap_or(stored));
    let link = it.link().map(Path::as_os_str);
    (
        name,
        kind,
        it.size(),
        it.mode(),
        mtime,
        link,
        it.uid(),
        it.gid(),
        it.user(),
        it.group(),
    )
        .into_pyobject(py)
}

/// The members, their bytes, the count of losses, the first losses, and the first notes.
pub(crate) type Outcome = (u64, u64, u64, Vec<String>, Vec<String>);

/// Runs `work` with options that gather its warnings. Notes do not crowd the losses out, as they can in a report.
fn gather(
    options: Options,
    work: impl FnOnce(&Options) -> archive::Result<Report>,
) -> Result<Outcome> {
    const KEPT: usize = 1000;
    let lists = Arc::<std::sync::Mutex<[Vec<String>; 2]>>::default();
    let filled = Arc::clone(&lists);
    let done = work(&options.on_warning(move |warning| {
        let list = &mut lock(&filled)[usize::from(warning.is_loss())];
        list.extend((list.len() < KEPT).then(|| warning.to_string()));
    }));
    let [notes, losses] = std::mem::take(&mut *lock(&lists));
    match done {
        Ok(report) => Ok((report.members, report.bytes, report.losses, losses, notes)),
        Err(error @ archive::Error::NothingArchived) if !losses.is_empty() => Err(Failure::new(
            "Error",
            format_args!("{error}: {}", losses[0]),
        )),
        Err(error) => Err(error.into()),
    }
}

#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub(crate) struct Extraction {
    directory: PathBuf,
    members: Vec<PathBuf>,
    exclude: Vec<String>,
    strip_components: usize,
    overwrite: bool,
    salvage: bool,
    set_id: bool,
    devices: bool,
}

impl Extraction {
    pub(crate) fn run(self, opened: &Opened, stream: &huffar::Options) -> Result<Outcome> {
        let mut options = Options::new()
            .stream(stream.clone())
            .strip_components(self.strip_components)
            .overwrite(self.overwrite)
            .salvage(self.salvage)
            .literal(true)
            .set_id(self.set_id)
            .devices(self.devices);
        options = self.members.into_iter().fold(options, Options::select);
        options = self.exclude.into_iter().fold(options, Options::deselect);
        options = (opened.key_files.iter().flat_map(|it| it.metadata()))
            .fold(options, |it, key| it.spare(&key));
        gather(options, |options| {
            blocking::extract(opened.store.input()?, self.directory, options)
        })
    }
}

#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub(crate) struct Creation {
    /// As the user knows it, and as an absolute path or a URL.
    location: (PathBuf, PathBuf),
    root: PathBuf,
    paths: Vec<PathBuf>,
    exclude: Vec<String>,
    dereference: bool,
    overwrite: bool,
}

#[pyfunction]
pub(crate) fn create(
    py: Python,
    creation: Creation,
    settings: &Settings,
) -> PyResult<(String, Outcome)> {
    let Creation {
        location: (name, location),
        root,
        paths,
        exclude,
        dereference,
        overwrite,
    } = creation;
    let session = Session::of_output(
        [display_name(&name), display_name(&location)],
        Waits::Long,
        settings.options.clone(),
    );
    let outcome = session.run(py, Length::Long, |_| {
        let ((creating, stream), base) =
            (settings.creating(&session)?, settings.open_base(&session)?);
        let guard = settings
            .guard(base.as_ref())
            .trees(paths.iter().map(|it| root.join(it)));
        let mut writer = creating
            .overwrite(overwrite)
            .guard(&guard)
            .create(location)?;
        let tree = Tree::new(root, paths).without_store(&writer);
        let options = Options::new().stream(stream).dereference(dereference);
        let outcome = gather(
            exclude.into_iter().fold(options, Options::exclude),
            |options| match base {
                Some(base) => Backup::with_base(base).write(tree, &mut writer, options),
                None => blocking::create(tree, &mut writer, options),
            },
        )?;
        Ok(writer.commit().map(|()| outcome)?)
    })?;
    Ok((session.name().into(), outcome))
}
