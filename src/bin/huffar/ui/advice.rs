//! What to add to the library's errors, so that the user knows which flag or command helps.

use huffar::store::{Cause, Store};
use huffar::{Mismatch, remote};

pub(crate) fn on_store(cause: &Cause) -> &'static str {
    match cause {
        Cause::Directory => "; `huffar create` archives one, and -r takes each file in it",
        Cause::Exists => "; -f replaces it",
        Cause::NoParity => "; without any, `--salvage` recovers what is intact",
        Cause::ReadOnly(_) => "; -o OUT or -c writes a repaired copy",
        Cause::UnknownBorders => "; -o OUT writes them as one file",
        Cause::SurplusVolume => ", and -f removes it",
        Cause::Remote(error) => on_remote(error),
        _ => "",
    }
}

fn on_remote(error: &remote::Error) -> &'static str {
    use remote::Error;
    match error {
        Error::NoCredentials => {
            "; set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, or AWS_PROFILE to a profile with static keys, \
             or give --anonymous or --instance-role"
        }
        Error::UnsupportedCredentials(_) => {
            "; run `eval \"$(aws configure export-credentials --format env)\"` first"
        }
        Error::Archived => "; `aws s3api restore-object` does that",
        Error::Encoded(_) => "; `curl --compressed` decodes it, and huffar reads a pipe",
        Error::ChecksumRefused(_) => "; set AWS_REQUEST_CHECKSUM_CALCULATION=when_required",
        Error::MayExist => "; -f writes it all the same",
        Error::WrongRegion(_) => "; set AWS_REGION",
        Error::Exists => "; -f replaces it",
        Error::TooManyParts => "; give a larger --part-size",
        _ => "",
    }
}

/// Why the sidecar of `store` is not used, and what to do about it.
pub(crate) fn on_sidecar(store: &Store, mismatch: Mismatch) -> String {
    let sidecar = store.sidecar_name().unwrap_or_default();
    match mismatch {
        Mismatch::Modified => format!(
            "its modification time is not the one in {sidecar}, so it may have been edited; \
             `repair -f` undoes any edit, and `protect -f` accepts it"
        ),
        Mismatch::OtherFile => format!("{sidecar} is the sidecar of another file, or is stale"),
        Mismatch::Stale => format!(
            "{sidecar} is stale: the file differs from it, but its own checksums hold; \
             `huffar protect -f` writes a new one"
        ),
        Mismatch::Unchecked => format!(
            "it differs from {sidecar}, and has no checksums to tell whether it is damaged or has been edited; \
             `huffar repair` undoes the difference, and `huffar protect -f` accepts it"
        ),
        Mismatch::Incomplete => format!(
            "truncated: by {sidecar}, more streams followed; `huffar verify` tells whether they can be \
             repaired, and `huffar protect -f` accepts the file as it is"
        ),
        _ => format!("{sidecar} holds no parity that can be read"),
    }
}
