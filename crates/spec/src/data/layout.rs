//! Another client's way of writing an input, brought into Joust's own: the order of JSON keys, query
//! parameters and headers means nothing, and neither do escapes in a URL, the spelling of JSON, or headers
//! that no input names.

use joust_model::{Value, percent_decoded};

use super::{
    json::{array, object, parse_json, to_json},
    target::{Spelling, without_origin},
};
use crate::yaml::{Kind, Node};

/// The order of the keys in a JSON template, and the spelling of its scalars.
#[derive(Clone, Debug)]
pub(crate) enum Shape {
    Leaf(Value),
    List(Vec<Shape>),
    Map(Vec<(String, Shape)>),
}

impl Shape {
    pub(crate) fn of(node: &Node) -> Self {
        match &node.kind {
            Kind::List(items) => Self::List(items.iter().map(Self::of).collect()),
            Kind::Map(entries) => Self::Map(
                entries
                    .iter()
                    .map(|(key, value)| (key.text().unwrap_or_default().to_owned(), Self::of(value)))
                    .collect(),
            ),
            _ => Self::Leaf(node.value()),
        }
    }

    fn write(&self, json: &Value) -> String {
        match (self, json) {
            (Self::Leaf(own), _) if own == json => to_json(own),
            (Self::List(shapes), Value::List(items)) if shapes.len() == items.len() => {
                array(shapes.iter().zip(items.iter()).map(|(shape, item)| shape.write(item)))
            }
            (Self::Map(shapes), Value::Map(members)) if shapes.len() == members.len() => {
                let written = shapes
                    .iter()
                    .map(|(name, shape)| Some((name.into(), shape.write(members.get(&Value::text(name))?))));
                written.collect::<Option<Vec<_>>>().map_or_else(|| to_json(json), |own| object(own.into_iter()))
            }
            _ => to_json(json),
        }
    }
}

/// What an input's template has, in its order.
#[derive(Clone, Debug, Default)]
pub(crate) struct Layout {
    /// Of a request.
    pub target: Option<Pairs>,
    pub is_response: bool,
    pub headers: Vec<String>,
    /// The `Content-Type` that Joust adds.
    pub media: Option<&'static str>,
    pub form: Option<Pairs>,
    pub json: Option<Shape>,
    /// A list or a map goes into its query or its form.
    pub may_have_empty_pairs: bool,
}

/// A form, or a target with its query.
#[derive(Clone, Debug)]
pub(crate) struct Pairs {
    /// Of those that are written under `query` or `form`.
    pub names: Vec<String>,
    pub spelling: Spelling,
}

impl Pairs {
    /// `a=1&b=2` in the order of the names. Other pairs come first, as those that are written in a path do.
    fn sorted(&self, text: &str) -> String {
        let mut pairs: Vec<_> = text.split('&').collect();
        pairs.sort_by_key(|pair| {
            let name = percent_decoded(pair.split('=').next().unwrap_or_default().replace('+', " ").as_bytes());
            self.names.iter().position(|own| own.as_bytes() == name)
        });
        pairs.join("&")
    }

    fn respelled(&self, text: String) -> String {
        self.spelling.respell(&text).unwrap_or(text)
    }

    fn tidy_target(&self, target: &str) -> String {
        self.respelled(match without_origin(target).split_once('?') {
            Some((path, "")) => path.to_owned(),
            Some((path, query)) => format!("{path}?{}", self.sorted(query)),
            None => without_origin(target).to_owned(),
        })
    }
}

impl Layout {
    /// `matters` tells whether some input names a header.
    pub(crate) fn tidy(&self, message: &[u8], matters: impl Fn(&str) -> bool) -> Option<Vec<u8>> {
        if self.target.is_none() && !self.is_response {
            return Some(self.json.as_ref()?.write(&parse_json(message)?).into());
        }
        let message = std::str::from_utf8(message).ok()?;
        let (head, body) = message.split_once("\n\n").unwrap_or((message, ""));
        let mut lines = head.lines();
        let first_line = lines.next()?;
        let mut out = match &self.target {
            Some(own) => {
                let (method, target) = first_line.split_once(' ')?;
                format!("{method} {}", own.tidy_target(target.trim_end_matches(" HTTP/1.1")))
            }
            None => first_line.split(' ').next()?.to_owned(),
        };
        let mut headers: Vec<_> =
            lines.filter_map(|line| line.split_once(':')).filter(|header| matters(header.0)).collect();
        for name in &self.headers {
            let (_, value) = headers.remove(headers.iter().position(|header| header.0.eq_ignore_ascii_case(name))?);
            out += &format!("\n{name}: {}", value.trim());
        }
        if headers.iter().any(|header| !header.0.eq_ignore_ascii_case("content-type")) {
            return None;
        }
        out.extend(self.media.map(|media| format!("\nContent-Type: {media}")));
        let body = match (&self.json, &self.form) {
            (Some(shape), _) => shape.write(&parse_json(body.as_bytes())?),
            (_, Some(form)) => form.respelled(form.sorted(body)),
            _ => body.to_owned(),
        };
        if self.media.is_some() || !body.is_empty() {
            out += &format!("\n\n{body}");
        }
        Some(out.into())
    }
}
