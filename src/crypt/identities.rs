//! The secret keys and the passphrase that can unlock a file.

use std::fmt;
use std::io::{BufReader, Read};
use std::sync::Arc;

use age::secrecy::zeroize::Zeroizing;
use age::secrecy::{ExposeSecret, SecretString};
use age::{DecryptError, Identity, pq, scrypt, x25519};
use age_core::format::{FileKey, Stanza};

use super::armour::Unarmoured;
use super::chunk::{CHUNK, ChunkId, SEALED};
use super::error::{BadKey, Error};
use super::header::Header;
use super::recipients::Recipients;
use super::ssh;
use crate::Damage;
use crate::format::FileKind;

/// The highest work factor of scrypt: 4 GiB, which is also the most that age's own program spends.
const MOST_WORK: u8 = 22;

/// The tags of age's stanzas, and the keys that they are for.
const KINDS: [(&[&str], &str); 5] = [
    (&["X25519"], "an age key"),
    (&["mlkem768x25519"], "a post-quantum age key"),
    (&["ssh-ed25519"], "an ssh-ed25519 key"),
    (&["ssh-rsa"], "an ssh-rsa key"),
    (
        &[
            "p256tag",
            "p256tagv2",
            "mlkem768p256tag",
            "mlkem768p256tagv2",
            "piv-p256",
        ],
        "a key in hardware, which only `age` can use",
    ),
];

pub(super) const UNKNOWN_KIND: &str = "no kind of key that huffar knows";

/// Secret keys, and a passphrase. One that fits a file is enough.
///
/// ```
/// use huffar::crypt::{BadKey, Identities, KeyPair};
///
/// let key = KeyPair::generate();
/// let file = format!("# for the backups\n{}\n", key.identity());
/// let identities = Identities::new().with(&file)?.with_passphrase("correct horse");
/// assert_eq!(identities.with(key.recipient()).unwrap_err(), BadKey::Public);
/// # Ok::<(), BadKey>(())
/// ```
#[derive(Clone, Default)]
#[must_use]
pub struct Identities {
    keys: Vec<Arc<dyn Identity + Send + Sync>>,
    passphrase: Option<SecretString>,
}

impl Identities {
    /// An empty set, with no key and no passphrase.
    pub fn new() -> Self {
        Self::default()
    }

    /// Adds the keys of an identity `file`, given as its bytes: age's, one a line, or an SSH private key.
    pub fn with(self, file: impl AsRef<[u8]>) -> Result<Self, BadKey> {
        self.add(file.as_ref(), None)
    }

    /// Adds the keys of a `file` that SSH or age [protects](BadKey::Protected) with `passphrase`.
    pub fn with_protected(self, file: impl AsRef<[u8]>, passphrase: &str) -> Result<Self, BadKey> {
        self.add(file.as_ref(), Some(passphrase))
    }

    /// Sets the passphrase, for a file that is locked with one.
    pub fn with_passphrase(mut self, passphrase: &str) -> Self {
        self.passphrase = Some(passphrase.into());
        self
    }

    pub(crate) fn has_passphrase(&self) -> bool {
        self.passphrase.is_some()
    }

    fn add(self, file: &[u8], passphrase: Option<&str>) -> Result<Self, BadKey> {
        let plaintext = match FileKind::of(file) {
            FileKind::Age => decrypt(file, file.len(), passphrase)?,
            FileKind::Armour(blank) => {
                decrypt(Unarmoured::new(&file[blank..]), file.len(), passphrase)?
            }
            _ => return self.add_text(file, passphrase),
        };
        self.add_text(&plaintext, passphrase)
    }

    fn add_text(mut self, text: &[u8], passphrase: Option<&str>) -> Result<Self, BadKey> {
        // Keys are ASCII, and a comment may be in any encoding.
        let text = Zeroizing::new(String::from_utf8_lossy(text).into_owned());
        if text.trim_start().starts_with("-----BEGIN") {
            self.keys
                .push(Arc::new(ssh::parse(text.trim_start(), passphrase)?));
            return Ok(self);
        }
        let known = self.keys.len();
        for (line, key) in (1..).zip(text.lines().map(str::trim)) {
            if key.is_empty() || key.starts_with('#') {
                continue;
            } else if let Ok(key) = key.parse::<x25519::Identity>() {
                self.keys.push(Arc::new(key));
            } else if let Ok(key) = key.parse::<pq::Identity>() {
                self.keys.push(Arc::new(key));
            } else if key.starts_with("AGE-PLUGIN-") {
                return Err(BadKey::Plugin);
            } else if key.starts_with("age1") || key.starts_with("ssh-") {
                return Err(BadKey::Public);
            } else {
                return Err(BadKey::NoIdentity { line });
            }
        }
        (self.keys.len() > known)
            .then_some(self)
            .ok_or(BadKey::Empty)
    }

    /// The file's key, from the `stanzas` of its header.
    pub(super) fn unwrap(&self, stanzas: &[Stanza]) -> Result<FileKey, Error> {
        if let [stanza] = stanzas
            && stanza.tag == "scrypt"
        {
            return self.unwrap_scrypt(stanza);
        }
        match self.keys.iter().find_map(|key| key.unwrap_stanzas(stanzas)) {
            Some(Ok(key)) => Ok(key),
            Some(Err(DecryptError::InvalidHeader)) => Err(Damage::AgeHeader.at(0).into()),
            None if self.keys.is_empty() => Err(Error::NeedsIdentity {
                kinds: kinds(stanzas),
            }),
            _ => Err(Error::NoMatch {
                kinds: kinds(stanzas),
            }),
        }
    }

    /// Whether these keys prove that a file with these `stanzas` is for `recipients`, and for no more.
    /// A stanza does not say whose it is, so that takes the secret key of each.
    pub(super) fn prove(&self, stanzas: &[Stanza], recipients: &Recipients) -> bool {
        if let Some(passphrase) = &recipients.passphrase {
            let own = Self::new().with_passphrase(passphrase.expose_secret());
            return own.unwrap(stanzas).is_ok();
        }
        let opens = |key: &dyn Identity, stanzas: &[Stanza]| {
            matches!(key.unwrap_stanzas(stanzas), Some(Ok(_)))
        };
        let fitting = Vec::from_iter(self.keys.iter().filter(|key| opens(&***key, stanzas)));
        let is_known = |it: &&Stanza| KINDS.iter().any(|(tags, _)| tags.contains(&&*it.tag));
        stanzas.iter().filter(is_known).count() == recipients.keys.len()
            && recipients.keys.iter().all(|recipient| {
                let trial = recipient.wrap_file_key(&FileKey::init_with_mut(|_| {}));
                trial.is_ok_and(|(trial, _)| fitting.iter().any(|key| opens(&***key, &trial)))
            })
    }

    fn unwrap_scrypt(&self, stanza: &Stanza) -> Result<FileKey, Error> {
        let work_factor = stanza.args.get(1).and_then(|it| it.parse().ok());
        check_work(work_factor.ok_or(Damage::AgeHeader.at(0))?)?;
        let passphrase = self.passphrase.clone().ok_or(Error::NeedsPassphrase)?;
        let mut key = scrypt::Identity::new(passphrase);
        key.set_max_work_factor(MOST_WORK);
        match key.unwrap_stanza(stanza) {
            Some(Ok(key)) => Ok(key),
            Some(Err(DecryptError::DecryptionFailed)) => Err(Error::WrongPassphrase),
            _ => Err(Damage::AgeHeader.at(0).into()),
        }
    }
}

impl fmt::Debug for Identities {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Identities")
            .field("keys", &self.keys.len())
            .field("has_passphrase", &self.passphrase.is_some())
            .finish()
    }
}

/// Checks that scrypt can get its memory, since it aborts the process if it cannot.
pub(super) fn check_work(work_factor: u8) -> Result<(), Error> {
    let fits = |bytes: u64| {
        let mut trial = Vec::<u8>::new();
        let reserved = usize::try_from(bytes).is_ok_and(|it| trial.try_reserve_exact(it).is_ok());
        // Or the compiler would leave the allocation out.
        std::hint::black_box(trial);
        reserved
    };
    match work_factor <= MOST_WORK && fits((1024 << work_factor) + (1 << 20)) {
        true => Ok(()),
        false => Err(Error::TooMuchWork { work_factor }),
    }
}

/// Decrypts an identity `file` of up to `length` bytes that is itself an age file.
fn decrypt(
    file: impl Read,
    length: usize,
    passphrase: Option<&str>,
) -> Result<Zeroizing<Vec<u8>>, BadKey> {
    let identities = passphrase
        .into_iter()
        .fold(Identities::new(), Identities::with_passphrase);
    let mut file = BufReader::new(file);
    let mut plaintext = Zeroizing::new(Vec::with_capacity(length));
    let decrypted = Header::read(&mut file).and_then(|header| {
        let (key, mut chunks) = (header.unlock(&identities)?.key, Vec::new());
        file.read_to_end(&mut chunks)?;
        let (mut buffer, last) = (
            Zeroizing::new([0; CHUNK]),
            chunks.len().saturating_sub(1) / SEALED,
        );
        for (index, sealed) in chunks.chunks(SEALED).enumerate() {
            let id = ChunkId {
                index: index as u64,
                is_last: index == last,
            };
            let length = key
                .open(id, sealed, &mut buffer)
                .ok_or(Damage::Chunk.at(0))?;
            plaintext.extend_from_slice(&buffer[..length]);
        }
        Ok(())
    });
    match decrypted {
        Ok(()) => Ok(plaintext),
        Err(Error::NeedsPassphrase) => Err(BadKey::Protected),
        Err(Error::WrongPassphrase) => Err(BadKey::WrongPassphrase),
        Err(_) => Err(BadKey::NoIdentity { line: 1 }),
    }
}

/// The kinds of key that `stanzas` are for, in words. Unknown tags are not quoted: they are anyone's
/// text, and most are there only to keep readers tolerant.
fn kinds(stanzas: &[Stanza]) -> String {
    let is_there = |tags: &[&str]| stanzas.iter().any(|it| tags.contains(&&*it.tag));
    let found = KINDS.iter().filter(|(tags, _)| is_there(tags));
    match &Vec::from_iter(found.map(|&(_, kind)| kind))[..] {
        [] => UNKNOWN_KIND.to_owned(),
        found => found.join(" or "),
    }
}
