//! From the YAML of a specification to its states and rules.

pub(crate) mod builder;
mod context;
mod declarations;
mod hidden;
mod inputs;
mod operations;
mod outputs;
mod replies;
mod request;
mod timers;
mod transitions;

use std::sync::Arc;

use compact_str::CompactString;
use joust_model::{
    PlaceId,
    api::{Rule, Waiver},
};
use rustc_hash::FxHashMap;

pub(crate) use declarations::remap;

use crate::{
    Diagnostic, Source, SpecSyntax,
    data::{pattern::Pattern, reading::Param, template::Part},
    diagnostic::near_miss,
    expr::Definitions,
    program::{Action, Compiled, Form, Input},
    yaml::{At, Kind, Node, Span},
};
use builder::Builder;

/// Shared transitions multiply: each is one rule or more in each of its states.
const MAX_RULES: usize = 20_000_000;

/// What judges the replies.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Oracle {
    #[default]
    Specification,
    /// A reference too. States that have no outputs then leave the replies to it, and do not ask for silence.
    Reference,
}

/// What a configuration changes in how a specification is read.
#[derive(Clone, Copy, Debug, Default)]
pub struct Variant {
    /// A number of clients in place of the file's own.
    pub clients: Option<u64>,
    pub oracle: Oracle,
}

pub(crate) fn yaml(source: Source, variant: Variant) -> Result<Compiled, Diagnostic> {
    let mut builder = {
        let document = Node::parse(&source)?;
        let root = Node { kind: Kind::Plain("".into()), ..document };
        let mut syntax: SpecSyntax = document.read(&source)?;
        drop(document);
        check_keys(&syntax, &root, &source)?;
        if let Some(count) = variant.clients {
            let named = syntax.clients.as_ref().filter(|clients| clients.text().is_none());
            if let Some(names) = named.or(syntax.connections.as_ref().map(|connections| &connections.node)) {
                return Err(source.error(names, "these have names, so a configuration cannot set `clients`"));
            }
            syntax.clients = Some(Node { kind: Kind::Plain(count.to_string().into()), ..root });
        }
        let has_no_outputs = |builder: &Builder| builder.rules().iter().all(|rule| !rule.label.is_output());
        match syntax.states {
            None => build(&syntax, &root, &source, Oracle::Reference)?,
            Some(_) => match build(&syntax, &root, &source, Oracle::Specification)? {
                builder if variant.oracle == Oracle::Reference && has_no_outputs(&builder) => {
                    build(&syntax, &root, &source, Oracle::Reference)?
                }
                builder => builder,
            },
        }
    };
    if let Some(api) = builder.outline.api.as_mut()
        && variant.oracle == Oracle::Reference
    {
        // What both versions of a service do is no difference between them.
        let rules = Rule::all().filter(|&rule| rule != Rule::Order);
        Arc::make_mut(api).disabled.extend(rules.map(|rule| Waiver { rule, operation: None, field: None }));
    }
    Ok(builder.finish(source))
}

/// A specification has `states` and `initial`, or else `inputs` alone.
fn check_keys(syntax: &SpecSyntax, root: &Node, source: &Source) -> Result<(), Diagnostic> {
    let has_operations = syntax.inputs.0.iter().any(|input| input.1.is_operation());
    let has_only_inputs = !syntax.inputs.0.is_empty() && syntax.shared.0.is_empty() && !has_operations;
    let missing = match (&syntax.initial, &syntax.states) {
        (Some(_), Some(_)) => return Ok(()),
        (None, None) if has_only_inputs => return Ok(()),
        (Some(_), None) => "states",
        (None, _) => "initial",
    };
    Err(source.error(root, format!("the key `{missing}` is missing")).help(format!("add `{missing}:` here")))
}

/// With `Oracle::Reference`, any reply follows each input.
fn build(syntax: &SpecSyntax, root: &Node, source: &Source, replies: Oracle) -> Result<Builder, Diagnostic> {
    let mut compiler = Compiler {
        source,
        root: root.clone(),
        builder: Builder::default(),
        places: FxHashMap::default(),
        definitions: Definitions::default(),
        params: Vec::new(),
    };
    compiler.builder.outline.needs_reference = replies == Oracle::Reference;
    compiler.declarations(syntax)?;
    let declared = compiler.builder.actions.len();
    match syntax.states.as_ref().zip(syntax.initial.as_ref()) {
        Some((states, initial)) => compiler.states(syntax, states, initial)?,
        None => compiler.stateless(syntax)?,
    }
    compiler.check_spelling(declared)?;
    syntax.unknown.iter().try_for_each(|unknown| compiler.unknown(unknown))?;
    compiler.find_computed_holes();
    syntax.clients.iter().try_for_each(|clients| compiler.seat_clients(clients))?;
    for action in &mut compiler.builder.actions {
        if let Form::Input(input) = &mut action.form {
            input.takes_any_value = replies == Oracle::Reference || input.operation.is_some();
        }
    }
    Ok(compiler.builder)
}

struct Compiler<'a> {
    definitions: Definitions,
    /// Those for all messages.
    params: Vec<Param>,
    source: &'a Source,
    /// Where the document begins.
    root: Node,
    builder: Builder,
    /// Short names are held in the table itself, so that a lookup goes to memory once.
    places: FxHashMap<CompactString, PlaceId>,
}

impl Compiler<'_> {
    fn states(&mut self, syntax: &SpecSyntax, states: &Node, initial: &At<String>) -> Result<(), Diagnostic> {
        for (name, key, _) in self.entries(states, "`states` maps each state to its transitions")? {
            self.places.insert(name.into(), self.builder.place(name, key.line));
        }
        self.builder.outline.initial = self.place(initial, &initial.node)?;
        let bodies: Vec<_> = states.entries().into_iter().flatten().map(|entry| entry.2).collect();
        for (index, body) in bodies.iter().enumerate() {
            self.body(&[PlaceId::new(index)], body, |_, _| true)?;
        }
        for (names, body) in &syntax.shared.0 {
            let places: Vec<_> = match names.as_str() {
                "*" => (0..bodies.len()).map(PlaceId::new).collect(),
                list => list.split(',').map(|name| self.place(name.trim(), &names.node)).collect::<Result<_, _>>()?,
            };
            let is_free = |place: PlaceId, key: &str| {
                !bodies[place.index()].entries().into_iter().flatten().any(|own| own.0 == key)
            };
            self.body(&places, body, is_free)?;
        }
        Ok(())
    }

    /// Adds the keys of `body` to each of the states where `applies` says so.
    fn body(
        &mut self,
        places: &[PlaceId],
        body: &Node,
        applies: impl Fn(PlaceId, &str) -> bool,
    ) -> Result<(), Diagnostic> {
        for (text, key, value) in self.entries(body, "a state maps labels to targets, as in `play?: playing`")? {
            let from: smallvec::SmallVec<[_; 2]> =
                places.iter().copied().filter(|&place| applies(place, text)).collect();
            let timeouts = match text {
                "quiescence" => &mut self.builder.outline.quiescence,
                "response" => &mut self.builder.outline.response,
                _ if from.is_empty() => {
                    return Err(self
                        .source
                        .error(key, format!("`{text}` holds nowhere: each of these states has its own")));
                }
                _ => {
                    self.transitions(&from, text, key, value)?;
                    continue;
                }
            };
            let Span(duration) = value.read(self.source)?;
            timeouts.extend(from.iter().map(|&place| (place, duration)));
        }
        Ok(())
    }

    fn entries<'n>(
        &self,
        node: &'n Node,
        shape: &str,
    ) -> Result<impl Iterator<Item = (&'n str, &'n Node, &'n Node)> + use<'n>, Diagnostic> {
        node.entries().ok_or_else(|| {
            self.source.error(node, "expected a map").help(node.missing_space().as_deref().unwrap_or(shape))
        })
    }

    fn place(&self, name: &str, node: &Node) -> Result<PlaceId, Diagnostic> {
        self.places.get(name).copied().ok_or_else(|| {
            let known = self.builder.outline.places.iter().map(|place| &*place.name);
            let error = self.source.error(node, format!("unknown state `{name}`"));
            error.help(match near_miss(name, known) {
                Some(near) => format!("did you mean `{near}`?"),
                None if name.ends_with('!') => {
                    format!("for an output that answers an input, write `{{reply: {name}}}`")
                }
                None => format!("add it under `states`; one with no moves is `{name}: {{}}`"),
            })
        })
    }

    /// A misspelt label would quietly go on the wire as its own name, and its mapping unused.
    fn check_spelling(&self, declared: usize) -> Result<(), Diagnostic> {
        let (declared, undeclared) = self.builder.actions.split_at(declared);
        let is_written = |action: &&Action| !matches!(action.pattern(), Some(Pattern::Any(_) | Pattern::Response));
        let undeclared: Vec<_> = undeclared.iter().filter(is_written).collect();
        let mut used = vec![false; self.builder.actions.len()];
        for rule in self.builder.rules() {
            let told = rule.data().tells.iter().map(|tell| tell.action);
            told.chain(rule.label.index()).for_each(|index| used[index] = true);
        }
        if let Some(action) = undeclared.first()
            && self.builder.wire.is_http()
        {
            let help = if action.is_input() {
                "under `inputs`, give it a `request`"
            } else {
                "under `outputs`, give it a `status`"
            };
            return Err(self
                .source
                .error_on_line(action.line, format!("`{}` is not mapped to HTTP", action.name))
                .help(help));
        }
        let unused: Vec<_> = declared.iter().zip(used).filter(|found| !found.1).map(|found| found.0).collect();
        for action in undeclared {
            let is_slip = |other: &&&Action| other.is_input() == action.is_input() && action.name.len() > 3;
            if let Some(near) = near_miss(&action.name, unused.iter().filter(is_slip).map(|other| &*other.name)) {
                let message =
                    format!("`{}` is not mapped to a message, and the mapping of `{near}` is never used", action.name);
                return Err(self.source.error_on_line(action.line, message).help("spell them alike, or map both"));
            }
        }
        Ok(())
    }

    fn find_computed_holes(&mut self) {
        let updates = self.builder.rules().iter().filter_map(|rule| rule.data.as_ref()).flat_map(|data| &data.updates);
        let of_api = self.builder.outline.api.iter().flat_map(|api| [api.slots.items, api.slots.pages]);
        let changing: rustc_hash::FxHashSet<_> = updates.map(|update| update.slot).chain(of_api).collect();
        for action in &mut self.builder.actions {
            let Form::Input(input) = &mut action.form else { continue };
            let Input { message, address, computed, .. } = &mut **input;
            let in_message = message
                .iter_mut()
                .flatten()
                .filter_map(|part| if let Part::Hole(hole, _) = part { Some(hole) } else { None });
            for hole in in_message
                .chain(address)
                .filter(|hole| hole.expr.slots.iter().any(|slot| changing.contains(&slot.index)))
            {
                hole.computed = Some(computed.len());
                computed.push(hole.expr.clone());
            }
        }
    }
}
