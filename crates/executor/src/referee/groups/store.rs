//! A value for each cell. A write numbers no state until the whole is asked for.

use indexmap::IndexMap;
use joust_core::StateId;
use joust_model::{Cell, Content, Suspension, Value};
use rustc_hash::FxBuildHasher;

#[derive(Clone)]
pub(super) struct Store {
    /// It lacks the changes.
    pub base: StateId,
    changes: IndexMap<Cell, Option<Value>, FxBuildHasher>,
}

impl Store {
    pub(super) fn new(base: StateId) -> Self {
        Self { base, changes: IndexMap::default() }
    }

    pub(super) fn content(&self, model: &mut Suspension, cell: &Cell) -> Content {
        (cell.clone(), self.changes.get(cell).cloned().unwrap_or_else(|| model.cells().get(self.base, cell)))
    }

    pub(super) fn write(&mut self, (cell, value): Content) {
        self.changes.insert(cell, value);
    }

    pub(super) fn state(&mut self, model: &mut Suspension) -> StateId {
        self.base = model.cells().set(self.base, &Vec::from_iter(self.changes.drain(..)));
        self.base
    }
}
