use std::collections::{BTreeSet, VecDeque};

use joust_core::*;
use rand::RngExt;

use crate::{Edge, INPUTS, OUTPUTS, automaton, parse, random_edges, seeds};

type States = BTreeSet<usize>;

fn step(edges: &[Edge], from: &States, label: &str) -> States {
    edges.iter().filter(|edge| from.contains(&edge.0) && edge.1 == label).map(|edge| edge.2).collect()
}

fn closure(edges: &[Edge], states: States) -> States {
    (0..5).fold(states, |states, _| &states | &step(edges, &states, "tau"))
}

fn is_quiescent(edges: &[Edge], state: usize) -> bool {
    let is_mute = |state| !edges.iter().any(|edge| edge.0 == state && edge.1.ends_with('!'));
    let mute: Vec<_> = edges.iter().copied().filter(|edge| is_mute(edge.0)).collect();
    let onward = step(edges, &[state].into(), "tau");
    is_mute(state) && (onward.is_empty() || closure(&mute, onward).contains(&state))
}

fn after(edges: &[Edge], states: &States, label: &str) -> States {
    let silent = || states.iter().copied().filter(|&state| is_quiescent(edges, state)).collect();
    closure(edges, if label == "delta" { silent() } else { step(edges, states, label) })
}

/// The length of a shortest suspension trace after which `out` is not included.
fn naive(implementation: &[Edge], specification: &[Edge]) -> Option<usize> {
    let start = (closure(implementation, [0].into()), closure(specification, [0].into()));
    let mut open = VecDeque::from([(start, 0)]);
    let mut seen = BTreeSet::new();
    while let Some(((own, allowed), length)) = open.pop_front() {
        for label in [&INPUTS[..], &OUTPUTS, &["delta"]].concat() {
            let pair = (after(implementation, &own, label), after(specification, &allowed, label));
            if !pair.0.is_empty() && pair.1.is_empty() && !label.ends_with('?') {
                return Some(length);
            } else if !pair.0.is_empty() && !pair.1.is_empty() && seen.insert(pair.clone()) {
                open.push_back((pair, length + 1));
            }
        }
    }
    None
}

#[test]
fn ioco_is_its_definition_and_is_alternating_trace_inclusion() {
    let mut conforming = 0;
    for (seed, mut random) in seeds(1500) {
        let specification = random_edges(&mut random, false);
        let mut implementation = specification.clone();
        implementation.extend(random_edges(&mut random, false).pop().filter(|_| random.random()));
        implementation.remove(random.random_range(1..implementation.len()));
        for (state, input) in (0..5).flat_map(|state| INPUTS.map(|input| (state, input))) {
            if !implementation.iter().any(|edge| (edge.0, edge.1) == (state, input)) {
                implementation.push((state, input, state));
            }
        }
        let a = automaton(&implementation);
        let b = automaton(&specification);
        assert_eq!(a.missing_input(), None);
        let found = ioco(&a, &b).unwrap();
        assert_eq!(
            found.as_ref().map(|found| found.trace.len()),
            naive(&implementation, &specification),
            "seed {seed}"
        );
        assert_eq!(alternating_trace_inclusion(&a, &b), Ok(found.is_none()), "seed {seed}");
        let Some(found) = found else {
            conforming += 1;
            continue;
        };
        let trace: Vec<_> = found.trace.iter().chain([&found.observed]).map(String::as_str).collect();
        assert!(a.after(&trace).is_some() && b.after(&trace).is_none() && !found.expected.contains(&found.observed));
    }
    assert!((200..1300).contains(&conforming), "{conforming}");
}

#[test]
fn completion_adds_self_loops_for_the_inputs_of_both() {
    let own = parse("p a? q, q x! p");
    let other = parse("p a? q, p b? q, q x! p");
    assert!(own.missing_input().is_some());
    assert_eq!(refused_input(&own, &other, |_| true).unwrap().unwrap().0, ["b?"]);
    assert_eq!(refused_input(&other, &own, |_| true), Ok(None));
    let completed = own.completed(&other).unwrap();
    assert_eq!(completed.missing_input(), None);
    let found = ioco(&completed, &other).unwrap().unwrap();
    assert_eq!((found.trace, found.observed), (vec!["b?".to_owned()], "delta".to_owned()));
}
