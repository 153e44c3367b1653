//! A set of explanations as a product of smaller sets, each about cells of its own.

use std::{sync::Arc, time::Duration};

use indexmap::{IndexMap, IndexSet};
use joust_core::{LabelId, ModelError, StateId};
use joust_model::{Cell, Content, Footprint, Suspension};
use petgraph::unionfind::UnionFind;
use rustc_hash::{FxBuildHasher, FxHashSet};

use super::{
    Judge,
    explanation::{Explanation, Explanations, MAX_EXPLANATIONS, TOO_MANY, add},
};
use crate::referee::{
    proofs,
    streams::Stream,
    timing::{Running, Timing},
};

/// What is still open about some cells while no request on them is: their values differ between
/// explanations, or a timer or a lost input may yet change them.
#[derive(Clone, Debug)]
pub(in crate::referee) struct Part {
    pub footprint: Footprint,
    /// In their states only the written cells mean anything.
    explanations: Explanations,
    lost: Vec<Stream>,
}

impl Part {
    pub(in crate::referee) fn timers(&self) -> impl Iterator<Item = (StateId, &[Running])> {
        self.explanations.keys().map(|explanation| (explanation.state, explanation.running()))
    }

    fn running(&self) -> impl Iterator<Item = &Running> {
        self.explanations.keys().flat_map(Explanation::running)
    }

    /// The first moment after `now` at which one of its timers may fire.
    pub(in crate::referee) fn ripens(&self, now: Duration) -> Option<Duration> {
        self.running().map(|timer| timer.fires.from).filter(|&from| from > now).min()
    }

    /// The first moment by which one must have.
    pub(in crate::referee) fn deadline(&self) -> Option<Duration> {
        self.running().map(|timer| timer.fires.to).min()
    }

    pub(in crate::referee) fn states(&self) -> impl ExactSizeIterator<Item = StateId> {
        self.explanations.keys().map(|explanation| explanation.state)
    }

    pub(in crate::referee) fn has_overwrites(&self) -> bool {
        self.lost.iter().any(|stream| stream.overwrite().is_some())
    }

    pub(in crate::referee) fn unproven(&self) -> impl Iterator<Item = usize> {
        self.explanations.values().flat_map(|notes| &notes.marks).map(|&mark| mark as usize)
    }

    pub(in crate::referee) fn renumber(
        &mut self,
        state: &mut impl FnMut(&mut StateId),
        label: &mut impl FnMut(&mut LabelId),
    ) {
        for (mut explanation, notes) in std::mem::take(&mut self.explanations) {
            state(&mut explanation.state);
            self.explanations.insert(explanation, notes);
        }
        self.lost.iter_mut().flat_map(|stream| &mut stream.items).flat_map(|item| &mut item.labels).for_each(label);
    }
}

/// What may still act with no further input, and so ties the cells of its footprint together.
#[derive(Clone, Copy)]
enum Actor {
    Timer(u64),
    /// An index into the lost streams.
    Lost(usize),
}

/// What goes into one part.
#[derive(Default)]
struct Share {
    footprint: Footprint,
    timers: Vec<u64>,
    lost: Vec<Stream>,
}

impl Share {
    fn project(&self, model: &mut Suspension, explanation: &Explanation, blank: StateId) -> Explanation {
        let contents = contents(model, explanation.state, &self.footprint.writes);
        let running = explanation.running().iter().filter(|timer| self.timers.contains(&timer.id));
        Explanation {
            state: model.cells().set(blank, &contents),
            taken: explanation.taken.only(&self.lost),
            timing: explanation.timing.as_ref().map(|_| Arc::new(Timing::of(running.copied().collect()))),
        }
    }

    fn absorb(&mut self, other: Self) {
        self.footprint.add(other.footprint);
        self.timers.extend(other.timers);
        self.lost.extend(other.lost);
    }
}

pub(in crate::referee) fn contents(model: &mut Suspension, state: StateId, cells: &[Cell]) -> Vec<Content> {
    cells.iter().map(|cell| (cell.clone(), model.cells().get(state, cell))).collect()
}

/// Whether every value of one column goes with every combination of the others.
fn is_independent(columns: &[Vec<usize>], column: usize) -> bool {
    let combinations = |is_counted: &dyn Fn(usize) -> bool| {
        let row = |row: usize| {
            (0..columns.len()).filter(|&index| is_counted(index)).map(|index| columns[index][row]).collect()
        };
        (0..columns[0].len()).map(row).collect::<FxHashSet<Vec<_>>>().len()
    };
    combinations(&|index| index == column) * combinations(&|index| index != column) == combinations(&|_| true)
}

impl Judge {
    /// Whether every explanation has accounted for all that is not lost, and owes no reply.
    pub(in crate::referee) fn is_at_rest(&self, model: &mut Suspension) -> Result<bool, ModelError> {
        for explanation in self.explanations.keys() {
            if !self.is_settled(explanation) || model.info(explanation.state)?.busy {
                return Ok(false);
            }
        }
        Ok(!self.is_over())
    }

    /// Gives each explanation these values, in cells that none has touched so far.
    pub(in crate::referee) fn widen(&mut self, model: &mut Suspension, contents: &[Content]) {
        self.rewrite(|explanation| explanation.state = model.cells().set(explanation.state, contents));
    }

    /// Combines each explanation with each of the part's. No event may have been fed yet.
    pub(in crate::referee) fn multiply(&mut self, model: &mut Suspension, part: &Part) -> Result<(), ModelError> {
        if self.explanations.len() * part.explanations.len() > MAX_EXPLANATIONS {
            return Err(TOO_MANY);
        }
        let before = std::mem::take(&mut self.explanations);
        for (other, other_notes) in &part.explanations {
            let contents = contents(model, other.state, &part.footprint.writes);
            for (own, notes) in &before {
                let timing =
                    own.timing.as_ref().map(|_| Arc::new(Timing::of([own.running(), other.running()].concat())));
                let state = model.cells().set(own.state, &contents);
                let mut marks = notes.marks.clone();
                other_notes.marks.iter().for_each(|&mark| proofs::insert(&mut marks, mark));
                let both = Explanation { state, taken: own.taken.plus(&other.taken), timing };
                let (index, _) = add(&mut self.explanations, both, marks);
                // At rest, all that lost inputs lead to is there already.
                self.explanations[index].has_tried_lost = true;
            }
        }
        part.lost.iter().for_each(|stream| self.streams.add_lost(stream.clone()));
        Ok(())
    }

    /// The smallest parts whose product is this judge at rest, apart from the cells that are settled.
    /// `None` if a timer or a lost input may touch anything.
    pub(in crate::referee) fn divide(&self, model: &mut Suspension, blank: StateId) -> Option<Vec<Part>> {
        let mut shares = self.shares(model)?;
        let mut parts: Vec<_> = shares.iter().map(|share| self.part(model, share, blank)).collect();
        let uncertain: Vec<_> = (0..parts.len()).filter(|&index| parts[index].0.explanations.len() > 1).collect();
        let columns: Vec<_> = uncertain.iter().map(|&index| std::mem::take(&mut parts[index].1)).collect();
        let mut parts: Vec<_> = parts.into_iter().map(|part| part.0).collect();
        let mut tied = None::<Share>;
        for (column, &index) in uncertain.iter().enumerate().rev() {
            if columns.len() > 1 && !is_independent(&columns, column) {
                parts.swap_remove(index);
                tied.get_or_insert_default().absorb(shares.swap_remove(index));
            }
        }
        parts.extend(tied.map(|share| self.part(model, &share, blank).0));
        Some(parts)
    }

    /// The part, and for each explanation its index there.
    fn part(&self, model: &mut Suspension, share: &Share, blank: StateId) -> (Part, Vec<usize>) {
        let mut explanations = Explanations::default();
        let mut indexes = Vec::new();
        for (explanation, notes) in &self.explanations {
            indexes.push(add(&mut explanations, share.project(model, explanation, blank), notes.marks.clone()).0);
        }
        (Part { footprint: share.footprint.clone(), explanations, lost: share.lost.clone() }, indexes)
    }

    fn actors(&self, model: &mut Suspension) -> Option<Vec<(Actor, Footprint)>> {
        let mut actors = Vec::new();
        let mut seen = FxHashSet::default();
        for explanation in self.explanations.keys() {
            if explanation.running().iter().all(|timer| seen.contains(&timer.id)) {
                continue;
            }
            for timer in model.timers(explanation.state) {
                if seen.insert(timer.id) {
                    actors.push((Actor::Timer(timer.id), model.cells().timer_footprint(&timer)?));
                }
            }
        }
        for (index, stream) in self.streams.lost().iter().enumerate() {
            if let Some(write) = stream.overwrite() {
                actors.push((Actor::Lost(index), write.footprint.clone()));
                continue;
            }
            let mut footprint = Footprint::default();
            for item in &stream.items {
                footprint.add(model.cells().input_footprint(item.labels[0])?);
            }
            actors.push((Actor::Lost(index), footprint));
        }
        Some(actors)
    }

    /// The cells that are not settled, with those in one share that some actor ties together.
    fn shares(&self, model: &mut Suspension) -> Option<Vec<Share>> {
        let actors = self.actors(model)?;
        let mut states = self.states();
        let first = states.next()?;
        let mut differing = Vec::new();
        states.for_each(|other| model.cells().differences(first, other, &mut differing));
        let written = actors.iter().flat_map(|actor| actor.1.writes.iter().cloned());
        let cells: IndexSet<Cell, FxBuildHasher> = written.chain(differing).collect();
        let mut ties = UnionFind::new(cells.len() + actors.len());
        for (node, (_, footprint)) in (cells.len()..).zip(&actors) {
            footprint.cells().filter_map(|cell| cells.get_index_of(cell)).for_each(|cell| _ = ties.union(cell, node));
        }
        let mut shares = IndexMap::<usize, Share, FxBuildHasher>::default();
        for (node, (actor, footprint)) in (cells.len()..).zip(actors) {
            let share = shares.entry(ties.find_mut(node)).or_default();
            share.footprint.add(footprint);
            match actor {
                Actor::Timer(id) => share.timers.push(id),
                Actor::Lost(index) => share.lost.push(self.streams.lost()[index].clone()),
            }
        }
        for (node, cell) in cells.into_iter().enumerate() {
            shares.entry(ties.find_mut(node)).or_default().footprint.write(cell);
        }
        Some(shares.into_values().collect())
    }
}
