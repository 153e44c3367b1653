//! Which arguments to list for a rule, when a planner asks for all moves.

use joust_core::ModelError;

use super::{Breadth, rules};
use crate::{
    Value,
    data::{
        domain::{self, Domain},
        template::Encoding,
    },
    spec::{Action, Form, Param, RuleData},
};

/// How many values from the state, or invented ones, are tried against a guard.
const GUESSES: usize = 64;

pub(super) struct Listing {
    pub tuples: Vec<Vec<Value>>,
    /// Every tuple that could satisfy the guard is listed.
    pub complete: bool,
    /// Some values stand in for ones that the SUT invents, so one that works is enough.
    pub guessed: bool,
}

/// Tuples of declared arguments that may satisfy a rule whose `before` guards hold.
pub(super) fn list(
    action: &Action,
    data: &RuleData,
    values: &[Value],
    hints: &[Value],
    breadth: Breadth,
) -> Result<Listing, ModelError> {
    let (widest, most) = match breadth {
        Breadth::Sampled => (16, 512),
        Breadth::Exhaustive => (4096, 65_536),
    };
    let mut listing = Listing { tuples: Vec::new(), complete: true, guessed: false };
    let mut columns = Vec::new();
    for (index, param) in action.params.iter().enumerate() {
        let column = match (data.equal.iter().find(|equal| equal.0 == index), &param.domain) {
            (Some((_, equal)), domain) => Vec::from_iter(domain.admit(equal.eval(values)?)),
            (None, Domain::List(listed)) => listed.clone(),
            (None, Domain::From(from)) => rules::offered(from, values)?,
            (None, &Domain::Range(low, high)) if high.abs_diff(low) < widest => (low..=high).map(Value::Int).collect(),
            (None, _) => {
                listing.complete = false;
                listing.guessed |= !action.is_input();
                guesses(action, param, data, values, hints)
            }
        };
        columns.push(column);
    }
    let total = columns.iter().fold(1u128, |total, column| total.saturating_mul(column.len() as u128));
    listing.complete &= total <= most;
    // A prime stride spreads a sample over all columns, where the first tuples would vary only one.
    let stride = if total <= most { 1 } else { 2_305_843_009_213_693_951 };
    for number in 0..total.min(most) {
        let mut code = number * stride % total;
        let digit = |column: &Vec<Value>| {
            let value = column[(code % column.len() as u128) as usize].clone();
            code /= column.len() as u128;
            value
        };
        listing.tuples.push(columns.iter().map(digit).collect());
    }
    Ok(listing)
}

/// Values worth trying for a wide or open domain: its ends, fresh ones, and, if a guard looks at
/// the argument, those near the guard's constants and the state's values.
fn guesses(action: &Action, param: &Param, data: &RuleData, values: &[Value], hints: &[Value]) -> Vec<Value> {
    let mut known = Vec::new();
    if !data.after.is_empty() {
        known.extend(data.literals.iter().cloned());
        data.after
            .iter()
            .flat_map(|guard| &guard.slots)
            .filter_map(|slot| values.get(slot.1))
            .for_each(|value| value.scalars(&mut known));
    }
    let mut found = Vec::new();
    match (&param.domain, &action.form) {
        (&Domain::Range(low, high), _) => {
            found.extend(domain::ends(low, high).into_iter().chain([0, low.midpoint(high)]).map(Value::Int))
        }
        (_, Form::Output { pattern, .. }) => {
            let mut fresh = (0..=known.len() + 1).filter_map(|variant| pattern.invent(param, variant));
            found.extend(fresh.find(|value| !known.contains(value)));
        }
        _ => {}
    }
    for value in known.into_iter().take(GUESSES) {
        match value {
            Value::Int(number) => {
                found.extend([number, number.saturating_add(1), number.saturating_sub(1)].map(Value::Int))
            }
            other => found.push(other),
        }
    }
    found.extend_from_slice(if action.is_input() { hints } else { &[] });
    let admitted = found.into_iter().filter_map(|value| param.domain.admit(value));
    admitted.collect::<indexmap::IndexSet<_>>().into_iter().collect()
}

/// The integers that a message may carry: in decimal, or in binary if it is not plain text.
pub(super) fn numbers_in(message: &[u8]) -> Vec<Value> {
    let words = message.split(|byte| !byte.is_ascii_digit() && *byte != b'-');
    let mut numbers: Vec<i64> = words.filter_map(|word| std::str::from_utf8(word).ok()?.parse().ok()).collect();
    if !message.iter().all(|byte| byte.is_ascii_graphic() || byte.is_ascii_whitespace()) {
        for (bytes, little) in [1, 2, 3, 4, 8].into_iter().flat_map(|bytes| [(bytes, false), (bytes, true)]) {
            let encoding = Encoding::Unsigned { bytes, little };
            numbers.extend(message.windows(bytes).take(GUESSES).filter_map(|window| encoding.read_unsigned(window)));
        }
    }
    numbers.into_iter().map(Value::Int).collect()
}
