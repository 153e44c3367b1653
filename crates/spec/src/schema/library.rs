//! The schemas that have names, and the references to them.

use std::sync::Arc;

use indexmap::IndexSet;
use serde_json::{Map, Value as Json, json};

use super::{Direction, variants::variants};

/// What a `$ref` has before the name.
pub(crate) const PREFIX: &str = "#/schemas/";

/// The keywords whose schemas apply to the value itself, and those whose schemas apply to its parts.
const IN_PLACE: [&str; 7] = ["allOf", "anyOf", "oneOf", "not", "if", "then", "else"];
const ON_PARTS: [&str; 7] = [
    "items",
    "prefixItems",
    "contains",
    "additionalProperties",
    "propertyNames",
    "unevaluatedProperties",
    "unevaluatedItems",
];
const BY_NAME: [&str; 3] = ["properties", "patternProperties", "dependentSchemas"];

#[derive(Clone, Debug, Default)]
pub(crate) struct Library(pub Arc<Map<String, Json>>);

/// Whether the validator takes it. That rules out look-around, whose time has no bound.
pub(crate) fn is_pattern(pattern: &str) -> bool {
    let options = jsonschema::options().with_pattern_options(jsonschema::PatternOptions::regex());
    options.build(&json!({"pattern": pattern})).is_ok()
}

fn listed(value: &Json) -> &[Json] {
    value.as_array().map_or(std::slice::from_ref(value), Vec::as_slice)
}

/// The schemas directly inside one.
fn subschemas(node: &Json) -> impl Iterator<Item = &Json> {
    let plain = IN_PLACE.iter().chain(&ON_PARTS).filter_map(|keyword| node.get(keyword)).flat_map(listed);
    plain.chain(BY_NAME.iter().filter_map(|keyword| node.get(keyword)?.as_object()).flat_map(Map::values))
}

fn name_in(node: &Json) -> Option<&str> {
    node.get("$ref")?.as_str()?.strip_prefix(PREFIX)
}

fn names_within<'j>(node: &'j Json, names: &mut IndexSet<&'j str>) {
    names.extend(name_in(node));
    subschemas(node).for_each(|inner| names_within(inner, names));
}

fn names_in_place<'j>(node: &'j Json, names: &mut IndexSet<&'j str>) {
    names.extend(name_in(node));
    let inner = IN_PLACE.iter().filter_map(|keyword| node.get(keyword)).flat_map(listed);
    inner.for_each(|inner| names_in_place(inner, names));
}

impl Library {
    pub(crate) fn target(&self, node: &Json) -> Option<&Json> {
        self.0.get(name_in(node)?)
    }

    /// The names that a schema leads to by steps of one kind.
    fn closure<'j>(&'j self, node: &'j Json, step: fn(&'j Json, &mut IndexSet<&'j str>)) -> IndexSet<&'j str> {
        let mut names = IndexSet::new();
        step(node, &mut names);
        let mut done = 0;
        while let Some(&name) = names.get_index(done) {
            self.0.get(name).into_iter().for_each(|target| step(target, &mut names));
            done += 1;
        }
        names
    }

    pub(crate) fn reachable<'j>(&'j self, node: &'j Json) -> IndexSet<&'j str> {
        self.closure(node, names_within)
    }

    /// Whether a schema stands for itself with no step into the value, so that checking it would never end.
    pub(crate) fn is_endless(&self, name: &str) -> bool {
        self.0.get(name).is_some_and(|node| self.closure(node, names_in_place).contains(name))
    }

    /// Says why this is no schema that Joust can use.
    pub(crate) fn check(&self, node: &Json) -> Result<(), String> {
        jsonschema::draft202012::meta::validate(node).map_err(|error| super::describe(&error))?;
        self.check_parts(node)
    }

    fn check_parts(&self, node: &Json) -> Result<(), String> {
        if let Some(reference) = node.get("$ref")
            && self.target(node).is_none()
        {
            return Err(format!(
                "{reference} leads nowhere; a reference is \"{PREFIX}NAME\", for a name under `schemas`"
            ));
        }
        let of_names = node.get("patternProperties").and_then(Json::as_object).into_iter().flat_map(Map::keys);
        let mut patterns = of_names.map(String::as_str).chain(node.get("pattern").and_then(Json::as_str));
        if let Some(pattern) = patterns.find(|pattern| !is_pattern(pattern)) {
            return Err(format!("`{pattern}` is no regular expression, or one with look-around"));
        }
        subschemas(node).try_for_each(|inner| self.check_parts(inner))
    }

    /// One schema that holds all that it refers to.
    pub(super) fn bundle(&self, node: &Json, direction: Direction) -> Json {
        let named = self.reachable(node).into_iter().filter_map(|name| Some((name, self.0.get(name)?)));
        let schemas: Map<_, _> = named.map(|(name, own)| (name.to_owned(), self.directed(own, direction))).collect();
        json!({"allOf": [self.directed(node, direction)], "schemas": schemas})
    }

    /// Whether only the other side writes this property.
    pub(crate) fn is_absent(&self, property: &Json, direction: Direction) -> bool {
        let keyword = if direction == Direction::Request { "readOnly" } else { "writeOnly" };
        variants(self, property).iter().any(|flat| flat.get(keyword) == Some(&Json::Bool(true)))
    }

    fn directed(&self, node: &Json, direction: Direction) -> Json {
        let mut node = node.clone();
        self.direct(&mut node, direction, &[]);
        node
    }

    /// `absent` are the properties that a schema round this one, for the same value, leaves to the other side.
    fn direct(&self, node: &mut Json, direction: Direction, absent: &[String]) {
        let mut absent = absent.to_vec();
        if node.get("required").is_some() || node.get("allOf").is_some() {
            for flat in variants(self, node) {
                let own = flat.properties().filter(|own| self.is_absent(own.1, direction));
                absent.extend(own.map(|own| own.0.clone()));
            }
        }
        for (keyword, value) in node.as_object_mut().into_iter().flatten() {
            let keyword = keyword.as_str();
            let passed = if IN_PLACE.contains(&keyword) { &absent[..] } else { &[] };
            match value {
                Json::Array(names) if keyword == "required" => {
                    names.retain(|name| absent.iter().all(|own| name != own))
                }
                Json::Object(named) if BY_NAME.contains(&keyword) => {
                    named.values_mut().for_each(|inner| self.direct(inner, direction, &[]));
                }
                _ if !IN_PLACE.contains(&keyword) && !ON_PARTS.contains(&keyword) => {}
                Json::Array(all) => all.iter_mut().for_each(|inner| self.direct(inner, direction, passed)),
                inner => self.direct(inner, direction, passed),
            }
        }
    }
}
