//! The states of a specification with data: a location and values, interned.

use std::{
    hash::{BuildHasher, Hash, Hasher},
    sync::Arc,
};

use indexmap::IndexSet;
use joust_core::StateId;
use joust_model::Value;
use rustc_hash::FxBuildHasher;

use crate::model::values::{OVERHEAD, Values};

/// The location of a state with clients in which none of them is between an input and its replies.
pub(super) const RESTING: u32 = u32::MAX;

#[derive(Clone, PartialEq, Eq, Hash)]
pub(super) struct State {
    pub location: u32,
    /// The frame, and then the arguments that replies still need. At `RESTING`, only the shared part of the frame.
    pub values: Values,
    pub room: Option<Room>,
    /// The client that is owed a reply.
    pub actor: usize,
    /// The timers that the step into this state started.
    pub started: Vec<u64>,
}

/// The clients. Most steps leave them as they are, so their hash is kept.
#[derive(Clone)]
pub(super) struct Room {
    pub seats: Arc<[Seat]>,
    hash: u64,
}

impl Room {
    pub(super) fn new(seats: Vec<Seat>) -> Self {
        Self { hash: FxBuildHasher.hash_one(&seats), seats: seats.into() }
    }
}

impl PartialEq for Room {
    fn eq(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.seats, &other.seats) || self.seats == other.seats
    }
}

impl Eq for Room {}

impl Hash for Room {
    fn hash<H: Hasher>(&self, hasher: &mut H) {
        hasher.write_u64(self.hash);
    }
}

#[derive(Clone, PartialEq, Eq, Hash)]
pub(super) struct Seat {
    pub location: u32,
    pub own: Values,
    pub is_open: bool,
    /// What it is owed, oldest first.
    pub inbox: Vec<Letter>,
}

#[derive(Clone, PartialEq, Eq, Hash)]
pub(super) struct Letter {
    pub action: usize,
    /// `None` is any value.
    pub arguments: Arc<[Option<Value>]>,
    /// The rule that told it.
    pub rule: usize,
    pub then: Option<u32>,
}

#[derive(Default)]
pub(super) struct States {
    table: IndexSet<State, FxBuildHasher>,
    pinned: usize,
    pub cached_bytes: usize,
}

impl States {
    pub(super) fn intern(&mut self, state: State) -> StateId {
        let (index, is_new) = self.table.insert_full(state);
        if is_new {
            let State { values, room, .. } = &self.table[index];
            let seats = room.iter().filter(|room| Arc::strong_count(&room.seats) == 1).flat_map(|room| &*room.seats);
            self.cached_bytes += OVERHEAD
                + unshared(&values.0)
                + seats.map(|seat| OVERHEAD * (1 + seat.inbox.len()) + unshared(&seat.own.0)).sum::<usize>();
        }
        StateId::new(index)
    }

    pub(super) fn get(&self, state: StateId) -> &State {
        &self.table[state.index()]
    }

    pub(super) fn pin(&mut self) {
        (self.pinned, self.cached_bytes) = (self.table.len(), 0);
    }

    pub(super) fn forget(&mut self, keep: &mut [StateId]) {
        let kept: Vec<_> = keep.iter().map(|&state| self.get(state).clone()).collect();
        self.table.truncate(self.pinned);
        for (id, state) in keep.iter_mut().zip(kept) {
            *id = self.intern(state);
        }
        self.cached_bytes = 0;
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

/// The bytes of the values that no other state holds too.
fn unshared(values: &[Value]) -> usize {
    let weight = |value: &Value| match value {
        Value::List(items) if Arc::strong_count(items) > 1 => size_of::<Value>(),
        Value::Map(entries) if Arc::strong_count(entries) > 1 => size_of::<Value>(),
        // A write copies one path of the tree, whose nodes have room for sixteen entries.
        Value::Map(entries) => {
            let path = (1 + entries.len().max(1).ilog(16) as usize) * 32 * size_of::<Value>();
            path + value.weight() / entries.len().div_ceil(16).max(1)
        }
        _ => value.weight(),
    };
    values.iter().map(weight).sum()
}
