//! Turns the tasks of a plan into inputs.

mod reads;
mod repeats;

use joust_model::Value;
use rand::{RngExt, seq::IndexedRandom};

use super::{
    arguments::{Arguments, Purpose},
    catalogue::Candidate,
    history::{Answer, Draft, Exchange},
    knowledge::OfKind,
    plan::{Plan, Task},
    runs::{Repeat, Run},
    tuning::step as tuning,
};

pub(super) struct Picker<'a> {
    pub candidates: &'a [Candidate],
    pub plan: &'a Plan,
    pub arguments: Arguments<'a>,
}

/// What comes of a task.
#[derive(Default)]
pub(super) struct Picked {
    /// They go out together, from several clients.
    pub drafts: Vec<Draft>,
    /// They come before the rest of the plan.
    pub then: Vec<Task>,
}

impl Picked {
    fn of(draft: Option<Draft>, then: impl IntoIterator<Item = Task>) -> Self {
        Self { drafts: Vec::from_iter(draft), then: Vec::from_iter(then) }
    }
}

impl<'a> Picker<'a> {
    pub(super) fn pick(&mut self, task: Task) -> Picked {
        let history = self.arguments.history;
        let last = history.last().map(|last| last.answer);
        match task {
            Task::Mix(0)
            | Task::Walk(0)
            | Task::Probe(0)
            | Task::Prepare(0)
            | Task::Vary { left: 0, .. }
            | Task::WalkWithin(0)
            | Task::Run(Run { left: 0, .. })
            | Task::Drain { left: 0, .. } => Picked::default(),
            Task::Send(draft) => Picked::of(self.again(&draft), []),
            Task::Plainest => {
                let draft = self.candidate(self.plan.target).and_then(|candidate| self.arguments.plainest(candidate));
                Picked::of(draft.clone(), draft.map(Task::Send))
            }
            Task::Probe(left) => match self.arguments.knowledge.makers.probe(history) {
                Some(probe) => Picked::of(Some(probe), Some(Task::Probe(left - 1))),
                None => Picked::default(),
            },
            Task::Prepare(left) => Picked::of(self.preparation(), [Task::Prepare(left - 1)]),
            Task::Mix(left) => Picked::of(None, self.mixed().into_iter().map(Task::Send).chain([Task::Mix(left - 1)])),
            Task::Vary { example, left } if self.needs_more_preparation() => {
                Picked::of(self.preparation(), [Task::Vary { example, left }])
            }
            Task::Vary { example, left } => {
                let drafts = self.varied(example.as_ref()).map(|draft| self.with_reads(draft)).unwrap_or_default();
                Picked::of(None, drafts.into_iter().map(Task::Send).chain([Task::Vary { example, left: left - 1 }]))
            }
            Task::Walk(_) | Task::WalkWithin(_) if self.is_in_dead_end() => Picked::default(),
            Task::Walk(left) => Picked::of(self.walked(|_| true), [Task::Walk(left - 1)]),
            Task::WalkWithin(left) => {
                Picked::of(self.walked(|candidate| !candidate.choices.is_empty()), [Task::WalkWithin(left - 1)])
            }
            Task::Bracket => Picked::of(self.bracket(), []),
            Task::Runs { pattern, lengths } => Picked::of(None, self.runs(pattern, &lengths)),
            Task::Run(run) => self.go_on(run),
            Task::Race => Picked { drafts: self.race(), then: Vec::new() },
            Task::ReadBack if last == Some(Answer::OfMode) && self.chance(1.0 - tuning::LEAVE_MODE) => {
                Picked::of(self.bracket(), [Task::ReadBack])
            }
            Task::ReadBack => Picked::of(None, self.read_back()),
            Task::Drain { read, left } if last == Some(Answer::Telling) => {
                Picked::of(Some(read.clone()), [Task::Drain { read, left: left - 1 }])
            }
            Task::Drain { .. } => Picked::default(),
        }
    }

    fn chance(&mut self, chance: f64) -> bool {
        self.arguments.random.random_bool(chance)
    }

    fn known(&self, kind: usize) -> &'a OfKind {
        &self.arguments.knowledge.kinds[kind]
    }

    fn candidate(&self, kind: usize) -> Option<&'a Candidate> {
        self.candidates.iter().find(|candidate| candidate.kind == kind)
    }

    fn draw(
        &mut self,
        subject: Option<&Value>,
        purpose: Purpose,
        weight: impl Fn(&Self, &Candidate) -> f64,
    ) -> Option<Draft> {
        let weighted: Vec<_> = self.candidates.iter().map(|candidate| (candidate, weight(self, candidate))).collect();
        let candidate = weighted.choose_weighted(self.arguments.random, |own| own.1).ok()?.0;
        match purpose {
            Purpose::Mix => self.arguments.promising(candidate, subject),
            _ => self.arguments.draft(candidate, subject, purpose),
        }
    }

    fn again(&mut self, draft: &Draft) -> Option<Draft> {
        self.arguments.again(self.candidate(draft.kind)?, draft)
    }

    fn maker(&self, subject: Option<&Value>) -> Option<usize> {
        self.arguments.knowledge.maker(self.arguments.history, subject)
    }

    fn fit(&self, maker: usize, kind: usize) -> f64 {
        self.arguments.knowledge.families.fit(maker, kind, self.arguments.catalogue.kinship(maker, kind))
    }

    /// The things that an exchange names, as far as some input can be about them.
    fn named_by(&self, draft: &Draft, exchange: Option<&Exchange>) -> Vec<Value> {
        let offered = exchange.iter().flat_map(|exchange| &exchange.offers).map(|offer| &offer.value);
        let is_subject =
            |value: &&Value| self.candidates.iter().any(|candidate| self.arguments.takes(candidate, value));
        let others =
            draft.values.iter().chain(offered).filter(|value| !value.to_bytes().contains(&b' ')).filter(is_subject);
        let named: indexmap::IndexSet<_> = draft.subject.iter().chain(others).cloned().collect();
        Vec::from_iter(named)
    }

    /// Mostly one that the episode has lately had, and for a kind of input, one that it fits.
    fn subject(&mut self, kind: Option<usize>) -> Option<Value> {
        const LATELY: usize = 8;
        if !self.chance(self.plan.focus) {
            return None;
        }
        let accepted = self.arguments.history.iter().rev().filter(|own| !self.arguments.knowledge.was_in_vain(own));
        let had = accepted.filter_map(|exchange| exchange.draft.subject.as_ref()).take(LATELY);
        let weight = |subject| match kind.zip(self.maker(Some(subject))) {
            Some((kind, maker)) => self.fit(maker, kind),
            None => tuning::ON_NOTHING,
        };
        let weighted: Vec<_> = had.map(|subject| (subject, weight(subject))).collect();
        Some(weighted.choose_weighted(self.arguments.random, |own| own.1).ok()?.0.clone())
    }

    /// A write that makes something which the target fits. The second is often on another subject, for an input on two.
    fn preparation(&mut self) -> Option<Draft> {
        let subject = if self.chance(tuning::SAME_SUBJECT) { self.subject(None) } else { None };
        let target = self.plan.target;
        let maker = subject.as_ref().and_then(|subject| self.maker(Some(subject)));
        self.draw(subject.as_ref(), Purpose::Prepare, |picker, candidate| {
            let makes = picker.known(candidate.kind).makes;
            let fit = picker.fit(candidate.kind, target) * maker.map_or(1.0, |maker| picker.fit(maker, candidate.kind));
            (makes * fit).powi(2) / picker.arguments.knowledge.families.size(candidate.kind)
                * picker.known(candidate.kind).reliability()
        })
    }

    /// Whether the target has just met something that it does not fit, or too little.
    fn needs_more_preparation(&mut self) -> bool {
        let Some(last) = self.arguments.history.last().filter(|last| last.draft.kind == self.plan.target) else {
            return false;
        };
        match last.answer {
            Answer::Refused => self.chance(tuning::PREPARE_IF_REFUSED),
            Answer::Blank => self.chance(tuning::PREPARE_IF_BLANK),
            _ => false,
        }
    }

    fn target(&mut self) -> Option<Draft> {
        let subject = self.subject(Some(self.plan.target));
        self.arguments.promising(self.candidate(self.plan.target)?, subject.as_ref())
    }

    fn varied(&mut self, example: Option<&Draft>) -> Option<Draft> {
        let has_told = |own: &&Exchange| own.draft.kind == self.plan.target && own.answer == Answer::Telling;
        match self.arguments.history.iter().rfind(has_told).map(|exchange| &exchange.draft).or(example) {
            Some(example) => self.arguments.variation(self.candidate(self.plan.target)?, example),
            None => self.target(),
        }
    }

    /// An input that is due a turn, and that is likely to tell something.
    fn any(&mut self) -> Option<Draft> {
        let subject = self.subject(None);
        let makers = [self.maker(None), subject.as_ref().and_then(|subject| self.maker(Some(subject)))];
        self.draw(subject.as_ref(), Purpose::Mix, |picker, candidate| {
            let known = picker.known(candidate.kind);
            let fit = match makers[usize::from(candidate.subject.is_some())] {
                Some(maker) => picker.fit(maker, candidate.kind).powi(2),
                None => tuning::ON_NOTHING + known.makes / picker.arguments.knowledge.families.size(candidate.kind),
            };
            picker.plan.favour[candidate.kind] * known.need(candidate.breadth).sqrt() * fit
        })
    }

    /// Whether many writes in a row have done nothing.
    fn is_in_dead_end(&self) -> bool {
        let Arguments { history, knowledge, .. } = self.arguments;
        let writes =
            history.iter().rev().filter(|own| !own.draft.values.is_empty() && self.known(own.draft.kind).may_write());
        writes.take_while(|write| knowledge.was_in_vain(write)).nth(tuning::DEAD_END).is_some()
    }

    fn walked(&mut self, is_allowed: fn(&Candidate) -> bool) -> Option<Draft> {
        self.draw(None, Purpose::Walk { scope: self.plan.scope }, |picker, candidate| {
            // A walk of which most is left out shows little.
            let favour = picker.plan.favour[candidate.kind].sqrt().sqrt();
            f64::from(is_allowed(candidate)) * favour * picker.known(candidate.kind).reliability()
        })
    }

    /// The next input of a mixed stretch, with any reads around it.
    fn mixed(&mut self) -> Vec<Draft> {
        let in_mode =
            self.arguments.history.iter().rev().take_while(|exchange| exchange.answer == Answer::OfMode).count();
        if self.chance((in_mode as f64 * tuning::LEAVE_MODE).min(1.0)) {
            return Vec::from_iter(self.bracket().or_else(|| self.any()));
        }
        if let Some(last) = self.arguments.history.last()
            && last.answer == Answer::Telling
            && self.known(last.draft.kind).is_untried()
            && self.chance(tuning::AGAIN)
        {
            return vec![last.draft.clone()];
        }
        let target = if self.chance(tuning::TARGET) { self.target() } else { None };
        target.or_else(|| self.any()).map(|draft| self.with_reads(draft)).unwrap_or_default()
    }

    /// An input without parameters that is no mere read, and one that depends on the last such if there has been one.
    fn bracket(&mut self) -> Option<Draft> {
        let is_bracket = |exchange: &&Exchange| exchange.draft.values.is_empty() && exchange.answer != Answer::OfMode;
        let opening = self.arguments.history.iter().rfind(is_bracket).map(|exchange| exchange.draft.kind);
        self.draw(None, Purpose::Mix, |picker, candidate| {
            let known = picker.known(candidate.kind);
            let weight = match opening {
                None if known.has_told => tuning::OPENING_READ,
                None => 1.0,
                Some(opening) if opening == candidate.kind => tuning::CLOSING_ITSELF,
                Some(opening) => {
                    picker.arguments.knowledge.shows(opening, candidate.kind).powi(2)
                        + tuning::CLOSING_WRITE * known.writes()
                }
            };
            if candidate.choices.is_empty() { weight } else { 0.0 }
        })
    }

    /// An input like this one.
    fn like(&mut self, first: &Draft, repeat: Repeat) -> Option<Draft> {
        let subject = match repeat {
            Repeat::Same => return self.again(first),
            Repeat::OtherValues => first.subject.as_ref(),
            Repeat::OtherSubjects => None,
        };
        self.arguments.draft(self.candidate(first.kind)?, subject, Purpose::Vary)
    }

    /// The target, and inputs to race with it: of its own kind, or ones that depend on it.
    fn race(&mut self) -> Vec<Draft> {
        let Some(first) = self.target() else { return Vec::new() };
        let mut drafts = Vec::new();
        for _ in 0..1 + usize::from(self.chance(tuning::THIRD_RACER)) {
            if self.chance(tuning::RACE_WITH_ITSELF) {
                let repeat = if self.chance(tuning::SAME_RACER) { Repeat::Same } else { Repeat::OtherValues };
                drafts.extend(self.like(&first, repeat));
            } else {
                let subject = self.named_by(&first, None).choose(self.arguments.random).cloned();
                let shows = |picker: &Self, other: &Candidate| picker.arguments.knowledge.shows(first.kind, other.kind);
                drafts.extend(self.draw(subject.as_ref(), Purpose::Mix, shows));
            }
        }
        drafts.insert(0, first);
        drafts
    }
}
