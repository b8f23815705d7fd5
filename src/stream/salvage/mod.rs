//! Recovers every intact frame of a damaged input, in one pass and in bounded memory.
//!
//! [`scan`] finds the frames, [`order`] places them, and the pipeline's workers check them.

mod order;
mod report;
mod scan;
mod sectors;
mod window;

use std::ops::Range;

use self::order::{Order, Part};
use self::report::Faults;
pub use self::report::Salvaged;
pub(crate) use self::scan::Foreign;
use self::scan::Scanner;
use self::sectors::Forgiving;
use super::decode::{Checked, Decoded, Worker};
use super::input::Input;
use super::pipeline::{self, FollowUp};
use crate::error::Error;
use crate::options::Options;

/// The pieces follow each other with no gap, so together they have the content's offsets.
#[derive(Debug)]
pub(crate) enum Piece {
    Frame(Checked),
    /// Never empty. The next piece may be lost too.
    Lost(Range<u64>),
    /// A stream stops here with no end frame, so what follows does not continue it.
    Cut,
}

enum Checking {
    Passed(Decoded),
    Failed(Range<u64>, Option<Error>),
    Cut,
}

/// Gives `sink` the content of `input` as [`decode`](super::decode::decode) does, but goes on after
/// damage. It finds a fault in whatever `decode` refuses, and fails only if it finds no stream.
pub(crate) fn recover<Later: FollowUp<E>, E: From<Error> + Send>(
    input: Input<'_>,
    foreign: Foreign,
    options: &Options,
    sink: impl FnMut(Piece) -> Result<Later, E> + Send,
) -> Result<Salvaged, E> {
    let Input::Stored { bytes, position } = input else {
        return deliver_pieces(input, foreign, options, sink);
    };
    let bytes = &Forgiving::new(bytes);
    let mut report = deliver_pieces(Input::Stored { bytes, position }, foreign, options, sink)?;
    report.faults.extend(bytes.fault());
    Ok(report)
}

fn deliver_pieces<Later: FollowUp<E>, E: From<Error> + Send>(
    input: Input<'_>,
    foreign: Foreign,
    options: &Options,
    mut sink: impl FnMut(Piece) -> Result<Later, E> + Send,
) -> Result<Salvaged, E> {
    let mut order = Order::new(Scanner::new(input, foreign), options.max_output.is_some());
    let (mut report, mut faults) = (Salvaged::default(), Faults::default());
    pipeline::run(
        options,
        Worker::new,
        |worker, stop| Ok(order.next(worker, stop)?),
        |worker, part| Ok(check(worker, part, options)?),
        |checking| -> Result<Option<Later>, E> {
            let piece = match checking {
                Checking::Passed(decoded) => Piece::Frame(decoded.count(&mut report.totals)),
                Checking::Cut => Piece::Cut,
                Checking::Failed(range, fault) => {
                    fault.into_iter().for_each(|fault| faults.push(fault));
                    if range.is_empty() {
                        return Ok(None);
                    }
                    report.lose(range.clone());
                    Piece::Lost(range)
                }
            };
            let follow_up = sink(piece)?;
            options.report(report.totals);
            Ok(Some(follow_up))
        },
    )?;
    report.totals.compressed = order.scanner.position;
    options.report(report.totals);
    report.cuts = order.cuts;
    report.faults = order.scanner.faults.merge(faults);
    Ok(report)
}

fn check(worker: &mut Worker, part: Part<'_>, options: &Options) -> Result<Checking, Error> {
    let range = match &part {
        Part::Frame(job) => job.offset..job.offset + job.header.content_length(),
        Part::Gap(range) => range.clone(),
        Part::Cut => return Ok(Checking::Cut),
    };
    options.check_output(range.end)?;
    let Part::Frame(job) = part else {
        return Ok(Checking::Failed(range, None));
    };
    match worker.decode(job) {
        Err(fault @ Error::Damaged { .. }) => Ok(Checking::Failed(range, Some(fault))),
        decoded => decoded.map(Checking::Passed),
    }
}
