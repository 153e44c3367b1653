//! The steps that wait for the referee, with no I/O.
//!
//! The referee has to know at a request's sending whether its outcome will be unknown. So the steps from the
//! oldest open request on are held, and are judged in their order once it has ended.

use std::{collections::VecDeque, time::Duration};

use joust_core::{ConnectionId, LabelId};

use crate::record::step::{Step, StepKind};

pub(super) struct HeldStep {
    pub step: Step,
    pub via: ConnectionId,
    pub labels: Vec<LabelId>,
}

/// A request that has not had all its replies.
pub(super) struct Open {
    pub via: ConnectionId,
    pub input: LabelId,
    /// The clock at which its client gives up.
    pub due: Duration,
    /// Of a probe: the clock from which an outcome that is not definite is a failure.
    pub last_chance: Option<Duration>,
    pub replies_owed: usize,
    /// The numbers of its own step and of its replies so far.
    pub steps: Vec<usize>,
}

#[derive(Default)]
pub(super) struct Held {
    steps: VecDeque<HeldStep>,
    /// The number of the first of them.
    released: usize,
    /// The oldest first.
    open: Vec<Open>,
}

impl Held {
    pub(super) fn has_open(&self) -> bool {
        !self.open.is_empty()
    }

    /// The oldest open request on a connection.
    pub(super) fn open_on(&self, via: ConnectionId) -> Option<&Open> {
        self.open.iter().find(|open| open.via == via)
    }

    pub(super) fn first_due(&self) -> Option<&Open> {
        self.open.iter().min_by_key(|open| open.due)
    }

    /// Gives the step's number.
    pub(super) fn push(&mut self, step: HeldStep) -> usize {
        self.steps.push_back(step);
        self.released + self.steps.len() - 1
    }

    pub(super) fn add_open(&mut self, open: Open) {
        self.open.push(open);
    }

    pub(super) fn take_open(&mut self, via: ConnectionId) -> Option<Open> {
        let index = self.open.iter().position(|open| open.via == via)?;
        Some(self.open.remove(index))
    }

    /// Counts a step as a reply on its connection. Gives the request if that has now had all.
    pub(super) fn add_reply(&mut self, via: ConnectionId, number: usize) -> Option<Open> {
        let open = self.open.iter_mut().find(|open| open.via == via)?;
        open.steps.push(number);
        if open.steps.len() > open.replies_owed { self.take_open(via) } else { None }
    }

    pub(super) fn get(&self, number: usize) -> &HeldStep {
        &self.steps[number - self.released]
    }

    /// Marks a request as having an unknown outcome. The replies that it has had tell the referee nothing.
    pub(super) fn abandon(&mut self, request: &Open) {
        for &number in &request.steps {
            let held = &mut self.steps[number - self.released];
            if held.step.kind == StepKind::Input {
                held.step.is_abandoned = true;
            } else {
                held.step.kind = StepKind::Unknown;
                held.labels.clear();
            }
        }
    }

    /// The next step that no open request is ahead of.
    pub(super) fn release(&mut self) -> Option<HeldStep> {
        if self.open.first().is_some_and(|open| open.steps[0] == self.released) {
            return None;
        }
        self.steps.pop_front().inspect(|_| self.released += 1)
    }
}
