//! Writes a member's headers: plain ustar, behind an extended header where that cannot say it all.

use tar::{Header, UstarHeader};

use super::header::{MAX_LONG, MAX_SHORT, seal, set_binary_number, set_number};
use super::{Entry, RECORD, padded, pax, sparse};
use crate::archive::member::{Member, MemberKind};
use crate::archive::name;
use crate::os;

pub(in crate::archive) const END_MARKER: [u8; 2 * RECORD] = [0; 2 * RECORD];

/// Appends all that stands before `entry`'s content to `out`, which holds whole records.
pub(in crate::archive) fn write_headers(entry: &Entry, out: &mut Vec<u8>) {
    let member = &entry.member;
    let mut header = Header::new_ustar();
    let fields = header.as_ustar_mut().expect("it was made as one");
    let mut lines = Vec::new();

    set_names(entry, fields, &mut lines);
    let map = entry.extents.as_ref().map_or_else(String::new, |extents| {
        pax::put(&mut lines, b"GNU.sparse.major", b"1");
        pax::put(&mut lines, b"GNU.sparse.minor", b"0");
        pax::put_number(&mut lines, b"GNU.sparse.realsize", member.size);
        sparse::leading_map(extents, member.size)
    });
    let size = padded(map.len() as u64) + entry.stored_size();
    for (field, key, value, most) in [
        (&mut fields.size[..], "size", size, MAX_LONG),
        (&mut fields.uid, "uid", member.uid.into(), MAX_SHORT),
        (&mut fields.gid, "gid", member.gid.into(), MAX_SHORT),
    ] {
        set_number(field, value.min(most));
        if value > most && key == "size" && entry.extents.is_some() {
            // Python's tarfile would take a pax size for the sparse file's own.
            set_binary_number(field, value);
        } else if value > most {
            pax::put_number(&mut lines, key.as_bytes(), value);
        }
    }
    let seconds = member.modified.seconds.clamp(0, MAX_LONG as i64);
    set_number(&mut fields.mtime, seconds as u64);
    if seconds != member.modified.seconds || member.modified.nanos != 0 {
        pax::put_time(&mut lines, member.modified);
    }
    set_number(&mut fields.mode, member.mode.into());
    set_number(&mut fields.dev_major, member.device.0.into());
    set_number(&mut fields.dev_minor, member.device.1.into());
    fields.typeflag = [b'0' + member.kind.number()];
    let plain_records = lines.len().div_ceil(RECORD);
    for xattr in &entry.xattrs {
        pax::put_xattr(&mut lines, xattr);
    }
    for (key, text) in [
        (pax::ACCESS_ACL_KEY, &entry.acls.access),
        (pax::DEFAULT_ACL_KEY, &entry.acls.default),
    ] {
        text.iter().for_each(|text| pax::put(&mut lines, key, text));
    }
    // See `may_have_attributes`.
    if member.kind == MemberKind::Directory
        && entry.attributes_size() > 0
        && lines.len().div_ceil(RECORD) == plain_records
    {
        pax::put(&mut lines, b"comment", &[b' '; RECORD]);
    }
    if entry.omitted > 0 {
        pax::put_number(&mut lines, pax::OMITTED_KEY, entry.omitted);
    }
    if entry.is_patch {
        pax::put(&mut lines, pax::PATCH_KEY, b"1");
    }

    if !lines.is_empty() {
        append(extended_header(lines.len()), &lines, out);
    }
    append(header, map.as_bytes(), out);
}

/// Whether the headers of a `directory`, which have this `length`, say more than its member does.
/// The index knows no attributes, so those of a directory always take a record more.
pub(in crate::archive) fn may_have_attributes(directory: &Member, length: u64) -> bool {
    let mut headers = Vec::new();
    write_headers(&directory.clone().into(), &mut headers);
    length > headers.len() as u64
}

/// Writes the names. They stay in the header if they fit, since no reader converts their encoding there.
fn set_names(entry: &Entry, fields: &mut UstarHeader, lines: &mut Vec<u8>) {
    let member = &entry.member;
    // A reader that knows no sparse files must not write the map under the real name. None gets a patch.
    let stand_in = (entry.extents.is_some() && !entry.is_patch).then(|| {
        let (directory, last) = os::split(&member.name);
        name::join(&name::join(directory, b"GNUSparseFile.0"), last)
    });
    let (path, mut long) = (stand_in.as_ref().unwrap_or(&member.name), Vec::new());
    if !set_path(fields, path) {
        long.push(("path", path));
    }
    // It follows the stand-in, for readers that take the later of the two.
    if stand_in.is_some() {
        long.push(("GNU.sparse.name", &member.name));
    }
    if !set_text(&mut fields.linkname, &member.link) {
        long.push(("linkpath", &member.link));
    }
    for (field, key, text) in [
        (&mut fields.uname, "uname", &member.user),
        (&mut fields.gname, "gname", &member.group),
    ] {
        // These fields end in NUL. The stump of a name could be somebody else's.
        if text.len() < field.len() {
            set_text(field, text);
        } else {
            long.push((key, text));
        }
    }
    if long.iter().any(|(_, text)| str::from_utf8(text).is_err()) {
        pax::put(lines, b"hdrcharset", b"BINARY");
    }
    for (key, text) in long {
        pax::put(lines, key.as_bytes(), text);
    }
}

/// Returns whether `path` fits, whole or cut in two at a slash.
fn set_path(fields: &mut UstarHeader, path: &[u8]) -> bool {
    if set_text(&mut fields.name, path) {
        return true;
    }
    let searched = &path[..(path.len() - 1).min(fields.prefix.len() + 1)];
    let slash = memchr::memrchr(b'/', searched);
    slash
        .filter(|&slash| slash > 0 && path.len() - (slash + 1) <= fields.name.len())
        .is_some_and(|slash| {
            set_text(&mut fields.prefix, &path[..slash])
                && set_text(&mut fields.name, &path[slash + 1..])
        })
}

/// Writes as much of `text` as fits, and returns whether that is all.
fn set_text(field: &mut [u8], text: &[u8]) -> bool {
    let length = text.len().min(field.len());
    field[..length].copy_from_slice(&text[..length]);
    field[length..].fill(0);
    length == text.len()
}

/// The header of `size` bytes of pax lines. Only its size varies, so it compresses to almost nothing.
fn extended_header(size: usize) -> Header {
    let mut header = Header::new_ustar();
    let fields = header.as_old_mut();
    set_text(&mut fields.name, b"PaxHeader");
    set_number(&mut fields.mode, 0o644);
    set_number(&mut fields.uid, 0);
    set_number(&mut fields.gid, 0);
    set_number(&mut fields.size, size as u64);
    fields.linkflag = *b"x";
    header
}

fn append(mut header: Header, data: &[u8], out: &mut Vec<u8>) {
    seal(&mut header);
    out.extend_from_slice(header.as_bytes());
    out.extend_from_slice(data);
    out.resize(out.len().next_multiple_of(RECORD), 0);
}

#[cfg(test)]
mod tests {
    use super::super::{Event, Parser};
    use super::*;

    #[test]
    fn numbers_too_large_for_a_header_are_read_back() {
        for size in [MAX_LONG, MAX_LONG + 1, 1 << 50] {
            let (mut entry, mut headers) = (Entry::default(), Vec::new());
            entry.member.name = b"huge".into();
            (entry.member.size, entry.member.uid) = (size, 3_000_000_000);
            write_headers(&entry, &mut headers);
            let end = headers.len() as u64 + padded(size);
            let event = Parser::new().next(&mut headers.into()).unwrap();
            assert!(
                matches!(event, Some(Event::Begin(read, span)) if read == entry && span == (0..end))
            );
        }
    }
}
