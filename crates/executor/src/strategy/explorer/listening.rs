//! When to listen though an input could be sent, and what to do when none can.

use joust_core::{ModelError, StateId};
use joust_model::PlaceId;
use rand::RngExt;
use rustc_hash::FxHashSet;

use super::tuning::listening as tuning;
use crate::strategy::{Board, Choice, Last};

/// Whether the explorer is in the middle of something.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Occupation {
    Free,
    Task,
}

pub(super) struct Listener {
    heard_silent: FxHashSet<PlaceId>,
    /// The count of inputs at which it listens next in any case.
    next_silence: u64,
    has_listened: bool,
    /// The episodes in a row that have had no input, this one included.
    barren: u32,
}

impl Listener {
    pub(super) fn new() -> Self {
        Self { heard_silent: FxHashSet::default(), next_silence: tuning::FIRST_SILENCE, has_listened: false, barren: 0 }
    }

    pub(super) fn restart(&mut self) {
        self.barren += 1;
    }

    pub(super) fn note_input(&mut self) {
        self.barren = 0;
    }

    pub(super) fn listens(
        &mut self,
        board: &mut Board<'_>,
        state: StateId,
        occupation: Occupation,
        inputs: u64,
    ) -> Result<bool, ModelError> {
        self.has_listened = if !board.may_send() {
            true
        } else if !board.referee.outlook().may_be_silent && board.is_called(state) {
            board.random.random_bool(tuning::UNANSWERED)
        } else if !board.referee.outlook().may_be_silent {
            board.random.random_bool(if occupation == Occupation::Task { tuning::OWED_AMID_TASK } else { tuning::OWED })
        } else {
            board.last != Last::Silence
                && occupation == Occupation::Free
                && self.checks_silence(board, state, inputs)?
        };
        Ok(self.has_listened)
    }

    fn checks_silence(&mut self, board: &mut Board<'_>, state: StateId, inputs: u64) -> Result<bool, ModelError> {
        let speaks = board.referee.outlook().speaks;
        let is_news_likely = speaks && self.has_listened && board.last == Last::Output;
        let is_unheard =
            (speaks || board.last == Last::Input) && self.heard_silent.insert(board.model.info(state)?.place);
        let is_due = inputs >= self.next_silence;
        if is_due {
            let growth = if speaks { tuning::GROWTH_IF_IT_SPEAKS } else { tuning::GROWTH };
            self.next_silence = (growth * inputs as f64) as u64;
        }
        Ok(is_unheard || is_due || (is_news_likely && board.random.random_bool(tuning::MORE_NEWS)))
    }

    /// There is no input to send.
    pub(super) fn stuck(&self, board: &mut Board<'_>) -> Choice {
        let may_change = board.referee.outlook().speaks || !board.referee.timers(board.model).is_empty();
        let gives_up = if may_change {
            board.random.random_bool(tuning::GIVE_UP_WAITING)
        } else {
            board.last == Last::Silence || board.random.random_bool(tuning::GIVE_UP)
        };
        if gives_up && board.reset_cost.is_some() && self.barren <= tuning::BARREN_EPISODES {
            Choice::Reset
        } else if board.last == Last::Silence && !may_change {
            Choice::Stop
        } else {
            Choice::Observe
        }
    }
}
