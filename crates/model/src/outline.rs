//! A specification as its author wrote it: states, transitions and connections, without their data.

use std::{sync::Arc, time::Duration};

use joust_core::{ConnectionId, TransitionId};

use crate::{Comparison, NodeFault, api::Api};

/// A set of connections is one machine word.
pub const MAX_CONNECTIONS: usize = 64;

/// A state as the user wrote it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct PlaceId(u32);

impl PlaceId {
    pub const fn new(index: usize) -> Self {
        Self(index as u32)
    }

    pub const fn index(self) -> usize {
        self.0 as usize
    }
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

/// How a request comes to have an unknown outcome: it may take effect at any later moment, or never.
#[derive(Clone, Debug, Default)]
pub struct Unknown {
    /// The outputs that say so, by `Labels::kind`.
    pub outputs: Vec<usize>,
    /// How long a client waits for its reply.
    pub after: Option<Duration>,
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
    /// The longest `response` that a state or a transition has for itself.
    pub longest_response: Duration,
    /// The connections on which some output is a hang-up.
    pub may_hang_up: Vec<ConnectionId>,
    /// Some output asks for a program's exit code.
    pub has_exit_codes: bool,
    /// Some input ends the SUT.
    pub has_crashes: bool,
    /// The faults that are inputs, each with its line.
    pub faults: Vec<(NodeFault, u32)>,
    pub unknown: Option<Unknown>,
    /// The connections on which the SUT makes HTTP requests, and Joust answers.
    pub called: Vec<ConnectionId>,
    pub has_inputs: bool,
    /// Each connection is a client, with a current state of its own.
    pub has_clients: bool,
    /// The specification has timers, or least delays.
    pub has_timers: bool,
    /// Some transition is written for `delta`.
    pub has_deltas: bool,
    /// Some input says where its reply ends.
    pub has_long_replies: bool,
    /// It says only that each input gets a reply. A parameter may then have any value, such as an id from a reply.
    pub needs_reference: bool,
    /// Some output is a Server-Sent Event.
    pub has_events: bool,
    /// Some output spells out the bytes of a compressed body.
    pub has_compressed_outputs: bool,
    /// The resources and the operations, if some input is one.
    pub api: Option<Arc<Api>>,
    /// The rules of `compare` for all inputs.
    pub comparison: Comparison,
    /// Those that single inputs add, by `Labels::kind`.
    pub own_comparisons: rustc_hash::FxHashMap<usize, Comparison>,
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
