//! Makes an archive of data that is in memory: `cargo run --example build -- ARCHIVE`.

use std::error::Error;

use huffar::archive::{Builder, Options};
use huffar::store::CreateOptions;

fn main() -> Result<(), Box<dyn Error>> {
    let [_, path] = &Vec::from_iter(std::env::args_os())[..] else {
        return Err("usage: build ARCHIVE".into());
    };
    let options = Options::new().stream(huffar::Options::new().level(3));
    let mut builder = Builder::with_options(CreateOptions::new().create(path)?, &options);
    for base in 2..10_u64 {
        let powers = String::from_iter((0..20).map(|it| format!("{}\n", base.pow(it))));
        builder.append(format!("powers/of-{base}.txt"), powers.as_bytes())?;
    }
    // `finish` ends the archive, and `commit` gives the file its name.
    Ok(builder.finish()?.commit()?)
}
