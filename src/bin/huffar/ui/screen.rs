//! Standard error, which lines and a progress bar share. All that is written there passes through here.

use std::borrow::Cow;
use std::io::{self, Write};
use std::sync::{LazyLock, Mutex};

use console::{Term, measure_text_width, truncate_str};
use huffar::Escaped;
use huffar::io::Blocking;
use huffar::store::Url;
use indicatif::{ProgressBar, ProgressDrawTarget, TermLike};

use crate::sync::lock;

/// The bar on the screen. Only one is shown at a time.
pub(super) static SHOWN: Mutex<Option<ProgressBar>> = Mutex::new(None);

/// Runs `print` with the bar out of the way.
pub(crate) fn suspend<T>(print: impl FnOnce() -> T) -> T {
    let shown = lock(&SHOWN).clone();
    match shown {
        Some(bar) => bar.suspend(print),
        None => print(),
    }
}

/// Takes the bar off the screen.
pub(crate) fn clear() {
    if let Some(bar) = lock(&SHOWN).take() {
        bar.finish_and_clear();
        bar.set_draw_target(ProgressDrawTarget::hidden());
    }
}

/// Writes `text` in one piece, and waits if standard error has been left non-blocking.
pub(crate) fn write(text: &str) -> io::Result<()> {
    Blocking(io::stderr().lock()).write_all(hide_secrets(text).as_bytes())
}

/// Takes the secrets of the command line's URLs out of `text`, which may quote a misplaced argument.
pub(crate) fn hide_secrets(text: &str) -> Cow<'_, str> {
    static SECRETS: LazyLock<Vec<String>> = LazyLock::new(|| {
        let urls = std::env::args_os().filter_map(|word| {
            let word = word.to_string_lossy();
            let mut starts = word.char_indices().take(word.rfind("://")?);
            starts.find_map(|(at, _)| Url::of(word[at..].as_ref()))
        });
        let secrets = urls.flat_map(|url| url.secrets().map(String::from));
        let forms = |secret: String| [Escaped(secret.as_bytes()).to_string(), secret];
        secrets.filter(|it| it.len() > 1).flat_map(forms).collect()
    });
    let hide = |text: Cow<'_, str>, secret: &String| text.replace(secret, "").into();
    match text.contains("://") {
        true => SECRETS.iter().fold(text.into(), hide),
        false => text.into(),
    }
}

/// The bar's terminal, which writes each drawing in one piece. Unlike [`Term`], it waits for a
/// stream that has been left non-blocking.
#[derive(Debug, Default)]
pub(crate) struct Terminal(Mutex<String>);

impl Terminal {
    fn move_cursor(&self, steps: usize, direction: char) -> io::Result<()> {
        match steps {
            0 => Ok(()),
            _ => self.write_str(&format!("\x1b[{steps}{direction}")),
        }
    }
}

impl TermLike for Terminal {
    fn width(&self) -> u16 {
        Term::stderr().size().1
    }

    fn height(&self) -> u16 {
        Term::stderr().size().0
    }

    fn move_cursor_up(&self, rows: usize) -> io::Result<()> {
        self.move_cursor(rows, 'A')
    }

    fn move_cursor_down(&self, rows: usize) -> io::Result<()> {
        self.move_cursor(rows, 'B')
    }

    fn move_cursor_right(&self, columns: usize) -> io::Result<()> {
        self.move_cursor(columns, 'C')
    }

    fn move_cursor_left(&self, columns: usize) -> io::Result<()> {
        self.move_cursor(columns, 'D')
    }

    fn write_line(&self, text: &str) -> io::Result<()> {
        self.write_str(&format!("{text}\n"))
    }

    fn write_str(&self, text: &str) -> io::Result<()> {
        lock(&self.0).push_str(text);
        Ok(())
    }

    fn clear_line(&self) -> io::Result<()> {
        self.write_str("\r\x1b[2K")
    }

    fn flush(&self) -> io::Result<()> {
        write(&std::mem::take(&mut *lock(&self.0)))
    }
}

/// The last `width` columns of `name`, which say more about a path than its first.
pub(crate) fn end_of(name: &str, width: usize) -> String {
    let reversed: String = name.chars().rev().collect();
    let cut = if measure_text_width(name) > width {
        truncate_str(&reversed, width, "...")
    } else {
        reversed.as_str().into()
    };
    let padding = width.saturating_sub(measure_text_width(&cut));
    String::from_iter(cut.chars().rev()) + &" ".repeat(padding)
}
