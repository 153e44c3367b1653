//! What can still be done from a state: a short look ahead in the model for the rules that *work*, which is to
//! say that they change the state.
//!
//! It may miss a rule, so what it finds only ever bears on when a step is taken or an episode ends.

use std::{cmp::Reverse, collections::BinaryHeap};

use indexmap::IndexMap;
use joust_core::{ConnectionId, LabelId, RuleId, StateId};
use joust_model::{Random, Survey, Value};
use rand::{
    RngExt, SeedableRng,
    seq::{IndexedRandom, SliceRandom},
};
use rustc_hash::{FxBuildHasher, FxHashMap, FxHashSet};

use super::{
    deadlines::longest_wait,
    draft::{Draft, Drafter, Intent, Preferred},
    search::{Search, Sources, Way},
    tuning::prospects as tuning,
};
use crate::strategy::{
    Board,
    foresight::{Branches, follow, reactions},
};

/// The client and the keys that a step is about. A lock shuts off what works on these, and leaves the others.
#[derive(Default)]
pub(super) struct Subject {
    client: Option<ConnectionId>,
    keys: Vec<Value>,
}

/// Where a rule works. The greater says more.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Scope {
    Anywhere,
    Subject,
}

/// An input by which a rule has worked.
#[derive(Clone)]
pub(super) struct Witness {
    pub rule: RuleId,
    pub scope: Scope,
    pub intent: Intent,
}

#[derive(Default)]
pub(super) struct Prospects {
    pub working: IndexMap<RuleId, Witness, FxBuildHasher>,
    /// Reads and refusals too.
    pub enabled: FxHashSet<RuleId>,
    /// An output or a timer changes the state.
    pub moves_by_itself: bool,
}

impl Prospects {
    pub(super) fn has(&self, rule: RuleId, scope: Scope) -> bool {
        self.working.get(&rule).is_some_and(|found| found.scope >= scope)
    }

    fn lacks<'w>(&self, sought: &'w [Witness]) -> Vec<&'w Witness> {
        sought.iter().filter(|witness| !self.has(witness.rule, witness.scope)).collect()
    }
}

/// How far a look goes.
#[derive(Clone, Copy)]
pub(super) enum Reach<'a> {
    /// No further than the first state.
    Here,
    /// Until these are found to work, and at least something is.
    Until(&'a [Witness]),
    Far,
}

/// A step that may lead to more.
struct Lead {
    to: StateId,
    /// `None` for a step of the SUT's own.
    intent: Option<Intent>,
}

/// The steps that wait to be followed. A rule that has led least often comes first, so one that has just become
/// possible is followed before a counter is counted up.
#[derive(Default)]
struct Leads {
    all: Vec<Lead>,
    waiting: BinaryHeap<Reverse<(u32, usize)>>,
    times: FxHashMap<RuleId, u32>,
}

impl Leads {
    fn push(&mut self, rule: RuleId, lead: Lead) {
        let times = self.times.entry(rule).or_default();
        *times += 1;
        self.waiting.push(Reverse((*times, self.all.len())));
        self.all.push(lead);
    }

    fn pop(&mut self) -> Option<Lead> {
        let lead = &mut self.all[self.waiting.pop()?.0.1];
        Some(Lead { to: lead.to, intent: lead.intent.take() })
    }
}

/// One look, under way.
struct Look<'a> {
    subject: &'a Subject,
    sought: &'a [Witness],
    found: Prospects,
    leads: Leads,
}

/// It draws from values and chance of its own, so a look changes no trace unless it finds something.
pub(super) struct Scout {
    pub drafter: Drafter,
    pub random: Random,
    /// The inputs that have been tried on the model.
    pub work: i64,
    sources: Sources,
    /// By kind, the parameters that some input picks entries by.
    keys: Vec<Vec<usize>>,
    /// By rule, the searches in a row that have found no way to it.
    failures: FxHashMap<RuleId, u32>,
}

fn key_parameters(survey: &Survey) -> Vec<Vec<usize>> {
    let mut names = FxHashSet::default();
    for kind in &survey.kinds {
        names.extend(kind.accesses().filter_map(|access| Some(&kind.parameters[access.key?].name)));
    }
    let parameters = survey.kinds.iter().map(|kind| &kind.parameters);
    parameters.map(|all| (0..all.len()).filter(|&index| names.contains(&all[index].name)).collect()).collect()
}

impl Scout {
    pub(super) fn new(board: &Board<'_>) -> Self {
        let mut random = Random::seed_from_u64(board.settings.seed);
        random.set_stream(!(board.share.index as u64));
        Self {
            drafter: Drafter::new(board.model.survey()),
            random,
            work: 0,
            sources: Sources::of(board.model.outline()),
            keys: key_parameters(&board.model.survey()),
            failures: FxHashMap::default(),
        }
    }

    pub(super) fn subject(&self, board: &Board<'_>, draft: &Draft) -> Subject {
        let choices = board.model.choices(draft.from, draft.intent.stem).unwrap_or_default();
        // What the state offers comes and goes, as ids do.
        let is_scarce = |&&index: &&usize| {
            !self.drafter.survey.kinds[draft.kind].parameters[index].is_offered
                && choices.get(index).and_then(|all| all.count()).is_some_and(|count| count <= tuning::FEW_KEYS)
        };
        let keys = self.keys[draft.kind].iter().filter(is_scarce).map(|&index| draft.intent.values[index].clone());
        Subject { client: board.model.outline().has_clients.then_some(draft.via), keys: keys.collect() }
    }

    fn scope(&self, board: &Board<'_>, intent: &Intent, subject: &Subject) -> Scope {
        let labels = board.model.labels();
        let mut keys = self.keys[labels.kind(intent.stem)].iter().map(|&index| &intent.values[index]);
        let has_key = subject.keys.is_empty() || keys.any(|key| subject.keys.contains(key));
        let has_client = subject.client.is_none_or(|client| client == labels.connection(intent.stem));
        if has_key && has_client { Scope::Subject } else { Scope::Anywhere }
    }

    /// What works from a state on, by any rules but those `without`.
    pub(super) fn look(
        &mut self,
        board: &mut Board<'_>,
        from: StateId,
        subject: &Subject,
        without: &[RuleId],
        reach: Reach<'_>,
    ) -> Prospects {
        let mut random = self.random.clone();
        let board = &mut Board { model: &mut *board.model, random: &mut random, ..*board };
        self.drafter.withheld = without.to_vec();
        let sought = if let Reach::Until(sought) = reach { sought } else { &[] };
        let mut look = Look { subject, sought, found: Prospects::default(), leads: Leads::default() };
        self.explore(board, from, reach, &mut look);
        self.search_further(board, from, &mut look);
        self.drafter.withheld.clear();
        self.random = random;
        look.found
    }

    fn explore(&mut self, board: &mut Board<'_>, from: StateId, reach: Reach<'_>, look: &mut Look<'_>) {
        let mut states_left = tuning::STATES;
        for _ in 0..tuning::ROUNDS {
            let mut seen = FxHashSet::default();
            let mut next = Some(Lead { to: from, intent: None });
            while let Some(lead) = next {
                for state in follow(board.model, &[lead.to], Branches::All, &mut Vec::new()).states {
                    if !seen.insert(state) {
                        continue;
                    }
                    let is_done = |found: &Prospects| matches!(reach, Reach::Until(sought) if !found.working.is_empty() && found.lacks(sought).is_empty());
                    for witness in look.found.lacks(look.sought) {
                        let draft = self.drafter.exactly(board, state, witness.intent.clone());
                        self.take_in(board, draft.ok().flatten(), look);
                    }
                    if is_done(&look.found) {
                        return;
                    }
                    self.try_inputs(board, state, lead.intent.as_ref(), look);
                    follow_the_sut(board, state, look);
                    states_left -= 1;
                    if states_left == 0 || is_done(&look.found) {
                        return;
                    }
                }
                next = if matches!(reach, Reach::Here) { None } else { look.leads.pop() };
            }
        }
    }

    /// `latest` is the input that has led here.
    fn try_inputs(&mut self, board: &mut Board<'_>, state: StateId, latest: Option<&Intent>, look: &mut Look<'_>) {
        let mut stems = board.stems(state);
        stems.shuffle(board.random);
        stems.truncate(tuning::STEMS);
        let missing = look.found.lacks(look.sought).choose(board.random).map(|witness| &witness.intent);
        for stem in stems {
            let mut others = Vec::new();
            let mut keys = Vec::new();
            for intent in latest.into_iter().chain(missing) {
                if board.random.random_bool(tuning::SAME_VALUES) {
                    let own_keys = &self.keys[board.model.labels().kind(intent.stem)];
                    for (index, value) in intent.values.iter().enumerate() {
                        if own_keys.contains(&index) { keys.push(value) } else { others.push(value) }
                    }
                }
            }
            if board.random.random_bool(tuning::SUBJECT_KEYS) {
                keys.extend(&look.subject.keys);
            }
            // The later of two values for a parameter stands.
            let own_keys = &self.keys[board.model.labels().kind(stem)];
            let keys =
                keys.into_iter().map(|value| Preferred { parameter: own_keys.choose(board.random).copied(), value });
            let mut preferred: Vec<_> = others.into_iter().map(Preferred::anywhere).chain(keys).collect();
            if board.random.random_bool(tuning::FREE_DRAW) {
                preferred.clear();
            }
            // A made-up value can break an expression that the SUT's own values never would.
            let draft = self.drafter.draw(board, state, stem, &preferred);
            self.take_in(board, draft.ok().flatten(), look);
        }
    }

    fn take_in(&mut self, board: &mut Board<'_>, draft: Option<Draft>, look: &mut Look<'_>) {
        self.work += 1;
        let Some(draft) = draft else { return };
        let rule = draft.rule;
        look.found.enabled.insert(rule);
        if self.drafter.survey.rule(rule).is_inert {
            return;
        }
        let scope = self.scope(board, &draft.intent, look.subject);
        if !look.found.has(rule, scope) && draft.works(board.model) {
            look.found.working.insert(rule, Witness { rule, scope, intent: draft.intent.clone() });
        }
        look.leads.push(rule, Lead { to: draft.next, intent: Some(draft.intent) });
    }

    /// A rule whose guard never held may only be far off, as the last pop of a full queue is.
    fn search_further(&mut self, board: &mut Board<'_>, from: StateId, look: &mut Look<'_>) {
        let mut unseen = look.found.lacks(look.sought);
        unseen.retain(|witness| !look.found.enabled.contains(&witness.rule));
        unseen.shuffle(board.random);
        let start = follow(board.model, &[from], Branches::First, &mut Vec::new()).states[0];
        let mut is_any_far = false;
        for (index, witness) in unseen.into_iter().enumerate() {
            // Those that get no search of their own are taken to be like the others.
            let condition = self.drafter.survey.rule(witness.rule).condition;
            let scope = match condition {
                Some(_) if index >= tuning::SEARCHED_RULES => is_any_far.then_some(witness.scope),
                Some(condition) => self.way_to(board, start, witness.rule, condition).map(|way| {
                    // The search takes any key, and one that works at once says nothing of the subject's.
                    let is_at_hand = way.intents.len() == 1;
                    is_any_far |= !is_at_hand;
                    if is_at_hand { self.scope(board, &way.intents[0], look.subject) } else { witness.scope }
                }),
                None => Some(witness.scope),
            };
            if let Some(scope) = scope {
                look.found.working.insert(witness.rule, Witness { scope, ..witness.clone() });
            }
        }
    }

    fn way_to(&mut self, board: &mut Board<'_>, from: StateId, rule: RuleId, condition: usize) -> Option<Way> {
        let failures = self.failures.entry(rule).or_default();
        // Each further failure makes a search rarer, and none makes it impossible.
        if *failures >= tuning::CONVINCED && !board.random.random_ratio(1, failures.saturating_mul(*failures)) {
            return None;
        }
        let mut search = Search::new(&mut self.drafter, &self.sources, condition);
        let way = search.run(board, from, tuning::SEARCH).ok().flatten();
        self.work += search.work;
        *failures = if way.is_some() { 0 } else { *failures + 1 };
        way
    }
}

/// Adds what the SUT does by itself, as far as the run would wait for it.
fn follow_the_sut(board: &mut Board<'_>, state: StateId, look: &mut Look<'_>) {
    let mut moves = Vec::new();
    reactions(board.model, state, &mut moves);
    let longest = longest_wait(board);
    for timer in board.model.timers(state).iter().filter(|timer| timer.duration <= longest).take(tuning::STEMS) {
        _ = board.model.expire(state, timer, &mut moves);
    }
    for step in moves.into_iter().filter(|step| step.to != state) {
        look.found.moves_by_itself |= step.label != LabelId::DELTA;
        look.leads.push(step.rule, Lead { to: step.to, intent: None });
    }
}
