//! Explains a .hfr file: all of it, or one frame.

use std::io::Write;

use huffar::explain::Frames;
use huffar::{Error, Result, Totals};

use super::{DataFrame, StreamSummary, json};
use crate::args::common::Common;
use crate::explain::show::{draw_map, write_frame, write_overview};
use crate::explain::{Args, CodeArgs, print};
use crate::input::InputFile;

use crate::ui::progress::Bar;
use crate::ui::status::{Failure, Outcome, Status};

pub(in crate::explain) fn explain(input: &InputFile, args: &Args, common: &Common) -> Outcome {
    if args.request != CodeArgs::default() {
        return Err(Failure::usage(format_args!(
            "{}: --tree, --steps, --encode and --decode do not apply to a huffar file; \
             --frame N shows its tables",
            input.name
        )));
    }
    let keyring = args.unlocking.keyring(input.is_stdin());
    let reader = keyring.reader(input, common)?;
    let frames = Frames::with_options(reader, &common.options());
    let bar = common.bar(&input.name, input.size());
    let Some(number) = args.frame else {
        return explain_all(frames, bar, input, args);
    };
    let frame = find(frames, number, bar, input)?;
    let report = |out: &mut dyn Write| match args.json {
        true => writeln!(out, "{:#}", json::frame(&frame)),
        false => write_frame(out, &frame),
    };
    print(report, Some(input))?;
    Ok(Status::Complete)
}

fn explain_all(frames: Frames, bar: Bar, input: &InputFile, args: &Args) -> Outcome {
    let mut summary = StreamSummary::default();
    let status = match add_up(frames, bar, &mut summary) {
        Ok(()) => Status::Complete,
        Err(error @ Error::TrailingBytes { position, .. }) => {
            input.warn(error);
            summary.compressed = position;
            Status::Losses
        }
        Err(error) => return Err(input.reading_failure(error)),
    };
    let report = |out: &mut dyn Write| match args.json {
        true => writeln!(out, "{:#}", json::summary(&summary)),
        false => write_overview(out, &summary),
    };
    args.deliver(report, |out| draw_map(out, &summary), Some(input))?;
    Ok(status)
}

fn add_up(mut frames: Frames, bar: Bar, summary: &mut StreamSummary) -> Result<()> {
    while let Some(next) = frames.next().transpose()? {
        bar.meter().set(frames.position(), Totals::default());
        summary
            .bases
            .extend_from_slice(&frames.bases()[summary.bases.len()..]);
        match DataFrame::new(summary.frames, &next)? {
            frame if frame.length > 0 => summary.add(&frame),
            _ => summary.members += (next.header_bytes + next.payload_bytes) as u64,
        }
    }
    summary.compressed = frames.position();
    bar.meter().set(summary.compressed, Totals::default());
    Ok(())
}

/// Checks only that frame's content, so that damage in another does not stand in the way.
fn find(frames: Frames, number: u64, bar: Bar, input: &InputFile) -> Result<DataFrame, Failure> {
    let mut count = 0;
    for frame in frames {
        let frame = frame.map_err(|error| input.reading_failure(error))?;
        bar.meter().set(frame.position, Totals::default());
        count += u64::from(frame.length > 0);
        if count > number {
            return DataFrame::new(number, &frame).map_err(|error| input.failure(error));
        }
    }
    Err(match count.checked_sub(1) {
        Some(last) => input.failure(format_args!("no frame {number}: the last is {last}")),
        None => input.failure(format_args!("no frame {number}: the content is empty")),
    })
}
