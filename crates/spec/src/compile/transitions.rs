//! Transitions: labels with arguments, guards, replies and updates.

use std::sync::Arc;

use joust_core::{LabelId, PlaceId};

use super::{Compiler, MAX_RULES, builder::Step, is_identifier, located};
use crate::{
    Diagnostic,
    data::expr::{Parsed, Problem},
    spec::{Param, RuleData, Update},
    syntax::TransitionSyntax,
    yaml::{At, Entries, Kind, Node, Or},
};

/// The names that a transition's expressions see, in the order of their slots.
#[derive(Clone)]
struct Scope {
    names: Vec<String>,
    /// How many of them are variables or parameters of the input. A capture of such a name must
    /// equal it, whereas a capture hides an earlier capture.
    given: usize,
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
        if value.items().is_empty() || matches!(&value.kind, Kind::Plain(text) if text.is_empty()) {
            let error = self.source.error(key, format!("`{text}` has no target"));
            return Err(error.help("name the next state, or write {} to stay"));
        }
        for item in value.items() {
            let line = if matches!(value.kind, Kind::List(_)) { item.line } else { key.line };
            let long = if item.text().is_none() { Some(item.read::<TransitionSyntax>(self.source)?) } else { None };
            let mut scope = Scope { names: self.builder.variables.clone(), given: self.builder.variables.len() };
            let guard = long.as_ref().and_then(|long| long.guard.as_ref());
            let mut first = self.step(text, key, guard, &mut scope)?;
            first.line = line;
            let mut label = match first.label.index() {
                Some(index) if *self.builder.actions[index].name == *text => self.builder.label_name(first.label),
                _ => text.into(),
            };
            let (mut replies, mut targets) = (Vec::new(), smallvec::SmallVec::<[_; 1]>::new());
            if let Some(long) = &long {
                let written;
                (replies, written) = self.replies(long, &mut scope)?;
                let guard = guard.map(|guard| format!(" [{}]", **guard)).unwrap_or_default();
                label = format!("{text}{guard}{written}").into();
                let updates = self.updates(&long.updates, &scope.names)?;
                for step in replies.last_mut().map_or(std::slice::from_mut(&mut first), Vec::as_mut_slice) {
                    if !updates.is_empty() {
                        Arc::make_mut(step.data.get_or_insert_default()).updates = updates.clone();
                    }
                }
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

    /// The choices of replies, and their text for reports.
    fn replies(&mut self, long: &TransitionSyntax, scope: &mut Scope) -> Result<(Vec<Vec<Step>>, String), Diagnostic> {
        let (mut replies, mut written) = (Vec::new(), String::new());
        for choice in &long.reply.0 {
            let (mut steps, mut texts, before) = (Vec::new(), Vec::new(), scope.clone());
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
        let (label, arguments) = self.label(text, node)?;
        let action = label.index().map(|index| &self.builder.actions[index]);
        let params = action.map_or(&[][..], |action| &action.params);
        if params.is_empty() && guard.is_none() && arguments.is_none() {
            return Ok(Step::plain(label, node.line));
        }
        let mut data = RuleData::default();
        bind_arguments(&mut data, params, arguments, node.line, scope).map_err(located(self.source, node))?;
        let first = scope.names.len();
        let visible = |param: &Param| is_identifier(&param.name) && !scope.names[..scope.given].contains(&param.name);
        let names: Vec<_> =
            params.iter().map(|param| if visible(param) { param.name.clone() } else { String::new() }).collect();
        scope.names.extend(names);
        if label.is_input() {
            scope.given = scope.names.len();
        }
        match guard {
            Some(guard) if **guard == "else" => data.otherwise = true,
            Some(guard) => {
                split_guard(&mut data, guard, &scope.names, first).map_err(located(self.source, &guard.node))?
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

    fn updates(&self, entries: &Entries<Node>, scope: &[String]) -> Result<Vec<Update>, Diagnostic> {
        let variables = &self.builder.variables;
        let update = |(target, value): &(At<String>, Node)| {
            let here = located(self.source, &target.node);
            let (mut root, mut path) = (Parsed::new(target, target.node.line).map_err(&here)?, Vec::new());
            while let Some([container, key]) = root.index() {
                path.insert(0, key.bind(scope).map_err(&here)?);
                root = container;
            }
            let name = root.name().unwrap_or(target);
            let slot = variables.iter().position(|known| known == name).ok_or_else(|| {
                let error = self.source.error(&target.node, format!("unknown variable `{name}`"));
                error.nearest(name, variables).help("declare it under `vars`")
            })?;
            let bound = Parsed::new(&expression_text(value), value.line).and_then(|value| value.bind(scope));
            Ok(Update { slot, path, value: bound.map_err(located(self.source, value))? })
        };
        entries.0.iter().map(update).collect()
    }
}

/// YAML reads `[a, b]` and `{k: v}` before CEL can, so they are put back together.
fn expression_text(node: &Node) -> String {
    match &node.kind {
        Kind::Plain(text) | Kind::Quoted(text) => text.to_string(),
        Kind::List(items) => format!("[{}]", items.iter().map(expression_text).collect::<Vec<_>>().join(", ")),
        Kind::Map(entries) => {
            let entry =
                |(key, value): &(Node, Node)| format!("{:?}: {}", key.text().unwrap_or(""), expression_text(value));
            format!("{{{}}}", entries.iter().map(entry).collect::<Vec<_>>().join(", "))
        }
    }
}

/// Ties each argument to what stands in the label's parentheses, or else to what its name says.
fn bind_arguments(
    data: &mut RuleData,
    params: &[Param],
    written: Option<&str>,
    line: u32,
    scope: &Scope,
) -> Result<(), Problem> {
    let Some(written) = written else {
        for (index, param) in params.iter().enumerate() {
            if !is_identifier(&param.name) || scope.names[..scope.given].contains(&param.name) {
                data.equal.push((index, Parsed::new(&param.name, line)?.bind(&scope.names)?));
            }
        }
        return Ok(());
    };
    let arguments = Parsed::new(&format!("[{written}]"), line)?.items().unwrap_or_default();
    if arguments.len() != params.len() {
        let names: Vec<_> = params.iter().map(|param| param.name.as_str()).collect();
        let message = format!("the label has {}, not {}", joust_core::count(params.len(), "argument"), arguments.len());
        let help = match names.is_empty() {
            true => "its message under `inputs` or `outputs` has no {{ holes }} or captures".to_owned(),
            false => format!("they are ({}); write `_` for any value", names.join(", ")),
        };
        return Err((message, Some(help)));
    }
    for (index, argument) in arguments.iter().enumerate().filter(|(_, argument)| argument.name() != Some("_")) {
        data.equal.push((index, argument.bind(&scope.names)?));
    }
    Ok(())
}

/// Sorts the parts of a guard by what they say of the arguments, which start at slot `first`.
fn split_guard(data: &mut RuleData, guard: &At<String>, scope: &[String], first: usize) -> Result<(), Problem> {
    for part in Parsed::new(guard, guard.node.line)?.conjuncts() {
        let whole = part.bind(scope)?;
        if !whole.reads_from(first) {
            data.before.push(whole);
            continue;
        }
        let solved = |argument: &Parsed, other: &Parsed| {
            let index = scope[first..].iter().position(|name| Some(name.as_str()) == argument.name())?;
            Some((index, other.bind(scope).ok().filter(|other| !other.reads_from(first))?))
        };
        // An equation after another kind of part may rely on that part to be defined.
        match part
            .equation()
            .filter(|_| data.after.is_empty())
            .and_then(|[a, b]| solved(&a, &b).or_else(|| solved(&b, &a)))
        {
            Some(equal) => data.equal.push(equal),
            None => {
                data.literals.extend(part.survey()?.literals);
                data.after.push(whole);
            }
        }
    }
    Ok(())
}
