//! What the groups together tell of the whole, for a driver and its strategy. None of it bears on a ruling.

use std::time::Duration;

use joust_core::{LabelId, ModelError, StateId};
use joust_model::Suspension;

use super::{Groups, group::GroupId};
use crate::referee::{
    judge::{Judge, Part},
    timing::Running,
};

/// The most resting groups whose alternatives a position shows, and the most states that it has.
const SHOWN_GROUPS: usize = 3;
const MAX_STATES: usize = 256;

/// All of these need `catch_up` first.
impl Groups {
    fn judges(&self) -> impl Iterator<Item = &Judge> {
        self.open.iter().filter_map(|id| self.groups[id.0].judge.as_deref())
    }

    fn resting(&self) -> impl Iterator<Item = &Part> {
        self.groups.iter().filter(|(_, group)| group.events.is_empty()).flat_map(|(_, group)| &group.parts)
    }

    /// The combinations of the open groups' positions with those of some that rest, and whether these are all.
    fn combine(
        &self,
        model: &mut Suspension,
        resting: impl Iterator<Item = GroupId>,
    ) -> Result<(Vec<StateId>, bool), ModelError> {
        let mut states = vec![self.store.base];
        let mut is_complete = true;
        for group in self.open.iter().copied().chain(resting).map(|id| &self.groups[id.0]) {
            let before = std::mem::take(&mut states);
            for own in group.position() {
                for &state in &before {
                    // The SUT answers one request at a time.
                    if !(model.info(own)?.busy && model.info(state)?.busy) {
                        states.push(group.graft(model, own, state));
                    }
                }
            }
            is_complete &= states.len() <= MAX_STATES;
            states.truncate(MAX_STATES);
        }
        Ok((states, is_complete))
    }

    /// A sample, if there are many. It has one state only if there is no other.
    pub(in crate::referee) fn position(&mut self, model: &mut Suspension) -> Result<Vec<StateId>, ModelError> {
        self.store.state(model);
        Ok(self.combine(model, self.uncertain.iter().copied().take(SHOWN_GROUPS))?.0)
    }

    /// The states of the position that differ in what an input touches. `None` if they are too many.
    pub(in crate::referee) fn position_for(
        &self,
        model: &mut Suspension,
        input: LabelId,
    ) -> Result<Option<Vec<StateId>>, ModelError> {
        let touched = match model.cells().input_footprint(input) {
            Some(footprint) => self.claims.conflicts(&footprint),
            None => self.uncertain.iter().copied().take(MAX_STATES.ilog2() as usize + 1).collect(),
        };
        let (states, is_complete) =
            self.combine(model, touched.into_iter().filter(|id| self.uncertain.contains(id)))?;
        Ok(is_complete.then_some(states))
    }

    /// Whether `position` has all states.
    pub(in crate::referee) fn is_position_whole(&self, states: usize) -> bool {
        self.uncertain.len() <= SHOWN_GROUPS && states < MAX_STATES
    }

    /// The states of the open groups' explanations, each with the store's values for the rest.
    pub(in crate::referee) fn states(&self, model: &mut Suspension) -> Vec<StateId> {
        let mut states = Vec::new();
        for group in self.open.iter().map(|id| &self.groups[id.0]) {
            let own = group.judge.iter().flat_map(|judge| judge.states()).take(MAX_STATES);
            states.extend(own.map(|own| group.graft(model, own, self.store.base)));
        }
        if states.is_empty() {
            states.push(self.store.base);
        }
        states
    }

    pub(in crate::referee) fn timers(&self) -> impl Iterator<Item = (StateId, &[Running])> {
        self.judges().flat_map(Judge::timers).chain(self.resting().flat_map(Part::timers))
    }

    pub(in crate::referee) fn has_overwrites(&self) -> bool {
        // A run asks this for each input that it considers, and many timers may rest.
        if self.cut.is_empty() {
            return false;
        }
        self.judges().any(Judge::has_overwrites) || self.resting().any(Part::has_overwrites)
    }

    pub(in crate::referee) fn deadlines(&self) -> impl Iterator<Item = Duration> {
        self.judges().flat_map(Judge::deadlines).chain(self.alarms.first_deadline())
    }

    pub(in crate::referee) fn next_lapse(&self, now: Duration) -> Option<Duration> {
        self.judges().filter_map(|judge| judge.next_lapse(now)).min()
    }

    pub(in crate::referee) fn unproven(&self) -> impl Iterator<Item = usize> {
        let uncertain = self.uncertain.iter().flat_map(|id| &self.groups[id.0].parts);
        self.judges().flat_map(Judge::unproven).chain(uncertain.flat_map(Part::unproven))
    }

    pub(in crate::referee) fn has_pending_inputs(&self) -> bool {
        self.open.len() > 1 || self.judges().any(Judge::has_pending_inputs)
    }

    /// How many inputs the latest output overtook: some in its own group, and each other group's requests.
    pub(in crate::referee) fn crossed(&self) -> Option<usize> {
        let (own, crossed) = self.crossed?;
        Some(crossed + self.routes.waiting_beside(own))
    }
}
