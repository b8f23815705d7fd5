//! Random reads from one open archive or stored file.

use std::io::{copy, sink};
use std::path::Path;
use std::time::Instant;

use huffar::archive::{Archive, MemberKind, Options, blocking};
use huffar::io::{Input, ReadAt};
use huffar::store::Store;

use crate::Group;
use crate::harness::{Bench, median};

pub const GROUPS: &[Group] = &[("opened", opened)];

const READS: usize = 1000;

fn opened(bench: &Bench) {
    println!(
        "\nThe Rust HTML docs: {READS} random reads (median ratio of {})\n",
        bench.runs
    );
    println!(
        "| level | members: ms by `read` | speed from an `Archive` | in sorted order | `read_at`: ms on 1 thread | speed on 2 |"
    );
    println!("|---|--:|--:|--:|--:|--:|");
    for level in [1, 3, 6] {
        bench.prepare(&format!(
            "huffar create -qf -{level} a.hfr -C \"$(rustc --print sysroot)/share/doc/rust\" html"
        ));
        let path = &bench.path("a.hfr");
        let archive = Archive::open(path).expect("it is whole");
        let is_small =
            |it: &&huffar::archive::Member| it.kind() == MemberKind::File && it.size() < 64 << 10;
        let mut random = Vec::from_iter(archive.members().filter(is_small).map(|it| it.name()));
        fastrand::Rng::with_seed(1).shuffle(&mut random);
        random.truncate(READS);
        let mut sorted = random.clone();
        sorted.sort();

        let works: [&dyn Fn(); 5] = [
            &|| by_read(path, &random),
            &|| by_archive(path, &random),
            &|| by_archive(path, &sorted),
            &|| by_read_at(path, 1),
            &|| by_read_at(path, 2),
        ];
        let times = bench.in_turns(&works, |work| {
            let start = Instant::now();
            work();
            start.elapsed().as_secs_f64()
        });
        let ms = |it: usize| 1e3 * median(times[it].iter().copied());
        let speed =
            |base: usize, it: usize| median(times[base].iter().zip(&times[it]).map(|(a, b)| a / b));
        println!(
            "| {level} | {:.0} | {:.1}x | {:.1}x | {:.0} | {:.2}x |",
            ms(0),
            speed(0, 1),
            speed(0, 2),
            ms(3),
            speed(3, 4)
        );
    }
}

fn by_read(path: &Path, names: &[&Path]) {
    let file = std::fs::File::open(path).expect("it is there");
    for name in names {
        let report = blocking::read(Input::stored(&file), sink(), &Options::new().select(name));
        assert_eq!(report.expect("it is whole").members, 1);
    }
}

/// The time includes opening it.
fn by_archive(path: &Path, names: &[&Path]) {
    let archive = Archive::open(path).expect("it is whole");
    for name in names {
        copy(
            &mut archive.open_member(name).expect("it is there"),
            &mut sink(),
        )
        .expect("it is whole");
    }
}

fn by_read_at(path: &Path, threads: usize) {
    let content = &Store::open(path)
        .and_then(|it| it.content())
        .expect("it is whole");
    let mut random = fastrand::Rng::with_seed(1);
    let offsets = Vec::from_iter((0..READS).map(|_| random.u64(..content.len())));
    let read = |offset: &u64| {
        assert!(
            content
                .read_at(&mut [0; 4096], *offset)
                .expect("it is whole")
                > 0
        )
    };
    std::thread::scope(|scope| {
        for share in offsets.chunks(READS / threads) {
            scope.spawn(move || share.iter().for_each(read));
        }
    });
}
