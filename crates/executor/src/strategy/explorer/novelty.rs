//! How new a step would be: which rule it takes, on what values, after which rules on the same cells.

use std::hash::{BuildHasher, Hash};

use joust_core::{ConnectionId, RuleId};
use joust_model::{Access, InputKind, Survey, Suspension, Value};
use rustc_hash::{FxBuildHasher, FxHashMap};
use smallvec::SmallVec;

use super::{draft::Draft, tuning::novelty as tuning};
use crate::strategy::foresight::entry;
use crate::strategy::numbers::prominence;

/// Facts are counted in a table of this size, so memory stays flat. It starts afresh when a quarter is in use.
const SLOTS: usize = 1 << 18;
const MAX_CELLS: usize = 10_000;

/// Keeps the facts of one sort apart from those of another.
#[derive(Clone, Copy, Hash)]
pub(super) enum Topic {
    Rule,
    RulePair,
    Argument,
    CellPair,
    CellTriple,
    Repeats,
    HeldNumber,
    HeldSize,
    Relation,
    Overlap,
    FirstOfOverlap,
    PhaseFocus,
    PhaseKind,
}

/// One thing that a step would show, and what it is worth the first time.
#[derive(Clone, Copy)]
pub(super) struct Fact {
    slot: u32,
    worth: f32,
}

impl Fact {
    pub(super) fn new(topic: Topic, worth: f32, what: impl Hash) -> Self {
        Self { slot: (hash((topic, what)) >> 20) as u32 % SLOTS as u32, worth }
    }
}

fn hash(what: impl Hash) -> u64 {
    FxBuildHasher.hash_one(what)
}

/// What an input does with the value of a cell.
#[derive(Clone, Copy, PartialEq)]
enum Usage {
    /// It only tests or replaces it.
    Other,
    Read,
    Update,
}

/// What has touched a cell in this episode.
#[derive(Default)]
struct History {
    /// The latest two, each a rule and the parameter that named the cell.
    latest: [u64; 2],
    via: ConnectionId,
    repeats: SmallVec<[(u64, usize); 4]>,
    /// The class of how often the latest has.
    latest_repeats: usize,
}

pub(super) struct Novelty {
    /// By kind, each access once.
    accesses: Vec<Vec<(Access, Usage)>>,
    counts: Vec<u8>,
    recorded: usize,
    /// By the hash of the cell.
    histories: FxHashMap<u64, History>,
    previous: Option<RuleId>,
}

fn usages(kind: &InputKind) -> Vec<(Access, Usage)> {
    let usage = |access: &Access| {
        if !kind.shows.contains(access) && !kind.uses.contains(access) {
            Usage::Other
        } else if kind.writes.contains(access) {
            Usage::Update
        } else {
            Usage::Read
        }
    };
    let distinct: indexmap::IndexSet<_> = kind.accesses().collect();
    distinct.into_iter().map(|access| (*access, usage(access))).collect()
}

fn size_class(size: usize) -> usize {
    if size <= tuning::FEW || prominence(size as i128) > 0.0 { size } else { usize::MAX - size.ilog2() as usize }
}

/// Folds a few small numbers into one.
fn digest(parts: impl Iterator<Item = u64>) -> u64 {
    parts.fold(0, |all, part| all.wrapping_mul(31).wrapping_add(part))
}

impl Novelty {
    pub(super) fn new(survey: &Survey) -> Self {
        Self {
            accesses: survey.kinds.iter().map(usages).collect(),
            counts: vec![0; SLOTS],
            recorded: 0,
            histories: FxHashMap::default(),
            previous: None,
        }
    }

    pub(super) fn restart(&mut self) {
        self.histories.clear();
        self.previous = None;
    }

    fn for_each_fact(&self, draft: &Draft, variables: &[Value], mut visit: impl FnMut(Fact)) {
        let rule = draft.rule;
        let values = &draft.intent.values;
        let first_equal = |(index, value)| values[..index].iter().position(|other| other == value).unwrap_or(index);
        let equalities = digest(values.iter().enumerate().map(first_equal).map(|index| index as u64));
        visit(Fact::new(Topic::Rule, tuning::RULE, (rule, equalities)));
        visit(Fact::new(Topic::RulePair, tuning::RULE_PAIR, (rule, self.previous)));
        for (index, value) in values.iter().enumerate() {
            visit(if let Some(number) = value.as_int() {
                let worth = tuning::NUMBER * prominence(number).max(tuning::PLAIN_NUMBER);
                Fact::new(Topic::Argument, worth, (rule, index, number))
            } else {
                let length = value.as_bytes().map_or(0, |text| size_class(text.len()));
                Fact::new(Topic::Argument, tuning::LENGTH, (rule, index, length))
            });
        }
        for &(access, usage) in &self.accesses[draft.kind] {
            let key = access.key.map(|parameter| &values[parameter]);
            let touch = hash((rule, access.key));
            if let Some(history) = self.histories.get(&hash((access.variable, key))) {
                let latest = history.latest[0];
                visit(Fact::new(Topic::CellPair, tuning::CELL_PAIR, (touch, latest, history.via == draft.via)));
                visit(Fact::new(Topic::CellTriple, tuning::CELL_TRIPLE, (touch, latest, history.latest[1])));
                visit(Fact::new(Topic::Repeats, tuning::REPEATS, (touch, latest, history.latest_repeats)));
            }

            let Some(held) = entry(variables, access.variable, key) else { continue };
            let held_number = held.as_int();
            if usage != Usage::Other {
                let worth = if usage == Usage::Update { tuning::NUMBER_UPDATED } else { tuning::NUMBER_READ };
                if let Some(number) = held_number {
                    visit(Fact::new(Topic::HeldNumber, worth * prominence(number), (touch, number)));
                }
                if let Some(size) = held.count() {
                    visit(Fact::new(Topic::HeldSize, tuning::SIZE, (touch, size_class(size))));
                }
            }
            let gap = |value: &Value| Some((value.as_int()? - held_number?).clamp(-tuning::NEAR, tuning::NEAR));
            let gaps = digest(values.iter().map(|value| gap(value).map_or(0, |gap| (gap + tuning::NEAR + 1) as u64)));
            visit(Fact::new(Topic::Relation, tuning::RELATION, (touch, gaps, values.contains(held))));
        }
    }

    fn worth(&self, fact: Fact) -> f32 {
        let times = 1.0 + f32::from(self.counts[fact.slot as usize]);
        fact.worth / (times * times)
    }

    pub(super) fn score(&self, model: &Suspension, draft: &Draft) -> f32 {
        let mut score = 0.0;
        self.for_each_fact(draft, model.variables(draft.from), |fact| score += self.worth(fact));
        score
    }

    pub(super) fn score_facts(&self, facts: &[Fact]) -> f32 {
        facts.iter().map(|&fact| self.worth(fact)).sum()
    }

    pub(super) fn count(&mut self, facts: &[Fact]) {
        for fact in facts {
            let count = &mut self.counts[fact.slot as usize];
            self.recorded += usize::from(*count == 0);
            *count = count.saturating_add(1);
        }
        if self.recorded > SLOTS / 4 {
            self.counts.fill(0);
            self.recorded = 0;
        }
    }

    /// The step was taken. Gives the score that it had.
    pub(super) fn record(&mut self, model: &Suspension, sent: &Draft) -> f32 {
        let mut facts = SmallVec::<[Fact; 32]>::new();
        self.for_each_fact(sent, model.variables(sent.from), |fact| facts.push(fact));
        let score = self.score_facts(&facts);
        self.count(&facts);
        self.previous = Some(sent.rule);
        if self.histories.len() > MAX_CELLS {
            self.histories.clear();
        }
        for (access, _) in &self.accesses[sent.kind] {
            let key = access.key.map(|parameter| &sent.intent.values[parameter]);
            let touch = hash((sent.rule, access.key));
            let history = self.histories.entry(hash((access.variable, key))).or_default();
            history.latest = [touch, history.latest[0]];
            history.via = sent.via;
            let index = history.repeats.iter().position(|known| known.0 == touch).unwrap_or_else(|| {
                history.repeats.push((touch, 0));
                history.repeats.len() - 1
            });
            history.repeats[index].1 += 1;
            history.latest_repeats = size_class(history.repeats[index].1);
        }
        score
    }
}
