//! Thousands of random patterns of damage. Each ends in the exact file, or in a refusal.

use fastrand::Rng;
use huffar::Options;
use huffar::io::Input;

use crate::common::{noise, text};
use crate::damage::{Damage, condition, patched, repaired, sidecar_of, with_parity};

/// Noise, text, and what repeats itself, in which a cell can be found in the wrong place.
fn content(rng: &mut Rng) -> Vec<u8> {
    let (length, seed) = (rng.usize(1..1_500_000) >> rng.u8(..3).pow(3), rng.u64(..));
    match rng.u8(..4) {
        0 => text(length, seed),
        1 => [
            noise(length / 3, seed),
            vec![0; length / 3],
            noise(4096, seed).repeat(length / 9000),
        ]
        .concat(),
        _ => noise(length, seed),
    }
}

fn damaged(file: &[u8], longest: usize, count: usize, rng: &mut Rng) -> (Vec<u8>, Vec<Damage>) {
    let (mut file, mut done) = (file.to_vec(), Vec::new());
    while done.len() < count && !file.is_empty() {
        done.push(Damage::random(file.len(), longest, rng));
        done[done.len() - 1].apply(&mut file);
    }
    (file, done)
}

/// Returns whether `damaged` could be repaired.
fn check(file: &[u8], damaged: &[u8], sidecar: Option<&[u8]>, how: &[Damage]) -> bool {
    let result = repaired(&damaged, sidecar);
    // Zeros behind a stream are its padding.
    let is_exact = |result: &[u8]| {
        let rest = result.strip_prefix(file);
        rest.is_some_and(|it| {
            it.is_empty() || sidecar.is_none() && it.iter().all(|&byte| byte == 0)
        })
    };
    assert!(
        result.as_deref().is_none_or(is_exact),
        "{how:?} in {} bytes",
        file.len()
    );
    match (patched(damaged, sidecar), &result) {
        (Some(patched), Some(result)) => assert!(patched == *result, "{how:?}"),
        (Some(patched), None) => {
            let is_no_worse = |at: usize| patched[at] == damaged[at] || patched[at] == file[at];
            assert!(
                patched.len() == damaged.len() && (0..patched.len()).all(is_no_worse),
                "{how:?}"
            );
        }
        (None, _) => {}
    }
    result.is_some()
}

#[test]
fn in_streams() {
    let (rng, mut repairs) = (&mut Rng::with_seed(1), 0);
    for _ in 0..100 {
        let content = content(rng);
        let file = with_parity(&content, [1, 5, 5, 20, 50][rng.usize(..5)]);
        for round in 0..30 {
            let (damaged, how) = damaged(&file, file.len() / 6, 1 + round % 4, rng);
            let is_repaired = check(&file, &damaged, None, &how);
            let mut read = Vec::new();
            let healed =
                huffar::io::decompress(Input::stored(&damaged), &mut read, &Options::new());
            assert!(content.starts_with(&read), "{how:?}");
            match healed {
                Ok(_) | Err(huffar::Error::TrailingBytes { .. }) => {
                    assert!(read == content, "{how:?}")
                }
                Err(huffar::Error::Damaged {
                    cause: huffar::Damage::UnknownBytes,
                    ..
                }) => assert!(condition(&damaged, None).leading > 0, "{how:?}"),
                Err(error) => assert!(!is_repaired, "{how:?}: {error}"),
            }
            repairs += usize::from(is_repaired);
        }
    }
    assert!(
        (1500..2950).contains(&repairs),
        "{repairs} of 3000 were repaired"
    );
}

#[test]
fn in_files_and_their_sidecars() {
    let (rng, mut repairs) = (&mut Rng::with_seed(2), 0);
    for _ in 0..100 {
        let file = [content(rng), vec![1]].concat();
        let sidecar = sidecar_of(&file, [1, 5, 5, 20, 50][rng.usize(..5)]);
        for round in 0..30 {
            let (file_now, mut how) = damaged(&file, file.len().div_ceil(6), 1 + round % 3, rng);
            let (sidecar, more) = damaged(&sidecar, sidecar.len() / 3, round % 2, rng);
            how.extend(more);
            repairs += usize::from(check(&file, &file_now, Some(&sidecar), &how));
        }
    }
    assert!(
        (1500..2950).contains(&repairs),
        "{repairs} of 3000 were repaired"
    );
}
