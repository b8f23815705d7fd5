//! Tells what is wrong with a damaged file.

use huffar::io::Salvaged;

use super::message;

/// Names each fault by its position in the file, then each loss by its offsets in the content.
pub(super) fn list(name: &str, report: &Salvaged) {
    for fault in &report.faults {
        message::warn(format_args!("{name}: {fault}"));
    }
    for range in &report.lost {
        let (start, end, length) = (range.start, range.end, range.end - range.start);
        message::warn(format_args!(
            "{name}: lost {length} bytes of content, from offset {start} up to {end}"
        ));
    }
    for cut in &report.cuts {
        message::warn(format_args!(
            "{name}: lost the stream's end, and any content that it had from offset {cut} on"
        ));
    }
}

pub(super) fn lost_bytes(report: &Salvaged) -> u64 {
    report
        .lost
        .iter()
        .map(|range| range.end - range.start)
        .sum()
}
