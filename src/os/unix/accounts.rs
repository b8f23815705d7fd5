//! Users and groups by their names and ids, and who this process is.

use std::io;

use nix::unistd::{Group, User};
use rustix::process;

pub(crate) fn user_id(name: &str) -> io::Result<Option<u32>> {
    Ok(User::from_name(name)?.map(|user| user.uid.as_raw()))
}

pub(crate) fn group_id(name: &str) -> io::Result<Option<u32>> {
    Ok(Group::from_name(name)?.map(|group| group.gid.as_raw()))
}

pub(crate) fn user_name(id: u32) -> Option<String> {
    Some(User::from_uid(id.into()).ok()??.name)
}

pub(crate) fn group_name(id: u32) -> Option<String> {
    Some(Group::from_gid(id.into()).ok()??.name)
}

pub(crate) fn is_root() -> bool {
    process::geteuid().is_root()
}

/// The user and the group that own what this process makes.
pub(crate) fn current() -> (u32, u32) {
    (process::geteuid().as_raw(), process::getegid().as_raw())
}

pub(crate) fn umask() -> u32 {
    let status = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
    let told = status.lines().find_map(|line| line.strip_prefix("Umask:"));
    let told = told.and_then(|digits| u32::from_str_radix(digits.trim(), 8).ok());
    // Elsewhere only setting it tells. A file that another thread makes meanwhile is private.
    told.unwrap_or_else(|| {
        let umask = process::umask(super::directory::mode(0o077));
        process::umask(umask);
        umask.bits() as _
    })
}
