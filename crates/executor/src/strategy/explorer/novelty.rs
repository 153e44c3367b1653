//! How new a step would be: which rule it takes, on what values, after which rules on the same cells.

use std::hash::{BuildHasher, Hash};

use joust_core::{ConnectionId, RuleId};
use joust_model::{Access, InputKind, Value};
use rustc_hash::{FxBuildHasher, FxHashMap};
use smallvec::SmallVec;

use super::values::prominence;
use crate::strategy::foresight::Cell;

/// Facts are counted in a table of this size, so memory stays flat.
const SLOTS: usize = 1 << 18;
const MAX_CELLS: usize = 10_000;
/// Up to this size, or this many repeats, each one is a fact of its own. Beyond, only prominent ones are.
const FEW: usize = 5;

/// One thing that a step would show, and what it is worth the first time.
#[derive(Clone, Copy)]
pub(super) struct Fact {
    slot: usize,
    worth: f32,
}

pub(super) type Facts = SmallVec<[Fact; 16]>;

/// A step as far as its novelty goes.
pub(super) struct Sketch<'a> {
    pub kind: &'a InputKind,
    pub rule: RuleId,
    pub via: ConnectionId,
    pub values: &'a [Value],
    /// Before the step.
    pub variables: &'a [Value],
}

/// What has touched a cell in this episode.
#[derive(Default)]
struct History {
    /// The latest two, each a rule and the parameter that named the cell.
    latest: [u64; 2],
    via: ConnectionId,
    repeats: SmallVec<[(u64, usize); 4]>,
}

pub(super) struct Novelty {
    counts: Vec<u8>,
    recorded: usize,
    histories: FxHashMap<Cell, History>,
    previous: Option<RuleId>,
}

pub(super) fn fact(worth: f32, what: impl Hash) -> Fact {
    Fact { slot: (FxBuildHasher.hash_one(what) >> 20) as usize % SLOTS, worth }
}

impl Sketch<'_> {
    fn accesses(&self) -> SmallVec<[&Access; 4]> {
        let mut all = SmallVec::new();
        for access in self.kind.writes.iter().chain(&self.kind.shows).chain(&self.kind.tests).chain(&self.kind.uses) {
            if !all.contains(&access) {
                all.push(access);
            }
        }
        all
    }

    fn touch(&self, access: &Access) -> u64 {
        FxBuildHasher.hash_one((self.rule, access.key))
    }
}

fn size_class(size: usize) -> usize {
    if size <= FEW || prominence(size as i128) > 0.0 { size } else { usize::MAX - size.ilog2() as usize }
}

impl Novelty {
    pub(super) fn new() -> Self {
        Self { counts: vec![0; SLOTS], recorded: 0, histories: FxHashMap::default(), previous: None }
    }

    pub(super) fn restart(&mut self) {
        self.histories.clear();
        self.previous = None;
    }

    pub(super) fn facts(&self, step: &Sketch<'_>) -> Facts {
        let (rule, values) = (step.rule, step.values);
        let equalities: SmallVec<[_; 4]> =
            values.iter().map(|value| values.iter().position(|other| other == value)).collect();
        let mut facts = Facts::from_slice(&[fact(3.0, (0, rule, equalities)), fact(0.2, (1, rule, self.previous))]);
        for (index, value) in values.iter().enumerate() {
            facts.push(match value.as_int() {
                Some(number) => fact(1.5 * prominence(number).max(0.02), (2, rule, index, value)),
                None => fact(0.1, (2, rule, index, value.as_bytes().map_or(0, |text| size_class(text.len())))),
            });
        }
        for access in step.accesses() {
            let (cell, touch) = (Cell::of(access, values), step.touch(access));
            if let Some(history) = self.histories.get(&cell) {
                let repeats =
                    history.repeats.iter().find(|known| known.0 == history.latest[0]).map_or(0, |known| known.1);
                facts.push(fact(0.8, (3, touch, history.latest[0], history.via == step.via)));
                facts.push(fact(0.1, (4, touch, history.latest)));
                facts.push(fact(0.1, (5, touch, history.latest[0], size_class(repeats))));
            }

            let Some(held) = cell.value(step.variables) else { continue };
            if step.kind.shows.contains(access) || step.kind.uses.contains(access) {
                // What computes from a value and keeps the result is likelier to mind it than what only hands it on.
                let worth = if step.kind.writes.contains(access) { 2.0 } else { 0.5 };
                facts.extend(held.as_int().map(|number| fact(worth * prominence(number), (7, touch, number))));
                facts.extend(held.count().map(|size| fact(0.3, (8, touch, size_class(size)))));
            }
            let relations: SmallVec<[_; 4]> = values
                .iter()
                .map(|value| value.as_int().zip(held.as_int()).map(|(a, b)| (a - b).clamp(-2, 2)))
                .collect();
            facts.push(fact(0.3, (9, touch, relations, values.contains(held))));
        }
        facts
    }

    pub(super) fn score(&self, facts: &[Fact]) -> f32 {
        facts.iter().map(|fact| fact.worth / (1.0 + f32::from(self.counts[fact.slot])).powi(2)).sum()
    }

    pub(super) fn count(&mut self, facts: &[Fact]) {
        for fact in facts {
            self.recorded += usize::from(self.counts[fact.slot] == 0);
            self.counts[fact.slot] = self.counts[fact.slot].saturating_add(1);
        }
        if self.recorded > SLOTS / 4 {
            self.counts.fill(0);
            self.recorded = 0;
        }
    }

    /// The step was taken.
    pub(super) fn record(&mut self, step: &Sketch<'_>) {
        self.count(&self.facts(step));
        self.previous = Some(step.rule);
        if self.histories.len() > MAX_CELLS {
            self.histories.clear();
        }
        for access in step.accesses() {
            let (history, touch) =
                (self.histories.entry(Cell::of(access, step.values)).or_default(), step.touch(access));
            history.latest = [touch, history.latest[0]];
            history.via = step.via;
            match history.repeats.iter_mut().find(|known| known.0 == touch) {
                Some(known) => known.1 += 1,
                None => history.repeats.push((touch, 1)),
            }
        }
    }
}
