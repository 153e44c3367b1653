//! The inputs that have led to a rare reply, for later episodes to begin with.

use joust_model::Random;
use rand::seq::IndexedMutRandom;

use super::{
    history::{Answer, Draft, Exchange},
    knowledge::Knowledge,
    tuning::learning as tuning,
};

struct Prefix {
    drafts: Vec<Draft>,
    /// Of its last reply.
    shape: u64,
    turns: u32,
}

#[derive(Default)]
pub(super) struct Prefixes(Vec<Prefix>);

impl Prefixes {
    /// Keeps the writes that may have led to the last exchange, and that one.
    pub(super) fn add(&mut self, history: &[Exchange], knowledge: &Knowledge) {
        let Some((last, before)) = history.split_last() else { return };
        let mut subjects: Vec<_> = last.draft.values.iter().collect();
        let mut drafts = vec![last.draft.clone()];
        for exchange in before.iter().rev() {
            let is_related = exchange.bears_on(last.draft.subject.as_ref())
                || (exchange.answer != Answer::Error
                    && exchange.draft.subject.as_ref().is_some_and(|own| subjects.contains(&own)));
            if is_related && knowledge.kinds[exchange.draft.kind].writes() > 0.0 {
                subjects.extend(&exchange.draft.subject);
                drafts.push(exchange.draft.clone());
            }
        }
        drafts.reverse();
        if (2..=tuning::LONGEST_PREFIX).contains(&drafts.len()) && self.0.len() < tuning::MAX_PREFIXES {
            self.0.push(Prefix { drafts, shape: last.shape, turns: 0 });
        }
    }

    /// The rarer its reply still is, and the shorter and the less tried it is, the likelier.
    pub(super) fn draw(&mut self, knowledge: &Knowledge, random: &mut Random) -> Option<Vec<Draft>> {
        let weight = |prefix: &Prefix| {
            let seen = prefix.drafts.last().map_or(1, |last| knowledge.times_seen(last.kind, prefix.shape));
            1.0 / (f64::from(seen.max(1)) * f64::from(prefix.turns + 1) * prefix.drafts.len() as f64)
        };
        let prefix = self.0.choose_weighted_mut(random, weight).ok()?;
        prefix.turns += 1;
        Some(prefix.drafts.clone())
    }
}
