//! The explanations of a trace whose messages may have crossed on the wire.
//!
//! An explanation is a state of the specification and how many messages of each stream it has accounted
//! for. It may account for them in any order that delays can bring about:
//!
//! - A request takes effect between its sending and the reading of its first reply. Any other input does
//!   so within the race window.
//! - Where requests overlap, a reply may be held up until the response timeout, and so may a message
//!   that one client causes for another. Any other output is read within the race window.
//!
//! An explanation that has taken a request goes no further until the reply is known, and then checks it
//! at once. That keeps them few: one for each order of the requests that are still open.

mod answers;
mod blame;
mod explanation;
mod lockstep;
mod lost;
mod overwrites;
mod parts;
mod search;

use std::{collections::VecDeque, sync::Arc, time::Duration};

use indexmap::IndexMap;
use joust_core::{ConnectionId, LabelId, ModelError, Move, RuleId, StateId};
use joust_model::{Info, Suspension};
use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use self::explanation::{Explanation, Explanations, Notes};
pub(super) use self::parts::{Part, contents};
use super::{
    event::{Event, INSTANT, Kind, Seen},
    proofs::{Marks, Proofs, is_likely, meet},
    streams::{Direction, Item, StreamId, Streams, Taken},
    timing::{Running, Span, Timing},
};
use crate::settings::Timeouts;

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

/// What the last event showed, beyond the surviving explanations.
#[derive(Clone, Debug, Default)]
pub(super) struct Remarks {
    pub unspecified: Option<Stray>,
    /// The inputs that the latest output overtook in every explanation.
    pub crossed: Option<usize>,
    /// Set when no explanation is left: the output that none explains, if it is an output.
    pub culprit: Option<usize>,
    pub stuck: Vec<Stuck>,
}

/// Which messages may change places.
#[derive(Clone, Copy, Debug)]
pub(super) struct Rules {
    pub timeouts: Timeouts,
    /// No output overtakes an input.
    pub inputs_win: bool,
    /// There are clients, or an input was sent while a reply was owed.
    pub has_overlap: bool,
    /// A bit for each connection on which Joust listens.
    pub listening: u64,
}

#[derive(Clone, Debug)]
pub(super) struct Judge {
    pub rules: Rules,
    streams: Streams,
    explanations: Explanations,
    pub remarks: Remarks,
    /// While an output is unexplained: where the explanation that got furthest ended, though it may be gone by now.
    furthest: Option<blame::Impasse>,
    /// While there are lost inputs: for each explanation apart from those, the sets of them that it was reached with.
    spent: FxHashMap<Explanation, SmallVec<[u64; 2]>>,
    moves: Vec<Move>,
    agenda: VecDeque<usize>,
}

impl Judge {
    /// At the start of an episode.
    pub(super) fn new(model: &mut Suspension, rules: Rules, proofs: &Proofs) -> Result<Self, ModelError> {
        let state = model.initial();
        let mut judge = Self::at(model, rules, state);
        proofs.mark(model, &Move::implicit(LabelId::TAU, state), &mut judge.explanations[0].marks)?;
        judge.update(model, Seen::default(), proofs)?;
        Ok(judge)
    }

    /// With one explanation, in which no timer runs.
    pub(super) fn at(model: &Suspension, rules: Rules, state: StateId) -> Self {
        let outline = model.outline();
        let start = Explanation { state, taken: Taken::default(), timing: outline.has_timers.then(Arc::default) };
        Self {
            rules,
            streams: Streams::new(outline.connections.len()),
            explanations: IndexMap::from_iter([(start, Notes::default())]),
            furthest: None,
            remarks: Remarks::default(),
            spent: FxHashMap::default(),
            moves: Vec::new(),
            agenda: VecDeque::new(),
        }
    }

    pub(super) fn feed(&mut self, model: &mut Suspension, event: &Event, proofs: &Proofs) -> Result<(), ModelError> {
        if self.take_in_turn(model, event, proofs)? {
            return Ok(());
        }
        let &Event { order, at, .. } = event;
        match event.kind {
            Kind::Sent { input, overlaps } => {
                let is_crash = model.labels().effect(input).crash().is_some();
                if is_crash {
                    self.crash(model, at, proofs)?;
                    if self.has_failed() {
                        return Ok(());
                    }
                }
                // An input behind a request on its connection waits for as long as that does.
                let is_patient = !is_crash && (overlaps || model.labels().is_request(input));
                self.rules.has_overlap |= overlaps;
                let stream = StreamId::input(model.labels().connection(input));
                self.streams.push(stream, Item { order, at, labels: [input][..].into(), is_patient });
                self.update(model, at, proofs)?;
                if is_crash {
                    self.insist();
                }
                Ok(())
            }
            Kind::Abandoned { input, via } => {
                self.cut(via);
                self.streams
                    .push(StreamId::input(via), Item { order, at, labels: [input][..].into(), is_patient: true });
                self.update(model, at, proofs)
            }
            Kind::Received(via, ref labels) => {
                self.streams.push(StreamId::output(via), Item { order, at, labels: labels.clone(), is_patient: false });
                self.update(model, at, proofs)
            }
            Kind::Silence => self.silence(model, at, proofs),
            Kind::Lapse => self.lapse(model, Seen { clock: at.clock + INSTANT, ..at }, proofs),
            Kind::Cut(via) => {
                self.cut(via);
                Ok(())
            }
        }
    }

    pub(super) fn has_failed(&self) -> bool {
        self.explanations.is_empty()
    }

    /// Whether it has failed, or anything may follow.
    pub(super) fn is_over(&self) -> bool {
        self.has_failed() || self.remarks.unspecified.is_some()
    }

    pub(super) fn has_unexplained_output(&self) -> bool {
        self.explanations.keys().all(|explanation| self.streams.left(&explanation.taken, Direction::Output) > 0)
    }

    /// A lost one is none: nothing that comes will settle it.
    pub(super) fn has_pending_inputs(&self) -> bool {
        self.streams.has_live_inputs()
    }

    fn is_settled(&self, explanation: &Explanation) -> bool {
        self.streams.is_through(&explanation.taken)
    }

    fn settled(&self) -> impl Iterator<Item = &Explanation> {
        self.explanations.keys().filter(|explanation| self.is_settled(explanation))
    }

    /// The states of the explanations that have accounted for every message: of the likely ones, if there are any.
    pub(super) fn position(&self) -> impl Iterator<Item = StateId> {
        let settled = || self.explanations.iter().filter(|(explanation, _)| self.is_settled(explanation));
        let has_likely = self.has_unlikely() && settled().any(|(_, notes)| is_likely(&notes.marks));
        let counted = settled().filter(move |(_, notes)| !has_likely || is_likely(&notes.marks));
        counted.map(|(explanation, _)| explanation.state)
    }

    pub(super) fn has_unlikely(&self) -> bool {
        self.rules.listening != 0 && self.explanations.values().any(|notes| !is_likely(&notes.marks))
    }

    pub(super) fn states(&self) -> impl Iterator<Item = StateId> {
        self.explanations.keys().map(|explanation| explanation.state)
    }

    /// Those of the position, each with its timers.
    pub(super) fn timers(&self) -> impl Iterator<Item = (StateId, &[Running])> {
        self.settled().map(|explanation| (explanation.state, explanation.running()))
    }

    /// The real times after which some explanation is too late for a timer.
    pub(super) fn deadlines(&self) -> impl Iterator<Item = Duration> {
        let timings = self.settled().filter_map(|explanation| explanation.timing.as_deref());
        let own = |timing: &Timing| {
            [
                timing.deadline(),
                timing.deadline().map(|at| at + self.rules.timeouts.race),
                timing.is_timeout.then_some(timing.last.to),
            ]
        };
        timings.flat_map(own).flatten()
    }

    /// The first moment after `now` at which a race window ends.
    pub(super) fn next_lapse(&self, now: Duration) -> Option<Duration> {
        self.streams.next_lapse(self.rules.timeouts.race, now)
    }

    pub(super) fn unproven(&self) -> impl Iterator<Item = usize> {
        let likely = self.explanations.values().filter(|notes| is_likely(&notes.marks));
        likely.flat_map(|notes| &notes.marks).map(|&mark| mark as usize)
    }

    /// Takes out the marks that every likely explanation has. If none is likely, all become so.
    pub(super) fn prove(&mut self, proofs: &mut Proofs) {
        let Some(first) = self.explanations.values().next() else { return };
        let mut common = first.marks.clone();
        self.explanations.values().skip(1).for_each(|notes| _ = meet(&mut common, &notes.marks));
        if common.is_empty() {
            return;
        }
        self.explanations.values_mut().for_each(|notes| notes.marks.retain(|mark| !common.contains(mark)));
        common.into_iter().for_each(|mark| proofs.prove(mark as usize));
    }

    /// Nothing more will be heard of the connection.
    pub(super) fn cut(&mut self, via: ConnectionId) {
        self.streams.cut(via);
        self.explanations.values_mut().for_each(Notes::try_lost_again);
    }

    pub(super) fn is_cut(&self, via: ConnectionId) -> bool {
        self.streams.is_cut(via)
    }

    /// A bit for each connection that has a lost input.
    pub(super) fn lost_connections(&self) -> u64 {
        self.streams.lost().iter().fold(0, |bits, stream| bits | 1 << stream.id.via.index())
    }

    /// Ends all connections. Each request that is still open has taken effect by now, or never will.
    pub(super) fn cut_all(&mut self, model: &mut Suspension, now: Seen, proofs: &Proofs) -> Result<(), ModelError> {
        self.streams.connections().for_each(|via| self.cut(via));
        self.clear_streams(model, now, proofs)
    }

    /// As `cut_all`, but the trace goes on, so each lost write has to show in the states now.
    fn crash(&mut self, model: &mut Suspension, now: Seen, proofs: &Proofs) -> Result<(), ModelError> {
        self.streams.connections().for_each(|via| self.cut(via));
        self.stop_deferring();
        self.clear_streams(model, now, proofs)
    }

    /// Keeps the explanations that account for every message, and takes the connections to be new.
    fn clear_streams(&mut self, model: &mut Suspension, now: Seen, proofs: &Proofs) -> Result<(), ModelError> {
        self.spread(model, now, proofs)?;
        let mut is_through = Vec::new();
        for explanation in self.explanations.keys() {
            is_through.push(self.is_settled(explanation) && !model.info(explanation.state)?.busy);
        }
        // A reply that is silence cannot be skipped, so its explanation stays as it is.
        if !is_through.contains(&true) {
            is_through = self.explanations.keys().map(|explanation| self.is_settled(explanation)).collect();
        }
        self.keep(model, &is_through)?;
        self.streams.clear();
        self.rewrite(|explanation| explanation.taken = Taken::default());
        Ok(())
    }

    /// Drops the explanations that have yet to take an input: nothing that comes later can go ahead of it.
    fn insist(&mut self) {
        let totals = self.streams.totals();
        if self.explanations.keys().any(|explanation| explanation.taken == totals) {
            self.explanations.retain(|explanation, _| explanation.taken == totals);
            self.trim();
        }
    }

    /// The SUT was down in this time.
    pub(super) fn postpone_timers(&mut self, model: &Suspension, down: Span) {
        let tolerance = self.rules.timeouts.tolerance;
        self.rewrite(|explanation| {
            if let Some(timing) = &mut explanation.timing {
                Arc::make_mut(timing).postpone(&model.timers(explanation.state), down, tolerance);
            }
        });
    }

    /// Treats every message in the streams as sent at `clock`.
    pub(super) fn restamp(&mut self, clock: Duration) {
        self.streams.items_mut().for_each(|item| item.at.clock = clock);
    }

    /// Shows every state and label that later events will be judged by, always in the same order.
    pub(super) fn renumber(&mut self, state: &mut impl FnMut(&mut StateId), label: &mut impl FnMut(&mut LabelId)) {
        self.rewrite(|explanation| state(&mut explanation.state));
        self.furthest.iter_mut().flat_map(|impasse| &mut impasse.stuck).for_each(|stuck| state(&mut stuck.state));
        self.streams.items_mut().flat_map(|item| &mut item.labels).for_each(label);
    }

    fn rewrite(&mut self, mut change: impl FnMut(&mut Explanation)) {
        let before: SmallVec<[_; 2]> = self.explanations.drain(..).collect();
        for (mut explanation, notes) in before {
            change(&mut explanation);
            match self.explanations.entry(explanation) {
                indexmap::map::Entry::Vacant(entry) => _ = entry.insert(notes),
                indexmap::map::Entry::Occupied(mut entry) => _ = meet(&mut entry.get_mut().marks, &notes.marks),
            }
        }
    }

    /// Silence: every message was accounted for, and δ is allowed.
    fn silence(&mut self, model: &mut Suspension, now: Seen, proofs: &Proofs) -> Result<(), ModelError> {
        if self.streams.has_inputs() || model.outline().has_timers {
            self.spread(model, now, proofs)?;
        }
        let mut before = self.settled_with_marks();
        if before.is_empty() {
            return self.blame_wait(model);
        }
        before.retain(|(from, _)| !from.is_overdue(now.earliest));
        self.explanations.clear();
        self.spent.clear();
        for (from, marks) in &before {
            self.take_silence(model, from, marks, now, proofs)?;
        }
        if self.has_failed() {
            let stuck = before.iter().map(|(from, _)| Stuck { state: from.state, is_settled: true }).collect();
            self.remarks = Remarks { stuck, ..Remarks::default() };
            return Ok(());
        }
        self.update(model, now, proofs)
    }

    fn settled_with_marks(&self) -> Vec<(Explanation, Marks)> {
        let settled = self.explanations.iter().filter(|(explanation, _)| self.is_settled(explanation));
        settled.map(|(explanation, notes)| (explanation.clone(), notes.marks.clone())).collect()
    }

    /// A silence may have passed that the tester did not sit through. Tells whether that adds an explanation.
    pub(super) fn maybe_silence(
        &mut self,
        model: &mut Suspension,
        now: Seen,
        proofs: &Proofs,
    ) -> Result<bool, ModelError> {
        let count = self.explanations.len();
        for (from, marks) in self.settled_with_marks() {
            self.take_silence(model, &from, &marks, now, proofs)?;
        }
        Ok(self.explanations.len() > count)
    }

    fn take_silence(
        &mut self,
        model: &mut Suspension,
        from: &Explanation,
        marks: &Marks,
        now: Seen,
        proofs: &Proofs,
    ) -> Result<(), ModelError> {
        self.moves.clear();
        model.after(from.state, LabelId::DELTA, &mut self.moves)?;
        let is_idle = self.moves.iter().all(|step| step.rule == RuleId::IMPLICIT);
        let span = if is_idle { from.last_step() } else { Span { to: now.latest, ..from.last_step() } };
        self.follow(model, &search::Attempt { from, marks, span, is_timeout: false }, proofs).map(drop)
    }

    /// Lets the explanations account for all that they can, and keeps those that a message at `now`
    /// or later could still bear on.
    pub(super) fn update(&mut self, model: &mut Suspension, now: Seen, proofs: &Proofs) -> Result<(), ModelError> {
        self.spread(model, now, proofs)?;
        let mut alive = SmallVec::<[bool; 16]>::new();
        for (explanation, notes) in &self.explanations {
            let is_needless = notes.is_superseded || self.is_dominated(explanation);
            alive.push(!is_needless && self.is_alive(model, explanation, now)?);
        }
        self.keep(model, &alive)
    }

    /// As `update`, when it is known that nothing has come up to `now`.
    fn lapse(&mut self, model: &mut Suspension, now: Seen, proofs: &Proofs) -> Result<(), ModelError> {
        self.update(model, now, proofs)?;
        let mut is_in_time = Vec::new();
        for explanation in self.explanations.keys() {
            let Some(timing) = &explanation.timing else { continue };
            let is_late = timing.is_timeout
                && timing.last.to < now.earliest
                && self.streams.left(&explanation.taken, Direction::Output) == 0
                && model.info(explanation.state)?.busy;
            is_in_time.push(!is_late);
        }
        if is_in_time.contains(&false) {
            if !is_in_time.contains(&true) {
                self.remarks.stuck = self.states().map(|state| Stuck { state, is_settled: true }).collect();
            }
            self.keep(model, &is_in_time)?;
        }
        Ok(())
    }

    fn keep(&mut self, model: &mut Suspension, is_kept: &[bool]) -> Result<(), ModelError> {
        let explains_all = |(explanation, &is_kept): (&Explanation, &bool)| {
            is_kept && self.streams.left(&explanation.taken, Direction::Output) == 0
        };
        if !is_kept.contains(&true) {
            self.find_culprit(model)?;
        } else if self.explanations.keys().zip(is_kept).any(explains_all) {
            self.furthest = None;
        } else if is_kept.contains(&false) {
            self.note_impasse(model)?;
        }
        let mut is_kept = is_kept.iter();
        self.explanations.retain(|_, _| is_kept.next() == Some(&true));
        self.trim();
        Ok(())
    }

    fn trim(&mut self) {
        let gone = self.streams.trim(self.explanations.keys().map(|explanation| &explanation.taken));
        if !gone.is_empty() {
            self.rewrite(|explanation| explanation.taken.subtract(&gone));
        }
    }
}

fn speaks(info: &Info, via: ConnectionId) -> bool {
    info.speaks >> via.index() & 1 == 1
}
