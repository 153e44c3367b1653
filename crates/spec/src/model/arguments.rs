//! Which arguments to list for a rule, when a planner asks for all moves.

use std::sync::Arc;

use joust_core::ModelError;
use joust_model::{Choices, Random, Value};
use rand::SeedableRng;

use super::climb::climb;
use crate::{
    data::{domain::Domain, reading::Param},
    expr::{
        Expr,
        witness::{Partial, witnesses},
    },
    program::{Action, MAX_LISTED, RuleData},
};

/// How many values from the state are tried against a guard, and how many tuples of guesses.
const GUESSES: usize = 64;

/// How much of a wide domain is listed.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Breadth {
    Sampled,
    Exhaustive,
}

pub(super) struct Listing {
    pub tuples: Vec<Vec<Value>>,
    /// Every tuple that could satisfy the guard is listed.
    pub complete: bool,
    /// Some values stand in for ones that the SUT invents, so one that works is enough.
    pub guessed: bool,
}

/// The constants of some guards, and the values that they read from `values`.
pub(super) fn known_to(guards: &[Expr], values: &[Value]) -> Vec<Value> {
    let mut known = Vec::new();
    guards.iter().for_each(|guard| guard.tree.literals(&mut known));
    guards
        .iter()
        .flat_map(|guard| &guard.slots)
        .filter_map(|slot| values.get(slot.index))
        .for_each(|value| value.scalars(&mut known));
    known
}

/// The arguments that equations fix. `None` if one of them is outside its domain.
fn pinned(action: &Action, data: &RuleData, values: &[Value]) -> Result<Option<Partial>, ModelError> {
    let mut pinned = vec![None; action.params.len()];
    for equal in &data.equal {
        let value = match equal.value.eval(values) {
            // A later part of the guard may be false, which makes the error harmless.
            Err(_) if !data.after.is_empty() => return Ok(None),
            value => value?,
        };
        let is_unset_group =
            value == Value::Null && matches!(action.pattern(), Some(crate::data::pattern::Pattern::Regex(_)));
        pinned[equal.argument] =
            if is_unset_group { Some(value) } else { action.params[equal.argument].domain.admit(&value) };
        if pinned[equal.argument].is_none() {
            return Ok(None);
        }
    }
    Ok(Some(pinned))
}

/// Tuples of declared arguments that may satisfy a rule whose `before` guards hold.
pub(super) fn list(
    action: &Action,
    data: &RuleData,
    values: &[Value],
    breadth: Breadth,
) -> Result<Listing, ModelError> {
    let (widest, most) = if breadth == Breadth::Sampled { (16, 512) } else { (MAX_LISTED, 65_536) };
    let mut listing = Listing { tuples: Vec::new(), complete: true, guessed: false };
    let Some(pinned) = pinned(action, data, values)? else { return Ok(listing) };
    if !pinned.contains(&None) {
        listing.tuples.push(pinned.into_iter().flatten().collect());
        return Ok(listing);
    }
    let mut narrow = Vec::new();
    for (param, value) in action.params.iter().zip(&pinned) {
        narrow.push(match value {
            Some(value) => Some(vec![value.clone()]),
            None => param.domain.choices(values)?.and_then(|choices| {
                choices.listed(if matches!(choices, Choices::List(_)) { u128::MAX } else { widest })
            }),
        });
    }
    let mut partials = vec![pinned];
    if narrow.contains(&None) && !data.after.is_empty() {
        let found = witnesses(data.after.iter().map(|guard| &guard.tree), values, partials.remove(0));
        listing.complete = found.is_exhaustive;
        listing.guessed = !found.is_exhaustive && !action.is_input();
        partials = found.found;
    }
    for partial in &partials {
        let mut columns = Vec::new();
        for ((param, value), narrow) in action.params.iter().zip(partial).zip(&narrow) {
            columns.push(match (value, narrow) {
                (Some(Value::Null), _) => vec![Value::Null],
                (Some(value), _) => Vec::from_iter(param.domain.admit(value)),
                (None, Some(listed)) => listed.clone(),
                (None, None) => {
                    listing.complete = false;
                    listing.guessed |= !action.is_input();
                    guesses(action, param, &known_to(&data.after, values))
                }
            });
        }
        if listing.guessed && columns.len() > 1 {
            listing.tuples.extend(with_equal_guesses(action, &columns, partial));
        }
        let most = if listing.guessed { GUESSES } else { most };
        listing.complete &= add_product(&columns, most.div_ceil(partials.len()) as u128, &mut listing.tuples);
        if listing.guessed && listing.tuples.len() > 2 * most {
            break;
        }
    }
    Ok(listing)
}

/// The values of the frame, followed by each tuple of arguments in turn.
pub(super) fn of_hidden_step(params: &[Param], frame: &Arc<[Value]>) -> Result<Vec<Arc<[Value]>>, ModelError> {
    if params.is_empty() {
        return Ok(vec![frame.clone()]);
    }
    let mut columns = Vec::new();
    for param in params {
        columns.push(param.domain.choices(frame)?.and_then(|choices| choices.listed(u128::MAX)).unwrap_or_default());
    }
    let mut tuples = Vec::new();
    if !add_product(&columns, MAX_LISTED, &mut tuples) {
        return Err(ModelError::Limit { what: "choices of arguments for a hidden step", limit: MAX_LISTED as usize });
    }
    Ok(tuples.into_iter().map(|tuple| frame.iter().cloned().chain(tuple).collect()).collect())
}

/// For a guard such as `a == b`: the first tuple, with the guess for one open argument in another as well.
fn with_equal_guesses(action: &Action, columns: &[Vec<Value>], partial: &Partial) -> Vec<Vec<Value>> {
    let Some(first) = columns.iter().map(|column| column.first().cloned()).collect::<Option<Vec<_>>>() else {
        return Vec::new();
    };
    let open: Vec<_> = (0..first.len()).filter(|&index| partial[index].is_none()).collect();
    let mut tuples = vec![first.clone()];
    for &from in &open {
        for &to in open.iter().filter(|&&to| first[to] != first[from]) {
            let Some(value) = action.params[to].domain.member(&first[from]) else { continue };
            tuples.push([&first[..to], &[value], &first[to + 1..]].concat());
        }
    }
    tuples
}

/// Appends the tuples with one value of each column, and tells whether these are all.
pub(super) fn add_product(columns: &[Vec<Value>], most: u128, out: &mut Vec<Vec<Value>>) -> bool {
    let total = columns.iter().fold(1u128, |total, column| total.saturating_mul(column.len() as u128));
    // A prime stride spreads a sample over all columns, where the first tuples would vary only one.
    let stride = if total <= most { 1 } else { 2_305_843_009_213_693_951 };
    for number in 0..total.min(most) {
        let mut code = number * stride % total;
        let digit = |column: &Vec<Value>| {
            let value = column[(code % column.len() as u128) as usize].clone();
            code /= column.len() as u128;
            value
        };
        out.push(columns.iter().map(digit).collect());
    }
    total <= most
}

/// Values worth trying for a wide or open domain: its ends or a fresh one, and those near the known ones.
fn guesses(action: &Action, param: &Param, known: &[Value]) -> Vec<Value> {
    let mut found = Vec::new();
    match (&param.domain, action.pattern()) {
        (&Domain::Fixed(Choices::Range { low, high }), _) => {
            found.extend([low, high, low + 1, high - 1, 0, low.midpoint(high)].map(Value::Int))
        }
        (_, Some(pattern)) => {
            let past = known
                .iter()
                .filter_map(Value::as_int)
                .max()
                .and_then(|most| usize::try_from(most).ok())
                .filter(|&most| most < 1 << 30);
            let mut fresh =
                past.into_iter().chain(0..=known.len() + 1).filter_map(|variant| pattern.invent(param, variant));
            found.extend(fresh.find(|value| !known.contains(value)));
        }
        (Domain::Fixed(choices), None) => {
            let random = &mut Random::seed_from_u64(0);
            found.extend([choices.simplest(), choices.draw(random), choices.draw(random)].into_iter().flatten());
        }
        _ => {}
    }
    for value in known.iter().take(GUESSES) {
        match value.as_int() {
            Some(number) => found.extend([number, number + 1, number - 1].map(Value::Int)),
            None => found.push(value.clone()),
        }
    }
    if matches!(param.domain, Domain::Any | Domain::List | Domain::Map) {
        found.extend([Value::list([]), Value::map([]), Value::list(known.iter().take(GUESSES).cloned())]);
        found.extend(known.iter().take(GUESSES / 8).map(|value| Value::list([value.clone()])));
    }
    found.iter().filter_map(|value| param.domain.admit(value)).collect::<indexmap::IndexSet<_>>().into_iter().collect()
}

/// Searches from `tuple` for arguments that meet the guard, when none of those listed does.
pub(super) fn search(
    action: &Action,
    data: &RuleData,
    values: &[Value],
    mut tuple: Vec<Value>,
    random: &mut Random,
) -> Option<Vec<Value>> {
    let is_pinned = |index: usize| data.equal.iter().any(|equal| equal.argument == index);
    let choices = |(index, param): (usize, &Param)| match param.domain {
        _ if is_pinned(index) => None,
        Domain::Int | Domain::Number | Domain::Any => {
            Some(Choices::Range { low: i64::MIN.into(), high: i64::MAX.into() })
        }
        _ => param.domain.choices(values).ok().flatten(),
    };
    let choices: Vec<_> = action.params.iter().enumerate().map(choices).collect();
    for (value, pinned) in tuple.iter_mut().zip(pinned(action, data, values).ok()??) {
        *value = pinned.unwrap_or(value.clone());
    }
    let mut measure = |arguments: &[Value], gaps: &mut Vec<f64>| {
        let values = [values, arguments].concat();
        data.after.iter().map(|guard| guard.distance(&values, gaps)).sum()
    };
    let mut nearest = measure(&tuple, &mut Vec::new());
    let computed = computed_by(&data.after, values);
    for (index, param) in action.params.iter().enumerate().filter(|(index, _)| !is_pinned(*index)) {
        // The guard may tell one argument once the others are guessed.
        let mut others: Partial = tuple.iter().cloned().map(Some).collect();
        others[index] = None;
        let solved = witnesses(data.after.iter().map(|guard| &guard.tree), values, others).found;
        for value in solved.iter().filter_map(|found| found[index].as_ref()).take(GUESSES).chain(&computed) {
            let Some(member) = param.domain.member(value) else { continue };
            let changed = [&tuple[..index], &[member], &tuple[index + 1..]].concat();
            let distance = measure(&changed, &mut Vec::new());
            if distance < nearest {
                nearest = distance;
                tuple = changed;
            }
        }
    }
    (climb(&mut measure, &choices, &known_to(&data.after, values), &mut tuple, random) == 0.0).then_some(tuple)
}

/// The values of the parts of some guards that need no argument, such as the sum in `abs(got - (a + b)) < 0.1`.
fn computed_by(guards: &[Expr], values: &[Value]) -> Vec<Value> {
    let mut found = Vec::new();
    for guard in guards {
        guard.tree.walk(&mut |part| {
            if found.len() < GUESSES && part.slots().iter().all(|slot| slot.index < values.len()) {
                found.extend(Expr::try_part(part, values));
            }
        });
    }
    found
}
