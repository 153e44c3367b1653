//! Values as a label's name has them: JSON from which every type comes back.

use joust_model::Value;

use super::json::{array, object, parse_json, to_json};

const HEX: &str = "$hex";
const MAP: &str = "$map";

pub(crate) fn to_notation(value: &Value) -> String {
    let is_name = |key: &Value| matches!(key, Value::Text(text) if !matches!(&**text, HEX | MAP));
    match value {
        Value::Spelled(spelled) => to_json(&Value::text(&spelled.text)),
        Value::List(items) => array(items.iter().map(to_notation)),
        Value::Map(entries) if entries.keys().all(is_name) => {
            object(entries.iter().map(|(key, value)| (key.as_str().unwrap_or_default().into(), to_notation(value))))
        }
        Value::Map(entries) => {
            let pair = |(key, value): (&Value, &Value)| array([key.plain(), value].into_iter().map(to_notation));
            object([(MAP.into(), array(entries.iter().map(pair)))].into_iter())
        }
        scalar => to_json(scalar),
    }
}

/// Reads values with commas between them.
pub(crate) fn from_notation(text: &str) -> Option<Vec<Value>> {
    let Value::List(items) = parse_json(format!("[{text}]").as_bytes())? else { return None };
    items.iter().map(restored).collect()
}

fn restored(json: &Value) -> Option<Value> {
    let entries: Option<Vec<_>> = match json {
        Value::List(items) => return items.iter().map(restored).collect::<Option<Vec<_>>>().map(Value::list),
        Value::Map(members) => match (members.get(&Value::text(HEX)), members.get(&Value::text(MAP))) {
            (Some(digits), _) => return Some(Value::Bytes(hex::decode(digits.as_bytes()?).ok()?.into())),
            (_, Some(Value::List(pairs))) => pairs.iter().map(restored_pair).collect(),
            _ => members.iter().map(|(name, value)| Some((name.clone(), restored(value)?))).collect(),
        },
        scalar => return Some(scalar.clone()),
    };
    entries.map(Value::map)
}

fn restored_pair(pair: &Value) -> Option<(Value, Value)> {
    let Value::List(items) = pair else { return None };
    restored(items.first()?).zip(restored(items.get(1)?))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_type_comes_back_from_a_name() {
        let keys = [Value::Int(1), Value::text("1"), Value::text("$hex"), Value::Bytes([0xff].into())];
        let items = [Value::Null, Value::Float(0.212_918_907_267_134_58), Value::integer(1 << 100), Value::Float(2.0)];
        let value = Value::map(keys.into_iter().zip(items));
        let back = from_notation(&to_notation(&value)).unwrap();
        assert!(Value::are_same(&back, &[value]), "{back:?}");
    }
}
