//! The rules of `compare`: what may differ between a reply and that of the reference.

use std::{fmt, sync::Arc};

use crate::Value;

/// One step into a reply: a member of an object, or an item of a list, a line or a field of a text.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum PathStep {
    Key(Arc<str>),
    Index(usize),
    /// Any one step.
    Any,
    /// Any steps, or none.
    Descendants,
}

/// A place in a reply, or a pattern of places.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Path(pub Vec<PathStep>);

fn fits(pattern: &[PathStep], place: &[PathStep]) -> bool {
    match (pattern, place) {
        ([PathStep::Descendants, rest @ ..], _) => (0..=place.len()).any(|skipped| fits(rest, &place[skipped..])),
        ([PathStep::Key(key), rest @ ..], [PathStep::Index(index), more @ ..]) => {
            **key == index.to_string() && fits(rest, more)
        }
        ([own, rest @ ..], [step, more @ ..]) => (own == step || *own == PathStep::Any) && fits(rest, more),
        _ => pattern.is_empty() && place.is_empty(),
    }
}

impl Path {
    pub fn selects(&self, place: &Self) -> bool {
        fits(&self.0, &place.0)
    }
}

/// As a JSON path.
impl fmt::Display for Path {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let is_plain = |key: &str| {
            key.starts_with(|c: char| c.is_ascii_alphabetic() || c == '_')
                && key.bytes().all(|byte| byte.is_ascii_alphanumeric() || byte == b'_')
        };
        f.write_str("$")?;
        self.0.iter().try_for_each(|step| match step {
            PathStep::Key(key) if is_plain(key) => write!(f, ".{key}"),
            PathStep::Key(key) => write!(f, "[{}]", Value::text(key)),
            PathStep::Index(index) => write!(f, "[{index}]"),
            PathStep::Any => f.write_str("[*]"),
            PathStep::Descendants => f.write_str("."),
        })
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Tolerance {
    Absolute(f64),
    /// A share of the reference's number.
    Relative(f64),
}

impl Tolerance {
    pub fn allows(self, number: f64, reference: f64) -> bool {
        let allowed = match self {
            Self::Absolute(gap) => gap,
            Self::Relative(share) => share * reference.abs(),
        };
        // As decimals 1.1 is within 0.1 of 1, and as binary fractions it is not quite.
        allowed.is_finite() && (number - reference).abs() <= allowed * (1.0 + 1e-9)
    }
}

/// How much of two errors has to be the same.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Errors {
    #[default]
    Text,
    /// The first word, or over HTTP the status.
    Kind,
    Any,
}

/// Whether one value has to be written in one way, where a protocol has several.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Encodings {
    #[default]
    Same,
    Any,
}

#[derive(Clone, Debug, Default)]
pub struct Comparison {
    pub ignored: Vec<Path>,
    /// What these match in a text is not compared.
    pub ignored_text: Vec<regex::Regex>,
    pub unordered: Vec<Path>,
    /// Their order counts even where Joust cannot make sure that the reference's is no chance.
    pub ordered: Vec<Path>,
    pub tolerance: Option<Tolerance>,
    pub errors: Option<Errors>,
    pub encoding: Option<Encodings>,
    /// The headers of an HTTP response that are compared, in lower case.
    pub headers: Vec<String>,
}

impl Comparison {
    /// Lists add up, and any other rule of `more` takes the place of this one's.
    pub fn add(&mut self, more: &Self) {
        self.ignored.extend_from_slice(&more.ignored);
        self.ignored_text.extend_from_slice(&more.ignored_text);
        self.unordered.extend_from_slice(&more.unordered);
        self.ordered.extend_from_slice(&more.ordered);
        self.headers.extend_from_slice(&more.headers);
        self.tolerance = more.tolerance.or(self.tolerance);
        self.errors = more.errors.or(self.errors);
        self.encoding = more.encoding.or(self.encoding);
    }
}
