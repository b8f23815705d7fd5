//! The parity kernels beside ISA-L's, on cells as an encoder gives them. Needs `libisal.so.2`.
#![allow(unsafe_code, reason = "calls the peer's C functions")]

use std::ffi::{CStr, c_char, c_int, c_void};
use std::mem::transmute;

use crate::race::{head, medians, row};

const CELL: usize = 4096;
/// Cells lie a cache line further apart than they are long, as the encoder's do.
const STRIDE: usize = CELL + 64;
const SOURCES: usize = 16;
const CALLS: usize = 4000;

type InitTables = unsafe extern "C" fn(c_int, c_int, *const u8, *mut u8);
type Encode =
    unsafe extern "C" fn(c_int, c_int, c_int, *const u8, *const *const u8, *const *mut u8);

unsafe extern "C" {
    fn dlopen(name: *const c_char, flags: c_int) -> *mut c_void;
    fn dlsym(library: *mut c_void, name: *const c_char) -> *mut c_void;
}

fn isa_l(name: &CStr) -> *mut c_void {
    // SAFETY: both names are C strings, and 1 is `RTLD_LAZY`.
    let function = unsafe { dlsym(dlopen(c"libisal.so.2".as_ptr(), 1), name.as_ptr()) };
    assert!(!function.is_null(), "ISA-L is installed, and has {name:?}");
    function
}

fn cells(bytes: &mut [u8], count: usize) -> Vec<&mut [u8]> {
    let start = bytes.as_ptr().align_offset(64);
    let cells = bytes[start..].chunks_mut(STRIDE).take(count);
    cells.map(|cell| &mut cell[..CELL]).collect()
}

pub fn run() {
    // SAFETY: these are their signatures in erasure_code.h.
    let (init_tables, encode) = unsafe {
        (
            transmute::<*mut c_void, InitTables>(isa_l(c"ec_init_tables")),
            transmute::<*mut c_void, Encode>(isa_l(c"ec_encode_data_avx2")),
        )
    };
    let kernels = Vec::from_iter(huffar::cpu::kernels());
    let names = ["parity rows", "ISA-L, AVX2"].iter().chain(&kernels);
    head(
        "Parity, in GB/s of data and over ISA-L",
        names.map(|&name| name.to_owned()),
    );
    for rows in [3, 12, 23, 85] {
        let noise = |length| Vec::from_iter((0..length).map(|_| fastrand::u8(..)));
        let (matrix, mut tables) = (noise(rows * SOURCES), vec![0; 32 * rows * SOURCES]);
        let (mut data, mut parity) = (noise((SOURCES + 1) * STRIDE), noise((rows + 1) * STRIDE));
        let sources = Vec::from_iter(cells(&mut data, SOURCES).into_iter().map(|it| &*it));
        let mut targets = cells(&mut parity, rows);
        let inputs = Vec::from_iter(sources.iter().map(|it| it.as_ptr()));
        let (k, m) = (SOURCES as c_int, rows as c_int);
        // SAFETY: the matrix has `m * k` entries, and the tables 32 bytes for each.
        unsafe { init_tables(k, m, matrix.as_ptr(), tables.as_mut_ptr()) };
        // ISA-L's tables are made once and it only writes its targets, while ours does neither.
        let seconds = medians(1 + kernels.len(), |contestant| {
            let outputs = Vec::from_iter(targets.iter_mut().map(|it| it.as_mut_ptr()));
            for _ in 0..CALLS {
                match contestant.checked_sub(1) {
                    Some(at) => huffar::internals::multiply_add(
                        kernels[at],
                        &matrix,
                        &sources,
                        &mut targets,
                    ),
                    // SAFETY: there are `k` inputs and `m` outputs, of a cell each.
                    None => unsafe {
                        encode(
                            CELL as c_int,
                            k,
                            m,
                            tables.as_ptr(),
                            inputs.as_ptr(),
                            outputs.as_ptr(),
                        );
                    },
                }
            }
        });
        let figure = |time: &f64| {
            let speed = (CALLS * SOURCES * CELL) as f64 / time / 1e9;
            format!("{speed:.2}, {:.2}x", seconds[0] / time)
        };
        row([rows.to_string()]
            .into_iter()
            .chain(seconds.iter().map(figure)));
    }
}
