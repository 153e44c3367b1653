//! Picks the next input of an episode, for each thing that a plan may want.

use joust_model::{Choices, Value};
use rand::{RngExt, seq::IndexedRandom};

use super::{
    arguments::{Arguments, Purpose, Sources},
    history::{Answer, Draft, Exchange},
    plan::{Plan, Repeat},
    tuning::{learning, step as tuning},
};

/// A kind of input that may be sent now.
pub(super) struct Candidate {
    pub kind: usize,
    pub choices: Vec<Choices>,
}

pub(super) struct Picker<'a> {
    pub candidates: &'a [Candidate],
    pub plan: &'a Plan,
    pub arguments: &'a mut Arguments,
    pub sources: Sources<'a>,
}

/// The weight of a write, beside a read's, where nothing has been written.
const FIRST_WRITE: f64 = 8.0;
/// The weight of a read that changes what it shows.
const TAKING_READ: f64 = 0.25;

impl Picker<'_> {
    fn draft(
        &mut self,
        subject: Option<&Value>,
        purpose: Purpose,
        weight: impl Fn(&Self, &Candidate) -> f64,
    ) -> Option<Draft> {
        let weighted: Vec<_> = self.candidates.iter().map(|candidate| (candidate, weight(self, candidate))).collect();
        let candidate = weighted.choose_weighted(self.sources.random, |own| own.1).ok()?.0;
        self.arguments.draft(candidate.kind, &candidate.choices, subject, purpose, &mut self.sources)
    }

    fn writes(&self, kind: usize) -> f64 {
        self.sources.knowledge.kinds[kind].writes()
    }

    fn has_written(&self, exchange: &Exchange) -> bool {
        exchange.answer != Answer::Error && self.writes(exchange.draft.kind) > 0.0
    }

    /// Mostly one that the episode has had, and the later the likelier.
    fn subject(&mut self) -> Option<Value> {
        let had: Vec<_> =
            self.sources.history.iter().rev().filter_map(|exchange| exchange.draft.subject.as_ref()).take(8).collect();
        had.choose(self.sources.random).copied().filter(|_| self.sources.random.random_bool(self.plan.focus)).cloned()
    }

    fn companions(&self, subject: Option<&Value>) -> Vec<usize> {
        let of = |subject| self.sources.knowledge.companions(self.sources.history, subject, learning::ADVISERS);
        subject.map(of).unwrap_or_default()
    }

    fn favoured(&self, candidate: &Candidate, companions: &[usize]) -> f64 {
        let knowledge = self.sources.knowledge;
        let fit = if self.arguments.has_subject(candidate.kind, &candidate.choices) {
            knowledge.goes_with(candidate.kind, companions)
        } else {
            1.0
        };
        self.plan.favour[candidate.kind] * knowledge.kinds[candidate.kind].promise() * fit
    }

    /// An input of any kind that is likely to be accepted.
    pub(super) fn any(&mut self) -> Option<Draft> {
        let subject = self.subject();
        let companions = self.companions(subject.as_ref());
        if companions.is_empty() && self.sources.random.random_bool(self.plan.focus) {
            return self.first_write(subject.as_ref());
        }
        self.draft(subject.as_ref(), Purpose::Mix, |picker, candidate| picker.favoured(candidate, &companions))
    }

    /// A write that makes something of nothing, and that goes with the kinds that the episode favours.
    fn first_write(&mut self, subject: Option<&Value>) -> Option<Draft> {
        self.draft(subject, Purpose::Mix, |picker, candidate| {
            let knowledge = picker.sources.knowledge;
            picker.favoured(candidate, &[])
                * (1.0 + FIRST_WRITE * FIRST_WRITE * knowledge.kinds[candidate.kind].creates())
        })
    }

    /// A write on a subject that the episode has had, or else one that makes something.
    pub(super) fn write(&mut self) -> Option<Draft> {
        let subject = self.subject();
        let companions = self.companions(subject.as_ref());
        self.draft(subject.as_ref(), Purpose::Mix, |picker, candidate| {
            picker.favoured(candidate, &companions) * (0.01 + picker.writes(candidate.kind))
        })
    }

    pub(super) fn preparation(&mut self) -> Option<Draft> {
        let subject = self.subject();
        self.first_write(subject.as_ref())
    }

    /// The next input of a mixed stretch.
    pub(super) fn mixed(&mut self) -> Option<Draft> {
        let history = self.sources.history;
        let in_mode = history.iter().rev().take_while(|exchange| exchange.answer == Answer::OfMode).count();
        if self.sources.random.random_bool((in_mode as f64 * tuning::LEAVE_MODE).min(0.9)) {
            return self.bracket().or_else(|| self.any());
        }
        match history.last() {
            Some(last) if self.has_written(last) && self.sources.random.random_bool(tuning::READ_AT_ONCE) => {
                self.read_of(last)
            }
            Some(_) if self.sources.random.random_bool(tuning::AGAIN) => {
                Some(history.choose(self.sources.random)?.draft.clone())
            }
            _ => self.any(),
        }
    }

    /// An input without parameters, and one that depends on the last such if there has been one.
    pub(super) fn bracket(&mut self) -> Option<Draft> {
        let is_bracket = |exchange: &&Exchange| exchange.draft.values.is_empty() && exchange.answer != Answer::OfMode;
        let opening = self.sources.history.iter().rfind(is_bracket).map(|exchange| exchange.draft.kind);
        self.draft(None, Purpose::Mix, |picker, candidate| {
            let shows = opening.map_or(0.0, |opening| picker.sources.knowledge.shows(opening, candidate.kind));
            if candidate.choices.is_empty() { 0.2 + shows } else { 0.0 }
        })
    }

    /// An input that is likely to show what an earlier one did, on any of the things that it named.
    pub(super) fn read_of(&mut self, write: &Exchange) -> Option<Draft> {
        let offered = write.offers.iter().map(|offer| &offer.value);
        let mut named: Vec<_> = write.draft.values.iter().chain(offered).collect();
        named.retain(|value| self.candidates.iter().any(|candidate| self.takes(candidate, value)));
        let subject = named.choose(self.sources.random).copied();
        self.read_on(write.draft.kind, subject)
    }

    pub(super) fn takes(&self, candidate: &Candidate, subject: &Value) -> bool {
        self.arguments.has_subject(candidate.kind, &candidate.choices)
            && self.arguments.admit(candidate.kind, 0, &candidate.choices[0], subject, self.sources.history).is_some()
    }

    pub(super) fn read_on(&mut self, write: usize, subject: Option<&Value>) -> Option<Draft> {
        let companions = self.companions(subject);
        self.draft(subject, Purpose::Read, |picker, candidate| {
            let knowledge = picker.sources.knowledge;
            let has_subject = picker.arguments.has_subject(candidate.kind, &candidate.choices);
            if has_subject && subject.is_some_and(|subject| !picker.takes(candidate, subject)) {
                return 0.0;
            }
            let shows = knowledge.shows(write, candidate.kind) * knowledge.kinds[candidate.kind].variety();
            let fit = if has_subject { knowledge.goes_with(candidate.kind, &companions) } else { 1.0 };
            shows * shows * fit * if picker.writes(candidate.kind) > 0.0 { TAKING_READ } else { 1.0 }
        })
    }

    /// Reads for the latest writes, each kind and subject once.
    pub(super) fn read_back(&mut self) -> Vec<Draft> {
        let mut written = indexmap::IndexMap::new();
        for exchange in self.sources.history.iter().rev().filter(|exchange| self.has_written(exchange)) {
            written.entry((exchange.draft.kind, &exchange.draft.subject)).or_insert(exchange);
        }
        written.truncate(tuning::READ_BACK);
        let mut reads = Vec::new();
        for write in written.values().cycle().take(written.len().max(tuning::LEAST_READS)) {
            reads.extend(self.read_of(write).filter(|read| !reads.contains(read)));
        }
        // A read that takes something away comes after those that would miss it.
        reads.sort_by_key(|read| self.writes(read.kind) > 0.0);
        reads
    }

    /// The next input of a run.
    pub(super) fn like(&mut self, first: &Draft, repeat: Repeat) -> Option<Draft> {
        let candidate = self.candidates.iter().find(|candidate| candidate.kind == first.kind)?;
        let subject = match repeat {
            Repeat::Same => return self.again(first),
            Repeat::OtherValues => first.subject.as_ref(),
            Repeat::OtherSubjects => None,
        };
        self.arguments.draft(first.kind, &candidate.choices, subject, Purpose::Vary, &mut self.sources)
    }

    /// An earlier input, with ids of this episode in place of any from another.
    pub(super) fn again(&mut self, draft: &Draft) -> Option<Draft> {
        let candidate = self.candidates.iter().find(|candidate| candidate.kind == draft.kind)?;
        let mut values = Vec::new();
        for (parameter, (value, choices)) in draft.values.iter().zip(&candidate.choices).enumerate() {
            let same = self.arguments.admit(draft.kind, parameter, choices, value, self.sources.history);
            values.push(
                same.or_else(|| self.arguments.value(draft.kind, parameter, choices, Purpose::Mix, &mut self.sources))?,
            );
        }
        Some(Draft { kind: draft.kind, subject: draft.subject.as_ref().and(values.first().cloned()), values })
    }

    /// Another write on the same subject, and one that depends on this.
    pub(super) fn undoing(&mut self, write: &Draft) -> Option<Draft> {
        self.draft(write.subject.as_ref(), Purpose::Mix, |picker, candidate| {
            let shows = picker.sources.knowledge.shows(write.kind, candidate.kind);
            if candidate.kind == write.kind { 0.0 } else { shows * picker.writes(candidate.kind) }
        })
    }

    /// An input to race with a write: the same again, or one that depends on it.
    pub(super) fn rival(&mut self, write: &Draft) -> Option<Draft> {
        if self.sources.random.random_bool(tuning::RACE_WITH_ITSELF) {
            let repeat = *[Repeat::Same, Repeat::OtherValues].choose(self.sources.random)?;
            return self.like(write, repeat);
        }
        let subject = write.subject.as_ref().and(write.values.choose(self.sources.random));
        let subject =
            subject.filter(|value| self.candidates.iter().any(|own| self.takes(own, value))).or(write.subject.as_ref());
        self.draft(subject, Purpose::Mix, |picker, candidate| {
            picker.sources.knowledge.shows(write.kind, candidate.kind)
        })
    }
}
