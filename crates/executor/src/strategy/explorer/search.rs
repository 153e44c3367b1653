//! The search for a way to one condition: in the model, best first, by the distance that is left.
//! So a queue of 40 is filled in about 40 tries.

use std::{
    cmp::Reverse,
    collections::{BinaryHeap, VecDeque},
};

use joust_core::{ConnectionId, LabelId, ModelError, StateId};
use joust_model::{Condition, Outline, PlaceId, Value};
use rand::{
    RngExt,
    seq::{IndexedRandom, SliceRandom},
};
use rustc_hash::FxHashSet;

use super::{
    draft::{Drafter, Intent, Preferred},
    tuning::search as tuning,
};
use crate::strategy::Board;

/// The distance of one transition between written states. A guard's is always less.
const HOP: f64 = 100.0;
/// The distance where the input has no arguments to offer, and where only something other than its guard refuses it.
const NO_ARGUMENTS: f64 = HOP / 2.0;
const REFUSED: f64 = 0.5;

/// For each written state, those that have a transition to it.
pub(super) struct Sources(Vec<Vec<PlaceId>>);

impl Sources {
    pub(super) fn of(outline: &Outline) -> Self {
        let mut sources = vec![Vec::new(); outline.places.len()];
        for transition in &outline.transitions {
            if let Some(to) = transition.to {
                sources[to.index()].extend(&transition.from);
            }
        }
        Self(sources)
    }

    /// For each written state, the fewest transitions to one of these.
    pub(super) fn hops_to(&self, places: impl IntoIterator<Item = PlaceId>) -> Vec<Option<usize>> {
        let mut hops = vec![None; self.0.len()];
        let mut queue: VecDeque<_> = places.into_iter().map(|place| (place, 0)).collect();
        while let Some((place, count)) = queue.pop_front() {
            if hops[place.index()].is_none() {
                hops[place.index()] = Some(count);
                queue.extend(self.0[place.index()].iter().map(|&source| (source, count + 1)));
            }
        }
        hops
    }
}

/// How far a way goes.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Extent {
    /// It meets the condition.
    Whole,
    /// It is long, and still gets nearer.
    Promising,
}

pub(super) struct Way {
    pub intents: VecDeque<Intent>,
    pub extent: Extent,
}

struct Node {
    state: StateId,
    came_by: Option<(usize, Intent)>,
    depth: usize,
    distance: f64,
    /// The input that comes nearest to meeting the condition here.
    last: Option<Intent>,
}

/// A node that waits to be expanded. The least comes first.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Waiting {
    /// Distances are not negative, so their bits sort as they do.
    distance: u64,
    returns: u32,
    depth: usize,
    node: usize,
}

pub(super) struct Search<'a> {
    drafter: &'a mut Drafter,
    index: usize,
    hops: Vec<Option<usize>>,
    nodes: Vec<Node>,
    seen: FxHashSet<StateId>,
    /// The inputs that have been tried on the model.
    pub work: i64,
}

impl<'a> Search<'a> {
    pub(super) fn new(drafter: &'a mut Drafter, sources: &Sources, condition: usize) -> Self {
        let hops = sources.hops_to(drafter.survey.conditions[condition].places.iter().copied());
        Self { drafter, index: condition, hops, nodes: Vec::new(), seen: FxHashSet::default(), work: 0 }
    }

    fn condition(&self) -> &Condition {
        &self.drafter.survey.conditions[self.index]
    }

    /// Whether the written transitions lead from a state to the condition, whatever their guards.
    pub(super) fn is_connected(&mut self, board: &mut Board<'_>, state: StateId) -> Result<bool, ModelError> {
        Ok(self.node(board, state, None)?.distance.is_finite())
    }

    pub(super) fn run(
        &mut self,
        board: &mut Board<'_>,
        start: StateId,
        budget: i64,
    ) -> Result<Option<Way>, ModelError> {
        let limit = self.work + budget;
        self.nodes = vec![self.node(board, start, None)?];
        self.seen = FxHashSet::from_iter([start]);
        let mut queue = BinaryHeap::from([self.waiting(0, 0)]);
        let mut best = 0;
        let mut tuned = FxHashSet::default();
        while self.nodes[best].distance > 0.0
            && self.work < limit
            && let Some(Reverse(Waiting { node: parent, returns, .. })) = queue.pop()
        {
            let distance = self.nodes[parent].distance;
            if distance.is_infinite() {
                continue;
            }
            for stem in self.stems(board, parent) {
                // A made-up value can break an expression that the SUT's own values never would.
                let Ok(Some(mut node)) = self.child(board, parent, stem) else { continue };
                // Where a number has moved the guard, a better one is sought.
                if node.distance != distance && distance < HOP && tuned.insert(stem) {
                    node = self.tuned(board, node);
                }
                if node.distance < self.nodes[best].distance {
                    best = self.nodes.len();
                }
                let is_nearer = node.distance < distance;
                self.nodes.push(node);
                queue.push(self.waiting(self.nodes.len() - 1, 0));
                if is_nearer {
                    break;
                }
            }
            self.work += 1;
            if returns < tuning::RETURNS {
                queue.push(self.waiting(parent, returns + 1));
            }
        }
        Ok(self.way_to(best))
    }

    fn waiting(&self, node: usize, returns: u32) -> Reverse<Waiting> {
        Reverse(Waiting { distance: self.nodes[node].distance.to_bits(), returns, depth: self.nodes[node].depth, node })
    }

    /// The inputs that have led to a node, the last first.
    fn path(&self, node: usize) -> impl Iterator<Item = &Intent> {
        let steps =
            std::iter::successors(self.nodes[node].came_by.as_ref(), |step| self.nodes[step.0].came_by.as_ref());
        steps.map(|step| &step.1)
    }

    fn way_to(&self, end: usize) -> Option<Way> {
        let node = &self.nodes[end];
        let mut intents = VecDeque::new();
        let extent = if node.distance == 0.0 {
            intents.extend(node.last.clone());
            Extent::Whole
        } else if node.depth >= tuning::PROMISING_DEPTH && end + tuning::PROMISING_NODES >= self.nodes.len() {
            Extent::Promising
        } else {
            return None;
        };
        self.path(end).for_each(|intent| intents.push_front(intent.clone()));
        Some(Way { intents, extent })
    }

    /// What brought the search here is tried first, and then what writes the variables of the condition.
    fn stems(&self, board: &mut Board<'_>, parent: usize) -> Vec<LabelId> {
        let mut stems = board.stems(self.nodes[parent].state);
        stems.shuffle(board.random);
        let earlier: Vec<_> = self.path(parent).take(tuning::REMEMBERED).map(|intent| intent.stem).collect();
        let is_there = self.nodes[parent].distance < HOP;
        stems.sort_by_cached_key(|&stem| {
            let writes = &self.drafter.kind(board, stem).writes;
            let is_telling = writes.iter().any(|access| self.condition().variables.contains(&access.variable));
            (earlier.iter().position(|&other| other == stem).unwrap_or(earlier.len()), !(is_there && is_telling))
        });
        let most = if is_there { tuning::BRANCHES } else { tuning::BRANCHES_ON_THE_WAY };
        stems.iter().copied().cycle().take(most.min(tuning::DRAWS_PER_STEM * stems.len())).collect()
    }

    fn child(&mut self, board: &mut Board<'_>, parent: usize, stem: LabelId) -> Result<Option<Node>, ModelError> {
        self.work += 1;
        let Node { state, last, depth, .. } = &self.nodes[parent];
        let is_shared = |value: &&Value| {
            board.random.random_bool(if value.as_int().is_some() { tuning::SAME_NUMBER } else { tuning::SAME_VALUE })
        };
        let shared: Vec<_> =
            last.iter().flat_map(|last| &last.values).filter(is_shared).map(Preferred::anywhere).collect();
        let Some(draft) = self.drafter.draw(board, *state, stem, &shared)? else { return Ok(None) };
        let after = draft.after(board.model);
        if !self.seen.insert(after) {
            return Ok(None);
        }
        let depth = depth + 1;
        let node = self.node(board, after, last.clone())?;
        Ok(Some(Node { came_by: Some((parent, draft.intent)), depth, ..node }))
    }

    /// The node with the integers of its input moved for as long as that brings it nearer, in steps that double.
    fn tuned(&mut self, board: &mut Board<'_>, mut node: Node) -> Node {
        let limit = self.work + tuning::TUNING;
        for parameter in 0..node.came_by.as_ref().map_or(0, |(_, intent)| intent.values.len()) {
            let mut step = 1i128;
            let mut directions_left = 2;
            while directions_left > 0 && node.distance > 0.0 && self.work < limit {
                match self.moved(board, &node, parameter, step) {
                    Some(next) if next.distance < node.distance => {
                        node = next;
                        step *= 2;
                        directions_left = 2;
                    }
                    _ if step.abs() > 1 => step = step.signum(),
                    _ => {
                        step = -step;
                        directions_left -= 1;
                    }
                }
            }
        }
        node
    }

    fn moved(&mut self, board: &mut Board<'_>, node: &Node, parameter: usize, by: i128) -> Option<Node> {
        let (parent, mut intent) = node.came_by.clone()?;
        intent.values[parameter] = Value::int(intent.values[parameter].as_int()? + by)?;
        self.work += 1;
        let draft = self.drafter.exactly(board, self.nodes[parent].state, intent).ok()??;
        let after = draft.after(board.model);
        let next = self.node(board, after, node.last.clone()).ok()?;
        Some(Node { came_by: Some((parent, draft.intent)), depth: node.depth, ..next })
    }

    /// The client that is fewest transitions from the condition, and how many those are. The hint's is preferred.
    fn nearest_client(
        &self,
        board: &mut Board<'_>,
        state: StateId,
        hint: Option<&Intent>,
    ) -> Option<(usize, ConnectionId)> {
        let outline = board.model.outline();
        let clients = if outline.has_clients { outline.connections.len() } else { 1 };
        let with_hops = |via| Some((self.hops[board.model.place_of(state, via).index()]?, via));
        let mut nearest: Vec<_> = (0..clients).map(ConnectionId::new).filter_map(with_hops).collect();
        let fewest = nearest.iter().min()?.0;
        nearest.retain(|client| client.0 == fewest);
        let hinted = hint.map(|hint| board.model.labels().connection(hint.stem));
        nearest.iter().find(|client| Some(client.1) == hinted).or_else(|| nearest.choose(board.random)).copied()
    }

    /// A state with its distance: hundreds for the transitions that are left, and the rest for the guard.
    fn node(&mut self, board: &mut Board<'_>, state: StateId, hint: Option<Intent>) -> Result<Node, ModelError> {
        let at = |distance, last| Node { state, came_by: None, depth: 0, distance, last };
        let Some((hops, via)) = self.nearest_client(board, state, hint.as_ref()) else {
            return Ok(at(f64::INFINITY, None));
        };
        let Some(kind) = self.condition().kind else {
            return Ok(at(HOP * hops as f64 + board.model.distance(state, self.index, via, &[]), None));
        };
        if hops > 0 {
            return Ok(at(HOP * hops as f64, None));
        }
        let labels = board.model.labels();
        let has_clients = board.model.outline().has_clients;
        let is_meant = |&stem: &LabelId| labels.kind(stem) == kind && (!has_clients || labels.connection(stem) == via);
        let Some(stem) = board.stems(state).into_iter().find(is_meant) else { return Ok(at(NO_ARGUMENTS, None)) };
        let Some(mut last) = self.drafter.intent(board, state, stem, &[])? else { return Ok(at(NO_ARGUMENTS, None)) };
        if let Some(hint) = hint
            && self.drafter.survey.kinds[kind].parameters.iter().all(|parameter| !parameter.is_offered)
        {
            last.values = hint.values;
        }
        let mut distance = board.model.distance(state, self.index, via, &last.values);
        if distance > 0.0 && !last.values.is_empty() {
            self.work += tuning::APPROACH;
            distance = board.model.approach(state, self.index, via, &mut last.values, board.random);
        }
        if distance == 0.0 && self.drafter.exactly(board, state, last.clone())?.is_none() {
            distance = REFUSED;
        }
        Ok(at(distance, Some(last)))
    }
}
