//! The replies on which both sides have agreed. They tell which inputs can be trusted to show a state.

use indexmap::IndexMap;
use joust_model::Value;
use rustc_hash::FxBuildHasher;
use smallvec::SmallVec;

use crate::reply::{Reply, hash_of};

const MAX_READS: usize = 50_000;
const MAX_REPLIES: usize = 32;

/// An input without its first argument, which mostly names the thing that it is about.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(crate) struct Read {
    pub kind: usize,
    pub other_arguments: Vec<Value>,
}

#[derive(Default)]
pub(crate) struct Agreements {
    reads: IndexMap<Read, SmallVec<[u64; 2]>, FxBuildHasher>,
    /// By the kind of input: how many of its replies were errors, and how many were not.
    outcomes: IndexMap<usize, [u64; 2], FxBuildHasher>,
}

impl Read {
    pub(super) fn of(kind: usize, arguments: &[Value]) -> Self {
        Self { kind, other_arguments: arguments.iter().skip(1).cloned().collect() }
    }
}

impl Agreements {
    pub(super) fn add(&mut self, read: Read, reply: &Reply) {
        self.outcomes.entry(read.kind).or_default()[usize::from(reply.error_kind().is_none())] += 1;
        if self.reads.len() < MAX_READS || self.reads.contains_key(&read) {
            let replies = self.reads.entry(read).or_default();
            let hash = hash_of((reply.status, &reply.value));
            if replies.len() < MAX_REPLIES && !replies.contains(&hash) {
                replies.push(hash);
            }
        }
    }

    /// Whether the SUT has given this very reply to the read where it was right.
    pub(super) fn has(&self, read: &Read, reply: &Reply) -> bool {
        self.reads.get(read).is_some_and(|replies| replies.contains(&hash_of((reply.status, &reply.value))))
    }

    /// One of each kind that has had several replies. Those with the fewest arguments come first, and then those
    /// that were seldom refused.
    pub(crate) fn plainest_reads(&self) -> Vec<Read> {
        let mut reads: Vec<_> = self.reads.iter().filter(|(_, replies)| replies.len() > 1).collect();
        reads.sort_by_key(|(read, replies)| {
            let [errors, others] = self.outcomes[&read.kind];
            (read.other_arguments.len(), 10 * errors / (errors + others), std::cmp::Reverse(replies.len()))
        });
        let mut kinds = rustc_hash::FxHashSet::default();
        reads.into_iter().filter(|(read, _)| kinds.insert(read.kind)).map(|(read, _)| read.clone()).collect()
    }

    /// The kinds of input that have had so many replies, and only errors.
    pub(super) fn never_accepted(&self, least: u64) -> impl Iterator<Item = usize> {
        self.outcomes
            .iter()
            .filter(move |(_, [errors, others])| *others == 0 && *errors >= least)
            .map(|(kind, _)| *kind)
    }

    pub(super) fn has_only_errors(&self) -> bool {
        !self.outcomes.is_empty() && self.outcomes.values().all(|[_, others]| *others == 0)
    }
}
