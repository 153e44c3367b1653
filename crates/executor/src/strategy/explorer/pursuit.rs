//! The conditions that no step has met yet, and the way to one of them.

use joust_core::{ModelError, StateId, TransitionId};
use joust_model::{Condition, Outline, PlaceId, Survey};
use rand::seq::SliceRandom;

use super::{
    draft::{Draft, Drafter},
    search::{Extent, Search, Sources, Way},
    tuning::pursuit as tuning,
};
use crate::strategy::Board;

#[derive(Clone, Copy, Default)]
struct Record {
    is_met: bool,
    was_ever_met: bool,
    attempts: u32,
    /// Those that were made for it. What needs a choice of the SUT's may never come.
    resets: u32,
    /// The step before which it is not sought again.
    due: u64,
}

pub(super) struct Pursuit {
    records: Vec<Record>,
    /// By kind of input.
    conditions_of: Vec<Vec<usize>>,
    sources: Sources,
    /// For each written state, whether any way from it leads to an input.
    leads_to_input: Vec<bool>,
    credit: i64,
    steps: u64,
    next_round: u64,
}

/// How to get to a condition.
pub(super) enum Approach {
    By(Way),
    /// It can only be reached from the start.
    Reset,
}

impl Pursuit {
    pub(super) fn new(survey: &Survey, outline: &Outline) -> Self {
        let mut conditions_of = vec![Vec::new(); survey.kinds.len()];
        for (index, condition) in survey.conditions.iter().enumerate() {
            if let Some(kind) = condition.kind {
                conditions_of[kind].push(index);
            }
        }
        let sources = Sources::of(outline);
        let inputs = survey.conditions.iter().filter(|condition| condition.kind.is_some());
        let hops = sources.hops_to(inputs.flat_map(|condition| condition.places.iter().copied()));
        Self {
            records: vec![Record::default(); survey.conditions.len()],
            conditions_of,
            sources,
            leads_to_input: hops.iter().map(Option::is_some).collect(),
            credit: tuning::CREDIT,
            steps: 0,
            next_round: tuning::FIRST_ROUND,
        }
    }

    /// Whether the SUT can only talk from here on, though it took inputs at the start.
    pub(super) fn only_talks(&self, outline: &Outline, place: PlaceId) -> bool {
        !outline.has_clients && self.leads_to_input[outline.initial.index()] && !self.leads_to_input[place.index()]
    }

    /// The transitions that it makes no more resets for.
    pub(super) fn given_up<'a>(&'a self, survey: &'a Survey, tries: u32) -> impl Iterator<Item = TransitionId> + 'a {
        let spent = survey.conditions.iter().zip(&self.records).filter(move |(_, record)| record.resets >= tries);
        spent.filter_map(|(condition, _)| condition.transition)
    }

    pub(super) fn note(&mut self, board: &Board<'_>, survey: &Survey, sent: &Draft) {
        self.steps += 1;
        self.credit = (self.credit + tuning::CREDIT_PER_STEP).min(tuning::CREDIT);
        if self.steps >= self.next_round {
            self.next_round += self.next_round.min(tuning::LONGEST_ROUND);
            for record in self.records.iter_mut().filter(|record| record.is_met) {
                *record = Record { was_ever_met: true, ..Record::default() };
            }
        }
        let place = board.model.place_of(sent.from, sent.via);
        for &index in &self.conditions_of[sent.kind] {
            let record = &mut self.records[index];
            if !record.is_met && survey.conditions[index].places.contains(&place) {
                record.is_met = board.model.distance(sent.from, index, sent.via, &sent.intent.values) == 0.0;
                record.was_ever_met |= record.is_met;
            }
        }
    }

    fn is_open(&self, board: &Board<'_>, index: usize, condition: &Condition) -> bool {
        let is_uncovered = |transition| !board.coverage.has(board.model.outline().transition_mark(transition));
        condition.transition.is_some_and(is_uncovered) || (!self.records[index].is_met && condition.kind.is_some())
    }

    /// Whether some transition that has not been covered is due to be sought.
    pub(super) fn is_urgent(&self, board: &Board<'_>, survey: &Survey) -> bool {
        survey.conditions.iter().zip(&self.records).enumerate().any(|(index, (condition, record))| {
            record.attempts < tuning::URGENT_ATTEMPTS
                && !record.was_ever_met
                && condition.transition.is_some()
                && self.is_open(board, index, condition)
        })
    }

    /// Some open condition, and how to get there.
    pub(super) fn next(
        &mut self,
        board: &mut Board<'_>,
        drafter: &mut Drafter,
        state: StateId,
    ) -> Result<Option<(usize, Approach)>, ModelError> {
        let is_due = |&index: &usize| {
            self.records[index].due <= self.steps && self.is_open(board, index, &drafter.survey.conditions[index])
        };
        let mut open: Vec<_> = (0..self.records.len()).filter(is_due).collect();
        open.shuffle(board.random);
        open.sort_by_key(|&index| self.records[index].attempts);
        for index in open.into_iter().take(tuning::CONDITIONS) {
            if self.credit <= 0 {
                break;
            }
            let record = &mut self.records[index];
            record.attempts += 1;
            record.due = self.steps + (tuning::FIRST_REST << record.attempts.min(tuning::DOUBLINGS));
            if let Some(approach) = self.toward(board, drafter, state, index)? {
                return Ok(Some((index, approach)));
            }
        }
        Ok(None)
    }

    pub(super) fn toward(
        &mut self,
        board: &mut Board<'_>,
        drafter: &mut Drafter,
        start: StateId,
        index: usize,
    ) -> Result<Option<Approach>, ModelError> {
        let record = self.records[index];
        // Data can shut a transition out for good, as when nothing is ever deleted. That is worth a reset once.
        let may_be_shut_out = drafter.survey.conditions[index].transition.is_some()
            && !record.was_ever_met
            && record.attempts == tuning::URGENT_ATTEMPTS;
        let doublings = record.attempts.saturating_sub(1).min(tuning::DOUBLINGS);
        let budget = (tuning::FIRST_SEARCH << doublings).min(tuning::LONGEST_SEARCH);
        let initial = board.model.initial();
        let mut search = Search::new(drafter, &self.sources, index);
        let approach = if let Some(way) = search.run(board, start, budget)? {
            Some(Approach::By(way))
        } else if board.reset_cost.is_none() || start == initial || record.resets >= board.settings.limits.tries {
            None
        } else if !search.is_connected(board, start)? {
            search.is_connected(board, initial)?.then_some(Approach::Reset)
        } else if may_be_shut_out {
            let way = search.run(board, initial, tuning::FIRST_SEARCH)?;
            way.is_some_and(|way| way.extent == Extent::Whole).then_some(Approach::Reset)
        } else {
            None
        };
        self.credit -= search.work;
        self.records[index].resets += u32::from(matches!(approach, Some(Approach::Reset)));
        Ok(approach)
    }
}
