//! The states of a specification with data: a location and values, interned.

use std::{hash::BuildHasher, sync::Arc};

use indexmap::IndexSet;
use joust_core::StateId;
use rustc_hash::FxBuildHasher;

use super::labels::OVERHEAD;
use crate::Value;

/// The values are the variables, and then the arguments that replies still need.
pub(super) type State = (u32, Arc<[Value]>);

#[derive(Default)]
pub(super) struct States {
    table: IndexSet<State, FxBuildHasher>,
    pinned: usize,
    pub ballast: usize,
}

impl States {
    pub(super) fn intern(&mut self, state: State) -> StateId {
        let (index, is_new) = self.table.insert_full(state);
        if is_new {
            self.ballast += OVERHEAD + self.table[index].1.iter().map(|value| value.extent().0).sum::<usize>();
        }
        StateId::new(index)
    }

    pub(super) fn get(&self, state: StateId) -> &State {
        &self.table[state.index()]
    }

    pub(super) fn pin(&mut self) {
        (self.pinned, self.ballast) = (self.table.len(), 0);
    }

    pub(super) fn forget(&mut self, keep: &mut [StateId]) {
        let kept: Vec<_> = keep.iter().map(|&state| self.get(state).clone()).collect();
        self.table.truncate(self.pinned);
        for (id, state) in keep.iter_mut().zip(kept) {
            *id = self.intern(state);
        }
        self.ballast = 0;
    }
}

/// Hashes of what guards usually turn on: scalars, lengths, and the same of a map's first entries.
pub(super) fn features(seed: u64, value: &Value, out: &mut Vec<u64>) {
    const ENTRIES: usize = 8;
    let hash = |fact: &dyn Fn() -> u64| FxBuildHasher.hash_one((seed, fact()));
    out.push(match value {
        Value::List(items) => hash(&|| items.len() as u64),
        Value::Map(entries) => hash(&|| entries.len() as u64),
        scalar => hash(&|| FxBuildHasher.hash_one(scalar)),
    });
    if let Value::Map(entries) = value {
        for (key, value) in entries.iter().take(ENTRIES) {
            features(FxBuildHasher.hash_one((seed, key)), value, out);
        }
    }
}
