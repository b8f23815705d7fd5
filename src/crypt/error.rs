//! Why a key is refused, or a file stays locked.

use std::io;

/// Why an age file could not be begun or unlocked. Damage to its content shows later, as
/// [`Damage::Chunk`](crate::Damage::Chunk) or [`Damage::LastChunk`](crate::Damage::LastChunk).
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The file is locked with a passphrase, and none was given.
    #[error("it is encrypted with a passphrase")]
    NeedsPassphrase,
    /// The file is locked for some keys, and none was given.
    #[error("it is encrypted to {kinds}")]
    #[non_exhaustive]
    NeedsIdentity {
        /// The kinds of key that open it, such as "an age key or an ssh-ed25519 key".
        kinds: String,
    },
    /// None of the keys opens the file.
    #[error("no key matches, or the header is damaged; it is encrypted to {kinds}")]
    #[non_exhaustive]
    NoMatch {
        /// The kinds of key that open it, in words.
        kinds: String,
    },
    /// The passphrase does not open the file.
    #[error("the passphrase is wrong, or the header is damaged")]
    WrongPassphrase,
    /// scrypt would take more memory than 4 GiB, or than the process can get.
    #[error(
        "the passphrase's work factor of {work_factor} takes too much memory: 2^{work_factor} KiB"
    )]
    #[non_exhaustive]
    TooMuchWork {
        /// The logarithm of scrypt's cost.
        work_factor: u8,
    },
    /// The input is not an age file.
    #[error("it is not an age file")]
    NotAge,
    /// The input is an age file, but not of version 1.
    #[error("it is in a later version of age's format, or the header is damaged")]
    UnknownVersion,
    /// Armour can be read only from start to end, through an [`Envelope`](super::Envelope).
    #[error("an armoured age file cannot be read at any position")]
    Armoured,
    /// No recipient was given, so nobody could decrypt the file.
    #[error("there is no recipient")]
    NoRecipient,
    /// The header is damaged, or the source or the sink failed.
    #[error(transparent)]
    Stream(#[from] crate::Error),
}

impl From<io::Error> for Error {
    fn from(error: io::Error) -> Self {
        Self::Stream(error.into())
    }
}

/// Why a key or a passphrase is refused. No message quotes one.
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum BadKey {
    /// The text is not a public key.
    #[error("not a valid public key, such as age1... or ssh-ed25519 AAAA...")]
    NoRecipient,
    /// A line of an identity file is not a secret key.
    #[error("line {line}: not a valid secret key, such as AGE-SECRET-KEY-1... or SSH's")]
    #[non_exhaustive]
    NoIdentity {
        /// The line's number, from 1.
        line: usize,
    },
    /// The text has only comments and empty lines.
    #[error("it holds no key")]
    Empty,
    /// An identity was given as a recipient.
    #[error("that is a secret key, and encrypting takes the public one")]
    Secret,
    /// A recipient was given as an identity.
    #[error("that is a public key, and decrypting takes the secret one")]
    Public,
    /// The SSH key is of a kind that age does not take, such as ECDSA or a key in hardware.
    #[error("of SSH keys, age takes Ed25519, and RSA of 2048 bits or more")]
    UnsupportedSsh,
    /// An SSH key is locked in a way that huffar cannot undo.
    #[error(
        "a key that is locked with {form} is not supported; `ssh-keygen -p -f FILE` rewrites it"
    )]
    #[non_exhaustive]
    UnsupportedForm {
        /// The form or the cipher, such as "encrypted PKCS#8".
        form: &'static str,
    },
    /// The key works only through one of age's plugins.
    #[error("it needs a plugin; pipe through `age` for that")]
    Plugin,
    /// Post-quantum and classic keys were mixed, which would undo the post-quantum protection.
    #[error("post-quantum and classic keys do not mix")]
    Mixed,
    /// A key was added to a passphrase. A file has either keys or one passphrase.
    #[error("a passphrase and keys do not mix")]
    BesidePassphrase,
    /// There are so many recipients that readers would refuse the header.
    #[error("a file can have at most 1000 recipients")]
    TooMany,
    /// The passphrase is empty.
    #[error("the passphrase is empty")]
    EmptyPassphrase,
    /// The identity is itself encrypted: see [`Identities::with_protected`](super::Identities::with_protected).
    #[error("the key is protected by a passphrase")]
    Protected,
    /// The passphrase does not open the identity.
    #[error("the key's passphrase is wrong")]
    WrongPassphrase,
}
