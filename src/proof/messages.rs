//! The records of a stream with history: every kernel gives the same result, and stays within its bytes.

use super::kernels::on_each_kernel;
use crate::format::{MessageDecoder, MessageEncoder, Record};
use crate::transform::history::MAX_MESSAGE;

/// Enough to widen the history, and to move it to the front of its memory.
const MOST_CONTENT: usize = 300_000;

/// Reads `data` as records, whatever their checksums. Then codes what they make, and its own lines.
pub fn messages(data: &[u8]) {
    let mut messages = decode(data, MOST_CONTENT);
    let lines = data.split_inclusive(|&byte| byte == b'\n');
    messages.extend(lines.flat_map(|line| line.chunks(MAX_MESSAGE).map(Vec::from)));
    assert!(decode(&encode(&messages), usize::MAX) == messages);
}

fn encode(messages: &[Vec<u8>]) -> Vec<u8> {
    on_each_kernel(|kernel| {
        let (mut encoder, mut records) = (MessageEncoder::new(kernel), Vec::new());
        for message in messages {
            records.extend(encoder.review().unwrap_or_default());
            records.extend(encoder.encode(message, 0));
        }
        records
    })
}

/// The messages up to the first broken rule, or until they come to `most` bytes.
fn decode(records: &[u8], most: usize) -> Vec<Vec<u8>> {
    on_each_kernel(|kernel| {
        let (mut decoder, mut messages) = (MessageDecoder::new(kernel), Vec::new());
        let (mut rest, mut length) = (records, 0);
        while length < most {
            match decoder.read(rest) {
                Ok(Record::Setting(size)) => rest = &rest[size..],
                Ok(Record::Message(sizes, _)) => {
                    rest = &rest[sizes.header + sizes.payload..];
                    length += decoder.last().len();
                    messages.push(decoder.last().to_vec());
                }
                Ok(Record::Need(_)) | Err(_) => break,
            }
        }
        messages
    })
}

#[cfg(test)]
mod tests {
    use fastrand::Rng;

    use super::*;
    use crate::proof::samples;
    use crate::proof::tests::mutated;

    /// `content` as messages of up to `longest` bytes.
    fn split(mut content: &[u8], longest: usize, rng: &mut Rng) -> Vec<Vec<u8>> {
        let next = || {
            let length = rng.usize(1..=longest).min(content.len());
            content.split_off(..length).filter(|it| !it.is_empty())
        };
        std::iter::from_fn(next).map(Vec::from).collect()
    }

    #[test]
    fn messages_of_every_length_and_kind_round_trip() {
        let mut rng = Rng::with_seed(1);
        for longest in [3, 40, 300, 2000, MAX_MESSAGE] {
            let repeats = samples::repeats(MOST_CONTENT, &mut rng);
            let mixed = samples::mixed(MOST_CONTENT, 20_000, &mut rng);
            // Its tables give the longest codes to the noise that follows.
            let mut skewed = samples::skewed(99_000, 3, &mut rng);
            skewed.extend(samples::noise(30_000, &mut rng));
            for content in [repeats, mixed, skewed, vec![0; MOST_CONTENT]] {
                let messages = split(&content, longest, &mut rng);
                assert!(decode(&encode(&messages), usize::MAX) == messages);
            }
        }
    }

    #[test]
    fn mutated_records() {
        let mut rng = Rng::with_seed(2);
        for longest in [20, 200, 2000] {
            let records = encode(&split(&samples::repeats(4000, &mut rng), longest, &mut rng));
            (0..300).for_each(|_| messages(&mutated(&records, &mut rng)));
        }
    }
}
