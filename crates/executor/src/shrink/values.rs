//! Candidates that change the inputs themselves: one for several, and simpler arguments.

use indexmap::IndexSet;
use joust_core::{LabelId, StateId};
use joust_model::{Choices, Suspension, Value};

use super::cuts::Footprint;
use crate::strategy::{
    foresight::{Foresight, changes, foresee},
    renaming::{input_with, parameters},
    scenario::{Instruction, Sequence, Unit},
};

/// The tuples of arguments that are tried for one input, in search of an effect.
const MAX_TUPLES: usize = 64;
/// How far ahead the next use of a cell is looked for.
const HORIZON: usize = 32;

/// One input in place of this one and of the next that touches what it changed, or of all that follow it.
pub(super) fn merged(model: &mut Suspension, sequence: &Sequence, index: usize) -> Vec<Sequence> {
    let unit = &sequence.units[index];
    let last = sequence.units.len() - 1;
    let (Some(&start), [_]) = (unit.from.first(), unit.sendings()) else { return Vec::new() };
    let mut candidates = Vec::new();
    if let Some(&end) = sequence.units[last].from.first()
        && index == 0
        && last > 2
    {
        let inputs = with_effect(model, start, end, &sequence.units[..1]);
        candidates.extend(inputs.into_iter().map(|input| sequence.spliced(0..last, &[Unit::of(input)])));
    }
    let changed = Footprint::of(model, unit).changes;
    let next = (index + 1..last).take(HORIZON).find(|&later| {
        Footprint::of(model, &sequence.units[later])
            .touches
            .iter()
            .any(|cell| changed.iter().any(|own| own.overlaps(cell)))
    });
    let next = next.unwrap_or(index + 1);
    if next >= last {
        return candidates;
    }
    let pair = [unit.clone(), sequence.units[next].clone()];
    let after = |state, input| Some(foresee(model, state, input).ok()??.after);
    let Some(end) = pair.iter().flat_map(Unit::sendings).map(|sending| sending.input).try_fold(start, after) else {
        return candidates;
    };
    for input in with_effect(model, start, end, &pair) {
        let one = [Unit::of(input)];
        let between = &sequence.units[index + 1..next];
        candidates.push(sequence.spliced(index..next + 1, &[&one, between].concat()));
        candidates.push(sequence.spliced(index..next + 1, &[between, &one].concat()));
    }
    candidates
}

/// A few inputs that lead from one state to another, with values from the change or from these units.
fn with_effect(model: &mut Suspension, start: StateId, end: StateId, units: &[Unit]) -> Vec<LabelId> {
    const FEW: usize = 2;
    let mut pool = Vec::new();
    for cell in changes(model.variables(start), model.variables(end)) {
        pool.extend(cell.key.clone());
        if let Some(value) = cell.value(model.variables(end)) {
            pool.push(value.clone());
            // An input may add to what is there.
            let before = cell.value(model.variables(start)).map_or(Some(0), Value::as_int);
            pool.extend(value.as_int().zip(before).and_then(|(after, before)| Value::int(after - before)));
        }
    }
    pool.extend(units.iter().flat_map(Unit::sendings).flat_map(|sending| parameters(model, sending.input)));
    let mut found = inputs_from(model, start, &IndexSet::from_iter(pool));
    found.retain(|foresight| start != end && foresight.after == end);
    found.dedup_by_key(|foresight| foresight.rule);
    found.iter().take(FEW).map(|foresight| foresight.input).collect()
}

/// The inputs that a state takes whose arguments are from the pool, or else the simplest.
pub(super) fn inputs_from(model: &mut Suspension, start: StateId, pool: &IndexSet<Value>) -> Vec<Foresight> {
    let mut stems = Vec::new();
    let mut found = Vec::new();
    model.stems(start, &mut stems);
    for stem in stems {
        let mut tuples = vec![Vec::new()];
        for choices in model.choices(start, stem).unwrap_or_default() {
            let mut members: IndexSet<_> = pool.iter().filter_map(|value| choices.member(value)).collect();
            if members.is_empty() {
                members.extend(choices.simplest());
            }
            let longer = |tuple: &Vec<Value>| {
                members.iter().map(|value| [tuple, std::slice::from_ref(value)].concat()).collect::<Vec<_>>()
            };
            tuples = tuples.iter().flat_map(longer).take(MAX_TUPLES).collect();
        }
        found.extend(tuples.iter().filter_map(|values| {
            let input = input_with(model, start, stem, values)?;
            foresee(model, start, input).ok()?
        }));
    }
    found
}

/// The trace with the simplest number or string everywhere, in all of it and then in each half.
pub(super) fn simplest(model: &mut Suspension, sequence: &Sequence) -> Vec<Sequence> {
    let mut units = Vec::new();
    for unit in &sequence.units {
        let open: Vec<_> = simplifications(model, unit).into_iter().filter(|change| !change.is_listed).collect();
        let first = |sending, parameter, _: &Value| {
            open.iter()
                .find(|change| change.sending == sending && change.parameter == parameter)
                .map(|change| change.new.clone())
        };
        units.push(changed(model, unit, first));
    }
    let half = units.len() / 2;
    let all = units.len();
    [0..all, half..all, 0..half].map(|range| sequence.spliced(range.clone(), &units[range])).to_vec()
}

/// This unit with one argument made simpler in every input that has the same value.
pub(super) fn simpler_together(model: &mut Suspension, sequence: &Sequence, index: usize) -> Vec<Sequence> {
    let mut candidates = Vec::new();
    for Change { old, new, .. } in simplifications(model, &sequence.units[index]) {
        let replace = |_, _, value: &Value| (*value == old).then(|| new.clone());
        candidates.push(sequence.with(sequence.units.iter().map(|unit| changed(model, unit, replace)).collect()));
    }
    candidates
}

/// This unit with one argument made simpler.
pub(super) fn simpler_alone(model: &mut Suspension, sequence: &Sequence, index: usize) -> Vec<Sequence> {
    let unit = &sequence.units[index];
    let mut candidates = Vec::new();
    for change in simplifications(model, unit) {
        let replace = |sending, parameter, _: &Value| {
            (sending == change.sending && parameter == change.parameter).then(|| change.new.clone())
        };
        candidates.push(sequence.spliced(index..index + 1, &[changed(model, unit, replace)]));
    }
    candidates
}

struct Change {
    sending: usize,
    parameter: usize,
    old: Value,
    new: Value,
    /// The parameter's values are listed, as those of keys mostly are.
    is_listed: bool,
}

fn simplifications(model: &mut Suspension, unit: &Unit) -> Vec<Change> {
    let mut found = Vec::new();
    let Some(&state) = unit.from.first() else { return found };
    for (sending, input) in unit.sendings().iter().map(|sending| sending.input).enumerate() {
        let stem = model.alphabet().bare(input);
        let kind = model.alphabet().kind(input);
        let all_choices = model.choices(state, stem).unwrap_or_default();
        for (parameter, (old, choices)) in parameters(model, input).into_iter().zip(all_choices).enumerate() {
            // Of two ids, neither is the simpler.
            if !model.survey().kinds[kind].parameters[parameter].is_offered {
                let is_listed = matches!(choices, Choices::List(_));
                found.extend(choices.simpler(&old).into_iter().map(|new| Change {
                    is_listed,
                    sending,
                    parameter,
                    old: old.clone(),
                    new,
                }));
            }
        }
    }
    found
}

/// The unit with the arguments that `replace` gives for a sending, a parameter and its value, where their domains have them.
fn changed(model: &mut Suspension, unit: &Unit, replace: impl Fn(usize, usize, &Value) -> Option<Value>) -> Unit {
    let mut unit = unit.clone();
    let (Instruction::Send(sendings), Some(&state)) = (&mut unit.instruction, unit.from.first()) else { return unit };
    for (index, sending) in sendings.iter_mut().enumerate() {
        let stem = model.alphabet().bare(sending.input);
        let mut values = parameters(model, sending.input);
        let mut is_changed = false;
        for (parameter, (value, choices)) in
            values.iter_mut().zip(model.choices(state, stem).unwrap_or_default()).enumerate()
        {
            if let Some(new) = replace(index, parameter, value).and_then(|new| member(&choices, value, new)) {
                *value = new;
                is_changed = true;
            }
        }
        if is_changed && let Ok(Some(input)) = model.input(state, stem, &values) {
            sending.input = input;
        }
    }
    unit
}

/// A body that its schema forbids may be made simpler too.
fn member(choices: &Choices, old: &Value, new: Value) -> Option<Value> {
    if matches!(choices, Choices::Schema(shape) if !shape.contains(old)) { Some(new) } else { choices.member(&new) }
}
