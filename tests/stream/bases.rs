//! Streams with a base, through the library: how small they are, and each way to write and read them.

use std::io::{Cursor, Read, Seek, SeekFrom, Write};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::SeqCst};

use huffar::io::{self, Input, ReadAt};
use huffar::{Base, BaseFault, Error, Options};

use crate::common::{MIB, bf16, floats, model, noise, prose, table, tuned};

fn against(old: &[u8]) -> Options {
    let base = Base::new("old", old.to_vec()).unwrap();
    Options::new().level(3).base(base)
}

/// The size of `new` as the changes to `old`, once it has come back.
fn size(old: &[u8], new: &[u8]) -> usize {
    let options = against(old);
    let packed = huffar::compress_with(new, &options).unwrap();
    assert!(huffar::decompress_with(&packed, &options).unwrap() == new);
    packed.len()
}

fn alone(content: &[u8]) -> usize {
    let packed = huffar::compress_with(content, &Options::new().level(3));
    packed.unwrap().len()
}

/// A base that counts what is read of it, and that can change.
struct Watched {
    bytes: Vec<u8>,
    read: Arc<AtomicUsize>,
    has_changed: Arc<AtomicBool>,
}

impl ReadAt for Watched {
    fn read_at(&self, buffer: &mut [u8], position: u64) -> std::io::Result<usize> {
        let count = self.bytes.read_at(buffer, position)?;
        self.read.fetch_add(count, SeqCst);
        if self.has_changed.load(SeqCst) && count > 0 {
            buffer[count / 2] ^= 1;
        }
        Ok(count)
    }

    fn size(&self) -> std::io::Result<u64> {
        self.bytes.size()
    }
}

fn watched(bytes: &[u8]) -> (Options, Arc<AtomicUsize>, Arc<AtomicBool>) {
    let (read, has_changed) = (Arc::default(), Arc::default());
    let base = Watched {
        bytes: bytes.into(),
        read: Arc::clone(&read),
        has_changed: Arc::clone(&has_changed),
    };
    let options = Options::new().base(Base::new("old", base).unwrap());
    (options, read, has_changed)
}

#[test]
fn stretches_are_found_wherever_they_have_moved() {
    for old in [noise(5 * MIB, 1), prose(5 * MIB, 1), floats(5 * MIB, 1)] {
        let new = Vec::from_iter(old.chunks(100_003).rev().flatten().copied());
        let size = size(&old, &new);
        assert!(size < alone(&new) / 100, "{size}");
    }
}

#[test]
fn records_that_have_moved_within_their_pages_cost_a_few_bytes_each() {
    let old = noise(2 * MIB, 1);
    let mut new = old.clone();
    for page in new.chunks_mut(4096).step_by(8) {
        fastrand::Rng::with_seed(1).shuffle(page.as_chunks_mut::<32>().0);
    }
    let (size, records) = (size(&old, &new), 2 * MIB / 8 / 32);
    assert!(size < 5 * records, "{size}");
}

#[test]
fn a_grown_table_costs_little_more_than_its_new_rows() {
    let new = table(3 * MIB, 1);
    let (old, rows) = new.split_at(3 * MIB - 400_000);
    assert!(size(old, &new) < alone(rows) / 10 * 11);
}

#[test]
fn numbers_of_each_type_are_coded_as_differences_at_any_phase() {
    let old = floats(3 * MIB, 1);
    let new = tuned(&old, 2);
    let each = |bytes: &[u8], convert: &dyn Fn(f32) -> Vec<u8>| {
        let values = bytes.as_chunks().0.iter().map(|it| f32::from_le_bytes(*it));
        Vec::from_iter(values.flat_map(convert))
    };
    let fp16 = |value: f32| {
        let magnitude = (value.abs() * 2f32.powi(-112)).to_bits() >> 13;
        (magnitude as u16 | u16::from(value < 0.) << 15)
            .to_le_bytes()
            .into()
    };
    type Convert<'a> = &'a dyn Fn(&[u8]) -> Vec<u8>;
    let types: [(&str, usize, Convert); 5] = [
        ("fp32", 85, &|it| it.into()),
        ("bf16", 60, &bf16),
        ("fp16", 70, &|it| each(it, &fp16)),
        ("bytes", 50, &|it| {
            each(it, &|value| vec![(value * 2000.) as i8 as u8])
        }),
        ("64 bits", 97, &|it| {
            each(it, &|value| (f64::from(value).sin()).to_le_bytes().into())
        }),
    ];
    for (phase, (name, percent, convert)) in types.into_iter().enumerate() {
        let [old, new] = [&old, &new].map(|it| [vec![b'#'; 70 + phase], convert(it)].concat());
        let packed = huffar::compress_with(&new, &against(&old)).unwrap();
        let first = huffar::explain::Frames::new(&packed[..]).next().unwrap();
        let names = Vec::from_iter(
            first
                .unwrap()
                .sections()
                .unwrap()
                .iter()
                .map(|it| it.name()),
        );
        assert!(
            names.contains(&format!("base, differences, {name}")),
            "{names:?}"
        );
        let (size, alone) = (size(&old, &new), alone(&new));
        assert!(100 * size < percent * alone, "{name}: {size} of {alone}");
    }
}

#[test]
fn arrays_of_different_types_may_follow_each_other_and_have_infinities() {
    let file = |change: fn(&[u8], u64) -> Vec<u8>, is_mixed: bool| {
        let mut arrays = Vec::from_iter((0..12).map(|number| {
            let mut array = change(&floats(200_000, number), 99);
            if is_mixed {
                array
                    .chunks_mut(1024)
                    .for_each(|it| it[..4].copy_from_slice(&f32::INFINITY.to_le_bytes()));
            }
            (
                number % 2,
                if number % 2 == 0 { bf16(&array) } else { array },
            )
        }));
        arrays.sort_by_key(|&(kind, _)| if is_mixed { 0 } else { kind });
        Vec::from_iter(arrays.into_iter().flat_map(|(_, array)| array))
    };
    let [sorted, mixed] =
        [false, true].map(|it| size(&file(|it, _| it.into(), it), &file(tuned, it)));
    assert!(mixed < sorted / 100 * 103, "{mixed}, {sorted}");
}

#[test]
fn a_few_changed_numbers_cost_a_few_bits_each() {
    let old = bf16(&floats(4 * MIB, 1));
    let (mut new, mut rng) = (old.clone(), fastrand::Rng::with_seed(1));
    let count = old.len() / 2 / 30;
    (0..count).for_each(|_| new[2 * rng.usize(..old.len() / 2)] ^= 1);
    assert!(size(&old, &new) < 2 * count);
}

#[test]
fn tensors_are_paired_whatever_their_order_and_prefix() {
    let weights = Vec::from_iter((0..12).map(|it| floats(400_000, it)));
    let file = |prefix: &str, order: &[usize], change: fn(&[u8], u64) -> Vec<u8>| {
        let tensor = |&it: &usize| {
            (
                format!("{prefix}layer.{it}.weight"),
                bf16(&change(&weights[it], 50 + it as u64)),
            )
        };
        model(&Vec::from_iter(order.iter().map(tensor)))
    };
    let order = Vec::from_iter(0..12);
    let old = file("bert.", &order, |it, _| it.into());
    let in_order = size(&old, &file("bert.", &order, tuned));
    assert!(in_order < old.len() / 5 * 2);
    for prefix in ["", "bert.", "module.bert.", "model."] {
        let size = size(
            &old,
            &file(prefix, &[7, 1, 11, 0, 10, 3, 9, 2, 5, 8, 6, 4], tuned),
        );
        assert!(size < in_order / 100 * 102, "{prefix}: {size}, {in_order}");
    }
}

#[test]
fn numbers_are_followed_as_headers_between_them_grow() {
    let weights = Vec::from_iter((0..8).map(|it| floats(1_200_000, it)));
    let file = |header: usize, change: fn(&[u8], u64) -> Vec<u8>| {
        let entry = |it: &Vec<u8>| [prose(header, 1), bf16(&change(it, 99))].concat();
        Vec::from_iter(weights.iter().flat_map(entry))
    };
    let old = file(64, |it, _| it.into());
    // In the end they stand further from their old place than any one search looks.
    let (level, shifted) = (size(&old, &file(64, tuned)), size(&old, &file(3001, tuned)));
    assert!(shifted < level / 100 * 106, "{shifted}, {level}");
}

#[test]
fn an_unrelated_base_costs_next_to_nothing() {
    for make in [noise, floats, table] {
        let (old, new) = (make(2 * MIB, 1), make(2 * MIB, 2));
        assert!(size(&old, &new) < alone(&new) / 100 * 101);
    }
}

/// Content of each kind, and a version of it with each kind of change.
fn versions() -> [Vec<u8>; 2] {
    let (text, weights, photo) = (prose(MIB, 1), floats(2 * MIB, 1), noise(MIB, 1));
    let fresh = prose(300_000, 2);
    let new = [
        &photo[777..],
        &fresh,
        &tuned(&weights, 2),
        &text[..600_000],
        &fresh,
    ];
    [[&text[..], &weights, &photo].concat(), new.concat()]
}

#[tokio::test(flavor = "multi_thread")]
async fn every_writer_gives_the_same_bytes_and_every_reader_the_content() {
    let [old, new] = versions();
    for options in [1, 6].map(|level| against(&old).level(level).long(level == 6)) {
        let packed = huffar::compress_with(&new, &options).unwrap();
        assert!(packed.len() < alone(&new) / 3 * 2);
        for options in [1, 3].map(|threads| options.clone().threads(threads)) {
            let (mut piped, mut stored, mut awaited) = (Vec::new(), Vec::new(), Vec::new());
            io::compress(&new[..], &mut piped, &options).unwrap();
            io::compress(Input::stored(&new), &mut stored, &options).unwrap();
            (huffar::stream::compress(&new[..], &mut awaited, &options).await).unwrap();
            let mut writer = io::Writer::with_options(Vec::new(), &options);
            writer.write_all(&new).unwrap();
            assert!(
                [piped, stored, awaited, writer.finish().unwrap()]
                    .iter()
                    .all(|it| *it == packed)
            );
        }
        let [
            mut piped,
            mut stored,
            mut awaited,
            mut read,
            mut sought,
            mut saved,
        ] = Default::default();
        io::decompress(&packed[..], &mut piped, &options).unwrap();
        io::decompress(Input::stored(&packed), &mut stored, &options).unwrap();
        (huffar::stream::decompress(&packed[..], &mut awaited, &options).await).unwrap();
        io::Reader::with_options(&packed[..], &options)
            .read_to_end(&mut read)
            .unwrap();
        let mut reader = io::SeekableReader::with_options(Cursor::new(&packed), &options).unwrap();
        reader
            .seek(SeekFrom::End(-5))
            .and(reader.read(&mut [0; 5]))
            .and(reader.rewind())
            .unwrap();
        reader.read_to_end(&mut sought).unwrap();
        assert!(
            io::salvage(&packed[..], &mut saved, &options)
                .unwrap()
                .faults
                .is_empty()
        );
        assert!(
            [piped, stored, awaited, read, sought, saved]
                .iter()
                .all(|it| *it == new)
        );
    }
}

#[test]
fn flushes_and_history_do_with_less_of_the_base_or_none() {
    let old = noise(3 * MIB + 5000, 1);
    for has_history in [false, true] {
        let options = against(&old).history(has_history);
        let mut writer = io::Writer::with_options(Vec::new(), &options);
        for part in [&old[..100], &old[100..5000], &old[5000..]] {
            writer
                .write_all(part)
                .and_then(|()| writer.flush())
                .unwrap();
        }
        let packed = writer.finish().unwrap();
        assert!(huffar::decompress_with(&packed, &options).unwrap() == old);
        assert_eq!(huffar::decompress(&packed).is_ok(), has_history);
        assert_eq!(packed.len() < 6000, !has_history);
    }
}

#[test]
fn a_range_reads_only_its_own_part_of_the_base() {
    let old = floats(8 * MIB, 1);
    let new = tuned(&old, 2);
    let packed = huffar::compress_with(&new, &against(&old)).unwrap();
    let ((options, read, _), mut part) = (watched(&old), Vec::new());
    let range = 5 * MIB + 100..5 * MIB + 200;
    let offsets = range.start as u64..range.end as u64;
    io::decompress_range(Input::stored(&packed), offsets, &mut part, &options).unwrap();
    assert!(part == new[range]);
    assert!(read.load(SeqCst) <= MIB + MIB / 8, "{read:?}");
}

#[test]
fn a_base_that_changes_after_it_has_been_indexed_fails_the_encoder() {
    let [old, new] = versions();
    let (options, _, has_changed) = watched(&old);
    let options = options
        .threads(1)
        .progress(move |_| has_changed.store(true, SeqCst));
    let error = io::compress(&new[..], std::io::sink(), &options).unwrap_err();
    assert!(
        matches!(
            error,
            Error::Base {
                cause: BaseFault::Changed,
                ..
            }
        ),
        "{error}"
    );
}

#[test]
fn joined_streams_each_take_their_own_base() {
    let olds = [noise(MIB + 5, 1), noise(MIB + 5, 2)];
    let packed = olds
        .each_ref()
        .map(|it| huffar::compress_with(&it[3..], &against(it)).unwrap());
    let file = [&packed[0][..], &huffar::compress(b"between"), &packed[1]].concat();
    let content = [&olds[0][3..], b"between", &olds[1][3..]].concat();
    let both = against(&olds[1]).base(Base::new("other", olds[0].clone()).unwrap());
    assert!(huffar::decompress_with(&file, &both).unwrap() == content);
    let mut part = Vec::new();
    io::decompress_range(Input::stored(&file), 10..2 * MIB as u64, &mut part, &both).unwrap();
    assert!(part == content[10..2 * MIB]);
    let error = huffar::decompress_with(&file, &against(&olds[0])).unwrap_err();
    assert!(
        matches!(
            error,
            Error::Base {
                cause: BaseFault::Content { .. },
                ..
            }
        ),
        "{error}"
    );
}
