//! How `create` and `send` choose what goes into their tar.

use std::path::{Path, PathBuf};

use clap::ArgMatches;
use huffar::Escaped;
use huffar::archive::{Options, Tree};

use super::status::Failure;

#[derive(Debug, clap::Args)]
pub(super) struct Choosing {
    /// Start relative PATHs at DIR; of several, each holds for the PATHs after it, as in tar
    #[arg(short = 'C', long = "directory", value_name = "DIR")]
    directories: Vec<PathBuf>,
    /// Leave out each path that ends in a match of GLOB, and all below it; ./GLOB must match the whole name
    #[arg(long, value_name = "GLOB")]
    exclude: Vec<String>,
    /// Take what symlinks point to, in their place
    #[arg(short = 'L', long)]
    dereference: bool,
    /// Take a mount point without what it holds
    #[arg(long)]
    one_file_system: bool,
}

impl Choosing {
    pub(super) fn apply(&self, options: Options) -> Options {
        let options = options
            .dereference(self.dereference)
            .one_file_system(self.one_file_system);
        self.exclude.iter().fold(options, Options::exclude)
    }

    /// Where the paths start. `inputs` are the ids of the arguments that give paths.
    pub(super) fn starts(&self, matches: &ArgMatches, inputs: &[&str]) -> Result<Starts, Failure> {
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
        match places(matches, "directories")
            .last()
            .zip(self.directories.last())
        {
            Some((place, unused)) if Some(place) > last_input => Err(Failure::usage(format_args!(
                "-C {} has no path after it; of several, each holds for the paths that follow",
                Escaped::path(unused)
            ))),
            _ => Ok(starts),
        }
    }
}

/// Where on the command line the values of the argument `id` stand.
pub(super) fn places(matches: &ArgMatches, id: &str) -> impl Iterator<Item = usize> {
    matches.indices_of(id).into_iter().flatten()
}

/// Each directory that paths start in, behind the place on the command line from which it holds.
pub(super) struct Starts(Vec<(usize, PathBuf)>);

impl Starts {
    /// Where the paths of an argument at `place` start.
    pub(super) fn at(&self, place: usize) -> &Path {
        let later = self.0.partition_point(|&(from, _)| from <= place);
        &self.0[later - 1].1
    }

    /// The tree of the PATH arguments.
    pub(super) fn tree(&self, paths: Vec<PathBuf>, matches: &ArgMatches) -> Tree {
        let paths = places(matches, "paths").zip(paths);
        paths.fold(Tree::default(), |tree, (place, path)| {
            tree.and(self.at(place), [path])
        })
    }
}
