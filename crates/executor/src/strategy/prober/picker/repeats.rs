//! The inputs of a run, and those that undo it or make room for it.

use super::{Picked, Picker};
use crate::strategy::prober::{
    arguments::Purpose,
    history::Draft,
    plan::Task,
    runs::{Course, Pattern, Progress, Repeat, Run},
    tuning::run as tuning,
};

impl Picker<'_> {
    /// An input that is likely to undo this one, or to make room for it.
    fn undoing(&mut self, draft: &Draft) -> Option<Draft> {
        let knowledge = self.arguments.knowledge;
        self.draw(draft.subject.as_ref(), Purpose::Prepare, |picker, candidate| {
            let known = picker.known(candidate.kind);
            let bearing = knowledge.shows(draft.kind, candidate.kind).max(knowledge.shows(candidate.kind, draft.kind));
            let draining = if known.drains { tuning::DRAINING } else { 1.0 };
            f64::from(candidate.kind != draft.kind) * (bearing * known.writes()).powi(2) * draining
        })
    }

    pub(super) fn runs(&mut self, pattern: Pattern, lengths: &[usize]) -> Vec<Task> {
        let Pattern { repeat, course, .. } = pattern;
        let Some(first) = self.target() else { return Vec::new() };
        let undoing = self.undoing(&first);
        let run = |(first, &left): (&Option<Draft>, &usize)| {
            Some(Task::Run(Run { first: first.clone()?, repeat, course, left }))
        };
        [Some(first), undoing].iter().cycle().zip(lengths).filter_map(run).collect()
    }

    /// The next input of a run, after one that makes room for it if need be.
    pub(super) fn go_on(&mut self, run: Run) -> Picked {
        let progress = Progress::of(self.arguments.knowledge, self.arguments.history, run.first.kind);
        let is_past_limit = run.course == Course::PastLimit;
        let most_stalls = if is_past_limit { tuning::STALLS_PAST_LIMIT } else { tuning::STALLS };
        match progress.stall() {
            Some(_) if progress.stalls() >= most_stalls => Picked::default(),
            Some(stall) if is_past_limit => {
                let subject = stall.draft.subject.as_ref();
                let proven = if progress.stalls() == 1 { progress.remedy() } else { None };
                let remedy = match proven.and_then(|kind| self.candidate(kind)) {
                    Some(candidate) => self.arguments.draft(candidate, subject, Purpose::Prepare),
                    None => self.undoing(&stall.draft),
                };
                let repeat = if run.repeat == Repeat::Same { Repeat::Same } else { Repeat::OtherValues };
                let retry = self.like(&stall.draft, repeat).map(Task::Send);
                Picked::of(remedy, retry.into_iter().chain([Task::Run(run)]))
            }
            _ => {
                let draws = if run.repeat == Repeat::OtherSubjects { tuning::DRAWS } else { 1 };
                let drafts = (0..draws).filter_map(|_| self.like(&run.first, run.repeat));
                let next = drafts.min_by_key(|draft| progress.has_had(draft.subject.as_ref()));
                Picked::of(next, [Task::Run(Run { left: run.left - 1, ..run })])
            }
        }
    }
}
