//! The inputs that have led to a rare reply, for later episodes to begin with.

use joust_model::Random;
use rand::seq::IndexedRandom;

use super::{
    history::{Draft, Exchange},
    knowledge::Knowledge,
    tuning::learning as tuning,
};

struct Prefix {
    drafts: Vec<Draft>,
    /// Of its last reply.
    shape: u64,
}

/// By the kind of their last input.
pub(super) struct Prefixes(Vec<Vec<Prefix>>);

impl Prefixes {
    pub(super) fn new(kinds: usize) -> Self {
        Self(std::iter::repeat_with(Vec::new).take(kinds).collect())
    }

    pub(super) fn has_any(&self, kind: usize) -> bool {
        !self.0[kind].is_empty()
    }

    /// Keeps the writes that may have led to the last exchange, and that one.
    pub(super) fn add(&mut self, history: &[Exchange], knowledge: &Knowledge) {
        let Some((last, before)) = history.split_last().filter(|(last, _)| !last.answer.is_error()) else { return };
        let is_related = |earlier: &Exchange| {
            let is_named = earlier.draft.subject.as_ref().is_some_and(|subject| last.mentions(subject));
            earlier.bears_on(last.draft.subject.as_ref()) || (is_named && !earlier.answer.is_error())
        };
        let writes =
            before.iter().filter(|earlier| is_related(earlier) && knowledge.kinds[earlier.draft.kind].may_write());
        let drafts: Vec<_> = writes.chain([last]).map(|exchange| exchange.draft.clone()).collect();
        let own = &mut self.0[last.draft.kind];
        if (2..=tuning::LONGEST_PREFIX).contains(&drafts.len()) && own.len() < tuning::MOST_PREFIXES {
            own.push(Prefix { drafts, shape: last.shape });
        }
    }

    /// How much is still to be had from those that end in this kind: the rarer their replies, the more.
    pub(super) fn rarity(&self, kind: usize, knowledge: &Knowledge) -> f64 {
        self.0[kind].iter().map(|prefix| prefix.weight(kind, knowledge)).sum()
    }

    pub(super) fn draw(&self, kind: usize, knowledge: &Knowledge, random: &mut Random) -> Option<&[Draft]> {
        Some(&self.0[kind].choose_weighted(random, |prefix| prefix.weight(kind, knowledge)).ok()?.drafts)
    }
}

impl Prefix {
    fn weight(&self, kind: usize, knowledge: &Knowledge) -> f64 {
        if knowledge.is_of_mode(self.shape) {
            return 0.0;
        }
        1.0 / (f64::from(knowledge.times_seen(kind, self.shape).max(1)) * self.drafts.len() as f64)
    }
}
