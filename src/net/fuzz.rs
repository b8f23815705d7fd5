//! Runs the parsers of this layer on arbitrary bytes.

use bytes::Bytes;

use super::compare::question::Question;
use super::message::{HEADER_LEN, Message, MessageHeader};
use super::ticket::Ticket;

/// Reads `data` as messages, a question and a ticket. Panics unless what parses survives a round trip.
pub(crate) fn fuzz(data: &[u8]) {
    let mut rest = data;
    while let Some(message) = take_message(&mut rest) {
        let encoded = message.encode().concat();
        let mut again = &encoded[..];
        assert_eq!(take_message(&mut again), Some(message));
        assert!(again.is_empty());
    }
    if let Some(question) = Question::parse(data) {
        assert_eq!(Question::parse(&question.to_bytes()), Some(question));
    }
    if let Ok(ticket) = String::from_utf8_lossy(data).parse::<Ticket>() {
        let again: Ticket = ticket.to_string().parse().expect("a written ticket parses");
        let (secret, original) = (again.secret(), ticket.secret());
        assert_eq!((secret.pin, secret.token), (original.pin, original.token));
        assert_eq!((again.host(), again.port()), (ticket.host(), ticket.port()));
    }
}

fn take_message(bytes: &mut &[u8]) -> Option<Message> {
    let (&header, rest) = bytes.split_first_chunk::<HEADER_LEN>()?;
    let header = MessageHeader::parse(header).ok()?;
    let body;
    (body, *bytes) = rest.split_at_checked(header.length)?;
    Message::parse(header, Bytes::copy_from_slice(body)).ok()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::net::compare::question::StretchDigest;

    #[test]
    fn random_messages_of_every_kind_round_trip() {
        let mut rng = fastrand::Rng::with_seed(1);
        let mut parsed = std::collections::BTreeSet::new();
        for kind in 0..=u8::MAX {
            for length in (0..130).chain([1024, 1025]) {
                let mut data = vec![0; HEADER_LEN + length];
                rng.fill(&mut data);
                data[..HEADER_LEN]
                    .copy_from_slice(&((length as u32) << 8 | u32::from(kind)).to_le_bytes());
                fuzz(&data);
                parsed.extend(take_message(&mut &data[..]).map(|_| kind));
            }
        }
        let known = (1..=5).chain(0x10..=0x17).chain(0x80..=0xff);
        assert!(parsed.into_iter().eq(known));
    }

    #[test]
    fn questions_about_stretches_with_any_one_byte_changed_round_trip() {
        let stretch = |offset| StretchDigest {
            file: 300,
            offset,
            digest: [7; 32],
        };
        let question = Question::Stretches([0, 1 << 40, u64::MAX].map(stretch).into());
        let bytes = question.to_bytes();
        assert_eq!(Question::parse(&bytes), Some(question));
        fuzz_each_change(&bytes);
    }

    #[test]
    fn tickets_with_any_one_byte_changed_round_trip() {
        for address in ["[fe80::1%2]:80", "host:80"] {
            fuzz_each_change(format!("04{}@{address}", "0".repeat(51)).as_bytes());
        }
    }

    fn fuzz_each_change(data: &[u8]) {
        for (at, byte) in (0..data.len()).flat_map(|at| (0..=u8::MAX).map(move |byte| (at, byte))) {
            fuzz(&[&data[..at], &[byte], &data[at + 1..]].concat());
        }
    }
}
