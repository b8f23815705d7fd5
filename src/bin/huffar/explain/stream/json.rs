//! A stream, or one of its frames, as JSON.

use huffar::explain::{Block, BlockKind, ByteStream, Column, Section};
use serde_json::{Value, json};

use crate::explain::stream::{
    DataFrame, METHODS, Share, StreamSummary, Stretch, block_size, codes, method_of, section_size,
};
use crate::ui::message::bases_to_json;

const MOST_STRETCHES: usize = 1024;

pub(super) fn summary(summary: &StreamSummary) -> Value {
    let spent = summary.budget().map(|(key, _, bytes)| (key, bytes));
    json!({
        "original": summary.original,
        "compressed": summary.compressed,
        "frames": summary.frames,
        "bases": bases_to_json(&summary.bases),
        "spent": Value::from_iter(spent),
        "methods": Value::from_iter(summary.methods.iter().map(method)),
        "map": Value::from_iter(summary.map(MOST_STRETCHES).iter().map(stretch)),
    })
}

pub(super) fn frame(frame: &DataFrame) -> Value {
    json!({
        "frame": frame.number,
        "position": frame.position,
        "offset": frame.offset,
        "original": frame.length,
        "compressed": frame.size(),
        "sections": Value::from_iter(frame.sections.iter().map(section)),
    })
}

fn method(method: &Share) -> Value {
    let mut value = share(method);
    value["streams"] = method.streams.iter().map(share).collect();
    value
}

fn share(share: &Share) -> Value {
    json!({ "name": share.name, "original": share.original, "compressed": share.compressed })
}

fn stretch(stretch: &Stretch) -> Value {
    json!({
        "offset": stretch.offset,
        "frame": stretch.frame,
        "original": stretch.length(),
        "compressed": stretch.compressed,
        "methods": Value::from_iter(METHODS.into_iter().zip(stretch.methods)),
    })
}

fn section(section: &Section) -> Value {
    let stream = |stream: &ByteStream| {
        let blocks = Value::from_iter(stream.blocks.iter().map(block));
        let mut value = json!({ "name": stream.name, "blocks": blocks });
        if let Some(index) = stream.column {
            value["column"] = (index + 1).into();
        }
        value
    };
    let column =
        |it: &Column| json!({ "kind": it.kind, "detail": it.detail, "compressed": it.size });
    let mut value = json!({
        "method": METHODS[method_of(Some(section.method))],
        "name": section.name(),
        "original": section.length,
        "compressed": section_size(section),
        "streams": Value::from_iter(section.streams.iter().map(stream)),
    });
    if !section.columns.is_empty() {
        value["rows"] = section.rows.into();
        value["columns"] = section.columns.iter().map(column).collect();
    }
    value
}

fn block(block: &Block) -> Value {
    let mut value = match &block.kind {
        BlockKind::Repeated(byte) => json!({ "kind": "repeated", "byte": byte }),
        BlockKind::Coded { lanes, lengths, .. } => {
            let symbol = |(byte, code): (u8, String)| json!({ "byte": byte, "length": code.len(), "code": code });
            json!({
                "kind": "coded",
                "lanes": lanes,
                "table": block.table_bytes,
                "packed": block.content_bytes,
                "symbols": Value::from_iter(codes(lengths).into_iter().map(symbol)),
            })
        }
        BlockKind::Message => {
            json!({ "kind": "message", "table": block.table_bytes, "packed": block.content_bytes })
        }
        _ => json!({ "kind": "stored" }),
    };
    value["original"] = block.symbols.into();
    value["compressed"] = block_size(block).into();
    value
}
