//! Candidates for a long trace from which nothing can be left out: they get to the bug another way.

use indexmap::IndexSet;
use joust_model::{Suspension, Value};

use super::{cuts::Footprint, values::inputs_from};
use crate::strategy::{
    foresight::{Cell, changes, foresee},
    renaming::parameters,
    scenario::{Sequence, Unit},
};

/// A shorter trace is easy enough to read.
const LONG: usize = 12;
/// The inputs that are tried in one place.
const FEW: usize = 3;

fn arguments(model: &mut Suspension, units: &[Unit]) -> IndexSet<Value> {
    units.iter().flat_map(Unit::sendings).flat_map(|sending| parameters(model, sending.input)).collect()
}

/// The first part of the trace, and then reads of what the last input depends on. The state may have
/// gone wrong long before that input showed it.
pub(super) fn read_earlier(model: &mut Suspension, sequence: &Sequence) -> Vec<Sequence> {
    let mut candidates = Vec::new();
    let length = sequence.units.len();
    if length < LONG || sequence.ends_in_wait {
        return candidates;
    }
    let cells = Footprint::of(model, &sequence.units[length - 1]).touches;
    let survey = model.survey();
    for kept in [length / 8, length / 4, length / 2 - 1] {
        let Some(&start) = sequence.units[kept].from.first() else { continue };
        let pool = arguments(model, &sequence.units[length - 1..]);
        let mut reads = inputs_from(model, start, &pool);
        reads.retain(|read| {
            let values = parameters(model, read.input);
            let kind = model.alphabet().kind(read.input);
            survey.kinds[kind]
                .shows
                .iter()
                .any(|access| cells.iter().any(|cell| cell.overlaps(&Cell::of(access, &values))))
        });
        for read in reads.into_iter().take(FEW) {
            // A read that takes away what it shows is repeated until nothing is left.
            let mut units = sequence.units[..kept].to_vec();
            let mut state = start;
            while units.len() + 1 < length
                && let Ok(Some(foresight)) = foresee(model, state, read.input)
            {
                units.push(Unit::of(read.input));
                if std::mem::replace(&mut state, foresight.after) == foresight.after {
                    break;
                }
            }
            candidates.push(sequence.with(units));
        }
    }
    candidates
}

/// One input that changes several cells, in place of this one and the one before it. Some bugs wait
/// for a number of changes, whatever they are.
pub(super) fn busier(model: &mut Suspension, sequence: &Sequence, index: usize) -> Vec<Sequence> {
    if sequence.units.len() < LONG || index == 0 || index + 1 == sequence.units.len() {
        return Vec::new();
    }
    let pair = &sequence.units[index - 1..=index];
    let Some(&start) = pair[0].from.first() else { return Vec::new() };
    let footprints = [&pair[0], &pair[1]].map(|unit| Footprint::of(model, unit));
    if footprints.iter().any(|footprint| footprint.moves || footprint.changes.len() != 1) {
        return Vec::new();
    }
    // A value that the trace has no other use for disturbs it least.
    let used = arguments(model, &sequence.units);
    let mut pool = IndexSet::new();
    let mut stems = Vec::new();
    model.stems(start, &mut stems);
    for choices in stems.into_iter().flat_map(|stem| model.choices(start, stem).unwrap_or_default()) {
        pool.extend(choices.listed(64).into_iter().flatten().find(|value| !used.contains(value)));
    }
    pool.extend(arguments(model, pair));
    let variable = footprints[0].changes[0].variable;
    let mut inputs = inputs_from(model, start, &pool);
    inputs.retain(|input| {
        changes(model.variables(start), model.variables(input.after))
            .iter()
            .filter(|cell| cell.variable == variable)
            .count()
            > 1
    });
    inputs.iter().take(FEW).map(|input| sequence.spliced(index - 1..index + 1, &[Unit::of(input.input)])).collect()
}
