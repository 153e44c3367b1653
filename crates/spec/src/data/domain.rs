//! The values that a parameter or a capture can take.

use std::sync::Arc;

use joust_core::ModelError;
use joust_model::{Choices, Value};

use crate::data::json::parse_json;
use crate::expr::Expr;

#[derive(Clone, Debug)]
pub(crate) enum Domain {
    Fixed(Choices),
    /// The items of a list, or the keys of a map, in the current state.
    From(Expr),
    Int,
    Number,
    Bool,
    Text,
    Bytes,
    List,
    Map,
    /// Whatever a JSON message holds.
    Any,
}

/// Why something that is written under `params` is refused.
#[derive(Clone, Copy, Debug)]
pub(crate) enum NoDomain {
    Shape,
    Empty,
    Backwards,
    WideRange,
    LongText,
}

fn integer(bytes: &[u8]) -> Option<Value> {
    Value::parse_integer(std::str::from_utf8(bytes).ok().filter(|text| !text.starts_with('+'))?)
}

impl Domain {
    /// Reads the name of a type, or `LOW..HIGH`.
    pub(crate) fn from_text(text: &str) -> Result<Self, NoDomain> {
        Ok(match text {
            "int" => Self::Int,
            "number" => Self::Number,
            "bool" => Self::Bool,
            "string" => Self::Text,
            "bytes" => Self::Bytes,
            "list" => Self::List,
            "map" => Self::Map,
            _ => {
                let ends = text.split_once("..").ok_or(NoDomain::Shape)?;
                match [ends.0, ends.1].map(|end| Value::parse_integer(end.trim())) {
                    [Some(Value::Int(low)), Some(Value::Int(high))] if low <= high => {
                        Self::Fixed(Choices::Range { low, high })
                    }
                    [Some(low), Some(high)] if low > high => return Err(NoDomain::Backwards),
                    [Some(_), Some(_)] => return Err(NoDomain::WideRange),
                    _ => return Err(NoDomain::Shape),
                }
            }
        })
    }

    /// The values to send, in a state with these values. A type has none.
    pub(crate) fn choices(&self, values: &[Value]) -> Result<Option<Choices>, ModelError> {
        Ok(match self {
            Self::Fixed(choices) => Some(choices.clone()),
            Self::Bool => Some(Choices::List(Arc::new(vec![Value::Bool(false), Value::Bool(true)]))),
            Self::From(from) => Some(Choices::List(offered(from, values)?)),
            _ => None,
        })
    }

    /// The most bytes at the start of a message that could be one value, where that is plain to see.
    pub(crate) fn reach(&self, bytes: &[u8]) -> usize {
        let span = |fits: fn(&u8) -> bool| bytes.iter().take_while(|byte| fits(byte)).count();
        match self {
            Self::Int | Self::Fixed(Choices::Range { .. }) => span(|byte| byte.is_ascii_digit() || *byte == b'-'),
            Self::Number => span(|byte| byte.is_ascii_digit() || b"+-.eE".contains(byte)),
            _ => bytes.len(),
        }
    }

    /// The value of this domain that is written as these bytes.
    pub(crate) fn read(&self, bytes: &[u8]) -> Option<Value> {
        match self {
            Self::Fixed(Choices::List(values)) => values.iter().find(|value| *value.to_bytes() == *bytes).cloned(),
            Self::Int | Self::Fixed(Choices::Range { .. }) => self.member(&integer(bytes)?),
            Self::Number => integer(bytes).or_else(|| {
                std::str::from_utf8(bytes)
                    .ok()?
                    .parse()
                    .ok()
                    .filter(|number: &f64| number.is_finite())
                    .map(Value::Float)
            }),
            Self::Bool | Self::List | Self::Map | Self::Fixed(Choices::Record(_)) => self.member(&parse_json(bytes)?),
            Self::Fixed(Choices::Schema(_)) => {
                self.member(&Value::from_bytes(bytes)).or_else(|| self.member(&parse_json(bytes)?))
            }
            _ => self.member(&Value::from_bytes(bytes)),
        }
    }

    /// The member that equals a value. A type is kept: `"7"` is no int, and null no string.
    pub(crate) fn member(&self, value: &Value) -> Option<Value> {
        match (self, value.plain()) {
            (Self::Fixed(choices @ Choices::List(values)), Value::Text(text)) => choices.member(value).or_else(|| {
                values.iter().find(|own| matches!(own, Value::Spelled(spelled) if *spelled.text == **text)).cloned()
            }),
            (Self::Fixed(choices), _) => choices.member(value),
            (Self::Int, Value::Float(number)) if number.fract() == 0.0 => Value::parse_integer(&format!("{number:.0}")),
            (Self::Int | Self::Number, Value::Int(_) | Value::Wide(_))
            | (Self::Number, Value::Float(_))
            | (Self::Bool, Value::Bool(_))
            | (Self::List, Value::List(_))
            | (Self::Map, Value::Map(_)) => Some(value.plain().clone()),
            (Self::Text, _) if matches!(value, Value::Text(_)) => Some(value.clone()),
            (Self::Text, _) => value.as_bytes().map(Value::from_bytes),
            (Self::Bytes, _) => value.as_bytes().map(|bytes| Value::Bytes(bytes.into())),
            (Self::Any | Self::From(_), _) => Some(value.clone()),
            _ => None,
        }
    }

    /// A value that the specification computed, as a member. In text, `7` and `"7"` are one message, so
    /// a specification that computes the one where a capture gives the other is still understood.
    pub(crate) fn admit(&self, value: &Value) -> Option<Value> {
        self.member(value).or_else(|| self.read(&value.to_bytes()))
    }
}

/// The items of a list, or the keys of a map.
pub(crate) fn offered(from: &Expr, values: &[Value]) -> Result<Arc<Vec<Value>>, ModelError> {
    match from.eval(values)? {
        Value::List(items) => Ok(Arc::new(items.to_vec())),
        Value::Map(entries) => Ok(Arc::new(entries.keys().cloned().collect())),
        other => Err(from.error(format!("this needs a list or a map, not {other}"))),
    }
}
