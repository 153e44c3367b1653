//! The values in replies that a later input may take, such as the ids that a system invents.

use std::sync::Arc;

use joust_model::{Choices, Value, field_values};

use super::{
    history::{Exchange, Offer},
    tuning::value as tuning,
};
use crate::reply::{is_distinctive, names_id};

/// The most values that one reply offers, and that are looked at for it.
const MAX_OFFERS: usize = 16;
const MAX_VALUES: usize = 64;

fn collect(value: &Value, key: Option<&Arc<str>>, source: usize, out: &mut Vec<Offer>) {
    match value {
        _ if out.len() >= MAX_VALUES => {}
        Value::List(items) => items.iter().for_each(|item| collect(item, key, source, out)),
        Value::Map(members) => {
            for (name, member) in members.iter() {
                collect(member, if let Value::Text(name) = name { Some(name) } else { None }, source, out);
            }
        }
        Value::Text(text) if text.contains([' ', '/', '=']) && !key.is_some_and(|key| names_id(key)) => {
            out.extend(field_values(text).map(|value| Offer { value, key: None, source }));
        }
        Value::Text(_) | Value::Int(_) | Value::Wide(_) => {
            out.push(Offer { value: value.clone(), key: key.cloned(), source })
        }
        _ => {}
    }
}

/// The values in a reply that the tester has not sent, and that may be ids.
pub(super) fn in_reply(
    reply: &Value,
    kind: usize,
    history: &[Exchange],
    is_sent: &dyn Fn(&[u8]) -> bool,
) -> Vec<Offer> {
    let mut offers = Vec::new();
    collect(reply, None, kind, &mut offers);
    offers.retain(|offer| match &offer.key {
        Some(key) => names_id(key) || !is_sent(&offer.value.to_bytes()),
        // A bare number is a count.
        None => !is_sent(&offer.value.to_bytes()) && has_digit(&offer.value) && !reply.is_integer(),
    });
    offers.truncate(MAX_OFFERS);
    for offer in &mut offers {
        let is_same = |earlier: &&Offer| earlier.value == offer.value && is_distinctive(&offer.value);
        offer.source =
            history.iter().flat_map(|earlier| &earlier.offers).find(is_same).map_or(kind, |first| first.source);
    }
    offers
}

fn has_digit(value: &Value) -> bool {
    value.to_bytes().iter().any(u8::is_ascii_digit)
}

fn is_made_up(value: &Value) -> bool {
    let is_number = value.as_float().is_some() || value.as_str().is_some_and(|text| text.parse::<f64>().is_ok());
    has_digit(value) && !is_number && !value.to_bytes().contains(&b' ') && !is_time(value)
}

/// A date and a time of day, as RFC 3339 writes them.
fn is_time(value: &Value) -> bool {
    const SHAPE: &[u8] = b"0000-00-00T00:00";
    let bytes = value.to_bytes();
    let shape = bytes.iter().map(|&byte| if byte.is_ascii_digit() { b'0' } else { byte });
    shape.take(SHAPE.len()).eq(SHAPE.iter().copied())
}

/// Whether two ids differ only in their digits, as `job-0` and `job-7` do.
fn is_like(one: &Value, other: &Value) -> bool {
    let letters =
        |value: &Value| Vec::from_iter(value.to_bytes().iter().copied().filter(|byte| !byte.is_ascii_digit()));
    letters(one) == letters(other)
}

/// The chance that a parameter takes an offer. That goes by names and forms, since a size must not get a time.
pub(super) fn chance(offer: &Offer, name: &str, choices: &Choices) -> f64 {
    let key = offer.key.as_deref();
    if key == Some(name) || (names_id(name) && key.is_none_or(names_id)) {
        return tuning::NAMED_ID;
    }
    let Choices::List(own) = choices else { return 0.0 };
    let is_for_ids = || own.len() == 1 || 2 * own.iter().filter(|value| is_made_up(value)).count() > own.len();
    if key.is_some_and(names_id) && own.len() == 1 {
        tuning::NAMED_ID
    } else if is_made_up(&offer.value)
        && (is_distinctive(&offer.value) || own.iter().any(|own| is_like(own, &offer.value)))
        && is_for_ids()
    {
        tuning::LIKE_ID
    } else {
        0.0
    }
}
