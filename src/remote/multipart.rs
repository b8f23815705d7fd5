//! The requests of a multipart upload. It ends complete or aborted, whatever its writer does.

use std::sync::atomic::AtomicU32;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, mpsc as blocking};
use std::time::Duration;

use bytes::{Bytes, BytesMut};
use futures::FutureExt;
use http::header::{IF_NONE_MATCH, RANGE};
use http::{HeaderMap, HeaderValue, Method};
use object_store::aws::AmazonS3;
use object_store::list::{PaginatedListOptions, PaginatedListStore};
use object_store::multipart::{MultipartStore, PartId};
use object_store::{Attribute, Attributes, MultipartId};
use tokio::sync::mpsc;
use tokio::task::JoinSet;
use tokio::time::{sleep, timeout};
use tokio_util::sync::CancellationToken;

use super::bucket::Bucket;
use super::{Error, Result};

/// The metadata by which an upload knows its own object, if the answer to its last request is lost.
const MARK: &str = "huffar-upload";
const MARK_HEADER: &str = "x-amz-meta-huffar-upload";

/// The longest wait for an abort. It is short, since the caller is about to exit.
const ABORT_WITHIN: Duration = Duration::from_secs(5);
/// How long an abort waits for the parts in flight. A store may keep one that it takes after the abort.
const LAND_WITHIN: Duration = Duration::from_secs(2);

/// The parts in flight. Each ends with its index, its id and its buffer.
type Flying = JoinSet<Result<(usize, PartId, Bytes)>>;

pub(super) enum Order {
    Part(BytesMut),
    Complete,
}

/// How an upload has ended.
#[derive(Clone)]
pub(super) struct End {
    pub(super) result: Result<()>,
    /// The outcome of the abort. After an error, parts may be left in the store.
    pub(super) cleanup: Result<()>,
}

/// The object that already has the upload's key, if any.
#[derive(PartialEq)]
enum Occupant {
    Nothing,
    /// The object of this upload.
    Own,
    Other,
    /// The credentials do not allow a check.
    Unknown,
}

pub(super) struct Multipart {
    bucket: Bucket,
    store: AmazonS3,
    overwrite: bool,
    mark: String,
}

impl Multipart {
    pub(super) fn new(bucket: Bucket, overwrite: bool) -> Result<Arc<Self>> {
        let random = ring::rand::generate(&ring::rand::SystemRandom::new());
        let random = random.map_err(|_| Error::invalid("the system gives no random bytes"))?;
        Ok(Arc::new(Self {
            store: bucket.store(&bucket.transport, HeaderMap::new())?,
            bucket,
            overwrite,
            mark: format!("{:032x}", u128::from_le_bytes(random.expose())),
        }))
    }

    /// Makes a request through `object_store`, with retries.
    async fn request<T, F: Future<Output = object_store::Result<T>>>(
        &self,
        attempt: impl Fn() -> F,
    ) -> Result<T> {
        let signed = || async {
            self.bucket.keys().await?;
            attempt().await.map_err(Error::of_store)
        };
        self.bucket.transport.retrying(signed).await
    }

    async fn look(&self) -> Result<Occupant> {
        // Unlike HEAD, GET tells why it is refused.
        let first_byte = HeaderMap::from_iter([(RANGE, HeaderValue::from_static("bytes=0-0"))]);
        let get = || async {
            match self.bucket.send(Method::GET, first_byte.clone()).await {
                // An empty object has no range.
                Err(error) if error.has_status(416) => {
                    self.bucket.send(Method::GET, HeaderMap::new()).await
                }
                outcome => outcome,
            }
        };
        match self.bucket.transport.retrying(get).await {
            Ok(found) => Ok(match found.headers().get(MARK_HEADER) {
                Some(mark) if *mark == self.mark => Occupant::Own,
                _ => Occupant::Other,
            }),
            Err(Error::NotFound) => Ok(Occupant::Nothing),
            Err(Error::Archived) => Ok(Occupant::Other),
            Err(error) if error.has_code("AccessDenied") => self.look_in_list().await,
            Err(error) => Err(error),
        }
    }

    /// Looks for the object in a listing, which credentials that cannot read it may still allow.
    async fn look_in_list(&self) -> Result<Occupant> {
        let (key, mut first) = (&self.bucket.key, PaginatedListOptions::default());
        first.max_keys = Some(1);
        let list = || (self.store).list_paginated(Some(key.as_ref()), first.clone());
        match self.request(list).await.map(|page| page.result.objects) {
            Ok(objects) if objects.iter().any(|it| it.location == *key) => Ok(Occupant::Other),
            Err(error) if error.is_transient() => Err(error),
            // A list may lag behind, or leave out what may not be read.
            _ => Ok(Occupant::Unknown),
        }
    }

    /// Fails if there is an object that may not be replaced. Returns whether that is ruled out.
    pub(super) async fn refuse_existing(&self) -> Result<bool> {
        if self.overwrite {
            return Ok(true);
        }
        match self.look().await? {
            Occupant::Own | Occupant::Other => Err(Error::Exists),
            occupant => Ok(occupant == Occupant::Nothing),
        }
    }

    fn blame_checksum(&self, error: Error) -> Error {
        match self.bucket.sends_crc && error.may_refuse_checksum() {
            true => Error::ChecksumRefused(error.into()),
            false => error,
        }
    }

    /// Carries out `orders`, and gives each part's buffer back through `spares`.
    pub(super) async fn run(
        self: Arc<Self>,
        orders: mpsc::UnboundedReceiver<Order>,
        spares: blocking::Sender<BytesMut>,
        stop: CancellationToken,
    ) -> End {
        let key = &self.bucket.key;
        let mark = Attributes::from_iter([(Attribute::Metadata(MARK.into()), self.mark.clone())]);
        let create = || self.store.create_multipart_opts(key, mark.clone().into());
        // Only its answer tells what to abort, so it is given time.
        let given_up = stop.cancelled().then(|()| sleep(ABORT_WITHIN));
        let created = tokio::select! {
            created = self.request(create) => created,
            () = given_up => Err(Error::Cancelled),
        };
        let id = match created {
            Ok(id) => id,
            Err(error) => {
                return End {
                    result: Err(self.blame_checksum(error)),
                    cleanup: Ok(()),
                };
            }
        };
        let mut flying = Flying::new();
        let work = async {
            let parts = self.send_parts(&id, &mut flying, orders, spares).await?;
            self.complete(&id, &parts).await
        };
        let result = stop.run_until_cancelled(work).await;
        let result = result.unwrap_or(Err(Error::Cancelled));
        let cleanup = match result {
            Ok(()) => Ok(()),
            Err(_) => {
                let landed = async move { while flying.join_next().await.is_some() {} };
                let _ = timeout(LAND_WITHIN, landed).await;
                let abort = self.request(|| self.store.abort_multipart(key, &id));
                (timeout(ABORT_WITHIN, abort).await).unwrap_or(Err(Error::Silent))
            }
        };
        let is_gone = |error: &Error| error.has_code("NoSuchUpload") || *error == Error::NoBucket;
        End {
            result: result.map_err(|error| self.blame_checksum(error)),
            cleanup: cleanup.or_else(|error| is_gone(&error).then_some(()).ok_or(error)),
        }
    }

    async fn send_parts(
        self: &Arc<Self>,
        id: &MultipartId,
        flying: &mut Flying,
        mut orders: mpsc::UnboundedReceiver<Order>,
        spares: blocking::Sender<BytesMut>,
    ) -> Result<Vec<PartId>> {
        let (mut parts, mut has_all) = (Vec::new(), false);
        while !has_all || !flying.is_empty() {
            tokio::select! {
                order = orders.recv(), if !has_all => match order.ok_or(Error::Cancelled)? {
                    Order::Complete => has_all = true,
                    Order::Part(bytes) => {
                        flying.spawn(Arc::clone(self).send_part(id.clone(), parts.len(), bytes.freeze()));
                        parts.push(None);
                    }
                },
                Some(landed) = flying.join_next() => {
                    let (index, part, bytes) = landed.map_err(|_| Error::Cancelled)??;
                    parts[index] = Some(part);
                    let _ = spares.send(bytes.try_into_mut().unwrap_or_default());
                }
            }
        }
        Ok(parts.into_iter().flatten().collect())
    }

    async fn send_part(
        self: Arc<Self>,
        id: MultipartId,
        index: usize,
        bytes: Bytes,
    ) -> Result<(usize, PartId, Bytes)> {
        let put = || (self.store).put_part(&self.bucket.key, &id, index, bytes.clone().into());
        let part = self.request(put).await?;
        Ok((index, part, bytes))
    }

    async fn complete(&self, id: &MultipartId, parts: &[PartId]) -> Result<()> {
        // Not every store heeds the condition.
        let is_free = self.refuse_existing().await?;
        let condition = (IF_NONE_MATCH, HeaderValue::from_static("*"));
        let headers = HeaderMap::from_iter((!self.overwrite).then_some(condition));
        let completed = match self.complete_with(id, parts, headers).await {
            Err(error) if error.is_not_implemented() => match is_free {
                true => self.complete_with(id, parts, HeaderMap::new()).await,
                false => Err(Error::MayExist),
            },
            completed => completed,
        };
        completed.map_err(|error| match error.is_failed_condition() {
            true => Error::Exists,
            false => error,
        })
    }

    async fn complete_with(
        &self,
        id: &MultipartId,
        parts: &[PartId],
        headers: HeaderMap,
    ) -> Result<()> {
        let mut patient = self.bucket.transport.clone();
        // A store may be silent while it joins the parts: a minute more for each thousand.
        patient.timeout += patient.timeout * parts.len() as u32 / 500;
        let (store, attempts) = (self.bucket.store(&patient, headers)?, AtomicU32::new(0));
        let attempt = || async {
            attempts.fetch_add(1, Relaxed);
            self.bucket.keys().await?;
            let completed = store.complete_multipart(&self.bucket.key, id, parts.to_vec());
            match completed.await.map_err(Error::of_store) {
                // The status is sent long before the body, which a proxy may cut short.
                Err(Error::Protocol(_)) => Err(Error::Broken("the answer ends too early".into())),
                outcome => outcome,
            }
        };
        match self.bucket.transport.retrying(attempt).await {
            Err(error) if attempts.load(Relaxed) == 1 || error.is_transient() => Err(error),
            Err(error) => ((self.look().await? == Occupant::Own).then_some(())).ok_or(error),
            Ok(_) => Ok(()),
        }
    }
}
