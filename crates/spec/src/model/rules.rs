//! What one rule does with concrete values.

use std::sync::Arc;

use joust_core::ModelError;

use crate::{
    Value,
    data::{domain::Domain, expr::Expr},
    spec::{Action, RuleData},
};

const MAX_VALUE: usize = 1 << 20;
const MAX_NESTING: usize = 64;

pub(super) fn all_hold(guards: &[Expr], values: &[Value]) -> Result<bool, ModelError> {
    for guard in guards {
        if !guard.holds(values)? {
            return Ok(false);
        }
    }
    Ok(true)
}

/// The values that `{from: …}` offers.
pub(super) fn offered(from: &Expr, values: &[Value]) -> Result<Vec<Value>, ModelError> {
    match from.eval(values)? {
        Value::List(items) => Ok(items.to_vec()),
        Value::Map(entries) => Ok(entries.keys().cloned().collect()),
        other => Err(from.error(format!("`from` needs a list or a map, not {other}"))),
    }
}

/// Whether an input's arguments are ones that it can have here. `values` ends in the declared ones.
pub(super) fn can_be_sent(action: &Action, arguments: &[Value], values: &[Value]) -> Result<bool, ModelError> {
    for (param, argument) in action.params.iter().zip(arguments) {
        let fits = match &param.domain {
            Domain::From(from) => offered(from, values)?.contains(argument),
            domain => domain.admit(argument.clone()).as_ref() == Some(argument),
        };
        if !fits {
            return Ok(false);
        }
    }
    for (hole, argument) in action.computed().iter().zip(&arguments[action.params.len()..]) {
        if hole.eval(values)? != *argument {
            return Ok(false);
        }
    }
    Ok(true)
}

/// Whether the guard holds. `values` ends in the label's declared arguments.
pub(super) fn is_enabled(data: &RuleData, action: Option<&Action>, values: &[Value]) -> Result<bool, ModelError> {
    if !all_hold(&data.before, values)? {
        return Ok(false);
    }
    let params = action.map_or(&[][..], |action| &action.params);
    let arguments = &values[values.len() - params.len()..];
    for (index, expected) in &data.equal {
        let expected = expected.eval(values)?;
        if expected != arguments[*index] && params[*index].domain.admit(expected).as_ref() != Some(&arguments[*index]) {
            return Ok(false);
        }
    }
    all_hold(&data.after, values)
}

/// Applies the updates, all computed from `values`, to `variables`.
pub(super) fn update(data: &RuleData, values: &[Value], variables: &mut [Value]) -> Result<(), ModelError> {
    for update in &data.updates {
        let path: Vec<_> = update.path.iter().map(|key| key.eval(values)).collect::<Result<_, _>>()?;
        let variable = &mut variables[update.slot];
        assign(variable, &path, update.value.eval(values)?).map_err(|cause| update.value.error(cause))?;
        let (bytes, depth) = variable.extent();
        if bytes > MAX_VALUE || depth > MAX_NESTING {
            let limit = format!("{} MiB or {MAX_NESTING} levels", MAX_VALUE >> 20);
            return Err(update.value.error(format!("the variable grows past {limit}, which is Joust's limit")));
        }
    }
    Ok(())
}

/// Null removes an entry of a map.
fn assign(target: &mut Value, path: &[Value], value: Value) -> Result<(), String> {
    let Some((key, rest)) = path.split_first() else {
        *target = value;
        return Ok(());
    };
    let inner = match (target, key) {
        (Value::Map(entries), _) if key.is_key() => {
            let entries = Arc::make_mut(entries);
            match (rest, &value) {
                ([], Value::Null) => return Ok(_ = entries.remove(key)),
                ([], _) => Some(entries.entry(key.clone()).or_insert(Value::Null)),
                _ => entries.get_mut(key),
            }
        }
        (Value::List(items), &Value::Int(index)) => {
            usize::try_from(index).ok().and_then(|at| Arc::make_mut(items).get_mut(at))
        }
        _ => None,
    };
    assign(inner.ok_or_else(|| format!("there is nothing to assign to at {key}"))?, rest, value)
}
