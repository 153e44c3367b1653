//! All of a specification but its transitions: variables, timers, clients, connections and messages.

use std::sync::Arc;

use joust_core::ConnectionId;
use joust_model::{Connection, Effect, MAX_CONNECTIONS, Unknown, Value};

use super::{
    Compiler,
    builder::describe_actions,
    context::{Context, STDERR, expression_text, located},
    operations,
    timers::timeout_of,
};
use crate::{
    Diagnostic, InputSyntax, OutputSyntax, ProtocolSyntax, Source, SpecSyntax,
    diagnostic::near_miss,
    expr::{Definitions, tree::is_identifier},
    program::{Action, Compiled, TimerSlot},
    schema::Library,
    syntax::{ConnectionSyntax, UnknownSyntax, Unspecified},
    yaml::{At, Entries, Kind, Node, Or},
};

const JOB: &str = "job";

fn has_no_message(input: &InputSyntax) -> bool {
    let texts = [&input.send, &input.hex, &input.request, &input.status, &input.fault, &input.until];
    texts.iter().all(|text| text.is_none())
        && input.json.is_none()
        && input.crash.is_none()
        && !input.open
        && !input.close
}

/// The specification with the messages that a configuration gives some of its labels.
pub(crate) fn remap(
    spec: &Compiled,
    source: &Source,
    inputs: &Entries<InputSyntax>,
    outputs: &Entries<OutputSyntax>,
) -> Result<Compiled, Diagnostic> {
    if inputs.0.is_empty() && outputs.0.is_empty() {
        return Ok(spec.clone());
    }
    let mut actions = spec.actions.to_vec();
    let mut program = (*spec.program).clone();
    let has_requests = inputs.0.iter().any(|input| input.1.request.is_some());
    let context = Context {
        source,
        variables: &[],
        definitions: &Definitions::default(),
        outline: &program.outline,
        protocol: if has_requests { Some(ProtocolSyntax::Http) } else { program.wire.protocol() },
        wire: &program.wire,
        shared: Vec::new(),
        library: &Library::default(),
        resources: &[],
    };
    let mut comparisons = Vec::new();
    for (index, (key, action)) in context.actions(inputs, outputs)?.into_iter().enumerate() {
        let Some((kind, known)) = actions.iter_mut().enumerate().find(|known| known.1.name == action.name) else {
            let error = source.error(&key, format!("the specification has no label `{}`", action.name));
            return Err(error.nearest(&action.name, spec.actions.iter().map(|known| &*known.name)));
        };
        let entry = inputs.0.get(index).map(|input| &input.1);
        if let Some(compare) = entry.and_then(|input| input.compare.as_ref()) {
            comparisons.push((kind, compare.read(source)?));
            if entry.is_some_and(has_no_message) {
                continue;
            }
        }
        if known.arity() + action.arity() > 0
            || [&*known, &action].iter().any(|own| own.input().is_some_and(|input| input.operation.is_some()))
        {
            return Err(source.error(&key, "only the specification can map a label that has arguments"));
        }
        *known = Action { line: known.line, ..action };
    }
    let outline = Arc::make_mut(&mut program.outline);
    describe_actions(outline, &actions);
    comparisons.iter().for_each(|(kind, more)| outline.own_comparisons.entry(*kind).or_default().add(more));
    Ok(Compiled { actions: Arc::new(actions), program: Arc::new(program), ..spec.clone() })
}

impl Context<'_> {
    /// Each action, with the key that declares it.
    fn actions(
        &self,
        inputs: &Entries<InputSyntax>,
        outputs: &Entries<OutputSyntax>,
    ) -> Result<Vec<(Node, Action)>, Diagnostic> {
        let inputs = inputs
            .0
            .iter()
            .map(|(name, syntax)| Ok((name.node.clone(), self.on(syntax.via.as_ref()).input(name, syntax)?)));
        let outputs = outputs
            .0
            .iter()
            .map(|(name, syntax)| Ok((name.node.clone(), self.on(syntax.via.as_ref()).output(name, syntax)?)));
        let actions: Vec<_> = inputs.chain(outputs).collect::<Result<_, Diagnostic>>()?;
        let mut seen = rustc_hash::FxHashSet::default();
        match actions.iter().find(|(_, action)| !seen.insert(&action.name)) {
            Some((key, action)) => Err(self.source.error(key, format!("`{}` is mapped twice", action.name))),
            None => Ok(actions),
        }
    }
}

/// Whether `{{job}}` is in a message, and is the file's own name for nothing else.
fn uses_job(syntax: &SpecSyntax) -> bool {
    let is_declared = |params: &Entries<_>| params.0.iter().any(|param| *param.0 == JOB);
    let has_job = |node: &Node| expression_text(node).replace(' ', "").contains("{{job}}");
    let in_message = |input: &InputSyntax| {
        let pairs = input.query.iter().chain(&input.form).flat_map(super::request::texts_of);
        let texts = [&input.send, &input.hex, &input.request, &input.body]
            .into_iter()
            .flatten()
            .chain(pairs)
            .chain(input.headers.0.iter().map(|header| &header.1));
        texts.map(|text| &text.node).chain(&input.json).any(has_job)
    };
    let mut inputs = syntax.inputs.0.iter().map(|input| &input.1);
    syntax.vars.0.iter().chain(&syntax.own.0).all(|variable| *variable.0 != JOB)
        && !is_declared(&syntax.params)
        && !inputs.clone().any(|input| is_declared(&input.params))
        && inputs.any(in_message)
}

impl Compiler<'_> {
    pub(super) fn declarations(&mut self, syntax: &SpecSyntax) -> Result<(), Diagnostic> {
        self.builder.name = syntax.name.clone();
        self.builder.wire = syntax.wire.clone();
        self.builder.ignores_unspecified = syntax.unspecified_inputs == Unspecified::Ignore;
        self.connections(syntax)?;
        self.called_connections(syntax)?;
        self.frame(syntax)?;
        for (head, body) in &syntax.define.0 {
            let name = self.definitions.add(head, expression_text(body)).map_err(located(self.source, &head.node))?;
            if self.builder.frame.names.iter().any(|known| known == name) {
                return Err(self.source.error(&head.node, format!("`{name}` names a variable too")));
            }
        }
        let resolved = self.definitions.resolve();
        resolved.map_err(|(index, problem)| located(self.source, &syntax.define.0[index].0.node)(problem))?;
        let library = operations::library(syntax, self.source)?;
        let resources = operations::resources(syntax, self.source, &self.builder.frame.names)?;
        let mut context = Context {
            source: self.source,
            library: &library,
            resources: &resources,
            variables: &self.builder.frame.names,
            definitions: &self.definitions,
            outline: &self.builder.outline,
            protocol: syntax.wire.protocol(),
            wire: &syntax.wire,
            shared: Vec::new(),
        };
        context.shared = context.params(&syntax.params)?;
        let actions = context.actions(&syntax.inputs, &syntax.outputs)?;
        self.params = context.shared;
        for (_, action) in actions {
            self.builder.declare(action);
        }
        self.declare_api(syntax, resources)?;
        self.builder.outline.comparison = syntax.compare.read(self.source)?;
        for (kind, (_, input)) in syntax.inputs.0.iter().enumerate() {
            if let Some(compare) = &input.compare {
                self.builder.outline.own_comparisons.insert(kind, compare.read(self.source)?);
            }
        }
        Ok(())
    }

    pub(super) fn add_slot(&mut self, name: &str, node: &Node, value: Value) -> Result<usize, Diagnostic> {
        let names = &mut self.builder.frame.names;
        if !is_identifier(name) {
            let error = self.source.error(node, format!("`{name}` cannot be a name in an expression"));
            return Err(error.help("use ASCII letters, digits and `_`"));
        }
        if names.iter().any(|known| known == name) {
            return Err(self.source.error(node, format!("`{name}` names a variable too")).help("rename one of them"));
        }
        names.push(name.to_owned());
        self.builder.values.push(value);
        Ok(names.len() - 1)
    }

    fn frame(&mut self, syntax: &SpecSyntax) -> Result<(), Diagnostic> {
        let add_all = |compiler: &mut Self, variables: &[(At<String>, Node)]| {
            variables.iter().try_for_each(|(name, value)| compiler.add_slot(name, &name.node, value.value()).map(drop))
        };
        add_all(self, &syntax.vars.0)?;
        self.builder.frame.declared = syntax.vars.0.len();
        if syntax.clients.is_none() {
            // The one client's own variables are plain ones.
            add_all(self, &syntax.own.0)?;
            self.builder.frame.declared += syntax.own.0.len();
        }
        if uses_job(syntax) {
            self.builder.frame.job = Some(self.add_slot(JOB, &self.root.clone(), Value::Int(0))?);
        }
        self.add_api_slots(syntax)?;
        let bodies = syntax
            .states
            .iter()
            .flat_map(|states| states.entries().into_iter().flatten())
            .map(|state| state.2)
            .chain(syntax.shared.0.iter().map(|shared| &shared.1));
        for (text, key, _) in bodies.flat_map(|body| body.entries().into_iter().flatten()) {
            let frame = &self.builder.frame;
            if let Some(timeout) = timeout_of(text)
                .filter(|timeout| frame.timers.iter().all(|timer| frame.names[timer.slot] != timeout.name))
            {
                let has_key = timeout.key.is_some();
                let slot = self.add_slot(timeout.name, key, if has_key { Value::map([]) } else { Value::Null })?;
                self.builder.frame.timers.push(TimerSlot { name: timeout.name.into(), slot, has_key });
                self.builder.outline.has_timers = true;
            }
        }
        let Some(clients) = &syntax.clients else {
            return Ok(());
        };
        let names: Vec<_> = self.builder.outline.connections.iter().map(|client| Value::text(&client.name)).collect();
        // A specification that was written for one client may have given these names a meaning of its own.
        let free = |name: &'static str| {
            if syntax.vars.0.iter().chain(&syntax.own.0).any(|own| *own.0 == name) {
                format!("_{name}")
            } else {
                name.to_owned()
            }
        };
        self.add_slot(&free("clients"), clients, Value::list(names.clone()))?;
        self.builder.frame.me = Some(self.add_slot(&free("me"), clients, names[0].clone())?);
        add_all(self, &syntax.own.0)
    }

    fn connections(&mut self, syntax: &SpecSyntax) -> Result<(), Diagnostic> {
        let open = |name: &str| Connection { name: name.into(), starts_open: true };
        let (node, what, mut list): (_, _, Vec<_>) = match (&syntax.connections, &syntax.clients) {
            (Some(connections), Some(_)) => {
                let error =
                    self.source.error(&connections.node, "a specification has `clients` or `connections`, not both");
                return Err(error.help("each client has a connection of its own"));
            }
            (Some(At { value: Or::Short(names), node }), _) => {
                (node, "connections", names.iter().map(|name| open(name)).collect())
            }
            (Some(At { value: Or::Long(map), node }), _) => {
                let connection = |(name, at): &(At<String>, _)| Connection {
                    starts_open: *at == ConnectionSyntax::Open,
                    ..open(name)
                };
                (node, "connections", map.0.iter().map(connection).collect())
            }
            (None, Some(clients)) => {
                self.builder.outline.has_clients = true;
                let names = match &clients.kind {
                    Kind::List(_) => clients.read(self.source)?,
                    Kind::Map(_) => clients.entries().into_iter().flatten().map(|entry| entry.0.to_owned()).collect(),
                    _ => (0..clients.read::<u64>(self.source)?.min(MAX_CONNECTIONS as u64 + 1))
                        .map(|index| format!("c{index}"))
                        .collect(),
                };
                (clients, "clients", Vec::<String>::into_iter(names).map(|name| open(&name)).collect())
            }
            (None, None) => (&self.root, "connections", vec![open("")]),
        };
        let uses_stderr =
            syntax.outputs.0.iter().any(|output| output.1.via.as_ref().is_some_and(|via| **via == STDERR));
        if uses_stderr && list[..].iter().all(|connection| connection.name.is_empty()) {
            list.push(open(STDERR));
        }
        let repeats = |at: usize| list[..at].iter().any(|earlier| earlier.name == list[at].name);
        if !(1..=MAX_CONNECTIONS).contains(&list.len()) || (0..list.len()).any(repeats) {
            return Err(self.source.error(node, format!("name 1 to {MAX_CONNECTIONS} {what}, each once")));
        }
        self.builder.outline.connections = list;
        Ok(())
    }

    /// An output that is a request makes its connection one that the SUT calls.
    fn called_connections(&mut self, syntax: &SpecSyntax) -> Result<(), Diagnostic> {
        let outline = &mut self.builder.outline;
        for (name, output) in syntax.outputs.0.iter().filter(|output| output.1.request.is_some()) {
            let Some(via) = &output.via else {
                let error = self.source.error(&name.node, "a request of the SUT comes on a connection of its own");
                return Err(error.help("list one under `connections`, and name it here with `via`"));
            };
            let index = outline.connections.iter().position(|connection| *connection.name == ***via);
            outline.called.extend(index.map(ConnectionId::new).filter(|via| !outline.called.contains(via)));
        }
        Ok(())
    }

    /// Must come after the states, which may be the first to name an output.
    pub(super) fn unknown(&mut self, syntax: &At<UnknownSyntax>) -> Result<(), Diagnostic> {
        let outline = &self.builder.outline;
        if outline.needs_reference || outline.api.is_some() || !outline.called.is_empty() {
            let error = self.source.error(&syntax.node, "`unknown` needs states with plain requests and replies");
            return Err(error.help("it does not go with a reference, with operations, or with calls of the SUT"));
        }
        let mut outputs = Vec::new();
        for written in &syntax.outputs.0 {
            let name = format!("{}!", written.strip_suffix('!').unwrap_or(written));
            let declared = || self.builder.actions.iter().map(|action| &*action.name);
            let is_declared = declared().any(|own| own == name);
            let is_slip = near_miss(&name, declared()).is_some();
            if !is_declared && (is_slip || self.builder.wire.protocol().is_some()) {
                let error = self.source.error(&written.node, format!("there is no output `{name}`"));
                return Err(error.nearest(&name, declared()).help("map it under `outputs`"));
            }
            outputs.extend(self.builder.label(&name, written.node.line).index());
        }
        if let Some(after) = syntax.after.as_ref().filter(|after| after.0.is_zero()) {
            return Err(self.source.error(&after.node, "this must be longer than zero"));
        }
        self.builder.outline.unknown = Some(Unknown { outputs, after: syntax.after.as_ref().map(|after| after.0) });
        Ok(())
    }

    /// Gives each client its first state. One that can do nothing there but connect starts out closed.
    pub(super) fn seat_clients(&mut self, clients: &Node) -> Result<(), Diagnostic> {
        let mut roles = clients.entries().into_iter().flatten().map(|entry| entry.2);
        for index in 0..self.builder.outline.connections.len() {
            let place = match roles.next().filter(|role| !role.is_null()) {
                Some(role) => self.place(&role.read::<String>(self.source)?, role)?,
                None => self.builder.outline.initial,
            };
            let builder = &mut self.builder;
            let own = builder.rules().iter().filter(|rule| rule.from as usize == place.index());
            let inputs: Vec<_> = own
                .filter_map(|rule| builder.actions[rule.label.index()?].input())
                .filter(|input| !matches!(input.effect, Effect::Crash(_) | Effect::Fault))
                .collect();
            builder.outline.connections[index].starts_open =
                inputs.is_empty() || inputs.iter().any(|input| !input.effect.opens());
            builder.seats.push(place);
        }
        Ok(())
    }
}
