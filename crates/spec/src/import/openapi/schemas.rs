//! The schemas of all three versions as JSON Schema 2020-12. A keyword that makes no sense is dropped.

use std::sync::Arc;

use indexmap::{IndexMap, IndexSet};
use serde_json::{Map, Value as Json, json};

use super::{document::Document, names};
use crate::schema::{Library, PREFIX, is_pattern};

/// What is deeper than this is taken to allow anything, which keeps the specification within Joust's limit.
const MAX_DEPTH: usize = 12;
const LONGEST_NAME: usize = 200;
const LONGEST_EXAMPLE: usize = 200;
const TYPES: [&str; 7] = ["string", "integer", "number", "boolean", "array", "object", "null"];
const SIZES: [&str; 6] = ["minLength", "maxLength", "minItems", "maxItems", "minProperties", "maxProperties"];
const FLAGS: [&str; 3] = ["readOnly", "writeOnly", "uniqueItems"];

pub(super) struct Schemas<'d> {
    document: &'d Document,
    /// By reference, the name that each has got.
    names: IndexMap<String, String>,
    taken: IndexSet<String>,
    patterns: IndexMap<String, bool>,
    unusable: IndexSet<String>,
}

fn is_short(json: &Json) -> bool {
    let text = json.to_string();
    text.len() <= LONGEST_EXAMPLE && text.matches(['[', '{']).count() <= MAX_DEPTH
}

fn types(schema: &Map<String, Json>) -> Vec<Json> {
    let written = schema.get("type").map(|own| own.as_array().map_or(std::slice::from_ref(own), Vec::as_slice));
    let known = written.into_iter().flatten().filter(|own| TYPES.iter().any(|name| *own == name));
    IndexSet::<&Json>::from_iter(known).into_iter().cloned().collect()
}

fn copy_bounds(schema: &Map<String, Json>, out: &mut Map<String, Json>) {
    for (plain, exclusive) in [("minimum", "exclusiveMinimum"), ("maximum", "exclusiveMaximum")] {
        let number = |keyword: &str| schema.get(keyword).filter(|own| own.is_number()).cloned();
        let keyword = if schema.get(exclusive) == Some(&Json::Bool(true)) { exclusive } else { plain };
        out.extend(number(plain).map(|bound| (keyword.to_owned(), bound)));
        out.extend(number(exclusive).map(|bound| (exclusive.to_owned(), bound)));
    }
}

fn or_null(mut schema: Map<String, Json>) -> Map<String, Json> {
    if ["$ref", "allOf", "anyOf", "const"].iter().any(|keyword| schema.contains_key(*keyword)) {
        let mut outer = Map::from_iter(FLAGS.iter().filter_map(|flag| schema.remove_entry(*flag)));
        outer.insert("anyOf".to_owned(), json!([schema, {"type": "null"}]));
        return outer;
    }
    let mut kinds = types(&schema);
    if !kinds.is_empty() && !kinds.contains(&json!("null")) {
        kinds.push(json!("null"));
        schema.insert("type".to_owned(), kinds.into());
    }
    if let Some(Json::Array(values)) =
        schema.get_mut("enum").filter(|own| own.as_array().is_some_and(|all| !all.contains(&Json::Null)))
    {
        values.push(Json::Null);
    }
    schema
}

impl<'d> Schemas<'d> {
    pub(super) fn new(document: &'d Document) -> Self {
        Self {
            document,
            names: IndexMap::new(),
            taken: IndexSet::new(),
            patterns: IndexMap::new(),
            unusable: IndexSet::new(),
        }
    }

    pub(super) fn convert(&mut self, schema: &Json) -> Json {
        self.at_depth(schema, 0)
    }

    fn name_of(&mut self, reference: &str) -> Option<String> {
        if let Err(cause) = self.document.target(reference) {
            self.unusable.insert(format!("a schema, for which any value will do: {cause}"));
            return None;
        }
        if !self.names.contains_key(reference) {
            let last = reference.trim_end_matches(['#', '/']).rsplit('/').next().unwrap_or_default();
            let name = names::unique(&names::identifier(last), &mut self.taken);
            self.names.insert(reference.to_owned(), name);
        }
        Some(self.names[reference].clone())
    }

    fn is_pattern(&mut self, pattern: &str) -> bool {
        let is_usable = *self.patterns.entry(pattern.to_owned()).or_insert_with(|| is_pattern(pattern));
        if !is_usable {
            self.unusable.insert(format!("the pattern {pattern}: it is no regular expression, or has look-around"));
        }
        is_usable
    }

    fn at_depth(&mut self, schema: &Json, depth: usize) -> Json {
        let schema = match schema {
            Json::Object(keywords) if depth <= MAX_DEPTH => keywords,
            Json::Bool(false) => return Json::Bool(false),
            _ => return json!({}),
        };
        let mut out = Map::new();
        copy_bounds(schema, &mut out);
        for (keyword, value) in schema {
            let mut inner = |value: &Json| self.at_depth(value, depth + 1);
            let converted = match (keyword.as_str(), value) {
                ("$ref", Json::String(reference)) => {
                    self.name_of(reference).map(|name| format!("{PREFIX}{name}").into())
                }
                ("type", _) => match &types(schema)[..] {
                    [] => None,
                    [only] => Some(only.clone()),
                    several => Some(several.into()),
                },
                ("properties", Json::Object(all)) => {
                    let named = all.iter().filter(|own| own.0.len() <= LONGEST_NAME);
                    Some(named.map(|(name, own)| (name.clone(), inner(own))).collect())
                }
                ("required", Json::Array(all)) => {
                    Some(IndexSet::<&str>::from_iter(all.iter().filter_map(Json::as_str)).into_iter().collect())
                }
                ("items", Json::Object(_)) => Some(inner(value)),
                ("additionalProperties", _) if !schema.contains_key("patternProperties") => Some(inner(value)),
                ("allOf" | "anyOf" | "oneOf" | "prefixItems", Json::Array(all)) if !all.is_empty() => {
                    Some(all.iter().map(inner).collect())
                }
                ("pattern", Json::String(pattern)) => self.is_pattern(pattern).then(|| value.clone()),
                ("enum", Json::Array(all)) => (!all.is_empty() && all.iter().all(is_short)).then(|| value.clone()),
                ("multipleOf", _) => value.as_u64().filter(|&step| step > 0).map(Json::from),
                ("format", Json::String(_)) | ("const" | "default", _) => is_short(value).then(|| value.clone()),
                _ if SIZES.contains(&keyword.as_str()) => value.as_u64().map(Json::from),
                (_, Json::Bool(true)) if FLAGS.contains(&keyword.as_str()) => Some(value.clone()),
                _ => None,
            };
            // The branches of a `oneOf` mostly overlap, and are told apart by a discriminator or not at all.
            let keyword = if keyword == "oneOf" { "anyOf" } else { keyword };
            out.extend(converted.map(|value| (keyword.to_owned(), value)));
        }
        let listed = schema.get("examples").and_then(Json::as_array).into_iter().flatten();
        let examples: Vec<_> = listed.chain(schema.get("example")).filter(|own| is_short(own)).cloned().collect();
        if !examples.is_empty() {
            out.insert("examples".to_owned(), examples.into());
        }
        let is_nullable =
            ["nullable", "x-nullable"].iter().any(|keyword| schema.get(*keyword) == Some(&Json::Bool(true)));
        if is_nullable { or_null(out) } else { out }.into()
    }

    /// All that were referred to, and the parts that are left out of them.
    pub(super) fn finish(mut self) -> (Library, Vec<String>) {
        let mut all = Map::new();
        while let Some((reference, name)) = self.names.get_index(all.len()).map(|own| (own.0.clone(), own.1.clone())) {
            let schema = self.document.target(&reference).unwrap_or(&Json::Null);
            all.insert(name, self.convert(schema));
        }
        let library = Library(Arc::new(all.clone()));
        for (_, schema) in all.iter_mut().filter(|own| library.is_endless(own.0)) {
            // A base that lists its kinds, each of which includes the base, is still the base without that list.
            schema.as_object_mut().into_iter().for_each(|own| _ = own.remove("anyOf"));
        }
        let library = Library(Arc::new(all.clone()));
        for (name, schema) in all.iter_mut().filter(|own| library.is_endless(own.0)) {
            self.unusable.insert(format!("the schema {name}, for which any value will do: it stands for itself"));
            *schema = json!({});
        }
        (Library(Arc::new(all)), self.unusable.into_iter().collect())
    }
}
