//! The format as a `tokio_util` codec.
