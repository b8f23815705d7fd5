//! ACLs that a tar holds in a form of their own, and not as extended attributes.

use super::header::until_nul;

#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub(in crate::archive) struct TextAcls {
    /// POSIX ACLs as text.
    pub(in crate::archive) access: Option<Vec<u8>>,
    pub(in crate::archive) default: Option<Vec<u8>>,
    /// The name of the first ACL or attribute whose form cannot be restored.
    pub(in crate::archive) unreadable: Option<Vec<u8>>,
}

impl TextAcls {
    /// Reads the data of Solaris's header `A`: an octal number that tells the kind, and the text.
    pub(super) fn from_solaris(data: &[u8]) -> Self {
        let kind = until_nul(data);
        let text = until_nul(data.get(kind.len() + 1..).unwrap_or_default());
        if !kind.starts_with(b"1") {
            return Self {
                unreadable: Some(b"an NFSv4 ACL".into()),
                ..Self::default()
            };
        }
        let entries = || text.split(|&byte| byte == b',');
        let joined = |entries: Vec<&[u8]>| (!entries.is_empty()).then(|| entries.join(&b','));
        let access = entries().filter(|it| !it.starts_with(b"default"));
        let default = entries().filter_map(|it| it.strip_prefix(b"default"));
        Self {
            access: joined(access.collect()),
            default: joined(default.collect()),
            unreadable: None,
        }
    }
}
