//! Silences that were perhaps concluded too early.
//!
//! Where an output may come but need not, the tester takes `quiescence` of nothing for δ, and goes on.
//! A slow SUT may yet send that output. So each such δ leaves a *doubt*: a second judge that follows the
//! trace as if the δ had not been concluded. If the real judge fails while a doubt that has seen its
//! output survives, the fault is the timeout's. A doubt never makes a verdict stricter.

use std::time::Duration;

use joust_core::ModelError;
use joust_model::Suspension;

use super::{
    event::{Event, Kind, Seen},
    judge::Judge,
    proofs::Proofs,
};

/// The most silences that are held in doubt at once.
const MAX_DOUBTS: usize = 64;

struct Doubt {
    judge: Judge,
    quiet_since: Duration,
    /// How long the output may take: the response timeout of the states that it was awaited in.
    patience: Duration,
    /// The real race window. Until the output has come, the judge's is `patience`.
    race: Duration,
    /// Known once the awaited output has come.
    delay: Option<Duration>,
}

#[derive(Default)]
pub(super) struct Doubts(Vec<Doubt>);

impl Doubts {
    pub(super) fn add(
        &mut self,
        model: &mut Suspension,
        judge: &Judge,
        quiet_since: Seen,
        patience: Duration,
    ) -> Result<(), ModelError> {
        if self.0.len() == MAX_DOUBTS {
            self.0.remove(0);
        }
        // The inputs that follow are sent only because of this δ, so they outrun nothing.
        let mut judge = judge.clone();
        let race = judge.rules.timeouts.race;
        judge.update(model, Seen { clock: Duration::MAX, ..quiet_since }, &Proofs::default())?;
        judge.rules.timeouts.race = patience;
        self.0.push(Doubt { judge, quiet_since: quiet_since.clock, patience, race, delay: None });
        Ok(())
    }

    /// Gives the delay that would excuse a violation at this event.
    pub(super) fn follow(&mut self, model: &mut Suspension, event: &Event) -> Option<Duration> {
        let mut excuse = None;
        self.0.retain_mut(|doubt| {
            if !doubt.follow(model, event) {
                return false;
            }
            if !doubt.judge.has_failed() || doubt.judge.remarks.unspecified.is_some_and(|stray| stray.explains_all) {
                excuse = excuse.or(doubt.delay);
            }
            !doubt.judge.has_failed()
        });
        excuse
    }

    /// Until when the SUT may still be at an output that was given up on, and so not get to later inputs.
    pub(super) fn busy_until(&self) -> Option<Duration> {
        self.0.iter().filter(|doubt| doubt.delay.is_none()).map(|doubt| doubt.quiet_since + doubt.patience).max()
    }

    pub(super) fn judges(&mut self) -> impl Iterator<Item = &mut Judge> {
        self.0.iter_mut().map(|doubt| &mut doubt.judge)
    }
}

impl Doubt {
    /// Tells whether it is still worth keeping.
    fn follow(&mut self, model: &mut Suspension, event: &Event) -> bool {
        let waited = event.at.clock.saturating_sub(self.quiet_since);
        let is_awaited = self.delay.is_none();
        // Once the output has come, what follows from it gets as long again.
        if waited > if is_awaited { self.patience } else { 2 * self.patience } {
            return false;
        }
        if is_awaited && matches!(event.kind, Kind::Silence) {
            return true;
        }
        if self.judge.feed(model, event, &Proofs::default()).is_err() {
            return false;
        }
        if is_awaited && matches!(event.kind, Kind::Received(..)) {
            if self.judge.remarks.crossed.is_none() {
                return false;
            }
            self.delay = Some(waited);
            self.judge.restamp(event.at.clock);
            self.judge.rules.timeouts.race = self.race;
        }
        true
    }
}
