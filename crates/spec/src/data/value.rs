//! The values of variables and parameters. Unlike CEL's own, they hash and have one order.

use std::{collections::BTreeMap, fmt, sync::Arc};

use cel::objects::Key;
use serde_json::Value as Json;

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, serde::Deserialize)]
#[serde(from = "Json")]
pub enum Value {
    Null,
    Bool(bool),
    Int(i64),
    /// The bits of an `f64`.
    Float(u64),
    Text(Arc<String>),
    /// Never valid UTF-8: such bytes are `Text`, so that equal messages give equal values.
    Bytes(Arc<Vec<u8>>),
    List(Arc<Vec<Value>>),
    Map(Arc<BTreeMap<Value, Value>>),
}

impl Value {
    pub fn text(text: impl Into<String>) -> Self {
        Self::Text(Arc::new(text.into()))
    }

    pub(crate) fn from_bytes(bytes: &[u8]) -> Self {
        std::str::from_utf8(bytes).map_or_else(|_| Self::Bytes(Arc::new(bytes.to_vec())), Self::text)
    }

    /// As it stands in a message: text bare, and all else as JSON.
    pub(crate) fn to_bytes(&self) -> Vec<u8> {
        match self {
            Self::Text(text) => text.as_bytes().to_vec(),
            Self::Bytes(bytes) => bytes.to_vec(),
            other => other.to_string().into_bytes(),
        }
    }

    /// Roughly the bytes that it takes, and how deeply it is nested.
    pub(crate) fn extent(&self) -> (usize, usize) {
        let own = size_of::<Self>();
        let add = |(bytes, depth): (usize, usize), item: &Self| {
            let inner = item.extent();
            (bytes + inner.0, depth.max(inner.1 + 1))
        };
        match self {
            Self::Text(text) => (own + text.len(), 0),
            Self::Bytes(bytes) => (own + bytes.len(), 0),
            Self::List(items) => items.iter().fold((own, 0), add),
            Self::Map(entries) => entries.iter().flat_map(|(key, value)| [key, value]).fold((own, 0), add),
            _ => (own, 0),
        }
    }

    /// Appends the scalars in it, keys too.
    pub(crate) fn scalars(&self, out: &mut Vec<Self>) {
        match self {
            Self::List(items) => items.iter().for_each(|item| item.scalars(out)),
            Self::Map(entries) => entries.iter().flat_map(|(k, v)| [k, v]).for_each(|item| item.scalars(out)),
            scalar => out.push(scalar.clone()),
        }
    }

    pub(crate) fn to_json(&self) -> Json {
        match self {
            Self::Null => Json::Null,
            Self::Bool(value) => (*value).into(),
            Self::Int(value) => (*value).into(),
            Self::Float(bits) => f64::from_bits(*bits).into(),
            Self::Text(text) => text.as_str().into(),
            Self::Bytes(bytes) => serde_json::json!({"$hex": hex::encode(&**bytes)}),
            Self::List(items) => items.iter().map(Self::to_json).collect(),
            Self::Map(entries) => {
                let name = |key: &Self| String::from_utf8_lossy(&key.to_bytes()).into_owned();
                entries.iter().map(|(key, value)| (name(key), value.to_json())).collect()
            }
        }
    }

    pub(crate) fn is_key(&self) -> bool {
        matches!(self, Self::Bool(_) | Self::Int(_) | Self::Text(_))
    }

    pub(crate) fn to_cel(&self) -> cel::Value {
        match self {
            Self::Null => cel::Value::Null,
            Self::Bool(value) => cel::Value::Bool(*value),
            Self::Int(value) => cel::Value::Int(*value),
            Self::Float(bits) => cel::Value::Float(f64::from_bits(*bits)),
            Self::Text(text) => cel::Value::String(text.clone()),
            Self::Bytes(bytes) => cel::Value::Bytes(bytes.clone()),
            Self::List(items) => cel::Value::List(Arc::new(items.iter().map(Self::to_cel).collect())),
            Self::Map(entries) => {
                let key = |key: &Self| match key {
                    Self::Bool(value) => Key::Bool(*value),
                    Self::Int(value) => Key::Int(*value),
                    Self::Text(text) => Key::String(text.clone()),
                    other => Key::String(Arc::new(other.to_string())),
                };
                let map = Arc::new(entries.iter().map(|(k, v)| (key(k), v.to_cel())).collect());
                cel::Value::Map(cel::objects::Map { map })
            }
        }
    }

    pub(crate) fn from_cel(value: &cel::Value) -> Result<Self, String> {
        Ok(match value {
            cel::Value::Null => Self::Null,
            cel::Value::Bool(value) => Self::Bool(*value),
            cel::Value::Int(value) => Self::Int(*value),
            cel::Value::UInt(value) => Self::Int((*value).try_into().map_err(|_| "the integer is too large")?),
            cel::Value::Float(value) => Self::Float(value.to_bits()),
            cel::Value::String(text) => Self::Text(text.clone()),
            cel::Value::Bytes(bytes) => Self::from_bytes(bytes),
            cel::Value::List(items) => {
                Self::List(Arc::new(items.iter().map(Self::from_cel).collect::<Result<_, _>>()?))
            }
            cel::Value::Map(map) => {
                let entry = |(key, value): (&Key, _)| Ok((Self::from_cel(&key.into())?, Self::from_cel(value)?));
                Self::Map(Arc::new(map.map.iter().map(entry).collect::<Result<_, String>>()?))
            }
            other => return Err(format!("a value of type {} cannot be kept", other.type_of())),
        })
    }
}

impl From<Json> for Value {
    fn from(json: Json) -> Self {
        match json {
            Json::Null => Self::Null,
            Json::Bool(value) => Self::Bool(value),
            Json::Number(number) => match (number.as_i64(), number.as_f64()) {
                (Some(value), _) => Self::Int(value),
                (_, Some(value)) if number.is_f64() => Self::Float(value.to_bits()),
                _ => Self::text(number.to_string()),
            },
            Json::String(text) => Self::text(text),
            Json::Array(items) => Self::List(Arc::new(items.into_iter().map(Self::from).collect())),
            Json::Object(entries) => match entries.get("$hex").and_then(|digits| hex::decode(digits.as_str()?).ok()) {
                Some(bytes) if entries.len() == 1 => Self::from_bytes(&bytes),
                _ => Self::Map(Arc::new(entries.into_iter().map(|(k, v)| (Self::text(k), v.into())).collect())),
            },
        }
    }
}

impl fmt::Display for Value {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.to_json().fmt(f)
    }
}

impl schemars::JsonSchema for Value {
    fn inline_schema() -> bool {
        true
    }

    fn schema_name() -> std::borrow::Cow<'static, str> {
        "Value".into()
    }

    fn json_schema(_: &mut schemars::SchemaGenerator) -> schemars::Schema {
        schemars::json_schema!({})
    }
}
