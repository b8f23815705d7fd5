//! The pieces that are behind URLs. A build without the feature `remote` refuses them.

use std::io::{self, Write};
use std::sync::{Arc, OnceLock};
use std::time::SystemTime;

use super::error::Result;
use super::url::Url;
use crate::source::{Input, ReadAt};

/// An object that is open for reading.
pub(super) trait Object: ReadAt + Send + Sync {
    /// Its bytes, or the rest of them if it has no ranges.
    fn into_input(self: Arc<Self>) -> Input<'static>;

    fn has_ranges(&self) -> bool;

    fn modified(&self) -> Option<SystemTime>;

    fn etag(&self) -> Option<&[u8]>;
}

/// An upload. Dropping it aborts it.
pub(super) trait Upload: Write + Send {
    fn complete(self: Box<Self>) -> io::Result<()>;

    /// A call that aborts it from any thread, and fails if the server may still hold its parts.
    fn aborter(&self) -> Aborter;
}

pub(super) type Aborter = Arc<dyn Fn() -> io::Result<()> + Send + Sync>;

/// How servers are reached.
#[derive(Debug, Clone, Default)]
pub(super) struct Client {
    /// `None` stands for the options in the process's environment.
    #[cfg(feature = "remote")]
    pub(super) options: Option<crate::remote::Options>,
    /// Its cancellation holds for the requests too.
    pub(super) stream: crate::Options,
}

impl Client {
    /// Opens the object at `url`, or gives `None` unless it exists and has ranges. S3 denies a missing key to whoever may not list the bucket.
    pub(super) fn open_if_there(&self, url: &Url) -> Result<Option<Arc<dyn Object>>> {
        #[cfg(feature = "remote")]
        use crate::remote::Error::{Denied, NotFound, Status};
        match self.open(url, true) {
            #[cfg(feature = "remote")]
            Err(super::Error {
                cause: super::Cause::Remote(NotFound | Denied(_) | Status { status: 404, .. }),
                ..
            }) => Ok(None),
            opened => Ok(Some(opened?).filter(|it| it.has_ranges())),
        }
    }
}

#[cfg(feature = "remote")]
mod present {
    use std::io::Read;

    use super::*;
    use crate::remote;
    use crate::store::{Cause, Error};

    impl Client {
        fn call<T>(
            &self,
            url: &Url,
            request: impl FnOnce(&str, remote::Options) -> Result<T, remote::Error>,
        ) -> Result<T> {
            let given = self.options.clone();
            let options = given.unwrap_or_else(remote::Options::from_env);
            let options = (self.stream.cancellation.iter().cloned())
                .fold(options, remote::Options::cancellation);
            request(&url.reveal()?, options).map_err(|error| Error::new(url, Cause::Remote(error)))
        }

        pub(in crate::store) fn open(&self, url: &Url, is_random: bool) -> Result<Arc<dyn Object>> {
            let open = |url: &str, options: remote::Options| match is_random {
                true => remote::Object::open(url, &options.random_access(true)),
                false => remote::Object::open(url, &options),
            };
            Ok(Arc::new(self.call(url, open)?))
        }

        pub(in crate::store) fn upload(
            &self,
            url: &Url,
            overwrite: bool,
        ) -> Result<Box<dyn Upload>> {
            let create = |url: &str, options: remote::Options| {
                remote::Upload::create(url, &options.overwrite(overwrite))
            };
            Ok(Box::new(self.call(url, create)?))
        }

        pub(in crate::store) fn remove(&self, url: &Url) -> Result<()> {
            self.call(url, |url, options| remote::remove(url, &options))
        }
    }

    struct Download(Arc<remote::Object>);

    impl Read for Download {
        fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
            (&*self.0).read(buffer)
        }
    }

    impl Object for remote::Object {
        fn into_input(self: Arc<Self>) -> Input<'static> {
            match self.has_ranges() {
                true => Input::shared(self, 0),
                false => Download(self).into(),
            }
        }

        fn has_ranges(&self) -> bool {
            self.has_ranges()
        }

        fn modified(&self) -> Option<SystemTime> {
            self.modified()
        }

        fn etag(&self) -> Option<&[u8]> {
            self.etag()
        }
    }

    impl Upload for remote::Upload {
        fn complete(self: Box<Self>) -> io::Result<()> {
            Ok(self.finish()?)
        }

        fn aborter(&self) -> Aborter {
            let handle = self.abort_handle();
            Arc::new(move || Ok(handle.abort()?))
        }
    }
}

#[cfg(not(feature = "remote"))]
impl Client {
    const REFUSAL: &str = "a URL takes huffar's feature `remote`";

    pub(super) fn open(&self, url: &Url, _: bool) -> Result<Arc<dyn Object>> {
        Err(super::Error::new(url, Self::REFUSAL))
    }

    pub(super) fn upload(&self, url: &Url, _: bool) -> Result<Box<dyn Upload>> {
        Err(super::Error::new(url, Self::REFUSAL))
    }

    pub(super) fn remove(&self, url: &Url) -> Result<()> {
        self.open(url, true).map(drop)
    }
}

/// The sidecar of an object, which is looked for only once a reader needs it. One that cannot be opened is empty.
pub(super) struct LazySidecar {
    client: Client,
    url: Url,
    object: OnceLock<Option<Arc<dyn Object>>>,
}

impl LazySidecar {
    pub(super) fn new(client: &Client, url: Url) -> Self {
        Self {
            client: client.clone(),
            url,
            object: OnceLock::new(),
        }
    }

    fn object(&self) -> Option<&dyn Object> {
        let open = || self.client.open_if_there(&self.url).ok().flatten();
        self.object.get_or_init(open).as_deref()
    }
}

impl ReadAt for LazySidecar {
    fn read_at(&self, buffer: &mut [u8], position: u64) -> io::Result<usize> {
        self.object()
            .map_or(Ok(0), |it| it.read_at(buffer, position))
    }

    fn size(&self) -> io::Result<u64> {
        self.object().map_or(Ok(0), |it| it.size())
    }
}
