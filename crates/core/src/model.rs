//! The seam between a specification and everything that plays or analyses it.

use std::{sync::Arc, time::Duration};

use crate::{ConnectionId, Data, LabelId, PlaceId, RuleId, StateId, TransitionId, Value};

/// The generator behind every seeded choice. Its stream is the same on all platforms.
pub type Random = rand_chacha::ChaCha8Rng;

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

/// What is known of a state without listing its moves.
#[derive(Clone, Copy, Debug, Default)]
pub struct Info {
    /// The written state; between an input and its replies, the one the input was taken in.
    pub place: PlaceId,
    /// Between an input and its replies. Further inputs wait until the replies are out.
    pub busy: bool,
    /// One bit for each connection on which an output may come.
    pub speaks: u64,
    /// Those on which a client is owed a message because of what another did.
    pub delivers: u64,
    /// Some output is certainly enabled, so δ does not hold by rule.
    pub owes: bool,
    /// A τ step is enabled.
    pub hidden: bool,
    /// An input or an explicit δ is written here.
    pub listens: bool,
    /// The goal of the run was reached on the way here.
    pub goal: bool,
    /// A guarded output of which it is not known whether any message can meet its guard.
    pub unsure: Option<TransitionId>,
    /// The transition's own limit for the output that is owed here.
    pub response: Option<Duration>,
}

/// A written state.
#[derive(Clone, Debug, Default)]
pub struct Place {
    pub name: Box<str>,
    pub line: u32,
}

/// A written transition.
#[derive(Clone, Debug)]
pub struct Transition {
    /// Several states for a shared transition.
    pub from: smallvec::SmallVec<[PlaceId; 2]>,
    pub label: Arc<str>,
    /// `None` stays in the state.
    pub to: Option<PlaceId>,
    pub line: u32,
}

#[derive(Clone, Debug)]
pub struct Connection {
    pub name: Arc<str>,
    pub starts_open: bool,
}

/// A specification as its author sees it. Coverage is told in these terms.
#[derive(Clone, Debug, Default)]
pub struct Outline {
    pub places: Vec<Place>,
    pub transitions: Vec<Transition>,
    pub initial: PlaceId,
    /// Never empty. A specification that names none has one, with an empty name.
    pub connections: Vec<Connection>,
    pub quiescence: rustc_hash::FxHashMap<PlaceId, Duration>,
    pub response: rustc_hash::FxHashMap<PlaceId, Duration>,
    /// The connections on which some output is a hang-up.
    pub may_hang_up: Vec<ConnectionId>,
    /// Some output asks for a program's exit code.
    pub has_exit_codes: bool,
    /// Some input ends the SUT.
    pub has_crashes: bool,
    pub has_inputs: bool,
    /// Each connection is a client, with a current state of its own.
    pub has_clients: bool,
    /// The specification has timers, or least delays.
    pub has_timers: bool,
    /// Some transition is written for `delta`.
    pub has_deltas: bool,
}

/// States, transitions and the goal share one numbering, as *marks*.
impl Outline {
    pub fn place_mark(&self, place: PlaceId) -> usize {
        place.index()
    }

    pub fn transition_mark(&self, transition: TransitionId) -> usize {
        self.places.len() + transition.index()
    }

    pub fn goal_mark(&self) -> usize {
        self.places.len() + self.transitions.len()
    }

    pub fn place_named(&self, name: &str) -> Option<PlaceId> {
        self.places.iter().position(|place| &*place.name == name).map(PlaceId::new)
    }
}

/// What a label does to its connection, in this order.
#[derive(Clone, Debug, Default)]
pub struct Signal {
    pub open: bool,
    pub message: Option<Arc<[u8]>>,
    pub close: bool,
    /// The message is written as hex, so a WebSocket sends it as binary.
    pub is_binary: bool,
    /// The message goes out as it is, with no line end or other framing.
    pub is_unframed: bool,
    /// Where `open` connects to, if not to the connection's usual address.
    pub address: Option<Address>,
    /// The SUT is ended, and started again with no reset.
    pub crash: Option<Crash>,
}

/// An address that a specification has computed, perhaps from what the SUT said.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Address {
    /// `None` for the host that the connection usually goes to.
    pub host: Option<String>,
    pub port: u16,
}

/// How an input ends the SUT.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Crash {
    /// SIGKILL.
    Kill,
    /// SIGTERM, and time to finish.
    Stop,
}

/// Labels, and their form on the wire.
pub trait Alphabet {
    /// As in traces: `play?`, `count!(3)`, `delta`.
    fn name(&self, label: LabelId) -> Arc<str>;

    /// The name without arguments.
    fn stem(&self, label: LabelId) -> Arc<str> {
        self.name(label)
    }

    /// The arguments: the parameters or captures, and then what an input's message computes.
    fn values(&self, _label: LabelId) -> &[Value] {
        &[]
    }

    /// The label without its arguments.
    fn bare(&self, label: LabelId) -> LabelId {
        label
    }

    /// The same number for all labels of one input or output, whatever the arguments and the client.
    fn kind(&self, label: LabelId) -> usize {
        label.index().unwrap_or_default()
    }

    /// Whether a message that was decoded lately fits a template in more ways than were listed.
    fn has_skipped_readings(&self) -> bool {
        false
    }

    /// Which part of a message keeps it from being this output, if other parts fit.
    fn mismatch(&self, _output: LabelId, _message: &[u8]) -> Option<String> {
        None
    }

    fn parse(&mut self, name: &str) -> Option<LabelId>;

    fn connection(&self, _label: LabelId) -> ConnectionId {
        ConnectionId::default()
    }

    fn encode(&mut self, label: LabelId) -> Result<Signal, ModelError>;

    /// Appends every output that the message fits. `None` is the SUT hanging up.
    fn decode(&mut self, via: ConnectionId, message: Option<&[u8]>, out: &mut Vec<LabelId>);

    /// Appends every output that a hang-up fits, when the program exited with this code.
    fn decode_exit(&mut self, via: ConnectionId, _code: i32, out: &mut Vec<LabelId>) {
        self.decode(via, None, out);
    }

    /// Whether some transition answers this input with an output.
    fn is_request(&self, _input: LabelId) -> bool {
        false
    }

    /// The pattern of an output that more than one message fits.
    fn pattern(&self, _label: LabelId) -> Option<String> {
        None
    }

    /// The length of the longest message that any output fits, if there is a longest.
    fn longest_output(&self) -> Option<usize> {
        None
    }
}

/// A labelled transition system, possibly infinite, that is asked for the moves of a state.
pub trait Model: Data + Send {
    fn outline(&self) -> &Arc<Outline>;

    fn alphabet(&mut self) -> &mut dyn Alphabet;

    fn initial(&self) -> StateId;

    fn info(&mut self, state: StateId) -> Result<Info, ModelError>;

    /// `false` promises that no state has a τ step, which spares a search asking each state.
    fn has_hidden_steps(&self) -> bool {
        true
    }

    /// A hint that the moves of these states are about to be asked for. In a large model, fetching
    /// them from memory together takes a fraction of the time.
    fn prefetch(&self, _states: &[StateId]) {}

    /// Appends the moves with exactly this label. The referee relies on this alone.
    fn after(&mut self, state: StateId, label: LabelId, out: &mut Vec<Move>) -> Result<(), ModelError>;

    /// Appends the moves of a state, and tells whether these are all: a wide domain is sampled.
    fn moves(&mut self, state: StateId, out: &mut Vec<Move>) -> Result<bool, ModelError>;

    /// Appends the moves other than inputs, which is often far cheaper than `moves`.
    fn reactions(&mut self, state: StateId, out: &mut Vec<Move>) -> Result<(), ModelError> {
        let mut all = Vec::new();
        self.moves(state, &mut all)?;
        out.extend(all.into_iter().filter(|step| !step.label.is_input()));
        Ok(())
    }

    /// A random input that is written in the state. Its guard may not hold.
    fn draw(&mut self, state: StateId, random: &mut Random) -> Result<Option<LabelId>, ModelError> {
        use rand::seq::IndexedRandom;
        let mut moves = Vec::new();
        self.moves(state, &mut moves)?;
        moves.retain(|step| step.label.is_input());
        Ok(moves.choose(random).map(|step| step.label))
    }

    fn state_name(&self, state: StateId) -> String;

    /// The line on which a rule is written.
    fn line(&self, rule: RuleId) -> Option<u32>;

    /// Whether states carry values, so that there may be no end to them.
    fn has_data(&self) -> bool {
        false
    }

    /// Appends hashes of coarse facts about a state's values, by which a search spots new ground.
    fn features(&self, _state: StateId, _out: &mut Vec<u64>) {}

    /// Makes the identifiers given out so far survive `forget`.
    fn pin(&mut self) {}

    /// Roughly how many bytes `forget` would free.
    fn ballast(&self) -> usize {
        0
    }

    /// Drops the states and labels that are not pinned, and renumbers those that it is given.
    fn forget(&mut self, _states: &mut [StateId], _labels: &mut [LabelId]) {}
}
