//! The default strategy where requests may have unknown outcomes. It plays *rounds* of faults, and keeps the other
//! clients going while one waits. The explorer has the SUT while that is well: at the start of an episode with
//! faults, and throughout one without.

mod deck;
mod round;
mod traffic;
mod tuning;

use std::{collections::VecDeque, time::Duration};

use joust_core::ModelError;
use rand::RngExt;

use self::{
    deck::Deck,
    round::Task,
    traffic::{Request, Traffic, Writer},
};
use super::{Board, Choice, Strategy};
use crate::record::{step::StepKind, summary::Findings};

#[derive(Clone, Copy, PartialEq)]
enum Stage {
    /// For so many more inputs.
    Exploring(usize),
    /// So many have begun.
    Rounds(usize),
}

pub(super) struct Nemesis {
    explorer: Box<dyn Strategy>,
    patience: Duration,
    deck: Deck,
    traffic: Traffic,
    stage: Stage,
    tasks: VecDeque<Task>,
    steps: usize,
    /// The time of the latest fault or heal.
    fault_at: Duration,
    /// The next beat, or the explorer's next input, waits until then.
    next_beat: Duration,
    /// The beats in a row in which nothing could be sent, and no client was waiting or resting.
    empty_beats: usize,
}

impl Nemesis {
    pub(super) fn new(board: &Board<'_>, explorer: Box<dyn Strategy>, patience: Duration) -> Self {
        Self {
            explorer,
            patience,
            deck: Deck::default(),
            traffic: Traffic::new(board, patience),
            stage: Stage::Exploring(0),
            tasks: VecDeque::new(),
            steps: 0,
            fault_at: Duration::ZERO,
            next_beat: Duration::ZERO,
            empty_beats: 0,
        }
    }

    fn slow(&self) -> Duration {
        self.patience.mul_f64(tuning::SLOW)
    }

    /// Plans a write and its reads, or says how long to wait for that.
    fn beat(&mut self, board: &mut Board<'_>) -> Option<Choice> {
        if board.now < self.next_beat {
            return Some(Choice::Idle(self.next_beat));
        }
        let limits = &board.settings.limits;
        let is_thrifty = limits.steps.is_some() || limits.inputs.is_some();
        self.next_beat =
            board.now + if is_thrifty { self.patience.mul_f64(tuning::THRIFTY_BEAT) } else { tuning::BEAT };
        let may_go_on = !board.clients.waiting.is_empty() || self.traffic.is_resting(board.now);
        self.empty_beats = if may_go_on { 0 } else { self.empty_beats + 1 };
        let moves = self.traffic.is_under_fault() && board.random.random_bool(tuning::MOVE);
        self.traffic
            .requests
            .extend([if moves { Request::Move } else { Request::Write(Writer::Any) }, Request::Reads(1)]);
        None
    }

    fn is_episode_over(&self, board: &Board<'_>, rounds: usize) -> bool {
        let has_faults = !board.settings.cluster.faults.is_empty();
        let is_long = has_faults && (rounds >= tuning::ROUNDS || board.clients.lost_writes >= tuning::LOST_WRITES);
        self.traffic.is_spent(board)
            || (board.reset_cost.is_some() && (is_long || self.traffic.is_out_of_writes || self.steps >= tuning::STEPS))
    }

    fn play_rounds(&mut self, board: &mut Board<'_>, mut rounds: usize) -> Choice {
        loop {
            if self.traffic.requests.is_empty() && matches!(self.tasks.front(), Some(Task::Hurry)) {
                self.traffic.stop_waiting();
            }
            if let Some(choice) = self.traffic.catch_up(board).or_else(|| self.traffic.next(board)) {
                return choice;
            }
            if self.empty_beats > 1 {
                return Choice::Reset;
            }
            match self.tasks.pop_front() {
                Some(Task::Request(request)) => self.traffic.requests.push_back(request),
                Some(Task::Hurry) => {}
                Some(Task::Fault(fault)) => {
                    self.fault_at = board.now;
                    self.traffic.note_fault(board, &fault);
                    return Choice::Fault(fault);
                }
                Some(Task::Beats(until)) if board.now < self.next_beat => {
                    self.tasks.push_front(Task::Beats(until));
                    return Choice::Idle(self.next_beat);
                }
                Some(Task::Beats(mut until)) => {
                    if !until.has_come(board, &self.traffic, self.fault_at, self.patience) {
                        self.tasks.push_front(Task::Beats(until));
                        self.beat(board);
                    } else if until.is_unmet(board) && board.reset_cost.is_some() {
                        // The check before the reset judges this, while the fault behind it is still the last.
                        return Choice::Reset;
                    }
                }
                None if self.is_episode_over(board, rounds) => return Choice::Reset,
                None => {
                    rounds += 1;
                    self.stage = Stage::Rounds(rounds);
                    self.tasks = round::plan(board, &mut self.deck, self.patience);
                }
            }
        }
    }

    /// The explorer's choice, unless its part of the episode is over.
    fn explore(&mut self, board: &mut Board<'_>, inputs_left: usize) -> Result<Option<Choice>, ModelError> {
        self.traffic.catch_up(board);
        self.traffic.requests.clear();
        if inputs_left == 0 || self.traffic.is_spent(board) {
            return Ok(None);
        }
        if !board.clients.doubtful.is_empty() && board.now < self.next_beat {
            return Ok(Some(Choice::Idle(self.next_beat)));
        }
        let choice = self.explorer.choose(board)?;
        // After a lost write, the reset of a SUT that Joust cannot restart has a long wait.
        let is_dear = board.settings.reset_first && board.clients.lost_writes > 0;
        let wants_rounds = is_dear || !board.settings.cluster.faults.is_empty();
        let is_end = matches!(choice, Choice::Reset | Choice::Stop);
        Ok(if is_end && wants_rounds { None } else { Some(choice) })
    }
}

impl Strategy for Nemesis {
    fn choose(&mut self, board: &mut Board<'_>) -> Result<Choice, ModelError> {
        if let Stage::Exploring(inputs_left) = self.stage {
            if let Some(choice) = self.explore(board, inputs_left)? {
                return Ok(choice);
            }
            self.stage = Stage::Rounds(0);
        }
        if board.may_send() { self.choose_meanwhile(board) } else { Ok(Choice::Observe) }
    }

    fn choose_meanwhile(&mut self, board: &mut Board<'_>) -> Result<Choice, ModelError> {
        if let Stage::Rounds(rounds) = self.stage {
            return Ok(self.play_rounds(board, rounds));
        }
        loop {
            if let Some(choice) =
                self.traffic.catch_up(board).or_else(|| self.traffic.next(board)).or_else(|| self.beat(board))
            {
                return Ok(choice);
            }
        }
    }

    fn did(&mut self, board: &Board<'_>) {
        self.empty_beats = 0;
        if let Stage::Exploring(inputs_left) = &mut self.stage
            && !self.traffic.has_chosen()
        {
            *inputs_left = inputs_left.saturating_sub(1);
            self.next_beat = board.now + self.slow();
        }
        self.traffic.did(board);
    }

    fn saw(&mut self, board: &mut Board<'_>) -> Result<(), ModelError> {
        self.steps += 1;
        if !matches!(self.stage, Stage::Exploring(_)) {
            return Ok(());
        }
        // The explorer is slowed only by a request that has just come to nothing.
        if board.step.is_some_and(|step| step.kind == StepKind::Output) && board.clients.waiting.is_empty() {
            self.next_beat = Duration::ZERO;
        }
        self.explorer.saw(board)
    }

    fn restarted(&mut self, board: &mut Board<'_>) -> Result<(), ModelError> {
        let has_faults = !board.settings.cluster.faults.is_empty();
        self.stage = Stage::Exploring(if has_faults { board.random.random_range(tuning::OPENING) } else { usize::MAX });
        self.traffic = Traffic::new(board, self.patience);
        self.tasks.clear();
        self.steps = 0;
        self.empty_beats = 0;
        self.explorer.restarted(board)
    }

    fn forget(&mut self, urgent: bool) -> bool {
        self.explorer.forget(urgent)
    }

    fn report(&mut self, board: &mut Board<'_>, findings: &mut Findings) {
        self.explorer.report(board, findings);
    }
}
