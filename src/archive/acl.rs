//! POSIX ACLs as tar programs spell them.

use std::io;

use super::accounts::{Account, Accounts};
use crate::escape::Escaped;
use crate::os::acl::{self, MAX_ENTRIES, NO_ID, Tag, VERSION, limit_group};

/// The attribute `acl` in star's form, which GNU tar and bsdtar both read. With `accounts`, an
/// entry has a name and then its id.
pub(super) fn to_text(acl: &[u8], mut accounts: Option<&mut Accounts>) -> Vec<u8> {
    let entries = acl::entries(acl).map(|(tag, id, rights)| {
        let word = match tag {
            Tag::Owner | Tag::NamedUser => "user",
            Tag::OwningGroup | Tag::NamedGroup => "group",
            Tag::Mask => "mask",
            Tag::Others => "other",
        };
        let letters = [(4, 'r'), (2, 'w'), (1, 'x')];
        let rights = letters.map(|(bit, letter)| if rights & bit == 0 { '-' } else { letter });
        let rights = String::from_iter(rights);
        let Some(account) = account(tag) else {
            return format!("{word}::{rights}");
        };
        let name = accounts.as_mut().map(|it| it.name(account, id));
        match name.filter(|name| needs_no_quoting(name)) {
            Some(name) => format!("{word}:{name}:{rights}:{id}"),
            None => format!("{word}:{id}:{rights}"),
        }
    });
    Vec::from_iter(entries).join(",").into()
}

/// Whether `name` is safe to write: tar programs differ on quoting, and on telling a name from an id.
fn needs_no_quoting(name: &str) -> bool {
    name.starts_with(|first: char| first.is_ascii_alphabetic() || first == '_')
        && (name.bytes()).all(|byte| byte.is_ascii_alphanumeric() || b"._-".contains(&byte))
}

fn account(tag: Tag) -> Option<Account> {
    match tag {
        Tag::NamedUser => Some(Account::User),
        Tag::NamedGroup => Some(Account::Group),
        _ => None,
    }
}

/// `mode` with no more for the group than the ACL `text` gives it. In bsdtar's headers the mask is not yet applied.
pub(super) fn narrowed_by_text(mode: u32, text: &[u8]) -> u32 {
    lines(text)
        .filter_map(TextEntry::parse)
        .filter(|entry| matches!(entry.tag, Tag::OwningGroup | Tag::Mask))
        .fold(mode, |mode, entry| limit_group(mode, entry.rights))
}

/// The attribute for an ACL as text. `mode` supplies the entries that the text leaves out.
/// Where an entry has both a name and an id, the name is tried first only if `by_name` is set.
pub(super) fn from_text(
    text: &[u8],
    mode: u32,
    accounts: &mut Accounts,
    by_name: bool,
) -> io::Result<Vec<u8>> {
    let mut entries = Vec::new();
    for line in lines(text) {
        let entry = TextEntry::parse(line).filter(|_| entries.len() < MAX_ENTRIES);
        let entry = entry.ok_or_else(|| invalid("invalid entry", line))?;
        entries.push((entry.tag, entry.id(accounts, by_name)?, entry.rights));
    }
    let is_masked = |tag| matches!(tag, Tag::NamedUser | Tag::OwningGroup | Tag::NamedGroup);
    let base = [(Tag::Owner, 6), (Tag::OwningGroup, 3), (Tag::Others, 0)];
    for (tag, shift) in base {
        if entries.iter().all(|entry| entry.0 != tag) {
            entries.push((tag, NO_ID, (mode >> shift & 7) as u8));
        }
    }
    if entries.len() > base.len() && entries.iter().all(|entry| entry.0 != Tag::Mask) {
        let masked = entries.iter().filter(|entry| is_masked(entry.0));
        entries.push((Tag::Mask, NO_ID, masked.fold(0, |all, entry| all | entry.2)));
    }
    entries.sort_unstable();
    let mut acl = VERSION.to_vec();
    for (tag, id, rights) in entries {
        acl.extend([tag as u8, 0, rights, 0]);
        acl.extend(id.to_le_bytes());
    }
    Ok(acl)
}

/// The entries of `text`. GNU tar separates them by newlines and may add comments; bsdtar and star use commas.
fn lines(text: &[u8]) -> impl Iterator<Item = &[u8]> {
    let lines = text.split(|byte| b",\n".contains(byte));
    let entries = lines.filter_map(|line| line.split(|&byte| byte == b'#').next());
    entries.map(<[u8]>::trim_ascii).filter(|it| !it.is_empty())
}

/// `user:ann:rw-`, `user:ann:rw-:1000`, `group::r--` or `mask:r--`.
struct TextEntry<'a> {
    tag: Tag,
    /// A name or an id.
    who: &'a str,
    /// The id that follows the rights, or `who` again if there is none.
    number: &'a str,
    rights: u8,
}

impl<'a> TextEntry<'a> {
    fn parse(line: &'a [u8]) -> Option<Self> {
        let fields: Vec<_> = str::from_utf8(line).ok()?.splitn(5, ':').collect();
        let (tag, who, rights, number) = match fields[..] {
            [tag, rights] => (tag, "", rights, ""),
            [tag, who, rights] => (tag, who, rights, who),
            [tag, who, rights, number] => (tag, who, rights, number),
            _ => return None,
        };
        let tag = match (tag, number) {
            ("user" | "u", "") => Tag::Owner,
            ("user" | "u", _) => Tag::NamedUser,
            ("group" | "g", "") => Tag::OwningGroup,
            ("group" | "g", _) => Tag::NamedGroup,
            ("mask" | "m", "") => Tag::Mask,
            ("other" | "o", "") => Tag::Others,
            _ => return None,
        };
        let rights = rights.chars().try_fold(0, |all, letter| match letter {
            'r' => Some(all | 4),
            'w' => Some(all | 2),
            'x' => Some(all | 1),
            '-' => Some(all),
            _ => None,
        })?;
        Some(Self {
            tag,
            who,
            number,
            rights,
        })
    }

    fn id(&self, accounts: &mut Accounts, by_name: bool) -> io::Result<u32> {
        let Some(account) = account(self.tag) else {
            return Ok(NO_ID);
        };
        let found = match self.number.parse().ok() {
            Some(id) if !by_name || self.who == self.number => Some(id),
            id => accounts.id(account, self.who.as_bytes())?.or(id),
        };
        found.ok_or_else(|| invalid("this system has no user or group", self.who.as_bytes()))
    }
}

fn invalid(cause: &str, text: &[u8]) -> io::Error {
    let text = Escaped(&text[..text.len().min(100)]);
    io::Error::new(io::ErrorKind::InvalidData, format!("{cause} '{text}'"))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::os::acl::narrowed;

    #[test]
    fn the_spellings_of_one_acl_give_one_attribute() {
        let expected = b"\x02\0\0\0\
            \x01\0\x06\0\xff\xff\xff\xff\x02\0\x05\0\0\0\0\0\x04\0\x04\0\xff\xff\xff\xff\
            \x10\0\x05\0\xff\xff\xff\xff\x20\0\0\0\xff\xff\xff\xff";
        for text in [
            "user::rw-\nuser:root:r-x\t#effective:r-x\ngroup::r--\nmask::r-x\nother::---\n",
            "user::rw-,group::r--,other::---,user:someone else:r-x:0,mask::r-x",
            "u::rw,u:0:rx,g::r,m:rx,o:-",
            "user:0:r-x",
        ] {
            let acl = from_text(text.as_bytes(), 0o640, &mut Accounts::default(), false).unwrap();
            assert_eq!(
                to_text(&acl, None),
                b"user::rw-,user:0:r-x,group::r--,mask::r-x,other::---"
            );
            assert_eq!(acl, expected, "{text}");
            assert_eq!(narrowed(0o4650, &acl), 0o4640);
        }
    }

    #[test]
    fn the_group_gets_the_lesser_of_its_entry_and_the_mask() {
        assert_eq!(narrowed_by_text(0o674, b"group::r-x,mask::rw-"), 0o644);
        assert_eq!(narrowed_by_text(0o660, b"group:staff:---,nonsense"), 0o660);
    }

    #[test]
    fn what_cannot_be_read_is_quoted() {
        for (text, words) in [
            ("user::rw-,owner@:rwx::allow", "'owner@:rwx::allow'"),
            ("user:no one at all:r--", "no user or group 'no one at all'"),
        ] {
            let error = from_text(text.as_bytes(), 0, &mut Accounts::default(), false)
                .unwrap_err()
                .to_string();
            assert!(error.ends_with(words), "{error}");
        }
    }
}
