//! The fields of an item, as the schemas of a document have them.

use joust_model::api::fields::folded;
use serde_json::Value as Json;

use crate::schema::{Direction, Flat, Library, variants};

/// The members that hold the fields, beside one that has the resource's name.
const ENVELOPES: [&str; 4] = ["data", "item", "result", "attributes"];

pub(super) struct Property {
    pub name: String,
    pub schema: Json,
    /// Its type, or "".
    pub kind: String,
    pub is_required: bool,
    pub is_read_only: bool,
}

#[derive(Default)]
pub(super) struct Fields {
    /// The members that lead to them, with dots between.
    pub envelope: Option<String>,
    pub properties: Vec<Property>,
}

/// The first alternative that is not null.
pub(super) fn main_variant(library: &Library, schema: &Json) -> Flat {
    variants(library, schema).into_iter().find(|flat| flat.kind() != "null").unwrap_or_default()
}

pub(super) fn properties(library: &Library, schema: &Json) -> Vec<Property> {
    let flat = main_variant(library, schema);
    let property = |(name, schema): (&String, &Json)| Property {
        name: name.clone(),
        schema: schema.clone(),
        kind: main_variant(library, schema).kind().to_owned(),
        is_required: flat.required().any(|own| own == name),
        is_read_only: library.is_absent(schema, Direction::Request),
    };
    flat.properties().map(property).collect()
}

impl Fields {
    /// `resource` is the name of what the schema is an item of.
    pub(super) fn of(library: &Library, schema: &Json, resource: &str) -> Self {
        let mut found = Self { envelope: None, properties: properties(library, schema) };
        for _ in 0..2 {
            let is_named = |name: &str| ENVELOPES.contains(&name) || folded(name) == folded(resource);
            let inner = found.properties.iter().find(|own| own.kind == "object" && is_named(&own.name));
            // An item may have a field called `data` too.
            let is_beside = |own: &Property| {
                matches!(own.kind.as_str(), "object" | "array")
                    || ["status", "success", "ok", "code", "message", "error", "requestid"]
                        .contains(&&*folded(&own.name))
                    || (inner.is_some_and(|own| own.name == "attributes") && ["type", "id"].contains(&&*own.name))
            };
            if !found.properties.iter().all(is_beside) {
                break;
            }
            let Some(inner) = inner else { break };
            let envelope = Vec::from_iter(found.envelope.iter().chain([&inner.name]).cloned()).join(".");
            let mut properties = properties(library, &inner.schema);
            // JSON:API has the id beside the other fields.
            if inner.name == "attributes" {
                properties.extend(found.properties.into_iter().filter(|own| own.name == "id"));
            }
            found = Self { envelope: Some(envelope), properties };
        }
        found
    }

    /// The property of this name in any spelling.
    pub(super) fn find(&self, name: &str) -> Option<&Property> {
        self.properties.iter().find(|own| folded(&own.name) == folded(name))
    }
}

/// Whether a response may be a list, bare or in an envelope. One with no schema may.
pub(super) fn may_be_list(library: &Library, schema: Option<&Json>) -> bool {
    let Some(schema) = schema else { return true };
    let inner = properties(library, schema);
    let has_list =
        |own: &Property| own.kind == "array" || properties(library, &own.schema).iter().any(|own| own.kind == "array");
    let is_item = inner.iter().any(|own| own.name == "id");
    match main_variant(library, schema).kind() {
        "array" | "" => true,
        "object" => inner.is_empty() || (!is_item && inner.iter().any(has_list)),
        _ => false,
    }
}
