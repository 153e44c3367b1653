//! Candidates for a race: two inputs that overlap, with only what they depend on, and the read that showed it.

use joust_core::RuleId;
use joust_model::Suspension;

use super::{cuts::Footprint, mend::mend};
use crate::{
    avoidance::Avoidance,
    record::step::Lead,
    strategy::{
        Sending,
        foresight::Cell,
        orders::play,
        scenario::{Instruction, Sequence, Unit},
    },
};

/// The walks through the model that are made to find what one pair depends on.
const WALKS: usize = 200;

fn alone(unit: &Unit, sending: &Sending) -> Unit {
    Unit { instruction: Instruction::Send(vec![Sending::plain(sending.input)]), ..unit.clone() }
}

fn have_in_common(some: &[Cell], others: &[Cell]) -> bool {
    some.iter().any(|cell| others.iter().any(|other| cell.overlaps(other)))
}

/// The pairs of a batch that are on two connections, and of which one changes what the other looks at and `read` too.
/// Two writes come before a write and a read.
fn pairs(model: &mut Suspension, batch: &Unit, read: &[Cell]) -> Vec<Unit> {
    let sendings = batch.sendings();
    let footprints: Vec<_> = sendings.iter().map(|sending| Footprint::of(model, &alone(batch, sending))).collect();
    let disturbs = |one: usize, other: usize| {
        let changes = &footprints[one].changes;
        have_in_common(changes, &footprints[other].touches) && have_in_common(changes, read)
    };
    let via = |index: usize| model.labels().connection(sendings[index].input);
    let mut writes = Vec::new();
    let mut others = Vec::new();
    for second in (1..sendings.len()).rev() {
        for first in (0..second).rev().filter(|&first| via(first) != via(second)) {
            if disturbs(first, second) || disturbs(second, first) {
                let pause = sendings[first + 1..=second].iter().map(|sending| sending.pause).sum();
                let late = Sending { lead: Some(Lead::Overlap), pause, ..Sending::plain(sendings[second].input) };
                let instruction = Instruction::Send(vec![Sending::plain(sendings[first].input), late]);
                let list = if disturbs(first, second) && disturbs(second, first) { &mut writes } else { &mut others };
                list.push(Unit { instruction, ..batch.clone() });
            }
        }
    }
    [writes, others].concat()
}

/// The rules that take the inputs of the last units, one after the other. `None` if mending loses one of them.
fn rules(model: &mut Suspension, avoided: &Avoidance, before: &[Unit], last: &[Unit]) -> Option<Vec<RuleId>> {
    let whole = mend(model, avoided, &Sequence { units: [before, last].concat(), ends_in_wait: false })?;
    let inputs: Vec<_> = whole.sendings().map(|sending| sending.input).collect();
    let recorded = whole.units.iter().flat_map(|unit| unit.replies.iter().copied()).collect();
    let initial = model.initial();
    let steps = play(model, initial, &inputs, recorded);
    let sizes = |units: &[Unit]| units.iter().map(|unit| unit.sendings().len()).collect::<Vec<_>>();
    let is_kept = steps.len() == inputs.len() && sizes(&whole.units).ends_with(&sizes(last));
    is_kept.then(|| steps[steps.len() - sizes(last).iter().sum::<usize>()..].iter().map(|step| step.rule).collect())
}

/// As few of the units before as leave the last ones their rules. It asks the model alone.
fn needed(model: &mut Suspension, avoided: &Avoidance, mut before: Vec<Unit>, last: &[Unit]) -> Option<Vec<Unit>> {
    let wanted = rules(model, avoided, &before, last)?;
    let mut stride = before.len();
    let mut walks = 0;
    while stride > 0 {
        let mut end = before.len();
        while end > 0 && walks < WALKS {
            let start = end.saturating_sub(stride);
            let fewer = [&before[..start], &before[end..]].concat();
            if rules(model, avoided, &fewer, last).as_ref() == Some(&wanted) {
                before = fewer;
            }
            end = start;
            walks += 1;
        }
        stride = if stride == 1 { 0 } else { stride.div_ceil(2).min(before.len()) };
    }
    Some(before)
}

/// At most so many. The latest come first, since a wrong state is soon read.
pub(super) fn cores(model: &mut Suspension, avoided: &Avoidance, sequence: &Sequence, most: usize) -> Vec<Sequence> {
    let Some(end) = sequence.units.last() else { return Vec::new() };
    if sequence.ends_in_wait {
        return Vec::new();
    }
    let read = Footprint::of(model, end).touches;
    let mut cores = Vec::new();
    for (index, batch) in sequence.units.iter().enumerate().rev().filter(|(_, unit)| unit.overlaps()) {
        for pair in pairs(model, batch, &read) {
            let mut reads: Vec<_> = end.sendings().iter().map(|sending| alone(end, sending)).collect();
            if index + 1 == sequence.units.len() {
                let is_racing =
                    |own: &Unit| pair.sendings().iter().any(|racing| racing.input == own.sendings()[0].input);
                reads.retain(|own| !is_racing(own) && Footprint::of(model, own).changes.is_empty());
            }
            let calm = sequence.units[..index]
                .iter()
                .flat_map(|unit| unit.sendings().iter().map(|sending| alone(unit, sending)));
            let last = [vec![pair], reads].concat();
            if let Some(before) = needed(model, avoided, calm.collect(), &last) {
                cores.push(sequence.with([before, last].concat()));
            }
            if cores.len() == most {
                return cores;
            }
        }
    }
    cores
}

/// Whether it is two inputs that overlap, with at most one input before and one after, and the model needs the first.
pub(super) fn is_least(model: &mut Suspension, avoided: &Avoidance, sequence: &Sequence) -> bool {
    let sizes: Vec<_> = sequence.units.iter().map(|unit| unit.sendings().len()).collect();
    match sizes[..] {
        [2] | [2, 1] => true,
        [1, 2] | [1, 2, 1] => needed(model, avoided, sequence.units[..1].to_vec(), &sequence.units[1..])
            .is_some_and(|before| !before.is_empty()),
        _ => false,
    }
}
