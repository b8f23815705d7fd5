//! POSIX ACLs, as Linux keeps them in extended attributes.
//!
//! With an ACL, the group bits of a mode are its mask: the most that any named user or group may
//! have. Copied without the ACL, they would give all that to the file's group.

use std::fs::File;
use std::path::Path;

use super::xattr;

/// The extended attributes that hold a file's own ACL, and the one that a directory passes on.
pub(crate) const ACCESS: &[u8] = b"system.posix_acl_access";
pub(crate) const DEFAULT: &[u8] = b"system.posix_acl_default";

/// Such an attribute is this version, then for each entry a tag, its rights and an id.
pub(crate) const VERSION: [u8; 4] = 2_u32.to_le_bytes();
const ENTRY_LEN: usize = 8;
pub(crate) const NO_ID: u32 = u32::MAX;
pub(crate) const MAX_ENTRIES: usize = xattr::MAX_VALUE / ENTRY_LEN - 1;

const GROUP_BITS: u32 = 0o070;

/// Whom an entry is for, in the order that the entries must have.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Tag {
    Owner = 0x01,
    NamedUser = 0x02,
    OwningGroup = 0x04,
    NamedGroup = 0x08,
    Mask = 0x10,
    Others = 0x20,
}

impl Tag {
    const ALL: [Self; 6] = [
        Self::Owner,
        Self::NamedUser,
        Self::OwningGroup,
        Self::NamedGroup,
        Self::Mask,
        Self::Others,
    ];
}

/// Each entry of the attribute `acl`: its tag, its id and its rights.
pub(crate) fn entries(acl: &[u8]) -> impl Iterator<Item = (Tag, u32, u8)> {
    let entries = acl.strip_prefix(&VERSION).unwrap_or_default();
    let entries = entries.as_chunks::<ENTRY_LEN>().0.iter();
    entries.filter_map(|&[low, high, rights, _, id @ ..]| {
        let mut tags = Tag::ALL.into_iter();
        let tag = tags.find(|&tag| [tag as u8, 0] == [low, high])?;
        Some((tag, u32::from_le_bytes(id), rights))
    })
}

/// Whether an extended attribute of this name holds an ACL.
pub(crate) fn is_acl(name: &[u8]) -> bool {
    name == ACCESS || name == DEFAULT
}

/// The mode for a copy of `file` that does not get its ACL.
pub(crate) fn mode_without_acl(file: &File, mode: u32) -> u32 {
    match mode & GROUP_BITS {
        0 => mode,
        _ => xattr::get(file, ACCESS).map_or(mode, |acl| narrowed(mode, &acl)),
    }
}

/// Like [`mode_without_acl`], for a file that need not be readable.
pub(super) fn mode_without_acl_at(path: &Path, mode: u32) -> u32 {
    xattr::get_at(path, ACCESS).map_or(mode, |acl| narrowed(mode, &acl))
}

/// `mode` with no more for the group than its own entry in the attribute `acl` gives.
pub(crate) fn narrowed(mode: u32, acl: &[u8]) -> u32 {
    entries(acl)
        .filter(|&(tag, ..)| tag == Tag::OwningGroup)
        .fold(mode, |mode, (.., rights)| limit_group(mode, rights))
}

/// The mode that a file with `mode` gets from the attribute `acl`. A mask follows the group's entry.
pub(crate) fn mode_with_acl(mode: u32, acl: &[u8]) -> u32 {
    entries(acl).fold(mode, |mode, (tag, _, rights)| {
        let shift = match tag {
            Tag::Owner => 6,
            Tag::OwningGroup | Tag::Mask => 3,
            Tag::Others => 0,
            Tag::NamedUser | Tag::NamedGroup => return mode,
        };
        mode & !(7 << shift) | u32::from(rights & 7) << shift
    })
}

/// Takes from the attribute `acl` the rights that `umask` takes from a mode.
pub(crate) fn apply_umask(acl: &mut [u8], umask: u32) {
    let has_mask = entries(acl).any(|(tag, ..)| tag == Tag::Mask);
    let group = if has_mask {
        Tag::Mask
    } else {
        Tag::OwningGroup
    };
    let entries = acl.get_mut(VERSION.len()..).unwrap_or_default();
    for [found, _, rights, ..] in entries.as_chunks_mut::<ENTRY_LEN>().0 {
        for (tag, shift) in [(Tag::Owner, 6), (group, 3), (Tag::Others, 0)] {
            if *found == tag as u8 {
                *rights &= !(umask >> shift & 7) as u8;
            }
        }
    }
}

/// Whether it is an ACL that says no more than a mode, and that the system keeps as one.
pub(crate) fn is_only_mode((name, value): &xattr::Xattr) -> bool {
    name == ACCESS && entries(value).count() == 3
}

pub(crate) fn limit_group(mode: u32, rights: u8) -> u32 {
    mode & (!GROUP_BITS | u32::from(rights) << 3)
}
