//! From the YAML of a specification to its states and rules.

pub(crate) mod builder;
mod messages;
mod transitions;

use compact_str::CompactString;
use joust_core::{Connection, PlaceId};
use rustc_hash::FxHashMap;

pub(crate) use messages::remap;

use crate::{
    Diagnostic, Source, Spec, SpecSyntax, Value,
    data::{expr::Problem, template::Part},
    diagnostic::near_miss,
    spec::Form,
    syntax::{ConnectionSyntax, Unspecified},
    yaml::{At, Entries, Node, Or, Span},
};
use builder::Builder;
use messages::Messages;

/// A set of connections is one machine word.
const MAX_CONNECTIONS: usize = 64;
/// Shared transitions multiply: each is one rule or more in each of its states.
const MAX_RULES: usize = 20_000_000;

pub(crate) fn yaml(source: Source) -> Result<Spec, Diagnostic> {
    let builder = {
        let syntax: SpecSyntax = Node::parse(&source)?.read(&source)?;
        let mut compiler = Compiler { source: &source, builder: Builder::default(), places: FxHashMap::default() };
        compiler.declarations(&syntax)?;
        let declared = compiler.builder.actions.len();
        compiler.states(&syntax)?;
        compiler.check_spelling(declared)?;
        compiler.find_computed_holes();
        compiler.builder
    };
    Ok(builder.finish(source))
}

fn located(source: &Source, node: &Node) -> impl Fn(Problem) -> Diagnostic {
    move |(message, help)| help.into_iter().fold(source.error(node, message), Diagnostic::help)
}

fn is_identifier(name: &str) -> bool {
    name.starts_with(|c: char| c.is_ascii_alphabetic() || c == '_')
        && name.chars().all(|c| c.is_ascii_alphanumeric() || c == '_')
}

struct Compiler<'a> {
    source: &'a Source,
    builder: Builder,
    /// Short names are held in the table itself, so that a lookup goes to memory once.
    places: FxHashMap<CompactString, PlaceId>,
}

impl Compiler<'_> {
    fn declarations(&mut self, syntax: &SpecSyntax) -> Result<(), Diagnostic> {
        let builder = &mut self.builder;
        builder.name = syntax.name.clone();
        builder.wire = syntax.wire.clone();
        builder.ignores_unspecified = syntax.unspecified_inputs == Unspecified::Ignore;
        for (name, value) in &syntax.vars.0 {
            if !is_identifier(name) {
                let error = self.source.error(&name.node, format!("`{}` cannot be a name in an expression", **name));
                return Err(error.help("use ASCII letters, digits and `_`"));
            }
            builder.variables.push(name.value.clone());
            builder.values.push(value.clone());
        }
        let mut inputs = syntax.inputs.0.iter().map(|input| &input.1);
        let is_declared = |params: &Entries<_>| params.0.iter().any(|param| *param.0 == Spec::JOB);
        let has_job = |text: &At<String>| text.replace(' ', "").contains("{{job}}");
        if !builder.variables.iter().any(|name| name == Spec::JOB)
            && !is_declared(&syntax.params)
            && !inputs.clone().any(|input| is_declared(&input.params))
            && inputs.any(|input| input.send.iter().chain(&input.hex).any(has_job))
        {
            builder.variables.push(Spec::JOB.to_owned());
            builder.values.push(Value::Int(0));
            builder.knows_job = true;
        }
        if let Some(connections) = &syntax.connections {
            let connection = |name: &str, starts_open| Connection { name: name.into(), starts_open };
            let list: Vec<_> = match &connections.value {
                Or::Short(names) => names.iter().map(|name| connection(name, true)).collect(),
                Or::Long(map) => {
                    map.0.iter().map(|(name, at)| connection(name, *at == ConnectionSyntax::Open)).collect()
                }
            };
            let repeats = |at: usize| list[..at].iter().any(|earlier| earlier.name == list[at].name);
            if !(1..=MAX_CONNECTIONS).contains(&list.len()) || (0..list.len()).any(repeats) {
                let message = format!("name 1 to {MAX_CONNECTIONS} connections, each once");
                return Err(self.source.error(&connections.node, message));
            }
            builder.outline.connections = list;
        }
        let messages = Messages::new(self.source, &builder.variables, &builder.outline.connections, &syntax.params)?;
        for action in messages.actions(&syntax.inputs, &syntax.outputs)? {
            builder.declare(action.1);
        }
        Ok(())
    }

    fn states(&mut self, syntax: &SpecSyntax) -> Result<(), Diagnostic> {
        for (name, key, _) in self.entries(&syntax.states, "`states` maps each state to its transitions")? {
            self.places.insert(name.into(), self.builder.place(name, key.line));
        }
        self.builder.outline.initial = self.place(&syntax.initial, &syntax.initial.node)?;
        let bodies: Vec<_> = syntax.states.entries().into_iter().flatten().map(|entry| entry.2).collect();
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
        let mut used = vec![false; self.builder.actions.len()];
        self.builder.rules().iter().filter_map(|rule| rule.label.index()).for_each(|index| used[index] = true);
        let unused: Vec<_> = declared.iter().zip(used).filter(|found| !found.1).map(|found| found.0).collect();
        for action in undeclared {
            let is_slip =
                |other: &&&crate::spec::Action| other.is_input() == action.is_input() && action.name.len() > 3;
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
        let changing: rustc_hash::FxHashSet<_> = updates.map(|update| update.slot).collect();
        for action in &mut self.builder.actions {
            if let Form::Input { message: Some(parts), computed, .. } = &mut action.form {
                computed.extend(parts.iter().filter_map(|part| match part {
                    Part::Hole(hole, _) if hole.slots.iter().any(|slot| changing.contains(&slot.1)) => {
                        Some(hole.clone())
                    }
                    _ => None,
                }));
            }
        }
    }
}
