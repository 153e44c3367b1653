//! Candidates that follow one thread through a trace: an id that the SUT invented, or one client's inputs of one kind.

use std::time::Duration;

use indexmap::IndexSet;
use joust_core::LabelId;
use joust_model::{Suspension, Value, api::Argument};

use crate::{
    record::failure::Failure,
    review::labels_of,
    strategy::scenario::{Instruction, Sequence, Unit, Wait},
};

/// The ids that are followed one by one.
const MAX_IDS: usize = 2;

fn scalars(model: &mut Suspension, labels: impl IntoIterator<Item = LabelId>) -> Vec<Value> {
    let mut found = Vec::new();
    for label in labels {
        model.alphabet().values(label).iter().for_each(|value| value.scalars(&mut found));
    }
    found
}

fn inputs(unit: &Unit) -> impl Iterator<Item = LabelId> {
    unit.sendings().iter().map(|sending| sending.input)
}

fn outputs(unit: &Unit) -> impl Iterator<Item = LabelId> {
    let awaited = if let Instruction::Await(label) = unit.instruction { Some(label) } else { None };
    awaited.into_iter().chain(unit.replies.iter().copied())
}

/// The ids that the failure is about, likeliest first: those that are missing or too many, and those that it names.
fn ids(model: &mut Suspension, sequence: &Sequence, failure: &Failure) -> Vec<Value> {
    let mut sent = IndexSet::<Value>::new();
    let mut invented = IndexSet::new();
    for unit in &sequence.units {
        sent.extend(scalars(model, inputs(unit)));
        invented.extend(scalars(model, outputs(unit)).into_iter().filter(|value| !sent.contains(value)));
    }
    let observed = labels_of(model, &failure.steps[failure.culprit]).1;
    let expected: Vec<_> = failure.expected.iter().filter_map(|name| model.alphabet().parse(name)).collect();
    let observed = scalars(model, observed);
    let expected = scalars(model, expected);
    let asked = scalars(model, sequence.units.iter().rev().take(1).flat_map(inputs));
    let differing =
        observed.iter().chain(&expected).filter(|value| observed.contains(value) != expected.contains(value));
    let all: IndexSet<_> =
        asked.iter().chain(differing).chain(&observed).filter(|value| invented.contains(*value)).cloned().collect();
    all.into_iter().take(MAX_IDS).collect()
}

/// Puts a wait in place of the time that the units which were left out took. `end` is when the wrong step came, if it is no reply.
fn at_the_same_times(units: Vec<Unit>, end: Option<Duration>) -> Vec<Unit> {
    const NOTICEABLE: Duration = Duration::from_millis(5);
    let mut timed = Vec::new();
    let mut last = None::<Duration>;
    let mut wait_until = |at: Duration, timed: &mut Vec<Unit>| {
        let length = last.replace(at).map(|last| at.saturating_sub(last)).filter(|&length| length > NOTICEABLE);
        timed.extend(length.map(|length| Unit::new(Instruction::Wait(Wait { length, outlasts: Vec::new() }))));
    };
    for unit in units {
        if let Some(at) = unit.sent_at {
            wait_until(at, &mut timed);
        }
        timed.push(unit);
    }
    end.into_iter().for_each(|end| wait_until(end, &mut timed));
    timed
}

pub(super) fn threads(model: &mut Suspension, sequence: &Sequence, failure: &Failure) -> Vec<Sequence> {
    let Some(last) = sequence.units.iter().rposition(|unit| !unit.sendings().is_empty()) else { return Vec::new() };
    let survey = model.survey();
    let has_timers = model.outline().has_timers;
    let last_disruption = sequence.units.iter().rposition(|unit| {
        inputs(unit).any(|input| survey.kinds.get(model.alphabet().kind(input)).is_some_and(|kind| kind.is_disruptive))
    });
    // The last crash or close counts too, from the first unit of the thread on.
    let thread = |belongs: &[bool], ends_in_wait: bool| {
        let start = belongs.iter().position(|&belongs| belongs).unwrap_or(last);
        let is_kept =
            |&index: &usize| belongs[index] || Some(index) == last_disruption || (index == last && !ends_in_wait);
        let units = (start..sequence.units.len()).filter(is_kept).map(|index| sequence.units[index].clone()).collect();
        let end = ends_in_wait.then(|| Duration::from_micros(failure.steps[failure.culprit].at_us));
        Sequence { units: if has_timers { at_the_same_times(units, end) } else { units }, ends_in_wait }
    };
    let mut candidates = Vec::new();
    for id in ids(model, sequence, failure) {
        let belongs: Vec<_> =
            sequence.units.iter().map(|unit| scalars(model, inputs(unit).chain(outputs(unit))).contains(&id)).collect();
        // A timer's output may have come in place of the reply to an input that has nothing to do with it.
        if has_timers && !belongs[last] && !sequence.ends_in_wait {
            candidates.push(thread(&belongs, true));
        }
        candidates.push(thread(&belongs, sequence.ends_in_wait));
    }
    if model.outline().connections.len() > 1 || has_timers {
        let alphabet = model.alphabet();
        let like = sequence.units[last].sendings()[0].input;
        let is_own = |unit: &Unit| inputs(unit).any(|input| alphabet.bare(input) == alphabet.bare(like));
        candidates.push(thread(&sequence.units.iter().map(is_own).collect::<Vec<_>>(), sequence.ends_in_wait));
    }
    candidates.retain(|candidate| candidate.sendings().count() < sequence.sendings().count());
    candidates
}

/// The last input alone, and with those that have its first argument, or any of its arguments.
pub(super) fn related(model: &mut Suspension, sequence: &Sequence) -> Vec<Sequence> {
    let Some((last, before)) = sequence.units.split_last() else { return Vec::new() };
    let arguments = scalars(model, inputs(last));
    let mut sharing = |wanted: &[Value]| {
        let mut units = before.to_vec();
        units.retain(|unit| scalars(model, inputs(unit)).iter().any(|value| wanted.contains(value)));
        units.push(last.clone());
        sequence.with(units)
    };
    vec![sharing(&[]), sharing(&arguments[..arguments.len().min(1)]), sharing(&arguments)]
}

/// The names of the items that a unit is about.
fn item_names(model: &Suspension, unit: &Unit) -> Vec<(Argument, Value)> {
    let mut names = Vec::new();
    for input in inputs(unit) {
        let api = model.outline().api.as_ref();
        let operation = api.and_then(|api| Some(&api.operations[api.operation_of(model.labels().kind(input))?]));
        let arguments = operation
            .iter()
            .flat_map(|own| own.arguments.iter().cloned())
            .zip(model.labels().values(input).iter().cloned());
        names.extend(
            arguments.filter(|own| matches!(own.0, Argument::NewItem | Argument::InPath(_) | Argument::InBody(_))),
        );
    }
    names
}

/// The last few requests, with only the creates of what they name. A scenario is seldom longer.
pub(super) fn of_items(model: &Suspension, sequence: &Sequence) -> Vec<Sequence> {
    const ENDINGS: [usize; 5] = [1, 2, 3, 6, 12];
    let names: Vec<_> = sequence.units.iter().map(|unit| item_names(model, unit)).collect();
    let ending = |length: usize| {
        let mut needed = IndexSet::<&Value>::new();
        let mut kept = Vec::new();
        for (age, (unit, names)) in sequence.units.iter().zip(&names).rev().enumerate() {
            if age < length || names.iter().any(|own| own.0 == Argument::NewItem && needed.contains(&own.1)) {
                needed.extend(names.iter().map(|own| &own.1));
                kept.insert(0, unit.clone());
            }
        }
        sequence.with(kept)
    };
    ENDINGS.into_iter().filter(|&length| length < sequence.units.len()).map(ending).collect()
}
