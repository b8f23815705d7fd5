//! Reads an SSH private key, in the forms that age's own program takes.

use age::secrecy::zeroize::Zeroizing;
use age::ssh::{Identity, UnsupportedKey};
use ed25519_dalek::SigningKey;
use pkcs8::der::pem;
use pkcs8::{LineEnding, ObjectIdentifier, PrivateKeyInfoRef};

use super::error::BadKey;

const INVALID: BadKey = BadKey::NoIdentity { line: 1 };
const RSA: ObjectIdentifier = ObjectIdentifier::new_unwrap("1.2.840.113549.1.1.1");
/// The ciphers that `ssh-keygen -Z` offers, and the `age` crate does not.
const OTHER_CIPHERS: [&str; 5] = [
    "chacha20-poly1305@openssh.com",
    "aes128-gcm@openssh.com",
    "aes128-cbc",
    "aes192-cbc",
    "3des-cbc",
];

/// Parses the private key in `text`, which starts with the key's first line.
pub(super) fn parse(text: &str, passphrase: Option<&str>) -> Result<Identity, BadKey> {
    // Pasting leaves spaces around its lines.
    let mut trimmed = Zeroizing::new(String::with_capacity(text.len() + 1));
    trimmed.extend(text.lines().flat_map(|line| [line.trim(), "\n"]));
    let text = trimmed.as_str();
    let unsupported = |form| Err(BadKey::UnsupportedForm { form });
    let label = text
        .strip_prefix("-----BEGIN ")
        .and_then(|it| it.split('-').next());
    match label.unwrap_or_default() {
        "PRIVATE KEY" => return parse(&from_pkcs8(text)?, None),
        "ENCRYPTED PRIVATE KEY" => return unsupported("encrypted PKCS#8"),
        "EC PRIVATE KEY" | "DSA PRIVATE KEY" => return Err(BadKey::UnsupportedSsh),
        "PUBLIC KEY" | "RSA PUBLIC KEY" => return Err(BadKey::Public),
        _ => {}
    }
    match Identity::from_buffer(text.as_bytes(), None).map_err(|_| INVALID)? {
        Identity::Encrypted(key) => {
            let opened = key.decrypt(passphrase.ok_or(BadKey::Protected)?.into());
            opened.map(Into::into).map_err(|_| BadKey::WrongPassphrase)
        }
        Identity::Unsupported(UnsupportedKey::EncryptedPem) => unsupported("encrypted PEM"),
        Identity::Unsupported(UnsupportedKey::EncryptedSsh(name)) => {
            let known = OTHER_CIPHERS.into_iter().find(|&it| it == name);
            unsupported(known.unwrap_or("an unknown cipher"))
        }
        Identity::Unsupported(_) => Err(BadKey::UnsupportedSsh),
        key => Ok(key),
    }
}

/// A PKCS#8 key in a form that the `age` crate reads, which offers no other way in.
fn from_pkcs8(text: &str) -> Result<Zeroizing<String>, BadKey> {
    let (_, der) = pem::decode_vec(text.trim_end().as_bytes()).map_err(|_| INVALID)?;
    let der = Zeroizing::new(der);
    let info = PrivateKeyInfoRef::try_from(&der[..]).map_err(|_| INVALID)?;
    let encode = |label, bytes: &[u8]| pem::encode_string(label, LineEnding::LF, bytes);
    let encoded = match info.algorithm.oid {
        RSA => encode("RSA PRIVATE KEY", info.private_key.as_bytes()),
        _ => {
            let key = SigningKey::try_from(info).map_err(|_| BadKey::UnsupportedSsh)?;
            encode("OPENSSH PRIVATE KEY", &to_openssh(&key))
        }
    };
    encoded.map(Zeroizing::new).map_err(|_| INVALID)
}

/// The key in the format of OpenSSH's PROTOCOL.key, with no cipher and no comment.
fn to_openssh(key: &SigningKey) -> Zeroizing<Vec<u8>> {
    let join = |fields: &[&[u8]]| {
        let mut joined = Zeroizing::new(Vec::with_capacity(512));
        for field in fields {
            joined.extend((field.len() as u32).to_be_bytes());
            joined.extend_from_slice(field);
        }
        joined
    };
    let pair = Zeroizing::new(key.to_keypair_bytes());
    let public = join(&[b"ssh-ed25519", &pair[32..]]);
    // Two equal check numbers come first, and padding to 8 bytes last.
    let (checks, padding) = ([0; 8], [1, 2, 3, 4, 5]);
    let secret = join(&[&pair[..], b""]);
    let private = Zeroizing::new([&checks, &public[..], &secret, &padding].concat());
    let ciphers = join(&[b"none", b"none", b""]);
    let (count, keys) = (1_u32.to_be_bytes(), join(&[&public, &private]));
    Zeroizing::new([b"openssh-key-v1\0", &ciphers[..], &count, &keys].concat())
}
