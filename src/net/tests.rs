//! A peer that holds the ticket, but says whatever a test likes.

use std::fs::{self, File};
use std::io;
use std::os::unix::fs::PermissionsExt;
use std::path::Path;
use std::time::Duration;

use bytes::Bytes;
use futures::stream::iter;

use super::compare::question::{Question, StretchDigest, to_packet};
use super::message::{
    Greeting, MAX_BODY, Message, Packet, RESUME_POINT_LEN, ResumePoint, Role, VERSION,
};
use super::resume::MAX_RESUME_POINTS;
use super::{Endpoint, Error, Options, Refusal, Report, Result};
use crate::archive::{self, Baseline, Skipped, Spared, Tree};
use crate::os::Status;

type Encoded = [Bytes; 2];

fn greeting(role: Role, version: u16) -> Greeting {
    Greeting {
        version,
        role,
        timeout: Duration::from_secs(30),
        rate: None,
        transfer: [1; 16],
    }
}

/// A listener and its caller, joined in memory.
fn endpoints() -> [Endpoint; 2] {
    let (near, far) = tokio::io::duplex(1 << 16);
    let (listener, secret) = Endpoint::listen_on(iter([Ok(near)])).unwrap();
    [listener, Endpoint::dial_on(iter([Ok(far)]), &secret)]
}

/// Sends `script`, and then only listens. Returns what the other end says if it gives up.
async fn play(endpoint: Endpoint, greeting: Greeting, script: Vec<Encoded>) -> Result<()> {
    let mut peers = endpoint.into_peers(greeting)?;
    let mut link = peers.next(true, Ok(())).await?.unwrap().link;
    script.into_iter().for_each(|encoded| link.queue(encoded));
    loop {
        match link.exchange(true).await {
            Ok(Some(Message::Abort(reason))) => return Err(Error::Peer { reason }),
            Ok(Some(Message::Packet(Packet::Done { .. }))) | Err(_) => return Ok(()),
            Ok(_) => {}
        }
    }
}

/// Runs `honest` against a caller that plays `script`.
async fn meet(
    role: Role,
    script: Vec<Encoded>,
    honest: impl AsyncFnOnce(Endpoint) -> Result<Report>,
) -> Result<Report> {
    let [listener, caller] = endpoints();
    let playing = play(caller, greeting(role, VERSION), script);
    tokio::join!(honest(listener), playing).0
}

async fn receive_from(script: Vec<Encoded>, directory: &Path) -> Result<Report> {
    let honest = async |endpoint| super::receive(endpoint, directory, &Options::new()).await;
    meet(Role::SendFiles, script, honest).await
}

async fn send_to(script: Vec<Encoded>) -> Result<Report> {
    let honest = async |endpoint| super::send_pipe(endpoint, &b"data"[..], &Options::new()).await;
    meet(Role::ReceivePipe, script, honest).await
}

fn raw(header: &'static [u8], body: &'static [u8]) -> Encoded {
    [header.into(), body.into()]
}

fn whole(stream: Vec<u8>) -> Vec<Encoded> {
    let (losses, skipped) = (0, Skipped::default());
    let end = Packet::End { losses, skipped };
    vec![Packet::Data(stream.into()).encode(), end.encode()]
}

/// The stream of one file of this name.
fn stream_of(name: &str) -> Vec<u8> {
    let mut header = tar::Header::new_ustar();
    header.as_old_mut().name[..name.len()].copy_from_slice(name.as_bytes());
    header.set_size(0);
    header.set_cksum();
    crate::compress(&[header.as_bytes(), &[0; 1024][..]].concat())
}

#[track_caller]
fn assert_breaks_the_protocol(outcome: Result<Report>, words: &str) {
    match outcome {
        Err(Error::Protocol { cause }) if cause.contains(words) => {}
        other => panic!("{other:?}"),
    }
}

#[tokio::test]
async fn a_broken_rule_ends_the_transfer_and_leaves_nothing() {
    let early_ack = Message::Ack {
        count: 1000,
        was_behind: false,
    };
    for (message, words) in [
        (raw(b"\x13\xff\xff\xff", b""), "16777215 bytes are too many"),
        (raw(b"\x05\x01\x04\x00", b""), "1025 bytes are too many"),
        (raw(b"\x7f\x00\x00\x00", b""), "kind 127 is unknown"),
        (early_ack.encode(), "never sent"),
        (Message::Refusal(Refusal::Busy).encode(), "out of turn"),
        (Packet::Done { losses: 0 }.encode(), "out of turn"),
    ] {
        let directory = tempfile::tempdir().unwrap();
        assert_breaks_the_protocol(receive_from(vec![message], directory.path()).await, words);
        assert_eq!(fs::read_dir(&directory).unwrap().count(), 0);
    }
}

#[tokio::test]
async fn what_a_later_version_may_add_is_ignored() {
    let directory = tempfile::tempdir().unwrap();
    let mut script = whole(stream_of("a"));
    let end = [&[2][..], &[0; 39], b"more"].concat();
    script[1] = [Bytes::from_static(b"\x14\x2c\x00\x00"), end.into()];
    script.insert(0, raw(b"\x80\x03\x00\x00", b"new"));
    let report = receive_from(script, directory.path()).await.unwrap();
    assert_eq!((report.local.members, report.peer_losses), (1, 2));
}

#[tokio::test]
async fn with_another_version_both_ends_say_to_upgrade_and_nothing_is_written() {
    for (version, is_listening) in [
        (VERSION - 1, true),
        (VERSION + 1, true),
        (VERSION + 1, false),
    ] {
        let (home, options) = (tempfile::tempdir().unwrap(), Options::new());
        let [listener, caller] = endpoints();
        let (ours, theirs) = match is_listening {
            true => (listener, caller),
            false => (caller, listener),
        };
        let receiving = super::receive(ours, home.path().join("in"), &options);
        let script = whole(stream_of("a"));
        let sending = play(theirs, greeting(Role::SendFiles, version), script);
        let (received, sent) = tokio::join!(receiving, sending);
        assert_both_say_to_upgrade(received, sent);
        assert_eq!(fs::read_dir(&home).unwrap().count(), 0);
    }
}

#[tokio::test]
async fn a_message_that_lacks_a_field_is_another_versions() {
    let ([listener, caller], options) = (endpoints(), Options::new());
    let ready_without_window = vec![raw(b"\x11\x01\x00\x00", b"\0")];
    let sending = super::send_pipe(listener, &b"data"[..], &options);
    let theirs = greeting(Role::ReceivePipe, VERSION);
    let (sent, received) = tokio::join!(sending, play(caller, theirs, ready_without_window));
    assert_both_say_to_upgrade(sent, received);
}

#[track_caller]
fn assert_both_say_to_upgrade(ours: Result<Report>, theirs: Result<()>) {
    assert!(
        matches!(ours, Err(Error::Refused(Refusal::Version))),
        "{ours:?}"
    );
    let theirs = theirs.unwrap_err().to_string();
    assert!(theirs.contains("upgrade huffar on both hosts"), "{theirs}");
}

#[tokio::test]
async fn the_senders_word_does_not_complete_a_truncated_stream() {
    let (directory, mut stream) = (tempfile::tempdir().unwrap(), stream_of("a"));
    stream.pop();
    let error = receive_from(whole(stream), directory.path())
        .await
        .unwrap_err();
    assert!(
        matches!(error, Error::Stream(crate::Error::Truncated { .. })),
        "{error:?}"
    );
}

#[tokio::test]
async fn a_sender_cannot_write_outside_the_directory() {
    let outside = tempfile::tempdir().unwrap();
    let report = receive_from(whole(stream_of("../a")), &outside.path().join("in")).await;
    assert_eq!(report.unwrap().local.losses, 1);
    assert!(!outside.path().join("a").exists());
}

/// Leaves out the content of every file: as spared, or else as delivered before.
struct Everything(Option<Spared>);

impl Baseline for Everything {
    fn spared(&self, _: &[u8], _: &Status) -> Option<&Spared> {
        self.0.as_ref()
    }
    fn count(&self, _: Skipped) {}
    fn may_omit(&self, _: &[u8]) -> bool {
        self.0.is_none()
    }
    fn omitted(&self, _: &[u8], _: &File, size: u64) -> io::Result<u64> {
        Ok(size)
    }
}

/// A directory with the file `key`.
fn with_key(mode: u32) -> tempfile::TempDir {
    let directory = tempfile::tempdir().unwrap();
    let key = directory.path().join("key");
    fs::write(&key, "secret").unwrap();
    fs::set_permissions(key, fs::Permissions::from_mode(mode)).unwrap();
    directory
}

async fn receive_with_force(script: Vec<Encoded>, directory: &Path) -> Result<Report> {
    let options = Options::new().archive(archive::Options::new().overwrite(true));
    let honest = async |endpoint| super::receive(endpoint, directory, &options).await;
    meet(Role::SendFiles, script, honest).await
}

#[tokio::test]
async fn a_sender_cannot_claim_that_it_delivered_the_users_file_or_has_the_same() {
    for spared in [None, Some(Spared::Content)] {
        let [theirs, ours] = [0o666, 0o600].map(with_key);
        let (tree, mut stream) = (Tree::new(theirs.path(), ["key"]), Vec::new());
        let (options, baseline) = (archive::Options::new(), Everything(spared));
        let packed = archive::pack(tree, &mut stream, &options, Some(&baseline));
        assert_eq!(packed.unwrap().members, 1);
        for report in [
            receive_from(whole(stream.clone()), ours.path()).await,
            receive_with_force(whole(stream), ours.path()).await,
        ] {
            assert_eq!(report.unwrap().local.losses, 1);
        }
        let key = ours.path().join("key");
        assert_eq!(key.metadata().unwrap().permissions().mode() & 0o777, 0o600);
        assert_eq!(fs::read(key).unwrap(), b"secret");
    }
}

#[tokio::test]
async fn stretches_and_attributes_are_compared_only_with_force_and_only_for_named_files() {
    let stretch = |file| {
        Question::Stretches(vec![StretchDigest {
            file,
            offset: 0,
            digest: [0; 32],
        }])
    };
    let runs = |with_attributes, count| Question::Runs {
        length: 1,
        with_attributes,
        digests: vec![[0; 32]; count],
    };
    let directory = with_key(0o600);
    fs::create_dir(directory.path().join("in")).unwrap();
    std::os::unix::fs::symlink("..", directory.path().join("in/up")).unwrap();
    let (root, inner) = (directory.path(), &*directory.path().join("in"));
    let absolute = root.join("key").into_os_string().into_string().unwrap();
    for (place, name, question, are_answered) in [
        (root, "key", runs(false, 1), [true, true]),
        (root, "key", runs(true, 1), [false, true]),
        (root, "key", stretch(0), [false, true]),
        (root, "key", stretch(1), [false, false]),
        (root, "key", runs(false, 2), [false, false]),
        (inner, "../key", runs(false, 1), [false, false]),
        (inner, "up/key", runs(false, 1), [false, false]),
        (inner, &absolute, runs(false, 1), [false, false]),
    ] {
        let names = Question::Names {
            names: vec![name.into()],
            with_xattrs: false,
        };
        let asked = [&names, &question].map(|it| to_packet(&it.to_bytes(), 1).unwrap().encode());
        let script = [asked.into(), whole(crate::compress(&[0; 1024]))].concat();
        let outcomes = [
            receive_from(script.clone(), place).await,
            receive_with_force(script, place).await,
        ];
        let is_answered = |outcome| match outcome {
            Err(Error::Protocol { .. }) => false,
            other => Result::map(other, |_| true).unwrap(),
        };
        assert_eq!(
            outcomes.map(is_answered),
            are_answered,
            "{name} {question:?}"
        );
    }
}

#[tokio::test]
async fn a_receiver_cannot_list_files_without_end() {
    let point = ResumePoint {
        name_hash: [0; 16],
        is_whole: true,
        length: 1,
        digest: [0; 16],
    };
    let count = MAX_BODY / RESUME_POINT_LEN;
    let script = vec![Packet::Resume(vec![point; count]).encode(); MAX_RESUME_POINTS / count + 1];
    assert_breaks_the_protocol(send_to(script).await, "too many files");
}

#[tokio::test]
async fn a_peers_reason_cannot_steer_the_terminal() {
    let script = vec![Message::abort("\x1b[2J\nfull").encode()];
    let error = send_to(script).await.unwrap_err();
    assert_eq!(error.to_string(), r"the peer failed: \x1b[2J\nfull");
}
