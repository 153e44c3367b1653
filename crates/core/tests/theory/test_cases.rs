use std::{
    collections::BTreeSet,
    hash::{BuildHasher, BuildHasherDefault, DefaultHasher},
};

use joust_core::*;

use crate::{automaton, parse, random_edges, seeds};

const DEPTH: usize = 3;

/// A finite trace-based strategy whose choices are a hash of the trace.
struct Arbitrary<'a>(Arena<'a>, u64);

impl TraceBased for Arbitrary<'_> {
    type Memory = Vec<LabelId>;

    fn start(&self) -> Vec<LabelId> {
        Vec::new()
    }

    fn advance(&self, trace: &Vec<LabelId>, label: LabelId) -> Vec<LabelId> {
        [&trace[..], &[label]].concat()
    }

    fn act(&self, trace: &Vec<LabelId>, node: NodeId) -> Action {
        let actions = self.0.tester_actions(GameState::At(node, Player::Tester));
        let hash = BuildHasherDefault::<DefaultHasher>::default().hash_one((self.1, trace));
        if trace.len() < DEPTH { actions[hash as usize % actions.len()] } else { Action::Stop }
    }
}

fn traces_short_of_fail(test: &TestCase) -> BTreeSet<Vec<LabelId>> {
    let mut open = vec![(test.root(), Vec::new())];
    let mut traces = BTreeSet::new();
    while let Some((at, trace)) = open.pop() {
        let Target::State(state) = at else { continue };
        for &(label, to) in test.states()[state].iter().filter(|edge| edge.1 != Target::Fail) {
            traces.insert([&trace[..], &[label]].concat());
            open.push((to, [&trace[..], &[label]].concat()));
        }
    }
    traces
}

#[test]
fn test_cases_and_finite_trace_based_strategies_are_in_bijection() {
    let mut equal = 0;
    let mut different = 0;
    for (seed, mut random) in seeds(300) {
        let automaton = automaton(&random_edges(&mut random, seed % 2 == 0));
        for policy in Policy::ALL {
            let arena = Arena::new(&automaton, policy);
            let [one, other] = [0, 1].map(|variant| {
                let strategy = Arbitrary(arena, 2 * seed + variant);
                let test = TestCase::from_strategy(&arena, &strategy).unwrap();
                let traces = trace_set(&arena, &strategy, DEPTH);
                assert_eq!(
                    TestCase::new(&arena, test.root(), test.states().to_vec()).as_ref(),
                    Ok(&test),
                    "seed {seed}"
                );
                assert_eq!(traces_short_of_fail(&test), traces, "seed {seed}, {policy}");
                assert_eq!(trace_set(&arena, &test, DEPTH + 2), traces, "seed {seed}, {policy}");
                assert_eq!(TestCase::from_strategy(&arena, &test).as_ref(), Ok(&test), "seed {seed}, {policy}");
                (test, traces)
            });
            assert_eq!(one.0 == other.0, one.1 == other.1, "seed {seed}, {policy}");
            *if one.0 == other.0 { &mut equal } else { &mut different } += 1;
        }
    }
    assert!(equal > 50 && different > 500, "{equal}, {different}");
}

#[test]
fn equal_subtrees_are_shared() {
    let levels: String = (0..60).map(|level| format!("{level} x! {0}, {level} y! {0}, ", level + 1)).collect();
    let automaton = parse(&levels);
    let goal = [automaton.after(&["x!"; 60]).unwrap()];
    let test = test_for_goal(&Arena::new(&automaton, Policy::InputFair), &goal, 0).unwrap().unwrap();
    assert_eq!(test.states().len(), 60);
}

#[test]
fn a_covering_suite_has_a_trace_through_every_transition() {
    for (seed, mut random) in seeds(200) {
        let automaton = automaton(&random_edges(&mut random, true));
        let suite =
            covering_suite(&Arena::new(&automaton, Policy::InputFair), |node, label| vec![(node, label)]).unwrap();
        let mut taken = BTreeSet::new();
        for trace in suite.iter().flat_map(traces_short_of_fail) {
            trace.into_iter().fold(Automaton::INITIAL, |node, label| {
                taken.insert((node, label));
                automaton.step(node, label).unwrap()
            });
        }
        assert_eq!(taken.len(), automaton.nodes().map(|node| automaton.edges(node).len()).sum(), "seed {seed}");
    }
}

#[test]
fn each_rule_of_the_definition_is_checked() {
    use {InvalidTest::*, Target::*};
    let automaton = parse("p a? q, q x! p");
    let ([a, x], delta) = (["a?", "x!"].map(|name| automaton.label(name).unwrap()), LabelId::DELTA);
    let cases = [
        (vec![vec![(delta, State(7)), (x, Fail)]], Malformed(0)),
        (vec![vec![(delta, State(0)), (x, Fail)]], Cycle(0)),
        (vec![vec![(delta, Pass), (a, Pass), (x, Fail)]], InputOrDelta(0)),
        (vec![vec![(delta, Pass)]], MissingOutput(0, x)),
        (vec![vec![(delta, Pass), (x, Pass)]], PassOutsideSpecification(0, x)),
        (vec![vec![(delta, Fail), (x, Fail)]], FailInsideSpecification(0, delta)),
        (vec![vec![(a, State(1)), (x, Fail)], vec![(a, Pass), (x, Pass)]], UnspecifiedInput(1, a)),
    ];
    for (states, broken) in cases {
        assert_eq!(TestCase::new(&Arena::new(&automaton, Policy::InputFair), State(0), states), Err(broken));
    }
}
