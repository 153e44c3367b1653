//! Labelled transition systems that are asked for the moves of one state at a time.

use std::sync::Arc;

use crate::{LabelId, RuleId, StateId, TransitionId};

/// Why a model could not answer.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum ModelError {
    /// An expression of the specification failed.
    #[error("line {line}: {message}")]
    Expression {
        /// Its line in the specification.
        line: u32,
        /// What went wrong.
        message: String,
    },
    /// One of Joust's limits was reached.
    #[error("more than {limit} {what}, which is Joust's limit")]
    Limit {
        /// What was counted.
        what: &'static str,
        /// The most that is allowed.
        limit: usize,
    },
}

/// One step out of a state.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Move {
    pub label: LabelId,
    pub to: StateId,
    pub rule: RuleId,
    /// The written transition that this step completes.
    pub covers: Option<TransitionId>,
    /// The arguments stand in for values that the SUT will invent.
    pub guessed: bool,
}

impl Move {
    pub fn implicit(label: LabelId, to: StateId) -> Self {
        Self { label, to, rule: RuleId::IMPLICIT, covers: None, guessed: false }
    }
}

/// The kinds of step that a state has, which is all that quiescence depends on.
#[derive(Clone, Copy, Debug, Default)]
pub struct Enabled {
    /// Some output, for certain.
    pub output: bool,
    /// A τ step.
    pub hidden: bool,
    /// An input, a written δ, or perhaps an output.
    pub visible: bool,
    /// It is between an input and its replies, so a further input waits and is not refused.
    pub busy: bool,
}

/// A labelled transition system with inputs, outputs and hidden steps. It may be infinite.
pub trait Model: Send {
    fn initial(&self) -> StateId;

    fn enabled(&mut self, state: StateId) -> Result<Enabled, ModelError>;

    /// `false` promises that no state has a τ step, which spares a search asking each state.
    fn has_hidden_steps(&self) -> bool;

    /// Appends the moves with exactly this label.
    fn after(&mut self, state: StateId, label: LabelId, out: &mut Vec<Move>) -> Result<(), ModelError>;

    /// Appends the moves of a state, and tells whether these are all: a wide domain is sampled.
    fn moves(&mut self, state: StateId, out: &mut Vec<Move>) -> Result<bool, ModelError>;

    /// Appends the moves other than inputs, which is often far cheaper than `moves`.
    fn reactions(&mut self, state: StateId, out: &mut Vec<Move>) -> Result<(), ModelError>;

    /// As in traces: `play?`, `count!(3)`, `delta`.
    fn label_name(&self, label: LabelId) -> Arc<str>;
}

impl<M: Model + ?Sized> Model for Box<M> {
    fn initial(&self) -> StateId {
        (**self).initial()
    }

    fn enabled(&mut self, state: StateId) -> Result<Enabled, ModelError> {
        (**self).enabled(state)
    }

    fn has_hidden_steps(&self) -> bool {
        (**self).has_hidden_steps()
    }

    fn after(&mut self, state: StateId, label: LabelId, out: &mut Vec<Move>) -> Result<(), ModelError> {
        (**self).after(state, label, out)
    }

    fn moves(&mut self, state: StateId, out: &mut Vec<Move>) -> Result<bool, ModelError> {
        (**self).moves(state, out)
    }

    fn reactions(&mut self, state: StateId, out: &mut Vec<Move>) -> Result<(), ModelError> {
        (**self).reactions(state, out)
    }

    fn label_name(&self, label: LabelId) -> Arc<str> {
        (**self).label_name(label)
    }
}
