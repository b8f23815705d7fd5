//! The seekable reader.

use std::io::{self, Cursor, ErrorKind, Read, Seek, SeekFrom};
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use huffar::Error;
use huffar::stream::SeekableReader;
use tokio::io::{AsyncReadExt, AsyncSeekExt};

use crate::common::{MIB, noise, text};
use crate::frames::{mixed, pack, spans};

async fn read_at(reader: &mut SeekableReader, offset: usize, length: usize) -> io::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    reader.seek(SeekFrom::Start(offset as u64)).await?;
    reader.take(length as u64).read_to_end(&mut bytes).await?;
    Ok(bytes)
}

#[tokio::test]
async fn any_range_of_any_layout_is_right() {
    let content = mixed(3 * MIB + 123);
    let (front, back) = content.split_at(MIB + 77);
    let empty = huffar::compress(b"");
    let layouts = [
        huffar::compress(&content),
        [pack(&content, 40_001), vec![0; 50_000]].concat(),
        [
            empty.clone(),
            pack(front, MIB),
            vec![0; 9],
            empty,
            pack(back, 300_000),
        ]
        .concat(),
    ];
    let mut rng = fastrand::Rng::with_seed(1);
    for packed in layouts {
        let mut reader = SeekableReader::open(Cursor::new(packed)).await.unwrap();
        assert_eq!(reader.content_length(), content.len() as u64);
        let edges = [
            0,
            MIB - 1,
            MIB,
            front.len() - 1,
            front.len(),
            content.len() - 1,
            content.len(),
        ];
        let others: Vec<_> = (0..20).map(|_| rng.usize(..content.len())).collect();
        for offset in edges.into_iter().chain(others) {
            let length = rng.usize(1..200_000);
            let expected = &content[offset..content.len().min(offset + length)];
            assert!(
                read_at(&mut reader, offset, length).await.unwrap() == expected,
                "{offset}"
            );
        }
        assert!(read_at(&mut reader, 9 * MIB, 1).await.unwrap().is_empty());
        let error = reader.seek(SeekFrom::End(-(4 << 20))).await.unwrap_err();
        assert_eq!(error.kind(), ErrorKind::InvalidInput);
    }
}

struct Counted(Cursor<Vec<u8>>, Arc<AtomicUsize>);

impl Read for Counted {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.1.fetch_add(1, Ordering::Relaxed);
        Read::read(&mut self.0, buffer)
    }
}

impl Seek for Counted {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        Seek::seek(&mut self.0, to)
    }
}

#[tokio::test]
async fn the_index_spares_reading_the_other_frames() {
    let reads = Arc::new(AtomicUsize::new(0));
    let packed = [huffar::compress(&vec![1; 64 * MIB]), vec![0; 512]].concat();
    let source = Counted(Cursor::new(packed), Arc::clone(&reads));
    let mut reader = SeekableReader::open(source).await.unwrap();
    assert_eq!(read_at(&mut reader, 40 * MIB, 2).await.unwrap(), [1, 1]);
    assert!(reads.load(Ordering::Relaxed) < 16);
}

#[tokio::test]
async fn reading_on_through_tiny_frames_passes_each_header_once() {
    let (content, reads) = (text(5000, 1), Arc::new(AtomicUsize::new(0)));
    let source = Counted(Cursor::new(pack(&content, 10)), Arc::clone(&reads));
    let mut reader = SeekableReader::open(source).await.unwrap();
    assert_eq!(read_at(&mut reader, 0, 5000).await.unwrap(), content);
    assert!(reads.load(Ordering::Relaxed) < 3 * 500);
}

#[tokio::test]
async fn damage_fails_only_the_reads_that_need_it() {
    let content = noise(3 * MIB, 1);
    let mut packed = huffar::compress(&content);
    let second = spans(&packed)[1].clone();
    packed[second.start..second.start + 100].fill(0);
    let mut reader = SeekableReader::open(Cursor::new(packed)).await.unwrap();
    let error = read_at(&mut reader, MIB - 1, 2).await.unwrap_err();
    assert!(
        matches!(error.into(), Error::Damaged { position, .. } if position == second.start as u64)
    );
    assert_eq!(
        read_at(&mut reader, 2 * MIB, 9).await.unwrap(),
        content[2 * MIB..][..9]
    );
}

#[tokio::test]
async fn a_cut_file_does_not_open() {
    let packed = huffar::compress(&vec![1; 2 * MIB]);
    for length in 0..packed.len() {
        let result = SeekableReader::open(Cursor::new(packed[..length].to_vec())).await;
        assert!(
            matches!(result, Err(Error::Truncated { .. })),
            "{length}: {result:?}"
        );
    }
}

#[tokio::test]
async fn trailing_bytes_are_named_only_behind_whole_content() {
    let mut packed = [pack(&noise(300, 1), 100), b"junk".into()].concat();
    let open = |packed: &[u8]| SeekableReader::open(Cursor::new(packed.to_vec()));
    assert!(matches!(
        huffar::decompress(&packed),
        Err(Error::TrailingBytes { .. })
    ));
    assert!(matches!(
        open(&packed).await,
        Err(Error::TrailingBytes { .. })
    ));
    packed[200] ^= 1;
    assert!(matches!(
        huffar::decompress(&packed),
        Err(Error::Damaged { .. })
    ));
    assert!(matches!(open(&packed).await, Err(Error::Damaged { .. })));
}
