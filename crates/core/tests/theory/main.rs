//! The paper's examples, and its theorems on random automata against naive readings of the definitions.

mod conformance;
mod games;
mod paper;
mod test_cases;

use joust_core::{Automaton, Lts};
use rand::{RngExt, SeedableRng, seq::IndexedRandom};

type Edge = (usize, &'static str, usize);

const INPUTS: [&str; 2] = ["a?", "b?"];
const OUTPUTS: [&str; 2] = ["x!", "y!"];

type Random = rand_chacha::ChaCha8Rng;

fn seeds(count: u64) -> impl Iterator<Item = (u64, Random)> {
    (0..count).map(|seed| (seed, Random::seed_from_u64(seed)))
}

/// State 0 is initial, and has the first edge.
fn random_edges(random: &mut Random, is_deterministic: bool) -> Vec<Edge> {
    let states = random.random_range(1..=5);
    let mut edges = vec![(0, INPUTS[0], random.random_range(0..states))];
    for _ in 0..random.random_range(states..=3 * states) {
        let labels = [&INPUTS[..], &OUTPUTS, if is_deterministic { &["delta"] } else { &["tau"] }].concat();
        let from = random.random_range(0..states);
        let label = *labels.choose(random).unwrap();
        if !(is_deterministic && edges.iter().any(|edge| (edge.0, edge.1) == (from, label))) {
            edges.push((from, label, if label == "delta" { from } else { random.random_range(0..states) }));
        }
    }
    edges
}

fn automaton(edges: &[Edge]) -> Automaton {
    let named = edges.iter().map(|&(from, label, to)| (from.to_string(), label.to_owned(), to.to_string()));
    Automaton::of(Lts::from_edges(named)).unwrap()
}

/// From lines of `from label to`.
fn parse(text: &str) -> Automaton {
    let words: Vec<_> = text.split([' ', ',', '\n']).filter(|word| !word.is_empty()).collect();
    Automaton::of(Lts::from_edges(words.chunks(3).map(|edge| (edge[0], edge[1], edge[2])))).unwrap()
}
