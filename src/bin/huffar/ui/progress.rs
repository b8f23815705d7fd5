//! The progress bar: one line that fits the terminal at any width.

use std::fmt::Write;
use std::path::Path;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use console::{Term, measure_text_width};
use huffar::{Escaped, Totals};
use indicatif::{ProgressBar, ProgressDrawTarget, ProgressState, ProgressStyle};

use super::screen::{SHOWN, Terminal, clear, end_of};
use super::units::{Ratio, Size, Speed};
use crate::signals;
use crate::sync::lock;

const REDRAW: Duration = Duration::from_millis(100);
/// The columns that the figures leave for the bar or the spinner, with the spaces around it.
const BAR_COLUMNS: usize = 10;
const SPINNER_COLUMNS: usize = 3;

/// A bar, or a spinner while the total is unknown. Dropping it clears the line.
pub(crate) struct Bar(Meter);

/// Moves a [`Bar`] from any thread. Its calls are cheap, and do nothing if the bar is hidden.
#[derive(Clone)]
pub(crate) struct Meter(Option<(ProgressBar, Arc<Mutex<Details>>)>);

#[derive(Default)]
struct Details {
    name: String,
    totals: Totals,
    files: Option<u64>,
}

impl Bar {
    /// Shows a bar if `is_shown`. `name` must be escaped already. `total` is in bytes.
    pub(crate) fn new(is_shown: bool, name: &str, total: Option<u64>) -> Self {
        if !is_shown {
            return Self(Meter(None));
        }
        // A signal must take the bar away.
        signals::watch();
        let details = Arc::new(Mutex::new(Details {
            name: name.to_owned(),
            ..Details::default()
        }));
        let target = ProgressDrawTarget::term_like_with_hz(Box::new(Terminal::default()), 10);
        let bar = ProgressBar::with_draw_target(total, target);
        bar.set_style(style(&details, total.is_some()));
        bar.tick();
        keep_drawing(&bar);
        *lock(&SHOWN) = Some(bar.clone());
        Self(Meter(Some((bar, details))))
    }

    pub(crate) fn meter(&self) -> Meter {
        self.0.clone()
    }
}

impl Drop for Bar {
    fn drop(&mut self) {
        if let Some((bar, _)) = &self.0.0 {
            bar.force_draw();
            clear();
        }
    }
}

impl Meter {
    pub(crate) fn is_shown(&self) -> bool {
        self.0.is_some()
    }

    /// Moves the bar to `done` bytes of its total. `totals` give the ratio, if both are known.
    pub(crate) fn set(&self, done: u64, totals: Totals) {
        if let Some((bar, details)) = &self.0 {
            lock(details).totals = totals;
            bar.set_position(done);
        }
    }

    /// Shows the number of files so far, and the current one in place of the bar's name.
    pub(crate) fn set_file(&self, files: u64, name: &Path) {
        if let Some((_, details)) = &self.0 {
            let mut details = lock(details);
            details.files = Some(files);
            details.name = Escaped::path(name).to_string();
        }
    }

    /// Turns a spinner into a bar.
    pub(crate) fn set_total(&self, total: u64) {
        if let Some((bar, details)) = &self.0 {
            bar.set_length(total);
            bar.set_style(style(details, true));
        }
    }
}

/// Keeps the clock and the spinner going through a stall. Unlike indicatif's own ticker, it does
/// without the thread if the system refuses one.
fn keep_drawing(bar: &ProgressBar) {
    let bar = bar.downgrade();
    let _ = std::thread::Builder::new().spawn(move || {
        while let Some(bar) = bar.upgrade().filter(|bar| !bar.is_finished()) {
            bar.tick();
            std::thread::sleep(REDRAW);
        }
    });
}

fn style(details: &Arc<Mutex<Details>>, has_total: bool) -> ProgressStyle {
    let template = if has_total {
        "{name}{wide_bar:.cyan/dim} {figures}"
    } else {
        "{spinner:.cyan} {name}{figures}"
    };
    let part = |pick: fn(Line) -> String| {
        let details = Arc::clone(details);
        move |state: &ProgressState, out: &mut dyn Write| {
            let columns = Term::stderr().size().1.into();
            let _ = out.write_str(&pick(Line::new(state, &lock(&details), columns)));
        }
    };
    ProgressStyle::with_template(template)
        .expect("the template is valid")
        .progress_chars("=> ")
        .tick_chars("|/-\\ ")
        .with_key("name", part(|line| line.name))
        .with_key("figures", part(|line| line.figures))
}

/// The text on either side of the bar.
struct Line {
    name: String,
    figures: String,
}

impl Line {
    fn new(state: &ProgressState, details: &Details, columns: usize) -> Self {
        let reserved = state.len().map_or(SPINNER_COLUMNS, |_| BAR_COLUMNS);
        let available = columns.saturating_sub(reserved);
        // A changing name gets a fixed width, so that the bar stands still.
        let name_width = match details.files {
            Some(_) => columns / 4,
            None => measure_text_width(&details.name).min(columns / 4),
        };
        let name_share = if columns >= 72 { 12 } else { 0 };
        let figures = figures(state, details);
        let figures = fit(figures, available.saturating_sub(name_share));
        let name = match available.saturating_sub(figures.len() + 1).min(name_width) {
            width if width < name_width.min(8) || width == 0 => String::new(),
            width => format!("{} ", end_of(&details.name, width)),
        };
        Self { name, figures }
    }
}

/// The figures in the order they are shown, each with its rank: the highest is dropped first.
fn figures(state: &ProgressState, details: &Details) -> Vec<(u8, String)> {
    let done = Size(state.pos());
    let speed = Speed(state.per_sec());
    let mut figures = match state.len() {
        Some(total) => vec![
            (0, format!("{:>3.0}%", (100.0 * state.fraction()).floor())),
            (3, format!("{done:>8}/{}", Size(total))),
        ],
        None => vec![(0, format!("{done:>8}"))],
    };
    figures.extend(details.files.map(|files| (4, format!("{files} files"))));
    figures.push((2, format!("{speed:>10}")));
    figures.extend(Ratio::of(details.totals).map(|ratio| (5, format!("ratio {ratio}"))));
    figures.push(match state.len() {
        Some(_) if state.pos() == 0 => (1, "ETA -:--".to_owned()),
        Some(_) => (1, format!("ETA {}", clock(state.eta()))),
        None => (1, clock(state.elapsed())),
    });
    figures
}

fn fit(mut figures: Vec<(u8, String)>, available: usize) -> String {
    loop {
        let texts: Vec<&str> = figures.iter().map(|(_, text)| text.as_str()).collect();
        let line = texts.join("  ");
        match figures.iter().map(|&(rank, _)| rank).max() {
            Some(last) if line.len() > available && last > 0 => {
                figures.retain(|&(rank, _)| rank < last)
            }
            _ => return line,
        }
    }
}

fn clock(time: Duration) -> String {
    let seconds = time.as_secs();
    match (seconds / 3600, seconds / 60 % 60, seconds % 60) {
        (0, minutes, seconds) => format!("{minutes}:{seconds:02}"),
        (hours @ ..100, minutes, seconds) => format!("{hours}:{minutes:02}:{seconds:02}"),
        _ => "-:--".to_owned(),
    }
}
