//! Translates between the ids and the names of users and groups. The system may ask a server for
//! each, so it is asked once.

use std::collections::HashMap;
use std::io;

use crate::os::accounts;

/// The most bytes in the name of a user or a group, on any system. A longer one counts as none.
pub(super) const MAX_ACCOUNT_NAME: usize = 255;
/// The most entries in a cache, since an archive can hold any number of names.
const MAX_REMEMBERED: usize = 4096;

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Account {
    User,
    Group,
}

#[derive(Debug, Default)]
pub(super) struct Accounts {
    names: HashMap<(Account, u32), String>,
    ids: HashMap<(Account, Vec<u8>), Option<u32>>,
}

impl Accounts {
    /// The name for `id`, or an empty one if this system has none.
    pub(super) fn name(&mut self, account: Account, id: u32) -> &str {
        make_space(&mut self.names);
        self.names.entry((account, id)).or_insert_with(|| {
            let name = match account {
                Account::User => accounts::user_name(id),
                Account::Group => accounts::group_name(id),
            };
            name.filter(|name| name.len() <= MAX_ACCOUNT_NAME)
                .unwrap_or_default()
        })
    }

    /// The id for `name`, or `None` if this system does not know it.
    pub(super) fn id(&mut self, account: Account, name: &[u8]) -> io::Result<Option<u32>> {
        let key = (account, name.to_vec());
        if let Some(&id) = self.ids.get(&key) {
            return Ok(id);
        }
        let id = match (account, str::from_utf8(name)) {
            (_, Ok("") | Err(_)) => None,
            (Account::User, Ok(name)) => accounts::user_id(name)?,
            (Account::Group, Ok(name)) => accounts::group_id(name)?,
        };
        make_space(&mut self.ids);
        self.ids.insert(key, id);
        Ok(id)
    }
}

fn make_space<K, V>(cache: &mut HashMap<K, V>) {
    if cache.len() >= MAX_REMEMBERED {
        cache.clear();
    }
}
