//! Times contestants in turn, so that a noisy moment costs them all alike.

use std::time::Instant;

const RUNS: usize = 7;

/// The median seconds of `run(contestant)` for each of `contestants`.
pub fn medians(contestants: usize, mut run: impl FnMut(usize)) -> Vec<f64> {
    let mut times = vec![Vec::new(); contestants];
    for _ in 0..RUNS {
        for (contestant, times) in times.iter_mut().enumerate() {
            let start = Instant::now();
            run(contestant);
            times.push(start.elapsed().as_secs_f64());
        }
    }
    let median = |mut times: Vec<f64>| {
        times.sort_by(f64::total_cmp);
        times[RUNS / 2]
    };
    times.into_iter().map(median).collect()
}

/// What one coder did with some bytes.
#[derive(Debug, Clone, Copy, Default)]
pub struct Score {
    pub size: usize,
    pub encode: f64,
    pub decode: f64,
}

impl Score {
    pub fn add(&mut self, other: Self) {
        self.size += other.size;
        self.encode += other.encode;
        self.decode += other.decode;
    }

    /// GB/s each way, for `length` original bytes.
    pub fn speeds(self, length: usize) -> String {
        format!(
            "{:.2} / {:.2}",
            length as f64 / self.encode / 1e9,
            length as f64 / self.decode / 1e9
        )
    }

    /// How many times as fast as `peer`, each way.
    pub fn against(self, peer: Self) -> String {
        format!(
            "{:.2}x / {:.2}x",
            peer.encode / self.encode,
            peer.decode / self.decode
        )
    }
}

/// Prints a row of a Markdown table.
pub fn row(cells: impl IntoIterator<Item = String>) {
    println!("| {} |", cells.into_iter().collect::<Vec<_>>().join(" | "));
}

/// Prints a Markdown table's title and head.
pub fn head(title: &str, cells: impl IntoIterator<Item = String>) {
    let cells: Vec<_> = cells.into_iter().collect();
    let rule = "|---".repeat(cells.len());
    println!("\n{title}\n");
    row(cells);
    println!("{rule}|");
}
