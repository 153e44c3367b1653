//! A map whose copies share their entries, so that a write costs the same however large it is.

use std::{cmp::Ordering, hash::BuildHasher};

use imbl::{OrdMap, ordmap::DiffItem};
use rustc_hash::FxBuildHasher;

use super::Value;

/// Sorted by key. What would take a pass over all entries is kept up to date with each write.
#[derive(Clone, Debug, Default)]
pub struct Map {
    entries: OrdMap<Value, Stored>,
    /// The sum of the entries' hashes.
    hash: u64,
    weight: usize,
    depth: usize,
    /// How many entries are as deep as that.
    deepest: usize,
    /// Some key has been one that an equal key may be written differently from, such as `5.0` or `007`.
    has_odd_keys: bool,
}

/// Compared by `Value::is_same`.
#[derive(Clone, Debug)]
struct Stored(Value);

impl PartialEq for Stored {
    fn eq(&self, other: &Self) -> bool {
        self.0.is_same(&other.0)
    }
}

/// FxHash is nearly linear, so without the mixing, swapping the values of two keys could keep the sum.
fn hash_of(key: &Value, value: &Value) -> u64 {
    let hash = FxBuildHasher.hash_one((key, value));
    let product = u128::from(hash) * 0x9e37_79b9_7f4a_7c15;
    product as u64 ^ (product >> 64) as u64
}

fn depth_of(key: &Value, value: &Value) -> usize {
    1 + key.depth().max(value.depth())
}

fn is_odd(key: &Value) -> bool {
    match key {
        Value::List(items) => items.iter().any(is_odd),
        other => matches!(other, Value::Float(_) | Value::Spelled(_) | Value::Map(_)),
    }
}

impl Map {
    pub fn len(&self) -> usize {
        self.entries.len()
    }

    pub fn is_empty(&self) -> bool {
        self.entries.is_empty()
    }

    pub fn get(&self, key: &Value) -> Option<&Value> {
        self.entries.get(key).map(|stored| &stored.0)
    }

    pub fn contains_key(&self, key: &Value) -> bool {
        self.entries.contains_key(key)
    }

    /// The entry that a specification means by a key. One that a file wrote as a bare number can also be
    /// named by that text.
    pub fn lookup(&self, key: &Value) -> Option<(&Value, &Value)> {
        let exact = |key: &Value| self.entries.get_key_value(key).map(|(key, stored)| (key, &stored.0));
        exact(key).or_else(|| match key {
            Value::Text(_) if self.has_odd_keys => {
                let mut scalars = self.iter().take_while(|entry| !matches!(entry.0, Value::Text(_)));
                scalars.find(|entry| entry.0.as_bytes() == key.as_bytes())
            }
            Value::Spelled(spelled) => exact(&Value::text(&spelled.text)),
            _ => None,
        })
    }

    pub fn iter(&self) -> impl DoubleEndedIterator<Item = (&Value, &Value)> + ExactSizeIterator {
        self.entries.iter().map(|(key, stored)| (key, &stored.0))
    }

    pub fn keys(&self) -> impl DoubleEndedIterator<Item = &Value> + ExactSizeIterator {
        self.iter().map(|entry| entry.0)
    }

    pub fn values(&self) -> impl DoubleEndedIterator<Item = &Value> + ExactSizeIterator {
        self.iter().map(|entry| entry.1)
    }

    pub fn insert(&mut self, key: Value, value: Value) {
        self.hash = self.hash.wrapping_add(hash_of(&key, &value));
        self.weight += key.weight() + value.weight();
        self.has_odd_keys |= is_odd(&key);
        self.count_depth(depth_of(&key, &value));
        if let Some(Stored(old)) = self.entries.insert(key.clone(), Stored(value)) {
            self.subtract(&key, &old);
        }
    }

    pub fn remove(&mut self, key: &Value) {
        if let Some((key, Stored(old))) = self.entries.remove_with_key(key) {
            self.subtract(&key, &old);
        }
    }

    fn count_depth(&mut self, depth: usize) {
        if depth > self.depth {
            self.depth = depth;
            self.deepest = 0;
        }
        self.deepest += usize::from(depth == self.depth);
    }

    fn subtract(&mut self, key: &Value, value: &Value) {
        self.hash = self.hash.wrapping_sub(hash_of(key, value));
        self.weight = self.weight.saturating_sub(key.weight() + value.weight());
        self.deepest -= usize::from(depth_of(key, value) == self.depth);
        if self.deepest == 0 {
            self.depth = 0;
            for (key, Stored(value)) in &self.entries.clone() {
                self.count_depth(depth_of(key, value));
            }
        }
    }

    /// The keys, in order, that only one of the two has, or whose values are not the same. What they share is skipped.
    pub fn differences<'a>(&'a self, other: &'a Self) -> impl Iterator<Item = &'a Value> {
        self.entries.diff(&other.entries).map(|item| match item {
            DiffItem::Add(key, _) | DiffItem::Remove(key, _) | DiffItem::Update { new: (key, _), .. } => key,
        })
    }

    pub(super) fn is_same(&self, other: &Self) -> bool {
        let are_keys_alike = || self.keys().zip(other.keys()).all(|(own, other)| own.is_same(other));
        self.hash == other.hash
            && self.len() == other.len()
            && self.differences(other).next().is_none()
            && (!(self.has_odd_keys || other.has_odd_keys) || are_keys_alike())
    }

    pub(super) fn equals(&self, other: &Self) -> bool {
        self.hash == other.hash && self.differences(other).all(|key| self.get(key) == other.get(key))
    }

    pub(super) fn compare(&self, other: &Self) -> Ordering {
        self.iter().cmp(other.iter())
    }

    pub(super) fn hash(&self) -> u64 {
        self.hash
    }

    pub(super) fn weight(&self) -> usize {
        self.weight
    }

    pub(super) fn depth(&self) -> usize {
        self.depth
    }
}

impl FromIterator<(Value, Value)> for Map {
    fn from_iter<I: IntoIterator<Item = (Value, Value)>>(entries: I) -> Self {
        let mut map = Self::default();
        entries.into_iter().for_each(|(key, value)| map.insert(key, value));
        map
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeMap;

    use rand::{RngExt, SeedableRng};

    use super::*;
    use crate::Random;

    #[test]
    fn a_map_that_was_written_to_is_like_one_that_was_built_at_once() {
        let mut random = Random::seed_from_u64(0);
        let mut map = Map::default();
        let mut plain = BTreeMap::new();
        for _ in 0..3000 {
            let before = map.clone();
            let key = Value::Int(random.random_range(0..300));
            let nested = (0..random.random_range(0..200u32).leading_zeros() - 24)
                .fold(Value::Int(1), |inner, _| Value::list([inner]));
            let old = if random.random_bool(0.6) {
                map.insert(key.clone(), nested.clone());
                plain.insert(key.clone(), nested)
            } else {
                map.remove(&key);
                plain.remove(&key)
            };
            let built: Map = plain.clone().into_iter().collect();
            assert!(map.is_same(&built) && map.iter().eq(&plain));
            assert_eq!((map.hash, map.weight, map.depth), (built.hash, built.weight, built.depth));
            let changed = Vec::from_iter((old.as_ref() != plain.get(&key)).then_some(&key));
            assert_eq!(before.differences(&map).collect::<Vec<_>>(), changed);
        }
    }

    #[test]
    fn equal_maps_that_are_written_differently_are_not_the_same() {
        let ints = Value::map([(Value::Int(5), Value::Int(5))]);
        for other in [(Value::Float(5.0), Value::Int(5)), (Value::Int(5), Value::Float(5.0))] {
            let other = Value::map([other]);
            assert!(ints == other && !ints.is_same(&other));
        }
    }
}
