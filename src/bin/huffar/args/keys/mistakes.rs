//! Stops a command line that has a secret in it, before any message can quote that, or that is written for age.

use std::ffi::OsString;
use std::path::Path;

use huffar::store::Url;

use crate::args::words::Arguments;
use crate::ui::status::Failure;

/// The commands whose operands are all files that exist, and that take `--passphrase`.
const ON_FILES: [&str; 6] = [
    "compress",
    "decompress",
    "cat",
    "verify",
    "convert",
    "explain",
];

/// A glob for the files of keys is too short to count as one.
const SHORTEST_KEY: usize = 50;

pub(crate) fn refuse_secrets(arguments: &Arguments) -> Result<(), Failure> {
    let (words, command) = (&arguments.words, arguments.command.as_deref());
    let is_file = |word: &OsString| Path::new(word).symlink_metadata().is_ok();
    let is_text = command == Some("explain") && words.iter().any(|it| starts_with(it, "--text"));
    let is_secret = |word: &OsString| is_secret_key(word) && !is_file(word);
    if !is_text && words.iter().any(is_secret) {
        return Err(Failure::usage(
            "a secret key is never an argument: --recipient takes the public one, and -i a file",
        ));
    }
    if super::ambient_identity().as_ref().is_some_and(is_secret) {
        return Err(Failure::usage(
            "HUFFAR_IDENTITY holds a secret key, but must name a file that has it",
        ));
    }
    let flags = arguments.before_dashes();
    let is_value = |pair: &[OsString]| {
        let is_operand = is_file(&pair[1]) || Url::of(pair[1].as_ref()).is_some();
        pair[0] == "--passphrase" && !starts_with(&pair[1], "-") && !is_operand
    };
    let takes_files = command.is_none_or(|it| ON_FILES.contains(&it));
    let is_joined = |word: &OsString| starts_with(word, "--passphrase=");
    if takes_files && flags.windows(2).any(is_value) || !is_text && flags.iter().any(is_joined) {
        return Err(Failure::usage(
            "what follows --passphrase is no file, and a passphrase is never an argument; \
             it is asked for, or taken from --passphrase-file FILE",
        ));
    }
    Ok(())
}

/// age's `-r KEY` means "recursive" here, and would leave the files unencrypted.
pub(crate) fn refuse_age_flags(arguments: &Arguments) -> Result<(), Failure> {
    let command = arguments.command.as_deref();
    if !command.is_none_or(|it| ["compress", "create", "convert"].contains(&it)) {
        return Ok(());
    }

    let mut before = "".into();
    for word in arguments.before_dashes() {
        let text = word.to_string_lossy();
        // The letters of short flags, up to one that takes a value here or in age.
        let letters = text.strip_prefix('-').unwrap_or_default();
        let rest = letters.trim_start_matches(|it| "acefkpqv123456789".contains(it));
        let is_key = |text: &str| {
            let is_native = text.starts_with("age1") && text.chars().all(char::is_alphanumeric);
            let is_ssh = text.starts_with("ssh-") && text.contains("AAAA");
            text.len() >= SHORTEST_KEY && (is_native || is_ssh)
        };
        let is_operand = is_key(&text) && before != "--recipient" && !Path::new(word).exists();
        let attached = rest.strip_prefix('r').map(|it| it.trim_start_matches('='));
        if is_operand || attached.is_some_and(is_key) {
            return Err(Failure::usage(
                "a public key goes after --recipient, which is age's -r; nothing was done",
            ));
        }
        if rest.starts_with('R') {
            return Err(Failure::usage(
                "age's -R FILE is --recipients-file FILE here; nothing was done",
            ));
        }
        before = text;
    }
    Ok(())
}

fn starts_with(word: &OsString, start: &str) -> bool {
    word.as_encoded_bytes().starts_with(start.as_bytes())
}

fn is_secret_key(word: &OsString) -> bool {
    let marks = ["AGE-SECRET-KEY-", "AGE-PLUGIN-", "PRIVATE KEY-----"];
    let has_mark = |text: String| marks.iter().any(|it| text.contains(it));
    word.len() >= SHORTEST_KEY && has_mark(word.to_string_lossy().to_uppercase())
}
