//! The faults that the run has not yet ruled out. Every step is credited to all that it rules out.
//!
//! - A wrong output is ruled out by taking the exchange.
//! - A wrong target is ruled out for one *suspect* state at a time: a *shadow* follows the trace
//!   from that state, until it would have answered differently.
//! - A hidden copy of the target, with one wrong answer, is ruled out by taking the pair.

use std::hash::BuildHasher;

use rustc_hash::FxBuildHasher;

use super::machine::{Echo, Machine};
use crate::coverage::Share;

/// A shadow is let go once the suspects of this many later exchanges have been added.
const PATIENCE: usize = 8;

/// In a larger machine, the suspects of an exchange are a sample of the states. Of a machine that
/// is explored in part, most wrong targets are unknown anyway.
fn most_suspects(machine: &Machine) -> usize {
    if machine.is_whole { 128 } else { 8 }
}

/// Where a SUT would be if `exchange` led to `suspect`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Shadow {
    pub exchange: u32,
    pub suspect: u32,
    pub at: u32,
}

pub(super) enum Fate {
    Refuted,
    /// It has rejoined the true state, or gone where nothing is known.
    Lost,
    Follows(Shadow),
}

impl Shadow {
    pub(super) fn step(self, machine: &Machine, taken: usize) -> Fate {
        let at = match machine.echo(self.at as usize, taken) {
            Echo::Differs => return Fate::Refuted,
            Echo::Unknown => None,
            Echo::Stays => Some(self.at as usize),
            Echo::Same(same) if same == self.exchange as usize => Some(self.suspect as usize),
            Echo::Same(same) => machine.exchanges[same].to,
        };
        match (at, machine.exchanges[taken].to) {
            (Some(at), Some(truth)) if at != truth => Fate::Follows(Self { at: at as u32, ..self }),
            _ => Fate::Lost,
        }
    }
}

/// The first of a pair after taking an exchange. The second of two equal self-loops starts no pair:
/// the SUT may have taken it in the hidden copy, and so have left the copy.
pub(super) fn opener(previous: Option<usize>, taken: usize) -> Option<usize> {
    (previous != Some(taken)).then_some(taken)
}

pub(super) struct Checks {
    pub untaken: Vec<bool>,
    /// `None` until the exchange is first taken or looked at closely: then all states are suspects.
    suspects: Vec<Option<Vec<u32>>>,
    /// For each exchange, a bit for each exchange of its target that has not followed it yet.
    pairs: Vec<smallvec::SmallVec<[u64; 1]>>,
    pub shadows: Vec<Shadow>,
    pub previous: Option<usize>,
    /// The share of an exchange's wrong targets that one suspect stands for.
    pub suspect_weight: f32,
}

impl Checks {
    pub(super) fn new(machine: &Machine, share: Share) -> Self {
        let total = machine.exchanges.len();
        let target = |index: usize| if share.owns(index, total) { machine.exchanges[index].to } else { None };
        let all_bits = |count: usize| {
            (0..count.div_ceil(64)).map(|word| u64::MAX >> (64 * (word + 1)).saturating_sub(count)).collect()
        };
        Self {
            untaken: (0..total).map(|index| share.owns(index, total)).collect(),
            suspects: (0..total).map(|index| target(index).is_none().then(Vec::new)).collect(),
            pairs: (0..total).map(|index| all_bits(target(index).map_or(0, |to| machine.spans[to].len()))).collect(),
            shadows: Vec::new(),
            previous: None,
            suspect_weight: 1.0 / (machine.spans.len() - 1).clamp(1, most_suspects(machine)) as f32,
        }
    }

    pub(super) fn suspects(&mut self, machine: &Machine, exchange: usize) -> &mut Vec<u32> {
        self.suspects[exchange].get_or_insert_with(|| {
            let states = machine.spans.len();
            let truth = machine.exchanges[exchange].to.unwrap_or(0);
            let others = states - 1;
            let start = FxBuildHasher.hash_one(exchange) as usize % states;
            let count = others.min(most_suspects(machine));
            (0..count).map(|rank| ((truth + 1 + (start + rank * others / count) % others) % states) as u32).collect()
        })
    }

    pub(super) fn has_suspects(&self, exchange: usize) -> bool {
        self.suspects[exchange].as_ref().is_none_or(|left| !left.is_empty())
    }

    fn bit(machine: &Machine, second: usize) -> (usize, u64) {
        let offset = second - machine.spans[machine.exchanges[second].from].start;
        (offset / 64, 1 << (offset % 64))
    }

    pub(super) fn is_open_pair(&self, machine: &Machine, first: usize, second: usize) -> bool {
        let (word, bit) = Self::bit(machine, second);
        self.pairs[first].get(word).is_some_and(|bits| bits & bit != 0)
    }

    /// An exchange that is still counted on and has not followed `first` yet.
    pub(super) fn open_second(&self, machine: &Machine, first: usize) -> Option<usize> {
        if self.pairs[first].iter().all(|&bits| bits == 0) {
            return None;
        }
        let to = machine.exchanges[first].to?;
        machine.choices(to).map(|choice| choice.0).find(|&second| self.is_open_pair(machine, first, second))
    }

    pub(super) fn close_pair(&mut self, machine: &Machine, first: usize, second: usize) {
        let (word, bit) = Self::bit(machine, second);
        self.pairs[first].get_mut(word).into_iter().for_each(|bits| *bits &= !bit);
    }

    /// Gives up all that starts with an exchange.
    pub(super) fn waive(&mut self, exchange: usize) {
        (self.untaken[exchange], self.suspects[exchange]) = (false, Some(Vec::new()));
        self.pairs[exchange].fill(0);
    }

    pub(super) fn credit(&mut self, machine: &Machine, taken: usize) {
        self.untaken[taken] = false;
        if let Some(first) = self.previous {
            self.close_pair(machine, first, taken);
        }
        self.previous = opener(self.previous, taken);
        // A suspect whose shadow is elsewhere does not take the exchange now.
        let mut away = Vec::new();
        for shadow in std::mem::take(&mut self.shadows) {
            away.extend((shadow.exchange as usize == taken).then_some(shadow.suspect));
            match shadow.step(machine, taken) {
                Fate::Refuted => {
                    self.suspects(machine, shadow.exchange as usize).retain(|&other| other != shadow.suspect)
                }
                Fate::Lost => {}
                Fate::Follows(next) => self.shadows.push(next),
            }
        }
        let fresh = self.suspects(machine, taken).iter().filter(|suspect| !away.contains(suspect));
        let fresh: Vec<_> = fresh.map(|&suspect| Shadow { exchange: taken as u32, suspect, at: suspect }).collect();
        self.shadows.extend(fresh);
        self.shadows.drain(..self.shadows.len().saturating_sub(PATIENCE * most_suspects(machine)));
    }

    /// After a reset, or a step that the machine does not have.
    pub(super) fn lose_track(&mut self) {
        self.shadows.clear();
        self.previous = None;
    }
}
