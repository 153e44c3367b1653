//! When two values are the same but for what services do to tidy them.

use joust_model::{
    Value,
    api::{fields, markers},
};

/// Amounts are rounded to cents, and fractions to single precision.
const CENT: f64 = 0.0051;
const PRECISION: f64 = 1e-6;

/// Names are often found in any letter case, and short ids differ by it.
pub(super) fn is_same_key(one: &Value, other: &Value) -> bool {
    let [one_text, other_text] = [one, other].map(Value::to_bytes);
    one_text == other_text || (markers::is_marked(one) && one_text.eq_ignore_ascii_case(&other_text))
}

fn number(value: &Value) -> Option<f64> {
    match value {
        Value::Bool(truth) => Some(f64::from(u8::from(*truth))),
        Value::Text(text) => text.trim().parse().ok().filter(|number: &f64| number.is_finite()),
        other => other.as_float(),
    }
}

/// The day of a date or a time. Joust writes noon, so a time zone seldom changes it.
pub(super) fn day(text: &str) -> Option<&str> {
    let is_in_place =
        |(index, byte): (usize, u8)| if matches!(index, 4 | 7) { byte == b'-' } else { byte.is_ascii_digit() };
    text.get(..10).filter(|day| day.bytes().enumerate().all(is_in_place))
}

pub(super) fn is_like(written: &Value, shown: &Value) -> bool {
    if written == shown || (fields::is_empty(written) && fields::is_empty(shown)) {
        return true;
    }
    if let Some((one, other)) = number(written).zip(number(shown)) {
        return (one - other).abs() <= CENT.max(PRECISION * one.abs());
    }
    match (written, shown) {
        (Value::Text(one), Value::Text(other)) => {
            let own = markers::of(written);
            one.trim().to_lowercase() == other.trim().to_lowercase()
                || (day(one).is_some() && day(one) == day(other))
                || markers::has_any(shown, &own)
        }
        (Value::List(some), Value::List(others)) => {
            some.iter().all(|one| others.iter().any(|other| is_like(one, other)))
                && others.iter().all(|other| some.iter().any(|one| is_like(one, other)))
        }
        (Value::Map(_), Value::Map(_)) => fields::members(written)
            .all(|(name, one)| fields::get(shown, name).map_or(is_falsy(one), |other| is_like(one, other))),
        // A reference is shown as what it refers to.
        (_, Value::Map(_)) => fields::members(shown).any(|member| member.1 == written && is_telling(written)),
        _ => false,
    }
}

/// Whether the end of a text is missing.
pub(super) fn is_cut(written: &Value, shown: &Value) -> bool {
    let Some((whole, start)) = written.as_str().zip(shown.as_str()) else { return false };
    let is_run = |rest: &str| !rest.is_empty() && rest.bytes().all(|byte| byte.is_ascii_alphabetic());
    markers::is_marked(shown) && whole.strip_prefix(start).is_some_and(is_run)
}

pub(super) fn is_falsy(value: &Value) -> bool {
    fields::is_empty(value) || *value == Value::Int(0) || *value == Value::Bool(false)
}

/// Whether it may be one of a few, such as a state or a kind.
pub(super) fn is_word(value: &Value) -> bool {
    value.as_str().is_some_and(|text| text.starts_with(char::is_alphabetic)) && !is_telling(value)
}

/// Whether a service is unlikely to have come by the value itself.
pub(super) fn is_telling(value: &Value) -> bool {
    match value {
        Value::Text(text) => markers::is_marked(value) || day(text).is_some(),
        Value::List(_) | Value::Map(_) => markers::is_marked(value),
        other => other.as_float().is_some_and(|number| number.abs() > 5.0 && number % 5.0 != 0.0),
    }
}
