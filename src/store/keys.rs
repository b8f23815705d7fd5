//! Unlocks a stored file once, for all its readers.

use std::sync::{Mutex, OnceLock};

use super::error::{Cause, Result};
use super::reading::Store;
use crate::crypt::{self, Envelope, Identities};
use crate::recover::Healer;
use crate::source::Input;
use crate::sync::lock;

#[derive(Default)]
pub(super) struct Decryption {
    state: Mutex<State>,
    /// The keys that have unlocked it, and the healer of its plaintext.
    unlocked: OnceLock<(Identities, Healer)>,
}

#[derive(Default)]
enum State {
    #[default]
    Unread,
    Locked(Box<Envelope<'static>>),
    Open(Input<'static>),
}

impl From<crypt::Error> for Cause {
    fn from(error: crypt::Error) -> Self {
        match error {
            crypt::Error::Stream(error) => Self::Stream(error),
            error => Self::Crypt(error),
        }
    }
}

impl Store {
    /// Whether it is an age file. It reads the first bytes to tell.
    pub fn is_encrypted(&self) -> Result<bool> {
        let state = &mut *lock(&self.decryption.state);
        if let (State::Unread, None) = (&state, self.decryption.unlocked.get()) {
            *state = State::Locked(self.envelope()?);
        }
        Ok(match state {
            State::Locked(envelope) => envelope.is_encrypted(),
            _ => self.decryption.unlocked.get().is_some(),
        })
    }

    /// Finds the file's key among `identities`. After an error it can be tried again, so a program may ask
    /// for what [`crypt::Error::NeedsPassphrase`] or [`crypt::Error::NeedsIdentity`] names.
    ///
    /// A file that is not encrypted needs no key. With a passphrase it is refused, as anyone could have written it.
    pub fn unlock(&self, identities: &Identities) -> Result<()> {
        self.advance(&mut lock(&self.decryption.state), identities)
    }

    /// Tells what parity inside the encryption has found. `None` unless the file has been decrypted.
    pub fn inner_healer(&self) -> Option<&Healer> {
        Some(&self.decryption.unlocked.get()?.1)
    }

    /// The keys that it has been given or unlocked with.
    pub(super) fn identities(&self) -> Option<&Identities> {
        let unlocked = self.decryption.unlocked.get().map(|(keys, _)| keys);
        unlocked.or(self.options.identities.as_ref())
    }

    pub(super) fn plaintext(&self) -> Result<Input<'static>> {
        let state = &mut *lock(&self.decryption.state);
        self.advance(state, self.identities().unwrap_or(&Identities::new()))?;
        let State::Open(input) = std::mem::take(state) else {
            unreachable!("unlocking leaves it open");
        };
        // What is not stored, such as armour, has to be unlocked for each reader.
        *state = input.again().map_or(State::Unread, State::Open);
        Ok(input)
    }

    pub(super) fn envelope(&self) -> Result<Box<Envelope<'static>>> {
        let envelope = Envelope::read(self.healed()?, self.stream_options());
        Ok(envelope.map_err(|error| self.error(error))?.into())
    }

    fn advance(&self, state: &mut State, identities: &Identities) -> Result<()> {
        let mut envelope = match std::mem::take(state) {
            State::Unread => self.envelope()?,
            State::Locked(envelope) => envelope,
            open @ State::Open(_) => {
                *state = open;
                return match identities.has_passphrase() && self.decryption.unlocked.get().is_none()
                {
                    true => Err(self.error(crypt::Error::NotAge)),
                    false => Ok(()),
                };
            }
        };
        if let Err(error) = envelope.unlock(identities) {
            *state = State::Locked(envelope);
            return Err(self.error(error));
        }
        let alone = self.first_volume_alone(&envelope, identities);
        let envelope = alone.unwrap_or(*envelope);
        let is_encrypted = envelope.is_encrypted();
        let mut input = envelope.into_input().map_err(|it| self.error(it))?;
        if is_encrypted {
            let unlocked = || (identities.clone(), Healer::new());
            input = input.healed_by(&self.decryption.unlocked.get_or_init(unlocked).1);
        }
        *state = State::Open(input);
        Ok(())
    }

    /// Only a key tells where an age file ends, and so whether a second volume is just named like one.
    fn first_volume_alone(
        &self,
        joined: &Envelope<'_>,
        identities: &Identities,
    ) -> Option<Envelope<'static>> {
        let set = self.pieces.volumes.as_ref();
        let set = set.filter(|set| joined.is_cut() && set.is_second_in_doubt())?;
        let first = Input::shared(self.pieces.regular_file()?.0.clone(), 0);
        let mut alone = Envelope::read(first, self.stream_options()).ok()?;
        (alone.unlock(identities).is_ok() && !alone.is_cut()).then(|| {
            set.keep_only_first();
            alone
        })
    }
}
