//! Directory trees in and out of archives.
