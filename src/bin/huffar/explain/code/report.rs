//! Explains the code of a text, a file or a list of weights.

use std::fmt;

use huffar::Escaped;
use huffar::explain::Error;

use super::json::CodeJson;
use crate::explain::code::Code;
use crate::explain::show::{CodeTable, Figures, MergeSteps, TreePicture, TreeText, label};
use crate::explain::{Args, CodeArgs};
use crate::input::InputFile;
use crate::ui::status::{Failure, Outcome, Status};

/// A code, with the answers to what was asked of it.
pub(super) struct CodeReport<'a> {
    pub(super) code: &'a Code,
    pub(super) request: &'a CodeArgs,
    pub(super) encoded: Option<String>,
    pub(super) decoded: Option<Vec<u8>>,
}

pub(in crate::explain) fn explain(code: &Code, args: &Args, input: Option<&InputFile>) -> Outcome {
    let request = &args.request;
    let message = request
        .encode
        .as_ref()
        .map(|message| message.as_encoded_bytes());
    let report = CodeReport {
        code,
        request,
        encoded: message.map(|message| encode(code, message)).transpose()?,
        decoded: request
            .decode
            .as_ref()
            .map(|bits| decode(code, bits))
            .transpose()?,
    };
    match args.json {
        true => args.deliver(CodeJson(&report), TreePicture(code), input)?,
        false => args.deliver(report, TreePicture(code), input)?,
    }
    Ok(Status::Complete)
}

fn encode(code: &Code, message: &[u8]) -> Result<String, Failure> {
    let symbols = code.split(message);
    let encoded = code
        .tree
        .encode(symbols.iter().map(|symbol| symbol.to_vec()));
    encoded.map_err(|error| match error {
        Error::UnknownSymbol { position, .. } => {
            let symbol = label(symbols[position - 1]);
            Failure::about(
                "--encode",
                format_args!("unknown symbol '{symbol}' at position {position}"),
            )
        }
        _ => Failure::about("--encode", error),
    })
}

fn decode(code: &Code, bits: &str) -> Result<Vec<u8>, Failure> {
    let symbols = code.tree.decode(bits);
    Ok(code.join(&symbols.map_err(|error| Failure::about("--decode", error))?))
}

impl fmt::Display for CodeReport<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.request.steps {
            writeln!(f, "{}", MergeSteps(self.code))?;
        }
        if self.request.tree {
            writeln!(f, "{}", TreeText(self.code))?;
        }
        write!(f, "{}\n{}", CodeTable(self.code), Figures(self.code))?;
        if let Some(bits) = &self.encoded {
            writeln!(f, "\nencoded  {bits}")?;
        }
        if let Some(message) = &self.decoded {
            writeln!(f, "\ndecoded  {}", Escaped(message))?;
        }
        Ok(())
    }
}
