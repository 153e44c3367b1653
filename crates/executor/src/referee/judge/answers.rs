//! Joust's answers to the SUT's calls. One that comes as the SUT gives its call up is never read.

use joust_core::{ConnectionId, StateId};
use joust_model::{Info, Suspension};

use super::{Judge, explanation::Explanation};
use crate::referee::streams::{Item, StreamId};

/// Whether the SUT makes HTTP requests on the connection, and waits for no answer in this state.
pub(super) fn finds_no_call(model: &Suspension, state: StateId, via: ConnectionId) -> bool {
    if !model.outline().called.contains(&via) {
        return false;
    }
    let mut stems = Vec::new();
    model.stems(state, &mut stems);
    stems.iter().all(|&stem| model.labels().connection(stem) != via)
}

impl Judge {
    /// The streams of the answers that a message would go ahead of, if it may be a sign that the SUT has given up.
    pub(super) fn overtaken_answers(
        &self,
        from: &Explanation,
        info: &Info,
        stream: StreamId,
        item: &Item,
    ) -> Vec<StreamId> {
        let is_reply = info.busy && !from.timing.as_ref().is_some_and(|timing| timing.is_timeout);
        if self.rules.listening == 0 || stream.is_input() || is_reply {
            return Vec::new();
        }
        let heads = self.streams.heads(&from.taken);
        let earlier = heads.iter().filter(|head| head.item.order < item.order).map(|head| head.stream);
        earlier.filter(|own| own.is_input() && self.rules.listening >> own.via.index() & 1 == 1).collect()
    }
}
