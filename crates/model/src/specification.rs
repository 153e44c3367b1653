//! The seam between a specification and everything that plays it.

use std::{sync::Arc, time::Duration};

use joust_core::{ConnectionId, Enabled, LabelId, Model, ModelError, StateId, TransitionId};
use smallvec::SmallVec;

use crate::{Alphabet, Cells, Explainer, Guide, Labels, Outline, PlaceId, Signal, Timers, api::Waiver};

/// A specification with δ added by rule. Other questions go to the specification itself.
pub type Suspension = joust_core::Suspension<dyn Specification>;

pub type Places = SmallVec<[PlaceId; 4]>;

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

impl Info {
    /// Whether the SUT can be seen here, with no reply owed.
    pub fn rests(&self) -> bool {
        !self.busy && (!self.hidden || self.listens || self.speaks != 0)
    }
}

impl From<Info> for Enabled {
    fn from(info: Info) -> Self {
        Self { output: info.owes, hidden: info.hidden, visible: info.listens || info.speaks != 0, busy: info.busy }
    }
}

/// Whether a search can hope to list all states.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum StateSpace {
    /// The states are the written ones, and the points between an input and its replies.
    Finite,
    /// States carry values, so there may be no end to them.
    WithData,
}

/// The states and labels that a specification has numbered, and what it remembers of them.
pub trait Cache {
    /// Makes the identifiers given out so far survive `forget`.
    fn pin(&mut self);

    /// Roughly how many bytes `forget` would free.
    fn cached_bytes(&self) -> usize;

    /// Drops the states and labels that are not pinned, and renumbers those that it is given.
    fn forget(&mut self, states: &mut [StateId], labels: &mut [LabelId]);
}

/// A model, with all else that a run asks of it.
pub trait Specification: Model + Timers + Guide + Explainer + Cache {
    fn outline(&self) -> &Arc<Outline>;

    fn state_space(&self) -> StateSpace;

    fn labels(&self) -> &dyn Labels;

    fn alphabet(&mut self) -> &mut dyn Alphabet;

    fn cells(&mut self) -> &mut dyn Cells;

    fn info(&mut self, state: StateId) -> Result<Info, ModelError>;

    /// Switches a rule of resources off from now on. A reset has to follow.
    fn waive(&mut self, waiver: Waiver);

    /// The written states that a state stands for: one for each client, unless it is busy.
    fn places(&self, state: StateId) -> Places;

    /// Appends the inputs that the state may be sent as this signal, and tells whether it is the first part of one.
    fn recognise(
        &mut self,
        state: StateId,
        via: ConnectionId,
        signal: &Signal,
        out: &mut Vec<LabelId>,
    ) -> Result<bool, ModelError>;
}
