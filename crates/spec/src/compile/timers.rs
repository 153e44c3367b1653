//! Timers in transitions: `timeout NAME[KEY]`, `start`, `cancel`, and a reply's own times.

use std::sync::Arc;

use joust_core::{LabelId, TransitionId};
use joust_model::Value;

use super::{
    Compiler,
    builder::Step,
    context::{expression_text, located},
};
use crate::{
    Diagnostic,
    expr::{Expr, tree::Tree},
    program::{Timeout, Update},
    syntax::TransitionSyntax,
    yaml::{At, Node, Span},
};

pub(super) struct TimeoutKey<'a> {
    pub name: &'a str,
    pub key: Option<&'a str>,
}

/// Reads `timeout lease` or `timeout expiry[key]`. A label may start with that word too.
pub(super) fn timeout_of(text: &str) -> Option<TimeoutKey<'_>> {
    let timer = text.strip_prefix("timeout ").filter(|timer| !timer.contains(['?', '!']))?.trim();
    Some(match timer.strip_suffix(']').and_then(|start| start.split_once('[')) {
        Some((name, key)) => TimeoutKey { name, key: Some(key.trim()) },
        None => TimeoutKey { name: timer, key: None },
    })
}

impl Compiler<'_> {
    /// Brings the timer's key into scope.
    pub(super) fn timeout(
        &self,
        written: &TimeoutKey<'_>,
        node: &Node,
        scope: &mut Vec<String>,
    ) -> Result<Timeout, Diagnostic> {
        let slot = self.timer(written.name, written.key.is_some(), node)?;
        let frame = &self.builder.frame;
        let is_own = written.key.is_some_and(|key| frame.me.is_some_and(|me| frame.names[me] == key));
        if let Some(key) = written
            .key
            .filter(|key| !is_own && (!crate::expr::tree::is_identifier(key) || scope.iter().any(|name| name == key)))
        {
            return Err(self
                .source
                .error(node, format!("`{key}` cannot name the timer's key"))
                .help("use a name that no variable has"));
        }
        scope.extend(written.key.map(str::to_owned));
        Ok(Timeout { slot, is_own })
    }

    fn timer(&self, name: &str, has_key: bool, node: &Node) -> Result<usize, Diagnostic> {
        let frame = &self.builder.frame;
        match frame.timers.iter().find(|timer| frame.names[timer.slot] == name) {
            Some(timer) if timer.has_key == has_key => Ok(timer.slot),
            Some(_) => {
                Err(self.source.error(node, format!("the timer `{name}` has a key in one place and none in another")))
            }
            None => {
                let error = self.source.error(node, format!("no transition says what the timer `{name}` does"));
                let known = frame.timers.iter().map(|timer| &frame.names[timer.slot]);
                Err(error
                    .nearest(name, known)
                    .help(format!("add `timeout {name}{}: …` to a state", if has_key { "[key]" } else { "" })))
            }
        }
    }

    /// `cancel` and then `start`, as assignments to the timers.
    pub(super) fn timer_updates(&self, long: &TransitionSyntax, scope: &[String]) -> Result<Vec<Update>, Diagnostic> {
        let update = |target: &At<String>, value: Expr| {
            let (name, path) = self.target(target, scope)?;
            if path.len() > 1 {
                return Err(self
                    .source
                    .error(&target.node, "a timer has one key")
                    .help("a key may be a list: name[[a, b]]"));
            }
            let frame = &self.builder.frame;
            let is_cancel = value.tree.op == crate::expr::tree::Op::Literal(Value::Null);
            let all = frame
                .timers
                .iter()
                .find(|timer| timer.has_key && frame.names[timer.slot] == name && path.is_empty() && is_cancel);
            Ok(match all {
                Some(timer) => Update {
                    slot: timer.slot,
                    target: target.as_str().into(),
                    path,
                    value: Expr::of(Tree::literal(Value::map([])), value.line),
                    is_timer: false,
                },
                None => {
                    let slot = self.timer(&name, !path.is_empty(), &target.node)?;
                    Update { slot, path, target: target.as_str().into(), value, is_timer: true }
                }
            })
        };
        let mut updates = Vec::new();
        for target in &long.cancel.0 {
            updates.push(update(target, Expr::of(Tree::literal(Value::Null), target.node.line))?);
        }
        for (target, node) in &long.start.0 {
            let text = expression_text(node);
            let text = text.parse().map_or(text.clone(), |Span(duration)| (duration.as_secs_f64() * 1e3).to_string());
            let duration = self.definitions.parse(&text, node.line).and_then(|parsed| parsed.bind(scope));
            updates.push(update(target, duration.map_err(located(self.source, node))?)?);
        }
        Ok(updates)
    }

    /// `response` and `delay`, for the transitions that are added next.
    pub(super) fn pace(
        &mut self,
        long: &TransitionSyntax,
        first: &mut Step,
        replies: &mut [Vec<Step>],
    ) -> Result<(), Diagnostic> {
        if let Some(response) = &long.response {
            if replies.is_empty() {
                let error = self.source.error(&response.node, "`response` goes with `reply`");
                return Err(error.help("for an output that is no reply, give its state a `response`"));
            }
            let next = self.builder.outline.transitions.len();
            let count = long.to.as_ref().map_or(1, |targets| targets.0.len().max(1));
            self.builder.responses.extend((next..next + count).map(|index| (TransitionId::new(index), response.0)));
        }
        let Some(delay) = &long.delay else { return Ok(()) };
        let steps = if first.label.is_output() {
            std::slice::from_mut(first)
        } else {
            replies.first_mut().map_or(&mut [][..], |choice| choice)
        };
        if steps.iter().all(|step| step.label == LabelId::DELTA) {
            return Err(self
                .source
                .error(&delay.node, "`delay` goes with an output, or with `reply`")
                .help("for a hidden step, use a timer"));
        }
        steps.iter_mut().for_each(|step| Arc::make_mut(step.data.get_or_insert_default()).least_delay = Some(delay.0));
        self.builder.outline.has_timers = true;
        Ok(())
    }
}
