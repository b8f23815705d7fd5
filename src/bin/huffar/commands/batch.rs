//! How `compress`, `decompress` and `convert` turn one input into one output.

use std::collections::HashMap;
use std::io::Write;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};
use std::time::Instant;

use huffar::io::Input;
use huffar::store::Wanted;
use huffar::{Escaped, Options, Totals};

use super::each_file::Files;
use crate::args::common::Common;
use crate::args::storing::Storage;
use crate::input::InputFile;
use crate::os::files;
use crate::output::Output;
use crate::sync::lock;
use crate::ui::message::{self, Direction};
use crate::ui::report;
use crate::ui::status::{Failure, Outcome, Status};

/// A command that turns one input into one output: `compress`, `decompress` or `convert`.
pub(crate) trait FileCommand {
    const DIRECTION: Direction;

    /// The files that it takes from a directory.
    fn wanted(&self) -> Wanted;

    fn open(&self, path: &Path, common: &Common) -> Result<InputFile, Failure>;

    /// What [`convert`](Self::convert) is to read. It may ask for a passphrase.
    fn reader(&self, input: &InputFile, common: &Common) -> Result<Input<'static>, Failure>;

    /// Where the output of `input`, whose path is `whole`, goes if the user does not say.
    fn default_output(&self, input: &InputFile, whole: &Path) -> Result<PathBuf, Failure>;

    /// How many of the input's bytes will be read, where that is known.
    fn expected(&self, input: &InputFile) -> Option<u64> {
        input.size()
    }

    fn convert(
        &self,
        input: &InputFile,
        reader: Input<'_>,
        output: &mut (dyn Write + Send),
        options: Options,
    ) -> Outcome;

    /// What the summary says of an output besides its figures.
    fn remark(&self, _: Totals) -> Option<String> {
        None
    }

    fn figures(&self, totals: Totals, start: Instant) -> String {
        let figures = message::figures(Self::DIRECTION, totals, start.elapsed()).to_string();
        (self.remark(totals).into_iter()).fold(figures, |figures, it| format!("{figures}; {it}"))
    }
}

/// The work on one input after the other.
pub(super) struct Batch<'a, C> {
    files: &'a Files,
    command: &'a C,
    storage: &'a Storage,
    common: &'a Common,
    options: Options,
    is_alone: bool,
    /// The outputs that got their names from their inputs, with the names of those.
    written: HashMap<Place, String>,
}

/// A file, or a name that none has yet.
#[derive(PartialEq, Eq, Hash)]
enum Place {
    File((u64, u64)),
    Free(PathBuf),
}

impl Place {
    fn of(path: PathBuf) -> Self {
        match path.symlink_metadata() {
            Ok(found) => Self::File(files::identity(&found)),
            Err(_) => Self::Free(std::path::absolute(&path).unwrap_or(path)),
        }
    }
}

impl<'a, C: FileCommand> Batch<'a, C> {
    pub(super) fn new(
        files: &'a Files,
        command: &'a C,
        storage: &'a Storage,
        common: &'a Common,
        is_alone: bool,
    ) -> Self {
        Self {
            files,
            command,
            storage,
            common,
            options: common.options(),
            is_alone,
            written: HashMap::new(),
        }
    }

    pub(super) fn convert(&mut self, path: &Path) -> Result<(Status, Totals), Failure> {
        let (files, command, storage, common) =
            (self.files, self.command, self.storage, self.common);
        let input = command.open(path, common)?;
        report::describe(|it| it.input_size = input.size());
        if files.remove {
            check_removable(&input, storage)?;
        }
        let target = self.target(&input, path)?;
        let mut output = storage.open(&target, files.writing, Some(&input), common)?;
        if C::DIRECTION == Direction::Decompress {
            input.refuse_terminal(files.writing.force)?;
        }
        let reader = command.reader(&input, common)?;
        storage.encrypt(&mut output)?;
        let (start, names) = (Instant::now(), format!("{} -> {}", input.name, output.name));

        let bar = common.bar(&input.name, command.expected(&input));
        let latest = Arc::new(Mutex::new(Totals::default()));
        let (meter, reported) = (bar.meter(), Arc::clone(&latest));
        let options = storage.apply(self.options.clone()).progress(move |totals| {
            *lock(&reported) = totals;
            match C::DIRECTION {
                Direction::Compress => meter.set(totals.original, totals),
                Direction::Decompress => meter.set(totals.compressed, totals),
            }
        });
        let converted = command
            .convert(&input, reader, &mut output, options)
            .map(|status| {
                // A compressed input has checksums to tell.
                if C::DIRECTION == Direction::Decompress || !input.store.has_changed() {
                    return status;
                }
                input.lose(
                    "it changed while it was being read, so the output may mix old and new bytes",
                );
                status.max(Status::Losses)
            });
        if C::DIRECTION == Direction::Decompress {
            report::describe(|it| it.need(&input.store.bases()));
        }
        let (status, length) = output.finish_counted(converted)?;
        drop(bar);
        let first = storage.first_piece(&target);
        if files.output.is_none() && !input.is_stdin() {
            self.written
                .insert(Place::of(first.clone()), input.name.clone());
        }
        if storage.is_dry_run {
            report::step_at("read", path)?;
            report::step_at("write", &first)?;
            let mut removed = input.store.files().into_iter().filter(|_| files.remove);
            removed.try_for_each(|it| report::step_at("remove", &it))?;
            return Ok((status, Totals::default()));
        }
        let mut totals = *lock(&latest);
        totals.compressed = match C::DIRECTION {
            Direction::Compress => length,
            Direction::Decompress if command.expected(&input).is_none() => totals.compressed,
            Direction::Decompress => input.stored_size(totals.compressed),
        };
        report::describe(|it| it.totals = totals);

        match status {
            _ if !files.remove => {}
            Status::Complete if input.is_stdin() => {}
            Status::Complete => {
                input.store.remove(&storage.guard)?;
                report::describe(|it| it.is_removed = true);
            }
            _ if input.store.has_changed() => input.warn("not removed: it changed"),
            _ => input.warn("not removed"),
        }
        if self.is_alone || common.verbose {
            let figures = command.figures(totals, start);
            common.summary(&names, figures);
        }
        if common.verbose {
            message::methods(totals.methods);
        }
        Ok((status, totals))
    }

    /// Where the output of the `input` at `path` goes.
    fn target(&self, input: &InputFile, path: &Path) -> Result<PathBuf, Failure> {
        let target = match (&self.files.output, input.store.whole_path()) {
            (Some(output), _) => output.clone(),
            (None, Some(whole)) => (self.storage).name(self.command.default_output(input, &whole)?),
            (None, None) => path.to_owned(),
        };
        let first = self.storage.first_piece(&target);
        report::describe(|it| it.output = Some(first.clone()));
        let refusal = match self.written.get(&Place::of(first)) {
            // `a.gz` and `a.xz` have one output, and --rm may have removed the first of them.
            Some(other) if *other != input.name => {
                format!(
                    "it is the output of {other}, so that of {} needs another name",
                    input.name
                )
            }
            _ if self.files.remove && Output::is_in_place(&target) => {
                "--rm needs a regular file as the output".to_owned()
            }
            _ => return Ok(target),
        };
        Err(Failure::about(Escaped::path(&target), refusal))
    }
}

/// Fails if `--rm` must not remove `input`.
fn check_removable(input: &InputFile, storage: &Storage) -> Result<(), Failure> {
    let store = &input.store;
    if !input.is_stdin() && (store.url().is_some() || !store.is_seekable()) {
        return Err(input.failure("--rm removes only regular files"));
    }
    if store.files().iter().any(|it| storage.guard.is_key(it)) {
        let cause = "it holds this command's key or passphrase, so --rm leaves it as it is";
        return Err(input.failure(cause));
    }
    Ok(())
}
