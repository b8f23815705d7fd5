//! Explains a .hfr file: all of it, or one frame.

use bytes::BytesMut;

use super::source::{CHUNK, read_at_most};
use super::{Args, Request, print, stream_json};
use crate::aligned::Aligned;
use crate::cli::flags::Common;
use crate::cli::input::InputFile;
use crate::cli::message;
use crate::cli::progress::Bar;
use crate::cli::status::{Failure, Outcome, Status};
use crate::codec::{RawFrame, Splitter};
use crate::explain::show::{FrameTables, MapPicture, Overview};
use crate::explain::stream::{Frame, Survey};
use crate::format::{FrameDecoder, Kind};
use crate::{Error, Options, Result, Totals};

/// `start` holds the bytes that have been read from `input` already.
pub(super) fn explain(start: &[u8], input: &InputFile, args: &Args, common: &Common) -> Outcome {
    if args.request != Request::default() {
        return Err(Failure::usage(format_args!(
            "{}: --tree, --steps, --encode and --decode do not apply to a huffar file; \
             --frame N shows its tables",
            input.name
        )));
    }
    let frames = Frames::new(start, input, common);
    match args.frame {
        Some(number) => explain_frame(frames, number, args),
        None => explain_all(frames, args),
    }
}

fn explain_all(mut frames: Frames, args: &Args) -> Outcome {
    let input = frames.input;
    let mut survey = Survey::default();
    let status = match frames.add_to(&mut survey) {
        Ok(()) => Status::Complete,
        Err(error @ Error::TrailingBytes { position }) => {
            message::warn(format_args!("{}: {error}", input.name));
            survey.compressed = position;
            Status::Losses
        }
        Err(error) => return Err(input.failure(error)),
    };
    drop(frames);
    let picture = MapPicture(&survey);
    match args.json {
        true => args.deliver(stream_json::survey(&survey), picture, Some(input))?,
        false => args.deliver(Overview(&survey), picture, Some(input))?,
    }
    Ok(status)
}

fn explain_frame(mut frames: Frames, number: u64, args: &Args) -> Outcome {
    let input = frames.input;
    let found = frames.find(number).map_err(|error| input.failure(error))?;
    let frame = found.ok_or_else(|| match frames.count.checked_sub(1) {
        Some(last) => input.failure(format_args!("no frame {number}: the last is {last}")),
        None => input.failure(format_args!("no frame {number}: the content is empty")),
    })?;
    drop(frames);
    match args.json {
        true => print(stream_json::frame(&frame), Some(input))?,
        false => print(FrameTables(&frame), Some(input))?,
    }
    Ok(Status::Complete)
}

/// Reads the frames of an input in order, under a progress bar.
struct Frames<'a> {
    input: &'a InputFile,
    bar: Bar,
    buffer: BytesMut,
    /// The bytes read so far.
    position: u64,
    /// The data frames so far.
    count: u64,
    splitter: Splitter,
    decoder: FrameDecoder,
    room: Aligned,
}

impl<'a> Frames<'a> {
    fn new(start: &[u8], input: &'a InputFile, common: &Common) -> Self {
        let position = start.len() as u64;
        Self {
            input,
            bar: Bar::new(
                common,
                &input.name,
                input.size().map(|rest| position + rest),
            ),
            buffer: start.into(),
            position,
            count: 0,
            splitter: Splitter::new(&Options::new()),
            decoder: FrameDecoder::new(),
            room: Aligned::default(),
        }
    }

    fn add_to(&mut self, survey: &mut Survey) -> Result<()> {
        while let Some(raw) = self.next()? {
            self.check(&raw)?;
            match raw.header.kind == Kind::DATA {
                true => survey.add(&Frame::new(survey.frames, &raw)?),
                false => survey.members += raw.header.frame_length() as u64,
            }
        }
        survey.compressed = self.position;
        Ok(())
    }

    /// Checks only that frame's content, so that damage in another does not stand in the way.
    fn find(&mut self, number: u64) -> Result<Option<Frame>> {
        while let Some(raw) = self.next()? {
            if self.count > number {
                self.check(&raw)?;
                return Frame::new(number, &raw).map(Some);
            }
        }
        Ok(None)
    }

    fn next(&mut self) -> Result<Option<RawFrame>> {
        loop {
            if let Some(raw) = self.splitter.next(&mut self.buffer)? {
                self.count += u64::from(raw.header.kind == Kind::DATA);
                return Ok(Some(raw));
            }
            let chunk = read_at_most(self.input, CHUNK)?;
            if chunk.is_empty() {
                return self.splitter.finish(&self.buffer).map(|()| None);
            }
            self.buffer.extend_from_slice(&chunk);
            self.position += chunk.len() as u64;
            self.bar.meter().set(self.position, Totals::default());
        }
    }

    /// Decodes the frame, as only its checksum tells that its tables are the ones that were written.
    fn check(&mut self, raw: &RawFrame) -> Result<()> {
        let body = self.room.grown(raw.header.length);
        let decoded = self.decoder.decode_into(raw.header, &raw.payload, body);
        decoded.map(drop).map_err(|cause| cause.at(raw.position))
    }
}
