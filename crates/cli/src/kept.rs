//! The directory of kept failures, before and after a run.

use std::path::Path;

use joust_executor::{Outcome, Settings};
use joust_spec::{Diagnostic, Spec};

/// Has the run try them first.
pub(crate) fn load(directory: &Path, spec: &Spec, settings: &mut Settings) -> Result<(), Diagnostic> {
    if settings.reset.is_empty() {
        return Err(Diagnostic::in_file(
            &directory.display().to_string(),
            "kept failures need a reset, and sut.reset is none",
        ));
    }
    settings.kept = joust_report::read_kept(directory, spec.name())?.into();
    Ok(())
}

/// Trouble with a file is only noted, so that it hides no failure.
pub(crate) fn store(directory: &Path, outcome: &mut Outcome) {
    let summary = &mut outcome.summary;
    let notes = summary.failures().filter_map(|failure| match joust_report::keep(directory, &summary.spec, failure) {
        Ok(path) => path.map(|path| format!("the failure is kept in {}, which later runs try first", path.display())),
        Err(error) => Some(format!("cannot keep the failure in {}: {error}", directory.display())),
    });
    let notes: Vec<_> = notes.collect();
    summary.notes.extend(notes);
}
