//! Values for a schema.

use std::sync::Arc;

use joust_model::{
    Field, Random, Shape, Style, Value,
    api::{fields, markers},
};
use rand::{RngExt, SeedableRng, seq::IndexedRandom};
use serde_json::{Value as Json, json};

use super::{Flat, Schema, numbers, texts};
use crate::data::json::from_json;

/// Draws of a style, before the schema is taken to have no such value.
const TRIES: usize = 4;
/// Below this depth a value has only what it must, and at twice that it ends.
const FULL_DEPTH: usize = 3;
const MAX_ITEMS: usize = 50;
/// The most values that go into one, since required parts can multiply at each level.
const MAX_PARTS: usize = 2000;
const MIXED: [(Style, u32); 7] = [
    (Style::Plain, 8),
    (Style::Least, 2),
    (Style::Example, 2),
    (Style::Edge, 3),
    (Style::Falsy, 2),
    (Style::Null, 1),
    (Style::Untidy, 1),
];

struct Drawer<'a> {
    random: &'a mut Random,
    parts_left: usize,
}

/// The styles of the parts of a value.
#[derive(Clone, Copy, PartialEq)]
enum Styles {
    All(Style),
    Mixed,
}

fn examples(flat: &Flat) -> Vec<&Json> {
    let listed = flat.get("examples").and_then(Json::as_array).into_iter().flatten();
    listed.chain(flat.get("example")).chain(flat.get("default")).filter(|own| !own.is_null()).collect()
}

impl Drawer<'_> {
    fn part(&mut self, schema: &Schema, styles: Styles, depth: usize) -> Option<Value> {
        let style = match styles {
            Styles::All(style) => style,
            Styles::Mixed => MIXED.choose_weighted(self.random, |own| own.1).ok()?.0,
        };
        self.value(schema, style, styles, depth).or_else(|| self.value(schema, Style::Plain, styles, depth))
    }

    fn value(&mut self, schema: &Schema, style: Style, inner: Styles, depth: usize) -> Option<Value> {
        self.parts_left = self.parts_left.checked_sub(1)?;
        let variants = schema.variants();
        let is_null = |flat: &&Flat| flat.kind() == "null";
        let others: Vec<_> = variants.iter().filter(|flat| !is_null(flat)).collect();
        if style == Style::Null || others.is_empty() || depth > 2 * FULL_DEPTH {
            return variants.iter().find(is_null).map(|_| Value::Null);
        }
        for _ in 0..TRIES {
            let flat = *others.choose(self.random)?;
            let candidates = self.candidates(schema, flat, style, inner, depth);
            let is_scalar = candidates.iter().all(|own| own.count().is_none());
            // The validator sees a nested object with the whole value.
            let is_right = |own: &Value| (depth > 0 && !is_scalar) || schema.allows(own) != (style == Style::Invalid);
            if let Some(found) = candidates.into_iter().find(is_right) {
                return Some(found);
            }
        }
        None
    }

    fn candidates(&mut self, schema: &Schema, flat: &Flat, style: Style, inner: Styles, depth: usize) -> Vec<Value> {
        let listed = flat.get("const").map(std::slice::from_ref).or_else(|| Some(flat.get("enum")?.as_array()?));
        let mut found: Vec<_> = match (style, listed, flat.kind()) {
            (Style::Example, ..) => Vec::from_iter(examples(flat).choose(self.random).map(|own| from_json(own))),
            (Style::Invalid, Some(_), _) => vec![Value::text(markers::fresh(self.random))],
            (Style::Plain | Style::Least | Style::Edge, Some(listed), _) => {
                let listed: Vec<_> = listed.iter().map(from_json).filter(|own| !fields::is_empty(own)).collect();
                Vec::from_iter(listed.choose(self.random).cloned())
            }
            (.., "string" | "") => {
                texts::candidates(flat, &schema.name, style, self.random).iter().map(Value::text).collect()
            }
            (.., "integer" | "number") => Vec::from_iter(numbers::draw(flat, style, self.random)),
            (Style::Plain | Style::Least, _, "boolean") => vec![Value::Bool(self.random.random())],
            (Style::Falsy, _, "boolean") => vec![Value::Bool(false)],
            (Style::Falsy, _, "array") => vec![Value::list([])],
            (Style::Plain | Style::Least | Style::Edge, _, "array") => {
                Vec::from_iter(self.array(schema, flat, style, inner, depth))
            }
            (Style::Plain | Style::Least, _, "object") => {
                Vec::from_iter(self.object(schema, flat, style, inner, depth))
            }
            _ => Vec::new(),
        };
        if style == Style::Invalid && flat.kind() != "object" {
            found.push(fields::object([("no", Value::text("such value"))]));
        }
        found
    }

    fn array(&mut self, schema: &Schema, flat: &Flat, style: Style, inner: Styles, depth: usize) -> Option<Value> {
        let first = flat.get("prefixItems").and_then(Json::as_array).map_or(&[][..], Vec::as_slice);
        let least = flat.size("minItems").unwrap_or(first.len());
        let most = flat.size("maxItems").unwrap_or(MAX_ITEMS).max(least);
        let length = match style {
            _ if depth > FULL_DEPTH => least,
            Style::Edge => most.min(MAX_ITEMS),
            Style::Plain => self.random.random_range(1..=2),
            _ => 1,
        };
        let anything = json!({});
        let rest = schema.inner(flat.get("items").unwrap_or(&anything), &schema.name);
        let mut items = Vec::new();
        for index in 0..length.clamp(least, most) {
            let own = first.get(index).map(|node| schema.inner(node, &schema.name));
            let item = self.part(own.as_ref().unwrap_or(&rest), inner, depth + 1)?;
            if !items.contains(&item) || items.len() < least {
                items.push(item);
            }
        }
        Some(Value::list(items))
    }

    fn object(&mut self, schema: &Schema, flat: &Flat, style: Style, inner: Styles, depth: usize) -> Option<Value> {
        let mut members = Vec::new();
        for (name, node, is_required) in schema.properties(flat) {
            let is_wanted = style == Style::Plain && depth <= FULL_DEPTH && self.random.random();
            if is_required || is_wanted {
                match self.part(&schema.inner(&node, &name), inner, depth + 1) {
                    Some(value) => members.push((Value::text(name), value)),
                    None if is_required => return None,
                    None => {}
                }
            }
        }
        Some(Value::map(members))
    }
}

impl Schema {
    /// Each with its schema, and whether it is required. An object that takes anything gets a few of Joust's own.
    fn properties(&self, flat: &Flat) -> Vec<(String, Json, bool)> {
        let is_required = |name: &str| flat.required().any(|own| own == name);
        let written = flat.properties().filter(|own| !self.library.is_absent(own.1, self.direction));
        let mut found: Vec<_> = written.map(|(name, node)| (name.clone(), node.clone(), is_required(name))).collect();
        let has = |name: &str| flat.properties().any(|own| own.0 == name);
        found.extend(flat.required().filter(|name| !has(name)).map(|name| (name.to_owned(), json!({}), true)));
        let own: Vec<(&str, Json)> = match flat.get("additionalProperties") {
            Some(Json::Bool(false)) => Vec::new(),
            Some(Json::Object(node)) if !node.is_empty() => vec![("extra", node.clone().into())],
            None if flat.properties().next().is_some() => Vec::new(),
            _ => {
                [("id", "string"), ("title", "string"), ("note", "string"), ("amount", "integer"), ("flag", "boolean")]
                    .map(|(name, kind)| (name, json!({"type": kind})))
                    .to_vec()
            }
        };
        let is_new = |own: &(&str, Json)| !has(own.0) && !is_required(own.0);
        found.extend(own.into_iter().filter(is_new).map(|(name, node)| (name.to_owned(), node, false)));
        found
    }

    fn simpler_members(&self, value: &Value) -> Vec<Value> {
        let known = self.fields();
        let field = |name: &str| known.iter().find(|field| *field.name == *name);
        let is_optional = |name: &str| field(name).is_none_or(|field| !field.is_required);
        let keeping = |is_kept: &dyn Fn(&str) -> bool| {
            fields::object(fields::members(value).filter(|own| is_kept(own.0)).map(|own| (own.0, own.1.clone())))
        };
        let mut found = vec![keeping(&|name| !is_optional(name))];
        for (name, member) in fields::members(value) {
            if is_optional(name) {
                found.insert(1, keeping(&|other| other == name || !is_optional(other)));
                found.push(keeping(&|other| other != name));
            }
            let simpler = field(name).map(|field| field.shape.simpler(member)).unwrap_or_default();
            found.extend(simpler.into_iter().map(|simpler| value.with_entry(Value::text(name), simpler)));
        }
        found
    }
}

impl Shape for Schema {
    fn draw(&self, style: Style, random: &mut Random) -> Option<Value> {
        let inner = Styles::All(if style == Style::Least { style } else { Style::Plain });
        Drawer { random, parts_left: MAX_PARTS }.value(self, style, inner, 0)
    }

    fn draw_any(&self, random: &mut Random) -> Option<Value> {
        let drawn = Drawer { random, parts_left: MAX_PARTS }.part(self, Styles::Mixed, 0);
        drawn.or_else(|| self.draw(Style::Least, random)).or_else(|| self.draw(Style::Example, random))
    }

    fn contains(&self, value: &Value) -> bool {
        self.allows(value)
    }

    fn simpler(&self, value: &Value) -> Vec<Value> {
        let found = match value {
            Value::Map(_) => self.simpler_members(value),
            Value::List(items) => (0..items.len().min(2)).map(|kept| Value::list(items[..kept].to_vec())).collect(),
            Value::Text(_) if markers::is_marked(value) => markers::of(value),
            // An example may be the name of something that is not Joust's.
            Value::Text(_) | Value::Bool(_) => Vec::new(),
            _ => Vec::from_iter(self.draw(Style::Least, &mut Random::seed_from_u64(0)).filter(|own| own < value)),
        };
        // Without a marker, what it makes cannot be told from what was there.
        let keeps_marker =
            |own: &Value| markers::is_marked(own) || !markers::is_marked(value) || own.count() == Some(0);
        let found = indexmap::IndexSet::<Value>::from_iter(found).into_iter();
        found.filter(|own| own != value && keeps_marker(own) && (self.allows(own) || !self.allows(value))).collect()
    }

    fn fields(&self) -> Vec<Field> {
        let list = || {
            let object = self.variants().into_iter().find(|flat| flat.kind() == "object");
            let field = |(name, node, is_required): (String, Json, bool)| Field {
                shape: Arc::new(self.inner(&node, &name)),
                name: name.into(),
                is_required,
            };
            object.iter().flat_map(|flat| self.properties(flat)).map(field).collect()
        };
        self.fields.get_or_init(list).clone()
    }

    fn default_value(&self) -> Option<Value> {
        self.variants().iter().find_map(|flat| flat.get("default").map(from_json))
    }
}
