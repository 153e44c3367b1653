//! What the model tells strategies of its values.

use std::sync::Arc;

use joust_core::{ConnectionId, LabelId, ModelError, StateId};
use joust_model::{Choices, Guide, PlaceId, Random, Survey, Value};

use super::{
    DataModel,
    states::{self, Notice, RESTING, State},
};
use crate::{
    expr::witness::witnesses,
    model::{arguments::known_to, climb::climb, labels::add_distinct, survey::Surveyed},
};

impl DataModel {
    fn surveyed(&self) -> &Surveyed {
        self.surveyed.get_or_init(|| Surveyed::of(&self.spec))
    }
}

impl Guide for DataModel {
    fn survey(&self) -> Arc<Survey> {
        self.surveyed().survey.clone()
    }

    fn stems(&self, state: StateId, out: &mut Vec<LabelId>) {
        let program = &self.spec.program;
        let actions = &self.spec.actions;
        for client in self.clients() {
            let Some(location) = self.location_of(state, client).filter(|&location| !program.is_busy(location)) else {
                continue;
            };
            let is_open = self.client(state, client).is_none_or(|member| member.is_open);
            let written = program.rules_at(location).filter_map(|(_, rule)| rule.label.index());
            let ignored = 0..if program.ignores_unspecified { actions.len() } else { 0 };
            let can_send = |&action: &usize| {
                actions[action].input().is_some_and(|input| is_open || !input.effect.needs_open_connection())
            };
            let sendable = written.chain(ignored).filter(can_send);
            add_distinct(sendable.map(|action| self.labels.stem_for(action, client)), out);
        }
    }

    fn choices(&self, state: StateId, stem: LabelId) -> Result<Vec<Choices>, ModelError> {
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
        let action = label.action;
        let client = label.client;
        if self.spec.actions[action].computed().is_empty() {
            return Ok(Some(self.labels.intern(action, client, values)));
        }
        let view = self.view(state, client).filter(|view| !self.spec.program.is_busy(view.location));
        view.map_or(Ok(None), |view| self.labels.sendable(&view, action, values))
    }

    fn variables(&self, state: StateId) -> &[Value] {
        &self.states.get(state).values.0[..self.spec.program.frame.shared()]
    }

    fn place_of(&self, state: StateId, via: ConnectionId) -> PlaceId {
        let location =
            self.client(state, via.index()).map_or(self.states.get(state).location, |member| member.location);
        self.spec.program.locations[location as usize].place
    }

    fn deliver_all(&mut self, state: StateId, told: &mut dyn FnMut(LabelId)) -> StateId {
        let before = self.states.get(state);
        let State { location: RESTING, clients: Some(clients), .. } = before else { return state };
        if clients.iter().all(|client| client.inbox.is_empty()) {
            return state;
        }
        let before = before.clone();
        let mut after = clients.clone();
        for index in self.clients() {
            let mut client = after[index].clone();
            let is_plain = |notice: &&Notice| notice.then.is_none() && !self.spec.actions[notice.action].is_hang_up();
            let plain = client.inbox.iter().take_while(is_plain).count();
            client.inbox.drain(..plain).for_each(|notice| told(self.label_of_notice(&notice, index)));
            after.replace(index, client);
        }
        self.states.intern(State { clients: Some(after), started: Vec::new(), ..before })
    }

    fn distance(&self, state: StateId, condition: usize, via: ConnectionId, values: &[Value]) -> f64 {
        let Some(view) = self.view(state, self.labels.client_of(via)) else { return f64::INFINITY };
        let frame = &view.values[..view.values.len().min(self.spec.program.frame.names.len())];
        self.surveyed().guards[condition].distance(&[frame, values].concat(), &mut Vec::new())
    }

    fn approach(
        &self,
        state: StateId,
        condition: usize,
        via: ConnectionId,
        values: &mut Vec<Value>,
        random: &mut Random,
    ) -> f64 {
        let client = self.labels.client_of(via);
        let guard = &self.surveyed().guards[condition];
        let kind = self.surveyed().survey.conditions[condition].kind;
        let Some(view) = self.view(state, client).filter(|view| !self.spec.program.is_busy(view.location)) else {
            return f64::INFINITY;
        };
        let first = view.values.len();
        let params = kind.map_or(&[][..], |kind| &self.spec.actions[kind].params);
        let is_read = |index: usize| guard.slots.iter().any(|slot| slot.index == first + index);
        let choices = params.iter().enumerate().map(|(index, param)| {
            if is_read(index) { param.domain.choices(&view.values).ok().flatten() } else { None }
        });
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

    /// A state before a reply has none: what is new about it shows only after the updates.
    fn features(&self, state: StateId, out: &mut Vec<u64>) {
        let State { location, values, .. } = self.states.get(state);
        if *location == RESTING || !self.spec.program.is_busy(*location) {
            for (slot, value) in values.0.iter().enumerate() {
                states::features(u64::from(*location) << 32 | slot as u64, value, out);
            }
        }
    }

    /// A state has to be computed, which takes far longer than fetching it.
    fn prefetch(&self, _: &[StateId]) {}
}
