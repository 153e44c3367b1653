//! Messages whose footprints conflict.

use joust_core::{ModelError, StateId};
use joust_model::{Footprint, Suspension};
use smallvec::SmallVec;

use crate::referee::{
    event::{Event, Kind},
    judge::{Judge, Part, Rules, contents},
    proofs::Proofs,
};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) struct GroupId(pub usize);

pub(super) type GroupIds = SmallVec<[GroupId; 2]>;

#[derive(Clone, Default)]
pub(super) struct Group {
    pub footprint: Footprint,
    /// What was open about its cells before the first event. The other cells were as the store has them.
    pub parts: Vec<Part>,
    /// None while it rests.
    pub events: SmallVec<[Event; 1]>,
    /// After those events, unless they have yet to be judged.
    pub judge: Option<Box<Judge>>,
    /// A bit for each connection that has an input among the events.
    pub senders: u64,
}

impl Group {
    /// The footprint is left to the caller.
    pub(super) fn of_all(groups: impl IntoIterator<Item = Self>) -> Self {
        let mut all = Self::default();
        for group in groups {
            all.parts.extend(group.parts);
            all.events.extend(group.events);
            all.senders |= group.senders;
        }
        // Silences and lapses go to several groups, and are kept once.
        let place = |event: &Event| (event.order, matches!(event.kind, Kind::Cut(_)));
        all.events.sort_by_key(place);
        all.events.dedup_by_key(|event| place(event));
        // The parts that are certain come first, while there is one explanation to add them to.
        all.parts.sort_by_key(|part| part.states().len());
        all
    }

    /// The judge after its events. In `start`, its cells are as the store has them.
    pub(super) fn replay(
        &self,
        model: &mut Suspension,
        rules: Rules,
        start: StateId,
        proofs: &Proofs,
    ) -> Result<Box<Judge>, ModelError> {
        let mut judge = Box::new(Judge::at(model, rules, start));
        self.parts.iter().try_for_each(|part| judge.multiply(model, part))?;
        for event in &self.events {
            if !judge.is_over() {
                judge.feed(model, event, proofs)?;
            }
        }
        Ok(judge)
    }

    /// Its judge has to be up to date.
    pub(super) fn position(&self) -> Vec<StateId> {
        let mut states: Vec<_> = match &self.judge {
            Some(judge) => judge.position().collect(),
            None => self.parts.iter().flat_map(Part::states).collect(),
        };
        states.sort_unstable();
        states.dedup();
        states
    }

    /// The state `onto`, with this group's cells and any open request as in one of its own states.
    pub(super) fn graft(&self, model: &mut Suspension, own: StateId, onto: StateId) -> StateId {
        let contents = contents(model, own, &self.footprint.writes);
        let state = model.cells().set(onto, &contents);
        if model.info(own).is_ok_and(|info| info.busy) { model.cells().with_open_request(state, own) } else { state }
    }
}
