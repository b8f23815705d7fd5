//! Stored files through the library: volumes, sidecars and keys, and their content.

use std::fs::File;
use std::io::{BufRead, Read, Seek, SeekFrom, Write};
use std::path::Path;

use huffar::crypt::{self, Identities, KeyPair, Recipients};
use huffar::io::{self, ReadAt};
use huffar::store::{self, Cause, Content, CreateOptions, Edits, OpenOptions, Store};
use huffar::{Error, Options};

use crate::common::{MIB, Scratch, noise, prose};

pub fn keys() -> (Recipients, Identities) {
    let key = KeyPair::generate();
    (
        Recipients::new().with(key.recipient()).unwrap(),
        Identities::new().with(key.identity()).unwrap(),
    )
}

pub fn all(mut content: impl Read) -> Vec<u8> {
    let mut bytes = Vec::new();
    content.read_to_end(&mut bytes).unwrap();
    bytes
}

/// Its second half copies from its first.
fn sample() -> Vec<u8> {
    [noise(MIB + 77, 1), prose(MIB, 2)].concat().repeat(2)
}

fn save(path: &Path, storing: &CreateOptions, content: &[u8], options: &Options) {
    let mut writer = storing.create(path).unwrap();
    io::compress(content, &mut writer, options).unwrap();
    writer.commit().unwrap();
}

fn damage(path: &Path, position: u64) {
    let mut file = File::options().write(true).open(path).unwrap();
    let time = file.metadata().unwrap().modified().unwrap();
    file.seek(SeekFrom::Start(position)).unwrap();
    file.write_all(&[0x5a; 3000])
        .and_then(|()| file.set_modified(time))
        .unwrap();
}

#[test]
fn each_way_to_store_is_read_healed_and_repaired_and_suits_the_program() {
    let (content, key) = (sample(), KeyPair::generate());
    for (is_split, is_encrypted) in [(false, false), (false, true), (true, false), (true, true)] {
        let (scratch, options) = (Scratch::new(), Options::new().level(3));
        let (path, mut storing, mut opening) = (
            scratch.path("a.hfr"),
            CreateOptions::new().parity(5),
            OpenOptions::new(),
        );
        if is_split {
            storing = storing.split(600_000);
        }
        if is_encrypted {
            storing = storing.recipients(Recipients::new().with(key.recipient()).unwrap());
            opening = opening.identities(Identities::new().with(key.identity()).unwrap());
        }
        save(&path, &storing, &content, &options);
        let files = opening.open(&path).unwrap().files();
        assert_eq!(
            files,
            Vec::from_iter(scratch.names().iter().map(|it| scratch.path(it)))
        );
        assert_eq!(files.len(), if is_split { 4 } else { 2 });
        let written = scratch.read(&files[0]);
        scratch.write("key", key.identity());
        let run = scratch.huffar(&format!("cat -i key {}", files[0].display()));
        assert!(run.succeeds().stdout == content);

        damage(&files[0], 400_000);
        let mut store = opening.open(&path).unwrap();
        assert!(all(store.content().unwrap()) == content);
        assert!(!store.healer().condition().unwrap().is_intact);
        let checked = store.verify(&options).unwrap();
        assert!(!checked.is_intact && checked.stream.unwrap().lost.is_empty());
        assert!(
            !store
                .repair(Edits::Keep, &options)
                .unwrap()
                .condition
                .unwrap()
                .is_intact
        );
        assert!(store.verify(&options).unwrap().is_intact && scratch.read(&files[0]) == written);
        assert!(all(store.content().unwrap()) == content);
    }
}

#[test]
fn content_is_read_anywhere_by_many_threads_while_it_heals() {
    fn is_shareable<T: ReadAt + BufRead + Seek + Clone + Send + Sync + 'static>(it: T) -> T {
        it
    }
    let (scratch, content) = (Scratch::new(), sample());
    for level in [1, 3, 6] {
        let path = scratch.path(format!("{level}.hfr"));
        save(
            &path,
            &CreateOptions::new(),
            &content,
            &Options::new().level(level).parity(5),
        );
        damage(&path, 200_000);
        let whole: Content = is_shareable(Store::open(&path).unwrap().content().unwrap());
        let read_at_random = |seed| {
            let (mut own, mut random) = (whole.clone(), fastrand::Rng::with_seed(seed));
            for _ in 0..40 {
                let start = random.usize(..content.len() + 10);
                let mut buffer = vec![0; random.usize(..2 * MIB)];
                let expected =
                    &content[start.min(content.len())..(start + buffer.len()).min(content.len())];
                let count = whole.read_at(&mut buffer, start as u64).unwrap();
                own.seek(SeekFrom::Start(start as u64)).unwrap();
                assert!(
                    buffer[..count] == *expected && all((&mut own).take(count as u64)) == expected
                );
            }
        };
        std::thread::scope(|scope| {
            (0..4).for_each(|seed| drop(scope.spawn(move || read_at_random(seed))))
        });
        assert_eq!(whole.read_at(&mut [0; 8], u64::MAX).unwrap(), 0);
    }
}

#[test]
fn damage_without_parity_fails_only_the_reads_that_need_it() {
    let (scratch, content) = (Scratch::new(), noise(3 * MIB, 1));
    let path = scratch.write("a.hfr", huffar::compress(&content));
    damage(&path, 3 * MIB as u64 / 2);
    let (mut store, mut buffer) = (Store::open(&path).unwrap(), vec![0; 2 * MIB]);
    let whole = store.content().unwrap();
    assert_eq!(whole.read_at(&mut buffer, 0).unwrap(), MIB);
    assert!(matches!(
        whole.read_at(&mut buffer, MIB as u64).unwrap_err().into(),
        Error::Damaged { .. }
    ));
    assert!(
        whole.read_at(&mut buffer, 2 * MIB as u64).unwrap() == MIB
            && buffer[..MIB] == content[2 * MIB..]
    );
    let lost = store.verify(&Options::new()).unwrap().stream.unwrap().lost;
    assert_eq!(lost, std::slice::from_ref(&(1 << 20..2 << 20)));
    assert!(matches!(
        store
            .repair(Edits::Keep, &Options::new())
            .unwrap_err()
            .cause,
        Cause::NoParity
    ));
}

#[test]
fn nothing_changes_before_a_commit_and_an_old_set_goes_whole() {
    let scratch = Scratch::new();
    let (path, set) = (
        scratch.path("a.hfr"),
        CreateOptions::new().split(1000).parity(5),
    );
    save(&path, &set, &noise(4500, 1), &Options::new());
    let names = scratch.names();
    assert!(matches!(
        set.create(&path).unwrap_err().cause,
        Cause::Exists
    ));

    let replacing = CreateOptions::new().split(1000).overwrite(true);
    let (mut dropped, mut aborted) = (
        replacing.create(&path).unwrap(),
        replacing.create(&path).unwrap(),
    );
    dropped
        .write_all(&noise(3000, 2))
        .and(aborted.write_all(&noise(3000, 2)))
        .unwrap();
    drop(dropped);
    aborted.abort_handle().unwrap().abort();
    assert_eq!(scratch.names(), names);
    assert!(aborted.write_all(b"more").is_err() && aborted.commit().is_err());
    assert!(all(Store::open(&path).unwrap().content().unwrap()) == noise(4500, 1));

    save(&path, &replacing, &noise(1500, 3), &Options::new());
    assert_eq!(scratch.names(), ["a.hfr.001", "a.hfr.002"]);
}

#[test]
fn a_missing_volume_is_named_unless_parity_makes_up_for_it() {
    let (scratch, content) = (Scratch::new(), noise(MIB, 1));
    for (name, parity) in [("bare.hfr", 0), ("safe.hfr", 30)] {
        let storing = CreateOptions::new().split(100_000).parity(parity);
        save(&scratch.path(name), &storing, &content, &Options::new());
        std::fs::remove_file(scratch.path(format!("{name}.001"))).unwrap();
    }
    let error = Store::open(scratch.path("bare.hfr")).unwrap_err();
    assert!(
        matches!(error.cause, Cause::MissingVolumes(it) if it == [scratch.path("bare.hfr.001")])
    );
    let mut store = Store::open(scratch.path("safe.hfr")).unwrap();
    assert!(all(store.content().unwrap()) == content);
    store.repair(Edits::Keep, &Options::new()).unwrap();
    assert!(store.missing_volumes().is_empty() && all(store.content().unwrap()) == content);
}

#[test]
fn a_key_is_needed_only_for_the_content() {
    let (scratch, (recipients, identities)) = (Scratch::new(), keys());
    let path = scratch.path("a.hfr.age");
    save(
        &path,
        &CreateOptions::new().recipients(&recipients).parity(5),
        b"secret",
        &Options::new(),
    );
    let wrong = OpenOptions::new()
        .identities(keys().1)
        .open(&path)
        .unwrap_err();
    assert!(
        matches!(wrong.cause, Cause::Crypt(crypt::Error::NoMatch { .. }))
            && wrong.name.ends_with("a.hfr.age")
    );

    let store = Store::open(&path).unwrap();
    assert!(matches!(
        store.content().unwrap_err().cause,
        Cause::Crypt(crypt::Error::NeedsIdentity { .. })
    ));
    let checked = store.verify(&Options::new()).unwrap();
    assert!(checked.is_intact && checked.stream.is_none() && store.is_encrypted().unwrap());
    store.unlock(&identities).unwrap();
    assert_eq!(all(store.clone().content().unwrap()), b"secret");
    assert!(store.verify(&Options::new()).unwrap().stream.is_some());
}

#[test]
fn what_cannot_be_read_anywhere_is_refused_by_name() {
    let (scratch, packed) = (Scratch::new(), huffar::compress(b"content"));
    let cause =
        |name, bytes: &[u8]| match Store::open(scratch.write(name, bytes)).unwrap().content() {
            Err(store::Error {
                cause: Cause::Stream(cause),
                ..
            }) => cause,
            other => panic!("{other:?}"),
        };
    assert!(matches!(
        cause("text", b"no stream at all"),
        Error::NotHuffar { .. }
    ));
    assert!(matches!(
        cause("cut", &packed[..20]),
        Error::Truncated { .. }
    ));
    assert!(matches!(
        cause("more", &[&packed[..], b"and more"].concat()),
        Error::TrailingBytes { .. }
    ));
    let messages = crate::common::encoded(&[b"ping".into()], &Options::new().history(true));
    assert!(matches!(
        cause("history", &messages.concat()),
        Error::NotSeekable { .. }
    ));
    assert!(matches!(
        Store::open(scratch.root()).unwrap_err().cause,
        Cause::Directory
    ));

    let (reader, mut writer) = std::io::pipe().unwrap();
    writer.write_all(&packed).map(|()| drop(writer)).unwrap();
    let pipe = OpenOptions::new()
        .open_file(std::os::fd::OwnedFd::from(reader).into(), "pipe")
        .unwrap();
    assert!(
        pipe.content()
            .unwrap_err()
            .to_string()
            .starts_with("pipe: ")
    );
    let mut content = Vec::new();
    io::decompress(pipe.input().unwrap(), &mut content, &Options::new()).unwrap();
    assert!(content == b"content" && pipe.input().is_err());
}

#[test]
fn seeking_keeps_to_the_callers_limits() {
    let (scratch, small) = (Scratch::new(), Options::new().max_window(1 << 20));
    let packed = huffar::compress_with(&sample(), &Options::new().level(3)).unwrap();
    let path = scratch.write("a.hfr", &packed);
    let mut content = OpenOptions::new()
        .stream(small.clone())
        .open(&path)
        .unwrap()
        .content()
        .unwrap();
    let mut reader =
        io::SeekableReader::with_options(std::io::Cursor::new(packed), &small).unwrap();
    for error in [content.read(&mut [0]), reader.read(&mut [0])].map(Result::unwrap_err) {
        assert!(matches!(error.into(), Error::WindowLimit { .. }));
    }
    let limited = OpenOptions::new()
        .stream(Options::new().max_output(100))
        .open(&path)
        .unwrap();
    assert!(matches!(
        limited.content().unwrap_err().cause,
        Cause::Stream(Error::OutputLimit { .. })
    ));
}

#[tokio::test]
async fn async_callers_protect_verify_and_repair_a_set() {
    let (scratch, content, options) = (Scratch::new(), noise(MIB, 1), Options::new());
    let (path, (recipients, identities)) = (scratch.path("a.hfr.age"), keys());
    let storing = CreateOptions::new().split(400_000).recipients(recipients);
    store::compress(&content[..], &path, &storing, &options)
        .await
        .unwrap();
    let opening = OpenOptions::new().identities(identities);
    let unprotected = store::open(&path, &opening).await.unwrap();
    store::protect(&unprotected, &CreateOptions::new().parity(5))
        .await
        .unwrap();
    damage(&scratch.path("a.hfr.age.002"), 1000);

    let (mut stored, mut read) = (store::open(&path, &opening).await.unwrap(), Vec::new());
    assert!(!store::verify(&stored, &options).await.unwrap().is_intact);
    store::repair(&mut stored, Edits::Keep, &options)
        .await
        .unwrap();
    assert!(store::verify(&stored, &options).await.unwrap().is_intact);
    store::decompress(&stored, &mut read, &options)
        .await
        .unwrap();
    assert!(read == content);
}

#[tokio::test]
async fn a_dropped_future_leaves_no_piece() {
    let (scratch, (mut near, far)) = (Scratch::new(), tokio::io::duplex(4 * MIB));
    tokio::io::AsyncWriteExt::write_all(&mut near, &noise(3 * MIB, 1))
        .await
        .unwrap();
    let (storing, options) = (CreateOptions::new().split(100_000), Options::new());
    let has_begun = async {
        while scratch.names().is_empty() {
            tokio::time::sleep(std::time::Duration::from_millis(5)).await;
        }
    };
    tokio::select! {
        done = store::compress(far, scratch.path("a.hfr"), &storing, &options) => panic!("{done:?}"),
        () = has_begun => {}
    }
    crate::common::wait_until("the volumes are gone", || scratch.names().is_empty());
}

#[test]
fn a_file_and_a_set_of_one_name_replace_each_other() {
    let (scratch, options) = (Scratch::new(), Options::new());
    let (path, file) = (scratch.path("a.hfr"), CreateOptions::new());
    let set = CreateOptions::new().split(1000);
    save(&path, &file.clone().parity(5), b"old", &options);
    assert!(matches!(
        set.create(&path).unwrap_err().cause,
        Cause::Exists
    ));
    save(&path, &set.overwrite(true), &noise(2500, 1), &options);
    assert_eq!(scratch.names(), ["a.hfr.001", "a.hfr.002", "a.hfr.003"]);
    assert!(matches!(
        file.create(&path).unwrap_err().cause,
        Cause::Exists
    ));
    save(&path, &file.overwrite(true), b"new", &options);
    assert_eq!(scratch.names(), ["a.hfr"]);

    CreateOptions::new()
        .split(9)
        .create(scratch.path("empty"))
        .unwrap()
        .commit()
        .unwrap();
    assert_eq!(scratch.read("empty.001"), b"");
}

#[test]
fn checks_and_repairs_go_by_the_file_that_has_the_name_now() {
    let (scratch, options) = (Scratch::new(), Options::new().parity(5));
    let packed = huffar::compress_with(&noise(100_000, 1), &options).unwrap();
    let mut store = Store::open(scratch.write("a.hfr", &packed)).unwrap();
    damage(
        &scratch.write("new", [&packed[..], b"trailing"].concat()),
        9000,
    );
    std::fs::rename(scratch.path("new"), scratch.path("a.hfr")).unwrap();
    assert!(!store.verify(&options).unwrap().is_intact);
    let refused = store.repair(Edits::Keep, &options).unwrap_err();
    assert!(matches!(
        refused.cause,
        Cause::Unrepaired {
            is_patched: true,
            ..
        }
    ));
    store.repair(Edits::Undo, &options).unwrap();
    assert!(scratch.read("a.hfr") == packed);
}

#[test]
fn lost_streams_are_not_hidden_by_the_parity_of_those_that_are_left() {
    let (scratch, options) = (Scratch::new(), Options::new().parity(10));
    let [first, second] =
        [1, 2].map(|it| huffar::compress_with(&noise(50_000, it), &options).unwrap());
    let path = scratch.write("a.hfr", [&first[..], &second].concat());
    Store::open(&path)
        .unwrap()
        .protect(&CreateOptions::new().parity(5))
        .unwrap();
    let file = File::options().write(true).open(&path).unwrap();
    file.set_len(first.len() as u64)
        .and_then(|()| file.set_modified(std::time::UNIX_EPOCH))
        .unwrap();

    scratch
        .huffar("repair a.hfr")
        .exits(1)
        .says("modification time");
    for edits in [Edits::Keep, Edits::Undo] {
        let mut store = Store::open(&path).unwrap();
        store.examine(edits, &options).unwrap();
        assert!(store.content().is_err() && !store.verify(&options).unwrap().is_intact);
    }
}

#[test]
fn another_format_is_held_to_its_own_checksums_and_a_plain_file_to_no_passphrase() {
    let (scratch, options) = (Scratch::new(), Options::new());
    let mut encoder = zstd::Encoder::new(Vec::new(), 1).unwrap();
    encoder
        .include_checksum(true)
        .and(encoder.write_all(&noise(9000, 1)))
        .unwrap();
    let store = Store::open(scratch.write("a.tar.zst", encoder.finish().unwrap())).unwrap();
    assert!(store.verify(&options).unwrap().is_intact);
    damage(&scratch.path("a.tar.zst"), 100);
    let store = Store::open(scratch.path("a.tar.zst")).unwrap();
    store.protect(&CreateOptions::new().parity(5)).unwrap();
    assert!(!store.verify(&options).unwrap().is_intact);

    let store = Store::open(scratch.write("a.hfr", huffar::compress(b"forged"))).unwrap();
    assert_eq!(all(store.content().unwrap()), b"forged");
    let refused = store.unlock(&Identities::new().with_passphrase("word"));
    assert!(matches!(
        refused.unwrap_err().cause,
        Cause::Crypt(crypt::Error::NotAge)
    ));
}
