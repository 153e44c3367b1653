//! Another client's way of writing an input, brought into Joust's own: the order of JSON keys, query
//! parameters and headers means nothing, and neither do spaces in JSON or headers that no input names.

use serde_json::Value as Json;

use crate::yaml::{Kind, Node};

/// The order of the keys in a JSON template.
#[derive(Clone, Debug)]
pub(crate) enum Shape {
    Leaf,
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
            _ => Self::Leaf,
        }
    }

    fn write(&self, json: &Json) -> String {
        match (self, json) {
            (Self::List(shapes), Json::Array(items)) if shapes.len() == items.len() => {
                format!(
                    "[{}]",
                    shapes.iter().zip(items).map(|(shape, item)| shape.write(item)).collect::<Vec<_>>().join(",")
                )
            }
            (Self::Map(shapes), Json::Object(fields))
                if shapes.len() == fields.len() && shapes.iter().all(|shape| fields.contains_key(&shape.0)) =>
            {
                let field =
                    |(key, shape): &(String, Self)| format!("{}:{}", Json::from(&**key), shape.write(&fields[key]));
                format!("{{{}}}", shapes.iter().map(field).collect::<Vec<_>>().join(","))
            }
            _ => json.to_string(),
        }
    }
}

/// What an input's template has, in its order.
#[derive(Clone, Debug, Default)]
pub(crate) struct Layout {
    pub is_request: bool,
    pub query: Vec<String>,
    pub headers: Vec<String>,
    /// The `Content-Type` that Joust adds.
    pub media: Option<&'static str>,
    pub form: Vec<String>,
    pub json: Option<Shape>,
}

/// `a=1&b=2` in the order of these names. Other pairs come first, as those that are written in a path do.
fn sorted_pairs(text: &str, names: &[String]) -> String {
    let mut pairs: Vec<_> = text.split('&').map(|pair| pair.replace('+', "%20")).collect();
    pairs.sort_by_key(|pair| names.iter().position(|name| pair.split('=').next() == Some(name)));
    pairs.join("&")
}

impl Layout {
    /// `matters` tells whether some input names a header.
    pub(crate) fn tidy(&self, message: &[u8], matters: impl Fn(&str) -> bool) -> Option<Vec<u8>> {
        let message = std::str::from_utf8(message).ok()?;
        if !self.is_request {
            return Some(self.json.as_ref()?.write(&serde_json::from_str(message).ok()?).into());
        }
        let (head, body) = message.split_once("\n\n").unwrap_or((message, ""));
        let mut lines = head.lines();
        let first = lines.next()?;
        let mut out = first
            .split_once('?')
            .map_or(first.to_owned(), |(path, query)| format!("{path}?{}", sorted_pairs(query, &self.query)));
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
        let body = match &self.json {
            Some(shape) => shape.write(&serde_json::from_str(body).ok()?),
            None if !self.form.is_empty() => sorted_pairs(body, &self.form),
            None => body.to_owned(),
        };
        if self.media.is_some() || !body.is_empty() {
            out += &format!("\n\n{body}");
        }
        Some(out.into())
    }
}
