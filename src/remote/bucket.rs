//! An `s3://` URL with the endpoint, region and credentials to reach it.

use std::sync::Arc;

use http::{HeaderMap, Method};
use object_store::aws::{
    AmazonS3, AmazonS3Builder, AmazonS3ConfigKey, AwsAuthorizer, AwsCredential,
    AwsCredentialProvider, Checksum,
};
use object_store::client::{HttpRequest, HttpRequestBody};
use object_store::path::Path;
use object_store::{ClientOptions, RetryConfig, StaticCredentialProvider};
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};
use reqwest::{Request, Response, Url};

use super::settings::Settings;
use super::transport::Transport;
use super::{Credentials, Error, Options, Result};

/// The bytes of an object's key that AWS's signature needs percent-encoded.
const RESERVED: &AsciiSet = &NON_ALPHANUMERIC
    .remove(b'-')
    .remove(b'.')
    .remove(b'_')
    .remove(b'~')
    .remove(b'/');

pub(super) struct Bucket {
    pub(super) key: Path,
    pub(super) transport: Transport,
    /// Whether the parts of an upload carry a CRC-64.
    pub(super) sends_crc: bool,
    /// The object's HTTP URL.
    url: Url,
    region: String,
    /// The source of the signing keys, or `None` for unsigned requests.
    credentials: Option<AwsCredentialProvider>,
    builder: AmazonS3Builder,
}

impl Bucket {
    /// The bucket of an `s3://` URL, or `None` for another scheme. No request is sent.
    pub(super) fn of(url: &str, options: &Options) -> Result<Option<Self>> {
        match url.split_once("://") {
            Some((scheme, rest)) if scheme.eq_ignore_ascii_case("s3") => {
                let (name, key) = rest.split_once('/').unwrap_or((rest, ""));
                Self::new(name, key, options).map(Some)
            }
            _ => Ok(None),
        }
    }

    fn new(name: &str, key: &str, options: &Options) -> Result<Self> {
        if !is_name(name) {
            return Err(Error::invalid("that is no bucket's name"));
        }
        if key.is_empty() || key.ends_with('/') {
            return Err(Error::invalid("it names no object; write s3://BUCKET/KEY"));
        }
        let path = Path::parse(key).ok().filter(|path| path.as_ref() == key);
        let path = path.ok_or(Error::invalid(
            "a key with a control character, `//`, or `.` or `..` as a component cannot be reached",
        ))?;
        let settings = Settings::load(options)?;
        let region = Some(settings.region()).filter(|it| is_name(it));
        let region = region.ok_or(Error::invalid("the region's name is invalid"))?;
        let endpoint = parse_url(&settings.endpoint()?).ok_or(Error::invalid(
            "the endpoint must be http://HOST or https://HOST, with no password or query",
        ))?;
        let base = endpoint.as_str().trim_end_matches('/');
        let url = format!("{base}/{name}/{}", utf8_percent_encode(key, RESERVED));

        let credentials: Option<AwsCredentialProvider> = match options.credentials {
            Credentials::Keys => Some(Arc::new(StaticCredentialProvider::new(settings.keys()?))),
            Credentials::Anonymous => None,
            Credentials::InstanceRole => Some(instance_role(options)?),
        };
        // Given no provider, the crate would make one that asks the metadata service.
        let blank = || Arc::new(StaticCredentialProvider::new(no_keys())) as _;
        let transport = Transport::new(&endpoint, &settings.for_transport())?;
        let mut builder = builder(transport.clone())
            .with_bucket_name(name)
            .with_region(region)
            .with_endpoint(base)
            .with_credentials(credentials.clone().unwrap_or_else(blank))
            .with_skip_signature(credentials.is_none());
        // Either lets the store check each part. SHA-256 is what all stores know, and is far slower.
        let checksums = settings.get("request_checksum_calculation");
        let sends_crc = !checksums.is_some_and(|it| it.eq_ignore_ascii_case("when_required"));
        if sends_crc {
            builder = builder
                .with_unsigned_payload(true)
                .with_checksum_algorithm(Checksum::CRC64NVME);
        }
        Ok(Self {
            key: path,
            transport,
            sends_crc,
            url: parse_url(&url).ok_or(Error::invalid("the key is too long"))?,
            region: region.into(),
            credentials,
            builder,
        })
    }

    /// An S3 client that adds `headers` to its requests and sends them through `transport`.
    pub(super) fn store(&self, transport: &Transport, headers: HeaderMap) -> Result<AmazonS3> {
        let client = ClientOptions::new().with_default_headers(headers);
        let builder = self.builder.clone().with_client_options(client);
        let built = builder.with_http_connector(transport.clone()).build();
        built.map_err(Error::of_store)
    }

    /// The current signing keys, checked because `object_store` panics on any unfit for a header.
    pub(super) async fn keys(&self) -> Result<Option<Arc<AwsCredential>>> {
        let Some(provider) = &self.credentials else {
            return Ok(None);
        };
        let keys = provider.get_credential().await;
        let keys = keys.map_err(|error| Error::NoRole(Error::of_store(error).into()))?;
        let can_be_sent = |text: &String| text.bytes().all(|byte| byte.is_ascii_graphic());
        match can_be_sent(&keys.key_id) && keys.token.iter().all(can_be_sent) {
            true => Ok(Some(keys)),
            false => Err(Error::invalid(
                "the key's id or the session token holds a character that cannot be sent",
            )),
        }
    }

    /// One attempt at a signed request for the object, with no body.
    pub(super) async fn send(&self, method: Method, headers: HeaderMap) -> Result<Response> {
        let mut signed = HttpRequest::new(HttpRequestBody::empty());
        *signed.method_mut() = method.clone();
        *signed.uri_mut() = self.url.as_str().parse().unwrap_or_default();
        *signed.headers_mut() = headers;
        if let Some(keys) = self.keys().await? {
            let authorizer = AwsAuthorizer::new(&keys, "s3", &self.region);
            (authorizer.try_authorize(&mut signed, None)).map_err(Error::of_store)?;
        }
        let mut request = Request::new(method, self.url.clone());
        *request.headers_mut() = signed.into_parts().0.headers;
        let response = self.transport.send(request, Vec::new()).await?;
        self.transport.success(response).await
    }
}

fn is_name(text: &str) -> bool {
    let is_allowed = |byte: u8| byte.is_ascii_alphanumeric() || b".-_".contains(&byte);
    !text.is_empty() && !text.starts_with('.') && text.bytes().all(is_allowed)
}

/// A URL that both of `object_store`'s parsers take, as it panics on any other.
fn parse_url(text: &str) -> Option<Url> {
    /// The longest URL, which leaves room for the query of an upload.
    const LONGEST: usize = 16 << 10;
    let is_plain = |url: &Url| {
        matches!(url.scheme(), "http" | "https")
            && (url.username(), url.password()) == ("", None)
            && (url.query(), url.fragment()) == (None, None)
            && url.as_str().len() <= LONGEST
            && url.as_str().parse::<http::Uri>().is_ok()
    };
    Url::parse(text).ok().filter(is_plain)
}

/// A builder of S3 clients that never retry: the callers do, and sign each attempt anew.
fn builder(transport: Transport) -> AmazonS3Builder {
    let once = RetryConfig {
        max_retries: 0,
        ..RetryConfig::default()
    };
    (AmazonS3Builder::new().with_retry(once)).with_http_connector(transport)
}

fn no_keys() -> AwsCredential {
    AwsCredential {
        key_id: String::new(),
        secret_key: String::new(),
        token: None,
    }
}

/// The keys of the container's role if its variables are set, and else of the machine's.
fn instance_role(options: &Options) -> Result<AwsCredentialProvider> {
    use AmazonS3ConfigKey as Key;
    let relative = options.get("AWS_CONTAINER_CREDENTIALS_RELATIVE_URI");
    let full = options.get("AWS_CONTAINER_CREDENTIALS_FULL_URI");
    let token = options.get("AWS_CONTAINER_AUTHORIZATION_TOKEN_FILE");
    let machine = options.get("AWS_EC2_METADATA_SERVICE_ENDPOINT");
    let address = match (relative, full, token) {
        (Some(path), ..) => format!("http://169.254.170.2{path}"),
        (_, Some(url), Some(_)) => url.into(),
        (_, Some(_), None) => {
            return Err(Error::invalid(
                "AWS_CONTAINER_CREDENTIALS_FULL_URI needs AWS_CONTAINER_AUTHORIZATION_TOKEN_FILE",
            ));
        }
        _ => (machine.or(options.get("AWS_METADATA_ENDPOINT")))
            .unwrap_or("http://169.254.169.254")
            .into(),
    };
    let url = parse_url(&address);
    let url = url.ok_or(Error::invalid(
        "the metadata service's address is not a valid URL",
    ))?;
    // Only the builder of a store can make these providers.
    let mut builder = builder(Transport::local(&url, options)?)
        .with_bucket_name("none")
        .with_metadata_endpoint(url.as_str().trim_end_matches('/'));
    if relative.is_some() {
        builder = builder.with_config(Key::ContainerCredentialsRelativeUri, url.path());
    }
    if full.is_some() {
        builder = builder.with_config(Key::ContainerCredentialsFullUri, url.as_str());
    }
    if let Some(token) = token {
        builder = builder.with_config(Key::ContainerAuthorizationTokenFile, token);
    }
    let store = builder.build().map_err(Error::of_store)?;
    Ok(Arc::clone(store.credentials()))
}
