//! A specification without data. A state is its location, so nothing is numbered.

use std::{
    sync::{Arc, OnceLock},
    time::Duration,
};

use joust_core::{ConnectionId, Enabled, LabelId, Model, ModelError, Move, RuleId, StateId};
use joust_model::{
    Alphabet, Cache, Cells, Choices, Explainer, Guide, Indivisible, Info, Labels, Objection, Outline, PlaceId, Places,
    Random, Signal, Specification, StateSpace, Survey, Timer, Timers, Value,
    api::{Breach, Waiver},
};
use smallvec::SmallVec;

use super::{
    labels::{LabelTable, add_distinct},
    survey::Surveyed,
    view::View,
};
use crate::program::{Compiled, Location, Rule};

/// A step of a run asks about the same few states many times.
const RECENT: usize = 16;

pub(super) struct FiniteModel {
    spec: Compiled,
    labels: LabelTable,
    cells: Indivisible,
    has_hidden_steps: bool,
    survey: OnceLock<Arc<Survey>>,
    recent: [Option<(StateId, Info)>; RECENT],
}

impl FiniteModel {
    pub(super) fn new(spec: Compiled) -> Self {
        Self {
            labels: LabelTable::new(spec.clone()),
            has_hidden_steps: spec.program.rules.iter().any(|rule| rule.label == LabelId::TAU),
            cells: Indivisible,
            survey: OnceLock::new(),
            recent: [None; RECENT],
            spec,
        }
    }

    fn location(&self, state: StateId) -> Location {
        self.spec.program.locations[state.index()]
    }

    fn rules(&self, state: StateId) -> impl Iterator<Item = (usize, &Rule)> {
        self.spec.program.rules_at(state.index() as u32)
    }

    fn written_moves(&self, state: StateId) -> impl Iterator<Item = Move> {
        self.rules(state).map(|(id, rule)| rule.as_move(id, rule.label, StateId::new(rule.to as usize)))
    }

    fn compute_info(&self, state: StateId) -> Info {
        let Location { place, busy, .. } = self.location(state);
        let response = self.spec.program.responses.get(&(state.index() as u32)).copied();
        let mut info = Info { place, busy, response, ..Info::default() };
        for (_, rule) in self.rules(state) {
            match rule.label.index() {
                Some(action) if rule.label.is_output() => info.speaks |= 1 << self.spec.actions[action].via.index(),
                _ if rule.label == LabelId::TAU => info.hidden = true,
                _ => info.listens = true,
            }
        }
        Info { owes: info.speaks != 0, ..info }
    }

    /// Whether inputs that no rule takes here do nothing.
    fn ignores_inputs(&mut self, state: StateId) -> Result<bool, ModelError> {
        Ok(self.spec.program.ignores_unspecified && self.info(state)?.rests())
    }

    fn inputs(&self) -> impl Iterator<Item = LabelId> {
        let inputs = self.spec.actions.iter().enumerate().filter(|(_, action)| action.is_input());
        inputs.map(|(index, _)| LabelId::new(index, true))
    }
}

impl Model for FiniteModel {
    fn initial(&self) -> StateId {
        StateId::new(self.spec.program.initial[0] as usize)
    }

    fn enabled(&mut self, state: StateId) -> Result<Enabled, ModelError> {
        self.info(state).map(Enabled::from)
    }

    fn has_hidden_steps(&self) -> bool {
        self.has_hidden_steps
    }

    fn after(&mut self, state: StateId, label: LabelId, out: &mut Vec<Move>) -> Result<(), ModelError> {
        let before = out.len();
        out.extend(self.written_moves(state).filter(|step| step.label == label));
        if out.len() == before && label.is_input() && self.ignores_inputs(state)? {
            out.push(Move::implicit(label, state));
        }
        Ok(())
    }

    fn moves(&mut self, state: StateId, out: &mut Vec<Move>) -> Result<bool, ModelError> {
        out.extend(self.written_moves(state));
        if self.ignores_inputs(state)? {
            let ignored = self.inputs().filter(|&input| self.rules(state).all(|(_, rule)| rule.label != input));
            out.extend(ignored.map(|input| Move::implicit(input, state)));
        }
        Ok(true)
    }

    fn reactions(&mut self, state: StateId, out: &mut Vec<Move>) -> Result<(), ModelError> {
        out.extend(self.written_moves(state).filter(|step| !step.label.is_input()));
        Ok(())
    }

    fn label_name(&self, label: LabelId) -> Arc<str> {
        self.labels.name(label)
    }
}

impl Specification for FiniteModel {
    fn outline(&self) -> &Arc<Outline> {
        &self.spec.program.outline
    }

    fn state_space(&self) -> StateSpace {
        StateSpace::Finite
    }

    fn labels(&self) -> &dyn Labels {
        &self.labels
    }

    fn alphabet(&mut self) -> &mut dyn Alphabet {
        &mut self.labels
    }

    fn cells(&mut self) -> &mut dyn Cells {
        &mut self.cells
    }

    fn info(&mut self, state: StateId) -> Result<Info, ModelError> {
        if let Some((known, info)) = self.recent[state.index() % RECENT]
            && known == state
        {
            return Ok(info);
        }
        let info = self.compute_info(state);
        self.recent[state.index() % RECENT] = Some((state, info));
        Ok(info)
    }

    fn waive(&mut self, _: Waiver) {}

    fn places(&self, state: StateId) -> Places {
        smallvec::smallvec![self.location(state).place]
    }

    fn recognise(
        &mut self,
        state: StateId,
        via: ConnectionId,
        signal: &Signal,
        out: &mut Vec<LabelId>,
    ) -> Result<bool, ModelError> {
        let view = View { client: 0, location: state.index() as u32, values: Arc::default(), is_open: true };
        Ok(self.labels.recognise(&view, via, signal, out))
    }
}

/// A timer is a variable, so there are none.
impl Timers for FiniteModel {
    fn timers(&self, _: StateId) -> Vec<Timer> {
        Vec::new()
    }

    fn without_starts(&mut self, state: StateId) -> StateId {
        state
    }

    fn expire(&mut self, _: StateId, _: &Timer, _: &mut Vec<Move>) -> Result<(), ModelError> {
        Ok(())
    }

    fn least_delay(&self, _: RuleId) -> Option<Duration> {
        None
    }
}

/// No input has parameters, and every guard is true.
impl Guide for FiniteModel {
    fn survey(&self) -> Arc<Survey> {
        self.survey.get_or_init(|| Surveyed::of(&self.spec).survey).clone()
    }

    fn stems(&self, state: StateId, out: &mut Vec<LabelId>) {
        if self.location(state).busy {
            return;
        }
        let written = self.rules(state).map(|(_, rule)| rule.label).filter(|label| label.is_input());
        let ignored = self.spec.program.ignores_unspecified.then(|| self.inputs());
        add_distinct(written.chain(ignored.into_iter().flatten()), out);
    }

    fn choices(&self, _: StateId, _: LabelId) -> Result<Vec<Choices>, ModelError> {
        Ok(Vec::new())
    }

    fn input(&mut self, _: StateId, stem: LabelId, values: &[Value]) -> Result<Option<LabelId>, ModelError> {
        Ok(values.is_empty().then_some(stem))
    }

    fn variables(&self, _: StateId) -> &[Value] {
        &[]
    }

    fn place_of(&self, state: StateId, _: ConnectionId) -> PlaceId {
        self.location(state).place
    }

    fn deliver_all(&mut self, state: StateId, _: &mut dyn FnMut(LabelId)) -> StateId {
        state
    }

    fn distance(&self, _: StateId, _: usize, _: ConnectionId, _: &[Value]) -> f64 {
        0.0
    }

    fn approach(&self, state: StateId, _: usize, _: ConnectionId, _: &mut Vec<Value>, _: &mut Random) -> f64 {
        if self.location(state).busy { f64::INFINITY } else { 0.0 }
    }

    fn features(&self, _: StateId, _: &mut Vec<u64>) {}

    fn prefetch(&self, states: &[StateId]) {
        let spans: SmallVec<[_; 64]> = states.iter().map(|&state| self.location(state)).collect();
        let ends = spans.iter().flat_map(|span| [span.first, span.end.saturating_sub(1)]);
        let rules = ends.filter_map(|index| self.spec.program.rules.get(index as usize));
        std::hint::black_box(rules.fold(0, |all, rule| all ^ rule.to));
    }
}

impl Explainer for FiniteModel {
    fn state_name(&self, state: StateId) -> String {
        let Location { place, busy, .. } = self.location(state);
        let name = &self.outline().places[place.index()].name;
        match self.rules(state).next() {
            Some((_, reply)) if busy => {
                format!("{name} before {} of line {}", self.labels.name(reply.label), reply.line)
            }
            _ => name.to_string(),
        }
    }

    fn line(&self, rule: RuleId) -> Option<u32> {
        self.spec.program.rules.get(rule.index()).map(|rule| rule.line)
    }

    fn change(&self, _: StateId, _: StateId) -> Option<String> {
        None
    }

    fn objections(&self, _: StateId, _: LabelId) -> Vec<Objection> {
        Vec::new()
    }

    fn breach(&self, _: StateId, _: LabelId) -> Option<Breach> {
        None
    }

    fn objections_to_reply(&self, _: StateId, _: LabelId, _: LabelId) -> Vec<Objection> {
        Vec::new()
    }

    fn unguessed_replies(&self, _: StateId, _: &[Move]) -> Vec<Move> {
        Vec::new()
    }

    fn mismatch(&self, output: LabelId, message: &[u8]) -> Option<String> {
        self.labels.mismatch(output, message)
    }

    fn pattern(&self, output: LabelId) -> Option<String> {
        self.labels.pattern(output)
    }
}

/// Only what messages were decoded as is kept.
impl Cache for FiniteModel {
    fn pin(&mut self) {
        self.labels.pin();
    }

    fn cached_bytes(&self) -> usize {
        self.labels.cached_bytes
    }

    fn forget(&mut self, _: &mut [StateId], labels: &mut [LabelId]) {
        self.labels.forget(labels);
    }
}
