//! A trace that the specification forbids.

use serde::{Deserialize, Serialize};

use super::{
    difference::Difference,
    header::StateEntry,
    operations::BrokenRule,
    step::{Step, StepKind, is_zero},
};

/// What the SUT did wrong.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum FailureKind {
    /// It sent a message that is not allowed.
    #[default]
    Output,
    /// It did not send one that is owed.
    Silence,
    /// A crash or a disconnect.
    Closed,
    /// Bytes that never became a message.
    Partial,
}

impl FailureKind {
    pub(crate) fn of(culprit: StepKind) -> Self {
        match culprit {
            StepKind::Delta => Self::Silence,
            StepKind::Closed => Self::Closed,
            StepKind::Partial => Self::Partial,
            _ => Self::Output,
        }
    }
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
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
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub reasons: Vec<Reason>,
    /// Requests overlapped shortly before the forbidden step.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub race: Option<Race>,
    /// The reference gives another reply.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub difference: Option<Difference>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub rule: Option<BrokenRule>,
    /// Its requests as lines of a shell script, if the specification has operations.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub curl: Vec<String>,
    /// By which `--keep-going` tells it from other failures.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub blame: Option<Blame>,
    /// Its messages are HTTP requests and responses.
    #[serde(default, rename = "http", skip_serializing_if = "std::ops::Not::not")]
    pub is_http: bool,
    /// Its requests are operations of a web service.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub has_operations: bool,
    /// Its messages are the words and the replies of RESP.
    #[serde(default, rename = "resp", skip_serializing_if = "std::ops::Not::not")]
    pub is_resp: bool,
    /// The names of the SUT's nodes.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub nodes: Vec<String>,
    /// With no fault in force, a client got no definite reply in this time.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub recovery_us: Option<u64>,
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

/// Why the forbidden step is not an allowed one.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Reason {
    pub text: String,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub line: Option<u32>,
    /// The values that decide it.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub details: Vec<String>,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Race {
    /// For each order of the requests, each of them with the replies that it would have had.
    pub orders: Vec<Vec<String>>,
    /// Further orders.
    #[serde(default, skip_serializing_if = "is_zero")]
    pub omitted: usize,
}

/// The transition that is likeliest to have gone wrong.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Blame {
    pub input: String,
    pub line: u32,
    /// The input whose reply was wrong, if nothing has told which of the two is to blame.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub or: Option<String>,
}

#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub struct Shrunk {
    pub from_steps: usize,
    /// How often the final trace failed again from a fresh start, in `tries` runs of it.
    pub reproduced: u32,
    pub tries: u32,
    /// The shorter or simpler traces that were run on the SUT.
    #[serde(default, skip_serializing_if = "is_zero")]
    pub candidates: usize,
    /// `limits.shrink` ended the search.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub ran_out: bool,
    /// As first seen, it had inputs that overlapped, were joined or were cut.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub had_stress: bool,
    /// The same inputs pass when they are sent whole, one at a time.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub needs_stress: bool,
}

fn without_arguments(label: &str) -> &str {
    let end = [label.find("?("), label.find("!(")].into_iter().flatten().min();
    end.map_or(label, |end| &label[..=end])
}

impl Failure {
    /// Whether both show the same kind of wrong step where the same outputs were allowed. Clients,
    /// arguments and the text of an unknown message do not count, since shrinking changes them.
    pub fn is_like(&self, other: &Self) -> bool {
        match (&self.difference, &other.difference) {
            (Some(own), Some(other)) => own.is_like(other),
            (None, None) => match (&self.rule, &other.rule) {
                (Some(own), Some(other)) => own.is_like(other),
                (None, None) => self.symptom() == other.symptom(),
                _ => false,
            },
            _ => false,
        }
    }

    /// Whether one transition is to blame for both. Where that is not known: whether they are alike,
    /// and came in the same states after the same input.
    pub fn is_same(&self, other: &Self) -> bool {
        if self.difference.is_some() || other.difference.is_some() {
            let Some((own, others)) = self.difference.as_ref().zip(other.difference.as_ref()) else { return false };
            // Inputs that have turned out to leave a wrong state explain whatever read follows them.
            let shows_wrong_state = self.blame.is_some() != other.blame.is_some()
                && [own, others].iter().all(|difference| difference.kind.may_show_state())
                && self.input_labels().rev().skip(1).eq(other.input_labels().rev().skip(1));
            return own.cause == others.cause || shows_wrong_state;
        }
        if self.rule.is_some() || other.rule.is_some() {
            return self.rule.as_ref().map(|own| &own.disable) == other.rule.as_ref().map(|own| &own.disable);
        }
        if self.blame.is_some() && other.blame.is_some() {
            return self.blame == other.blame && self.kind == other.kind && self.is_named() == other.is_named();
        }
        let lines = |failure: &Self| failure.allowed.iter().map(|allowed| allowed.line).collect::<Vec<_>>();
        self.is_like(other) && lines(self) == lines(other) && self.last_input() == other.last_input()
    }

    /// The request for an operation that got silence or a hang-up, and no response.
    pub fn unanswered(&self) -> Option<&Step> {
        let (culprit, before) = self.steps.get(..=self.culprit)?.split_last()?;
        // With a cause, the connection was refused and nothing was sent.
        let is_missing = matches!(self.kind, FailureKind::Silence | FailureKind::Closed) && culprit.reason.is_none();
        if !self.has_operations || !is_missing {
            return None;
        }
        let is_open = |(index, step): &(usize, &Step)| {
            step.kind == StepKind::Input
                && (culprit.via.is_none() || step.via == culprit.via)
                && before[*index..].iter().all(|later| later.kind != StepKind::Output || later.via != step.via)
        };
        before.iter().enumerate().find(is_open).map(|own| own.1)
    }

    pub fn input_labels(&self) -> impl DoubleEndedIterator<Item = &str> {
        self.steps.iter().filter(|step| step.kind == StepKind::Input).map(|step| &*step.label)
    }

    /// A logged label without its client and its arguments.
    pub(crate) fn stem<'l>(&self, label: &'l str) -> &'l str {
        let mut clients = self.steps.iter().filter_map(|step| step.via.as_deref());
        let label = without_arguments(label);
        clients.find_map(|client| label.strip_prefix(client)?.strip_prefix('.')).unwrap_or(label)
    }

    /// Whether what the SUT did fits some output of the specification.
    pub(crate) fn is_named(&self) -> bool {
        !self.observed.starts_with('"') && without_arguments(&self.observed).ends_with('!')
    }

    pub(crate) fn last_input(&self) -> Option<&str> {
        let before = self.steps.iter().take(self.culprit);
        before.rev().find(|step| step.kind == StepKind::Input).map(|step| self.stem(&step.label))
    }

    fn symptom(&self) -> (FailureKind, &str, std::collections::BTreeSet<&str>) {
        let observed = if self.is_named() { self.stem(&self.observed) } else { "" };
        if self.recovery_us.is_some() {
            return (FailureKind::Silence, "", Default::default());
        }
        (self.kind, observed, self.expected.iter().map(|label| self.stem(label)).collect())
    }

    /// Whether it was tried again, and always in vain.
    pub fn never_came_back(&self) -> bool {
        self.shrunk.is_some_and(|shrunk| shrunk.reproduced == 0 && shrunk.tries > 0)
    }

    pub fn inputs(&self) -> usize {
        self.input_labels().count()
    }
}
