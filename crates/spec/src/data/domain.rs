//! The values that a parameter or a capture can take.

use joust_core::Random;
use rand::{RngExt, seq::IndexedRandom};

use crate::{Value, data::expr::Expr};

#[derive(Clone, Debug)]
pub(crate) enum Domain {
    List(Vec<Value>),
    /// Both ends included.
    Range(i64, i64),
    /// The items of a list, or the keys of a map, in the current state.
    From(Expr),
    Int,
    Text,
    /// Whatever a JSON message holds.
    Any,
}

impl Domain {
    /// Reads `int`, `string` or `LOW..HIGH`.
    pub(crate) fn from_text(text: &str) -> Option<Self> {
        match text {
            "int" => Some(Self::Int),
            "string" => Some(Self::Text),
            _ => {
                let (low, high) = text.split_once("..")?;
                let (low, high) = (low.trim().parse().ok()?, high.trim().parse().ok()?);
                (low <= high).then_some(Self::Range(low, high))
            }
        }
    }

    pub(crate) fn is_integer(&self) -> bool {
        matches!(self, Self::Int | Self::Range(..))
    }

    /// The value of this domain that is written as these bytes.
    pub(crate) fn read(&self, bytes: &[u8]) -> Option<Value> {
        match self {
            Self::List(values) => values.iter().find(|value| value.to_bytes() == bytes).cloned(),
            Self::Int | Self::Range(..) => self.admit(Value::Int(std::str::from_utf8(bytes).ok()?.parse().ok()?)),
            _ => Some(Value::from_bytes(bytes)),
        }
    }

    /// The value as a member of this domain. On the wire `7` and `"7"` are one message, so a
    /// specification that computes the one where a capture gives the other is still understood.
    pub(crate) fn admit(&self, value: Value) -> Option<Value> {
        match (self, &value) {
            (Self::Range(low, high), Value::Int(number)) => (low..=high).contains(&number).then_some(value),
            (Self::List(values), _) if values.contains(&value) => Some(value),
            (Self::Int, Value::Int(_)) | (Self::Text, Value::Text(_)) | (Self::Any | Self::From(_), _) => Some(value),
            _ => self.read(&value.to_bytes()),
        }
    }

    /// A random member of a list or a range. Half of a range's draws are at or next to its ends.
    pub(crate) fn draw(&self, random: &mut Random) -> Option<Value> {
        match *self {
            Self::List(ref values) => values.choose(random).cloned(),
            Self::Range(low, high) if random.random() => ends(low, high).choose(random).map(|&n| Value::Int(n)),
            Self::Range(low, high) => Some(Value::Int(random.random_range(low..=high))),
            _ => None,
        }
    }

    /// Members that are simpler than `value`, simplest first.
    pub(crate) fn simpler(&self, value: &Value) -> Vec<Value> {
        match (self, value) {
            (Self::List(values), _) => values.iter().take_while(|other| *other != value).take(4).cloned().collect(),
            (&Self::Range(low, high), &Value::Int(number)) => {
                let gap = i128::from(number) - i128::from(0.clamp(low, high));
                let steps = std::iter::successors(Some(gap), |gap| Some(gap / 2)).take_while(|&gap| gap != 0);
                steps.map(|step| Value::Int((i128::from(number) - step) as i64)).collect()
            }
            _ => Vec::new(),
        }
    }
}

pub(crate) fn ends(low: i64, high: i64) -> [i64; 4] {
    [low, high, low.saturating_add(1).min(high), high.saturating_sub(1).max(low)]
}
