//! All explanations of a trace: with one judge, or in groups while the specification allows that.

use std::time::Duration;

use joust_core::{LabelId, ModelError, StateId};
use joust_model::Suspension;

use super::{
    event::{Event, Seen},
    groups::{Groups, Joined},
    judge::{Judge, Rules},
    proofs::Proofs,
    timing::Running,
};
use crate::settings::Silences;

#[derive(Clone)]
pub(super) enum Judges {
    /// Any ruling but that the trace conforms is found in this form.
    Whole(Box<Judge>),
    Groups(Box<Groups>),
}

impl Judges {
    pub(super) fn new(model: &mut Suspension, rules: Rules, proofs: &mut Proofs) -> Result<Self, ModelError> {
        let mut judges = Self::Whole(Box::new(Judge::new(model, rules, proofs)?));
        judges.divide(model, Seen::default(), proofs)?;
        Ok(judges)
    }

    pub(super) fn whole(&mut self) -> Option<&mut Judge> {
        if let Self::Whole(judge) = self { Some(judge) } else { None }
    }

    pub(super) fn rules(&self) -> Rules {
        match self {
            Self::Whole(judge) => judge.rules,
            Self::Groups(groups) => groups.rules,
        }
    }

    pub(super) fn has_failed(&self) -> bool {
        matches!(self, Self::Whole(judge) if judge.has_failed())
    }

    pub(super) fn is_unspecified(&self) -> bool {
        matches!(self, Self::Whole(judge) if judge.remarks.unspecified.is_some())
    }

    pub(super) fn feed(
        &mut self,
        model: &mut Suspension,
        event: &Event,
        proofs: &mut Proofs,
    ) -> Result<(), ModelError> {
        match self {
            Self::Whole(judge) => judge.feed(model, event, proofs)?,
            Self::Groups(groups) => {
                let joined = groups.feed(model, event, proofs)?;
                self.adopt(joined);
            }
        }
        self.divide(model, event.at, proofs)
    }

    /// Must come before any question about the position.
    pub(super) fn catch_up(&mut self, model: &mut Suspension, proofs: &mut Proofs) -> Result<(), ModelError> {
        if let Self::Groups(groups) = self {
            let joined = groups.catch_up(model, proofs)?;
            self.adopt(joined);
        }
        Ok(())
    }

    /// The recording has ended: every output has to be explained by what it holds.
    pub(super) fn end(&mut self, model: &mut Suspension, now: Seen, proofs: &mut Proofs) -> Result<(), ModelError> {
        match self {
            Self::Whole(judge) => {
                judge.cut_all(model, now, proofs)?;
                judge.remarks.unspecified = None;
                judge.prove(proofs);
            }
            Self::Groups(groups) => {
                let joined = groups.end(model, now, proofs)?;
                self.adopt(joined);
            }
        }
        Ok(())
    }

    fn adopt(&mut self, joined: Joined) {
        if let Some(judge) = joined {
            *self = Self::Whole(judge);
        }
    }

    fn divide(&mut self, model: &mut Suspension, now: Seen, proofs: &mut Proofs) -> Result<(), ModelError> {
        let Self::Whole(judge) = self else { return Ok(()) };
        if judge.is_over() {
            return Ok(());
        }
        judge.prove(proofs);
        // A run on one connection with no timers takes one step after the other, and asks for each whole state.
        let outline = model.outline();
        let pays =
            outline.connections.len() > 1 || outline.has_timers || judge.rules.timeouts.silences != Silences::Observed;
        if pays && let Some(groups) = Groups::of(model, judge, now)? {
            *self = Self::Groups(Box::new(groups));
        }
        Ok(())
    }

    /// Appends the states of the explanations that have accounted for every message, or a sample of them.
    pub(super) fn position(&mut self, model: &mut Suspension, out: &mut Vec<StateId>) -> Result<(), ModelError> {
        match self {
            Self::Whole(judge) => out.extend(judge.position().map(|state| model.without_starts(state))),
            Self::Groups(groups) => out.extend(groups.position(model)?),
        }
        Ok(())
    }

    /// The states of all explanations, also of those that are behind, or a sample of them.
    pub(super) fn states(&self, model: &mut Suspension) -> Vec<StateId> {
        match self {
            Self::Whole(judge) => judge.states().collect(),
            Self::Groups(groups) => groups.states(model),
        }
    }

    /// Makes one judge of the groups. The next event may divide it again.
    pub(super) fn join(&mut self, model: &mut Suspension, proofs: &Proofs) -> Result<&mut Judge, ModelError> {
        match self {
            Self::Whole(judge) => Ok(judge),
            Self::Groups(groups) => {
                *self = Self::Whole(groups.join_all(model, proofs)?);
                self.join(model, proofs)
            }
        }
    }

    pub(super) fn all_states(mut self, model: &mut Suspension, now: Seen) -> Result<Vec<StateId>, ModelError> {
        let proofs = Proofs::default();
        let judge = self.join(model, &proofs)?;
        judge.stop_deferring();
        judge.update(model, now, &proofs)?;
        Ok(judge.states().collect())
    }

    /// Whether there is a lost write that no state shows until something reads it.
    pub(super) fn has_overwrites(&self) -> bool {
        match self {
            Self::Whole(judge) => judge.has_overwrites(),
            Self::Groups(groups) => groups.has_overwrites(),
        }
    }

    /// The timers of the position, each set with a state in which they run.
    pub(super) fn timers(&self) -> Vec<(StateId, &[Running])> {
        match self {
            Self::Whole(judge) => judge.timers().collect(),
            Self::Groups(groups) => groups.timers().collect(),
        }
    }

    /// The first real time from `now` on after which some explanation is too late for a timer.
    pub(super) fn next_deadline(&self, now: Duration) -> Option<Duration> {
        match self {
            Self::Whole(judge) => judge.deadlines().filter(|&at| at >= now).min(),
            Self::Groups(groups) => groups.deadlines().filter(|&at| at >= now).min(),
        }
    }

    pub(super) fn next_lapse(&self, now: Duration) -> Option<Duration> {
        match self {
            Self::Whole(judge) => judge.next_lapse(now),
            Self::Groups(groups) => groups.next_lapse(now),
        }
    }

    pub(super) fn unproven(&self) -> Vec<usize> {
        match self {
            Self::Whole(judge) => judge.unproven().collect(),
            Self::Groups(groups) => groups.unproven().collect(),
        }
    }

    pub(super) fn has_pending_inputs(&self) -> bool {
        match self {
            Self::Whole(judge) => judge.has_pending_inputs(),
            Self::Groups(groups) => groups.has_pending_inputs(),
        }
    }

    pub(super) fn crossed(&self) -> Option<usize> {
        match self {
            Self::Whole(judge) => judge.remarks.crossed,
            Self::Groups(groups) => groups.crossed(),
        }
    }

    pub(super) fn renumber(&mut self, state: &mut impl FnMut(&mut StateId), label: &mut impl FnMut(&mut LabelId)) {
        match self {
            Self::Whole(judge) => judge.renumber(state, label),
            Self::Groups(groups) => groups.renumber(state, label),
        }
    }
}
