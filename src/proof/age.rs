//! Age files, compared with the `age` crate's own reader, whose stream shares no code with ours.

use std::io::{Read, Write};

use crate::Options;
use crate::crypt::{Envelope, Identities, Recipients, Writer};
use crate::source::{Input, Waiting};

/// A key that protects nothing: the one of the age specification's test vectors.
const IDENTITY: &str = "AGE-SECRET-KEY-1EGTZVFFV20835NWYV6270LXYVK2VKNX2MMDKWYKLMGR48UAWX40Q2P2LM0";
const SEALED: usize = (64 << 10) + 16;

/// Reads `data` as an age file. If its first byte is 0, the rest is a recipe for writing one and damaging it.
pub fn age(data: &[u8]) {
    let [0, threads, steps @ ..] = data else {
        return drop(read(data));
    };
    let steps = steps.as_chunks::<3>().0.iter().take(12);
    let steps =
        steps.map(|&[kind, low, high]| (kind, usize::from(u16::from_le_bytes([low, high]))));
    let recipients = Recipients::new()
        .with(&key().to_public().to_string())
        .unwrap();
    let options = Options::new().threads(1 + usize::from(threads % 3));
    let mut writer = Writer::with_options(Vec::new(), &recipients, &options).unwrap();
    let mut plaintext = Vec::new();
    for (kind, amount) in steps.clone() {
        let length = match kind % 8 {
            0 => amount,
            1 => (amount % 10) << 16,
            _ => 0,
        };
        let bytes = vec![plaintext.len() as u8 ^ kind; length];
        writer.write_all(&bytes).unwrap();
        plaintext.extend(bytes);
        if kind % 8 == 2 {
            writer.flush().unwrap();
        }
    }
    let intact = writer.finish().unwrap();
    let mut file = intact.clone();
    for (kind, amount) in steps {
        let (length, chunks) = (file.len(), file.len() / SEALED);
        match kind % 8 {
            3 if length > 0 => file[amount * (1 + usize::from(kind / 8)) % length] ^= 1,
            4 => file.truncate(length.saturating_sub(amount)),
            5 => file.truncate(length.saturating_sub(SEALED)),
            6 => file.extend_from_within(length.saturating_sub(amount + 17)..),
            7 if chunks >= 2 => file[length - 2 * SEALED..].rotate_left(SEALED),
            _ => {}
        }
    }
    for (given, is_whole) in read(&file) {
        assert!(plaintext.starts_with(&given));
        assert_eq!(is_whole, file == intact);
        assert!(!is_whole || given.len() == plaintext.len());
    }
}

#[allow(deprecated, reason = "as in `crypt`")]
fn key() -> age::x25519::Identity {
    IDENTITY.parse().unwrap()
}

/// What comes of `file` when it is stored and when it is piped, and whether that has ended well.
fn read(file: &[u8]) -> [(Vec<u8>, bool); 2] {
    let (options, identities) = (
        Options::new().threads(1),
        Identities::new().with(IDENTITY).unwrap(),
    );
    let ours = [Input::stored(&file), file.into()].map(|input| {
        let mut given = Vec::new();
        let read = || {
            let mut envelope = Envelope::read(input, &options)
                .ok()
                .filter(Envelope::is_encrypted)?;
            envelope.unlock(&identities).ok()?;
            let plaintext = envelope.into_input().ok()?.into_live();
            Waiting(plaintext, options.child_token())
                .read_to_end(&mut given)
                .ok()
        };
        let is_whole = read().is_some();
        (given, is_whole)
    });
    assert_eq!(ours[0].1, ours[1].1);
    // Armour may have white space around it that the crate refuses.
    if file.starts_with(b"age-") {
        let mut theirs = Vec::new();
        let opened = age::Decryptor::new(file).and_then(|it| it.decrypt([&key() as _].into_iter()));
        let is_whole = opened.is_ok_and(|mut it| it.read_to_end(&mut theirs).is_ok());
        assert_eq!(ours[0].1, is_whole);
        assert!(!is_whole || ours.iter().all(|(given, _)| *given == theirs));
    }
    ours
}

#[cfg(test)]
#[test]
fn random_recipes() {
    let mut rng = fastrand::Rng::with_seed(1);
    for round in 0..60 {
        let kinds = if round % 2 == 0 { 3 } else { 8 };
        let steps = (0..rng.usize(..8)).flat_map(|_| [rng.u8(..kinds), rng.u8(..), rng.u8(..)]);
        age(&Vec::from_iter([0, round].into_iter().chain(steps)));
    }
}
