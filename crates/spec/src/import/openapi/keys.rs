//! Which field of an item a parameter in its path stands for.

use joust_model::api::fields::{folded, has_word};

use super::{
    endpoints::Parameter,
    fields::{Fields, main_variant, properties},
};
use crate::schema::Library;

/// The fields that name an item, the likeliest first.
const NAMES: [&str; 9] = ["slug", "name", "username", "login", "key", "code", "handle", "path", "email"];
const IDS: [&str; 4] = ["id", "_id", "uuid", "uid"];
const NUMBERS: [&str; 3] = ["number", "index", "iid"];

/// What is known of an item's fields.
pub(super) struct Evidence<'e> {
    pub library: &'e Library,
    pub resource: &'e str,
    pub shown: &'e Fields,
    pub sent: &'e Fields,
}

impl Evidence<'_> {
    fn first_of(&self, names: &[&str]) -> Option<String> {
        names.iter().find_map(|name| self.shown.find(name)).map(|own| own.name.clone())
    }

    /// One field if it is sure, and else several to try.
    fn candidates(&self, parameter: &Parameter) -> Vec<String> {
        let whole = folded(&parameter.name);
        let rest = whole.strip_prefix(&folded(self.resource)).filter(|rest| !rest.is_empty()).unwrap_or(&whole);
        let is_integer = main_variant(self.library, &parameter.schema).kind() == "integer";
        let id =
            || self.first_of(&IDS).or(self.first_of(&[&format!("{}id", self.resource)])).unwrap_or("id".to_owned());
        let is_scalar = |name: &&str| self.shown.find(name).is_none_or(|own| !matches!(&*own.kind, "object" | "array"));
        let told: Vec<_> = [whole.as_str(), rest].into_iter().filter(is_scalar).collect();
        if let Some(field) = self.first_of(&told) {
            return vec![field];
        }
        if let Some(field) = self.first_of(&NUMBERS)
            && has_word(&parameter.name, &["index", "number", "num", "no", "iid"])
        {
            return vec![field];
        }
        if is_integer || has_word(&parameter.name, &["id", "pk", "uuid", "uid"]) {
            // Some items have no id but their name.
            let name = if is_integer || self.shown.find(&id()).is_some() { None } else { self.first_of(&NAMES) };
            return [id()].into_iter().chain(name).collect();
        }
        let last_word = NAMES.iter().filter(|name| whole.ends_with(**name)).copied();
        let described = NAMES.iter().filter(|name| has_word(&parameter.description, &[name])).copied();
        let hinted: Vec<_> = last_word.chain(described).collect();
        let mut found: Vec<_> = told.iter().filter_map(|name| Some(self.sent.find(name)?.name.clone())).collect();
        found.extend(self.first_of(&hinted));
        found.extend(self.first_of(&NAMES));
        if self.shown.properties.is_empty() {
            found.extend(told.iter().copied().chain(hinted).map(str::to_owned));
            found.extend(NAMES.iter().find_map(|name| Some(self.sent.find(name)?.name.clone())));
        }
        found.push(id());
        indexmap::IndexSet::<String>::from_iter(found).into_iter().collect()
    }

    /// The part of a key that names an owner, which an item may show as an object.
    fn outer_part(&self, parameter: &Parameter) -> Option<String> {
        let field = self.shown.find(&parameter.name)?;
        if field.kind != "object" {
            return Some(field.name.clone());
        }
        let inner = Fields { envelope: None, properties: properties(self.library, &field.schema) };
        let name = ["login", "username", "slug", "name", "id"].iter().find_map(|name| inner.find(name))?;
        Some(format!("{}.{}", field.name, name.name))
    }

    /// As `key` takes them. None if an item cannot be addressed.
    pub(super) fn keys(&self, parameters: &[&Parameter]) -> Vec<String> {
        match parameters {
            [] => vec![self.first_of(&IDS).unwrap_or("id".to_owned())],
            [only] => self.candidates(only),
            [outer, inner] => {
                Vec::from_iter(self.outer_part(outer).map(|outer| format!("{outer}/{}", self.candidates(inner)[0])))
            }
            _ => Vec::new(),
        }
    }
}
