//! What has been changed or refused and not looked at since, and the inputs that would show it.

use indexmap::IndexSet;
use joust_core::{ModelError, StateId};
use joust_model::{Access, InputKind, Survey, Suspension, Value};
use rand::seq::SliceRandom;
use rustc_hash::FxBuildHasher;
use smallvec::SmallVec;

use super::{
    draft::{Best, Draft, Drafter},
    novelty::Novelty,
    tuning::readback as tuning,
};
use crate::strategy::{Board, foresight::Cell};

/// Whether a read may take away what it shows, as a pop does.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Reading {
    Leave,
    Drain,
}

pub(super) struct Unread {
    cells: IndexSet<Cell, FxBuildHasher>,
    /// By variable, the kinds whose replies are computed from it, or else those whose guards are.
    readers: Vec<Vec<usize>>,
    /// By variable, the most entries that it has had.
    largest: Vec<usize>,
}

/// How many items a cell holds, if it is a list or a map.
pub(super) fn size(model: &Suspension, state: StateId, cell: &Cell) -> Option<usize> {
    cell.value(model.variables(state)).and_then(Value::count)
}

impl Unread {
    pub(super) fn new(survey: &Survey, variables: usize) -> Self {
        let readers = |variable: usize| {
            let with = |accesses: fn(&InputKind) -> &Vec<Access>| -> Vec<_> {
                let reads = |kind: &InputKind| {
                    !kind.is_disruptive && accesses(kind).iter().any(|access| access.variable == variable)
                };
                (0..survey.kinds.len()).filter(|&kind| reads(&survey.kinds[kind])).collect()
            };
            let showing = with(|kind| &kind.shows);
            if showing.is_empty() { with(|kind| &kind.tests) } else { showing }
        };
        Self { cells: IndexSet::default(), readers: (0..variables).map(readers).collect(), largest: vec![0; variables] }
    }

    pub(super) fn clear(&mut self) {
        self.cells.clear();
    }

    pub(super) fn is_readable(&self, cell: &Cell) -> bool {
        !self.readers[cell.variable].is_empty()
    }

    fn add(&mut self, cell: Cell) {
        if self.is_readable(&cell) && self.cells.insert(cell) && self.cells.len() > tuning::UNREAD {
            self.cells.shift_remove_index(0);
        }
    }

    /// Strikes off what the input shows, and adds what it touches. Gives the latter.
    pub(super) fn note(&mut self, model: &mut Suspension, survey: &Survey, sent: &Draft) -> Vec<Cell> {
        let mut cells = std::mem::take(&mut self.cells);
        cells.retain(|cell| !self.shows(survey, sent, cell));
        self.cells = cells;

        let after = sent.after(model);
        for (variable, value) in model.variables(after).iter().enumerate() {
            if let Value::Map(entries) = value
                && entries.len() > self.largest[variable]
            {
                self.largest[variable] = entries.len();
                for key in entries.keys().take(tuning::KEYS_AFTER_GROWTH) {
                    self.add(Cell { variable, key: Some(key.clone()) });
                }
            }
        }
        // What an input might have written is worth a look too: a refusal must change nothing.
        let kind = &survey.kinds[sent.kind];
        let mut touched = sent.changes(model);
        for cell in kind.writes.iter().map(|access| Cell::of(access, &sent.intent.values)) {
            if (cell.key.is_some() || !kind.shows.is_empty() || after == sent.from)
                && !touched.iter().any(|known| known.overlaps(&cell))
            {
                touched.push(cell);
            }
        }
        touched.iter().for_each(|cell| self.add(cell.clone()));
        touched
    }

    pub(super) fn shows(&self, survey: &Survey, sent: &Draft, cell: &Cell) -> bool {
        let values = &sent.intent.values;
        let reads = |access: &Access| match (access.key, &cell.key) {
            _ if access.variable != cell.variable => false,
            (_, None) => true,
            (Some(parameter), Some(key)) => values[parameter] == *key,
            // An input that has parameters but names no key reads some entry, which is likely theirs.
            (None, Some(key)) => values.is_empty() || values.contains(key),
        };
        self.readers[cell.variable].contains(&sent.kind) && survey.kinds[sent.kind].reads().any(reads)
    }

    /// All of them, the latest last.
    pub(super) fn take(&mut self) -> impl Iterator<Item = Cell> {
        self.cells.drain(..)
    }

    /// An input that shows the cell. One that leaves the state alone is preferred, unless another would show
    /// something new. If there is none, the cell stays unread.
    pub(super) fn reader(
        &mut self,
        board: &mut Board<'_>,
        drafter: &mut Drafter,
        novelty: &Novelty,
        state: StateId,
        cell: &Cell,
        reading: Reading,
    ) -> Result<Option<Draft>, ModelError> {
        let mut stems = board.stems(state);
        stems.retain(|&stem| self.readers[cell.variable].contains(&board.model.labels().kind(stem)));
        stems.shuffle(board.random);
        let before = size(board.model, state, cell);
        let mut best = Best::default();
        let mut kinds = SmallVec::<[usize; 8]>::new();
        let mut compared = 0;
        for stem in stems {
            let kind = board.model.labels().kind(stem);
            if compared == tuning::READERS || kinds.contains(&kind) {
                continue;
            }
            kinds.push(kind);
            let Some(draft) = drafter.about(board, state, stem, cell)? else { continue };
            compared += 1;
            let score = novelty.score(board.model, &draft);
            let may_drain = reading == Reading::Drain && before.is_some();
            if !may_drain && !best.is_beaten_by(score + tuning::HARMLESS_BONUS) {
                continue;
            }
            let after = draft.after(board.model);
            let bonus = match before.zip(size(board.model, after, cell)) {
                Some((before, after)) if after < before && may_drain => tuning::DRAINING_BONUS,
                Some((before, after)) if after != before => continue,
                _ if after == state => tuning::HARMLESS_BONUS,
                _ => 0.0,
            };
            best.offer(score + bonus, draft);
        }
        if best.score().is_none() {
            self.add(cell.clone());
        }
        Ok(best.take())
    }
}
