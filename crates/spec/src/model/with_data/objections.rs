//! Why a label that a state has transitions for is not taken there.

use joust_core::{LabelId, StateId};
use joust_model::{Objection, Value, cut};

use super::DataModel;
use crate::expr::{
    Expr, Slot,
    tree::{Comparison, Op, Tree},
};
use crate::model::rules;
use crate::program::Rule;

/// The most differences between two values that are told, and the characters of a value in one.
const DIFFERENCES: usize = 5;
const SHOWN: usize = 400;

/// The parts of a condition whose values decide it.
fn operands<'t>(tree: &'t Tree, out: &mut Vec<&'t Tree>) {
    match tree.op {
        Op::And | Op::Or | Op::Not | Op::In | Op::Compare(_) => tree.parts.iter().for_each(|part| operands(part, out)),
        _ if tree.slots().is_empty() || out.iter().any(|known| known.to_string() == tree.to_string()) => {}
        _ => out.push(tree),
    }
}

fn does_not_hold(condition: &str) -> String {
    format!("`{condition}` does not hold")
}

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

/// The parts of an expression that pick an entry of this variable.
fn entries<'t>(tree: &'t Tree, variable: &Slot, out: &mut Vec<&'t Tree>) {
    let is_of_it = || matches!(&tree.parts[0].op, Op::Slot(slot) if slot.index == variable.index);
    if matches!(tree.op, Op::Index | Op::OptionalIndex) && is_of_it() {
        out.push(tree);
    }
    tree.parts.iter().for_each(|part| entries(part, variable, out));
}

impl DataModel {
    /// As `name = value`. Of a large one, only the entries that the expression picks, or else its beginning.
    fn show_variable(&self, variable: &Slot, tree: &Tree, values: &[Value]) -> Vec<String> {
        let shown = |value: &Value| cut(&self.spec.secrets.value(value).to_string(), SHOWN);
        let whole = self.spec.secrets.value(&values[variable.index]).to_string();
        let mut picked = Vec::new();
        if whole.chars().count() > SHOWN {
            entries(tree, variable, &mut picked);
        }
        let entry = |part: &Tree| {
            let key = Expr::try_part(&part.parts[1], values)?;
            let value = match &values[variable.index] {
                Value::Map(map) => map.get(&key).map_or("nothing".to_owned(), shown),
                _ => shown(&Expr::try_part(part, values)?),
            };
            Some(format!("{}[{}] = {value}", variable.name, shown(&key)))
        };
        let mut lines: Vec<_> = picked.into_iter().filter_map(entry).collect();
        lines.dedup();
        if lines.is_empty() {
            lines.push(format!("{} = {}", variable.name, cut(&whole, SHOWN)));
        }
        lines
    }

    pub(super) fn objections_to_branch(
        &self,
        state: StateId,
        input: LabelId,
        reply: LabelId,
    ) -> Option<Vec<Objection>> {
        let label = self.labels.get(input)?;
        let reply = self.labels.get(reply)?.action;
        let program = &self.spec.program;
        let action = &self.spec.actions[label.action];
        let view = self.view(state, label.client)?;
        let values = [&view.values, label.arguments.0.get(..action.params.len())?].concat();
        let branches: Vec<_> = program
            .rules_at(view.location)
            .map(|found| found.1)
            .filter(|rule| rule.label.index() == Some(label.action))
            .collect();
        let holds = |rule: &Rule| rules::is_enabled(rule.data(), Some(action), &values) == Ok(true);
        let objection = |guard: &Expr, text: String| {
            let mut parts = Vec::new();
            operands(&guard.tree, &mut parts);
            let shown = |part: &&Tree| {
                Some(format!(
                    "{} = {}",
                    part.as_written(),
                    cut(&self.spec.secrets.value(&Expr::try_part(part, &values)?).to_string(), SHOWN)
                ))
            };
            Objection {
                line: guard.line,
                text,
                details: parts.iter().filter_map(shown).collect(),
                variables: Vec::new(),
            }
        };
        let name = &self.spec.actions[reply].name;
        let mut found = Vec::new();
        for branch in &branches {
            if program.rules_at(branch.to).all(|(_, next)| next.label.index() != Some(reply))
                || !program.is_busy(branch.to)
            {
                continue;
            }
            let guards =
                |rule: &'_ Rule| rule.data().before.iter().chain(&rule.data().after).cloned().collect::<Vec<_>>();
            let taken = branches.iter().find(|other| !other.data().otherwise && holds(other));
            match taken {
                Some(taken) if branch.data().otherwise => found.extend(
                    guards(taken)
                        .last()
                        .map(|guard| objection(guard, format!("{name} is for `else`, but `{}` holds", guard.source))),
                ),
                // The reply is of the right kind, so its values are to blame.
                None if holds(branch) => return None,
                _ => {
                    let failed = guards(branch).into_iter().find(|guard| guard.holds(&values) == Ok(false));
                    found.extend(failed.map(|guard| objection(&guard, format!("{name} needs `{}`", guard.source))));
                }
            }
        }
        Some(found)
    }

    pub(super) fn objections_to(&self, state: StateId, label: LabelId) -> Option<Vec<Objection>> {
        let label = self.labels.get(label)?;
        let secrets = &self.spec.secrets;
        let action = &self.spec.actions[label.action];
        let view = self.view(state, label.client)?;
        let arguments = label.arguments.0.get(..action.params.len())?;
        let values = [&view.values, arguments].concat();
        let first = view.values.len();
        let compare = |name: &str, expected: &Value, observed: &Value, out: &mut Vec<String>| {
            differences(name, Some(&secrets.value(expected)), Some(&secrets.value(observed)), out);
        };
        let frame_size = self.spec.program.frame.names.len();
        let mut found = Vec::new();
        if let Some(notice) = self
            .client(state, label.client)
            .and_then(|member| member.inbox.first())
            .filter(|notice| notice.action == label.action)
        {
            let mut details = Vec::new();
            for ((param, expected), observed) in action.params.iter().zip(&*notice.arguments).zip(arguments) {
                if let Some(expected) =
                    expected.as_ref().filter(|expected| !rules::agrees(&param.domain, expected, observed))
                {
                    compare(&param.name, expected, observed, &mut details);
                }
            }
            let line = self.spec.program.rules[notice.rule].line;
            found.push(Objection {
                line,
                text: "it differs from the oldest message that the client is owed".to_owned(),
                details,
                variables: Vec::new(),
            });
        }
        for (_, rule) in
            self.spec.program.rules_at(view.location).filter(|(_, rule)| rule.label.index() == Some(label.action))
        {
            let data = rule.data();
            let mut object = |expr: &Expr, text: String, details: Vec<String>| {
                let read = expr
                    .slots
                    .iter()
                    .filter(|slot| self.spec.program.frame.is_variable(slot.index) && slot.index < frame_size);
                let variables = read.flat_map(|slot| self.show_variable(slot, &expr.tree, &values)).collect();
                found.push(Objection { line: expr.line, text, details, variables });
            };
            if let Some(guard) = data.before.iter().find(|guard| guard.holds(&values) == Ok(false)) {
                object(guard, does_not_hold(&guard.source), Vec::new());
                continue;
            }
            for equal in &data.equal {
                let param = &action.params[equal.argument];
                let observed = &arguments[equal.argument];
                let mut details = Vec::new();
                if let Some(expected) =
                    equal.value.eval(&values).ok().filter(|expected| !rules::agrees(&param.domain, expected, observed))
                {
                    compare(&param.name, &expected, observed, &mut details);
                    let name = &param.name;
                    let text = match &equal.written {
                        Some(condition) => does_not_hold(condition),
                        None => {
                            format!("`{{{{{name}}}}}` in {} has to be the value that `{name}` has here", action.name)
                        }
                    };
                    if equal.written.is_none() && equal.value.tree.slot().is_some_and(|slot| slot < frame_size) {
                        details.push(format!("`{name}` is a variable: to capture a new value, use another name"));
                    }
                    object(&equal.value, text, details);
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
                    Some((seen, expected, observed)) => compare(&seen.as_written(), &expected, &observed, &mut details),
                    None => {
                        let given = guard.slots.iter().filter(|slot| slot.index >= frame_size);
                        details.extend(given.map(|slot| {
                            format!("{} is {}", slot.name, cut(&secrets.value(&values[slot.index]).to_string(), SHOWN))
                        }));
                    }
                }
                object(guard, does_not_hold(&guard.source), details);
            }
        }
        Some(found)
    }
}
