//! "Method 3: numbers".

use super::input::{Input, little_endian};
use super::section::add_delta;
use super::{Decoder, Result, require};

impl Decoder {
    pub(super) fn numbers(&mut self, input: &mut Input, length: usize) -> Result<Vec<u8>> {
        let layout = usize::from(input.byte()?);
        let (dense, phase, width) = ((layout >> 5) + 1, layout >> 2 & 7, 1 << (layout & 3));
        require(width > 1 && phase < width && dense <= width, "the layout")?;
        let deltas = usize::from(input.byte()?);
        let (order, distance) = (deltas >> 2, (deltas & 3) + 1);
        require(order <= 7, "the order is at most 7")?;
        let decimals = input.byte()?.checked_sub(1);
        let are_allowed = decimals.is_none_or(|decimals| decimals <= 10 && width >= 4);
        require(are_allowed, "up to 10 decimals, at a width of 4 or 8")?;
        require(length >= phase + width, "there is at least one value")?;
        let (count, tail) = ((length - phase) / width, (length - phase) % width);
        let (outliers, patches) = (input.varint()?, input.varint()?);
        let most_outliers = if dense == width { 0 } else { count };
        require(outliers <= most_outliers, "the most outliers")?;
        require(patches <= count, "the most patches")?;

        self.see(format!("numbers of width {width}"));
        self.see(format!("numbers of order {order}"));
        for (is_there, part) in [
            (order > 0, format!("numbers at distance {distance}")),
            (phase > 0, "numbers with a head".into()),
            (tail > 0, "numbers with a tail".into()),
            (outliers > 0, format!("outliers of width {width}")),
            (patches > 0, format!("patches of width {width}")),
            (decimals.is_some(), format!("decimals of width {width}")),
        ] {
            if is_there {
                self.see(part);
            }
        }

        let (head, tail) = (input.bytes(phase)?, input.bytes(tail)?);
        let patches = (0..patches).map(|_| Ok((input.integer(3)?, input.integer(width)?)));
        let patches = patches.collect::<Result<Vec<_>>>()?;
        let planes = (0..dense).map(|_| self.byte_stream(input, count));
        let planes = planes.collect::<Result<Vec<_>>>()?;
        let last = (0..width - dense + 1).map(|_| self.byte_stream(input, outliers));
        let last = last.collect::<Result<Vec<_>>>()?;

        let (mut words, mut j) = (Vec::new(), 0);
        for i in 0..count {
            let mut word = Vec::from_iter(planes.iter().map(|plane| plane[i]));
            if dense < width && word[dense - 1] == 255 {
                require(j < outliers, "there are exactly so many outliers")?;
                word.splice(dense - 1.., last.iter().map(|stream| stream[j]));
                j += 1;
            }
            words.push(add_delta(0, little_endian(&word)));
        }
        require(j == outliers, "there are exactly so many outliers")?;
        for _ in 0..order {
            for i in distance..count {
                words[i] = words[i].wrapping_add(words[i - distance]);
            }
        }
        if let Some(decimals) = decimals {
            for word in &mut words {
                *word = to_float(*word, width, decimals);
            }
        }
        for (index, value) in patches {
            let word = words.get_mut(index as usize);
            *word.ok_or("a patch's index is below the count")? = value;
        }

        let mut bytes = head.to_vec();
        for word in words {
            bytes.extend(&word.to_le_bytes()[..width]);
        }
        bytes.extend(tail);
        Ok(bytes)
    }
}

fn to_float(word: u64, width: usize, decimals: u8) -> u64 {
    let divisor = 10_u64.pow(decimals.into()) as f64;
    match width {
        4 => ((f64::from(word as i32) / divisor) as f32).to_bits().into(),
        _ => (word as i64 as f64 / divisor).to_bits(),
    }
}
