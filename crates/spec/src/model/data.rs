//! What the model tells strategies and explanations of its values.

use std::{sync::Arc, time::Duration};

use joust_core::{
    Choices, ConnectionId, Data, LabelId, ModelError, Move, Objection, PlaceId, Random, RuleId, Signal, StateId,
    Survey, Timer, Value,
};

use super::{SpecModel, arguments::known_to, climb::climb, survey::Surveyed};
use crate::expr::witness::witnesses;

impl SpecModel {
    fn surveyed(&self) -> &Surveyed {
        self.surveyed.get_or_init(|| Surveyed::of(&self.spec))
    }
}

impl Data for SpecModel {
    fn survey(&self) -> Arc<Survey> {
        self.surveyed().survey.clone()
    }

    fn stems(&mut self, state: StateId, out: &mut Vec<LabelId>) {
        let (program, actions) = (&self.spec.program, &self.spec.actions);
        for client in self.clients() {
            let Some(location) = self.location_of(state, client).filter(|&location| !program.is_busy(location)) else {
                continue;
            };
            let is_open = self.seat_of(state, client).is_none_or(|seat| seat.is_open);
            let written = program.rules_at(location).filter_map(|(_, rule)| rule.label.index());
            let ignored = (0..actions.len()).filter(|_| program.ignores_unspecified);
            let start = out.len();
            for action in written.chain(ignored) {
                let can_send =
                    actions[action].input().is_some_and(|input| is_open || input.open || input.crash.is_some());
                let stem = self.labels.stem_for(action, client);
                if can_send && !out[start..].contains(&stem) {
                    out.push(stem);
                }
            }
        }
    }

    fn choices(&mut self, state: StateId, stem: LabelId) -> Result<Vec<Choices>, ModelError> {
        let Some(label) = self.labels.get(stem) else { return Ok(Vec::new()) };
        let params = &self.spec.actions[label.action].params;
        let is_offered = params.iter().any(|param| matches!(param.domain, crate::data::domain::Domain::From(_)));
        let view = is_offered.then(|| self.view(state, label.client)).flatten();
        let values = view.as_ref().map_or(&self.spec.initial_values, |view| &view.values);
        params.iter().map(|param| Ok(param.domain.choices(values)?.unwrap_or(Choices::List(Arc::default())))).collect()
    }

    fn input(&mut self, state: StateId, stem: LabelId, values: &[Value]) -> Result<Option<LabelId>, ModelError> {
        let Some(label) =
            self.labels.get(stem).filter(|label| self.spec.actions[label.action].params.len() == values.len())
        else {
            return Ok(None);
        };
        let (action, client) = (label.action, label.client);
        if self.spec.actions[action].computed().is_empty() {
            return Ok(Some(self.labels.intern(action, client, values)));
        }
        let view = self.view(state, client).filter(|view| !self.spec.program.is_busy(view.location));
        view.map_or(Ok(None), |view| self.sendable(&view, action, values))
    }

    fn variables(&self, state: StateId) -> &[Value] {
        if self.has_data { &self.states.get(state).values.0[..self.spec.program.frame.shared()] } else { &[] }
    }

    fn seat(&self, state: StateId, client: ConnectionId) -> Option<PlaceId> {
        Some(self.spec.program.locations[self.seat_of(state, client.index())?.location as usize].place)
    }

    fn distance(&mut self, state: StateId, condition: usize, via: ConnectionId, values: &[Value]) -> f64 {
        let Some(view) = self.view(state, self.labels.client_of(via)) else { return f64::INFINITY };
        let frame = &view.values[..view.values.len().min(self.spec.program.frame.names.len())];
        self.surveyed().guards[condition].distance(&[frame, values].concat(), &mut Vec::new())
    }

    fn approach(
        &mut self,
        state: StateId,
        condition: usize,
        via: ConnectionId,
        values: &mut Vec<Value>,
        random: &mut Random,
    ) -> f64 {
        let client = self.labels.client_of(via);
        let (guard, kind) = (&self.surveyed().guards[condition], self.surveyed().survey.conditions[condition].kind);
        let Some(view) = self.view(state, client).filter(|view| !self.spec.program.is_busy(view.location)) else {
            return f64::INFINITY;
        };
        let first = view.values.len();
        let params = kind.map_or(&[][..], |kind| &self.spec.actions[kind].params);
        let is_read = |index: usize| guard.slots.iter().any(|slot| slot.index == first + index);
        let choices = params
            .iter()
            .enumerate()
            .map(|(index, param)| param.domain.choices(&view.values).ok().flatten().filter(|_| is_read(index)));
        let choices: Vec<_> = choices.collect();
        let mut measure =
            |arguments: &[Value], gaps: &mut Vec<f64>| guard.distance(&[&view.values, arguments].concat(), gaps);
        let distance = measure(values, &mut Vec::new());
        if distance == 0.0 || choices.iter().all(Option::is_none) {
            return distance;
        }
        let mut known = known_to(std::slice::from_ref(guard), &view.values);
        known.extend(
            witnesses(guard.tree.conjuncts(), &view.values, vec![None; values.len()])
                .found
                .into_iter()
                .take(8)
                .flatten()
                .flatten(),
        );
        climb(&mut measure, &choices, &known, values, random)
    }

    fn recognise(
        &mut self,
        state: StateId,
        via: ConnectionId,
        signal: &Signal,
        out: &mut Vec<LabelId>,
    ) -> Result<bool, ModelError> {
        let known = out.len();
        let is_start = self.inputs_sent_as(state, via, signal, out)?;
        let Some(message) = signal.message.as_ref().filter(|_| out.len() == known) else { return Ok(is_start) };
        let layouts = || self.spec.actions.iter().filter_map(|action| Some(&action.input()?.layout));
        let matters =
            |name: &str| layouts().flat_map(|layout| &layout.headers).any(|own| own.eq_ignore_ascii_case(name));
        let tidied: indexmap::IndexSet<_> = layouts().filter_map(|layout| layout.tidy(message, matters)).collect();
        for message in tidied {
            self.inputs_sent_as(state, via, &Signal { message: Some(message.into()), ..signal.clone() }, out)?;
        }
        Ok(is_start && !self.spec.program.wire.is_http())
    }

    fn objections_to_reply(&mut self, state: StateId, input: LabelId, reply: LabelId) -> Vec<Objection> {
        self.objections_to_branch(state, input, reply).unwrap_or_default()
    }

    fn change(&self, before: StateId, after: StateId) -> Option<String> {
        self.has_data.then(|| self.described_change(before, after))
    }

    fn objections(&mut self, state: StateId, label: LabelId) -> Vec<Objection> {
        self.objections_to(state, label).unwrap_or_default()
    }

    fn timers(&self, state: StateId) -> Vec<Timer> {
        if self.has_data { self.running(state) } else { Vec::new() }
    }

    fn expire(&mut self, state: StateId, timer: &Timer, out: &mut Vec<Move>) -> Result<(), ModelError> {
        self.fire_timer(state, timer, out)
    }

    fn least_delay(&self, rule: RuleId) -> Option<Duration> {
        self.spec.program.rules.get(rule.index())?.data().least_delay
    }
}
