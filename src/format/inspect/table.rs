//! What a section of columns is made of.

use super::{Block, BlockKind, ByteStream, Column, Section, blocks, section};
use crate::error::Damage;
use crate::format::block::BlockReader;
use crate::format::columns::put_column;
use crate::format::header::Coding;
use crate::format::preamble::Preamble;
use crate::transform::Method;
use crate::transform::columns::{self, Kind, Notation, Predictor, Table};

/// The section of `length` bytes that `table` describes. Its header is that of its text's sections alone.
pub(super) fn inspect(
    reader: &mut BlockReader,
    table: &Table,
    length: usize,
) -> Result<Section, Damage> {
    reader.count(table.columns.len())?;
    let mut whole = Section::new(length, Method::Columns, "columns".into(), Vec::new());
    whole.rows = table.rows;
    let (mut missing, mut texts) = (table.lengths().text, Vec::new());
    while missing > 0 {
        let text = section(reader, Coding::EXTENDED, missing, &Preamble::default())?;
        missing -= text.length;
        texts.push((text.length, text.size()));
        whole.header_bytes += text.header_bytes;
        for mut stream in text.streams {
            stream.name = format!("text: {}", stream.name);
            whole.streams.push(stream);
        }
    }
    let (mut columns, mut start) = (Vec::new(), table.margin_text);
    for column in &table.columns {
        let mut description = Vec::new();
        put_column(column, &mut description);
        let mut size =
            description.len() + share(&texts, start + column.text) - share(&texts, start);
        start += column.text;
        for stream in column.streams() {
            let mut blocks = blocks(reader, stream.symbols)?;
            // The raw bits count as a stored block.
            blocks.extend((stream.bits > 0).then_some(Block {
                symbols: stream.bits,
                kind: BlockKind::Stored,
                header_bytes: 0,
                table_bytes: 0,
                content_bytes: stream.bits,
            }));
            let stream = ByteStream {
                name: stream.name.into(),
                column: Some(column.position),
                blocks,
            };
            size += stream.size();
            whole.streams.push(stream);
        }
        let (kind, detail) = describe(table, column);
        columns.push((column.position, Column { kind, detail, size }));
    }
    columns.sort_by_key(|&(position, _)| position);
    whole.columns = columns.into_iter().map(|(_, column)| column).collect();
    Ok(whole)
}

/// What the text before `end` takes of the sections with these lengths and sizes.
fn share(sections: &[(usize, usize)], mut end: usize) -> usize {
    let share = |&(length, size): &(usize, usize)| {
        let part = end.min(length);
        end -= part;
        (size as u64 * part as u64 / length as u64) as usize
    };
    sections.iter().map(share).sum()
}

fn describe(table: &Table, column: &columns::Column) -> (&'static str, String) {
    let counted = |count: usize, one: &str, several: &str| {
        format!("{count} {}", if count == 1 { one } else { several })
    };
    let (kind, own) = match &column.kind {
        Kind::Text => ("text", None),
        Kind::Dictionary { entries, .. } => {
            ("dictionary", Some(counted(*entries, "entry", "entries")))
        }
        Kind::Numbers { notation, .. } => match *notation {
            Notation::Fixed { decimals: 0, .. } => ("integers", None),
            Notation::Fixed { decimals, .. } => (
                "decimals",
                Some(counted(decimals.into(), "place", "places")),
            ),
            Notation::Floating { .. } => ("floats", None),
            Notation::Picture(ref fields) => {
                ("picture", Some(counted(fields.len(), "field", "fields")))
            }
        },
        Kind::Pattern(_) => ("pattern", None),
    };
    let number = |column: usize| table.columns[column].position + 1;
    let predictors = ["minus", "guessed as"].into_iter().zip(column.predictors());
    let predictors = predictors.filter_map(|(role, predictor)| match predictor {
        Predictor::None => None,
        Predictor::Previous => Some(format!("{role} the last")),
        Predictor::Column(column) => Some(format!("{role} column {}", number(column))),
        Predictor::Keyed { column, .. } => {
            Some(format!("{role} the last by column {}", number(column)))
        }
        Predictor::Successor { .. } => Some(format!("{role} what followed before")),
    });
    let count = column.exceptions.count;
    let exceptions = (count > 0).then(|| counted(count, "exception", "exceptions"));
    (
        kind,
        Vec::from_iter(own.into_iter().chain(predictors).chain(exceptions)).join(", "),
    )
}
