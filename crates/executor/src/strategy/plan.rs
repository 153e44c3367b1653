//! The way to the nearest target: forced if it can be, and by the best chance if not.

use std::{cmp::Reverse, collections::BinaryHeap};

use indexmap::IndexSet;
use joust_core::{Action, Arena, Automaton, LabelId, ModelError, NodeId, Solution};
use joust_model::Frontier;
use rustc_hash::FxBuildHasher;

use super::{
    Board,
    budget::{Budget, Effort},
    map::{Edge, Map},
};

/// A search starts this small, so that a target next door costs no scan of the model.
const FIRST_RADIUS: usize = 32;

/// How the seeker values an edge.
pub(super) trait Terrain {
    fn is_target(&self, board: &Board<'_>, map: &Map, edge: &Edge) -> bool;

    /// `None` for an edge that is no longer counted on.
    fn cost(&self, board: &Board<'_>, map: &Map, from: NodeId, edge: &Edge) -> Option<f32>;
}

/// What to do in one node. Plans that are forced sort before those that are not.
#[derive(Clone, Copy, Debug)]
pub(super) struct Advice {
    pub needs_luck: bool,
    pub cost: f32,
    /// The input to send, or the output that waiting should bring.
    pub edge: Edge,
    /// The edge is where the plan ends.
    pub is_last: bool,
}

pub(super) struct Plan {
    nodes: IndexSet<NodeId, FxBuildHasher>,
    advice: Vec<Option<Advice>>,
    /// The search ended with nothing left to expand.
    pub is_whole: bool,
    /// An expression that failed in a state that the search came by.
    pub error: Option<ModelError>,
}

impl Plan {
    pub(super) fn advice(&self, node: NodeId) -> Option<Advice> {
        self.advice[self.nodes.get_index_of(&node)?]
    }

    /// Searches ever further around `roots`. Once it has looked at `enough` nodes, it settles for a
    /// plan that needs the SUT's help.
    pub(super) fn search(
        board: &mut Board<'_>,
        map: &mut Map,
        terrain: &impl Terrain,
        roots: &[NodeId],
        enough: usize,
    ) -> Result<Self, ModelError> {
        let budget = Budget::of(board);
        let mut plan = Self { nodes: IndexSet::default(), advice: Vec::new(), is_whole: false, error: None };
        let mut frontier = Frontier::default();
        let mut radius = FIRST_RADIUS;
        let mut expanded = Vec::new();
        let mut effort = 0;
        let mut has_target = false;
        for &root in roots {
            if plan.nodes.insert(root) {
                frontier.push(&**board.model, root, map.subsets.members(root));
            }
        }
        loop {
            while effort < radius
                && let Some(node) = frontier.pop()
            {
                match map.expand(board.model, node) {
                    Err(error) if node == roots[0] => return Err(error),
                    Err(error) => _ = plan.error.get_or_insert(error),
                    Ok(_) => expanded.push(node),
                }
                effort += match budget.effort {
                    Effort::Node => 1,
                    Effort::Move => map.subsets.members(node).len() * map.edges(node).len().max(1),
                };
                for edge in map.edges(node) {
                    has_target |= terrain.is_target(board, map, edge);
                    if plan.nodes.insert(edge.to) {
                        frontier.push(&**board.model, edge.to, map.subsets.members(edge.to));
                    }
                }
            }
            plan.advice = vec![None; plan.nodes.len()];
            if has_target {
                plan.solve(board, map, terrain, &expanded);
            }
            let best = roots.iter().filter_map(|&root| plan.advice(root)).map(|advice| advice.needs_luck).min();
            plan.is_whole = frontier.is_empty();
            if plan.is_whole
                || radius >= budget.search
                || best.is_some_and(|needs_luck| !needs_luck || radius >= enough)
            {
                return Ok(plan);
            }
            radius = (radius * 4).min(budget.search);
        }
    }

    fn solve(&mut self, board: &Board<'_>, map: &Map, terrain: &impl Terrain, expanded: &[NodeId]) {
        // In the game, every target edge leads to one extra state: the goal.
        let goal = NodeId::new(self.nodes.len());
        let local = |node: NodeId| NodeId::new(self.nodes.get_index_of(&node).unwrap_or_default());
        let end = |edge: &Edge| if terrain.is_target(board, map, edge) { goal } else { local(edge.to) };
        let mut game = Automaton::default();
        let mut incoming = vec![Vec::new(); goal.index() + 1];
        game.set_edges(goal, [(LabelId::DELTA, goal)]);
        for &node in expanded {
            let costed = map.edges(node).iter().map(|edge| (edge, terrain.cost(board, map, node, edge)));
            let edges: Vec<_> = costed.filter(|(edge, cost)| cost.is_some() || !edge.label.is_input()).collect();
            game.set_edges(local(node), edges.iter().map(|(edge, _)| (edge.label, end(edge))));
            for (edge, cost) in edges {
                incoming[end(edge).index()].extend(cost.map(|cost| (local(node), *edge, cost)));
            }
        }
        // Costs are positive, so their bits sort as they do.
        let mut queue = BinaryHeap::from([(Reverse(0f32.to_bits()), goal)]);
        let mut advice: Vec<Option<Advice>> = vec![None; goal.index() + 1];
        while let Some((Reverse(bits), node)) = queue.pop() {
            if advice[node.index()].is_some_and(|known| known.cost.to_bits() < bits) {
                continue;
            }
            for &(from, edge, cost) in &incoming[node.index()] {
                let cost = f32::from_bits(bits) + cost;
                if advice[from.index()].is_none_or(|known| cost < known.cost) {
                    advice[from.index()] = Some(Advice { needs_luck: true, cost, edge, is_last: node == goal });
                    queue.push((Reverse(cost.to_bits()), from));
                }
            }
        }
        let forced = Solution::forced(&Arena::new(&game, board.settings.policy), &[goal]);
        for &node in expanded {
            let (action, Some(rank)) = (forced.action(local(node)), forced.rank(local(node))) else { continue };
            let is_chosen = |edge: &&Edge| match action {
                Action::Input(input) => edge.label == input,
                _ => !edge.label.is_input(),
            };
            let edge = map.edges(node).iter().filter(is_chosen).min_by_key(|edge| forced.rank(end(edge)));
            if let Some(&edge) = edge {
                let forced = Advice { needs_luck: false, cost: rank as f32, edge, is_last: end(&edge) == goal };
                advice[local(node).index()] = Some(forced);
            }
        }
        self.advice = advice;
    }
}
