//! Tells an age file from other input, and turns it into an input of its plaintext.

use std::io::{self, BufReader, Read};
use std::sync::Arc;
use std::{fmt, mem};

use super::armour::Unarmoured;
use super::decrypted::{Decrypted, read_header};
use super::error::Error;
use super::header::Header;
use super::identities::{Identities, UNKNOWN_KIND};
use super::piped::Piped;
use super::recipients::Recipients;
use super::spool;
use crate::Options;
use crate::format::FileKind;
use crate::recover::identify;
use crate::source::{Direct, Input, Live, Stored, Tail, Waiting};

/// Whether a file that begins with `start` is an age file, armoured or not. 64 bytes tell, unless
/// white space comes first.
///
/// ```
/// assert!(huffar::crypt::is_age(b"age-encryption.org/v1\n-> X25519 "));
/// assert!(!huffar::crypt::is_age(&huffar::compress(b"abracadabra")));
/// ```
pub fn is_age(start: &[u8]) -> bool {
    FileKind::of(start).is_encrypted()
}

/// Any input, which may be an age file: stored or in a pipe, binary or armoured.
///
/// Its plaintext is an [`Input`] for any function. A stored binary file's can be read anywhere,
/// and [heals](Input::healed_by) from a sidecar of the ciphertext. Whatever is spooled of it is encrypted.
///
/// ```
/// use huffar::crypt::{Envelope, Error, Identities, KeyPair, Recipients, Writer};
///
/// let (key, options) = (KeyPair::generate(), huffar::Options::new());
/// let mut writer = Writer::new(Vec::new(), &Recipients::new().with(key.recipient())?)?;
/// huffar::io::compress(&b"abracadabra"[..], &mut writer, &options)?;
/// let (pipe, mut content) = (std::io::Cursor::new(writer.finish()?), Vec::new());
///
/// let mut envelope = Envelope::read(pipe, &options)?;
/// assert!(matches!(envelope.unlock(&Identities::new()), Err(Error::NeedsIdentity { .. })));
/// envelope.unlock(&Identities::new().with(key.identity())?)?;
/// huffar::io::decompress(envelope.into_input()?, &mut content, &options)?;
/// assert_eq!(content, b"abracadabra");
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub struct Envelope<'a> {
    state: State<'a>,
    is_encrypted: bool,
    is_cut: bool,
    /// The files that the input is read from.
    files: Vec<crate::os::Identity>,
    options: Options,
}

enum State<'a> {
    Open(Input<'a>),
    Stored(Stored<'a>),
    /// The header, and the source with what has been read behind it.
    Piped(Header, Vec<u8>, Box<dyn Live + 'a>),
}

impl<'a> Envelope<'a> {
    /// Reads as much of `input` as it takes to tell what it is. `options` give the threads, and can cancel.
    pub fn read(input: impl Into<Input<'a>>, options: &Options) -> Result<Self, Error> {
        let (kind, input) = identify(input.into(), options)?;
        let files = input.files.clone();
        let state = match (kind, input.tail()) {
            (FileKind::Age, Some(file)) => State::Stored(file),
            (FileKind::Age, None) => piped(input.into_live(), options)?,
            (FileKind::Armour(blank), _) => {
                let mut text = Waiting(input.into_live(), options.child_token());
                text.read_exact(&mut vec![0; blank])?;
                piped(Box::new(Direct(Unarmoured::new(text))), options)?
            }
            _ => State::Open(input),
        };
        Ok(Self {
            is_encrypted: !matches!(state, State::Open(_)),
            is_cut: false,
            state,
            files,
            options: options.clone(),
        })
    }

    /// Whether the input is an age file.
    pub fn is_encrypted(&self) -> bool {
        self.is_encrypted
    }

    /// Whether the input is a stored, unlocked age file that does not end with its last chunk.
    pub(crate) fn is_cut(&self) -> bool {
        self.is_cut
    }

    /// Whether the input is a stored, locked age file for just these `recipients`, as far as `identities` can prove.
    pub(crate) fn is_for(&self, recipients: &Recipients, identities: &Identities) -> bool {
        let State::Stored(file) = &self.state else {
            return false;
        };
        read_header(file).is_ok_and(|header| header.is_for(recipients, identities))
    }

    /// Finds the file's key. After an error it can be tried again, so a program may ask for what
    /// [`Error::NeedsPassphrase`] or [`Error::NeedsIdentity`] names. Other input needs no key, but
    /// with a passphrase it is [`Error::NotAge`]: a passphrase vouches for the writer, and anyone could have made that.
    pub fn unlock(&mut self, identities: &Identities) -> Result<(), Error> {
        let mut plaintext = match &mut self.state {
            State::Open(_) if !self.is_encrypted && identities.has_passphrase() => {
                return Err(Error::NotAge);
            }
            State::Open(_) => return Ok(()),
            State::Stored(file) => {
                let decrypted = open_healing(file, identities, &self.options)?;
                self.is_cut = !decrypted.ends_well();
                Input::shared(Arc::new(decrypted), 0)
            }
            State::Piped(header, ahead, source) => {
                let unlocked = header.unlock(identities)?;
                let source = mem::replace(source, Box::new(Direct(io::empty())));
                Input::live(Piped::new(ahead, source, unlocked, &self.options))
            }
        };
        plaintext.files = mem::take(&mut self.files);
        plaintext.spool_cipher = Some(spool::encrypt);
        self.state = State::Open(plaintext);
        Ok(())
    }

    /// The plaintext, or the input itself if it is not [encrypted](Self::is_encrypted). It fails for
    /// an age file that has not been unlocked.
    pub fn into_input(mut self) -> Result<Input<'a>, Error> {
        self.unlock(&Identities::new())?;
        match self.state {
            State::Open(input) => Ok(input),
            _ => unreachable!("unlocking leaves it open"),
        }
    }
}

impl fmt::Debug for Envelope<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Envelope")
            .field("is_encrypted", &self.is_encrypted)
            .finish_non_exhaustive()
    }
}

fn piped<'a>(source: Box<dyn Live + 'a>, options: &Options) -> Result<State<'a>, Error> {
    let mut reader = BufReader::new(Waiting(source, options.child_token()));
    let header = Header::read(&mut reader)?;
    let ahead = reader.buffer().to_vec();
    Ok(State::Piped(header, ahead, reader.into_inner().0))
}

/// Opens a stored file, and again if its sidecar can mend its header or its length.
fn open_healing<'a>(
    file: &Stored<'a>,
    identities: &Identities,
    options: &Options,
) -> Result<Decrypted<Tail<'a>>, Error> {
    let open = || {
        let unlocked = read_header(file)?.unlock(identities)?;
        Ok(Decrypted::new(file.clone(), unlocked, options)?)
    };
    let shows_damage = |opened: &Result<Decrypted<_>, _>| match opened {
        _ if !file.has_sidecar() => false,
        Ok(decrypted) => !decrypted.ends_well(),
        Err(Error::NeedsPassphrase) => false,
        Err(Error::NeedsIdentity { kinds }) => kinds == UNKNOWN_KIND,
        Err(_) => true,
    };
    file.retrying(options, open, shows_damage)?
}
