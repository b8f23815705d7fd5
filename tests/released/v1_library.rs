//! A program on the API of release 1, commit bd80012. It names every public item. Never edit it.

use std::fmt::{Debug, Display};
use std::fs::{self, File};
use std::hash::Hash;
use std::io::{self, Cursor, SeekFrom};
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};
use std::time::{Duration, UNIX_EPOCH};

use bytes::{Bytes, BytesMut};
use futures::{SinkExt, TryStreamExt};
use huffar::{Damage, Error, Method, MethodBytes, Options, Totals, Unsupported};
use huffar::{archive, codec, explain, net, stream};
use tokio::io::{AsyncBufReadExt, AsyncReadExt, AsyncSeekExt, AsyncWriteExt, duplex};
use tokio_util::codec::{Encoder as _, Framed, FramedRead, FramedWrite};
use tokio_util::sync::CancellationToken;

type Outcome = Result<(), Box<dyn std::error::Error>>;

fn content() -> Vec<u8> {
    b"abracadabra\n".repeat(100_000)
}

/// A future that a task of its own could run.
fn sendable<F: Future + Send>(future: F) -> F {
    future
}

#[test]
fn slices() -> Outcome {
    let content = content();
    let packed: Vec<u8> = huffar::compress(&content);
    let unpacked: huffar::Result<Vec<u8>> = huffar::decompress(&packed);
    assert!(unpacked? == content);

    for method in [
        Method::Auto,
        Method::Huffman,
        Method::Planes,
        Method::Matches,
    ] {
        let last = Arc::new(Mutex::new(Totals::default()));
        let seen = last.clone();
        let options = Options::new()
            .method(method)
            .threads(2_usize)
            .max_output(content.len() as u64)
            .flush_after(Duration::from_secs(1))
            .cancellation(CancellationToken::new())
            .progress(move |totals: Totals| *seen.lock().unwrap() = totals);
        let packed = huffar::compress_with(&content, &options)?;
        assert!(huffar::decompress_with(&packed, &options)? == content);
        let Totals {
            original,
            compressed,
            mut methods,
            ..
        } = *last.lock().unwrap();
        assert_eq!(
            [original, compressed],
            [content.len() as u64, packed.len() as u64]
        );
        methods += MethodBytes::default();
        assert_eq!(
            methods.stored + methods.huffman + methods.planes + methods.matches,
            original
        );
    }

    let error = huffar::decompress(&packed[..20]).unwrap_err();
    assert_eq!(position(&error), Some(20));
    let error = io::Error::from(error);
    assert_eq!(error.kind(), io::ErrorKind::UnexpectedEof);
    assert!(matches!(Error::from(error), Error::Truncated { .. }));
    Ok(())
}

#[tokio::test]
async fn pipelines() -> Outcome {
    let (content, options) = (content(), Options::default());
    let (mut packed, mut unpacked, mut salvaged) = (Vec::new(), Vec::new(), Vec::new());
    let totals: Totals = sendable(stream::compress(&content[..], &mut packed, &options)).await?;
    assert_eq!(
        sendable(stream::decompress(&packed[..], &mut unpacked, &options)).await?,
        totals
    );
    assert!(unpacked == content);

    let home = tempfile::tempdir()?;
    let [a, b, c] = ["a", "b", "c"].map(|name| home.path().join(name));
    fs::write(&a, &content)?;
    sendable(stream::compress_file(
        File::open(a)?,
        File::create(&b)?,
        &options,
    ))
    .await?;
    sendable(stream::decompress_file(
        File::open(&b)?,
        File::create(&c)?,
        &options,
    ))
    .await?;
    assert!(fs::read(b)? == packed && fs::read(c)? == content);

    packed[40] ^= 1;
    let report = sendable(stream::salvage(&packed[..], &mut salvaged, &options)).await?;
    let stream::Salvaged {
        totals,
        lost,
        cuts,
        faults,
        ..
    } = report;
    let (lost, cuts): (Vec<Range<u64>>, Vec<u64>) = (lost, cuts);
    assert_eq!(
        (lost[0].clone(), cuts.len(), position(&faults[0])),
        (0..1 << 20, 0, Some(6))
    );
    assert_eq!(
        (totals.compressed, salvaged.len()),
        (packed.len() as u64, content.len())
    );
    Ok(())
}

#[tokio::test]
async fn adapters() -> Outcome {
    let options = Options::new();
    for mut writer in [
        stream::Writer::new(Vec::new()),
        stream::Writer::with_options(Vec::new(), &options),
    ] {
        writer.write_all(b"first\n").await?;
        writer.flush().await?;
        assert!(!writer.get_ref().is_empty() && !writer.get_mut().is_empty());
        writer.write_all(b"second").await?;
        writer.shutdown().await?;
        let packed: Vec<u8> = writer.into_inner();

        for mut reader in [
            stream::Reader::new(&packed[..]),
            stream::Reader::with_options(&packed[..], &options),
        ] {
            let mut text = String::new();
            assert_eq!(reader.read_line(&mut text).await?, 6);
            assert_eq!(reader.read_to_string(&mut text).await?, 6);
            assert!(
                reader.get_ref().is_empty()
                    && reader.get_mut().is_empty()
                    && reader.into_inner().is_empty()
            );
        }

        let mut reader = sendable(stream::SeekableReader::open(Cursor::new(packed))).await?;
        assert_eq!(
            (
                reader.content_length(),
                reader.seek(SeekFrom::End(-3)).await?
            ),
            (12, 9)
        );
        assert_eq!(reader.fill_buf().await?, b"ond");
        assert_eq!(reader.read_u8().await?, b'o');
    }
    Ok(())
}

#[tokio::test]
async fn codecs() -> Outcome {
    use codec::{Codec, Decoder, Encoder, Finish};
    let (options, ping, (near, far)) = (Options::new(), Bytes::from("ping"), duplex(4096));
    let (mut near, far) = (
        Framed::new(near, Codec::new()),
        Framed::new(far, Codec::with_options(&options)),
    );
    near.send(ping.clone()).await?;
    sendable(near.finish()).await?;
    assert_eq!(far.try_collect::<Vec<Bytes>>().await?, ["ping"]);

    let mut sink = FramedWrite::new(Vec::new(), Encoder::new());
    sink.send(ping.clone()).await?;
    sink.finish().await?;
    let (mut encoder, mut packed) = (Encoder::with_options(&options), BytesMut::new());
    encoder.encode(ping, &mut packed)?;
    let end: Bytes = encoder.end();
    assert_eq!(*sink.get_ref(), [packed.freeze(), end].concat());
    for decoder in [Decoder::new(), Decoder::with_options(&options)] {
        let items = FramedRead::new(&sink.get_ref()[..], decoder);
        assert_eq!(items.try_collect::<Vec<Bytes>>().await?, ["ping"]);
    }
    Ok(())
}

#[tokio::test]
async fn archives() -> Outcome {
    use archive::{Member, MemberKind, Report, Source, Warning};
    let home = tempfile::tempdir()?;
    let home = home.path();
    fs::create_dir(home.join("notes"))?;
    fs::write(home.join("notes/monday"), "rain")?;
    fs::write(home.join("notes/draft.tmp"), "")?;
    let time = UNIX_EPOCH + Duration::from_secs(1000);
    let options = archive::Options::new()
        .stream(Options::new())
        .exclude("*.tmp")
        .recurse(true)
        .reproducible(time)
        .xattrs(false)
        .on_member(|_: &Member| {})
        .on_warning(|_: &Warning| {});

    let (mut packed, path) = (Vec::new(), home.join("a.tar.hfr"));
    let created: archive::Result<Report> =
        sendable(archive::create(&mut packed, home, ["notes"], &options)).await;
    let Report {
        members,
        bytes,
        stream,
        losses,
        warnings,
        ..
    } = created?;
    assert_eq!(
        [members, bytes, stream.compressed, losses],
        [2, 4, packed.len() as u64, 0]
    );
    assert!(warnings.is_empty());
    let report = sendable(archive::create_file(
        File::create(&path)?,
        home,
        ["notes"],
        &options,
    ))
    .await?;
    assert!(report.losses == 0 && fs::read(&path)? == packed);
    assert_eq!(
        sendable(archive::verify(Source::reader(&packed[..]), &options))
            .await?
            .members,
        2
    );

    let options = archive::Options::default()
        .select("notes/monday")
        .strip_components(1_usize)
        .overwrite(false)
        .owners(false)
        .set_id(false)
        .devices(false)
        .sync(false)
        .salvage(false);
    let (source, mut read, mut listed) = (
        || Source::file(File::open(&path).unwrap()),
        Vec::new(),
        Vec::new(),
    );
    assert_eq!(
        sendable(archive::read(source(), &mut read, &options))
            .await?
            .bytes,
        4
    );
    assert_eq!(
        sendable(archive::list(source(), &options, |it: Member| listed.push(it)))
            .await?
            .members,
        1
    );
    let member = &listed[0];
    assert_eq!(
        (member.name(), member.kind(), member.link()),
        (Path::new("notes/monday"), MemberKind::File, None)
    );
    assert_eq!((member.size(), member.modified()), (4_u64, time));
    assert_eq!(
        [member.mode() & 0o422, member.uid(), member.gid()],
        [0o400_u32, 0, 0]
    );

    assert_eq!(
        sendable(archive::extract(source(), home, &options))
            .await?
            .losses,
        0
    );
    assert!(read == b"rain" && fs::read(home.join("monday"))? == read);
    let warning: &Warning = &archive::extract(source(), home, &options).await?.warnings[0];
    assert!(warning.is_loss() && warning.name() == Some(Path::new("monday")));
    assert!(matches!(warning.cause(), archive::Cause::Exists));
    Ok(())
}

#[tokio::test]
async fn transfers() -> Outcome {
    use net::{Endpoint, Event, Report, Secret, Ticket};
    let (here, there) = (tempfile::tempdir()?, tempfile::tempdir()?);
    fs::write(here.path().join("notes"), "hello")?;
    let options = net::Options::new()
        .archive(archive::Options::new())
        .limit(0_u64)
        .timeout(Duration::from_secs(60))
        .measure(true)
        .on_event(|_: Event<'_>| {});

    let (listener, ticket) = Endpoint::listen(([127, 0, 0, 1], 0).into())?;
    let ticket: Ticket = ticket.to_string().parse()?;
    let _: Secret = ticket.secret().to_string().parse()?;
    assert!(ticket.host() == "127.0.0.1" && ticket.port() > 0_u16);
    let both: net::Result<(Report, Report)> = tokio::try_join!(
        sendable(net::send(listener, here.path(), ["notes"], &options)),
        sendable(net::receive(
            Endpoint::dial(&ticket),
            there.path(),
            &options
        )),
    );
    let (sent, received) = both?;
    assert!(sent.is_complete() && received.peer_losses == 0_u64 && received.local.members == 1);
    assert_eq!(fs::read(there.path().join("notes"))?, b"hello");

    let ((near, far), mut copy) = (duplex(4096), Vec::new());
    let (listener, secret) = Endpoint::listen_on(futures::stream::iter([Ok(near)]))?;
    let caller = Endpoint::dial_on(futures::stream::iter([Ok(far)]), &secret);
    let (sent, _) = tokio::try_join!(
        sendable(net::send_pipe(listener, &b"hello"[..], &options)),
        sendable(net::receive_pipe(caller, &mut copy, &options)),
    )?;
    assert!(sent.is_complete() && copy == b"hello");
    Ok(())
}

#[test]
fn trees() -> Outcome {
    let tree: explain::Tree<char> = explain::Tree::new([('a', 3_u64), ('b', 1), ('c', 1)])?;
    assert_eq!(tree.encode("cab".chars())?, "01100");
    assert_eq!(tree.decode("001")?, [&'b', &'a']);
    assert_eq!(
        (tree.codes().len(), tree.codes().next()),
        (3, Some((&'a', "1".to_owned())))
    );
    let root: explain::Node = tree.nodes()[4];
    assert_eq!(
        (tree.weighted_path_length(), root.weight(), root.children()),
        (7, 5, Some([3, 0]))
    );
    Ok(())
}

fn position(error: &Error) -> Option<u64> {
    match error {
        Error::NeedsNewer { position, .. }
        | Error::Truncated { position, .. }
        | Error::Damaged { position, .. }
        | Error::TrailingBytes { position, .. } => Some(*position),
        _ => None,
    }
}

/// Compiles only while the enum has these variants, and they have fields of these types.
macro_rules! variants {
    ($type:ty { $($variant:ident $({ $($field:tt: $kind:ty),+ })?),+ $(,)? }) => {
        $(const _: fn($type) = |value| {
            type Enum = $type;
            if let Enum::$variant { .. } = value {}
            $($(if let Enum::$variant { $field: ref field, .. } = value {
                let _: &$kind = field;
            })+)?
        };)+
    };
}

variants! { Error {
    NotHuffar { looks_like: Option<&'static str> }, NeedsNewer { feature: Unsupported },
    Damaged { cause: Damage }, OutputLimit { limit: u64 }, Cancelled, Io { 0: io::Error },
}}
variants! { Damage {
    StreamHeader, FrameHeader, FrameSize { length: u32, payload_length: u32 },
    Offset { expected: u64, found: u64 }, Short, Unended, FarOffset { offset: u64 },
    Checksum { expected: u32, found: u32 }, End, Index, Section, Block, Table, Bits, Match,
}}
variants! { Unsupported { Version { 0: u8 }, FrameKind { 0: u8 }, Coding { 0: u8 } }}
variants! { archive::Error {
    Stream { 0: Error }, NotArchive, Tar { offset: u64, cause: archive::TarDamage }, Index,
    File { path: PathBuf, cause: io::Error }, NothingArchived, NotFound { names: Vec<PathBuf> },
    Pattern { pattern: String, reason: String },
}}
variants! { archive::TarDamage {
    Truncated, Checksum, Number, Extension, TooLarge, Size { pax: u64, header: u64 }, SparseMap,
}}
variants! { archive::Cause {
    Socket, OwnArchive, PrefixRemoved, SetIdDropped, Stripped, Unreadable { 0: io::Error },
    Unlistable { 0: io::Error }, Changed, Padded { 0: io::Error }, SameName,
    Attributes { 0: io::Error }, Exists, Escapes, Obstructed, Device, UnknownKind, LinkTarget,
    Unwritable { 0: io::Error }, Damaged, Doubtful, LostRange { 0: Range<u64> },
    Flaw { 0: archive::Error }, TrailingBytes,
}}
variants! { archive::MemberKind {
    File, HardLink, Symlink, CharacterDevice, BlockDevice, Directory, Fifo, Other,
}}
variants! { net::Error {
    InvalidTicket { cause: &'static str },
    Listen { address: std::net::SocketAddr, cause: io::Error }, Connect { 0: io::Error }, WrongKey,
    WrongTicket, Refused { 0: net::Refusal },
    TimedOut { timeout: Duration, cause: Option<Box<net::Error>> }, Dropped { 0: io::Error },
    Peer { reason: String }, Protocol { cause: String }, Cancelled, Stream { 0: Error },
    Archive { 0: archive::Error }, Io { 0: io::Error },
}}
variants! { net::Refusal {
    Version, BothSend, BothReceive, PipeToDirectory, Busy, Used, Replaced, Unknown { 0: u8 },
}}
variants! { net::Event<'static> {
    Connected, Total { bytes: u64 }, Dropped { cause: &io::Error }, Reconnected, Waiting, Resuming,
}}
variants! { explain::Error {
    NoSymbols, RepeatedSymbol { first: usize, position: usize }, Overflow,
    UnknownSymbol { position: usize }, NotABit { position: usize, found: char },
    UnknownCode { position: usize }, UnfinishedCode { position: usize, end: usize },
}}

/// Compiles only while each type has these traits, besides `Debug`, `Send` and `Unpin`.
macro_rules! traits {
    ($($type:ty),+ => $($bound:path),*) => {
        const _: fn() = || {
            fn has<T: Debug + Send + Unpin $(+ $bound)*>() {}
            $(has::<$type>();)+
        };
    };
}

traits! { Options, archive::Options, net::Options => Sync, Clone, Default }
traits! { Method, Totals, MethodBytes, archive::MemberKind => Sync, Copy, Default, Eq }
traits! { Method, archive::Member, archive::MemberKind => Sync, Clone, Default, Eq, Hash }
traits! { Error, archive::Error, archive::Cause, net::Error => Sync, std::error::Error }
traits! { Damage, Unsupported, archive::TarDamage, net::Refusal => Copy, Eq, std::error::Error }
traits! { explain::Error => Sync, Clone, Eq, std::error::Error }
traits! { archive::Error => From<Error> }
traits! { net::Error => From<Error>, From<archive::Error>, From<io::Error> }
traits! { codec::Codec, codec::Encoder, codec::Decoder => Sync, Default }
traits! { stream::Salvaged, archive::Report => Sync, Default }
traits! { stream::Writer<Vec<u8>>, stream::Reader<&[u8]>, stream::SeekableReader => Sync }
traits! { archive::Warning, net::Ticket, net::Secret => Sync, Display }
traits! { explain::Tree<char>, net::Ticket, net::Secret => Sync, Clone }
traits! { explain::Node, net::Event<'static> => Sync, Copy }
traits! { archive::Source<'static>, net::Endpoint, net::Report => }
