//! HTTP requests and JSON as templates. Each hole gets the encoding of its place, so that a value stays data.

use joust_model::percent_encoded;

use super::context::Context;
use crate::data::json::to_json;
use crate::{
    Diagnostic,
    data::{
        http::is_token,
        layout::{Layout, Shape},
        template::{self, Encoding, Part},
    },
    syntax::InputSyntax,
    yaml::{At, Entries, Kind, Node},
};

/// A template, with the node that each part was written in.
#[derive(Default)]
pub(super) struct Draft(pub Vec<(Part<String>, Node)>);

impl Draft {
    pub(super) fn add(&mut self, parts: impl IntoIterator<Item = Part<String>>, node: &Node) {
        self.0.extend(parts.into_iter().map(|part| (part, node.clone())));
    }

    fn fixed(&mut self, text: &str, node: &Node) {
        self.add([Part::Bytes(text.into())], node);
    }
}

pub(super) fn layout(syntax: &InputSyntax) -> Layout {
    let names = |entries: &Entries<At<String>>| entries.0.iter().map(|entry| entry.0.value.clone()).collect();
    let has_type = syntax.headers.0.iter().any(|header| header.0.eq_ignore_ascii_case("content-type"));
    let media = match (&syntax.json, &syntax.form, &syntax.body) {
        _ if has_type => None,
        (Some(_), ..) => Some("application/json"),
        (_, Some(_), _) => Some("application/x-www-form-urlencoded"),
        (.., Some(_)) => Some("text/plain; charset=utf-8"),
        _ => None,
    };
    Layout {
        is_request: syntax.request.is_some(),
        query: names(&syntax.query),
        headers: names(&syntax.headers),
        media,
        form: syntax.form.as_ref().map(names).unwrap_or_default(),
        json: syntax.json.as_ref().map(Shape::of),
    }
}

impl Context<'_> {
    /// Text whose fixed parts and holes are all written in one encoding.
    fn encoded(&self, text: &str, node: &Node, encoding: Encoding, draft: &mut Draft) -> Result<(), Diagnostic> {
        for part in template::parse_text(text).map_err(|message| self.source.error(node, message))? {
            let part = match part {
                Part::Hole(source, Encoding::Text) => Part::Hole(source, encoding),
                Part::Bytes(bytes) => {
                    let mut out = Vec::new();
                    encoding
                        .write(&joust_model::Value::from_bytes(&bytes), &mut out)
                        .map_err(|cause| self.source.error(node, cause))?;
                    Part::Bytes(out)
                }
                _ => return Err(self.source.error(node, "a hole takes no encoding here")),
            };
            draft.add([part], node);
        }
        Ok(())
    }

    pub(super) fn json_template(&self, node: &Node, draft: &mut Draft) -> Result<(), Diagnostic> {
        let string = |node: &Node, draft: &mut Draft| {
            draft.fixed("\"", node);
            self.encoded(node.text().unwrap_or_default(), node, Encoding::JsonText, draft)
                .map(|()| draft.fixed("\"", node))
        };
        match &node.kind {
            Kind::List(items) => {
                draft.fixed("[", node);
                for (index, item) in items.iter().enumerate() {
                    draft.fixed(if index == 0 { "" } else { "," }, node);
                    self.json_template(item, draft)?;
                }
                draft.fixed("]", node);
            }
            Kind::Map(entries) => {
                draft.fixed("{", node);
                for (index, (key, value)) in entries.iter().enumerate() {
                    draft.fixed(if index == 0 { "" } else { "," }, node);
                    string(key, draft)?;
                    draft.fixed(":", node);
                    self.json_template(value, draft)?;
                }
                draft.fixed("}", node);
            }
            _ if !matches!(node.value(), joust_model::Value::Text(_)) => {
                draft.fixed(&to_json(&node.value()).to_string(), node)
            }
            Kind::Plain(text) | Kind::Quoted(text) => match template::parse_text(text).as_deref() {
                Ok([Part::Bytes(before), Part::Hole(source, Encoding::Text), Part::Bytes(after)])
                    if before.is_empty() && after.is_empty() =>
                {
                    draft.add([Part::Hole(source.clone(), Encoding::Json)], node);
                }
                _ => string(node, draft)?,
            },
        }
        Ok(())
    }

    /// `a=1&b=2`, after `start`.
    fn pairs(&self, start: &str, pairs: &Entries<At<String>>, draft: &mut Draft) -> Result<(), Diagnostic> {
        for (index, (name, value)) in pairs.0.iter().enumerate() {
            draft.fixed(if index == 0 { start } else { "&" }, &name.node);
            self.encoded(name, &name.node, Encoding::Percent, draft)?;
            draft.fixed("=", &name.node);
            self.encoded(value, &value.node, Encoding::Percent, draft)?;
        }
        Ok(())
    }

    pub(super) fn request(&self, request: &At<String>, syntax: &InputSyntax) -> Result<Draft, Diagnostic> {
        let (node, mut draft) = (&request.node, Draft::default());
        let is_target =
            |target: &str| target.starts_with(['/', '*']) || (target.starts_with("{{") && target.contains("path"));
        let (method, target) = request
            .split_once(' ')
            .filter(|(method, target)| is_token(method) && is_target(target))
            .ok_or_else(|| {
                let help =
                    "write it as \"GET /items/{{id}}\"; a whole path from a variable is \"GET {{location | path}}\"";
                self.source.error(node, "a request is a method and a path").help(help)
            })?;
        draft.fixed(&format!("{method} "), node);
        let mut has_query = false;
        for part in template::parse_text(target).map_err(|message| self.source.error(node, message))? {
            let part = match part {
                Part::Bytes(bytes) => {
                    has_query |= bytes.contains(&b'?');
                    Part::Bytes(percent_encoded(&bytes, b"/?%:@!$&'()*+,;=[]").into())
                }
                Part::Hole(source, encoding) => {
                    Part::Hole(source, if encoding == Encoding::Path { encoding } else { Encoding::Percent })
                }
                other => other,
            };
            draft.add([part], node);
        }
        self.pairs(if has_query { "&" } else { "?" }, &syntax.query, &mut draft)?;
        for (name, value) in &syntax.headers.0 {
            if !is_token(name) || ["content-length", "transfer-encoding"].contains(&&*name.to_lowercase()) {
                let error =
                    self.source.error(&name.node, format!("`{}` is not a header that a request can set", **name));
                return Err(error.help("a name is one word, and Joust gives the length of the body itself"));
            }
            draft.fixed(&format!("\n{}: ", **name), &name.node);
            self.encoded(value, &value.node, Encoding::Header, &mut draft)?;
        }
        let media = layout(syntax).media.map(|media| format!("\nContent-Type: {media}")).unwrap_or_default();
        let start_body = |draft: &mut Draft| draft.fixed(&format!("{media}\n\n"), node);
        match (&syntax.json, &syntax.form, &syntax.body) {
            (None, None, None) => {}
            (Some(json), None, None) => {
                start_body(&mut draft);
                self.json_template(json, &mut draft)?;
            }
            (None, Some(form), None) => {
                start_body(&mut draft);
                self.pairs("", form, &mut draft)?;
            }
            (None, None, Some(body)) => {
                start_body(&mut draft);
                draft.add(self.text(body)?, &body.node);
            }
            _ => return Err(self.source.error(node, "a request has one of `json`, `form` and `body`")),
        }
        Ok(draft)
    }
}
