//! The `outputs` section.

use joust_model::Value;
use regex::bytes::Regex;

use super::context::{Context, located};
use crate::{
    Diagnostic, OutputSyntax,
    any_bytes::regex_for_any_bytes,
    data::{
        domain::Domain,
        field::{Field, Wanted},
        http::{EVENT, Status, is_token},
        json::to_json,
        json_path::JsonPath,
        pattern::{HttpPattern, Pattern, RegexPattern, Start},
        reading::Param,
        sample,
        template::{self, Encoding, Part},
    },
    expr::tree::is_identifier,
    program::{Action, Form},
    schema::Direction,
    yaml::{At, Kind, Node},
};

/// The captures of one output, in the order in which they are written.
struct Captures<'a> {
    declared: Vec<&'a Param>,
    found: Vec<Param>,
}

impl Captures<'_> {
    fn index(&mut self, name: &str, default: Domain) -> usize {
        self.found.iter().position(|param| param.name == name).unwrap_or_else(|| {
            let declared = self.declared.iter().find(|param| param.name == name).map(|param| &param.domain);
            let domain = declared.filter(|domain| !matches!(domain, Domain::From(_))).cloned().unwrap_or(default);
            self.found.push(Param { name: name.to_owned(), domain });
            self.found.len() - 1
        })
    }
}

/// A pattern, and its text for reports.
struct Written {
    pattern: Pattern,
    text: String,
}

impl Context<'_> {
    pub(super) fn output(&self, name: &At<String>, syntax: &OutputSyntax) -> Result<Action, Diagnostic> {
        let mut action = self.start(name, '!', syntax.via.as_ref())?;
        let own = self.params(&syntax.params)?;
        let is_json = syntax.json.is_some() || !syntax.absent.0.is_empty();
        let forms = [syntax.text.is_some(), syntax.regex.is_some(), syntax.hex.is_some(), is_json, syntax.closed];
        if forms.into_iter().filter(|&given| given).count() > 1 {
            return Err(self
                .source
                .error(&name.node, "an output has one of `text`, `match`, `hex`, `json` and `closed`"));
        }
        if let Some(code) = syntax.code.as_ref()
            && !syntax.closed
        {
            return Err(self
                .source
                .error(&code.node, "`code` goes with `closed: true`")
                .help("for an HTTP response, write `status`"));
        }
        let mut captures = Captures { declared: own.iter().chain(&self.shared).collect(), found: Vec::new() };
        let written = if syntax.closed {
            let code = syntax.code.as_deref().copied();
            Some(Written {
                pattern: Pattern::Closed(code),
                text: code.map_or("a hang-up".to_owned(), |code| format!("exit code {code}")),
            })
        } else if self.outline.called.contains(&action.via) {
            Some(self.call(name, syntax, &mut captures)?)
        } else if self.is_http() {
            Some(self.response(syntax, &mut captures)?)
        } else if syntax.event.is_some() {
            return Err(self.needs_http(&name.node, "event"));
        } else if syntax.status.is_some() || !syntax.headers.0.is_empty() {
            return Err(self.needs_http(&name.node, if syntax.status.is_some() { "status" } else { "headers" }));
        } else {
            self.checked_message(syntax, &mut captures)?
        };
        let Some(Written { pattern, text }) = written else { return Ok(action) };
        action.params = captures.found;
        if let Some(unused) = own.iter().find(|param| action.params.iter().all(|used| used.name != param.name)) {
            let error = self.source.error(&name.node, format!("the message captures no `{}`", unused.name));
            return Err(error.nearest(&unused.name, action.params.iter().map(|param| &param.name)));
        }
        action.form = Form::Output { pattern, written: text };
        Ok(action)
    }

    fn response(&self, syntax: &OutputSyntax, captures: &mut Captures<'_>) -> Result<Written, Diagnostic> {
        let status = |text: &At<String>| {
            let wrong = || self.source.error(&text.node, format!("`{}` is not the status of a final response", **text));
            Status::parse(text).ok_or_else(|| wrong().help("write it as 200, 4xx or [200, 204]"))
        };
        let mut statuses: Vec<_> = syntax.status.iter().flat_map(|all| &all.0).map(status).collect::<Result<_, _>>()?;
        if let Some(event) = &syntax.event {
            if !statuses.is_empty() {
                return Err(self
                    .source
                    .error(&event.node, "an event has no status")
                    .help("the response that opens the stream is an output of its own"));
            }
            statuses.push(Status::Event);
        }
        let shown: Vec<_> = statuses.iter().map(Status::to_string).collect();
        let mut texts = vec![if shown.is_empty() { "any status".to_owned() } else { shown.join(" or ") }];
        let mut headers = Vec::new();
        if let Some(event) = &syntax.event {
            let parts = self.template(self.text(event)?, &event.node, Domain::Text, captures)?;
            headers.push((EVENT.to_owned(), Pattern::template(parts)));
            texts[0] = format!("the event {}", **event);
        }
        let start = HttpPattern { start: Start::Status(statuses), headers, body: None, is_binary: false };
        self.with_rest(start, texts, syntax, captures)
    }

    /// A request that the SUT makes.
    fn call(
        &self,
        name: &At<String>,
        syntax: &OutputSyntax,
        captures: &mut Captures<'_>,
    ) -> Result<Written, Diagnostic> {
        let is_line =
            |text: &str| text.split_once(' ').is_some_and(|parts| is_token(parts.0) && parts.1.starts_with('/'));
        let line = match &syntax.request {
            Some(line) if is_line(line) && syntax.status.is_none() && syntax.event.is_none() => line,
            _ => {
                let error =
                    self.source.error(&name.node, "on this connection an output is a request, and has no status");
                return Err(error.help("write `request: POST /path`"));
            }
        };
        let parts = self.template(self.text(line)?, &line.node, Domain::Text, captures)?;
        let start = Start::Request { line: Pattern::template(parts), has_query: line.contains('?') };
        let pattern = HttpPattern { start, headers: Vec::new(), body: None, is_binary: false };
        self.with_rest(pattern, vec![line.value.clone()], syntax, captures)
    }

    fn with_rest(
        &self,
        mut pattern: HttpPattern,
        mut texts: Vec<String>,
        syntax: &OutputSyntax,
        captures: &mut Captures<'_>,
    ) -> Result<Written, Diagnostic> {
        for (header, values) in &syntax.headers.0 {
            if !is_token(header) {
                return Err(self.source.error(&header.node, format!("`{}` cannot name a header", **header)));
            }
            for value in &values.0 {
                let parts = self.template(self.text(value)?, &value.node, Domain::Text, captures)?;
                pattern.headers.push((header.value.clone(), Pattern::template(parts)));
                texts.push(format!("{}: {}", **header, **value));
            }
        }
        let body = self.checked_message(syntax, captures)?.map(|body| {
            texts.push(body.text);
            body.pattern
        });
        Ok(Written {
            pattern: Pattern::Http(Box::new(HttpPattern { body, is_binary: syntax.hex.is_some(), ..pattern })),
            text: texts.join(", "),
        })
    }

    /// The message, and the schema that it has to fit.
    fn checked_message(
        &self,
        syntax: &OutputSyntax,
        captures: &mut Captures<'_>,
    ) -> Result<Option<Written>, Diagnostic> {
        let message = self.message(syntax, captures)?;
        let Some(node) = &syntax.schema else { return Ok(message) };
        let schema = self.schema(node, "", Direction::Response)?;
        let fits = format!("that fits {}", node.text().unwrap_or("its schema"));
        let text = format!("{} {fits}", message.as_ref().map_or("JSON", |own| &own.text));
        Ok(Some(Written { pattern: Pattern::Valid(schema, message.map(|own| Box::new(own.pattern))), text }))
    }

    fn message(&self, syntax: &OutputSyntax, captures: &mut Captures<'_>) -> Result<Option<Written>, Diagnostic> {
        Ok(Some(if let Some(text) = &syntax.text {
            let parts = self.template(self.text(text)?, &text.node, Domain::Text, captures)?;
            Written { pattern: Pattern::template(parts), text: text.value.clone() }
        } else if let Some(text) = &syntax.hex {
            let parts = self.template(self.hex(text)?, &text.node, Domain::Bytes, captures)?;
            Written { pattern: Pattern::template(parts), text: text.value.clone() }
        } else if let Some(text) = &syntax.regex {
            let wrong = |error| self.source.regex_error(&text.node, &error);
            let for_text = Regex::new(text).map_err(wrong)?;
            let for_bytes = regex_for_any_bytes(text).map_err(wrong)?;
            for name in for_text.capture_names().flatten() {
                self.capture(name, &text.node, Domain::Text, captures)?;
            }
            let hir = sample::parse(text).ok_or_else(|| self.source.error(&text.node, "invalid regular expression"))?;
            Written {
                pattern: Pattern::Regex(Box::new(RegexPattern { for_text, for_bytes, hir })),
                text: format!("/{}/", **text),
            }
        } else if syntax.json.is_some() || !syntax.absent.0.is_empty() {
            self.json(syntax, captures)?
        } else {
            return Ok(None);
        }))
    }

    /// A capture that is no hole, and so cannot stand for a variable.
    fn capture(
        &self,
        name: &str,
        node: &Node,
        default: Domain,
        captures: &mut Captures<'_>,
    ) -> Result<usize, Diagnostic> {
        if self.variables.iter().any(|variable| variable == name) || self.definitions.has(name) {
            let error = self.source.error(node, format!("the capture `{name}` has the name of a variable"));
            return Err(error.help("rename it, and keep it with `do`"));
        }
        Ok(captures.index(name, default))
    }

    /// `default` is the type of a capture with no width.
    fn template(
        &self,
        parts: Vec<Part<String>>,
        node: &Node,
        default: Domain,
        captures: &mut Captures<'_>,
    ) -> Result<Vec<Part<usize>>, Diagnostic> {
        let parts = template::map_holes(parts, |source, encoding| {
            self.definitions.parse(source, node.line)?;
            Ok(captures.index(
                source,
                if matches!(encoding, Encoding::Unsigned { .. }) { Domain::Int } else { default.clone() },
            ))
        });
        Ok(template::joined(parts.map_err(located(self.source, node))?))
    }

    fn json(&self, syntax: &OutputSyntax, captures: &mut Captures<'_>) -> Result<Written, Diagnostic> {
        let mut fields = Vec::new();
        let mut texts = Vec::new();
        for (key, value) in syntax.json.iter().flat_map(|json| &json.0) {
            let (path, wanted) = if is_identifier(key) {
                let path = self.path(value.text().unwrap_or_default(), &key.node)?;
                (path, Wanted::Hole(self.capture(key, &key.node, Domain::Any, captures)?))
            } else {
                (self.path(key, &key.node)?, self.wanted(value, captures)?)
            };
            fields.push(Field { path, wanted: Some(wanted), written: to_json(&value.value()) });
            texts.push(format!("{}: {}", **key, value.value()));
        }
        for absent in &syntax.absent.0 {
            fields.push(Field { path: self.path(absent, &absent.node)?, wanted: None, written: String::new() });
            texts.push(format!("no {}", **absent));
        }
        Ok(if self.is_resp() {
            Written { pattern: Pattern::Resp(fields), text: format!("a value with {}", texts.join(", ")) }
        } else {
            Written { pattern: Pattern::Json(fields), text: format!("JSON with {}", texts.join(", ")) }
        })
    }

    fn path(&self, text: &str, node: &Node) -> Result<JsonPath, Diagnostic> {
        if !text.starts_with('$') {
            let error = self.source.error(node, "expected `name: $.path` or `$.path: value`");
            return Err(error.help("a path begins with `$`, as in $.items[0].id"));
        }
        JsonPath::parse(text).map_err(|cause| {
            self.source.error(node, format!("`{text}` is not a JSON path: {cause}")).help(
                "write one path, as in $.items[0].id, $.items[*].id or $['an odd name']; `absent` takes a list of them",
            )
        })
    }

    /// As in an input, a value that is one whole hole keeps its type.
    fn wanted(&self, node: &Node, captures: &mut Captures<'_>) -> Result<Wanted, Diagnostic> {
        Ok(match &node.kind {
            Kind::List(items) => {
                Wanted::List(items.iter().map(|item| self.wanted(item, captures)).collect::<Result<_, _>>()?)
            }
            Kind::Map(entries) => {
                let mut members = Vec::new();
                for (key, value) in entries.iter() {
                    let name = key.text().unwrap_or_default();
                    if has_hole(name) {
                        let error = self.source.error(key, "a key in an output's JSON has no holes");
                        return Err(error.help("capture the whole object, and look into it with a guard"));
                    }
                    members.push((Value::text(name), self.wanted(value, captures)?));
                }
                Wanted::Map(members)
            }
            Kind::Plain(text) | Kind::Quoted(text) if has_hole(text) => {
                let parts = template::parse_text(text).map_err(|message| self.source.error(node, message))?;
                let default = if template::only_hole(&parts).is_some() { Domain::Any } else { Domain::Text };
                let parts = self.template(parts, node, default, captures)?;
                template::only_hole(&parts).copied().map_or(Wanted::Text(parts), Wanted::Hole)
            }
            _ => Wanted::Scalar(node.value()),
        })
    }
}

fn has_hole(text: &str) -> bool {
    text.split_once("{{").is_some_and(|parts| parts.1.contains("}}"))
}
