//! The stream of events that every report is made from.

use std::{io, sync::Arc, time::Duration};

use bytes::Bytes;
use joust_model::Outline;
use serde::{Deserialize, Serialize};

use crate::{
    record::{
        failure::Failure,
        summary::{Ratio, Required, Summary},
    },
    settings::{Objective, Settings},
};

/// The version of the verdict log.
pub const FORMAT: u32 = 1;
/// A larger specification is left out of the header, which then has only its totals.
const MAX_OUTLINE: usize = 200_000;

pub trait Sink: Send {
    fn event(&mut self, event: &Event) -> io::Result<()>;

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// Drops every event.
impl Sink for () {
    fn event(&mut self, _: &Event) -> io::Result<()> {
        Ok(())
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(tag = "type", rename_all = "lowercase")]
pub enum Event {
    Header(Box<Header>),
    Step(Step),
    /// An episode starts.
    Reset {
        #[serde(default, skip_serializing_if = "is_zero")]
        job: usize,
        at_us: u64,
    },
    /// An episode ends without blame: this input may have arrived where it is unspecified.
    Unspecified {
        #[serde(default, skip_serializing_if = "is_zero")]
        job: usize,
        input: Arc<str>,
    },
    /// Indexes into the header's states and then its transitions; one past those is the goal.
    Covered {
        marks: Vec<usize>,
    },
    /// As first seen, before any shrinking.
    Failure(Box<Failure>),
    Verdict(Box<Summary>),
}

pub(super) fn is_zero(number: &usize) -> bool {
    *number == 0
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum StepKind {
    #[default]
    Input,
    Output,
    Delta,
    /// The SUT hung up.
    Closed,
    /// Bytes that never became a message.
    Partial,
    /// A race window ended with an output unexplained. It is not counted as a step.
    Lapse,
}

/// How an input follows the one before it, when it does not wait for all replies.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Lead {
    /// At once, or after a pause.
    Overlap,
    /// In the same write.
    Pipeline,
    /// As soon as its own connection has been answered.
    Follow,
}

/// How an input was sent, as far as doing it again depends on that.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Manner {
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub lead: Option<Lead>,
    /// How long after the input before it it was sent on purpose: an offset, or a wait for a timer.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub pause_us: Option<u64>,
    /// The offsets at which the write that starts with it was cut.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub cuts: Vec<usize>,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Step {
    pub kind: StepKind,
    pub label: Arc<str>,
    #[serde(flatten)]
    pub message: Option<Message>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub via: Option<Arc<str>>,
    /// With a program's hang-up, if the specification asks for it.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub exit_code: Option<i32>,
    /// Since the start of the run.
    pub at_us: u64,
    /// The referee's time, which runs only while the tester listens.
    pub clock_us: u64,
    #[serde(default, skip_serializing_if = "is_zero")]
    pub job: usize,
    /// How many of the inputs before it this output overtook, in every explanation.
    #[serde(default, skip_serializing_if = "is_zero")]
    pub crossed: usize,
    #[serde(flatten)]
    pub manner: Manner,
    /// In recorded traffic: the recording has nothing more of this connection.
    #[serde(default, rename = "last", skip_serializing_if = "std::ops::Not::not")]
    pub is_last: bool,
    /// In a failure: the states after the step.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub state: Option<String>,
    /// In a failure with data: how that differs from the state before. It may be empty.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub change: Option<String>,
}

/// Written as `text` if it is UTF-8, and as `hex` otherwise.
#[derive(Clone, Debug, PartialEq, Eq, Deserialize)]
#[serde(try_from = "Spelling")]
pub struct Message(pub Bytes);

#[derive(Deserialize)]
#[serde(rename_all = "lowercase")]
enum Spelling {
    Text(String),
    Hex(String),
}

impl TryFrom<Spelling> for Message {
    type Error = hex::FromHexError;

    fn try_from(spelling: Spelling) -> Result<Self, Self::Error> {
        Ok(Self(match spelling {
            Spelling::Text(text) => text.into(),
            Spelling::Hex(digits) => hex::decode(digits)?.into(),
        }))
    }
}

impl Serialize for Message {
    fn serialize<S: serde::Serializer>(&self, out: S) -> Result<S::Ok, S::Error> {
        match std::str::from_utf8(&self.0) {
            Ok(text) => out.serialize_newtype_variant("Message", 0, "text", text),
            Err(_) => out.serialize_newtype_variant("Message", 1, "hex", &hex::encode(&self.0)),
        }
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

pub(crate) fn micros(duration: Duration) -> u64 {
    duration.as_micros() as u64
}

impl Header {
    /// What follows from the model and the settings. The caller adds the names.
    pub fn new(outline: &Outline, settings: &Settings) -> Self {
        let listed = if outline.goal_mark() <= MAX_OUTLINE { usize::MAX } else { 0 };
        let states = outline.places.iter().map(|place| StateEntry { name: place.name.to_string(), line: place.line });
        let transitions = outline.transitions.iter().map(|transition| TransitionEntry {
            from: transition.from.iter().map(|place| place.index()).collect(),
            label: transition.label.to_string(),
            to: transition.to.map(|place| place.index()),
            line: transition.line,
        });
        Self {
            format: FORMAT,
            joust: env!("CARGO_PKG_VERSION").to_owned(),
            seed: settings.seed,
            policy: settings.policy.to_string(),
            has_goal: matches!(settings.objective, Objective::Goal),
            has_inputs: outline.has_inputs && !matches!(settings.objective, Objective::Replay(_)),
            quiescence_us: micros(settings.timeouts.quiescence),
            response_us: micros(settings.timeouts.response),
            race_us: micros(settings.timeouts.race),
            tolerance_us: outline.has_timers.then(|| micros(settings.timeouts.tolerance)),
            jobs: 1,
            total_states: outline.places.len(),
            total_transitions: outline.transitions.len(),
            initial: outline.initial.index(),
            states: states.take(listed).collect(),
            transitions: transitions.take(listed).collect(),
            ..Self::default()
        }
    }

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
