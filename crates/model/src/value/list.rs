//! A list that is hashed and weighed once, however many states hold it.

use std::{hash::BuildHasher, ops::Deref, sync::OnceLock};

use rustc_hash::FxBuildHasher;

use super::Value;

/// The hash is a polynomial in this, so that of two lists joined follows from theirs.
const BASE: u64 = 0x9e37_79b9_7f4a_7c15;

#[derive(Clone, Debug, Default)]
pub struct List {
    items: Vec<Value>,
    measures: OnceLock<Measures>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(super) struct Measures {
    pub hash: u64,
    pub weight: usize,
    pub depth: usize,
}

impl List {
    pub fn joined(&self, other: &Self) -> Self {
        let own = self.measures();
        let more = other.measures();
        let measures = Measures {
            hash: own.hash.wrapping_mul(BASE.wrapping_pow(other.len() as u32)).wrapping_add(more.hash),
            weight: own.weight + more.weight,
            depth: own.depth.max(more.depth),
        };
        Self { items: [&self.items[..], &other.items].concat(), measures: measures.into() }
    }

    pub fn get_mut(&mut self, index: usize) -> Option<&mut Value> {
        self.measures.take();
        self.items.get_mut(index)
    }

    pub(super) fn measures(&self) -> Measures {
        *self.measures.get_or_init(|| {
            self.items.iter().fold(Measures::default(), |so_far, item| Measures {
                hash: so_far.hash.wrapping_mul(BASE).wrapping_add(FxBuildHasher.hash_one(item) | 1),
                weight: so_far.weight + item.weight(),
                depth: so_far.depth.max(item.depth() + 1),
            })
        })
    }
}

impl Deref for List {
    type Target = [Value];

    fn deref(&self) -> &[Value] {
        &self.items
    }
}

impl From<Vec<Value>> for List {
    fn from(items: Vec<Value>) -> Self {
        Self { items, measures: OnceLock::new() }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_list_that_was_joined_or_changed_is_measured_like_one_that_was_built_at_once() {
        let items = [Value::Int(1), Value::text("two"), Value::list([Value::Null]), Value::Bool(true)];
        let whole = List::from(items.to_vec());
        for cut in 0..=items.len() {
            let mut joined = List::from(items[..cut].to_vec()).joined(&items[cut..].to_vec().into());
            assert_eq!(joined.measures(), whole.measures());
            *joined.get_mut(2).unwrap() = Value::Null;
            assert_eq!(joined.measures(), List::from(joined.to_vec()).measures());
        }
    }
}
