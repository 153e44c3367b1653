//! `joust schema`: JSON Schemas for editors.
//!
//! An editor gives each scalar a type by its look, and Joust reads it as its key asks. So the derived schemas are
//! widened, until an editor flags nothing that `joust check` takes.

use schemars::{Schema, json_schema, transform::transform_subschemas};
use serde_json::Value;

use crate::{args::FileKind, config::syntax::ConfigSyntax};

/// In a configuration, `${NAME}` or `{{job}}` can stand for any scalar.
const PLACEHOLDER: &str = r"\$\{|\{\{";
const WHOLE_NUMBER: &str = "^[-+]?[0-9_]+$";

pub(super) fn schema(of: FileKind) -> String {
    let generator = schemars::generate::SchemaSettings::draft07().into_generator();
    let mut schema = match of {
        FileKind::Spec => generator.into_root_schema_for::<joust_spec::SpecSyntax>(),
        FileKind::Config => generator.into_root_schema_for::<ConfigSyntax>(),
    };
    widen(&mut schema, of);
    format!("{:#}\n", schema.as_value())
}

fn one_or_many(value: Option<&Value>) -> Vec<String> {
    let all = value.map(|own| own.as_array().map_or(std::slice::from_ref(own), Vec::as_slice));
    all.into_iter().flatten().filter_map(Value::as_str).map(str::to_owned).collect()
}

/// A pattern for these words. JSON Schema has no flag for letter case.
fn in_any_case<S: AsRef<str>>(words: &[S]) -> String {
    let letter = |c: char| format!("[{c}{}]", c.to_ascii_uppercase()).replace("[--]", "-");
    let words: Vec<String> = words.iter().map(|word| word.as_ref().chars().map(letter).collect()).collect();
    format!("^({})$", words.join("|"))
}

fn widen(schema: &mut Schema, of: FileKind) {
    transform_subschemas(&mut |inner: &mut Schema| widen(inner, of), schema);
    // A wider value may fit several of the choices.
    if let Some(choices) = schema.remove("oneOf") {
        schema.insert("anyOf".to_owned(), choices);
    }
    let types = one_or_many(schema.get("type"));
    let has_type = |name: &str| types.iter().any(|own| own == name);
    let words = one_or_many(schema.get("enum").or(schema.get("const")));
    if !words.is_empty() {
        allow_text(schema, &in_any_case(&words), of);
    } else if has_type("string") {
        schema.insert("type".to_owned(), ["string", "number", "boolean", "null"].into());
    } else if has_type("object") {
        schema.insert("type".to_owned(), ["object", "null"].into());
    } else if has_type("boolean") {
        allow_text(schema, &in_any_case(&["true", "false"]), of);
    } else if has_type("integer") {
        allow_text(schema, WHOLE_NUMBER, of);
    }
}

fn allow_text(schema: &mut Schema, pattern: &str, of: FileKind) {
    let pattern = match of {
        FileKind::Spec => pattern.to_owned(),
        FileKind::Config => format!("{pattern}|{PLACEHOLDER}"),
    };
    let description = schema.remove("description");
    *schema = json_schema!({"anyOf": [schema, {"type": "string", "pattern": pattern}]});
    if let Some(text) = description {
        schema.insert("description".to_owned(), text);
    }
}
