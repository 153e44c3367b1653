//! Steers the SUT along a recorded trace, or along an edited one.

use std::{collections::VecDeque, time::Duration};

use joust_core::{LabelId, ModelError};
use joust_model::Effect;

use super::{
    Board, Choice, Last, Sending, Strategy,
    foresight::foresee,
    orders::{Hazards, is_specified_in_every_order},
    renaming::Renaming,
    scenario::{Instruction, Sequence, Unit, Wait},
    timetable::Timetable,
};
use crate::record::step::Lead;

/// Outputs that are sat through while waiting for an instruction.
const PATIENCE: u32 = 30;
/// Awaited outputs in a row may come in another order, as they do from several connections.
const REORDERED: usize = 8;
/// How far past a timer's deadline a wait goes.
const MARGIN: Duration = Duration::from_millis(1);

/// What to do when an output of the sequence does not come.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Fidelity {
    /// Give up.
    Strict,
    /// Go on without it.
    Loose,
}

/// Plays a sequence once.
pub(crate) struct Script {
    units: VecDeque<Unit>,
    fidelity: Fidelity,
    /// The replies of the latest unit that have yet to come.
    replies: Vec<LabelId>,
    /// The inputs of the latest batch that have yet to be seen.
    unseen_sendings: usize,
    /// Outputs to sit through after the last instruction.
    closing: u32,
    patience: u32,
    renaming: Renaming,
    /// When the latest input went out, or the latest wait ended. `None` before the episode.
    mark: Option<Duration>,
    /// The end of the wait that is under way.
    alarm: Option<Duration>,
    has_diverged: bool,
    timetable: Timetable,
    /// What was chosen last is no unit, but a request that is tried again.
    is_retrying: bool,
    /// The inputs of the next unit, as they were chosen.
    chosen: Vec<LabelId>,
}

impl Script {
    pub(crate) fn new(sequence: &Sequence, fidelity: Fidelity) -> Self {
        Self {
            units: sequence.units.iter().cloned().collect(),
            fidelity,
            replies: Vec::new(),
            unseen_sendings: 0,
            closing: if sequence.ends_in_wait { PATIENCE } else { u32::from(fidelity == Fidelity::Strict) },
            patience: PATIENCE,
            renaming: Renaming::default(),
            mark: None,
            alarm: None,
            has_diverged: false,
            timetable: Timetable::default(),
            is_retrying: false,
            chosen: Vec::new(),
        }
    }

    /// Whether the SUT was taken along the very instructions.
    pub(super) fn was_followed(&self) -> bool {
        !self.has_diverged
    }

    /// The sendings as they have to be sent now, if they can be.
    fn adapt(&self, board: &mut Board<'_>, sendings: &[Sending]) -> Option<Vec<Sending>> {
        let is_guess = !board.clients.waiting.is_empty();
        if !is_guess && !board.may_send() {
            return None;
        }
        let start = board.state()?;
        let mut adapted = Vec::new();
        let mut state = start;
        for sending in sendings {
            let from = if sending.lead == Some(Lead::Overlap) { start } else { state };
            let input = self.renaming.adapt(board.model, from, sending.input)?;
            if sendings.len() > 1 {
                state = foresee(board.model, state, input).ok().flatten().map_or(state, |foresight| foresight.after);
            }
            adapted.push(Sending { input, ..sending.clone() });
        }
        let inputs: Vec<_> = adapted.iter().map(|sending| sending.input).collect();
        let is_specified = match inputs[..] {
            _ if is_guess => true,
            [only] => board.allows(only) == Ok(true),
            _ => is_specified_in_every_order(board.model, board.referee.position(), &inputs, Hazards::default()),
        };
        is_specified.then_some(adapted)
    }

    fn end_of(&self, board: &Board<'_>, wait: &Wait) -> Duration {
        let recorded = self.mark.unwrap_or(board.now).saturating_add(wait.length);
        let timers = board.referee.timers(board.model);
        let same = timers.iter().filter(|(timer, _)| wait.outlasts.contains(&timer.id));
        // A timer has another id once its key is changed.
        let open =
            timers.iter().filter(|(_, fires)| !wait.outlasts.is_empty() && (fires.from..=fires.to).contains(&recorded));
        same.chain(open).map(|(_, fires)| fires.to + MARGIN).max().unwrap_or(recorded)
    }

    fn advance(&mut self, index: usize) {
        self.replies.extend(self.units.remove(index).into_iter().flat_map(|unit| unit.replies));
        self.patience = PATIENCE;
    }

    /// What the timetable has before the next unit, or before the end.
    fn await_turn(&mut self, board: &Board<'_>) -> Option<Choice> {
        let choice = self.timetable.obstacle(board, self.units.front().and_then(|unit| unit.timing));
        self.is_retrying = matches!(choice, Some(Choice::Send(_)));
        choice
    }

    fn enter_in_timetable(&mut self, board: &Board<'_>) {
        let Some(unit) = self.units.front() else { return };
        let Some(timing) = unit.timing else { return };
        // Other requests may come to nothing this time, and change every later reply.
        self.fidelity = Fidelity::Loose;
        if unit.fault().is_some() {
            self.timetable.note_fault(board);
        }
        for input in std::mem::take(&mut self.chosen) {
            match board.model.labels().effect(input) {
                Effect::Fault => self.timetable.note_fault(board),
                _ => self.timetable.note_request(board, input, timing),
            }
        }
    }

    fn did_unit(&mut self, board: &Board<'_>) {
        self.mark = Some(board.now);
        if self.unseen_sendings == 0 {
            self.enter_in_timetable(board);
            self.unseen_sendings = self.units.front().map_or(1, |unit| unit.sendings().len());
            // Overlapping inputs may take effect in another order this time, and change every later reply.
            if self.units.front().is_some_and(Unit::overlaps) {
                self.fidelity = Fidelity::Loose;
            }
            self.replies.clear();
            self.advance(0);
        }
        self.unseen_sendings = self.unseen_sendings.saturating_sub(1);
    }

    /// Whether the latest step was this output or δ, whatever its values.
    fn recognises(&mut self, board: &mut Board<'_>, recorded: LabelId) -> bool {
        let alphabet = board.model.alphabet();
        let seen = board.labels.iter().find(|&&label| alphabet.bare(label) == alphabet.bare(recorded));
        seen.inspect(|&&seen| self.renaming.learn(board.model, recorded, seen)).is_some()
    }
}

fn awaits_timer(board: &Board<'_>) -> bool {
    !board.referee.timers(board.model).is_empty()
}

/// The referee takes a timer to have fired only once the tester has listened past its deadline.
fn has_overdue_timer(board: &Board<'_>) -> bool {
    board.referee.timers(board.model).iter().any(|(_, fires)| fires.to <= board.now)
}

/// Whether a timer that was running at `mark` may still fire.
fn is_within_timers(board: &Board<'_>, mark: Duration) -> bool {
    board
        .referee
        .timers(board.model)
        .iter()
        .any(|(timer, fires)| fires.from <= mark + timer.duration && board.now < fires.to)
}

impl Strategy for Script {
    fn choose(&mut self, board: &mut Board<'_>) -> Result<Choice, ModelError> {
        let outlook = board.referee.outlook();
        let is_strict = self.fidelity == Fidelity::Strict;
        while !self.has_diverged
            && let Some(instruction) = self.units.front().map(|unit| unit.instruction.clone())
        {
            if let Some(choice) = self.await_turn(board) {
                return Ok(choice);
            }
            let may_hear = (outlook.speaks || outlook.deaf) && self.patience > 0;
            let misses_reply = is_strict && !self.replies.is_empty();
            match instruction {
                Instruction::Wait(_) if outlook.deaf && board.last == Last::Input => return Ok(Choice::Observe),
                Instruction::Wait(wait) => {
                    let alarm = self.alarm.unwrap_or_else(|| self.end_of(board, &wait));
                    if board.now < alarm {
                        self.alarm = Some(alarm);
                        return Ok(Choice::WaitUntil(alarm));
                    }
                    self.mark = Some(alarm);
                    self.alarm = None;
                }
                Instruction::Fault(fault) => return Ok(Choice::Fault(fault)),
                Instruction::Send(sendings) => match self.adapt(board, &sendings) {
                    Some(adapted) if !misses_reply => {
                        self.chosen = adapted.iter().map(|sending| sending.input).collect();
                        return Ok(Choice::Batch(adapted));
                    }
                    _ if !board.clients.waiting.is_empty() => return Ok(Choice::Observe),
                    _ if may_hear || (self.patience > 0 && has_overdue_timer(board)) => return Ok(Choice::Observe),
                    _ => self.has_diverged = true,
                },
                Instruction::Await(label)
                    if may_hear || (self.patience > 0 && (label == LabelId::DELTA || awaits_timer(board))) =>
                {
                    return Ok(Choice::Observe);
                }
                Instruction::Await(_) => self.has_diverged = is_strict,
            }
            self.advance(0);
        }
        if !self.has_diverged
            && let Some(choice) = self.await_turn(board)
        {
            return Ok(choice);
        }
        // Where the tester has no say, the wrong step may still be ahead, even behind a silence.
        if !self.has_diverged && (self.closing > 0 || (outlook.deaf && self.patience > 0)) {
            return Ok(Choice::Observe);
        }
        self.has_diverged |= is_strict && !self.replies.is_empty();
        Ok(Choice::Stop)
    }

    fn choose_meanwhile(&mut self, board: &mut Board<'_>) -> Result<Choice, ModelError> {
        self.choose(board)
    }

    fn did(&mut self, board: &Board<'_>) {
        if !self.is_retrying {
            self.did_unit(board);
        }
    }

    fn saw(&mut self, board: &mut Board<'_>) -> Result<(), ModelError> {
        if board.last == Last::Input {
            return Ok(());
        }
        if let Some(index) = self.replies.clone().into_iter().position(|reply| self.recognises(board, reply)) {
            self.replies.remove(index);
            self.patience = PATIENCE;
            return Ok(());
        }
        let mut awaited = Vec::new();
        for unit in self.units.iter().take(REORDERED) {
            match unit.instruction {
                Instruction::Await(label) if label.is_output() || awaited.is_empty() => awaited.push(label),
                _ => break,
            }
            if awaited == [LabelId::DELTA] {
                break;
            }
        }
        let is_silent = board.last == Last::Silence;
        match awaited.iter().position(|&label| self.recognises(board, label)) {
            Some(index) => self.advance(index),
            None if self.alarm.is_some() => {}
            None if is_silent && !awaited.is_empty() && self.mark.is_some_and(|mark| is_within_timers(board, mark)) => {
            }
            None if is_silent && !awaited.is_empty() && board.referee.timers(board.model).is_empty() => {
                self.patience = 0
            }
            None => {
                self.patience = self.patience.saturating_sub(1);
                if self.units.is_empty() {
                    self.closing = if is_silent { 0 } else { self.closing.saturating_sub(1) };
                }
            }
        }
        Ok(())
    }

    fn restarted(&mut self, board: &mut Board<'_>) -> Result<(), ModelError> {
        // The rest of a sequence means nothing after a reset that the driver needed.
        self.has_diverged |= self.mark.replace(board.now).is_some();
        self.renaming.salt = board.salt();
        Ok(())
    }

    fn cut_short(&mut self, _: &Board<'_>) {
        self.has_diverged = true;
    }
}
