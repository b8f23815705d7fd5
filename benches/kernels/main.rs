//! The coder in memory on one core, beside its peers. Prints Markdown tables.
//!
//! `cargo bench --features internals --bench kernels -- CORPUS [huffman|methods|levels|worst|parity|serial]`
//!
//! Each directory in CORPUS gets tables of its own; CORPUS may also be one such directory or a file.
//! The `worst` table needs a file called `dickens`.

mod huff0;
mod huffman;
mod levels;
mod methods;
mod parity;
mod race;
#[cfg(all(feature = "archive", feature = "crypt"))]
mod serial;
mod steps;
mod worst;

use std::error::Error;
use std::path::{Path, PathBuf};
use std::{fs, io};

struct Sample {
    name: String,
    bytes: Vec<u8>,
}

fn main() -> Result<(), Box<dyn Error>> {
    let arguments: Vec<String> = std::env::args()
        .skip(1)
        .filter(|argument| argument != "--bench")
        .collect();
    let Some(corpus) = arguments.first() else {
        println!(
            "usage: cargo bench --features internals --bench kernels -- CORPUS [huffman|methods|levels|worst|parity|serial]"
        );
        return Ok(());
    };
    if arguments.get(1).is_some_and(|wanted| wanted == "steps") {
        steps::run(&fs::read(corpus)?);
        return Ok(());
    }
    let is_wanted = |table: &str| arguments.get(1).is_none_or(|wanted| wanted == table);
    if is_wanted("parity") {
        parity::run();
    }
    #[cfg(all(feature = "archive", feature = "crypt"))]
    if is_wanted("serial") {
        serial::run_on_a_tree()?;
    }
    visit(Path::new(corpus), &is_wanted)
}

fn visit(path: &Path, is_wanted: &dyn Fn(&str) -> bool) -> Result<(), Box<dyn Error>> {
    let mut paths: Vec<PathBuf> = if path.is_dir() {
        fs::read_dir(path)?
            .map(|entry| Ok(entry?.path()))
            .collect::<io::Result<_>>()?
    } else {
        vec![path.into()]
    };
    paths.sort();
    let mut samples = Vec::new();
    for path in paths {
        if path.is_dir() {
            visit(&path, is_wanted)?;
        } else {
            let name = path
                .file_name()
                .unwrap_or_default()
                .to_string_lossy()
                .into_owned();
            samples.push(Sample {
                name,
                bytes: fs::read(path)?,
            });
        }
    }
    if !samples.is_empty() && is_wanted("huffman") {
        huffman::run(&samples);
    }
    if !samples.is_empty() && is_wanted("methods") {
        methods::run(&samples);
    }
    if !samples.is_empty() && is_wanted("levels") {
        levels::run(&samples);
    }
    #[cfg(all(feature = "archive", feature = "crypt"))]
    if !samples.is_empty() && is_wanted("serial") {
        serial::run(&samples)?;
    }
    if let Some(text) = samples
        .iter()
        .find(|sample| sample.name == "dickens" && is_wanted("worst"))
    {
        worst::run(text);
    }
    Ok(())
}
