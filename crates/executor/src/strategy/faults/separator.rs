//! Adaptive tests that tell two states apart. With nondeterminism that is a game of its own.

use indexmap::IndexSet;
use joust_core::{Action, Arena, Automaton, LabelId, NodeId, Policy, Solution};
use rustc_hash::{FxBuildHasher, FxHashMap};

use super::machine::{Echo, Machine};

/// The most pairs of states that one game looks at.
const MAX_PAIRS: usize = 4096;

/// The true state, and the one to be ruled out.
type Pair = (usize, usize);

#[derive(Default)]
pub(super) struct Separator {
    /// An exchange whose action wins, or `None` if the SUT can keep the two looking alike.
    known: FxHashMap<Pair, Option<usize>>,
}

impl Separator {
    /// An exchange of `truth` whose action, whatever the SUT answers, brings the refutation nearer.
    pub(super) fn next(&mut self, machine: &Machine, truth: usize, other: usize) -> Option<usize> {
        let mut budget = 4;
        while !self.known.contains_key(&(truth, other)) {
            if self.solve(machine, (truth, other), budget) || budget >= MAX_PAIRS {
                self.known.entry((truth, other)).or_insert(None);
            }
            budget *= 4;
        }
        self.known[&(truth, other)]
    }

    /// The machine has lost an exchange that a strategy may count on.
    pub(super) fn invalidate(&mut self) {
        self.known.retain(|_, found| found.is_none());
    }

    /// Tells whether the game was played on all pairs that `start` leads to.
    fn solve(&mut self, machine: &Machine, start: Pair, budget: usize) -> bool {
        #[derive(Clone, Copy, PartialEq, Eq, Hash)]
        enum Position {
            Refuted,
            Lost,
            Tester(Pair),
            /// The tester has chosen the action of this exchange.
            Sut(Pair, usize),
        }
        let mut positions =
            IndexSet::<_, FxBuildHasher>::from_iter([Position::Refuted, Position::Lost, Position::Tester(start)]);
        let mut game = Automaton::default();
        let mut pairs = 0;
        let mut next = 0;
        while let Some(&position) = positions.get_index(next) {
            let mut node = |position| NodeId::new(positions.insert_full(position).0);
            // Waiting gets the tester nowhere in this game: a wait of the machine is one of its inputs.
            let mut edges = vec![(LabelId::DELTA, NodeId::new(next))];
            match position {
                Position::Tester(pair) => {
                    pairs += 1;
                    let mut last = None;
                    for (index, exchange) in machine.choices(pair.0) {
                        if pairs > budget {
                            break;
                        }
                        if last.replace(exchange.action) != Some(exchange.action) {
                            edges.push((LabelId::new(index, true), node(Position::Sut(pair, index))));
                        }
                    }
                }
                Position::Sut((truth, other), first) => {
                    edges.clear();
                    for (index, exchange) in
                        machine.choices(truth).filter(|choice| choice.1.action == machine.exchanges[first].action)
                    {
                        let follows = |at: Option<usize>| {
                            exchange.to.zip(at).filter(|pair| pair.0 != pair.1).map_or(Position::Lost, Position::Tester)
                        };
                        let to = match machine.echo(other, index) {
                            Echo::Differs => Position::Refuted,
                            Echo::Unknown => Position::Lost,
                            Echo::Stays => follows(Some(other)),
                            Echo::Same(same) => follows(machine.exchanges[same].to),
                        };
                        edges.push((LabelId::new(index, false), node(to)));
                    }
                }
                Position::Refuted | Position::Lost => {}
            }
            game.set_edges(NodeId::new(next), edges);
            next += 1;
        }
        let solution = Solution::forced(&Arena::new(&game, Policy::InputEager), &[NodeId::new(0)]);
        for (index, position) in positions.iter().enumerate() {
            match (position, solution.action(NodeId::new(index))) {
                // An older answer stays, so that following answers never goes in a circle.
                (Position::Tester(pair), Action::Input(input)) => _ = self.known.entry(*pair).or_insert(input.index()),
                (Position::Tester(pair), _) if pairs <= budget => _ = self.known.entry(*pair).or_insert(None),
                _ => {}
            }
        }
        pairs <= budget
    }
}
