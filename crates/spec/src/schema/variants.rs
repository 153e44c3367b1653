//! A schema as a few alternatives of one type each, with its references and its `allOf` merged in.
//!
//! They are only for making values and reading off fields. Whether a value fits is for the validator to say.

use serde_json::{Map, Value as Json, json};

use super::Library;

const MAX_VARIANTS: usize = 12;
/// The most schemas that are merged for one, since references can double them at each step.
const MAX_WORK: usize = 200;

#[derive(Clone, Debug, Default)]
pub(crate) struct Flat(Map<String, Json>);

impl Flat {
    pub(crate) fn get(&self, keyword: &str) -> Option<&Json> {
        self.0.get(keyword)
    }

    pub(crate) fn text(&self, keyword: &str) -> Option<&str> {
        self.get(keyword)?.as_str()
    }

    pub(crate) fn number(&self, keyword: &str) -> Option<f64> {
        self.get(keyword)?.as_f64()
    }

    pub(crate) fn size(&self, keyword: &str) -> Option<usize> {
        self.number(keyword).map(|size| size as usize)
    }

    /// Its type, or the one that its other keywords are for. It is "" if anything goes.
    pub(crate) fn kind(&self) -> &str {
        let has = |keywords: &[&str]| keywords.iter().any(|keyword| self.0.contains_key(*keyword));
        match self.text("type") {
            Some(kind) => kind,
            None if has(&["properties", "additionalProperties", "required"]) => "object",
            None if has(&["items", "prefixItems"]) => "array",
            None if has(&["minimum", "maximum"]) => "number",
            None if has(&["pattern", "format", "minLength", "maxLength"]) => "string",
            None => "",
        }
    }

    pub(crate) fn properties(&self) -> impl Iterator<Item = (&String, &Json)> {
        self.get("properties").and_then(Json::as_object).into_iter().flatten()
    }

    pub(crate) fn required(&self) -> impl Iterator<Item = &str> {
        self.get("required").and_then(Json::as_array).into_iter().flatten().filter_map(Json::as_str)
    }

    /// `None` if their types rule each other out.
    fn merged(mut self, other: &Self) -> Option<Self> {
        for (keyword, more) in &other.0 {
            let Some(own) = self.0.get_mut(keyword) else {
                self.0.insert(keyword.clone(), more.clone());
                continue;
            };
            match (keyword.as_str(), own, more) {
                ("type", own, _) if own == "number" && more == "integer" => *own = more.clone(),
                ("type", own, _) if own != more && !(own == "integer" && more == "number") => return None,
                ("required", Json::Array(own), Json::Array(more)) => own.extend(more.iter().cloned()),
                ("properties", Json::Object(own), Json::Object(more)) => {
                    for (name, more) in more {
                        let both = own.get(name).map_or(more.clone(), |own| json!({"allOf": [own, more]}));
                        own.insert(name.clone(), both);
                    }
                }
                ("minimum" | "minLength" | "minItems", own, _) if more.as_f64() > own.as_f64() => *own = more.clone(),
                ("maximum" | "maxLength" | "maxItems", own, _) if more.as_f64() < own.as_f64() => *own = more.clone(),
                _ => {}
            }
        }
        Some(self)
    }
}

pub(crate) fn variants(library: &Library, node: &Json) -> Vec<Flat> {
    expand(library, node, &mut { MAX_WORK })
}

fn product(some: Vec<Flat>, others: &[Flat]) -> Vec<Flat> {
    let all = some.iter().flat_map(|one| others.iter().filter_map(|other| one.clone().merged(other)));
    all.take(MAX_VARIANTS).collect()
}

fn expand(library: &Library, node: &Json, work: &mut usize) -> Vec<Flat> {
    let mut own = match node {
        Json::Bool(false) => return Vec::new(),
        Json::Object(own) if *work > 0 => own.clone(),
        _ => return vec![Flat::default()],
    };
    *work -= 1;
    let mut list = |keyword| if let Some(Json::Array(all)) = own.remove(keyword) { all } else { Vec::new() };
    let [all_of, any_of, one_of] = ["allOf", "anyOf", "oneOf"].map(&mut list);
    own.remove("$ref");
    let mut found = match own.get("type") {
        Some(Json::Array(kinds)) => {
            let of_kind =
                |kind: &Json| Flat(own.clone().into_iter().chain([("type".to_owned(), kind.clone())]).collect());
            kinds.iter().map(of_kind).collect()
        }
        _ => vec![Flat(own)],
    };
    for part in library.target(node).into_iter().chain(&all_of) {
        found = product(found, &expand(library, part, work));
    }
    for choices in [any_of, one_of].iter().filter(|choices| !choices.is_empty()) {
        let choices: Vec<_> = choices.iter().flat_map(|choice| expand(library, choice, work)).collect();
        found = product(found, &choices);
    }
    found
}
