//! Reads AWS's `config` and `credentials` files, by botocore's rules.

use std::collections::HashMap;
use std::fs::File;
use std::io::{ErrorKind, Read};
use std::path::Path;

use configparser::ini::{Ini, IniDefault};

use super::{Error, MIB, Result};
use crate::Escaped;

const MAX_FILE: u64 = 16 * MIB;

/// Settings by their names in lower case. A nested setting is named as in `s3.endpoint_url`.
pub(super) type Section = HashMap<String, String>;

/// The sections with their titles, in the file's order.
#[derive(Default)]
pub(super) struct AwsFile(Vec<(String, Section)>);

impl AwsFile {
    /// Reads the file at `path`. A missing file counts as empty.
    pub(super) fn read(path: &Path) -> Result<Self> {
        let fail = |cause: String| Error::invalid(format!("{}: {cause}", Escaped::path(path)));
        let mut bytes = Vec::new();
        match File::open(path).and_then(|file| file.take(MAX_FILE).read_to_end(&mut bytes)) {
            Ok(_) => Self::parse(&encoding_rs::UTF_8.decode(&bytes).0).map_err(fail),
            Err(error) => match error.kind() {
                ErrorKind::NotFound | ErrorKind::NotADirectory => Ok(Self::default()),
                _ => Err(fail(error.to_string())),
            },
        }
    }

    fn parse(text: &str) -> Result<Self, String> {
        if text.contains('\0') {
            return Err("it holds NUL bytes, like UTF-16 with no byte-order mark".into());
        }
        let mut sections = sections(text)?;
        if sections.iter().any(|(title, _)| title.is_empty()) {
            return Err("a setting stands before the first [section]".into());
        }
        let shared = sections.iter().position(|(title, _)| title == "DEFAULT");
        for (key, value) in shared.map(|at| sections.remove(at).1).unwrap_or_default() {
            for (_, section) in &mut sections {
                section.entry(key.clone()).or_insert_with(|| value.clone());
            }
        }
        Ok(Self(sections))
    }

    /// The section `[title]`, as profiles are written in the credentials file.
    pub(super) fn titled(&self, title: &str) -> Option<&Section> {
        let found = self.0.iter().find(|(own, _)| own == title);
        found.map(|(_, section)| section)
    }

    /// The last `[kind name]` of the config file, where the name is quoted as in a shell.
    pub(super) fn named(&self, kind: &str, name: &str) -> Option<&Section> {
        let fits = |title: &str| match title {
            "default" => (kind, name) == ("profile", "default"),
            _ => shlex::split(title).is_some_and(|words| words == [kind, name]),
        };
        let found = self.0.iter().rfind(|(title, _)| fits(title));
        found.map(|(_, section)| section)
    }
}

/// The sections of `text`, with an empty title for any settings before the first.
/// No error quotes a line, which may hold a secret.
fn sections(text: &str) -> Result<Vec<(String, Section)>, String> {
    let mut syntax = IniDefault::default();
    syntax.default_section.clear();
    (syntax.case_sensitive, syntax.multiline) = (true, true);
    syntax.enable_inline_comments = false;
    let mut all = Vec::new();
    for (title, settings) in Ini::new_from_defaults(syntax).read(text.into())? {
        let mut section = Section::new();
        for (key, value) in settings {
            let key = key.to_lowercase();
            let value = value.ok_or("a line is neither a [section] nor `name = value`")?;
            if value.starts_with(['\r', '\n']) {
                let nested = sections(&value)?.into_iter().flat_map(|(_, it)| it);
                section.extend(nested.map(|(name, value)| (format!("{key}.{name}"), value)));
            } else if !value.is_empty() {
                section.insert(key, value);
            }
        }
        all.push((title, section));
    }
    Ok(all)
}

#[cfg(test)]
mod tests {
    use super::AwsFile;

    #[test]
    fn a_file_is_read_as_botocore_reads_it() {
        let text = "\u{feff}[default]\r\nregion=a\noutput=b\n[profile 'my work'] # mine\n; region = b\n\
                    s3 =\n  region = c\n\n  max = 1\nRegion: e#f=g\n[bare]\nregion = h\n\
                    [profile \"default\"]\n  region = i\n[DEFAULT]\nregion = j\nshared = k\n";
        let saved = tempfile::NamedTempFile::new().unwrap();
        std::fs::write(&saved, text).unwrap();
        let file = AwsFile::read(saved.path()).unwrap();
        let work = file.named("profile", "my work").unwrap();
        assert_eq!((&*work["region"], &*work["s3.region"]), ("e#f=g", "c"));
        assert_eq!((&*work["s3.max"], &*work["shared"]), ("1", "k"));
        let usual = file.named("profile", "default").unwrap();
        assert_eq!((&*usual["region"], usual.get("output")), ("i", None));
        assert!(file.named("profile", "bare").is_none() && file.titled("bare").is_some());
    }

    #[test]
    fn a_line_that_makes_no_sense_is_refused_and_not_quoted() {
        for text in [
            "[a]\nHIDDEN",
            "key = HIDDEN",
            "[HIDDEN",
            "[a]\ns3 =\n HIDDEN",
        ] {
            let error = AwsFile::parse(text).err().unwrap();
            assert!(!error.to_uppercase().contains("HIDDEN"), "{error}");
        }
    }
}
