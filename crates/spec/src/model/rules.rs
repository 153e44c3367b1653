//! What one rule does with concrete values.

use std::{hash::BuildHasher, sync::Arc, time::Duration};

use joust_core::ModelError;
use joust_model::{Value, cut};

use crate::{
    data::domain::{Domain, offered},
    expr::Expr,
    program::{Action, Equation, RuleData},
    yaml::Span,
};

const MAX_VALUE: usize = 1 << 20;
const MAX_NESTING: usize = 64;

/// As CEL's `&&`: one part that is false makes an error in another harmless.
fn all(parts: impl Iterator<Item = Result<bool, ModelError>>) -> Result<bool, ModelError> {
    let mut outcome = Ok(true);
    for part in parts {
        match part {
            Ok(false) => return Ok(false),
            Err(error) if outcome.is_ok() => outcome = Err(error),
            _ => {}
        }
    }
    outcome
}

pub(super) fn all_hold(guards: &[Expr], values: &[Value]) -> Result<bool, ModelError> {
    all(guards.iter().map(|guard| guard.holds(values)))
}

/// Whether an input's arguments are ones that it can have here. `values` ends in the declared ones.
pub(super) fn can_be_sent(action: &Action, arguments: &[Value], values: &[Value]) -> Result<bool, ModelError> {
    for (param, argument) in action.params.iter().zip(arguments) {
        let fits = match &param.domain {
            Domain::From(from) => match from.eval(values)? {
                Value::List(items) => items.contains(argument),
                Value::Map(entries) => entries.contains_key(argument),
                _ => offered(from, values)?.contains(argument),
            },
            domain => action.takes_any_value() || domain.member(argument).is_some(),
        };
        if !fits {
            return Ok(false);
        }
    }
    for (hole, argument) in action.computed().iter().zip(&arguments[action.params.len()..]) {
        if hole.eval(values)?.to_bytes() != argument.to_bytes() {
            return Ok(false);
        }
    }
    Ok(true)
}

/// Whether an argument is the value that the specification computed for it.
pub(super) fn agrees(domain: &Domain, expected: &Value, argument: &Value) -> bool {
    expected == argument || domain.admit(expected).as_ref() == Some(argument)
}

/// Whether the guard holds. `values` ends in the label's declared arguments.
pub(super) fn is_enabled(data: &RuleData, action: Option<&Action>, values: &[Value]) -> Result<bool, ModelError> {
    let params = action.map_or(&[][..], |action| &action.params);
    let arguments = &values[values.len() - params.len()..];
    let is_met = |Equation { argument, value, .. }: &Equation| {
        Ok(agrees(&params[*argument].domain, &value.eval(values)?, &arguments[*argument]))
    };
    let holds = |guard: &Expr| guard.holds(values);
    all(data.before.iter().map(holds).chain(data.equal.iter().map(is_met)).chain(data.after.iter().map(holds)))
}

pub(super) fn timer_id(slot: usize, key: Option<&Value>) -> u64 {
    std::hash::BuildHasherDefault::<std::hash::DefaultHasher>::default().hash_one((slot, key))
}

/// Milliseconds, or text with a unit.
pub(super) fn duration_of(value: &Value) -> Option<Duration> {
    const LONGEST_MS: f64 = 366.0 * 24.0 * 3600e3;
    match value.as_float() {
        Some(ms) => (ms <= LONGEST_MS).then(|| Duration::from_secs_f64(ms.max(0.0) / 1e3)),
        None => value.as_str()?.parse().ok().map(|Span(duration)| duration),
    }
}

/// Applies the updates, all computed from `values`, to `frame`. Gives the timers that they start.
pub(super) fn update(data: &RuleData, values: &[Value], frame: &mut [Value]) -> Result<Vec<u64>, ModelError> {
    let mut started = Vec::new();
    for update in &data.updates {
        let path: Vec<_> = update.path.iter().map(|key| key.eval(values)).collect::<Result<_, _>>()?;
        let variable = &mut frame[update.slot];
        let value = update.value.eval(values)?;
        if update.is_timer && value != Value::Null {
            if duration_of(&value).is_none() {
                return Err(update
                    .value
                    .error(format!("{value} is neither milliseconds nor a duration, of at most a year")));
            }
            started.push(timer_id(update.slot, path.first()));
        }
        let failed = |cause: String| ModelError::Expression {
            line: update.value.line,
            message: format!("cannot assign to `{}`: {cause}", update.target),
        };
        assign(variable, &path, value).map_err(failed)?;
        if variable.weight() > MAX_VALUE || variable.depth() > MAX_NESTING {
            let limit = format!("{} MiB or {MAX_NESTING} levels", MAX_VALUE >> 20);
            return Err(failed(format!("the variable grows past {limit}, which is Joust's limit")));
        }
    }
    Ok(started)
}

/// Null removes an entry of a map. A map on the way that is not there is made.
pub(super) fn assign(target: &mut Value, path: &[Value], value: Value) -> Result<(), String> {
    let Some((key, rest)) = path.split_first() else {
        *target = value;
        return Ok(());
    };
    match target {
        Value::Map(entries) => match (entries.lookup(key), rest, value) {
            (None, _, Value::Null) => {}
            (None, _, value) => {
                let nested = rest.iter().rev().fold(value, |inner, key| Value::map([(key.clone(), inner)]));
                Arc::make_mut(entries).insert(key.clone(), nested);
            }
            (Some((known, _)), [], Value::Null) => {
                let known = known.clone();
                Arc::make_mut(entries).remove(&known);
            }
            (Some((known, inner)), _, value) => {
                let known = known.clone();
                let mut inner = inner.clone();
                assign(&mut inner, rest, value)?;
                Arc::make_mut(entries).insert(known, inner);
            }
        },
        Value::List(items) => {
            let index = key.as_int().and_then(|index| usize::try_from(index).ok());
            let item = index.and_then(|index| Arc::make_mut(items).get_mut(index));
            assign(item.ok_or_else(|| format!("the list has no index {key}"))?, rest, value)?;
        }
        other => {
            return Err(format!("{} is neither a map nor a list, so it has no key {key}", cut(&other.to_string(), 80)));
        }
    }
    Ok(())
}
