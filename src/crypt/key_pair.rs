//! Makes new keys.

use std::fmt;

use age::secrecy::{ExposeSecret, SecretString};
use age::{pq, x25519};

/// A new identity and its recipient, in age's text form.
///
/// ```
/// let key = huffar::crypt::KeyPair::generate();
/// assert!(key.recipient().starts_with("age1") && key.identity().starts_with("AGE-SECRET-KEY-1"));
/// ```
pub struct KeyPair {
    identity: SecretString,
    recipient: String,
}

impl KeyPair {
    /// Makes an X25519 key, which every version of age reads.
    pub fn generate() -> Self {
        let key = x25519::Identity::generate();
        Self {
            identity: key.to_string(),
            recipient: key.to_public().to_string(),
        }
    }

    /// Makes a hybrid key of ML-KEM-768 and X25519, which age reads from version 1.3 on.
    pub fn generate_post_quantum() -> Self {
        let key = pq::Identity::generate();
        Self {
            identity: key.to_string(),
            recipient: key.to_public().to_string(),
        }
    }

    /// The secret key, which decrypts.
    pub fn identity(&self) -> &str {
        self.identity.expose_secret()
    }

    /// The public key, which encrypts.
    pub fn recipient(&self) -> &str {
        &self.recipient
    }
}

impl fmt::Debug for KeyPair {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("KeyPair").finish_non_exhaustive()
    }
}
