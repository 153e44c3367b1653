//! A specification as a model: states are expanded when they are asked for.

mod arguments;
mod climb;
mod data;
mod firing;
mod labels;
mod listing;
mod names;
mod objections;
mod recognise;
mod rules;
mod states;
mod survey;

use std::sync::{Arc, OnceLock};

use joust_core::{Alphabet, Data, Info, LabelId, Model, ModelError, Move, Outline, Random, RuleId, StateId, Value};
use rand::seq::IndexedRandom;
use rustc_hash::FxHashMap;
use smallvec::SmallVec;

pub(crate) use arguments::Breadth;

use crate::program::{Action, Compiled, Rule};
use labels::Labels;
use states::{OVERHEAD, RESTING, Room, Seat, State, States, Values};

/// For a run it keeps timers apart, for the referee to time. The exhaustive model, which is for
/// analysis, has no clock: there a running timer may fire at any moment, as a hidden step.
pub(crate) struct SpecModel {
    spec: Compiled,
    breadth: Breadth,
    labels: Labels,
    /// Without data a state is its location, and none of the tables below is used.
    has_data: bool,
    has_hidden_steps: bool,
    /// By slot. Such variables are settings, and say nothing of a state.
    is_constant: Vec<bool>,
    /// The value of `me` for each client.
    names: Vec<Value>,
    states: States,
    infos: FxHashMap<StateId, Info>,
    fired: FxHashMap<(StateId, LabelId), SmallVec<[Move; 1]>>,
    listings: FxHashMap<listing::ListingKey, listing::Listing>,
    surveyed: OnceLock<survey::Surveyed>,
}

/// A state as one client's rules see it.
struct View {
    client: usize,
    location: u32,
    /// The frame, and then the arguments that replies still need.
    values: Arc<[Value]>,
    is_open: bool,
}

impl View {
    /// A client that has left can only come back.
    fn can_send(&self, action: &Action) -> bool {
        self.is_open || action.input().is_none_or(|input| input.open || input.crash.is_some())
    }
}

fn step(id: usize, rule: &Rule, label: LabelId, to: StateId) -> Move {
    Move { label, to, rule: RuleId::new(id), covers: rule.completes.then_some(rule.transition), guessed: false }
}

impl SpecModel {
    pub(crate) fn new(spec: Compiled, breadth: Breadth) -> Self {
        let program = spec.program.clone();
        let is_hidden = |rule: &Rule| {
            rule.label == LabelId::TAU && (breadth == Breadth::Exhaustive || rule.data().timeout.is_none())
        };
        let clients = program.outline.connections.iter().filter(|_| program.outline.has_clients);
        let mut model = Self {
            has_data: !spec.initial_values.is_empty()
                || spec.actions.iter().any(|action| action.arity() > 0)
                || program.rules.iter().any(|rule| rule.data.is_some()),
            has_hidden_steps: program.rules.iter().any(is_hidden),
            names: clients.map(|client| Value::text(&client.name)).collect(),
            labels: Labels::new(spec.clone()),
            is_constant: program.constants(),
            spec,
            breadth,
            states: States::default(),
            infos: FxHashMap::default(),
            fired: FxHashMap::default(),
            listings: FxHashMap::default(),
            surveyed: OnceLock::new(),
        };
        let room = program
            .outline
            .has_clients
            .then(|| Room::new(model.clients().map(|client| model.first_seat(client)).collect()));
        let values = Values(model.spec.initial_values[..program.frame.shared()].into());
        let location = if room.is_some() { RESTING } else { program.initial[0] };
        model.states.intern(State { location, values, room, actor: 0, started: Vec::new() });
        model.states.pin();
        model
    }

    /// Without clients there is one, which has all connections.
    fn clients(&self) -> std::ops::Range<usize> {
        0..self.spec.program.initial.len()
    }

    fn first_seat(&self, client: usize) -> Seat {
        let program = &self.spec.program;
        let own = Values(self.spec.initial_values[program.frame.shared() + 1..].into());
        Seat {
            location: program.initial[client],
            own,
            is_open: program.outline.connections[client].starts_open,
            inbox: Vec::new(),
        }
    }

    fn seat_of(&self, state: StateId, client: usize) -> Option<&Seat> {
        self.spec.program.outline.has_clients.then(|| self.states.get(state).room.as_ref()?.seats.get(client))?
    }

    /// `None` while another client is owed a reply.
    fn location_of(&self, state: StateId, client: usize) -> Option<u32> {
        if !self.has_data {
            return Some(state.index() as u32);
        }
        match self.states.get(state) {
            State { location: RESTING, .. } => Some(self.seat_of(state, client)?.location),
            State { location, actor, .. } => (*actor == client).then_some(*location),
        }
    }

    fn view(&self, state: StateId, client: usize) -> Option<View> {
        let mut view =
            View { client, location: self.location_of(state, client)?, values: Arc::default(), is_open: true };
        if self.has_data {
            let State { location, values, .. } = self.states.get(state);
            view.values = values.0.clone();
            if let Some(seat) = self.seat_of(state, client).filter(|_| *location == RESTING) {
                view.values = values.0.iter().chain([&self.names[client]]).chain(&*seat.own.0).cloned().collect();
                view.is_open = seat.is_open;
            }
        }
        Some(view)
    }

    /// The frame of a client, also while another one is owed a reply.
    fn frame_of(&self, state: StateId, client: usize) -> Option<View> {
        let Some(seat) = self.seat_of(state, client) else {
            let view = self.view(state, client)?;
            return Some(View {
                values: view.values.iter().take(self.spec.program.frame.names.len()).cloned().collect(),
                ..view
            });
        };
        let values = self.variables(state).iter().chain([&self.names[client]]).chain(&*seat.own.0).cloned().collect();
        Some(View { client, location: seat.location, values, is_open: seat.is_open })
    }

    fn plain_moves(&self, state: StateId) -> impl Iterator<Item = Move> {
        self.spec
            .program
            .rules_at(state.index() as u32)
            .map(|(id, rule)| step(id, rule, rule.label, StateId::new(rule.to as usize)))
    }

    /// Whether inputs that no rule takes here do nothing.
    fn ignores_inputs(&mut self, state: StateId) -> Result<bool, ModelError> {
        if !self.spec.program.ignores_unspecified {
            return Ok(false);
        }
        let info = self.info(state)?;
        Ok(!info.busy && (!info.hidden || info.listens || info.speaks != 0))
    }

    /// `a=1, b=2`, of the variables and timers among these slots.
    fn assignments(&self, first: usize, values: &[Value]) -> String {
        let frame = &self.spec.program.frame;
        let is_shown = |slot: usize| frame.is_variable(slot) || frame.timers.iter().any(|timer| timer.slot == slot);
        let slots =
            (first..frame.names.len()).zip(values).filter(|&(slot, _)| is_shown(slot) && !self.is_constant[slot]);
        let shown: Vec<_> =
            slots.map(|(slot, value)| format!("{}={}", frame.names[slot], self.spec.secrets.value(value))).collect();
        if shown.is_empty() { String::new() } else { format!("({})", shown.join(", ")) }
    }
}

impl Model for SpecModel {
    fn outline(&self) -> &Arc<Outline> {
        &self.spec.program.outline
    }

    fn alphabet(&mut self) -> &mut dyn Alphabet {
        &mut self.labels
    }

    fn initial(&self) -> StateId {
        StateId::new(if self.has_data { 0 } else { self.spec.program.initial[0] as usize })
    }

    fn info(&mut self, state: StateId) -> Result<Info, ModelError> {
        if !self.has_data {
            let (program, at) = (&self.spec.program, state.index() as u32);
            let location = program.locations[at as usize];
            let mut info = Info {
                place: location.place,
                busy: location.busy,
                response: program.responses.get(&at).copied(),
                ..Info::default()
            };
            for (_, rule) in program.rules_at(at) {
                match rule.label.index() {
                    Some(action) if rule.label.is_output() => info.speaks |= 1 << self.spec.actions[action].via.index(),
                    _ if rule.label == LabelId::TAU => info.hidden = true,
                    _ => info.listens = true,
                }
            }
            return Ok(Info { owes: info.speaks != 0, ..info });
        }
        if let Some(&known) = self.infos.get(&state) {
            return Ok(known);
        }
        let info = self.compute_info(state)?;
        self.infos.insert(state, info);
        Ok(info)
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

    fn draw(&mut self, state: StateId, random: &mut Random) -> Result<Option<LabelId>, ModelError> {
        let mut stems = Vec::new();
        self.stems(state, &mut stems);
        let Some(&stem) = stems.choose(random) else { return Ok(None) };
        if !self.has_data {
            return Ok(Some(stem));
        }
        let values: Option<Vec<_>> =
            self.choices(state, stem)?.iter().map(|choices| choices.draw_with_ends(random)).collect();
        values.map_or(Ok(None), |values| self.input(state, stem, &values))
    }

    fn state_name(&self, state: StateId) -> String {
        let program = &self.spec.program;
        let place = |location: u32| &*program.outline.places[program.locations[location as usize].place.index()].name;
        let (location, values) = match self.has_data.then(|| self.states.get(state)) {
            Some(state) => (state.location, &*state.values.0),
            None => (state.index() as u32, &[][..]),
        };
        let mut name = if program.outline.has_clients {
            let seat_name = |seat: &Seat| {
                let owed: String =
                    seat.inbox.iter().map(|letter| format!(" {}", self.spec.actions[letter.action].name)).collect();
                let own = self.assignments(program.frame.shared() + 1, &seat.own.0);
                format!("{}{own}{}{owed}", place(seat.location), if owed.is_empty() { "" } else { " owed" })
            };
            let seats: Vec<_> =
                self.clients().filter_map(|client| self.seat_of(state, client)).map(seat_name).collect();
            let named = || {
                program.outline.connections.iter().zip(&seats).map(|(client, seat)| format!("{}: {seat}", client.name))
            };
            if seats.iter().all(|seat| *seat == seats[0]) {
                seats[0].clone()
            } else {
                format!("[{}]", named().collect::<Vec<_>>().join(", "))
            }
        } else {
            place(location).to_owned()
        };
        name += &self.assignments(0, &values[..values.len().min(program.frame.shared())]);
        if let Some((_, rule)) =
            (location != RESTING && program.is_busy(location)).then(|| program.rules_at(location).next()).flatten()
        {
            let arguments: String = values
                .iter()
                .skip(program.frame.names.len())
                .map(|value| format!(" {}", self.spec.secrets.value(value)))
                .collect();
            let client = if self.has_data { self.states.get(state).actor } else { 0 };
            let reply = rule.label.index().map_or(rule.label, |action| self.labels.stem_for(action, client));
            name += &format!(" before {} of line {}{arguments}", self.labels.name(reply), rule.line);
        }
        name
    }

    fn line(&self, rule: RuleId) -> Option<u32> {
        self.spec.program.rules.get(rule.index()).map(|rule| rule.line)
    }

    fn has_hidden_steps(&self) -> bool {
        self.has_hidden_steps
    }

    fn prefetch(&self, states: &[StateId]) {
        let program = &self.spec.program;
        let spans: SmallVec<[_; 64]> =
            states.iter().filter(|_| !self.has_data).map(|state| program.locations[state.index()]).collect();
        let ends = spans.iter().flat_map(|span| [span.first, span.end.saturating_sub(1)]);
        std::hint::black_box(
            ends.filter_map(|index| program.rules.get(index as usize)).fold(0, |all, rule| all ^ rule.to),
        );
    }

    fn has_data(&self) -> bool {
        self.has_data
    }

    /// A state before a reply has none: what is new about it shows only after the updates.
    fn features(&self, state: StateId, out: &mut Vec<u64>) {
        let Some(State { location, values, .. }) = self.has_data.then(|| self.states.get(state)) else { return };
        if *location == RESTING || !self.spec.program.is_busy(*location) {
            for (slot, value) in values.0.iter().enumerate() {
                states::features(u64::from(*location) << 32 | slot as u64, value, out);
            }
        }
    }

    fn pin(&mut self) {
        self.states.pin();
        self.labels.pin();
    }

    fn ballast(&self) -> usize {
        self.states.ballast
            + self.labels.ballast
            + OVERHEAD * (self.fired.len() + self.listings.len() + self.infos.len()) / 2
    }

    fn forget(&mut self, states: &mut [StateId], labels: &mut [LabelId]) {
        if self.has_data {
            self.states.forget(states);
        }
        self.labels.forget(labels);
        self.infos.clear();
        self.fired.clear();
        self.listings.clear();
    }
}
