//! An open archive: its members by name, from any thread, on tokio too.

use std::io::{Read, Seek, SeekFrom};

use huffar::archive::{self, Archive, Difference, Error, MemberKind, Options, Tree};
use huffar::store::{CreateOptions, OpenOptions};
use tokio::io::{AsyncReadExt, AsyncSeekExt};

use crate::common::{MIB, Scratch, noise};
use crate::fixtures::{RawTar, files, varied};
use crate::stores::{all, keys};

#[test]
fn every_file_of_a_varied_tree_opens_with_or_without_an_index() {
    let scratch = varied();
    scratch.shell("truncate -s 9M tree/holes; for at in 1 5; do echo data | dd of=tree/holes bs=1M seek=$at conv=notrunc; done").succeeds();
    scratch.write("tree/large", noise(3 * MIB, 1));
    scratch.huffar("create a.hfr tree").succeeds();
    scratch
        .huffar("create --split 1M -6 --long set.hfr tree")
        .succeeds();
    scratch
        .shell("huffar cat a.hfr > a.tar; huffar a.tar; cat a.hfr a.hfr > twice.hfr")
        .succeeds();
    let count = Archive::open(scratch.path("a.hfr"))
        .unwrap()
        .members()
        .len();
    for (name, copies) in [
        ("a.hfr", 1),
        ("set.hfr", 1),
        ("a.tar", 1),
        ("a.tar.hfr", 1),
        ("twice.hfr", 2),
    ] {
        let archive = Archive::open(scratch.path(name)).unwrap();
        assert_eq!(
            (archive.members().len(), archive.warnings().len()),
            (copies * count, 0),
            "{name}"
        );
        let is_file = |kind| matches!(kind, MemberKind::File | MemberKind::HardLink);
        let is_regular = |it: &&archive::Member| {
            scratch
                .path(it.name())
                .symlink_metadata()
                .unwrap()
                .is_file()
        };
        let members = Vec::from_iter(
            archive
                .members()
                .filter(|it| is_file(it.kind()))
                .filter(is_regular),
        );
        assert_eq!(members.len(), copies * files(scratch.path("tree")).len());
        std::thread::scope(|scope| {
            for part in members.chunks(members.len() / 3 + 1) {
                let (archive, scratch) = (archive.clone(), &scratch);
                scope.spawn(move || {
                    for name in part.iter().map(|it| it.name()) {
                        assert!(
                            all(archive.open_member(name).unwrap()) == scratch.read(name),
                            "{name:?}"
                        );
                    }
                });
            }
        });
        let (mut holes, mut bytes) = (archive.open_member("./tree//holes").unwrap(), [1; 8]);
        holes.seek(SeekFrom::Start(5 * MIB as u64 - 2)).unwrap();
        holes.read_exact(&mut bytes).unwrap();
        assert_eq!((&bytes, holes.len()), (b"\0\0data\n\0", 9 * MIB as u64));
    }
}

#[test]
fn the_last_of_a_name_counts_and_a_hard_link_keeps_its_earlier_target() {
    let scratch = Scratch::new();
    let tar = RawTar::default()
        .file("a", "old")
        .hard_link("b", "a")
        .hard_link("c", "./b")
        .file("./a", "newer");
    tar.hard_link("loop", "loop")
        .symlink("s", "a")
        .directory("d/")
        .save(&scratch);
    let archive = Archive::open(scratch.path("a.hfr")).unwrap();
    assert_eq!(archive.member("/a").unwrap().size(), 5);
    assert_eq!(
        ["a", "b", "c"].map(|it| all(archive.open_member(it).unwrap())),
        [&b"newer"[..], b"old", b"old"]
    );
    for name in ["loop", "s", "d"] {
        assert!(
            matches!(archive.open_member(name), Err(Error::NotAFile { .. })),
            "{name}"
        );
    }
    assert!(
        archive.member("e").is_none()
            && matches!(archive.open_member("e"), Err(Error::NotFound { .. }))
    );
}

#[test]
fn what_is_no_archive_or_cannot_seek_is_refused() {
    let scratch = Scratch::new();
    scratch.write("text.hfr", huffar::compress(&b"no tar ".repeat(1000)));
    assert!(matches!(
        Archive::open(scratch.path("text.hfr")),
        Err(Error::NotArchive)
    ));
    assert!(matches!(
        Archive::open(scratch.path("gone.hfr")),
        Err(Error::Store(_))
    ));
    let tar = RawTar::default().file("a", &"content".repeat(500)).end().0;
    assert!(matches!(
        Archive::open(scratch.write("cut.tar", &tar[..1024])),
        Err(Error::Tar { .. })
    ));

    let limited = OpenOptions::new().stream(huffar::Options::new().max_output(100));
    let archive = Archive::new(limited.open(scratch.write("a.tar", &tar)).unwrap()).unwrap();
    assert!(matches!(
        archive.open_member("a"),
        Err(Error::Stream(huffar::Error::OutputLimit { .. }))
    ));

    let archive =
        Archive::open(scratch.write("a.tar.zst", zstd::encode_all(&tar[..], 1).unwrap())).unwrap();
    assert_eq!(archive.member("a").unwrap().size(), 3500);
    assert!(
        archive
            .open_member("a")
            .unwrap_err()
            .to_string()
            .contains("a.tar.zst: it can be read only from start to end")
    );
    let report = archive::blocking::extract(
        archive.store().input().unwrap(),
        scratch.path("out"),
        &Options::new(),
    );
    assert!(report.unwrap().losses == 0 && scratch.read("out/a").len() == 3500);
}

#[tokio::test]
async fn async_callers_take_an_encrypted_set() {
    let (scratch, (recipients, identities), options) = (Scratch::new(), keys(), Options::new());
    let (content, path) = (noise(3 * MIB, 1), scratch.path("tree/a.tar.hfr.age"));
    scratch.write("tree/large", &content);
    let storing = CreateOptions::new()
        .split(MIB as u64)
        .parity(5)
        .recipients(recipients);
    let created = archive::create_store(
        &path,
        &storing,
        Tree::new(scratch.root(), ["tree"]),
        &options,
    );
    assert_eq!(
        created.await.unwrap().members,
        2,
        "it leaves out its own volumes"
    );

    let store = huffar::store::open(&path, &OpenOptions::new().identities(identities))
        .await
        .unwrap();
    let opened = archive::open(store.clone()).await.unwrap();
    let (mut member, mut end) = (
        archive::open_member(&opened, "tree/large").await.unwrap(),
        Vec::new(),
    );
    member.seek(SeekFrom::End(-2_000_000)).await.unwrap();
    member.read_to_end(&mut end).await.unwrap();
    assert!(end == content[3 * MIB - 2_000_000..]);

    assert_eq!(
        archive::extract(&store, scratch.path("out"), &options)
            .await
            .unwrap()
            .losses,
        0
    );
    scratch.write("out/tree/large", "other");
    let mut found = Vec::new();
    let compared = archive::compare(&opened, scratch.path("out"), &options, |it, how| {
        found.push((it, how))
    });
    assert_eq!(compared.await.unwrap().members, 2);
    assert!(
        matches!(&found[..], [(it, how)] if it.name().ends_with("large") && matches!(how.last(), Some(Difference::Size { .. })))
    );

    let (tar, mut converted) = (RawTar::default().file("a", "content").end().0, Vec::new());
    let report =
        archive::convert(archive::Source::reader(&tar[..]), &mut converted, &options).await;
    assert!(report.unwrap().members == 1 && huffar::decompress(&converted).unwrap() == tar);
}

#[test]
fn extraction_from_a_store_never_replaces_a_piece_of_it() {
    let scratch = Scratch::new();
    let storing = CreateOptions::new().split(100).parity(5);
    let mut builder = archive::Builder::new(storing.create(scratch.path("a.hfr")).unwrap());
    for name in ["a.hfr.002", "a.hfr.parity", "other"] {
        builder.append(name, b"rubbish").unwrap();
    }
    builder.finish().unwrap().commit().unwrap();
    let store = huffar::store::Store::open(scratch.path("a.hfr")).unwrap();
    let report = archive::blocking::extract(
        store.input().unwrap(),
        scratch.root(),
        &Options::new().overwrite(true),
    );
    assert_eq!(report.unwrap().losses, 2);
    scratch.huffar("verify a.hfr.001").succeeds();
}
