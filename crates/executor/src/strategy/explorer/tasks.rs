//! What the explorer has set itself to do before its phase goes on.

use joust_core::{ModelError, StateId};
use rand::{
    RngExt,
    seq::{IndexedRandom, SliceRandom},
};

use super::{
    Explorer, NOVEL,
    compose::{Candidate, Composer, Wish},
    deadlines,
    phase::{Phase, Setting, Style},
    pursuit::Way,
    stress::Batch,
};
use crate::strategy::{
    Board, Choice,
    foresight::{Cell, Intent, changes},
};

/// The most times that the way to one condition is searched again from where the run has got to.
const MAX_LEGS: u32 = 200;
/// The inputs that ways with no end in sight may take, besides a third of all.
const FIRST_STRAYING: u64 = 150;

pub(super) enum Task {
    /// A step of a way.
    Send(Intent),
    /// Seek some condition that no step has met.
    Seek,
    /// Go on toward a condition, from wherever the last leg has ended.
    Continue {
        condition: usize,
        legs: u32,
    },
    Listen,
    /// Go on to another written state, so that phases are spread over all of them.
    Move,
    /// Show the cell. Where only inputs that take from it do, it is drained if that is allowed.
    Read {
        cell: Cell,
        may_change: bool,
    },
    /// Try what is new on the cell, and then read it.
    FollowUp {
        cell: Cell,
        left: u32,
    },
    /// Read back all that is unread.
    Sweep {
        may_change: bool,
    },
    Reset,
}

impl Explorer {
    pub(super) fn begin_phase(&mut self, board: &mut Board<'_>, state: StateId) {
        let mut stems = Vec::new();
        board.model.stems(state, &mut stems);
        let kinds: indexmap::IndexSet<_> = stems.into_iter().map(|stem| board.model.alphabet().kind(stem)).collect();
        let setting = Setting {
            survey: &self.composer.survey,
            kinds: &Vec::from_iter(kinds),
            variables: board.model.variables(state),
            age: self.inputs,
        };
        self.phase = Phase::next(&setting, &mut self.novelty, board.random);
        self.composer.palette.new_phase(self.phase.style, board.random);
        self.is_between_phases = false;
    }

    pub(super) fn between_phases(&mut self, board: &mut Board<'_>) {
        if self.inputs >= self.episode.end && board.reset_cost.is_some() {
            return self.tasks.extend([Task::Reset, Task::Sweep { may_change: true }]);
        }
        let is_urgent = self.inputs > 2 * self.composer.survey.conditions.len() as u64
            && self.pursuit.is_urgent(board, &self.composer);
        if board.random.random_bool(if is_urgent { 0.7 } else { 0.3 }) {
            self.tasks.push(Task::Seek);
        }
        let is_filled = self.phase.style == Style::Filling;
        if is_filled || board.random.random_bool(0.8) {
            self.tasks.push(Task::Sweep { may_change: board.random.random_bool(if is_filled { 0.6 } else { 0.3 }) });
        }
        if board.random.random_bool(0.7) {
            self.tasks.push(Task::Move);
        }
    }

    /// Works the tasks off until one has something to send. That one stays until it has been sent.
    pub(super) fn do_tasks(&mut self, board: &mut Board<'_>, state: StateId) -> Result<Option<Choice>, ModelError> {
        if let Some(choice) = self.mind_deadlines(board) {
            return Ok(Some(choice));
        }
        while let Some(task) = self.tasks.pop() {
            let candidate = match &task {
                Task::Send(intent) => self.adapted(board, state, intent)?,
                Task::Read { cell, may_change } => self.reader(board, state, cell, *may_change)?,
                Task::FollowUp { cell, left } => {
                    let next = if *left > 0 { self.follow_up(board, state, cell)? } else { None };
                    if next.is_none() {
                        self.tasks.extend((*left == 2).then(|| Task::Read { cell: cell.clone(), may_change: false }));
                        continue;
                    }
                    next
                }
                Task::Move => self.mover(board, state)?,
                Task::Listen => return Ok(Some(Choice::Observe)),
                Task::Reset if board.reset_cost.is_some() => return Ok(Some(Choice::Reset)),
                _ => {
                    self.plan(board, state, task)?;
                    continue;
                }
            };
            match candidate {
                Some(candidate)
                    if board.referee.position().len() == 1 || board.allows(candidate.foresight.input)? =>
                {
                    self.tasks.push(task);
                    return Ok(Some(self.send(state, Batch::of(candidate), true)));
                }
                // The SUT has gone another way, so the rest of this one is void.
                _ if matches!(task, Task::Send(_)) => {
                    while self.tasks.pop_if(|task| matches!(task, Task::Send(_))).is_some() {}
                }
                _ => {}
            }
        }
        Ok(None)
    }

    pub(super) fn task_was_sent(&mut self, board: &Board<'_>, state: StateId, sent: &Candidate) {
        let size = |cell: &Cell, state| {
            cell.value(board.model.variables(state)).and_then(joust_model::Value::count).unwrap_or(0)
        };
        match self.tasks.pop() {
            // One more read after the last item shows that there is no other.
            Some(Task::Read { cell, may_change: true }) if size(&cell, sent.foresight.after) < size(&cell, state) => {
                self.tasks.push(Task::Read { cell, may_change: true });
            }
            Some(Task::FollowUp { cell, left }) if sent.foresight.after != state => {
                self.tasks.push(Task::FollowUp { cell, left: left - 1 })
            }
            // One reply often shows several cells.
            Some(Task::Read { .. }) if sent.foresight.after == state => {
                let is_done =
                    |cell: &Cell| size(cell, state) == 0 && self.unread.shows(&self.composer.survey, sent, cell);
                self.tasks.retain(|task| !matches!(task, Task::Read { cell, .. } if is_done(cell)));
            }
            _ => {}
        }
    }

    /// Turns a task into others.
    fn plan(&mut self, board: &mut Board<'_>, state: StateId, task: Task) -> Result<(), ModelError> {
        let (condition, way, legs) = match task {
            Task::Sweep { may_change } => {
                self.tasks.extend(self.unread.take().into_iter().map(|cell| Task::Read { cell, may_change }));
                return Ok(());
            }
            Task::Seek => match self.pursuit.next(board, &mut self.composer, state)? {
                Some((condition, way)) => (condition, Some(way), 0),
                None => return Ok(()),
            },
            Task::Continue { condition, legs } if legs < MAX_LEGS => {
                (condition, self.pursuit.toward(board, &mut self.composer, state, condition)?, legs)
            }
            _ => return Ok(()),
        };
        match way {
            // A condition that is out of reach must leave most of the run to the others.
            Some(Way::Inputs { is_whole: false, .. }) if self.straying > FIRST_STRAYING + self.inputs / 3 => {}
            Some(Way::Inputs { intents, ends_in_wait, is_whole }) => {
                self.straying += if is_whole { 0 } else { intents.len() as u64 };
                // What it took so long to reach is worth a close look.
                self.tasks.push(if is_whole {
                    Task::Sweep { may_change: intents.len() > 5 }
                } else {
                    Task::Continue { condition, legs: legs + 1 }
                });
                self.tasks.extend(ends_in_wait.then_some(Task::Listen));
                self.tasks.extend(intents.into_iter().rev().map(Task::Send));
            }
            Some(Way::Reset) => {
                self.reset_for = Some(condition);
                self.tasks.extend([Task::Reset, Task::Sweep { may_change: true }]);
            }
            None => {}
        }
        Ok(())
    }

    /// A step of a way, with the SUT's own ids in the place of those that were guessed.
    fn adapted(
        &mut self,
        board: &mut Board<'_>,
        state: StateId,
        intent: &Intent,
    ) -> Result<Option<Candidate>, ModelError> {
        if let Some(candidate) = Composer::check(board, state, intent.clone())? {
            return Ok(Some(candidate));
        }
        let wishes: Vec<_> =
            intent.values.iter().enumerate().map(|(index, value)| Wish { parameter: Some(index), value }).collect();
        self.composer.compose(board, state, intent.stem, &wishes)
    }

    /// An input that leaves the state alone is preferred, unless another would show something new.
    fn reader(
        &mut self,
        board: &mut Board<'_>,
        state: StateId,
        cell: &Cell,
        may_change: bool,
    ) -> Result<Option<Candidate>, ModelError> {
        let size =
            |board: &Board<'_>, state| cell.value(board.model.variables(state)).and_then(joust_model::Value::count);
        let mut best = None::<(f32, Candidate)>;
        for candidate in self.unread.readers_of(board, &mut self.composer, state, cell)? {
            let (before, after) = (size(board, state), size(board, candidate.foresight.after));
            let preference = match before.zip(after) {
                Some((before, after)) if after < before && may_change => 10.0,
                Some((before, after)) if after != before => continue,
                _ if candidate.foresight.after == state => 1.0,
                _ => 0.0,
            };
            let score = preference + self.score(board, state, &candidate);
            best = best.filter(|best| best.0 >= score).or(Some((score, candidate)));
        }
        if best.is_none() {
            self.unread.add(cell.clone());
        }
        Ok(best.map(|best| best.1))
    }

    fn mover(&mut self, board: &mut Board<'_>, state: StateId) -> Result<Option<Candidate>, ModelError> {
        const TRIED: usize = 8;
        let (mut stems, places) = (Vec::new(), board.model.places(state));
        board.model.stems(state, &mut stems);
        stems.retain(|&stem| self.composer.survey.kinds[board.model.alphabet().kind(stem)].moves_on);
        stems.shuffle(board.random);
        let mut best = None::<(f32, Candidate)>;
        for &stem in stems.iter().take(TRIED) {
            let Some(candidate) = self.composer.compose(board, state, stem, &[])? else { continue };
            if board.model.places(candidate.foresight.after) != places {
                // One that changes much on the way has much to get wrong.
                let changed = changes(board.model.variables(state), board.model.variables(candidate.foresight.after));
                let shown = changed.iter().filter(|cell| self.unread.is_readable(cell)).count().min(2);
                let score = (1.0 + shown as f32) * board.random.random::<f32>();
                best = best.filter(|best| best.0 >= score).or(Some((score, candidate)));
            }
        }
        Ok(best.map(|best| best.1))
    }

    /// The newest input that is about the cell, if it is new enough.
    fn follow_up(
        &mut self,
        board: &mut Board<'_>,
        state: StateId,
        cell: &Cell,
    ) -> Result<Option<Candidate>, ModelError> {
        const TRIED: usize = 4;
        let (mut stems, survey) = (Vec::new(), self.composer.survey.clone());
        board.model.stems(state, &mut stems);
        stems.retain(|&stem| {
            let kind = &survey.kinds[board.model.alphabet().kind(stem)];
            let is_about = |access: &joust_model::Access| {
                access.variable == cell.variable && access.key.is_some() == cell.key.is_some()
            };
            !kind.is_disruptive && kind.shows.iter().any(is_about)
        });
        stems.shuffle(board.random);
        let mut best = None::<(f32, Candidate)>;
        for &stem in stems.iter().take(TRIED) {
            if let Some(candidate) = self.composer.about(board, state, stem, cell)? {
                let score = self.score(board, state, &candidate);
                best = best.filter(|best| best.0 >= score).or(Some((score, candidate)));
            }
        }
        Ok(best.filter(|best| best.0 >= 1.6 * NOVEL).map(|best| best.1))
    }

    /// Waits for the next probe of a timer, and then has all that the timer may bear on read.
    fn mind_deadlines(&mut self, board: &mut Board<'_>) -> Option<Choice> {
        if !board.model.outline().has_timers || !self.tasks.is_empty() {
            return None;
        }
        if self.probes.is_empty() && board.random.random_bool(0.08) {
            self.probes = deadlines::watch(board);
        }
        let probe = self.probes.last().filter(|probe| probe.other_work == 0 || probe.at <= board.now)?;
        if probe.at > board.now {
            return Some(Choice::WaitUntil(probe.at));
        }
        let key = self.probes.pop()?.key;
        let variables = board.model.variables(board.model.initial());
        let cells: Vec<_> = (0..variables.len())
            .map(|variable| Cell {
                variable,
                key: key.clone().filter(|_| matches!(variables[variable], joust_model::Value::Map(_))),
            })
            .collect();
        let mut readable: Vec<_> = cells.into_iter().filter(|cell| self.unread.is_readable(cell)).collect();
        // What is only shown comes first, since an input that is guarded by the timer tends to change it.
        readable.sort_by_key(|cell| {
            self.composer
                .survey
                .kinds
                .iter()
                .any(|kind| kind.shows.iter().any(|access| access.variable == cell.variable))
        });
        let shown = readable.pop();
        self.tasks.extend(
            readable
                .choose(board.random)
                .filter(|_| self.probes.is_empty())
                .cloned()
                .into_iter()
                .chain(shown)
                .map(|cell| Task::Read { cell, may_change: true }),
        );
        None
    }
}
