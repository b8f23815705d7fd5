//! Writes a stream that has bases again, so that it needs none.

use std::future::poll_fn;
use std::io::Write;

use super::error::{Error, Result};
use super::options::Options;
use super::read::warn_of_trailing;
use super::report::Report;
use super::reporter::Reporter;
use crate::Totals;
use crate::engine::{Checked, Encoding, Indexed};
use crate::format::Kind;
use crate::recover::decode;
use crate::source::{Direct, Input, PollRead};
use crate::sync::block_on;

/// The content, any member index and the borders between joined streams stay as they are.
pub(super) fn rewrite(
    input: Input<'_>,
    output: &mut (dyn Write + Send),
    options: &Options,
) -> Result<Report> {
    let (reporter, stored) = (Reporter::new(options), input.tail());
    let reading = options.stream.clone().progress(|_| {});
    let mut writing = input.adapt(&options.stream);
    writing.resources.bases = Default::default();
    let has_bases_later = || {
        let file = stored
            .clone()
            .and_then(|it| Indexed::open(it, &reading).ok());
        file.is_some_and(|it| it.bases().next().is_some())
    };
    let mut rewriter = Rewriter {
        encoding: Encoding::blocking(output, &writing),
        has_begun: false,
    };
    let decoded = decode(input, &reading, |frame| {
        if !rewriter.has_begun && !frame.has_bases && !has_bases_later() {
            return Err(Error::NotForeign);
        }
        Ok(rewriter.put(frame)?)
    });
    match decoded {
        Err(Error::Stream(error)) if rewriter.has_begun => warn_of_trailing(Err(error), &reporter)?,
        Err(error) => return Err(error),
        Ok(_) if !rewriter.has_begun => return Err(Error::NotForeign),
        Ok(_) => {}
    }
    Ok(reporter.finish(rewriter.end_stream()?))
}

struct Rewriter<W> {
    encoding: Encoding<Direct<W>>,
    has_begun: bool,
}

impl<W: Write> Rewriter<W> {
    fn put(&mut self, frame: Checked) -> crate::Result<()> {
        if std::mem::replace(&mut self.has_begun, true)
            && frame.starts_stream
            && frame.kind == Kind::DATA
        {
            self.end_stream()?;
            self.encoding.restart();
        }
        if frame.kind == Kind::MEMBERS {
            // An index follows the data of its members.
            self.encoding.close_frame(false);
            self.encoding.push_members(frame.body);
            return block_on(poll_fn(|context| self.encoding.poll_flush(context)));
        }
        let mut rest = &frame.body[..];
        while !rest.is_empty() {
            rest = &rest[block_on(poll_fn(|context| self.encoding.poll_write(context, rest)))?..];
        }
        Ok(())
    }

    fn end_stream(&mut self) -> crate::Result<Totals> {
        block_on(poll_fn(|context| self.encoding.poll_finish(context)))?;
        self.encoding.output.0.flush()?;
        Ok(self.encoding.totals())
    }
}
