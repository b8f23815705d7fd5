//! `huffar keygen`.

use std::io::Write;
use std::path::{Path, PathBuf};

use huffar::Escaped;
use huffar::crypt::KeyPair;
use huffar::store::CreateOptions;
use zeroize::Zeroizing;

use crate::args::common::Common;
use crate::args::remote::refuse_urls;
use crate::input::is_standard;
use crate::os::{files, inherited};
use crate::output::Output;
use crate::ui::message;
use crate::ui::status::{Failure, Outcome, Status};

const EXAMPLES: &str = "\
Examples:
  huffar keygen -o key.txt                  Write key.txt; print the public key
  huffar create --recipient age1... photos.tar.hfr.age photos
  huffar extract -i key.txt photos.tar.hfr.age";

#[derive(Debug, clap::Args)]
#[command(after_help = EXAMPLES)]
pub(crate) struct Args {
    /// Write to FILE, which must not exist [default: standard output]
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
    /// Make a key that resists quantum computers
    ///
    /// age reads it from version 1.3 on.
    #[arg(long)]
    post_quantum: bool,
}

pub(crate) fn run(args: Args, common: &Common) -> Outcome {
    let mut output = match args.output.as_deref().filter(|path| !is_standard(path)) {
        Some(path) => open(path)?,
        None => stdout()?,
    };
    let key = match args.post_quantum {
        true => KeyPair::generate_post_quantum(),
        false => KeyPair::generate(),
    };
    let created = format!("# created: {:.0}\n# public key: ", jiff::Timestamp::now());
    let text = Zeroizing::new([&created, key.recipient(), "\n", key.identity(), "\n"].concat());
    let written = output.write_all(text.as_bytes());
    output.finish(written.map_err(Failure::new))?;
    common.say(format_args!("Public key: {}", key.recipient()));
    Ok(Status::Complete)
}

fn open(path: &Path) -> Result<Output, Failure> {
    if path.symlink_metadata().is_ok() {
        let cause = "already exists, and a key never replaces a file";
        return Err(Failure::about(Escaped::path(path), cause));
    }
    refuse_urls([path])?;
    let options = CreateOptions::new().side_by_side(true);
    Output::create_new(path, &options.mode(0o600).sync(true))
}

fn stdout() -> Result<Output, Failure> {
    let metadata = inherited::stdout().and_then(|it| it.metadata());
    if metadata.is_ok_and(|it| it.is_file() && files::is_world_readable(&it)) {
        message::warn("stdout: anyone can read this file; -o FILE makes a private one");
    }
    Output::stdout(None)
}
