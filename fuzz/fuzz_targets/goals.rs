#![no_main]

use std::sync::LazyLock;

use joust_core::Automaton;
use joust_spec::{Source, Spec, TestFile, read_purpose};

static SPEC: LazyLock<Spec> = LazyLock::new(|| Spec::from_yaml(include_str!("../../specs/mp3.yaml")).unwrap());
static AUTOMATON: LazyLock<Automaton> = LazyLock::new(|| Automaton::of(SPEC.model()).unwrap());

libfuzzer_sys::fuzz_target!(|text: &str| {
    let source = Source::new("fuzzed.yaml", text);
    for error in [read_purpose(&source, &SPEC).err(), TestFile::read(&source, &AUTOMATON).err()].iter().flatten() {
        joust_fuzz::assert_printable(&error.to_string());
    }
});
