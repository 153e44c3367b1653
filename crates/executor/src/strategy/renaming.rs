//! Recorded inputs in a run where the SUT invents other ids, and messages compute other values.

use joust_core::{LabelId, StateId};
use joust_model::{Suspension, Value};
use rustc_hash::FxHashMap;

/// What the SUT invented this time, for each value that it invented before.
#[derive(Default)]
pub(crate) struct Renaming(FxHashMap<Value, Value>);

impl Renaming {
    /// Takes note of an output that came in place of a recorded one.
    pub(crate) fn learn(&mut self, model: &mut Suspension, recorded: LabelId, seen: LabelId) {
        let alphabet = model.alphabet();
        alphabet.values(recorded).iter().zip(alphabet.values(seen)).for_each(|(old, new)| self.pair(old, new));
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
        self.0.insert(old.clone(), new.clone());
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
        let survey = model.survey();
        let all: Vec<_> = recorded.iter().map(|old| self.0.get(old).unwrap_or(old).clone()).collect();
        let mut offered = recorded.clone();
        for (index, _) in survey.kinds[kind].parameters.iter().enumerate().filter(|(_, parameter)| parameter.is_offered)
        {
            offered[index] = all[index].clone();
        }
        [offered, recorded, all].iter().find_map(|values| input_with(model, state, stem, values))
    }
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
    let members: Option<Vec<_>> = choices.iter().zip(values).map(|(choices, value)| choices.member(value)).collect();
    let input = model.input(state, stem, &members?).ok()??;
    (model.allows(state, input) == Ok(true) && model.alphabet().encode(input).is_ok()).then_some(input)
}
