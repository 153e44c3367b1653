//! One reading of a trace.

use std::{sync::Arc, time::Duration};

use indexmap::IndexMap;
use joust_core::{ModelError, StateId};
use rustc_hash::FxBuildHasher;

use crate::referee::{
    proofs::{Marks, meet},
    streams::Taken,
    timing::{Running, Span, Timing},
};

pub(super) const MAX_EXPLANATIONS: usize = 100_000;
pub(super) const TOO_MANY: ModelError =
    ModelError::Limit { what: "explanations of one trace", limit: MAX_EXPLANATIONS };

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(super) struct Explanation {
    pub state: StateId,
    pub taken: Taken,
    /// Only in a specification with timers.
    pub timing: Option<Arc<Timing>>,
}

impl Explanation {
    pub(super) fn last_step(&self) -> Span {
        self.timing.as_ref().map(|timing| timing.last).unwrap_or_default()
    }

    pub(super) fn running(&self) -> &[Running] {
        self.timing.as_ref().map_or(&[], |timing| &timing.running)
    }

    pub(super) fn is_overdue(&self, at: Duration) -> bool {
        self.timing.as_ref().is_some_and(|timing| timing.is_overdue(at))
    }
}

/// What is known of an explanation, and does not tell it from others.
#[derive(Clone, Debug, Default)]
pub(super) struct Notes {
    /// The marks on all of its paths that are not yet on the paths of all.
    pub marks: Marks,
    /// It has a successor that can do all that it can.
    pub is_superseded: bool,
    /// It has tried the lost inputs, which would only give the same again.
    pub has_tried_lost: bool,
    /// It has tried the writes that wait with each input before this place in the episode.
    pub tried_until: usize,
}

impl Notes {
    pub(super) fn try_lost_again(&mut self) {
        self.has_tried_lost = false;
        self.tried_until = 0;
    }
}

pub(super) type Explanations = IndexMap<Explanation, Notes, FxBuildHasher>;

/// Gives its index, and tells whether it is new or has other marks now.
pub(super) fn add(explanations: &mut Explanations, explanation: Explanation, marks: Marks) -> (usize, bool) {
    let entry = explanations.entry(explanation);
    let index = entry.index();
    match entry {
        indexmap::map::Entry::Vacant(entry) => _ = entry.insert(Notes { marks, ..Notes::default() }),
        indexmap::map::Entry::Occupied(mut entry) => {
            let notes = entry.get_mut();
            if !meet(&mut notes.marks, &marks) {
                return (index, false);
            }
            notes.try_lost_again();
        }
    }
    (index, true)
}
