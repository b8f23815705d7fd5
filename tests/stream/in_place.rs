//! Decoding on all cores into the caller's slice, and stores of the caller's own bytes.

use huffar::{Base, Error, Options};

use crate::common::{MIB, code, floats, noise, table, text};

/// Frames of each method, and ones that copy from near and from far.
fn mixed() -> Vec<u8> {
    let own = [
        text(MIB + 5, 1),
        noise(2 * MIB, 2),
        code(MIB, 3),
        floats(MIB, 4),
        table(MIB, 5),
    ]
    .concat();
    [&own[..], &own[MIB / 2..4 * MIB], &noise(MIB + 9, 6)].concat()
}

fn each_kind_of_stream(content: &[u8]) -> [Options; 6] {
    let base = Base::new("old", content[MIB..5 * MIB].to_vec()).unwrap();
    let level = |level| Options::new().level(level).threads(3);
    [
        level(1),
        level(3),
        level(4),
        level(1).long(true),
        level(3).parity(2),
        level(3).base(base),
    ]
}

#[test]
fn a_slice_is_filled_on_all_cores() {
    let content = mixed();
    for options in each_kind_of_stream(&content) {
        let packed = huffar::compress_with(&content, &options).unwrap().repeat(2);
        let length = huffar::decompressed_length(&packed, &options).unwrap() as usize;
        let mut output = vec![7; length + 1];
        assert_eq!(
            huffar::decompress_into(&packed, &mut output, &options).unwrap(),
            length
        );
        assert!(
            output == [&content[..], &content, &[7]].concat(),
            "{options:?}"
        );
        let short = huffar::decompress_into(&packed, &mut output[..length - 1], &options);
        assert!(matches!(short, Err(Error::OutputLimit { .. })));
    }
}

#[test]
fn shared_bytes_compress_as_a_slice_does() {
    let (content, options, mut packed) = (mixed(), Options::new().level(3), Vec::new());
    let shared = bytes::Bytes::from(content.clone());
    huffar::io::compress(huffar::io::Input::stored(&shared), &mut packed, &options).unwrap();
    assert!(packed == huffar::compress_with(&content, &options).unwrap());
}

#[test]
fn after_damage_a_slice_holds_only_zeros_and_content() {
    let content = mixed();
    for options in each_kind_of_stream(&content).into_iter().take(4) {
        let packed = huffar::compress_with(&content, &options).unwrap();
        for position in (100..packed.len()).step_by(packed.len() / 7) {
            let (mut packed, mut output) = (packed.clone(), vec![0; content.len()]);
            packed[position] ^= 0x10;
            let decoded = huffar::decompress_into(&packed, &mut output, &options);
            assert!(matches!(decoded, Err(Error::Damaged { .. })), "{decoded:?}");
            let mut frames = output.chunks(MIB).zip(content.chunks(MIB));
            assert!(frames.all(|(got, right)| got == right || got.iter().all(|&it| it == 0)));
        }
    }
}

#[cfg(feature = "store")]
mod stores {
    use std::io::{Cursor, Read};

    use huffar::Damage;
    use huffar::store::{Content, CreateOptions, OpenOptions};

    use super::*;

    fn open(packed: Vec<u8>, options: &Options) -> Content {
        let opening = OpenOptions::new().stream(options.clone());
        opening
            .open_bytes(packed, "packed")
            .unwrap()
            .content()
            .unwrap()
    }

    #[test]
    fn any_range_is_read_on_all_cores() {
        let (content, mut rng) = (mixed(), fastrand::Rng::with_seed(1));
        for options in each_kind_of_stream(&content) {
            let opened = open(huffar::compress_with(&content, &options).unwrap(), &options);
            for _ in 0..25 {
                let start = rng.usize(..content.len() + MIB) & [!0, !(MIB - 1)][rng.usize(..2)];
                let mut buffer = vec![0; [0, 9, MIB, 3 * MIB + 1, 12 * MIB][rng.usize(..5)]];
                let count = opened
                    .read_into(&mut buffer, start as u64, &options)
                    .unwrap();
                let rest = content.get(start..).unwrap_or_default();
                assert!(
                    buffer[..count] == rest[..rest.len().min(buffer.len())],
                    "{options:?}"
                );
            }
        }
    }

    #[test]
    fn frames_of_two_versions_fail_a_whole_read() {
        let (old, new) = (noise(4 * MIB, 1), noise(4 * MIB, 2));
        let mut packed = huffar::compress(&old);
        let second = packed.windows(64).position(|it| it == &old[MIB..][..64]);
        let border = second.unwrap() - 26;
        packed[..border].copy_from_slice(&huffar::compress(&new)[..border]);
        let (options, mut buffer) = (Options::new(), vec![0; 4 * MIB]);
        let errors = [
            open(packed.clone(), &options)
                .read_into(&mut buffer, 0, &options)
                .unwrap_err(),
            open(packed, &options)
                .read_to_end(&mut buffer)
                .unwrap_err()
                .into(),
        ];
        for error in errors {
            assert!(
                matches!(
                    error,
                    Error::Damaged {
                        cause: Damage::End,
                        ..
                    }
                ),
                "{error}"
            );
        }
    }

    #[test]
    fn a_store_is_written_to_any_writer_and_read_once_from_any_reader() {
        let (mut reader, writer) = std::io::pipe().unwrap();
        let mut writer = CreateOptions::new()
            .create_in_writer(writer, "pipe")
            .unwrap();
        huffar::io::compress(&b"abracadabra"[..], &mut writer, &Options::new()).unwrap();
        writer.commit().unwrap();
        let mut packed = Vec::new();
        reader.read_to_end(&mut packed).unwrap();

        let store = OpenOptions::new()
            .open_reader(Cursor::new(packed), "pipe")
            .unwrap();
        assert!(store.content().is_err());
        assert_eq!(
            std::io::read_to_string(store.reader().unwrap()).unwrap(),
            "abracadabra"
        );
        let again = store.reader().err().unwrap().to_string();
        assert!(
            again.starts_with("pipe: it can be read only once"),
            "{again}"
        );
    }
}
