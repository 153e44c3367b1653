//! The inputs that lead to known differences from the reference, where no model tells in which states they do.

use indexmap::IndexMap;
use joust_core::LabelId;
use joust_model::{Suspension, Value};

/// After so many failures, an input like theirs is sent half as often.
const HALVING: f64 = 2.0;

/// An input as far as shrinking could not make it simpler.
struct Shunned {
    kind: usize,
    /// Each with the index of its parameter.
    arguments: Vec<(usize, Value)>,
    failures: u32,
}

/// They are sent more seldom each time they fail, and never not at all: another bug may be behind one.
#[derive(Default)]
pub(crate) struct ShunnedInputs(IndexMap<usize, Shunned>);

impl ShunnedInputs {
    /// The failure of this number has come, of which this input is the culprit in its shortest trace.
    pub(crate) fn shun(&mut self, model: &Suspension, failure: usize, input: LabelId) {
        let labels = model.labels();
        let choices = model.choices(model.initial(), labels.bare(input)).unwrap_or_default();
        let arguments = labels.values(input).iter().zip(&choices).enumerate();
        // The first mostly names a key, which may as well be any other.
        let is_needed = |(index, (value, choices)): &(usize, (&Value, &joust_model::Choices))| {
            *index > 0 && choices.member(value).is_some() && choices.simplest().as_ref() != Some(value)
        };
        let arguments = arguments.filter(is_needed).map(|(index, (value, _))| (index, value.clone())).collect();
        self.0.entry(failure).or_insert(Shunned { kind: labels.kind(input), arguments, failures: 0 }).failures += 1;
    }

    /// The share of its usual turns that an input gets.
    pub(crate) fn share(&self, kind: usize, arguments: &[Value]) -> f64 {
        let fits = |own: &&Shunned| {
            own.kind == kind && own.arguments.iter().all(|(index, value)| arguments.get(*index) == Some(value))
        };
        let failures: u32 = self.0.values().filter(fits).map(|own| own.failures).sum();
        HALVING / (HALVING + f64::from(failures))
    }
}
