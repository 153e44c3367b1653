//! What the jobs of a run have covered, and how they divide what is left.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

/// One flag for each mark of the outline.
pub(crate) struct Coverage(Vec<AtomicBool>);

impl Coverage {
    pub(crate) fn new(marks: usize) -> Self {
        Self((0..marks).map(|_| AtomicBool::new(false)).collect())
    }

    /// Tells whether the mark is new.
    pub(crate) fn cover(&self, mark: usize) -> bool {
        !self.0[mark].swap(true, Relaxed)
    }

    pub(crate) fn has(&self, mark: usize) -> bool {
        self.0[mark].load(Relaxed)
    }

    pub(crate) fn snapshot(&self) -> Vec<bool> {
        self.0.iter().map(|flag| flag.load(Relaxed)).collect()
    }
}

/// One tester's part of the work: a job within a shard.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Share {
    pub index: usize,
    pub count: usize,
}

impl Share {
    /// Shares are runs of neighbours, which tend to lie close together in the model. The jobs of a
    /// shard make up the same run however many they are.
    pub(crate) fn owns(self, item: usize, total: usize) -> bool {
        item as u128 * self.count as u128 / total.max(1) as u128 == self.index as u128
    }
}
