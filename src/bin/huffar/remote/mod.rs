//! Inputs and outputs that are URLs. A build without the feature `remote` knows them, and refuses.

#[cfg_attr(feature = "remote", path = "present.rs")]
#[cfg_attr(not(feature = "remote"), path = "absent.rs")]
mod client;
mod sidecar;
mod url;

use std::sync::OnceLock;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;

pub(super) use self::client::{Object, Upload, open, open_if_there, remove};
pub(super) use self::sidecar::LazySidecar;
pub(super) use self::url::{Url, hide_secrets, is_url, refuse_urls};

/// It is the same for every URL of a command, wherever that stands.
static SIGNING: OnceLock<Signing> = OnceLock::new();
static RANDOM_ACCESS: AtomicBool = AtomicBool::new(false);

/// Says whether the command reads only parts of its inputs, so that no request should be for all.
pub(super) fn set_random_access(is_random: bool) {
    RANDOM_ACCESS.store(is_random, Relaxed);
}

#[derive(Debug, Clone, Copy, Default, clap::Args)]
pub(super) struct Signing {
    /// Use s3:// without credentials, for a public bucket
    #[arg(long, global = true, hide_short_help = true)]
    anonymous: bool,
    /// Get S3 credentials from the cloud's metadata service
    ///
    /// By default they come from the AWS_* variables, or from the AWS profile.
    #[arg(
        long,
        global = true,
        hide_short_help = true,
        conflicts_with = "anonymous"
    )]
    instance_role: bool,
}

impl Signing {
    pub(super) fn install(self) {
        SIGNING.get_or_init(|| self);
    }
}
