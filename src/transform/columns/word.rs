//! The integers that a column is worked out in. All arithmetic wraps.

use super::integers::bucket;
use crate::cpu::Plain;

/// `i16` for a narrow column, and `i64` for a wide one. Most are narrow, and a vector takes four times as many.
pub(super) trait Word: Plain + Default + Ord + Into<i64> {
    fn wrap(value: i64) -> Self;

    fn plus(self, other: Self) -> Self;

    fn minus(self, other: Self) -> Self;

    /// The rank of a distance's symbol, which is negative below the center; its raw bits; and how many those are.
    fn split(self, precision: u32) -> (u8, Self, u8);

    /// The integers of a column of this width.
    fn of<'a>(integers: Parent<'a>) -> &'a [Self];
}

/// The integers of a column that another is predicted from. It has only one of the two.
#[derive(Clone, Copy, Default)]
pub(super) struct Parent<'a> {
    pub(super) narrow: &'a [i16],
    pub(super) wide: &'a [i64],
}

impl Word for i16 {
    #[inline(always)]
    fn wrap(value: i64) -> Self {
        value as Self
    }

    #[inline(always)]
    fn plus(self, other: Self) -> Self {
        self.wrapping_add(other)
    }

    #[inline(always)]
    fn minus(self, other: Self) -> Self {
        self.wrapping_sub(other)
    }

    /// As [`bucket`], but a float finds the top bit, as every vector unit can.
    #[inline(always)]
    fn split(self, precision: u32) -> (u8, Self, u8) {
        let (distance, sign) = (i32::from(self), i32::from(self) >> 31);
        let float = ((distance ^ sign | 1 << precision) as f32).to_bits();
        let raw = (float >> 23).wrapping_sub(127 + precision) % 16;
        let rank = (raw << precision) as i32 + ((distance ^ sign) >> raw);
        (
            (rank ^ sign) as u8,
            (distance & ((1 << raw) - 1)) as Self,
            raw as u8,
        )
    }

    fn of<'a>(integers: Parent<'a>) -> &'a [Self] {
        integers.narrow
    }
}

impl Word for i64 {
    #[inline(always)]
    fn wrap(value: i64) -> Self {
        value
    }

    #[inline(always)]
    fn plus(self, other: Self) -> Self {
        self.wrapping_add(other)
    }

    #[inline(always)]
    fn minus(self, other: Self) -> Self {
        self.wrapping_sub(other)
    }

    #[inline(always)]
    fn split(self, precision: u32) -> (u8, Self, u8) {
        let (rank, raw) = bucket((self ^ self >> 63) as u64, precision);
        (
            rank as u8 ^ (self >> 63) as u8,
            self & ((1 << raw) - 1),
            raw as u8,
        )
    }

    fn of<'a>(integers: Parent<'a>) -> &'a [Self] {
        integers.wide
    }
}

/// The least and the greatest of `values`, or zeros if there are none.
#[inline(always)]
pub(super) fn bounds<W: Word>(values: &[W]) -> (i64, i64) {
    let first = values.first().copied().unwrap_or_default();
    let least = values.iter().fold(first, |least, &it| least.min(it));
    let most = values.iter().fold(first, |most, &it| most.max(it));
    (least.into(), most.into())
}
