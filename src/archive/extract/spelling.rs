//! Finds out whether a name leads to an entry that is spelt in another case, as it can on macOS,
//! FAT and SMB. Replacing that entry would destroy a file that has no member of its name.

use std::sync::Mutex;

use crate::archive::cursor::Cursor;
use crate::archive::name;
use crate::archive::name_set::{Key, Names};
use crate::os::{Dir, Symlinks};
use crate::sync::lock;

/// Paths whose last component is known to be spelt right, so that a directory is read about once.
#[derive(Debug, Default)]
pub(super) struct Spellings(Mutex<Names>);

impl Spellings {
    /// The plain `name` of something that exists, with its first misspelt component put right.
    pub(super) fn other(&self, cursor: &mut Cursor<'_>, name: &[u8]) -> Option<Vec<u8>> {
        for (path, key) in name::lineage(name).zip(Key::lineage(name)) {
            if lock(&self.0).contains(&key) {
                continue;
            }
            let (directory, last) = cursor.parent_of(path).ok()?;
            let parent = &path[..path.len() - last.len()];
            // Where case counts, this one call mostly settles it.
            let other_case = in_other_case(last);
            if other_case != last
                && directory.find(&other_case).is_some()
                && let Some(found) = self.read(directory, parent, last)
            {
                return Some([parent, &found, &name[path.len()..]].concat());
            }
            if path.len() < name.len() {
                lock(&self.0).insert(key);
            }
        }
        None
    }

    /// Reads `directory`, whose path is `parent`. Returns its spelling of `wanted` if that differs.
    fn read(&self, directory: &Dir, parent: &[u8], wanted: &[u8]) -> Option<Vec<u8>> {
        let readable = directory.read(b".", Symlinks::Keep).ok()?;
        let (wanted_folded, mut found, mut is_exact) = (folded(wanted), None, false);
        let _ = readable.list(|spelling| {
            lock(&self.0).insert(Key::of(&name::join(parent, spelling)));
            is_exact |= spelling == wanted;
            if folded(spelling) == wanted_folded {
                found = Some(spelling.to_vec());
            }
        });
        found.filter(|_| !is_exact)
    }
}

fn folded(name: &[u8]) -> String {
    String::from_utf8_lossy(name).to_uppercase().to_lowercase()
}

/// `name` in another case. Any file system that ignores case does so for ASCII, so that is tried first.
fn in_other_case(name: &[u8]) -> Vec<u8> {
    let ascii = [name.to_ascii_uppercase(), name.to_ascii_lowercase()];
    let text = str::from_utf8(name).into_iter();
    let unicode = text.flat_map(|text| [text.to_lowercase(), text.to_uppercase()]);
    let mut spellings = ascii.into_iter().chain(unicode.map(String::into_bytes));
    spellings
        .find(|other| other != name)
        .unwrap_or_else(|| name.to_vec())
}
