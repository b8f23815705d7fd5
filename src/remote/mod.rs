//! Objects in S3 and its compatibles, and files behind HTTP(S).
//!
//! An [`Object`] is an [input](Object::input) for any blocking function, of which only the bytes that are
//! needed are fetched. An [`Upload`] is a writer whose object appears only once it is whole.
//!
//! ```no_run
//! use huffar::remote::{Object, Options, Upload};
//!
//! let (url, access, options) = ("s3://models/a.hfr", Options::from_env(), huffar::Options::new());
//! let mut upload = Upload::create(url, &access)?;
//! huffar::io::compress(&b"abracadabra"[..], &mut upload, &options)?;
//! upload.finish()?;
//!
//! let (object, mut part) = (Object::open(url, &access)?, Vec::new());
//! huffar::io::decompress_range(object.input(), 4..7, &mut part, &options)?;
//! assert_eq!(part, b"cad");
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! All calls block, and need no runtime: the requests run on up to four threads that the process
//! shares. In async code, make them in `spawn_blocking`.

mod answer;
mod aws_file;
mod bucket;
mod cache;
mod download;
mod error;
mod multipart;
mod object;
mod opening;
mod options;
mod origin;
mod plan;
mod remove;
mod retry;
mod settings;
mod tls;
mod transport;
mod upload;

pub use error::Error;
pub use object::Object;
pub use options::{Credentials, Options};
pub(crate) use remove::remove;
pub use upload::{AbortHandle, Upload};

type Result<T, E = Error> = std::result::Result<T, E>;

const KIB: u64 = 1 << 10;
const MIB: u64 = 1 << 20;
