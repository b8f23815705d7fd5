//! `huffar compare`.

use std::io::{self, Write};
use std::path::{Path, PathBuf};

use clap::Arg;
use huffar::Escaped;
use huffar::archive::{Difference, Member, blocking};
use serde_json::Value;

use super::members;
use crate::args::common::Common;
use crate::args::remote::refuse_urls;
use crate::args::restoring::{Permissions, Restoring};
use crate::args::selecting::Selecting;
use crate::input::InputFile;
use crate::output::Output;
use crate::ui::status::{Failure, Outcome, Status};
use crate::ui::{json, message, screen};

const EXAMPLES: &str = "\
Examples:
  huffar compare photos.tar.hfr
  huffar compare src.tar.gz -C restored --json

Exit status:
  0 if no member differs, else 1";

#[derive(Debug, clap::Args)]
#[command(
    after_help = EXAMPLES,
    mut_arg("all", help("Compare everything that `extract --all` restores")),
    mut_arg("owners", help("Require the archived user and group")),
    mut_arg("no_same_owner", help("Also accept yourself as the owner, even as root")),
    mut_arg("xattrs", help("Compare all extended attributes and ACLs")),
    mut_arg("no_xattrs", help("Compare no extended attributes or ACLs")),
    mut_arg("acls", help("Compare ACLs, even for another program's tar")),
    mut_arg("set_id", help("Require the archived set-id bits")),
    mut_arg("devices", |flag| flag.hide(true))
)]
pub(crate) struct Args {
    /// Compare with the files in DIR
    #[arg(
        short = 'C',
        long,
        value_name = "DIR",
        default_value = ".",
        hide_default_value = true
    )]
    directory: PathBuf,
    /// Print the differences as JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    selecting: Selecting,
    /// Drop the first N components of each name
    #[arg(long, value_name = "N", default_value_t, hide_default_value = true)]
    strip_components: usize,
    #[command(flatten)]
    restoring: Restoring,
    #[command(flatten, next_help_heading = "Attributes")]
    permissions: Permissions,
}

/// Words a flag of `extract` for this command.
fn help(text: &'static str) -> impl FnOnce(Arg) -> Arg {
    move |flag| flag.help(text).long_help(None)
}

pub(crate) fn run(args: Args, common: &Common) -> Outcome {
    refuse_urls([&args.directory])?;
    let is_partial = !args.selecting.members.is_empty();
    let keyring = args.selecting.keyring();
    let opening = keyring.opening(common).random_access(is_partial);
    let input = InputFile::open_compressed(&args.selecting.archive, opening)?;
    input.refuse_terminal(false)?;
    let reader = keyring.reader(&input, common)?;
    let shown = common.beside_stdout(args.json);
    let bar = shown.bar(&input.name, input.size());
    let meter = bar.meter();
    let stream = (common.options()).progress(move |totals| meter.set(totals.compressed, totals));
    let options = members::warning_options(common, &input.name)
        .stream(stream)
        .strip_components(args.strip_components);
    let options = args.restoring.apply(options);
    let options = args.selecting.apply(args.permissions.apply(options))?;
    let options = members::show_members(options, common, bar.meter());

    let mut output = Output::stdout(Some(&input))?;
    let (mut array, mut differing) = (args.json.then(json::Array::default), 0);
    let compared = blocking::compare(reader, &args.directory, &options, |member, how| {
        differing += 1;
        let mut line = Vec::new();
        if let Some(array) = &mut array {
            array.start_object(&mut line)?;
            write_json(&mut line, member, how)?;
        } else {
            writeln!(line, "{}: {}", Escaped::path(name(member)), in_words(how))?;
        }
        screen::suspend(|| output.write_all(&line))
    });
    drop(bar);
    let ended = array.map_or(Ok(()), |array| array.end(&mut output, &compared));
    let compared = compared.map_err(|error| input.reading_failure(error));
    let report = output.finish(ended.map_err(Failure::new).and(compared))?;
    let verdict = match differing {
        0 => "none differs".to_owned(),
        1 => "1 differs".to_owned(),
        _ => format!("{differing} differ"),
    };
    let members = message::counted(report.members, "member");
    shown.summary(&input.name, format_args!("{members} compared, {verdict}"));
    Ok(match differing + report.losses {
        0 => Status::Complete,
        _ => Status::Failed,
    })
}

fn name(member: &Member) -> &Path {
    Some(member.name())
        .filter(|name| *name != Path::new(""))
        .unwrap_or(Path::new("."))
}

fn in_words(differences: &[Difference]) -> String {
    Vec::from_iter(differences.iter().map(Difference::to_string)).join("; ")
}

fn write_json(out: &mut impl Write, member: &Member, differences: &[Difference]) -> io::Result<()> {
    let keys = differences.iter().map(|difference| match difference {
        Difference::Missing => "missing",
        Difference::Kind => "kind",
        Difference::Size { .. } => "size",
        Difference::Content => "content",
        Difference::Link => "link",
        Difference::Device => "device",
        Difference::Mode { .. } => "mode",
        Difference::Owner { .. } => "owner",
        Difference::Time => "mtime",
        Difference::Attributes => "xattrs",
        _ => "unreadable",
    });
    json::write_name(out, "name", name(member))?;
    let (keys, message) = (Value::from_iter(keys), Value::from(in_words(differences)));
    write!(out, r#""differences": {keys}, "message": {message}}}"#)
}
