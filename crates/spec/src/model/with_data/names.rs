//! States, and the changes between them, as people read them.

use joust_core::{LabelId, Move, RuleId, StateId};
use joust_model::{Explainer, Labels, Objection, Value, api::Breach};

use super::{
    DataModel,
    states::{Client, RESTING, State},
};
use crate::model::rules;

impl Explainer for DataModel {
    fn state_name(&self, state: StateId) -> String {
        let program = &self.spec.program;
        let place = |location: u32| &*program.outline.places[program.locations[location as usize].place.index()].name;
        let State { location, values, actor, .. } = self.states.get(state);
        let location = *location;
        let values = &*values.0;
        let mut name = if program.outline.has_clients {
            let client_name = |member: &Client| {
                let owed: String =
                    member.inbox.iter().map(|notice| format!(" {}", self.spec.actions[notice.action].name)).collect();
                let own = self.assignments(program.frame.shared() + 1, &member.own.0);
                format!("{}{own}{}{owed}", place(member.location), if owed.is_empty() { "" } else { " owed" })
            };
            let seats: Vec<_> =
                self.clients().filter_map(|client| self.client(state, client)).map(client_name).collect();
            let named = || {
                program
                    .outline
                    .connections
                    .iter()
                    .zip(&seats)
                    .map(|(client, member)| format!("{}: {member}", client.name))
            };
            if seats.iter().all(|member| *member == seats[0]) {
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
            let reply = rule.label.index().map_or(rule.label, |action| self.labels.stem_for(action, *actor));
            name += &format!(" before {} of line {}{arguments}", self.labels.name(reply), rule.line);
        }
        name
    }

    fn line(&self, rule: RuleId) -> Option<u32> {
        self.spec.program.rules.get(rule.index()).map(|rule| rule.line)
    }

    fn change(&self, before: StateId, after: StateId) -> Option<String> {
        Some(self.described_change(before, after))
    }

    fn objections(&self, state: StateId, label: LabelId) -> Vec<Objection> {
        self.objections_to(state, label).unwrap_or_default()
    }

    fn breach(&self, state: StateId, response: LabelId) -> Option<Breach> {
        self.breach_by(state, response)
    }

    fn objections_to_reply(&self, state: StateId, input: LabelId, reply: LabelId) -> Vec<Objection> {
        self.objections_to_branch(state, input, reply).unwrap_or_default()
    }

    fn unguessed_replies(&self, state: StateId, listed: &[Move]) -> Vec<Move> {
        let program = &self.spec.program;
        let actor = self.states.get(state).actor;
        let Some(view) = self.view(state, actor).filter(|view| program.is_busy(view.location)) else {
            return Vec::new();
        };
        let mut replies = Vec::new();
        for (id, rule) in program.rules_at(view.location) {
            let is_listed = listed.iter().any(|step| step.rule == RuleId::new(id));
            if let Some(action) = rule.label.index()
                && !is_listed
                && !rule.data().after.is_empty()
                && rules::all_hold(&rule.data().before, &view.values) != Ok(false)
            {
                replies.push(Move { guessed: true, ..rule.as_move(id, self.labels.stem_for(action, actor), state) });
            }
        }
        replies
    }

    fn mismatch(&self, output: LabelId, message: &[u8]) -> Option<String> {
        self.labels.mismatch(output, message)
    }

    fn pattern(&self, output: LabelId) -> Option<String> {
        self.labels.pattern(output)
    }
}

impl DataModel {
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

    /// `a=1, b["k"]=2, no c["k"]`, and the clients that have moved.
    fn described_change(&self, before: StateId, after: StateId) -> String {
        let program = &self.spec.program;
        let mut parts = Vec::new();
        let shared = program.frame.shared();
        let [old, new] = [before, after].map(|state| &self.states.get(state).values.0);
        self.changed_slots(0, &old[..shared], &new[..shared], "", &mut parts);
        for client in self.clients() {
            let name = &program.outline.connections[client].name;
            let whose = if program.outline.has_clients { format!("{name}: ") } else { String::new() };
            let place = |state| self.location_of(state, client).map(|at| program.locations[at as usize].place);
            if let Some(moved) = place(after).filter(|&now| place(before) != Some(now)) {
                parts.insert(0, format!("{whose}{}", program.outline.places[moved.index()].name));
            }
            if let Some((old, new)) = self.client(before, client).zip(self.client(after, client)) {
                self.changed_slots(shared + 1, &old.own.0, &new.own.0, &whose, &mut parts);
            }
        }
        parts.join(", ")
    }

    fn changed_slots(&self, first: usize, old: &[Value], new: &[Value], whose: &str, out: &mut Vec<String>) {
        let shown = |value: &Value| self.spec.secrets.value(value);
        for (name, pair) in self.spec.program.frame.names[first..].iter().zip(old.iter().zip(new)) {
            match pair {
                (old, new) if old == new => {}
                (Value::Map(old), Value::Map(new)) => {
                    let set = new.iter().filter(|(key, value)| old.get(key) != Some(value));
                    out.extend(set.map(|(key, value)| format!("{whose}{name}[{}]={}", shown(key), shown(value))));
                    out.extend(
                        old.keys()
                            .filter(|key| !new.contains_key(key))
                            .map(|key| format!("{whose}no {name}[{}]", shown(key))),
                    );
                }
                (Value::List(old), Value::List(new)) if !old.is_empty() && new.starts_with(old) => {
                    out.push(format!("{whose}{name}+={}", shown(&Value::list(new[old.len()..].iter().cloned()))));
                }
                (_, new) => out.push(format!("{whose}{name}={}", shown(new))),
            }
        }
    }
}
