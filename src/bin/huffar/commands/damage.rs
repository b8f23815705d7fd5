//! Tells what is wrong with a damaged file.

use huffar::Error;
use huffar::io::Salvaged;

use crate::input::{InputFile, is_cut};
use crate::ui::message;

/// Names each fault by its position in the file, then each loss by its offsets in the content.
pub(crate) fn list(input: &InputFile, report: &Salvaged) {
    list_faults(input, report);
    let kind = format!("{}: lost content", input.name);
    let lose = |cause: String| message::loss(&input.name, None, &cause, Some(&kind));
    for range in &report.lost {
        let (start, end, length) = (range.start, range.end, range.end - range.start);
        lose(format!(
            "lost {length} bytes of content, from offset {start} up to {end}"
        ));
    }
    for cut in &report.cuts {
        lose(format!(
            "lost the stream's end, and any content that it had from offset {cut} on"
        ));
    }
}

pub(crate) fn list_faults(input: &InputFile, report: &Salvaged) {
    let damage = format!("{}: damaged", input.name);
    for (fault, text) in report.faults.iter().zip(faults(input, report)) {
        match fault {
            Error::Damaged { .. } => message::warn_as(&damage, &text),
            _ => message::warn(text),
        }
    }
}

pub(crate) fn faults(input: &InputFile, report: &Salvaged) -> Vec<String> {
    let tell = |fault: &Error| match (fault, input.next_volume()) {
        (_, Some(next)) if is_cut(fault) => format!("{}: {fault}; {next}", input.name),
        _ => format!("{}: {fault}{}", input.name, input.note_on(fault)),
    };
    report.faults.iter().map(tell).collect()
}
