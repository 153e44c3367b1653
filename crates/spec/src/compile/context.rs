//! What the messages of a file are compiled against, and the sets of values under `params`.

use std::{borrow::Cow, sync::Arc};

use joust_core::ConnectionId;
use joust_model::{Choices, Outline, Value, api::Resource};

use crate::{
    Diagnostic, ProtocolSyntax, Source, WireSyntax,
    data::{
        command,
        domain::{Domain, NoDomain},
        reading::Param,
        strings::{MAX_LENGTH, OfAlphabet, OfPattern},
        template::{self, Encoding, Part},
    },
    expr::{Definitions, Problem, tree::is_identifier},
    program::Action,
    schema::{Direction, Library},
    syntax::{DomainSyntax, SetSyntax},
    yaml::{At, Entries, Kind, Node, Or},
};

/// The connection that a program's stderr is.
pub(super) const STDERR: &str = "stderr";

pub(super) fn located(source: &Source, node: &Node) -> impl Fn(Problem) -> Diagnostic {
    move |problem| problem.help.into_iter().fold(source.error(node, problem.message), Diagnostic::help)
}

/// YAML reads `[a, b]` and `{k: v}` before CEL can, so they are put back together.
pub(super) fn expression_text(node: &Node) -> String {
    match &node.kind {
        Kind::Plain(text) | Kind::Quoted(text) => text.to_string(),
        Kind::List(items) => format!("[{}]", items.iter().map(expression_text).collect::<Vec<_>>().join(", ")),
        Kind::Map(entries) => {
            let entry = |(key, value): &(Node, Node)| match key.value() {
                scalar @ (Value::Int(_) | Value::Bool(_)) => format!("{scalar}: {}", expression_text(value)),
                _ => format!("{:?}: {}", key.text().unwrap_or(""), expression_text(value)),
            };
            format!("{{{}}}", entries.iter().map(entry).collect::<Vec<_>>().join(", "))
        }
    }
}

fn of_length(length: &str, alphabet: Option<&str>) -> Result<Domain, NoDomain> {
    let ends = length.split_once("..").unwrap_or((length, length));
    let end = |text: &str| match Value::parse_integer(text.trim()) {
        Some(end) if end > Value::Int(MAX_LENGTH.into()) => Err(NoDomain::LongText),
        _ => text.trim().parse().map_err(|_| NoDomain::Shape),
    };
    let letters = alphabet.map_or_else(|| ('a'..='z').collect(), |text| text.chars().collect());
    match (OfAlphabet { letters, least: end(ends.0)?, most: end(ends.1)? }) {
        strings if strings.letters.is_empty() => Err(NoDomain::Empty),
        strings if strings.least > strings.most => Err(NoDomain::Backwards),
        strings => Ok(Domain::Fixed(Choices::Strings(Arc::new(strings)))),
    }
}

#[derive(Clone)]
pub(super) struct Context<'a> {
    pub source: &'a Source,
    /// The names of the frame.
    pub variables: &'a [String],
    pub definitions: &'a Definitions,
    pub outline: &'a Outline,
    pub protocol: Option<ProtocolSyntax>,
    pub wire: &'a WireSyntax,
    /// The parameters for all messages.
    pub shared: Vec<Param>,
    pub library: &'a Library,
    pub resources: &'a [Resource],
}

impl Context<'_> {
    /// For the messages of one connection, which may speak another protocol than the rest.
    pub(super) fn on(&self, via: Option<&At<String>>) -> Cow<'_, Self> {
        let mut connections = self.outline.connections.iter().map(|connection| &*connection.name);
        let Some(name) = via.map(|via| via.as_str()).or(connections.next()) else { return Cow::Borrowed(self) };
        let is_called = self.outline.called.iter().any(|via| *self.outline.connections[via.index()].name == *name);
        let has_own_framing = self.wire.connections.0.iter().any(|own| *own.0 == name);
        if is_called {
            Cow::Owned(Self { protocol: Some(ProtocolSyntax::Http), ..self.clone() })
        } else if has_own_framing && via.is_some() && self.is_http() {
            Cow::Owned(Self { protocol: None, ..self.clone() })
        } else {
            Cow::Borrowed(self)
        }
    }

    pub(super) fn is_http(&self) -> bool {
        self.protocol == Some(ProtocolSyntax::Http)
    }

    pub(super) fn is_resp(&self) -> bool {
        self.protocol == Some(ProtocolSyntax::Resp)
    }

    pub(super) fn params(&self, entries: &Entries<DomainSyntax>) -> Result<Vec<Param>, Diagnostic> {
        let param = |(name, syntax): &(At<String>, DomainSyntax)| {
            if !is_identifier(name) || self.variables.contains(name) || self.definitions.has(name) {
                let error = self.source.error(&name.node, format!("`{}` cannot name a parameter", **name));
                return Err(error.help("use ASCII letters, digits and `_`, and a name that no variable has"));
            }
            Ok(Param { name: name.value.clone(), domain: self.domain(name, syntax)? })
        };
        entries.0.iter().map(param).collect()
    }

    fn domain(&self, name: &str, syntax: &DomainSyntax) -> Result<Domain, Diagnostic> {
        let domain = match &syntax.value {
            Or::Short(node) => match node.value() {
                Value::List(values) if values.is_empty() => Err(NoDomain::Empty),
                Value::List(values) => Ok(Domain::Fixed(Choices::List(Arc::new(values.to_vec())))),
                Value::Text(text) => Domain::from_text(&text),
                _ => Err(NoDomain::Shape),
            },
            Or::Long(set) => self.set(name, set)?,
        };
        domain.map_err(|refusal| {
            let error = |cause: String| self.source.error(&syntax.node, cause);
            match refusal {
                NoDomain::Empty => error(format!("`{name}` has no values: its list or its alphabet is empty")),
                NoDomain::Backwards => error(format!("the range of `{name}` ends before it begins")),
                NoDomain::WideRange => error(format!("the range of `{name}` goes beyond 64 bits, which is Joust's limit"))
                    .help("a list can have integers of any width"),
                NoDomain::LongText => {
                    error(format!("`{name}` may be longer than {MAX_LENGTH} characters, which is Joust's limit"))
                }
                NoDomain::Shape => error(format!("these are not values for `{name}`")).help(
                    "write a list, a range such as 0..100, {from: EXPRESSION}, {match: REGEX}, {length: 1..8, alphabet: abc}, \
                     {fields: {…}}, {schema: {…}}, or for a capture `int`, `number`, `bool`, `string`, `bytes`, `list` or `map`",
                ),
            }
        })
    }

    fn set(&self, name: &str, set: &SetSyntax) -> Result<Result<Domain, NoDomain>, Diagnostic> {
        let choices = match (&set.from, &set.regex, &set.length, &set.fields) {
            _ if set.alphabet.is_some() && set.length.is_none() => return Ok(Err(NoDomain::Shape)),
            (None, None, None, None) => match &set.schema {
                Some(schema) => Choices::Schema(self.schema(schema, name, Direction::Request)?),
                None => return Ok(Err(NoDomain::Shape)),
            },
            _ if set.schema.is_some() => return Ok(Err(NoDomain::Shape)),
            (Some(from), None, None, None) => {
                let bound = self.definitions.parse(from, from.node.line).and_then(|from| from.bind(self.variables));
                return Ok(Ok(Domain::From(bound.map_err(located(self.source, &from.node))?)));
            }
            (None, Some(regex), None, None) => Choices::Strings(Arc::new(
                OfPattern::new(regex).map_err(|error| self.source.regex_error(&regex.node, &error))?,
            )),
            (None, None, Some(length), None) => return Ok(of_length(length, set.alphabet.as_deref())),
            (None, None, None, Some(fields)) => {
                let field = |(name, syntax): &(At<String>, DomainSyntax)| match self.domain(name, syntax)? {
                    Domain::From(_) => {
                        Err(self.source.error(&syntax.node, "a field cannot take its values from the state"))
                    }
                    domain => {
                        let none =
                            || self.source.error(&syntax.node, format!("Joust has no values to send for `{}`", **name));
                        Ok((Value::text(&**name), domain.choices(&[]).ok().flatten().ok_or_else(none)?))
                    }
                };
                Choices::Record(fields.0.iter().map(field).collect::<Result<_, _>>()?)
            }
            _ => return Ok(Err(NoDomain::Shape)),
        };
        Ok(Ok(Domain::Fixed(choices)))
    }

    /// An action with its name and its connection, and as yet its own name for a message.
    pub(super) fn start(&self, name: &At<String>, mark: char, via: Option<&At<String>>) -> Result<Action, Diagnostic> {
        let mut action = Action::plain(&format!("{}{mark}", name.strip_suffix(mark).unwrap_or(name)), name.node.line);
        let Some(via) = via else { return Ok(action) };
        if self.outline.has_clients {
            let error = self.source.error(&via.node, "with `clients`, each message is on its client's own connection");
            return Err(error.help("leave out `via`; `tell` gives an output to another client"));
        }
        if mark == '?' && **via == STDERR {
            return Err(self.source.error(&via.node, "nothing can be sent on stderr"));
        }
        let names = || self.outline.connections.iter().map(|connection| &*connection.name);
        action.via =
            ConnectionId::new(names().position(|known| known == **via && !known.is_empty()).ok_or_else(|| {
                let error = self.source.error(&via.node, format!("unknown connection `{}`", **via));
                error.nearest(via, names().filter(|name| !name.is_empty())).help("list it under `connections`")
            })?);
        Ok(action)
    }

    pub(super) fn text(&self, text: &At<String>) -> Result<Vec<Part<String>>, Diagnostic> {
        self.without_words(template::parse_text(text), &text.node)
    }

    /// A request in RESP.
    pub(super) fn command(&self, text: &At<String>) -> Result<Vec<Part<String>>, Diagnostic> {
        let parts = template::parse_text(text).and_then(|parts| Ok(command::template(parts)?));
        parts.map_err(|message| self.source.error(&text.node, message))
    }

    fn without_words(
        &self,
        parsed: Result<Vec<Part<String>>, String>,
        node: &Node,
    ) -> Result<Vec<Part<String>>, Diagnostic> {
        let parts = parsed.map_err(|message| self.source.error(node, message))?;
        if parts.iter().any(|part| matches!(part, Part::Hole(_, Encoding::Words))) {
            let error = self.source.error(node, "`words` is for a request in RESP");
            return Err(error.help("add `wire: {protocol: resp}`, or leave it out"));
        }
        Ok(parts)
    }

    pub(super) fn hex(&self, text: &At<String>) -> Result<Vec<Part<String>>, Diagnostic> {
        self.without_words(template::parse_hex(text), &text.node)
    }

    pub(super) fn needs_http(&self, node: &Node, key: &str) -> Diagnostic {
        self.source.error(node, format!("`{key}` is for HTTP")).help("add `wire: {protocol: http}`")
    }
}
