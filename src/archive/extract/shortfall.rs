//! Counts what many members lack for one reason, so that it takes one warning and not thousands.

use std::io;

use super::attributes::{Withheld, named};
use crate::archive::report::Cause;
use crate::archive::reporter::Reporter;

#[derive(Debug, Default)]
pub(super) struct Shortfall {
    set_id: u64,
    pub(super) devices: u64,
    capabilities: u64,
    skipped_xattrs: u64,
    pub(super) owners: Refusals,
    pub(super) xattrs: Refusals,
}

/// How many members the system has refused something, and why it refused the first.
#[derive(Debug, Default)]
pub(super) struct Refusals(Option<(u64, io::Error)>);

impl Refusals {
    pub(super) fn add(&mut self, name: &[u8], error: &io::Error) {
        let name = if name.is_empty() { b"." } else { name };
        self.0.get_or_insert_with(|| (0, named(name, error))).0 += 1;
    }
}

impl Shortfall {
    pub(super) fn withhold(&mut self, withheld: Withheld) {
        self.set_id += u64::from(withheld.set_id);
        self.capabilities += u64::from(withheld.capabilities);
        self.skipped_xattrs += u64::from(withheld.xattrs);
    }

    pub(super) fn tell(self, reporter: &Reporter<'_>) {
        let (set_id, devices, capabilities) = (self.set_id, self.devices, self.capabilities);
        let count = self.skipped_xattrs;
        let causes = [
            (set_id + devices + capabilities > 0).then_some(Cause::Withheld {
                set_id,
                devices,
                capabilities,
            }),
            (count > 0).then_some(Cause::XattrsSkipped { count }),
            (self.owners.0).map(|(count, first)| Cause::OwnersRefused { count, first }),
            (self.xattrs.0).map(|(count, first)| Cause::XattrsRefused { count, first }),
        ];
        (causes.into_iter().flatten()).for_each(|cause| reporter.warn_of_archive(cause));
    }
}
