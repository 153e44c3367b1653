//! YAML as values, by the core schema of YAML 1.2 (section 10.3.2), keys too.

use std::sync::Arc;

use joust_model::{Spelled, Value};

use super::{Kind, Node};
use crate::data::json::{array, object, to_json};

fn number(text: &str) -> Option<Value> {
    let digits = |text: &str, radix| !text.is_empty() && text.chars().all(|c| c.is_digit(radix));
    for (prefix, radix) in [("0x", 16), ("0o", 8)] {
        if let Some(rest) = text.strip_prefix(prefix).filter(|rest| digits(rest, radix)) {
            // A longer one is an address or a hash, and stays text.
            return Value::int(i128::from_str_radix(rest, radix).ok()?);
        }
    }
    let unsigned = text.strip_prefix(['+', '-']).unwrap_or(text);
    if digits(unsigned, 10) {
        return Value::parse_integer(text);
    }
    match unsigned {
        ".inf" | ".Inf" | ".INF" => {
            Some(Value::Float(if text.starts_with('-') { -f64::INFINITY } else { f64::INFINITY }))
        }
        _ if matches!(text, ".nan" | ".NaN" | ".NAN") => Some(Value::Float(f64::NAN)),
        _ if unsigned.starts_with(|c: char| c.is_ascii_digit() || c == '.') => text.parse().ok().map(Value::Float),
        _ => None,
    }
}

fn spelled(value: Value, text: &str) -> Value {
    Value::Spelled(Arc::new(Spelled { value, text: text.into() }))
}

fn scalar(text: &str) -> Value {
    let value = match text {
        "" | "~" | "null" => return Value::Null,
        "Null" | "NULL" => Value::Null,
        "true" | "True" | "TRUE" => return Value::Bool(true),
        "false" | "False" | "FALSE" => return Value::Bool(false),
        _ => match number(text) {
            Some(number) => number,
            None => return Value::text(text),
        },
    };
    // A long row of digits may well be an id, which has to equal the text that a SUT sends for it.
    let is_plain = matches!(value, Value::Int(_)) || (value.as_int().is_none() && !value.is_integer());
    if is_plain && *value.to_bytes() == *text.as_bytes() { value } else { spelled(value, text) }
}

impl Node {
    /// For a configuration, whose values may come from the environment: what JSON cannot write as a number, such
    /// as `007`, is text.
    pub fn to_json(&self) -> String {
        match &self.kind {
            Kind::List(items) => array(items.iter().map(Self::to_json)),
            Kind::Map(entries) => {
                object(entries.iter().map(|own| (own.0.text().unwrap_or_default().into(), own.1.to_json())))
            }
            _ => match self.value() {
                Value::Spelled(spelled) if !spelled.is_json_number() => to_json(&Value::text(&spelled.text)),
                value => to_json(&value),
            },
        }
    }

    pub fn value(&self) -> Value {
        match &self.kind {
            Kind::Plain(text) => scalar(text),
            Kind::Quoted(text) => Value::text(text),
            Kind::List(items) => Value::list(items.iter().map(Self::value)),
            Kind::Map(entries) => {
                // A key keeps its spelling, so that `map['1']` finds it as `map[1]` does.
                let key = |key: &Self| match key.value() {
                    value @ (Value::Text(_) | Value::Spelled(_)) => value,
                    value => spelled(value, key.text().unwrap_or_default()),
                };
                Value::map(entries.iter().map(|entry| (key(&entry.0), entry.1.value())))
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn scalars_have_their_core_type_and_are_sent_as_written() {
        let cases = [
            ("007", Value::Int(7)),
            ("0x1F", Value::Int(31)),
            ("2.50", Value::Float(2.5)),
            ("1e3", Value::Int(1000)),
            ("18446744073709551615", Value::Int(u64::MAX.into())),
            ("18446744073709551616", Value::integer(1 << 64)),
            ("NULL", Value::Null),
            ("1.2.3", Value::text("1.2.3")),
            ("no", Value::text("no")),
        ];
        for (text, value) in cases {
            assert_eq!((&scalar(text), &*scalar(text).to_bytes()), (&value, text.as_bytes()));
        }
    }
}
