//! The steps since the last reset.

use std::collections::VecDeque;

use super::step::Step;

/// An episode without resets has no end, so only its latest steps are kept.
pub(crate) const MAX_STEPS: usize = 50_000;
const MAX_BYTES: usize = 64 << 20;

/// One step for each observation of the referee.
#[derive(Default)]
pub(crate) struct Episode {
    pub steps: VecDeque<Step>,
    pub omitted: usize,
    bytes: usize,
}

fn size(step: &Step) -> usize {
    step.label.len() + step.message.as_ref().map_or(0, |message| message.0.len())
}

impl Episode {
    pub(crate) fn push(&mut self, step: Step) {
        self.bytes += size(&step);
        self.steps.push_back(step);
        while self.steps.len() > MAX_STEPS || (self.bytes > MAX_BYTES && self.steps.len() > 1) {
            self.bytes -= self.steps.pop_front().as_ref().map_or(0, size);
            self.omitted += 1;
        }
    }

    pub(crate) fn clear(&mut self) {
        self.steps.clear();
        self.omitted = 0;
        self.bytes = 0;
    }
}
