//! Candidates that send the same inputs more plainly, or wait less.

use joust_core::LabelId;
use joust_model::Suspension;

use super::mend::without_sending;
use crate::strategy::{
    Sending,
    scenario::{Instruction, Sequence, Unit},
    timetable::Timing,
};

/// How many ways a sequence has of not sending one whole input at a time.
pub(super) fn stress(sequence: &Sequence) -> usize {
    sequence
        .sendings()
        .map(|sending| usize::from(sending.lead.is_some()) + usize::from(!sending.pause.is_zero()) + sending.cuts.len())
        .sum()
}

fn plainly(unit: &Unit) -> Vec<Unit> {
    if unit.sendings().is_empty() {
        return vec![unit.clone()];
    }
    // Mending gives each input the replies that fit it.
    unit.sendings()
        .iter()
        .map(|sending| Unit {
            replies: unit.replies.clone(),
            timing: unit.timing.map(Timing::at_once),
            ..Unit::of(sending.input)
        })
        .collect()
}

/// With no stress before this unit.
pub(crate) fn calm_until(sequence: &Sequence, end: usize) -> Sequence {
    sequence.spliced(0..end, &sequence.units[..end].iter().flat_map(plainly).collect::<Vec<_>>())
}

/// With no stress at all, and then with none before the last unit that has any.
pub(super) fn calmer(sequence: &Sequence) -> Vec<Sequence> {
    let is_stressed = |unit: &Unit| unit.sendings().iter().any(|sending| *sending != Sending::plain(sending.input));
    let Some(last) = sequence.units.iter().rposition(is_stressed) else { return Vec::new() };
    vec![calm_until(sequence, last + 1), calm_until(sequence, last)]
}

/// With no stress, and what overlapped in the other order.
pub(super) fn calm_and_reversed(sequence: &Sequence) -> Vec<Sequence> {
    let mut reversed = sequence.clone();
    for unit in &mut reversed.units {
        if let Instruction::Send(sendings) = &mut unit.instruction {
            sendings.reverse();
        }
    }
    Vec::from_iter(sequence.units.iter().any(Unit::overlaps).then(|| calm_until(&reversed, reversed.units.len())))
}

/// Without all waits and silences, and then without the silences. They are what makes a run slow.
pub(super) fn quicker(sequence: &Sequence) -> Vec<Sequence> {
    let is_silence = |unit: &Unit| unit.instruction == Instruction::Await(LabelId::DELTA);
    let mut with_waits = sequence.clone();
    with_waits.units.retain(|unit| !is_silence(unit));
    let mut bare = with_waits.clone();
    bare.units.retain(|unit| !matches!(unit.instruction, Instruction::Wait(_)));
    vec![bare, with_waits]
}

/// This unit with less stress, in each way that it can have less.
pub(super) fn plainer(_: &mut Suspension, sequence: &Sequence, index: usize) -> Vec<Sequence> {
    let unit = &sequence.units[index];
    let mut versions = Vec::new();
    let sendings = unit.sendings();
    let batch = |sendings: Vec<Sending>| Unit { instruction: Instruction::Send(sendings), ..unit.clone() };
    if sendings.len() > 1 {
        versions.push(plainly(unit));
        versions.extend((0..sendings.len()).rev().map(|gone| vec![batch(without_sending(sendings, gone))]));
    }
    if let [first, _, .., last] = sendings {
        let alone = |sending: &Sending| batch(vec![Sending::plain(sending.input)]);
        versions.push(vec![alone(first), batch(without_sending(sendings, 0))]);
        versions.push(vec![batch(without_sending(sendings, sendings.len() - 1)), alone(last)]);
    }
    for (place, sending) in sendings.iter().enumerate() {
        let mut change = |sending: Sending| {
            versions.push(vec![batch([&sendings[..place], &[sending], &sendings[place + 1..]].concat())])
        };
        for gone in 0..sending.cuts.len() {
            change(Sending { cuts: [&sending.cuts[..gone], &sending.cuts[gone + 1..]].concat(), ..sending.clone() });
        }
        if !sending.pause.is_zero() {
            change(Sending { pause: Default::default(), ..sending.clone() });
        }
    }
    versions.iter().map(|units| sequence.spliced(index..index + 1, units)).collect()
}
