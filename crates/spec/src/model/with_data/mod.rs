//! A specification with variables, parameters, clients or timers. States are numbered as they are met.

mod cells;
mod firing;
mod guide;
mod listing;
mod names;
mod objections;
mod operations;
mod states;

use std::{
    sync::{Arc, OnceLock},
    time::Duration,
};

use joust_core::{ConnectionId, Enabled, LabelId, Model, ModelError, Move, RuleId, StateId};
use joust_model::{
    Alphabet, Cache, Cells, Guide, Info, Labels, Outline, Places, Signal, Specification, StateSpace, Timer, Timers,
    Value, api::Waiver,
};
use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::{
    arguments::Breadth,
    footprints::Footprints,
    labels::LabelTable,
    survey::Surveyed,
    values::{OVERHEAD, Values},
    view::View,
};
use crate::program::{Compiled, Rule};
use states::{Client, Clients, RESTING, State, States};

/// For a run it keeps timers apart, for the referee to time. The exhaustive model, which is for
/// analysis, has no clock: there a running timer may fire at any moment, as a hidden step.
pub(super) struct DataModel {
    spec: Compiled,
    breadth: Breadth,
    labels: LabelTable,
    has_hidden_steps: bool,
    /// By slot. Such variables are settings, and say nothing of a state.
    is_constant: Vec<bool>,
    /// The value of `me` for each client.
    names: Vec<Value>,
    states: States,
    infos: FxHashMap<StateId, Info>,
    fired: FxHashMap<(StateId, LabelId), SmallVec<[Move; 1]>>,
    listings: FxHashMap<listing::ListingKey, listing::Listing>,
    /// A multiple of what the last `forget` had to keep. The next is not worth its time before as much is new.
    kept_bytes: usize,
    /// The rules of resources that have been switched off since the start.
    waived: Vec<Waiver>,
    surveyed: OnceLock<Surveyed>,
    footprints: OnceLock<Footprints>,
}

impl DataModel {
    pub(super) fn new(spec: Compiled, breadth: Breadth) -> Self {
        let program = spec.program.clone();
        let is_hidden = |rule: &Rule| {
            rule.label == LabelId::TAU && (breadth == Breadth::Exhaustive || rule.data().timeout.is_none())
        };
        let clients = if program.outline.has_clients { program.outline.connections.iter() } else { [].iter() };
        let mut model = Self {
            has_hidden_steps: program.rules.iter().any(is_hidden),
            names: clients.map(|client| Value::text(&client.name)).collect(),
            labels: LabelTable::new(spec.clone()),
            is_constant: program.constants(),
            spec,
            breadth,
            states: States::default(),
            infos: FxHashMap::default(),
            fired: FxHashMap::default(),
            listings: FxHashMap::default(),
            kept_bytes: 0,
            waived: Vec::new(),
            surveyed: OnceLock::new(),
            footprints: OnceLock::new(),
        };
        let clients =
            program.outline.has_clients.then(|| Clients::new(model.clients().map(|client| model.first_client(client))));
        let values = Values(model.spec.initial_values[..program.frame.shared()].into());
        let location = if clients.is_some() { RESTING } else { program.initial[0] };
        model.states.intern(State { location, values, clients, actor: 0, started: Vec::new() });
        model.states.pin();
        model
    }

    /// Without clients there is one, which has all connections.
    fn clients(&self) -> std::ops::Range<usize> {
        0..self.spec.program.initial.len()
    }

    fn first_client(&self, client: usize) -> Client {
        let program = &self.spec.program;
        let own = Values(self.spec.initial_values[program.frame.shared() + 1..].into());
        Client {
            location: program.initial[client],
            own,
            is_open: program.outline.connections[client].starts_open,
            inbox: Vec::new(),
        }
    }

    fn client(&self, state: StateId, client: usize) -> Option<&Client> {
        Some(&self.states.get(state).clients.as_ref()?[client])
    }

    /// `None` while another client is owed a reply.
    fn location_of(&self, state: StateId, client: usize) -> Option<u32> {
        match self.states.get(state) {
            State { location: RESTING, .. } => Some(self.client(state, client)?.location),
            State { location, actor, .. } => (*actor == client).then_some(*location),
        }
    }

    fn view(&self, state: StateId, client: usize) -> Option<View> {
        let State { location, values, .. } = self.states.get(state);
        let mut view =
            View { client, location: self.location_of(state, client)?, values: values.0.clone(), is_open: true };
        if *location == RESTING {
            let member = self.client(state, client)?;
            view.values = values.0.iter().chain([&self.names[client]]).chain(&*member.own.0).cloned().collect();
            view.is_open = member.is_open;
        }
        Some(view)
    }

    /// The frame of a client, also while another one is owed a reply.
    fn frame_of(&self, state: StateId, client: usize) -> Option<View> {
        let Some(member) = self.client(state, client) else {
            let view = self.view(state, client)?;
            return Some(View {
                values: view.values.iter().take(self.spec.program.frame.names.len()).cloned().collect(),
                ..view
            });
        };
        let values = self.variables(state).iter().chain([&self.names[client]]).chain(&*member.own.0).cloned().collect();
        Some(View { client, location: member.location, values, is_open: member.is_open })
    }

    /// Whether inputs that no rule takes here do nothing.
    fn ignores_inputs(&mut self, state: StateId) -> Result<bool, ModelError> {
        Ok(self.spec.program.ignores_unspecified && self.info(state)?.rests())
    }
}

impl Model for DataModel {
    fn initial(&self) -> StateId {
        StateId::new(0)
    }

    fn enabled(&mut self, state: StateId) -> Result<Enabled, ModelError> {
        self.info(state).map(Enabled::from)
    }

    fn has_hidden_steps(&self) -> bool {
        self.has_hidden_steps
    }

    fn after(&mut self, state: StateId, label: LabelId, out: &mut Vec<Move>) -> Result<(), ModelError> {
        let before = out.len();
        self.fire(state, label, out)?;
        if out.len() == before && label.is_input() && self.ignores_inputs(state)? {
            out.push(Move::implicit(label, state));
        }
        Ok(())
    }

    fn moves(&mut self, state: StateId, out: &mut Vec<Move>) -> Result<bool, ModelError> {
        let start = out.len();
        let mut complete = self.list_all(state, |_| true, out)?;
        if self.ignores_inputs(state)? {
            let mut ignored = Vec::new();
            complete &= self.list_ignored(state, &out[start..], &mut ignored)?;
            out.extend(ignored);
        }
        Ok(complete)
    }

    fn reactions(&mut self, state: StateId, out: &mut Vec<Move>) -> Result<(), ModelError> {
        self.list_all(state, |label| !label.is_input(), out).map(drop)
    }

    fn label_name(&self, label: LabelId) -> Arc<str> {
        self.labels.name(label)
    }
}

impl Specification for DataModel {
    fn outline(&self) -> &Arc<Outline> {
        &self.spec.program.outline
    }

    fn state_space(&self) -> StateSpace {
        StateSpace::WithData
    }

    fn labels(&self) -> &dyn Labels {
        &self.labels
    }

    fn alphabet(&mut self) -> &mut dyn Alphabet {
        &mut self.labels
    }

    fn cells(&mut self) -> &mut dyn Cells {
        self
    }

    fn info(&mut self, state: StateId) -> Result<Info, ModelError> {
        if let Some(&known) = self.infos.get(&state) {
            return Ok(known);
        }
        let info = self.compute_info(state)?;
        self.infos.insert(state, info);
        Ok(info)
    }

    fn waive(&mut self, waiver: Waiver) {
        self.waived.push(waiver);
        self.fired.clear();
        self.listings.clear();
    }

    fn places(&self, state: StateId) -> Places {
        let place = |location: u32| self.spec.program.locations[location as usize].place;
        let mut places: Places = match self.states.get(state) {
            State { location: RESTING, clients: Some(clients), .. } => {
                clients.iter().map(|member| place(member.location)).collect()
            }
            State { location, .. } => smallvec::smallvec![place(*location)],
        };
        places.dedup();
        places
    }

    fn recognise(
        &mut self,
        state: StateId,
        via: ConnectionId,
        signal: &Signal,
        out: &mut Vec<LabelId>,
    ) -> Result<bool, ModelError> {
        let view = self.frame_of(state, self.labels.client_of(via));
        Ok(view.is_some_and(|view| self.labels.recognise(&view, via, signal, out)))
    }
}

impl Timers for DataModel {
    fn timers(&self, state: StateId) -> Vec<Timer> {
        self.running(state)
    }

    fn without_starts(&mut self, state: StateId) -> StateId {
        match self.states.get(state) {
            own if own.started.is_empty() => state,
            own => self.states.intern(State { started: Vec::new(), ..own.clone() }),
        }
    }

    fn expire(&mut self, state: StateId, timer: &Timer, out: &mut Vec<Move>) -> Result<(), ModelError> {
        self.fire_timer(state, timer, out)
    }

    fn least_delay(&self, rule: RuleId) -> Option<Duration> {
        self.spec.program.rules.get(rule.index())?.data().least_delay
    }
}

impl Cache for DataModel {
    fn pin(&mut self) {
        self.states.pin();
        self.labels.pin();
    }

    fn cached_bytes(&self) -> usize {
        let answers = OVERHEAD * (self.fired.len() + self.listings.len() + self.infos.len()) / 2;
        (self.states.cached_bytes + self.labels.cached_bytes + answers).saturating_sub(self.kept_bytes)
    }

    fn forget(&mut self, states: &mut [StateId], labels: &mut [LabelId]) {
        self.kept_bytes = 4 * OVERHEAD * (states.len() + labels.len());
        self.states.forget(states);
        self.labels.forget(labels);
        self.infos.clear();
        self.fired.clear();
        self.listings.clear();
    }
}
