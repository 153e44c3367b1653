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
    pub clients: Option<Clients>,
    /// The client that is owed a reply.
    pub actor: usize,
    /// The timers that the step into this state started.
    pub started: Vec<u64>,
}

/// Most steps leave them as they are, and the others change few. So they are shared, and their hash is kept.
#[derive(Clone)]
pub(super) struct Clients {
    all: Arc<[Arc<Client>]>,
    /// The sum of their hashes.
    hash: u64,
}

fn hash_of(index: usize, client: &Client) -> u64 {
    let hash = FxBuildHasher.hash_one((index, client));
    hash.wrapping_mul(hash.rotate_left(32) | 1)
}

impl Clients {
    pub(super) fn new(all: impl Iterator<Item = Client>) -> Self {
        let all: Arc<[_]> = all.map(Arc::new).collect();
        let hash = all.iter().enumerate().fold(0u64, |sum, (index, client)| sum.wrapping_add(hash_of(index, client)));
        Self { all, hash }
    }

    pub(super) fn iter(&self) -> impl Iterator<Item = &Client> {
        self.all.iter().map(|client| &**client)
    }

    pub(super) fn replace(&mut self, index: usize, client: Client) {
        if client != self[index] {
            self.hash = self.hash.wrapping_sub(hash_of(index, &self[index])).wrapping_add(hash_of(index, &client));
            Arc::make_mut(&mut self.all)[index] = Arc::new(client);
        }
    }

    /// Roughly the bytes that no other state holds too.
    fn unshared(&self) -> usize {
        if Arc::strong_count(&self.all) > 1 {
            return 0;
        }
        let own = self.all.iter().filter(|client| Arc::strong_count(client) == 1);
        size_of_val(&*self.all) + own.map(|own| OVERHEAD * (1 + own.inbox.len()) + unshared(&own.own.0)).sum::<usize>()
    }
}

impl std::ops::Index<usize> for Clients {
    type Output = Client;

    fn index(&self, index: usize) -> &Client {
        &self.all[index]
    }
}

impl PartialEq for Clients {
    fn eq(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.all, &other.all) || (self.hash == other.hash && self.all == other.all)
    }
}

impl Eq for Clients {}

impl Hash for Clients {
    fn hash<H: Hasher>(&self, hasher: &mut H) {
        hasher.write_u64(self.hash);
    }
}

#[derive(Clone, PartialEq, Eq, Hash)]
pub(super) struct Client {
    pub location: u32,
    pub own: Values,
    pub is_open: bool,
    /// What it is owed, oldest first.
    pub inbox: Vec<Notice>,
}

/// An output that a client was told.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(super) struct Notice {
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
            let State { values, clients, .. } = &self.table[index];
            self.cached_bytes += OVERHEAD + unshared(&values.0) + clients.as_ref().map_or(0, Clients::unshared);
        }
        StateId::new(index)
    }

    pub(super) fn get(&self, state: StateId) -> &State {
        &self.table[state.index()]
    }

    pub(super) fn pin(&mut self) {
        self.pinned = self.table.len();
        self.cached_bytes = 0;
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
        // A write copies one path of the tree, whose nodes have clients for sixteen entries.
        Value::Map(entries) => {
            let path = (1 + entries.len().max(1).ilog(16) as usize) * 32 * size_of::<Value>();
            path + value.weight() / entries.len().div_ceil(16).max(1)
        }
        _ => value.weight(),
    };
    values.iter().map(weight).sum()
}
