#![no_main]

#[path = "../../crates/executor/tests/simulated/well_formed.rs"]
mod well_formed;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let runtime = tokio::runtime::Builder::new_current_thread().enable_time().start_paused(true).build().unwrap();
    runtime.block_on(well_formed::exercise(&well_formed::specification(bytes)));
});
