//! The reads that show what writes have done.

use indexmap::IndexMap;
use joust_model::Value;
use rand::seq::IndexedRandom;

use super::Picker;
use crate::strategy::prober::{arguments::Purpose, history::Draft, plan::Task, tuning::step as tuning};

impl Picker<'_> {
    /// A write is sometimes read straight after, and before too.
    pub(super) fn with_reads(&mut self, draft: Draft) -> Vec<Draft> {
        let writes = self.known(draft.kind).writes();
        if !self.chance(writes * (tuning::READ_AFTER + tuning::READ_AROUND)) {
            return vec![draft];
        }
        let subject = self.named_by(&draft, None).choose(self.arguments.random).cloned();
        let read = self.read(draft.kind, subject.as_ref());
        // Only that tells whether an input writes.
        let before = if writes < 1.0 || self.chance(tuning::READ_AROUND / (tuning::READ_AFTER + tuning::READ_AROUND)) {
            read.clone()
        } else {
            None
        };
        before.into_iter().chain([draft]).chain(read).collect()
    }

    /// An input that is likely to show what a write did to a subject, or all that the subject holds.
    fn read(&mut self, write: usize, subject: Option<&Value>) -> Option<Draft> {
        let knowledge = self.arguments.knowledge;
        let maker = self.maker(subject).or((self.known(write).makes > 0.0).then_some(write));
        let is_for_all = subject.is_some() && self.chance(tuning::READ_ALL);
        self.draw(subject, Purpose::Read, |picker, candidate| {
            let known = picker.known(candidate.kind);
            let aim = match (subject, candidate.subject) {
                (Some(subject), Some(_)) if !picker.arguments.takes(candidate, subject) => return 0.0,
                (Some(_), None) | (None, Some(_)) => tuning::GENERAL_READ,
                _ => 1.0,
            };
            let fit = match maker {
                Some(maker) if candidate.subject.is_some() == subject.is_some() => picker.fit(maker, candidate.kind),
                _ => 1.0,
            };
            let telling = match maker {
                Some(maker) if is_for_all && candidate.subject.is_some() => {
                    knowledge.families.length(maker, candidate.kind) * tuning::SCALAR_SHOWN
                }
                _ => knowledge.shows(write, candidate.kind),
            };
            let purity = 1.0 - known.writes() * (1.0 - tuning::TAKING_READ);
            (telling * fit * aim).powi(2)
                * purity
                * known.reliability()
                * if known.has_told { 1.0 } else { tuning::MUTE_READ }
        })
    }

    /// Reads each subject that the episode has written to: for its last write, and for an earlier one.
    pub(super) fn read_back(&mut self) -> Vec<Task> {
        let history = self.arguments.history;
        let mut writes = IndexMap::<Option<Value>, Vec<usize>>::new();
        for exchange in
            history.iter().rev().filter(|own| !own.answer.is_error() && self.known(own.draft.kind).may_write())
        {
            let unnamed = exchange.draft.subject.is_none().then_some(None);
            for subject in self.named_by(&exchange.draft, Some(exchange)).into_iter().map(Some).chain(unnamed) {
                let kinds = writes.entry(subject).or_default();
                kinds.extend((!kinds.contains(&exchange.draft.kind)).then_some(exchange.draft.kind));
            }
        }
        writes.truncate(tuning::READ_BACK);
        let mut reads = Vec::new();
        for (subject, kinds) in &writes {
            let maker = if subject.is_none() { self.maker(None) } else { None };
            let earlier = kinds[1..].choose(self.arguments.random).copied();
            let target = Some(self.plan.target).filter(|target| subject.is_none() && kinds.contains(target));
            for write in [kinds[0]].into_iter().chain(earlier).chain(maker).chain(target) {
                reads.extend(self.read(write, subject.as_ref()).filter(|read| !reads.contains(read)));
            }
        }
        // A read that takes something away comes after those that would miss it.
        reads.sort_by_key(|read| self.known(read.kind).is_sure_write());
        let mut tasks = Vec::new();
        for read in reads {
            tasks.push(Task::Send(read.clone()));
            tasks.extend(self.known(read.kind).drains.then_some(Task::Drain { read, left: history.len() }));
        }
        tasks
    }
}
