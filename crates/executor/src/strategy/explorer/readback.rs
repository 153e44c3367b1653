//! What has been changed or refused and not looked at since, and the inputs that would show it.

use indexmap::IndexSet;
use joust_core::{LabelId, ModelError, StateId};
use joust_model::{Access, InputKind, Survey};
use rand::seq::SliceRandom;

use super::compose::{Candidate, Composer};
use crate::strategy::{Board, foresight::Cell};

/// The most cells that are remembered, and the most inputs that are compared for reading one.
const MAX_UNREAD: usize = 64;
const READERS: usize = 4;

pub(super) struct Unread {
    cells: IndexSet<Cell>,
    /// By variable, the kinds whose replies are computed from it, or else those whose guards are.
    readers: Vec<Vec<usize>>,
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
            Some(with(|kind| &kind.shows))
                .filter(|showing| !showing.is_empty())
                .unwrap_or_else(|| with(|kind| &kind.tests))
        };
        Self { cells: IndexSet::new(), readers: (0..variables).map(readers).collect() }
    }

    pub(super) fn clear(&mut self) {
        self.cells.clear();
    }

    pub(super) fn is_readable(&self, cell: &Cell) -> bool {
        !self.readers[cell.variable].is_empty()
    }

    pub(super) fn add(&mut self, cell: Cell) {
        if self.is_readable(&cell) && self.cells.insert(cell) && self.cells.len() > MAX_UNREAD {
            self.cells.shift_remove_index(0);
        }
    }

    /// Strikes off what the input shows.
    pub(super) fn shown_by(&mut self, survey: &Survey, sent: &Candidate) {
        let mut cells = std::mem::take(&mut self.cells);
        cells.retain(|cell| !self.shows(survey, sent, cell));
        self.cells = cells;
    }

    pub(super) fn shows(&self, survey: &Survey, sent: &Candidate, cell: &Cell) -> bool {
        let (kind, values) = (&survey.kinds[sent.kind], &sent.intent.values);
        // An input that has parameters but names no key reads some entry, which is likely theirs.
        let is_theirs = kind.parameters.is_empty() || cell.key.as_ref().is_none_or(|key| values.contains(key));
        let reads = |access: &Access| {
            access.variable == cell.variable
                && cell.overlaps(&Cell::of(access, values))
                && (access.key.is_some() || is_theirs)
        };
        self.readers[cell.variable].contains(&sent.kind) && kind.shows.iter().chain(&kind.tests).any(reads)
    }

    /// All of them, the latest last.
    pub(super) fn take(&mut self) -> Vec<Cell> {
        self.cells.drain(..).collect()
    }

    /// Inputs that the state takes and that show the cell.
    pub(super) fn readers_of(
        &self,
        board: &mut Board<'_>,
        composer: &mut Composer,
        state: StateId,
        cell: &Cell,
    ) -> Result<Vec<Candidate>, ModelError> {
        let mut stems = Vec::<LabelId>::new();
        board.model.stems(state, &mut stems);
        stems.retain(|&stem| self.readers[cell.variable].contains(&board.model.alphabet().kind(stem)));
        stems.shuffle(board.random);
        let (mut found, mut kinds) = (Vec::new(), IndexSet::new());
        for stem in stems {
            if found.len() < READERS && kinds.insert(board.model.alphabet().kind(stem)) {
                found.extend(composer.about(board, state, stem, cell)?);
            }
        }
        Ok(found)
    }
}
