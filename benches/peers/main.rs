//! Times whole commands beside their peers, and prints Markdown tables.
//!
//! ```text
//! cargo bench --bench peers -- CORPUS [FILTER]
//! ```
//!
//! `CORPUS` holds the directories `silesia`, `tars`, `weights`, `tables`, `logs`, `pair` and `versions`.
//! `FILTER` keeps the groups whose name contains it. `RUNS` sets the number of runs, and `TMPDIR` where the files go.

mod archive;
mod backup;
mod bases;
mod chart;
mod crypt;
mod explain;
mod harness;
mod levels;
mod library;
mod messages;
mod net;
mod opened;
mod parity;
mod remote;
mod samples;
mod server;
mod startup;
mod stream;
mod tables;

use std::path::Path;

use harness::Bench;

/// A named group of tables.
type Group = (&'static str, fn(&Bench));

const GROUPS: &[&[Group]] = &[
    stream::GROUPS,
    startup::GROUPS,
    levels::GROUPS,
    tables::GROUPS,
    bases::GROUPS,
    library::GROUPS,
    server::GROUPS,
    messages::GROUPS,
    archive::GROUPS,
    backup::GROUPS,
    opened::GROUPS,
    parity::GROUPS,
    crypt::GROUPS,
    net::GROUPS,
    remote::GROUPS,
    explain::GROUPS,
];

fn main() {
    let mut args = std::env::args().skip(1).filter(|arg| arg != "--bench");
    let groups = GROUPS.iter().copied().flatten();
    let Some(corpus) = args.next() else {
        let names: Vec<_> = groups.map(|&(name, _)| name).collect();
        eprintln!("usage: cargo bench --bench peers -- CORPUS [FILTER]");
        eprintln!("groups: {}", names.join(", "));
        return;
    };
    let filter = args.next().unwrap_or_default();
    for (_, run) in groups.filter(|(name, _)| name.contains(&filter)) {
        run(&Bench::new(Path::new(&corpus)));
    }
}
