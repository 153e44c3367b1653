//! Input-output conformance.

use rustc_hash::FxHashSet;

use crate::{Automaton, LabelId, ModelError, NodeId};

/// The most pairs of states that a comparison of two automata visits.
pub(crate) const MAX_PAIRS: usize = 20_000_000;
pub(crate) const TOO_MANY_PAIRS: ModelError = ModelError::Limit { what: "pairs of states", limit: MAX_PAIRS };

/// A trace of the specification after which the implementation can do something forbidden.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Counterexample {
    /// The trace, without the forbidden step.
    pub trace: Vec<String>,
    /// The implementation's output, or `delta`.
    pub observed: String,
    /// What the specification allows instead.
    pub expected: Vec<String>,
    /// The specification's state after the trace.
    pub state: NodeId,
}

/// Decides `implementation` ioco `specification`, and gives a shortest counterexample if not.
///
/// Labels are compared by name. ioco presumes an input-enabled implementation: traces through an
/// input that it lacks are not looked at. See [`Automaton::missing_input`].
pub fn ioco(implementation: &Automaton, specification: &Automaton) -> Result<Option<Counterexample>, ModelError> {
    let translate = specification.translation(implementation);
    let start = (Automaton::INITIAL, Automaton::INITIAL);
    // Most states meet a single partner, which needs no hashing.
    let mut partners = vec![None; implementation.nodes().len()];
    let mut others = FxHashSet::default();
    partners[0] = Some(start.1);
    let mut visits = vec![(start, 0, LabelId::TAU)];
    let mut next = 0;
    while let Some(&((own, allowed), ..)) = visits.get(next) {
        for &(label, to) in implementation.edges(own) {
            match translate.get(&label).and_then(|&label| specification.step(allowed, label)) {
                Some(partner) => {
                    let fresh = match partners[to.index()].replace(partner) {
                        None => true,
                        Some(known) if known == partner => false,
                        Some(known) => {
                            others.insert((to, known));
                            !others.contains(&(to, partner))
                        }
                    };
                    if fresh {
                        visits.push(((to, partner), next as u32, label));
                    }
                }
                None if label.is_input() => {}
                None => {
                    let back = std::iter::successors(Some(next), |&at| Some(visits[at].1 as usize));
                    let labels = back.take_while(|&at| at != 0).map(|at| visits[at].2);
                    let mut trace: Vec<_> = labels.map(|l| implementation.name(l).to_owned()).collect();
                    trace.reverse();
                    let expected = specification.out(allowed).iter();
                    return Ok(Some(Counterexample {
                        trace,
                        observed: implementation.name(label).to_owned(),
                        expected: expected.map(|edge| specification.name(edge.0).to_owned()).collect(),
                        state: allowed,
                    }));
                }
            }
        }
        if visits.len() > MAX_PAIRS {
            return Err(TOO_MANY_PAIRS);
        }
        next += 1;
    }
    Ok(None)
}
