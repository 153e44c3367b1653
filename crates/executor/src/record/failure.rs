//! A trace that the specification forbids.

use serde::{Deserialize, Serialize};

use super::event::is_zero;
use crate::record::event::{StateEntry, Step, StepKind};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum FailureKind {
    Output,
    Silence,
    /// A crash or a disconnect.
    Closed,
    /// Bytes that never became a message.
    Partial,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Failure {
    pub kind: FailureKind,
    /// The labels since the last reset.
    pub trace: Vec<String>,
    pub expected: Vec<String>,
    /// A label; the quoted message if it fits no output; or `closed`.
    pub observed: String,
    /// Where the specification was.
    pub states: Vec<StateEntry>,
    pub allowed: Vec<Allowed>,
    pub steps: Vec<Step>,
    /// The index in `steps` of the forbidden one. With several connections it may not be the last.
    pub culprit: usize,
    /// Earlier steps of a very long episode that were not kept.
    #[serde(default, skip_serializing_if = "is_zero")]
    pub omitted: usize,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub hints: Vec<String>,
    /// How the SUT ended, if it did.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub exit: Option<String>,
    #[serde(default, skip_serializing_if = "String::is_empty")]
    pub stderr: String,
    /// The server's death showed only when Joust disconnected or reset it, after the last step.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub on_disconnect: bool,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub shrunk: Option<Shrunk>,
    pub occurrences: u64,
    /// The command that shows it again. Known once the run has all its failures.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub replay: Option<String>,
}

/// What the specification allows instead.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Allowed {
    pub label: String,
    /// Its message or pattern, ready to show. Silence has none.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub message: Option<String>,
    pub line: u32,
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Shrunk {
    pub from_steps: usize,
    /// How often the final trace failed again, in `tries` runs of it.
    pub reproduced: u32,
    pub tries: u32,
}

fn stem(label: &str) -> &str {
    let end = [label.find("?("), label.find("!(")].into_iter().flatten().min();
    end.map_or(label, |end| &label[..=end])
}

impl Failure {
    /// Whether both show the same kind of wrong step where the same outputs were allowed. Arguments
    /// and the text of an unknown message do not count, since shrinking changes them.
    pub fn is_like(&self, other: &Self) -> bool {
        self.symptom() == other.symptom()
    }

    /// Whether both are alike, and came in the same states after the same input.
    pub fn is_same(&self, other: &Self) -> bool {
        let lines = |failure: &Self| failure.allowed.iter().map(|allowed| allowed.line).collect::<Vec<_>>();
        self.is_like(other) && lines(self) == lines(other) && self.last_input() == other.last_input()
    }

    fn last_input(&self) -> Option<&str> {
        let before = self.steps.iter().take(self.culprit);
        before.rev().find(|step| step.kind == StepKind::Input).map(|step| stem(&step.label))
    }

    fn symptom(&self) -> (FailureKind, &str, std::collections::BTreeSet<&str>) {
        let observed = Some(stem(&self.observed)).filter(|name| name.ends_with('!')).unwrap_or("");
        (self.kind, observed, self.expected.iter().map(|label| stem(label)).collect())
    }

    /// Whether it was tried again after a reset, and always in vain.
    pub(crate) fn never_came_back(&self) -> bool {
        self.shrunk.is_some_and(|shrunk| shrunk.reproduced == 0 && shrunk.tries > 0)
    }

    pub fn inputs(&self) -> usize {
        self.steps.iter().filter(|step| step.kind == StepKind::Input).count()
    }
}
