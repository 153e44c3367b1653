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
    let found = search(implementation, specification, |_, _, unmatched| unmatched)?;
    Ok(found.map(|(trace, (_, state), label)| Counterexample {
        trace,
        observed: implementation.name(label).to_owned(),
        expected: specification.out(state).iter().map(|edge| specification.name(edge.0).to_owned()).collect(),
        state,
    }))
}

/// A shortest trace of the specification that ends in an input which the implementation lacks, in a
/// state that `matters`, and that state. Without one, all ways to complete it conform alike.
pub fn refused_input(
    implementation: &Automaton,
    specification: &Automaton,
    matters: impl Fn(NodeId) -> bool,
) -> Result<Option<(Vec<String>, NodeId)>, ModelError> {
    let translate = implementation.translation(specification);
    let found = search(implementation, specification, |own, allowed, _| {
        let is_lacking = |input: &LabelId| translate.get(input).is_none_or(|&a| implementation.step(own, a).is_none());
        let lacking = specification.inputs(allowed).iter().map(|edge| edge.0).find(is_lacking)?;
        matters(own).then_some(lacking)
    })?;
    Ok(found.map(|(trace, (own, _), input)| ([trace, vec![specification.name(input).to_owned()]].concat(), own)))
}

/// A trace, the pair of states after it, and the label that is wrong there.
type Found = (Vec<String>, (NodeId, NodeId), LabelId);

/// Visits the pairs of states after common traces, shortest first, until `objects` names a label.
/// It is told an output of the implementation that the specification lacks, if there is one.
fn search(
    implementation: &Automaton,
    specification: &Automaton,
    objects: impl Fn(NodeId, NodeId, Option<LabelId>) -> Option<LabelId>,
) -> Result<Option<Found>, ModelError> {
    let translate = specification.translation(implementation);
    let start = (Automaton::INITIAL, Automaton::INITIAL);
    // Most states meet a single partner, which needs no hashing.
    let mut partners = vec![None; implementation.nodes().len()];
    let mut others = FxHashSet::default();
    partners[0] = Some(start.1);
    let mut visits = vec![(start, 0, LabelId::TAU)];
    let mut next = 0;
    while let Some(&((own, allowed), ..)) = visits.get(next) {
        let mut unmatched = None;
        for &(label, to) in implementation.edges(own) {
            let Some(partner) = translate.get(&label).and_then(|&label| specification.step(allowed, label)) else {
                unmatched = unmatched.or(Some(label).filter(|label| !label.is_input()));
                continue;
            };
            let is_fresh = match partners[to.index()] {
                None => partners[to.index()].replace(partner).is_none(),
                Some(first) => first != partner && others.insert((to, partner)),
            };
            if is_fresh {
                visits.push(((to, partner), next as u32, label));
            }
        }
        if let Some(label) = objects(own, allowed, unmatched) {
            let back = std::iter::successors(Some(next), |&at| Some(visits[at].1 as usize)).take_while(|&at| at != 0);
            let mut trace: Vec<_> = back.map(|at| implementation.name(visits[at].2).to_owned()).collect();
            trace.reverse();
            return Ok(Some((trace, (own, allowed), label)));
        }
        if visits.len() > MAX_PAIRS {
            return Err(TOO_MANY_PAIRS);
        }
        next += 1;
    }
    Ok(None)
}
