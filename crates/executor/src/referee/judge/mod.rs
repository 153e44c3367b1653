//! The explanations of a trace whose messages may have crossed on the wire.
//!
//! An explanation, or *candidate*, is a state of the specification and how many messages of each stream
//! it has accounted for. It may account for them in any order that delays can bring about:
//!
//! - A request takes effect between its sending and the reading of its first reply. Any other input does
//!   so within the race window.
//! - Where requests overlap, a reply may be held up until the response timeout, and so may a message
//!   that one client causes for another. Any other output is read within the race window.
//!
//! A candidate that has taken a request goes no further until the reply is known, and then checks it
//! at once. That keeps them few: one for each order of the requests that are still open.

mod blame;
mod search;

use std::{sync::Arc, time::Duration};

use indexmap::IndexMap;
use joust_core::{ConnectionId, LabelId, ModelError, Move, StateId};
use joust_model::{Info, Suspension};
use rustc_hash::{FxBuildHasher, FxHashMap};
use smallvec::SmallVec;

use super::{
    streams::{Direction, Item, Seen, StreamId, Streams, Taken},
    timing::{Running, Span, Timing},
};
use crate::settings::Timeouts;

/// States, transitions and the goal, as `Outline` numbers them. Sorted.
type Marks = SmallVec<[u32; 4]>;

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
struct Candidate {
    state: StateId,
    taken: Taken,
    /// Only in a specification with timers.
    timing: Option<Arc<Timing>>,
}

/// Where an explanation stood when it met the forbidden step.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Stuck {
    pub state: StateId,
    /// It had taken all inputs, so silence was an option.
    pub is_settled: bool,
}

/// An input that some explanation takes where it is unspecified.
#[derive(Clone, Copy, Debug)]
pub(super) struct Stray {
    pub input: LabelId,
    /// That explanation has accounted for every output.
    pub explains_all: bool,
}

/// What the last event showed, beyond the surviving candidates.
#[derive(Clone, Debug, Default)]
pub(super) struct Remarks {
    pub unspecified: Option<Stray>,
    /// The inputs that the latest output overtook in every explanation.
    pub crossed: Option<usize>,
    /// Set when no candidate is left: the output that none explains, if it is an output.
    pub culprit: Option<usize>,
    pub stuck: Vec<Stuck>,
}

/// One step that a candidate can try.
struct Attempt<'a> {
    from: &'a Candidate,
    marks: &'a Marks,
    /// When it is taken, in real time.
    span: Span,
    is_timeout: bool,
}

#[derive(Clone, Debug)]
pub(super) struct Judge {
    pub timeouts: Timeouts,
    /// No output overtakes an input.
    inputs_win: bool,
    /// There are clients, or an input was sent while a reply was owed.
    pub has_overlap: bool,
    streams: Streams,
    /// Each with the marks on all of its paths that are not yet on the paths of all.
    candidates: IndexMap<Candidate, Marks, FxBuildHasher>,
    pub remarks: Remarks,
    /// While an output is unexplained: where the explanation that got furthest ended, though it may be gone by now.
    furthest: Option<blame::Impasse>,
    /// While there are lost inputs: for each candidate apart from those, the sets of them that it was reached with.
    spent: FxHashMap<Candidate, Vec<u64>>,
    moves: Vec<Move>,
    agenda: std::collections::VecDeque<usize>,
}

impl Judge {
    /// `known` has a flag for each mark that needs no more proof. An empty one asks for no marks.
    pub(super) fn new(
        model: &mut Suspension,
        timeouts: Timeouts,
        policy: joust_core::Policy,
        known: &[bool],
    ) -> Result<Self, ModelError> {
        let (outline, state) = (model.outline().clone(), model.initial());
        let streams = Streams::new(outline.connections.len());
        let start = Candidate { state, taken: streams.totals(), timing: outline.has_timers.then(Arc::default) };
        let marks = marked(model, Marks::new(), &Move::implicit(LabelId::TAU, state), known)?;
        let mut judge = Self {
            timeouts,
            inputs_win: policy == joust_core::Policy::InputEager,
            has_overlap: outline.has_clients,
            streams,
            candidates: IndexMap::from_iter([(start, marks)]),
            furthest: None,
            remarks: Remarks::default(),
            spent: FxHashMap::default(),
            moves: Vec::new(),
            agenda: Default::default(),
        };
        judge.update(model, Seen::default(), known)?;
        Ok(judge)
    }

    pub(super) fn reading_both_orders(&self) -> Self {
        Self { inputs_win: false, ..self.clone() }
    }

    pub(super) fn has_failed(&self) -> bool {
        self.candidates.is_empty()
    }

    pub(super) fn has_pending_inputs(&self) -> bool {
        self.streams.has_inputs()
    }

    fn is_settled(&self, candidate: &Candidate) -> bool {
        self.streams.heads(&candidate.taken).iter().all(|head| head.is_lost)
    }

    fn settled(&self) -> impl Iterator<Item = &Candidate> {
        self.candidates.keys().filter(|candidate| self.is_settled(candidate))
    }

    /// The states of the explanations that have accounted for every message.
    pub(super) fn position(&self) -> impl Iterator<Item = StateId> {
        self.settled().map(|candidate| candidate.state)
    }

    pub(super) fn states(&self) -> Vec<StateId> {
        self.candidates.keys().map(|candidate| candidate.state).collect()
    }

    /// The timers of those explanations, each with its state.
    pub(super) fn timers(&self) -> impl Iterator<Item = (StateId, Running)> {
        self.settled().flat_map(|candidate| {
            candidate.timing.iter().flat_map(|timing| &timing.running).map(|&timer| (candidate.state, timer))
        })
    }

    /// The real times after which some explanation is too late for a timer.
    pub(super) fn deadlines(&self) -> impl Iterator<Item = Duration> {
        let timings = self.settled().filter_map(|candidate| candidate.timing.as_deref());
        let own = |timing: &Timing| {
            [
                timing.deadline(),
                timing.deadline().map(|at| at + self.timeouts.race),
                timing.is_timeout.then_some(timing.last.to),
            ]
        };
        timings.flat_map(own).flatten()
    }

    /// The first moment after `now` at which a race window ends.
    pub(super) fn next_lapse(&self, now: Duration) -> Option<Duration> {
        self.streams.next_lapse(self.timeouts.race, now)
    }

    pub(super) fn unproven(&self) -> impl Iterator<Item = usize> {
        self.candidates.values().flatten().map(|&mark| mark as usize)
    }

    /// Takes out the marks that every explanation has.
    pub(super) fn take_proven(&mut self, mut prove: impl FnMut(usize)) {
        let Some(mut common) = self.candidates.values().next().filter(|marks| !marks.is_empty()).cloned() else {
            return;
        };
        common.retain(|mark| self.candidates.values().all(|marks| marks.contains(mark)));
        self.candidates.values_mut().for_each(|marks| marks.retain(|mark| !common.contains(mark)));
        common.into_iter().for_each(|mark| prove(mark as usize));
    }

    pub(super) fn push(&mut self, stream: StreamId, item: Item) {
        self.streams.push(stream, item);
    }

    /// Nothing more will be heard of the connection.
    pub(super) fn cut(&mut self, via: ConnectionId) {
        self.streams.cut(via);
    }

    /// Ends all connections. Each request that is still open has taken effect by now, or never will.
    pub(super) fn cut_all(&mut self, model: &mut Suspension, now: Seen, known: &[bool]) -> Result<(), ModelError> {
        self.streams.connections().for_each(|via| self.streams.cut(via));
        self.spread(model, now, known)?;
        let mut is_through = Vec::new();
        for candidate in self.candidates.keys() {
            is_through.push(self.is_settled(candidate) && !model.info(candidate.state)?.busy);
        }
        // A reply that is silence cannot be skipped, so its explanation stays as it is.
        if !is_through.contains(&true) {
            is_through = self.candidates.keys().map(|candidate| self.is_settled(candidate)).collect();
        }
        self.keep(model, &is_through)?;
        self.streams.mend();
        let totals = self.streams.totals();
        self.rewrite(|candidate| candidate.taken.clone_from(&totals));
        self.streams.trim([&totals].into_iter());
        Ok(())
    }

    /// Drops the explanations that have yet to take an input: nothing that comes later can go ahead of it.
    pub(super) fn insist(&mut self) {
        let totals = self.streams.totals();
        if self.candidates.keys().any(|candidate| candidate.taken == totals) {
            self.candidates.retain(|candidate, _| candidate.taken == totals);
            self.streams.trim([&totals].into_iter());
        }
    }

    /// Treats every message in the streams as sent at `clock`.
    pub(super) fn restamp(&mut self, clock: Duration) {
        self.streams.items_mut().for_each(|item| item.at.clock = clock);
    }

    /// Shows every state and label that later events will be judged by, always in the same order.
    pub(super) fn renumber(&mut self, mut state: impl FnMut(&mut StateId), label: impl FnMut(&mut LabelId)) {
        self.rewrite(|candidate| state(&mut candidate.state));
        self.furthest.iter_mut().flat_map(|impasse| &mut impasse.stuck).for_each(|stuck| state(&mut stuck.state));
        self.streams.items_mut().flat_map(|item| &mut item.labels).for_each(label);
    }

    fn rewrite(&mut self, mut change: impl FnMut(&mut Candidate)) {
        for (mut candidate, marks) in std::mem::take(&mut self.candidates) {
            change(&mut candidate);
            let common = self.candidates.entry(candidate).or_insert_with(|| marks.clone());
            common.retain(|mark| marks.contains(mark));
        }
    }

    /// Silence: every message was accounted for, and δ is allowed.
    pub(super) fn silence(&mut self, model: &mut Suspension, now: Seen, known: &[bool]) -> Result<(), ModelError> {
        if self.streams.has_inputs() || self.candidates.keys().any(|candidate| candidate.timing.is_some()) {
            self.spread(model, now, known)?;
        }
        let before: Vec<_> = self
            .candidates
            .iter()
            .filter(|found| self.is_settled(found.0))
            .map(|(a, b)| (a.clone(), b.clone()))
            .collect();
        if before.is_empty() {
            return self.blame_wait(model);
        }
        self.candidates.clear();
        self.spent.clear();
        for (from, marks) in
            before.iter().filter(|(from, _)| from.timing.as_ref().is_none_or(|timing| !timing.is_overdue(now.earliest)))
        {
            self.take_silence(model, from, marks, now, known)?;
        }
        if self.has_failed() {
            let stuck = before
                .iter()
                .filter(|(from, _)| from.timing.as_ref().is_none_or(|timing| !timing.is_overdue(now.earliest)));
            self.remarks = Remarks {
                stuck: stuck.map(|(from, _)| Stuck { state: from.state, is_settled: true }).collect(),
                ..Remarks::default()
            };
            return Ok(());
        }
        self.update(model, now, known)
    }

    /// A silence may have passed that the tester did not sit through. Tells whether that adds an explanation.
    pub(super) fn maybe_silence(
        &mut self,
        model: &mut Suspension,
        now: Seen,
        known: &[bool],
    ) -> Result<bool, ModelError> {
        let (settled, count): (Vec<_>, _) = (self.settled().cloned().collect(), self.candidates.len());
        for from in settled {
            let marks = self.candidates[&from].clone();
            self.take_silence(model, &from, &marks, now, known)?;
        }
        Ok(self.candidates.len() > count)
    }

    fn take_silence(
        &mut self,
        model: &mut Suspension,
        from: &Candidate,
        marks: &Marks,
        now: Seen,
        known: &[bool],
    ) -> Result<(), ModelError> {
        self.moves.clear();
        model.after(from.state, LabelId::DELTA, &mut self.moves)?;
        let last = from.timing.as_ref().map(|timing| timing.last).unwrap_or_default();
        let is_idle = self.moves.iter().all(|step| step.rule == joust_core::RuleId::IMPLICIT);
        let span = if is_idle { last } else { Span { to: now.latest, ..last } };
        self.follow(model, &Attempt { from, marks, span, is_timeout: false }, known).map(drop)
    }

    /// Lets the candidates account for all that they can, and keeps those that a message at `now`
    /// or later could still bear on.
    pub(super) fn update(&mut self, model: &mut Suspension, now: Seen, known: &[bool]) -> Result<(), ModelError> {
        self.spread(model, now, known)?;
        let mut alive = SmallVec::<[bool; 16]>::new();
        for candidate in self.candidates.keys() {
            alive.push(!self.is_dominated(candidate) && self.is_alive(model, candidate, now)?);
        }
        self.keep(model, &alive)
    }

    /// As `update`, when it is known that nothing has come up to `now`.
    pub(super) fn lapse(&mut self, model: &mut Suspension, now: Seen, known: &[bool]) -> Result<(), ModelError> {
        self.update(model, now, known)?;
        let mut is_in_time = Vec::new();
        for candidate in self.candidates.keys().filter(|candidate| candidate.timing.is_some()) {
            let is_late =
                candidate.timing.as_ref().is_some_and(|timing| timing.is_timeout && timing.last.to < now.earliest);
            is_in_time.push(
                !(is_late
                    && self.streams.left(&candidate.taken, Direction::Output) == 0
                    && model.info(candidate.state)?.busy),
            );
        }
        if is_in_time.contains(&false) {
            if !is_in_time.contains(&true) {
                self.remarks.stuck = self
                    .candidates
                    .keys()
                    .map(|candidate| Stuck { state: candidate.state, is_settled: true })
                    .collect();
            }
            self.keep(model, &is_in_time)?;
        }
        Ok(())
    }

    fn keep(&mut self, model: &mut Suspension, is_kept: &[bool]) -> Result<(), ModelError> {
        let explains_all = |(candidate, &is_kept): (&Candidate, &bool)| {
            is_kept && self.streams.left(&candidate.taken, Direction::Output) == 0
        };
        if !is_kept.contains(&true) {
            self.find_culprit(model)?;
        } else if self.candidates.keys().zip(is_kept).any(explains_all) {
            self.furthest = None;
        } else if is_kept.contains(&false) {
            self.note_impasse(model)?;
        }
        let mut is_kept = is_kept.iter();
        self.candidates.retain(|_, _| is_kept.next() == Some(&true));
        self.streams.trim(self.candidates.keys().map(|candidate| &candidate.taken));
        Ok(())
    }
}

fn speaks(info: &Info, via: ConnectionId) -> bool {
    info.speaks >> via.index() & 1 == 1
}

/// Adds what a move covers, unless it is known to be covered.
fn marked(model: &mut Suspension, mut marks: Marks, step: &Move, known: &[bool]) -> Result<Marks, ModelError> {
    if known.is_empty() {
        return Ok(marks);
    }
    let info = model.info(step.to)?;
    let (places, outline) = (if info.busy { SmallVec::new() } else { model.places(step.to) }, model.outline());
    let transition = step.covers.map(|transition| outline.transition_mark(transition));
    for mark in places
        .into_iter()
        .map(|place| outline.place_mark(place))
        .chain(transition)
        .chain(info.goal.then(|| outline.goal_mark()))
    {
        if !known[mark]
            && let Err(gap) = marks.binary_search(&(mark as u32))
        {
            marks.insert(gap, mark as u32);
        }
    }
    Ok(marks)
}
