//! The default objective: the cheapest checks first, and then ever longer sequences.

mod checks;
mod lookahead;
mod machine;
mod separator;
mod stages;

use std::collections::VecDeque;

use joust_core::ModelError;
use joust_model::PlaceId;
use rand::RngExt;
use rustc_hash::FxHashSet;

use super::{
    Board, Choice, Strategy,
    budget::{Beyond, Budget, run_progress},
    seeker::{Seeker, Wanted},
    walker::Walker,
};
use crate::{
    record::summary::{Findings, Stage},
    strategy::Last,
};
use lookahead::Level;
use stages::Stages;

/// The longest walk past the explored part before the stages go on.
const EXCURSION: u32 = 40;
/// How far the endless stage looks for the transition it jumps to.
const JUMP_STATES: usize = 256;
/// The part of a run with no reset that stays clear of traps. The stages would walk into the nearest.
const BEFORE_TRAPS: f64 = 0.8;

#[derive(Clone, Copy, PartialEq)]
enum Phase {
    /// The transitions that the user wrote, proven by the referee.
    Written,
    Checks(Level),
}

/// Who plays this episode.
#[derive(Clone, Copy, PartialEq)]
enum Turn {
    Stages,
    Wary,
}

pub(super) struct Faults {
    /// When none is left, the endless stage runs.
    phases: VecDeque<Phase>,
    completed: Vec<Phase>,
    seeker: Seeker,
    stages: Stages,
    beyond: Beyond,
    /// The stages walk into a trap within a few steps, and this keeps clear of it. With no reset it goes before
    /// them, and otherwise it gets half of the endless stage.
    wary_walker: Option<Walker>,
    turn: Turn,
    /// The steps of the endless stage that the others have had more than it.
    owed_to_wary: i64,
    walker: Walker,
    /// With data, it is the endless stage.
    explorer: Option<super::explorer::Explorer>,
    /// The choices left to the walker.
    walk: u32,
    heard_silent: FxHashSet<PlaceId>,
    inputs: u64,
    steps: u64,
    next_silence: u64,
}

impl Faults {
    /// `None` if the specification has data, and is no small machine all the same.
    pub(super) fn new(board: &mut Board<'_>) -> Result<Option<Self>, ModelError> {
        let machine = machine::Machine::explore(board)?;
        let beyond = Budget::of(board).beyond;
        if beyond == Beyond::Explorer && !machine.is_whole {
            return Ok(None);
        }
        let has_trap = machine.has_trap();
        let goes_first = has_trap && board.settings.cost_of_reset().is_none();
        let stages = Stages::new(machine, board);
        // Where nothing can go astray the lookahead covers faster, and does later stages' work on the way.
        let mut phases = [
            Phase::Written,
            Phase::Checks(Level::Transitions),
            Phase::Checks(Level::Targets),
            Phase::Checks(Level::Pairs),
        ];
        if stages.machine.is_certain() {
            phases.swap(0, 1);
        }
        Ok(Some(Self {
            phases: phases.into(),
            completed: Vec::new(),
            seeker: Seeker::new(Wanted::Transitions),
            stages,
            beyond,
            wary_walker: has_trap.then(|| Walker::curious().wary(board)),
            turn: if goes_first { Turn::Wary } else { Turn::Stages },
            owed_to_wary: 0,
            walker: Walker::curious(),
            explorer: None,
            walk: 0,
            heard_silent: FxHashSet::default(),
            inputs: 0,
            steps: 0,
            next_silence: 64,
        }))
    }

    /// Each written state is heard out once. A wait costs as much as thousands of steps, so while
    /// cheaper checks are open, the gaps between such waits double.
    fn should_listen(&mut self, board: &mut Board<'_>) -> Result<bool, ModelError> {
        let is_due = self.phases.is_empty() || (self.phases.len() <= 2 && self.steps >= self.next_silence);
        let is_idle = board.last != Last::Silence && !board.referee.outlook().speaks && board.may_send();
        if is_due && is_idle && self.heard_silent.insert(board.model.info(board.referee.position()[0])?.place) {
            self.next_silence = 2 * self.steps;
            return Ok(true);
        }
        Ok(false)
    }

    /// The wary walker, if it is its turn.
    fn wary(&mut self) -> Option<&mut Walker> {
        if self.turn == Turn::Wary { self.wary_walker.as_mut() } else { None }
    }

    fn avoid_traps(&mut self, board: &mut Board<'_>) -> Result<Option<Choice>, ModelError> {
        let inputs = self.inputs;
        let steps = self.steps;
        let Some(walker) = self.wary() else { return Ok(None) };
        if board.settings.cost_of_reset().is_some() || run_progress(board, inputs, steps) < BEFORE_TRAPS {
            let choice = walker.choose(board)?;
            if choice != Choice::Stop {
                return Ok(Some(choice));
            }
        }
        self.turn = Turn::Stages;
        Ok(None)
    }

    /// The endless stage: a jump to a random transition, so that no trap holds the run, then a walk.
    fn jump(&mut self, board: &mut Board<'_>, at: usize) {
        let machine = &self.stages.machine;
        let wanted = board.random.random_range(0..machine.exchanges.len().max(1));
        let nearby =
            board.random.random_range(0..JUMP_STATES * machine.exchanges.len().div_ceil(machine.spans.len()).max(1));
        let mut looked_at = 0;
        let route = machine.route(at, board.reset_cost, JUMP_STATES, |index| {
            looked_at += 1;
            if machine.spans.len() <= JUMP_STATES { index == wanted } else { looked_at > nearby }
        });
        self.stages.route = route.unwrap_or_default().into();
        self.walk = board.random.random_range(2..=if machine.is_whole { 16 } else { 5 * EXCURSION });
    }
}

impl Strategy for Faults {
    fn choose(&mut self, board: &mut Board<'_>) -> Result<Choice, ModelError> {
        if let Some(choice) = self.avoid_traps(board)? {
            return Ok(choice);
        }
        loop {
            let phase = self.phases.front().copied();
            if phase.is_none() && self.beyond == Beyond::Explorer && self.explorer.is_none() {
                self.explorer.insert(super::explorer::Explorer::new(board)).restarted(board)?;
            }
            if let Some(explorer) = &mut self.explorer {
                return explorer.choose(board);
            }
            if phase == Some(Phase::Written) {
                match self.seeker.choose(board)? {
                    Choice::Stop => self.completed.extend(self.phases.pop_front()),
                    choice => return Ok(choice),
                }
                continue;
            }
            if self.stages.is_within_exchange() || self.should_listen(board)? {
                return Ok(Choice::Observe);
            }
            if let Some(choice) = self.stages.follow_route() {
                return Ok(choice);
            }
            match (self.stages.at, phase) {
                _ if self.walk > 0 => {
                    self.walk -= u32::from(board.may_send() || board.random.random_bool(0.1));
                    let choice = self.walker.choose(board)?;
                    if self.walk == 0 && self.stages.at.is_none() && board.reset_cost.is_some() {
                        return Ok(Choice::Reset);
                    }
                    return Ok(choice);
                }
                (None, _) => self.walk = board.random.random_range(1..=EXCURSION),
                (Some(at), Some(Phase::Checks(level))) => {
                    if !self.stages.plan(board, at, level) {
                        let is_complete = !board.settings.reset.is_empty() || !self.stages.has_open(level);
                        self.phases.pop_front();
                        if is_complete {
                            self.completed.push(Phase::Checks(level));
                        }
                    }
                }
                (Some(at), _) => self.jump(board, at),
            }
        }
    }

    fn saw(&mut self, board: &mut Board<'_>) -> Result<(), ModelError> {
        if let Some(explorer) = &mut self.explorer {
            return explorer.saw(board);
        }
        self.steps += 1;
        self.inputs += u64::from(board.last == Last::Input);
        if let Some(walker) = self.wary() {
            walker.saw(board)?;
            self.owed_to_wary -= 1;
        } else if self.phases.is_empty() {
            self.owed_to_wary += 1;
        }
        if board.last == Last::Silence
            && let Some(&state) = board.referee.position().first()
        {
            self.heard_silent.insert(board.model.info(state)?.place);
        }
        self.stages.saw(board);
        self.seeker.saw(board)?;
        self.walker.saw(board)
    }

    fn restarted(&mut self, board: &mut Board<'_>) -> Result<(), ModelError> {
        if let Some(explorer) = &mut self.explorer {
            return explorer.restarted(board);
        }
        if !self.phases.is_empty() {
            self.walk = 0;
        }
        self.stages.restarted(board);
        if board.settings.cost_of_reset().is_some() {
            self.turn = if self.owed_to_wary > 0 { Turn::Wary } else { Turn::Stages };
        }
        if let Some(walker) = self.wary() {
            walker.restarted(board)?;
            self.stages.route.clear();
        }
        self.seeker.restarted(board)?;
        self.walker.restarted(board)
    }

    fn cut_short(&mut self, board: &Board<'_>) {
        self.stages.miss(board.settings.limits.tries);
        self.seeker.cut_short(board);
    }

    fn forget(&mut self, urgent: bool) -> bool {
        self.seeker.forget(urgent)
            && self.explorer.as_mut().is_none_or(|explorer| explorer.forget(urgent))
            && self.wary_walker.as_mut().is_none_or(|walker| walker.forget(urgent))
    }

    fn heeds_situations(&self) -> bool {
        false
    }

    fn report(&mut self, board: &mut Board<'_>, findings: &mut Findings) {
        self.seeker.report(board, findings);
        findings.partial |= !self.stages.machine.is_whole;
        let outline = board.model.outline();
        let is_covered = (outline.places.len()..outline.goal_mark()).all(|mark| board.coverage.has(mark))
            || (self.phases.len() <= 2 && self.completed.contains(&Phase::Written));
        let has = |level| self.completed.contains(&Phase::Checks(level));
        let stages = [("transitions", is_covered), ("targets", has(Level::Targets)), ("pairs", has(Level::Pairs))];
        findings.stages = stages.map(|(name, completed)| Stage { name: name.to_owned(), completed }).into();
        if self.stages.inseparable > 0 && self.stages.machine.is_whole {
            findings
                .notes
                .push("some states answer alike, so a step into the wrong one of them may go unseen".to_owned());
        }
    }
}
