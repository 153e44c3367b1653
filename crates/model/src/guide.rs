//! What strategies and the shrinker ask of a specification. None of it bears on a verdict.

use std::sync::Arc;

use joust_core::{ConnectionId, LabelId, ModelError, RuleId, StateId, TransitionId};

use crate::{Choices, PlaceId, Random, Value};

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
    /// What its message says of it, where the protocol has a way to.
    pub method: Option<Method>,
}

/// What the method of an HTTP request promises.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Method {
    /// It changes nothing, as a GET.
    Safe,
    Unsafe,
}

impl InputKind {
    /// What its replies or its guards look at.
    pub fn reads(&self) -> impl Iterator<Item = &Access> {
        self.shows.iter().chain(&self.tests)
    }

    pub fn accesses(&self) -> impl Iterator<Item = &Access> {
        self.writes.iter().chain(self.reads()).chain(&self.uses)
    }
}

/// What is known of the transition that a rule is part of.
#[derive(Clone, Copy, Debug)]
pub struct RuleKind {
    pub transition: Option<TransitionId>,
    /// It is a read or a refusal: after its replies, the state is as it was.
    pub is_inert: bool,
    /// The condition that is its whole guard.
    pub condition: Option<usize>,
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
    /// By `Labels::kind`. The entries of outputs are empty.
    pub kinds: Vec<InputKind>,
    pub conditions: Vec<Condition>,
    pub rules: Vec<RuleKind>,
    pub constants: Vec<Value>,
    /// The shared variables and timers that can change, each with its place in `Guide::variables`.
    pub changing: Vec<(usize, Arc<str>)>,
    /// The transitions whose guard is false by variables that never change.
    pub switched_off: Vec<TransitionId>,
}

impl Survey {
    pub fn rule(&self, rule: RuleId) -> RuleKind {
        // An input that is ignored takes no written rule.
        self.rules.get(rule.index()).copied().unwrap_or(RuleKind { transition: None, is_inert: true, condition: None })
    }
}

pub trait Guide {
    fn survey(&self) -> Arc<Survey>;

    /// Appends the stems of the inputs that are written in the state.
    fn stems(&self, state: StateId, out: &mut Vec<LabelId>);

    /// The values of each of an input's parameters.
    fn choices(&self, state: StateId, stem: LabelId) -> Result<Vec<Choices>, ModelError>;

    /// The input with these values of its parameters, and with what its message computes from the state.
    fn input(&mut self, state: StateId, stem: LabelId, values: &[Value]) -> Result<Option<LabelId>, ModelError>;

    /// The variables that all clients share, and the timers.
    fn variables(&self, state: StateId) -> &[Value];

    /// The written state that the client on a connection is in. Without clients, all are in the same.
    fn place_of(&self, state: StateId, via: ConnectionId) -> PlaceId;

    /// The state after the clients have got what they were told, as far as that moves none of them and
    /// ends no connection. It is one step, where `Model::reactions` would go through each order.
    fn deliver_all(&mut self, state: StateId, told: &mut dyn FnMut(LabelId)) -> StateId;

    /// How far an input is from meeting a condition, wherever it is written: 0 if it does.
    fn distance(&self, state: StateId, condition: usize, via: ConnectionId, values: &[Value]) -> f64;

    /// Changes the values so that they come as near to a condition as can be found, and gives the distance left.
    fn approach(
        &self,
        state: StateId,
        condition: usize,
        via: ConnectionId,
        values: &mut Vec<Value>,
        random: &mut Random,
    ) -> f64;

    /// Appends hashes of coarse facts about a state's values, by which a search spots new ground.
    fn features(&self, state: StateId, out: &mut Vec<u64>);

    /// A hint that the moves of these states are about to be asked for. In a large model, fetching
    /// them from memory together takes a fraction of the time.
    fn prefetch(&self, states: &[StateId]);
}
