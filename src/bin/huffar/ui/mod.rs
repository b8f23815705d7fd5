//! What the program says: messages, the progress bar and the exit status.

pub(crate) mod advice;
pub(crate) mod condition;
pub(crate) mod json;
pub(crate) mod message;
pub(crate) mod progress;
pub(crate) mod repeats;
pub(crate) mod report;
pub(crate) mod screen;
pub(crate) mod status;
pub(crate) mod units;
