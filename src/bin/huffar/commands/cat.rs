//! `huffar cat`.

use std::path::Path;

use huffar::Escaped;
use huffar::archive::{Options, blocking};
use huffar::store::{Store, Url, names};

use super::decompress::{Extent, decompress, is_plain_file};
use super::each_file::Files;
use crate::args::common::Common;
use crate::args::keys::Unlocking;
use crate::args::operands::Operands;
use crate::input::{InputFile, is_standard};
use crate::ui::status::{Failure, Outcome};

const EXAMPLES: &str = "\
Examples:
  huffar cat -f app.log* | grep ERROR      Search logs, compressed or not
  huffar cat --range 2G:4K disk.img.hfr    Print 4 KiB, starting 2 GiB in
  huffar cat --range -4K: app.log.hfr      Print the last 4 KiB";

#[derive(Debug, clap::Args)]
#[command(after_help = EXAMPLES)]
pub(crate) struct Args {
    #[command(flatten)]
    inputs: Operands,
    /// Copy files that are not compressed as they are
    #[arg(short, long)]
    force: bool,
    #[command(flatten)]
    extent: Extent,
    #[command(flatten)]
    unlocking: Unlocking,
}

pub(crate) fn run(args: Args, common: &Common) -> Outcome {
    if let [archive, others @ ..] = &args.inputs.paths[..]
        && let Some(member) = others.iter().find(|it| may_be_member(it, args.force))
        && is_archive(archive, common)
    {
        let (archive, member) = (InputFile::name_of(archive), Escaped::path(member));
        return Err(Failure::usage(format_args!(
            "{member} is no compressed file; for a member of an archive, run `huffar extract -O {archive} {member}`"
        )));
    }
    let keyring = args.unlocking.keyring(args.inputs.uses_stdin());
    let files = Files::to_stdout(args.inputs, args.force);
    decompress(files, args.extent, keyring, &common.only_on_request())
}

/// Whether `cat` could not read this operand, and it is not named like a piece of a huffar file either.
fn may_be_member(path: &Path, takes_plain: bool) -> bool {
    let is_piece = names::whole(path) != path
        || names::is_compressed(path)
        || names::sidecar_of(&path.with_extension("")) == path;
    match path.exists() {
        _ if is_piece || is_standard(path) || Url::of(path).is_some() => false,
        true => !takes_plain && is_plain_file(path),
        false => true,
    }
}

fn is_archive(path: &Path, common: &Common) -> bool {
    let holds_tar = || {
        let input = Store::open(path).and_then(|it| it.input());
        input.is_ok_and(|it| blocking::holds_tar(it, &Options::new().stream(common.options())))
    };
    let name = Url::of(path).map_or_else(|| path.into(), |url| url.file_name());
    names::is_tar(&names::whole(&name)) || path.is_file() && holds_tar()
}
