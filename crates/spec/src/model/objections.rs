//! Why a label that a state has transitions for is not taken there.

use joust_core::{LabelId, Objection, StateId, Value, cut};

use super::{SpecModel, rules};
use crate::expr::{
    Expr,
    tree::{Comparison, Op, Tree},
};

/// The most differences between two values that are told, and the characters of a value in one.
const DIFFERENCES: usize = 5;
const SHOWN: usize = 400;

/// Appends where two values differ, down to the field.
fn differences(path: &str, expected: Option<&Value>, observed: Option<&Value>, out: &mut Vec<String>) {
    let shown = |value: Option<&Value>| value.map_or("nothing".to_owned(), |value| cut(&value.to_string(), SHOWN));
    match (expected, observed) {
        _ if expected == observed || out.len() >= DIFFERENCES => {}
        (Some(Value::Map(a)), Some(Value::Map(b))) => {
            for key in a.keys().chain(b.keys().filter(|key| !a.contains_key(key))) {
                let step = key
                    .as_str()
                    .filter(|key| crate::expr::tree::is_identifier(key))
                    .map_or(format!("[{key}]"), |key| format!(".{key}"));
                differences(&format!("{path}{step}"), a.get(key), b.get(key), out);
            }
        }
        (Some(Value::List(a)), Some(Value::List(b))) => {
            (0..a.len().max(b.len()))
                .for_each(|index| differences(&format!("{path}[{index}]"), a.get(index), b.get(index), out));
        }
        _ => out.push(format!("{path}: expected {}, observed {}", shown(expected), shown(observed))),
    }
}

impl SpecModel {
    pub(super) fn objections_to(&self, state: StateId, label: LabelId) -> Option<Vec<Objection>> {
        let (label, secrets) = (self.labels.get(label)?, &self.spec.secrets);
        let (action, view) = (&self.spec.actions[label.action], self.view(state, label.client)?);
        let arguments = label.arguments.0.get(..action.params.len())?;
        let (values, first) = ([&view.values, arguments].concat(), view.values.len());
        let compare = |name: &str, expected: &Value, observed: &Value, out: &mut Vec<String>| {
            differences(name, Some(&secrets.value(expected)), Some(&secrets.value(observed)), out);
        };
        let mut found = Vec::new();
        if let Some(letter) = self
            .seat_of(state, label.client)
            .and_then(|seat| seat.inbox.first())
            .filter(|letter| letter.action == label.action)
        {
            let mut details = Vec::new();
            for ((param, expected), observed) in action.params.iter().zip(&*letter.arguments).zip(arguments) {
                if let Some(expected) =
                    expected.as_ref().filter(|expected| !rules::agrees(&param.domain, expected, observed))
                {
                    compare(&param.name, expected, observed, &mut details);
                }
            }
            let line = self.spec.program.rules[letter.rule].line;
            found.push(Objection {
                line,
                condition: "it is the oldest message that the client is owed".to_owned(),
                details,
                variables: Vec::new(),
            });
        }
        for (_, rule) in
            self.spec.program.rules_at(view.location).filter(|(_, rule)| rule.label.index() == Some(label.action))
        {
            let data = rule.data();
            let mut object = |expr: &Expr, condition: String, details: Vec<String>| {
                let read = expr.slots.iter().filter(|slot| {
                    self.spec.program.frame.is_variable(slot.index) && slot.index < self.spec.program.frame.names.len()
                });
                let variables =
                    read.map(|slot| format!("{} = {}", slot.name, secrets.value(&values[slot.index]))).collect();
                found.push(Objection { line: expr.line, condition, details, variables });
            };
            if let Some(guard) = data.before.iter().find(|guard| guard.holds(&values) == Ok(false)) {
                object(guard, guard.tree.to_string(), Vec::new());
                continue;
            }
            for equal in &data.equal {
                let (param, observed, mut details) =
                    (&action.params[equal.argument], &arguments[equal.argument], Vec::new());
                if let Some(expected) =
                    equal.value.eval(&values).ok().filter(|expected| !rules::agrees(&param.domain, expected, observed))
                {
                    compare(&param.name, &expected, observed, &mut details);
                    object(&equal.value, format!("{} == {}", param.name, equal.value.tree), details);
                }
            }
            for guard in data.after.iter().filter(|guard| guard.holds(&values) == Ok(false)) {
                let mut details = Vec::new();
                let is_observed = |tree: &Tree| {
                    tree.op != Op::Index
                        && tree.slots().iter().any(|slot| slot.index >= first)
                        && tree.slots().iter().all(|slot| slot.index >= first)
                };
                let is_field =
                    |tree: &Tree| !tree.slots().is_empty() && tree.slots().iter().all(|slot| slot.index >= first);
                let sides = match (&guard.tree.op, &guard.tree.parts[..]) {
                    (Op::Compare(Comparison::Equal), [a, b]) if is_observed(a) || (is_field(a) && !is_field(b)) => {
                        Some((a, b))
                    }
                    (Op::Compare(Comparison::Equal), [a, b]) if is_field(b) => Some((b, a)),
                    _ => None,
                };
                match sides.and_then(|(seen, wanted)| {
                    Some((seen, Expr::try_part(wanted, &values)?, Expr::try_part(seen, &values)?))
                }) {
                    Some((seen, expected, observed)) => compare(&seen.to_string(), &expected, &observed, &mut details),
                    None => {
                        let given = guard.slots.iter().filter(|slot| slot.index >= self.spec.program.frame.names.len());
                        details.extend(given.map(|slot| {
                            format!("{} is {}", slot.name, cut(&secrets.value(&values[slot.index]).to_string(), SHOWN))
                        }));
                    }
                }
                object(guard, guard.tree.to_string(), details);
            }
        }
        Some(found)
    }
}
