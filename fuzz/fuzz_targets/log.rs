#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, bytes).unwrap();
    match joust_report::merge(&[file.path().to_owned()]) {
        Ok(outcome) => {
            joust_fuzz::assert_printable(&joust_report::plain(&outcome));
            assert!(!joust_report::html(&outcome).contains("<script"));
            joust_report::junit(&outcome).unwrap();
        }
        Err(error) => joust_fuzz::assert_printable(&error.to_string()),
    }
});
