//! Candidates that leave units out.

use indexmap::IndexMap;
use joust_core::{ConnectionId, LabelId};
use joust_model::{Suspension, Value};
use rustc_hash::{FxHashMap, FxHashSet};

use crate::strategy::{
    foresight::{Cell, changes, foresee},
    renaming::parameters,
    scenario::{Instruction, Sequence, Unit},
};

/// What the inputs of a unit have to do with the model's state.
#[derive(Default)]
pub(super) struct Footprint {
    /// The cells that it looks at, or might have written.
    pub touches: Vec<Cell>,
    pub changes: Vec<Cell>,
    /// It changes something other than the shared variables.
    pub moves: bool,
}

impl Footprint {
    pub(super) fn of(model: &mut Suspension, unit: &Unit) -> Self {
        let mut footprint = Self::default();
        let survey = model.survey();
        let Some(mut state) = unit.from.first().copied() else { return footprint };
        for sending in unit.sendings() {
            let values = parameters(model, sending.input);
            if let Some(kind) = survey.kinds.get(model.alphabet().kind(sending.input)) {
                let accesses = [&kind.shows, &kind.tests, &kind.uses, &kind.writes].into_iter().flatten();
                footprint.touches.extend(accesses.map(|access| Cell::of(access, &values)));
                footprint.moves |= kind.is_disruptive;
            }
            let Ok(Some(foresight)) = foresee(model, state, sending.input) else { continue };
            let changed = changes(model.variables(state), model.variables(foresight.after));
            footprint.moves |= model.places(state) != model.places(foresight.after)
                || (changed.is_empty() && state != foresight.after);
            footprint.changes.extend(changed);
            state = foresight.after;
        }
        footprint
    }
}

/// How much of a trace the failing input is taken to depend on.
#[derive(Clone, Copy, PartialEq)]
enum Reach {
    /// What changed the cells that it looks at.
    Writers,
    /// What looked at those too, as a cache would.
    Readers,
    /// What changed any part of their variables.
    Variables,
    /// What changed anything.
    Everything,
}

/// The trace cut down to what its last input depends on, narrowest first.
pub(super) fn slices(model: &mut Suspension, sequence: &Sequence) -> Vec<Sequence> {
    let Some(last) = sequence.units.iter().rposition(|unit| !unit.sendings().is_empty()) else { return Vec::new() };
    let footprints: Vec<_> = sequence.units.iter().map(|unit| Footprint::of(model, unit)).collect();
    let slice = |reach: Reach| {
        let mut needed = FxHashSet::<&Cell>::default();
        let mut kept = Vec::new();
        for (index, (unit, footprint)) in sequence.units.iter().zip(&footprints).enumerate().rev() {
            let is_needed = |cell: &Cell| match reach {
                Reach::Writers | Reach::Readers => needed.iter().any(|other| other.overlaps(cell)),
                Reach::Variables => needed.iter().any(|other| other.variable == cell.variable),
                Reach::Everything => true,
            };
            let cells = if reach == Reach::Readers { &footprint.touches } else { &footprint.changes };
            if index == last || cells.iter().any(is_needed) {
                needed.extend(&footprint.touches);
            } else if !footprint.moves && !unit.sendings().is_empty() {
                continue;
            }
            kept.push(unit.clone());
        }
        kept.reverse();
        sequence.with(kept)
    };
    let mut slices = [Reach::Writers, Reach::Readers, Reach::Variables, Reach::Everything].map(slice).to_vec();
    slices.sort_by_key(|slice| slice.units.len());
    slices
}

/// The last few inputs alone, with the waits between them. A trace with timers, or with outputs that are no replies,
/// is slow to run, so a few long candidates can use up all the time. Its bug tends to need only the input that last
/// started a timer, or those that are in flight.
pub(super) fn endings(model: &Suspension, sequence: &Sequence) -> Vec<Sequence> {
    let awaits_output = |unit: &Unit| matches!(unit.instruction, Instruction::Await(label) if label.is_output());
    let inputs: &[usize] = if model.outline().has_timers {
        &[2, 4, 8]
    } else if sequence.units.iter().any(awaits_output) {
        &[2, 3, 4, 8]
    } else {
        return Vec::new();
    };
    let sends: Vec<_> =
        (0..sequence.units.len()).filter(|&index| !sequence.units[index].sendings().is_empty()).collect();
    let counts = inputs.iter().copied().filter(|count| 2 * count <= sends.len());
    counts.map(|count| sequence.spliced(0..sends[sends.len() - count], &[])).collect()
}

/// The trace without every stretch that ends in the state where it began.
pub(super) fn without_loops(sequence: &Sequence) -> Sequence {
    let last_visit: FxHashMap<_, _> =
        sequence.units.iter().enumerate().map(|(index, unit)| (&unit.from, index)).collect();
    let visit_from = |index: usize| sequence.units.get(index).map(|unit| last_visit[&unit.from]);
    let kept = std::iter::successors(visit_from(0), |&index| visit_from(index + 1));
    sequence.with(kept.map(|index| sequence.units[index].clone()).collect())
}

/// Inputs that are tried without, all at once.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(super) enum Group {
    Client(ConnectionId),
    Kind(usize),
    Key(Value),
}

fn groups_of(model: &mut Suspension, input: LabelId) -> Vec<Group> {
    let values = parameters(model, input);
    let kind = model.alphabet().kind(input);
    let mut groups = vec![Group::Client(model.alphabet().connection(input)), Group::Kind(kind)];
    if !values.is_empty() {
        let kind = &model.survey().kinds[kind];
        let accesses = [&kind.shows, &kind.tests, &kind.writes].into_iter().flatten();
        let keys: indexmap::IndexSet<_> = accesses.filter_map(|access| access.key).collect();
        groups.extend(keys.into_iter().map(|key| Group::Key(values[key].clone())));
    }
    groups
}

/// The groups that are worth a run, largest first.
pub(super) fn groups(model: &mut Suspension, sequence: &Sequence) -> Vec<Group> {
    const MOST: usize = 12;
    let mut sizes = IndexMap::<Group, usize>::new();
    for group in sequence.sendings().rev().skip(1).flat_map(|sending| groups_of(model, sending.input)) {
        *sizes.entry(group).or_default() += 1;
    }
    let all = sequence.sendings().count();
    sizes.retain(|_, size| *size >= (all / 10).max(2) && *size + 1 < all);
    sizes.sort_by(|_, a, _, b| b.cmp(a));
    sizes.into_keys().take(MOST).collect()
}

/// The last unit stays.
pub(super) fn without_group(model: &mut Suspension, sequence: &Sequence, group: &Group) -> Sequence {
    let mut units = Vec::new();
    for (index, unit) in sequence.units.iter().enumerate() {
        let is_member = !unit.sendings().is_empty()
            && unit.sendings().iter().all(|sending| groups_of(model, sending.input).contains(group));
        if !is_member || index + 1 == sequence.units.len() {
            units.push(unit.clone());
        }
    }
    sequence.with(units)
}

/// Without this unit, and without it and the one before, such as a push and its pop.
pub(super) fn without_neighbours(_: &mut Suspension, sequence: &Sequence, index: usize) -> Vec<Sequence> {
    if index + 1 == sequence.units.len() && !sequence.ends_in_wait {
        return Vec::new();
    }
    let starts = [Some(index), index.checked_sub(1)].into_iter().flatten();
    starts.map(|start| sequence.spliced(start..index + 1, &[])).collect()
}

/// Waits where the last input was sent, in case the wrong step would have come without it.
pub(super) fn without_last_input(sequence: &Sequence) -> Option<Sequence> {
    let (last, rest) = sequence.units.split_last()?;
    matches!(last.instruction, Instruction::Send(_)).then(|| Sequence { units: rest.to_vec(), ends_in_wait: true })
}
