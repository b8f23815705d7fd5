//! One HTTP exchange, which fails if it goes silent but never for being slow.

use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Mutex};
use std::time::{Duration, SystemTime};

use bytes::Bytes;
use futures::{StreamExt, TryStreamExt, stream};
use http::header::{ACCEPT_ENCODING, CONTENT_LENGTH, DATE, RETRY_AFTER};
use http::{HeaderMap, HeaderValue, Method};
use object_store::ClientOptions;
use object_store::client::{
    HttpClient, HttpConnector, HttpError, HttpErrorKind, HttpRequest, HttpResponse,
    HttpResponseBody, HttpService,
};
use reqwest::{Body, Client, Request, Response, Url};
use tokio::runtime::Runtime;
use tokio::time::{Instant, timeout, timeout_at};
use tokio_util::sync::CancellationToken;

use super::error::chain;
use super::retry::Backoff;
use super::{Error, MIB, Options, Result, tls};
use crate::Escaped;
use crate::sync::{PerProcess, block_on, lock};

const TIMEOUT: Duration = Duration::from_secs(30);
const ATTEMPTS: u32 = 10;
/// The most that is read of a response, unless it holds the object.
const MAX_ANSWER: usize = 1 << 20;
/// The length of the pieces in which a request's body is sent. Each renews the time-out.
const PIECE: usize = 256 << 10;

fn new_runtime() -> Result<Runtime> {
    let mut builder = tokio::runtime::Builder::new_multi_thread();
    builder.worker_threads((crate::options::cores() / 2).clamp(1, 4));
    let built = builder.thread_name("huffar-remote").enable_all().build();
    built.map_err(|error| Error::Unreachable(error.to_string()))
}

pub(super) fn runtime() -> Result<&'static Runtime> {
    static RUNTIME: PerProcess<Result<Runtime>> = PerProcess::new();
    RUNTIME
        .get_or_init(new_runtime)
        .as_ref()
        .map_err(Error::clone)
}

/// Runs `work` on the runtime until it ends or `stop` is cancelled, and waits for it.
pub(super) fn wait_for<T: Send + 'static>(
    stop: &CancellationToken,
    work: impl Future<Output = Result<T>> + Send + 'static,
) -> Result<T> {
    let task = runtime()?.spawn(stop.clone().run_until_cancelled_owned(work));
    let done = block_on(tokio::task::unconstrained(task));
    done.ok().flatten().unwrap_or(Err(Error::Cancelled))
}

/// An HTTP client with time-outs and retries. Clones share their connections.
#[derive(Debug, Clone)]
pub(super) struct Transport {
    client: Client,
    pub(super) timeout: Duration,
    attempts: u32,
    has_been_reached: Arc<AtomicBool>,
    /// Whether a body has timed out, perhaps only for taking long to leave the system's buffer.
    may_be_slow: Arc<AtomicBool>,
}

impl Transport {
    /// A transport for a server that `url` leads to.
    pub(super) fn new(url: &Url, options: &Options) -> Result<Self> {
        Self::build(Client::builder(), url, options)
    }

    /// A transport for the metadata service: no proxy may see its keys, and it answers at once.
    pub(super) fn local(url: &Url, options: &Options) -> Result<Self> {
        let options = options.clone().timeout(Duration::from_secs(2));
        Self::build(Client::builder().no_proxy(), url, &options)
    }

    fn build(builder: reqwest::ClientBuilder, url: &Url, options: &Options) -> Result<Self> {
        let attempts = options.get("AWS_MAX_ATTEMPTS").map(str::parse).transpose();
        let attempts = attempts
            .map_err(|_| Error::invalid("AWS_MAX_ATTEMPTS or max_attempts is not a number"))?;
        let timeout = options.timeout.unwrap_or(TIMEOUT);
        // Google and Cloudflare rewrite this header, so it is added only after the signature.
        let unencoded = (ACCEPT_ENCODING, HeaderValue::from_static("identity"));
        // HTTP/2 would put all ranges into one connection, and so into one TCP window.
        let client = builder
            .tls_backend_preconfigured(tls::config(url, options)?)
            .http1_only()
            .default_headers(HeaderMap::from_iter([unencoded]))
            .redirect(reqwest::redirect::Policy::none())
            .user_agent(concat!("huffar/", env!("CARGO_PKG_VERSION")))
            .build();
        Ok(Self {
            client: client.map_err(failure)?,
            // A deadline must not overflow.
            timeout: timeout.min(Duration::from_secs(1 << 24)),
            attempts: attempts.unwrap_or(ATTEMPTS),
            has_been_reached: Arc::default(),
            may_be_slow: Arc::default(),
        })
    }

    /// A GET request. A user and a password in `url` become basic authentication.
    pub(super) fn get(&self, url: Url) -> Result<Request> {
        self.client.get(url).build().map_err(failure)
    }

    pub(super) fn backoff(&self) -> Backoff {
        Backoff::new(self.attempts)
    }

    pub(super) async fn pause(&self, backoff: &mut Backoff, error: Error) -> Result<()> {
        (backoff.after(error, self.has_been_reached.load(Relaxed))).await
    }

    /// Makes `attempt` until it succeeds, or until its errors end the retries.
    pub(super) async fn retrying<T, F: Future<Output = Result<T>>>(
        &self,
        attempt: impl Fn() -> F,
    ) -> Result<T> {
        let mut backoff = self.backoff();
        loop {
            match attempt().await {
                Ok(done) => return Ok(done),
                Err(error) => self.pause(&mut backoff, error).await?,
            }
        }
    }

    /// Sends `request` with `body`, and waits for the head of the answer, whatever its status.
    pub(super) async fn send(&self, mut request: Request, body: Vec<Bytes>) -> Result<Response> {
        let deadline = Arc::new(Mutex::new(Instant::now() + self.timeout));
        let has_body = !body.is_empty();
        if has_body {
            let may_be_slow = self.may_be_slow.load(Relaxed);
            let slowness = if may_be_slow { 8.0 } else { 1.0 };
            let (deadline, patience, mut sent) = (Arc::clone(&deadline), self.timeout, 0);
            let pieces = stream::iter(body.into_iter().flat_map(pieces)).map(move |piece| {
                sent += piece.len() as u64;
                // The system's buffer holds up to 4 MiB, whose draining cannot be seen.
                let buffered = slowness * sent.min(4 * MIB) as f64 / (2 * MIB) as f64;
                *lock(&deadline) = Instant::now() + patience.mul_f64(1.0 + buffered);
                Ok::<_, Error>(piece)
            });
            *request.body_mut() = Some(Body::wrap_stream(pieces));
        }
        let mut answer = self.client.execute(request);
        loop {
            let end = *lock(&deadline);
            match timeout_at(end, &mut answer).await {
                Ok(answer) => {
                    self.has_been_reached.fetch_or(answer.is_ok(), Relaxed);
                    return answer.map_err(failure);
                }
                Err(_) if *lock(&deadline) == end => {
                    self.may_be_slow.fetch_or(has_body, Relaxed);
                    return Err(Error::Silent);
                }
                Err(_) => {}
            }
        }
    }

    /// The next bytes of the body, or `None` at its end.
    pub(super) async fn chunk(&self, response: &mut Response) -> Result<Option<Bytes>> {
        let chunk = timeout(self.timeout, response.chunk()).await;
        chunk.map_err(|_| Error::Silent)?.map_err(failure)
    }

    async fn short_body(&self, response: &mut Response) -> Result<Vec<u8>> {
        let mut body = Vec::new();
        while body.len() < MAX_ANSWER
            && let Some(chunk) = self.chunk(response).await?
        {
            body.extend_from_slice(&chunk);
        }
        Ok(body)
    }

    /// Turns an unsuccessful response into its error, after any pause that `Retry-After` asks for.
    pub(super) async fn success(&self, mut response: Response) -> Result<Response> {
        if response.status().is_success() {
            return Ok(response);
        }
        let body = self.short_body(&mut response).await.unwrap_or_default();
        let error = Error::of_refusal(response.status(), response.headers(), &body);
        if let Some(pause) = retry_after(response.headers()).filter(|_| error.is_transient()) {
            tokio::time::sleep(pause.min(self.timeout)).await;
        }
        Err(error)
    }

    /// Carries out a request of `object_store`'s, none of which has a long answer.
    async fn exchange(&self, request: HttpRequest) -> Result<HttpResponse> {
        let (head, body) = request.into_parts();
        let url = Url::parse(&head.uri.to_string());
        let url = url.map_err(|_| Error::invalid("an endpoint is not a valid URL"))?;
        let mut request = Request::new(head.method, url);
        *request.headers_mut() = head.headers;
        if matches!(*request.method(), Method::PUT | Method::POST) {
            (request.headers_mut()).insert(CONTENT_LENGTH, body.content_length().into());
        }
        let body = HttpResponseBody::new(body).bytes_stream().try_collect();
        let response = self.send(request, body.await.unwrap_or_default()).await?;
        let mut response = self.success(response).await?;
        let body = self.short_body(&mut response).await?;
        // S3 says 200 before it knows whether it can complete an upload.
        if memchr::memmem::find(&body, b"<Error>").is_some() {
            let error = Error::of_refusal(response.status(), response.headers(), &body);
            return Err(error);
        }
        let mut answer = HttpResponse::new(body.into());
        *answer.headers_mut() = std::mem::take(response.headers_mut());
        Ok(answer)
    }
}

/// The pause that an answer asks for, in seconds or until a date by the server's clock.
fn retry_after(headers: &HeaderMap) -> Option<Duration> {
    let text = |name| headers.get(name)?.to_str().ok();
    let date = |name| httpdate::parse_http_date(text(name)?).ok();
    let now = date(DATE).unwrap_or_else(SystemTime::now);
    let seconds = text(RETRY_AFTER)?.parse().ok().map(Duration::from_secs);
    seconds.or_else(|| date(RETRY_AFTER)?.duration_since(now).ok())
}

fn pieces(mut bytes: Bytes) -> impl Iterator<Item = Bytes> {
    std::iter::from_fn(move || {
        Some(bytes.split_to(bytes.len().min(PIECE))).filter(|piece| !piece.is_empty())
    })
}

/// The error for a failed request. It gives only the innermost cause, as the others quote the URL.
fn failure(error: reqwest::Error) -> Error {
    let error = error.without_url();
    let cause = chain(&error).last().unwrap_or(&error).to_string();
    let cause = Escaped(cause.as_bytes()).to_string();
    match () {
        () if error.is_builder() => Error::Invalid(cause),
        () if error.is_timeout() => Error::Silent,
        () if error.is_connect() => Error::Unreachable(cause),
        () => Error::Broken(cause),
    }
}

#[async_trait::async_trait]
impl HttpService for Transport {
    async fn call(&self, request: HttpRequest) -> Result<HttpResponse, HttpError> {
        let answer = self.exchange(request).await;
        answer.map_err(|error| HttpError::new(HttpErrorKind::Unknown, error))
    }
}

impl HttpConnector for Transport {
    fn connect(&self, _: &ClientOptions) -> object_store::Result<HttpClient> {
        Ok(HttpClient::new(self.clone()))
    }
}
