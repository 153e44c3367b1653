//! Recorded inputs in a run where the SUT invents other ids, and messages compute other values.

use joust_core::{LabelId, StateId};
use joust_model::{Choices, Suspension, Value, api::markers, field_values};
use rustc_hash::FxHashMap;

use crate::reply::names_id;

/// What the SUT invented this time, for each value that it invented before.
#[derive(Default)]
pub(crate) struct Renaming {
    invented: FxHashMap<Value, Value>,
    /// For the markers in what Joust sends.
    pub salt: u64,
}

impl Renaming {
    /// Takes note of an output that came in place of a recorded one.
    pub(crate) fn learn(&mut self, model: &mut Suspension, recorded: LabelId, seen: LabelId) {
        let alphabet = model.labels();
        alphabet.values(recorded).iter().zip(alphabet.values(seen)).for_each(|(old, new)| self.pair(old, new));
        if model.outline().needs_reference {
            // Nothing has captured the ids, so they may be fields of any text.
            let [old, new] = [recorded, seen].map(|label| fields_in(alphabet.values(label)));
            if old.len() == new.len() {
                old.iter().zip(&new).for_each(|(old, new)| self.pair(old, new));
            }
        }
    }

    fn pair(&mut self, old: &Value, new: &Value) {
        if old == new {
            return;
        }
        match (old, new) {
            (Value::List(old), Value::List(new)) => {
                old.iter().zip(new.iter()).for_each(|(old, new)| self.pair(old, new))
            }
            (Value::Map(old), Value::Map(new)) => {
                old.iter()
                    .filter_map(|(key, old)| Some((old, new.get(key)?)))
                    .for_each(|(old, new)| self.pair(old, new));
            }
            _ => {}
        }
        self.invented.insert(old.clone(), new.clone());
    }

    /// The input as the state takes it, if it does. A value that Joust chose stays while it is allowed.
    pub(crate) fn adapt(&self, model: &mut Suspension, state: StateId, input: LabelId) -> Option<LabelId> {
        let alphabet = model.alphabet();
        if alphabet.values(input).is_empty() {
            return (model.allows(state, input) == Ok(true)).then_some(input);
        }
        let stem = alphabet.bare(input);
        let kind = alphabet.kind(input);
        let recorded = parameters(model, input);
        if model.outline().api.as_ref().is_some_and(|api| api.operation_of(kind).is_some()) {
            // An operation names its items, and its message looks up their keys.
            return input_with(
                model,
                state,
                stem,
                &Vec::from_iter(recorded.iter().map(|own| markers::salted(own, self.salt))),
            );
        }
        let survey = model.survey();
        let all: Vec<_> = recorded.iter().map(|old| self.invented.get(old).unwrap_or(old).clone()).collect();
        let mut offered = recorded.clone();
        let takes_ids = model.outline().needs_reference;
        let choices = if takes_ids { model.choices(state, stem).ok()? } else { Vec::new() };
        for (index, parameter) in survey.kinds[kind].parameters.iter().enumerate() {
            let is_id = takes_ids && (names_id(&parameter.name) || choices[index].member(&recorded[index]).is_none());
            if parameter.is_offered || is_id {
                offered[index] = all[index].clone();
            }
        }
        [offered, recorded, all].iter().find_map(|values| input_with(model, state, stem, values))
    }
}

fn fields_in(values: &[Value]) -> Vec<Value> {
    let mut scalars = Vec::new();
    values.iter().for_each(|value| value.scalars(&mut scalars));
    scalars.iter().filter_map(Value::as_str).flat_map(field_values).collect()
}

/// The arguments of an input, without those that its message computes.
pub(crate) fn parameters(model: &mut Suspension, input: LabelId) -> Vec<Value> {
    let mut values = model.alphabet().values(input).to_vec();
    let kind = model.alphabet().kind(input);
    if !values.is_empty() {
        values.truncate(model.survey().kinds[kind].parameters.len());
    }
    values
}

/// `None` if a value is outside its domain, an expression fails, or the state does not take the input.
pub(crate) fn input_with(model: &mut Suspension, state: StateId, stem: LabelId, values: &[Value]) -> Option<LabelId> {
    let choices = model.choices(state, stem).ok()?;
    let takes_ids = model.outline().needs_reference || model.outline().api.is_some();
    let member =
        |(choices, value): (&Choices, &Value)| choices.member(value).or_else(|| takes_ids.then(|| value.clone()));
    let members: Option<Vec<_>> = choices.iter().zip(values).map(member).collect();
    let input = model.input(state, stem, &members?).ok()??;
    (model.allows(state, input) == Ok(true) && model.alphabet().encode(input).is_ok()).then_some(input)
}
