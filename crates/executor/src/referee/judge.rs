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

use std::{sync::Arc, time::Duration};

use indexmap::IndexMap;
use joust_core::{ConnectionId, Info, LabelId, ModelError, Move, StateId, Suspension};
use rustc_hash::{FxBuildHasher, FxHashMap};
use smallvec::SmallVec;

use super::{
    streams::{Direction, Head, Item, Seen, StreamId, Streams, Taken},
    timing::{ROUNDING, Running, Span, Timing},
};
use crate::settings::{Silences, Timeouts};

const MAX_CANDIDATES: usize = 100_000;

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

    /// The wait ended with messages unexplained. Either a reply that would explain them never came, or one of them is wrong.
    fn blame_wait(&mut self, model: &mut Suspension) -> Result<(), ModelError> {
        let mut stuck = Vec::new();
        for candidate in self.candidates.keys().filter(|_| self.has_overlap) {
            let (info, heads) = (model.info(candidate.state)?, self.streams.heads(&candidate.taken));
            if info.busy && !heads.iter().any(|head| !head.stream.is_input() && speaks(&info, head.stream.via)) {
                stuck.push(Stuck { state: candidate.state, is_settled: true });
            }
        }
        self.remarks = Remarks { stuck, ..Remarks::default() };
        if self.remarks.stuck.is_empty() {
            self.find_culprit(model)?;
        }
        self.candidates.clear();
        Ok(())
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
        if !is_kept.contains(&true) {
            self.find_culprit(model)?;
        }
        let mut is_kept = is_kept.iter();
        self.candidates.retain(|_, _| is_kept.next() == Some(&true));
        self.streams.trim(self.candidates.keys().map(|candidate| &candidate.taken));
        Ok(())
    }

    /// Breadth first, so that an explanation with fewer lost inputs is found before those that it dominates.
    fn spread(&mut self, model: &mut Suspension, now: Seen, known: &[bool]) -> Result<(), ModelError> {
        self.remarks = Remarks::default();
        self.spent.clear();
        if self.streams.has_lost_inputs() {
            self.candidates.keys().cloned().collect::<Vec<_>>().iter().for_each(|candidate| _ = self.admit(candidate));
        }
        self.agenda.clear();
        self.agenda.extend(0..self.candidates.len());
        while let Some(index) = self.agenda.pop_front() {
            self.expand(model, index, now, known)?;
        }
        Ok(())
    }

    /// Notes which lost inputs a candidate has used up. It is of no use if another is like it but for having used fewer.
    fn admit(&mut self, candidate: &Candidate) -> bool {
        let (spent, taken) = self.streams.spent(&candidate.taken);
        let others = self
            .spent
            .entry(Candidate { state: candidate.state, taken, timing: candidate.timing.clone() })
            .or_default();
        let is_dominated = others.iter().any(|&other| other != spent && other & spent == other);
        if !is_dominated && !others.contains(&spent) {
            others.retain(|&other| other & spent != spent);
            others.push(spent);
        }
        !is_dominated
    }

    fn is_dominated(&self, candidate: &Candidate) -> bool {
        if self.spent.is_empty() {
            return false;
        }
        let (spent, taken) = self.streams.spent(&candidate.taken);
        self.spent
            .get(&Candidate { state: candidate.state, taken, timing: candidate.timing.clone() })
            .is_some_and(|best| !best.contains(&spent))
    }

    /// Whether a message of `stream` can come next, ahead of all earlier ones that are left.
    fn may_go_first(&self, heads: &[Head<'_>], info: &Info, stream: StreamId, order: usize, clock: Duration) -> bool {
        let is_delivery = !stream.is_input() && info.delivers >> stream.via.index() & 1 == 1;
        heads.iter().filter(|earlier| earlier.item.order < order).all(|earlier| {
            let is_within = |is_patient: bool| {
                let window =
                    if is_patient { self.timeouts.response.max(self.timeouts.race) } else { self.timeouts.race };
                clock.saturating_sub(earlier.item.at.clock) <= window
            };
            match (earlier.stream.direction, stream.direction) {
                _ if earlier.stream == stream => false,
                _ if earlier.is_lost => true,
                // The tester had read that output before it sent this input.
                (Direction::Output, Direction::Input) => false,
                (Direction::Input, Direction::Input) => is_within(earlier.item.is_patient),
                (Direction::Input, Direction::Output) => {
                    info.busy || (!self.inputs_win && is_within(earlier.item.is_patient || is_delivery))
                }
                (Direction::Output, Direction::Output) => is_within(is_delivery || (info.busy && self.has_overlap)),
            }
        })
    }

    fn expand(&mut self, model: &mut Suspension, index: usize, now: Seen, known: &[bool]) -> Result<(), ModelError> {
        let Some((from, marks)) = self
            .candidates
            .get_index(index)
            .filter(|found| !self.is_dominated(found.0))
            .map(|(a, b)| (a.clone(), b.clone()))
        else {
            return Ok(());
        };
        let (info, heads) = (model.info(from.state)?, self.streams.heads(&from.taken));
        let is_ready = |head: &&Head<'_>| {
            !(info.busy && head.stream.is_input())
                && self.may_go_first(&heads, &info, head.stream, head.item.order, head.item.at.clock)
        };
        let ready: SmallVec<[_; 2]> =
            heads.iter().filter(is_ready).map(|head| (head.stream, head.item.clone())).collect();
        let outputs = || heads.iter().filter(|head| !head.stream.is_input());
        let ripe_by = outputs().map(|head| head.item.at.latest).fold(now.latest, Duration::min);
        let is_unheard = |via: ConnectionId| self.streams.is_cut(via) && outputs().all(|head| head.stream.via != via);
        let unheard = self
            .streams
            .connections()
            .filter(|&via| info.busy && speaks(&info, via) && is_unheard(via))
            .collect::<SmallVec<[_; 1]>>();
        drop(heads);

        let last = from.timing.as_ref().map(|timing| timing.last).unwrap_or_default();
        let attempt = |span| Attempt { from: &from, marks: &marks, span, is_timeout: false };
        if info.hidden {
            self.moves.clear();
            model.after(from.state, LabelId::TAU, &mut self.moves)?;
            self.follow(model, &attempt(last), known)?;
        }
        if !unheard.is_empty() {
            self.moves.clear();
            model.reactions(from.state, &mut self.moves)?;
            self.moves
                .retain(|step| step.label.is_output() && unheard.contains(&model.alphabet().connection(step.label)));
            self.follow(model, &attempt(Span { to: now.latest, ..last }), known)?;
        }
        for timer in from.timing.iter().filter(|_| !info.busy).flat_map(|timing| timing.ripe(ripe_by)) {
            self.moves.clear();
            for own in model.timers(from.state).iter().filter(|own| own.id == timer.id) {
                model.expire(from.state, own, &mut self.moves)?;
            }
            self.follow(model, &Attempt { is_timeout: true, ..attempt(timer.fires) }, known)?;
        }
        ready.iter().try_for_each(|(stream, item)| self.take(model, &attempt(last), &info, *stream, item, known))
    }

    /// Accounts for one message.
    fn take(
        &mut self,
        model: &mut Suspension,
        before: &Attempt<'_>,
        info: &Info,
        stream: StreamId,
        item: &Item,
        known: &[bool],
    ) -> Result<(), ModelError> {
        let (state, Timeouts { race, response, .. }) = (before.from.state, self.timeouts);
        let span = match stream.direction {
            Direction::Input if item.is_patient && !model.alphabet().is_request(item.labels[0]) => {
                Span { from: item.at.earliest, to: item.at.latest + response }
            }
            Direction::Input => Span { from: item.at.earliest, to: item.at.latest + race },
            Direction::Output if info.busy || info.delivers != 0 => Span { from: before.span.from, to: item.at.latest },
            Direction::Output => {
                Span { from: before.span.from.max(item.at.earliest.saturating_sub(race)), to: item.at.latest }
            }
        };
        let timing = before.from.timing.as_ref();
        if !info.busy && timing.is_some_and(|timing| timing.is_overdue(span.from)) {
            return Ok(());
        }
        self.moves.clear();
        item.labels.iter().try_for_each(|&label| model.after(state, label, &mut self.moves))?;
        if timing.is_some() {
            self.moves.retain(|step| {
                model.least_delay(step.rule).is_none_or(|delay| before.span.from + delay <= item.at.latest + ROUNDING)
            });
        }
        let mut next = before.from.clone();
        next.taken[stream.index()] += 1;
        let is_taken = self.follow(model, &Attempt { from: &next, span, ..*before }, known)?;
        let explains_all = self.streams.left(&next.taken, Direction::Output) == 0;
        if stream.is_input() && !is_taken && !model.allows(state, item.labels[0])? {
            let better = self.remarks.unspecified.filter(|known| known.explains_all);
            self.remarks.unspecified = better.or(Some(Stray { input: item.labels[0], explains_all }));
        } else if !stream.is_input() && is_taken && explains_all {
            let crossed = self.streams.left(&next.taken, Direction::Input);
            self.remarks.crossed = Some(self.remarks.crossed.map_or(crossed, |fewest| fewest.min(crossed)));
        }
        Ok(())
    }

    /// Adds the candidates that `self.moves` lead to, and tells whether there are any.
    fn follow(&mut self, model: &mut Suspension, attempt: &Attempt<'_>, known: &[bool]) -> Result<bool, ModelError> {
        for position in 0..self.moves.len() {
            let step = self.moves[position];
            let timing = attempt.from.timing.as_ref().map(|timing| {
                Arc::new(Timing {
                    is_timeout: attempt.is_timeout,
                    ..timing.after(model, &step, attempt.span, self.timeouts.tolerance)
                })
            });
            let next = Candidate { state: step.to, taken: attempt.from.taken.clone(), timing };
            if !self.spent.is_empty() && !self.admit(&next) {
                continue;
            }
            let marks = marked(model, attempt.marks.clone(), &step, known)?;
            let entry = self.candidates.entry(next);
            let (index, mut changed) = (entry.index(), true);
            let merge = |common: &mut Marks| {
                let before = common.len();
                common.retain(|mark| marks.contains(mark));
                changed = common.len() < before;
            };
            entry.and_modify(merge).or_insert_with(|| marks.clone());
            if changed {
                self.agenda.push_back(index);
            }
        }
        if self.candidates.len() > MAX_CANDIDATES {
            return Err(ModelError::Limit { what: "explanations of one trace", limit: MAX_CANDIDATES });
        }
        Ok(!self.moves.is_empty())
    }

    /// A candidate that is behind matters only if a message or a timer yet to come can go first.
    /// Otherwise its successors say all that it does.
    fn is_alive(&self, model: &mut Suspension, candidate: &Candidate, now: Seen) -> Result<bool, ModelError> {
        let (info, heads) = (model.info(candidate.state)?, self.streams.heads(&candidate.taken));
        if info.hidden && model.is_transient(candidate.state)? {
            return Ok(false);
        }
        let can_speak = |via: ConnectionId| speaks(&info, via) && !self.streams.is_cut(via);
        if info.busy && info.speaks != 0 && !info.listens && !self.streams.connections().any(can_speak) {
            return Ok(false);
        }
        let timing = candidate.timing.as_deref().filter(|_| !info.busy);
        if heads.iter().all(|head| head.is_lost) {
            // An output that it made in time may still be on its way.
            let in_flight = if info.delivers != 0 {
                self.timeouts.response
            } else if info.speaks != 0 {
                self.timeouts.race
            } else {
                Duration::ZERO
            };
            return Ok(timing.is_none_or(|timing| !timing.is_overdue(now.earliest.saturating_sub(in_flight))));
        }
        let may_be_next = |stream: StreamId| self.may_go_first(&heads, &info, stream, usize::MAX, now.clock);
        let is_open = |head: &Head<'_>| {
            let window = if head.item.is_patient { self.timeouts.response } else { self.timeouts.race };
            head.stream.is_input() && now.clock.saturating_sub(head.item.at.clock) <= window
        };
        let awaits_timer = timing
            .is_some_and(|timing| timing.running.iter().any(|timer| timer.fires.from > now.latest))
            && heads.iter().all(is_open);
        // A crash, or a close in a recording, may yet cut the inputs off.
        let may_be_cut = model.outline().has_crashes || self.timeouts.silences != Silences::Observed;
        Ok(awaits_timer
            || (may_be_cut && !info.busy && heads.iter().all(|head| head.is_lost || is_open(head)))
            || self.streams.connections().any(|via| {
                (can_speak(via) && may_be_next(StreamId::output(via)))
                    || (!info.busy && !self.streams.is_cut(via) && may_be_next(StreamId::input(via)))
            }))
    }

    /// Blames the first output that the furthest explanations could not account for.
    fn find_culprit(&mut self, model: &mut Suspension) -> Result<(), ModelError> {
        let first_left = |candidate: &Candidate| {
            let heads = self.streams.heads(&candidate.taken);
            heads
                .iter()
                .filter(|head| !head.stream.is_input())
                .map(|head| (head.item.order, head.item.at.clock, head.stream))
                .min()
        };
        let Some(culprit @ (order, clock, stream)) = self.candidates.keys().filter_map(first_left).max() else {
            return Ok(());
        };
        let mut stuck = Vec::new();
        for candidate in self.candidates.keys().filter(|candidate| first_left(candidate) == Some(culprit)) {
            let (info, heads) = (model.info(candidate.state)?, self.streams.heads(&candidate.taken));
            let is_settled =
                !heads.iter().any(|head| head.stream.is_input() && !head.is_lost && head.item.order < order);
            let is_telling = if self.has_overlap {
                speaks(&info, stream.via) || (is_settled && !info.busy)
            } else {
                is_settled || info.speaks != 0
            };
            if is_telling && self.may_go_first(&heads, &info, stream, order, clock) {
                stuck.push(Stuck { state: candidate.state, is_settled });
            }
        }
        self.remarks.culprit = Some(order);
        self.remarks.stuck = stuck;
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
    let (places, outline) = (if info.busy { SmallVec::new() } else { model.places(step.to)? }, model.outline());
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
