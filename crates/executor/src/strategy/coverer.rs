//! A goal or coverage with data: the planner as far as it can see, and the explorer beyond.

use joust_core::ModelError;

use super::{
    Board, Choice, Strategy,
    explorer::Explorer,
    seeker::{Seeker, Wanted},
};
use crate::record::summary::Findings;

/// For each of `limits.tries`, the steps that the explorer gets to cover something more.
const STEPS_PER_TRY: u64 = 250;

pub(super) struct Coverer {
    seeker: Seeker,
    explorer: Option<Explorer>,
    /// What was left when something was last covered, and the steps since.
    left: usize,
    fruitless: u64,
}

impl Coverer {
    pub(super) fn new(wanted: Wanted) -> Self {
        Self { seeker: Seeker::new(wanted), explorer: None, left: usize::MAX, fruitless: 0 }
    }

    fn active(&mut self) -> &mut dyn Strategy {
        match &mut self.explorer {
            Some(explorer) => explorer,
            None => &mut self.seeker,
        }
    }
}

impl Strategy for Coverer {
    fn choose(&mut self, board: &mut Board<'_>) -> Result<Choice, ModelError> {
        if self.explorer.is_none() {
            let choice = self.seeker.choose(board)?;
            if choice != Choice::Stop || !(self.seeker.is_partial() || board.model.outline().has_timers) {
                return Ok(choice);
            }
            self.explorer.insert(Explorer::new(board)).restarted(board)?;
        }
        let left = self.seeker.left(board);
        self.fruitless = if left < self.left { 0 } else { self.fruitless + 1 };
        self.left = left;
        if left == 0 || self.fruitless > STEPS_PER_TRY * u64::from(board.settings.limits.tries) {
            return Ok(Choice::Stop);
        }
        self.active().choose(board)
    }

    fn saw(&mut self, board: &mut Board<'_>) -> Result<(), ModelError> {
        self.active().saw(board)
    }

    fn restarted(&mut self, board: &mut Board<'_>) -> Result<(), ModelError> {
        self.active().restarted(board)
    }

    fn cut_short(&mut self, board: &Board<'_>) {
        self.active().cut_short(board);
    }

    fn forget(&mut self, urgent: bool) -> bool {
        self.active().forget(urgent)
    }

    fn report(&mut self, board: &mut Board<'_>, findings: &mut Findings) {
        self.seeker.report(board, findings);
        if board.settings.stress_for(board.model.outline()) != crate::settings::Stress::default() {
            findings
                .notes
                .push("stress is for the objectives `faults` and `random`, and this one may go without".to_owned());
        }
    }
}
