//! `compress` and `decompress` on 2 threads, from the page cache to a new file or a pipe.

use crate::Group;
use crate::harness::{Bench, Contender};

pub const GROUPS: &[Group] = &[
    ("stream-huffman", huffman),
    ("stream-silesia", silesia),
    ("stream-bf16", bf16),
    ("stream-memory", memory),
    ("stream-foreign", foreign),
];

/// A program's command to compress, and its command to decompress.
type Codec = (&'static str, &'static str);

const HUFFAR: Codec = ("huffar -T2", "huffar -d -T2");
const FASTEST: Codec = ("huffar -1 -T2", HUFFAR.1);
const ONE_THREAD: Codec = ("huffar -1 -T1", "huffar -d -T1");
const ZSTD: Codec = ("zstd -T2", "zstd -d");
const ZSTD_FASTEST: Codec = ("zstd -1 -T2", ZSTD.1);
const LZ4: Codec = ("lz4 -1", "lz4 -d");
/// Through a pipe or not, `cat` may copy within the kernel: no program that looks at the bytes can.
const CAT: Codec = ("cat", "cat");

fn huffman(bench: &Bench) {
    let ours = ("huffar --method huffman -T2", HUFFAR.1);
    let codecs = [ours, ("pigz -H -p2", "pigz -d"), CAT];
    both_ways(bench, "Silesia, Huffman alone", "silesia/*", &codecs);
}

fn silesia(bench: &Bench) {
    both_ways(
        bench,
        "Silesia",
        "silesia/*",
        &[FASTEST, ONE_THREAD, ZSTD_FASTEST, LZ4, CAT],
    );
}

fn bf16(bench: &Bench) {
    both_ways(
        bench,
        "bf16 weights",
        "weights/bf16.bin",
        &[HUFFAR, FASTEST, ONE_THREAD, ZSTD, ZSTD_FASTEST, CAT],
    );
}

/// `cat` of other programs' files into a pipe, beside their own programs.
fn foreign(bench: &Bench) {
    for files in ["silesia", "tables", "weights"] {
        bench.prepare(&format!("cat \"$CORPUS\"/{files}/* > content"));
        for (compressor, peer) in [("gzip", "zcat"), ("zstd", "zstdcat")] {
            bench.prepare(&format!("{compressor} < content > packed"));
            let contenders = ["huffar cat -T2", "huffar cat -T1", peer]
                .map(|it| Contender::new(it, &format!("{it} packed | cat > /dev/null")));
            bench.compare(
                &format!("{files}, in {compressor}"),
                bench.size("content"),
                &contenders,
            );
        }
    }
}

/// Repeats `files` to 500 MB. They are larger than any codec's window.
fn both_ways(bench: &Bench, title: &str, files: &str, codecs: &[Codec]) {
    bench.prepare(&format!(
        "touch in; while (( $(wc -c < in) < 500000000 )); do cat \"$CORPUS\"/{files} >> in; done
         truncate -s 500000000 in"
    ));
    for (number, (compress, _)) in codecs.iter().enumerate() {
        bench.prepare(&format!("{compress} < in > in.{number}"));
    }
    bench.prepare(&format!("{} < in.0 | cmp - in; sync in in.*", codecs[0].1));

    for (sink, target) in [("a file", "out"), ("/dev/null", "/dev/null")] {
        let contender = |command: &str, input: &str| {
            let contender = Contender::new(command, &format!("{command} < {input} > {target}"));
            contender.after_touching(input, target)
        };
        let (forth, back): (Vec<_>, Vec<_>) = (codecs.iter().enumerate())
            .map(|(n, codec)| {
                (
                    contender(codec.0, "in"),
                    contender(codec.1, &format!("in.{n}")),
                )
            })
            .unzip();
        bench.compare(
            &format!("{title}: compress to {sink}"),
            bench.size("in"),
            &forth,
        );
        bench.compare(
            &format!("{title}: decompress to {sink}"),
            bench.size("in"),
            &back,
        );
    }
}

/// The peak is that of the largest process, which is huffar.
fn memory(bench: &Bench) {
    const BYTES: u64 = 5 << 30;
    bench.prepare("cat \"$CORPUS\"/silesia/* \"$CORPUS\"/weights/* > in; huffar -T2 < in > in.hfr");
    let copies = BYTES.div_ceil(bench.size("in"));
    let bytes = copies * bench.size("in");
    let repeated = |file: &str| format!("for _ in $(seq {copies}); do cat {file}; done");
    let (compress, decompress) = HUFFAR;
    let both = format!("{compress} | {decompress}");
    let contenders =
        [(compress, "in"), (decompress, "in.hfr"), (&both, "in")].map(|(command, file)| {
            Contender::new(
                command,
                &format!("{} | {command} | cat > /dev/null", repeated(file)),
            )
        });
    bench.compare("From a pipe to a pipe", bytes, &contenders);
}
