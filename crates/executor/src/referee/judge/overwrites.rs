//! Lost writes that wait until something reads their cells.
//!
//! A lost input may take effect at any moment. If it only overwrites cells, then any order that has it can be
//! changed into one that has it just before the first step that depends on those cells, or lacks it. So an
//! explanation stands also for all that such writes lead to, and they are tried only before such a step.
//! This holds in a divisible state, where inputs are the only steps, and so not with timers.

use std::sync::Arc;

use joust_core::{LabelId, ModelError, Move, StateId};
use joust_model::{Footprint, Suspension};
use rustc_hash::FxHashSet;
use smallvec::SmallVec;

use super::{
    Judge, contents,
    explanation::{Explanation, MAX_EXPLANATIONS, Notes, TOO_MANY},
};
use crate::referee::{
    proofs::{Marks, Proofs},
    streams::{Overwrite, Stream, StreamId, Tried},
};

/// A lost write that an explanation can take now.
pub(super) type Waiting = (StreamId, Arc<Overwrite>);

fn is_same_cells(one: &Footprint, other: &Footprint) -> bool {
    one.writes == other.writes
}

fn is_disjoint(one: &Footprint, other: &Footprint) -> bool {
    one.writes.iter().all(|cell| !other.writes.contains(cell))
}

/// Takes the input and its replies, if there is just one way to.
fn only_outcome(model: &mut Suspension, state: StateId, input: LabelId) -> Result<Option<Move>, ModelError> {
    let mut moves = Vec::new();
    model.after(state, input, &mut moves)?;
    while let [step @ Move { guessed: false, .. }] = moves[..] {
        if !model.info(step.to)?.busy {
            return Ok(Some(step));
        }
        moves.clear();
        model.reactions(step.to, &mut moves)?;
    }
    Ok(None)
}

/// The writes that can make a difference to an input.
fn demanded<'a>(model: &mut Suspension, input: LabelId, waiting: &'a [Waiting]) -> Vec<&'a Waiting> {
    let Some(own) = model.cells().input_footprint(input) else { return waiting.iter().collect() };
    let is_blind = model.cells().is_blind(input);
    let matters = |lost: &Footprint| {
        let is_touched = own.cells().any(|cell| lost.writes.contains(cell));
        let is_hidden = is_blind && lost.writes.iter().all(|cell| own.writes.contains(cell));
        (is_touched && !is_hidden) || lost.reads.iter().any(|cell| own.writes.contains(cell))
    };
    waiting.iter().filter(|(_, write)| matters(&write.footprint)).collect()
}

impl Judge {
    /// Finds out which of the inputs that were lost of late can wait.
    pub(super) fn defer_overwrites(&mut self, model: &mut Suspension) -> Result<(), ModelError> {
        for index in 0..self.streams.lost().len() {
            let stream = &self.streams.lost()[index];
            if matches!(stream.tried, Tried::Undecided)
                && stream.items.len() == 1
                && !self.streams.has_outputs_on(stream.id.via)
            {
                let tried = self.when_to_try(model, stream.items[0].labels[0])?;
                self.streams.lost_mut()[index].tried = tried;
                self.prefer_older_equals(model, index);
            }
        }
        Ok(())
    }

    /// Equal writes can stand in for each other. An explanation that has used this one up uses an older one
    /// instead, so that there is not one for each choice.
    fn prefer_older_equals(&mut self, model: &mut Suspension, index: usize) {
        let own = &self.streams.lost()[index];
        let Some(write) = own.overwrite() else { return };
        let Some(state) = self.states().next() else { return };
        let mut outcome = |write: &Overwrite| (model.cells().set(state, &write.contents), write.covers);
        let expected = outcome(write);
        let mut is_equal =
            |other: &Overwrite| is_same_cells(&other.footprint, &write.footprint) && outcome(other) == expected;
        let older = self.streams.lost().iter().filter(|other| other.items[0].order < own.items[0].order);
        let equals: Vec<_> = older
            .filter(|other| other.overwrite().is_some_and(|other| is_equal(other)))
            .map(|other| other.id)
            .collect();
        let own = own.id;
        if !equals.is_empty() {
            self.rewrite(|explanation| explanation.taken.swap(own, &equals));
        }
    }

    fn when_to_try(&self, model: &mut Suspension, input: LabelId) -> Result<Tried, ModelError> {
        if model.outline().has_timers || !model.cells().is_blind(input) {
            return Ok(Tried::Always);
        }
        let Some(footprint) = model.cells().input_footprint(input) else { return Ok(Tried::Always) };
        // Of those that wait, only the last to be taken on each cell has to count.
        let fits = |other: &Arc<Overwrite>| {
            is_same_cells(&other.footprint, &footprint) || is_disjoint(&other.footprint, &footprint)
        };
        if !self.overwrites().all(fits) {
            return Ok(Tried::Always);
        }
        let Some(state) = self.states().find(|&state| model.cells().is_divisible(state)) else {
            return Ok(Tried::Undecided);
        };
        let Some(step) = only_outcome(model, state, input)? else { return Ok(Tried::Always) };
        let contents = contents(model, step.to, &footprint.writes).into();
        Ok(Tried::OnDemand(Arc::new(Overwrite { footprint, contents, covers: step.covers })))
    }

    /// From now on the explanations hold all that the lost inputs lead to.
    pub(in crate::referee) fn stop_deferring(&mut self) {
        self.streams.lost_mut().iter_mut().for_each(|stream| stream.tried = Tried::Always);
        self.explanations.values_mut().for_each(Notes::try_lost_again);
    }

    fn overwrites(&self) -> impl Iterator<Item = &Arc<Overwrite>> {
        self.streams.lost().iter().filter_map(Stream::overwrite)
    }

    pub(in crate::referee) fn has_overwrites(&self) -> bool {
        self.overwrites().next().is_some()
    }
}

/// What an explanation becomes by the writes that can make a difference to an input, in each combination.
pub(super) fn variants(
    model: &mut Suspension,
    from: &Explanation,
    marks: &Marks,
    input: LabelId,
    waiting: &[Waiting],
    proofs: &Proofs,
) -> Result<Vec<(Explanation, Marks)>, ModelError> {
    let mut left = demanded(model, input, waiting);
    let mut variants = vec![(from.clone(), marks.clone())];
    while let Some(&(_, first)) = left.first() {
        let rivals: SmallVec<[_; 4]> =
            left.extract_if(.., |(_, write)| is_same_cells(&write.footprint, &first.footprint)).collect();
        for index in 0..variants.len() {
            let mut seen = FxHashSet::default();
            for (stream, write) in &rivals {
                let (before, marks) = &variants[index];
                let state = model.cells().set(before.state, &write.contents);
                // Of equal writes, the oldest is used up.
                if state == before.state || !seen.insert((state, write.covers)) {
                    continue;
                }
                let mut after = Explanation { state, ..before.clone() };
                after.taken.add(*stream, 1);
                let mut marks = marks.clone();
                proofs.mark(
                    model,
                    &Move { covers: write.covers, ..Move::implicit(LabelId::TAU, state) },
                    &mut marks,
                )?;
                variants.push((after, marks));
            }
            if variants.len() > MAX_EXPLANATIONS {
                return Err(TOO_MANY);
            }
        }
    }
    Ok(variants.split_off(1))
}
