//! Made-up messages: JSON events, log lines and CSV rows of several lengths.

use std::fmt::Write;

use fastrand::Rng;

/// A kind of message, and how to make the next one.
pub type Kind = (&'static str, fn(&mut Source) -> String);

pub const KINDS: &[Kind] = &[
    ("JSON, a reading", reading),
    ("JSON, an event", event),
    ("JSON, an order", |source| order(source, 3)),
    ("JSON, a long order", |source| order(source, 17)),
    ("log, a service", service_line),
    ("log, a web server", access_line),
    ("log, with prose", |source| prose_line(source, 90)),
    ("log, with more prose", |source| prose_line(source, 340)),
    ("CSV, 7 columns", |source| row(source, 1)),
    ("CSV, 42 columns", |source| row(source, 8)),
    ("CSV, 280 columns", |source| row(source, 55)),
];

/// Random values, a clock, and the words of a text.
pub struct Source<'a> {
    rng: Rng,
    milliseconds: u64,
    words: Vec<&'a str>,
}

impl<'a> Source<'a> {
    pub fn new(text: &'a str) -> Self {
        let words = text.split(|letter: char| !letter.is_ascii_alphabetic());
        Self {
            rng: Rng::with_seed(1),
            milliseconds: 1_790_000_000_000,
            words: words.filter(|word| !word.is_empty()).collect(),
        }
    }

    fn tick(&mut self) -> u64 {
        self.milliseconds += self.rng.u64(..400);
        self.milliseconds
    }

    fn time(&mut self) -> String {
        let (now, day) = (self.tick(), 86_400_000);
        let [hours, minutes, seconds] = [now % day / 3_600_000, now / 60_000 % 60, now / 1000 % 60];
        format!(
            "2026-09-21T{hours:02}:{minutes:02}:{seconds:02}.{:03}Z",
            now % 1000
        )
    }

    /// One of `count` things, of which the first are the most common.
    fn rank(&mut self, count: usize) -> usize {
        (count as f64 + 1.).powf(self.rng.f64()) as usize - 1
    }

    fn pick(&mut self, choices: &[&'static str]) -> &'static str {
        choices[self.rank(choices.len())]
    }

    fn word(&mut self) -> &'a str {
        self.words[self.rng.usize(..self.words.len())]
    }

    /// One of `count` fixed phrases.
    fn phrase(&mut self, count: usize, separator: &str) -> String {
        let start = 1000 + 97 * self.rank(count);
        self.words[start..start + 3].join(separator)
    }
}

fn reading(source: &mut Source) -> String {
    let (time, sensor, value) = (source.tick(), source.rng.u8(..40), source.rng.f64() * 40.);
    format!("{{\"t\":{time},\"sensor\":\"s{sensor}\",\"value\":{value:.2}}}\n")
}

fn event(source: &mut Source) -> String {
    format!(
        "{{\"time\":\"{}\",\"level\":\"{}\",\"user\":{},\"action\":\"{}\",\"path\":\"/api/v1/{}\",\"status\":{},\"ms\":{}}}\n",
        source.time(),
        source.pick(&["info", "debug", "warn", "error"]),
        source.rng.u32(..100_000),
        source.pick(&["view", "click", "search", "login", "logout", "purchase"]),
        source.phrase(50, "/"),
        source.pick(&["200", "304", "404", "500"]),
        source.rank(2000),
    )
}

fn order(source: &mut Source, items: usize) -> String {
    let item = |source: &mut Source| {
        let product = source.rank(5000);
        format!(
            "{{\"sku\":\"P-{:06}\",\"title\":\"{}\",\"quantity\":{},\"price\":{}.{:02},\"gift\":{},\"store\":\"{}\"}}",
            product * 7919 % 1_000_000,
            source.words[50 * product..][..3].join(" "),
            1 + source.rank(9),
            product * 31 % 300,
            product * 17 % 100,
            source.pick(&["false", "false", "true"]),
            source.pick(&["north", "south", "east", "west"]),
        )
    };
    let items = Vec::from_iter((0..items).map(|_| item(source))).join(",");
    format!(
        "{{\"id\":\"{:032x}\",\"time\":\"{}\",\"customer\":{{\"name\":\"{} {}\",\"country\":\"{}\"}},\"items\":[{items}]}}\n",
        source.rng.u128(..),
        source.time(),
        source.word(),
        source.word(),
        source.pick(&["US", "DE", "FR", "JP", "BR", "IN"]),
    )
}

fn service_line(source: &mut Source) -> String {
    format!(
        "{} {} worker-{} {} in {} ms\n",
        source.time(),
        source.pick(&["INFO", "DEBUG", "WARN"]),
        source.rng.u8(..16),
        source.phrase(30, " "),
        source.rank(900),
    )
}

fn access_line(source: &mut Source) -> String {
    let client = source.rank(3000) as u32;
    let [a, b, c, _] = client.wrapping_mul(0x9e37_79b9).to_be_bytes();
    let system = [
        "Windows NT 10.0; Win64; x64",
        "X11; Linux x86_64",
        "Macintosh; Intel Mac OS X 10_15_7",
    ];
    format!(
        "10.{a}.{b}.{c} - - [{}] \"{} /{} HTTP/1.1\" {} {} \"https://example.com/{}\" \"Mozilla/5.0 ({}) AppleWebKit/537.36 Chrome/{}.0 Safari/537.36\"\n",
        source.time(),
        source.pick(&["GET", "GET", "POST", "PUT"]),
        source.phrase(2000, "/"),
        source.pick(&["200", "304", "404", "500"]),
        source.rank(90_000),
        source.phrase(200, "/"),
        system[client as usize % 3],
        120 + client % 14,
    )
}

fn prose_line(source: &mut Source, words: usize) -> String {
    let start = source.rng.usize(..source.words.len() - words);
    let prose = source.words[start..start + words].join(" ");
    format!(
        "{} INFO request={:016x} {prose}\n",
        source.time(),
        source.rng.u64(..)
    )
}

fn row(source: &mut Source, groups: usize) -> String {
    let mut row = format!("{},{}", source.time(), source.rng.u32(..1_000_000));
    for _ in 0..groups {
        let (word, price, count) = (source.word(), source.rng.f64() * 500., source.rank(1000));
        let state = source.pick(&["shipped", "pending", "returned", "cancelled"]);
        let region = source.pick(&["eu-west", "us-east", "ap-south"]);
        write!(row, ",{word},{price:.2},{count},{state},{region}").expect("a string takes it");
    }
    row + "\n"
}
