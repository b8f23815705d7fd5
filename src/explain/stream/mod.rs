//! What a huffar stream spends its bytes on, and where. The memory is the same at any length.

mod frame;
mod map;
mod survey;

pub(crate) use frame::{Frame, Spent, codes, describe};
pub(crate) use map::{METHODS, Stretch, method_of};
pub(crate) use survey::{Share, Survey};
