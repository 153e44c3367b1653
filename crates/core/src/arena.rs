//! The game arena underlying a suspension automaton.

use std::{fmt, str::FromStr};

use crate::{Automaton, LabelId, NodeId};

/// The test assumption: who wins when an input and an output race.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Policy {
    /// The input always wins.
    InputEager,
    /// The output always wins.
    OutputEager,
    /// Either may win, every time.
    Nondeterministic,
    /// Either may win, but an input that is tried often enough does.
    #[default]
    InputFair,
}

impl Policy {
    /// The four assumptions of the paper.
    pub const ALL: [Self; 4] = [Self::InputEager, Self::OutputEager, Self::Nondeterministic, Self::InputFair];

    /// Whether a strategy may count on an input that races.
    pub fn counts_on_inputs(self) -> bool {
        matches!(self, Self::InputEager | Self::InputFair)
    }

    fn names(self) -> [&'static str; 2] {
        match self {
            Self::InputEager => ["input-eager", "ie"],
            Self::OutputEager => ["output-eager", "oe"],
            Self::Nondeterministic => ["nondeterministic", "nd"],
            Self::InputFair => ["input-fair", "if"],
        }
    }
}

impl fmt::Display for Policy {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.names()[0])
    }
}

/// Reads a name or its initials, in any letter case.
impl FromStr for Policy {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let plain = |name: &str| name.to_lowercase().replace(['-', '_', ' '], "");
        let is_named = |policy: &Self| policy.names().iter().any(|name| plain(name) == plain(text));
        Self::ALL.into_iter().find(is_named).ok_or_else(|| {
            format!("unknown policy `{text}`: use input-eager, output-eager, nondeterministic or input-fair")
        })
    }
}

/// What the tester proposes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub enum Action {
    /// Send an input.
    Input(LabelId),
    /// θ: wait for an output or for δ.
    Theta,
    /// End the test.
    Stop,
    /// Return to the initial state.
    Reset,
}

/// One of the two players.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Player {
    /// Player 1.
    Tester,
    /// Player 2.
    Sut,
}

/// A state of the arena.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum GameState {
    /// A state of the automaton, and whose action led there.
    At(NodeId, Player),
    /// ⊥: the tester has stopped.
    Stopped,
}

/// The concurrent game that a tester and a SUT play on a specification.
#[derive(Clone, Copy, Debug)]
pub struct Arena<'a> {
    pub(crate) automaton: &'a Automaton,
    pub(crate) policy: Policy,
    pub(crate) resettable: bool,
}

impl<'a> Arena<'a> {
    /// The state that every play starts in.
    pub const INITIAL: GameState = GameState::At(Automaton::INITIAL, Player::Tester);

    /// The arena without a reset.
    pub fn new(automaton: &'a Automaton, policy: Policy) -> Self {
        Self { automaton, policy, resettable: false }
    }

    /// The same arena, with or without a reset in every state.
    pub fn with_reset(self, resettable: bool) -> Self {
        Self { resettable, ..self }
    }

    /// Γ₁.
    pub fn tester_actions(&self, state: GameState) -> Vec<Action> {
        let GameState::At(node, _) = state else { return vec![Action::Stop] };
        let inputs = self.automaton.inputs(node).iter().map(|edge| Action::Input(edge.0));
        let reset = self.resettable.then_some(Action::Reset);
        inputs.chain([Action::Theta, Action::Stop]).chain(reset).collect()
    }

    /// Γ₂.
    pub fn sut_actions(&self, state: GameState) -> Vec<LabelId> {
        match state {
            GameState::At(node, _) => self.automaton.out(node).iter().map(|edge| edge.0).collect(),
            GameState::Stopped => self.automaton.labels().filter(|label| !label.is_input()).collect(),
        }
    }

    /// The states that can follow two proposals. There are none if either is not enabled.
    pub fn moves(&self, state: GameState, action: Action, output: LabelId) -> Vec<GameState> {
        let GameState::At(node, _) = state else {
            let enabled = action == Action::Stop && self.sut_actions(state).contains(&output);
            return Vec::from_iter(enabled.then_some(GameState::Stopped));
        };
        if output.is_input() {
            return Vec::new();
        }
        let Some(spoken) = self.automaton.step(node, output) else {
            return Vec::new();
        };
        let spoken = GameState::At(spoken, Player::Sut);
        match action {
            Action::Stop => vec![GameState::Stopped],
            Action::Reset => Vec::from_iter(self.resettable.then_some(Self::INITIAL)),
            Action::Theta => vec![spoken],
            Action::Input(input) if !input.is_input() => Vec::new(),
            Action::Input(input) => {
                let Some(taken) = self.automaton.step(node, input) else {
                    return Vec::new();
                };
                let taken = GameState::At(taken, Player::Tester);
                match self.policy {
                    _ if output == LabelId::DELTA => vec![taken],
                    Policy::InputEager => vec![taken],
                    Policy::OutputEager => vec![spoken],
                    Policy::Nondeterministic | Policy::InputFair => vec![taken, spoken],
                }
            }
        }
    }

    /// The transitions that can be carried out when the tester waits or sends, sorted by label.
    pub fn successors(&self, node: NodeId, action: Action) -> Vec<(LabelId, NodeId)> {
        let mut found = Vec::new();
        for &(output, _) in self.automaton.out(node) {
            for next in self.moves(GameState::At(node, Player::Tester), action, output) {
                match (next, action) {
                    (GameState::At(to, Player::Sut), _) => found.push((output, to)),
                    (GameState::At(to, _), Action::Input(input)) => found.push((input, to)),
                    _ => {}
                }
            }
        }
        found.sort_unstable();
        found.dedup();
        found
    }

    /// Whether some choice of the SUT lets an input through in this state.
    pub(crate) fn admits_inputs(&self, node: NodeId) -> bool {
        self.policy != Policy::OutputEager || self.automaton.step(node, LabelId::DELTA).is_some()
    }
}
