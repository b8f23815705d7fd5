//! Built streams whose frames draw on others, with a case on each side of each rule.

pub mod builder;

use huffar::{Damage, Error};

use self::builder::{
    Fields, Frame, LINKS, LONG, List, Stream, Written, from, list, padded, plain, seal,
};
use crate::built::{DATA, MEMBERS, WINDOW, flips, repeated, section, stored};
use crate::common::{MIB, code};
use crate::decoder::Decoder;

/// A stream that allows everything, before the frame `number`.
fn before(number: usize) -> Stream {
    Stream::new(32, LONG | LINKS).up_to(number * MIB)
}

/// Runs `check` for long copies and for far ones, with what puts such a list in the frame `number`.
fn for_each_list(number: usize, check: impl Fn(&dyn Fn(List) -> Stream)) {
    let stream = before(number);
    for which in 0..2 {
        check(&|list| stream.clone().frame(Frame::new().list(which, list)));
    }
}

#[test]
fn the_body_of_the_window_frame() {
    let with = |body: &[u8]| {
        Stream::default()
            .with(|it| it.stored(WINDOW, body))
            .simple(0, b"data")
    };
    for body in [[0, 0], [0, 3], [1, 1], [32, 2], [0, 4], [32, 7]] {
        with(&body).assert_read();
    }
    Stream::new(32, 3).assert_read();
    for body in [&[][..], &[32], &[33]] {
        with(body).breaks("two bytes");
    }
    for body in [&[33, 0][..], &[255, 0], &[32, 16], &[0, 0x80], &[32, 0, 0]] {
        assert!(matches!(
            with(body).error("newer"),
            Error::NeedsNewer { .. }
        ));
    }
    for coding in [1, 2] {
        let long = Stream::default().with(|it| it.coded(WINDOW, coding, &[0; 99]));
        assert!(matches!(long.error("newer"), Error::NeedsNewer { .. }));
    }
}

#[test]
fn the_window_frame_is_the_first() {
    for kind in [DATA, WINDOW, MEMBERS, 0x83] {
        let stream = Stream::default().with(|it| it.stored(kind, &[1, 0]).stored(WINDOW, &[1, 0]));
        stream.simple(0, b"data").breaks("is the first");
    }
}

#[test]
fn a_window_does_not_outlast_its_stream() {
    let second = Stream::default()
        .up_to(MIB)
        .frame(Frame::new().far(from(1)));
    let file = [before(1).builder.end(), second.builder.end()].concat();
    assert_eq!(
        Decoder::default().file(&file).map(drop),
        Err("a source is in the window")
    );
    assert!(matches!(
        huffar::decompress(&file),
        Err(Error::Damaged { .. })
    ));
}

#[test]
fn far_copies_stay_in_the_window() {
    for window in [1, 3, 32] {
        let stream = Stream::new(window as u8, LONG).up_to((window + 1) * MIB);
        let frame = Frame::new().far(from(window)).long(from(window + 1));
        stream.clone().frame(frame).assert_read();
        stream
            .frame(Frame::new().far(from(window + 1)))
            .breaks("in the window");
    }
    for stream in [Stream::default(), Stream::new(0, LONG | LINKS)] {
        stream
            .up_to(MIB)
            .frame(Frame::new().far(from(1)))
            .breaks("in the window");
    }
}

#[test]
fn long_copies_need_their_flag_and_no_window() {
    let with = |stream: Stream| stream.up_to(MIB).frame(Frame::new().long(from(1)));
    with(Stream::new(0, LONG)).assert_read();
    with(Stream::new(32, LINKS)).breaks("allows long copies");
    with(Stream::default()).breaks("allows long copies");
}

#[test]
fn a_list_has_1_to_8_earlier_sources() {
    for_each_list(2, |with| {
        with(from(2)).assert_read();
        with(from(3)).breaks("an earlier frame");
        with(from(0)).breaks("an earlier frame");
        // A frame may be listed twice, with an end for each time.
        let starts = [(7, 100), (0, 50), (1, 9), (7, 0)];
        let starts = starts.into_iter().chain((2..7).map(|source| (source, 1)));
        let copies = Vec::from_iter(starts.map(|(source, start)| (source, 1, 20, start)));
        with(list(&[2, 1, 1, 2, 2, 2, 1, 2], &copies)).assert_read();
        with(list(&[1; 8], &copies[..8])).breaks("has a copy");
        with(list(&[1; 9], &copies)).breaks("1 to 8");
        with(list(&[1; 7], &copies)).breaks("is in the list");
        with(list(&[], &copies)).breaks("1 to 8");
    });
}

#[test]
fn every_source_has_its_identity() {
    for_each_list(2, |with| {
        let both = list(&[1, 2], &[(0, 5, 200, 7), (1, 0, 16, 0)]);
        with(both.clone()).assert_read();
        for change in [
            |it: &mut Fields| it.identities[0] ^= 1,
            |it: &mut Fields| it.identities[1] ^= 1,
        ] {
            let error = with(List {
                change,
                ..both.clone()
            })
            .error("identity");
            assert!(
                matches!(
                    error,
                    Error::Damaged {
                        cause: Damage::Source,
                        ..
                    }
                ),
                "{error:?}"
            );
        }
    });
}

#[test]
fn a_copy_lies_within_its_source_and_the_whole() {
    for_each_list(1, |with| {
        let one = |gap, length, start| with(list(&[1], &[(0, gap, length, start)]));
        one(0, 300, 0).assert_read();
        one(900, 16, 284).assert_read();
        one(0, 301, 0).breaks("its source's rest");
        one(0, 16, 285).breaks("its source's rest");
        one(0, 16, -1).breaks("its source's rest");
        one(0, 16, (1 << 27) - 1).breaks("its source's rest");
        one(901, 16, 0).breaks("within the whole");
        one((1 << 28) - 1, 16, 0).breaks("within the whole");
    });
}

#[test]
fn the_count_of_copies() {
    let stream = before(1);
    for which in 0..2 {
        let with = |list| stream.clone().frame(Frame::default().list(which, list));
        let full = list(&[1], &[(0, 0, 16, 3); 40]);
        with(full.clone()).assert_read();
        let change = |it: &mut Fields| {
            it.count += 1;
            it.streams.iter_mut().for_each(|stream| stream.push(0));
        };
        with(List { change, ..full }).breaks("count of copies");
    }
    for_each_list(1, |with| with(list(&[1], &[])).breaks("count of copies"));
}

#[test]
fn the_streams_of_a_list_hold_one_varint_for_each_copy() {
    for_each_list(1, |with| {
        let changed = |change| with(List { change, ..from(1) });
        changed(|it| it.streams[1] = vec![0x85, 0x80, 0x80, 0]).assert_read();
        changed(|it| it.streams[1] = vec![0x85, 0x80, 0x80, 0x80, 0]).breaks("at most 4 bytes");
        changed(|it| it.streams[1].push(0)).breaks("used up");
        changed(|it| it.streams[2].push(0)).breaks("used up");
        changed(|it| it.streams[3].push(0)).breaks("used up");
        changed(|it| it.streams[2].truncate(1)).breaks("run out");
        changed(|it| it.streams[3].clear()).breaks("run out");
    });
}

#[test]
fn the_blocks_of_lists_count_towards_the_limit_of_the_body() {
    // The copies bring the body to 1024 bytes, and so the limit to 17.
    let with_blocks = |count: usize| {
        let mut blocks = vec![repeated(1, 0); count - 8 - 1];
        blocks.push(repeated(624 - blocks.len(), 0));
        let frame = Frame::default()
            .own(vec![0; 624])
            .long(from(1))
            .far(from(1));
        before(1).frame(Frame {
            sections: Some(section(624, 0, &blocks)),
            ..frame
        })
    };
    with_blocks(17).assert_read();
    with_blocks(18).breaks("most blocks");
}

#[test]
fn sections_make_what_the_copies_leave() {
    let with = |own: usize, sections: usize| {
        let frame = Frame::default()
            .own(vec![0; own])
            .far(list(&[1], &[(0, 0, 200, 0)]));
        before(1).frame(Frame {
            sections: Some(plain(&vec![0; sections])),
            ..frame
        })
    };
    with(0, 0).assert_read();
    with(1, 1).assert_read();
    with(0, 1).breaks("used up");
    with(1, 0).breaks("run out");
    with(1, 2).breaks("a part of the body");
}

#[test]
fn a_payload_with_a_preamble_is_shorter_than_its_body() {
    let with = |length| Stream::default().frame(Frame::default().own(vec![0; length]));
    with(6).assert_read();
    with(5).breaks("suits the coding");
}

#[test]
fn the_second_checksum_is_checked() {
    let stream = before(1);
    for which in 0..2 {
        let mut frame = stream.write(&Frame::new().list(which, from(1)));
        frame.payload[frame.preamble] ^= 1;
        let stream = stream
            .clone()
            .data(2, &frame.body, &frame.payload, frame.source);
        assert!(matches!(stream.error("second CRC"), Error::Damaged { .. }));
    }
}

/// A stream before the frame 2, whose frame 1 has 900 own bytes, a residue of 1100 and a body of 1300.
fn behind_copies() -> Stream {
    let long = list(&[1], &[(0, 30, 120, 100), (0, 200, 80, 0)]);
    before(1)
        .frame(Frame::new().filter().far(from(1)).long(long))
        .up_to(2 * MIB)
}

#[test]
fn a_copy_takes_the_rest_of_a_source_that_has_copies() {
    let stream = behind_copies();
    for (which, rest) in [(0, 1100), (1, 900)] {
        let with = |length| {
            stream
                .clone()
                .frame(Frame::new().list(which, list(&[1], &[(0, 0, length, 0)])))
        };
        with(rest).assert_read();
        with(rest + 1).breaks("its source's rest");
    }
    // Its residue leads on to a long copy's source, and from there to a far copy's.
    let long = stream
        .frame(Frame::new().long(from(1)).far(from(2)))
        .up_to(3 * MIB);
    long.frame(Frame::new().long(list(&[1, 2], &[(0, 0, 999, 1), (1, 3, 99, 0)])))
        .assert_read();
}

#[test]
fn only_the_frame_that_holds_the_first_byte_of_a_mib_draws_on_others() {
    let frames = [
        Frame::new().long(from(1)),
        Frame::new().far(from(1)),
        Frame::new().links(1).own(vec![0; 1100]),
    ];
    for frame in frames {
        let at = |offset| {
            Stream::new(32, LONG | LINKS)
                .up_to(offset)
                .frame(frame.clone())
        };
        at(2 * MIB - 1099).assert_read();
        at(2 * MIB - 1100).breaks("only numbered");
        at(2 * MIB).frame(frame.clone()).breaks("only numbered");
        let written = before(1).write(&frame);
        let members = before(1).with(|it| it.frame(MEMBERS, 2, &written.body, &written.payload));
        members.simple(0, b"data").breaks("only numbered");
    }
}

#[test]
fn a_source_may_be_unaligned_and_in_any_coding() {
    for coding in [0, 1, 3] {
        let stream = Stream::new(1, LONG | LINKS).up_to(MIB - 150);
        let stream = stream
            .simple(coding, &padded(code(250, 2), 300))
            .up_to(2 * MIB - 50);
        stream
            .clone()
            .frame(Frame::new().long(from(1)).far(from(1)))
            .assert_read();
        stream.matching(Some(1), 1, 3, 250).assert_read();
    }
}

#[test]
fn the_filter_works_between_far_copies_and_across_long_ones() {
    let stream = Stream::new(1, LONG).up_to(MIB - 77);
    let own = padded(b"\xe8\x01\0\0\0\x8b\x05\x02\0\0\0".repeat(9), 900);
    for gap in 0..12 {
        let copies = list(&[1], &[(0, gap, 33, 0), (0, 20, 17, 100), (0, 0, 16, 9)]);
        let frame = Frame::default().own(own.clone()).filter();
        stream
            .clone()
            .frame(frame.clone().long(copies.clone()))
            .assert_read();
        stream
            .clone()
            .frame(frame.far(copies).long(from(1)))
            .assert_read();
    }
}

#[test]
fn the_filter_takes_its_addresses_from_any_offset() {
    let stream = Stream::default()
        .up_to(16 * MIB - 500)
        .simple(3, &code(1000, 3));
    let stream = stream.up_to(32 * MIB - 20).frame(Frame::new().filter());
    let members = stream.write(&Frame::new().filter());
    stream
        .with(|it| it.frame(MEMBERS, 2, &members.body, &members.payload))
        .assert_read();
}

#[test]
fn links_need_their_flag_and_stay_in_the_window() {
    let with = |stream: Stream, links| stream.up_to(2 * MIB).frame(Frame::new().links(links));
    with(Stream::new(2, LINKS), 0b11).assert_read();
    with(Stream::new(1, LINKS), 0b01).assert_read();
    with(Stream::new(1, LINKS), 0b11).breaks("in the window");
    with(Stream::new(0, LINKS), 0b01).breaks("in the window");
    with(Stream::new(32, LINKS), 0b100).breaks("in the group");
    with(Stream::new(32, LINKS), 0).breaks("not 0");
    with(Stream::new(32, LONG), 1).breaks("allows links");
    with(Stream::default(), 1).breaks("allows links");
}

#[test]
fn links_stay_in_their_group() {
    let stream = before(15);
    stream
        .clone()
        .matching(Some(0x7fff), 15, 0, 100)
        .assert_read();
    let stream = stream.up_to(16 * MIB);
    stream
        .clone()
        .matching(Some(1), 1, 0, 100)
        .breaks("in the group");
    stream
        .clone()
        .matching(Some(0x8000), 16, 0, 100)
        .breaks("in the group");
    let stream = stream.up_to(17 * MIB);
    stream.clone().matching(Some(1), 1, 0, 100).assert_read();
    stream
        .matching(Some(0b11), 1, 0, 100)
        .breaks("in the group");
}

#[test]
fn a_match_lies_within_the_coded_bytes_of_a_linked_frame() {
    let stream = behind_copies();
    let with = |links, k, start, length| stream.clone().matching(links, k, start, length);
    with(Some(0b10), 2, 20, 280).assert_read();
    with(Some(0b10), 2, 21, 280).breaks("within the linked frame");
    with(Some(0b11), 2, MIB - 1, 3).breaks("within the linked frame");
    with(Some(0b01), 1, 0, 280).assert_read();
    with(Some(0b01), 1, 897, 3).assert_read();
    with(Some(0b01), 1, 898, 3).breaks("within the linked frame");
    with(Some(0b01), 2, 0, 3).breaks("starts in a linked frame");
    with(Some(0b10), 1, 0, 3).breaks("starts in a linked frame");
    with(Some(0b11), 17, MIB - 1, 3).breaks("starts in a linked frame");
    with(None, 1, 0, 3).breaks("starts in a linked frame");
}

#[test]
fn a_match_does_not_run_from_one_full_frame_into_the_next() {
    let full = Stream::new(2, LINKS)
        .simple(1, &vec![0; MIB])
        .simple(1, &vec![0; MIB]);
    for k in [1, 2] {
        full.clone()
            .matching(Some(0b11), k, MIB - 40, 40)
            .assert_read();
        full.clone()
            .matching(Some(0b11), k, MIB - 39, 40)
            .breaks("within the linked frame");
    }
}

#[test]
fn method_2_does_not_reach_a_linked_frame() {
    let [token, class, low] = [28, 8, 99].map(|byte| stored(&[byte]));
    let matches = section(32, 2, &[vec![1, 1, 0, 0, 0, 0, 0], token, class, low]);
    let frame = Frame {
        sections: Some(matches),
        ..Frame::default().own(vec![0; 32]).links(1)
    };
    let stream = Stream::new(1, LINKS).simple(1, &vec![0; MIB]);
    stream.frame(frame).breaks("starts within the body");
}

/// A frame 1 with all four flags.
fn everything() -> Frame {
    let copies = list(&[1, 1], &[(0, 9, 40, 100), (1, 12, 16, 3), (0, 0, 150, 20)]);
    Frame::new().filter().links(1).long(from(1)).far(copies)
}

#[test]
fn every_flip_of_a_preamble_behind_its_checksums() {
    let (stream, frame, mut decoder) = (before(1), everything(), Decoder::default());
    decoder.file(&stream.builder.clone().end()).unwrap();
    let Written {
        payload,
        preamble,
        body,
        ..
    } = stream.write(&frame);
    let mut verdicts = Vec::new();
    for mut payload in flips(&payload).take(8 * preamble) {
        let steps = decoder.extended((2, &payload), body.len(), MIB as u64, Some(1));
        let (at, own, body) = match &steps {
            Ok(steps) => (
                steps.second_checksum.unwrap(),
                &steps.own[..],
                &steps.body[..],
            ),
            Err(_) => (preamble, &frame.own[..], &body[..]),
        };
        seal(&mut payload, at, own, body);
        let found =
            huffar::decompress(&stream.builder.clone().frame(DATA, 2, body, &payload).end());
        assert_eq!(found.is_ok(), steps.is_ok(), "{payload:02x?}");
        assert!(found.iter().all(|content| content.ends_with(body)));
        verdicts.push(steps.is_ok());
    }
    assert!(verdicts.contains(&true) && verdicts.contains(&false));
}

#[test]
fn every_cut_and_a_flip_in_each_byte_of_copies_get_one_verdict() {
    let file = before(1).frame(everything()).builder.end();
    let cuts = (0..file.len()).map(|length| file[..length].to_vec());
    let flips = flips(&file)
        .enumerate()
        .filter(|(bit, _)| bit % 8 == bit / 8 % 8);
    for changed in cuts.chain(flips.map(|(_, flip)| flip)) {
        let ours = huffar::decompress(&changed).ok();
        assert!(
            ours == Decoder::default().file(&changed).ok(),
            "{changed:x?}"
        );
    }
}
