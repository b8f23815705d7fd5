//! The flags for URLs.

use std::path::Path;
use std::sync::OnceLock;

use huffar::remote::{Credentials, Options};
use huffar::store::Url;

use crate::ui::status::Failure;

/// The flags that choose the credentials, which hold for every URL of a command.
static SIGNING: OnceLock<Signing> = OnceLock::new();

#[derive(Debug, Clone, Copy, Default, clap::Args)]
pub(crate) struct Signing {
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
    pub(crate) fn install(self) {
        SIGNING.get_or_init(|| self);
    }
}

/// How this command reaches servers.
pub(crate) fn options() -> Options {
    let signing = SIGNING.get().copied().unwrap_or_default();
    Options::from_env().credentials(match (signing.anonymous, signing.instance_role) {
        (true, _) => Credentials::Anonymous,
        (_, true) => Credentials::InstanceRole,
        _ => Credentials::Keys,
    })
}

/// Fails if one of `paths`, which must be local, is a URL.
pub(crate) fn refuse_urls(paths: impl IntoIterator<Item: AsRef<Path>>) -> Result<(), Failure> {
    match paths.into_iter().find_map(|it| Url::of(it.as_ref())) {
        Some(url) => Err(Failure::usage(format_args!(
            "{url}: this must be a local path; write ./NAME for one that looks like a URL"
        ))),
        None => Ok(()),
    }
}
