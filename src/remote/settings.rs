//! Finds keys, region and endpoint as AWS's own tools do: in the variables, and then in the profile.

use std::collections::HashMap;
use std::fs::File;
use std::io::{ErrorKind, Read};
use std::path::{Path, PathBuf};

use object_store::aws::AwsCredential;

use super::{Error, MIB, Options, Result};
use crate::Escaped;

const MAX_FILE: u64 = 16 * MIB;

pub(super) struct Settings<'a> {
    options: &'a Options,
    /// `None` if neither file has the profile.
    profile: Option<HashMap<String, String>>,
}

impl<'a> Settings<'a> {
    pub(super) fn load(options: &'a Options) -> Result<Self> {
        let name = profile_name(options).unwrap_or("default");
        let files = [
            ("AWS_CONFIG_FILE", "config"),
            ("AWS_SHARED_CREDENTIALS_FILE", "credentials"),
        ];
        let mut profile: Option<HashMap<_, _>> = None;
        for (variable, usual) in files {
            let home = || Some(Path::new(options.get("HOME")?).join(".aws").join(usual));
            if let Some(path) = options.get(variable).map(PathBuf::from).or_else(home)
                && let Some(section) = section(&read(&path)?, name)
            {
                profile.get_or_insert_default().extend(section);
            }
        }
        Ok(Self { options, profile })
    }

    /// The first of `variables` that is set, or else the profile's `key`.
    pub(super) fn get(&self, variables: &[&str], key: &str) -> Option<&str> {
        let set = variables.iter().find_map(|name| self.options.get(name));
        set.or_else(|| self.in_profile(key))
    }

    fn in_profile(&self, key: &str) -> Option<&str> {
        self.profile.as_ref()?.get(key).map(String::as_str)
    }

    /// All three come from one place, as a token of the other would not fit the keys.
    pub(super) fn keys(&self) -> Result<AwsCredential> {
        const NAMES: [&str; 3] = [
            "AWS_ACCESS_KEY_ID",
            "AWS_SECRET_ACCESS_KEY",
            "AWS_SESSION_TOKEN",
        ];
        let keys = match NAMES.map(|name| self.options.get(name)) {
            [None, None, _] => NAMES.map(|name| self.in_profile(&name.to_lowercase())),
            set => set,
        };
        match (keys, profile_name(self.options), &self.profile) {
            ([Some(key_id), Some(secret_key), token], ..) => Ok(AwsCredential {
                key_id: key_id.into(),
                secret_key: secret_key.into(),
                token: token.map(String::from),
            }),
            ([None, None, _], Some(name), None) => Err(Error::invalid(format!(
                "there is no AWS profile named {}",
                Escaped(name.as_bytes())
            ))),
            ([None, None, _], ..) => Err(Error::NoCredentials),
            _ => Err(Error::invalid(
                "of AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, only one is given",
            )),
        }
    }
}

fn profile_name(options: &Options) -> Option<&str> {
    (options.get("AWS_PROFILE")).or(options.get("AWS_DEFAULT_PROFILE"))
}

/// A file that is missing is empty.
fn read(path: &Path) -> Result<String> {
    let mut bytes = Vec::new();
    match File::open(path).and_then(|file| file.take(MAX_FILE).read_to_end(&mut bytes)) {
        Err(error) if !matches!(error.kind(), ErrorKind::NotFound | ErrorKind::NotADirectory) => {
            Err(Error::invalid(format!("{}: {error}", Escaped::path(path))))
        }
        _ => Ok(String::from_utf8_lossy(&bytes).into_owned()),
    }
}

/// The settings under `[name]` or `[profile name]`, without those nested in one that has no value.
fn section(text: &str, name: &str) -> Option<HashMap<String, String>> {
    let (mut found, mut is_inside, mut parent_indent) = (None::<HashMap<_, _>>, false, None);
    for whole in text.trim_start_matches('\u{feff}').lines() {
        let (line, indent) = (whole.trim(), whole.len() - whole.trim_start().len());
        if let Some((title, _)) = line.strip_prefix('[').and_then(|it| it.split_once(']')) {
            let title = title.trim().strip_prefix("profile ").unwrap_or(title);
            (is_inside, parent_indent) = (title.trim().trim_matches('"') == name, None);
            if is_inside {
                found.get_or_insert_default();
            }
        } else if let Some(settings) = found.as_mut().filter(|_| is_inside)
            && !line.starts_with(['#', ';'])
            && parent_indent.is_none_or(|parent| indent <= parent)
            && let Some((key, value)) = line.split_once('=')
        {
            let value = value.split(" #").next().unwrap_or_default().trim();
            parent_indent = value.is_empty().then_some(indent);
            settings.extend((!value.is_empty()).then(|| (key.trim().to_lowercase(), value.into())));
        }
    }
    found
}

#[cfg(test)]
mod tests {
    use super::section;

    #[test]
    fn a_profile_is_read_as_people_write_it() {
        let text = "\u{feff}[default]\r\nregion=a\n[ profile work ] # mine\n; region = b\n\
                    s3 =\n  region = c\n  REGION = d\nRegion = e # nearest\n[other]\nregion = f\n";
        assert_eq!(section(text, "default").unwrap()["region"], "a");
        let work = Vec::from_iter(section(text, "work").unwrap());
        assert_eq!(work, [("region".into(), "e".into())]);
        assert_eq!(section(text, "wor"), None);
    }
}
