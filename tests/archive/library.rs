//! The library's API.

use std::fs::{self, File};

use huffar::archive::{self, Cause, Error, Options, Source, Tree, blocking};
use tokio::io::AsyncReadExt;

use crate::common::{MIB, Scratch, noise};
use crate::fixtures::{assert_same, bulky, files, snapshot, varied};

#[tokio::test]
async fn a_tree_goes_through_a_narrow_pipe_between_two_tasks() {
    let scratch = varied();
    let (writer, reader) = tokio::io::duplex(1000);
    let (base, out) = (scratch.root().to_owned(), scratch.path("out"));
    let creating =
        tokio::spawn(async { archive::create(writer, base, ["tree"], &Options::new()).await });
    let extracting = tokio::spawn(async {
        archive::extract(Source::reader(reader), out, &Options::new()).await
    });
    let (created, extracted) = (
        creating.await.unwrap().unwrap(),
        extracting.await.unwrap().unwrap(),
    );
    assert_eq!(
        (created.members, created.bytes, 0),
        (extracted.members, extracted.bytes, extracted.losses)
    );
    assert_same(
        &snapshot(scratch.path("tree")),
        &snapshot(scratch.path("out/tree")),
    );
}

#[tokio::test]
async fn a_file_that_changes_is_named_and_its_neighbours_are_whole() {
    for length in [5000, 3 * MIB] {
        let scratch = Scratch::new();
        let content = noise(length, 1);
        for name in [
            "a", "grows", "h", "replaced", "shrinks", "t", "vanishes", "z",
        ] {
            scratch.write(format!("tree/{name}"), &content);
        }
        let base = scratch.path("tree");
        let options = Options::new().on_member(move |member| {
            let path = base.join(member.name());
            let resize = |length| File::options().write(true).open(&path)?.set_len(length);
            let meddled = match member.name().to_str().unwrap() {
                "grows" => resize(member.size() + 999),
                "shrinks" => resize(100),
                "vanishes" => fs::remove_file(&path),
                "replaced" => fs::write(base.join("new"), "other")
                    .and_then(|()| fs::rename(base.join("new"), &path)),
                _ => Ok(()),
            };
            meddled.unwrap();
        });
        let mut packed = Vec::new();
        let mut report = archive::create(&mut packed, scratch.path("tree"), ["."], &options)
            .await
            .unwrap();
        report
            .warnings
            .sort_by_key(|warning| warning.name().map(ToOwned::to_owned));
        let causes: Vec<_> = report
            .warnings
            .iter()
            .map(|warning| warning.cause())
            .collect();
        let are_named = matches!(
            causes[..],
            [
                Cause::Changed,
                Cause::Unreadable(_),
                Cause::Padded(_),
                Cause::Unreadable(_)
            ]
        );
        assert!(are_named && report.losses == 4, "{report:?}");

        scratch.pipe("extract - -C out", &packed).succeeds();
        assert_eq!(
            files(scratch.path("out")),
            ["a", "grows", "h", "shrinks", "t", "z"]
        );
        for name in ["a", "h", "t", "z"] {
            assert!(scratch.read(format!("out/{name}")) == content);
        }
    }
}

#[tokio::test]
async fn a_dropped_create_leaves_what_does_not_verify() {
    let scratch = bulky();
    let (writer, mut reader) = tokio::io::duplex(1000);
    let (options, mut packed) = (Options::new(), vec![0; 2 * MIB]);
    tokio::select! {
        _ = archive::create(writer, scratch.root(), ["tree"], &options) => panic!("the pipe is full"),
        read = reader.read_exact(&mut packed) => read.unwrap(),
    };
    reader.read_to_end(&mut packed).await.unwrap();
    let report = archive::verify(Source::reader(&packed[..]), &options)
        .await
        .unwrap();
    let is_cut = |cause: &Cause| {
        matches!(
            cause,
            Cause::Flaw(Error::Stream(huffar::Error::Truncated { .. }))
        )
    };
    assert!(
        report
            .warnings
            .iter()
            .any(|warning| is_cut(warning.cause())),
        "{report:?}"
    );
}

#[tokio::test]
async fn one_member_costs_one_frame_and_a_missing_one_is_an_error() {
    let scratch = bulky();
    let source = || Source::file(File::open(scratch.path("a.hfr")).unwrap());
    let (options, mut content) = (Options::new().select("tree/3/119"), Vec::new());
    let report = archive::read(source(), &mut content, &options)
        .await
        .unwrap();
    assert!(content == scratch.read("tree/3/119"));
    assert!(report.stream.compressed < MIB as u64 + 100);

    let mut sizes = Vec::new();
    let listed = archive::list(source(), &options.select("nope"), |member| {
        sizes.push(member.size())
    })
    .await;
    assert!(matches!(listed, Err(Error::NotFound { names, .. }) if names[0].ends_with("nope")));
    assert_eq!(sizes, [20_119]);
}

#[test]
fn the_blocking_operations_need_no_runtime() {
    let (scratch, options, mut packed) = (varied(), Options::new(), Vec::new());
    scratch.write("other/more", "text");
    let tree = Tree::new(scratch.root(), ["tree"]).and(scratch.path("other"), ["more"]);
    let created = blocking::create(tree, &mut packed, &options).unwrap();
    let verified = blocking::verify(&packed[..], &options).unwrap();
    let extracted = blocking::extract(&packed[..], scratch.path("out"), &options).unwrap();
    for report in [verified, extracted] {
        assert_eq!((report.members, report.losses), (created.members, 0));
    }
    assert_same(
        &snapshot(scratch.path("tree")),
        &snapshot(scratch.path("out/tree")),
    );
    assert_eq!(scratch.read("out/more"), b"text");

    let stopped = blocking::list(&packed[..], &options, |_| {
        Err(std::io::Error::other("enough"))
    });
    assert_eq!(stopped.unwrap_err().to_string(), "enough");
}
