//! The explanations of a trace whose messages may have crossed on the wire.
//!
//! Each connection has two *streams*, in and out. An explanation is a state of the specification
//! and, for each stream, how many of its latest messages the explanation has yet to account for. It
//! may account for them in any order that delays within the race window can bring about.

use std::{collections::VecDeque, time::Duration};

use indexmap::IndexMap;
use joust_core::{ConnectionId, LabelId, ModelError, Move, StateId, Suspension};
use rustc_hash::FxBuildHasher;
use smallvec::SmallVec;

const MAX_CANDIDATES: usize = 100_000;

/// States, transitions and the goal, as `Outline` numbers them. Sorted.
type Marks = SmallVec<[u32; 4]>;

#[derive(Clone, Debug)]
struct Item {
    /// Its place in the episode.
    order: usize,
    at: Duration,
    /// One input, or each output that the message fits.
    labels: SmallVec<[LabelId; 2]>,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
struct Candidate {
    state: StateId,
    behind: SmallVec<[u32; 4]>,
}

impl Candidate {
    fn is_settled(&self) -> bool {
        self.behind.iter().all(|&count| count == 0)
    }

    fn inputs_behind(&self) -> usize {
        self.behind.iter().step_by(2).sum::<u32>() as usize
    }

    fn outputs_behind(&self) -> usize {
        self.behind.iter().skip(1).step_by(2).sum::<u32>() as usize
    }
}

fn is_input(stream: usize) -> bool {
    stream.is_multiple_of(2)
}

/// What the last event showed, beyond the surviving candidates.
#[derive(Clone, Debug, Default)]
pub(super) struct Findings {
    /// An input that some explanation takes where it is unspecified, and whether that explanation
    /// has accounted for every output.
    pub unspecified: Option<(LabelId, bool)>,
    /// The inputs that the latest output overtook in every explanation.
    pub crossed: Option<usize>,
    /// Set when no candidate is left: the event that none explains, and where the explanations
    /// stood, each with whether it had taken all inputs.
    pub culprit: Option<usize>,
    pub stuck: Vec<(StateId, bool)>,
}

#[derive(Clone, Debug)]
pub(super) struct Judge {
    pub race: Duration,
    /// No output overtakes an input.
    inputs_win: bool,
    streams: Vec<VecDeque<Item>>,
    /// Each with the marks on all of its paths that are not yet on the paths of all.
    candidates: IndexMap<Candidate, Marks, FxBuildHasher>,
    pub findings: Findings,
    moves: Vec<Move>,
    agenda: Vec<usize>,
}

impl Judge {
    pub(super) fn new(
        model: &mut Suspension,
        race: Duration,
        inputs_win: bool,
        known: &[bool],
    ) -> Result<Self, ModelError> {
        let streams = vec![VecDeque::new(); 2 * model.outline().connections.len()];
        let start = Candidate { state: model.initial(), behind: smallvec::smallvec![0; streams.len()] };
        let marks = marked(model, Marks::new(), &Move::implicit(LabelId::TAU, start.state), known)?;
        let mut judge = Self {
            race,
            inputs_win,
            streams,
            candidates: IndexMap::from_iter([(start, marks)]),
            findings: Findings::default(),
            moves: Vec::new(),
            agenda: Vec::new(),
        };
        judge.update(model, Duration::ZERO, known)?;
        Ok(judge)
    }

    pub(super) fn reading_both_orders(&self) -> Self {
        Self { inputs_win: false, ..self.clone() }
    }

    pub(super) fn has_failed(&self) -> bool {
        self.candidates.is_empty()
    }

    pub(super) fn has_pending_inputs(&self) -> bool {
        self.streams.iter().step_by(2).any(|inputs| !inputs.is_empty())
    }

    /// The states of the explanations that have accounted for every message.
    pub(super) fn position(&self) -> impl Iterator<Item = StateId> {
        self.candidates.keys().filter(|candidate| candidate.is_settled()).map(|candidate| candidate.state)
    }

    /// The first moment after `now` at which a race window ends.
    pub(super) fn next_lapse(&self, now: Duration) -> Option<Duration> {
        let first = |stream: &VecDeque<Item>| {
            stream.get(stream.partition_point(|item| item.at + self.race <= now)).map(|item| item.at + self.race)
        };
        self.streams.iter().filter_map(first).min()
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

    pub(super) fn push(&mut self, via: ConnectionId, is_input: bool, order: usize, at: Duration, labels: &[LabelId]) {
        let stream = 2 * via.index() + usize::from(!is_input);
        self.streams[stream].push_back(Item { order, at, labels: labels.into() });
        self.rewrite(|candidate| candidate.behind[stream] += 1);
    }

    /// Treats every message in the streams as sent at `at`.
    pub(super) fn restamp(&mut self, at: Duration) {
        self.streams.iter_mut().flatten().for_each(|item| item.at = at);
    }

    /// Shows every state and label that later events will be judged by, always in the same order.
    pub(super) fn renumber(&mut self, mut state: impl FnMut(&mut StateId), label: impl FnMut(&mut LabelId)) {
        self.rewrite(|candidate| state(&mut candidate.state));
        self.streams.iter_mut().flatten().flat_map(|item| &mut item.labels).for_each(label);
    }

    fn rewrite(&mut self, mut change: impl FnMut(&mut Candidate)) {
        let all: SmallVec<[_; 2]> = self.candidates.drain(..).collect();
        for (mut candidate, marks) in all {
            change(&mut candidate);
            self.candidates.insert(candidate, marks);
        }
    }

    /// Silence: every message was accounted for, and δ is allowed.
    pub(super) fn silence(
        &mut self,
        model: &mut Suspension,
        order: usize,
        at: Duration,
        known: &[bool],
    ) -> Result<(), ModelError> {
        if self.position().next().is_none() {
            // An output is unexplained, and that came first.
            return self.update(model, Duration::MAX, known);
        }
        let before: Vec<_> = self.candidates.drain(..).filter(|(candidate, _)| candidate.is_settled()).collect();
        for (candidate, marks) in &before {
            self.follow(model, candidate, marks, &[LabelId::DELTA], known)?;
        }
        if self.has_failed() {
            let stuck = before.iter().map(|(candidate, _)| (candidate.state, true)).collect();
            self.findings = Findings { culprit: Some(order), stuck, ..Findings::default() };
            return Ok(());
        }
        self.update(model, at, known)
    }

    /// Lets the candidates account for all that they can, and keeps those that a message at `now`
    /// or later could still bear on.
    pub(super) fn update(&mut self, model: &mut Suspension, now: Duration, known: &[bool]) -> Result<(), ModelError> {
        self.findings = Findings::default();
        self.agenda.clear();
        self.agenda.extend(0..self.candidates.len());
        while let Some(index) = self.agenda.pop() {
            self.expand(model, index, known)?;
        }
        let mut alive = SmallVec::<[bool; 16]>::new();
        for candidate in self.candidates.keys() {
            alive.push(self.is_alive(model, candidate, now)?);
        }
        if !alive.contains(&true) {
            self.find_culprit(model)?;
        }
        let mut alive = alive.into_iter();
        self.candidates.retain(|_, _| alive.next() == Some(true));
        for (stream, items) in self.streams.iter_mut().enumerate() {
            let needed = self.candidates.keys().map(|candidate| candidate.behind[stream]).max().unwrap_or(0);
            items.drain(..items.len() - needed as usize);
        }
        Ok(())
    }

    /// The oldest message of each stream that the candidate has yet to account for.
    fn heads<'a>(&'a self, candidate: &'a Candidate) -> impl Iterator<Item = (usize, &'a Item)> {
        let streams = self.streams.iter().zip(&candidate.behind).enumerate();
        streams.filter_map(|(stream, (items, &behind))| Some((stream, items.get(items.len() - behind as usize)?)))
    }

    /// Whether a message of `stream` can come next, ahead of all earlier ones that are left.
    fn may_go_first(&self, candidate: &Candidate, busy: bool, stream: usize, order: usize, at: Duration) -> bool {
        self.heads(candidate).filter(|(_, earlier)| earlier.order < order).all(|(other, earlier)| {
            let in_window = at.saturating_sub(earlier.at) <= self.race;
            match (is_input(other), is_input(stream)) {
                _ if other == stream => false,
                // The tester had read that output before it sent this input.
                (false, true) => false,
                (true, false) => busy || (in_window && !self.inputs_win),
                _ => in_window,
            }
        })
    }

    fn expand(&mut self, model: &mut Suspension, index: usize, known: &[bool]) -> Result<(), ModelError> {
        let Some((candidate, marks)) = self.candidates.get_index(index).map(|(a, b)| (a.clone(), b.clone())) else {
            return Ok(());
        };
        let info = model.info(candidate.state)?;
        if info.hidden {
            self.follow(model, &candidate, &marks, &[LabelId::TAU], known)?;
        }
        let ready = self.heads(&candidate).filter(|&(stream, item)| {
            !(info.busy && is_input(stream)) && self.may_go_first(&candidate, info.busy, stream, item.order, item.at)
        });
        let ready: SmallVec<[_; 2]> = ready.map(|(stream, item)| (stream, item.labels.clone())).collect();
        for (stream, labels) in ready {
            let mut next = candidate.clone();
            next.behind[stream] -= 1;
            let taken = self.follow(model, &next, &marks, &labels, known)?;
            if is_input(stream) && !taken && !model.allows(candidate.state, labels[0])? {
                let explains_all = candidate.outputs_behind() == 0;
                self.findings.unspecified =
                    self.findings.unspecified.filter(|known| known.1).or(Some((labels[0], explains_all)));
            } else if !is_input(stream) && taken && next.outputs_behind() == 0 {
                let crossed = next.inputs_behind();
                self.findings.crossed = Some(self.findings.crossed.map_or(crossed, |fewest| fewest.min(crossed)));
            }
        }
        Ok(())
    }

    /// Adds the successors of a candidate on these labels, and tells whether there are any.
    fn follow(
        &mut self,
        model: &mut Suspension,
        from: &Candidate,
        marks: &Marks,
        labels: &[LabelId],
        known: &[bool],
    ) -> Result<bool, ModelError> {
        self.moves.clear();
        for &label in labels {
            model.after(from.state, label, &mut self.moves)?;
        }
        for step in &self.moves {
            let marks = marked(model, marks.clone(), step, known)?;
            let entry = self.candidates.entry(Candidate { state: step.to, behind: from.behind.clone() });
            let (index, mut changed) = (entry.index(), true);
            let merge = |common: &mut Marks| {
                let before = common.len();
                common.retain(|mark| marks.contains(mark));
                changed = common.len() < before;
            };
            entry.and_modify(merge).or_insert_with(|| marks.clone());
            if changed {
                self.agenda.push(index);
            }
        }
        if self.candidates.len() > MAX_CANDIDATES {
            return Err(ModelError::Limit { what: "explanations of one trace", limit: MAX_CANDIDATES });
        }
        Ok(!self.moves.is_empty())
    }

    /// A candidate that is behind matters only if a message yet to come can go first. Otherwise
    /// its successors say all that it does.
    fn is_alive(&self, model: &mut Suspension, candidate: &Candidate, now: Duration) -> Result<bool, ModelError> {
        let info = model.info(candidate.state)?;
        if info.hidden && model.is_transient(candidate.state)? {
            return Ok(false);
        }
        let can_come = |stream: usize| if is_input(stream) { !info.busy } else { info.speaks >> (stream / 2) & 1 == 1 };
        let mut streams = (0..self.streams.len()).filter(|&stream| can_come(stream));
        Ok(candidate.is_settled()
            || streams.any(|stream| self.may_go_first(candidate, info.busy, stream, usize::MAX, now)))
    }

    /// Blames the first output that the furthest explanations could not account for.
    fn find_culprit(&mut self, model: &mut Suspension) -> Result<(), ModelError> {
        let first_left = |candidate: &Candidate| {
            let outputs = self.heads(candidate).filter(|head| !is_input(head.0));
            outputs.map(|(stream, item)| (item.order, item.at, stream)).min()
        };
        let Some((order, at, stream)) = self.candidates.keys().filter_map(first_left).max() else { return Ok(()) };
        let mut stuck = Vec::new();
        for candidate in self.candidates.keys().filter(|candidate| first_left(candidate) == Some((order, at, stream))) {
            let inputs_taken = !self.heads(candidate).any(|(other, item)| is_input(other) && item.order < order);
            let info = model.info(candidate.state)?;
            if self.may_go_first(candidate, info.busy, stream, order, at) && (inputs_taken || info.speaks != 0) {
                stuck.push((candidate.state, inputs_taken));
            }
        }
        (self.findings.culprit, self.findings.stuck) = (Some(order), stuck);
        Ok(())
    }
}

/// Adds what a move covers, unless it is known to be covered. An empty `known` asks for no marks.
fn marked(model: &mut Suspension, mut marks: Marks, step: &Move, known: &[bool]) -> Result<Marks, ModelError> {
    let (info, outline) = (model.info(step.to)?, model.outline());
    let transition = step.covers.map(|transition| outline.transition_mark(transition));
    let place = (!info.busy).then(|| outline.place_mark(info.place));
    for mark in [transition, place, info.goal.then(|| outline.goal_mark())].into_iter().flatten() {
        if known.get(mark) == Some(&false)
            && let Err(gap) = marks.binary_search(&(mark as u32))
        {
            marks.insert(gap, mark as u32);
        }
    }
    Ok(marks)
}
