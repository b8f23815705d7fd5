//! Standard error as the place where a progress bar is drawn, and whose width a line must fit.

use std::io;
use std::sync::Mutex;

use console::{Term, measure_text_width, truncate_str};
use indicatif::TermLike;

use super::message;
use crate::lock;

/// Gathers each drawing. Unlike [`Term`], it waits for a stream that has been left non-blocking.
#[derive(Debug, Default)]
pub(super) struct Terminal(Mutex<String>);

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
        message::write(&std::mem::take(&mut *lock(&self.0)))
    }
}

/// The last `width` columns of `name`, which say more about a path than its first.
pub(super) fn end_of(name: &str, width: usize) -> String {
    let reversed: String = name.chars().rev().collect();
    let cut = if measure_text_width(name) > width {
        truncate_str(&reversed, width, "...")
    } else {
        reversed.as_str().into()
    };
    let padding = width.saturating_sub(measure_text_width(&cut));
    cut.chars()
        .rev()
        .chain(std::iter::repeat_n(' ', padding))
        .collect()
}
