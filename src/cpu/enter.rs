//! Compiles portable code once more for each instruction set, and runs the version that suits.

use super::Kernel;

/// Evaluates `$work`, compiled for the instruction set of `$cpu`. That reaches only what is inlined:
/// mark its loops `#[inline(always)]`. A `return` or a `?` leaves only `$work`.
///
/// It is a macro so that each use has functions of its own, which a profile shows as `caller::avx2`.
macro_rules! run_on {
    ($cpu:expr, $work:expr $(,)?) => {
        $crate::cpu::Cpu::enter(
            $cpu,
            #[inline(always)]
            || $work,
            #[cfg(target_arch = "x86_64")]
            #[allow(unsafe_code, reason = "enters a kernel")]
            #[inline(always)]
            |_: $crate::cpu::Avx2, work| {
                #[target_feature(enable = "avx2,bmi1,bmi2,lzcnt,popcnt")]
                fn avx2<T>(work: impl FnOnce() -> T) -> T {
                    work()
                }
                // SAFETY: only detection makes the token.
                unsafe { avx2(work) }
            },
            #[cfg(target_arch = "x86_64")]
            #[allow(unsafe_code, reason = "enters a kernel")]
            #[inline(always)]
            |_: $crate::cpu::Avx512, work| {
                #[target_feature(enable = "avx2,bmi1,bmi2,lzcnt,popcnt,avx512f,avx512bw")]
                #[target_feature(enable = "avx512cd,avx512dq,avx512vl,avx512vbmi,avx512vbmi2")]
                fn avx512<T>(work: impl FnOnce() -> T) -> T {
                    work()
                }
                // SAFETY: the same.
                unsafe { avx512(work) }
            },
        )
    };
}
pub(crate) use run_on;

/// An instruction set to [`run_on`].
pub(crate) trait Cpu: Copy {
    /// Runs `work` through the right entry. It needs none for what all code is compiled for.
    #[inline(always)]
    fn enter<T, W: FnOnce() -> T>(
        self,
        work: W,
        #[cfg(target_arch = "x86_64")] _avx2: impl FnOnce(super::Avx2, W) -> T,
        #[cfg(target_arch = "x86_64")] _avx512: impl FnOnce(super::Avx512, W) -> T,
    ) -> T {
        work()
    }
}

#[cfg(target_arch = "aarch64")]
impl Cpu for super::Neon {}

#[cfg(not(target_arch = "x86_64"))]
impl Cpu for Kernel {}

#[cfg(target_arch = "x86_64")]
impl Cpu for Kernel {
    #[inline(always)]
    fn enter<T, W: FnOnce() -> T>(
        self,
        work: W,
        avx2: impl FnOnce(super::Avx2, W) -> T,
        avx512: impl FnOnce(super::Avx512, W) -> T,
    ) -> T {
        match self.isa() {
            super::Isa::Portable => work(),
            super::Isa::Avx2(cpu) => avx2(cpu, work),
            super::Isa::Avx512(cpu) => avx512(cpu, work),
        }
    }
}

#[cfg(target_arch = "x86_64")]
impl Cpu for super::Avx2 {
    #[inline(always)]
    fn enter<T, W: FnOnce() -> T>(
        self,
        work: W,
        avx2: impl FnOnce(Self, W) -> T,
        _: impl FnOnce(super::Avx512, W) -> T,
    ) -> T {
        avx2(self, work)
    }
}
