//! Candidates from the shortest routes of a specification without data.

use std::{cmp::Reverse, collections::BinaryHeap};

use joust_core::{LabelId, ModelError, NodeId, Policy};
use joust_model::Suspension;
use rustc_hash::FxHashMap;

use crate::strategy::{
    map::Map,
    scenario::{Scenario, Sequence, Unit},
};

/// Every pair of points is bridged only in a trace up to this long.
const SHORT: usize = 48;
/// The nodes that one search for a route may look at.
const BUDGET: usize = 200_000;

/// Which ends of a trace a route is sought to.
#[derive(Clone, Copy)]
pub(super) enum Suffixes {
    /// Each twice as long as the one before.
    Few,
    Many,
}

pub(super) struct Router {
    map: Map,
    policy: Policy,
}

/// For each node, the one before it on a shortest route, and the instruction between them.
struct Routes(FxHashMap<NodeId, Option<(NodeId, Option<LabelId>)>>);

impl Routes {
    fn to(&self, node: NodeId) -> Option<Vec<Unit>> {
        let steps = std::iter::successors(*self.0.get(&node)?, |(before, _)| self.0[before]);
        let mut route: Vec<_> = steps.filter_map(|(_, instruction)| instruction).map(Unit::of).collect();
        route.reverse();
        Some(route)
    }
}

/// Those that are shorter than the sequence, shortest first.
fn shortest_first(sequence: &Sequence, mut candidates: Vec<Sequence>) -> Vec<Sequence> {
    let length = |sequence: &Sequence| (sequence.sendings().count(), sequence.units.len());
    candidates.retain(|candidate| length(candidate) < length(sequence));
    candidates.sort_by_cached_key(length);
    candidates
}

impl Router {
    pub(super) fn new(policy: Policy) -> Self {
        Self { map: Map::new(), policy }
    }

    fn node_before(&mut self, scenario: &Scenario, index: usize) -> Result<NodeId, ModelError> {
        self.map.subsets.node(scenario.sequence.units.get(index).map_or(&scenario.end, |unit| &unit.from))
    }

    /// The shortest way to each of the last steps.
    pub(super) fn shortcuts(
        &mut self,
        model: &mut Suspension,
        scenario: &Scenario,
        suffixes: Suffixes,
    ) -> Result<Vec<Sequence>, ModelError> {
        let sequence = &scenario.sequence;
        let initial = self.map.subsets.initial(model)?;
        let routes = self.routes_from(model, initial);
        let lengths = std::iter::successors(Some(0), |&length: &usize| match suffixes {
            Suffixes::Few => Some((2 * length).max(1)),
            Suffixes::Many => Some(length + 1 + length / 6),
        });
        let mut candidates = Vec::new();
        for start in lengths.map_while(|length| sequence.units.len().checked_sub(length)) {
            candidates
                .extend(routes.to(self.node_before(scenario, start)?).map(|route| sequence.spliced(0..start, &route)));
        }
        Ok(shortest_first(sequence, candidates))
    }

    /// The trace with a stretch replaced by the shortest way between its ends; for a loop, by nothing.
    pub(super) fn bridges(&mut self, model: &mut Suspension, scenario: &Scenario) -> Result<Vec<Sequence>, ModelError> {
        let sequence = &scenario.sequence;
        let mut candidates = Vec::new();
        if sequence.units.len() > SHORT {
            return Ok(candidates);
        }
        for start in 0..sequence.units.len() {
            let from = self.node_before(scenario, start)?;
            let routes = self.routes_from(model, from);
            for end in start + 1..=sequence.units.len() {
                candidates.extend(
                    routes.to(self.node_before(scenario, end)?).map(|route| sequence.spliced(start..end, &route)),
                );
            }
        }
        Ok(shortest_first(sequence, candidates))
    }

    fn routes_from(&mut self, model: &mut Suspension, start: NodeId) -> Routes {
        let mut routes = Routes(FxHashMap::default());
        let mut queue = BinaryHeap::from([Reverse((0, start, None))]);
        while routes.0.len() < BUDGET
            && let Some(Reverse((cost, node, came_by))) = queue.pop()
        {
            if routes.0.contains_key(&node) || self.map.expand(model, node).is_err() {
                continue;
            }
            routes.0.insert(node, came_by);
            let edges = self.map.edges(node);
            let is_open = self.map.is_open(node);
            let has_say = edges.last().is_some_and(|edge| edge.label.is_input());
            for edge in edges.iter().filter(|edge| !edge.label.is_input() || self.map.admits_inputs(node, self.policy))
            {
                let price: u64 = if edge.label.is_input() {
                    100
                } else if is_open {
                    60
                } else {
                    1
                };
                queue.push(Reverse((cost + price, edge.to, Some((node, has_say.then_some(edge.label))))));
            }
        }
        routes
    }
}
