//! zstd's Huffman coder, from the static library in `zstd-sys`.
#![allow(unsafe_code, reason = "calls the peer's C functions")]

use std::ffi::{c_int, c_uint};

use zstd_sys as _;

/// The most that huff0 codes with one table.
const BLOCK: usize = 128 << 10;
const TABLE_LOG: c_uint = 11;
const MAX_TABLE_LOG: u32 = 12;

unsafe extern "C" {
    fn HUF_compress4X_repeat(
        out: *mut u8,
        capacity: usize,
        input: *const u8,
        length: usize,
        max_symbol: c_uint,
        table_log: c_uint,
        workspace: *mut u64,
        workspace_size: usize,
        table: *mut usize,
        repeat: *mut c_int,
        flags: c_int,
    ) -> usize;
    fn HUF_decompress4X_hufOnly_wksp(
        table: *mut u32,
        out: *mut u8,
        length: usize,
        input: *const u8,
        input_length: usize,
        workspace: *mut u64,
        workspace_size: usize,
        flags: c_int,
    ) -> usize;
}

/// The flag that turns on its BMI2 loops, as zstd itself does.
fn flags() -> c_int {
    #[cfg(target_arch = "x86_64")]
    return std::arch::is_x86_feature_detected!("bmi2").into();
    #[cfg(not(target_arch = "x86_64"))]
    0
}

/// Codes each block of `input` into `out`, and returns their sizes: 0 for stored, 1 for one symbol.
pub fn compress(input: &[u8], out: &mut [u8]) -> Vec<usize> {
    let (mut workspace, mut table) = ([0u64; 2048], [0usize; 258]);
    let mut position = 0;
    let sizes = input.chunks(BLOCK).map(|block| {
        let out = &mut out[position..];
        // SAFETY: each pointer comes with its buffer's size, and `table` holds 256 symbols.
        let size = unsafe {
            HUF_compress4X_repeat(
                out.as_mut_ptr(),
                out.len(),
                block.as_ptr(),
                block.len(),
                255,
                TABLE_LOG,
                workspace.as_mut_ptr(),
                size_of_val(&workspace),
                table.as_mut_ptr(),
                &mut 0,
                flags(),
            )
        };
        assert!(size <= block.len(), "huff0 failed");
        position += size;
        size
    });
    sizes.collect()
}

/// Undoes [`compress`]. Stored blocks are copied from `original`.
pub fn decompress(mut packed: &[u8], sizes: &[usize], original: &[u8], out: &mut [u8]) {
    let (mut workspace, mut table) = ([0u64; 2048], [0u32; 1 + (1 << MAX_TABLE_LOG)]);
    for ((out, original), &size) in out.chunks_mut(BLOCK).zip(original.chunks(BLOCK)).zip(sizes) {
        let block = packed.split_off(..size).expect("the sizes add up");
        table[0] = MAX_TABLE_LOG * 0x0100_0001;
        match block {
            [] => out.copy_from_slice(original),
            [symbol] => out.fill(*symbol),
            _ => {
                // SAFETY: each pointer comes with its buffer's size, and `table[0]` states the table's.
                let length = unsafe {
                    HUF_decompress4X_hufOnly_wksp(
                        table.as_mut_ptr(),
                        out.as_mut_ptr(),
                        out.len(),
                        block.as_ptr(),
                        block.len(),
                        workspace.as_mut_ptr(),
                        size_of_val(&workspace),
                        flags(),
                    )
                };
                assert_eq!(length, out.len(), "huff0 failed");
            }
        }
    }
}
