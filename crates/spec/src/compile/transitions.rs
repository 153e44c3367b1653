//! Transitions: labels with arguments, guards, replies and updates.

use std::sync::Arc;

use joust_core::LabelId;
use joust_model::PlaceId;

use super::{
    Compiler, MAX_RULES,
    builder::Step,
    context::{expression_text, located},
    timers::timeout_of,
};
use crate::{
    Diagnostic,
    data::reading::Param,
    expr::{Definitions, Expr, Parsed, Problem, tree::is_identifier},
    program::{Equation, RuleData, Tell, Update},
    syntax::{TellSyntax, TransitionSyntax},
    yaml::{At, Entries, Kind, Node, Or},
};

const RECEIVER: &str = "receiver";

/// The names that a transition's expressions see, in the order of their slots.
#[derive(Clone)]
struct Scope {
    names: Vec<String>,
    /// How many of them are variables or parameters of the input. A capture of such a name must
    /// equal it, whereas a capture hides an earlier capture.
    given: usize,
}

/// One transition, apart from its states.
struct Steps {
    /// For reports.
    label: Arc<str>,
    first: Step,
    /// A choice for each reply.
    replies: Vec<Vec<Step>>,
}

impl Compiler<'_> {
    /// Adds what one key of a state says: a target, a transition in full, or a list of those.
    pub(super) fn transitions(
        &mut self,
        from: &[PlaceId],
        text: &str,
        key: &Node,
        value: &Node,
    ) -> Result<(), Diagnostic> {
        let known = self.builder.actions.len();
        self.add_transitions(from, text, key, value).map_err(|error| self.with_missing_parameter(error, text, known))
    }

    /// An unknown name that other inputs have as a parameter points at this input's name or message.
    /// The first `known` actions are older than this transition.
    fn with_missing_parameter(&self, error: Diagnostic, label: &str, known: usize) -> Diagnostic {
        let inputs = || self.builder.actions[..known].iter().filter(|action| action.is_input());
        let mut params = inputs().flat_map(|action| &action.params);
        if !label.ends_with('?') {
            return error;
        }
        let Some(param) = params.find(|param| error.message() == format!("unknown name `{}`", param.name)) else {
            return error;
        };
        let help = if inputs().any(|action| *action.name == *label) {
            format!("the message of `{label}` has no `{{{{{}}}}}`, so that is none of its parameters", param.name)
        } else {
            let near = crate::diagnostic::suggestion(label, inputs().map(|action| &*action.name));
            format!("`{label}` is not under `inputs`, so it has no parameters; {}", near.unwrap_or_default())
        };
        error.with_help(help)
    }

    fn add_transitions(&mut self, from: &[PlaceId], text: &str, key: &Node, value: &Node) -> Result<(), Diagnostic> {
        if value.items().is_empty() || matches!(&value.kind, Kind::Plain(text) if text.is_empty()) {
            let error = self.source.error(key, format!("`{text}` has no target"));
            return Err(error.help("name the next state, or write {} to stay"));
        }
        for item in value.items() {
            let line = if matches!(value.kind, Kind::List(_)) { item.line } else { key.line };
            let long = if item.text().is_none() { Some(item.read::<TransitionSyntax>(self.source)?) } else { None };
            let mut scope = Scope { names: self.builder.frame.names.clone(), given: self.builder.frame.names.len() };
            let mut hidden = Vec::new();
            if text == "tau" && !self.params.is_empty() {
                // They are not `given` yet, so a capture of the same name hides one.
                let mut wide = scope.clone();
                wide.names.extend(self.params.iter().map(|param| param.name.clone()));
                let trial = self.steps(text, key, long.as_ref(), wide)?;
                hidden = self.hidden_params([&trial.first].into_iter().chain(trial.replies.iter().flatten()), key)?;
                scope.names.extend(hidden.iter().map(|param| param.name.clone()));
                scope.given = scope.names.len();
            }
            let Steps { label, mut first, mut replies } = self.steps(text, key, long.as_ref(), scope)?;
            first.line = line;
            if !hidden.is_empty() {
                Arc::make_mut(first.data.get_or_insert_default()).hidden = hidden;
            }
            if self.builder.outline.needs_reference {
                replies.extend(self.any_reply_to(&first, key));
            }
            let mut targets = smallvec::SmallVec::<[_; 1]>::new();
            if let Some(long) = &long {
                self.pace(long, &mut first, &mut replies)?;
                for to in long.to.iter().flat_map(|to| &to.0) {
                    targets.push(Some(self.place(to, &to.node)?));
                }
            } else {
                targets.push(Some(self.place(item.text().unwrap_or(""), item)?));
            }
            if targets.is_empty() {
                targets.push(None);
            }
            let steps = 1 + replies.iter().map(Vec::len).sum::<usize>();
            if self.builder.rules().len() + from.len() * steps * targets.len() > MAX_RULES {
                return Err(self
                    .source
                    .error(key, format!("more than {MAX_RULES} transitions, which is Joust's limit")));
            }
            for to in targets {
                self.builder.transition(from, label.clone(), &first, &replies, to);
            }
        }
        Ok(())
    }

    /// The reply that is left to a reference, if the step sends a message.
    fn any_reply_to(&mut self, first: &Step, node: &Node) -> Option<Vec<Step>> {
        let action = &self.builder.actions[first.label.index()?];
        if action.input().is_none_or(|input| input.message.is_none()) {
            return None;
        }
        let name = self.any_reply(action.via, node.line);
        let label = self.builder.label(&name, node.line);
        Some(vec![Step { label, line: first.line, data: Some(Arc::default()) }])
    }

    fn steps(
        &mut self,
        text: &str,
        key: &Node,
        long: Option<&TransitionSyntax>,
        mut scope: Scope,
    ) -> Result<Steps, Diagnostic> {
        let guard = long.and_then(|long| long.guard.as_ref());
        let mut first = self.step(text, key, guard, &mut scope)?;
        let Some(long) = long else {
            self.bind_operation(&mut first, &mut [], key)?;
            let label = match first.label.index() {
                Some(index) if *self.builder.actions[index].name == *text => self.builder.label_name(first.label),
                _ => text.into(),
            };
            return Ok(Steps { label, first, replies: Vec::new() });
        };
        let (mut replies, written) = self.replies(long, &mut scope)?;
        self.bind_operation(&mut first, &mut replies, key)?;
        let tells = self.tells(&long.tell.0, &mut scope)?;
        let updates = [self.updates(&long.updates, &scope.names)?, self.timer_updates(long, &scope.names)?].concat();
        if !updates.is_empty() || !tells.is_empty() {
            for step in replies.last_mut().map_or(std::slice::from_mut(&mut first), Vec::as_mut_slice) {
                let data = Arc::make_mut(step.data.get_or_insert_default());
                data.updates = updates.clone();
                data.tells = tells.clone();
            }
        }
        let guard = guard.map(|guard| format!(" [{}]", **guard)).unwrap_or_default();
        Ok(Steps { label: format!("{text}{guard}{written}").into(), first, replies })
    }

    /// The choices of replies, and their text for reports.
    fn replies(&mut self, long: &TransitionSyntax, scope: &mut Scope) -> Result<(Vec<Vec<Step>>, String), Diagnostic> {
        let mut replies = Vec::new();
        let mut written = String::new();
        for choice in &long.reply.0 {
            let mut steps = Vec::new();
            let mut texts = Vec::new();
            let before = scope.clone();
            for reply in &choice.value.0 {
                let (label, guard) = match reply {
                    Or::Short(label) => (label, None),
                    Or::Long(Entries(entries)) if entries.len() == 1 => (&entries[0].0, Some(&entries[0].1)),
                    Or::Long(_) => {
                        return Err(self.source.error(&choice.node, "a reply with a guard is `label!: guard`"));
                    }
                };
                let mut step = self.step(label, &label.node, guard, scope)?;
                if step.label.is_input() || step.label == LabelId::TAU {
                    return Err(self.source.error(&label.node, "a reply is an output, or `delta`"));
                }
                if choice.value.0.len() > 1 && scope.names.len() > before.names.len() {
                    Arc::make_mut(step.data.get_or_insert_default()).drops_arguments = true;
                    *scope = before.clone();
                }
                steps.push(step);
                texts.push(label.as_str());
            }
            if steps.is_empty() {
                return Err(self.source.error(&choice.node, "a choice of replies is empty"));
            }
            written += &format!(" {}", texts.join("|"));
            replies.push(steps);
        }
        Ok((replies, written))
    }

    /// Compiles `label?(arguments)` with its guard, and brings its parameters into scope.
    fn step(
        &mut self,
        text: &str,
        node: &Node,
        guard: Option<&At<String>>,
        scope: &mut Scope,
    ) -> Result<Step, Diagnostic> {
        let timeout = timeout_of(text).map(|written| self.timeout(&written, node, &mut scope.names)).transpose()?;
        let (label, arguments) = if timeout.is_some() { (LabelId::TAU, None) } else { self.label(text, node)? };
        let action = label.index().map(|index| &self.builder.actions[index]);
        let params = action.map_or(&[][..], |action| &action.params);
        if params.is_empty() && guard.is_none() && arguments.is_none() && timeout.is_none() {
            return Ok(Step::plain(label, node.line));
        }
        let equal =
            equations(&self.definitions, params, arguments, node.line, scope).map_err(located(self.source, node))?;
        let mut data = RuleData { equal, timeout, ..RuleData::default() };
        let first = scope.names.len();
        let visible = |param: &Param| is_identifier(&param.name) && !scope.names[..scope.given].contains(&param.name);
        let names: Vec<_> =
            params.iter().map(|param| if visible(param) { param.name.clone() } else { String::new() }).collect();
        scope.names.extend(names);
        if label.is_input() || timeout.is_some() {
            scope.given = scope.names.len();
        }
        match guard {
            Some(guard) if **guard == "else" => data.otherwise = true,
            Some(guard) => {
                let parts = self.definitions.conjuncts(guard, guard.node.line);
                parts
                    .and_then(|parts| split_guard(&mut data, &parts, &scope.names, first))
                    .map_err(located(self.source, &guard.node))?;
            }
            None => {}
        }
        Ok(Step { label, line: node.line, data: Some(Arc::new(data)) })
    }

    fn label<'t>(&mut self, text: &'t str, node: &Node) -> Result<(LabelId, Option<&'t str>), Diagnostic> {
        let split = text.strip_suffix(')').and_then(|start| {
            let mark = [start.find("?("), start.find("!(")].into_iter().flatten().min()?;
            Some((&start[..=mark], Some(&start[mark + 2..])))
        });
        let (name, arguments) = split.unwrap_or((text, None));
        let label = match name {
            "tau" => LabelId::TAU,
            "delta" => LabelId::DELTA,
            _ if name.len() > 1 && name.ends_with(['?', '!']) => self.builder.label(name, node.line),
            _ => {
                let near = crate::diagnostic::near_miss(name, ["tau", "delta", "quiescence", "response"]);
                let help = match near {
                    _ if name.contains(['?', '!']) => {
                        "inside [] or {}, a label with `,` or `[` in its arguments needs quotes".to_owned()
                    }
                    Some(near) => format!("did you mean `{near}`? An input ends in `?`, an output in `!`"),
                    None => format!("write `{name}?` for an input or `{name}!` for an output"),
                };
                return Err(self.source.error(node, format!("the label `{name}` has no direction")).help(help));
            }
        };
        Ok((label, arguments))
    }

    /// Brings `receiver` into scope, if there is one.
    fn tells(&mut self, written: &[At<TellSyntax>], scope: &mut Scope) -> Result<Vec<Tell>, Diagnostic> {
        let mut tells = Vec::<Tell>::new();
        let inner = Scope { names: [&scope.names[..], &[RECEIVER.to_owned()]].concat(), given: scope.given };
        for syntax in written {
            let wrong = |message: &str| Err(self.source.error(&syntax.node, message));
            let group = match (&syntax.each, &syntax.any) {
                _ if !self.builder.outline.has_clients => return wrong("`tell` goes with `clients`"),
                (None, Some(_)) if tells.iter().any(|tell| tell.is_for_one) => {
                    return wrong("a transition has at most one `any`");
                }
                (Some(group), None) | (None, Some(group)) => self.expression(group, &scope.names)?,
                _ => return wrong("`tell` needs one of `each` and `any`, to say who gets the output"),
            };
            let node = &syntax.output.node;
            let (label, arguments) = self.label(&syntax.output, node)?;
            let action = match label.index() {
                Some(action) if label.is_output() => action,
                _ => return Err(self.source.error(node, "this is not an output")),
            };
            let params = &self.builder.actions[action].params;
            let equal = equations(&self.definitions, params, arguments, node.line, &inner)
                .map_err(located(self.source, node))?;
            let argument = |index| equal.iter().find(|equal| equal.argument == index).map(|equal| equal.value.clone());
            tells.push(Tell {
                action,
                arguments: (0..params.len()).map(argument).collect(),
                group,
                receiver: scope.names.len(),
                is_for_one: syntax.any.is_some(),
                then: syntax
                    .then
                    .as_ref()
                    .map(|then| self.place(then, &then.node))
                    .transpose()?
                    .map(|place| place.index() as u32),
            });
        }
        if tells.iter().any(|tell| tell.is_for_one) {
            *scope = inner;
        }
        Ok(tells)
    }

    fn expression(&self, node: &Node, scope: &[String]) -> Result<Expr, Diagnostic> {
        let bound = self.definitions.parse(&expression_text(node), node.line).and_then(|parsed| parsed.bind(scope));
        bound.map_err(located(self.source, node))
    }

    /// The name and the keys of `name[a][b]`.
    pub(super) fn target(&self, target: &At<String>, scope: &[String]) -> Result<(String, Vec<Expr>), Diagnostic> {
        let here = located(self.source, &target.node);
        let mut root = self.definitions.parse(target, target.node.line).map_err(&here)?;
        let mut path = Vec::new();
        while let Some([container, key]) = root.index() {
            path.insert(0, key.bind(scope).map_err(&here)?);
            root = container;
        }
        Ok((root.name().unwrap_or(target).to_owned(), path))
    }

    fn updates(&self, entries: &Entries<Node>, scope: &[String]) -> Result<Vec<Update>, Diagnostic> {
        let frame = &self.builder.frame;
        let variables = || (0..frame.names.len()).filter(|&slot| frame.is_variable(slot));
        let update = |(target, value): &(At<String>, Node)| {
            let (name, path) = self.target(target, scope)?;
            let slot = variables().find(|&slot| frame.names[slot] == name).ok_or_else(|| {
                let error = self.source.error(&target.node, format!("unknown variable `{name}`"));
                error.nearest(&name, variables().map(|slot| &frame.names[slot])).help("declare it under `vars`")
            })?;
            Ok(Update {
                slot,
                path,
                target: target.as_str().into(),
                value: self.expression(value, scope)?,
                is_timer: false,
            })
        };
        entries.0.iter().map(update).collect()
    }
}

/// Ties each argument to what stands in the label's parentheses, or else to what its name says.
fn equations(
    definitions: &Definitions,
    params: &[Param],
    written: Option<&str>,
    line: u32,
    scope: &Scope,
) -> Result<Vec<Equation>, Problem> {
    let equation =
        |argument, value: &Parsed, written| Ok(Equation { argument, value: value.bind(&scope.names)?, written });
    let Some(written) = written else {
        let is_known =
            |name: &String| !is_identifier(name) || definitions.has(name) || scope.names[..scope.given].contains(name);
        let known = params.iter().enumerate().filter(|(_, param)| is_known(&param.name));
        return known.map(|(index, param)| equation(index, &definitions.parse(&param.name, line)?, None)).collect();
    };
    let arguments = definitions.items(written, line)?;
    if arguments.len() != params.len() {
        let names: Vec<_> = params.iter().map(|param| param.name.as_str()).collect();
        let message =
            format!("the label has {}, not {}", joust_model::count(params.len(), "argument"), arguments.len());
        let help = if names.is_empty() {
            "its message under `inputs` or `outputs` has no {{ holes }} or captures".to_owned()
        } else {
            format!("they are ({}); write `_` for any value", names.join(", "))
        };
        return Err(Problem { message, help: Some(help) });
    }
    let given = arguments.iter().enumerate().filter(|(_, argument)| argument.name() != Some("_"));
    let condition = |index: usize, value: &Parsed| format!("{} == {}", params[index].name, value.source()).into();
    given.map(|(index, value)| equation(index, value, Some(condition(index, value)))).collect()
}

/// Sorts the parts of a guard by what they say of the arguments, which start at slot `first`.
fn split_guard(data: &mut RuleData, guard: &[Parsed], scope: &[String], first: usize) -> Result<(), Problem> {
    for part in guard {
        let whole = part.bind(scope)?;
        if !whole.reads_from(first) {
            data.before.push(whole);
            continue;
        }
        let solved = |argument: &Parsed, other: &Parsed| {
            let index = scope[first..].iter().position(|name| Some(name.as_str()) == argument.name())?;
            let value = other.bind(scope).ok().filter(|other| !other.reads_from(first))?;
            Some(Equation { argument: index, value, written: Some(part.source().clone()) })
        };
        match part.equation().and_then(|[a, b]| solved(&a, &b).or_else(|| solved(&b, &a))) {
            Some(equal) if data.after.is_empty() => data.equal.push(equal),
            _ => data.after.push(whole),
        }
    }
    Ok(())
}
