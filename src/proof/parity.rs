//! Pages whose checksums hold, with any layout, in a file with any damage.

use std::sync::LazyLock;
use std::time::UNIX_EPOCH;

use crate::format::HEADER_LEN;
use crate::parity::CELL;
use crate::recover::{Healer, Repair};
use crate::source::Input;
use crate::{Options, io};

/// Where a page has its layout, and its table's CRC.
const LAYOUT: std::ops::Range<usize> = HEADER_LEN..HEADER_LEN + 66;
const TABLE_CRC: usize = HEADER_LEN + 11;

/// A stream with parity, and a sidecar for it.
static SAMPLES: LazyLock<[Vec<u8>; 2]> = LazyLock::new(|| {
    let options = Options::new().parity(50).threads(1);
    let noise = (0..22_000_u32).map(|at| crc32fast::hash(&at.to_be_bytes()).wrapping_mul(at) >> 9);
    let content = Vec::from_iter(noise.map(|it| it as u8));
    let stream = crate::compress_with(&content, &options).unwrap();
    let mut sidecar = Vec::new();
    io::protect(&stream[..], UNIX_EPOCH, &mut sidecar, &options).unwrap();
    [stream, sidecar]
});

/// Reads `data` as steps that damage a sample or forge its pages, and repairs what comes of it.
pub fn parity(data: &[u8]) {
    let Some((&mode, steps)) = data.split_first() else {
        return;
    };
    let (mut files, has_sidecar) = (SAMPLES.clone(), mode & 1 == 1);
    let mut is_forged = false;
    for &[action, a, b, c, d] in steps.as_chunks().0.iter().take(32) {
        let file = &mut files[usize::from(has_sidecar && action & 8 != 0)];
        let start = usize::from(u16::from_le_bytes([a, b])).min(file.len());
        let range = start..file.len().min(start + (usize::from(c) << (d % 8)));
        match action % 8 {
            0 => file[range].fill(d),
            1 => drop(file.drain(range)),
            2 => drop(file.splice(start..start, vec![d; range.len()])),
            3 => drop(file.splice(start..start, file[range].to_vec())),
            4 => file.truncate(start),
            _ => forge(file, usize::from(a), b, u16::from_le_bytes([c, d])),
        }
        is_forged |= action % 8 > 4;
    }
    let [file, sidecar] = files;
    let size = (file.len() + sidecar.len()) as u64;
    let options = Options::new().threads(1);
    let healer = match has_sidecar {
        true => Healer::with_sidecar(sidecar, ..),
        false => Healer::new(),
    };
    let input = || Input::stored(&file).healed_by(&healer);
    let Ok(Some(repair)) = Repair::examine(input(), &options) else {
        return;
    };
    let (found, mut patched, mut copy) = (repair.condition(), file.clone(), Vec::new());
    let end = if found.lost.is_empty() {
        found.length
    } else {
        file.len() as u64
    };
    assert!(end <= 8 * size, "a forged layout makes a long file");
    let patch = |bytes: &[u8], position: u64| {
        let range = position as usize..position as usize + bytes.len();
        assert!(range.end as u64 <= end, "a write outside the file");
        patched.resize(patched.len().max(range.end), 0);
        patched[range].copy_from_slice(bytes);
        Ok(())
    };
    let is_patched = repair.patch(patch, &options).is_ok();
    if repair.write_to(&mut copy, &options).is_ok() {
        assert!(!is_patched || patched[..copy.len()] == copy);
        assert!(is_forged || is_sample(&copy), "{data:?}");
    }
    let _ = io::salvage(input(), std::io::sink(), &options.max_output(1 << 20));
}

/// Whether `file` is the sample stream, once or several times, with any zeros after each as padding.
fn is_sample(file: &[u8]) -> bool {
    file.strip_prefix(&SAMPLES[0][..]).is_some_and(|rest| {
        let next = rest.iter().position(|&byte| byte != 0);
        next.is_none_or(|next| is_sample(&rest[next..]))
    })
}

/// Sets a byte of the layout in the pages that `chosen` has a bit for, and mends their checksums.
fn forge(file: &mut [u8], at: usize, value: u8, chosen: u16) {
    let (mut start, mut number, mut table_crc) = (0, 0, None);
    while let Some(found) = memchr::memmem::find(&file[start..], b"\xf9\xb6\x83")
        && let Some(page) = file[start + found..].first_chunk_mut::<CELL>()
    {
        if chosen >> (number % 16) & 1 == 0 {
            page[LAYOUT][at % LAYOUT.len()] = value;
            let field = |at: usize| usize::from(page[LAYOUT][at]);
            let cells = |at: usize| {
                (field(at) + (field(at + 1) << 8) + (field(at + 2) << 16)).div_ceil(CELL)
            };
            let table = 4 * (cells(31) + cells(43) + field(3) * field(6));
            let crc =
                *table_crc.get_or_insert(crc32fast::hash(&page[LAYOUT.end..][..table.min(4000)]));
            page[TABLE_CRC..][..4].copy_from_slice(&crc.to_le_bytes());
            let crc = crc32fast::hash(&page[HEADER_LEN..CELL - 4]);
            page[CELL - 4..].copy_from_slice(&crc.to_le_bytes());
        }
        (start, number) = (start + found + 1, number + 1);
    }
}
