//! Reachability games, solved by an attractor in time linear in the automaton.

use std::collections::VecDeque;

use crate::{Action, Arena, Automaton, LabelId, NodeId, Policy};

const LOST: u32 = u32::MAX;

/// A winning region, with a strategy that is shortest in the worst case.
#[derive(Clone, Debug)]
pub struct Solution {
    cells: Vec<Cell>,
}

/// All that the attractor keeps of a state, together, so that an edge costs one cache miss.
#[derive(Clone, Copy, Debug)]
struct Cell {
    rank: u32,
    /// Outputs, δ apart, that do not yet lead into the region.
    open_outputs: u32,
    /// The first input found to lead into the region; τ for none.
    input: LabelId,
    open_delta: bool,
    admits_inputs: bool,
    choice: Choice,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Choice {
    Stop,
    Wait,
    Send,
    Reset,
}

impl Solution {
    /// Where the tester can force a visit to `goal`, whatever the SUT does.
    ///
    /// The input-fair game has the region of the input-eager one; its ranks count no lost race.
    pub fn forced(arena: &Arena<'_>, goal: &[NodeId]) -> Self {
        let eager = arena.policy.counts_on_inputs();
        Self::attract(arena, goal, |cell, _| {
            if cell.open_outputs == 0 && !cell.open_delta {
                Some(Choice::Wait)
            } else {
                (cell.input.is_input() && (eager || cell.open_outputs == 0)).then_some(Choice::Send)
            }
        })
    }

    /// Where the tester can reach `goal` if the SUT helps.
    pub fn cooperative(arena: &Arena<'_>, goal: &[NodeId]) -> Self {
        Self::attract(arena, goal, |cell, label| {
            if label.is_input() { cell.admits_inputs.then_some(Choice::Send) } else { Some(Choice::Wait) }
        })
    }

    fn attract(arena: &Arena<'_>, goal: &[NodeId], wins: impl Fn(&Cell, LabelId) -> Option<Choice>) -> Self {
        let automaton = arena.automaton;
        let cell = |node| {
            let open_delta = automaton.step(node, LabelId::DELTA).is_some();
            Cell {
                rank: LOST,
                open_outputs: automaton.out(node).len() as u32 - u32::from(open_delta),
                input: LabelId::TAU,
                open_delta,
                admits_inputs: arena.admits_inputs(node),
                choice: Choice::Stop,
            }
        };
        let mut cells: Vec<_> = automaton.nodes().map(cell).collect();
        let predecessors = Predecessors::of(automaton);
        let mut layer = Vec::new();
        for &node in goal {
            if std::mem::replace(&mut cells[node.index()].rank, 0) == LOST {
                layer.push(node);
            }
        }
        let mut rank = 0;
        let mut incoming = Vec::new();
        while !layer.is_empty() {
            rank += 1;
            // Gathering a layer's edges first lets their cache misses overlap.
            incoming.clear();
            layer.drain(..).for_each(|node| incoming.extend_from_slice(predecessors.at(node)));
            for &(label, from) in &incoming {
                let cell = &mut cells[from.index()];
                if cell.rank != LOST {
                    continue;
                }
                if label == LabelId::DELTA {
                    cell.open_delta = false;
                } else if label.is_output() {
                    cell.open_outputs -= 1;
                } else if !cell.input.is_input() {
                    cell.input = label;
                }
                if let Some(choice) = wins(cell, label) {
                    cell.rank = rank;
                    cell.choice = choice;
                    layer.push(from);
                }
            }
            if arena.resettable && cells[Automaton::INITIAL.index()].rank == rank - 1 {
                for cell in cells.iter_mut().filter(|cell| cell.rank == LOST) {
                    cell.rank = rank;
                    cell.choice = Choice::Reset;
                }
            }
        }
        Self { cells }
    }

    /// Whether the initial state is in the region.
    pub fn is_winning(&self) -> bool {
        self.rank(Automaton::INITIAL).is_some()
    }

    /// The most steps that the strategy takes from a state of the region.
    pub fn rank(&self, node: NodeId) -> Option<usize> {
        let rank = self.cells[node.index()].rank;
        (rank != LOST).then_some(rank as usize)
    }

    /// The strategy. It stops in the goal and outside the region.
    pub fn action(&self, node: NodeId) -> Action {
        let cell = &self.cells[node.index()];
        match cell.choice {
            Choice::Stop => Action::Stop,
            Choice::Wait => Action::Theta,
            Choice::Send => Action::Input(cell.input),
            Choice::Reset => Action::Reset,
        }
    }

    /// The states of the region.
    pub fn region(&self) -> impl Iterator<Item = NodeId> {
        (0..self.cells.len()).map(NodeId::new).filter(|&node| self.rank(node).is_some())
    }

    /// The states that plays of the strategy visit, in the order they are met.
    pub fn visited<'a>(&'a self, arena: &Arena<'a>) -> impl Iterator<Item = NodeId> + use<'a> {
        let arena = *arena;
        let mut seen = vec![false; self.cells.len()];
        let mut waiting = VecDeque::from([Automaton::INITIAL]);
        seen[Automaton::INITIAL.index()] = true;
        std::iter::from_fn(move || {
            let node = waiting.pop_front()?;
            let targets = arena.successors(node, self.action(node)).into_iter().map(|edge| edge.1);
            waiting.extend(targets.filter(|to| !std::mem::replace(&mut seen[to.index()], true)));
            Some(node)
        })
    }

    /// Whether a lost race can leave the region, so that an input-fair tester must reset to retry.
    pub fn retries_need_reset(&self, arena: &Arena<'_>) -> bool {
        let stranded = |node: NodeId| self.rank(node).is_none() || self.action(node) == Action::Reset;
        arena.policy == Policy::InputFair
            && self.is_winning()
            && arena.automaton.nodes().any(stranded)
            && self.visited(arena).any(stranded)
    }

    /// Where the SUT can turn away from the shortest `cooperative` play in a state that this
    /// solution does not win: the state, and the output or δ that it can choose there.
    pub fn escapes(&self, cooperative: &Self, arena: &Arena<'_>) -> Vec<(NodeId, LabelId)> {
        let mut escapes = Vec::new();
        let mut node = Automaton::INITIAL;
        while let (None, Some(rank)) = (self.rank(node), cooperative.rank(node)) {
            let mut successors = arena.successors(node, cooperative.action(node));
            if arena.policy.counts_on_inputs() && successors.iter().any(|edge| edge.0.is_input()) {
                successors.retain(|edge| edge.0.is_input());
            }
            let closer = |to: NodeId| cooperative.rank(to).is_some_and(|next| next < rank);
            let Some(&(hoped, next)) = successors.iter().find(|edge| closer(edge.1)) else { break };
            let lost = |edge: &&(LabelId, NodeId)| edge.0 != hoped && !edge.0.is_input() && self.rank(edge.1).is_none();
            escapes.extend(successors.iter().filter(lost).map(|edge| (node, edge.0)));
            node = next;
        }
        escapes
    }
}

/// The incoming edges of every state, in one array.
struct Predecessors {
    starts: Vec<u32>,
    edges: Vec<(LabelId, NodeId)>,
}

impl Predecessors {
    fn of(automaton: &Automaton) -> Self {
        let mut starts = vec![0; automaton.nodes().len() + 1];
        for node in automaton.nodes() {
            automaton.edges(node).iter().for_each(|edge| starts[edge.1.index()] += 1);
        }
        let mut total = 0;
        for start in &mut starts {
            total += *start;
            *start = total;
        }
        let mut edges = vec![(LabelId::TAU, Automaton::INITIAL); total as usize];
        for node in automaton.nodes() {
            for &(label, to) in automaton.edges(node).iter().rev() {
                starts[to.index()] -= 1;
                edges[starts[to.index()] as usize] = (label, node);
            }
        }
        Self { starts, edges }
    }

    fn at(&self, node: NodeId) -> &[(LabelId, NodeId)] {
        &self.edges[self.starts[node.index()] as usize..self.starts[node.index() + 1] as usize]
    }
}
