//! The product of a specification with a goal.

use std::{sync::Arc, time::Duration};

use joust_core::{ConnectionId, Enabled, LabelId, Model, ModelError, Move, RuleId, StateId};

use crate::{
    Alphabet, Cache, Cells, Choices, Explainer, Guide, Indivisible, Info, Labels, Objection, Outline, PlaceId, Places,
    Purpose, PurposeEdge, Random, Signal, Specification, StateSpace, Survey, Suspension, Timer, Timers, Value,
    api::{Breach, Waiver},
};

enum Aim {
    Purpose(Arc<Purpose>),
    /// Two phases: before the first visit to one of these states, and from then on.
    Places(Vec<PlaceId>),
}

/// A model composed with a goal. Each state knows whether the goal lies behind it, so a set of
/// states has reached the goal when every explanation of the trace has.
pub struct Aimed {
    model: Suspension,
    aim: Aim,
    initial: StateId,
    /// The goal watches the order of all steps.
    cells: Indivisible,
}

impl Aimed {
    pub fn at_purpose(model: Suspension, purpose: Arc<Purpose>) -> Result<Self, ModelError> {
        Self::new(model, Aim::Purpose(purpose))
    }

    pub fn at_places(model: Suspension, places: Vec<PlaceId>) -> Result<Self, ModelError> {
        Self::new(model, Aim::Places(places))
    }

    fn new(model: Suspension, aim: Aim) -> Result<Self, ModelError> {
        let mut start = [Move::implicit(LabelId::TAU, model.initial())];
        let mut aimed = Self { model, aim, initial: StateId::default(), cells: Indivisible };
        aimed.lift(0, &mut start)?;
        aimed.initial = start[0].to;
        Ok(aimed)
    }

    fn phases(&self) -> usize {
        match &self.aim {
            Aim::Purpose(purpose) => purpose.edges.len(),
            Aim::Places(_) => 2,
        }
    }

    fn split(&self, state: StateId) -> (StateId, usize) {
        (StateId::new(state.index() / self.phases()), state.index() % self.phases())
    }

    fn inner(&self, state: StateId) -> StateId {
        self.split(state).0
    }

    /// Turns the model's moves into the product's.
    fn lift(&mut self, phase: usize, moves: &mut [Move]) -> Result<(), ModelError> {
        const MAX_STATES: usize = 100_000_000;
        for step in moves {
            let next = match &self.aim {
                Aim::Places(places) => {
                    let is_there = !self.model.info(step.to)?.busy
                        && self.model.places(step.to).iter().any(|place| places.contains(place));
                    phase.max(is_there.into())
                }
                Aim::Purpose(purpose) if step.label == LabelId::TAU || purpose.accepting[phase] => phase,
                Aim::Purpose(purpose) => {
                    let alphabet = self.model.alphabet();
                    let names = [alphabet.name(step.label), alphabet.stem(step.label)];
                    let fits = |edge: &&PurposeEdge| names.iter().any(|name| edge.fits(name));
                    purpose.edges[phase].iter().find(fits).map_or(phase, |edge| edge.to)
                }
            };
            let index = step.to.index() * self.phases() + next;
            if index > MAX_STATES {
                return Err(ModelError::Limit { what: "states in the product with the purpose", limit: MAX_STATES });
            }
            step.to = StateId::new(index);
        }
        Ok(())
    }

    fn lifted<T>(
        &mut self,
        state: StateId,
        out: &mut Vec<Move>,
        ask: impl FnOnce(&mut Suspension, StateId, &mut Vec<Move>) -> Result<T, ModelError>,
    ) -> Result<T, ModelError> {
        let (inner, phase) = self.split(state);
        let start = out.len();
        let answer = ask(&mut self.model, inner, out)?;
        self.lift(phase, &mut out[start..])?;
        Ok(answer)
    }
}

impl Model for Aimed {
    fn initial(&self) -> StateId {
        self.initial
    }

    fn enabled(&mut self, state: StateId) -> Result<Enabled, ModelError> {
        self.info(state).map(Enabled::from)
    }

    fn has_hidden_steps(&self) -> bool {
        self.model.has_hidden_steps()
    }

    fn after(&mut self, state: StateId, label: LabelId, out: &mut Vec<Move>) -> Result<(), ModelError> {
        self.lifted(state, out, |model, inner, out| model.after(inner, label, out))
    }

    fn moves(&mut self, state: StateId, out: &mut Vec<Move>) -> Result<bool, ModelError> {
        self.lifted(state, out, Suspension::moves)
    }

    fn reactions(&mut self, state: StateId, out: &mut Vec<Move>) -> Result<(), ModelError> {
        self.lifted(state, out, Suspension::reactions)
    }

    fn label_name(&self, label: LabelId) -> Arc<str> {
        self.model.label_name(label)
    }
}

impl Specification for Aimed {
    fn outline(&self) -> &Arc<Outline> {
        self.model.outline()
    }

    fn state_space(&self) -> StateSpace {
        self.model.state_space()
    }

    fn labels(&self) -> &dyn Labels {
        self.model.labels()
    }

    fn alphabet(&mut self) -> &mut dyn Alphabet {
        self.model.alphabet()
    }

    fn cells(&mut self) -> &mut dyn Cells {
        &mut self.cells
    }

    fn info(&mut self, state: StateId) -> Result<Info, ModelError> {
        let (inner, phase) = self.split(state);
        let goal = match &self.aim {
            Aim::Purpose(purpose) => purpose.accepting[phase],
            Aim::Places(_) => phase == 1,
        };
        Ok(Info { goal, ..self.model.info(inner)? })
    }

    fn waive(&mut self, waiver: Waiver) {
        self.model.waive(waiver);
    }

    fn places(&self, state: StateId) -> Places {
        self.model.places(self.inner(state))
    }

    fn recognise(
        &mut self,
        state: StateId,
        via: ConnectionId,
        signal: &Signal,
        out: &mut Vec<LabelId>,
    ) -> Result<bool, ModelError> {
        let inner = self.inner(state);
        self.model.recognise(inner, via, signal, out)
    }
}

impl Timers for Aimed {
    fn timers(&self, state: StateId) -> Vec<Timer> {
        self.model.timers(self.inner(state))
    }

    fn without_starts(&mut self, state: StateId) -> StateId {
        let (inner, phase) = self.split(state);
        StateId::new(self.model.without_starts(inner).index() * self.phases() + phase)
    }

    fn expire(&mut self, state: StateId, timer: &Timer, out: &mut Vec<Move>) -> Result<(), ModelError> {
        self.lifted(state, out, |model, inner, out| model.expire(inner, timer, out))
    }

    fn least_delay(&self, rule: RuleId) -> Option<Duration> {
        self.model.least_delay(rule)
    }
}

impl Guide for Aimed {
    fn survey(&self) -> Arc<Survey> {
        self.model.survey()
    }

    fn stems(&self, state: StateId, out: &mut Vec<LabelId>) {
        self.model.stems(self.inner(state), out);
    }

    fn choices(&self, state: StateId, stem: LabelId) -> Result<Vec<Choices>, ModelError> {
        self.model.choices(self.inner(state), stem)
    }

    fn input(&mut self, state: StateId, stem: LabelId, values: &[Value]) -> Result<Option<LabelId>, ModelError> {
        let inner = self.inner(state);
        self.model.input(inner, stem, values)
    }

    fn variables(&self, state: StateId) -> &[Value] {
        self.model.variables(self.inner(state))
    }

    fn place_of(&self, state: StateId, via: ConnectionId) -> PlaceId {
        self.model.place_of(self.inner(state), via)
    }

    /// The goal may be waiting for one of those outputs.
    fn deliver_all(&mut self, state: StateId, _: &mut dyn FnMut(LabelId)) -> StateId {
        state
    }

    fn distance(&self, state: StateId, condition: usize, via: ConnectionId, values: &[Value]) -> f64 {
        self.model.distance(self.inner(state), condition, via, values)
    }

    fn approach(
        &self,
        state: StateId,
        condition: usize,
        via: ConnectionId,
        values: &mut Vec<Value>,
        random: &mut Random,
    ) -> f64 {
        self.model.approach(self.inner(state), condition, via, values, random)
    }

    fn features(&self, state: StateId, out: &mut Vec<u64>) {
        let (inner, phase) = self.split(state);
        let start = out.len();
        self.model.features(inner, out);
        out[start..].iter_mut().for_each(|feature| *feature = feature.wrapping_add(phase as u64));
    }

    fn prefetch(&self, states: &[StateId]) {
        self.model.prefetch(&states.iter().map(|&state| self.inner(state)).collect::<Vec<_>>());
    }
}

impl Explainer for Aimed {
    fn state_name(&self, state: StateId) -> String {
        let (inner, phase) = self.split(state);
        let name = self.model.state_name(inner);
        match &self.aim {
            Aim::Purpose(purpose) => format!("{name} || {}", purpose.names[phase]),
            Aim::Places(_) if phase == 1 => format!("{name} || reached"),
            Aim::Places(_) => name,
        }
    }

    fn line(&self, rule: RuleId) -> Option<u32> {
        self.model.line(rule)
    }

    fn change(&self, before: StateId, after: StateId) -> Option<String> {
        self.model.change(self.inner(before), self.inner(after))
    }

    fn objections(&self, state: StateId, label: LabelId) -> Vec<Objection> {
        self.model.objections(self.inner(state), label)
    }

    fn breach(&self, state: StateId, response: LabelId) -> Option<Breach> {
        self.model.breach(self.inner(state), response)
    }

    fn objections_to_reply(&self, state: StateId, input: LabelId, reply: LabelId) -> Vec<Objection> {
        self.model.objections_to_reply(self.inner(state), input, reply)
    }

    fn unguessed_replies(&self, state: StateId, listed: &[Move]) -> Vec<Move> {
        self.model.unguessed_replies(self.inner(state), listed)
    }

    fn mismatch(&self, output: LabelId, message: &[u8]) -> Option<String> {
        self.model.mismatch(output, message)
    }

    fn pattern(&self, output: LabelId) -> Option<String> {
        self.model.pattern(output)
    }
}

impl Cache for Aimed {
    fn pin(&mut self) {
        self.model.pin();
    }

    fn cached_bytes(&self) -> usize {
        self.model.cached_bytes()
    }

    fn forget(&mut self, states: &mut [StateId], labels: &mut [LabelId]) {
        let (mut inner, phases): (Vec<_>, Vec<_>) = states.iter().map(|&state| self.split(state)).unzip();
        self.model.forget(&mut inner, labels);
        self.model.forget_states();
        for ((kept, inner), phase) in states.iter_mut().zip(inner).zip(phases) {
            *kept = StateId::new(inner.index() * self.phases() + phase);
        }
    }
}
