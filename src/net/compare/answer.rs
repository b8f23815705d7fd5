//! The receiver's part: it says yes or no, and remembers what it has said yes to.

use std::collections::HashMap;

use super::CompareFlags;
use super::fingerprint::{self, Candidate};
use super::question::{self, Digest, Question, StretchDigest};
use crate::archive::{Agreed, Cursor, Found, name};
use crate::net::digest;
use crate::net::error::{Result, Violation};
use crate::net::message::{NameHash, Packet};
use crate::net::options::Options;
use crate::net::resume::Destination;
use crate::net::session::Channel;
use crate::os::{FileType, Symlinks};

/// The most stretches that get a yes, which then take 96 MiB and hold 4 TiB. A sender can name
/// any number of offsets for one stretch.
const MOST_AGREED: usize = 1 << 22;

/// What the receiver has found equal. There is at most one entry for each of its files.
pub(in crate::net) type Agreements = HashMap<NameHash, Agreed>;

/// Answers until the sender's stream starts, and returns that stream's first packet.
pub(in crate::net) fn answer(
    channel: &mut Channel,
    destination: &Destination,
    flags: CompareFlags,
    options: &Options,
) -> Result<(Agreements, Packet)> {
    let mut answerer = Answerer::default();
    let confined = || Cursor::confined(&destination.root);
    loop {
        let first = channel.incoming.receive()?;
        if !matches!(first, Packet::Compare(_)) {
            return Ok((answerer.agreements, first));
        }
        let question = Question::parse(&question::receive(first, &mut channel.incoming)?);
        let reply = |answer: Vec<bool>| {
            let bytes = Vec::from_iter(answer.into_iter().map(u8::from));
            question::send(&bytes, 1, &channel.outgoing)
        };
        match question.ok_or(Violation::Comparison)? {
            Question::Names { names, with_xattrs } => {
                let mut cursor = confined();
                let find = |name| find(name, &mut cursor, destination);
                let files = Vec::from_iter(names.into_iter().map(find));
                // It goes first, so that both ends read their files at the same time.
                reply(files.iter().map(Option::is_some).collect())?;
                let files = files.into_iter().flatten().collect();
                let xattrs = flags.xattrs && with_xattrs;
                let flags = CompareFlags { xattrs, ..flags };
                answerer.open.clear();
                answerer.open = fingerprint::take(files, confined, flags, options)?;
            }
            Question::Runs {
                length,
                with_attributes,
                digests,
            } if flags.replaces || !with_attributes => {
                reply(answerer.runs(length, with_attributes, &digests)?)?;
            }
            Question::Stretches(stretches) if flags.replaces => {
                let are_same = stretches.iter().map(|it| answerer.stretch(it));
                reply(are_same.collect::<Result<_>>()?)?;
            }
            _ => return Err(Violation::Comparison.into()),
        }
    }
}

/// The regular file of this name, reached through no symlink. Those that the transfer itself has
/// written are left to resuming, which may replace them.
fn find(name: Vec<u8>, cursor: &mut Cursor, destination: &Destination) -> Option<(Vec<u8>, Found)> {
    if name::climbs(&name) || name != name::plain(&name) || destination.is_ours(&name) {
        return None;
    }
    let (directory, last) = cursor.parent_of(&name).ok()?;
    let status = directory.find(last);
    let found = Found {
        status: status.filter(|it| it.kind == FileType::RegularFile)?,
        path: name.clone(),
        symlinks: Symlinks::Keep,
    };
    Some((name, found))
}

#[derive(Default)]
struct Answerer {
    open: Vec<Candidate>,
    agreements: Agreements,
    agreed_stretches: usize,
}

impl Answerer {
    fn runs(
        &mut self,
        length: usize,
        with_attributes: bool,
        digests: &[Digest],
    ) -> Result<Vec<bool>> {
        if digests.len() != self.open.len().div_ceil(length) {
            return Err(Violation::Comparison.into());
        }
        let is_same = |(run, digest): (_, &Digest)| {
            fingerprint::of_run(run, with_attributes) == Some(*digest)
        };
        let are_same = Vec::from_iter(self.open.chunks(length).zip(digests).map(is_same));
        for candidate in fingerprint::take_runs(&mut self.open, length, &are_same) {
            let agreed = Agreed::whole(&candidate.found.status);
            self.agreements
                .insert(digest::of_name(&candidate.name), agreed);
        }
        Ok(are_same)
    }

    fn stretch(&mut self, stretch: &StretchDigest) -> Result<bool> {
        let candidate = self.open.get(stretch.file).ok_or(Violation::Comparison)?;
        let print = (candidate.print.as_ref()).filter(|_| self.agreed_stretches < MOST_AGREED);
        let Some(source) = print.and_then(|it| it.stretches.find(&stretch.digest)) else {
            return Ok(false);
        };
        let (hash, status) = (digest::of_name(&candidate.name), &candidate.found.status);
        let earlier = self.agreements.remove(&hash);
        let agreed = Agreed::with_stretch(earlier, status, source, stretch.offset);
        self.agreements.insert(hash, agreed);
        self.agreed_stretches += 1;
        Ok(true)
    }
}
