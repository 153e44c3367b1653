//! What a log says first: the specification, and how it was tested.

use std::fmt;

use serde::{Deserialize, Serialize};

/// The version of the verdict log.
pub const FORMAT: u32 = 1;

/// The coverage that a pass needs, in percent.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub struct Required {
    pub states: f64,
    pub transitions: f64,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Ratio {
    pub covered: usize,
    pub total: usize,
}

impl fmt::Display for Ratio {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}/{}", self.covered, self.total)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Shard {
    /// From 1.
    pub index: usize,
    pub count: usize,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Header {
    pub format: u32,
    pub joust: String,
    pub spec: String,
    pub spec_file: String,
    pub spec_sha256: String,
    pub sut: String,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub reference: Option<String>,
    /// The specification leaves the replies to a reference, so without one nothing is judged.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub needs_reference: bool,
    pub seed: u64,
    pub policy: String,
    pub objective: String,
    /// Whether the objective is a goal that a pass has to reach.
    pub has_goal: bool,
    /// Whether a pass has to send an input: the specification has some, and the run is no replay.
    #[serde(default)]
    pub has_inputs: bool,
    pub require: Required,
    pub quiescence_us: u64,
    pub response_us: u64,
    pub race_us: u64,
    /// Only for a specification with timers.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub tolerance_us: Option<u64>,
    pub jobs: usize,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub shard: Option<Shard>,
    /// RFC 3339.
    pub started: String,
    /// The command that replays this log's failure.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub replay: Option<String>,
    pub total_states: usize,
    pub total_transitions: usize,
    pub initial: usize,
    pub states: Vec<StateEntry>,
    pub transitions: Vec<TransitionEntry>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct StateEntry {
    pub name: String,
    pub line: u32,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct TransitionEntry {
    pub from: Vec<usize>,
    pub label: String,
    /// Absent if it stays in its state.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub to: Option<usize>,
    pub line: u32,
}

impl Header {
    pub fn goal_mark(&self) -> usize {
        self.total_states + self.total_transitions
    }

    /// The coverage of states and of transitions, from a flag for each mark.
    pub fn ratios(&self, covered: &[bool]) -> [Ratio; 2] {
        let ratio = |marks: &[bool]| Ratio { covered: marks.iter().filter(|&&flag| flag).count(), total: marks.len() };
        [ratio(&covered[..self.total_states]), ratio(&covered[self.total_states..self.goal_mark()])]
    }

    /// The name and the line of a state or a transition.
    pub fn describe(&self, mark: usize) -> Option<(String, u32)> {
        let Some(index) = mark.checked_sub(self.total_states) else {
            return self.states.get(mark).map(|state| (state.name.clone(), state.line));
        };
        let transition = self.transitions.get(index)?;
        let name = |state: &usize| self.states.get(*state).map_or("?", |state| &state.name);
        let from: Vec<_> = transition.from.iter().map(name).collect();
        let to = transition.to.map(|to| format!(" → {}", name(&to))).unwrap_or_default();
        Some((format!("{}: {}{to}", from.join(", "), transition.label), transition.line))
    }
}
