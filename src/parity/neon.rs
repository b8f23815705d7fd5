//! The NEON kernel: a unit is two registers, which share each table that is loaded.
#![allow(unsafe_code, reason = "a kernel")]

use std::arch::aarch64::*;

use super::shuffles::{Products, Shuffles};
use crate::cpu::{Neon, cast};

type Unit = [uint8x16_t; 2];

impl Shuffles for Neon {
    type Unit = Unit;

    #[inline(always)]
    fn xor(self, a: Unit, b: Unit) -> Unit {
        // SAFETY: `self` proves the instruction set.
        unsafe { [veorq_u8(a[0], b[0]), veorq_u8(a[1], b[1])] }
    }

    #[inline(always)]
    fn nibbles(self, [a, b]: Unit) -> [Unit; 2] {
        // SAFETY: the same.
        unsafe {
            let mask = vdupq_n_u8(15);
            [
                [vandq_u8(a, mask), vandq_u8(b, mask)],
                [vshrq_n_u8::<4>(a), vshrq_n_u8::<4>(b)],
            ]
        }
    }

    #[inline(always)]
    fn look_up(self, products: &Products, [a, b]: Unit) -> Unit {
        // SAFETY: the same.
        unsafe {
            [
                vqtbl1q_u8(cast(*products), a),
                vqtbl1q_u8(cast(*products), b),
            ]
        }
    }
}
