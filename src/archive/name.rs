//! Members' names: bytes, with `/` between components.
//!
//! A *plain* name has no empty and no `.` component. The top directory's plain name is empty.

use std::cmp::Ordering;

/// The most bytes in a name or a link's target.
pub(crate) const MAX_NAME: usize = 1 << 16;

pub(super) fn components(name: &[u8]) -> impl DoubleEndedIterator<Item = &[u8]> {
    name.split(|&byte| byte == b'/')
        .filter(|component| !matches!(*component, b"" | b"."))
}

/// The plain form of `name`: `./a`, `/a` and `a/` all give `a`.
pub(crate) fn plain(name: &[u8]) -> Vec<u8> {
    let mut plain = Vec::with_capacity(name.len());
    components(name).for_each(|component| push(&mut plain, component));
    plain
}

pub(super) fn push(name: &mut Vec<u8>, component: &[u8]) {
    if name.last().is_some_and(|&last| last != b'/') {
        name.push(b'/');
    }
    name.extend_from_slice(component);
}

pub(super) fn join(directory: &[u8], component: &[u8]) -> Vec<u8> {
    let mut name = Vec::with_capacity(directory.len() + component.len() + 2);
    name.extend_from_slice(directory);
    push(&mut name, component);
    name
}

/// A plain name's ancestors from the outermost on, and the name itself.
pub(super) fn lineage(name: &[u8]) -> impl Iterator<Item = &[u8]> {
    let ends = memchr::memchr_iter(b'/', name).chain([name.len()]);
    ends.map(|end| &name[..end])
}

/// What is left of a plain name without its first `count` components.
pub(super) fn strip(name: &[u8], count: usize) -> &[u8] {
    let mut parts = name.splitn(count.saturating_add(1), |&byte| byte == b'/');
    parts.nth(count).unwrap_or_default()
}

/// Whether the plain `name` lies inside the plain `directory`.
pub(super) fn is_below(name: &[u8], directory: &[u8]) -> bool {
    let rest = name.strip_prefix(directory);
    rest.is_some_and(|rest| directory.is_empty() || rest.starts_with(b"/"))
}

pub(crate) fn climbs(name: &[u8]) -> bool {
    components(name).any(|component| component == b"..")
}

/// The order of plain names in an archive: by components, so that a directory's members follow it.
pub(crate) fn compare(left: &[u8], right: &[u8]) -> Ordering {
    let rank = |name: &[u8], at: usize| name.get(at).map(|&byte| (byte != b'/', byte));
    let shared = shared_length(left, right);
    rank(left, shared).cmp(&rank(right, shared))
}

/// How many bytes two names start with alike.
pub(crate) fn shared_length(left: &[u8], right: &[u8]) -> usize {
    left.iter().zip(right).take_while(|(a, b)| a == b).count()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn spellings_of_one_name_have_one_plain_form() {
        for spelling in ["a/b", "./a/b", "/a//b/", "a/./b/."] {
            assert_eq!(plain(spelling.as_bytes()), b"a/b");
        }
        assert_eq!(plain(b"./"), b"");
    }

    #[test]
    fn a_directorys_members_sort_before_its_longer_siblings() {
        let mut names = ["a.b", "a/z", "a", "a\n", "", "a/b/c"].map(str::as_bytes);
        names.sort_by(|left, right| compare(left, right));
        assert_eq!(
            names,
            ["", "a", "a/b/c", "a/z", "a\n", "a.b"].map(str::as_bytes)
        );
    }

    #[test]
    fn stripping_every_component_leaves_the_top() {
        assert_eq!(strip(b"a/b/c", 0), b"a/b/c");
        assert_eq!(strip(b"a/b/c", 2), b"c");
        assert_eq!(strip(b"a/b/c", 3), b"");
        assert_eq!(strip(b"a/b/c", usize::MAX), b"");
    }
}
