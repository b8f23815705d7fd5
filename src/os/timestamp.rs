//! A time as file systems, tars and sidecars hold it.

use std::time::{Duration, SystemTime, UNIX_EPOCH};

/// A time as the system keeps it: the nanoseconds count forward, before 1970 too.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Timestamp {
    pub(crate) seconds: i64,
    pub(crate) nanos: u32,
}

impl Timestamp {
    pub(crate) const NANOS_PER_SECOND: u32 = 1_000_000_000;

    pub(crate) fn from_nanos(nanos: i128) -> Option<Self> {
        let second = i128::from(Self::NANOS_PER_SECOND);
        Some(Self {
            seconds: nanos.div_euclid(second).try_into().ok()?,
            nanos: nanos.rem_euclid(second) as u32,
        })
    }

    /// The time as a `SystemTime`, or `None` if this system cannot hold it.
    pub(crate) fn to_system(self) -> Option<SystemTime> {
        let whole = Duration::from_secs(self.seconds.unsigned_abs());
        let second = match self.seconds {
            0.. => UNIX_EPOCH.checked_add(whole),
            _ => UNIX_EPOCH.checked_sub(whole),
        };
        second?.checked_add(Duration::from_nanos(self.nanos.into()))
    }

    pub(crate) fn as_nanos(self) -> i128 {
        i128::from(self.seconds) * i128::from(Self::NANOS_PER_SECOND) + i128::from(self.nanos)
    }
}

impl From<Timestamp> for SystemTime {
    fn from(time: Timestamp) -> Self {
        time.to_system()
            .expect("on Unix every timestamp is a system time")
    }
}

impl From<SystemTime> for Timestamp {
    fn from(time: SystemTime) -> Self {
        let nanos = match time.duration_since(UNIX_EPOCH) {
            Ok(after) => after.as_nanos() as i128,
            Err(before) => -(before.duration().as_nanos() as i128),
        };
        Self::from_nanos(nanos).unwrap_or_default()
    }
}
