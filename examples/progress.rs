//! Compresses a file under a progress bar: `cargo run --example progress -- FILE`.

use std::error::Error;
use std::fs::File;

use huffar::io::{Input, OutputFile};
use indicatif::ProgressBar;

fn main() -> Result<(), Box<dyn Error>> {
    let path = std::env::args().nth(1).ok_or("usage: progress FILE")?;
    let input = File::open(&path)?;
    // It gets its name only when it is whole, so an error leaves nothing behind.
    let mut output = OutputFile::create_like(format!("{path}.hfr"), &input)?;

    let bar = ProgressBar::new(input.metadata()?.len());
    let shown = bar.clone();
    let options =
        huffar::Options::new().progress(move |totals| shown.set_position(totals.original));
    let totals = huffar::io::compress(Input::file(&input)?, &mut output, &options)?;
    output.publish(false)?;

    bar.finish_and_clear();
    println!("{} bytes became {}", totals.original, totals.compressed);
    Ok(())
}
