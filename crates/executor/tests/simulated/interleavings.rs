//! The referee against a naive enumeration of the orders in which the SUT may have seen a trace.

use std::collections::BTreeSet;

use joust_core::{ConnectionId, Policy};
use joust_executor::{Observation, Referee, Ruling, Timeouts};
use joust_model::Random;
use rand::{RngExt, SeedableRng, seq::IndexedRandom};

use crate::{model, ms, spec};

const RACE: u64 = 10;
const LABELS: [&str; 6] = ["a?", "b?", "c?", "x!", "y!", "z!"];

/// State `s` of the naive side is written either as a state, or as the value of a variable.
struct Case {
    edges: Vec<(usize, &'static str, usize)>,
    has_two_connections: bool,
    has_data: bool,
    policy: Policy,
    trace: Vec<(&'static str, u64)>,
}

#[derive(Default)]
struct Explanations {
    /// The edges that every explanation of the whole trace takes, if there is one.
    common: Option<BTreeSet<usize>>,
    meets_unspecified: bool,
}

impl Case {
    fn random(random: &mut Random, has_two_connections: bool, has_data: bool) -> Self {
        let states = random.random_range(1..=4);
        let density = if random.random_bool(0.7) { 1.0 } else { 0.7 };
        let mut edges = Vec::new();
        for (from, label) in (0..states).flat_map(|from| LABELS.map(|label| (from, label))) {
            let count = usize::from(random.random_bool(if label.ends_with('?') { density } else { 0.35 }));
            let count = count * if random.random_bool(0.15) { 2 } else { 1 };
            edges.extend((0..count).map(|_| (from, label, random.random_range(0..states))));
        }
        let policy = if random.random_bool(0.2) { Policy::InputEager } else { Policy::InputFair };
        let mut case = Self { edges, has_two_connections, has_data, policy, trace: Vec::new() };
        let mut state = 0;
        let mut labels = Vec::new();
        for _ in 0..random.random_range(1..=7) {
            let own: Vec<_> = case.edges.iter().filter(|edge| edge.0 == state).collect();
            match own.choose(random).filter(|_| !case.is_quiescent(state) || random.random_bool(0.85)) {
                Some(edge) => (state, _) = (edge.2, labels.push(edge.1)),
                None => labels.push("delta"),
            }
        }
        for _ in 0..random.random_range(0..=3) {
            let at = random.random_range(0..labels.len());
            match random.random_range(0..6) {
                0 => labels[at] = ["x!", "y!", "z!", "delta"].choose(random).unwrap(),
                _ => labels.swap(at, at.saturating_sub(1)),
            }
        }
        let mut now = 0;
        for label in labels {
            now +=
                if label == "delta" { 5 * RACE } else { *[0, 1, 3, RACE - 1, RACE, RACE + 1].choose(random).unwrap() };
            case.trace.push((label, now));
        }
        case
    }

    fn connection(&self, label: &str) -> usize {
        usize::from(self.has_two_connections && matches!(label, "b?" | "y!"))
    }

    fn is_quiescent(&self, state: usize) -> bool {
        !self.edges.iter().any(|edge| edge.0 == state && edge.1.ends_with('!'))
    }

    /// Each edge is on a line of its own, and they are in order.
    fn yaml(&self) -> String {
        let via = if self.has_two_connections { "two" } else { "one" };
        let mut yaml = format!(
            "connections: [one{}]\ninitial: s0\nvars: {{{}}}\ninputs: {{a: {{}}, b: {{via: {via}}}, c: {{}}}}\n\
             outputs: {{x: {{}}, y: {{via: {via}}}, z: {{}}}}\nstates:\n",
            if self.has_two_connections { ", two" } else { "" },
            if self.has_data { "s: 0" } else { "" },
        );
        for state in 0..if self.has_data { 1 } else { 4 } {
            yaml += &format!("  s{state}:\n");
            for label in LABELS {
                let own = self
                    .edges
                    .iter()
                    .enumerate()
                    .filter(|(_, edge)| edge.1 == label && (self.has_data || edge.0 == state));
                let line = |(index, &(from, _, to)): (usize, &(usize, _, usize))| {
                    if self.has_data {
                        format!("    - {{if: s == {from}, do: {{s: {to}}}}} # {index}\n")
                    } else {
                        format!("    - s{to} # {index}\n")
                    }
                };
                let lines: String = own.map(line).collect();
                yaml += &if lines.is_empty() { lines } else { format!("    {label}:\n{lines}") };
            }
        }
        yaml
    }

    /// Whether the SUT can have seen the later event first.
    fn may_overtake(&self, (later, at): (&str, u64), (earlier, since): (&str, u64)) -> bool {
        at - since <= RACE
            && match (later.chars().last(), earlier.chars().last()) {
                (Some('!'), Some('?')) => self.policy != Policy::InputEager,
                (Some('!'), Some('!')) | (Some('?'), Some('?')) => self.connection(later) != self.connection(earlier),
                _ => false,
            }
    }

    fn explain(&self, state: usize, left: &[(&str, u64)], taken: &BTreeSet<usize>, found: &mut Explanations) {
        if left.is_empty() {
            found.common = Some(found.common.as_ref().map_or(taken.clone(), |common| common & taken));
        }
        for (index, &event) in
            left.iter().enumerate().filter(|(at, event)| left[..*at].iter().all(|e| self.may_overtake(**event, *e)))
        {
            let rest = [&left[..index], &left[index + 1..]].concat();
            if event.0 == "delta" && self.is_quiescent(state) {
                self.explain(state, &rest, taken, found);
            }
            let fitting = || self.edges.iter().enumerate().filter(|(_, edge)| (edge.0, edge.1) == (state, event.0));
            found.meets_unspecified |= event.0.ends_with('?') && fitting().next().is_none();
            fitting().for_each(|(number, edge)| self.explain(edge.2, &rest, &(taken | &[number].into()), found));
        }
    }

    /// The ruling once every race window has closed, and the edges that were proven taken.
    fn judge(&self) -> (Ruling, BTreeSet<usize>) {
        let yaml = self.yaml();
        let mut model = model(&spec(&yaml));
        let mut referee =
            Referee::new(&mut model, self.policy, Timeouts { race: ms(RACE), ..Timeouts::default() }).unwrap();
        for &(name, at) in self.trace.iter().chain(&[("", 1000)]) {
            let label = Vec::from_iter(model.alphabet().parse(name));
            let observation = match name.chars().last() {
                Some('?') => Observation::Sent(label[0]),
                Some('!') => Observation::Received(ConnectionId::new(self.connection(name)), &label),
                Some(_) => Observation::Silence,
                None => Observation::Lapse,
            };
            match referee.observe(&mut model, ms(at), observation).unwrap() {
                Ruling::Conforms => {}
                ruling => return (ruling, BTreeSet::new()),
            }
        }
        let outline = model.outline();
        let transitions = referee.take_proven().into_iter().filter_map(|mark| mark.checked_sub(outline.places.len()));
        let lines = transitions.map(|index| yaml.lines().nth(outline.transitions[index].line as usize - 1).unwrap());
        (Ruling::Conforms, lines.map(|line| line.rsplit(' ').next().unwrap().parse().unwrap()).collect())
    }
}

fn agree(cases: u64, has_two_connections: bool, has_data: bool) {
    let mut counts = [0; 3];
    for seed in 0..cases {
        let case = Case::random(&mut Random::seed_from_u64(seed), has_two_connections, has_data);
        let mut naive = Explanations::default();
        case.explain(0, &case.trace, &BTreeSet::new(), &mut naive);
        let (ruling, proven) = case.judge();
        let context = || format!("seed {seed}: {ruling:?} under {} on {:?}\n{}", case.policy, case.trace, case.yaml());
        assert_eq!(matches!(ruling, Ruling::Unspecified(_)), naive.meets_unspecified, "{}", context());
        if naive.meets_unspecified {
            counts[2] += 1;
        } else {
            assert_eq!((ruling == Ruling::Conforms).then_some(proven), naive.common, "{}", context());
            counts[usize::from(naive.common.is_some())] += 1;
        }
    }
    assert!(counts.iter().all(|&count| count > cases / 40), "faulty, conforming, unspecified: {counts:?}");
}

#[test]
fn on_one_connection() {
    agree(6000, false, false);
}

#[test]
fn on_two_connections() {
    agree(6000, true, false);
}

#[test]
fn with_data() {
    agree(1000, false, true);
    agree(1000, true, true);
}
