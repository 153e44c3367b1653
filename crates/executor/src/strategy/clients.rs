//! How the clients stand at this moment, where requests may have unknown outcomes.

use joust_core::{ConnectionId, StateId};

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct ClientSet(u64);

impl ClientSet {
    pub(crate) fn has(self, via: ConnectionId) -> bool {
        self.0 >> via.index() & 1 == 1
    }

    pub(crate) fn is_empty(self) -> bool {
        self.0 == 0
    }

    pub(crate) fn insert(&mut self, via: ConnectionId) {
        self.set(via, true);
    }

    pub(crate) fn set(&mut self, via: ConnectionId, is_member: bool) {
        self.0 = self.0 & !(1 << via.index()) | u64::from(is_member) << via.index();
    }
}

#[derive(Default)]
pub(crate) struct Clients {
    /// Those that have a request open.
    pub waiting: ClientSet,
    /// Those whose latest request had an unknown outcome, or was refused.
    pub doubtful: ClientSet,
    /// The requests of this episode that may yet change the state.
    pub lost_writes: usize,
    /// While some wait: the state that the definite replies so far lead to.
    pub guess: Option<StateId>,
}
