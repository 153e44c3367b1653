//! HTTP requests and JSON as templates. Each hole gets the encoding of its place, so that a value stays data.

use joust_model::percent_encoded;

use super::context::Context;
use crate::{
    Diagnostic,
    data::{
        forms::{BOUNDARY, MULTIPART},
        http::{Status, is_token},
        json::to_json_exactly,
        layout::{Layout, Pairs, Shape},
        target::{Component, Spelling},
        template::{self, Encoding, IN_TARGET, Part},
    },
    syntax::{InputSyntax, PairsSyntax, PartSyntax},
    yaml::{At, Entries, Kind, Many, Node, Or},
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

    fn spelling(&self, start: Component) -> Spelling {
        let parts = self.0.iter().map(|part| part.0.clone()).collect();
        let Ok(parts) = template::map_holes(parts, |_, _| Ok::<_, std::convert::Infallible>(()));
        Spelling::new(template::joined(parts), start)
    }
}

/// The `Content-Type` that Joust adds.
fn media(syntax: &InputSyntax) -> Option<&'static str> {
    let has_type = syntax.headers.0.iter().any(|header| header.0.eq_ignore_ascii_case("content-type"));
    match (&syntax.json, &syntax.form, &syntax.body) {
        _ if has_type => None,
        _ if syntax.multipart.is_some() => Some(MULTIPART),
        _ if syntax.hex.is_some() && (syntax.request.is_some() || syntax.status.is_some()) => {
            Some("application/octet-stream")
        }
        (Some(_), ..) => Some("application/json"),
        (_, Some(_), _) => Some("application/x-www-form-urlencoded"),
        (.., Some(_)) => Some("text/plain; charset=utf-8"),
        _ => None,
    }
}

fn names<T>(entries: &Entries<T>) -> Vec<String> {
    entries.0.iter().map(|entry| entry.0.value.clone()).collect()
}

fn names_of(pairs: Option<&PairsSyntax>) -> Vec<String> {
    if let Some(Or::Long(entries)) = pairs { names(entries) } else { Vec::new() }
}

pub(super) fn texts_of(pairs: &PairsSyntax) -> Vec<&At<String>> {
    match pairs {
        Or::Short(text) => vec![text],
        Or::Long(entries) => entries.0.iter().flat_map(|entry| &entry.1.0).collect(),
    }
}

/// The one hole that a text is, if it has this encoding.
fn whole_hole(text: &str, wanted: Encoding) -> Option<String> {
    match &template::parse_text(text).ok()?[..] {
        [Part::Bytes(before), Part::Hole(source, encoding), Part::Bytes(after)]
            if before.is_empty() && after.is_empty() && *encoding == wanted =>
        {
            Some(source.clone())
        }
        _ => None,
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
                draft.fixed(&to_json_exactly(&node.value()).map_err(|cause| self.source.error(node, cause))?, node);
            }
            Kind::Plain(text) | Kind::Quoted(text) => {
                match template::parse_text(text).as_deref().map(template::only_hole) {
                    Ok(Some(source)) => draft.add([Part::Hole(source.clone(), Encoding::Json)], node),
                    _ => string(node, draft)?,
                }
            }
        }
        Ok(())
    }

    /// One hole for a whole map.
    fn map_hole(&self, text: &At<String>, encoding: Encoding) -> Result<Part<String>, Diagnostic> {
        let wrong = || {
            self.source.error(&text.node, "expected a map").help("write {name: value}, or one hole that gives a map")
        };
        Ok(Part::Hole(whole_hole(text, Encoding::Text).ok_or_else(wrong)?, encoding))
    }

    /// `a=1&b=2`, after `start`.
    fn pairs(&self, mut start: &str, pairs: &PairsSyntax, draft: &mut Draft) -> Result<(), Diagnostic> {
        let entries = match pairs {
            Or::Long(entries) => entries,
            Or::Short(text) if text.node.is_null() => return Ok(()),
            Or::Short(text) => {
                draft.fixed(start, &text.node);
                draft.add([self.map_hole(text, Encoding::Pairs)?], &text.node);
                return Ok(());
            }
        };
        for (name, value) in entries.0.iter().flat_map(|(name, values)| values.0.iter().map(move |value| (name, value)))
        {
            draft.fixed(std::mem::replace(&mut start, "&"), &name.node);
            if let Some(list) = whole_hole(value, Encoding::Each) {
                draft.add([Part::Hole(format!("{{{:?}: {list}}}", **name), Encoding::Pairs)], &value.node);
                continue;
            }
            self.encoded(name, &name.node, Encoding::Percent, draft)?;
            draft.fixed("=", &name.node);
            self.encoded(value, &value.node, Encoding::Percent, draft)?;
        }
        Ok(())
    }

    /// RFC 7578.
    fn parts(&self, parts: &Entries<Many<PartSyntax>>, node: &Node, draft: &mut Draft) -> Result<(), Diagnostic> {
        for (name, part) in parts.0.iter().flat_map(|(name, parts)| parts.0.iter().map(move |part| (name, part))) {
            let (content, filename, media) = match part {
                Or::Short(text) => (text, None, None),
                Or::Long(file) => (&file.content, file.filename.as_ref(), file.media.as_ref()),
            };
            draft.fixed(&format!("--{BOUNDARY}\r\nContent-Disposition: form-data; name=\""), node);
            self.encoded(name, &name.node, Encoding::Name, draft)?;
            if let Some(filename) = filename {
                draft.fixed("\"; filename=\"", node);
                self.encoded(filename, &filename.node, Encoding::Name, draft)?;
            }
            draft.fixed("\"", node);
            if let Some(media) = media {
                draft.fixed("\r\nContent-Type: ", node);
                self.encoded(media, &media.node, Encoding::Header, draft)?;
            }
            draft.fixed("\r\n\r\n", node);
            self.encoded(content, &content.node, Encoding::Content, draft)?;
            draft.fixed("\r\n", node);
        }
        draft.fixed(&format!("--{BOUNDARY}--\r\n"), node);
        Ok(())
    }

    pub(super) fn layout(&self, syntax: &InputSyntax) -> Result<Layout, Diagnostic> {
        let mut layout = Layout {
            is_response: syntax.status.is_some(),
            headers: names(&syntax.headers),
            media: media(syntax),
            json: syntax.json.as_ref().map(Shape::of),
            ..Layout::default()
        };
        if let Some(request) = &syntax.request {
            let spelling = self.target(request, syntax)?.spelling(Component::Path);
            layout.target = Some(Pairs { names: names_of(syntax.query.as_ref()), spelling });
        }
        if let Some(form) = &syntax.form {
            let mut draft = Draft::default();
            self.pairs("", form, &mut draft)?;
            layout.form = Some(Pairs { names: names_of(Some(form)), spelling: draft.spelling(Component::Name) });
        }
        Ok(layout)
    }

    /// The method and the target, as they are written.
    fn request_line<'r>(&self, request: &'r At<String>) -> Result<(&'r str, &'r str), Diagnostic> {
        let is_target =
            |target: &str| target.starts_with(['/', '*']) || (target.starts_with("{{") && target.contains("path"));
        request.split_once(' ').filter(|(method, target)| is_token(method) && is_target(target)).ok_or_else(|| {
            let help = "write it as \"GET /items/{{id}}\"; a link from the SUT is \"GET {{location | path}}\"";
            self.source.error(&request.node, "a request is a method and a path").help(help)
        })
    }

    fn target(&self, request: &At<String>, syntax: &InputSyntax) -> Result<Draft, Diagnostic> {
        let node = &request.node;
        let parts = template::parse_text(self.request_line(request)?.1);
        let mut draft = Draft::default();
        let mut has_query = false;
        for part in parts.map_err(|message| self.source.error(node, message))? {
            let part = match part {
                Part::Bytes(bytes) => {
                    has_query |= bytes.contains(&b'?');
                    Part::Bytes(percent_encoded(&bytes, IN_TARGET).into())
                }
                Part::Hole(source, Encoding::Path) => Part::Hole(source, Encoding::Path),
                Part::Hole(source, _) if has_query => Part::Hole(source, Encoding::Percent),
                Part::Hole(source, _) => Part::Hole(source, Encoding::Segment),
                other => other,
            };
            draft.add([part], node);
        }
        syntax.query.iter().try_for_each(|query| self.pairs(if has_query { "&" } else { "?" }, query, &mut draft))?;
        Ok(draft)
    }

    pub(super) fn request(&self, request: &At<String>, syntax: &InputSyntax) -> Result<Draft, Diagnostic> {
        let node = &request.node;
        let mut draft = Draft::default();
        draft.fixed(&format!("{} ", self.request_line(request)?.0), node);
        draft.0.extend(self.target(request, syntax)?.0);
        self.with_headers_and_body(draft, node, syntax)
    }

    /// A response to a call of the SUT.
    pub(super) fn answer(&self, status: &At<String>, syntax: &InputSyntax) -> Result<Draft, Diagnostic> {
        let Some(Status::Exactly(code)) = Status::parse(status) else {
            return Err(self.source.error(&status.node, "this is not a status").help("write one such as 200 or 503"));
        };
        if syntax.send.is_some() || syntax.query.is_some() {
            let error = self.source.error(&status.node, "a response has no `send` and no `query`");
            return Err(error.help("its text goes under `body`"));
        }
        let mut draft = Draft::default();
        draft.fixed(&code.to_string(), &status.node);
        self.with_headers_and_body(draft, &status.node, syntax)
    }

    fn with_headers_and_body(&self, mut draft: Draft, node: &Node, syntax: &InputSyntax) -> Result<Draft, Diagnostic> {
        for (name, value) in &syntax.headers.0 {
            if !is_token(name) || ["content-length", "transfer-encoding"].contains(&&*name.to_lowercase()) {
                let error =
                    self.source.error(&name.node, format!("`{}` is not a header that a request can set", **name));
                return Err(error.help("a name is one word, and Joust gives the length of the body itself"));
            }
            draft.fixed(&format!("\n{}: ", **name), &name.node);
            self.encoded(value, &value.node, Encoding::Header, &mut draft)?;
        }
        draft.add(syntax.anonymity(), node);
        let media = media(syntax).map(|media| format!("\nContent-Type: {media}")).unwrap_or_default();

        let bodies = [
            syntax.json.is_some(),
            syntax.form.is_some(),
            syntax.multipart.is_some(),
            syntax.body.is_some(),
            syntax.hex.is_some(),
        ];
        match bodies.into_iter().filter(|&is_given| is_given).count() {
            0 => return Ok(draft),
            1 => draft.fixed(&format!("{media}\n\n"), node),
            _ => {
                return Err(self
                    .source
                    .error(node, "a request has one of `json`, `form`, `multipart`, `body` and `hex`"));
            }
        }
        syntax.json.iter().try_for_each(|json| self.json_template(json, &mut draft))?;
        syntax.form.iter().try_for_each(|form| self.pairs("", form, &mut draft))?;
        match &syntax.multipart {
            Some(Or::Short(text)) => draft.add([self.map_hole(text, Encoding::Parts)?], &text.node),
            Some(Or::Long(parts)) => self.parts(parts, node, &mut draft)?,
            None => {}
        }
        if let Some(body) = &syntax.body {
            draft.add(self.text(body)?, &body.node);
        }
        if let Some(body) = &syntax.hex {
            let parts = self.hex(body)?;
            if parts.iter().any(|part| matches!(part, Part::Masked { .. } | Part::Rest)) {
                return Err(self.source.error(&body.node, "an input cannot have wildcards"));
            }
            draft.add(parts, &body.node);
        }
        Ok(draft)
    }
}
