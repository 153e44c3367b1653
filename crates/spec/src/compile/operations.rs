//! `schemas`, `resources`, and the inputs that are operations: their arguments, their routes and their `response!`.

use std::sync::Arc;

use joust_model::{
    Choices, Value,
    api::{ANONYMOUS, Api, Argument, Credential, Operation, Paging, Position, Resource, Role, Route, RoutePart, Slots},
    percent_encoded,
};
use serde_json::{Value as Json, json};

use super::{
    Compiler,
    builder::Step,
    context::{Context, located},
};
use crate::{
    Diagnostic, InputSyntax, Source, SpecSyntax,
    api_syntax::{CredentialSyntax, PagesSyntax, waiver},
    data::{
        domain::Domain,
        http::Status,
        json::parse_json,
        pattern::Pattern,
        reading::Param,
        template::{self, Encoding, IN_TARGET, Part},
    },
    diagnostic::suggestion,
    expr::tree::is_identifier,
    program::{Action, Form},
    resources::{CAPTURES, Contract, RESPONSE},
    schema::{Direction, Library, PREFIX, Schema},
    yaml::{At, Node},
};

/// In the order of the fields of `Slots`.
pub(super) const VARIABLES: [&str; 4] = ["items", "_facts", "_pages", "_checked"];
const FLAG: &str = "anonymous";

impl InputSyntax {
    fn roles(&self) -> impl Iterator<Item = (Role, &At<String>)> {
        let all = [
            (Role::Creates, &self.creates),
            (Role::Reads, &self.reads),
            (Role::Lists, &self.lists),
            (Role::Updates, &self.updates),
            (Role::Replaces, &self.replaces),
            (Role::Deletes, &self.deletes),
        ];
        all.into_iter().filter_map(|(role, resource)| Some((role, resource.as_ref()?)))
    }

    pub(super) fn is_operation(&self) -> bool {
        self.responses.is_some() || self.roles().next().is_some()
    }

    /// A header line that is there only if the request goes without a credential.
    pub(super) fn anonymity(&self) -> Option<Part<String>> {
        self.credential.map(|_| Part::Hole(format!("{FLAG} ? '\\n{ANONYMOUS}: true' : ''"), Encoding::Text))
    }
}

fn json_of(node: &Node, source: &Source) -> Result<Json, Diagnostic> {
    serde_json::from_str(&node.to_json()).map_err(|error| source.error(node, format!("this is not JSON: {error}")))
}

pub(super) fn library(syntax: &SpecSyntax, source: &Source) -> Result<Library, Diagnostic> {
    let named = syntax.schemas.0.iter().map(|(name, node)| Ok((name.value.clone(), json_of(node, source)?)));
    let library = Library(Arc::new(named.collect::<Result<_, Diagnostic>>()?));
    for (name, _) in &syntax.schemas.0 {
        let wrong = |cause: &str| source.error(&name.node, format!("`{}` is not a JSON Schema: {cause}", **name));
        library.check(&library.0[&name.value]).map_err(|cause| wrong(&cause))?;
        if library.is_endless(name) {
            return Err(wrong("it stands for itself"));
        }
    }
    Ok(library)
}

pub(super) fn resources(
    syntax: &SpecSyntax,
    source: &Source,
    variables: &[String],
) -> Result<Vec<Resource>, Diagnostic> {
    let mut resources = Vec::new();
    for (name, own) in &syntax.resources.0 {
        if !is_identifier(name) || variables.contains(name) || ["body", "query", "key", FLAG].contains(&name.as_str()) {
            let error = source.error(&name.node, format!("`{}` cannot name a resource", **name));
            return Err(error.help("use ASCII letters, digits and `_`, and a name that no variable or parameter has"));
        }
        let keys = if own.key.0.is_empty() { vec!["id".to_owned()] } else { own.key.0.clone() };
        resources.push(Resource { name: name.as_str().into(), keys, read_only: own.read_only.0.clone() });
    }
    Ok(resources)
}

fn paging(syntax: &PagesSyntax) -> Paging {
    let offset = syntax.offset.clone().map(|name| (name, Position::Offset));
    let page = syntax.page.clone().map(|name| (name, Position::Page(syntax.first.map(Into::into))));
    let cursor = syntax.cursor.as_ref().map(|name| (name.value.clone(), Position::Cursor));
    Paging { size: syntax.size.clone(), position: offset.or(page).or(cursor) }
}

impl Context<'_> {
    /// A schema as it is written: the name of one, a list of one name for an array of those, or the schema itself.
    pub(super) fn schema(&self, node: &Node, name: &str, direction: Direction) -> Result<Arc<Schema>, Diagnostic> {
        let named = |name: &str| {
            if self.library.0.contains_key(name) {
                Ok(json!({"$ref": format!("{PREFIX}{name}")}))
            } else {
                Err(self.source.error(node, format!("unknown schema `{name}`")).nearest(name, self.library.0.keys()))
            }
        };
        let json = match json_of(node, self.source)? {
            Json::String(name) => named(&name)?,
            Json::Array(only) if only.len() == 1 && only[0].is_string() => {
                json!({"type": "array", "items": named(only[0].as_str().unwrap_or_default())?})
            }
            json => {
                let wrong = |cause| self.source.error(node, format!("this is not a JSON Schema: {cause}"));
                self.library.check(&json).map_err(wrong)?;
                json
            }
        };
        Ok(Arc::new(Schema::new(self.library, json, name, direction)))
    }

    fn resource(&self, name: &At<String>) -> Result<usize, Diagnostic> {
        self.resources.iter().position(|own| *own.name == ***name).ok_or_else(|| {
            let near = suggestion(name, self.resources.iter().map(|own| &*own.name));
            let error = self.source.error(&name.node, format!("unknown resource `{}`", **name));
            error.help(near.unwrap_or("declare it under `resources`".to_owned()))
        })
    }

    fn route(&self, request: &At<String>) -> Result<(String, Route), Diagnostic> {
        let (method, target) = request.split_once(' ').unwrap_or_default();
        let parts = template::parse_text(target.split('?').next().unwrap_or_default());
        let part = |part: Part<String>| match part {
            Part::Bytes(text) if !text.is_empty() => Some(RoutePart::Text(percent_encoded(&text, IN_TARGET))),
            Part::Hole(name, _) => Some(match self.resources.iter().position(|own| *own.name == name) {
                Some(resource) => {
                    RoutePart::Item { resource, segments: self.resources[resource].keys[0].split('/').count() }
                }
                None => RoutePart::Value(name),
            }),
            _ => None,
        };
        let parts = parts.map_err(|cause| self.source.error(&request.node, cause))?;
        Ok((method.to_owned(), Route(parts.into_iter().filter_map(part).collect())))
    }

    /// An operation as far as its own parameters: the names of items, and whether it has a credential.
    /// `finish_operation` adds those that its message uses.
    pub(super) fn operation(
        &self,
        name: &At<String>,
        syntax: &InputSyntax,
    ) -> Result<(Operation, Vec<Param>), Diagnostic> {
        let wrong = |message: &str| self.source.error(&name.node, message);
        let request =
            syntax.request.as_ref().ok_or_else(|| wrong("an input with `responses` or a role is a `request`"))?;
        if syntax.roles().count() > 1 {
            return Err(wrong("an input has one of `creates`, `reads`, `lists`, `updates`, `replaces` and `deletes`"));
        }
        let role =
            syntax.roles().next().map(|(role, name)| Ok::<_, Diagnostic>((role, self.resource(name)?))).transpose()?;
        let (method, route) = self.route(request)?;
        let mut items = Vec::new();
        match role {
            Some((Role::Creates | Role::Lists, resource)) if route.resources().any(|own| own == resource) => {
                return Err(wrong("its path names the item that it creates or lists")
                    .help("a key that the client chooses is `{{key}}`"));
            }
            Some((Role::Creates, resource)) => items.push((Argument::NewItem, resource)),
            Some((Role::Lists, _)) | None => {}
            Some((_, resource)) if route.resources().next_back() == Some(resource) => {}
            Some((_, resource)) => {
                return Err(wrong("its path does not name its item")
                    .help(format!("end it in {{{{{}}}}}", self.resources[resource].name)));
            }
        }
        items.extend(route.resources().map(|resource| (Argument::InPath(resource), resource)));
        let mut linked = Vec::new();
        for (field, name) in &syntax.with.0 {
            let item = At { value: name.split('.').next().unwrap_or_default().to_owned(), node: name.node.clone() };
            let resource = self.resource(&item)?;
            linked.push((field.value.clone(), resource));
            if items.iter().all(|own| own.1 != resource) {
                items.push((Argument::InBody(resource), resource));
            } else if items.contains(&(Argument::NewItem, resource)) {
                return Err(self.source.error(&name.node, "a new item has no key yet"));
            }
        }
        let param = |resource: usize| Param { name: self.resources[resource].name.to_string(), domain: Domain::Text };
        let (mut arguments, mut params): (Vec<_>, Vec<_>) = items.into_iter().map(|own| (own.0, param(own.1))).unzip();
        if syntax.credential.is_some() {
            arguments.push(Argument::Anonymous);
            params.push(Param { name: FLAG.to_owned(), domain: Domain::Bool });
        }
        let operation = Operation {
            name: name.trim_end_matches('?').into(),
            kind: 0,
            method,
            route,
            role,
            arguments,
            envelope: syntax.envelope.clone(),
            linked,
            paging: syntax.pages.as_ref().map(paging).unwrap_or_default(),
            credential: match syntax.credential {
                Some(CredentialSyntax::Required) => Credential::Required,
                Some(CredentialSyntax::Likely) => Credential::Likely,
                None => Credential::Optional,
            },
            statuses: Vec::new(),
            body: None,
            options: Vec::new(),
        };
        Ok((operation, params))
    }

    /// What a hole of an operation's message stands for: an item for its key, and a body or a query with what the state adds.
    pub(super) fn expanded(&self, source: &str, syntax: &InputSyntax) -> String {
        let key = |name: &str| match name.split_once('.') {
            Some((name, field)) => format!("items[{name}].fields[?{field:?}].orValue(null)"),
            None => format!("items[{name}].key"),
        };
        let cursor = syntax.pages.as_ref().and_then(|pages| pages.cursor.as_ref());
        match (source, cursor) {
            _ if !syntax.is_operation() => source.to_owned(),
            _ if self.resources.iter().any(|own| *own.name == *source) => key(source),
            ("query", Some(cursor)) => {
                format!("query.transformMap(k, v, k == {:?} ? _pages[?'next'].orValue(null) : v)", **cursor)
            }
            ("body", _) if !syntax.with.0.is_empty() => {
                let envelopes: Vec<_> = syntax.envelope.iter().flat_map(|path| path.split('.')).collect();
                // JSON:API has the id beside the `attributes`.
                let depth_of = |field: &str| {
                    envelopes.len() - usize::from(field == "id" && envelopes.last() == Some(&"attributes"))
                };
                let level = |depth: usize, inner: Option<String>| {
                    let given = envelopes[..depth]
                        .iter()
                        .fold("body".to_owned(), |outer, name| format!("{outer}[?{name:?}].orValue({{}})"));
                    let links = syntax.with.0.iter().filter(|link| depth_of(&link.0) == depth);
                    let links = links.map(|(field, item)| format!("{:?}: {}", **field, key(item)));
                    let added: Vec<_> =
                        links.chain(inner.map(|inner| format!("{:?}: {inner}", envelopes[depth]))).collect();
                    format!("{given} + {{{}}}", added.join(", "))
                };
                (0..envelopes.len()).rfold(level(envelopes.len(), None), |inner, depth| level(depth, Some(inner)))
            }
            _ => source.to_owned(),
        }
    }

    pub(super) fn finish_operation(
        &self,
        mut operation: Operation,
        syntax: &InputSyntax,
        params: &[Param],
    ) -> Result<(Operation, Contract), Diagnostic> {
        for param in &params[operation.arguments.len()..] {
            operation.arguments.push(match (param.name.as_str(), &param.domain) {
                ("body", Domain::Fixed(Choices::Schema(shape))) => {
                    operation.body = Some(shape.clone());
                    Argument::Body
                }
                ("query", Domain::Fixed(Choices::Schema(shape))) => {
                    operation.options = shape.fields().into_iter().map(|field| field.name).collect();
                    Argument::Query
                }
                ("key", _) if operation.is(Role::Creates) => Argument::Key,
                _ => Argument::Other,
            });
        }
        let mut responses = Vec::new();
        for (status, node) in syntax.responses.iter().flat_map(|responses| &responses.0) {
            if **status != "default" && Status::parse(status).is_none() {
                let error =
                    self.source.error(&status.node, format!("`{}` is not the status of a final response", **status));
                return Err(error.help("write it as 200, 4xx or default"));
            }
            operation.statuses.push(status.to_lowercase());
            responses.push(if node.is_null() { None } else { Some(self.schema(node, "", Direction::Response)?) });
        }
        Ok((operation, Contract { responses }))
    }
}

impl Compiler<'_> {
    /// Gathers the operations, and declares the output that answers them.
    pub(super) fn declare_api(&mut self, syntax: &SpecSyntax, resources: Vec<Resource>) -> Result<(), Diagnostic> {
        let inputs = self.builder.actions.iter().enumerate().filter_map(|(kind, action)| Some((kind, action.input()?)));
        let operations =
            inputs.filter_map(|(kind, input)| Some(Operation { kind, ..input.operation.as_ref()?.0.clone() }));
        let operations: Vec<_> = operations.collect();
        let slot = |name: &str| self.builder.frame.names.iter().position(|own| own == name).unwrap_or(0);
        let [items, facts, pages, checked] = VARIABLES.map(slot);
        let slots = Slots { items, facts, pages, checked };
        let api = Api {
            resources,
            operations,
            disabled: Vec::new(),
            left_out: Vec::new(),
            is_nullable: syntax.nullable,
            slots,
            parse_json,
        };
        let api = Some(api).filter(|api| !api.operations.is_empty());
        let read = |text: &At<String>| {
            waiver(text, api.as_ref()).map_err(|cause| self.source.error_with_help(&text.node, &cause))
        };
        let disabled = syntax.disable.0.iter().map(read).collect::<Result<_, _>>()?;
        let Some(api) = api else { return Ok(()) };
        if let Some(own) = self.builder.actions.iter().find(|action| *action.name == *RESPONSE) {
            return Err(self
                .source
                .error_on_line(own.line, "`response!` is the output of operations")
                .help("rename this one"));
        }
        let line = self.builder.actions[api.operations[0].kind].line;
        self.builder.declare(Action {
            params: CAPTURES.map(|name| Param { name: name.to_owned(), domain: Domain::Any }).to_vec(),
            form: Form::Output { pattern: Pattern::Response, written: "a response that keeps the rules".to_owned() },
            ..Action::plain(RESPONSE, line)
        });
        self.builder.outline.api = Some(Arc::new(Api { disabled, ..api }));
        Ok(())
    }

    /// Lets an operation name only items that were created, and has its response judged by the rules.
    pub(super) fn bind_operation(
        &self,
        first: &mut Step,
        replies: &mut [Vec<Step>],
        node: &Node,
    ) -> Result<(), Diagnostic> {
        let api = self.builder.outline.api.as_ref();
        let Some((api, index)) = api.and_then(|api| Some((api, api.operation_of(first.label.index()?)?))) else {
            return Ok(());
        };
        let operation = &api.operations[index];
        let is_response = |step: &Step| *self.builder.label_name(step.label) == *RESPONSE;
        let Some(choices) = replies.first_mut().filter(|choices| choices.iter().all(is_response)) else {
            let error =
                self.source.error(node, format!("`{}?` is an operation, so its reply is `response!`", operation.name));
            return Err(error.help("ask more of it with a guard: reply: {response!: \"status == 200\"}"));
        };
        choices.iter_mut().for_each(|step| Arc::make_mut(step.data.get_or_insert_default()).operation = Some(index));
        let params = &self.builder.actions[operation.kind].params;
        let scope: Vec<_> =
            self.builder.frame.names.iter().chain(params.iter().map(|param| &param.name)).cloned().collect();
        for (argument, Param { name, .. }) in operation.arguments.iter().zip(params) {
            let guard = match argument {
                Argument::NewItem => format!("items[?{name}].life.orValue('refused') == 'refused'"),
                Argument::InPath(_) | Argument::InBody(_) => {
                    format!("items[?{name}].life.orValue('refused') != 'refused'")
                }
                _ => continue,
            };
            let guard = self.definitions.parse(&guard, node.line).and_then(|parsed| parsed.bind(&scope));
            Arc::make_mut(first.data.get_or_insert_default())
                .after
                .insert(0, guard.map_err(located(self.source, node))?);
        }
        Ok(())
    }

    pub(super) fn add_api_slots(&mut self, syntax: &SpecSyntax) -> Result<(), Diagnostic> {
        let Some((name, _)) = syntax.inputs.0.iter().find(|input| input.1.is_operation()) else { return Ok(()) };
        VARIABLES.iter().try_for_each(|variable| self.add_slot(variable, &name.node, Value::map([])).map(drop))
    }
}
