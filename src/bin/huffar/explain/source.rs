//! Where the symbols and their weights come from.

use std::io::{self, IsTerminal, Read};
use std::path::{Path, PathBuf};

use huffar::Totals;

use crate::args::common::Common;
use crate::args::text;
use crate::explain::code::{ByteCounts, Code};
use crate::explain::weights::{Remark, Weights};
use crate::input::{InputFile, is_standard};
use crate::ui::status::Failure;
use crate::ui::units::Size;

/// Enough for millions of weights. A larger file was probably meant as FILE.
const MAX_WEIGHTS_FILE: u64 = 32 << 20;
const CHUNK: u64 = 256 << 10;

#[derive(Debug, clap::Args)]
#[group(multiple = false)]
pub(super) struct SubjectArgs {
    /// A file whose bytes are the symbols, or a .hfr file [default: standard input]
    file: Option<PathBuf>,
    /// A text whose characters are the symbols
    #[arg(long, allow_hyphen_values = true)]
    text: Option<String>,
    /// Symbols with their weights (a=12,b=40), or weights alone (5,29,0.7)
    #[arg(long, allow_hyphen_values = true)]
    weights: Option<String>,
    /// A file of weights: rows of symbol and weight, a list, or JSON
    #[arg(long, value_name = "FILE")]
    weights_file: Option<PathBuf>,
}

/// What there is to explain.
pub(super) enum Subject {
    /// A code, with the file that it came from.
    Code(Code, Option<InputFile>),
    /// A huffar stream or an age file.
    Stream(InputFile),
}

impl SubjectArgs {
    /// Reads the source. With `is_stream`, a file is taken for a huffar stream whatever it holds.
    pub(super) fn read(&self, is_stream: bool, common: &Common) -> Result<Subject, Failure> {
        if let Some(text) = &self.text {
            let code = Code::of_text(text).map_err(|error| Failure::about("--text", error))?;
            Ok(Subject::Code(code, None))
        } else if let Some(text) = &self.weights {
            let code = weigh(Weights::from_argument(text), "--weights", common)?;
            Ok(Subject::Code(code, None))
        } else if let Some(path) = &self.weights_file {
            let input = InputFile::open(path)?;
            Ok(Subject::Code(read_weights(&input, common)?, Some(input)))
        } else if self.file.is_none() && io::stdin().is_terminal() {
            Err(Failure::usage(
                "nothing to explain: give a FILE, --text, --weights or --weights-file",
            ))
        } else {
            let path = self.file.as_deref().unwrap_or(Path::new("-"));
            read_file(path, is_stream, common)
        }
    }
}

fn weigh(weights: Result<Weights, Remark>, name: &str, common: &Common) -> Result<Code, Failure> {
    let weights = weights.map_err(|error| Failure::about(name, error))?;
    for note in &weights.notes {
        common.note_about(name, note);
    }
    Code::of_weights(weights).map_err(|error| Failure::about(name, error))
}

fn read_weights(input: &InputFile, common: &Common) -> Result<Code, Failure> {
    let bytes = read_at_most(input.store.raw()?, MAX_WEIGHTS_FILE + 1)
        .map_err(|error| input.failure(error))?;
    if bytes.len() as u64 > MAX_WEIGHTS_FILE {
        let limit = Size(MAX_WEIGHTS_FILE);
        return Err(input.failure(format_args!("a weights file has at most {limit}")));
    }
    let text = text::decode(&bytes).map_err(|error| input.failure(error))?;
    weigh(Weights::from_file(&text), &input.name, common)
}

fn read_file(path: &Path, is_stream: bool, common: &Common) -> Result<Subject, Failure> {
    let open_compressed = || InputFile::open_compressed(path, common.opening());
    // Only a local file has volumes, and can be opened twice.
    let is_local = !is_standard(path) && path.is_file();
    let input = if is_local {
        InputFile::open(path)?
    } else {
        open_compressed()?
    };
    if is_stream || input.store.is_compressed()? {
        let input = if is_local { open_compressed()? } else { input };
        return Ok(Subject::Stream(input));
    }
    let (bar, mut bytes) = (common.bar(&input.name, input.size()), input.store.raw()?);
    let mut read = |limit| read_at_most(&mut bytes, limit).map_err(|error| input.failure(error));
    let (mut counts, mut chunk, mut done) = (ByteCounts::new(), read(CHUNK)?, 0);
    while !chunk.is_empty() {
        counts.add(&chunk);
        done += chunk.len() as u64;
        bar.meter().set(done, Totals::default());
        chunk = read(CHUNK)?;
    }
    let code = Code::of_bytes(&counts).map_err(|error| input.failure(error))?;
    Ok(Subject::Code(code, Some(input)))
}

fn read_at_most(input: impl Read, limit: u64) -> io::Result<Vec<u8>> {
    let mut bytes = Vec::with_capacity(limit.min(CHUNK) as usize);
    input.take(limit).read_to_end(&mut bytes)?;
    Ok(bytes)
}
