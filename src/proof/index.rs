//! Frame headers, index frames and end frames: the three ways to read a file agree.

use crc32fast::Hasher;

use crate::engine::Indexed;
use crate::format::HEADER_LEN;
use crate::recover::salvage::{Foreign, Piece, recover};
use crate::source::Input;
use crate::{Error, Options, Result};

/// Mends the checksums of `data`, and reads it in order, through its index, and as salvage does.
pub fn index(data: &[u8]) {
    let options = Options::new().threads(1).max_output(4 << 20);
    agree(&resealed(data), &options);
}

/// Checks that all ways to read `file` agree. Returns its content, if it is sound.
pub(super) fn agree(file: &[u8], options: &Options) -> Option<Vec<u8>> {
    let in_order = crate::decompress_with(file, options);
    let mut piped = Vec::new();
    let from_pipe = crate::io::decompress(file, &mut piped, options);

    let mut indexed = Vec::new();
    let stored = Input::stored(&file).unhealed().tail()?;
    let opened = Indexed::open(stored, options).and_then(|file| {
        file.frame_at(file.length() / 2)?;
        file.decode_range(0..u64::MAX, options, |frame| -> Result<()> {
            indexed.extend_from_slice(&frame.body);
            Ok(())
        })
    });
    let mut recovered = Vec::new();
    let input = Input::stored(&file).unhealed();
    let salvaged = recover(input, Foreign::Search, options, |piece| -> Result<()> {
        if let Piece::Frame(frame) = piece {
            recovered.extend_from_slice(&frame.into_content());
        }
        Ok(())
    });
    let is_intact = salvaged.is_ok_and(|report| report.faults.is_empty());
    assert_eq!(from_pipe.is_ok(), in_order.is_ok());
    match &in_order {
        Ok(content) => {
            assert!(is_intact && recovered == *content && piped == *content);
            if !matches!(opened, Err(Error::NotSeekable { .. })) {
                assert!(opened.is_ok() && indexed == *content);
            }
        }
        Err(Error::OutputLimit { .. }) => {}
        Err(error) => assert!(!is_intact, "salvage missed this: {error}"),
    }
    in_order.ok()
}

/// `file` with the right checksums in each frame header, and in each end frame.
fn resealed(file: &[u8]) -> Vec<u8> {
    let mut file = file.to_vec();
    let (mut content, mut headers) = (Hasher::new(), Hasher::new());
    let mut start = 0;
    while let Some(found) = memchr::memmem::find(&file[start..], &[0xf9, 0xb6]) {
        let Some((header, rest)) = file[start + found..].split_first_chunk_mut::<HEADER_LEN>()
        else {
            break;
        };
        let length =
            (u32::from_le_bytes([header[15], header[16], header[17], 0]) as usize).min(rest.len());
        let payload = &mut rest[..length];
        let is_end = header[2] == 2;
        if is_end && length >= 8 {
            payload[..4].copy_from_slice(&std::mem::take(&mut content).finalize().to_le_bytes());
            payload[4..8].copy_from_slice(&std::mem::take(&mut headers).finalize().to_le_bytes());
        }
        if header[3] == 0 {
            header[18..22].copy_from_slice(&crc32fast::hash(payload).to_le_bytes());
        }
        if header[2] == 1 {
            content.update(payload);
        }
        if !is_end {
            headers.update(&header[..22]);
        }
        let seal = crc32fast::hash(&header[..22]);
        header[22..].copy_from_slice(&seal.to_le_bytes());
        start += found + HEADER_LEN + length;
    }
    file
}
