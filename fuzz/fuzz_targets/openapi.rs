#![no_main]

// Without a version at its top, the text would be read as a specification.
libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    joust_fuzz::specification("fuzzed.yaml", &[b"openapi: 3.0.0\n", bytes].concat());
});
