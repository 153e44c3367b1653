//! Long runs of one input, which meet capacities and counters. Each way to repeat each input gets its turn.

use joust_model::{Random, Value};
use rand::{RngExt, seq::IndexedRandom};
use rustc_hash::FxHashMap;

use super::{
    catalogue::Candidate,
    history::{Draft, Exchange},
    knowledge::Knowledge,
    tuning::run as tuning,
};
use crate::strategy::numbers::spread_out;

/// What changes from one input of a run to the next.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Repeat {
    Same,
    OtherValues,
    OtherSubjects,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Course {
    /// It ends where something is full.
    ToLimit,
    /// Where something is full, another input makes room, and it goes on.
    PastLimit,
    /// It takes turns with an input that undoes it: one by one, or many at a time.
    Seesaw,
    Waves,
}

/// A way to repeat a kind of input.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct Pattern {
    pub kind: usize,
    pub repeat: Repeat,
    pub course: Course,
}

/// A run under way.
#[derive(Clone)]
pub(super) struct Run {
    pub first: Draft,
    pub repeat: Repeat,
    pub course: Course,
    pub left: usize,
}

/// How often each pattern has had its turn.
#[derive(Default)]
pub(super) struct Rota(FxHashMap<Pattern, u32>);

fn repeats(candidate: &Candidate) -> impl Iterator<Item = Repeat> {
    let has_subject = candidate.subject.is_some();
    let has_values = candidate.choices.len() > usize::from(has_subject);
    let all = [(Repeat::Same, true), (Repeat::OtherValues, has_values), (Repeat::OtherSubjects, has_subject)];
    all.into_iter().filter_map(|(repeat, is_possible)| is_possible.then_some(repeat))
}

impl Rota {
    /// The next pattern and the lengths of its runs, of which each second one is of the undoing input.
    pub(super) fn next(
        &mut self,
        candidates: &[Candidate],
        worth: impl Fn(&Candidate) -> f64,
        random: &mut Random,
    ) -> Option<(Pattern, Vec<usize>)> {
        let mut patterns = Vec::new();
        for candidate in candidates {
            for repeat in repeats(candidate) {
                for course in [Course::ToLimit, Course::PastLimit, Course::Seesaw, Course::Waves] {
                    let pattern = Pattern { kind: candidate.kind, repeat, course };
                    let turns = self.0.get(&pattern).copied().unwrap_or(0);
                    let reach = if course == Course::PastLimit && turns == 0 { tuning::LONGEST_FIRST } else { 1.0 };
                    patterns.push((pattern, reach * worth(candidate) / f64::from(1 + turns).powi(2)));
                }
            }
        }
        let pattern = patterns.choose_weighted(random, |own| own.1).ok()?.0;
        let turns = self.0.entry(pattern).or_default();
        *turns += 1;
        // The longest passes every count on its way. Later ones stop at others, for what follows to meet.
        let length = match pattern.course {
            Course::PastLimit if *turns == 1 => tuning::LENGTH.end as usize,
            _ => spread_out(tuning::LENGTH, random) as usize,
        };
        let lengths = match pattern.course {
            Course::ToLimit | Course::PastLimit => vec![length],
            Course::Seesaw => vec![1; 2 * spread_out(tuning::TURNS, random) as usize],
            Course::Waves => vec![length, random.random_range(length / 2..=length), length],
        };
        Some((pattern, lengths))
    }
}

/// What an episode has had of the kind of a run.
pub(super) struct Progress<'a> {
    knowledge: &'a Knowledge,
    history: &'a [Exchange],
    kind: usize,
    /// The shape of the first few replies in a row that were alike, and not in vain.
    usual: Option<u64>,
}

impl<'a> Progress<'a> {
    pub(super) fn of(knowledge: &'a Knowledge, history: &'a [Exchange], kind: usize) -> Self {
        let done = history.iter().filter(|own| own.draft.kind == kind && !knowledge.was_in_vain(own));
        let shapes: Vec<_> = done.map(|exchange| exchange.shape).collect();
        let steady = shapes.windows(tuning::STEADY).find(|shapes| shapes.iter().all(|&shape| shape == shapes[0]));
        Self { knowledge, history, kind, usual: steady.map(|shapes| shapes[0]) }
    }

    fn own(&self) -> impl DoubleEndedIterator<Item = &'a Exchange> {
        self.history.iter().filter(|exchange| exchange.draft.kind == self.kind)
    }

    /// Whether it did nothing, or got another reply than the many before it, as when something is full.
    fn is_stalled(&self, exchange: &Exchange) -> bool {
        self.knowledge.was_in_vain(exchange) || self.usual.is_some_and(|usual| usual != exchange.shape)
    }

    /// The last exchange, if it is one of the run that has stalled.
    pub(super) fn stall(&self) -> Option<&'a Exchange> {
        self.history.last().filter(|last| last.draft.kind == self.kind && self.is_stalled(last))
    }

    /// How many of the run's latest have stalled.
    pub(super) fn stalls(&self) -> usize {
        self.own().rev().take_while(|exchange| self.is_stalled(exchange)).count()
    }

    pub(super) fn has_had(&self, subject: Option<&Value>) -> bool {
        self.own().any(|exchange| exchange.draft.subject.as_ref() == subject)
    }

    /// The latest kind of input after which a stalled run went on.
    pub(super) fn remedy(&self) -> Option<usize> {
        let remedy = |[before, between, after]: &[Exchange; 3]| {
            let are_own = before.draft.kind == self.kind && after.draft.kind == self.kind;
            (are_own && self.is_stalled(before) && !self.is_stalled(after)).then_some(between.draft.kind)
        };
        self.history.windows(3).rev().find_map(|three| remedy(three.try_into().ok()?)).filter(|&kind| kind != self.kind)
    }
}
