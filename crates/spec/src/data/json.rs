//! Values to and from JSON.

use joust_model::Value;
use serde_json::Value as Json;

/// JSON as a SUT reads it. Bytes that are not UTF-8 have no such form, and are given as `{"$hex": …}`.
pub(crate) fn to_json(value: &Value) -> Json {
    match value {
        Value::Null => Json::Null,
        Value::Bool(value) => (*value).into(),
        &Value::Int(number) if number < 0 => (number as i64).into(),
        &Value::Int(number) => (number as u64).into(),
        Value::Float(number) => (*number).into(),
        Value::Text(text) => (**text).into(),
        Value::Bytes(bytes) => {
            value.as_str().map_or_else(|| serde_json::json!({"$hex": hex::encode(bytes)}), Json::from)
        }
        Value::List(items) => items.iter().map(to_json).collect(),
        Value::Map(entries) => {
            let name = |key: &Value| String::from_utf8_lossy(&key.to_bytes()).into_owned();
            entries.iter().map(|(key, value)| (name(key), to_json(value))).collect()
        }
        Value::Spelled(spelled) => to_json(&spelled.value),
    }
}

pub(crate) fn from_json(json: &Json) -> Value {
    read_json(json, &|_| None)
}

fn read_json(json: &Json, special: &dyn Fn(&Json) -> Option<Value>) -> Value {
    match json {
        Json::Null => Value::Null,
        Json::Bool(value) => Value::Bool(*value),
        Json::Number(number) => {
            number.as_i128().map_or_else(|| Value::Float(number.as_f64().unwrap_or(f64::NAN)), Value::Int)
        }
        Json::String(text) => Value::text(text),
        Json::Array(items) => Value::list(items.iter().map(|item| read_json(item, special))),
        Json::Object(entries) => special(json).unwrap_or_else(|| {
            Value::map(entries.iter().map(|(key, value)| (Value::text(key), read_json(value, special))))
        }),
    }
}

/// JSON as a label's name has it, from which `from_notation` gets the value back.
pub(crate) fn to_notation(value: &Value) -> Json {
    let is_name = |key: &Value| matches!(key, Value::Text(text) if !matches!(&**text, "$hex" | "$map"));
    match value {
        Value::Spelled(spelled) => (*spelled.text).into(),
        Value::List(items) => items.iter().map(to_notation).collect(),
        Value::Map(entries) if entries.keys().all(is_name) => {
            entries.iter().map(|(key, value)| (key.as_str().unwrap_or_default(), to_notation(value))).collect()
        }
        Value::Map(entries) => {
            let pairs: Vec<_> =
                entries.iter().map(|(key, value)| [to_notation(key.plain()), to_notation(value)]).collect();
            serde_json::json!({"$map": pairs})
        }
        scalar => to_json(scalar),
    }
}

pub(crate) fn from_notation(json: &Json) -> Value {
    read_json(json, &|json| {
        if let Some(digits) = json["$hex"].as_str() {
            return Some(Value::Bytes(hex::decode(digits).ok()?.into()));
        }
        let pairs = json["$map"].as_array()?.iter();
        Some(Value::map(pairs.map(|pair| (from_notation(&pair[0]), from_notation(&pair[1])))))
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_type_comes_back_from_a_name() {
        let keys = [Value::Int(1), Value::text("1"), Value::text("$hex"), Value::Bytes([0xff].into())];
        let items =
            [Value::Null, Value::Float(0.212_918_907_267_134_58), Value::Int(u64::MAX.into()), Value::Float(2.0)];
        let value = Value::map(keys.into_iter().zip(items));
        let back = from_notation(&serde_json::from_str(&to_notation(&value).to_string()).unwrap());
        assert!(back.is_same(&value), "{back}");
    }
}
