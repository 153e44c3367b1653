//! Values to and from JSON text.

use std::{borrow::Cow, collections::BTreeMap, fmt};

use joust_model::Value;
use serde::de::{Deserialize, Deserializer, Error, MapAccess, Visitor};
use serde_json::{Value as Json, value::RawValue};

const MAX_DEPTH: usize = 128;

/// What valid JSON can have, and a value cannot (RFC 8259, sections 6, 8.2 and 9).
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Unheld {
    Depth,
    Surrogate,
    Magnitude,
}

impl Unheld {
    /// JSON has no bytes, so those can stand for it.
    fn stand_in(self) -> Value {
        Value::Bytes([self as u8].into())
    }

    /// The first that a value from `Document` has a stand-in for.
    pub(super) fn within(value: &Value) -> Option<Self> {
        let found = value.find_scalar(&|scalar| matches!(scalar, Value::Bytes(_)))?;
        [Self::Depth, Self::Surrogate, Self::Magnitude].into_iter().find(|unheld| unheld.stand_in() == *found)
    }

    pub(super) fn limit(self) -> &'static str {
        match self {
            Self::Depth => "its JSON is nested more than 128 deep, which is Joust's limit",
            Self::Surrogate => "its JSON has text with half a surrogate pair, which Joust cannot hold",
            Self::Magnitude => "its JSON has a fraction beyond 1.8e308, which Joust cannot hold",
        }
    }
}

/// Any valid JSON.
pub(crate) struct Document {
    /// As near as `serde_json` gets.
    pub(super) approximate: Json,
    /// Where that is not exact: with wide integers, and with stand-ins for what is `Unheld`.
    pub(super) exact: Option<Value>,
}

impl Document {
    /// A value that did not come as JSON.
    pub(crate) fn of(value: Value) -> Self {
        Self { approximate: approximately(&value), exact: Some(value) }
    }

    pub(crate) fn read(bytes: &[u8]) -> Option<Self> {
        if let Ok(approximate) = serde_json::from_slice(bytes)
            && !may_be_rounded(&approximate)
        {
            return Some(Self { approximate, exact: None });
        }
        let exact = read_exactly(serde_json::from_slice(bytes).ok()?, 0)?;
        Some(Self { approximate: approximately(&exact), exact: Some(exact) })
    }
}

/// `None` if it is not JSON, or is not all held.
pub(crate) fn parse_json(bytes: &[u8]) -> Option<Value> {
    match Document::read(bytes)? {
        Document { exact: Some(exact), .. } => Unheld::within(&exact).is_none().then_some(exact),
        Document { approximate, .. } => Some(from_json(&approximate)),
    }
}

/// `serde_json` makes a fraction of an integer that is neither an `i64` nor a `u64`.
fn may_be_rounded(json: &Json) -> bool {
    match json {
        Json::Number(number) => number.is_f64() && number.as_f64().is_some_and(|size| size.abs() >= i64::MAX as f64),
        Json::Array(items) => items.iter().any(may_be_rounded),
        Json::Object(entries) => entries.values().any(may_be_rounded),
        _ => false,
    }
}

pub(crate) fn from_json(json: &Json) -> Value {
    match json {
        Json::Null => Value::Null,
        Json::Bool(value) => Value::Bool(*value),
        Json::Number(number) => {
            number.as_i128().map_or_else(|| Value::Float(number.as_f64().unwrap_or(f64::NAN)), Value::Int)
        }
        Json::String(text) => Value::text(text),
        Json::Array(items) => Value::list(items.iter().map(from_json)),
        Json::Object(entries) => Value::map(entries.iter().map(|(key, value)| (Value::text(key), from_json(value)))),
    }
}

/// A `RawValue` is checked against the grammar alone, so it is taken apart one level at a time.
fn read_exactly(raw: &RawValue, depth: usize) -> Option<Value> {
    let text = raw.get();
    let inner = |raw| read_exactly(raw, depth + 1);
    Some(match text.as_bytes().first()? {
        b'[' | b'{' if depth == MAX_DEPTH => Unheld::Depth.stand_in(),
        b'[' => {
            let items: Vec<&RawValue> = serde_json::from_str(text).ok()?;
            Value::list(items.into_iter().map(inner).collect::<Option<Vec<_>>>()?)
        }
        b'{' => {
            let Members(members) = serde_json::from_str(text).ok()?;
            let entries = members.into_iter().map(|(name, value)| Some((name.0, inner(value)?)));
            Value::map(entries.collect::<Option<Vec<_>>>()?)
        }
        b'"' => serde_json::from_str::<Text>(text).ok()?.0,
        _ => match Value::parse_integer(text) {
            Some(integer) => integer,
            None => serde_json::from_str(text).map_or(Unheld::Magnitude.stand_in(), |json| from_json(&json)),
        },
    })
}

/// Asked for bytes, `serde_json` lets half a surrogate pair through.
struct Text(Value);

struct Members<'a>(Vec<(Text, &'a RawValue)>);

impl<'de> Deserialize<'de> for Text {
    fn deserialize<D: Deserializer<'de>>(reader: D) -> Result<Self, D::Error> {
        reader.deserialize_bytes(Self(Value::Null))
    }
}

impl Visitor<'_> for Text {
    type Value = Self;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a string")
    }

    fn visit_bytes<E: Error>(self, bytes: &[u8]) -> Result<Self, E> {
        Ok(Self(std::str::from_utf8(bytes).map_or(Unheld::Surrogate.stand_in(), Value::text)))
    }
}

impl<'de> Deserialize<'de> for Members<'de> {
    fn deserialize<D: Deserializer<'de>>(reader: D) -> Result<Self, D::Error> {
        reader.deserialize_map(Self(Vec::new()))
    }
}

impl<'de> Visitor<'de> for Members<'de> {
    type Value = Self;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("an object")
    }

    fn visit_map<A: MapAccess<'de>>(mut self, mut members: A) -> Result<Self, A::Error> {
        while let Some(member) = members.next_entry()? {
            self.0.push(member);
        }
        Ok(self)
    }
}

fn name_of(key: &Value) -> String {
    String::from_utf8_lossy(&key.to_bytes()).into_owned()
}

pub(crate) fn approximately(value: &Value) -> Json {
    match value {
        Value::Bool(value) => (*value).into(),
        &Value::Int(number) => serde_json::Number::from_i128(number).into(),
        Value::Wide(_) | Value::Float(_) => value.as_float().map(|number| number.clamp(f64::MIN, f64::MAX)).into(),
        Value::Text(text) => (**text).into(),
        Value::List(items) => items.iter().map(approximately).collect(),
        Value::Map(entries) => entries.iter().map(|(key, value)| (name_of(key), approximately(value))).collect(),
        Value::Spelled(spelled) => approximately(&spelled.value),
        Value::Null | Value::Bytes(_) => Json::Null,
    }
}

pub(crate) fn array(items: impl Iterator<Item = String>) -> String {
    format!("[{}]", items.collect::<Vec<_>>().join(","))
}

pub(crate) fn object<'a>(members: impl Iterator<Item = (Cow<'a, str>, String)>) -> String {
    let members = members.map(|(name, value)| format!("{}:{value}", Json::from(name)));
    format!("{{{}}}", members.collect::<Vec<_>>().join(","))
}

/// JSON as a SUT reads it. Bytes that are not UTF-8 have no such form, and are given as `{"$hex": …}`.
pub(crate) fn to_json(value: &Value) -> String {
    match value {
        Value::Float(number) => Json::from(*number).to_string(),
        Value::List(items) => array(items.iter().map(to_json)),
        Value::Map(entries) => {
            let members = entries.iter().map(|(key, value)| (name_of(key).into(), to_json(value)));
            object(members.collect::<BTreeMap<_, _>>().into_iter())
        }
        scalar => format!("{scalar:#}"),
    }
}

/// As `to_json`, which would write a number that JSON lacks as null.
pub(crate) fn to_json_exactly(value: &Value) -> Result<String, String> {
    let is_lacking = |scalar: &Value| match scalar {
        Value::Spelled(spelled) if spelled.is_json_number() => false,
        scalar => matches!(scalar.plain(), Value::Float(number) if !number.is_finite()),
    };
    match value.find_scalar(&is_lacking) {
        Some(number) => Err(format!("JSON has no number {number}")),
        None => Ok(to_json(value)),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn json_is_held_exactly_or_is_known_not_to_be() {
        for text in ["[100000000000000005000,-9223372036854775809,1.5,\"é\"]", &format!("{{\"a\":1{:0400}}}", 7)] {
            assert_eq!(to_json(&parse_json(text.as_bytes()).unwrap()), text);
        }
        let deep = "[".repeat(100_000) + &"]".repeat(100_000);
        for (text, unheld) in [
            (&*deep, Unheld::Depth),
            (r#"["\ud83d"]"#, Unheld::Surrogate),
            (r#"{"\udc00": 1}"#, Unheld::Surrogate),
            ("{\"a\": -1e400}", Unheld::Magnitude),
        ] {
            assert_eq!(Unheld::within(&Document::read(text.as_bytes()).unwrap().exact.unwrap()), Some(unheld));
        }
        for text in ["[1e400,]", r#""\ud83"#, "01", "NaN", "", &deep[1..]] {
            assert!(Document::read(text.as_bytes()).is_none(), "{text:.20}");
        }
    }
}
