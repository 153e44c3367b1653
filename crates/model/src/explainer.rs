//! Names and reasons, for people.

use joust_core::{LabelId, Move, RuleId, StateId};

use crate::api::Breach;

/// A part of a guard that a label does not meet.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Objection {
    pub line: u32,
    /// A sentence.
    pub text: String,
    /// The values that decide it.
    pub details: Vec<String>,
    /// The variables that it reads, each as `name = value`.
    pub variables: Vec<String>,
}

/// What reports ask of a specification. None of it bears on a verdict.
pub trait Explainer {
    fn state_name(&self, state: StateId) -> String;

    /// The line on which a rule is written.
    fn line(&self, rule: RuleId) -> Option<u32>;

    /// What is new in the second of two states. `None` where the name of a state says all.
    fn change(&self, before: StateId, after: StateId) -> Option<String>;

    /// Why the transitions that the state has for a label do not take it.
    fn objections(&self, state: StateId, label: LabelId) -> Vec<Objection>;

    /// The rule of resources that a response breaks in the state that awaits it.
    fn breach(&self, state: StateId, response: LabelId) -> Option<Breach>;

    /// Why the state does not take an input by a transition that has this reply.
    fn objections_to_reply(&self, state: StateId, input: LabelId, reply: LabelId) -> Vec<Objection>;

    /// The replies that a state owes and that are not among its `listed` moves, since no values were found for
    /// them. Each is a guess with a stem for its label, and leads nowhere.
    fn unguessed_replies(&self, state: StateId, listed: &[Move]) -> Vec<Move>;

    /// Which part of a message keeps it from being this output, if other parts fit.
    fn mismatch(&self, output: LabelId, message: &[u8]) -> Option<String>;

    /// The pattern of an output that more than one message fits.
    fn pattern(&self, output: LabelId) -> Option<String>;
}
