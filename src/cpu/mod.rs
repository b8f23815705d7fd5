//! Which instruction sets this CPU has. Every kernel is chosen through this module.
//!
//! All kernels write the same bytes, and differ only in speed. A kernel is a value that only detection
//! gives, so the build needs no `target-cpu`, and one machine tests all its kernels against the portable one.
//!
//! ```
//! assert!(huffar::cpu::kernels().any(|name| name == huffar::cpu::kernel()));
//! ```
#![allow(unsafe_code, reason = "enters the kernels")]

mod enter;
mod plain;

use std::sync::OnceLock;

pub(crate) use enter::{Cpu, run_on};
#[cfg(any(target_arch = "x86_64", target_arch = "aarch64"))]
pub(crate) use plain::cast;
pub(crate) use plain::{Plain, cast_slice};

/// The name of the kernel in use, such as `avx2`: the one that the environment variable
/// `HUFFAR_KERNEL` names if this CPU has it, and otherwise the fastest.
pub fn kernel() -> &'static str {
    Kernel::current().name()
}

/// The names of the kernels that this CPU can run, slowest first.
pub fn kernels() -> impl Iterator<Item = &'static str> {
    Kernel::available().into_iter().map(Kernel::name)
}

/// An instruction set that this CPU has: only detection can make one.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct Kernel(Isa);

/// The instruction sets that there are kernels for.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Isa {
    Portable,
    #[cfg(target_arch = "x86_64")]
    Avx2(Avx2),
    #[cfg(target_arch = "x86_64")]
    Avx512(Avx512),
    #[cfg(target_arch = "aarch64")]
    Neon(Neon),
}

/// Proof that this CPU has AVX2, BMI1, BMI2, LZCNT and POPCNT.
#[cfg(target_arch = "x86_64")]
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct Avx2(());

/// Proof that this CPU has all of [`Avx2`], and AVX-512 F, BW, CD, DQ, VL, VBMI and VBMI2.
#[cfg(target_arch = "x86_64")]
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct Avx512(());

/// Proof that this CPU has NEON, and is little-endian.
#[cfg(target_arch = "aarch64")]
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct Neon(());

#[cfg(target_arch = "x86_64")]
impl Avx512 {
    pub(crate) fn avx2(self) -> Avx2 {
        Avx2(())
    }
}

#[cfg(target_arch = "aarch64")]
impl Neon {
    /// A bit for each of 64 bytes that are all ones or all zeros. NEON has no instruction for that.
    #[inline(always)]
    pub(crate) fn bits(self, flags: [std::arch::aarch64::uint8x16_t; 4]) -> u64 {
        use std::arch::aarch64::{vandq_u8, vpaddq_u8};
        // SAFETY: only detection makes `self`.
        unsafe {
            let weights = cast([0x8040_2010_0804_0201u64; 2]);
            let [a, b, c, d] = flags.map(|flags| vandq_u8(flags, weights));
            let sums = vpaddq_u8(vpaddq_u8(a, b), vpaddq_u8(c, d));
            cast::<_, [u64; 2]>(vpaddq_u8(sums, sums))[0]
        }
    }
}

impl Kernel {
    pub(crate) const PORTABLE: Self = Self(Isa::Portable);

    /// Every kernel that this CPU can run, slowest first.
    pub(crate) fn available() -> Vec<Self> {
        #[cfg(target_arch = "x86_64")]
        {
            macro_rules! has {
                ($($feature:tt),*) => { $(std::arch::is_x86_feature_detected!($feature))&&* };
            }
            if has!("avx2", "bmi1", "bmi2", "lzcnt", "popcnt") {
                let mut kernels = vec![Self::PORTABLE, Self(Isa::Avx2(Avx2(())))];
                if has!(
                    "avx512f",
                    "avx512bw",
                    "avx512cd",
                    "avx512dq",
                    "avx512vl",
                    "avx512vbmi",
                    "avx512vbmi2"
                ) {
                    kernels.push(Self(Isa::Avx512(Avx512(()))));
                }
                return kernels;
            }
        }
        #[cfg(target_arch = "aarch64")]
        if cfg!(all(target_feature = "neon", target_endian = "little")) {
            return vec![Self::PORTABLE, Self(Isa::Neon(Neon(())))];
        }
        vec![Self::PORTABLE]
    }

    /// The kernel in use. All write the same bytes, so a request that cannot be met costs nothing.
    pub(crate) fn current() -> Self {
        static CURRENT: OnceLock<Kernel> = OnceLock::new();
        *CURRENT.get_or_init(|| {
            let (kernels, name) = (Self::available(), std::env::var("HUFFAR_KERNEL"));
            let named = kernels.iter().find(|it| name.as_deref() == Ok(it.name()));
            *named.or(kernels.last()).unwrap_or(&Self::PORTABLE)
        })
    }

    /// Bit i tells whether `bytes[i]` is wanted. For use within [`run_on`].
    #[inline(always)]
    pub(crate) fn bits_where(self, bytes: &[u8; 64], is_wanted: impl Fn(u8) -> bool) -> u64 {
        let mut flags = [0u8; 64];
        for (flag, &byte) in flags.iter_mut().zip(bytes) {
            *flag = u8::from(is_wanted(byte)).wrapping_neg();
        }
        #[cfg(target_arch = "x86_64")]
        if self != Self::PORTABLE {
            use std::arch::x86_64::_mm256_movemask_epi8;
            // SAFETY: both vector kernels have AVX2.
            return unsafe {
                let [low, high] = cast(flags);
                u64::from(_mm256_movemask_epi8(high) as u32) << 32
                    | u64::from(_mm256_movemask_epi8(low) as u32)
            };
        }
        #[cfg(target_arch = "aarch64")]
        if let Isa::Neon(cpu) = self.0 {
            return cpu.bits(cast(flags));
        }
        let gather = |flags: &[u8; 8]| {
            (u64::from_le_bytes(*flags) & 0x8040_2010_0804_0201).wrapping_mul(0x0101_0101_0101_0101)
                >> 56
        };
        flags
            .as_chunks()
            .0
            .iter()
            .rev()
            .fold(0, |bits, flags| bits << 8 | gather(flags))
    }

    pub(crate) fn isa(self) -> Isa {
        self.0
    }

    pub(crate) fn name(self) -> &'static str {
        match self.0 {
            Isa::Portable => "portable",
            #[cfg(target_arch = "x86_64")]
            Isa::Avx2(_) => "avx2",
            #[cfg(target_arch = "x86_64")]
            Isa::Avx512(_) => "avx512",
            #[cfg(target_arch = "aarch64")]
            Isa::Neon(_) => "neon",
        }
    }
}

/// Starts to fetch `items[at]`, wherever that is.
#[inline(always)]
pub(crate) fn prefetch<T>(items: &[T], at: usize) {
    prefetch_address(items.as_ptr().wrapping_add(at));
}

#[inline(always)]
pub(crate) fn prefetch_address<T>(address: *const T) {
    #[cfg(target_arch = "x86_64")]
    // SAFETY: every x86-64 has the instruction, and a prefetch never faults.
    unsafe {
        std::arch::x86_64::_mm_prefetch::<{ std::arch::x86_64::_MM_HINT_T0 }>(address.cast());
    }
    #[cfg(target_arch = "aarch64")]
    // SAFETY: the same for aarch64, where Rust has no stable intrinsic for it.
    unsafe {
        std::arch::asm!("prfm pldl1keep, [{}]", in(reg) address.addr(), options(nomem, nostack, preserves_flags));
    }
    #[cfg(not(any(target_arch = "x86_64", target_arch = "aarch64")))]
    let _ = address;
}
