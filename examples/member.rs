//! Prints one member of an archive: `cargo run --example member -- ARCHIVE MEMBER`. ARCHIVE may be a URL.

use std::error::Error;
use std::io::{self, stdout};

use huffar::archive::Archive;

fn main() -> Result<(), Box<dyn Error>> {
    let [_, archive, member] = &Vec::from_iter(std::env::args_os())[..] else {
        return Err("usage: member ARCHIVE MEMBER".into());
    };
    // The member index leads straight to the frames that hold it.
    io::copy(
        &mut Archive::open(archive)?.open_member(member)?,
        &mut stdout(),
    )?;
    Ok(())
}
