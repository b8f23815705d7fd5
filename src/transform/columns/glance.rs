//! Tells from a few lines whether text may be a table. Most that is none shows it at once.

use memchr::{memchr, memchr2, memmem};

use crate::cpu::Kernel;

/// Where two suit equally well, the earlier wins: the later may be in the cells.
pub(super) const DELIMITERS: [u8; 5] = *b"\t|;, ";
const LINES: usize = 8;
/// So many of those may be odd: a title, or the rest of a cell with a line break.
const ODD_LINES: usize = 3;
const LONGEST_LINE: usize = 12 << 10;

/// What some lines may be.
#[derive(Default)]
pub(super) struct Hints {
    pub(super) line_break: u8,
    /// For each of the [`DELIMITERS`].
    pub(super) has_delimiter: [bool; DELIMITERS.len()],
    /// Whether each line is one number.
    pub(super) is_list: bool,
    /// The bracket that opens each record, of JSON or of SQL.
    pub(super) bracket: Option<u8>,
}

/// What the first lines of `bytes` may be.
#[inline(always)]
pub(super) fn glance(kernel: Kernel, bytes: &[u8]) -> Option<Hints> {
    // Colours in a log start with an escape, which is 27.
    let is_control = |byte| matches!(byte, ..b'\t' | 14..27);
    if kernel.bits_where(bytes.first_chunk()?, is_control) != 0 {
        return None;
    }
    let reach = |start: usize| &bytes[start..bytes.len().min(start + LONGEST_LINE)];
    let line_break = match memchr2(b'\n', b'\r', reach(0)).map(|at| &bytes[at..]) {
        Some([b'\r', b'\n', ..] | [b'\n', ..]) => b'\n',
        Some(_) => b'\r',
        None => return records(bytes),
    };
    let (mut lacking, mut without_key, mut no_number) = ([0; DELIMITERS.len()], 0, 0);
    let (mut start, mut lines) = (0, 0);
    while lines < LINES {
        let Some(length) = memchr(line_break, reach(start)) else {
            return records(&bytes[start..]);
        };
        // A long first cell hides the delimiters, but the end of the line before may show them.
        let end = bytes[start..start + length].last_chunk();
        start += length + 1;
        let Some(block) = bytes[start..].first_chunk() else {
            break;
        };
        let line = kernel.bits_where(block, |byte| byte == line_break);
        let line = line.wrapping_sub(1) & !line;
        let digits = kernel.bits_where(block, |byte| byte.is_ascii_digit()) & line;
        // Source code is indented, and a table is not, except for SQL's rows.
        let is_indented = matches!(block[..2], [b'\t', _] | [b' ', b' ']) && block[1] != b'(';
        for (lacking, delimiter) in lacking.iter_mut().zip(DELIMITERS) {
            let found = kernel.bits_where(block, |byte| byte == delimiter) & line;
            let has_two = |found: u64| found & found.wrapping_sub(1) != 0;
            let is_likely = match (delimiter, end) {
                // Every line has spaces, but a log's starts with a time or an address.
                (b' ', _) => found != 0 && (digits & 0xff_ffff).count_ones() >= 3,
                (b'|' | b';' | b',', _) if is_indented => false,
                _ if has_two(found) || found & (digits << 1 | digits >> 1) != 0 => true,
                (_, Some(end)) => has_two(kernel.bits_where(end, |byte| byte == delimiter)),
                _ => false,
            };
            *lacking += usize::from(!is_likely);
        }
        let quotes = kernel.bits_where(block, |byte| byte == b'"');
        let colons = kernel.bits_where(block, |byte| byte == b':');
        without_key += usize::from(quotes << 1 & colons & line == 0);
        no_number += usize::from(2 * digits.count_ones() <= line.count_ones());
        lines += 1;
        if lacking.iter().all(|&count| count > ODD_LINES)
            && without_key > LINES / 2
            && no_number > ODD_LINES
        {
            return None;
        }
    }
    (lines > 2 * ODD_LINES).then_some(Hints {
        line_break,
        has_delimiter: lacking.map(|count| count <= ODD_LINES),
        is_list: no_number <= ODD_LINES,
        bracket: (without_key <= lines / 2).then_some(b'{'),
    })
}

/// What a very long `line` may be.
fn records(line: &[u8]) -> Option<Hints> {
    let start = &line.get(..LONGEST_LINE)?[..LONGEST_LINE / 4];
    let start = &start[memchr2(b')', b'}', start)?..];
    let between = [&b"),("[..], b"},{", b"}, {"]
        .into_iter()
        .find(|it| memmem::find(start, it).is_some())?;
    Some(Hints {
        bracket: between.last().copied(),
        ..Hints::default()
    })
}
