//! What the written inputs say of each other: which parameter names a thing, and which inputs are akin.

use std::sync::Arc;

use joust_model::{Choices, Survey, Value, field_values};
use rustc_hash::FxHashMap;

use super::tuning::value as tuning;
use crate::reply::names_id;

/// A kind of input that may be sent in some state.
pub(super) struct Candidate {
    pub kind: usize,
    pub choices: Vec<Choices>,
    /// The parameter that names what it is about, such as a key.
    pub subject: Option<usize>,
    /// How many tuples of arguments it has, roughly, as a logarithm.
    pub breadth: f64,
}

pub(super) struct Catalogue {
    pub survey: Arc<Survey>,
    /// The kinds that are inputs.
    pub inputs: Vec<usize>,
    /// By name: how many kinds of input have the parameter, and how many have it first.
    sharers: FxHashMap<Arc<str>, [usize; 2]>,
}

/// Whether a value has another as one of its words, as `2 a b` has `a`.
pub(super) fn mentions(value: &Value, word: &Value) -> bool {
    value == word
        || matches!(value, Value::Text(text) if text.contains(' ') && field_values(text).any(|field| field == *word))
}

fn names_things(name: &str, choices: &Choices) -> bool {
    match choices {
        Choices::List(_) | Choices::Strings(_) => true,
        Choices::Range { .. } => choices.count() <= Some(tuning::FEW) || names_id(name),
        Choices::Record(_) | Choices::Schema(_) => false,
    }
}

impl Catalogue {
    pub(super) fn new(survey: Arc<Survey>, inputs: Vec<usize>) -> Self {
        let mut sharers = FxHashMap::<_, [usize; 2]>::default();
        for (index, parameter) in inputs.iter().flat_map(|&kind| survey.kinds[kind].parameters.iter().enumerate()) {
            let counts = sharers.entry(parameter.name.clone()).or_default();
            counts[0] += 1;
            counts[1] += usize::from(index == 0);
        }
        Self { survey, inputs, sharers }
    }

    pub(super) fn name(&self, kind: usize, parameter: usize) -> &str {
        &self.survey.kinds[kind].parameters[parameter].name
    }

    pub(super) fn is_shared(&self, kind: usize, parameter: usize) -> bool {
        self.sharers[self.name(kind, parameter)][0] >= tuning::SHARED_BY
    }

    /// The subject of an input is the parameter that most inputs begin with, or one whose values hold that one's.
    /// Failing that, it is its first, if other inputs have that too.
    pub(super) fn candidates(&self, kinds: Vec<(usize, Vec<Choices>)>) -> Vec<Candidate> {
        let firsts =
            kinds.iter().filter_map(|(kind, choices)| choices.first().map(|first| (self.name(*kind, 0), first)));
        let usual =
            firsts.filter(|(name, choices)| names_things(name, choices)).max_by_key(|(name, _)| self.sharers[*name][1]);
        let usual_name = usual.map(|usual| usual.0.to_owned());
        let usual_values = usual.and_then(|usual| usual.1.listed(tuning::FEW)).unwrap_or_default();
        let candidate = |(kind, choices): (usize, Vec<Choices>)| {
            let holds_usual = |own: &Choices| matches!(own, Choices::List(values) if values.iter().all(|value| usual_values.iter().any(|word| mentions(value, word))));
            let is_named = |index: usize| Some(self.name(kind, index)) == usual_name.as_deref();
            let is_own = |first: &Choices| names_things(self.name(kind, 0), first) && self.is_shared(kind, 0);
            let subject = (0..choices.len()).find(|&index| is_named(index)).or(choices.iter().position(holds_usual));
            let subject = subject.or(choices.first().is_some_and(is_own).then_some(0));
            let others = choices.iter().enumerate().filter(|own| Some(own.0) != subject);
            let breadth = 1.0
                + others.map(|(_, own)| (own.count().unwrap_or(16).min(16) as f64).max(1.0).ln()).sum::<f64>() / 3.0;
            Candidate { kind, choices, subject, breadth }
        };
        kinds.into_iter().map(candidate).collect()
    }

    /// The names of the parameters that both have.
    fn shared_names(&self, one: usize, other: usize) -> impl Iterator<Item = &Arc<str>> {
        let names = |kind: usize| self.survey.kinds[kind].parameters.iter().map(|parameter| &parameter.name);
        names(one).filter(move |name| names(other).any(|own| own == *name))
    }

    /// A weight that grows with each parameter that both have, as a table's and those of its records do.
    pub(super) fn overlap(&self, one: usize, other: usize) -> f64 {
        self.shared_names(one, other).map(|_| tuning::SHARED_PARAMETER).product()
    }

    /// From 0 to 1. Inputs that are written near each other, or that share a rare parameter, tend to be about one thing.
    pub(super) fn kinship(&self, one: usize, other: usize) -> f64 {
        /// The inputs of one topic, at a guess.
        const TOPIC: f64 = 16.0;
        let rarity = |name: &Arc<str>| (TOPIC / 2.0 / self.sharers[name][0] as f64).min(1.0);
        let shared = self.shared_names(one, other).map(rarity).fold(0.0, f64::max);
        let nearness = 1.0 / (1.0 + (one.abs_diff(other) as f64 / TOPIC).powi(4));
        nearness.max(shared / 2.0)
    }
}
