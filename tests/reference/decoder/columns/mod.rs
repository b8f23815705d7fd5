//! "Columns" and "A column".

mod integers;

use super::extended::Links;
use super::input::Input;
use super::{Decoder, MIB, Result, require};
use integers::{Guessed, Integers, Predictor, Subset};

const KINDS: [&str; 6] = [
    "text",
    "dictionary",
    "fixed",
    "floating",
    "picture",
    "pattern",
];

/// A table while it is read: first its descriptions, and then the bytes that they call for.
struct Table<'a, 'b> {
    decoder: &'a mut Decoder,
    input: &'a mut Input<'b>,
    rows: usize,
    /// The kind byte of each description so far.
    kinds: Vec<u8>,
    /// The lengths of each byte stream and of its raw bits.
    lengths: Vec<(usize, usize)>,
    raw_bits: Vec<&'b [u8]>,
    streams: Vec<Vec<u8>>,
    /// Each column's integer in each row, as a parent.
    parents: Vec<Vec<u64>>,
}

struct Column {
    place: usize,
    text: usize,
    exceptions: Subset,
    kind: Kind,
}

enum Kind {
    Text,
    Dictionary(Guessed),
    Fixed(Style, [usize; 2], Numbers),
    Floating(Style, Integers, Numbers),
    Picture(Vec<Field>, Numbers),
    /// The holes, and the index of their byte stream.
    Pattern(Vec<Field>, usize),
}

struct Numbers(i64, Predictor, Guessed);

struct Style {
    point: u8,
    width: usize,
    omits_zero: bool,
}

/// A field, or a hole with the `least` 0 and the `radix` 1.
struct Field {
    start: usize,
    width: usize,
    least: usize,
    radix: usize,
}

impl Decoder {
    pub(super) fn columns(&mut self, input: &mut Input, length: usize) -> Result<Vec<u8>> {
        let (rows, columns, margins) = (input.varint()?, input.varint()?, input.varint()?);
        require((1..=65_535).contains(&rows), "the rows are 1 to 65,535")?;
        require((1..=1024).contains(&columns), "the columns are 1 to 1024")?;
        require(
            rows * columns <= (length / 2).min(1 << 18),
            "the most cells",
        )?;
        self.count_blocks(columns)?;
        let mut table = Table {
            decoder: self,
            input,
            rows,
            kinds: Vec::new(),
            lengths: Vec::new(),
            raw_bits: Vec::new(),
            streams: Vec::new(),
            parents: Vec::new(),
        };
        let columns = (0..columns).map(|_| table.description());
        let columns = columns.collect::<Result<Vec<_>>>()?;
        let mut places = Vec::from_iter(columns.iter().map(|column| column.place));
        table.see_if(!places.is_sorted(), "columns out of order");
        places.sort();
        require(places.into_iter().eq(0..columns.len()), "the places")?;

        let text = margins + columns.iter().map(|column| column.text).sum::<usize>();
        let streams: usize = table.lengths.iter().map(|lengths| lengths.0).sum();
        require(text <= MIB.min(2 * length), "the longest text")?;
        require(streams <= MIB.min(2 * length), "the longest byte streams")?;
        for &(_, length) in &table.lengths {
            table.raw_bits.push(table.input.bytes(length)?);
        }
        let no_links = Some(&Links::new());
        let text = (table.decoder).coded_bytes(table.input, text, no_links, false)?;
        for &(length, _) in &table.lengths {
            (table.streams).push(table.decoder.byte_stream(table.input, length)?);
        }

        let mut text = Input(&text);
        let margins = &mut Input(text.bytes(margins)?);
        let (head, tail) = (string(margins)?, string(margins)?);
        require(margins.is_empty(), "the text is used up")?;
        table.see_if(!head.is_empty(), "table with a head");
        table.see_if(!tail.is_empty(), "table with a tail");
        let mut cells = vec![Vec::new(); columns.len()];
        for column in &columns {
            cells[column.place] = table.cells(column, &mut Input(text.bytes(column.text)?))?;
        }
        let cells = (0..rows).flat_map(|row| cells.iter().flat_map(move |column| &column[row]));
        let bytes = Vec::from_iter(head.iter().chain(cells).chain(tail).copied());
        require(bytes.len() == length, "the section's length")?;
        Ok(bytes)
    }
}

impl Table<'_, '_> {
    fn see_if(&mut self, is_there: bool, part: &str) {
        if is_there {
            self.decoder.see(part);
        }
    }

    /// Notes a byte stream that is still to come, and returns its index.
    fn stream(&mut self, length: usize, raw_bits: usize) -> usize {
        self.lengths.push((length, raw_bits));
        self.lengths.len() - 1
    }

    fn description(&mut self) -> Result<Column> {
        let (place, text) = (self.input.varint()?, self.input.varint()?);
        let byte = self.input.byte()?;
        require(matches!(byte, 0..=5 | 10..=12), "the column's kind")?;
        let (name, wide) = (KINDS[usize::from(byte & 7)], ["", "wide "]);
        let name = format!("{}{name} column", wide[usize::from(byte >> 3)]);
        let whole = match byte {
            1 => self.input.varint()?,
            _ => self.rows,
        };
        require((1..=self.rows).contains(&whole), "the entries")?;
        let exceptions = self.subset(whole, "exceptions")?;
        self.see_if(exceptions.members > 0, &format!("{name} with exceptions"));
        self.decoder.see(name);
        let count = whole - exceptions.members;
        let kind = match byte & 7 {
            0 => Kind::Text,
            1 => Kind::Dictionary(self.guessed(self.rows, byte)?),
            2 => {
                let (style, decimals, least) = (self.style()?, self.byte()?, self.byte()?);
                require(least <= decimals && decimals <= 23, "the decimals")?;
                self.see_if(least < decimals, "dropped zeros");
                Kind::Fixed(style, [decimals, least], self.numbers(count, byte)?)
            }
            3 => Kind::Floating(
                self.style()?,
                self.integers(count)?,
                self.numbers(count, byte)?,
            ),
            4 => Kind::Picture(self.list(true)?, self.numbers(count, byte)?),
            _ => {
                let holes = self.list(false)?;
                let width: usize = holes.iter().map(|hole| hole.width).sum();
                Kind::Pattern(holes, self.stream(count * width, 0))
            }
        };
        self.kinds.push(byte);
        Ok(Column {
            place,
            text,
            exceptions,
            kind,
        })
    }

    fn byte(&mut self) -> Result<usize> {
        self.input.byte().map(usize::from)
    }

    fn numbers(&mut self, count: usize, kind: u8) -> Result<Numbers> {
        let (offset, base) = (self.input.signed_varint()?, self.predictor(kind, "base")?);
        Ok(Numbers(offset, base, self.guessed(count, kind)?))
    }

    fn style(&mut self) -> Result<Style> {
        let (point, byte) = (self.input.byte()?, self.byte()?);
        let (width, omits_zero) = (byte >> 1, byte & 1 == 1);
        require(width <= 32, "the style's width")?;
        self.see_if(point == b',', "decimal comma");
        self.see_if(width > 0, "padded numbers");
        self.see_if(omits_zero, "omitted zero");
        Ok(Style {
            point,
            width,
            omits_zero,
        })
    }

    fn list(&mut self, has_fields: bool) -> Result<Vec<Field>> {
        let (mut list, mut end, mut product) = (Vec::new(), 0, 1);
        let count = self.byte()?;
        require(count <= 16, "a list has at most 16")?;
        for _ in 0..count {
            let (start, width, mut least, mut radix) = (self.byte()?, self.byte()?, 0, 1);
            require(width > 0, "a hole's width")?;
            require(start >= end, "a hole lies behind the one before")?;
            end = start + width;
            if has_fields {
                (least, radix) = (self.input.varint()?, self.input.varint()?);
                require(width <= 4, "a field's width")?;
                let fits = radix > 0 && least + radix <= 10usize.pow(width as u32);
                require(fits, "a field's radix")?;
                product *= radix as u128;
                require(product < 1 << 63, "the product of the radices")?;
            }
            list.push(Field {
                start,
                width,
                least,
                radix,
            });
        }
        Ok(list)
    }

    /// The column's cell in each row.
    fn cells(&mut self, column: &Column, text: &mut Input) -> Result<Vec<Vec<u8>>> {
        let (prefix, suffix) = (string(text)?, string(text)?);
        let is_exception = self.members(&column.exceptions)?;
        let rows = Vec::from_iter((0..is_exception.len()).filter(|&row| !is_exception[row]));
        let (mut integers, mut numbers, mut decimals) = (vec![0; self.rows], vec![], vec![]);
        if let Kind::Fixed(.., it) | Kind::Floating(.., it) | Kind::Picture(_, it) = &column.kind {
            let Numbers(offset, base, residuals) = it;
            let residuals = self.guesses(residuals, &rows, None)?;
            let sum = |at: usize, predicted: u64| residuals[at].wrapping_add(predicted);
            for (&row, integer) in rows.iter().zip(self.predict(base, &rows, sum)) {
                integers[row] = integer;
                let number = base.signed(integer).checked_add(*offset);
                numbers.push(number.ok_or("a number fits into 64 bits")?);
            }
        }
        if let Kind::Floating(_, integers, _) = &column.kind {
            decimals = self.narrow(integers)?;
            require(decimals.iter().all(|&it| it <= 23), "the decimals")?;
        }
        if let Kind::Picture(holes, _) | Kind::Pattern(holes, _) = &column.kind {
            let fit = holes.iter().all(|it| it.start + it.width <= prefix.len());
            require(fit, "a hole lies within the prefix")?;
        }

        let mut cells = Vec::new();
        let mut at = 0;
        for is_exception in is_exception {
            if is_exception {
                cells.push(string(text)?.to_vec());
                continue;
            }
            let between = |middle: &[u8]| [prefix, middle, suffix].concat();
            cells.push(match &column.kind {
                Kind::Text | Kind::Dictionary(_) => between(string(text)?),
                Kind::Fixed(style, digits, _) => between(&style.write(numbers[at], *digits)),
                Kind::Floating(style, ..) => between(&style.write(numbers[at], [decimals[at]; 2])),
                Kind::Picture(fields, _) => picture(prefix, fields, numbers[at])?,
                Kind::Pattern(holes, stream) => {
                    let (mut cell, mut stream) = (prefix.to_vec(), Input(&self.streams[*stream]));
                    for &Field { start, width, .. } in holes {
                        let all = stream.bytes(rows.len() * width)?;
                        cell[start..][..width].copy_from_slice(&all[at * width..][..width]);
                    }
                    cell
                }
            });
            at += 1;
        }
        require(text.is_empty(), "the text is used up")?;
        if let Kind::Dictionary(ranks) = &column.kind {
            let mut zeros = 0;
            integers = self.guesses(ranks, &Vec::from_iter(0..self.rows), Some(&mut zeros))?;
            require(zeros == cells.len(), "there is a zero for each entry")?;
            let entry = |&rank: &u64| cells.get((rank as usize).wrapping_sub(1)).cloned();
            let rows = integers.iter().map(entry).collect::<Option<_>>();
            cells = rows.ok_or("a rank is from 1 to the entries")?;
        }
        self.see_if(cells.iter().any(|cell| cell.len() > 2048), "long cell");
        self.see_if(cells.iter().any(Vec::is_empty), "empty cell");
        self.parents.push(integers);
        Ok(cells)
    }
}

fn string<'a>(text: &mut Input<'a>) -> Result<&'a [u8]> {
    let length = text.0.iter().position(|&byte| byte == 0);
    let length = length.ok_or("a string has a zero behind it")?;
    Ok(&text.bytes(length + 1)?[..length])
}

impl Style {
    fn write(&self, number: i64, [decimals, least]: [usize; 2]) -> Vec<u8> {
        let digits = format!("{:01$}", number.unsigned_abs(), decimals + 1);
        let (mut whole, mut fraction) = digits.split_at(digits.len() - decimals);
        while fraction.len() > least && fraction.ends_with('0') {
            fraction = &fraction[..fraction.len() - 1];
        }
        if self.omits_zero && whole == "0" && !fraction.is_empty() {
            whole = "";
        }
        let mut text = Vec::from_iter((number < 0).then_some(b'-'));
        text.extend(whole.bytes());
        text.extend((!fraction.is_empty()).then_some(self.point));
        text.extend(fraction.bytes());
        [vec![b' '; self.width.saturating_sub(text.len())], text].concat()
    }
}

fn picture(prefix: &[u8], fields: &[Field], number: i64) -> Result<Vec<u8>> {
    let product = fields.iter().map(|field| field.radix as i64).product();
    require((0..product).contains(&number), "a picture's number")?;
    let (mut cell, mut number) = (prefix.to_vec(), number as usize);
    for field in fields.iter().rev() {
        let digits = format!("{:01$}", field.least + number % field.radix, field.width);
        cell[field.start..][..field.width].copy_from_slice(digits.as_bytes());
        number /= field.radix;
    }
    Ok(cell)
}
