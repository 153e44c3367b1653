//! Noticing that a state is *spent*: much of what has worked in this episode never will again.

use std::collections::VecDeque;

use indexmap::IndexMap;
use joust_core::{RuleId, StateId};
use rustc_hash::{FxBuildHasher, FxHashMap, FxHashSet};

use super::{
    draft::{Draft, Intent},
    prospects::{Prospects, Reach, Scope, Scout, Subject, Witness},
    tuning::spent as tuning,
};
use crate::strategy::Board;

/// A rule that has worked in this episode, or could have at its start.
struct Worker {
    times: usize,
    latest: Intent,
    /// The counts of inputs at which it first and last has.
    first: u64,
    last: u64,
    is_lost: bool,
}

pub(super) struct Spent {
    /// The part of what could be done that still can, from 0 to 1.
    pub left: f64,
    /// The weight of the rules that are lost, which is what a reset would give back.
    pub lost: f64,
    /// No input changes anything.
    pub is_dead: bool,
    /// The count of inputs at which something that is lost last worked.
    pub since: u64,
}

pub(super) struct Watch {
    workers: IndexMap<RuleId, Worker, FxBuildHasher>,
    /// By rule, the most times that it has worked in one episode.
    most_times: FxHashMap<RuleId, usize>,
    doubt: f64,
    enough_doubt: f64,
    idle_streak: u32,
    /// The count of inputs at which the episode began.
    start: u64,
    /// The latest steps that have worked, each with its count of inputs.
    recent: VecDeque<(u64, Draft)>,
    /// What works in the initial state, once that has been looked into.
    openers: Option<Vec<Witness>>,
    /// Pairs of a rule that was left and one that was lost, where the first had worked before the loss.
    side_by_side: FxHashSet<(RuleId, RuleId)>,
}

impl Watch {
    pub(super) fn new() -> Self {
        Self {
            workers: IndexMap::default(),
            most_times: FxHashMap::default(),
            doubt: 0.0,
            enough_doubt: tuning::FIRST_DOUBT,
            idle_streak: 0,
            start: 0,
            recent: VecDeque::new(),
            openers: None,
            side_by_side: FxHashSet::default(),
        }
    }

    pub(super) fn restart(&mut self, inputs: u64) {
        self.start = inputs;
        self.recent.clear();
        self.workers.clear();
        self.doubt = 0.0;
        self.idle_streak = 0;
    }

    pub(super) fn forget(&mut self) {
        self.recent.clear();
    }

    /// Tells whether the rule had been given up for lost.
    pub(super) fn note_work(&mut self, sent: Draft, at: u64) -> bool {
        self.doubt += 1.0;
        self.idle_streak = 0;
        let rule = sent.rule;
        let earlier = self.workers.get(&rule);
        let was_lost = earlier.is_some_and(|worker| worker.is_lost);
        let times = earlier.map_or(0, |worker| worker.times) + 1;
        let first = earlier.map_or(at, |worker| worker.first);
        self.workers.insert(rule, Worker { times, latest: sent.intent.clone(), first, last: at, is_lost: false });
        if self.recent.len() == tuning::RECENT {
            self.recent.pop_front();
        }
        self.recent.push_back((at, sent));
        if times < tuning::WEIGHTS.len() {
            let most = self.most_times.entry(rule).or_default();
            *most = times.max(*most);
        }
        was_lost
    }

    /// A step that was free to work has changed nothing.
    pub(super) fn note_idle(&mut self) {
        self.doubt += tuning::IDLE_DOUBT;
        self.idle_streak += 1;
        if self.idle_streak == tuning::IDLE_STREAK {
            self.suspect();
        }
    }

    pub(super) fn suspect(&mut self) {
        self.doubt = self.enough_doubt;
    }

    pub(super) fn is_due(&self) -> bool {
        self.doubt >= self.enough_doubt
    }

    /// The first few steps that have worked from this count of inputs on.
    pub(super) fn steps_since(&self, since: u64) -> impl Iterator<Item = &Draft> {
        self.recent.iter().filter(move |step| step.0 >= since).take(tuning::SUSPECTS).map(|step| &step.1)
    }

    fn weight(&self, rule: &RuleId) -> f64 {
        tuning::WEIGHTS[self.most_times.get(rule).copied().unwrap_or(0)]
    }

    /// Judges the state by what can be done without the rules that are held back. `None` if there is no bad news.
    pub(super) fn judge(
        &mut self,
        board: &mut Board<'_>,
        scout: &mut Scout,
        state: StateId,
        held: &[RuleId],
    ) -> Option<Spent> {
        self.doubt = 0.0;
        self.enough_doubt = (self.enough_doubt * tuning::GROWTH).min(tuning::MOST_DOUBT);
        // A reset has nothing to give back to a SUT that is only read, or that is where it started.
        if held.is_empty() && (self.most_times.is_empty() || state == board.model.initial()) {
            return None;
        }
        self.add_openers(board, scout);
        let in_doubt = self.workers.iter().filter(|(rule, worker)| !worker.is_lost && !held.contains(rule));
        let sought: Vec<_> = in_doubt
            .map(|(&rule, worker)| Witness { rule, scope: Scope::Anywhere, intent: worker.latest.clone() })
            .collect();
        let prospects = scout.look(board, state, &Subject::default(), held, Reach::Until(&sought));
        let mut has_news = false;
        for witness in sought.iter().filter(|witness| !prospects.has(witness.rule, witness.scope)) {
            self.workers[&witness.rule].is_lost = true;
            has_news = true;
        }
        if !has_news && !prospects.working.is_empty() {
            return None;
        }
        let lost = self.weight_lost(&prospects, held);
        let left = 1.0 - lost / (lost + self.weight_left(&prospects));
        if left >= tuning::ALIVE || self.weight_gained(&prospects) >= lost {
            return None;
        }
        if has_news {
            self.enough_doubt = tuning::FIRST_DOUBT;
        }
        Some(Spent {
            left,
            lost,
            is_dead: prospects.working.is_empty(),
            since: self
                .workers
                .values()
                .filter(|worker| worker.is_lost)
                .map(|worker| worker.last)
                .max()
                .unwrap_or(self.start),
        })
    }

    /// A dead end can come before anything has worked. What is known to work again and again is missed all the same.
    fn add_openers(&mut self, board: &mut Board<'_>, scout: &mut Scout) {
        let openers = self.openers.get_or_insert_with(|| {
            let initial = board.model.initial();
            scout.look(board, initial, &Subject::default(), &[], Reach::Here).working.into_values().collect()
        });
        let first = self.start;
        for Witness { rule, intent, .. } in openers {
            if self.most_times.get(rule).is_none_or(|&times| times > 1) {
                let unused = || Worker { times: 0, latest: intent.clone(), first, last: first, is_lost: false };
                self.workers.entry(*rule).or_insert_with(unused).first = first;
            }
        }
    }

    /// What has only ever worked after the loss is new ground, as the running of a machine is after its setup.
    fn weight_gained(&mut self, prospects: &Prospects) -> f64 {
        let mut gained = 0.0;
        for &rule in prospects.working.keys() {
            let first = self.workers.get(&rule).map_or(u64::MAX, |worker| worker.first);
            let mut is_new = true;
            for (&lost, worker) in self.workers.iter().filter(|(_, worker)| worker.is_lost) {
                if first <= worker.last {
                    self.side_by_side.insert((rule, lost));
                }
                is_new &= !self.side_by_side.contains(&(rule, lost));
            }
            if is_new {
                gained += self.weight(&rule);
            }
        }
        gained
    }

    fn weight_left(&self, prospects: &Prospects) -> f64 {
        let idle = prospects.enabled.iter().filter(|&rule| !prospects.working.contains_key(rule)).count();
        prospects.working.keys().map(|rule| self.weight(rule)).sum::<f64>()
            + tuning::IDLE_WEIGHT * idle as f64
            + f64::from(prospects.moves_by_itself)
    }

    /// What only other episodes had may lie on another branch, so it counts only where nothing else works.
    fn weight_lost(&self, prospects: &Prospects, held: &[RuleId]) -> f64 {
        if prospects.working.is_empty() {
            self.most_times.keys().map(|rule| self.weight(rule)).sum::<f64>() + held.len() as f64
        } else {
            self.workers.iter().filter(|(_, worker)| worker.is_lost).map(|(rule, _)| self.weight(rule)).sum()
        }
    }
}
