//! The moves that one concrete label, or one timer, gives in a state with data.

use std::sync::Arc;

use joust_core::{LabelId, ModelError, Move, RuleId, StateId};
use joust_model::{Timer, Value};
use smallvec::SmallVec;

use super::{
    DataModel,
    states::{Client, Clients, Notice, RESTING, State},
};
use crate::{
    model::{
        arguments::{self, Breadth},
        rules,
        values::Values,
        view::View,
    },
    program::{Action, Rule, Tell},
};

/// The most bytes of states that a model holds.
const MAX_STATES: usize = 2 << 30;

type Enabled = SmallVec<[usize; 2]>;

impl DataModel {
    pub(super) fn fire(&mut self, state: StateId, label: LabelId, out: &mut Vec<Move>) -> Result<(), ModelError> {
        if let Some(known) = self.fired.get(&(state, label)) {
            out.extend(known);
            return Ok(());
        }
        let start = out.len();
        if let Some(client) = self.labels.get(label).map(|label| label.client) {
            self.fire_for(state, client, label, out)?;
            self.deliver(state, label, out);
        } else if label == LabelId::DELTA && self.states.get(state).location == RESTING {
            self.fall_silent(state, out)?;
        } else {
            for client in self.clients() {
                self.fire_for(state, client, label, out)?;
            }
            if label == LabelId::TAU && self.breadth == Breadth::Exhaustive {
                self.running(state).iter().try_for_each(|timer| self.fire_timer(state, timer, out))?;
            }
        }
        if self.states.cached_bytes > MAX_STATES {
            return Err(ModelError::Limit { what: "bytes of states with data", limit: MAX_STATES });
        }
        self.fired.insert((state, label), out[start..].into());
        Ok(())
    }

    /// Those of the rules whose guards hold, or else those with `else`.
    pub(super) fn enabled_rules(
        &self,
        location: u32,
        fits: impl Fn(&Rule) -> bool,
        action: Option<&Action>,
        values: &[Value],
    ) -> Result<Enabled, ModelError> {
        let mut enabled = Enabled::new();
        for otherwise in [false, true] {
            for (id, rule) in self
                .spec
                .program
                .rules_at(location)
                .filter(|(_, rule)| fits(rule) && rule.data().otherwise == otherwise)
            {
                if rules::is_enabled(rule.data(), action, values)? {
                    enabled.push(id);
                }
            }
            if !enabled.is_empty() {
                break;
            }
        }
        Ok(enabled)
    }

    pub(super) fn fire_for(
        &mut self,
        state: StateId,
        client: usize,
        label: LabelId,
        out: &mut Vec<Move>,
    ) -> Result<(), ModelError> {
        let entry = self.labels.get(label);
        let program = &self.spec.program;
        let stem = entry.map_or(label, |entry| LabelId::new(entry.action, label.is_input()));
        let fits = |rule: &Rule| rule.label == stem && rule.data().timeout.is_none();
        if !self
            .location_of(state, client)
            .is_some_and(|location| program.rules_at(location).any(|(_, rule)| fits(rule)))
        {
            return Ok(());
        }
        if label == LabelId::TAU {
            return self.fire_hidden(state, client, out);
        }
        let action = entry.map(|entry| &self.spec.actions[entry.action]);
        let arguments = entry.map_or(&[][..], |entry| &entry.arguments.0);
        let Some(view) = self
            .view(state, client)
            .filter(|view| action.is_none_or(|action| action.arity() == arguments.len() && view.can_send(action)))
        else {
            return Ok(());
        };
        let values: Arc<[Value]> = match &arguments[..action.map_or(0, |action| action.params.len())] {
            [] => view.values.clone(),
            declared => view.values.iter().chain(declared).cloned().collect(),
        };
        let input = action.filter(|action| action.is_input());
        // A guard need not be defined for arguments that the state does not offer.
        let may_be_sent = input.map_or(Ok(true), |action| rules::can_be_sent(action, arguments, &values));
        if may_be_sent == Ok(false) {
            return Ok(());
        }
        for id in self.enabled_rules(view.location, fits, action, &values)? {
            may_be_sent.clone()?;
            self.apply(state, &view, id, label, &values, out)?;
        }
        Ok(())
    }

    /// A hidden step has a move for each of its arguments that meets its guard.
    fn fire_hidden(&mut self, state: StateId, client: usize, out: &mut Vec<Move>) -> Result<(), ModelError> {
        let Some(view) = self.view(state, client) else { return Ok(()) };
        let program = self.spec.program.clone();
        let start = out.len();
        for otherwise in [false, true] {
            for (id, rule) in program.rules_at(view.location) {
                let data = rule.data();
                if rule.label != LabelId::TAU || data.timeout.is_some() || data.otherwise != otherwise {
                    continue;
                }
                for values in arguments::of_hidden_step(&data.hidden, &view.values)? {
                    if rules::is_enabled(data, None, &values)? {
                        self.apply(state, &view, id, LabelId::TAU, &values, out)?;
                    }
                }
            }
            if out.len() > start {
                break;
            }
        }
        Ok(())
    }

    /// Adds the moves of a rule whose guard holds. There are several where any one of a group is told.
    pub(super) fn apply(
        &mut self,
        state: StateId,
        view: &View,
        id: usize,
        label: LabelId,
        values: &Arc<[Value]>,
        out: &mut Vec<Move>,
    ) -> Result<(), ModelError> {
        let program = self.spec.program.clone();
        let rule = &program.rules[id];
        let data = program.rules[id].data();
        let kept = if !program.is_busy(rule.to) {
            program.frame.names.len()
        } else if data.drops_arguments {
            view.values.len()
        } else {
            values.len()
        };
        let group = data
            .tells
            .iter()
            .find(|tell| tell.is_for_one)
            .map(|tell| self.receivers(state, tell, values))
            .transpose()?;
        let group: SmallVec<[_; 1]> = group
            .filter(|group| !group.is_empty())
            .map_or(smallvec::smallvec![None], |group| group.into_iter().map(Some).collect());
        for receiver in group {
            let mut next = if kept == values.len() { values.clone() } else { values[..kept].into() };
            if data.operation.is_some_and(|index| self.judge_response(index, values, Arc::make_mut(&mut next)).is_err())
            {
                continue;
            }
            let started = match data.tells.first() {
                _ if data.updates.is_empty() => Vec::new(),
                Some(tell) => {
                    rules::update(data, &self.with_receiver(tell, values, receiver), Arc::make_mut(&mut next))?
                }
                None => rules::update(data, values, Arc::make_mut(&mut next))?,
            };
            let mut notices = Vec::new();
            for tell in &data.tells {
                for client in
                    if tell.is_for_one { Vec::from_iter(receiver) } else { self.receivers(state, tell, values)? }
                {
                    let values = self.with_receiver(tell, values, Some(client));
                    let arguments = tell
                        .arguments
                        .iter()
                        .map(|argument| argument.as_ref().map(|value| value.eval(&values)).transpose());
                    notices.push((
                        client,
                        Notice {
                            action: tell.action,
                            arguments: arguments.collect::<Result<_, _>>()?,
                            rule: id,
                            then: tell.then,
                        },
                    ));
                }
            }
            let to = State { started, ..self.successor(state, view.client, rule, next, notices) };
            out.push(rule.as_move(id, label, self.states.intern(to)));
        }
        Ok(())
    }

    fn with_receiver(&self, tell: &Tell, values: &[Value], receiver: Option<usize>) -> Vec<Value> {
        [&values[..tell.receiver], &[receiver.map_or(Value::Null, |client| self.names[client].clone())]].concat()
    }

    /// The clients of the group that are connected.
    fn receivers(&self, state: StateId, tell: &Tell, values: &[Value]) -> Result<Vec<usize>, ModelError> {
        let names = match tell.group.eval(values)? {
            Value::List(names) => names.to_vec(),
            Value::Map(entries) => entries.keys().cloned().collect(),
            name => vec![name],
        };
        let client = |name: &Value| {
            self.names
                .iter()
                .position(|known| known == name)
                .ok_or_else(|| tell.group.error(format!("{name} is not a client")))
        };
        let mut clients: Vec<_> = names.iter().map(client).collect::<Result<_, _>>()?;
        clients.retain(|&client| self.client(state, client).is_some_and(|member| member.is_open));
        Ok(clients)
    }

    /// The state after a rule, given the frame after it and the notices that it sends.
    pub(super) fn successor(
        &self,
        state: StateId,
        client: usize,
        rule: &Rule,
        mut frame: Arc<[Value]>,
        notices: Vec<(usize, Notice)>,
    ) -> State {
        let program = &self.spec.program;
        let started = Vec::new();
        let Some(before) = &self.states.get(state).clients else {
            return State { location: rule.to, values: Values(frame), clients: None, actor: 0, started };
        };
        let action = rule.label.index().map(|action| &self.spec.actions[action]);
        let input = action.and_then(Action::input);
        let is_busy = program.is_busy(rule.to);
        let mut member = before[client].clone();
        if !is_busy {
            member.location = rule.to;
            member.own = Values(frame[program.frame.shared() + 1..].into());
            frame = frame[..program.frame.shared()].into();
        }
        let ends = action.is_some_and(Action::is_hang_up) || input.is_some_and(|input| input.effect.closes());
        if ends || input.is_some_and(|input| input.effect.opens()) {
            member.is_open = !ends;
            member.inbox.clear();
        }
        let mut clients = before.clone();
        if input.is_some_and(|input| input.effect.crash().is_some()) {
            clients = Clients::new(self.clients().map(|client| self.first_client(client)));
            if !is_busy && program.outline.transitions[rule.transition.index()].to.is_some() {
                clients.replace(client, Client { location: rule.to, ..self.first_client(client) });
            }
        } else {
            clients.replace(client, member);
            for (receiver, notice) in notices {
                let mut told = clients[receiver].clone();
                told.inbox.extend(told.is_open.then_some(notice));
                clients.replace(receiver, told);
            }
        }
        let (location, actor) = if is_busy { (rule.to, client) } else { (RESTING, 0) };
        State { location, values: Values(frame), clients: Some(clients), actor, started }
    }

    /// The move, if the label is the oldest message that its client is owed.
    pub(super) fn deliver(&mut self, state: StateId, id: LabelId, out: &mut Vec<Move>) {
        let (Some(label), before @ State { location: RESTING, clients: Some(clients), .. }) =
            (self.labels.get(id), self.states.get(state))
        else {
            return;
        };
        let Some(notice) = clients[label.client].inbox.first().filter(|notice| notice.action == label.action) else {
            return;
        };
        let action = &self.spec.actions[label.action];
        let mut arguments = action.params.iter().zip(&*notice.arguments).zip(&*label.arguments.0);
        if !arguments.all(|((param, expected), argument)| {
            expected.as_ref().is_none_or(|expected| rules::agrees(&param.domain, expected, argument))
        }) {
            return;
        }
        let mut member = clients[label.client].clone();
        member.inbox.remove(0);
        member.location = notice.then.unwrap_or(member.location);
        if action.is_hang_up() {
            member.is_open = false;
            member.inbox.clear();
        }
        let rule = RuleId::new(notice.rule);
        let mut clients = clients.clone();
        clients.replace(label.client, member);
        let to = State { clients: Some(clients), started: Vec::new(), ..before.clone() };
        out.push(Move { rule, ..Move::implicit(id, self.states.intern(to)) });
    }

    /// Silence is of all clients at once: each takes its written δ, and none may owe anything else.
    fn fall_silent(&mut self, state: StateId, out: &mut Vec<Move>) -> Result<(), ModelError> {
        if !self.spec.program.outline.has_deltas {
            return Ok(());
        }
        let mut moves = vec![Move::implicit(LabelId::DELTA, state)];
        for client in self.clients() {
            for before in std::mem::take(&mut moves) {
                let count = moves.len();
                self.fire_for(before.to, client, LabelId::DELTA, &mut moves)?;
                let info = self.info_of(before.to, client)?;
                if info.delivers != 0 {
                    return Ok(());
                } else if moves.len() == count && !info.owes {
                    moves.push(before);
                }
            }
        }
        out.extend(moves.into_iter().filter(|step| step.rule != RuleId::IMPLICIT));
        Ok(())
    }

    pub(super) fn running(&self, state: StateId) -> Vec<Timer> {
        let mut timers = Vec::new();
        for timer in &self.spec.program.frame.timers {
            let State { values, started, .. } = self.states.get(state);
            let entries: Vec<_> = match &values.0[timer.slot] {
                Value::Map(entries) => entries.iter().map(|(key, value)| (Some(key), value)).collect(),
                value => vec![(None, value)],
            };
            timers.extend(entries.into_iter().filter_map(|(key, value)| {
                let id = rules::timer_id(timer.slot, key);
                Some(Timer {
                    id,
                    name: timer.name.clone(),
                    variable: timer.slot,
                    key: key.cloned(),
                    duration: rules::duration_of(value)?,
                    is_fresh: started.contains(&id),
                })
            }));
        }
        timers
    }

    /// A timer that no transition takes just ends. None fires between an input and its replies.
    pub(super) fn fire_timer(&mut self, state: StateId, timer: &Timer, out: &mut Vec<Move>) -> Result<(), ModelError> {
        let mut ended = State { started: Vec::new(), ..self.states.get(state).clone() };
        if ended.location != RESTING && self.spec.program.is_busy(ended.location) {
            return Ok(());
        }
        let mut values = ended.values.0.to_vec();
        _ = rules::assign(&mut values[timer.variable], timer.key.as_slice(), Value::Null);
        ended.values = Values(Arc::from(values));
        let ended = self.states.intern(ended);
        let start = out.len();
        for client in self.clients() {
            let Some(view) = self.view(ended, client) else { continue };
            let is_named = timer.key.as_ref() == self.names.get(client);
            let fits = |rule: &Rule| {
                rule.data().timeout.is_some_and(|own| own.slot == timer.variable && (is_named || !own.is_own))
            };
            let values: Arc<[Value]> = view.values.iter().chain(&timer.key).cloned().collect();
            for id in self.enabled_rules(view.location, fits, None, &values)? {
                self.apply(ended, &view, id, LabelId::TAU, &values, out)?;
            }
        }
        if out.len() == start {
            out.push(Move::implicit(LabelId::TAU, ended));
        }
        Ok(())
    }
}
