//! Which keys are taken, and what a locked file says.

use huffar::crypt::{BadKey, Decrypted, Error, Identities, KeyPair, Recipients, Writer};

use crate::sample::Key;

#[test]
fn each_recipient_opens_the_file_and_nobody_else() {
    for generate in [KeyPair::generate, KeyPair::generate_post_quantum] {
        let pairs = [generate(), generate()];
        let both = pairs
            .iter()
            .try_fold(Recipients::new(), |all, it| all.with(it.recipient()));
        let file = Writer::new(Vec::new(), &both.unwrap())
            .unwrap()
            .finish()
            .unwrap();
        for pair in &pairs {
            Decrypted::open(&file, &Key::of(pair).identities).unwrap();
        }
        let stranger = Decrypted::open(&file, &Key::of(&generate()).identities);
        assert!(matches!(stranger, Err(Error::NoMatch { .. })));
    }
}

#[test]
fn a_locked_file_says_which_kind_of_key_it_needs() {
    for (pair, expected) in [
        (KeyPair::generate(), "an age key"),
        (KeyPair::generate_post_quantum(), "a post-quantum age key"),
    ] {
        let locked = Decrypted::open(Key::of(&pair).encrypt(b""), &Identities::new());
        assert!(matches!(locked, Err(Error::NeedsIdentity { kinds, .. }) if kinds == expected));
    }
}

#[test]
fn a_file_can_have_a_thousand_recipients() {
    let pair = KeyPair::generate();
    let all = (0..1000)
        .try_fold(Recipients::new(), |all, _| all.with(pair.recipient()))
        .unwrap();
    let file = Writer::new(Vec::new(), &all).unwrap().finish().unwrap();
    Decrypted::open(file, &Key::of(&pair).identities).unwrap();
    assert_eq!(all.with(pair.recipient()).unwrap_err(), BadKey::TooMany);
}

#[test]
fn bad_recipients_are_refused() {
    const TAG: &str = "age1tag1qt8lw0ual6avlwmwatk888yqnmdamm7xfd0wak53ut6elz5c4swx2yqdj4e";
    let (classic, hybrid) = (KeyPair::generate(), KeyPair::generate_post_quantum());
    let zero = "age1qqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqq5cu47z";
    let plugin = bech32::encode::<bech32::Bech32>(bech32::Hrp::parse("age1card").unwrap(), b"id");
    for (key, expected) in [
        ("", BadKey::NoRecipient),
        (&classic.recipient()[..61], BadKey::NoRecipient),
        (zero, BadKey::NoRecipient),
        ("ssh-ed25519 AAAA", BadKey::NoRecipient),
        (&plugin.unwrap(), BadKey::Plugin),
        (TAG, BadKey::Plugin),
        (classic.identity(), BadKey::Secret),
        (hybrid.recipient(), BadKey::Mixed),
    ] {
        assert_eq!(
            Key::of(&classic).recipients.with(key).unwrap_err(),
            expected,
            "{key}"
        );
    }
    let beside = Recipients::passphrase("a")
        .unwrap()
        .with(classic.recipient());
    assert_eq!(beside.unwrap_err(), BadKey::BesidePassphrase);
    assert_eq!(
        Recipients::passphrase("").unwrap_err(),
        BadKey::EmptyPassphrase
    );
    assert!(matches!(
        Writer::new(Vec::new(), &Recipients::new()),
        Err(Error::NoRecipient)
    ));
}

#[test]
fn bad_identities_are_refused() {
    let pair = KeyPair::generate();
    let refusal = |file: &str| Identities::new().with(file).unwrap_err();
    assert_eq!(refusal("# nothing\n\n"), BadKey::Empty);
    assert_eq!(refusal(pair.recipient()), BadKey::Public);
    assert_eq!(refusal("AGE-PLUGIN-CARD-1Q"), BadKey::Plugin);
    let cut = refusal(&format!("# one\r\n{0}\r\n{0:.70}", pair.identity()));
    assert!(matches!(cut, BadKey::NoIdentity { line: 3, .. }));
    let unended = refusal("-----BEGIN OPENSSH PRIVATE KEY-----\nAAAA");
    assert!(matches!(unended, BadKey::NoIdentity { .. }));
}

#[test]
fn a_work_factor_beyond_the_limit_is_refused_before_any_work() {
    let (salt, body) = ("A".repeat(22), "A".repeat(43));
    for factor in [23, 64, 255] {
        let header =
            format!("age-encryption.org/v1\n-> scrypt {salt} {factor}\n{body}\n--- {body}\n");
        let file = [header.as_bytes(), &[0; 32]].concat();
        let opened = Decrypted::open(file, &Identities::new().with_passphrase("a"));
        assert!(
            matches!(opened, Err(Error::TooMuchWork { work_factor, .. }) if work_factor == factor)
        );
    }
}

#[test]
fn debug_shows_no_secret() {
    let pair = KeyPair::generate();
    let identities = Key::of(&pair).identities.with_passphrase("swordfish");
    let shown = format!(
        "{pair:?} {identities:?} {:?}",
        Recipients::passphrase("swordfish")
    );
    assert!(
        !shown.contains("swordfish") && !shown.contains("AGE-"),
        "{shown}"
    );
}

#[test]
fn a_passphrase_opens_no_plain_input() {
    let (plain, options) = (huffar::compress(b"forged"), huffar::Options::new());
    let mut envelope = huffar::crypt::Envelope::read(&plain[..], &options).unwrap();
    let opened = envelope.unlock(&Identities::new().with_passphrase("a"));
    assert!(matches!(opened, Err(Error::NotAge)));
}
