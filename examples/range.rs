//! Prints a part of a compressed file's content: `cargo run --example range -- FILE START LENGTH`.

use std::error::Error;
use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom};

use huffar::io::SeekableReader;

fn main() -> Result<(), Box<dyn Error>> {
    let [_, path, start, length] = &Vec::from_iter(std::env::args())[..] else {
        return Err("usage: range FILE START LENGTH".into());
    };
    // Only the index and the frames that hold the range are read.
    let mut reader = SeekableReader::new(File::open(path)?)?;
    reader.seek(SeekFrom::Start(start.parse()?))?;
    io::copy(&mut reader.take(length.parse()?), &mut io::stdout())?;
    Ok(())
}
