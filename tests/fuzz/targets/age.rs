#![no_main]

libfuzzer_sys::fuzz_target!(|data: &[u8]| huffar::proof::age(data));
