//! Patterns for names. `*` stays within a component, and `**` does not.
//!
//! They become regular expressions over characters, where a byte that is not UTF-8 counts as one.

use std::borrow::Cow;
use std::iter::Peekable;
use std::str::Chars;

use regex::bytes::{RegexSet, RegexSetBuilder};

use super::error::{Error, Result};

/// The first of the private-use characters that stand for bytes which are not UTF-8.
const STRAY_BYTES: u32 = 0x10_fe00;
/// The deepest nesting of braces, which is well within what a regular expression allows.
const MAX_NESTING: usize = 32;

pub(super) fn is_pattern(name: &[u8]) -> bool {
    name.iter().any(|byte| b"*?[{\\".contains(byte))
}

/// Where in a name a match may start.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Start {
    Top,
    AnyDepth,
}

#[derive(Debug)]
pub(super) struct Glob {
    pattern: String,
    regex: String,
}

impl Glob {
    /// Matches the names that end in a match of the plain `pattern`.
    pub(super) fn new(pattern: &[u8], start: Start) -> Result<Self> {
        Self::with_end(pattern, start, "$")
    }

    /// Also matches all that lies below those names.
    pub(super) fn with_descendants(pattern: &[u8], start: Start) -> Result<Self> {
        Self::with_end(pattern, start, "(?:$|/)")
    }

    fn with_end(pattern: &[u8], start: Start, end: &str) -> Result<Self> {
        let start = match start {
            Start::Top => "^",
            Start::AnyDepth => "(?:^|/)",
        };
        let pattern = as_text(pattern).into_owned();
        match translate(&pattern) {
            Ok(body) => Ok(Self {
                regex: format!("(?s){start}{body}{end}"),
                pattern,
            }),
            Err(reason) => Err(Error::Pattern {
                pattern,
                reason: reason.to_owned(),
            }),
        }
    }
}

/// Globs that are all tried in one pass over a name.
#[derive(Debug, Clone, Default)]
pub(super) struct GlobSet(Option<RegexSet>);

impl GlobSet {
    pub(super) fn new(globs: &[Glob]) -> Result<Self> {
        let Some(longest) = globs.iter().max_by_key(|glob| glob.pattern.len()) else {
            return Ok(Self(None));
        };
        // A glob has no counted repetition, so its automaton grows only with its length.
        let mut builder = RegexSetBuilder::new(globs.iter().map(|glob| &glob.regex));
        builder.size_limit(usize::MAX).dfa_size_limit(32 << 20);
        let built = builder.build();
        built.map(Some).map(Self).map_err(|error| Error::Pattern {
            pattern: longest.pattern.clone(),
            reason: error.to_string(),
        })
    }

    /// The numbers of the globs that match `name`.
    pub(super) fn matches(&self, name: &[u8]) -> Vec<usize> {
        let Some(set) = &self.0 else {
            return Vec::new();
        };
        let text = as_text(name);
        match set.is_match(text.as_bytes()) {
            true => set.matches(text.as_bytes()).into_iter().collect(),
            false => Vec::new(),
        }
    }
}

fn as_text(name: &[u8]) -> Cow<'_, str> {
    let stand_in = |&byte: &u8| char::from_u32(STRAY_BYTES + u32::from(byte));
    str::from_utf8(name).map(Cow::Borrowed).unwrap_or_else(|_| {
        let characters = name.utf8_chunks().flat_map(|chunk| {
            let strays = chunk.invalid().iter().filter_map(stand_in);
            chunk.valid().chars().chain(strays)
        });
        characters.collect()
    })
}

fn translate(pattern: &str) -> Result<String, &'static str> {
    let (mut regex, mut rest) = (String::new(), pattern.chars().peekable());
    // Whether a component starts here, and at each brace that is open.
    let (mut starts_component, mut braces) = (true, Vec::new());
    while let Some(character) = rest.next() {
        let started = std::mem::replace(&mut starts_component, character == '/');
        match character {
            '?' => regex += "[^/]",
            '*' if rest.next_if_eq(&'*').is_none() => regex += "(?-u:[^/])*",
            '*' => {
                while rest.next_if_eq(&'*').is_some() {}
                // As a whole component it may stand for no directory at all.
                starts_component = started && rest.next_if_eq(&'/').is_some();
                regex += if starts_component {
                    "(?-u:.*/)?"
                } else {
                    "(?-u:.*)"
                };
            }
            '[' => regex += &class(&mut rest)?,
            '{' if braces.len() == MAX_NESTING => return Err("its braces are nested too deeply"),
            '{' => {
                braces.push(started);
                starts_component = started;
                regex += "(?:";
            }
            ',' if !braces.is_empty() => {
                starts_component = braces.last() == Some(&true);
                regex += "|";
            }
            '}' => regex += braces.pop().map(|_| ")").ok_or("a '}' has no '{'")?,
            '\\' => regex += &literal(rest.next().ok_or("it ends in a backslash")?),
            _ => regex += &literal(character),
        }
    }
    braces.is_empty().then_some(regex).ok_or("a '{' has no '}'")
}

/// Translates what follows a `[`. A `]` at its start, and a `-` at either end, stand for themselves.
fn class(rest: &mut Peekable<Chars<'_>>) -> Result<String, &'static str> {
    let negation = rest.next_if(|&it| "!^".contains(it)).map_or("", |_| "^");
    let mut members = Vec::from_iter(rest.next_if_eq(&']'));
    members.extend(std::iter::from_fn(|| rest.next_if(|&it| it != ']')));
    rest.next().ok_or("a '[' has no ']'")?;
    let (mut ranges, mut members) = (String::new(), &members[..]);
    loop {
        let (first, last, later) = match members {
            [first, '-', last, later @ ..] => (*first, *last, later),
            [only, later @ ..] => (*only, *only, later),
            [] => break,
        };
        if first > last {
            return Err("a range runs backwards");
        }
        ranges += &format!("{}-{}", literal(first), literal(last));
        members = later;
    }
    Ok(format!("[[{negation}{ranges}]--/]"))
}

fn literal(character: char) -> String {
    format!("\\x{{{:x}}}", u32::from(character))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn matches(pattern: &str, name: &[u8]) -> bool {
        let glob = Glob::new(pattern.as_bytes(), Start::Top).unwrap();
        GlobSet::new(&[glob]).unwrap().matches(name) == [0]
    }

    #[test]
    fn patterns_match_as_the_manual_says() {
        for (pattern, matching, others) in [
            ("?.txt", "a.txt é.txt 名.txt 𝄞.txt", "ab.txt .txt /.txt"),
            ("??", "ab éñ", "é 名"),
            ("[ñé]", "ñ é", "n á"),
            ("[!ñ]x", "éx ax", "ñx /x éex"),
            ("[а-я]", "ж", "Ж z"),
            ("[]a-]", "] a -", "b"),
            ("a[+-9]b", "a.b", "a/b"),
            ("log{,.old}", "log log.old", "log. logs"),
            ("{a,b{c,},}x", "ax bcx bx x", "cx"),
            ("a,b", "a,b", "a b"),
            ("*.o", ".o é.o a\n.o", "d/a.o"),
            ("a/**.pdf", "a/x.pdf a/b/c/x.pdf", "a.pdf b/a/x.pdf"),
            ("a**z", "az a/b/z", "a/b"),
            ("a/**/z", "a/z a/b/c/z", "a/bz"),
            ("a**/z", "a/z ab/c/z", "az"),
            ("{**/z,y}", "z a/z y", "az a/y"),
            ("a/**", "a/b a/b/c", "a"),
            ("\\*(a|b).$", "*(a|b).$", "x(a|b).$ *a"),
        ] {
            for (names, expected) in [(matching, true), (others, false)] {
                for name in names.split(' ') {
                    let found = matches(pattern, name.as_bytes());
                    assert_eq!(found, expected, "{pattern} {name}");
                }
            }
        }
    }

    #[test]
    fn a_byte_that_is_not_utf8_is_one_character() {
        assert!(matches("caf?", b"caf\xe9") && matches("é??", b"\xc3\xa9\xe2\x82"));
        assert!(!matches("caf??", b"caf\xe9") && !matches("caf[é]", b"caf\xe9"));
    }

    #[test]
    fn invalid_patterns_are_refused() {
        let deep = "{".repeat(999);
        for pattern in ["[", "[]", "[!", "[z-a]", "{a", "a}", "a\\", &deep] {
            let glob = Glob::new(pattern.as_bytes(), Start::Top);
            assert!(matches!(glob, Err(Error::Pattern { .. })), "{pattern}");
        }
    }
}
