//! States, and the changes between them, as people read them.

use joust_core::{StateId, Value};

use super::SpecModel;

impl SpecModel {
    /// `a=1, b["k"]=2, no c["k"]`, and the clients that have moved.
    pub(super) fn described_change(&self, before: StateId, after: StateId) -> String {
        let (program, mut parts) = (&self.spec.program, Vec::new());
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
            if let Some((old, new)) = self.seat_of(before, client).zip(self.seat_of(after, client)) {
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
