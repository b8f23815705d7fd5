//! A program that follows the last release's docs. It uses the names that they show, and beyond
//! those only what it takes to construct and call them.

use std::fs::File;
use std::io::{BufRead, Cursor, ErrorKind, Read, Seek, SeekFrom, Write};
use std::sync::mpsc;
use std::time::{Duration, SystemTime};

use bytes::Bytes;
use futures::{SinkExt, TryStreamExt};
use huffar::io::{self, Input, OutputFile, ReadAt};
use huffar::{Error, Method, Options, Totals, archive, codec, crypt, explain, net, stream};
use tokio::io::{AsyncBufReadExt, AsyncReadExt, AsyncSeekExt, AsyncWriteExt, duplex};
use tokio_util::codec::{Framed, FramedRead, FramedWrite};
use tokio_util::sync::CancellationToken;

use crate::common::{MIB, Scratch, prose};

type Outcome<T = ()> = Result<T, Box<dyn std::error::Error>>;

const TEXT: &[u8] = b"abracadabra";

fn decompressed<'a>(input: impl Into<Input<'a>>) -> Outcome<Vec<u8>> {
    let mut content = Vec::new();
    io::decompress(input, &mut content, &Options::new())?;
    Ok(content)
}

#[test]
fn slices() -> huffar::Result<()> {
    let packed = huffar::compress(TEXT);
    assert_eq!(huffar::decompress(&packed)?, TEXT);
    let mut buffer = vec![0; huffar::compress_bound(TEXT.len())];
    let length = huffar::Compressor::new().compress_into(TEXT, &mut buffer)?;
    assert_eq!(buffer[..length], packed);
    let length = huffar::Decompressor::new().decompress_into(&packed, &mut buffer)?;
    assert_eq!(&buffer[..length], TEXT);
    assert_eq!(huffar::Escaped(b"a\n").to_string(), r"a\n");
    Ok(())
}

#[test]
fn files_with_every_option() -> Outcome {
    let (scratch, content) = (Scratch::new(), prose(2 * MIB, 1));
    let (input, path) = (File::open(scratch.write("a", &content))?, scratch.path("b"));
    let (progress, seen) = mpsc::channel();
    let options = Options::new()
        .level(3)
        .long(true)
        .history(false)
        .parity(5)
        .spool(scratch.root())
        .encrypt_spool(true)
        .method(Method::Auto)
        .threads(2)
        .max_output(1 << 30)
        .flush_after(Duration::from_secs(60))
        .progress(move |totals: Totals| progress.send(totals.original).unwrap())
        .cancellation(CancellationToken::new());
    let mut output = OutputFile::create_like(&path, &input)?;
    let totals = io::compress(Input::file(&input)?, &mut output, &options)?;
    output.publish(false)?;
    assert_eq!(totals.compressed, path.metadata()?.len());
    assert_eq!(seen.try_iter().last(), Some(totals.original));
    assert!(decompressed(Input::file(&File::open(&path)?)?)? == content);

    let (mut reader, mut part) = (io::SeekableReader::new(File::open(&path)?)?, Vec::new());
    reader.seek(SeekFrom::Start(MIB as u64))?;
    reader.take(10).read_to_end(&mut part)?;
    assert_eq!(part, content[MIB..][..10]);
    Ok(())
}

#[test]
fn blocking_adapters_and_a_store_of_ones_own() -> Outcome {
    struct Store(Vec<u8>);
    impl ReadAt for Store {
        fn read_at(&self, buffer: &mut [u8], position: u64) -> std::io::Result<usize> {
            Read::read(&mut &self.0[self.0.len().min(position as usize)..], buffer)
        }
        fn size(&self) -> std::io::Result<u64> {
            Ok(self.0.len() as u64)
        }
        fn is_remote(&self) -> bool {
            true
        }
        fn prefetch(&self, _: &[std::ops::Range<u64>]) {}
    }

    let mut writer = io::Writer::new(Vec::new());
    writer.write_all(TEXT)?;
    let (store, mut part) = (Store(writer.finish()?), Vec::new());
    assert_eq!(io::Reader::new(&store.0[..]).fill_buf()?, TEXT);
    io::decompress_range(Input::stored(&store), 4..7, &mut part, &Options::new())?;
    assert_eq!(part, b"cad");
    Ok(())
}

#[tokio::test]
async fn pipelines_and_salvage() -> Outcome {
    let (scratch, content, options) = (Scratch::new(), prose(2 * MIB, 2), Options::new());
    let (mut packed, mut unpacked) = (Vec::new(), Vec::new());
    stream::compress(&content[..], &mut packed, &options).await?;
    stream::decompress(&packed[..], &mut unpacked, &options).await?;
    assert!(unpacked == content);

    let [a, b, c] = [
        scratch.write("a", &content),
        scratch.path("b"),
        scratch.path("c"),
    ];
    stream::compress_file(File::open(a)?, File::create(&b)?, &options).await?;
    stream::decompress_file(File::open(b)?, File::create(c)?, &options).await?;
    assert!(scratch.read("b") == packed && scratch.read("c") == content);

    packed[100] ^= 1;
    let (mut first, mut second) = (Vec::new(), Vec::new());
    let _ = io::salvage(&packed[..], &mut first, &options)?;
    let _ = stream::salvage(&packed[..], &mut second, &options).await?;
    assert!(first == [&vec![0; MIB], &content[MIB..]].concat() && second == first);
    Ok(())
}

#[tokio::test]
async fn async_adapters() -> Outcome {
    let (near, far) = duplex(4096);
    let (mut writer, mut lines) = (stream::Writer::new(near), stream::Reader::new(far).lines());
    writer.write_all(b"first line\n").await?;
    writer.flush().await?;
    assert_eq!(lines.next_line().await?.as_deref(), Some("first line"));
    writer.shutdown().await?;
    assert_eq!(lines.next_line().await?, None);

    let mut reader = stream::SeekableReader::open(Cursor::new(huffar::compress(TEXT))).await?;
    reader.seek(SeekFrom::Start(4)).await?;
    assert_eq!(reader.read_u8().await?, b'c');
    Ok(())
}

#[tokio::test]
async fn codecs() -> huffar::Result<()> {
    use codec::{Codec, Decoder, Encoder, Finish};
    let (near, far) = duplex(4096);
    let mut near = Framed::new(near, Codec::new());
    near.send(Bytes::from("ping")).await?;
    near.finish().await?;
    let items = Framed::new(far, Codec::new());
    assert_eq!(items.try_collect::<Vec<_>>().await?, ["ping"]);

    for encoder in [
        Encoder::new(),
        Encoder::with_options(&Options::new().history(true)),
    ] {
        let mut sink = FramedWrite::new(Vec::new(), encoder);
        sink.send("ping".to_owned().into()).await?;
        sink.send(Bytes::from("pong")).await?;
        sink.finish().await?;
        let items = FramedRead::new(&sink.get_ref()[..], Decoder::new());
        assert_eq!(items.try_collect::<Vec<_>>().await?, ["ping", "pong"]);
    }
    Ok(())
}

#[test]
fn errors_have_their_documented_kinds() -> Outcome {
    let kind = |error: &Error| match error {
        Error::NotHuffar { .. } | Error::TrailingBytes { .. } | Error::Sidecar { .. } => {
            ErrorKind::InvalidData
        }
        Error::Damaged { cause, .. } => {
            let _: &huffar::Damage = cause;
            ErrorKind::InvalidData
        }
        Error::NeedsNewer { .. } => ErrorKind::Unsupported,
        Error::Truncated { position: 20, .. } => ErrorKind::UnexpectedEof,
        Error::OutputLimit { .. } => ErrorKind::FileTooLarge,
        Error::WindowLimit { .. } => ErrorKind::OutOfMemory,
        Error::NotSeekable { .. } => ErrorKind::NotSeekable,
        Error::Cancelled => ErrorKind::Other,
        Error::Io(error) => error.kind(),
        other => panic!("{other:?} is not documented"),
    };
    let mut packed = Vec::new();
    io::compress(
        &prose(2 * MIB, 3)[..],
        &mut packed,
        &Options::new().level(3),
    )?;
    for (input, options) in [
        (TEXT, Options::new()),
        (&packed[..20], Options::new()),
        (&[&packed[..40], &packed[41..]].concat(), Options::new()),
        (&[&packed, TEXT].concat(), Options::new()),
        (&packed, Options::new().max_output(1)),
        (&packed, Options::new().max_window(0)),
    ] {
        let error = io::decompress(input, std::io::sink(), &options).unwrap_err();
        let (expected, wrapped) = (kind(&error), std::io::Error::from(error));
        assert_eq!(wrapped.kind(), expected);
        assert_eq!(kind(&Error::from(wrapped)), expected);
    }
    Ok(())
}

#[test]
fn parity() -> Outcome {
    let (options, time) = (Options::new().parity(5), SystemTime::now());
    let (mut packed, mut repaired) = (Vec::new(), Vec::new());
    io::compress(TEXT, &mut packed, &options)?;
    let mut damaged = packed.clone();
    damaged[35] ^= 1;
    let repair = io::Repair::examine(Input::stored(&damaged), &options)?;
    repair
        .ok_or("no parity")?
        .write_to(&mut repaired, &options)?;
    assert!(repaired == packed);

    let (mut file, mut sidecar, mut written) = (huffar::compress(TEXT), Vec::new(), Vec::new());
    io::protect(&file[..], time, &mut sidecar, &options)?;
    let mut writer = io::SidecarWriter::new(&mut written, &options)?;
    writer.write_all(&file)?;
    writer.finish(time)?;
    assert!(written == sidecar);
    file[35] ^= 1;
    let healer = io::Healer::with_sidecar(sidecar, time..=time);
    assert_eq!(decompressed(Input::stored(&file).healed_by(&healer))?, TEXT);
    assert!(healer.condition().is_some());
    Ok(())
}

#[test]
fn encryption() -> Outcome {
    use crypt::{Decrypted, Envelope, Identities, KeyPair, Recipients, Writer};
    let (key, options) = (KeyPair::generate(), Options::new());
    let mut writer = Writer::new(Vec::new(), &Recipients::new().with(key.recipient())?)?;
    io::compress(TEXT, &mut writer, &options)?;
    let (file, identities) = (writer.finish()?, Identities::new().with(key.identity())?);

    let stored = Decrypted::open(&file, &identities)?;
    assert_eq!(decompressed(Input::stored(&stored))?, TEXT);
    let mut envelope = Envelope::read(&file[..], &options)?;
    envelope.unlock(&identities)?;
    assert_eq!(decompressed(envelope.into_input()?)?, TEXT);
    Ok(())
}

#[test]
fn blocking_archives() -> Outcome {
    use archive::{Options, Tree, blocking};
    let (scratch, options) = (Scratch::new(), Options::new());
    let (mut packed, mut converted, mut member) = (Vec::new(), Vec::new(), Vec::new());
    scratch.write("d/a", TEXT);
    let (mut listed, mut differing) = (0, 0);
    let reports = [
        blocking::create(Tree::new(scratch.root(), ["d"]), &mut packed, &options)?,
        blocking::convert(&huffar::decompress(&packed)?[..], &mut converted, &options)?,
        blocking::verify(&converted[..], &options)?,
        blocking::extract(&packed[..], scratch.path("out"), &options)?,
        blocking::list(&packed[..], &options, |_| {
            listed += 1;
            Ok(())
        })?,
        blocking::compare(&packed[..], scratch.path("out"), &options, |_, found| {
            differing += found.len();
            Ok(())
        })?,
    ];
    assert!(reports.iter().all(|report| report.losses == 0));
    assert_eq!(
        (listed, differing, &scratch.read("out/d/a")[..]),
        (2, 0, TEXT)
    );

    let options = options
        .select(std::ffi::OsString::from("d/a"))
        .on_warning(|warning| panic!("{warning}"));
    let file = File::open(scratch.write("a.tar.hfr", packed))?;
    let report = blocking::read(Input::file(&file)?, &mut member, &options)?;
    assert_eq!((report.losses, &member[..]), (0, TEXT));
    Ok(())
}

#[tokio::test]
async fn async_archives() -> Outcome {
    let (scratch, options) = (Scratch::new(), archive::Options::new());
    let (mut packed, mut member, mut listed) = (Vec::new(), Vec::new(), 0);
    scratch.write("d/a", TEXT);
    let created = archive::create(&mut packed, scratch.root(), ["d"], &options).await?;
    let source = || archive::Source::reader(&packed[..]);
    let reports = [
        created,
        archive::verify(source(), &options).await?,
        archive::list(source(), &options, |_| listed += 1).await?,
        archive::read(source(), &mut member, &options).await?,
        archive::extract(source(), scratch.path("out"), &options).await?,
    ];
    assert!(reports.iter().all(|report| report.losses == 0));
    assert_eq!(
        (listed, &member[..], &scratch.read("out/d/a")[..]),
        (2, TEXT, TEXT)
    );
    Ok(())
}

#[tokio::test]
async fn transfers() -> Outcome {
    use futures::stream::iter;
    use net::Endpoint;
    let (scratch, options) = (Scratch::new(), net::Options::new().adapt(true));
    scratch.write("a", TEXT);
    let (listener, ticket) = Endpoint::listen(([127, 0, 0, 1], 0).into())?;
    let _ = tokio::try_join!(
        net::send(listener, scratch.root(), ["a"], &options),
        net::receive(Endpoint::dial(&ticket), scratch.path("out"), &options),
    )?;
    assert_eq!(scratch.read("out/a"), TEXT);

    let ((near, far), mut copy) = (duplex(4096), Vec::new());
    let (listener, secret) = Endpoint::listen_on(iter([Ok(near)]))?;
    let caller = Endpoint::dial_on(iter([Ok(far)]), &secret);
    let _ = tokio::try_join!(
        net::send_pipe(listener, TEXT, &options),
        net::receive_pipe(caller, &mut copy, &options),
    )?;
    assert_eq!(copy, TEXT);
    Ok(())
}

/// With no keys, a call on `s3://` fails before it sends anything.
#[cfg(feature = "remote")]
#[test]
fn objects_need_keys() {
    use huffar::remote::{Object, Options, Upload};
    let url = "s3://bucket/a.hfr";
    let options = Options::new()
        .variable("AWS_ENDPOINT_URL", "http://127.0.0.1:1")
        .timeout(Duration::from_secs(1))
        .cancellation(CancellationToken::new());
    let upload = || -> Outcome {
        let mut upload = Upload::create(url, &options)?;
        upload.write_all(TEXT)?;
        Ok(upload.finish()?)
    };
    let download = || -> Outcome {
        let object = Object::open(url, &options)?;
        ReadAt::size(&object)?;
        decompressed(object.input()).map(drop)
    };
    for outcome in [upload(), download()] {
        let error = outcome.unwrap_err().to_string();
        assert!(error.contains("no credentials"), "{error}");
    }
}

#[test]
fn explaining() -> Outcome {
    let tree = explain::Tree::new([('a', 12_u64), ('b', 40), ('c', 15), ('d', 8), ('e', 25)])?;
    assert_eq!(tree.encode("bead".chars())?, "01011111110");
    let packed = huffar::compress(&prose(2 * MIB, 4));
    let frames: Result<Vec<_>, _> = explain::Frames::new(&packed[..]).collect();
    assert_eq!(frames?.len(), 2);
    Ok(())
}
