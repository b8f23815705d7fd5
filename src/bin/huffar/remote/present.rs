//! Opens objects and uploads, and adds advice to their errors.

use std::io::{self, Write};
use std::sync::atomic::Ordering::Relaxed;

pub(crate) use huffar::remote::Object;
use huffar::remote::{self, AbortHandle, Credentials, Error, Options};

use super::{RANDOM_ACCESS, SIGNING, Url};
use crate::message;
use crate::signals::{self, OnSignal};
use crate::status::Failure;

fn options() -> Options {
    let signing = SIGNING.get().copied().unwrap_or_default();
    Options::from_env().credentials(match (signing.anonymous, signing.instance_role) {
        (true, _) => Credentials::Anonymous,
        (_, true) => Credentials::InstanceRole,
        _ => Credentials::Keys,
    })
}

fn advised(error: &Error) -> String {
    let advice = match error {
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
    };
    format!("{error}{advice}")
}

fn failure(url: &Url, error: &Error) -> Failure {
    Failure::about(url, advised(error))
}

pub(crate) fn open(url: &Url) -> Result<Object, Failure> {
    let options = options().random_access(RANDOM_ACCESS.load(Relaxed));
    Object::open(&url.reveal()?, &options).map_err(|error| failure(url, &error))
}

/// `None` unless it is there and has ranges. S3 denies a missing key to whoever may not list the bucket.
pub(crate) fn open_if_there(url: &Url) -> Result<Option<Object>, Failure> {
    match Object::open(&url.reveal()?, &options().random_access(true)) {
        Ok(object) => Ok(Some(object).filter(Object::has_ranges)),
        Err(Error::NotFound | Error::Denied(_) | Error::Status { status: 404, .. }) => Ok(None),
        Err(error) => Err(failure(url, &error)),
    }
}

/// Deletes an object. One that is not there is no error.
pub(crate) fn remove(url: &Url) -> Result<(), Failure> {
    remote::remove(&url.reveal()?, &options()).map_err(|error| failure(url, &error))
}

/// An upload that is aborted if it is dropped, or if a signal ends the process.
#[derive(Debug)]
pub(crate) struct Upload {
    /// `None` once it is being finished.
    writer: Option<remote::Upload>,
    abort: Abort,
    _on_signal: OnSignal,
}

#[derive(Debug, Clone)]
struct Abort(AbortHandle, String);

impl Abort {
    fn run(&self) {
        if let Err(error) = self.0.abort() {
            message::warn(format_args!(
                "{}: the upload could not be aborted, so its parts may still take space: {error}",
                self.1
            ));
        }
    }
}

impl Upload {
    pub(crate) fn create(url: &Url, force: bool, part_size: Option<u64>) -> Result<Self, Failure> {
        let options = (part_size.into_iter()).fold(options().overwrite(force), Options::part_size);
        signals::watch();
        let writer = remote::Upload::create(&url.reveal()?, &options);
        let writer = writer.map_err(|error| failure(url, &error))?;
        let abort = Abort(writer.abort_handle(), url.to_string());
        let on_signal = abort.clone();
        Ok(Self {
            writer: Some(writer),
            abort,
            _on_signal: OnSignal::new(move || on_signal.run()),
        })
    }

    pub(crate) fn finish(&mut self) -> io::Result<()> {
        // Ctrl-C also ends the program that feeds this one, which looks like the end of the input.
        signals::uninterrupted(|| ());
        let finished = self.writer.take().map_or(Ok(()), remote::Upload::finish);
        finished.map_err(|error| io::Error::other(advised(&error)))
    }
}

impl Write for Upload {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let written = self.writer.as_mut().map_or(Ok(0), |it| it.write(bytes));
        written.map_err(|error| match error.downcast() {
            Ok(error) => io::Error::other(advised(&error)),
            Err(error) => error,
        })
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

impl Drop for Upload {
    fn drop(&mut self) {
        // After a signal this never returns, so the process dies of it and reports no error.
        signals::uninterrupted(|| ());
        self.abort.run();
    }
}
