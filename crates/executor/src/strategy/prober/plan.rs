//! What an episode is going to do, drawn at its start. It is built around one kind of input, its *target*.

use std::{collections::VecDeque, ops::Range};

use joust_model::Random;
use rand::{RngExt, seq::IndexedRandom};

use super::{
    catalogue::{Candidate, Catalogue},
    history::Draft,
    knowledge::Knowledge,
    prefixes::Prefixes,
    runs::{Pattern, Rota, Run},
    tuning::{self, episode},
};
use crate::strategy::numbers::spread_out;

#[derive(Clone)]
pub(super) enum Task {
    Send(Draft),
    /// The target twice with its plainest arguments, to see whether it makes anything.
    Plainest,
    /// At most so many inputs that may notice what it made.
    Probe(usize),
    /// So many writes that make something for the target.
    Prepare(usize),
    /// So many variations of the target: of its latest that has told something, or else of this one.
    Vary {
        example: Option<Draft>,
        left: usize,
    },
    /// So many inputs of any kind.
    Mix(usize),
    /// So many inputs, each kind as likely as any other.
    Walk(usize),
    /// The same between brackets, so with no input that may close them.
    WalkWithin(usize),
    /// An input without parameters.
    Bracket,
    /// Runs of the target, of these lengths. Each second one is of an input that undoes it.
    Runs {
        pattern: Pattern,
        lengths: Vec<usize>,
    },
    Run(Run),
    /// The target, and rivals from other clients.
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
    pub target: usize,
    /// By kind.
    pub favour: Vec<f64>,
    /// The chance that an input is about something that the episode has had.
    pub focus: f64,
    /// Of its walks.
    pub scope: f64,
    pub has_all_clients: bool,
}

#[derive(Clone, Copy, PartialEq)]
enum Style {
    Mixed,
    Walk,
    Runs,
    Races,
}

impl Plan {
    /// The episode that tells whether a kind is a maker.
    pub(super) fn of_trial(target: usize, kinds: usize) -> Self {
        Self {
            tasks: [Task::Plainest, Task::Probe(tuning::learning::MOST_PROBES)].into(),
            target,
            favour: vec![1.0; kinds],
            ..Self::default()
        }
    }
}

/// What a plan is drawn from.
pub(super) struct Planner<'a> {
    pub catalogue: &'a Catalogue,
    pub candidates: &'a [Candidate],
    pub knowledge: &'a Knowledge,
    pub prefixes: &'a Prefixes,
    pub rota: &'a mut Rota,
    pub random: &'a mut Random,
}

/// The number that is this share of the way through the range.
fn interpolate(range: Range<f64>, share: f64) -> f64 {
    range.start + share * (range.end - range.start)
}

impl Planner<'_> {
    fn length(&mut self, range: Range<f64>) -> usize {
        spread_out(range, self.random) as usize
    }

    fn style(&mut self, may_race: bool) -> Style {
        let staleness = 1.0 - (self.knowledge.novelty / episode::NEW_ENOUGH).min(1.0);
        let chance = |range| interpolate(range, staleness);
        if may_race && self.random.random_bool(episode::RACES) {
            Style::Races
        } else if self.random.random_bool(chance(episode::WALKS)) {
            Style::Walk
        } else if self.random.random_bool(chance(episode::RUNS)) {
            Style::Runs
        } else {
            Style::Mixed
        }
    }

    /// The kind that the episode is built around, and its runs if it has any.
    fn target(&mut self, style: Style) -> (usize, Option<Task>) {
        let weight = |candidate: &Candidate| {
            let known = &self.knowledge.kinds[candidate.kind];
            let weight = match style {
                Style::Mixed | Style::Walk => known.need(candidate.breadth),
                Style::Runs => (known.writes() * episode::RUN_OF_WRITES + known.makes) * known.reliability(),
                Style::Races => known.writes() * known.reliability(),
            };
            let is_disruptive = self.catalogue.survey.kinds[candidate.kind].is_disruptive;
            f64::MIN_POSITIVE + weight * if is_disruptive { tuning::step::DISRUPTIVE } else { 1.0 }
        };
        if style == Style::Runs
            && let Some((pattern, lengths)) = self.rota.next(self.candidates, weight, self.random)
        {
            return (pattern.kind, Some(Task::Runs { pattern, lengths }));
        }
        (self.candidates.choose_weighted(self.random, weight).map_or(0, |candidate| candidate.kind), None)
    }

    /// It may end in the target itself.
    fn prefix(&mut self, target: usize) -> Vec<Draft> {
        let refused = 1.0 - self.knowledge.kinds[target].accepted.given(1.0);
        let chance = |range| interpolate(range, refused * refused);
        if let Some(own) = self.prefixes.draw(target, self.knowledge, self.random)
            && self.random.random_bool(chance(episode::OWN_PREFIX))
        {
            return own.to_vec();
        }
        if !self.random.random_bool(chance(episode::OTHER_PREFIX)) {
            return Vec::new();
        }
        let weight = |&kind: &usize| {
            let fit = if self.knowledge.kinds[target].is_seldom_accepted() {
                self.catalogue.overlap(target, kind)
            } else {
                self.catalogue.kinship(target, kind) * self.knowledge.shows(kind, target)
            };
            fit * self.knowledge.kinds[kind].writes() * self.prefixes.rarity(kind, self.knowledge).sqrt()
        };
        let Ok(&other) = self.catalogue.inputs.choose_weighted(self.random, weight) else { return Vec::new() };
        let prefix = self.prefixes.draw(other, self.knowledge, self.random).unwrap_or_default();
        let Some(maker) = prefix.iter().map(|draft| draft.kind).find(|&kind| self.knowledge.kinds[kind].makes > 0.0)
        else {
            return prefix.to_vec();
        };
        let fit = self.knowledge.families.fit(maker, target, self.catalogue.kinship(maker, target));
        if self.random.random_bool(fit.clamp(0.0, 1.0).sqrt()) { prefix.to_vec() } else { Vec::new() }
    }

    fn favour(&mut self) -> Vec<f64> {
        let left_out = self.random.random_range(episode::LEFT_OUT);
        let weight = |kind: &joust_model::InputKind| {
            let usual = if kind.is_disruptive { tuning::step::DISRUPTIVE } else { 1.0 };
            usual * if self.random.random_bool(left_out) { tuning::step::LEFT_OUT } else { 1.0 }
        };
        self.catalogue.survey.kinds.iter().map(weight).collect()
    }

    fn bracketed(&mut self, chance: f64, inner: Task) -> Vec<Task> {
        if !self.random.random_bool(chance) {
            return vec![inner];
        }
        let inner = if let Task::Walk(length) = inner { Task::WalkWithin(length) } else { inner };
        vec![Task::Bracket, inner, Task::Bracket]
    }

    pub(super) fn plan(mut self, may_race: bool) -> Plan {
        let style = self.style(may_race);
        let (target, runs) = self.target(style);
        let mut prefix = self.prefix(target);
        let example = prefix.pop_if(|last| last.kind == target);
        let mut tasks: VecDeque<_> = prefix.into_iter().map(Task::Send).collect();
        let prepared = self.length(episode::PREPARED).saturating_sub(tasks.len());
        if matches!(style, Style::Runs | Style::Races) && self.random.random_bool(episode::WALK_FIRST) {
            tasks.push_back(Task::Walk(self.length(episode::SHORT_WALK)));
        }
        match style {
            Style::Walk => {
                let walk = Task::Walk(self.length(episode::WALK));
                tasks.extend(self.bracketed(episode::BRACKETED_WALK, walk));
            }
            Style::Mixed => {
                let mix = Task::Mix(self.length(episode::MIXED));
                tasks.extend([Task::Prepare(prepared), Task::Vary { example, left: self.length(episode::VARIATIONS) }]);
                tasks.extend(self.bracketed(episode::BRACKETED_MIX, mix));
            }
            Style::Runs => {
                tasks.push_back(Task::Prepare(prepared.saturating_sub(1)));
                tasks.extend(runs.into_iter().flat_map(|runs| self.bracketed(episode::BRACKETED_RUNS, runs)));
                tasks.push_back(Task::Mix(self.length(episode::AFTER_RUNS) - 1));
            }
            Style::Races => {
                for _ in 0..self.random.random_range(1..=episode::MOST_RACES) {
                    tasks.extend([Task::Prepare(self.length(episode::PREPARED) - 1), Task::Race]);
                }
            }
        }
        tasks.push_back(Task::ReadBack);
        Plan {
            tasks,
            target,
            favour: self.favour(),
            focus: self.random.random_range(episode::FOCUS),
            scope: self.random.random_range(episode::SCOPE),
            has_all_clients: self.random.random_bool(episode::ALL_CLIENTS),
        }
    }
}
