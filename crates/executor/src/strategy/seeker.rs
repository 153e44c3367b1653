//! Goes for a goal, or for every state or transition, and gives up what it cannot get.

use joust_core::{LabelId, ModelError, Move, NodeId, Policy};
use joust_model::{Outline, PlaceId};
use rustc_hash::{FxHashMap, FxHashSet};

use super::{
    Board, Choice, Strategy,
    budget::{Budget, FORCED_TARGET},
    map::{Edge, Map, SILENCE_COST},
    plan::{Advice, Plan, Terrain},
    walker,
};
use crate::{record::summary::Findings, strategy::Last};

/// An output that leaves the state as it was costs little to sit through, so it counts as only
/// this fraction of a try.
const PATIENCE: u32 = 5;
/// Steps spent on finding out which way a nondeterministic choice went.
const PROBES: u32 = 6;
/// Chances taken, for each of `limits.tries`, before all that is left is given up.
const CHANCES: u32 = 100;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Wanted {
    States,
    Transitions,
    Goal,
}

/// What came of hoping for the edges of one kind.
#[derive(Clone, Copy, Default)]
struct Odds {
    hits: u32,
    misses: u32,
    /// Misses since the last hit, in units of 1/`PATIENCE`.
    drought: u32,
    /// Times taken as a target that stayed uncovered.
    attempts: u32,
}

/// What the seeker knows, apart from its plan.
struct Ledger {
    wanted: Wanted,
    odds: FxHashMap<usize, Odds>,
    /// Wanted marks that some explanation of the trace has.
    in_flight: FxHashSet<usize>,
}

pub(super) struct Seeker {
    ledger: Ledger,
    map: Map,
    plan: Option<Plan>,
    /// The node and the advice behind the last choice.
    hope: Option<(NodeId, Advice)>,
    /// The kind of the last input that raced, until its race is over.
    racing: Option<usize>,
    probes: u32,
    chances: u32,
    heard_silent: FxHashSet<PlaceId>,
    reasons: FxHashMap<usize, &'static str>,
    is_partial: bool,
    is_done: bool,
}

impl Ledger {
    fn range(&self, outline: &Outline) -> std::ops::Range<usize> {
        match self.wanted {
            Wanted::States => 0..outline.places.len(),
            Wanted::Transitions => outline.places.len()..outline.goal_mark(),
            Wanted::Goal => outline.goal_mark()..outline.goal_mark() + 1,
        }
    }

    fn wants(&self, board: &Board<'_>, mark: usize) -> bool {
        let range = self.range(board.model.outline());
        let is_own = || self.wanted == Wanted::Goal || board.share.owns(mark - range.start, range.len());
        range.contains(&mark) && !board.coverage.has(mark) && is_own()
    }

    fn odds(&self, kind: usize) -> Odds {
        self.odds.get(&kind).copied().unwrap_or_default()
    }

    fn is_hopeless(&self, board: &Board<'_>, kind: usize) -> bool {
        self.odds(kind).drought >= board.settings.limits.tries * PATIENCE
    }
}

fn is_avoided(board: &Board<'_>, map: &Map, from: NodeId, edge: &Edge) -> bool {
    map.kinds[edge.kind].rules.iter().any(|&rule| {
        let step = |state| Move { rule, ..Move::implicit(edge.label, state) };
        map.subsets.members(from).iter().any(|&state| board.avoided.bars(board.model, state, &step(state)))
    })
}

impl Terrain for Ledger {
    fn is_target(&self, board: &Board<'_>, map: &Map, edge: &Edge) -> bool {
        let is_open = |&mark: &u32| self.wants(board, mark as usize) && !self.in_flight.contains(&(mark as usize));
        map.kinds[edge.kind].marks.iter().any(is_open) && self.odds(edge.kind).attempts < board.settings.limits.tries
    }

    fn cost(&self, board: &Board<'_>, map: &Map, from: NodeId, edge: &Edge) -> Option<f32> {
        let policy = board.settings.policy;
        let odds = self.odds(edge.kind);
        let is_barred = edge.label.is_input() && !map.admits_inputs(from, policy);
        if is_barred || self.is_hopeless(board, edge.kind) || is_avoided(board, map, from, edge) {
            return None;
        }
        let is_chance =
            if edge.label.is_input() { map.is_mixed(from) && policy != Policy::InputEager } else { map.is_open(from) };
        let expected_misses = if is_chance { (odds.misses + 1) as f32 / (odds.hits + 1) as f32 } else { 0.0 };
        Some(
            if edge.label == LabelId::DELTA { SILENCE_COST } else { 1.0 }
                + 2.0 * expected_misses
                + odds.attempts as f32,
        )
    }
}

impl Seeker {
    pub(super) fn new(wanted: Wanted) -> Self {
        Self {
            ledger: Ledger { wanted, odds: FxHashMap::default(), in_flight: FxHashSet::default() },
            map: Map::new(),
            plan: None,
            hope: None,
            racing: None,
            probes: 0,
            chances: 0,
            heard_silent: FxHashSet::default(),
            reasons: FxHashMap::default(),
            is_partial: false,
            is_done: false,
        }
    }

    /// Whether it gave up on something without having seen all of the specification.
    pub(super) fn is_partial(&self) -> bool {
        self.is_partial
    }

    /// How many of the marks that it wants are not covered.
    pub(super) fn left(&self, board: &Board<'_>) -> usize {
        self.ledger.range(board.model.outline()).filter(|&mark| self.ledger.wants(board, mark)).count()
    }

    fn hit(&mut self, kind: usize) {
        let odds = self.ledger.odds.entry(kind).or_default();
        odds.hits += 1;
        odds.drought = 0;
    }

    fn miss(&mut self, kind: usize, weight: u32) {
        let odds = self.ledger.odds.entry(kind).or_default();
        odds.misses += 1;
        odds.drought += weight;
        self.chances += 1;
        if odds.misses.is_power_of_two() {
            self.plan = None;
        }
    }

    /// The next move towards a target, if any target is left.
    fn steer(&mut self, board: &mut Board<'_>, node: NodeId) -> Result<Option<Choice>, ModelError> {
        let mut roots = vec![node];
        if board.reset_cost.is_some() {
            roots.push(self.map.subsets.initial(board.model)?);
        }
        for is_fresh in [false, true] {
            if is_fresh {
                let enough =
                    if self.ledger.wanted == Wanted::Goal { Budget::of(board).forced_goal } else { FORCED_TARGET };
                self.plan = Some(Plan::search(board, &mut self.map, &self.ledger, &roots, enough)?);
            }
            let Some(plan) = &self.plan else { continue };
            let value = |advice: Advice, extra: f32| (advice.needs_luck, advice.cost + extra);
            let afresh = roots.get(1).and_then(|&initial| Some(value(plan.advice(initial)?, board.reset_cost?)));
            let here = plan.advice(node);
            let should_reset = afresh.is_some_and(|afresh| here.is_none_or(|here| afresh < value(here, 0.0)));
            match here {
                _ if should_reset && is_fresh => return Ok(Some(Choice::Reset)),
                _ if should_reset => {}
                Some(advice) if is_fresh || self.still_holds(board, node, advice) => {
                    self.hope = Some((node, advice));
                    let label = advice.edge.label;
                    return Ok(Some(if label.is_input() { Choice::Send(label) } else { Choice::Observe }));
                }
                _ => {}
            }
        }
        Ok(None)
    }

    fn still_holds(&self, board: &Board<'_>, node: NodeId, advice: Advice) -> bool {
        let is_waiting_enough = !advice.needs_luck && !advice.edge.label.is_input();
        (is_waiting_enough || self.ledger.cost(board, &self.map, node, &advice.edge).is_some())
            && (!advice.is_last || self.ledger.is_target(board, &self.map, &advice.edge))
    }

    fn give_up(&mut self, board: &mut Board<'_>) -> Result<(), ModelError> {
        let (is_whole, error) = self.plan.take().map_or((true, None), |plan| (plan.is_whole, plan.error));
        let range = self.ledger.range(board.model.outline());
        let left: Vec<_> = range.filter(|&mark| self.ledger.wants(board, mark)).collect();
        // A made-up value can break an expression that the SUT's own values never would.
        if let Some(error) = &error
            && !left.is_empty()
            && !self.map.has_guesses
        {
            return Err(error.clone());
        }
        let has_reset = !board.settings.reset.is_empty();
        self.is_partial |= !left.is_empty() && (!is_whole || self.map.is_sampled || error.is_some());
        let unseen = if self.is_partial {
            "no way to it was found in the explored part of the specification"
        } else if has_reset {
            "it is unreachable in the specification"
        } else {
            "it is unreachable from where the run got to, and sut.reset is none"
        };
        self.reasons = left.into_iter().map(|mark| (mark, unseen)).collect();
        let mut ranks = FxHashMap::default();
        for (index, kind) in self.map.kinds.iter().enumerate() {
            let odds = self.ledger.odds(index);
            let found = if odds.attempts > 0 {
                (4, "it may have been taken, but another reading of the trace always remained")
            } else if kind.is_among(&board.avoided.rules) {
                (3, "it leads to a known failure")
            } else if odds.misses > 0 {
                (2, "the SUT never chose it, or always won the race against it")
            } else if board.settings.policy == Policy::OutputEager {
                (1, "it needs an input that output-eager does not send, or a choice that the SUT never made")
            } else if !board.avoided.rules.is_empty() {
                (1, "it lies behind a known failure")
            } else if has_reset {
                (1, "it lies behind a choice that the SUT never made")
            } else {
                (0, unseen)
            };
            for &mark in &kind.marks {
                if let Some(reason) = self.reasons.get_mut(&(mark as usize))
                    && ranks.get(&mark).is_none_or(|&rank| rank < found.0)
                {
                    ranks.insert(mark, found.0);
                    *reason = found.1;
                }
            }
        }
        self.is_done = true;
        self.map.forget();
        Ok(())
    }
}

impl Strategy for Seeker {
    fn choose(&mut self, board: &mut Board<'_>) -> Result<Choice, ModelError> {
        self.hope = None;
        if self.is_done || (self.ledger.wanted == Wanted::Goal && board.coverage.has(board.model.outline().goal_mark()))
        {
            return Ok(Choice::Stop);
        }
        let outlook = board.referee.outlook();
        let is_settled = board.referee.is_settled();
        if is_settled && let Some(kind) = self.racing.take() {
            self.hit(kind);
        }
        // An input that should bring no answer is heard out once in each state.
        let place = board.model.info(board.referee.position()[0])?.place;
        if board.last == Last::Input && !outlook.speaks && self.heard_silent.insert(place) {
            return Ok(Choice::Observe);
        }
        self.ledger.in_flight = if self.probes < PROBES {
            board.referee.unproven().filter(|&mark| self.ledger.wants(board, mark)).collect()
        } else {
            FxHashSet::default()
        };
        let node = self.map.subsets.node(board.referee.position())?;
        let is_tired = self.chances > board.settings.limits.tries * CHANCES;
        let choice = if is_tired { None } else { self.steer(board, node)? };
        Ok(match choice {
            Some(Choice::Observe) => Choice::Observe,
            // More inputs would only add readings to a race that is about to prove something.
            _ if !self.ledger.in_flight.is_empty() && !is_settled => {
                self.hope = None;
                Choice::Settle
            }
            None | Some(Choice::Reset) if !self.ledger.in_flight.is_empty() => {
                self.probes += 1;
                walker::probe(board)?
            }
            Some(choice) => choice,
            None => {
                self.give_up(board)?;
                Choice::Stop
            }
        })
    }

    fn saw(&mut self, board: &mut Board<'_>) -> Result<(), ModelError> {
        // Outputs out of order are explained all at once, which may skip the node where the plan ends.
        if board.referee.position().is_empty() {
            self.plan = None;
            self.chances += 1;
        }
        let Some((from, advice)) = self.hope.take() else {
            return Ok(());
        };
        let edge = advice.edge;
        let has_moved = board.referee.position() != self.map.subsets.members(from);
        if board.was(edge.label, edge.guessed) {
            if edge.label.is_input() && self.map.is_mixed(from) {
                self.racing = Some(edge.kind);
            } else {
                self.hit(edge.kind);
            }
            if advice.is_last {
                let is_proven = self.map.kinds[edge.kind].marks.iter().any(|&mark| {
                    self.ledger.range(board.model.outline()).contains(&(mark as usize))
                        && !self.ledger.wants(board, mark as usize)
                });
                self.ledger.odds.entry(edge.kind).or_default().attempts += 1;
                self.plan = None;
                self.probes = 0;
                self.chances = if is_proven { 0 } else { self.chances };
            }
        } else if !edge.label.is_input() && (advice.needs_luck || (advice.is_last && has_moved)) {
            // A target needs no luck where each other output leads on to one too. It still counts as missed, or the plan would come back to it for ever.
            self.miss(edge.kind, if has_moved || board.last == Last::Silence { PATIENCE } else { 1 });
        } else if edge.label.is_input() && has_moved {
            self.miss(edge.kind, PATIENCE);
        }
        if board.last == Last::Output
            && board.referee.crossed() > 0
            && has_moved
            && let Some(kind) = self.racing.take()
        {
            self.miss(kind, PATIENCE);
        }
        Ok(())
    }

    fn restarted(&mut self, _: &mut Board<'_>) -> Result<(), ModelError> {
        self.hope = None;
        self.racing = None;
        self.probes = 0;
        self.chances += 1;
        Ok(())
    }

    fn cut_short(&mut self, _: &Board<'_>) {
        if let Some(kind) = self.racing.take().or(self.hope.map(|hope| hope.1.edge.kind)) {
            self.miss(kind, PATIENCE);
        }
        self.plan = None;
    }

    fn forget(&mut self, urgent: bool) -> bool {
        if urgent {
            self.map.forget();
            self.plan = None;
            self.hope = None;
        }
        urgent || self.is_done
    }

    fn report(&mut self, _: &mut Board<'_>, findings: &mut Findings) {
        findings.partial |= self.is_partial;
        findings.reasons.extend(self.reasons.iter().map(|(&mark, &reason)| (mark, reason.to_owned())));
    }
}
