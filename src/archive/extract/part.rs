//! Reads a range of one member from just the frames that hold it.

use std::io::Write;

use super::concatenation::Concatenation;
use super::router::Target;
use crate::Totals;
use crate::archive::error::{Error, Result};
use crate::archive::index::{Index, Listed};
use crate::archive::member::MemberKind;
use crate::archive::name;
use crate::archive::opened::read_headers;
use crate::archive::options::Options;
use crate::archive::read::warn_of_trailing;
use crate::archive::reporter::Reporter;
use crate::archive::scan::Visitor;
use crate::archive::select::Selection;
use crate::engine::Checked;

/// The one file that `options` select, or the file that it is a hard link to. With `None`, an ordinary
/// reading tells why there is none.
pub(super) fn find(index: &Index<'_>, options: &Options) -> Result<Option<Listed>> {
    let (mut selection, mut found) = (Selection::of(options)?, None::<Listed>);
    index.search(&selection.scopes(), |listed| {
        let member = &listed.member;
        let has_content = matches!(member.kind, MemberKind::File | MemberKind::HardLink);
        if selection.takes(&member.name) && has_content && found.replace(listed.clone()).is_some() {
            let name = member.name().into();
            return Err(Error::SeveralFiles { name });
        }
        Ok(())
    })?;
    if let Some(link) = found.take_if(|it| it.member.kind == MemberKind::HardLink) {
        let target = [name::plain(&link.member.link)];
        index.search(&target, |listed| {
            if listed.span.start < link.span.start && name::plain(&listed.member.name) == target[0]
            {
                found = Some(listed.clone());
            }
            Ok(())
        })?;
    }
    let is_usual =
        |it: &Listed| it.member.kind == MemberKind::File && !name::climbs(&it.member.name);
    Ok(found.filter(|it| is_usual(it) && !selection.has_unmatched()))
}

/// Gives `output` what it takes of the `listed` file.
pub(super) fn read(
    index: &Index<'_>,
    listed: &Listed,
    mut output: Concatenation<'_, impl Write + Send>,
    options: &Options,
    reporter: &Reporter<'_>,
) -> Result<Totals> {
    let tar = &index.stream;
    let bytes_at = |offset| {
        let rest = |frame: Checked| frame.cut_to(&(offset..u64::MAX)).body;
        Ok(tar.frame_at(offset)?.map(rest).unwrap_or_default())
    };
    let (entry, mut position) = read_headers(bytes_at, listed.span.start)?;
    let end = position.saturating_add(entry.stored_size());
    if entry.member != listed.member || end > listed.span.end.min(tar.length()) {
        return Err(Error::Index);
    }
    let wanted = output.offsets_in(&entry.member)?;
    options.stream.check_output(wanted.end - wanted.start)?;
    let whole = || Vec::from_iter(Some(0..entry.member.size));
    let extents = entry.extents.clone().unwrap_or_else(whole);
    reporter.announce(&entry.member);
    output.begin(entry, listed.span.start)?;
    let mut totals = Totals::default();
    for extent in extents {
        let [first, last] = [wanted.start, wanted.end].map(|it| it.clamp(extent.start, extent.end));
        let stored = position + (first - extent.start)..position + (last - extent.start);
        if first < last {
            tar.prefetch(std::slice::from_ref(&stored));
            let write = |it: Checked| output.data(extent.start + (it.offset - position), it.body);
            totals += tar.decode_range(stored, &options.stream.continuing(totals), write)?;
        }
        position += extent.end - extent.start;
    }
    output.end().and_then(|()| output.finish(true))?;
    warn_of_trailing(tar.check_trailing(), reporter).map(|()| totals)
}
