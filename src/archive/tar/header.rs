//! The fields of one header record.
//!
//! The layout is the `tar` crate's. Its numbers have no sign, which times before 1970 need.

use std::ops::Range;
use std::str::FromStr;

use tar::Header;

use super::RECORD;
use crate::archive::error::TarDamage;
use crate::archive::member::{Member, MemberKind};
use crate::format::{is_tar_header, tar_checksum};
use crate::os::Timestamp;

/// The largest size or time that a header's 11 octal digits hold.
pub(super) const MAX_LONG: u64 = (1 << 33) - 1;
/// The largest id that 7 octal digits hold.
pub(super) const MAX_SHORT: u64 = (1 << 21) - 1;
/// The largest size accepted: far above any file, and low enough that sums of sizes and offsets cannot overflow.
pub(in crate::archive) const MAX_SIZE: u64 = 1 << 62;

const MAGIC: Range<usize> = 257..263;
const USER: Range<usize> = 265..297;
const GROUP: Range<usize> = 297..329;
/// The two numbers of a device.
const MAJOR: Range<usize> = 329..337;
const MINOR: Range<usize> = 337..345;
const PREFIX: Range<usize> = 345..500;

pub(super) fn is_zero(record: &[u8]) -> bool {
    record == [0; RECORD]
}

/// The header in `record`, if its checksum holds.
pub(super) fn checked(record: &[u8]) -> Option<&Header> {
    is_tar_header(record).then(|| Header::from_byte_slice(record))
}

pub(super) fn seal(header: &mut Header) {
    let sum = tar_checksum(header.as_bytes());
    let field = &mut header.as_old_mut().cksum;
    set_number(&mut field[..7], sum.into());
    field[7] = b' ';
}

/// Mends the checksum of a record that has the magic of a header.
#[cfg(any(test, fuzzing))]
pub(in crate::archive) fn reseal(record: &mut [u8]) {
    let mut header = Header::from_byte_slice(record).clone();
    if header.as_ustar().is_some() || header.as_gnu().is_some() {
        seal(&mut header);
        record.copy_from_slice(header.as_bytes());
    }
}

pub(super) fn type_flag(header: &Header) -> u8 {
    header.as_old().linkflag[0]
}

/// A size or an offset in a file.
pub(super) fn size(field: &[u8]) -> Result<u64, TarDamage> {
    number(field).and_then(limit_size)
}

pub(super) fn limit_size(size: u64) -> Result<u64, TarDamage> {
    (size <= MAX_SIZE).then_some(size).ok_or(TarDamage::Number)
}

/// The member as this header alone describes it, but for its size.
pub(super) fn member(header: &Header) -> Result<Member, TarDamage> {
    let fields = header.as_old();
    let kind = match type_flag(header) {
        // V7's file, the contiguous file and GNU's sparse file.
        0 | b'7' | b'S' => MemberKind::File,
        // A directory in an incremental backup.
        b'D' => MemberKind::Directory,
        flag => MemberKind::from_number(flag.wrapping_sub(b'0')),
    };
    let record = header.as_bytes();
    let device = match kind.is_device() {
        true => (number(&record[MAJOR])?, number(&record[MINOR])?),
        false => (0, 0),
    };
    // A V7 header ends before these fields.
    let account = |field: Range<usize>| match record[MAGIC].starts_with(b"ustar") {
        true => until_nul(&record[field]).to_vec(),
        false => Vec::new(),
    };
    Ok(Member {
        name: path(header),
        kind,
        link: header.link_name_bytes().unwrap_or_default().into_owned(),
        size: 0,
        mode: number::<u32>(&fields.mode)? & 0o7777,
        uid: number(&fields.uid)?,
        gid: number(&fields.gid)?,
        user: account(USER),
        group: account(GROUP),
        modified: Timestamp {
            seconds: number(&fields.mtime)?,
            nanos: 0,
        },
        device,
    })
}

/// The name with its prefix. Only the magic tells if there is one: programs differ on the version field.
fn path(header: &Header) -> Vec<u8> {
    let (record, name) = (header.as_bytes(), until_nul(&header.as_old().name));
    match until_nul(&record[PREFIX]) {
        prefix @ [_, ..] if record[MAGIC] == *b"ustar\0" => [prefix, b"/", name].concat(),
        _ => name.to_vec(),
    }
}

/// Reads octal digits, or behind a set top bit a big-endian number in two's complement.
fn number<T: TryFrom<i128>>(field: &[u8]) -> Result<T, TarDamage> {
    let value = if field[0] & 0x80 == 0 {
        let digits = until_nul(field).trim_ascii();
        digits.iter().try_fold(0, |value, digit| match digit {
            b'0'..=b'7' => Ok(value << 3 | i128::from(digit - b'0')),
            _ => Err(TarDamage::Number),
        })?
    } else {
        let top = i128::from((field[0] << 1) as i8 >> 1);
        let bytes = field[1..].iter();
        bytes.fold(top, |value, &byte| value << 8 | i128::from(byte))
    };
    value.try_into().map_err(|_| TarDamage::Number)
}

pub(super) fn decimal<T: FromStr>(digits: &[u8]) -> Result<T, TarDamage> {
    let text = str::from_utf8(digits).ok();
    let text = text.filter(|_| digits.iter().all(u8::is_ascii_digit));
    text.and_then(|text| text.parse().ok())
        .ok_or(TarDamage::Number)
}

/// Writes the low digits of `value` and a NUL.
pub(super) fn set_number(field: &mut [u8], mut value: u64) {
    let digits = field.len() - 1;
    field[digits] = 0;
    for digit in field[..digits].iter_mut().rev() {
        *digit = b'0' + (value & 7) as u8;
        value >>= 3;
    }
}

/// Writes `value` as GNU tar does where digits do not suffice, in a field of more than 8 bytes.
pub(super) fn set_binary_number(field: &mut [u8], value: u64) {
    field.copy_from_slice(&u128::from(value).to_be_bytes()[16 - field.len()..]);
    field[0] = 0x80;
}

pub(super) fn until_nul(bytes: &[u8]) -> &[u8] {
    bytes.split(|&byte| byte == 0).next().unwrap_or_default()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn numbers_are_octal_or_signed_binary() {
        assert_eq!(number(b"  0644 \0"), Ok(0o644));
        assert_eq!(number(&[0; 8]), Ok(0));
        assert_eq!(number(&[0x80, 0, 0, 2, 0, 0, 0, 0]), Ok(1_i64 << 33));
        assert_eq!(number(&[0xff; 12]), Ok(-1));
        assert_eq!(size(&[0xff; 12]), Err(TarDamage::Number));
        assert_eq!(size(b"0000009\0"), Err(TarDamage::Number));
    }
}
