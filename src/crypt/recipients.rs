//! The public keys or the passphrase that a file is encrypted to.

use std::cell::OnceCell;
use std::collections::{BTreeSet, HashSet};
use std::sync::Arc;
use std::{fmt, io};

use age::secrecy::SecretString;
use age::ssh::ParseRecipientKeyError;
use age::{EncryptError, Encryptor, pq, scrypt, ssh, x25519};
use age_core::format::{FileKey, Stanza};

use super::chunk::PayloadKey;
use super::error::{BadKey, Error};
use super::header::{copy, payload_key};
use super::identities::check_work;

/// The most keys for a file. So many post-quantum ones make a header of 1.6 MB.
const MOST_RECIPIENTS: usize = 1000;

/// scrypt's work factor, as in age's own program: 256 MiB and about a second. The `age` crate would
/// choose by this machine's speed, and a smaller machine may have to read the file.
const WORK_FACTOR: u8 = 18;

type Key = Arc<dyn age::Recipient + Send + Sync>;

/// The public keys that a file is encrypted to, or its passphrase.
///
/// ```
/// use huffar::crypt::{BadKey, KeyPair, Recipients};
///
/// let (alice, bob) = (KeyPair::generate(), KeyPair::generate());
/// let both = Recipients::new().with(alice.recipient())?.with(bob.recipient())?;
/// assert_eq!(both.with(bob.identity()).unwrap_err(), BadKey::Secret);
/// # Ok::<(), BadKey>(())
/// ```
#[derive(Clone, Default)]
#[must_use]
pub struct Recipients {
    pub(super) keys: Vec<Key>,
    /// The public keys, each in one spelling.
    pub(crate) names: BTreeSet<String>,
    pub(super) passphrase: Option<SecretString>,
    kind: Option<Kind>,
}

/// The kind of a file's recipients, which they all share.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Kind {
    Classic,
    PostQuantum,
    Passphrase,
}

impl Recipients {
    /// An empty set of recipients.
    pub fn new() -> Self {
        Self::default()
    }

    /// Encrypts to `passphrase`. Each file then takes scrypt's 256 MiB for about a second.
    pub fn passphrase(passphrase: &str) -> Result<Self, BadKey> {
        if passphrase.is_empty() {
            return Err(BadKey::EmptyPassphrase);
        }
        let mut key = scrypt::Recipient::new(SecretString::from(passphrase));
        key.set_work_factor(WORK_FACTOR);
        Ok(Self {
            keys: vec![Arc::new(key)],
            names: BTreeSet::new(),
            passphrase: Some(passphrase.into()),
            kind: Some(Kind::Passphrase),
        })
    }

    /// Adds a public key: `age1...`, `age1pq1...`, or the line of an `ssh-ed25519` or `ssh-rsa` key.
    pub fn with(mut self, key: &str) -> Result<Self, BadKey> {
        self.names.insert(without_comment(key));
        let (key, kind) = parse(key.trim())?;
        match self.kind.replace(kind) {
            Some(Kind::Passphrase) => return Err(BadKey::BesidePassphrase),
            Some(other) if other != kind => return Err(BadKey::Mixed),
            _ if self.keys.len() == MOST_RECIPIENTS => return Err(BadKey::TooMany),
            _ => self.keys.push(key),
        }
        Ok(self)
    }

    /// Makes a new file's key, and wraps it for each recipient. Returns all that comes before the first chunk.
    pub(super) fn begin_file(&self) -> Result<(Vec<u8>, PayloadKey), Error> {
        if self.kind == Some(Kind::Passphrase) {
            check_work(WORK_FACTOR)?;
        }
        let file_key = OnceCell::new();
        let keys = Vec::from_iter(self.keys.iter().map(|key| Noting(key, &file_key)));
        let encryptor = Encryptor::with_recipients(keys.iter().map(|key| key as _));
        let (encryptor, mut header) = match encryptor {
            Ok(encryptor) => (encryptor, Vec::new()),
            Err(EncryptError::MissingRecipients) => return Err(Error::NoRecipient),
            Err(error) => return Err(io::Error::other(error.to_string()).into()),
        };
        drop(encryptor.wrap_output(&mut header)?);
        let key = payload_key(&header, file_key.get().ok_or(Error::NoRecipient)?);
        Ok((header, key))
    }
}

/// A recipient that notes the file key which it wraps, since `age` gives that to nobody else.
struct Noting<'a>(&'a Key, &'a OnceCell<FileKey>);

impl age::Recipient for Noting<'_> {
    fn wrap_file_key(&self, key: &FileKey) -> Result<(Vec<Stanza>, HashSet<String>), EncryptError> {
        self.1.get_or_init(|| copy(key));
        self.0.wrap_file_key(key)
    }
}

impl fmt::Debug for Recipients {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Recipients")
            .field("count", &self.keys.len())
            .field("kind", &self.kind)
            .finish()
    }
}

/// Whether `text` has an identity in it, or starts one.
fn is_secret(text: &str) -> bool {
    ["AGE-SECRET-KEY-", "AGE-PLUGIN-", "PRIVATE KEY"]
        .iter()
        .any(|mark| text.contains(mark))
}

/// An SSH key's line has the kind and the key in its first two words.
fn without_comment(line: &str) -> String {
    Vec::from_iter(line.split_whitespace().take(2)).join(" ")
}

fn parse(text: &str) -> Result<(Key, Kind), BadKey> {
    fn native<R: std::str::FromStr + age::Recipient + Send + Sync + 'static>(
        text: &str,
        kind: Kind,
    ) -> Result<(Key, Kind), BadKey> {
        let key: R = text.parse().map_err(|_| BadKey::NoRecipient)?;
        Ok((Arc::new(key), kind))
    }
    // Bech32 has no 1 behind the one that ends its prefix.
    match text.rsplit_once('1').map_or("", |(prefix, _)| prefix) {
        _ if is_secret(text) => Err(BadKey::Secret),
        "age" if is_of_low_order(text) => Err(BadKey::NoRecipient),
        "age" => native::<x25519::Recipient>(text, Kind::Classic),
        "age1pq" => native::<pq::Recipient>(text, Kind::PostQuantum),
        // The crate could encrypt to these, but only a plugin would open the file.
        "age1tag" | "age1tagpq" => Err(BadKey::Plugin),
        _ if text.starts_with("age1") => {
            Err(bech32::decode(text).map_or(BadKey::NoRecipient, |_| BadKey::Plugin))
        }
        _ => match without_comment(text).parse::<ssh::Recipient>() {
            Ok(key) => Ok((Arc::new(key), Kind::Classic)),
            Err(ParseRecipientKeyError::Invalid(_)) => Err(BadKey::NoRecipient),
            Err(_) => Err(BadKey::UnsupportedSsh),
        },
    }
}

/// Whether `text` is an X25519 point of low order. That is nobody's key, and `age` would panic at it.
fn is_of_low_order(text: &str) -> bool {
    let point = bech32::decode(text).ok();
    let point = point.and_then(|(_, bytes)| bytes.try_into().ok());
    point.is_some_and(|point| x25519_dalek::x25519([1; 32], point) == [0; 32])
}
