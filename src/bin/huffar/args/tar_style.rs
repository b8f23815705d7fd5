//! Translates a command line that was meant for tar, so that an error can show the right one.

use std::ffi::{OsStr, OsString};
use std::path::{Path, PathBuf};

use huffar::Escaped;

use super::naming;
use crate::ui::status::Failure;

/// tar's -r, -u and -A, for which huffar has no command.
const APPEND: &str = "append";

#[derive(Debug, Default)]
pub(crate) struct TarLine {
    pub(crate) command: &'static str,
    pub(crate) archive: Option<PathBuf>,
    /// The operands, and the flags as huffar spells them.
    pub(crate) rest: Vec<OsString>,
}

impl TarLine {
    /// Reads a tar command line. `None` unless all `words` are tar's, and ask for one operation.
    pub(crate) fn parse(words: &[OsString]) -> Option<Self> {
        let (mut line, mut words) = (Self::default(), words.iter().enumerate());
        while let Some((at, word)) = words.next() {
            let text = word.to_string_lossy();
            let (name, attached) = match text.split_once('=') {
                Some((name, value)) => (name, Some(OsStr::new(value))),
                None => (&*text, None),
            };
            let letters = match name {
                "--create" => "c",
                "--extract" | "--get" => "x",
                "--list" => "t",
                "--compare" | "--diff" => "d",
                "--file" => "f",
                "--gzip" | "--zstd" | "--xz" | "--bzip2" => "z",
                // tar's first word needs no dash.
                _ if !name.starts_with("--")
                    && name != "-"
                    && (at == 0 || name.starts_with('-')) =>
                {
                    text.trim_start_matches('-')
                }
                _ => {
                    line.rest.push(word.clone());
                    continue;
                }
            };
            for letter in letters.chars() {
                line.take(letter, || attached.or_else(|| Some(words.next()?.1)))?;
            }
        }
        let is_complete = match line.command {
            "" => false,
            "create" => !line.rest.is_empty(),
            APPEND => line.archive.is_some() && !line.rest.is_empty(),
            _ => true,
        };
        is_complete.then_some(line)
    }

    /// Reads a tar command line only if it starts with a flag, as one of huffar's own may.
    pub(crate) fn parse_flags(words: &[OsString]) -> Option<Self> {
        let starts_with_flag = words.first()?.as_encoded_bytes().starts_with(b"-");
        starts_with_flag.then(|| Self::parse(words))?
    }

    fn take<'a>(
        &mut self,
        letter: char,
        mut value: impl FnMut() -> Option<&'a OsStr>,
    ) -> Option<()> {
        let (flag, value) = match letter {
            'c' => return self.choose("create"),
            'x' => return self.choose("extract"),
            't' => return self.choose("list"),
            'd' => return self.choose("compare"),
            'r' | 'u' | 'A' => return self.choose(APPEND),
            'f' => {
                self.archive = Some(value()?.into());
                return Some(());
            }
            // huffar does these anyway, or has nothing like them.
            'z' | 'j' | 'J' | 'Z' | 'a' | 'S' | 'k' | 'm' | 'o' | 'P' | 'B' => return Some(()),
            'v' => ("-v", None),
            'p' => ("-p", None),
            'O' => ("-O", None),
            'h' => ("-L", None),
            'C' => ("-C", Some(value()?)),
            'T' => ("--files-from", Some(value()?)),
            'X' => ("--exclude-from", Some(value()?)),
            _ => return None,
        };
        self.rest.push(flag.into());
        self.rest.extend(value.map(Into::into));
        Some(())
    }

    fn choose(&mut self, command: &'static str) -> Option<()> {
        std::mem::replace(&mut self.command, command)
            .is_empty()
            .then_some(())
    }

    /// The huffar command line that does what this one asks of tar.
    pub(crate) fn translation(&self) -> String {
        let (is_creating, mut rest) = (self.command == "create", self.rest.clone());
        // Who forgets the `f` means the archive all the same.
        let is_archive = |word: &OsString| !is_creating && Path::new(word).is_file();
        let forgotten = || Some(rest.remove(rest.iter().position(is_archive)?).into());
        let mut archive = (self.archive.clone().or_else(forgotten)).unwrap_or_else(|| "-".into());
        if is_creating && naming::promises_other_format(&archive) {
            archive = naming::converted(&archive, || true);
        }
        rest.retain(|it| it != "-p" || self.command == "extract");
        rest.insert(0, archive.into());
        let words = Vec::from_iter(rest.iter().map(|word| quoted(word))).join(" ");
        format!("huffar {} {words}", self.command)
    }

    pub(crate) fn refusal(&self) -> Failure {
        if self.command == APPEND {
            return Failure::usage(
                "that is tar's spelling, and huffar adds to no archive; `huffar create - PATH >> ARCHIVE` joins another to it",
            );
        }
        let line = self.translation();
        Failure::usage(format_args!("that is tar's spelling; here it is: {line}"))
    }
}

/// `word`, quoted for a shell if it needs that.
fn quoted(word: &OsStr) -> String {
    let text = Escaped::path(Path::new(word)).to_string();
    let is_plain = |it: char| it.is_alphanumeric() || "-_./=:,+@%".contains(it);
    match !text.is_empty() && text.chars().all(is_plain) {
        true => text,
        false => format!("'{}'", text.replace('\'', r"'\''")),
    }
}
