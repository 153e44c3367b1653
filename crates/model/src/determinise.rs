//! The suspension automaton of a specification, or as much of it as a budget allows.

use std::collections::BTreeMap;

use indexmap::IndexSet;
use joust_core::{Automaton, Inputs, LabelId, MAX_EDGES, MAX_NODES, ModelError, NodeId, Subsets};
use rustc_hash::FxHashMap;

use crate::{Frontier, StateSpace, Suspension};

const AHEAD: usize = 64;

/// Of one state of a test case.
pub type TestEdges = Vec<(LabelId, Option<usize>)>;

/// Where a label leads that a sample of the moves may lack.
fn unlisted_step(
    model: &mut Suspension,
    subsets: &mut Subsets,
    node: NodeId,
    label: LabelId,
) -> Result<Option<NodeId>, ModelError> {
    let mut moves = Vec::new();
    for &state in subsets.members(node) {
        if label.is_input() && !model.allows(state, label)? {
            return Ok(None);
        }
        model.after(state, label, &mut moves)?;
    }
    let mut targets: Vec<_> = moves.iter().map(|step| step.to).collect();
    targets.sort_unstable();
    targets.dedup();
    model.settle(&mut targets, &mut Vec::new())?;
    if targets.is_empty() { Ok(None) } else { subsets.node(&targets).map(Some) }
}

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

    /// The part that some test cases go through, with an exact edge for each of their labels. A test has a
    /// list of edges for each state, to another state or to a verdict, and starts in the state that comes with it.
    pub fn along(model: &mut Suspension, tests: &[(usize, Vec<TestEdges>)]) -> Result<Automaton, ModelError> {
        let mut subsets = Subsets::new(Inputs::Shared);
        let initial = subsets.initial(model)?;
        let mut edges = FxHashMap::<NodeId, BTreeMap<LabelId, NodeId>>::default();
        let mut reached: IndexSet<_> = tests.iter().enumerate().map(|(test, own)| (test, own.0, initial)).collect();
        let mut next = 0;
        while let Some(&(test, state, node)) = reached.get_index(next) {
            next += 1;
            if subsets.count() > MAX_NODES {
                return Err(ModelError::Limit { what: "states made by determinisation", limit: MAX_NODES });
            }
            let own = edges.entry(node).or_default();
            if own.is_empty() {
                subsets.expand(model, node, |label, to, _| _ = own.insert(label, to))?;
            }
            for &(label, target) in tests[test].1.get(state).into_iter().flatten() {
                if !own.contains_key(&label)
                    && let Some(to) = unlisted_step(model, &mut subsets, node, label)?
                {
                    own.insert(label, to);
                }
                reached.extend(own.get(&label).zip(target).map(|(&to, target)| (test, target, to)));
            }
        }
        let mut automaton = Automaton::default();
        for node in (0..subsets.count()).map(NodeId::new) {
            automaton.set_edges(node, edges.remove(&node).unwrap_or_else(|| [(LabelId::DELTA, node)].into()));
        }
        // A state that nothing leads to makes the labels known that only lead to `fail`.
        let apart = NodeId::new(subsets.count());
        let named = tests.iter().flat_map(|test| &test.1).flatten().map(|edge| (edge.0, apart));
        automaton.set_edges(apart, named.collect::<BTreeMap<_, _>>());
        automaton.name_labels(|label| model.label_name(label));
        Ok(automaton)
    }

    /// Whether the automaton is the whole model.
    pub fn is_complete(&self) -> bool {
        self.unexplored.is_empty() && !self.sampled
    }

    /// Whether some state has more moves than were listed.
    pub fn is_sampled(&self) -> bool {
        self.sampled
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
