//! JSON Schema (draft 2020-12) as a set of values to send, and as a check on what comes back.

mod draw;
mod library;
mod numbers;
mod texts;
mod variants;

use std::sync::{Arc, OnceLock};

use joust_model::{Value, cut};
use jsonschema::{Draft, PatternOptions, ValidationError, Validator, error::ValidationErrorKind};
use serde_json::Value as Json;

pub(crate) use self::{
    library::{Library, PREFIX, is_pattern},
    variants::{Flat, variants},
};
use crate::data::json::approximately;

/// The most mismatches that are told of one value, and the characters of each.
const MISMATCHES: usize = 4;
const SHOWN: usize = 200;

/// Who writes the values. A `readOnly` property is required only in a response, a `writeOnly` one only in a request.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Direction {
    Request,
    Response,
}

#[derive(Debug)]
pub(crate) struct Schema {
    library: Library,
    node: Json,
    /// Of the field or the parameter, which tells what an everyday value looks like.
    name: Arc<str>,
    direction: Direction,
    /// A large document has many schemas that a run never needs.
    validator: OnceLock<Option<Validator>>,
    fields: OnceLock<Vec<joust_model::Field>>,
}

impl Schema {
    pub(crate) fn new(library: &Library, node: Json, name: &str, direction: Direction) -> Self {
        Self {
            library: library.clone(),
            node,
            name: name.into(),
            direction,
            validator: OnceLock::new(),
            fields: OnceLock::new(),
        }
    }

    fn inner(&self, node: &Json, name: &str) -> Self {
        Self::new(&self.library, node.clone(), name, self.direction)
    }

    /// A `format` is advice, as the draft has it by default.
    fn validator(&self) -> Option<&Validator> {
        let build = || {
            let options = jsonschema::options().with_draft(Draft::Draft202012).should_validate_formats(false);
            let whole = self.library.bundle(&self.node, self.direction);
            options.with_pattern_options(PatternOptions::regex()).offline().build(&whole).ok()
        };
        self.validator.get_or_init(build).as_ref()
    }

    /// Whether the validator could be built.
    pub(crate) fn can_judge(&self) -> bool {
        self.validator().is_some()
    }

    pub(crate) fn allows(&self, value: &Value) -> bool {
        self.validator().is_none_or(|validator| validator.is_valid(&approximately(value)))
    }

    /// Where and how a value does not fit.
    pub(crate) fn mismatches(&self, value: &Value) -> Vec<String> {
        self.mismatches_but(value, |_| false)
    }

    /// The same, where any part may be null.
    pub(crate) fn mismatches_beside_null(&self, value: &Value) -> Vec<String> {
        self.mismatches_but(value, Json::is_null)
    }

    fn mismatches_but(&self, value: &Value, is_excused: fn(&Json) -> bool) -> Vec<String> {
        let json = approximately(value);
        let mut found = indexmap::IndexSet::new();
        for error in self.validator().into_iter().flat_map(|validator| validator.iter_errors(&json)) {
            found.extend((!is_excused(nearest(&error).instance())).then(|| describe(&error)));
            if found.len() == MISMATCHES {
                break;
            }
        }
        found.into_iter().collect()
    }

    pub(crate) fn variants(&self) -> Vec<Flat> {
        variants(&self.library, &self.node)
    }
}

/// Of several alternatives, the one that the value gets furthest into is the one that was meant.
fn nearest<'e, 'v>(error: &'e ValidationError<'v>) -> &'e ValidationError<'v> {
    let (ValidationErrorKind::AnyOf { context } | ValidationErrorKind::OneOfNotValid { context }) = error.kind() else {
        return error;
    };
    let reach = |own: &&ValidationError<'_>| (own.instance_path().as_str().len(), own.kind().keyword() != "type");
    context.iter().filter_map(|errors| errors.first()).rev().max_by_key(reach).map_or(error, |own| nearest(own))
}

fn describe(error: &ValidationError<'_>) -> String {
    let error = nearest(error);
    let step = |step: &str| if step.parse::<usize>().is_ok() { format!("[{step}]") } else { format!(".{step}") };
    let path: String = error.instance_path().as_str().split('/').skip(1).map(step).collect();
    let value = cut(&error.instance().to_string(), SHOWN / 3);
    cut(&format!("${path}: {}", error.masked_with(value)), SHOWN)
}

#[cfg(test)]
mod tests;
