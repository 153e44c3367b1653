//! Which values an operation accepts, learnt from its refusals. Documents omit many of a service's rules.

use std::sync::Arc;

use indexmap::IndexSet;
use joust_model::{
    Field, Style, Value,
    api::{fields, markers},
};
use rustc_hash::FxHashMap;

use super::tuning;

/// Where the value of a field comes from.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Source {
    Drawn(Style),
    /// The service has shown it in a field of this name, or named it in a refusal.
    Told,
    /// The item has it already. Some fields of a PUT must not change.
    Kept,
    /// The field is left out.
    Omitted,
}

#[derive(Clone, Copy, Default)]
pub(super) struct Record {
    accepted: f64,
    /// Its share of the blame for refusals.
    refused: f64,
}

impl Record {
    pub(super) fn is_proven(self) -> bool {
        self.accepted > 0.0
    }

    /// From 1 for what has never been refused, to near 0.
    pub(super) fn promise(self) -> f64 {
        ((1.0 + self.accepted) / (1.0 + self.accepted + 2.0 * self.refused)).powi(2)
    }
}

/// The source of each field of one body.
pub(super) type Recipe = Vec<Ingredient>;
type Ingredient = (Arc<str>, Source);

#[derive(Default)]
pub(super) struct Acceptance {
    /// By the index of the operation.
    records: FxHashMap<(usize, Arc<str>, Source), Record>,
    /// By the folded name of a field.
    told: FxHashMap<String, IndexSet<Value>>,
}

/// The text of a refusal, without the request that some repeat in it.
fn complaint(body: &Value, out: &mut String) {
    match body {
        Value::List(items) => items.iter().for_each(|item| complaint(item, out)),
        Value::Map(_) => {
            for (name, value) in fields::members(body).filter(|own| !["input", "body", "url"].contains(&own.0)) {
                // A name is that of a field where it has a list of complaints.
                if matches!(value, Value::List(_)) || !["type", "title", "status", "name", "code"].contains(&name) {
                    out.extend([name, " "]);
                }
                complaint(value, out);
            }
        }
        scalar => out.extend([scalar.as_str().unwrap_or_default(), "\n"]),
    }
}

/// The words in quotes, and those after "one of".
fn suggestions(complaint: &str) -> Vec<Value> {
    let quoted = complaint.split(['\'', '"', '`']).skip(1).step_by(2);
    let listed =
        complaint.lines().filter_map(|line| line.split_once("one of")).flat_map(|own| own.1.split([',', ' ', '|']));
    let words = quoted.chain(listed).map(|word| word.trim_matches(|c: char| !c.is_alphanumeric()));
    let words = words.filter(|word| !word.is_empty() && !word.contains(' ') && *word != "or").map(Value::text);
    words.filter(|word| !markers::is_marked(word)).collect()
}

impl Acceptance {
    pub(super) fn record(&self, operation: usize, field: &Field, source: Source) -> Record {
        self.records.get(&(operation, field.name.clone(), source)).copied().unwrap_or_default()
    }

    pub(super) fn told(&self, field: &Field) -> Vec<&Value> {
        self.told
            .get(&fields::folded(&field.name))
            .into_iter()
            .flatten()
            .filter(|own| field.shape.contains(own))
            .collect()
    }

    fn tell(&mut self, name: &str, value: &Value) {
        if self.told.len() < tuning::POOLS {
            let pool = self.told.entry(fields::folded(name)).or_default();
            if pool.insert(value.clone()) && pool.len() > tuning::POOL {
                pool.shift_remove_index(0);
            }
        }
    }

    /// Keeps the short scalars of a response, by the names of their fields.
    pub(super) fn note_shown(&mut self, body: &Value) {
        const LONGEST: usize = 64;
        fields::elements(body).iter().take(2).for_each(|item| self.note_shown(item));
        for (name, value) in fields::members(body) {
            if value.count().is_some() {
                self.note_shown(value);
            } else if !fields::is_empty(value) && value.to_bytes().len() <= LONGEST && !markers::is_marked(value) {
                self.tell(name, value);
            }
        }
    }

    pub(super) fn note_accepted(&mut self, operation: usize, recipe: &Recipe) {
        for (name, source) in recipe {
            self.records.entry((operation, name.clone(), *source)).or_default().accepted += 1.0;
        }
    }

    /// Blames the fields that the refusal names, or else those whose kind of value has never been accepted.
    pub(super) fn note_refused(&mut self, operation: usize, recipe: &Recipe, body: &Value) {
        let mut text = String::new();
        complaint(body, &mut text);
        let tokens: Vec<_> = text.split(|c: char| !c.is_alphanumeric() && c != '_').map(fields::folded).collect();
        let spaced = format!(" {} ", fields::words(&text).join(" "));
        let is_named = |name: &str| {
            tokens.contains(&fields::folded(name)) || spaced.contains(&format!(" {} ", fields::words(name).join(" ")))
        };
        let is_new =
            |own: &Ingredient| !self.records.get(&(operation, own.0.clone(), own.1)).is_some_and(|own| own.is_proven());
        let tests: [&dyn Fn(&Ingredient) -> bool; 4] =
            [&|own| is_named(&own.0) && is_new(own), &|own| is_new(own), &|own| is_named(&own.0), &|own| {
                own.1 != Source::Omitted
            }];
        let mut groups = tests.iter().map(|test| Vec::from_iter(recipe.iter().filter(|own| test(own))));
        let suspects = groups.find(|group| !group.is_empty()).unwrap_or_default();
        for (name, source) in &suspects {
            self.records.entry((operation, name.clone(), *source)).or_default().refused += 1.0 / suspects.len() as f64;
            if is_named(name) {
                let others = suggestions(&text).into_iter().filter(|word| word.as_str() != Some(name));
                others.for_each(|word| self.tell(name, &word));
            }
        }
    }
}
