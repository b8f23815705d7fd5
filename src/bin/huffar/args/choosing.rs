//! How `create` and `send` choose what goes into their tar.

use std::ffi::OsString;
use std::path::{Path, PathBuf};

use clap::ArgMatches;
use huffar::Escaped;
use huffar::archive::{Options, Tree};

use super::date;
use super::remote::refuse_urls;
use super::restoring::switch;
use super::selecting::Excluding;
use crate::ui::status::Failure;

/// What GNU tar's `--exclude-vcs` leaves out.
const VERSION_CONTROL: [&str; 21] = [
    ".git",
    ".gitignore",
    ".gitattributes",
    ".gitmodules",
    ".hg",
    ".hgignore",
    ".hgtags",
    ".svn",
    ".bzr",
    ".bzrignore",
    ".bzrtags",
    "CVS",
    ".cvsignore",
    "RCS",
    "SCCS",
    "_darcs",
    ".arch-ids",
    r"\{arch\}",
    "=RELEASE-ID",
    "=meta-update",
    "=update",
];

#[derive(Debug, clap::Args)]
#[command(next_help_heading = "Choosing files")]
pub(crate) struct Choosing {
    /// Look for relative PATHs in DIR
    ///
    /// If -C is repeated, each applies to the PATHs after it, as in tar.
    #[arg(short = 'C', long = "directory", value_name = "DIR")]
    directories: Vec<PathBuf>,
    #[command(flatten)]
    excluding: Excluding,
    /// Skip version control files, such as .git
    #[arg(long)]
    exclude_vcs: bool,
    /// Skip directories that are tagged as caches
    ///
    /// The tag is a file named CACHEDIR.TAG. Only the directory and its tag are kept.
    #[arg(long)]
    exclude_caches: bool,
    /// Skip the files that .gitignore files match
    #[arg(long)]
    gitignore: bool,
    /// Only files changed or moved since DATE or FILE
    ///
    /// A date is like 2025-06-30, '2025-06-30 18:00', '2 days ago' or @1751306400.
    #[arg(short = 'N', long, value_name = "DATE|FILE", alias = "after-date")]
    newer: Option<OsString>,
    /// Like --newer, but only by modification time
    #[arg(long, value_name = "DATE|FILE")]
    newer_mtime: Option<OsString>,
    /// Follow symlinks, and store what they point to
    #[arg(short = 'L', long)]
    dereference: bool,
    /// Skip the contents of other file systems
    #[arg(long)]
    one_file_system: bool,
    /// Do not store extended attributes or ACLs
    #[arg(long, overrides_with = "xattrs")]
    no_xattrs: bool,
    /// Store attributes even with --reproducible
    #[arg(long)]
    xattrs: bool,
    /// Store ACLs even with --no-xattrs
    #[arg(long)]
    acls: bool,
}

impl Choosing {
    /// `is_stdin_taken` says that another argument reads standard input.
    pub(crate) fn apply(&self, options: Options, is_stdin_taken: bool) -> Result<Options, Failure> {
        let mut globs = self.excluding.globs(is_stdin_taken)?;
        if self.exclude_vcs {
            globs.extend(VERSION_CONTROL.map(String::from));
        }
        let newer = date::moment("--newer", self.newer.as_deref())?;
        let newer_mtime = date::moment("--newer-mtime", self.newer_mtime.as_deref())?;
        let options = options
            .exclude_caches(self.exclude_caches)
            .gitignore(self.gitignore)
            .dereference(self.dereference)
            .one_file_system(self.one_file_system);
        let options = switch(options, Options::xattrs, self.xattrs, self.no_xattrs);
        let options = switch(options, Options::acls, self.acls, false);
        let options = newer_mtime.into_iter().fold(options, Options::newer_mtime);
        let options = newer.into_iter().fold(options, Options::newer);
        Ok(globs.into_iter().fold(options, Options::exclude))
    }

    /// Where the paths start. `inputs` are the ids of the arguments that give paths.
    pub(crate) fn starts(&self, matches: &ArgMatches, inputs: &[&str]) -> Result<Starts, Failure> {
        let paths = matches.get_many::<PathBuf>("paths").into_iter().flatten();
        refuse_urls(paths.chain(&self.directories))?;
        let mut starts = Starts(vec![(0, ".".into())]);
        if let [only] = &self.directories[..] {
            starts.0[0].1.clone_from(only);
            return Ok(starts);
        }
        let mut current = PathBuf::new();
        for (place, directory) in places(matches, "directories").zip(&self.directories) {
            current.push(directory);
            starts.0.push((place, current.clone()));
        }
        let last_input = inputs.iter().flat_map(|id| places(matches, id)).max();
        let last_place = places(matches, "directories").last();
        match last_place.zip(self.directories.last()) {
            Some((place, unused)) if Some(place) > last_input => Err(Failure::usage(format_args!(
                "-C {} has no path after it; of several, each holds for the paths that follow",
                Escaped::path(unused)
            ))),
            _ => Ok(starts),
        }
    }
}

/// Where on the command line the values of the argument `id` stand.
pub(crate) fn places(matches: &ArgMatches, id: &str) -> impl Iterator<Item = usize> {
    matches.indices_of(id).into_iter().flatten()
}

/// Each directory that paths start in, behind the place on the command line from which it holds.
pub(crate) struct Starts(Vec<(usize, PathBuf)>);

impl Starts {
    /// Where the paths of an argument at `place` start.
    pub(crate) fn at(&self, place: usize) -> &Path {
        let later = self.0.partition_point(|&(from, _)| from <= place);
        &self.0[later - 1].1
    }

    /// The tree of the PATH arguments.
    pub(crate) fn tree(&self, paths: Vec<PathBuf>, matches: &ArgMatches) -> Tree {
        let paths = places(matches, "paths").zip(paths);
        paths.fold(Tree::default(), |tree, (place, path)| {
            tree.and(self.at(place), [path])
        })
    }
}
