//! Keys and passphrases: their flags, their files and the terminal.

mod key_file;
mod keyring;
mod locking;
mod mistakes;
mod passphrase;

use std::ffi::OsString;
use std::path::PathBuf;

pub(crate) use self::keyring::Keyring;
pub(crate) use self::locking::Encryption;
pub(crate) use self::mistakes::{refuse_age_flags, refuse_secrets};

/// Text that is zeroed when it is dropped.
type Secret = zeroize::Zeroizing<String>;

fn ambient_identity() -> Option<OsString> {
    std::env::var_os("HUFFAR_IDENTITY").filter(|it| !it.is_empty())
}

// For commands that can encrypt.
#[derive(Debug, Clone, Default, PartialEq, Eq, clap::Args)]
pub(crate) struct Locking {
    /// Encrypt with age, to a public key
    ///
    /// KEY is age1..., age1pq1... or an SSH public key. Repeat the flag for more keys.
    #[arg(long, value_name = "KEY", conflicts_with_all = ["passphrase", "passphrase_file"])]
    recipient: Vec<OsString>,
    /// Encrypt to each public key listed in FILE
    #[arg(long, value_name = "FILE", conflicts_with_all = ["passphrase", "passphrase_file"])]
    recipients_file: Vec<PathBuf>,
    /// Ask for a passphrase, and encrypt with it
    #[arg(long, conflicts_with = "passphrase_file")]
    passphrase: bool,
    /// Encrypt with FILE's first line as passphrase
    #[arg(long, value_name = "FILE")]
    passphrase_file: Option<PathBuf>,
}

impl Locking {
    pub(crate) fn is_wanted(&self) -> bool {
        *self != Self::default()
    }

    /// The files that it takes keys from.
    pub(crate) fn files(&self) -> impl Iterator<Item = &PathBuf> {
        self.recipients_file.iter().chain(&self.passphrase_file)
    }
}

// What else it takes to read an input, for commands that have the flags to encrypt too.
#[derive(Debug, Default, PartialEq, Eq, clap::Args)]
pub(crate) struct Identifying {
    /// Decrypt with the secret keys in FILE
    ///
    /// FILE is an age key file or an SSH private key. Repeat the flag for more files.
    /// Without it, the file that HUFFAR_IDENTITY names is used.
    #[arg(short, long, value_name = "FILE")]
    identity: Vec<PathBuf>,
    /// An earlier version; only changes are stored
    ///
    /// When compressing, store only what differs from PATH, which may be plain or compressed. The output
    /// cannot be read without it. Readers look for it beside the compressed file; give PATH if it is
    /// elsewhere or renamed. For them it may be a directory, and the flag may be repeated.
    #[arg(long, value_name = "PATH")]
    base: Vec<PathBuf>,
}

impl Identifying {
    pub(crate) fn of_keys(identity: Vec<PathBuf>) -> Self {
        Self {
            identity,
            ..Self::default()
        }
    }

    pub(crate) fn is_given(&self) -> bool {
        !self.identity.is_empty()
    }

    /// The files of secret keys: those that are given, or else the one in the environment.
    pub(crate) fn files(&self) -> Vec<PathBuf> {
        match self.is_given() {
            true => self.identity.clone(),
            false => Vec::from_iter(ambient_identity().map(PathBuf::from)),
        }
    }

    /// Whether it has keys, but no base that they could be for.
    pub(crate) fn has_only_keys(&self) -> bool {
        self.is_given() && self.base.is_empty()
    }
}

// For commands that only decrypt.
#[derive(Debug, Default, clap::Args)]
pub(crate) struct Unlocking {
    #[command(flatten)]
    identifying: Identifying,
    /// Decrypt with FILE's first line as passphrase
    ///
    /// Without this flag, huffar asks for a passphrase if it needs one.
    #[arg(long, value_name = "FILE")]
    passphrase_file: Option<PathBuf>,
    // A passphrase is asked for without it too, but whoever has encrypted with it will try it.
    #[arg(long, hide = true, conflicts_with = "passphrase_file")]
    passphrase: bool,
}

impl Unlocking {
    pub(crate) fn keyring(&self, is_stdin_taken: bool) -> Keyring {
        let locking = Locking {
            passphrase: self.passphrase,
            passphrase_file: self.passphrase_file.clone(),
            ..Locking::default()
        };
        self.identifying.keyring(&locking, is_stdin_taken)
    }
}
