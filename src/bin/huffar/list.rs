//! `huffar list`.

use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};
use std::time::UNIX_EPOCH;

use data_encoding::HEXLOWER;
use huffar::Escaped;
use huffar::archive::{Error, Member, MemberKind, Options, blocking};
use time::OffsetDateTime;

use super::flags::Common;
use super::input::InputFile;
use super::members;
use super::output::Output;
use super::status::{Failure, Outcome};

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
    let listed = blocking::list(input.reader()?, &options, |member| {
        if args.json {
            let lead = if std::mem::take(&mut is_first) {
                '['
            } else {
                ','
            };
            write!(out, "{lead}\n  ").and_then(|()| write_json(&mut out, member))
        } else if args.long || common.verbose {
            write_long(&mut out, member)
        } else {
            write_name(&mut out, member.name()).and_then(|()| out.write_all(b"\n"))
        }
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

fn write_long(out: &mut impl Write, member: &Member) -> io::Result<()> {
    let (letter, mode) = (spellings(member.kind()).0, permissions(member.mode()));
    let owner = format!("{}/{}", member.uid(), member.gid());
    let size = match member.device() {
        Some((major, minor)) => format!("{major},{minor}"),
        None => member.size().to_string(),
    };
    write!(out, "{letter}{mode} {owner:<9} {size:>12} ")?;
    let (seconds, _) = mtime(member);
    match OffsetDateTime::from_unix_timestamp(seconds) {
        Ok(time) => {
            let (date, (hour, minute, second)) = (time.date(), time.to_hms());
            write!(out, "{date} {hour:02}:{minute:02}:{second:02} ")?;
        }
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
    write!(out, "{{")?;
    write_json_name(out, "name", member.name())?;
    if let Some(link) = member.link() {
        write_json_name(out, "link", link)?;
    }
    let (size, mode, uid, gid) = (member.size(), member.mode(), member.uid(), member.gid());
    let (kind, (seconds, nanos)) = (spellings(member.kind()).1, mtime(member));
    write!(
        out,
        r#""kind": "{kind}", "size": {size}, "mode": {mode}, "uid": {uid}, "gid": {gid}, "#
    )?;
    write!(out, r#""mtime": {seconds}, "mtime_nsec": {nanos}}}"#)
}

/// All but plain ASCII is escaped, so that nothing steers a terminal. JSON has no way to hold bytes
/// that are not UTF-8: such a name is given in hex as well.
fn write_json_name(out: &mut impl Write, key: &str, name: &Path) -> io::Result<()> {
    let name = name.as_os_str().as_encoded_bytes();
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
