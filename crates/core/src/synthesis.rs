//! Test case generation as strategy synthesis.

use rustc_hash::FxHashSet;

use crate::{Action, Arena, Automaton, InvalidTest, LabelId, NodeId, Solution, TestCase, TraceBased};

/// A test that forces the goal where it can, and otherwise hopes for the SUT's help.
///
/// `slack` is how many steps it may take beyond the strategy's worst case, to recover from a lost
/// race or an unhelpful output. `None` means that no play reaches the goal.
pub fn test_for_goal(arena: &Arena<'_>, goal: &[NodeId], slack: usize) -> Result<Option<TestCase>, InvalidTest> {
    let arena = arena.with_reset(false);
    let solutions = [Solution::forced(&arena, goal), Solution::cooperative(&arena, goal)];
    let Some(rank) = solutions.iter().find_map(|solution| solution.rank(Automaton::INITIAL)) else {
        return Ok(None);
    };
    TestCase::from_strategy(&arena, &Bounded { solutions, steps: rank.saturating_add(slack) }).map(Some)
}

/// Plays the first solution that can still finish in the steps that are left.
struct Bounded {
    solutions: [Solution; 2],
    steps: usize,
}

impl TraceBased for Bounded {
    type Memory = usize;

    fn start(&self) -> usize {
        self.steps
    }

    fn advance(&self, left: &usize, _: LabelId) -> usize {
        left.saturating_sub(1)
    }

    fn act(&self, &left: &usize, node: NodeId) -> Action {
        let in_time = |solution: &&Solution| solution.rank(node).is_some_and(|rank| rank <= left);
        self.solutions.iter().find(in_time).map_or(Action::Stop, |solution| solution.action(node))
    }
}

/// Tests that together take every target that a play can reach, each along a shortest trace.
///
/// `targets` names what a transition covers. After its last target, a test observes the answer.
pub fn covering_suite<T: Eq + std::hash::Hash>(
    arena: &Arena<'_>,
    mut targets: impl FnMut(NodeId, LabelId) -> Vec<T>,
) -> Result<Vec<TestCase>, InvalidTest> {
    let automaton = arena.automaton;
    let playable = |node| if arena.admits_inputs(node) { automaton.edges(node) } else { automaton.out(node) };
    let mut parents = vec![None; automaton.nodes().len()];
    let mut order = vec![Automaton::INITIAL];
    let mut next = 0;
    let mut found = FxHashSet::default();
    let mut firsts = Vec::new();
    while let Some(&node) = order.get(next) {
        for &(label, to) in playable(node) {
            if to != Automaton::INITIAL && parents[to.index()].is_none() {
                parents[to.index()] = Some((node, label));
                order.push(to);
            }
            let known = found.len();
            found.extend(targets(node, label));
            if found.len() > known {
                firsts.push((node, label));
            }
        }
        next += 1;
    }
    // Deepest first: a long test covers the targets on its way for free.
    let mut covered = FxHashSet::default();
    let mut suite = Vec::new();
    for &last in firsts.iter().rev() {
        if targets(last.0, last.1).iter().all(|target| covered.contains(target)) {
            continue;
        }
        let path: Vec<_> = std::iter::successors(Some(last), |edge| parents[edge.0.index()]).collect();
        covered.extend(path.iter().flat_map(|&(node, label)| targets(node, label)));
        let trace = path.iter().rev().map(|edge| edge.1).collect();
        suite.push(TestCase::from_strategy(arena, &Along { trace })?);
    }
    suite.reverse();
    Ok(suite)
}

/// Follows one trace, and stops as soon as the SUT leaves it.
struct Along {
    trace: Vec<LabelId>,
}

impl TraceBased for Along {
    type Memory = Option<usize>;

    fn start(&self) -> Self::Memory {
        Some(0)
    }

    fn advance(&self, done: &Self::Memory, label: LabelId) -> Self::Memory {
        done.filter(|&done| self.trace.get(done) == Some(&label)).map(|done| done + 1)
    }

    fn act(&self, done: &Self::Memory, _: NodeId) -> Action {
        match done.map(|done| self.trace.get(done)) {
            Some(Some(&label)) if label.is_input() => Action::Input(label),
            Some(Some(_)) => Action::Theta,
            Some(None) if self.trace.last().is_some_and(|label| label.is_input()) => Action::Theta,
            _ => Action::Stop,
        }
    }
}
