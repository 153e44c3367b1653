//! What a model with data tells beyond its moves: its values, its guards and its timers.
//!
//! Strategies and explanations use this. Of all of it, only the timers bear on a verdict.

use std::{sync::Arc, time::Duration};

use crate::{
    Choices, ConnectionId, LabelId, ModelError, Move, PlaceId, Random, RuleId, Signal, StateId, TransitionId, Value,
};

/// A use of a variable.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Access {
    pub variable: usize,
    /// The parameter that picks one entry of it. Without one, any part may be meant.
    pub key: Option<usize>,
}

#[derive(Clone, Debug)]
pub struct Parameter {
    pub name: Arc<str>,
    /// Its values come from the state, and may be ones that the SUT invented.
    pub is_offered: bool,
}

/// An input apart from its arguments and its client, with what all its transitions do.
#[derive(Clone, Debug, Default)]
pub struct InputKind {
    pub parameters: Vec<Parameter>,
    /// What the replies are computed from.
    pub shows: Vec<Access>,
    /// What the guards look at.
    pub tests: Vec<Access>,
    /// What the assignments are computed from.
    pub uses: Vec<Access>,
    pub writes: Vec<Access>,
    /// It opens or closes a connection, or ends the SUT.
    pub is_disruptive: bool,
    /// Some transition of it names a next state.
    pub moves_on: bool,
}

/// A condition that is worth meeting: a guard, or one of its parts on either side of its boundary.
#[derive(Clone, Debug)]
pub struct Condition {
    /// The kind of input that meets it. Without one, it is met by getting there.
    pub kind: Option<usize>,
    pub places: Vec<PlaceId>,
    /// The transition, if the condition is its whole guard.
    pub transition: Option<TransitionId>,
    pub variables: Vec<usize>,
}

/// What can be told of a specification without running it.
#[derive(Clone, Debug, Default)]
pub struct Survey {
    /// By `Alphabet::kind`. The entries of outputs are empty.
    pub kinds: Vec<InputKind>,
    pub conditions: Vec<Condition>,
    pub constants: Vec<Value>,
    /// The transitions whose guard is false by variables that never change.
    pub switched_off: Vec<TransitionId>,
}

/// A timer that is running.
#[derive(Clone, Debug)]
pub struct Timer {
    /// The same for as long as the timer has the same name and key.
    pub id: u64,
    pub name: std::sync::Arc<str>,
    pub variable: usize,
    pub key: Option<Value>,
    pub duration: Duration,
    /// The written step into this state started it, or started it again.
    pub is_fresh: bool,
}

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

/// A *stem* is a label without arguments. The defaults are those of a model with no data.
pub trait Data {
    fn survey(&self) -> Arc<Survey> {
        Arc::default()
    }

    /// Appends the stems of the inputs that are written in the state.
    fn stems(&mut self, _state: StateId, _out: &mut Vec<LabelId>) {}

    /// The values of each of an input's parameters.
    fn choices(&mut self, _state: StateId, _stem: LabelId) -> Result<Vec<Choices>, ModelError> {
        Ok(Vec::new())
    }

    /// The input with these values of its parameters, and with what its message computes from the state.
    fn input(&mut self, _state: StateId, stem: LabelId, _values: &[Value]) -> Result<Option<LabelId>, ModelError> {
        Ok(Some(stem))
    }

    /// The variables that all clients share, and the timers.
    fn variables(&self, _state: StateId) -> &[Value] {
        &[]
    }

    /// The written state of a client, if the model has clients.
    fn seat(&self, _state: StateId, _client: ConnectionId) -> Option<PlaceId> {
        None
    }

    /// How far an input is from meeting a condition, wherever it is written: 0 if it does.
    fn distance(&mut self, _state: StateId, _condition: usize, _via: ConnectionId, _values: &[Value]) -> f64 {
        0.0
    }

    /// Changes the values so that they come as near to a condition as can be found, and gives the distance left.
    fn approach(
        &mut self,
        _state: StateId,
        _condition: usize,
        _via: ConnectionId,
        _values: &mut Vec<Value>,
        _: &mut Random,
    ) -> f64 {
        0.0
    }

    /// Appends the inputs that the state may be sent as this signal, and tells whether it is the first part of one.
    fn recognise(
        &mut self,
        _state: StateId,
        _via: ConnectionId,
        _signal: &Signal,
        _out: &mut Vec<LabelId>,
    ) -> Result<bool, ModelError> {
        Ok(false)
    }

    /// Why the transitions that the state has for a label do not take it.
    fn objections(&mut self, _state: StateId, _label: LabelId) -> Vec<Objection> {
        Vec::new()
    }

    fn timers(&self, _state: StateId) -> Vec<Timer> {
        Vec::new()
    }

    /// Why the state does not take an input by a transition that has this reply.
    fn objections_to_reply(&mut self, _state: StateId, _input: LabelId, _reply: LabelId) -> Vec<Objection> {
        Vec::new()
    }

    /// What is new in the second of two states with data, for people.
    fn change(&self, _before: StateId, _after: StateId) -> Option<String> {
        None
    }

    /// Appends the hidden steps that the firing of a timer leads to.
    fn expire(&mut self, _state: StateId, _timer: &Timer, _out: &mut Vec<Move>) -> Result<(), ModelError> {
        Ok(())
    }

    /// The least time from the step before to the output of this rule.
    fn least_delay(&self, _rule: RuleId) -> Option<Duration> {
        None
    }
}
