//! Encrypted, resumable transfers.
