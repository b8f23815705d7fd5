//! Explains the code of a text, a file or a list of weights.

use std::ffi::OsStr;
use std::io::{self, Write};

use huffar::Escaped;
use huffar::explain::Error;

use super::{Answers, Code, json};
use crate::explain::show::{code_table, draw_tree, figures, label, merge_steps, write_tree};
use crate::explain::{Args, CodeArgs};
use crate::input::InputFile;
use crate::ui::status::{Failure, Outcome, Status};

pub(in crate::explain) fn explain(code: &Code, args: &Args, input: Option<&InputFile>) -> Outcome {
    let request = &args.request;
    let (message, bits) = (request.encode.as_deref(), request.decode.as_deref());
    let answers = Answers {
        encoded: message.map(|it| encode(code, it)).transpose()?,
        decoded: bits.map(|it| decode(code, it)).transpose()?,
    };
    let report = |out: &mut dyn Write| match args.json {
        true => json::write(out, code, request.steps, &answers),
        false => write_text(out, code, request, &answers),
    };
    args.deliver(report, |out| draw_tree(out, code), input)?;
    Ok(Status::Complete)
}

fn encode(code: &Code, message: &OsStr) -> Result<String, Failure> {
    let symbols = code.split(message.as_encoded_bytes());
    let encoded = code.tree.encode(symbols.iter().map(|it| it.to_vec()));
    encoded.map_err(|error| match error {
        Error::UnknownSymbol { position, .. } => {
            let symbol = label(symbols[position - 1]);
            let cause = format_args!("unknown symbol '{symbol}' at position {position}");
            Failure::about("--encode", cause)
        }
        _ => Failure::about("--encode", error),
    })
}

fn decode(code: &Code, bits: &str) -> Result<Vec<u8>, Failure> {
    let symbols = code.tree.decode(bits);
    Ok(code.join(&symbols.map_err(|error| Failure::about("--decode", error))?))
}

fn write_text(
    out: &mut dyn Write,
    code: &Code,
    request: &CodeArgs,
    answers: &Answers,
) -> io::Result<()> {
    if request.steps {
        writeln!(out, "{}", merge_steps(code))?;
    }
    if request.tree {
        write_tree(out, code)?;
        writeln!(out)?;
    }
    write!(out, "{}\n{}", code_table(code), figures(code))?;
    if let Some(bits) = &answers.encoded {
        writeln!(out, "\nencoded  {bits}")?;
    }
    if let Some(message) = &answers.decoded {
        writeln!(out, "\ndecoded  {}", Escaped(message))?;
    }
    Ok(())
}
