//! What an episode is going to do, drawn at its start.

use std::collections::VecDeque;

use joust_model::{Random, Survey};
use rand::{RngExt, seq::IndexedRandom};

use super::{
    arguments::Arguments, history::Draft, knowledge::Knowledge, prefixes::Prefixes, tuning::episode as tuning,
};
use crate::strategy::numbers::spread_out;

/// What changes from one input of a run to the next.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Repeat {
    Same,
    OtherValues,
    OtherSubjects,
}

#[derive(Clone)]
pub(super) enum Task {
    Send(Draft),
    /// So many inputs of any kind.
    Mix(usize),
    /// So many writes that make something of nothing.
    Prepare(usize),
    /// An input without parameters.
    Bracket,
    /// One write so often, or until its reply changes. It is drawn when the run begins.
    Run {
        left: usize,
        repeat: Repeat,
        first: Option<Draft>,
    },
    /// Two writes in turn, so often.
    Cycle(usize),
    Race,
    ReadBack,
    /// A read that takes what it shows, so often or until nothing is left.
    Drain {
        read: Draft,
        left: usize,
    },
}

#[derive(Default)]
pub(super) struct Plan {
    pub tasks: VecDeque<Task>,
    /// By kind. An episode leaves most kinds out, so that the others are not drowned or undone.
    pub favour: Vec<f64>,
    /// The chance that an input is about something that the episode has had.
    pub focus: f64,
    pub has_all_clients: bool,
}

/// What a plan is drawn from.
pub(super) struct Planner<'a> {
    pub survey: &'a Survey,
    /// The kinds that are inputs.
    pub inputs: &'a [usize],
    pub knowledge: &'a Knowledge,
    pub arguments: &'a Arguments,
    pub random: &'a mut Random,
}

impl Planner<'_> {
    fn length(&mut self, range: std::ops::Range<f64>) -> usize {
        spread_out(range, self.random) as usize
    }

    /// Inputs that are written next to each other, or that share a rare parameter, tend to be about one thing.
    fn kinship(&self, one: usize, other: usize) -> f64 {
        let names = |kind: usize| self.survey.kinds[kind].parameters.iter().map(|parameter| &parameter.name);
        let rarity = |name| 1.0 - self.arguments.sharers[name] as f64 / self.inputs.len() as f64;
        let shared = names(one).filter(|name| names(other).any(|own| own == *name)).map(rarity).fold(0.0, f64::max);
        let is_near = one.abs_diff(other) * 20 <= self.inputs.len();
        0.2 + shared * shared + f64::from(is_near)
    }

    fn favour(&mut self, first: Option<usize>) -> Vec<f64> {
        let knowledge = self.knowledge;
        let mut favour = vec![tuning::UNFAVOURED; self.survey.kinds.len()];
        let drawn = || self.inputs.choose_weighted(self.random, |&kind| knowledge.kinds[kind].promise()).ok().copied();
        let Some(first) = first.or_else(drawn) else { return favour };
        let count = self.length(tuning::LEAST_KINDS..(self.inputs.len() as f64).sqrt() * 4.0);
        let weighted: Vec<_> = self
            .inputs
            .iter()
            .map(|&kind| {
                (
                    kind,
                    self.kinship(first, kind) * knowledge.goes_with(kind, &[first]) * knowledge.kinds[kind].promise(),
                )
            })
            .collect();
        let chosen = weighted.sample_weighted(self.random, count, |kind| kind.1).into_iter().flatten();
        for kind in chosen.map(|kind| kind.0).chain([first]).collect::<Vec<_>>() {
            favour[kind] = spread_out(0.3..3.0, self.random);
        }
        // The many that are left out must not outweigh the few.
        let scale = (count as f64 * 10.0 / self.inputs.len() as f64).min(1.0);
        for (own, kind) in favour.iter_mut().zip(&self.survey.kinds) {
            *own *= if *own == tuning::UNFAVOURED { scale } else { 1.0 }
                * if kind.is_disruptive { tuning::DISRUPTIVE } else { 1.0 };
        }
        favour
    }

    fn bracket(&mut self) -> Option<Task> {
        self.random.random_bool(tuning::BRACKET).then_some(Task::Bracket)
    }

    fn races(&mut self) -> Vec<Task> {
        let mut tasks = Vec::new();
        for _ in 0..self.random.random_range(1..=tuning::RACES_IN_ONE) {
            tasks.extend([Task::Prepare(self.length(tuning::BEFORE_RACE) - 1), Task::Race]);
        }
        tasks
    }

    fn runs(&mut self) -> Vec<Task> {
        let mut tasks = vec![Task::Prepare(self.random.random_range(0..3))];
        tasks.extend(self.bracket());
        for _ in 0..self.random.random_range(1..=3) {
            let repeat = *[Repeat::Same, Repeat::OtherValues, Repeat::OtherSubjects]
                .choose(self.random)
                .unwrap_or(&Repeat::Same);
            tasks.push(match self.random.random_range(0..5) {
                0 => Task::Cycle(self.length(tuning::CYCLE)),
                _ => Task::Run { left: self.length(tuning::RUN), repeat, first: None },
            });
            tasks.push(Task::Mix(self.random.random_range(0..4)));
        }
        tasks.extend(self.bracket());
        tasks
    }

    pub(super) fn plan(mut self, prefixes: &mut Prefixes, may_race: bool) -> Plan {
        let staleness = 1.0 - (self.knowledge.novelty / tuning::NEW_ENOUGH).min(1.0);
        let prefix = if self.random.random_bool(tuning::FROM_PREFIX) {
            prefixes.draw(self.knowledge, self.random)
        } else {
            None
        };
        let favour = self.favour(prefix.as_ref().and_then(|drafts| Some(drafts.last()?.kind)));
        let mut tasks: VecDeque<_> = prefix.into_iter().flatten().map(Task::Send).collect();
        if may_race && self.random.random_bool(tuning::RACES) {
            tasks.extend(self.races());
        } else if self.random.random_bool(tuning::RUNS.start + staleness * (tuning::RUNS.end - tuning::RUNS.start)) {
            tasks.extend(self.runs());
        } else {
            tasks.push_back(Task::Mix(self.length(tuning::MIXED)));
        }
        tasks.push_back(Task::ReadBack);
        Plan {
            tasks,
            favour,
            focus: self.random.random_range(tuning::FOCUS),
            has_all_clients: self.random.random_bool(tuning::ALL_CLIENTS),
        }
    }
}
