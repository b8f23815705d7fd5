//! URLs: against web servers of the tests' own, and against MinIO through a proxy. All is on loopback.
#![cfg(feature = "cli")]

#[path = "../common/mod.rs"]
mod common;

mod bases;
mod certificates;
mod credentials;
mod faults;
mod quirks;
mod reading;
mod server;
mod store;
mod uploads;

use common::Scratch;

#[test]
fn a_local_file_that_looks_like_a_url_is_reached_by_a_dot() {
    let scratch = Scratch::new();
    scratch.write("s3:/bucket/a", "content");
    scratch.huffar("./s3://bucket/a").succeeds();
    let run = scratch.huffar("cat ./s3://bucket/a.hfr").succeeds();
    assert_eq!(run.text(), "content");
}

#[test]
fn a_url_in_the_wrong_place_is_refused_without_its_secrets() {
    let (scratch, url) = (Scratch::new(), "http://me:HIDDEN@127.0.0.1:1/a?sig=HIDDEN");
    for args in [
        format!("create a.hfr {url}"),
        format!("extract a.hfr -C {url}"),
        format!("compare a.hfr -C {url}"),
        format!("keygen -o {url}"),
        format!("keygen {url}"),
        format!("xf {url}"),
        "keygen -o http://HIDDEN:a#b?c@127.0.0.1:1/a".into(),
        "keygen -o s3://bucket/a?X-Amz-Signature=HIDDEN".into(),
        format!("compress --level={url}"),
        "compress --split 1M -o s3://me:SE/HIDDEN@bucket/a --part-size 1M".into(),
    ] {
        scratch.huffar(&args).exits(2).never_says("HIDDEN");
    }
    assert!(scratch.names().is_empty());
}
