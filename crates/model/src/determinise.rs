//! The suspension automaton of a specification, or as much of it as a budget allows.

use joust_core::{Automaton, Inputs, LabelId, MAX_EDGES, MAX_NODES, ModelError, NodeId, Subsets};

use crate::{Frontier, StateSpace, Suspension};

const AHEAD: usize = 64;

/// A suspension automaton, with the model states behind each of its states.
pub struct Determinised {
    pub automaton: Automaton,
    pub subsets: Subsets,
    /// States past the budget, sorted. Each has only a δ loop, so no strategy counts on it.
    unexplored: Vec<NodeId>,
    sampled: bool,
}

impl Determinised {
    /// Expands states until none is left or `budget` of them are known.
    pub fn explore(model: &mut Suspension, inputs: Inputs, budget: usize) -> Result<Self, ModelError> {
        let mut subsets = Subsets::new(inputs);
        let mut automaton = Automaton::default();
        let mut frontier = Frontier::default();
        let initial = subsets.initial(model)?;
        frontier.push(&**model, initial, subsets.members(initial));
        let mut edges = Vec::new();
        let mut total = 0;
        let mut sampled = false;
        let most_members = match model.state_space() {
            StateSpace::Finite => usize::MAX,
            StateSpace::WithData => budget.saturating_mul(8),
        };
        while subsets.count() <= budget.min(MAX_NODES)
            && subsets.total_members() <= most_members
            && total <= MAX_EDGES
            && let Some(node) = frontier.pop()
        {
            let known = subsets.count();
            // Without data, nodes are expanded in the order of their numbers.
            if node.index().is_multiple_of(AHEAD) {
                let next = (node.index()..known).take(AHEAD).map(|index| subsets.members(NodeId::new(index))[0]);
                model.prefetch(&next.collect::<Vec<_>>());
            }
            sampled |= !subsets.expand(model, node, |label, to, _| edges.push((label, to)))?;
            total += edges.len();
            automaton.set_edges(node, edges.drain(..));
            for found in (known..subsets.count()).map(NodeId::new) {
                frontier.push(&**model, found, subsets.members(found));
            }
        }
        let mut unexplored: Vec<_> = std::iter::from_fn(|| frontier.pop()).collect();
        unexplored.sort_unstable();
        for &node in &unexplored {
            automaton.set_edges(node, [(LabelId::DELTA, node)]);
        }
        automaton.name_labels(|label| model.label_name(label));
        Ok(Self { automaton, subsets, unexplored, sampled })
    }

    /// Whether the automaton is the whole model.
    pub fn is_complete(&self) -> bool {
        self.unexplored.is_empty() && !self.sampled
    }

    pub fn is_explored(&self, node: NodeId) -> bool {
        self.unexplored.binary_search(&node).is_err()
    }

    /// A state's own name, or `{a, b}` for a set.
    pub fn name(&self, model: &Suspension, node: NodeId) -> String {
        match self.subsets.members(node) {
            [only] => model.state_name(*only),
            several => {
                let names: Vec<_> = several.iter().map(|&state| model.state_name(state)).collect();
                format!("{{{}}}", names.join(", "))
            }
        }
    }
}
