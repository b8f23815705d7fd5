//! Deletes an object.

use http::{HeaderMap, Method};

use super::bucket::Bucket;
use super::transport::wait_for;
use super::{Error, Options, Result};

/// Deletes the object `s3://BUCKET/KEY`, with retries. An object that is not there is no error.
///
/// A bucket with versioning keeps the object's versions, behind a delete marker.
pub(crate) fn remove(url: &str, options: &Options) -> Result<()> {
    let bucket = Bucket::of(url, options)?;
    let bucket = bucket.ok_or(Error::invalid("only an s3:// URL can be removed"))?;
    wait_for(&options.cancellation, async move {
        let delete = || bucket.send(Method::DELETE, HeaderMap::new());
        match bucket.transport.retrying(delete).await {
            Ok(_) | Err(Error::NotFound) => Ok(()),
            Err(error) => Err(error),
        }
    })
}
