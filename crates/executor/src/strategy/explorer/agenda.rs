//! What the explorer has set itself to do before its phase goes on.

use joust_core::{ModelError, StateId};
use joust_model::{Access, Survey, Value};
use rand::{
    RngExt,
    seq::{IndexedRandom, SliceRandom},
};

use super::{
    deadlines::{self, Probe},
    draft::{Best, Draft, Drafter, Intent, is_allowed},
    novelty::Novelty,
    pursuit::{Approach, Pursuit},
    readback::{Reading, Unread, size},
    search::{Extent, Way},
    style::Style,
    tuning::{self, agenda as tuned},
};
use crate::strategy::{Board, Choice, foresight::Cell};

enum Task {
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
    /// Go on to another written state.
    Move,
    Read(Cell, Reading),
    /// Try what is new on the cell, or else read it.
    FollowUp {
        cell: Cell,
        left: u32,
    },
    /// Read back all that is unread.
    Sweep(Reading),
    Reset,
}

/// What an input is sent for.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Purpose {
    Phase,
    /// It is a step of a way to a condition.
    Way,
    OtherTask,
}

pub(super) enum Decision {
    Send(Draft, Purpose),
    Other(Choice),
}

pub(super) struct Agenda {
    pub pursuit: Pursuit,
    unread: Unread,
    /// The next is last.
    tasks: Vec<Task>,
    probes: Vec<Probe>,
    /// The condition that the next reset is for.
    reset_for: Option<usize>,
    inputs: u64,
    /// The inputs on ways that only led nearer to a condition.
    straying: u64,
}

impl Agenda {
    pub(super) fn new(board: &Board<'_>, survey: &Survey) -> Self {
        Self {
            pursuit: Pursuit::new(survey, board.model.outline()),
            unread: Unread::new(survey, board.model.variables(board.model.initial()).len()),
            tasks: Vec::new(),
            probes: Vec::new(),
            reset_for: None,
            inputs: 0,
            straying: 0,
        }
    }

    pub(super) fn restart(&mut self) {
        self.tasks.clear();
        self.probes.clear();
        self.unread.clear();
        self.tasks.extend(self.reset_for.take().map(|condition| Task::Continue { condition, legs: 0 }));
    }

    pub(super) fn is_empty(&self) -> bool {
        self.tasks.is_empty()
    }

    pub(super) fn end_episode(&mut self) {
        self.tasks.extend([Task::Reset, Task::Sweep(Reading::Drain)]);
    }

    /// A step with no way back. What it may hide is read before it, and what it has done after it.
    pub(super) fn take_one_way(&mut self, intent: Intent) {
        self.tasks.extend([Task::Sweep(Reading::Leave), Task::Send(intent), Task::Sweep(Reading::Leave)]);
    }

    pub(super) fn after_phase(&mut self, board: &mut Board<'_>, survey: &Survey, style: Style) {
        let is_urgent = self.inputs > tuned::INPUTS_PER_CONDITION * survey.conditions.len() as u64
            && self.pursuit.is_urgent(board, survey);
        if board.random.random_bool(if is_urgent { tuned::SEEK_URGENTLY } else { tuned::SEEK }) {
            self.tasks.push(Task::Seek);
        }
        let is_filled = style == Style::Filling;
        if is_filled || board.random.random_bool(tuned::SWEEP) {
            let drains = board.random.random_bool(if is_filled { tuned::DRAIN_FILLED } else { tuned::DRAIN });
            self.tasks.push(Task::Sweep(if drains { Reading::Drain } else { Reading::Leave }));
        }
        if board.random.random_bool(tuned::MOVE) {
            self.tasks.push(Task::Move);
        }
    }

    /// An input has gone out. Gives the cells that it touched.
    pub(super) fn note(&mut self, board: &mut Board<'_>, survey: &Survey, sent: &Draft, purpose: Purpose) -> Vec<Cell> {
        if purpose != Purpose::Phase {
            self.task_was_sent(board, survey, sent);
        }
        self.inputs += 1;
        self.probes.iter_mut().for_each(|probe| probe.other_work = probe.other_work.saturating_sub(1));
        self.pursuit.note(board, survey, sent);
        self.unread.note(board.model, survey, sent)
    }

    pub(super) fn read_at_once(&mut self, cells: Vec<Cell>) {
        for cell in cells {
            if !self.tasks.iter().any(|task| matches!(task, Task::Read(known, _) if *known == cell)) {
                self.tasks.push(Task::Read(cell, Reading::Leave));
            }
        }
    }

    pub(super) fn follow_up(&mut self, cells: Vec<Cell>) {
        let cells = cells.into_iter().take(tuned::FOLLOWED_CELLS);
        self.tasks.extend(cells.map(|cell| Task::FollowUp { cell, left: tuned::FOLLOW_UPS }));
    }

    /// Works the tasks off until one has something to do. That one stays until it has been done.
    pub(super) fn work(
        &mut self,
        board: &mut Board<'_>,
        drafter: &mut Drafter,
        novelty: &Novelty,
        state: StateId,
    ) -> Result<Option<Decision>, ModelError> {
        if let Some(choice) = self.mind_deadlines(board, &drafter.survey, state) {
            return Ok(Some(Decision::Other(choice)));
        }
        while let Some(task) = self.tasks.pop() {
            let draft = match &task {
                Task::Send(intent) => drafter.like(board, state, intent)?,
                Task::Read(cell, reading) => self.unread.reader(board, drafter, novelty, state, cell, *reading)?,
                Task::FollowUp { cell, left } => {
                    let draft = follower(board, drafter, novelty, state, cell)?;
                    if draft.is_none() && *left == tuned::FOLLOW_UPS {
                        self.tasks.push(Task::Read(cell.clone(), Reading::Leave));
                    }
                    draft
                }
                Task::Move => self.mover(board, drafter, state)?,
                Task::Listen => return Ok(Some(Decision::Other(Choice::Observe))),
                Task::Reset if board.reset_cost.is_some() => {
                    self.tasks.push(task);
                    return Ok(Some(Decision::Other(Choice::Reset)));
                }
                _ => {
                    self.plan(board, drafter, state, &task)?;
                    continue;
                }
            };
            let purpose = if matches!(task, Task::Send(_)) { Purpose::Way } else { Purpose::OtherTask };
            if let Some(draft) = draft
                && is_allowed(board, &draft)?
            {
                self.tasks.push(task);
                return Ok(Some(Decision::Send(draft, purpose)));
            }
            if purpose == Purpose::Way {
                // The SUT has gone another way, so the rest of this one is void.
                while self.tasks.pop_if(|task| matches!(task, Task::Send(_))).is_some() {}
            }
        }
        Ok(None)
    }

    fn task_was_sent(&mut self, board: &mut Board<'_>, survey: &Survey, sent: &Draft) {
        let after = sent.after(board.model);
        let size = |cell: &Cell, state| size(board.model, state, cell).unwrap_or(0);
        match self.tasks.pop() {
            // One more read after the last item shows that there is no other.
            Some(Task::Read(cell, Reading::Drain)) if size(&cell, after) < size(&cell, sent.from) => {
                self.tasks.push(Task::Read(cell, Reading::Drain));
            }
            Some(Task::FollowUp { cell, left }) if after != sent.from && left > 1 => {
                self.tasks.push(Task::FollowUp { cell, left: left - 1 });
            }
            // One reply often shows several cells.
            Some(Task::Read(..)) if after == sent.from => {
                let is_done = |cell: &Cell| self.unread.shows(survey, sent, cell) && size(cell, after) == 0;
                self.tasks.retain(|task| !matches!(task, Task::Read(cell, _) if is_done(cell)));
            }
            _ => {}
        }
    }

    /// Turns a task into others.
    fn plan(
        &mut self,
        board: &mut Board<'_>,
        drafter: &mut Drafter,
        state: StateId,
        task: &Task,
    ) -> Result<(), ModelError> {
        match *task {
            Task::Sweep(reading) => self.tasks.extend(self.unread.take().map(|cell| Task::Read(cell, reading))),
            Task::Seek => {
                if let Some((condition, approach)) = self.pursuit.next(board, drafter, state)? {
                    self.set_out(&drafter.survey, condition, approach, 0);
                }
            }
            Task::Continue { condition, legs } if legs < tuned::LEGS => {
                if let Some(approach) = self.pursuit.toward(board, drafter, state, condition)? {
                    self.set_out(&drafter.survey, condition, approach, legs);
                }
            }
            _ => {}
        }
        Ok(())
    }

    fn set_out(&mut self, survey: &Survey, condition: usize, approach: Approach, legs: u32) {
        let Approach::By(Way { intents, extent }) = approach else {
            self.reset_for = Some(condition);
            return self.end_episode();
        };
        if extent == Extent::Whole {
            self.tasks.push(Task::Sweep(if intents.len() > tuned::LONG_WAY { Reading::Drain } else { Reading::Leave }));
            if survey.conditions[condition].kind.is_none() {
                self.tasks.push(Task::Listen);
            }
        } else if self.straying <= tuned::FIRST_STRAYING + self.inputs / tuned::INPUTS_PER_STRAYING {
            self.straying += intents.len() as u64;
            self.tasks.push(Task::Continue { condition, legs: legs + 1 });
        } else {
            return;
        }
        self.tasks.extend(intents.into_iter().rev().map(Task::Send));
    }

    /// An input that leads to another written state.
    fn mover(&self, board: &mut Board<'_>, drafter: &mut Drafter, state: StateId) -> Result<Option<Draft>, ModelError> {
        let mut stems = board.stems(state);
        stems.retain(|&stem| drafter.kind(board, stem).moves_on);
        stems.shuffle(board.random);
        let mut best = Best::default();
        for &stem in stems.iter().take(tuned::MOVERS) {
            if let Some(draft) = drafter.draw(board, state, stem, &[])?
                && draft.changes_place(board.model)
            {
                let shown = draft.changes(board.model).iter().filter(|cell| self.unread.is_readable(cell)).count();
                best.offer((1 + shown.min(tuned::MOVED_CELLS)) as f32 * board.random.random::<f32>(), draft);
            }
        }
        Ok(best.take())
    }

    /// Waits for the next probe of a timer, and then has all that the timer may bear on read.
    fn mind_deadlines(&mut self, board: &mut Board<'_>, survey: &Survey, state: StateId) -> Option<Choice> {
        if !board.model.outline().has_timers || !self.tasks.is_empty() {
            return None;
        }
        if self.probes.is_empty() {
            self.probes = deadlines::draw(board, state);
        }
        let probe = self.probes.last()?;
        if probe.at > board.now {
            return (probe.other_work == 0).then_some(Choice::WaitUntil(probe.at));
        }
        let key = self.probes.pop()?.key;
        let cell = |(variable, value): (usize, &Value)| Cell {
            variable,
            key: if matches!(value, Value::Map(_)) { key.clone() } else { None },
        };
        let cells = board.model.variables(board.model.initial()).iter().enumerate().map(cell);
        let mut readable: Vec<_> = cells.filter(|cell| self.unread.is_readable(cell)).collect();
        // What is only shown comes first, since an input that is guarded by the timer tends to change it.
        let shown = || survey.kinds.iter().flat_map(|kind| &kind.shows);
        readable.sort_by_key(|cell| shown().any(|access| access.variable == cell.variable));
        let first = readable.pop();
        let second = if self.probes.is_empty() { readable.choose(board.random).cloned() } else { None };
        self.tasks.extend(second.into_iter().chain(first).map(|cell| Task::Read(cell, Reading::Drain)));
        None
    }
}

/// The newest input that is about the cell, if it is new enough.
fn follower(
    board: &mut Board<'_>,
    drafter: &mut Drafter,
    novelty: &Novelty,
    state: StateId,
    cell: &Cell,
) -> Result<Option<Draft>, ModelError> {
    let is_about = |access: &Access| access.variable == cell.variable && access.key.is_some() == cell.key.is_some();
    let mut stems = board.stems(state);
    stems.retain(|&stem| {
        let kind = drafter.kind(board, stem);
        !kind.is_disruptive && kind.shows.iter().any(is_about)
    });
    stems.shuffle(board.random);
    let mut best = Best::default();
    for &stem in stems.iter().take(tuned::FOLLOWERS) {
        let Some(draft) = drafter.about(board, state, stem, cell)? else { continue };
        let score = novelty.score(board.model, &draft);
        if score >= tuning::novelty::NOVEL_FOLLOW_UP {
            best.offer(score, draft);
        }
    }
    Ok(best.take())
}
