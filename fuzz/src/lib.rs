//! What the fuzz targets share.

use joust_core::{ConnectionId};
use joust_model::{Suspension};
use joust_spec::{Diagnostic, ImportSettings, Source, Spec, lint};

/// No text that is shown may hold what a terminal would act on.
pub fn assert_printable(text: &str) {
    assert!(!text.contains(|c: char| c.is_control() && c != '\n'), "{text:?}");
}

/// Reads a specification and uses it, or else shows why it cannot.
pub fn specification(name: &str, bytes: &[u8]) {
    if let Err(error) = explore(name, bytes) {
        assert_printable(&error.to_string());
    }
}

fn explore(name: &str, bytes: &[u8]) -> Result<(), Diagnostic> {
    let spec = Spec::from_source(Source::decode(name.to_owned(), bytes.to_vec())?, &ImportSettings::default())?;
    let (warnings, _) = lint(&spec, 20).map_err(|error| spec.explain(error))?;
    warnings.iter().for_each(|warning| assert_printable(&warning.to_string()));
    let mut model = Suspension::new(spec.sampled_model());
    let mut moves = Vec::new();
    let initial = model.initial();
    model.moves(initial, &mut moves).map_err(|error| spec.explain(error))?;
    for step in moves.iter().filter(|step| step.label.is_input()).take(20) {
        model.alphabet().encode(step.label).map_err(|error| spec.explain(error))?;
    }
    // The pieces of the file stand in for what a SUT might say.
    for message in bytes.split(|byte| b"\n\"'".contains(byte)).take(50) {
        model.alphabet().decode(ConnectionId::default(), Some(message), &mut Vec::new());
    }
    Ok(())
}
