//! The order in which to explore a model that may be too large to explore whole.

use std::{collections::VecDeque, hash::BuildHasher};

use rustc_hash::{FxBuildHasher, FxHashSet};

use joust_core::{NodeId, StateId};

use crate::Guide;

/// Pairs are formed among this many features of a state.
const PAIRED: usize = 16;
/// The queues take turns, so that an endless supply of novel states starves nobody.
const TURNS: [usize; 7] = [0, 0, 1, 0, 0, 1, 2];

/// Breadth first, except that states which show a new fact, or a new pair of facts, go ahead.
///
/// Filling a queue of 20 from three values takes 3²⁰ states breadth first, but each new length is
/// a new fact, so this order gets there in a few hundred.
#[derive(Default)]
pub struct Frontier {
    queues: [VecDeque<NodeId>; 3],
    seen: FxHashSet<u64>,
    features: Vec<u64>,
    turn: usize,
}

impl Frontier {
    pub fn push(&mut self, model: &dyn Guide, node: NodeId, members: &[StateId]) {
        self.features.clear();
        for &state in members {
            model.features(state, &mut self.features);
        }
        let mut class = if self.features.is_empty() { 0 } else { 2 };
        let paired = &self.features[..self.features.len().min(PAIRED)];
        for (index, first) in paired.iter().enumerate() {
            for second in &paired[..index] {
                if self.seen.insert(FxBuildHasher.hash_one((first, second))) {
                    class = 1;
                }
            }
        }
        for &feature in &self.features {
            if self.seen.insert(feature) {
                class = 0;
            }
        }
        self.queues[class].push_back(node);
    }

    pub fn pop(&mut self) -> Option<NodeId> {
        self.turn = (self.turn + 1) % TURNS.len();
        let preferred = self.queues[TURNS[self.turn]].pop_front();
        preferred.or_else(|| self.queues.iter_mut().find_map(VecDeque::pop_front))
    }

    pub fn is_empty(&self) -> bool {
        self.queues.iter().all(VecDeque::is_empty)
    }
}
