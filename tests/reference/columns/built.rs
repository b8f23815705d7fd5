//! Built tables: the forms that huffar never writes, the limits, and each rule broken once.

use crate::built::{flips, repeated, section, varint};
use crate::decoder::Decoder;
use crate::drawing::builder::plain;
use crate::methods::{FILLER, body_in, filler, stream, wide};

/// A stretch of a description, with the raw bits and the blocks that it calls for.
#[derive(Clone, Default)]
struct Part {
    description: Vec<u8>,
    bits: Vec<u8>,
    blocks: Vec<u8>,
}

impl std::ops::Add for Part {
    type Output = Self;

    fn add(mut self, next: Self) -> Self {
        self.description.extend(next.description);
        self.bits.extend(next.bits);
        self.blocks.extend(next.blocks);
        self
    }
}

fn bytes(bytes: &[u8]) -> Part {
    Part {
        description: bytes.to_vec(),
        ..Part::default()
    }
}

fn length(value: usize) -> Part {
    bytes(&varint(value))
}

fn signed(value: i64) -> Part {
    length((value << 1 ^ value >> 63) as usize)
}

fn symbols(symbols: &[u8]) -> Part {
    let blocks = match symbols {
        [first, rest @ ..] if rest.iter().all(|it| it == first) => repeated(symbols.len(), *first),
        _ => stream(symbols),
    };
    Part {
        blocks,
        ..Part::default()
    }
}

/// Integers that are their own symbols.
fn small(integers: &[u8]) -> Part {
    bytes(&[7 << 1, 0]) + symbols(integers)
}

/// Integers around 0 with a precision of 0.
fn large(below: u8, unit: i64, own: &[u8], bits: &[u8]) -> Part {
    let mut part = bytes(&[1, 0, below]) + signed(unit) + length(bits.len()) + symbols(own);
    part.bits = bits.to_vec();
    part
}

/// A subset with a bit for each of up to 8 places.
fn members(bits: u8) -> Part {
    length(bits.count_ones() as usize) + symbols(&[bits])
}

/// Numbers with no predictors.
fn numbers(offset: i64, integers: Part) -> Part {
    signed(offset) + bytes(&[0, 0]) + integers
}

/// A column's strings, each with `|` for its zero, and its description from its kind on.
type Column = (String, Part);

fn column(strings: &str, description: Part) -> Column {
    (strings.replace('|', "\0"), description)
}

/// A column of `kind` 2 or 10 with no decimals and no exceptions.
fn whole(kind: u8, numbers: Part) -> Column {
    column(",||", bytes(&[kind, 0, b'.', 0, 0, 0]) + numbers)
}

/// Three numbers with these predictors, and `rest` behind them.
fn predicted(base: &[u8], guess: &[u8], rest: Part) -> Column {
    whole(2, signed(0) + bytes(base) + bytes(guess) + rest)
}

/// Three numbers with this byte of a style, these decimals, and the least of those.
fn styled(style: u8, decimals: u8, least: u8) -> Column {
    let description = bytes(&[2, 0, b'\'', style, decimals, least]);
    column("<|>|", description + numbers(-10, small(&[5, 10, 210])))
}

fn dictionary(entries: u8, ranks: Part) -> Column {
    let strings = ",||".to_owned() + &"a|b|c|d|"[..2 * usize::from(entries)];
    column(&strings, bytes(&[1, entries, 0]) + ranks)
}

/// The start, the width, the least and the radix of each field.
fn picture(fields: &[[usize; 4]], offset: i64) -> Column {
    let list = (fields.as_flattened().iter()).fold(length(fields.len()), |it, &n| it + length(n));
    let strings = "_".repeat(fields.last().map_or(1, |it| it[0] + it[1]).min(20)) + "|unused|";
    column(
        &strings,
        bytes(&[4, 0]) + list + numbers(offset, small(&[0, 0, 0])),
    )
}

fn pattern(list: &[u8], filling: &[u8]) -> Column {
    column(
        "____|unused|",
        bytes(&[5, 0]) + bytes(list) + symbols(filling),
    )
}

fn text(strings: &str) -> Column {
    column(strings, bytes(&[0, 0]))
}

#[derive(Clone)]
struct Table {
    rows: usize,
    columns: Vec<Column>,
    places: Vec<usize>,
    margins: String,
    /// Makes the sections of the text.
    sections: fn(&[u8]) -> Vec<u8>,
}

/// A head of so many bytes keeps a small table within the limits that follow from its length.
const HEAD: usize = 40;

fn table(rows: usize, columns: &[Column]) -> Table {
    Table {
        rows,
        columns: columns.to_vec(),
        places: Vec::from_iter(0..columns.len()),
        margins: "^".repeat(HEAD) + "\0\0",
        sections: plain,
    }
}

impl Table {
    fn with(mut self, change: impl FnOnce(&mut Self)) -> Self {
        change(&mut self);
        self
    }

    /// A payload with the table as a section of `made` bytes, and a filler.
    fn payload(&self, made: usize) -> Vec<u8> {
        let mut all = length(self.rows) + length(self.columns.len()) + length(self.margins.len());
        let mut text = self.margins.clone();
        for ((strings, description), &place) in self.columns.iter().zip(&self.places) {
            all = all + length(place) + length(strings.len()) + description.clone();
            text += strings;
        }
        let text = (self.sections)(text.as_bytes());
        let rest = [all.description, all.bits, text, all.blocks];
        [vec![0], section(made, 5, &rest), filler()].concat()
    }

    /// Whether both decoders find that it makes so many bytes.
    #[track_caller]
    fn makes(&self, made: usize) -> bool {
        body_in(4, &self.payload(made), made + FILLER).is_some()
    }

    /// Checks that both decoders refuse it whatever length it claims, and the second one for this `rule`.
    #[track_caller]
    fn breaks(&self, rule: &str) {
        assert!(!(HEAD..HEAD + 120).any(|made| self.makes(made)), "{rule}");
        let payload = self.payload(HEAD + 120);
        let steps = Decoder::default().extended((4, &payload), HEAD + 120 + FILLER, 0, None);
        let broken = steps.map(drop).unwrap_err();
        assert!(broken.contains(rule), "{broken}, and not {rule}");
    }
}

/// Three rows, with a narrow, a wide and a text column before `last`.
fn behind_parents(last: Column) -> Table {
    let [narrow, wide] = [2, 10].map(|kind| whole(kind, numbers(0, small(&[1, 2, 1]))));
    table(3, &[narrow, wide, text("|||||"), last])
}

/// Columns of three rows that may have the parents above, and their cells.
#[rustfmt::skip]
fn rare_forms() -> Vec<(Column, [&'static str; 3])> {
    let (none, first) = (|| bytes(&[0]) + small(&[]), || members(0b001) + small(&[7]));
    let most_bits = [[0xff; 7].as_slice(), &[0x3f]].concat();
    let fields = Vec::from_iter((0..16).map(|at| [at, 1, 0, 10]));
    vec![
        (predicted(&[0], &[2, 0], first()), [",7", ",2", ",1"]),
        (predicted(&[1], &[1], none()), [",0", ",0", ",0"]),
        (predicted(&[2, 0], &[1], bytes(&[3]) + small(&[1, 2, 3])), [",2", ",4", ",4"]),
        (predicted(&[4 << 3 | 3, 1], &[0], small(&[5, 6, 1])), [",5", ",6", ",6"]),
        (predicted(&[1 << 3 | 4], &[0], small(&[2, 1, 1])), [",2", ",3", ",1"]),
        (predicted(&[0], &[1 << 3 | 4], members(0b001) + small(&[6])), [",6", ",6", ",6"]),
        // Bits that fill a subset's byte, or the raw bits' last one, are ignored.
        (predicted(&[0], &[1], length(1) + symbols(&[0xfa]) + small(&[9])), [",0", ",9", ",9"]),
        (whole(2, numbers(0, large(3, -2, &[0, 3, 5], &[0xfd]))), [",6", ",0", ",-4"]),
        // Narrow integers wrap, and the offset is added afterwards.
        (whole(2, numbers(-1, large(0, 1 << 15, &[0, 1, 2], &[0]))), [",-1", ",-32769", ",-1"]),
        (whole(10, numbers(0, large(0, 0, &[0, 1, 1], &[]))), [",0", ",0", ",0"]),
        (whole(10, numbers(0, large(0, 1, &[0, 63, 1], &most_bits))), [",0", ",9223372036854775807", ",1"]),
        (whole(2, numbers(i64::MIN, small(&[0, 0, 0]))), [",-9223372036854775808"; 3]),
        (styled(5 << 1 | 1, 2, 0), ["< -'05>", "<    0>", "<    2>"]),
        (styled(0, 23, 1), ["<-0'00000000000000000000005>", "<0'0>", "<0'000000000000000000002>"]),
        (styled(32 << 1, 0, 0), ["<                              -5>", "<                               0>", "<                             200>"]),
        (column(",||x||z|", bytes(&[3, 3, 0, 0]) + small(&[]) + numbers(0, small(&[]))), ["x", "", "z"]),
        // A rank may come before the zero that stands for it.
        (dictionary(2, bytes(&[0]) + small(&[2, 0, 0])), [",b", ",a", ",b"]),
        (picture(&[], 0), ["_"; 3]),
        (picture(&[[1, 4, 9999, 1], [5, 2, 3, 7]], 6), ["_999909"; 3]),
        (picture(&fields, 1_234_567_890_123_456), ["1234567890123456"; 3]),
        (pattern(&[0], b""), ["____"; 3]),
        (pattern(&[2, 0, 1, 2, 2], b"ab\0ccddee"), ["a_cc", "b_dd", "\0_ee"]),
    ]
}

#[test]
fn forms_that_huffar_never_writes_and_every_flip_of_them() {
    let (columns, cells): (Vec<_>, Vec<_>) = rare_forms().into_iter().unzip();
    let table = behind_parents(text("|||||")).with(|it| {
        it.columns.extend(columns);
        it.places = Vec::from_iter(0..it.columns.len());
        it.margins += "$\0";
        it.margins.remove(HEAD);
    });
    let mut content = "^".repeat(HEAD);
    for (row, parents) in [",1,1", ",2,2", ",1,1"].into_iter().enumerate() {
        content.extend([parents].into_iter().chain(cells.iter().map(|it| it[row])));
    }
    content += "$";
    let (payload, length) = (table.payload(content.len()), content.len() + FILLER);
    let body = body_in(4, &payload, length).unwrap();
    assert_eq!(String::from_utf8_lossy(&body[..content.len()]), content);
    assert_eq!(body_in(2, &payload, length), None);
    let verdicts = Vec::from_iter(flips(&payload).map(|it| body_in(4, &it, length).is_some()));
    assert!(verdicts.contains(&true) && verdicts.contains(&false));
}

#[test]
#[rustfmt::skip]
fn each_rule_of_a_column() {
    let zeros = || small(&[0; 3]);
    let base = |predictor: &[u8]| predicted(predictor, &[0], zeros());
    let plain = |integers| whole(10, numbers(0, integers));
    let offset = |varint: &[u8]| whole(2, bytes(varint) + bytes(&[0, 0]) + zeros());
    let floating = |decimals| column(",||", bytes(&[3, 0, b'.', 0]) + decimals + numbers(0, zeros()));
    let digits = |count: usize, width: usize, radix| Vec::from_iter((0..count).map(|at| [at * width, width, 0, radix]));
    for (rule, column) in [
        ("kind", column("|||||", bytes(&[6, 0]))),
        ("kind", column("|||||", bytes(&[8, 0]))),
        ("kind", column("__||", bytes(&[13, 0, 0]))),
        ("used up", text("||||||")),
        ("used up", text("|||||x")),
        ("a zero behind", text("||||x")),
        ("the entries", dictionary(0, bytes(&[0]) + small(&[1; 3]))),
        ("the entries", dictionary(4, bytes(&[0]) + zeros())),
        ("a zero for each", dictionary(2, bytes(&[0]) + zeros())),
        ("a zero for each", dictionary(2, bytes(&[0]) + small(&[0, 1, 2]))),
        ("a rank", dictionary(2, bytes(&[0]) + small(&[0, 0, 3]))),
        ("a rank", dictionary(1, bytes(&[1]) + members(0b010) + small(&[0]))),
        ("dictionary's guess", dictionary(1, bytes(&[2, 0]) + members(0b011) + small(&[0, 1]))),
        ("style's width", styled(33 << 1, 0, 0)),
        ("decimals", styled(0, 24, 0)),
        ("decimals", styled(0, 2, 3)),
        ("decimals", floating(small(&[0, 24, 0]))),
        ("decimals", floating(large(1, 1, &[1, 0, 1], &[]))),
        ("fits into 64 bits", whole(2, numbers(i64::MAX, small(&[0, 1, 0])))),
        ("fits into 64 bits", whole(10, numbers(i64::MIN, large(1, 1, &[1, 0, 1], &[])))),
        ("signed varint", offset(&[[0x80; 9].as_slice(), &[2]].concat())),
        ("signed varint", offset(&[[0x80; 10].as_slice(), &[0]].concat())),
        ("at most 16", picture(&digits(17, 1, 1), 0)),
        ("hole's width", pattern(&[1, 0, 0], b"")),
        ("within the prefix", pattern(&[1, 4, 1], b"abc")),
        ("within the prefix", picture(&[[19, 2, 0, 1]], 0)),
        ("behind the one before", pattern(&[2, 0, 2, 1, 1], b"aabbccdef")),
        ("field's width", picture(&[[0, 5, 0, 1]], 0)),
        ("radix", picture(&[[0, 1, 0, 0]], 0)),
        ("radix", picture(&[[0, 2, 1, 100]], 0)),
        ("product", picture(&digits(5, 4, 6209), 0)),
        ("picture's number", picture(&[[0, 1, 0, 7]], 7)),
        ("picture's number", picture(&digits(5, 4, 6208), -1)),
        ("way", base(&[5])),
        ("predictor's bits", base(&[1 << 3])),
        ("predictor's bits", base(&[1 << 3 | 1])),
        ("predictor's bits", base(&[1 << 3 | 2, 0])),
        ("predictor's bits", base(&[3, 0])),
        ("predictor's bits", base(&[5 << 3 | 4])),
        ("parent's width", base(&[2, 1])),
        ("parent's kind", base(&[1 << 3 | 3, 2])),
        ("earlier", base(&[2, 3])),
        ("at most the whole", column("|||||", bytes(&[0, 4]))),
        ("has its members", column("|||||", bytes(&[0, 1]) + symbols(&[0b011]))),
        ("has its members", column("|||||", bytes(&[0, 2]) + symbols(&[0b1001]))),
        ("precision", plain(bytes(&[16, 0]) + symbols(&[0; 3]))),
        ("most raw bits", plain(large(0, 1, &[0, 64, 0], &[0; 8]))),
        ("last byte", plain(large(0, 1, &[0, 9, 0], &[0; 2]))),
        ("run out", plain(large(0, 1, &[0, 10, 0], &[0]))),
    ] {
        behind_parents(column).breaks(rule);
    }
}

#[test]
fn each_rule_of_a_table() {
    let sound = || behind_parents(text("|||||"));
    assert!(
        (HEAD..HEAD + 99)
            .filter(|&it| sound().makes(it))
            .eq([HEAD + 12])
    );
    table(0, &[text("||")]).breaks("the rows");
    table(1, &[]).breaks("the columns");
    sound().with(|it| it.places[1] = 0).breaks("places");
    sound().with(|it| it.places[3] = 4).breaks("places");
    sound().with(|it| it.margins += "\0").breaks("used up");
    sound().with(|it| _ = it.margins.pop()).breaks("a zero");
    let nested = |text: &[u8]| section(text.len(), 5, &[]);
    sound().with(|it| it.sections = nested).breaks("method");
    let reaching = |text: &[u8]| section(text.len(), 4, &[wide(&[(b"", text.len(), 1)])]);
    sound().with(|it| it.sections = reaching).breaks("linked");

    let with_gap = |gap| column(&"|".repeat(19), bytes(&[0, 1]) + small(&[gap]));
    assert!(table(17, &[with_gap(16)]).makes(HEAD));
    table(17, &[with_gap(17)]).breaks("a member is in the whole");
}

#[test]
fn the_limits_of_a_table() {
    let constant = |prefix: &str| column(&format!("{prefix}||"), bytes(&[5, 0, 0]));
    let grid = |rows, columns, prefix: &str| {
        let table = table(rows, &vec![constant(prefix); columns]);
        table.makes(HEAD + rows * columns * prefix.len())
    };
    assert!(grid(65_535, 1, "ab") && !grid(65_536, 1, "ab"));
    assert!(grid(100, 1024, "abc") && !grid(100, 1025, "abc"));
    assert!(grid(512, 512, "ab") && !grid(52_429, 5, "ab"));
    assert!(grid(HEAD, 1, "a") && !grid(HEAD + 1, 1, "a"));
    // Besides the columns there are three blocks, of the 100 that the frame may have.
    assert!(grid(1, 97, "ab") && !grid(1, 98, "ab"));

    let in_runs = |text: &[u8]| {
        let runs = text.chunk_by(u8::eq).map(|it| repeated(it.len(), it[0]));
        section(text.len(), 0, &Vec::from_iter(runs))
    };
    for (cell, most) in [(0, 2 * HEAD), (600_000, 1 << 20)] {
        let with_text = |all: usize| {
            let unused = "y".repeat(all - (HEAD + cell + 4));
            let table = table(1, &[constant(&"x".repeat(cell))]);
            let table = table.with(|it| it.columns[0].0.insert_str(cell + 1, &unused));
            table.with(|it| it.sections = in_runs).makes(HEAD + cell)
        };
        assert!(with_text(most) && !with_text(most + 1));
    }

    // Each row has 256 symbols, and 250 bytes.
    let with_streams = |rows: usize| {
        let empty = column(
            "|||",
            bytes(&[1, 1, 0, 0]) + small(&[vec![0], vec![1; rows - 1]].concat()),
        );
        let holes = bytes(&[5, 0, 1, 0, 250]) + symbols(&vec![7; 250 * rows]);
        let mut columns = vec![empty; 6];
        columns.push(column(&("_".repeat(250) + "||"), holes));
        table(rows, &columns).makes(HEAD + 250 * rows)
    };
    assert!(with_streams(4096) && !with_streams(4097));

    let keyed = |bits: u8| whole(2, bytes(&[0, bits << 3 | 4, 0]) + small(&[0; 8192]));
    let [most, more] = [15, 16].map(|bits| table(8192, &[keyed(bits)]).makes(HEAD + 2 * 8192));
    assert!(most && !more);
}

/// Wide and floating numbers with exceptions, whose base and guess both have a parent, take most memory.
#[test]
fn the_tables_that_take_most_memory() {
    for (rows, count) in [(65_535, 4), (52_428, 5)] {
        let one = || length(1) + small(&[0]);
        let columns = Vec::from_iter((0..count).map(|at: usize| {
            let predictor = || {
                at.checked_sub(1)
                    .map_or(bytes(&[1]), |it| bytes(&[2]) + length(it))
            };
            let zeros = |count| small(&vec![0; count]);
            let notation = bytes(&[11]) + one() + bytes(b".\0") + zeros(rows - 1);
            let guessed = predictor() + length(rows - 1) + zeros(rows - 1);
            column(",,||,,x|", notation + signed(0) + predictor() + guessed)
        }));
        assert!(
            table(rows, &columns).makes(HEAD + 3 * rows * count),
            "{count}"
        );
    }
}
