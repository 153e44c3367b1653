//! JSONPath (RFC 9535). `serde_json_path` checks a path and selects by it.
//!
//! A path is also cut into steps here, for two things that the crate lacks: names after a dot that the
//! RFC would have in brackets, as in `$.content-type`, and building a message that has a value at a path.

use std::{fmt, sync::Arc};

use joust_model::{Path, PathStep, Value};
use serde_json_path::{NormalizedPath, PathElement};

use super::json::{Document, Unheld, from_json, to_json};

const MAX_STEPS: usize = 64;
/// The crate's parser takes several times as long for each level of brackets and parentheses.
const MAX_NESTING: usize = 6;
/// The longest list that is built to have an item at an index.
const MAX_BUILT: usize = 1 << 16;

const ROUNDED: &str = "a JSONPath filter would have to compare its integers beyond 64 bits, which it rounds";

#[derive(Clone, Debug, PartialEq)]
enum Step {
    Key(String),
    Index(i64),
    Wildcard,
    Filter,
    /// A slice, several selectors, or `..`.
    Several,
}

impl Step {
    fn is_singular(&self) -> bool {
        matches!(self, Self::Key(_) | Self::Index(_))
    }
}

#[derive(Clone, Debug)]
pub(crate) struct JsonPath {
    written: Arc<str>,
    steps: Vec<Step>,
    query: serde_json_path::JsonPath,
}

/// A step, and how the RFC writes it.
struct Segment {
    step: Step,
    standard: String,
}

impl Segment {
    fn key(name: &str) -> Self {
        Self { step: Step::Key(name.to_owned()), standard: format!("[{}]", to_json(&Value::text(name))) }
    }

    fn after_dot(name: &str) -> Result<Self, String> {
        if name.trim_end() == "*" {
            return Ok(Self { step: Step::Wildcard, standard: "[*]".to_owned() });
        }
        let is_plain =
            |c: char| c.is_alphanumeric() || "_-@#:/+%~= '$".contains(c) || !(c.is_ascii() || "“”‘’\u{a0}".contains(c));
        if name.is_empty() || !name.chars().all(is_plain) || !is_within_words(name, &[' ', '\'']) {
            return Err(format!("`{name}` is not one name"));
        }
        let key = Self::key(name);
        // `$.users.0` is a member of an object, or an item of a list.
        Ok(match name.parse::<u32>() {
            Ok(index) => Self { standard: key.standard.replace(']', &format!(",{index}]")), ..key },
            Err(_) => key,
        })
    }

    fn in_brackets(inside: &str) -> Self {
        let selector = inside.trim();
        let step = if let Some(name) = quoted_name(selector) {
            return Self::key(&name);
        } else if let Ok(index) = selector.parse() {
            return Self { step: Step::Index(index), standard: format!("[{index}]") };
        } else if selector == "*" {
            Step::Wildcard
        } else if selector.contains('?') {
            Step::Filter
        } else {
            Step::Several
        };
        Self { step, standard: format!("[{inside}]") }
    }
}

/// Whether each of these marks has a letter or a digit on both sides.
fn is_within_words(text: &str, marks: &[char]) -> bool {
    let mut places = text.match_indices(marks).map(|found| found.0);
    places.all(|at| text[..at].ends_with(char::is_alphanumeric) && text[at + 1..].starts_with(char::is_alphanumeric))
}

/// The name, if the selector is one name in quotes. A `\` that escapes nothing, or an apostrophe, is itself.
fn quoted_name(selector: &str) -> Option<String> {
    if selector.starts_with('"') {
        return serde_json::from_str(selector).ok();
    }
    let inside = selector.strip_prefix('\'')?.strip_suffix('\'')?;
    let pieces = inside.split(r"\\").map(|piece| piece.replace(r"\'", r"\u0027").replace('"', r"\u0022"));
    let escaped = pieces.collect::<Vec<_>>().join(r"\\");
    if !is_within_words(&escaped, &['\'']) {
        return None;
    }
    Some(serde_json::from_str(&format!("\"{escaped}\"")).unwrap_or_else(|_| inside.to_owned()))
}

/// The offset of the `]` that closes the `[` with which the text begins.
fn closing_bracket(text: &str) -> Result<usize, String> {
    let mut depth = 0;
    let mut quote = None;
    let mut chars = text.char_indices();
    while let Some((at, c)) = chars.next() {
        match c {
            '\\' => _ = chars.next(),
            '\'' if quote == Some(c) && text[at + 1..].starts_with(char::is_alphanumeric) => {}
            _ if quote == Some(c) => quote = None,
            _ if quote.is_some() => {}
            '\'' | '"' => quote = Some(c),
            '[' | '(' if depth == MAX_NESTING => {
                return Err(format!("it is nested more than {MAX_NESTING} deep, which is Joust's limit"));
            }
            '[' | '(' => depth += 1,
            ']' if depth == 1 => return Ok(at),
            ']' | ')' if depth > 1 => depth -= 1,
            _ => {}
        }
    }
    Err("a `[` or a quote is not closed".to_owned())
}

fn segments(mut rest: &str) -> Result<Vec<Segment>, String> {
    let mut segments = Vec::new();
    while !rest.is_empty() {
        rest = rest.trim_start();
        if rest.starts_with("..") {
            segments.push(Segment { step: Step::Several, standard: "..".to_owned() });
            rest = &rest[if rest.starts_with("..[") { 2 } else { 1 }..];
        }
        if let Some(member) = rest.strip_prefix('.') {
            let end = member.find(['.', '[']).unwrap_or(member.len());
            segments.push(Segment::after_dot(member[..end].trim_end_matches([' ', '\n']))?);
            rest = &member[end..];
        } else if rest.starts_with('[') {
            let end = closing_bracket(rest)?;
            segments.push(Segment::in_brackets(&rest[1..end]));
            rest = &rest[end + 1..];
        } else {
            return Err(format!("a `.` or a `[` has to come before `{rest}`"));
        }
    }
    Ok(segments)
}

/// A path of names, indexes, `*` and `..`, as a pattern that places in a reply can be held against.
pub(crate) fn pattern_of_places(text: &str) -> Result<Path, String> {
    JsonPath::parse(text)?;
    let step = |segment: Segment| match segment.step {
        Step::Key(name) => Ok(PathStep::Key(name.into())),
        Step::Index(index @ 0..) => Ok(PathStep::Index(index as usize)),
        Step::Wildcard => Ok(PathStep::Any),
        Step::Several if segment.standard == ".." => Ok(PathStep::Descendants),
        _ => Err("filters, slices and indexes from the end are not taken here".to_owned()),
    };
    segments(&text.trim_end()[1..])?.into_iter().map(step).collect::<Result<_, _>>().map(Path)
}

impl JsonPath {
    pub(crate) fn parse(text: &str) -> Result<Self, String> {
        if text.contains("{{") {
            return Err("a path has no holes".to_owned());
        }
        let segments = segments(text.trim_end().strip_prefix('$').ok_or("it does not begin with `$`")?)?;
        if segments.len() > MAX_STEPS {
            return Err(format!("it has more than {MAX_STEPS} steps, which is Joust's limit"));
        }
        let standard: String = segments.iter().map(|segment| &*segment.standard).collect();
        let query = serde_json_path::JsonPath::parse(&format!("${standard}"))
            .map_err(|error| format!("RFC 9535 does not allow it ({})", error.message()))?;
        Ok(Self { written: text.into(), steps: segments.into_iter().map(|segment| segment.step).collect(), query })
    }

    /// Whether it names one value. Any other path gives a list of all that it selects.
    pub(crate) fn is_singular(&self) -> bool {
        self.steps.iter().all(Step::is_singular)
    }

    /// All that it selects, or the limit that keeps Joust from knowing.
    pub(crate) fn select(&self, document: &Document) -> Result<Vec<Value>, &'static str> {
        let Some(exact) = &document.exact else {
            return Ok(self.query.query(&document.approximate).into_iter().map(from_json).collect());
        };
        let has_filter = self.steps.contains(&Step::Filter);
        if let Some(unheld) = Unheld::within(exact)
            && (has_filter || (unheld == Unheld::Depth && self.steps.contains(&Step::Several)))
        {
            return Err(unheld.limit());
        }
        if has_filter && rounds_two_alike(exact) {
            return Err(ROUNDED);
        }
        let places = self.query.query_located(&document.approximate);
        let found = places.locations().map(|place| value_at(exact, place).cloned().ok_or(Unheld::Surrogate.limit()));
        found.collect()
    }

    /// Puts in the value that the path is to give. A filter is not looked into, so the message may not fit.
    pub(crate) fn set(&self, json: &mut Value, value: Value) {
        *json = with_value(json, &self.steps, value);
    }
}

fn rounds_two_alike(value: &Value) -> bool {
    let mut numbers = Vec::new();
    value.scalars(&mut numbers);
    numbers.retain(|number| number.as_float().is_some_and(|size| size.abs() >= i64::MAX as f64));
    numbers.sort();
    numbers.windows(2).any(|pair| pair[0] != pair[1] && pair[0].as_float() == pair[1].as_float())
}

fn value_at<'v>(root: &'v Value, place: &NormalizedPath<'_>) -> Option<&'v Value> {
    place.iter().try_fold(root, |value, element| match (value, element) {
        (Value::Map(members), PathElement::Name(name)) => members.get(&Value::text(name)),
        (Value::List(items), PathElement::Index(index)) => items.get(*index),
        _ => None,
    })
}

fn with_value(json: &Value, steps: &[Step], value: Value) -> Value {
    let Some((step, rest)) = steps.split_first() else { return value };
    let mut items = if let Value::List(items) = json { items.to_vec() } else { Vec::new() };
    let mut put = |index: usize, value: Value| {
        items.resize(items.len().max(index + 1), Value::Null);
        items[index] = with_value(&items[index], rest, value);
    };
    match step {
        Step::Key(name) => {
            let key = Value::text(name);
            let Value::Map(members) = json else { return Value::map([(key, with_value(&Value::Null, rest, value))]) };
            let inner = with_value(members.get(&key).unwrap_or(&Value::Null), rest, value);
            return json.with_entry(key, inner);
        }
        &Step::Index(index) => {
            let index = if index < 0 { json.count().unwrap_or(0) as i64 + index } else { index };
            put(index.clamp(0, MAX_BUILT as i64) as usize, value);
        }
        Step::Wildcard | Step::Filter | Step::Several => {
            let is_nested = !rest.iter().all(Step::is_singular);
            match value {
                Value::List(values) if !is_nested => {
                    values.iter().enumerate().for_each(|(at, own)| put(at, own.clone()))
                }
                value => put(0, value),
            }
        }
    }
    Value::list(items)
}

impl fmt::Display for JsonPath {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.written)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::data::json::parse_json;

    fn selected(path: &str, json: &str) -> Result<String, &'static str> {
        let path = JsonPath::parse(path).unwrap_or_else(|cause| panic!("{path}: {cause}"));
        path.select(&Document::read(json.as_bytes()).unwrap()).map(|found| to_json(&Value::list(found)))
    }

    #[test]
    fn a_path_selects_what_it_says() {
        let json = r#"{"content-type": 1, "@id": 2, "0": 3, "a b": 4, "ann's": 5, "C:\\dir": 6, "$ref": 7, "]": 8,
            "users": [{"id": 9, "on": true, "e-mail": "x"}, {"id": 100000000000000000001, "on": false}]}"#;
        for (path, found) in [
            ("$.content-type", "[1]"),
            ("$.@id", "[2]"),
            ("$.0", "[3]"),
            ("$.a b", "[4]"),
            (r"$['ann\'s']", "[5]"),
            ("$['ann's']", "[5]"),
            (r"$['C:\dir']", "[6]"),
            ("$.$ref", "[7]"),
            (r#"$["]"]"#, "[8]"),
            ("$['0', '@id']", "[3,2]"),
            ("$.users.0.id", "[9]"),
            ("$.users[-1].id", "[100000000000000000001]"),
            ("$.users[*].e-mail", "[\"x\"]"),
            ("$.users[?@.on == true].id", "[9]"),
            ("$..on", "[true,false]"),
            ("$.users[1:].missing", "[]"),
        ] {
            assert_eq!(selected(path, json).as_deref(), Ok(found), "{path}");
        }
    }

    #[test]
    fn a_path_that_could_be_misread_is_refused() {
        let deep = format!("$[?{}@.a{}]", "(".repeat(40), ")".repeat(40));
        for path in [
            "$.a, $.b",
            "$.a $.b",
            "$.\"a\"",
            "$.'a'",
            "$.a|b",
            "$.a*",
            "$.a.length()",
            "$. a",
            "$.a.",
            "$.a[]",
            "$[a]",
            "$['a' 'b']",
            "$['a",
            "$.{{key}}",
            "$['{{key}}']",
            "$a",
            "a",
            "$...a",
            r"$.a\.b",
            "$.“a”",
            &deep,
        ] {
            assert!(JsonPath::parse(path).is_err(), "{path}");
        }
    }

    #[test]
    fn a_filter_does_not_compare_what_it_would_round() {
        let json = r#"[{"a": 100000000000000000001, "b": 100000000000000000002}]"#;
        assert_eq!(selected("$[?@.a == @.b]", json), Err(ROUNDED));
    }

    #[test]
    fn a_message_is_built_from_its_paths() {
        let mut json = Value::Null;
        for (path, value) in [("$.items[*].id", "[1,2]"), ("$.items[-1].last", "true"), ("$.a[1]", "3")] {
            JsonPath::parse(path).unwrap().set(&mut json, parse_json(value.as_bytes()).unwrap());
        }
        assert_eq!(to_json(&json), r#"{"a":[null,3],"items":[{"id":1},{"id":2,"last":true}]}"#);
    }
}
