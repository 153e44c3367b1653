use joust_model::{Random, Shape, Style, api::markers};
use rand::SeedableRng;
use serde_json::json;

use super::*;
use crate::data::json::from_json;

fn schema(node: Json, direction: Direction) -> Schema {
    let named = json!({
        "Node": {"type": "object", "required": ["next"], "properties": {
            "next": {"anyOf": [{"$ref": "#/schemas/Node"}, {"type": "null"}]},
            "children": {"type": "array", "items": {"$ref": "#/schemas/Node"}},
        }},
        "Base": {"required": ["id", "password"], "properties": {
            "id": {"type": "integer", "readOnly": true},
            "password": {"type": "string", "writeOnly": true},
        }},
    });
    Schema::new(&Library(Arc::new(named.as_object().unwrap().clone())), node, "field", direction)
}

#[test]
fn drawn_values_fit_and_invalid_ones_do_not() {
    let nodes = [
        json!({"type": "integer", "minimum": 1000, "exclusiveMaximum": 1010, "multipleOf": 3}),
        json!({"type": "number", "exclusiveMinimum": 0, "maximum": 1}),
        json!({"type": ["string", "null"], "minLength": 2, "maxLength": 3}),
        json!({"type": "string", "pattern": "^[A-Z]{3}-\\d{4}$"}),
        json!({"type": "array", "minItems": 3, "uniqueItems": true, "items": {"type": "string", "format": "email"}}),
        json!({"enum": [1, "a"]}),
        json!({"$ref": "#/schemas/Node"}),
        json!({"allOf": [{"$ref": "#/schemas/Base"}, {"required": ["n"], "properties": {"n": {"const": 4}}}]}),
    ];
    for node in nodes {
        let schema = schema(node.clone(), Direction::Request);
        assert!(schema.can_judge(), "{node}");
        for seed in 0..30 {
            let random = &mut Random::seed_from_u64(seed);
            assert!(schema.allows(&schema.draw_any(random).unwrap_or_else(|| panic!("{node}"))), "{node}");
            assert!(schema.draw(Style::Invalid, random).is_none_or(|value| !schema.allows(&value)), "{node}");
        }
    }
}

#[test]
fn edges_are_the_bounds() {
    let schema = schema(json!({"type": "integer", "minimum": 0, "maximum": 32768}), Direction::Request);
    let edges = (0..20).filter_map(|seed| schema.draw(Style::Edge, &mut Random::seed_from_u64(seed)));
    assert_eq!(std::collections::BTreeSet::from_iter(edges), [Value::Int(0), Value::Int(32768)].into());
}

#[test]
fn each_side_need_not_give_what_only_the_other_writes() {
    let of = |direction, value| schema(json!({"$ref": "#/schemas/Base"}), direction).mismatches(&from_json(&value));
    assert!(of(Direction::Request, json!({"password": "x"})).is_empty());
    assert!(of(Direction::Response, json!({"id": 1})).is_empty());
    assert_eq!(of(Direction::Response, json!({})), ["$: \"id\" is a required property"]);
    assert_eq!(of(Direction::Response, json!({"id": "1"})), ["$.id: \"1\" is not of type \"integer\""]);
}

#[test]
fn a_simpler_name_is_still_joust_s_own() {
    let node = json!({"required": ["name"], "properties": {"name": {"type": "string"}, "n": {"type": "integer"}}});
    let simpler = schema(node, Direction::Request).simpler(&from_json(&json!({"name": "zqabcdefxx", "n": 50})));
    assert!(simpler.len() > 2 && simpler.iter().all(markers::is_marked), "{simpler:?}");
}
