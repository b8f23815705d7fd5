//! Uploads to MinIO, and reading them back.

use std::io::Write;
use std::os::unix::process::ExitStatusExt;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::SeqCst;
use std::thread::sleep;
use std::time::Duration;

use huffar::archive::{Archive, Builder};
use huffar::crypt::{Identities, KeyPair, Recipients};
use huffar::remote::{Error, Upload};
use huffar::store::{CreateOptions, OpenOptions};

use crate::bases::write_versions;
use crate::common::{MIB, Run, Running, noise, prose, wait_until};
use crate::server::Message;
use crate::store::Bucket;

#[test]
#[ignore = "needs MinIO"]
fn archives_go_there_and_back_with_levels_parity_and_encryption() {
    let bucket = Bucket::new();
    let mut client = bucket.client();
    client.write("tree/a", noise(9 * MIB, 1));
    client.write("tree/b", prose(2 * MIB, 1));
    client.write("word", "swordfish");
    for (key, writing, reading) in [
        ("a.tar.hfr", "--progress always", ""),
        ("d/ä+%20?#&.hfr", "-9 --long --parity 5%", ""),
        ("a.hfr.age", "--parity 5%", "--passphrase-file word"),
    ] {
        let url = bucket.url(key);
        client
            .huffar(&format!("create {writing} {reading} {url} tree"))
            .succeeds();
        client
            .huffar(&format!("compare {reading} {url}"))
            .succeeds();
        let run = client.huffar(&format!("verify {reading} {url}")).succeeds();
        assert_eq!(run.stderr.contains("5% parity"), writing.contains("parity"));
    }
    let args = format!("-f --passphrase-file word -o {}", bucket.url("a.hfr.age"));
    client.huffar(&args).succeeds().says("parity: removed");
    assert!(bucket.get("a.hfr.age.parity").is_none());
    let local = client.huffar("create - tree").succeeds().stdout;
    assert!(bucket.get("a.tar.hfr") == Some(local) && bucket.uploads("a.tar.hfr") == 0);

    let (url, tar) = (bucket.url("a.tar.hfr"), bucket.url("a.tar"));
    client.set("AWS_REQUEST_CHECKSUM_CALCULATION", "when_required");
    client.huffar(&format!("-d {url} -o {tar}")).succeeds();
    client
        .huffar(&format!("convert -f {tar} -o {url}"))
        .succeeds();
    client.huffar(&format!("protect {url}")).succeeds();
    client
        .huffar(&format!("verify {url}"))
        .succeeds()
        .says("5% parity");
    client
        .huffar(&format!("compress --rm tree/b -o {tar}.b"))
        .succeeds();
    assert!(!client.path("tree/b").exists());
    assert!(huffar::decompress(&bucket.get("a.tar.b").unwrap()).unwrap() == prose(2 * MIB, 1));
}

#[test]
#[ignore = "needs MinIO"]
fn nights_are_backed_up_with_a_public_key_alone() {
    let (bucket, key) = (Bucket::new(), KeyPair::generate());
    let client = bucket.client();
    client.write("key", key.identity());
    client.write("srv/video", noise(9 * MIB, 1));
    let night = |flags: &str, name: &str| {
        let (recipient, url) = (key.recipient(), bucket.url(name));
        client.write("srv/etc/app.conf", name);
        client.huffar(&format!("create {flags} --recipient {recipient} {url} srv"))
    };
    night("--catalogue c", "d/1.age").succeeds();
    night("--catalogue c", "d/2.age")
        .succeeds()
        .says("needs 1.age");
    let base = format!("-i key --base {}", bucket.url("d/2.age"));
    night(&base, "d/3.age").succeeds().says("needs 2 earlier");
    assert!(bucket.get("d/3.age").unwrap().len() < 9000);
    client
        .huffar(&format!("compare -i key {}", bucket.url("d/3.age")))
        .succeeds();
    let args = format!(
        "extract -O -i key {} srv/etc/app.conf",
        bucket.url("d/2.age")
    );
    assert_eq!(client.huffar(&args).succeeds().text(), "d/2.age");
    let all = [3, 2, 1]
        .map(|it| bucket.url(&format!("d/{it}.age")))
        .join(" ");
    client.huffar(&format!("verify -i key {all}")).succeeds();

    night("-f --catalogue c", "d/1.age")
        .exits(1)
        .says("2.age needs it");
    let mut damaged = bucket.get("d/1.age").unwrap();
    damaged[5 * MIB] ^= 1;
    bucket.put("d/1.age", &damaged);
    night("--catalogue c", "d/4.age")
        .succeeds()
        .says("1.age: its data is stored afresh");
    client
        .huffar(&format!("compare -i key {}", bucket.url("d/4.age")))
        .succeeds();
}

#[test]
#[ignore = "needs MinIO"]
fn parts_have_their_size_and_fly_together() {
    let bucket = Bucket::new();
    let is_second_there = AtomicBool::new(false);
    let (proxy, client) = bucket.proxied(move |request, _, minio| {
        is_second_there.fetch_or(request.has("partNumber=2"), SeqCst);
        if request.has("partNumber=1") {
            wait_until("the second part comes", || is_second_there.load(SeqCst));
        }
        request.forward(minio)
    });
    let options = client.options().part_size(5 << 20).overwrite(true);
    for length in [10 * MIB + 1, 10 * MIB, 0] {
        let before = proxy.requests().len();
        let mut upload = Upload::create(&bucket.url("a"), &options).unwrap();
        upload.write_all(&noise(length, 1)).unwrap();
        upload.finish().unwrap();
        assert!(bucket.get("a") == Some(noise(length, 1)));
        let parts = proxy.requests().split_off(before).into_iter();
        let mut sizes = Vec::from_iter(parts.filter(|it| it.0.has("PUT")).map(|it| it.1));
        sizes.sort();
        assert_eq!(sizes.len(), length.div_ceil(5 * MIB).max(1));
        assert!(sizes[1..].iter().all(|&size| size == 5 * MIB));
    }
}

#[test]
#[ignore = "needs MinIO"]
fn an_existing_object_is_refused_even_if_it_comes_at_the_last_moment() {
    let bucket = Bucket::new();
    let (client, url) = (bucket.client(), bucket.url("a"));
    bucket.put("a", b"");
    let run = client.huffar(&format!("-o {url}"));
    run.exits(1).says("already exists; -f replaces it");
    client.huffar(&format!("-fo {url}")).succeeds();
    client
        .huffar(&format!("-fo {url} {url}"))
        .exits(1)
        .says("same object");

    // The last look is deceived, so that only the condition is left.
    let (_proxy, client) = bucket.proxied(|request, _, minio| match request.has("GET") {
        true => Message::refusal(404, "NoSuchKey", ""),
        false => request.forward(minio),
    });
    bucket.put("a", b"theirs");
    client
        .huffar(&format!("-o {url}"))
        .exits(1)
        .says("already exists");
    assert!(bucket.get("a").unwrap() == b"theirs" && bucket.uploads("a") == 0);

    // And a store that does not know the condition is left with the last look.
    for (status, key) in [(501, "b"), (400, "c")] {
        let (_proxy, client) =
            bucket.proxied(
                move |request, _, minio| match request.header("if-none-match") {
                    Some(_) => Message::refusal(status, "NotImplemented", ""),
                    None => request.forward(minio),
                },
            );
        let upload = Upload::create(&bucket.url(key), &client.options()).unwrap();
        client.huffar(&format!("-o {}", bucket.url(key))).succeeds();
        assert_eq!(upload.finish(), Err(Error::Exists));
    }
}

#[test]
#[ignore = "needs MinIO"]
fn an_object_that_cannot_be_read_is_not_replaced() {
    // The refusal of the look, whether a list is denied too, and that of the condition.
    for (look, hides_list, condition, cause) in [
        ("AccessDenied", true, None, "already exists"),
        ("AccessDenied", false, Some(501), "already exists"),
        ("AccessDenied", true, Some(501), "it may exist"),
        ("AccessDenied", true, Some(400), "it may exist"),
        ("InvalidObjectState", true, Some(501), "already exists"),
        ("RequestTimeTooSkewed", true, None, "RequestTimeTooSkewed"),
        ("", true, None, "403 Forbidden"),
    ] {
        let bucket = Bucket::new();
        let (_proxy, client) = bucket.proxied(move |request, _, minio| match condition {
            _ if request.has("GET") && (hides_list || !request.has("list-type")) => {
                Message::refusal(403, look, "")
            }
            Some(status) if request.header("if-none-match").is_some() => {
                Message::refusal(status, "NotImplemented", "")
            }
            _ => request.forward(minio),
        });
        let write = |flags, key| client.huffar(&format!("{flags} {}", bucket.url(key)));
        bucket.put("a", b"theirs");
        write("-o", "a").exits(1).says(cause);
        assert!(bucket.get("a").unwrap() == b"theirs" && bucket.uploads("a") == 0);
        // Keys that may only write can rely on the condition.
        let is_safe = look == "AccessDenied" && condition.is_none();
        assert_eq!(write("-o", "new").status.success(), is_safe);
        write("-fo", "a").succeeds();
    }
}

#[test]
#[ignore = "needs MinIO"]
fn a_last_answer_that_holds_an_error_or_is_cut_is_not_the_end() {
    let start = "<?xml version=\"1.0\"?>\n<CompleteMultipartUploadResult><ETag>1</ETag>";
    for (reply, has_completed) in [
        (Message::refusal(200, "ServiceUnavailable", ""), false),
        (Message::reply(200, "  "), false),
        (
            Message::reply(200, start).with("connection", "close"),
            false,
        ),
        (Message::reply(200, start).cut_after(30), true),
        (Message::reply(200, ""), true),
    ] {
        let (bucket, is_first) = (Bucket::new(), AtomicBool::new(true));
        let (_proxy, client) = bucket.proxied(move |request, _, minio| {
            if !(request.completes() && is_first.swap(false, SeqCst)) {
                return request.forward(minio);
            }
            if has_completed {
                request.forward(minio);
            }
            reply.clone()
        });
        let upload = Upload::create(&bucket.url("a"), &client.options()).unwrap();
        assert_eq!(upload.finish(), Ok(()));
        assert!(bucket.get("a").unwrap().is_empty() && bucket.uploads("a") == 0);
    }
}

#[test]
#[ignore = "needs MinIO"]
fn a_refused_crc_is_shown_with_the_setting_that_helps() {
    for header in ["x-amz-checksum-algorithm", "x-amz-checksum-crc64nvme"] {
        let bucket = Bucket::new();
        let (_proxy, mut client) =
            bucket.proxied(move |request, _, minio| match request.header(header) {
                Some(_) => Message::refusal(400, "InvalidArgument", ""),
                None => request.forward(minio),
            });
        let args = format!("-o {}", bucket.url("a"));
        let run = client.huffar(&args).exits(1).says("400 InvalidArgument");
        run.says("AWS_REQUEST_CHECKSUM_CALCULATION=when_required");
        client.set("AWS_REQUEST_CHECKSUM_CALCULATION", "when_required");
        client.huffar(&args).succeeds();
    }
}

#[test]
#[ignore = "needs MinIO"]
fn refused_spoilt_and_unanswered_requests_are_made_again() {
    let bucket = Bucket::new();
    let seen = std::sync::Mutex::new(Vec::new());
    let (_proxy, client) = bucket.proxied(move |request, _, minio| {
        let mut seen = seen.lock().unwrap();
        let attempt = seen.iter().filter(|&line| *line == request.line).count();
        seen.push(request.line.clone());
        drop(seen);
        match attempt {
            0 if request.completes() => Message::refusal(200, "InternalError", ""),
            0 => Message::refusal(503, "SlowDown", ""),
            1 if request.has("PUT") => {
                let mut spoilt = request.clone();
                spoilt.body[9] ^= 1;
                spoilt.forward(minio)
            }
            1 | 2 if request.has("uploadId") => {
                request.forward(minio);
                Message::reset()
            }
            _ => request.forward(minio),
        }
    });
    client.write("a", noise(9 * MIB, 1));
    client
        .huffar(&format!("a -o {}", bucket.url("a")))
        .succeeds();
    assert!(huffar::decompress(&bucket.get("a").unwrap()).unwrap() == noise(9 * MIB, 1));
    assert_eq!(bucket.uploads("a"), 0);
}

#[test]
#[ignore = "needs MinIO"]
fn an_error_or_a_signal_aborts_the_upload_and_keeps_the_old_object() {
    let bucket = Bucket::new();
    let (client, url) = (bucket.client(), bucket.url("a"));
    bucket.put("a", b"old");
    let is_untouched = || bucket.uploads("a") == 0 && bucket.get("a").unwrap() == b"old";
    for (signal, number) in [("INT", 2), ("TERM", 15)] {
        let mut running = Running::start(&mut client.command(&format!("-fo {url}")));
        let input = running.0.stdin.as_mut().unwrap();
        input.write_all(&noise(12 * MIB, 1)).unwrap();
        wait_until("the upload has started", || bucket.uploads("a") == 1);
        running.signal(signal);
        assert_eq!(running.wait().signal(), Some(number));
        assert!(is_untouched());
    }
    let cut = &huffar::compress(&noise(10 * MIB, 1))[..9 * MIB + 9999];
    Run::of(&mut client.command(&format!("-dfo {url}")), cut)
        .exits(1)
        .says("truncated");
    assert!(is_untouched());

    for refused in ["partNumber=2", "uploadId"] {
        let (_proxy, client) =
            bucket.proxied(move |request, _, minio| match request.has(refused) {
                true => Message::refusal(403, "AccessDenied", ""),
                false => request.forward(minio),
            });
        client.write("a", noise(20 * MIB, 1));
        let run = client
            .huffar(&format!("--rm a -fo {url}"))
            .exits(1)
            .says("denied");
        assert!(client.path("a").exists());
        assert_eq!(run.stderr.contains("could not be aborted"), !is_untouched());
        assert_eq!(is_untouched(), refused != "uploadId");
    }
}

#[test]
#[ignore = "needs MinIO"]
fn a_silent_store_ends_an_upload() {
    let bucket = Bucket::new();
    let (_proxy, client) = bucket.proxied(|request, _, minio| {
        sleep(Duration::from_secs(if request.has("PUT") { 60 } else { 0 }));
        request.forward(minio)
    });
    let options = client.options().timeout(Duration::from_secs(2));
    let upload = Upload::create(&bucket.url("a"), &options).unwrap();
    assert_eq!(upload.finish(), Err(Error::Silent));
    assert_eq!(bucket.uploads("a"), 0);
}

#[test]
#[ignore = "needs MinIO"]
fn a_part_that_takes_long_to_arrive_gets_more_time() {
    let bucket = Bucket::new();
    let (_proxy, client) = bucket.proxied(|request, _, minio| {
        sleep(Duration::from_secs(if request.has("PUT") { 7 } else { 0 }));
        request.forward(minio)
    });
    let options = client.options().timeout(Duration::from_secs(2));
    let mut upload = Upload::create(&bucket.url("a"), &options).unwrap();
    upload.write_all(&noise(4 * MIB, 1)).unwrap();
    upload.finish().unwrap();
    assert!(bucket.get("a") == Some(noise(4 * MIB, 1)));
}

#[test]
#[ignore = "needs MinIO"]
fn the_store_s_refusals_are_named() {
    let bucket = Bucket::new();
    let url = bucket.url("a");
    bucket.put("a", &huffar::compress(b"content"));
    let run = bucket.client().huffar(&format!("cat {url}b"));
    run.exits(1).says(&format!("{url}b: no such key"));
    for (variable, value, flags, cause) in [
        ("UNUSED", "", "s3://missing/a", "no such bucket"),
        ("UNUSED", "", &*format!("{url} --anonymous"), "denied"),
        (
            "AWS_SECRET_ACCESS_KEY",
            "HIDDEN",
            &url,
            "denied (403 SignatureDoesNotMatch)",
        ),
        (
            "AWS_REGION",
            "us-west-2",
            &url,
            "the bucket is in eu-west-1; set AWS_REGION",
        ),
    ] {
        for command in ["cat", "-o", "-fo"] {
            let run = (bucket.client().set(variable, value)).huffar(&format!("{command} {flags}"));
            run.exits(1).says(cause);
        }
    }
}

#[test]
#[ignore = "needs MinIO"]
fn an_object_that_is_replaced_in_the_store_is_an_error() {
    let bucket = Bucket::new();
    bucket.put("a", &huffar::compress(&noise(MIB, 1)));
    let object = huffar::remote::Object::open(&bucket.url("a"), &bucket.client().options());
    bucket.put("a", &huffar::compress(&noise(MIB, 2)));
    let read = huffar::io::decompress(object.unwrap().input(), Vec::new(), &Default::default());
    assert!(read.unwrap_err().to_string().contains("replaced"));
}

#[test]
#[ignore = "needs MinIO"]
fn a_stale_sidecar_is_removed_with_retries_or_else_named() {
    for (refusal, words) in [
        ((503, "SlowDown"), "parity: removed"),
        ((403, "AccessDenied"), "would be stale"),
    ] {
        let (bucket, has_refused) = (Bucket::new(), AtomicBool::new(false));
        let (_proxy, client) = bucket.proxied(move |request, _, minio| {
            match request.line.starts_with("DELETE") && !has_refused.swap(true, SeqCst) {
                true => Message::refusal(refusal.0, refusal.1, ""),
                false => request.forward(minio),
            }
        });
        client.write("a", "content");
        let url = bucket.url("a.hfr");
        client.huffar(&format!("a -o {url}")).succeeds();
        client.huffar(&format!("protect {url}")).succeeds();
        client
            .huffar(&format!("-f a -o {url}"))
            .succeeds()
            .says(words);
        assert_eq!(bucket.get("a.hfr.parity").is_none(), refusal.0 == 503);
    }
}

#[test]
#[ignore = "needs MinIO"]
fn the_library_builds_an_encrypted_object_that_heals_from_its_sidecar() {
    let (bucket, key, content) = (Bucket::new(), KeyPair::generate(), noise(3 * MIB, 1));
    let (url, access) = (bucket.url("a.tar.hfr.age"), bucket.client().options());
    let recipients = Recipients::new().with(key.recipient()).unwrap();
    let storing = CreateOptions::new()
        .remote(access.clone())
        .recipients(recipients)
        .parity(5);
    let build = || {
        let mut builder = Builder::new(storing.create(&url).unwrap());
        builder.append("a", &content).unwrap();
        builder.finish().unwrap()
    };
    drop(build());
    assert!(bucket.get("a.tar.hfr.age").is_none() && bucket.uploads("a.tar.hfr.age") == 0);
    build().commit().unwrap();

    let mut damaged = bucket.get("a.tar.hfr.age").unwrap();
    damaged[MIB..][..5000].fill(0);
    bucket.put("a.tar.hfr.age", &damaged);
    let opening = OpenOptions::new()
        .remote(access)
        .identities(Identities::new().with(key.identity()).unwrap());
    let (archive, mut read) = (
        Archive::new(opening.open(&url).unwrap()).unwrap(),
        Vec::new(),
    );
    std::io::copy(&mut archive.open_member("a").unwrap(), &mut read).unwrap();
    assert!(read == content && !archive.store().healer().condition().unwrap().is_intact);
}

#[test]
#[ignore = "needs MinIO"]
fn versions_in_a_bucket_draw_on_each_other_and_are_not_replaced() {
    let bucket = Bucket::new();
    let client = bucket.client();
    write_versions(&client, "old");
    let [old, new] = ["d/old+ä.hfr", "d/new.hfr"].map(|it| bucket.url(it));
    client.huffar(&format!("old -o {old}")).succeeds();
    client
        .huffar(&format!("--base {old} new -o {new}"))
        .succeeds();
    assert!(bucket.get("d/new.hfr").unwrap().len() < 4 * MIB);
    for command in [
        format!("-f --base {old} new"),
        format!("-df {new}"),
        format!("convert -f {new}"),
    ] {
        let run = client.huffar(&format!("{command} -o {old}"));
        run.exits(1).says("is a base");
    }
    assert!(client.huffar(&format!("cat {new}")).succeeds().stdout == client.read("new"));
    client
        .huffar(&format!("verify {new}"))
        .succeeds()
        .says("it needs old+ä.hfr");
}
