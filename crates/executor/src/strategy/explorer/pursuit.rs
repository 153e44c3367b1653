//! The conditions that no step has met yet, and the way to one of them.
//!
//! Searching is paid for out of a credit that each step adds to.

use std::collections::VecDeque;

use joust_core::{ModelError, StateId};
use joust_model::{Condition, Outline, PlaceId};
use rand::seq::SliceRandom;

use super::{
    compose::{Candidate, Composer},
    search::Search,
};
use crate::strategy::{Board, foresight::Intent};

/// Work is counted in inputs that are tried on the model.
const FIRST_CREDIT: i64 = 4000;
const CREDIT_PER_STEP: i64 = 4;
const FIRST_SEARCH: i64 = 300;
const LONGEST_SEARCH: i64 = 2400;
/// After this many steps, and then ever more, all conditions are sought again with other values.
const FIRST_ROUND: u64 = 1000;

#[derive(Clone, Copy, Default)]
struct Record {
    is_met: bool,
    was_ever_met: bool,
    attempts: u32,
    /// The step before which it is not sought again.
    due: u64,
}

pub(super) struct Pursuit {
    records: Vec<Record>,
    /// By kind of input.
    conditions_of: Vec<Vec<usize>>,
    /// For each written state, those that have a transition to it.
    sources: Vec<Vec<PlaceId>>,
    /// For each written state, whether any way from it leads to an input.
    leads_to_input: Vec<bool>,
    credit: i64,
    steps: u64,
    next_round: u64,
}

pub(super) enum Way {
    /// These inputs, and then a wait if the condition is an output's.
    Inputs { intents: VecDeque<Intent>, ends_in_wait: bool, is_whole: bool },
    /// The condition can only be reached from the start.
    Reset,
}

impl Pursuit {
    pub(super) fn new(composer: &Composer, outline: &Outline) -> Self {
        let mut conditions_of = vec![Vec::new(); composer.survey.kinds.len()];
        for (index, condition) in composer.survey.conditions.iter().enumerate() {
            condition.kind.into_iter().for_each(|kind| conditions_of[kind].push(index));
        }
        let mut sources = vec![Vec::new(); outline.places.len()];
        for transition in &outline.transitions {
            transition.to.into_iter().for_each(|to| sources[to.index()].extend(&transition.from));
        }
        let records = vec![Record::default(); composer.survey.conditions.len()];
        let mut pursuit = Self {
            records,
            conditions_of,
            sources,
            leads_to_input: Vec::new(),
            credit: FIRST_CREDIT,
            steps: 0,
            next_round: FIRST_ROUND,
        };
        let inputs = composer.survey.conditions.iter().filter(|condition| condition.kind.is_some());
        let places: Vec<_> = inputs.flat_map(|condition| condition.places.clone()).collect();
        pursuit.leads_to_input = pursuit.hops_to(&places).iter().map(Option::is_some).collect();
        pursuit
    }

    /// Whether the SUT can only talk from here on, though it took inputs at the start.
    pub(super) fn is_dead_end(&self, outline: &Outline, place: PlaceId) -> bool {
        !outline.has_clients && self.leads_to_input[outline.initial.index()] && !self.leads_to_input[place.index()]
    }

    /// The input was sent in this state.
    pub(super) fn note(
        &mut self,
        board: &mut Board<'_>,
        composer: &Composer,
        state: StateId,
        sent: &Candidate,
    ) -> Result<(), ModelError> {
        self.steps += 1;
        self.credit = (self.credit + CREDIT_PER_STEP).min(FIRST_CREDIT);
        if self.steps >= self.next_round {
            self.next_round += self.next_round.min(4 * FIRST_ROUND);
            self.records
                .iter_mut()
                .filter(|record| record.is_met)
                .for_each(|record| *record = Record { was_ever_met: true, ..Record::default() });
        }
        let via = board.model.alphabet().connection(sent.intent.stem);
        let place = board.model.place_of(state, via);
        for &index in &self.conditions_of[sent.kind] {
            let record = &mut self.records[index];
            if !record.is_met && composer.survey.conditions[index].places.contains(&place) {
                record.is_met = board.model.distance(state, index, via, &sent.intent.values) == 0.0;
                record.was_ever_met |= record.is_met;
            }
        }
        Ok(())
    }

    fn is_open(&self, board: &Board<'_>, index: usize, condition: &Condition) -> bool {
        let record = self.records[index];
        match condition
            .transition
            .map(|transition| board.coverage.has(board.model.outline().transition_mark(transition)))
        {
            Some(false) => true,
            _ => !record.is_met && condition.kind.is_some(),
        }
    }

    /// Whether some transition that has not been covered is due to be sought.
    pub(super) fn is_urgent(&self, board: &Board<'_>, composer: &Composer) -> bool {
        let is_urgent = |(index, condition): (usize, &Condition)| {
            self.records[index].attempts < 2
                && condition.transition.is_some()
                && !self.records[index].was_ever_met
                && self.is_open(board, index, condition)
        };
        composer.survey.conditions.iter().enumerate().any(is_urgent)
    }

    /// A way to some open condition, and that condition.
    pub(super) fn next(
        &mut self,
        board: &mut Board<'_>,
        composer: &mut Composer,
        state: StateId,
    ) -> Result<Option<(usize, Way)>, ModelError> {
        const TRIED: usize = 4;
        let survey = composer.survey.clone();
        let is_due = |index: &usize| {
            self.records[*index].due <= self.steps && self.is_open(board, *index, &survey.conditions[*index])
        };
        let mut open: Vec<_> = (0..self.records.len()).filter(is_due).collect();
        open.shuffle(board.random);
        open.sort_by_key(|&index| self.records[index].attempts);
        for index in open.into_iter().take(TRIED) {
            if self.credit <= 0 {
                break;
            }
            let record = &mut self.records[index];
            record.attempts += 1;
            record.due = self.steps + (4 << record.attempts.min(12));
            if let Some(way) = self.toward(board, composer, state, index)? {
                return Ok(Some((index, way)));
            }
        }
        Ok(None)
    }

    /// For each written state, the fewest transitions to one of these.
    fn hops_to(&self, places: &[PlaceId]) -> Vec<Option<usize>> {
        let (mut hops, mut queue) =
            (vec![None; self.sources.len()], VecDeque::from_iter(places.iter().map(|&place| (place, 0))));
        while let Some((place, count)) = queue.pop_front() {
            if hops[place.index()].is_none() {
                hops[place.index()] = Some(count);
                queue.extend(self.sources[place.index()].iter().map(|&source| (source, count + 1)));
            }
        }
        hops
    }

    pub(super) fn toward(
        &mut self,
        board: &mut Board<'_>,
        composer: &mut Composer,
        start: StateId,
        index: usize,
    ) -> Result<Option<Way>, ModelError> {
        let survey = composer.survey.clone();
        let condition = &survey.conditions[index];
        let mut search = Search { index, condition, hops: self.hops_to(&condition.places), nodes: Vec::new(), work: 0 };
        let budget = (FIRST_SEARCH << self.records[index].attempts.saturating_sub(1).min(8)).min(LONGEST_SEARCH);
        let found = search.run(board, composer, start, budget)?;
        self.credit -= search.work;
        let Some(end) = found else {
            let initial = board.model.initial();
            if board.reset_cost.is_none() || start == initial {
                return Ok(None);
            }
            if search.nodes[0].distance.is_infinite() {
                return Ok(search.node(board, composer, initial, None)?.distance.is_finite().then_some(Way::Reset));
            }
            // Data can shut a transition out for good, as when nothing is ever deleted. That is worth a reset once.
            let record = self.records[index];
            if condition.transition.is_none() || record.was_ever_met || record.attempts != 2 {
                return Ok(None);
            }
            (search.nodes, search.work) = (Vec::new(), 0);
            let from_start = search.run(board, composer, initial, FIRST_SEARCH)?;
            self.credit -= search.work;
            return Ok(from_start.filter(|&end| search.nodes[end].distance == 0.0).map(|_| Way::Reset));
        };
        let is_whole = search.nodes[end].distance == 0.0;
        let path = std::iter::successors(search.nodes[end].came_by.as_ref(), |(parent, _)| {
            search.nodes[*parent].came_by.as_ref()
        });
        let mut intents = VecDeque::from_iter(search.nodes[end].last.clone().filter(|_| is_whole));
        path.for_each(|(_, intent)| intents.push_front(intent.clone()));
        Ok(Some(Way::Inputs { intents, ends_in_wait: is_whole && condition.kind.is_none(), is_whole }))
    }
}
