//! `huffar explain`: shows a Huffman code, or why a .hfr file compressed as it did.

mod code;
mod show;
mod source;
mod stream;
mod weights;

use std::ffi::OsString;

use std::io::{self, BufWriter, Write};
use std::mem::ManuallyDrop;
use std::path::PathBuf;

use huffar::store::Guard;

use self::source::{Subject, SubjectArgs};
use crate::args::common::{Common, Writing};
use crate::args::keys::Unlocking;
use crate::input::{InputFile, is_standard};
use crate::output::Output;
use crate::ui::status::{Failure, Outcome};

const EXAMPLES: &str = "\
Examples:
  huffar explain --text 'abracadabra' --tree
  huffar explain --weights a=12,b=40,c=15,d=8,e=25 --steps --encode bead
  huffar explain --weights-file letters.csv --svg tree.svg
  huffar explain data.bin                  The Huffman code of its bytes
  huffar explain data.bin.hfr              Why it compressed as it did
  huffar explain data.bin.hfr --frame 0    The tables of its first frame";

#[derive(Debug, clap::Args)]
#[command(after_help = EXAMPLES)]
pub(super) struct Args {
    #[command(flatten)]
    source: SubjectArgs,
    #[command(flatten)]
    request: CodeArgs,
    /// Show the blocks and code tables of frame N of a .hfr file, counting from 0
    #[arg(long, value_name = "N")]
    #[arg(conflicts_with_all = ["text", "weights", "weights_file", "svg"])]
    frame: Option<u64>,
    /// Draw the tree, or a .hfr file's ratio along its content, into the SVG file OUT
    #[arg(long, value_name = "OUT")]
    svg: Option<PathBuf>,
    /// Replace the SVG file if it exists
    #[arg(short, long)]
    force: bool,
    /// Print JSON
    #[arg(long, conflicts_with = "tree")]
    json: bool,
    #[command(flatten)]
    unlocking: Unlocking,
}

// The flags that apply to a Huffman code, and not to a .hfr file.
#[derive(Debug, Default, PartialEq, Eq, clap::Args)]
struct CodeArgs {
    /// Print the Huffman tree
    #[arg(long)]
    tree: bool,
    /// List the steps that build the tree: which two nodes each one merges
    #[arg(long)]
    steps: bool,
    /// Encode MESSAGE; separate symbols of several characters by spaces or commas
    #[arg(long, value_name = "MESSAGE", allow_hyphen_values = true)]
    encode: Option<OsString>,
    /// Decode BITS, a string of 0s and 1s
    #[arg(long, value_name = "BITS")]
    decode: Option<String>,
}

pub(super) fn run(args: Args, common: &Common) -> Outcome {
    if args.json && args.svg.as_deref().is_some_and(is_standard) {
        return Err(Failure::usage(
            "--json and --svg - would both write to standard output",
        ));
    }
    match args.source.read(args.frame.is_some(), common)? {
        // The program ends next, and freeing a large code takes a tenth of its time.
        Subject::Code(code, input) => {
            code::explain(&ManuallyDrop::new(code), &args, input.as_ref())
        }
        Subject::Stream(input) => stream::explain(&input, &args, common),
    }
}

impl Args {
    /// Writes the picture for `--svg`, and prints the report unless the picture took standard output.
    fn deliver(
        &self,
        report: impl FnOnce(&mut dyn Write) -> io::Result<()>,
        picture: impl FnOnce(&mut dyn Write) -> io::Result<()>,
        input: Option<&InputFile>,
    ) -> Result<(), Failure> {
        if let Some(path) = &self.svg {
            let writing = Writing {
                force: self.force,
                sync: false,
            };
            let guard = Guard::new().keys(self.unlocking.keyring(false).files());
            let options = Output::options(path, writing, input)
                .mode(0o666)
                .guard(&guard);
            write(Output::create(path, &options, input)?, picture)?;
        }
        match self.svg.as_deref().is_some_and(is_standard) {
            true => Ok(()),
            false => print(report, input),
        }
    }
}

fn print(
    report: impl FnOnce(&mut dyn Write) -> io::Result<()>,
    input: Option<&InputFile>,
) -> Result<(), Failure> {
    write(Output::stdout(input)?, report)
}

fn write(
    mut output: Output,
    text: impl FnOnce(&mut dyn Write) -> io::Result<()>,
) -> Result<(), Failure> {
    let mut buffered = BufWriter::with_capacity(1 << 16, &mut output);
    let written = text(&mut buffered).and_then(|()| buffered.flush());
    drop(buffered);
    output.finish(written.map_err(Failure::new))
}
