//! The conditions that no step has met yet, and the way to one of them.
//!
//! A way is searched in the model, best first, by the distance that is left to the condition. So a
//! queue of 40 is filled in about 40 tries. Searching is paid for out of a credit that each step adds to.

use std::{
    cmp::Reverse,
    collections::{BinaryHeap, VecDeque},
};

use joust_core::{Condition, ConnectionId, LabelId, ModelError, Outline, PlaceId, StateId, Value};
use rand::{
    RngExt,
    seq::{IndexedRandom, SliceRandom},
};
use rustc_hash::FxHashSet;

use super::compose::{Candidate, Composer, Wish};
use crate::strategy::{Board, foresight::Intent};

/// Work is counted in inputs that are tried on the model.
const FIRST_CREDIT: i64 = 4000;
const CREDIT_PER_STEP: i64 = 4;
const FIRST_SEARCH: i64 = 300;
const LONGEST_SEARCH: i64 = 2400;
/// The inputs that are tried in one state before the search turns to the next best.
const BRANCHES: usize = 8;
/// A way that is this long and still gets nearer is taken as far as it goes.
const PROMISING: usize = 30;
/// After this many steps, and then ever more, all conditions are sought again with other values.
const FIRST_ROUND: u64 = 1000;

#[derive(Clone, Copy, Default)]
struct Record {
    is_met: bool,
    was_ever_met: bool,
    attempts: u32,
    /// The step before which it is not sought again.
    due: u64,
}

pub(super) struct Pursuit {
    records: Vec<Record>,
    /// By kind of input.
    conditions_of: Vec<Vec<usize>>,
    /// For each written state, those that have a transition to it.
    sources: Vec<Vec<PlaceId>>,
    /// For each written state, whether any way from it leads to an input.
    leads_to_input: Vec<bool>,
    credit: i64,
    steps: u64,
    next_round: u64,
}

pub(super) enum Way {
    /// These inputs, and then a wait if the condition is an output's.
    Inputs { intents: VecDeque<Intent>, ends_in_wait: bool, is_whole: bool },
    /// The condition can only be reached from the start.
    Reset,
}

struct Node {
    state: StateId,
    came_by: Option<(usize, Intent)>,
    depth: usize,
    distance: f64,
    /// The input that comes nearest to meeting the condition here.
    last: Option<Intent>,
}

impl Pursuit {
    pub(super) fn new(composer: &Composer, outline: &Outline) -> Self {
        let mut conditions_of = vec![Vec::new(); composer.survey.kinds.len()];
        for (index, condition) in composer.survey.conditions.iter().enumerate() {
            condition.kind.into_iter().for_each(|kind| conditions_of[kind].push(index));
        }
        let mut sources = vec![Vec::new(); outline.places.len()];
        for transition in &outline.transitions {
            transition.to.into_iter().for_each(|to| sources[to.index()].extend(&transition.from));
        }
        let records = vec![Record::default(); composer.survey.conditions.len()];
        let mut pursuit = Self {
            records,
            conditions_of,
            sources,
            leads_to_input: Vec::new(),
            credit: FIRST_CREDIT,
            steps: 0,
            next_round: FIRST_ROUND,
        };
        let inputs = composer.survey.conditions.iter().filter(|condition| condition.kind.is_some());
        let places: Vec<_> = inputs.flat_map(|condition| condition.places.clone()).collect();
        pursuit.leads_to_input = pursuit.hops_to(&places).iter().map(Option::is_some).collect();
        pursuit
    }

    /// Whether the SUT can only talk from here on, though it took inputs at the start.
    pub(super) fn is_dead_end(&self, outline: &Outline, place: PlaceId) -> bool {
        !outline.has_clients && self.leads_to_input[outline.initial.index()] && !self.leads_to_input[place.index()]
    }

    /// The input was sent in this state.
    pub(super) fn note(
        &mut self,
        board: &mut Board<'_>,
        composer: &Composer,
        state: StateId,
        sent: &Candidate,
    ) -> Result<(), ModelError> {
        self.steps += 1;
        self.credit = (self.credit + CREDIT_PER_STEP).min(FIRST_CREDIT);
        if self.steps >= self.next_round {
            self.next_round += self.next_round.min(4 * FIRST_ROUND);
            self.records
                .iter_mut()
                .filter(|record| record.is_met)
                .for_each(|record| *record = Record { was_ever_met: true, ..Record::default() });
        }
        let via = board.model.alphabet().connection(sent.intent.stem);
        let place = place_of(board, state, via)?;
        for &index in &self.conditions_of[sent.kind] {
            let record = &mut self.records[index];
            if !record.is_met && composer.survey.conditions[index].places.contains(&place) {
                record.is_met = board.model.distance(state, index, via, &sent.intent.values) == 0.0;
                record.was_ever_met |= record.is_met;
            }
        }
        Ok(())
    }

    fn is_open(&self, board: &Board<'_>, index: usize, condition: &Condition) -> bool {
        let record = self.records[index];
        match condition
            .transition
            .map(|transition| board.coverage.has(board.model.outline().transition_mark(transition)))
        {
            Some(false) => true,
            _ => !record.is_met && condition.kind.is_some(),
        }
    }

    /// Whether some transition that has not been covered is due to be sought.
    pub(super) fn is_urgent(&self, board: &Board<'_>, composer: &Composer) -> bool {
        let is_urgent = |(index, condition): (usize, &Condition)| {
            self.records[index].attempts < 2
                && condition.transition.is_some()
                && !self.records[index].was_ever_met
                && self.is_open(board, index, condition)
        };
        composer.survey.conditions.iter().enumerate().any(is_urgent)
    }

    /// A way to some open condition, and that condition.
    pub(super) fn next(
        &mut self,
        board: &mut Board<'_>,
        composer: &mut Composer,
        state: StateId,
    ) -> Result<Option<(usize, Way)>, ModelError> {
        const TRIED: usize = 4;
        let survey = composer.survey.clone();
        let is_due = |index: &usize| {
            self.records[*index].due <= self.steps && self.is_open(board, *index, &survey.conditions[*index])
        };
        let mut open: Vec<_> = (0..self.records.len()).filter(is_due).collect();
        open.shuffle(board.random);
        open.sort_by_key(|&index| self.records[index].attempts);
        for index in open.into_iter().take(TRIED) {
            if self.credit <= 0 {
                break;
            }
            let record = &mut self.records[index];
            record.attempts += 1;
            record.due = self.steps + (4 << record.attempts.min(12));
            if let Some(way) = self.toward(board, composer, state, index)? {
                return Ok(Some((index, way)));
            }
        }
        Ok(None)
    }

    /// For each written state, the fewest transitions to one of these.
    fn hops_to(&self, places: &[PlaceId]) -> Vec<Option<usize>> {
        let (mut hops, mut queue) =
            (vec![None; self.sources.len()], VecDeque::from_iter(places.iter().map(|&place| (place, 0))));
        while let Some((place, count)) = queue.pop_front() {
            if hops[place.index()].is_none() {
                hops[place.index()] = Some(count);
                queue.extend(self.sources[place.index()].iter().map(|&source| (source, count + 1)));
            }
        }
        hops
    }

    pub(super) fn toward(
        &mut self,
        board: &mut Board<'_>,
        composer: &mut Composer,
        start: StateId,
        index: usize,
    ) -> Result<Option<Way>, ModelError> {
        let survey = composer.survey.clone();
        let condition = &survey.conditions[index];
        let mut search = Search { index, condition, hops: self.hops_to(&condition.places), nodes: Vec::new(), work: 0 };
        let budget = (FIRST_SEARCH << self.records[index].attempts.saturating_sub(1).min(8)).min(LONGEST_SEARCH);
        let found = search.run(board, composer, start, budget)?;
        self.credit -= search.work;
        let Some(end) = found else {
            let initial = board.model.initial();
            if board.reset_cost.is_none() || start == initial {
                return Ok(None);
            }
            if search.nodes[0].distance.is_infinite() {
                return Ok(search.node(board, composer, initial, None)?.distance.is_finite().then_some(Way::Reset));
            }
            // Data can shut a transition out for good, as when nothing is ever deleted. That is worth a reset once.
            let record = self.records[index];
            if condition.transition.is_none() || record.was_ever_met || record.attempts != 2 {
                return Ok(None);
            }
            (search.nodes, search.work) = (Vec::new(), 0);
            let from_start = search.run(board, composer, initial, FIRST_SEARCH)?;
            self.credit -= search.work;
            return Ok(from_start.filter(|&end| search.nodes[end].distance == 0.0).map(|_| Way::Reset));
        };
        let is_whole = search.nodes[end].distance == 0.0;
        let path = std::iter::successors(search.nodes[end].came_by.as_ref(), |(parent, _)| {
            search.nodes[*parent].came_by.as_ref()
        });
        let mut intents = VecDeque::from_iter(search.nodes[end].last.clone().filter(|_| is_whole));
        path.for_each(|(_, intent)| intents.push_front(intent.clone()));
        Ok(Some(Way::Inputs { intents, ends_in_wait: is_whole && condition.kind.is_none(), is_whole }))
    }
}

fn place_of(board: &mut Board<'_>, state: StateId, via: ConnectionId) -> Result<PlaceId, ModelError> {
    board.model.seat(state, via).map_or_else(|| Ok(board.model.info(state)?.place), Ok)
}

struct Search<'a> {
    index: usize,
    condition: &'a Condition,
    hops: Vec<Option<usize>>,
    nodes: Vec<Node>,
    work: i64,
}

impl Search<'_> {
    /// The node at which the condition is met, or else the end of a promising way.
    fn run(
        &mut self,
        board: &mut Board<'_>,
        composer: &mut Composer,
        start: StateId,
        budget: i64,
    ) -> Result<Option<usize>, ModelError> {
        let first = self.node(board, composer, start, None)?;
        // Distances are not negative, so their bits sort as they do. A node that has been expanded before comes later.
        let mut queue = BinaryHeap::from([Reverse((first.distance.to_bits(), 0, 0, 0))]);
        let (mut seen, mut best) = (FxHashSet::from_iter([start]), 0);
        self.nodes.push(first);
        while self.nodes[best].distance > 0.0
            && self.work < budget
            && let Some(Reverse((bits, expansions, depth, parent))) = queue.pop()
        {
            if self.nodes[parent].distance.is_infinite() {
                continue;
            }
            for stem in self.stems(board, composer, parent) {
                // A made-up value can break an expression that the SUT's own values never would.
                let Ok(Some(node)) = self.child(board, composer, parent, stem, &mut seen) else { continue };
                let is_nearer = node.distance < self.nodes[parent].distance;
                best = if node.distance < self.nodes[best].distance { self.nodes.len() } else { best };
                queue.push(Reverse((node.distance.to_bits(), 0, node.depth, self.nodes.len())));
                self.nodes.push(node);
                if is_nearer {
                    break;
                }
            }
            self.work += 1;
            queue.extend((expansions < 2).then_some(Reverse((bits, expansions + 1, depth, parent))));
        }
        let is_promising = self.nodes[best].depth >= PROMISING && best + 4 * BRANCHES >= self.nodes.len();
        Ok((self.nodes[best].distance == 0.0 || is_promising).then_some(best))
    }

    /// What brought the search here is tried first, and then what writes the variables of the condition.
    fn stems(&mut self, board: &mut Board<'_>, composer: &Composer, parent: usize) -> Vec<LabelId> {
        let (node, mut stems) = (&self.nodes[parent], Vec::new());
        board.model.stems(node.state, &mut stems);
        stems.shuffle(board.random);
        let earlier = std::iter::successors(node.came_by.as_ref(), |(parent, _)| self.nodes[*parent].came_by.as_ref());
        let earlier: Vec<_> = earlier.take(3).map(|(_, intent)| intent.stem).collect();
        let is_there = node.distance < 100.0;
        stems.sort_by_cached_key(|&stem| {
            let writes = &composer.survey.kinds[board.model.alphabet().kind(stem)].writes;
            let is_telling = writes.iter().any(|access| self.condition.variables.contains(&access.variable));
            (earlier.iter().position(|&other| other == stem).unwrap_or(earlier.len()), !(is_there && is_telling))
        });
        let most = if is_there { BRANCHES } else { 4 * BRANCHES };
        stems.iter().copied().cycle().take(most.min(3 * stems.len())).collect()
    }

    fn child(
        &mut self,
        board: &mut Board<'_>,
        composer: &mut Composer,
        parent: usize,
        stem: LabelId,
        seen: &mut FxHashSet<StateId>,
    ) -> Result<Option<Node>, ModelError> {
        self.work += 1;
        let Node { state, last, depth, .. } = &self.nodes[parent];
        // The way to `balance[account] > 500` is by the same account.
        let shared: Vec<Value> = last
            .iter()
            .flat_map(|last| &last.values)
            .filter(|value| value.as_int().is_none() || board.random.random_bool(0.3))
            .cloned()
            .collect();
        let wishes: Vec<_> = shared
            .iter()
            .filter(|_| board.random.random_bool(0.6))
            .map(|value| Wish { parameter: None, value })
            .collect();
        let (last, depth) = (last.clone(), depth + 1);
        let Some(candidate) =
            composer.compose(board, *state, stem, &wishes)?.filter(|candidate| seen.insert(candidate.foresight.after))
        else {
            return Ok(None);
        };
        let node = self.node(board, composer, candidate.foresight.after, last)?;
        Ok(Some(Node { came_by: Some((parent, candidate.intent)), depth, ..node }))
    }

    /// A state with its distance: hundreds for the transitions that are left, and the rest for the guard.
    fn node(
        &mut self,
        board: &mut Board<'_>,
        composer: &mut Composer,
        state: StateId,
        hint: Option<Intent>,
    ) -> Result<Node, ModelError> {
        let mut node = Node { state, came_by: None, depth: 0, distance: f64::INFINITY, last: None };
        let clients = if board.model.outline().has_clients { board.model.outline().connections.len() } else { 1 };
        let mut nearest = Vec::new();
        for via in (0..clients).map(ConnectionId::new) {
            nearest.extend(self.hops[place_of(board, state, via)?.index()].map(|hops| (hops, via)));
        }
        let Some(&(hops, _)) = nearest.iter().min() else { return Ok(node) };
        nearest.retain(|other| other.0 == hops);
        let hinted = hint.as_ref().map(|hint| board.model.alphabet().connection(hint.stem));
        let via = nearest
            .iter()
            .find(|other| Some(other.1) == hinted)
            .or(nearest.choose(board.random))
            .map(|other| other.1)
            .unwrap_or_default();
        node.distance = 100.0 * hops as f64;
        let Some(kind) = self.condition.kind.filter(|_| hops == 0) else {
            node.distance +=
                if self.condition.kind.is_none() { board.model.distance(state, self.index, via, &[]) } else { 0.0 };
            return Ok(node);
        };
        let mut stems = Vec::new();
        board.model.stems(state, &mut stems);
        stems.retain(|&stem| {
            board.model.alphabet().kind(stem) == kind
                && (clients == 1 || board.model.alphabet().connection(stem) == via)
        });
        let drawn = stems.first().map(|&stem| composer.draw(board, state, stem, &[])).transpose()?.flatten();
        let Some(mut last) = drawn else { return Ok(Node { distance: 50.0, ..node }) };
        let parameters = &composer.survey.kinds[kind].parameters;
        if let Some(hint) = hint.filter(|_| parameters.iter().all(|parameter| !parameter.is_offered)) {
            last.values = hint.values;
        }
        node.distance = board.model.distance(state, self.index, via, &last.values);
        if node.distance > 0.0 && !last.values.is_empty() {
            self.work += 2;
            node.distance = board.model.approach(state, self.index, via, &mut last.values, board.random);
        }
        if node.distance == 0.0 && Composer::check(board, state, last.clone())?.is_none() {
            node.distance = 0.5;
        }
        Ok(Node { last: Some(last), ..node })
    }
}
