//! The search for a way to one condition: in the model, best first, by the distance that is left.
//! So a queue of 40 is filled in about 40 tries.

use std::{cmp::Reverse, collections::BinaryHeap};

use joust_core::{ConnectionId, LabelId, ModelError, StateId};
use joust_model::{Condition, Value};
use rand::{
    RngExt,
    seq::{IndexedRandom, SliceRandom},
};
use rustc_hash::FxHashSet;

use super::compose::{Composer, Wish};
use crate::strategy::{Board, foresight::Intent};

/// The inputs that are tried in one state before the search turns to the next best.
const BRANCHES: usize = 8;
/// A way that is this long and still gets nearer is taken as far as it goes.
const PROMISING: usize = 30;
/// The distance of one transition between written states. A guard's is always less.
const HOP: f64 = 100.0;
/// The most work for tuning the numbers of one input.
const TUNING: i64 = 100;

pub(super) struct Node {
    state: StateId,
    pub came_by: Option<(usize, Intent)>,
    depth: usize,
    pub distance: f64,
    /// The input that comes nearest to meeting the condition here.
    pub last: Option<Intent>,
}

pub(super) struct Search<'a> {
    pub index: usize,
    pub condition: &'a Condition,
    pub hops: Vec<Option<usize>>,
    pub nodes: Vec<Node>,
    pub work: i64,
}

impl Search<'_> {
    /// The node at which the condition is met, or else the end of a promising way.
    pub(super) fn run(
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
        let mut tuned = FxHashSet::default();
        while self.nodes[best].distance > 0.0
            && self.work < budget
            && let Some(Reverse((bits, expansions, depth, parent))) = queue.pop()
        {
            if self.nodes[parent].distance.is_infinite() {
                continue;
            }
            for stem in self.stems(board, composer, parent) {
                // A made-up value can break an expression that the SUT's own values never would.
                let Ok(Some(mut node)) = self.child(board, composer, parent, stem, &mut seen) else { continue };
                // Where a number has moved the guard, a better one is sought.
                let has_moved = node.distance != self.nodes[parent].distance && self.nodes[parent].distance < HOP;
                if has_moved && tuned.insert(stem) {
                    node = self.tuned(board, composer, node);
                }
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
        let is_there = node.distance < HOP;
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

    /// The node with the integers of its input moved for as long as that brings it nearer, in steps that double.
    fn tuned(&mut self, board: &mut Board<'_>, composer: &mut Composer, mut node: Node) -> Node {
        let limit = self.work + TUNING;
        for parameter in 0..node.came_by.as_ref().map_or(0, |(_, intent)| intent.values.len()) {
            let (mut step, mut misses) = (1i128, 0);
            while misses < 2 && node.distance > 0.0 && self.work < limit {
                match self.moved(board, composer, &node, parameter, step) {
                    Some(next) if next.distance < node.distance => (node, step, misses) = (next, 2 * step, 0),
                    _ if step.abs() > 1 => step = step.signum(),
                    _ => (step, misses) = (-step, misses + 1),
                }
            }
        }
        node
    }

    fn moved(
        &mut self,
        board: &mut Board<'_>,
        composer: &mut Composer,
        node: &Node,
        parameter: usize,
        by: i128,
    ) -> Option<Node> {
        let (parent, mut intent) = node.came_by.clone()?;
        intent.values[parameter] = Value::int(intent.values[parameter].as_int()? + by)?;
        self.work += 1;
        let candidate = Composer::check(board, self.nodes[parent].state, intent).ok()??;
        let next = self.node(board, composer, candidate.foresight.after, node.last.clone()).ok()?;
        Some(Node { came_by: Some((parent, candidate.intent)), depth: node.depth, ..next })
    }

    /// A state with its distance: hundreds for the transitions that are left, and the rest for the guard.
    pub(super) fn node(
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
            nearest.extend(self.hops[board.model.place_of(state, via).index()].map(|hops| (hops, via)));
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
        node.distance = HOP * hops as f64;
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
