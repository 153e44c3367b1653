//! When, in real time, the timers of one explanation may fire.
//!
//! The tester cannot see when the SUT took a step, only that it lies within a span. A timer that the
//! step starts may fire from its duration after the span's start, and must have fired by its duration
//! after the span's end, plus the tolerance.

use std::time::Duration;

use joust_core::{Move, RuleId};
use joust_model::{Suspension, Timer};

/// A SUT that counts in whole milliseconds can be this early.
pub(super) const ROUNDING: Duration = Duration::from_millis(2);

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) struct Span {
    pub from: Duration,
    pub to: Duration,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Running {
    pub id: u64,
    pub fires: Span,
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub(super) struct Timing {
    /// When the latest step was taken.
    pub last: Span,
    /// That step was a timer's, so a reply that it owes is due by the end of `last`.
    pub is_timeout: bool,
    /// Sorted by id.
    pub running: Vec<Running>,
}

impl Timing {
    pub(super) fn of(mut running: Vec<Running>) -> Self {
        running.sort_by_key(|timer| timer.id);
        Self { running, ..Self::default() }
    }

    /// After a step that was taken within `span`.
    pub(super) fn after(&self, model: &Suspension, step: &Move, span: Span, tolerance: Duration) -> Self {
        let running = model.timers(step.to).into_iter().map(|timer| {
            let is_restarted = timer.is_fresh && step.rule != RuleId::IMPLICIT;
            let fires = Span {
                from: (span.from + timer.duration).saturating_sub(ROUNDING),
                to: span.to + timer.duration + tolerance,
            };
            match self.running.binary_search_by_key(&timer.id, |known| known.id) {
                Ok(index) if !is_restarted => self.running[index],
                _ => Running { id: timer.id, fires },
            }
        });
        Self { last: span, ..Self::of(running.collect()) }
    }

    /// No timer has to fire while the SUT is down, and one that its crash has started may run from when it is up.
    pub(super) fn postpone(&mut self, timers: &[Timer], down: Span, tolerance: Duration) {
        for running in &mut self.running {
            let duration =
                timers.iter().find(|timer| timer.id == running.id).map_or(Duration::ZERO, |timer| timer.duration);
            let is_new = running.fires.from + ROUNDING >= down.from + duration;
            running.fires.to =
                running.fires.to.max(down.to + tolerance + if is_new { duration } else { Duration::ZERO });
        }
    }

    /// The moment by which some timer must have fired.
    pub(super) fn deadline(&self) -> Option<Duration> {
        self.running.iter().map(|timer| timer.fires.to).min()
    }

    /// Whether a step at this moment or later would have to come after some timer.
    pub(super) fn is_overdue(&self, at: Duration) -> bool {
        self.deadline().is_some_and(|deadline| deadline < at)
    }

    /// The timers that can be the next to fire, by this moment.
    pub(super) fn ripe(&self, by: Duration) -> impl Iterator<Item = &Running> {
        let by = self.deadline().map_or(by, |deadline| deadline.min(by));
        self.running.iter().filter(move |timer| timer.fires.from <= by)
    }
}
