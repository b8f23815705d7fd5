//! The words that head columns and lists, in English and Chinese.

/// The first of these that a header holds names its column of weights.
const WEIGHT: &[&str] = &[
    "weight",
    "weights",
    "count",
    "counts",
    "frequency",
    "frequencies",
    "freq",
    "occurrences",
    "probability",
    "probabilities",
    "prob",
    "percent",
    "w",
    "f",
    "p",
    "权",
    "频",
    "概率",
    "次数",
];
const SYMBOL: &[&str] = &[
    "symbol",
    "symbols",
    "character",
    "characters",
    "char",
    "chars",
    "letter",
    "letters",
    "label",
    "labels",
    "word",
    "words",
    "name",
    "names",
    "byte",
    "字符",
    "符号",
    "字母",
];
const COUNT: &[&str] = &[
    "n", "count", "number", "size", "个数", "数量", "数目", "点数",
];
const TOTAL: &[&str] = &["total", "totals", "grand total", "sum", "合计", "总计"];

/// Whether `text` speaks of weights, and how surely: less is surer.
pub(super) fn weight_rank(text: &str) -> Option<usize> {
    rank(WEIGHT, text)
}

pub(super) fn names_weights(text: &str) -> bool {
    weight_rank(text).is_some()
}

pub(super) fn symbol_rank(text: &str) -> Option<usize> {
    rank(SYMBOL, text)
}

pub(super) fn names_symbols(text: &str) -> bool {
    symbol_rank(text).is_some()
}

pub(super) fn names_count(text: &str) -> bool {
    rank(COUNT, text).is_some()
}

pub(super) fn is_total(text: &str) -> bool {
    let text = text.trim_end_matches(':');
    TOTAL.iter().any(|word| text.eq_ignore_ascii_case(word))
}

fn rank(known: &[&str], text: &str) -> Option<usize> {
    known.iter().position(|known| {
        // Chinese has no spaces between words.
        if known.is_ascii() {
            let mut words = text.split(|c: char| !c.is_alphanumeric());
            words.any(|word| word.eq_ignore_ascii_case(known))
        } else {
            text.contains(known)
        }
    })
}
