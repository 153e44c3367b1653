#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| joust_fuzz::specification("fuzzed.dot", bytes));
