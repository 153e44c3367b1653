//! A state taken apart into its cells, and put together again.

use std::sync::Arc;

use joust_core::{ConnectionId, LabelId, StateId, TransitionId};
use joust_model::{Cell, Cells, Commutes, Content, Footprint, Labels, Timer, Value};

use super::{
    DataModel,
    states::{Client, RESTING, State},
};
use crate::{
    data::domain::Domain,
    model::{footprints::Footprints, rules, values::Values},
    program::Rule,
};

/// A client as the value of its cell.
fn packed(client: &Client) -> Value {
    let head = [Value::Int(client.location.into()), Value::Bool(client.is_open)];
    Value::list(head.into_iter().chain(client.own.0.iter().cloned()))
}

fn unpacked(value: &Value) -> Option<Client> {
    let Value::List(items) = value else { return None };
    let [Value::Int(location), Value::Bool(is_open), own @ ..] = &items[..] else { return None };
    Some(Client { location: *location as u32, is_open: *is_open, own: Values(own.into()), inbox: Vec::new() })
}

fn get_in(values: &[Value], cell: &Cell) -> Option<Value> {
    match cell {
        Cell::Variable(slot) => Some(values[*slot].clone()),
        Cell::Entry(slot, key) => match &values[*slot] {
            Value::Map(entries) => entries.get(key).cloned(),
            _ => None,
        },
        Cell::Client(_) => None,
    }
}

/// Sets the variables and the entries among the cells.
fn set_in(values: &mut [Value], contents: &[Content]) {
    for (cell, value) in contents {
        match (cell, value) {
            (Cell::Variable(slot), Some(value)) => values[*slot] = value.clone(),
            (Cell::Entry(slot, key), value) => {
                let Value::Map(entries) = &mut values[*slot] else { continue };
                match (entries.get(key), value) {
                    (Some(old), Some(new)) if old.is_same(new) => {}
                    (_, Some(new)) => Arc::make_mut(entries).insert(key.clone(), new.clone()),
                    (Some(_), None) => Arc::make_mut(entries).remove(key),
                    (None, None) => {}
                }
            }
            _ => {}
        }
    }
}

impl DataModel {
    fn footprints(&self) -> &Footprints {
        self.footprints.get_or_init(|| Footprints::of(&self.spec))
    }

    /// The rule for a label that holds, if there is exactly one. `values` ends in the label's arguments.
    fn only_rule(&self, location: u32, label: LabelId, values: &[Value]) -> Option<&Rule> {
        let action = self.labels.get(label)?.action;
        let fits = |rule: &Rule| rule.label.index() == Some(action);
        match self.enabled_rules(location, fits, Some(&self.spec.actions[action]), values).ok()?[..] {
            [only] => Some(&self.spec.program.rules[only]),
            _ => None,
        }
    }
}

impl Cells for DataModel {
    fn is_divisible(&self, state: StateId) -> bool {
        let footprints = self.footprints();
        let state = self.states.get(state);
        let is_quiet = |location: u32| footprints.is_talkative.get(location as usize) == Some(&false);
        let are_clients_quiet = match &state.clients {
            Some(clients) => {
                state.location == RESTING && clients.iter().all(|own| is_quiet(own.location) && own.inbox.is_empty())
            }
            None => is_quiet(state.location),
        };
        let mut variables = state.values.0.iter().zip(&footprints.has_entries);
        are_clients_quiet && variables.all(|(value, &has_entries)| !has_entries || matches!(value, Value::Map(_)))
    }

    fn input_footprint(&self, input: LabelId) -> Option<Footprint> {
        let label = self.labels.get(input)?;
        let declared = label.arguments.0.get(..self.spec.actions[label.action].params.len())?;
        self.footprints().of_input(label.action, label.client, declared)
    }

    fn timer_footprint(&self, timer: &Timer) -> Option<Footprint> {
        self.footprints().of_timer(timer.variable, timer.key.as_ref())
    }

    fn is_blind(&self, input: LabelId) -> bool {
        self.labels.get(input).is_some_and(|label| self.footprints().is_blind(label.action))
    }

    fn replies(&self, input: LabelId) -> Option<usize> {
        self.footprints().replies(self.labels.get(input)?.action)
    }

    fn has_fixed_inputs(&self) -> bool {
        self.spec.actions.iter().all(|action| {
            action.computed().is_empty() && action.params.iter().all(|param| !matches!(param.domain, Domain::From(_)))
        })
    }

    fn get(&self, state: StateId, cell: &Cell) -> Option<Value> {
        let state = self.states.get(state);
        match (cell, &state.clients) {
            (Cell::Client(client), Some(clients)) => Some(packed(&clients[client.index()])),
            (Cell::Client(_), None) => Some(Value::Int(state.location.into())),
            _ => get_in(&state.values.0, cell),
        }
    }

    fn set(&mut self, state: StateId, contents: &[Content]) -> StateId {
        if contents.is_empty() {
            return state;
        }
        let mut state = State { started: Vec::new(), ..self.states.get(state).clone() };
        set_in(Arc::make_mut(&mut state.values.0), contents);
        for (cell, value) in contents {
            let (Cell::Client(client), Some(value)) = (cell, value) else { continue };
            match (&mut state.clients, unpacked(value), value) {
                (Some(clients), Some(new), _) => clients.replace(client.index(), new),
                (None, _, Value::Int(location)) => state.location = *location as u32,
                _ => {}
            }
        }
        self.states.intern(state)
    }

    fn blank(&mut self, state: StateId) -> StateId {
        let mut state = State { started: Vec::new(), ..self.states.get(state).clone() };
        let values = Arc::make_mut(&mut state.values.0);
        for (value, _) in values.iter_mut().zip(&self.footprints().has_entries).filter(|slot| *slot.1) {
            *value = Value::map([]);
        }
        for timer in &self.spec.program.frame.timers {
            values[timer.slot] = self.spec.initial_values[timer.slot].clone();
        }
        self.states.intern(state)
    }

    fn with_open_request(&mut self, state: StateId, busy: StateId) -> StateId {
        let shared = self.spec.program.frame.shared();
        let state = self.states.get(state);
        let busy = self.states.get(busy);
        let values = Values(state.values.0[..shared].iter().chain(&busy.values.0[shared..]).cloned().collect());
        self.states.intern(State { values, clients: state.clients.clone(), ..busy.clone() })
    }

    fn differences(&self, one: StateId, other: StateId, out: &mut Vec<Cell>) {
        let one = self.states.get(one);
        let other = self.states.get(other);
        for (slot, pair) in one.values.0.iter().zip(&*other.values.0).enumerate() {
            match pair {
                (Value::Map(a), Value::Map(b)) if self.footprints().has_entries[slot] => {
                    out.extend(a.differences(b).map(|key| Cell::Entry(slot, key.clone())));
                }
                (a, b) if !a.is_same(b) => out.push(Cell::Variable(slot)),
                _ => {}
            }
        }
        let differs = |&client: &usize| match one.clients.as_ref().zip(other.clients.as_ref()) {
            Some((a, b)) => a[client] != b[client],
            None => one.location != other.location,
        };
        out.extend(self.clients().filter(differs).map(|client| Cell::Client(ConnectionId::new(client))));
    }

    fn exchange(
        &self,
        blank: StateId,
        contents: &mut [Content],
        input: LabelId,
        reply: &[LabelId],
    ) -> Option<TransitionId> {
        let label = self.labels.get(input).filter(|label| self.footprints().is_plain(label.action))?;
        let action = &self.spec.actions[label.action];
        let blank = self.states.get(blank);
        let mut location = blank.location;
        let mut values = Vec::with_capacity(self.spec.program.frame.names.len() + 8);
        values.extend_from_slice(&blank.values.0);
        set_in(&mut values, contents);
        let own = contents.iter().find(|content| matches!(content.0, Cell::Client(_))).and_then(|own| own.1.as_ref());
        if let Some(clients) = &blank.clients {
            let unpacked = own.and_then(unpacked);
            let client = Some(unpacked.as_ref().unwrap_or(&clients[label.client])).filter(|client| client.is_open)?;
            location = client.location;
            values.push(self.names[label.client].clone());
            values.extend_from_slice(&client.own.0);
        } else if let Some(Value::Int(own)) = own {
            location = *own as u32;
        }
        values.extend_from_slice(label.arguments.0.get(..action.params.len())?);
        if rules::can_be_sent(action, &label.arguments.0, &values) != Ok(true) {
            return None;
        }
        let request = self.only_rule(location, input, &values)?;

        let [output] = *reply else { return None };
        let label = self.labels.get(output)?;
        if self.labels.connection(output) != self.labels.connection(input) {
            return None;
        }
        values.extend_from_slice(&label.arguments.0);
        let answer = self.only_rule(request.to, output, &values)?;
        let data = answer.data();
        if request.completes || !answer.completes || data.least_delay.is_some() {
            return None;
        }
        if !data.updates.is_empty() {
            let mut frame = values[..self.spec.program.frame.shared()].to_vec();
            rules::update(data, &values, &mut frame).ok()?;
            for (cell, value) in contents.iter_mut().filter(|content| !matches!(content.0, Cell::Client(_))) {
                *value = get_in(&frame, cell);
            }
        }
        Some(answer.transition)
    }

    fn delivery(&self, state: StateId, via: ConnectionId, outputs: &[LabelId]) -> Commutes {
        let footprints = self.footprints();
        let has_timers = self.spec.program.outline.has_timers;
        let Some(client) = self.client(state, via.index()) else { return Commutes::WithNothing };
        let Some(notice) = client.inbox.first() else { return Commutes::WithNothing };
        let is_only_told =
            |&output: &LabelId| self.labels.get(output).is_some_and(|own| !footprints.is_written[own.action]);
        // A hidden step starts its timers when the step before it was taken, so there the order counts.
        if self.spec.actions[notice.action].is_hang_up() || (has_timers && self.has_hidden_steps) {
            Commutes::WithNothing
        } else if notice.then.is_none() && outputs.iter().all(is_only_told) {
            Commutes::WithMessages
        } else if !has_timers && !footprints.is_talkative[client.location as usize] {
            Commutes::WithOthers
        } else {
            Commutes::WithNothing
        }
    }
}
