//! Has the linker put the program's start-up code in one place.
//!
//! Linux maps 64 KiB of code at each page fault. Spread over the whole program, the few functions that a small
//! file needs would cost a fifth of its time.

use std::{env, fs, io, path::Path};

const NAMES: &str = "packaging/startup-order.txt";

fn main() -> io::Result<()> {
    println!("cargo::rerun-if-changed={NAMES}");
    let setting = |name| env::var(name).unwrap_or_default();
    // GNU's ld and lld read such a script. A linker of the builder's own choice, such as mold, may not.
    let has_own_linker =
        !setting("RUSTC_LINKER").is_empty() || setting("CARGO_ENCODED_RUSTFLAGS").contains("link");
    if setting("PROFILE") != "release"
        || !setting("TARGET").ends_with("linux-gnu")
        || has_own_linker
    {
        return Ok(());
    }
    let names = fs::read_to_string(NAMES)?;
    let sections = names
        .lines()
        .map(|name| format!("*(.text.{name}* .text.unlikely.{name}*)\n"));
    let sections = String::from_iter(sections);
    let script = Path::new(&setting("OUT_DIR")).join("startup.ld");
    fs::write(
        &script,
        format!("SECTIONS {{ .text.first : {{\n{sections}}} }} INSERT BEFORE .text;\n"),
    )?;
    println!("cargo::rustc-link-arg-bins=-T{}", script.display());
    Ok(())
}
