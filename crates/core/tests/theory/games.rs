use joust_core::*;
use rand::RngExt;

use crate::{automaton, random_edges, seeds};

fn game(random: &mut crate::Random) -> (Automaton, Vec<NodeId>) {
    let automaton = automaton(&random_edges(random, true));
    let goal = automaton.nodes().skip(1).filter(|_| random.random_bool(0.4)).collect();
    (automaton, goal)
}

fn next(arena: &Arena<'_>, state: GameState, action: Action) -> Vec<GameState> {
    arena.sut_actions(state).into_iter().flat_map(|output| arena.moves(state, action, output)).collect()
}

/// Minimax, straight from the arena's moves.
fn wins(arena: &Arena<'_>, goal: &[NodeId], state: GameState, rounds: usize, has_help: bool) -> bool {
    let GameState::At(node, _) = state else { return false };
    let works = |action| {
        let mut outcomes = next(arena, state, action).into_iter().map(|to| wins(arena, goal, to, rounds - 1, has_help));
        if has_help { outcomes.any(|won| won) } else { outcomes.all(|won| won) }
    };
    goal.contains(&node) || (rounds > 0 && arena.tester_actions(state).into_iter().any(works))
}

fn naive_rank(arena: &Arena<'_>, goal: &[NodeId], node: NodeId, has_help: bool) -> Option<usize> {
    (0..=5).find(|&rounds| wins(arena, goal, GameState::At(node, Player::Tester), rounds, has_help))
}

/// Tries every positional strategy. One loses if it can be held for ever in a set of states outside
/// the goal, by a play in which each input that it keeps proposing keeps being taken.
fn wins_against_fair_plays(automaton: &Automaton, goal: &[NodeId]) -> bool {
    let arena = Arena::new(automaton, Policy::InputFair).with_reset(true);
    let at = |index| GameState::At(NodeId::new(index), Player::Tester);
    let mut strategies = vec![Vec::new()];
    for index in 0..automaton.nodes().len() {
        let actions: Vec<_> =
            arena.tester_actions(at(index)).into_iter().filter(|&action| action != Action::Stop).collect();
        strategies =
            strategies.iter().flat_map(|start| actions.iter().map(move |&a| [&start[..], &[a]].concat())).collect();
    }
    strategies.iter().any(|strategy: &Vec<Action>| {
        let successors = |index: usize| {
            next(&arena, at(index), strategy[index]).into_iter().filter_map(|to| match to {
                GameState::At(node, player) if !goal.contains(&node) => Some((node.index(), player)),
                _ => None,
            })
        };
        let mut reached = vec![0];
        for _ in 0..strategy.len() {
            reached = reached.iter().flat_map(|&index| successors(index).map(|to| to.0).chain([index])).collect();
            reached.sort_unstable();
            reached.dedup();
        }
        let is_trap = |set: u32| {
            let has = |index: usize| set >> index & 1 == 1;
            (0..strategy.len()).filter(|&index| has(index)).all(|index| {
                let is_fair = |player| !matches!(strategy[index], Action::Input(_)) || player == Player::Tester;
                reached.contains(&index) && successors(index).any(|(to, player)| has(to) && is_fair(player))
            })
        };
        !(1..1 << strategy.len()).any(is_trap)
    })
}

#[test]
fn the_attractor_gives_the_ranks_of_minimax() {
    for (seed, mut random) in seeds(250) {
        let (automaton, goal) = game(&mut random);
        for policy in [Policy::InputEager, Policy::OutputEager, Policy::Nondeterministic] {
            let arena = Arena::new(&automaton, policy).with_reset(random.random());
            for (solution, has_help) in
                [(Solution::forced(&arena, &goal), false), (Solution::cooperative(&arena, &goal), true)]
            {
                for node in automaton.nodes() {
                    assert_eq!(solution.rank(node), naive_rank(&arena, &goal, node, has_help), "seed {seed}, {policy}");
                    assert_eq!(solution.rank(node).is_some(), solution.region().any(|other| other == node));
                }
            }
        }
    }
}

#[test]
fn input_fair_wins_where_input_eager_does_and_nondeterministic_where_output_eager_does() {
    let mut differences = 0;
    for (seed, mut random) in seeds(600) {
        let (automaton, goal) = game(&mut random);
        let naive = |policy| naive_rank(&Arena::new(&automaton, policy), &goal, Automaton::INITIAL, false).is_some();
        let eager = naive(Policy::InputEager);
        let patient = naive(Policy::OutputEager);
        assert_eq!(wins_against_fair_plays(&automaton, &goal), eager, "seed {seed}");
        assert_eq!(naive(Policy::Nondeterministic), patient, "seed {seed}");
        let solved = Policy::ALL.map(|policy| Solution::forced(&Arena::new(&automaton, policy), &goal).is_winning());
        assert_eq!(solved, [eager, patient, patient, eager], "seed {seed}");
        differences += usize::from(eager != patient);
    }
    assert!(differences > 30, "{differences}");
}

struct Positional(Solution);

impl Strategy for Positional {
    fn choose(&self, _: &Automaton, play: &Play) -> Action {
        if let GameState::At(node, _) = play.state() { self.0.action(node) } else { Action::Stop }
    }
}

#[test]
fn every_outcome_of_a_winning_strategy_wins_within_its_rank() {
    let mut won = 0;
    for (seed, mut random) in seeds(400) {
        let (automaton, goal) = game(&mut random);
        for policy in [Policy::InputEager, Policy::OutputEager, Policy::Nondeterministic] {
            let arena = Arena::new(&automaton, policy);
            let solution = Solution::forced(&arena, &goal);
            let Some(rank) = solution.rank(Automaton::INITIAL) else { continue };
            let mut visited: Vec<_> = solution.visited(&arena).collect();
            let plays = outcomes(&arena, &Positional(solution), rank);
            assert!(!plays.is_empty() && plays.iter().all(|play| play.is_winning(&goal)), "seed {seed}, {policy}");
            let states = plays.iter().flat_map(|play| play.rounds()).map(|round| round.state).chain([Arena::INITIAL]);
            let met: std::collections::BTreeSet<_> =
                states.filter_map(|state| if let GameState::At(node, _) = state { Some(node) } else { None }).collect();
            visited.sort_unstable();
            assert_eq!(visited, Vec::from_iter(met), "seed {seed}, {policy}");
            assert!(policy != Policy::InputEager || plays.iter().all(Play::is_input_fair));
            won += 1;
        }
    }
    assert!(won > 200, "{won}");
}
