//! "Sections".

use super::extended::{Links, linked_match};
use super::input::{Input, little_endian};
use super::{Decoder, Result, require};

impl Decoder {
    /// The body of `body_length` bytes that the sections of an unmasked payload in coding 1 make.
    pub fn sections(&mut self, payload: &[u8], body_length: usize) -> Result<Vec<u8>> {
        self.limit_blocks(1, body_length);
        let input = &mut Input(payload);
        let body = self.coded_bytes(input, body_length, None, false)?;
        require(input.is_empty(), "the payload is used up")?;
        Ok(body)
    }

    /// `links` is there in codings 2 and 4, which have more methods.
    pub(super) fn coded_bytes(
        &mut self,
        input: &mut Input,
        body_length: usize,
        links: Option<&Links>,
        has_tables: bool,
    ) -> Result<Vec<u8>> {
        let (mut body, mut tables) = (Vec::new(), 0);
        while body.len() < body_length {
            if !body.is_empty() {
                self.see("second section");
            }
            let length = input.varint()?;
            let fits = (1..=body_length - body.len()).contains(&length);
            require(fits, "a section makes a part of the body")?;
            let method = input.byte()?;
            self.see(format!("method {method}"));
            match (method, links) {
                (0, _) => body.extend(self.byte_stream(input, length)?),
                (1, _) => body.extend(self.planes(input, length)?),
                (2, _) => self.matches(input, length, &mut body, None)?,
                (3, Some(_)) => body.extend(self.numbers(input, length)?),
                (4, Some(_)) => self.matches(input, length, &mut body, links)?,
                (5, _) if has_tables => {
                    tables += 1;
                    self.see(format!("table {tables} of a frame"));
                    body.extend(self.columns(input, length)?);
                }
                _ => return Err("the coding has the method"),
            }
        }
        Ok(body)
    }

    fn planes(&mut self, input: &mut Input, length: usize) -> Result<Vec<u8>> {
        let layout = usize::from(input.byte()?);
        let (variant, phase, width) = (layout >> 5, layout >> 2 & 7, 1 << (layout & 3));
        require(width > 1 && phase < width && variant <= 6, "the layout")?;
        self.see(format!("width {width}, variant {variant}"));
        self.see(format!("phase {phase}"));
        let distance = if (2..=5).contains(&variant) {
            variant - 1
        } else {
            0
        };
        let head = phase + distance * width;
        require(length >= head + width, "there is at least one value")?;
        let (count, tail) = ((length - head) / width, (length - head) % width);

        let mut bytes = input.bytes(head)?.to_vec();
        let tail = input.bytes(tail)?;
        let q = if variant == 6 { count / 4 } else { 0 };
        let lengths = (0..width).map(|k| if k == width - 2 { count - q } else { count });
        let planes = lengths.map(|length| self.byte_stream(input, length));
        let mut planes = planes.collect::<Result<Vec<_>>>()?;
        let p = &mut planes[width - 2];
        for i in 0..q {
            p.push((p[i] & 3) << 2 | (p[q + i] & 3) << 4 | (p[2 * q + i] & 3) << 6);
        }
        for at in 0..count {
            let word = Vec::from_iter(planes.iter().map(|plane| plane[at]));
            let value = match variant {
                0 => little_endian(&word),
                1 => with_top(&word, |top| top.rotate_right(1)),
                6 => with_top(&word, widen),
                _ => {
                    let before = &bytes[bytes.len() - distance * width..][..width];
                    add_delta(little_endian(before), little_endian(&word))
                }
            };
            bytes.extend(&value.to_le_bytes()[..width]);
        }
        bytes.extend(tail);
        Ok(bytes)
    }

    /// Method 2, or with `links` method 4.
    fn matches(
        &mut self,
        input: &mut Input,
        length: usize,
        body: &mut Vec<u8>,
        links: Option<&Links>,
    ) -> Result<()> {
        let is_wide = links.is_some();
        let (varints, shortest, wide) = if is_wide { (8, 3, "wide ") } else { (7, 4, "") };
        let mut lengths = (0..varints)
            .map(|_| input.varint())
            .collect::<Result<Vec<_>>>()?;
        lengths.insert(0, lengths[0]);
        lengths.resize(9, 0);
        let fit = lengths.iter().sum::<usize>() <= 2 * length;
        require(fit, "the streams add up to at most twice the length")?;
        let streams = lengths.iter().map(|&count| self.byte_stream(input, count));
        let streams = streams.collect::<Result<Vec<_>>>()?;
        let mut streams: [_; 9] = std::array::from_fn(|at| Input(&streams[at]));
        let [
            tokens,
            classes,
            low,
            middle,
            literal_lengths,
            match_lengths,
            long,
            literals,
            high,
        ] = &mut streams;

        let end = body.len() + length;
        let mut distances = vec![1; 8];
        while !tokens.is_empty() {
            let (token, class) = (usize::from(tokens.byte()?), usize::from(classes.byte()?));
            let mut literal_count = token >> 5;
            if literal_count == 7 {
                literal_count += self.more("literals", literal_lengths, long)?;
            }
            let mut match_length = (token & 31) + shortest;
            if match_length == 31 + shortest {
                match_length += self.more(&format!("{wide}match"), match_lengths, long)?;
            }
            let next = |stream: &mut Input| stream.byte().map(usize::from);
            let (form, mut distance) = match class {
                ..8 => ("repeated", distances[distances.len() - (class + 1)]),
                8..240 => ("near", 1 + (class - 8) * 256 + next(low)?),
                _ => {
                    let top = (class - 240) * 65536;
                    ("far", 59393 + top + next(middle)? * 256 + next(low)?)
                }
            };
            if is_wide && class == 255 {
                let high = next(high)?;
                self.see(if high == 0 {
                    "high byte 0"
                } else {
                    "high byte"
                });
                distance += high * 65536;
            }
            self.see(format!("{wide}{form} distance"));
            distances.push(distance);

            body.extend(literals.bytes(literal_count)?);
            require(body.len() + match_length <= end, "the section's length")?;
            if match_length == 3 {
                self.see("match of 3 bytes");
            }
            if distance > body.len() {
                let links = links.ok_or("a match starts within the body")?;
                self.see("match in a linked frame");
                body.extend(linked_match(links, distance - body.len(), match_length)?);
                continue;
            }
            for _ in 0..match_length {
                body.push(body[body.len() - distance]);
            }
        }
        body.extend(std::mem::take(&mut literals.0));
        require(body.len() == end, "the section's length")?;
        require(
            streams.iter().all(Input::is_empty),
            "every stream is used up",
        )
    }

    /// What is added to a length that fills its part of the token.
    fn more(&mut self, what: &str, lengths: &mut Input, long: &mut Input) -> Result<usize> {
        let more = usize::from(lengths.byte()?);
        if more < 255 {
            self.see(format!("longer {what}"));
            return Ok(more);
        }
        self.see(format!("longest {what}"));
        Ok(more + long.integer(3)? as usize)
    }
}

fn with_top(word: &[u8], restore: fn(u16) -> u16) -> u64 {
    let (rest, top) = word.split_at(word.len() - 2);
    u64::from(restore(little_endian(top) as u16)) << (8 * rest.len()) | little_endian(rest)
}

fn widen(top: u16) -> u16 {
    let (n, sign) = (top >> 3, top >> 2 & 1);
    sign << 15 | if n < 128 { n } else { n + 80 * 128 }
}

/// The caller drops the bytes above the width, which wraps the sum.
pub fn add_delta(before: u64, word: u64) -> u64 {
    match word % 2 {
        0 => before.wrapping_add(word / 2),
        _ => before.wrapping_sub(word / 2 + 1),
    }
}
