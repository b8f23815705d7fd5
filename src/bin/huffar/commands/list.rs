//! `huffar list`.

use std::io::{self, BufWriter, Write};
use std::path::Path;
use std::time::UNIX_EPOCH;

use huffar::Escaped;
use huffar::archive::{Member, MemberKind, blocking};
use jiff::Timestamp;
use jiff::tz::Offset;

use super::members;
use crate::args::common::Common;
use crate::args::selecting::Selecting;
use crate::input::InputFile;
use crate::output::Output;
use crate::ui::json::{self, is_plain};
use crate::ui::status::{Failure, Outcome};

const EXAMPLES: &str = "\
Examples:
  huffar list photos.tar.hfr
  huffar list -l photos.tar.hfr '*.raw'
  huffar list --json photos.tar.hfr | jq 'map(.size) | add'";

const BUFFER: usize = 64 << 10;

#[derive(Debug, clap::Args)]
#[command(after_help = EXAMPLES)]
pub(crate) struct Args {
    /// Show mode, owner, size, UTC time and link target
    #[arg(short, long)]
    long: bool,
    /// Show owners by name, where the archive has one
    #[arg(long)]
    by_name: bool,
    /// Print the members as JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    selecting: Selecting,
}

pub(crate) fn run(args: Args, common: &Common) -> Outcome {
    let keyring = args.selecting.keyring();
    let opening = keyring.opening(common).random_access(true);
    let input = InputFile::open_compressed(&args.selecting.archive, opening)?;
    input.refuse_terminal(false)?;
    let reader = keyring.reader(&input, common)?;
    let options = members::warning_options(common, &input.name).stream(common.options());
    let options = args.selecting.apply(options)?;

    let mut output = Output::stdout(Some(&input))?;
    let mut out = BufWriter::with_capacity(BUFFER, &mut output);
    let mut array = args.json.then(json::Array::default);
    let listed = blocking::list(reader, &options, |member| {
        if let Some(array) = &mut array {
            array.start_object(&mut out)?;
            write_json(&mut out, member)
        } else if args.long || common.verbose {
            write_long(&mut out, member, args.by_name)
        } else {
            write_name(&mut out, member.name()).and_then(|()| out.write_all(b"\n"))
        }
    });
    let ended = array.map_or(Ok(()), |array| array.end(&mut out, &listed));
    let flushed = ended.and_then(|()| out.flush());
    drop(out);
    let listed = listed.map_err(|error| input.reading_failure(error));
    let report = output.finish(flushed.map_err(Failure::new).and(listed))?;
    Ok(members::status(&report))
}

fn write_name(out: &mut impl Write, name: &Path) -> io::Result<()> {
    let name = name.as_os_str().as_encoded_bytes();
    match is_plain(name) {
        true => out.write_all(name),
        false => write!(out, "{}", Escaped(name)),
    }
}

/// A kind's letter in a long listing, and its word in JSON.
fn spellings(kind: MemberKind) -> (char, &'static str) {
    match kind {
        MemberKind::File => ('-', "file"),
        MemberKind::HardLink => ('h', "hardlink"),
        MemberKind::Symlink => ('l', "symlink"),
        MemberKind::CharacterDevice => ('c', "character-device"),
        MemberKind::BlockDevice => ('b', "block-device"),
        MemberKind::Directory => ('d', "directory"),
        MemberKind::Fifo => ('p', "fifo"),
        _ => ('?', "other"),
    }
}

/// Seconds since 1970, and nanoseconds that count forward from there.
fn mtime(member: &Member) -> (i64, u32) {
    let nanos = match member.modified().duration_since(UNIX_EPOCH) {
        Ok(after) => after.as_nanos() as i128,
        Err(before) => -(before.duration().as_nanos() as i128),
    };
    (
        nanos.div_euclid(1_000_000_000) as i64,
        nanos.rem_euclid(1_000_000_000) as u32,
    )
}

fn write_long(out: &mut impl Write, member: &Member, by_name: bool) -> io::Result<()> {
    let (letter, mode) = (spellings(member.kind()).0, permissions(member.mode()));
    let [user, group] = [
        (member.user(), member.uid()),
        (member.group(), member.gid()),
    ]
    .map(|(name, id)| {
        let name = name.filter(|_| by_name);
        name.map_or_else(|| id.to_string(), |name| Escaped::path(name).to_string())
    });
    let (owner, width) = (format!("{user}/{group}"), if by_name { 17 } else { 9 });
    let size = match member.device() {
        Some((major, minor)) => format!("{major},{minor}"),
        None => member.size().to_string(),
    };
    write!(out, "{letter}{mode} {owner:<width$} {size:>12} ")?;
    let (seconds, _) = mtime(member);
    match Timestamp::from_second(seconds).map(|it| Offset::UTC.to_datetime(it)) {
        Ok(time) => write!(out, "{} {} ", time.date(), time.time())?,
        Err(_) => write!(out, "{seconds:>19} ")?,
    }
    write_name(out, member.name())?;
    match (member.kind(), member.link().map(Escaped::path)) {
        (MemberKind::Symlink, Some(link)) => writeln!(out, " -> {link}"),
        (_, Some(link)) => writeln!(out, " link to {link}"),
        (_, None) => writeln!(out),
    }
}

/// `rwxr-sr-t`, as `ls` shows it.
fn permissions(mode: u32) -> String {
    let mut text = String::new();
    for (shift, special, letters) in [(6, 0o4000, "Ss"), (3, 0o2000, "Ss"), (0, 0o1000, "Tt")] {
        let execute = if mode & special == 0 { "-x" } else { letters };
        for (bit, letters) in [(4, "-r"), (2, "-w"), (1, execute)] {
            text.extend(letters.chars().nth(usize::from((mode >> shift) & bit != 0)));
        }
    }
    text
}

fn write_json(out: &mut impl Write, member: &Member) -> io::Result<()> {
    json::write_name(out, "name", member.name())?;
    if let Some(link) = member.link() {
        json::write_name(out, "link", link)?;
    }
    for (key, name) in [("user", member.user()), ("group", member.group())] {
        name.map_or(Ok(()), |name| json::write_name(out, key, name.as_ref()))?;
    }
    let (size, mode, uid, gid) = (member.size(), member.mode(), member.uid(), member.gid());
    let (kind, (seconds, nanos)) = (spellings(member.kind()).1, mtime(member));
    write!(
        out,
        r#""kind": "{kind}", "size": {size}, "mode": {mode}, "uid": {uid}, "gid": {gid}, "#
    )?;
    write!(out, r#""mtime": {seconds}, "mtime_nsec": {nanos}}}"#)
}
