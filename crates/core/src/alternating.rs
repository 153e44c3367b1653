//! Player 2 alternating trace inclusion, decided on the two arenas.
//!
//! The arenas are deterministic in their traces, so the quantifiers over strategies,
//! ∀σ₂ᴬ ∃σ₂ᴮ ∀σ₁ᴮ ∃σ₁ᴬ, can be taken one round at a time. The inclusion holds if the pair of
//! initial states is in the greatest relation in which every pair survives a round.

use indexmap::IndexSet;
use rustc_hash::{FxBuildHasher, FxHashMap};

use crate::{
    Action, Arena, Automaton, GameState, LabelId, ModelError, NodeId, Player, Policy,
    ioco::{MAX_PAIRS, TOO_MANY_PAIRS},
};

type Pair = (NodeId, NodeId);

/// Decides G_A ⊑₂ G_B on the nondeterministic arenas of `implementation` (A) and `specification` (B).
pub fn alternating_trace_inclusion(implementation: &Automaton, specification: &Automaton) -> Result<bool, ModelError> {
    let game = Game {
        a: Arena::new(implementation, Policy::Nondeterministic),
        b: Arena::new(specification, Policy::Nondeterministic),
        to_b: specification.translation(implementation),
        to_a: implementation.translation(specification),
    };
    let mut pairs = IndexSet::<Pair, FxBuildHasher>::default();
    pairs.insert((Automaton::INITIAL, Automaton::INITIAL));
    let mut predecessors = vec![Vec::new()];
    let mut next = 0;
    while let Some(&(a, b)) = pairs.get_index(next) {
        for (label, to) in implementation.edges(a) {
            if let Some(partner) = game.to_b.get(label).and_then(|&l| specification.step(b, l)) {
                let (index, _) = pairs.insert_full((*to, partner));
                predecessors.resize(pairs.len(), Vec::new());
                predecessors[index].push(next as u32);
            }
        }
        if pairs.len() > MAX_PAIRS {
            return Err(TOO_MANY_PAIRS);
        }
        next += 1;
    }
    let mut related = vec![true; pairs.len()];
    let mut doubtful: Vec<u32> = (0..pairs.len() as u32).collect();
    while let Some(index) = doubtful.pop().map(|index| index as usize) {
        let holds = |pair: Pair| pairs.get_index_of(&pair).is_some_and(|index| related[index]);
        if related[index] && !game.survives(pairs[index], &holds) {
            related[index] = false;
            doubtful.extend(&predecessors[index]);
        }
    }
    Ok(related[0])
}

struct Game<'a> {
    a: Arena<'a>,
    b: Arena<'a>,
    to_b: FxHashMap<LabelId, LabelId>,
    to_a: FxHashMap<LabelId, LabelId>,
}

impl Game<'_> {
    fn survives(&self, pair: Pair, related: &impl Fn(Pair) -> bool) -> bool {
        let [at_a, at_b] = [pair.0, pair.1].map(|node| GameState::At(node, Player::Tester));
        let actions_a = self.a.tester_actions(at_a);
        // A that is not input-enabled is compared on the inputs that it has, as `ioco` does.
        let mut actions_b = self.b.tester_actions(at_b);
        actions_b.retain(|action| match action {
            Action::Input(input) => self.to_a.get(input).is_some_and(|&a| actions_a.contains(&Action::Input(a))),
            _ => true,
        });
        self.a.sut_actions(at_a).into_iter().all(|x| {
            self.b.sut_actions(at_b).into_iter().any(|y| {
                actions_b.iter().all(|&b| {
                    let allowed = self.b.moves(at_b, b, y);
                    let mut honest = actions_a.iter().filter(|&&a| a != Action::Theta || b == Action::Theta);
                    honest.any(|&a| {
                        self.a
                            .moves(at_a, a, x)
                            .into_iter()
                            .all(|next| allowed.iter().any(|&other| self.matches((a, x, next), (b, y, other), related)))
                    })
                })
            })
        })
    }

    /// Whether two rounds add the same label to their traces and end in related states.
    fn matches(
        &self,
        (a, x, next_a): (Action, LabelId, GameState),
        (b, y, next_b): (Action, LabelId, GameState),
        related: &impl Fn(Pair) -> bool,
    ) -> bool {
        let same = |own: LabelId, other: LabelId| self.to_b.get(&own) == Some(&other);
        match (next_a, next_b) {
            (GameState::Stopped, GameState::Stopped) => true,
            (GameState::At(p, Player::Sut), GameState::At(q, Player::Sut)) => same(x, y) && related((p, q)),
            (GameState::At(p, Player::Tester), GameState::At(q, Player::Tester)) => {
                matches!((a, b), (Action::Input(a), Action::Input(b)) if same(a, b)) && related((p, q))
            }
            _ => false,
        }
    }
}
