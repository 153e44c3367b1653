//! Candidates that follow one thread through a trace: an id that the SUT invented, or one client's inputs of one kind.

use indexmap::IndexSet;
use joust_core::{LabelId, Suspension, Value};

use crate::{
    record::failure::Failure,
    referee::review::labels_of,
    strategy::scenario::{Cue, Plot, Unit},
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
    unit.shots().iter().map(|shot| shot.input)
}

fn outputs(unit: &Unit) -> impl Iterator<Item = LabelId> {
    let awaited = if let Cue::Await(label) = unit.cue { Some(label) } else { None };
    awaited.into_iter().chain(unit.replies.iter().copied())
}

/// The ids that the failure is about, likeliest first: those that are missing or too many, and those that it names.
fn ids(model: &mut Suspension, plot: &Plot, failure: &Failure) -> Vec<Value> {
    let (mut sent, mut invented) = (IndexSet::<Value>::new(), IndexSet::new());
    for unit in &plot.units {
        sent.extend(scalars(model, inputs(unit)));
        invented.extend(scalars(model, outputs(unit)).into_iter().filter(|value| !sent.contains(value)));
    }
    let observed = labels_of(model, &failure.steps[failure.culprit]).1;
    let expected: Vec<_> = failure.expected.iter().filter_map(|name| model.alphabet().parse(name)).collect();
    let (observed, expected) = (scalars(model, observed), scalars(model, expected));
    let asked = scalars(model, plot.units.iter().rev().take(1).flat_map(inputs));
    let differing =
        observed.iter().chain(&expected).filter(|value| observed.contains(value) != expected.contains(value));
    let all: IndexSet<_> =
        asked.iter().chain(differing).chain(&observed).filter(|value| invented.contains(*value)).cloned().collect();
    all.into_iter().take(MAX_IDS).collect()
}

pub(super) fn threads(model: &mut Suspension, plot: &Plot, failure: &Failure) -> Vec<Plot> {
    let Some(last) = plot.units.iter().rposition(|unit| !unit.shots().is_empty()) else { return Vec::new() };
    let (survey, last_input) = (model.survey(), plot.units[last].shots()[0].input);
    let is_disruptive = |model: &mut Suspension, unit: &Unit| {
        inputs(unit).any(|input| survey.kinds.get(model.alphabet().kind(input)).is_some_and(|kind| kind.is_disruptive))
    };
    let last_disruption = plot.units.iter().rposition(|unit| is_disruptive(model, unit));
    let mut candidates = Vec::new();
    // Waits count from the first unit of the thread on, and so does the last crash or close.
    let mut add = |belongs: Vec<bool>| {
        let start = belongs.iter().position(|&belongs| belongs).unwrap_or(last);
        let is_kept = |&index: &usize| {
            let is_wait = matches!(plot.units[index].cue, Cue::Wait(_));
            belongs[index] || is_wait || Some(index) == last_disruption || (index == last && !plot.ends_in_wait)
        };
        candidates.push(
            plot.with((start..plot.units.len()).filter(is_kept).map(|index| plot.units[index].clone()).collect()),
        );
    };
    for id in ids(model, plot, failure) {
        add(plot.units.iter().map(|unit| scalars(model, inputs(unit).chain(outputs(unit))).contains(&id)).collect());
    }
    if model.outline().connections.len() > 1 || model.outline().has_timers {
        let (alphabet, stem) = (model.alphabet(), last_input);
        let is_own = |unit: &Unit| match unit.cue {
            Cue::Await(label) => label.is_output() && alphabet.connection(label) == alphabet.connection(stem),
            _ => inputs(unit).any(|input| alphabet.bare(input) == alphabet.bare(stem)),
        };
        add(plot.units.iter().map(is_own).collect());
    }
    candidates.retain(|candidate| candidate.shots().count() < plot.shots().count());
    candidates
}
