//! Tells an age file from other input, and turns it into an input of its plaintext.

use std::io::{self, BufReader, Read};
use std::sync::Arc;
use std::{fmt, mem};

use super::armour::Unarmoured;
use super::decrypted::{Decrypted, heal, read_header};
use super::error::Error;
use super::header::Header;
use super::identities::{Identities, UNKNOWN_KIND};
use super::piped::Piped;
use super::tape;
use crate::format::{AGE_ARMOUR, AGE_MAGIC};
use crate::io::{Direct, Healed, Input, Live, Stored, Tail, Waiting};
use crate::{MAGIC, Options};

/// So much white space may come before armour, as when it has been pasted.
const MAX_BLANK: usize = 1024;
const BYTE_ORDER_MARK: &[u8] = b"\xef\xbb\xbf";

/// Whether a file that begins with `start` is an age file, armoured or not. 64 bytes tell, unless
/// white space comes first.
///
/// ```
/// assert!(huffar::crypt::is_age(b"age-encryption.org/v1\n-> X25519 "));
/// assert!(!huffar::crypt::is_age(&huffar::compress(b"abracadabra")));
/// ```
pub fn is_age(start: &[u8]) -> bool {
    matches!(Start::of(start), Start::Binary | Start::Armour(_))
}

/// What an input's first bytes say.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Start {
    Binary,
    /// It begins behind so many bytes.
    Armour(usize),
    Other,
    /// It takes more of them to tell.
    Unclear,
}

impl Start {
    pub(super) fn of(start: &[u8]) -> Self {
        let text = start.strip_prefix(BYTE_ORDER_MARK).unwrap_or(start);
        let text = text.trim_ascii_start();
        match start.len() - text.len() {
            _ if start.starts_with(AGE_MAGIC) => Self::Binary,
            MAX_BLANK.. => Self::Other,
            blank if text.starts_with(AGE_ARMOUR) => Self::Armour(blank),
            _ if AGE_MAGIC.starts_with(start) || AGE_ARMOUR.starts_with(text) => Self::Unclear,
            _ => Self::Other,
        }
    }
}

/// Any input, which may be an age file: stored or in a pipe, binary or armoured.
///
/// Its plaintext is an [`Input`] for any function. That of a stored binary file can be read anywhere,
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
    /// Which file it is, if it is one.
    identity: Option<crate::os::Identity>,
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
        let wanted = |start: &[u8]| match Start::of(start) {
            Start::Unclear => MAGIC.len().max(start.len() + 1),
            _ => 0,
        };
        let (mut start, mut input) = input.into().peek(options, wanted)?;
        // Damage can hide the magic, and armour is not read twice.
        if let Some(file) = input.tail()
            && !start.starts_with(&MAGIC)
            && Start::of(&start) != Start::Binary
            && file.has_sidecar()
            && file.inspect(options)?
        {
            (start, input) = input.peek(options, wanted)?;
        }
        let identity = input.identity;
        let state = match (Start::of(&start), input.tail()) {
            (Start::Other | Start::Unclear, _) => State::Open(input),
            (Start::Binary, Some(file)) => State::Stored(file),
            (Start::Binary, None) => piped(input.into_live(), options)?,
            (Start::Armour(blank), _) => {
                let mut text = Waiting(input.into_live(), options.child_token());
                text.read_exact(&mut start[..blank])?;
                piped(Box::new(Direct(Unarmoured::new(text))), options)?
            }
        };
        Ok(Self {
            is_encrypted: !matches!(state, State::Open(_)),
            is_cut: false,
            state,
            identity,
            options: options.clone(),
        })
    }

    /// Whether the input is an age file.
    pub fn is_encrypted(&self) -> bool {
        self.is_encrypted
    }

    /// Whether it is a stored age file that has been unlocked, and does not end with its last chunk.
    pub fn is_cut(&self) -> bool {
        self.is_cut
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
                Input::of(Healed::new(Tail::Layer(Arc::new(decrypted))))
            }
            State::Piped(header, ahead, source) => {
                let unlocked = header.unlock(identities)?;
                let source = mem::replace(source, Box::new(Direct(io::empty())));
                Input::live(Piped::new(ahead, source, unlocked, &self.options))
            }
        };
        plaintext.identity = self.identity;
        plaintext.seal = Some(tape::seal);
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
    let first = open();
    let is_suspect = || match &first {
        Ok(decrypted) => !decrypted.ends_well(),
        Err(Error::NeedsPassphrase) => false,
        Err(Error::NeedsIdentity { kinds }) => kinds == UNKNOWN_KIND,
        Err(_) => true,
    };
    match file.has_sidecar() && !file.is_healing() && is_suspect() && heal(file, options)? {
        true => open(),
        false => first,
    }
}
