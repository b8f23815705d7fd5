//! Backs a directory up as an encrypted archive with a sidecar, and reads it back:
//! `cargo run --example encrypted -- ARCHIVE DIRECTORY`. It makes a key, and prints it.

use std::error::Error;

use huffar::archive::{Archive, Options, Tree, blocking};
use huffar::crypt::{Identities, KeyPair, Recipients};
use huffar::store::{CreateOptions, OpenOptions};

fn main() -> Result<(), Box<dyn Error>> {
    let [_, path, directory] = &Vec::from_iter(std::env::args_os())[..] else {
        return Err("usage: encrypted ARCHIVE DIRECTORY".into());
    };
    let key = KeyPair::generate();
    println!("{}", key.identity());

    // Writing takes only the public key. Nothing gets a name before `commit`.
    let recipients = Recipients::new().with(key.recipient())?;
    let mut writer = CreateOptions::new()
        .recipients(recipients)
        .parity(5)
        .create(path)?;
    let tree = Tree::new(directory, ["."]).without_store(&writer);
    let options = Options::new().on_warning(|warning| eprintln!("{warning}"));
    if blocking::create(tree, &mut writer, &options)?.losses > 0 {
        return Err("some files could not be archived".into());
    }
    writer.commit()?;

    let identities = Identities::new().with(key.identity())?;
    let archive = Archive::new(OpenOptions::new().identities(identities).open(path)?)?;
    for member in archive.members() {
        eprintln!(
            "{:>12} {}",
            member.size(),
            huffar::Escaped::path(member.name())
        );
    }
    Ok(())
}
