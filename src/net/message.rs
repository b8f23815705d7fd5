//! The messages of `docs/protocol.md`: bytes in, bytes out, with no I/O.

use std::num::NonZeroU64;
use std::time::Duration;

use bytes::{Buf, BufMut, Bytes, TryGetError};

use super::compare::CompareFlags;
use super::error::{Refusal, Violation};
use super::ticket::Token;
use crate::archive::Skipped;
use crate::format::Window;

/// The protocol's version, which both ends must share.
pub(super) const VERSION: u16 = 2;
/// A kind, then the body's length in 3 bytes.
pub(super) const HEADER_LEN: usize = 4;
/// The most bytes in a message's body: with its header, four full TLS records.
pub(super) const MAX_BODY: usize = (64 << 10) - HEADER_LEN;
/// The most bytes in the body of a hello, which strangers can send, and of an abort.
pub(super) const MAX_SHORT_BODY: usize = 1024;
pub(super) const RESUME_POINT_LEN: usize = 41;

/// Flags of Ready.
const WANTS_TOTAL: u8 = 1;
const ALWAYS_SET: u8 = 2;
const READS_LONG: u8 = 4;
const READS_HISTORY: u8 = 8;
const COMPARES: u8 = 16;
const REPLACES: u8 = 32;
const SETS_OWNERS: u8 = 64;
const SETS_XATTRS: u8 = 128;

/// The values of a message's first byte.
mod kind {
    pub(super) const HELLO: u8 = 0x01;
    pub(super) const WELCOME: u8 = 0x02;
    pub(super) const REFUSAL: u8 = 0x03;
    pub(super) const ACK: u8 = 0x04;
    pub(super) const ABORT: u8 = 0x05;
    pub(super) const RESUME: u8 = 0x10;
    pub(super) const READY: u8 = 0x11;
    pub(super) const TOTAL: u8 = 0x12;
    pub(super) const DATA: u8 = 0x13;
    pub(super) const END: u8 = 0x14;
    pub(super) const DONE: u8 = 0x15;
    pub(super) const RESTART: u8 = 0x16;
    pub(super) const COMPARE: u8 = 0x17;
    /// This kind and those above are optional extensions, and are ignored.
    pub(super) const FIRST_IGNORABLE: u8 = 0x80;
}

/// Distinguishes a caller that reconnects from a new one.
pub(super) type SessionId = [u8; 16];
/// Identifies a transfer across runs: it stays the same when the same paths are sent again.
pub(super) type TransferId = [u8; 16];
/// The hash of a member's name, without its empty and `.` components.
pub(super) type NameHash = [u8; 16];

/// What travels on a link.
#[derive(Debug, Clone, PartialEq, Eq)]
pub(super) enum Message {
    Hello(Hello),
    Welcome(Greeting),
    Refusal(Refusal),
    /// An acknowledgement, which is also the heartbeat.
    Ack {
        /// How many packets have arrived in this session.
        count: u64,
        /// Whether this end's work has held the link up since its last acknowledgement.
        was_behind: bool,
    },
    /// The peer has failed, and says why.
    Abort(String),
    Packet(Packet),
    /// An optional extension of this kind, which is ignored.
    Ignorable(u8),
}

/// A numbered message, which the session delivers once and in order however often the link drops.
#[derive(Debug, Clone, PartialEq, Eq)]
pub(super) enum Packet {
    /// Some of what the receiver has from an earlier run.
    Resume(Vec<ResumePoint>),
    /// The receiver has listed all its resume points.
    Ready(Ready),
    /// The sender's latest estimate of the content's length, for progress bars only.
    Total(u64),
    /// The next bytes of the stream.
    Data(Bytes),
    /// The next bytes of a question or an answer.
    Compare(Bytes),
    /// The stream is over.
    End {
        /// How many files the sender could not read.
        losses: u64,
        skipped: Skipped,
    },
    /// The receiver has written and checked everything, except this many members.
    Done { losses: u64 },
    /// The sender abandons the stream, and both ends start again from the resume points.
    Restart,
}

/// What a receiver asks of the stream that is to come.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) struct Ready {
    pub(super) wants_total: bool,
    /// The widest window that the receiver accepts.
    pub(super) window: Window,
    /// `None` unless the receiver offers to compare files.
    pub(super) compare_flags: Option<CompareFlags>,
}

/// A caller's first message.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) struct Hello {
    pub(super) token: Token,
    pub(super) session: SessionId,
    /// Whether this session has been welcomed before, and so cannot start afresh.
    pub(super) is_rejoining: bool,
    pub(super) greeting: Greeting,
}

/// The settings that each end announces in the handshake.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) struct Greeting {
    pub(super) version: u16,
    pub(super) role: Role,
    /// How long this end waits for a silent peer.
    pub(super) timeout: Duration,
    /// The most bytes of stream in a second.
    pub(super) rate: Option<NonZeroU64>,
    /// All zeros, unless this end sends files.
    pub(super) transfer: TransferId,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Role {
    SendFiles,
    SendPipe,
    ReceiveFiles,
    /// Takes a pipe, or the content of files.
    ReceivePipe,
    Unknown(u8),
}

/// How much of a file an earlier run has delivered.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) struct ResumePoint {
    pub(super) name_hash: NameHash,
    /// Whether the file has its real name already, so that nothing can be appended.
    pub(super) is_whole: bool,
    pub(super) length: u64,
    pub(super) digest: [u8; 16],
}

/// A header whose length is within its kind's limit.
#[derive(Debug, Clone, Copy)]
pub(super) struct MessageHeader {
    kind: u8,
    pub(super) length: usize,
}

impl MessageHeader {
    pub(super) fn parse([kind, low, middle, high]: [u8; HEADER_LEN]) -> Result<Self, Violation> {
        let length = u32::from_le_bytes([low, middle, high, 0]) as usize;
        let limit = match kind {
            kind::RESUME | kind::DATA | kind::COMPARE | kind::FIRST_IGNORABLE.. => MAX_BODY,
            kind::HELLO..=kind::ABORT | kind::READY..=kind::RESTART => MAX_SHORT_BODY,
            _ => return Err(Violation::UnknownKind { kind }),
        };
        if length > limit {
            return Err(Violation::TooLong { kind, length });
        }
        Ok(Self { kind, length })
    }
}

impl Message {
    /// Bytes behind the fields that this version knows are ignored, so that later ones can add more.
    pub(super) fn parse(header: MessageHeader, body: Bytes) -> Result<Self, Violation> {
        Self::parse_body(header.kind, body).map_err(|_| Violation::MissingField)
    }

    fn parse_body(kind: u8, mut body: Bytes) -> Result<Self, TryGetError> {
        let packet = match kind {
            kind::HELLO => {
                return Ok(Self::Hello(Hello {
                    token: take_array(&mut body)?,
                    session: take_array(&mut body)?,
                    is_rejoining: body.try_get_u8()? & 1 != 0,
                    greeting: Greeting::parse(&mut body)?,
                }));
            }
            kind::WELCOME => return Greeting::parse(&mut body).map(Self::Welcome),
            kind::REFUSAL => return Ok(Self::Refusal(Refusal::from_code(body.try_get_u8()?))),
            kind::ACK => {
                return Ok(Self::Ack {
                    count: body.try_get_u64_le()?,
                    was_behind: body.try_get_u8().is_ok_and(|flags| flags & 1 != 0),
                });
            }
            kind::ABORT => return Ok(Self::abort(&String::from_utf8_lossy(&body))),
            kind::RESUME => {
                let mut resume_points = Vec::with_capacity(body.len() / RESUME_POINT_LEN);
                while body.has_remaining() {
                    resume_points.push(ResumePoint {
                        name_hash: take_array(&mut body)?,
                        is_whole: body.try_get_u8()? & 1 != 0,
                        length: body.try_get_u64_le()?,
                        digest: take_array(&mut body)?,
                    });
                }
                Packet::Resume(resume_points)
            }
            kind::READY => {
                let flags = body.try_get_u8()?;
                Packet::Ready(Ready {
                    wants_total: flags & WANTS_TOTAL != 0,
                    window: Window {
                        frames: body.try_get_u8()?.into(),
                        is_long: flags & READS_LONG != 0,
                        is_linked: true,
                        has_history: flags & READS_HISTORY != 0,
                        has_bases: false,
                    },
                    compare_flags: (flags & COMPARES != 0).then_some(CompareFlags {
                        replaces: flags & REPLACES != 0,
                        owners: flags & SETS_OWNERS != 0,
                        xattrs: flags & SETS_XATTRS != 0,
                    }),
                })
            }
            kind::TOTAL => Packet::Total(body.try_get_u64_le()?),
            kind::DATA => Packet::Data(body),
            kind::COMPARE => Packet::Compare(body),
            kind::END => Packet::End {
                losses: body.try_get_u64_le()?,
                skipped: Skipped {
                    files: body.try_get_u64_le()?,
                    bytes: body.try_get_u64_le()?,
                    unlisted_files: body.try_get_u64_le()?,
                    unlisted_bytes: body.try_get_u64_le()?,
                },
            },
            kind::DONE => Packet::Done {
                losses: body.try_get_u64_le()?,
            },
            kind::RESTART => Packet::Restart,
            _ => return Ok(Self::Ignorable(kind)),
        };
        Ok(Self::Packet(packet))
    }

    /// An abort with as much of `reason` as fits.
    pub(super) fn abort(reason: &str) -> Self {
        let fitting = reason
            .char_indices()
            .take_while(|(at, letter)| at + letter.len_utf8() <= MAX_SHORT_BODY);
        Self::Abort(fitting.map(|(_, letter)| letter).collect())
    }

    /// The header and the body. They are apart so that data is not copied.
    pub(super) fn encode(&self) -> [Bytes; 2] {
        let (kind, body) = match self {
            Self::Hello(hello) => {
                let mut body = [hello.token, hello.session].concat();
                body.push(hello.is_rejoining.into());
                body.extend(hello.greeting.to_bytes());
                (kind::HELLO, body)
            }
            Self::Welcome(greeting) => (kind::WELCOME, greeting.to_bytes()),
            Self::Refusal(refusal) => (kind::REFUSAL, vec![refusal.code()]),
            Self::Ack { count, was_behind } => {
                let mut body = numbers(&[*count]);
                body.extend(was_behind.then_some(1));
                (kind::ACK, body)
            }
            Self::Abort(reason) => (kind::ABORT, reason.clone().into()),
            Self::Packet(packet) => return packet.encode(),
            Self::Ignorable(kind) => (*kind, Vec::new()),
        };
        with_header(kind, body.into())
    }
}

impl Packet {
    pub(super) fn encode(&self) -> [Bytes; 2] {
        let (kind, body) = match self {
            Self::Resume(resume_points) => {
                let mut body = Vec::new();
                for point in resume_points {
                    body.put_slice(&point.name_hash);
                    body.put_u8(point.is_whole.into());
                    body.put_u64_le(point.length);
                    body.put_slice(&point.digest);
                }
                (kind::RESUME, body)
            }
            Self::Ready(ready) => {
                let promised = ready.compare_flags.unwrap_or_default();
                let flags = [
                    (ready.wants_total, WANTS_TOTAL),
                    (ready.window.is_long, READS_LONG),
                    (ready.window.has_history, READS_HISTORY),
                    (ready.compare_flags.is_some(), COMPARES),
                    (promised.replaces, REPLACES),
                    (promised.owners, SETS_OWNERS),
                    (promised.xattrs, SETS_XATTRS),
                ];
                let set = flags.into_iter().filter(|&(is_set, _)| is_set);
                let flags = set.fold(ALWAYS_SET, |all, (_, flag)| all | flag);
                (kind::READY, vec![flags, ready.window.frames as u8])
            }
            Self::Total(bytes) => (kind::TOTAL, numbers(&[*bytes])),
            Self::Data(data) => return with_header(kind::DATA, data.clone()),
            Self::Compare(part) => return with_header(kind::COMPARE, part.clone()),
            Self::End { losses, skipped } => {
                let mut body = numbers(&[*losses, skipped.files, skipped.bytes]);
                body.extend(numbers(&[skipped.unlisted_files, skipped.unlisted_bytes]));
                (kind::END, body)
            }
            Self::Done { losses } => (kind::DONE, numbers(&[*losses])),
            Self::Restart => (kind::RESTART, Vec::new()),
        };
        with_header(kind, body.into())
    }
}

impl Greeting {
    fn parse(body: &mut Bytes) -> Result<Self, TryGetError> {
        Ok(Self {
            version: body.try_get_u16_le()?,
            role: match body.try_get_u8()? {
                1 => Role::SendFiles,
                2 => Role::SendPipe,
                3 => Role::ReceiveFiles,
                4 => Role::ReceivePipe,
                code => Role::Unknown(code),
            },
            timeout: Duration::from_millis(body.try_get_u32_le()?.into()),
            rate: NonZeroU64::new(body.try_get_u64_le()?),
            transfer: take_array(body)?,
        })
    }

    fn to_bytes(self) -> Vec<u8> {
        let mut body = Vec::new();
        body.put_u16_le(self.version);
        body.put_u8(match self.role {
            Role::SendFiles => 1,
            Role::SendPipe => 2,
            Role::ReceiveFiles => 3,
            Role::ReceivePipe => 4,
            Role::Unknown(code) => code,
        });
        body.put_u32_le(self.timeout.as_millis().try_into().unwrap_or(u32::MAX));
        body.put_u64_le(self.rate.map_or(0, NonZeroU64::get));
        body.put_slice(&self.transfer);
        body
    }

    /// Checks that the versions and roles of this end and `peer` fit together.
    pub(super) fn check(&self, peer: &Self) -> Result<(), Refusal> {
        use Role::{ReceiveFiles, ReceivePipe, SendFiles, SendPipe, Unknown};
        match (self.role, peer.role) {
            _ if peer.version != VERSION => Err(Refusal::Version),
            (Unknown(_), _) | (_, Unknown(_)) => Err(Refusal::Version),
            (SendFiles | SendPipe, SendFiles | SendPipe) => Err(Refusal::BothSend),
            (ReceiveFiles | ReceivePipe, ReceiveFiles | ReceivePipe) => Err(Refusal::BothReceive),
            (SendPipe, ReceiveFiles) | (ReceiveFiles, SendPipe) => Err(Refusal::PipeToDirectory),
            _ => Ok(()),
        }
    }
}

fn with_header(kind: u8, body: Bytes) -> [Bytes; 2] {
    debug_assert!(body.len() <= MAX_BODY);
    let [low, middle, high, ..] = body.len().to_le_bytes();
    [Bytes::copy_from_slice(&[kind, low, middle, high]), body]
}

fn numbers(values: &[u64]) -> Vec<u8> {
    values.iter().flat_map(|it| it.to_le_bytes()).collect()
}

fn take_array<const N: usize>(body: &mut Bytes) -> Result<[u8; N], TryGetError> {
    let mut array = [0; N];
    body.try_copy_to_slice(&mut array)?;
    Ok(array)
}
