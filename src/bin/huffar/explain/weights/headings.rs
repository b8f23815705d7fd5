//! The words that head columns and lists, in English and Chinese.

/// Words with spaces between them. An earlier one is the surer sign.
#[derive(Clone, Copy)]
pub(super) struct Headings(&'static str);

pub(super) const WEIGHT: Headings = Headings(
    "weight weights count counts frequency frequencies freq occurrences \
     probability probabilities prob percent w f p 权 频 概率 次数",
);
pub(super) const SYMBOL: Headings = Headings(
    "symbol symbols character characters char chars letter letters label labels \
     word words name names byte 字符 符号 字母",
);
pub(super) const COUNT: Headings = Headings("n count number size 个数 数量 数目 点数");

impl Headings {
    /// The index of the text that holds the surest of these words.
    pub(super) fn find<'a>(self, texts: impl Iterator<Item = &'a str> + Clone) -> Option<usize> {
        self.0.split(' ').find_map(|known| {
            texts.clone().position(|text| {
                let mut words = text.split(|c: char| !c.is_alphanumeric());
                // Chinese has no spaces between words.
                words.any(|word| word.eq_ignore_ascii_case(known))
                    || (!known.is_ascii() && text.contains(known))
            })
        })
    }

    pub(super) fn occur_in(self, text: &str) -> bool {
        self.find([text].into_iter()).is_some()
    }
}

pub(super) fn is_total(text: &str) -> bool {
    let text = text.trim_end_matches(':').to_lowercase();
    ["total", "totals", "grand total", "sum", "合计", "总计"].contains(&&*text)
}
