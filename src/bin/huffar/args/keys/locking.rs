//! Gathers the recipients that a command encrypts to.

use std::cell::OnceCell;

use huffar::crypt::{BadKey, Recipients};

use super::key_file::{KeyFile, decode};
use super::{Locking, passphrase};
use crate::ui::message;
use crate::ui::status::Failure;

/// The recipients, once they are known. A passphrase is asked for only when an output is open.
pub(crate) struct Encryption(OnceCell<Recipients>);

impl Locking {
    /// `None` if nothing is to be encrypted. `is_stdin_taken` says that the data comes from there.
    pub(crate) fn encryption(&self, is_stdin_taken: bool) -> Result<Option<Encryption>, Failure> {
        let recipients = match &self.passphrase_file {
            _ if !self.is_wanted() => return Ok(None),
            _ if self.passphrase => return Ok(Some(Encryption(OnceCell::new()))),
            Some(path) => {
                let file = KeyFile::open(path, is_stdin_taken)?;
                Recipients::passphrase(&file.first_line()?).map_err(|error| file.failure(error))?
            }
            None => self.keys(is_stdin_taken)?,
        };
        Ok(Some(Encryption(recipients.into())))
    }

    fn keys(&self, is_stdin_taken: bool) -> Result<Recipients, Failure> {
        let mut recipients = Recipients::new();
        for (number, key) in (1..).zip(&self.recipient) {
            recipients = recipients.with(&key.to_string_lossy()).map_err(|error| {
                let which = (self.recipient.len() > 1).then(|| format!(" number {number}"));
                let refusal = format!("--recipient{}: {error}", which.unwrap_or_default());
                match error == BadKey::NoRecipient && std::path::Path::new(key).is_file() {
                    true => Failure::Usage(refusal + "; --recipients-file takes a file"),
                    false => Failure::Usage(refusal),
                }
            })?;
        }
        for path in &self.recipients_file {
            recipients = add_file(recipients, &KeyFile::open(path, is_stdin_taken)?)?;
        }
        Ok(recipients)
    }
}

fn add_file(mut recipients: Recipients, file: &KeyFile) -> Result<Recipients, Failure> {
    let text = decode(&file.bytes()?).map_err(|error| file.failure(error))?;
    let mut has_key = false;
    let lines = (1..).zip(text.lines().map(str::trim));
    for (line, key) in lines.filter(|(_, key)| !key.is_empty() && !key.starts_with('#')) {
        match recipients.clone().with(key) {
            Ok(more) => (recipients, has_key) = (more, true),
            // A list of someone's SSH keys often has such a one beside those that work.
            Err(error @ BadKey::UnsupportedSsh) => {
                message::warn(format_args!(
                    "{}: line {line} is left out: {error}",
                    file.name
                ));
            }
            Err(error) => return Err(file.failure(format_args!("line {line}: {error}"))),
        }
    }
    has_key
        .then_some(recipients)
        .ok_or_else(|| file.failure(BadKey::Empty))
}

impl Encryption {
    pub(crate) fn recipients(&self) -> Result<&Recipients, Failure> {
        if let Some(known) = self.0.get() {
            return Ok(known);
        }
        let fail = |cause: &dyn std::fmt::Display| Failure::Fatal(format!("--passphrase: {cause}"));
        let typed = passphrase::ask_twice().map_err(|error| fail(&error))?;
        let recipients = Recipients::passphrase(&typed).map_err(|error| fail(&error))?;
        Ok(self.0.get_or_init(|| recipients))
    }
}
