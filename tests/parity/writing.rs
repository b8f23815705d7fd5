//! Every way to write a stream gives it the same parity.

use std::io::Write;

use bytes::BytesMut;
use huffar::Options;
use tokio::io::AsyncWriteExt;
use tokio_util::codec::Encoder;

use crate::common::{MIB, encoded, events, noise};
use crate::damage::{Damage, condition, repaired};

#[tokio::test]
async fn all_writers_and_thread_counts_agree() {
    // The second length has two groups.
    for (length, percent) in [(0, 5), (2 * MIB + 5, 5), (52 * MIB, 50)] {
        let (content, options) = (noise(length, 1), Options::new().parity(percent));
        let expected = huffar::compress_with(&content, &options).unwrap();
        assert!(huffar::decompress(&expected).unwrap() == content);
        assert!(condition(&expected, None).is_intact);
        for threads in [1, 3] {
            let (options, mut packed) = (options.clone().threads(threads), Vec::new());
            let totals = huffar::io::compress(&content[..], &mut packed, &options).unwrap();
            assert!(packed == expected && totals.compressed == packed.len() as u64);

            let mut writer = huffar::io::Writer::with_options(Vec::new(), &options);
            writer.write_all(&content).unwrap();
            assert!(writer.finish().unwrap() == expected);
        }
        let mut packed = Vec::new();
        huffar::stream::compress(&content[..], &mut packed, &options)
            .await
            .unwrap();
        assert!(packed == expected);

        let mut writer = huffar::stream::Writer::with_options(Vec::new(), &options);
        writer.write_all(&content).await.unwrap();
        writer.shutdown().await.unwrap();
        assert!(*writer.get_ref() == expected);

        let (mut encoder, mut packed) = (
            huffar::codec::Encoder::with_options(&options),
            BytesMut::new(),
        );
        encoder.encode(content.into(), &mut packed).unwrap();
        assert!([packed.freeze(), encoder.end()].concat() == expected);
    }
}

#[test]
fn messages_go_out_at_once_and_get_parity_in_the_end() {
    let (messages, options) = (events(5000, 300, 1), Options::new().history(true));
    let (plain, protected) = (
        encoded(&messages, &options),
        encoded(&messages, &options.parity(10)),
    );
    assert_eq!(plain[1..5000], protected[1..5000]);
    let file = protected.concat();
    assert!(huffar::decompress(&file).unwrap() == messages.concat());
    assert!(repaired(&Damage::Zeroed(0..9000).to(&file), None).unwrap() == file);
}

#[test]
fn a_group_can_end_between_messages() {
    let messages = Vec::from_iter(noise(52 * MIB, 2).chunks(8191).map(<[u8]>::to_vec));
    let file = encoded(&messages, &Options::new().history(true).parity(50)).concat();
    assert!(huffar::decompress(&file).unwrap() == messages.concat());
    assert!(condition(&file, None).is_intact);
}
