//! The `inputs`, `outputs` and `params` sections.

use joust_core::{Connection, ConnectionId};
use regex::bytes::Regex;

use super::{is_identifier, located};
use crate::{
    Diagnostic, InputSyntax, OutputSyntax, Source, Spec, Value,
    data::{
        domain::Domain,
        expr::Parsed,
        json_path::JsonPath,
        pattern::Pattern,
        sample,
        template::{self, Encoding, Part},
    },
    spec::{Action, Form, Param},
    syntax::DomainSyntax,
    yaml::{At, Entries, Node, Or},
};

/// The actions of `spec`, with the messages that a configuration gives them.
pub(crate) fn remap(
    spec: &Spec,
    source: &Source,
    inputs: &Entries<InputSyntax>,
    outputs: &Entries<OutputSyntax>,
) -> Result<Vec<Action>, Diagnostic> {
    let mut actions = spec.actions.to_vec();
    let messages = Messages::new(source, &[], &spec.outline().connections, &Entries::default())?;
    for (key, action) in messages.actions(inputs, outputs)? {
        let Some(known) = actions.iter_mut().find(|known| known.name == action.name) else {
            let error = source.error(&key, format!("the specification has no label `{}`", action.name));
            return Err(error.nearest(&action.name, spec.actions.iter().map(|known| &*known.name)));
        };
        if known.arity() + action.arity() > 0 {
            return Err(source.error(&key, "only the specification can map a label that has arguments"));
        }
        *known = Action { line: known.line, ..action };
    }
    Ok(actions)
}

pub(super) struct Messages<'a> {
    source: &'a Source,
    variables: &'a [String],
    connections: &'a [Connection],
    shared: Vec<Param>,
}

impl<'a> Messages<'a> {
    pub(super) fn new(
        source: &'a Source,
        variables: &'a [String],
        connections: &'a [Connection],
        params: &Entries<DomainSyntax>,
    ) -> Result<Self, Diagnostic> {
        let mut messages = Self { source, variables, connections, shared: Vec::new() };
        messages.shared = messages.params(params)?;
        Ok(messages)
    }

    /// Each action, with the key that declares it.
    pub(super) fn actions(
        &self,
        inputs: &Entries<InputSyntax>,
        outputs: &Entries<OutputSyntax>,
    ) -> Result<Vec<(Node, Action)>, Diagnostic> {
        let inputs = inputs.0.iter().map(|(name, syntax)| Ok((name.node.clone(), self.input(name, syntax)?)));
        let outputs = outputs.0.iter().map(|(name, syntax)| Ok((name.node.clone(), self.output(name, syntax)?)));
        let actions: Vec<_> = inputs.chain(outputs).collect::<Result<_, Diagnostic>>()?;
        let mut seen = rustc_hash::FxHashSet::default();
        match actions.iter().find(|(_, action)| !seen.insert(&action.name)) {
            Some((key, action)) => Err(self.source.error(key, format!("`{}` is mapped twice", action.name))),
            None => Ok(actions),
        }
    }

    fn params(&self, entries: &Entries<DomainSyntax>) -> Result<Vec<Param>, Diagnostic> {
        let param = |(name, syntax): &(At<String>, DomainSyntax)| {
            if !is_identifier(name) || self.variables.contains(name) {
                let error = self.source.error(&name.node, format!("`{}` cannot name a parameter", **name));
                return Err(error.help("use ASCII letters, digits and `_`, and a name that no variable has"));
            }
            let domain = match &syntax.value {
                Or::Short(Value::List(values)) if !values.is_empty() => Some(Domain::List(values.to_vec())),
                Or::Short(Value::Text(text)) => Domain::from_text(text),
                Or::Short(_) => None,
                Or::Long(long) => {
                    let bound = Parsed::new(&long.from, long.from.node.line).and_then(|from| from.bind(self.variables));
                    Some(Domain::From(bound.map_err(located(self.source, &long.from.node))?))
                }
            };
            let domain = domain.ok_or_else(|| {
                let error = self.source.error(&syntax.node, format!("these are not values for `{}`", **name));
                error.help(
                    "write a list, a range such as 0..100, {from: EXPRESSION}, or for a capture `int` or `string`",
                )
            })?;
            Ok(Param { name: name.value.clone(), domain })
        };
        entries.0.iter().map(param).collect()
    }

    fn start(&self, name: &At<String>, mark: char, via: Option<&At<String>>) -> Result<Action, Diagnostic> {
        let mut action = Action::plain(&format!("{}{mark}", name.strip_suffix(mark).unwrap_or(name)), name.node.line);
        if let Some(via) = via {
            let names = self.connections.iter().map(|connection| &*connection.name).filter(|name| !name.is_empty());
            action.via = ConnectionId::new(names.clone().position(|known| known == **via).ok_or_else(|| {
                let error = self.source.error(&via.node, format!("unknown connection `{}`", **via));
                error.nearest(via, names).help("list it under `connections`")
            })?);
        }
        Ok(action)
    }

    fn parts(&self, text: &At<String>, is_hex: bool) -> Result<Vec<Part<String>>, Diagnostic> {
        let parts = if is_hex { template::parse_hex(text) } else { template::parse_text(text) };
        parts.map_err(|message| self.source.error(&text.node, message))
    }

    fn input(&self, name: &At<String>, syntax: &InputSyntax) -> Result<Action, Diagnostic> {
        let mut action = self.start(name, '?', syntax.via.as_ref())?;
        let own = self.params(&syntax.params)?;
        let (open, close) = (syntax.open, syntax.close);
        if syntax.send.is_some() && syntax.hex.is_some() {
            return Err(self.source.error(&name.node, "an input has `send` or `hex`, not both"));
        }
        let mut message = None;
        if let Some(text) = syntax.send.as_ref().or(syntax.hex.as_ref()) {
            let here = located(self.source, &text.node);
            let parts = self.parts(text, syntax.hex.is_some())?;
            if parts.iter().any(|part| matches!(part, Part::Masked { .. } | Part::Rest)) {
                return Err(self.source.error(&text.node, "an input cannot have wildcards"));
            }
            let declared = || own.iter().chain(&self.shared);
            let mut scope = self.variables.to_vec();
            let compile = |source: &str, _| {
                let hole = Parsed::new(source, text.node.line)?;
                for name in hole.survey()?.names {
                    if let Some(param) = declared().find(|param| param.name == name).filter(|_| !scope.contains(&name))
                    {
                        action.params.push(param.clone());
                        scope.push(name);
                    }
                }
                // The unused parameters come last, for the suggestion alone.
                let unused = declared().map(|param| param.name.clone()).filter(|name| !scope.contains(name));
                hole.bind(&scope.iter().cloned().chain(unused).collect::<Vec<_>>())
            };
            message = Some(template::map_holes(parts, compile).map_err(here)?);
        }
        if let Some(unused) = own.iter().find(|param| action.params.iter().all(|used| used.name != param.name)) {
            let error = self.source.error(&name.node, format!("the parameter `{}` is not in the message", unused.name));
            return Err(error.help(format!("put `{{{{{}}}}}` in `send`", unused.name)));
        }
        if let Some(param) = action.params.iter().find(|param| matches!(param.domain, Domain::Int | Domain::Text)) {
            let error = self.source.error(&name.node, format!("Joust has no values to send for `{}`", param.name));
            return Err(error.help("give it a list or a range, such as 0..100"));
        }
        if message.is_some() || open || close {
            action.form = Form::Input { open, message, close, computed: Vec::new() };
        }
        Ok(action)
    }

    fn output(&self, name: &At<String>, syntax: &OutputSyntax) -> Result<Action, Diagnostic> {
        let mut action = self.start(name, '!', syntax.via.as_ref())?;
        let own = self.params(&syntax.params)?;
        let forms =
            [syntax.text.is_some(), syntax.regex.is_some(), syntax.hex.is_some(), syntax.json.is_some(), syntax.closed];
        if forms.into_iter().filter(|&given| given).count() > 1 {
            return Err(self
                .source
                .error(&name.node, "an output has one of `text`, `match`, `hex`, `json` and `closed`"));
        }
        let params = &mut action.params;
        let mut capture = |name: &str, default: Domain| {
            params.iter().position(|param| param.name == name).unwrap_or_else(|| {
                let declared =
                    own.iter().chain(&self.shared).find(|param| param.name == name).map(|param| &param.domain);
                let domain = declared.filter(|domain| !matches!(domain, Domain::From(_))).cloned().unwrap_or(default);
                params.push(Param { name: name.to_owned(), domain });
                params.len() - 1
            })
        };
        let template = syntax.text.as_ref().or(syntax.hex.as_ref());
        let (pattern, written) = if let Some(text) = template {
            let parts = template::map_holes(self.parts(text, syntax.hex.is_some())?, |source, encoding| {
                Parsed::new(source, text.node.line)?;
                Ok(capture(source, if encoding == Encoding::Text { Domain::Text } else { Domain::Int }))
            });
            let pattern = Pattern::template(parts.map_err(located(self.source, &text.node))?, &action.params);
            (pattern.map_err(|error| self.source.regex_error(&text.node, &error))?, text.value.clone())
        } else if let Some(text) = &syntax.regex {
            let regex = Regex::new(text).map_err(|error| self.source.regex_error(&text.node, &error))?;
            regex.capture_names().flatten().for_each(|name| _ = capture(name, Domain::Text));
            let hir = sample::parse(text).ok_or_else(|| self.source.error(&text.node, "invalid regular expression"))?;
            (Pattern::Regex(regex, hir), format!("/{}/", **text))
        } else if let Some(json) = &syntax.json {
            let written: Vec<_> = json.0.iter().map(|(key, value)| format!("{}: {value}", **key)).collect();
            (self.json(json, |name| _ = capture(name, Domain::Any))?, format!("JSON with {}", written.join(", ")))
        } else if syntax.closed {
            (Pattern::Closed, "a hang-up".to_owned())
        } else {
            return Ok(action);
        };
        if template.is_none()
            && let Some(param) = action.params.iter().find(|param| self.variables.contains(&param.name))
        {
            let error =
                self.source.error(&name.node, format!("the capture `{}` has the name of a variable", param.name));
            return Err(error.help("rename it, and keep it with `do`"));
        }
        if let Some(unused) = own.iter().find(|param| action.params.iter().all(|used| used.name != param.name)) {
            let error = self.source.error(&name.node, format!("the message captures no `{}`", unused.name));
            return Err(error.nearest(&unused.name, action.params.iter().map(|param| &param.name)));
        }
        action.form = Form::Output { pattern, written };
        Ok(action)
    }

    fn json(&self, entries: &Entries<Value>, mut capture: impl FnMut(&str)) -> Result<Pattern, Diagnostic> {
        let (mut captures, mut required) = (Vec::new(), Vec::new());
        for (key, value) in &entries.0 {
            let wrong = || {
                let error = self.source.error(&key.node, "expected `name: $.path` or `$.path: value`");
                error.help("a path names one value, as in $.items[0].id")
            };
            match value {
                _ if key.starts_with('$') => required.push((JsonPath::parse(key).ok_or_else(wrong)?, value.to_json())),
                Value::Text(path) if is_identifier(key) => {
                    captures.push(JsonPath::parse(path).ok_or_else(wrong)?);
                    capture(key);
                }
                _ => return Err(wrong()),
            }
        }
        Ok(Pattern::Json { captures, required })
    }
}
