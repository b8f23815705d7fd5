//! Readers, writers and the parallel pipeline.
