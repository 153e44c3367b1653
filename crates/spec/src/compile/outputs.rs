//! The `outputs` section.

use regex::bytes::Regex;

use super::context::{Context, located};
use crate::data::json::{from_json, to_json};
use crate::{
    Diagnostic, OutputSyntax,
    any_bytes::regex_for_any_bytes,
    data::{
        domain::Domain,
        http::{Status, is_token},
        json_path::JsonPath,
        pattern::{Field, HttpPattern, Param, Pattern, RegexPattern},
        sample,
        template::{self, Encoding, Part},
    },
    expr::tree::is_identifier,
    program::{Action, Form},
    yaml::{At, Node},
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
        if let Some(code) = syntax.code.as_ref().filter(|_| !syntax.closed) {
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
        } else if self.is_http {
            Some(self.response(name, syntax, &mut captures)?)
        } else if syntax.status.is_some() || !syntax.headers.0.is_empty() {
            return Err(self.needs_http(&name.node, if syntax.status.is_some() { "status" } else { "headers" }));
        } else {
            self.message(name, syntax, &mut captures)?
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

    fn response(
        &self,
        name: &At<String>,
        syntax: &OutputSyntax,
        captures: &mut Captures<'_>,
    ) -> Result<Written, Diagnostic> {
        let status = |text: &At<String>| {
            let wrong = || self.source.error(&text.node, format!("`{}` is not the status of a final response", **text));
            Status::parse(text).ok_or_else(|| wrong().help("write it as 200, 4xx or [200, 204]"))
        };
        let statuses: Vec<_> = syntax.status.iter().flat_map(|all| &all.0).map(status).collect::<Result<_, _>>()?;
        let shown: Vec<_> = statuses.iter().map(Status::to_string).collect();
        let mut texts = vec![if shown.is_empty() { "any status".to_owned() } else { shown.join(" or ") }];
        let mut headers = Vec::new();
        for (header, value) in &syntax.headers.0 {
            if !is_token(header) {
                return Err(self.source.error(&header.node, format!("`{}` cannot name a header", **header)));
            }
            headers
                .push((header.value.clone(), self.template(self.text(value)?, &value.node, Domain::Text, captures)?));
            texts.push(format!("{}: {}", **header, **value));
        }
        let body = self.message(name, syntax, captures)?.map(|body| {
            texts.push(body.text);
            body.pattern
        });
        Ok(Written {
            pattern: Pattern::Http(Box::new(HttpPattern { statuses, headers, body })),
            text: texts.join(", "),
        })
    }

    fn message(
        &self,
        name: &At<String>,
        syntax: &OutputSyntax,
        captures: &mut Captures<'_>,
    ) -> Result<Option<Written>, Diagnostic> {
        let before = captures.found.len();
        let written = if let Some(text) = &syntax.text {
            return Ok(Some(Written {
                pattern: self.template(self.text(text)?, &text.node, Domain::Text, captures)?,
                text: text.value.clone(),
            }));
        } else if let Some(text) = &syntax.hex {
            return Ok(Some(Written {
                pattern: self.template(self.hex(text)?, &text.node, Domain::Bytes, captures)?,
                text: text.value.clone(),
            }));
        } else if let Some(text) = &syntax.regex {
            let wrong = |error| self.source.regex_error(&text.node, &error);
            let (for_text, for_bytes) = (Regex::new(text).map_err(wrong)?, regex_for_any_bytes(text).map_err(wrong)?);
            for_text.capture_names().flatten().for_each(|name| _ = captures.index(name, Domain::Text));
            let hir = sample::parse(text).ok_or_else(|| self.source.error(&text.node, "invalid regular expression"))?;
            Written {
                pattern: Pattern::Regex(Box::new(RegexPattern { for_text, for_bytes, hir })),
                text: format!("/{}/", **text),
            }
        } else if syntax.json.is_some() || !syntax.absent.0.is_empty() {
            self.json(syntax, captures)?
        } else {
            return Ok(None);
        };
        if let Some(param) = captures.found[before..]
            .iter()
            .find(|param| self.variables.contains(&param.name) || self.definitions.has(&param.name))
        {
            let error =
                self.source.error(&name.node, format!("the capture `{}` has the name of a variable", param.name));
            return Err(error.help("rename it, and keep it with `do`"));
        }
        Ok(Some(written))
    }

    /// `default` is the type of a capture with no width.
    fn template(
        &self,
        parts: Vec<Part<String>>,
        node: &Node,
        default: Domain,
        captures: &mut Captures<'_>,
    ) -> Result<Pattern, Diagnostic> {
        let parts = template::map_holes(parts, |source, encoding| {
            self.definitions.parse(source, node.line)?;
            Ok(captures.index(
                source,
                if matches!(encoding, Encoding::Unsigned { .. }) { Domain::Int } else { default.clone() },
            ))
        });
        Ok(Pattern::template(template::joined(parts.map_err(located(self.source, node))?)))
    }

    fn json(&self, syntax: &OutputSyntax, captures: &mut Captures<'_>) -> Result<Written, Diagnostic> {
        let path = |text: &str, node: &Node| {
            let error = || self.source.error(node, "expected `name: $.path` or `$.path: value`");
            JsonPath::parse(text).ok_or_else(|| error().help("a path names one value, as in $.items[0].id"))
        };
        let (mut fields, mut texts) = (Vec::new(), Vec::new());
        for (key, value) in syntax.json.iter().flat_map(|json| &json.0) {
            fields.push(if is_identifier(key) {
                (path(value.text().unwrap_or_default(), &key.node)?, Field::Captured(captures.index(key, Domain::Any)))
            } else {
                // JSON has only text for keys.
                (path(key, &key.node)?, Field::Required(from_json(&to_json(&value.value()))))
            });
            texts.push(format!("{}: {}", **key, value.value()));
        }
        for absent in &syntax.absent.0 {
            fields.push((path(absent, &absent.node)?, Field::Absent));
            texts.push(format!("no {}", **absent));
        }
        Ok(Written { pattern: Pattern::Json(fields), text: format!("JSON with {}", texts.join(", ")) })
    }
}
