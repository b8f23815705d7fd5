//! Packing with AVX2: eight lanes at a time, and the table looked up in rows of 16 symbols.

use std::arch::x86_64::*;
use std::array::from_fn;
use std::hint::black_box;
use std::mem::offset_of;

use crate::cpu::{Avx2, cast};
use crate::huffman::lanes::{LANES, Round, States, WINDOW};

/// As [`crate::huffman::portable::pack`].
pub(in crate::huffman) fn pack(
    _: Avx2,
    codes: &[u16; 256],
    lengths: &[u8; 256],
    rounds: &[Round],
    states: &mut States,
    stream: &mut [u8],
) -> usize {
    // SAFETY: the token proves the instruction set.
    unsafe { pack_rounds(codes, lengths, rounds, states, stream) }
}

/// Sixteen symbols, and the two bytes of each one's entry, `length << 12 | code`, XORed with those
/// of the row before. A shuffle gives 0 for a negative index, so a symbol joins the rows up to its own.
#[derive(Clone, Copy)]
struct Row {
    first: __m256i,
    low: __m256i,
    high: __m256i,
}

/// The rows that have a code, among 128 symbols.
#[target_feature(enable = "avx2")]
fn rows(codes: &[u16], lengths: &[u8]) -> Vec<Row> {
    let mut before = [0; 16];
    let used = (0..128)
        .step_by(16)
        .filter(|&first| lengths[first..first + 16] != [0; 16]);
    used.map(|first| {
        let own: [u16; 16] = from_fn(|at| u16::from(lengths[first + at]) << 12 | codes[first + at]);
        let bytes =
            |shift: u32| [from_fn::<u8, 16, _>(|at| ((own[at] ^ before[at]) >> shift) as u8); 2];
        let row = Row {
            first: _mm256_set1_epi8(first as i8),
            low: cast(bytes(0)),
            high: cast(bytes(8)),
        };
        before = own;
        row
    })
    .collect()
}

const GROUPS: usize = LANES / 8;

/// Unpacking bytes works within 128 bits, so of each eight lanes, the middle pairs trade places.
const PLACES: [usize; 8] = [0, 1, 4, 5, 2, 3, 6, 7];

/// Puts states in their [`PLACES`], or back.
fn traded(states: States) -> States {
    from_fn(|lane| states[lane / 8 * 8 + PLACES[lane % 8]])
}

/// The states of eight lanes, and what they gave to the stream in the last round.
#[derive(Clone, Copy)]
#[repr(C)]
struct Group {
    /// In their [`PLACES`].
    states: [__m256i; 2],
    /// The states before that round. Their low `counts` bytes have left.
    before: [__m256i; 2],
    counts: [u32; 8],
    /// How far each marker is above the top byte's lowest bit: AVX2 cannot count leading zeros.
    fills: __m256i,
}

#[target_feature(enable = "avx2,lzcnt")]
fn pack_rounds(
    codes: &[u16; 256],
    lengths: &[u8; 256],
    rounds: &[Round],
    states: &mut States,
    stream: &mut [u8],
) -> usize {
    if rounds.is_empty() {
        return stream.len();
    }
    let halves = [0, 128].map(|first| rows(&codes[first..], &lengths[first..]));
    let placed: [[__m256i; 2]; GROUPS] = cast(traded(*states));
    let fills: [__m256i; GROUPS] = cast(states.map(|state| 7 - state.leading_zeros()));
    let mut groups: [Group; GROUPS] = from_fn(|at| Group {
        states: placed[at],
        before: placed[at],
        counts: [0; 8],
        fills: fills[at],
    });
    // Kept in memory, and loaded anew after each `black_box`: the compiler would spill more, and
    // extract from registers what is cheaper to load.
    let (stream, _) = black_box((stream, &mut groups));
    let mut start = stream.len();
    for round in rounds.iter().rev() {
        let entries = look_up(&halves, round);
        assert!(start >= WINDOW, "the scratch buffer holds every round");
        // Each group writes its bytes a round late, so that the scalar and vector units work at
        // once. The compiler would not unroll a loop.
        macro_rules! step {
            ($($at:literal),*) => {$(
                // SAFETY: a round moves `start` back by less than a window less a word.
                unsafe { groups[$at].write(stream, &mut start) };
                groups[$at].push(entries[$at]);
                black_box(());
            )*};
        }
        step!(3, 2, 1, 0);
    }
    assert!(start >= WINDOW, "the scratch buffer holds every round");
    for group in groups.iter().rev() {
        // SAFETY: as above.
        unsafe { group.write(stream, &mut start) };
    }
    *states = traded(cast(groups.map(|group| group.states)));
    start
}

/// The low and the high bytes of the entries of each group's symbols.
#[inline]
#[target_feature(enable = "avx2")]
fn look_up(halves: &[Vec<Row>; 2], round: &Round) -> [[__m256i; 2]; GROUPS] {
    let mut symbols: [__m256i; GROUPS] = cast(*round);
    let mut found = [[_mm256_setzero_si256(); 2]; GROUPS];
    for rows in halves {
        for row in rows {
            for ([low, high], symbols) in found.iter_mut().zip(symbols) {
                let index = _mm256_subs_epi8(symbols, row.first);
                *low = _mm256_xor_si256(*low, _mm256_shuffle_epi8(row.low, index));
                *high = _mm256_xor_si256(*high, _mm256_shuffle_epi8(row.high, index));
            }
        }
        for symbols in &mut symbols {
            *symbols = _mm256_xor_si256(*symbols, _mm256_set1_epi8(i8::MIN));
        }
    }
    found
}

impl Group {
    /// Puts four entries into each state.
    #[inline]
    #[target_feature(enable = "avx2")]
    fn push(&mut self, [low, high]: [__m256i; 2]) {
        let nibble = _mm256_set1_epi8(15);
        let lengths = _mm256_and_si256(_mm256_srli_epi16::<4>(high), nibble);
        let pairs = joined_pairs(low, _mm256_and_si256(high, nibble), lengths);
        let pair_lengths = _mm256_maddubs_epi16(lengths, _mm256_set1_epi8(1));
        let total = _mm256_madd_epi16(pair_lengths, _mm256_set1_epi16(1));
        // The free bits above each lane's earlier pair. The later one's word saturates to 0.
        let gaps = _mm256_subs_epu16(_mm256_set1_epi32(32), pair_lengths);

        let needed = _mm256_add_epi32(total, self.fills);
        let shift = _mm256_and_si256(needed, _mm256_set1_epi32(56));
        self.fills = _mm256_xor_si256(needed, shift);

        let (gaps, totals, shifts) = (widened(gaps), widened(total), widened(shift));
        (self.before, self.counts) = (self.states, cast(_mm256_srli_epi32::<3>(shift)));
        for (at, state) in self.states.iter_mut().enumerate() {
            // The earlier pair moves up against the later, and then both move down.
            let codes = _mm256_srlv_epi64(_mm256_sllv_epi32(pairs[at], gaps[at]), gaps[at]);
            let kept = _mm256_srlv_epi64(*state, shifts[at]);
            *state = _mm256_or_si256(_mm256_sllv_epi64(kept, totals[at]), codes);
        }
    }

    /// Puts the bytes that have left in front of `start`, and moves it.
    ///
    /// # Safety
    ///
    /// `start` is within `stream`, and at least 8 more than the sum of the counts.
    #[inline(always)]
    unsafe fn write(&self, stream: &mut [u8], start: &mut usize) {
        let before = (&raw const *self)
            .cast::<u8>()
            .wrapping_add(offset_of!(Self, before));
        for lane in (0..8).rev() {
            let count = self.counts[lane] as usize;
            // SAFETY: the word ends with the bytes that have left, and may start in `states`. The
            // caller keeps it within the stream.
            unsafe {
                let word = before
                    .add(8 * PLACES[lane] + count)
                    .cast::<[u8; 8]>()
                    .sub(1);
                *stream.as_mut_ptr().add(*start).cast::<[u8; 8]>().sub(1) = *word;
            }
            *start -= count;
        }
    }
}

/// Joins each two codes in 32 bits, the later over the earlier, with the lanes in their [`PLACES`].
/// AVX2 cannot shift words by different counts, but it can multiply them and add the neighbours.
#[inline]
#[target_feature(enable = "avx2")]
fn joined_pairs(low: __m256i, high: __m256i, lengths: __m256i) -> [__m256i; 2] {
    const EARLIER: [u8; 16] = [0, 0, 2, 2, 4, 4, 6, 6, 8, 8, 10, 10, 12, 12, 14, 14];
    const POWERS: [u8; 16] = [1, 2, 4, 8, 16, 32, 64, 128, 0, 0, 0, 0, 0, 0, 0, 0];
    let earlier = _mm256_shuffle_epi8(lengths, cast([EARLIER; 2]));
    // A power's high byte is the low byte of the power 8 below it.
    let indices = _mm256_xor_si256(earlier, _mm256_set1_epi16(8 << 8));
    let (one, powers) = (
        _mm256_set1_epi16(1),
        _mm256_shuffle_epi8(cast([POWERS; 2]), indices),
    );
    [
        _mm256_madd_epi16(
            _mm256_unpacklo_epi8(low, high),
            _mm256_unpacklo_epi16(one, powers),
        ),
        _mm256_madd_epi16(
            _mm256_unpackhi_epi8(low, high),
            _mm256_unpackhi_epi16(one, powers),
        ),
    ]
}

/// From 32 bits for each of eight lanes to 64, in their [`PLACES`].
#[inline]
#[target_feature(enable = "avx2")]
fn widened(lanes: __m256i) -> [__m256i; 2] {
    let zero = _mm256_setzero_si256();
    [
        _mm256_unpacklo_epi32(lanes, zero),
        _mm256_unpackhi_epi32(lanes, zero),
    ]
}
