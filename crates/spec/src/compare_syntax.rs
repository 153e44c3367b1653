//! The `compare` section as it is written. Doc comments here become the JSON Schema's help.

use joust_model::{Comparison, Encodings, Errors, Path, Tolerance};
use schemars::JsonSchema;
use serde::Deserialize;

use crate::{
    Diagnostic, Source,
    data::{http::is_token, json_path::pattern_of_places},
    yaml::{At, Many, Or},
};

/// What may differ between a reply and that of the reference.
#[derive(Clone, Default, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct CompareSyntax {
    /// JSON paths such as $.updated, and {match: REGEX} for parts of a text.
    #[serde(default)]
    ignore: Many<Or<At<String>, IgnoredText>>,
    /// The paths of lists that may come in any order. `$` is the whole reply.
    #[serde(default)]
    unordered: Many<At<String>>,
    /// The paths of lists whose order counts, with a reference that Joust cannot restart.
    #[serde(default)]
    ordered: Many<At<String>>,
    /// How far a number may be from the reference's: 0.001, or 1%.
    tolerance: Option<At<String>>,
    /// How much of two errors has to be the same. Default: text.
    errors: Option<ErrorsSyntax>,
    /// In RESP: whether one value has to come as one type, such as a simple or a bulk string. Default: same.
    encoding: Option<EncodingSyntax>,
    /// Over HTTP: the headers that are compared, beside the status and the body.
    #[serde(default)]
    headers: Many<At<String>>,
}

#[derive(Clone, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
struct IgnoredText {
    /// A regular expression.
    #[serde(rename = "match")]
    pattern: At<String>,
}

#[derive(Clone, Copy, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
enum ErrorsSyntax {
    Text,
    /// The first word, or over HTTP the status.
    Kind,
    /// Any error will do for any other.
    Any,
}

#[derive(Clone, Copy, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
enum EncodingSyntax {
    Same,
    Any,
}

fn path(text: &At<String>, source: &Source) -> Result<Path, Diagnostic> {
    pattern_of_places(text).map_err(|cause| {
        let error = source.error(&text.node, format!("`{}` is not a path into a reply: {cause}", **text));
        error.help("write it as $, $.updated, $.items[*].id or $..id; a pattern to ignore is {match: REGEX}")
    })
}

fn tolerance(text: &At<String>, source: &Source) -> Result<Tolerance, Diagnostic> {
    let number = |text: &str| text.trim().parse().ok().filter(|number: &f64| number.is_finite() && *number >= 0.0);
    let read = match text.strip_suffix('%') {
        Some(percent) => number(percent).map(|percent| Tolerance::Relative(percent / 100.0)),
        None => number(text).map(Tolerance::Absolute),
    };
    read.ok_or_else(|| source.error(&text.node, format!("`{}` is not a tolerance", **text)).help("write 0.001, or 1%"))
}

impl CompareSyntax {
    pub(crate) fn read(&self, source: &Source) -> Result<Comparison, Diagnostic> {
        let paths = |texts: &Many<At<String>>| texts.0.iter().map(|text| path(text, source)).collect::<Result<_, _>>();
        let mut comparison = Comparison {
            unordered: paths(&self.unordered)?,
            ordered: paths(&self.ordered)?,
            tolerance: self.tolerance.as_ref().map(|text| tolerance(text, source)).transpose()?,
            errors: self.errors.map(|errors| match errors {
                ErrorsSyntax::Text => Errors::Text,
                ErrorsSyntax::Kind => Errors::Kind,
                ErrorsSyntax::Any => Errors::Any,
            }),
            encoding: self.encoding.map(|encoding| match encoding {
                EncodingSyntax::Same => Encodings::Same,
                EncodingSyntax::Any => Encodings::Any,
            }),
            ..Comparison::default()
        };
        for ignored in &self.ignore.0 {
            match ignored {
                Or::Short(text) => comparison.ignored.push(path(text, source)?),
                Or::Long(IgnoredText { pattern }) => comparison
                    .ignored_text
                    .push(pattern.parse().map_err(|error| source.regex_error(&pattern.node, &error))?),
            }
        }
        for header in &self.headers.0 {
            if !is_token(header) {
                return Err(source.error(&header.node, format!("`{}` cannot name a header", **header)));
            }
            comparison.headers.push(header.to_ascii_lowercase());
        }
        Ok(comparison)
    }
}
