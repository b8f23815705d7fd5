//! Extended headers: lines of `LENGTH KEY=VALUE` that overrule the header behind them.
//!
//! The `tar` crate splits them at newlines, which a name may hold; only the lengths can be trusted.

use std::io::Write;

use data_encoding::{BASE64_NOPAD, HEXUPPER};

use super::header::{decimal, limit_size, until_nul};
use super::sparse::Map;
use super::{TextAcls, Xattr};
use crate::archive::accounts::MAX_ACCOUNT_NAME;
use crate::archive::error::TarDamage;
use crate::os::Timestamp;

/// The most bytes in one extended header.
pub(in crate::archive) const MAX_EXTENSION: usize = 16 << 20;

pub(super) const OMITTED_KEY: &[u8] = b"HUFFAR.resume";
pub(super) const PATCH_KEY: &[u8] = b"HUFFAR.patch";
pub(super) const ACCESS_ACL_KEY: &[u8] = b"SCHILY.acl.access";
pub(super) const DEFAULT_ACL_KEY: &[u8] = b"SCHILY.acl.default";
const XATTR_PREFIX: &[u8] = b"SCHILY.xattr.";
/// bsdtar's own form, with the value in base64. Mostly it writes the other one too.
const BASE64_XATTR_PREFIX: &[u8] = b"LIBARCHIVE.xattr.";

/// What an extended header says, as far as huffar uses it.
#[derive(Debug, Default)]
pub(super) struct Pax {
    pub(super) path: Option<Vec<u8>>,
    pub(super) link: Option<Vec<u8>>,
    pub(super) size: Option<u64>,
    pub(super) uid: Option<u32>,
    pub(super) gid: Option<u32>,
    pub(super) user: Option<Vec<u8>>,
    pub(super) group: Option<Vec<u8>>,
    pub(super) modified: Option<Timestamp>,
    pub(super) xattrs: Vec<Xattr>,
    pub(super) acls: TextAcls,
    pub(super) omitted: u64,
    pub(super) is_patch: bool,
    pub(super) is_incremental: bool,
    pub(super) sparse_name: Option<Vec<u8>>,
    /// A sparse file's length, holes included.
    pub(super) sparse_size: Option<u64>,
    /// Whether a sparse file's map leads its content, instead of being `sparse_map`.
    pub(super) has_leading_map: bool,
    pub(super) sparse_map: Map,
}

impl Pax {
    pub(super) fn parse(mut lines: &[u8]) -> Result<Self, TarDamage> {
        let mut pax = Self::default();
        while lines.first().is_some_and(|&byte| byte != 0) {
            let (key, value) = take_line(&mut lines).ok_or(TarDamage::Extension)?;
            pax.set(key, value)?;
        }
        // Of two attributes with one name, the later holds.
        pax.xattrs.reverse();
        pax.xattrs.sort_by(|left, right| left.0.cmp(&right.0));
        pax.xattrs.dedup_by(|left, right| left.0 == right.0);
        Ok(pax)
    }

    /// Takes from a `global` header the standard fields that this one lacks.
    pub(super) fn over(self, global: &Self) -> Self {
        Self {
            path: self.path.or_else(|| global.path.clone()),
            link: self.link.or_else(|| global.link.clone()),
            size: self.size.or(global.size),
            uid: self.uid.or(global.uid),
            gid: self.gid.or(global.gid),
            user: self.user.or_else(|| global.user.clone()),
            group: self.group.or_else(|| global.group.clone()),
            modified: self.modified.or(global.modified),
            ..self
        }
    }

    /// Whether, as a global header, it has any of those fields.
    pub(super) fn has_defaults(&self) -> bool {
        let texts = [&self.path, &self.link, &self.user, &self.group];
        texts.into_iter().any(Option::is_some)
            || self.uid.or(self.gid).is_some()
            || self.size.is_some()
            || self.modified.is_some()
    }

    fn set(&mut self, key: &[u8], value: &[u8]) -> Result<(), TarDamage> {
        if let Some(name) = key.strip_prefix(XATTR_PREFIX) {
            self.xattrs.push((unquote(name), value.to_vec()));
            return Ok(());
        }
        if let Some(name) = key.strip_prefix(BASE64_XATTR_PREFIX) {
            let digits = value.split(|&byte| byte == b'=').next().unwrap_or_default();
            match BASE64_NOPAD.decode(digits) {
                Ok(value) => self.xattrs.push((unquote(name), value)),
                Err(_) => self.pass_over(key),
            }
            return Ok(());
        }
        let size = || decimal(value).and_then(limit_size);
        let name = || Some(until_nul(value).to_vec());
        let is_too_long = || until_nul(value).len() > MAX_ACCOUNT_NAME;
        let account = || if is_too_long() { Some(vec![]) } else { name() };
        match key {
            _ if value.is_empty() => {}
            b"path" => self.path = name(),
            b"linkpath" => self.link = name(),
            b"size" => self.size = Some(size()?),
            b"uid" => self.uid = Some(decimal(value)?),
            b"gid" => self.gid = Some(decimal(value)?),
            b"uname" => self.user = account(),
            b"gname" => self.group = account(),
            b"mtime" => self.modified = Some(parse_time(value).ok_or(TarDamage::Number)?),
            b"GNU.sparse.name" => self.sparse_name = name(),
            b"GNU.sparse.size" | b"GNU.sparse.realsize" => self.sparse_size = Some(size()?),
            b"GNU.sparse.major" => match value {
                b"0" | b"1" => self.has_leading_map = value == b"1",
                _ => return Err(TarDamage::SparseMap),
            },
            b"GNU.sparse.offset" | b"GNU.sparse.numbytes" | b"GNU.sparse.map" => {
                for number in value.split(|&byte| byte == b',') {
                    self.sparse_map.push(decimal(number)?)?;
                }
            }
            ACCESS_ACL_KEY => self.acls.access = Some(value.to_vec()),
            DEFAULT_ACL_KEY => self.acls.default = Some(value.to_vec()),
            // An NFSv4 ACL.
            b"SCHILY.acl.ace" => self.pass_over(key),
            b"RHT.security.selinux" => self.xattrs.push((b"security.selinux".into(), value.into())),
            OMITTED_KEY => self.omitted = size()?,
            PATCH_KEY => self.is_patch = true,
            b"GNU.dumpdir" => self.is_incremental = true,
            _ => {}
        }
        Ok(())
    }

    fn pass_over(&mut self, key: &[u8]) {
        self.acls.unreadable.get_or_insert_with(|| key.to_vec());
    }
}

fn take_line<'a>(lines: &mut &'a [u8]) -> Option<(&'a [u8], &'a [u8])> {
    let space = lines.iter().position(|&byte| byte == b' ')?;
    let (line, rest) = lines.split_at_checked(decimal(&lines[..space]).ok()?)?;
    *lines = rest;
    let pair = line.get(space + 1..)?.strip_suffix(b"\n")?;
    let equals = pair.iter().position(|&byte| byte == b'=')?;
    Some((&pair[..equals], &pair[equals + 1..]))
}

fn parse_time(text: &[u8]) -> Option<Timestamp> {
    let (sign, text) = text.strip_prefix(b"-").map_or((1, text), |text| (-1, text));
    let mut parts = text.splitn(2, |&byte| byte == b'.');
    let seconds: u64 = decimal(parts.next()?).ok()?;
    let mut digits = [b'0'; 9];
    let fraction = parts.next().unwrap_or_default();
    let length = fraction.len().min(digits.len());
    digits[..length].copy_from_slice(&fraction[..length]);
    let nanos: i128 = decimal(&digits).ok()?;
    let whole = i128::from(seconds) * i128::from(Timestamp::NANOS_PER_SECOND);
    Timestamp::from_nanos(sign * (whole + nanos))
}

/// Appends one line to an extended header.
pub(super) fn put(lines: &mut Vec<u8>, key: &[u8], value: &[u8]) {
    let digits = |number: usize| number.ilog10() as usize + 1;
    let rest = key.len() + value.len() + " =\n".len();
    // The length counts its own digits.
    let length = rest + digits(rest + digits(rest));
    write!(lines, "{length} ").expect("a vector takes any write");
    for part in [key, b"=", value, b"\n"] {
        lines.extend_from_slice(part);
    }
}

pub(super) fn put_number(lines: &mut Vec<u8>, key: &[u8], value: u64) {
    put(lines, key, value.to_string().as_bytes());
}

pub(super) fn put_time(lines: &mut Vec<u8>, time: Timestamp) {
    let sign = if time.seconds < 0 { "-" } else { "" };
    let nanos = time.as_nanos().unsigned_abs();
    let second = u128::from(Timestamp::NANOS_PER_SECOND);
    let text = format!("{sign}{}.{:09}", nanos / second, nanos % second);
    put(lines, b"mtime", text.as_bytes());
}

/// As in GNU tar, the two characters that a key cannot hold plainly are quoted.
pub(super) fn put_xattr(lines: &mut Vec<u8>, (name, value): &Xattr) {
    let mut key = XATTR_PREFIX.to_vec();
    for &byte in name {
        match byte {
            b'=' => key.extend(b"%3D"),
            b'%' => key.extend(b"%25"),
            _ => key.push(byte),
        }
    }
    put(lines, &key, value);
}

/// bsdtar also quotes spaces, control codes and all that is not ASCII.
fn unquote(mut key: &[u8]) -> Vec<u8> {
    let mut name = Vec::new();
    while let Some(&byte) = key.split_off_first() {
        let digits = key.get(..2).filter(|_| byte == b'%');
        match digits.and_then(|digits| HEXUPPER.decode(digits).ok()) {
            Some(quoted) => {
                name.extend(quoted);
                key = &key[2..];
            }
            None => name.push(byte),
        }
    }
    name
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_line_counts_its_own_digits_at_every_length() {
        for length in 0..1100 {
            let (value, mut lines) = (vec![b'\n'; length], Vec::new());
            put(&mut lines, b"k", &value);
            let mut rest = &lines[..];
            assert_eq!(take_line(&mut rest), Some((&b"k"[..], &value[..])));
            assert!(rest.is_empty());
        }
    }

    #[test]
    fn a_negative_time_counts_its_fraction_backwards() {
        let time = |seconds, nanos| Some(Timestamp { seconds, nanos });
        assert_eq!(parse_time(b"-1.25"), time(-2, 750_000_000));
        assert_eq!(parse_time(b"-0.000000001"), time(-1, 999_999_999));
        assert_eq!(parse_time(b"7.1234567899"), time(7, 123_456_789));
        assert_eq!(parse_time(b"9999999999999999999"), None);
    }
}
