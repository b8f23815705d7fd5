//! Prints one member of an archive: `cargo run --example member -- ARCHIVE MEMBER`.

use std::error::Error;
use std::fs::File;
use std::io::stdout;

use huffar::archive::{Options, blocking};
use huffar::io::Input;

fn main() -> Result<(), Box<dyn Error>> {
    let [_, archive, member] = &Vec::from_iter(std::env::args_os())[..] else {
        return Err("usage: member ARCHIVE MEMBER".into());
    };
    // The member index leads straight to the frames that hold it.
    let options = Options::new()
        .select(member)
        .on_warning(|warning| eprintln!("{warning}"));
    let report = blocking::read(Input::file(&File::open(archive)?)?, stdout(), &options)?;
    match report.losses {
        0 => Ok(()),
        _ => Err("the output is incomplete".into()),
    }
}
