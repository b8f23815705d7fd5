//! How much damage 5% of parity stands, and what it costs in size.

use std::sync::LazyLock;

use fastrand::Rng;

use crate::common::{MIB, noise};
use crate::damage::{
    Damage, Failing, condition, examined, patched, repaired, sidecar_of, with_parity,
};

/// Three groups, of which the last is short and shares its run.
static LONG: LazyLock<Vec<u8>> = LazyLock::new(|| with_parity(&noise(132 * MIB, 1), 5));

fn assert_repairs(file: &[u8], sidecar: Option<&[u8]>, damage: &Damage) {
    let result = repaired(&damage.to(file), sidecar);
    assert!(
        result.as_deref() == Some(file),
        "{damage:?} in {} bytes",
        file.len()
    );
}

#[test]
fn a_burst_of_nine_tenths_of_the_parity_anywhere() {
    for length in [1_000_000, 6 * MIB] {
        let file = with_parity(&noise(length, 2), 5);
        let sidecar = sidecar_of(&file, 5);
        let burst = length / 20 * 9 / 10;
        let starts = (0..file.len() - burst)
            .step_by(burst * 2 / 3)
            .chain([file.len() - burst]);
        let bursts = starts.flat_map(|start| Damage::bursts(start..start + burst));
        for damage in bursts.chain([Damage::Cut(file.len() - burst)]) {
            assert_repairs(&file, None, &damage);
            assert_repairs(&file, Some(&sidecar), &damage);
        }
    }
}

#[test]
fn the_same_across_groups_and_runs() {
    let (file, burst) = (&LONG[..], 3 * MIB * 9 / 10);
    // The ends of the groups are near 64, 128 and 135 MiB, and the first run follows the second.
    let starts = [
        0,
        63 * MIB,
        127 * MIB,
        130 * MIB,
        134 * MIB,
        file.len() - burst,
    ];
    for (number, start) in starts.into_iter().enumerate() {
        let kinds = Damage::bursts(start + number..file.len().min(start + number + burst));
        assert_repairs(file, None, &kinds[0]);
        assert_repairs(file, None, &kinds[2 + number % 2]);
    }
    assert_repairs(file, None, &Damage::Cut(file.len() - burst));
}

#[test]
fn many_missing_and_inserted_stretches_in_one_group() {
    let (file, rng) = (with_parity(&noise(8 * MIB, 3), 5), &mut Rng::with_seed(3));
    let (sidecar, mut damaged) = (sidecar_of(&file, 5), file.clone());
    for at in (1..16).rev().map(|step| step * MIB / 2 + rng.usize(..9000)) {
        [Damage::Missing(at..at + 700), Damage::Inserted(at, 333)][at % 2].apply(&mut damaged);
    }
    assert!(repaired(&damaged, None).unwrap() == file);
    assert!(repaired(&damaged, Some(&sidecar)).unwrap() == file);
}

#[test]
fn unreadable_sectors() {
    let rng = &mut Rng::with_seed(4);
    for file in [
        &with_parity(&noise(100_000, 4), 5),
        &with_parity(&noise(7 * MIB, 4), 5),
        &*LONG,
    ] {
        let mut disk = Failing::at_random(file, 0.01, rng);
        disk.1.extend([0, (file.len() - 1) / 4096]);
        assert!(repaired(&disk, None).as_ref() == Some(file));
    }
}

/// Prints how many trials fail, for `docs/performance.md`. A tiny file has too few sectors for 2%.
#[test]
#[ignore = "takes minutes"]
fn sectors_lost_at_random_are_repaired_in_999_trials_of_1000() {
    for (length, share, trials) in [
        (20_000, 0.01, 5000),
        (300_000, 0.01, 5000),
        (4 * MIB, 0.01, 2000),
        (8 * MIB, 0.02, 1000),
        (64 * MIB, 0.02, 1000),
    ] {
        let (file, rng) = (with_parity(&noise(length, 5), 5), &mut Rng::with_seed(5));
        let disks = (0..trials).map(|_| Failing::at_random(&file, share, rng));
        let is_whole =
            |disk: &Failing| examined(disk, None).is_some_and(|it| it.condition().lost.is_empty());
        let failures = disks.filter(|disk| !is_whole(disk)).count();
        println!("{length} bytes, a share of {share}: {failures} of {trials} trials fail");
        assert!(failures * 1000 <= trials);
    }
}

#[test]
fn growth_is_near_the_percentage() {
    let growth = |content: usize, file: usize| 100.0 * (file as f64 / content as f64 - 1.0);
    assert!((5.0..5.3).contains(&growth(132 * MIB, LONG.len())));
    for (length, percent, most) in [
        (40_000_000, 5, 5.3),
        (49 * MIB, 5, 5.3),
        (8 * MIB, 1, 1.7),
        (8 * MIB, 50, 52.0),
    ] {
        let growth = growth(length, with_parity(&noise(length, 6), percent).len());
        assert!(
            (0.95 * f64::from(percent)..most).contains(&growth),
            "{length}: {growth}"
        );
    }
    assert!(with_parity(b"", 5).len() < 17 << 10);
}

#[test]
fn the_margin_is_what_more_can_be_lost() {
    let file = with_parity(&noise(4 * MIB, 7), 5);
    let whole = condition(&file, None);
    assert!(whole.is_intact && whole.margin == 1.0 && whole.percent == 5);
    let mut damaged = Damage::Zeroed(40_960..140_000).to(&file);
    let left = condition(&damaged, None);
    assert_eq!(left.damaged, std::slice::from_ref(&(40_960..143_360)));
    assert!(!left.is_intact && (0.3..0.7).contains(&left.margin));

    let end = 143_360 + left.margin_bytes as usize;
    Damage::Zeroed(143_360..end).apply(&mut damaged);
    assert!(repaired(&damaged, None).unwrap() == file);
    Damage::Zeroed(end..end + 1).apply(&mut damaged);
    let none = condition(&damaged, None);
    assert!(none.margin == 0.0 && !none.lost.is_empty());
}

#[test]
fn a_group_beyond_repair_does_not_keep_the_others_from_it() {
    let beyond = Damage::Overwritten(10 * MIB..20 * MIB).to(&LONG);
    let both = Damage::Zeroed(80 * MIB..81 * MIB).to(&beyond);
    let lost = 10 * MIB as u64..20 * MIB as u64;
    assert_eq!(condition(&both, None).lost, [lost]);
    assert!(patched(&both, None).unwrap() == beyond);

    // With no run at all, what stands before it is kept but cannot be checked.
    let cut = Damage::Cut(134 * MIB).to(&LONG);
    let found = condition(&cut, None);
    assert!(found.lost[0].start >= 60 * MIB as u64 && found.length == cut.len() as u64);
}
