//! Plays, strategies and their outcomes.

use std::{collections::BTreeSet, hash::Hash};

use crate::{Action, Arena, Automaton, GameState, LabelId, NodeId, Player};

/// Both players' proposals, and the state that came of them.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub struct Round {
    /// What the tester proposed.
    pub action: Action,
    /// What the SUT proposed.
    pub output: LabelId,
    /// Where the game went.
    pub state: GameState,
}

/// A finite prefix of a play.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Play {
    rounds: Vec<Round>,
}

impl Play {
    /// The rounds after the initial state.
    pub fn rounds(&self) -> &[Round] {
        &self.rounds
    }

    /// The last state.
    pub fn state(&self) -> GameState {
        self.rounds.last().map_or(Arena::INITIAL, |round| round.state)
    }

    /// The labels that were carried out since the last reset.
    pub fn trace(&self) -> Vec<LabelId> {
        let start = self.rounds.iter().rposition(|round| round.action == Action::Reset);
        let label = |round: &Round| match (round.state, round.action) {
            (GameState::At(_, Player::Sut), _) => Some(round.output),
            (GameState::At(..), Action::Input(input)) => Some(input),
            _ => None,
        };
        self.rounds[start.unwrap_or(0)..].iter().filter_map(label).collect()
    }

    /// Whether the play has visited the goal.
    pub fn is_winning(&self, goal: &[NodeId]) -> bool {
        let mut states = self.rounds.iter().map(|round| round.state).chain([Arena::INITIAL]);
        states.any(|state| matches!(state, GameState::At(node, _) if goal.contains(&node)))
    }

    /// Whether every input that was proposed in a state was also taken there.
    pub fn is_input_fair(&self) -> bool {
        let mut proposed = BTreeSet::new();
        let mut taken = BTreeSet::new();
        let mut from = Arena::INITIAL;
        for round in &self.rounds {
            if let (GameState::At(node, _), Action::Input(input)) = (from, round.action) {
                proposed.insert((node, input));
                if matches!(round.state, GameState::At(_, Player::Tester)) {
                    taken.insert((node, input));
                }
            }
            from = round.state;
        }
        proposed == taken
    }
}

/// A strategy of the tester, which may look at all of the play so far.
pub trait Strategy {
    /// The proposal after a play. It must be enabled in the play's last state.
    fn choose(&self, automaton: &Automaton, play: &Play) -> Action;
}

/// A strategy that looks at the trace alone, and keeps a summary of it.
///
/// Traces with the same summary and state share one subtree in a test case.
pub trait TraceBased {
    /// What the strategy remembers of a trace.
    type Memory: Clone + Eq + Hash;

    /// The summary of the empty trace.
    fn start(&self) -> Self::Memory;

    /// The summary after one more label.
    fn advance(&self, memory: &Self::Memory, label: LabelId) -> Self::Memory;

    /// The proposal after a trace that ends in `node`.
    fn act(&self, memory: &Self::Memory, node: NodeId) -> Action;
}

impl<S: TraceBased> Strategy for S {
    fn choose(&self, _: &Automaton, play: &Play) -> Action {
        let GameState::At(node, _) = play.state() else { return Action::Stop };
        let memory = play.trace().into_iter().fold(self.start(), |seen, l| self.advance(&seen, l));
        self.act(&memory, node)
    }
}

/// *Outc*(σ₁) against every SUT: each play up to its stop, or cut off after `rounds` rounds.
///
/// Their number is exponential in `rounds`; [`crate::Solution`] decides games of any size.
pub fn outcomes(arena: &Arena<'_>, strategy: &impl Strategy, rounds: usize) -> Vec<Play> {
    let mut open = vec![Play::default()];
    let mut done = Vec::new();
    while let Some(play) = open.pop() {
        if play.rounds.len() == rounds || play.state() == GameState::Stopped {
            done.push(play);
            continue;
        }
        let action = strategy.choose(arena.automaton, &play);
        for output in arena.sut_actions(play.state()) {
            for state in arena.moves(play.state(), action, output) {
                let mut longer = play.clone();
                longer.rounds.push(Round { action, output, state });
                open.push(longer);
            }
        }
    }
    done
}

/// *T*σ: the non-empty traces of a strategy's outcomes, up to `rounds` long.
pub fn trace_set(arena: &Arena<'_>, strategy: &impl Strategy, rounds: usize) -> BTreeSet<Vec<LabelId>> {
    let traces = outcomes(arena, strategy, rounds).into_iter().map(|play| play.trace());
    traces.flat_map(|trace| (1..=trace.len()).map(move |end| trace[..end].to_vec())).collect()
}
