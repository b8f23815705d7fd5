//! Tables: whatever looks like one comes back from its columns, and any section of columns is safe to read.

use super::kernels::{data_header, read_frame, round_trip};
use crate::format::{Coding, MAX_FRAME};
use crate::transform::Method;

/// Longer tables would only slow the fuzzer down.
const LONGEST: usize = 16 << 10;
/// Cells that are nearly numbers, or numbers at a limit.
const ODD_CELLS: &str = "|-0|007|1e5|.5|-.5|1.|-|.|+1|0.0|-0.0|1.50|1,5| 1|1 |--1|1.2.3|NULL|\"|'|\\|\u{e9}|\
    99999999|100000000|32767|-32768|65536|9223372036854775807|-9223372036854775807|\
    -9223372036854775808|9223372036854775808|18446744073709551616|922337203685477580.7|\
    0.00000000000000000000001|0.000000000000000000000001|9999-99-99|0000-00-00";
/// What stands before a row, before each cell's value and behind a row. A `#` is the column's number.
const DIALECTS: [[&str; 3]; 12] = [
    ["", ",", "\n"],
    ["", ",", "\r\n"],
    ["", "\t", "\n"],
    ["", ";", "\r"],
    ["| ", " | ", " |\n"],
    ["\"", "\",\"", "\"\n"],
    ["{\"id\":", ",\"key#\":", "}\n"],
    ["{\"id\": ", ", \"a longer key #\": ", "}, "],
    ["(", ",", "),"],
    ["INSERT INTO t VALUES ('", "','", "');\n"],
    ["12:00:01 ", " ", "\n"],
    ["12:00:01 ", " key#=", "\n"],
];

/// Reads `data` as the payload of a frame with one table if its first byte is 0. Otherwise that byte
/// gives the level, and whether the rest is text to code or the recipe for a [`near_table`].
pub fn columns(data: &[u8]) {
    let Some((&first, rest)) = data.split_first() else {
        return;
    };
    let body = match first {
        0 => {
            let varint = rest.split_inclusive(|&byte| byte < 0x80).next();
            let digits = varint.unwrap_or_default().iter().take(3).rev();
            let length = digits.fold(0, |length, byte| length << 7 | usize::from(byte & 0x7f));
            let header = data_header(Coding::COLUMNS, length.min(MAX_FRAME), data);
            read_frame(header, data).unwrap_or_default()
        }
        1..64 => rest.to_vec(),
        _ => near_table(rest, LONGEST),
    };
    if (1..2 * LONGEST).contains(&body.len()) {
        let method = [Method::Columns, Method::Auto][usize::from(first % 4 == 3)];
        round_trip(method, [1, 2, 3, 6][usize::from(first / 4 % 4)], &body);
    }
}

/// Stands in for a random number, and is the same for the same `seed`.
pub(super) fn scrambled(seed: u64) -> u64 {
    let product = u128::from(seed ^ 0x9e37_79b9_7f4a_7c15) * 0xd6e8_feb8_6659_fd93;
    ((product >> 64) as u64 ^ product as u64).wrapping_mul(0xc2b2_ae3d_27d4_eb4f)
}

/// Text that is more or less a table. Four bytes of the `recipe` give its dialect, rows, seed and
/// flaws, and each three after them a column's form and motion, its magnitude, and how odd it is.
/// No row starts behind `longest` bytes.
pub(super) fn near_table(recipe: &[u8], longest: usize) -> Vec<u8> {
    let Some((&[dialect, rows, seed, flaws], columns)) = recipe.split_first_chunk() else {
        return Vec::new();
    };
    let [opening, delimiter, closing] = DIALECTS[usize::from(dialect) % DIALECTS.len()];
    let (columns, odd_cells) = (columns.as_chunks().0, Vec::from_iter(ODD_CELLS.split('|')));
    let mut state = u64::from(seed) << 32;
    let mut random = || {
        state += 1;
        scrambled(state).rotate_left(32)
    };
    let (mut text, mut values) = (String::new(), vec![0i64; columns.len()]);
    for row in 0..u64::from(rows & 31) << (rows >> 5) {
        text += opening;
        let mut left = 0;
        for (column, &[form, size, oddness]) in columns.iter().enumerate() {
            let sized = |value: u64| value as i64 >> (size % 64);
            let (value, step) = (&mut values[column], random() as i64 % 9);
            *value = match form >> 4 {
                0 | 1 => sized(random()),
                2 => sized(random()) & i64::MAX,
                3 => sized(random()).wrapping_mul(1000),
                4 | 5 => value.wrapping_add(sized(random())),
                6 => value.wrapping_add(size.into()),
                7 | 8 => sized(scrambled(random() % u64::from(size | 1))),
                9 => sized(scrambled(row % 23)),
                10 if step < 7 => *value,
                10 => sized(random()),
                11 | 12 => sized(scrambled(left as u64)),
                13 => sized(scrambled(left as u64)).wrapping_add(step),
                _ => step.wrapping_add(left),
            };
            left = *value;
            if flaws & 1 == 1 && random() % 16 == 0 {
                continue;
            }
            if column > 0 {
                text += &delimiter.replace('#', &column.to_string());
            }
            match oddness < 128 && random() % (2 << (oddness % 10)) == 0 {
                true => text += odd_cells[random() as usize % odd_cells.len()],
                false => text += &cell(form & 15, left, usize::from(oddness / 10 % 13)),
            }
        }
        text += closing;
        if text.len() > longest {
            break;
        }
    }
    let mut bytes = text.into_bytes();
    for _ in 0..(flaws >> 5).saturating_sub(3).pow(3) {
        let (at, byte) = (random() as usize % bytes.len().max(1), random() as u8);
        let choices = [0, 0xff, b'"', b'\n', b'-', b'0', byte, byte];
        bytes.splice(
            at..bytes.len().min(at + 1),
            [choices[random() as usize % 8]],
        );
    }
    bytes.truncate(bytes.len().saturating_sub(usize::from(flaws >> 1 & 3)));
    bytes
}

/// A `value` in one of the ways that tables have it.
fn cell(form: u8, value: i64, places: usize) -> String {
    let (sign, n) = (if value < 0 { "-" } else { "" }, value.unsigned_abs());
    let decimal = |places: usize| {
        let digits = format!("{n:00$}", places + 2);
        let (whole, fraction) = digits.split_at(digits.len() - places - 1);
        format!("{sign}{whole}.{fraction}")
    };
    let (hour, minute, second) = (n / 3600 % 24, n / 60 % 60, n % 60);
    match form {
        0 | 1 => value.to_string(),
        2 => decimal(2 * places),
        3 => (decimal(places).trim_end_matches('0').trim_end_matches('.')).to_owned(),
        4 => decimal(n as usize % (2 * places + 1)),
        5 => decimal(places).replace('.', ","),
        6 => decimal(places).replacen("0.", ".", usize::from(n < 10u64.pow(places as u32 + 1))),
        7 => format!("{:>1$}", decimal(places % 3), 3 * places),
        8 => format!("{n:00$}", 2 * places),
        9 => format!("{}-{:02}-{:02}", 1990 + n / 372 % 99, n / 31 % 12, n % 31),
        10 => format!("{hour:02}:{minute:02}:{second:02}.{:09}", n / 86_400),
        11 => format!("{n:016x}"),
        12 => format!("a long prefix, and {value:places$} is before a long suffix"),
        13 => format!("\"{value}, \"\"a\"\"\n\\\"\""),
        14 => "word ".repeat(if n % 61 == 0 { 450 } else { n as usize % 7 }),
        _ => format!("{value:e}"),
    }
}
