//! `huffar list`.

use std::io::{self, BufWriter, Write};
use std::path::PathBuf;

use data_encoding::HEXLOWER;
use time::OffsetDateTime;

use super::flags::Common;
use super::input::InputFile;
use super::members;
use super::output::Output;
use super::status::{Failure, Outcome};
use crate::archive::{Error, Member, MemberKind, Options, list_members};
use crate::escape::Escaped;

const EXAMPLES: &str = "\
Examples:
  huffar list photos.tar.hfr
  huffar list -l photos.tar.hfr '*.raw'
  huffar list --json photos.tar.hfr | jq 'map(.size) | add'";

const BUFFER: usize = 64 << 10;

/// Show an archive's members
#[derive(Debug, clap::Args)]
#[command(after_help = EXAMPLES)]
pub(super) struct Args {
    /// The archive to read; `-` means standard input
    archive: PathBuf,
    /// Only these members, directories or globs
    #[arg(value_name = "MEMBER")]
    members: Vec<PathBuf>,
    /// Show mode, owner, size, time in UTC and link target too
    #[arg(short, long)]
    long: bool,
    /// Print an array with an object for each member
    #[arg(long)]
    json: bool,
}

pub(super) fn run(args: Args, common: &Common) -> Outcome {
    let input = InputFile::open(&args.archive)?;
    input.refuse_terminal(false)?;
    let options = members::warning_options(common, &input.name).stream(common.options());
    let options = args.members.iter().fold(options, Options::select);

    let mut output = Output::open("-".as_ref(), Default::default(), Some(&input))?;
    let mut out = BufWriter::with_capacity(BUFFER, &mut output);
    let mut is_first = true;
    let listed = list_members(input.reader()?, &options, |member| {
        let written = if args.json {
            let lead = if std::mem::take(&mut is_first) {
                '['
            } else {
                ','
            };
            write!(out, "{lead}\n  ").and_then(|()| write_json(&mut out, member))
        } else if args.long || common.verbose {
            write_long(&mut out, member)
        } else {
            write_name(&mut out, &member.name).and_then(|()| out.write_all(b"\n"))
        };
        Ok(written.map_err(crate::Error::from)?)
    });
    // An array that damage has cut short stays open, so that no program takes it for whole.
    let end = match listed {
        Ok(_) | Err(Error::NotFound { .. }) if args.json && is_first => "[]\n",
        Ok(_) | Err(Error::NotFound { .. }) if args.json => "\n]\n",
        _ => "",
    };
    let flushed = out.write_all(end.as_bytes()).and_then(|()| out.flush());
    drop(out);
    let listed = listed.map_err(|error| members::failure(&input.name, error));
    let report = output.finish(flushed.map_err(Failure::new).and(listed))?;
    Ok(members::status(&report))
}

fn is_plain(name: &[u8]) -> bool {
    let is_plain = |byte: u8| matches!(byte, b' '..=b'~') && byte != b'\\';
    name.iter().fold(true, |all, &byte| all & is_plain(byte))
}

fn write_name(out: &mut impl Write, name: &[u8]) -> io::Result<()> {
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
        MemberKind::Other => ('?', "other"),
    }
}

fn write_long(out: &mut impl Write, member: &Member) -> io::Result<()> {
    let (letter, mode) = (spellings(member.kind).0, permissions(member.mode));
    let owner = format!("{}/{}", member.uid, member.gid);
    let size = match member.kind.is_device() {
        true => format!("{},{}", member.device.0, member.device.1),
        false => member.size.to_string(),
    };
    write!(out, "{letter}{mode} {owner:<9} {size:>12} ")?;
    match OffsetDateTime::from_unix_timestamp(member.modified.seconds) {
        Ok(time) => {
            let (date, (hour, minute, second)) = (time.date(), time.to_hms());
            write!(out, "{date} {hour:02}:{minute:02}:{second:02} ")?;
        }
        Err(_) => write!(out, "{:>19} ", member.modified.seconds)?,
    }
    write_name(out, &member.name)?;
    match member.kind {
        MemberKind::Symlink => writeln!(out, " -> {}", Escaped(&member.link)),
        MemberKind::HardLink => writeln!(out, " link to {}", Escaped(&member.link)),
        _ => writeln!(out),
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
    write!(out, "{{")?;
    write_json_name(out, "name", &member.name)?;
    if member.kind.is_link() {
        write_json_name(out, "link", &member.link)?;
    }
    let Member {
        size,
        mode,
        uid,
        gid,
        ..
    } = member;
    let (kind, seconds, nanos) = (
        spellings(member.kind).1,
        member.modified.seconds,
        member.modified.nanos,
    );
    write!(
        out,
        r#""kind": "{kind}", "size": {size}, "mode": {mode}, "uid": {uid}, "gid": {gid}, "#
    )?;
    write!(out, r#""mtime": {seconds}, "mtime_nsec": {nanos}}}"#)
}

/// All but plain ASCII is escaped, so that nothing steers a terminal. JSON has no way to hold bytes
/// that are not UTF-8: such a name is given in hex as well.
fn write_json_name(out: &mut impl Write, key: &str, name: &[u8]) -> io::Result<()> {
    write!(out, r#""{key}": ""#)?;
    for unit in String::from_utf8_lossy(name).encode_utf16() {
        match u8::try_from(unit) {
            Ok(byte) if is_plain(&[byte]) && byte != b'"' => out.write_all(&[byte])?,
            _ => write!(out, "\\u{unit:04x}")?,
        }
    }
    write!(out, r#"", "#)?;
    match str::from_utf8(name) {
        Ok(_) => Ok(()),
        Err(_) => write!(out, r#""{key}_hex": "{}", "#, HEXLOWER.encode(name)),
    }
}
