//! Candidates that send the same inputs more plainly, or wait less.

use joust_core::LabelId;
use joust_model::Suspension;

use super::mend::without_shot;
use crate::strategy::{
    Shot,
    scenario::{Cue, Plot, Unit},
};

/// How many ways a plot has of not sending one whole input at a time.
pub(super) fn stress(plot: &Plot) -> usize {
    plot.shots()
        .map(|shot| usize::from(shot.lead.is_some()) + usize::from(!shot.pause.is_zero()) + shot.cuts.len())
        .sum()
}

fn plainly(unit: &Unit) -> Vec<Unit> {
    if unit.shots().is_empty() {
        return vec![unit.clone()];
    }
    // Mending gives each input the replies that fit it.
    unit.shots().iter().map(|shot| Unit { replies: unit.replies.clone(), ..Unit::of(shot.input) }).collect()
}

/// With no stress before this unit.
pub(super) fn calm_until(plot: &Plot, end: usize) -> Plot {
    plot.spliced(0..end, &plot.units[..end].iter().flat_map(plainly).collect::<Vec<_>>())
}

/// With no stress at all, and then with none before the last unit that has any.
pub(super) fn calmer(plot: &Plot) -> Vec<Plot> {
    let is_stressed = |unit: &Unit| unit.shots().iter().any(|shot| *shot != Shot::plain(shot.input));
    let Some(last) = plot.units.iter().rposition(is_stressed) else { return Vec::new() };
    vec![calm_until(plot, last + 1), calm_until(plot, last)]
}

/// Without all waits and silences, and then without the silences. They are what makes a run slow.
pub(super) fn quicker(plot: &Plot) -> Vec<Plot> {
    let is_silence = |unit: &Unit| unit.cue == Cue::Await(LabelId::DELTA);
    let mut with_waits = plot.clone();
    with_waits.units.retain(|unit| !is_silence(unit));
    let mut bare = with_waits.clone();
    bare.units.retain(|unit| !matches!(unit.cue, Cue::Wait(_)));
    vec![bare, with_waits]
}

/// This unit with less stress, in each way that it can have less.
pub(super) fn plainer(_: &mut Suspension, plot: &Plot, index: usize) -> Vec<Plot> {
    let (unit, mut versions) = (&plot.units[index], Vec::new());
    let shots = unit.shots();
    let volley = |shots: Vec<Shot>| Unit { cue: Cue::Send(shots), ..unit.clone() };
    if shots.len() > 1 {
        versions.push(plainly(unit));
        versions.extend((0..shots.len()).rev().map(|gone| vec![volley(without_shot(shots, gone))]));
    }
    if let [first, _, .., last] = shots {
        let alone = |shot: &Shot| volley(vec![Shot::plain(shot.input)]);
        versions.push(vec![alone(first), volley(without_shot(shots, 0))]);
        versions.push(vec![volley(without_shot(shots, shots.len() - 1)), alone(last)]);
    }
    for (place, shot) in shots.iter().enumerate() {
        let mut change =
            |shot: Shot| versions.push(vec![volley([&shots[..place], &[shot], &shots[place + 1..]].concat())]);
        for gone in 0..shot.cuts.len() {
            change(Shot { cuts: [&shot.cuts[..gone], &shot.cuts[gone + 1..]].concat(), ..shot.clone() });
        }
        if !shot.pause.is_zero() {
            change(Shot { pause: Default::default(), ..shot.clone() });
        }
    }
    versions.iter().map(|units| plot.spliced(index..index + 1, units)).collect()
}
