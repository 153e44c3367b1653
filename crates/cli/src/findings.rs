//! What a run from Rust code has found.

use std::fmt;

use joust_executor::{DifferenceKind, FailureKind, Outcome, Verdict};

/// What a run found. It displays as `joust run` prints it.
#[derive(Clone, Debug)]
#[must_use = "a run that fails does not panic by itself"]
pub struct Report(pub(crate) Outcome);

impl Report {
    /// How the run ended.
    pub fn verdict(&self) -> Verdict {
        self.0.summary.verdict
    }

    /// Each distinct failure, shrunk. Only a tester that keeps going finds more than one.
    pub fn failures(&self) -> impl Iterator<Item = Failure<'_>> {
        self.0.summary.failures().map(Failure)
    }

    /// The object that `joust run --json` prints.
    pub fn to_json(&self) -> String {
        serde_json::json!(self.0.summary).to_string()
    }

    /// Panics with the report, unless the verdict is pass.
    #[track_caller]
    pub fn assert_pass(&self) {
        assert!(self.verdict() == Verdict::Pass, "\n{self}");
    }
}

impl fmt::Display for Report {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&joust_report::plain(&self.0))
    }
}

/// A trace that the specification forbids. Labels are as in reports: `put?(3)`, `ok!`, `delta`.
#[derive(Clone, Copy, Debug)]
pub struct Failure<'r>(&'r joust_executor::Failure);

impl<'r> Failure<'r> {
    /// What the system did wrong.
    pub fn kind(self) -> FailureKind {
        self.0.kind
    }

    /// The labels from the last reset up to the forbidden one.
    pub fn trace(self) -> &'r [String] {
        &self.0.trace
    }

    /// The labels of the inputs since the last reset.
    pub fn inputs(self) -> impl Iterator<Item = &'r str> {
        self.0.input_labels()
    }

    /// The forbidden label, or the quoted message if it fits no output.
    pub fn observed(self) -> &'r str {
        &self.0.observed
    }

    /// The forbidden message, unless the failure is a silence or a hang-up.
    pub fn message(self) -> Option<&'r [u8]> {
        self.0.steps[self.0.culprit].message.as_ref().map(|message| &*message.0)
    }

    /// The reference's message in place of the forbidden one, if the failure is a difference from a reference.
    pub fn reference_message(self) -> Option<&'r [u8]> {
        self.0.steps[self.0.culprit].reference.as_ref().map(|message| &*message.0)
    }

    /// The labels that were allowed instead.
    pub fn expected(self) -> &'r [String] {
        &self.0.expected
    }

    /// The lines of the specification that allow those.
    pub fn lines(self) -> impl Iterator<Item = u32> {
        self.0.allowed.iter().map(|allowed| allowed.line)
    }

    /// Whether requests overlapped shortly before the forbidden step.
    pub fn is_race(self) -> bool {
        self.0.race.is_some() || self.0.difference.as_ref().is_some_and(|own| own.kind == DifferenceKind::Race)
    }

    /// How often the run met it.
    pub fn occurrences(self) -> u64 {
        self.0.occurrences
    }
}
