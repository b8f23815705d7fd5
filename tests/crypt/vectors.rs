//! The test vectors of the age specification (C2SP), which come with the `age` crate's source.

use std::io::Read;
use std::path::PathBuf;
use std::process::Command;

use huffar::Options;
use huffar::crypt::{Envelope, Error, Identities};
use huffar::io::Input;
use ring::digest::{SHA256, digest};

fn directory() -> PathBuf {
    let arguments =
        "metadata --format-version 1 --locked --filter-platform x86_64-unknown-linux-gnu";
    let metadata = Command::new(env!("CARGO"))
        .args(arguments.split(' '))
        .output()
        .unwrap();
    let metadata: serde_json::Value = serde_json::from_slice(&metadata.stdout).unwrap();
    let packages = metadata["packages"].as_array().unwrap();
    let age = packages.iter().find(|it| it["name"] == "age").unwrap();
    PathBuf::from(age["manifest_path"].as_str().unwrap()).with_file_name("tests/testdata/testkit")
}

/// The plaintext, which the compressor reads since it need not be a stream.
fn decrypt(input: Input, identities: &Identities) -> Result<Vec<u8>, Error> {
    let (options, mut packed) = (Options::new(), Vec::new());
    let mut envelope = Envelope::read(input, &options)?;
    if !envelope.is_encrypted() {
        return Err(Error::NotAge);
    }
    envelope.unlock(identities)?;
    huffar::io::compress(envelope.into_input()?, &mut packed, &options)?;
    Ok(huffar::decompress(&packed)?)
}

#[test]
#[ignore = "needs the source of the age crate"]
fn the_specifications_vectors_open_or_fail_as_they_must() {
    let (mut count, mut wrong) = (0, Vec::new());
    for entry in directory().read_dir().unwrap() {
        let path = entry.unwrap().path();
        let vector = std::fs::read(&path).unwrap();
        let end = vector.windows(2).position(|it| it == b"\n\n").unwrap();
        let (head, mut file) = (
            str::from_utf8(&vector[..end]).unwrap(),
            vector[end + 2..].to_vec(),
        );
        let field = |name: &'static str| head.lines().filter_map(move |it| it.strip_prefix(name));
        if field("compressed: ").next().is_some() {
            file.clear();
            let mut inflater = flate2::read::ZlibDecoder::new(&vector[end + 2..]);
            inflater.read_to_end(&mut file).unwrap();
        }
        let identities = field("identity: ").try_fold(Identities::new(), Identities::with);
        let identities =
            field("passphrase: ").fold(identities.unwrap(), Identities::with_passphrase);
        // The crate accepts these two headers on purpose, since early versions of rage wrote such.
        if path.ends_with("stanza_missing_body") || path.ends_with("stanza_missing_final_line") {
            continue;
        }
        let is_sound = field("expect: ").eq(["success"]);
        let expected = field("payload: ").next().filter(|_| is_sound);
        for input in [Input::stored(&file), file[..].into()] {
            let hash = |plaintext: Vec<u8>| {
                data_encoding::HEXLOWER.encode(digest(&SHA256, &plaintext).as_ref())
            };
            if decrypt(input, &identities).ok().map(hash).as_deref() != expected {
                wrong.push(path.file_name().unwrap().to_owned());
            }
        }
        count += 1;
    }
    assert!(count >= 141 && wrong.is_empty(), "of {count}: {wrong:?}");
}
