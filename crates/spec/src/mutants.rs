//! Slips in a specification's data, of the kinds that programmers make. Each is in one written transition.

use std::{fmt, sync::Arc};

use indexmap::IndexMap;
use joust_core::TransitionId;
use joust_model::Value;

use crate::{
    expr::{
        Expr,
        tree::{Arithmetic, Comparison, Op, Tree},
    },
    program::{Compiled, Rule, RuleData},
};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum MutationKind {
    /// `<` for `<=`, or a constant or a sum that is off by one.
    OffByOne,
    /// An assignment, a timer's start or a `tell` is left out.
    DroppedAssignment,
    /// A part of a guard is left out.
    DroppedCondition,
    /// Two arguments or operands change places.
    SwappedArguments,
}

impl MutationKind {
    pub const ALL: [Self; 4] =
        [Self::OffByOne, Self::DroppedAssignment, Self::DroppedCondition, Self::SwappedArguments];
}

impl fmt::Display for MutationKind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(["off-by-one", "assignment", "condition", "swap"][*self as usize])
    }
}

#[derive(Clone, Debug)]
pub struct Mutation {
    pub kind: MutationKind,
    pub description: String,
    transition: TransitionId,
    before: Arc<RuleData>,
    after: Arc<RuleData>,
}

impl Mutation {
    pub(crate) fn apply(&self, spec: &Compiled) -> Compiled {
        let mut program = (*spec.program).clone();
        let is_hit = |rule: &Rule| {
            rule.transition == self.transition && rule.data.as_ref().is_some_and(|data| Arc::ptr_eq(data, &self.before))
        };
        program.rules.iter_mut().filter(|rule| is_hit(rule)).for_each(|rule| rule.data = Some(self.after.clone()));
        Compiled { program: Arc::new(program), ..spec.clone() }
    }
}

pub(crate) fn all(spec: &Compiled) -> Vec<Mutation> {
    let mut distinct = IndexMap::new();
    for (rule, data) in spec.program.rules.iter().filter_map(|rule| Some((rule, rule.data.as_ref()?))) {
        distinct.entry((rule.transition, Arc::as_ptr(data))).or_insert((rule, data));
    }
    let mut found = Vec::new();
    for (rule, data) in distinct.into_values() {
        let line = spec.program.outline.transitions[rule.transition.index()].line;
        let mut add = |kind, change: String, after: RuleData| {
            let description = format!("line {line}: {change}");
            found.push(Mutation {
                kind,
                description,
                transition: rule.transition,
                before: data.clone(),
                after: Arc::new(after),
            });
        };
        dropped(spec, rule, &mut add);
        for index in 0..expressions(&mut (**data).clone()).len() {
            let expr = expressions(&mut (**data).clone())[index].clone();
            for (kind, tree) in variants(&expr.tree).into_iter().chain(with_swapped_parameters(spec, rule, &expr)) {
                let mut after = (**data).clone();
                let change = format!("`{tree}` for `{}`", expr.tree);
                *expressions(&mut after)[index] = Expr::of(tree, expr.line);
                add(kind, change, after);
            }
        }
        let swappable = if rule.label.is_output() { &data.equal[..] } else { &[] };
        for (index, (a, b)) in swappable.iter().zip(swappable.iter().skip(1)).enumerate() {
            let mut after = (**data).clone();
            after.equal[index].argument = b.argument;
            after.equal[index + 1].argument = a.argument;
            add(
                MutationKind::SwappedArguments,
                format!("`{}` and `{}` change places", a.value.tree, b.value.tree),
                after,
            );
        }
    }
    found
}

fn expressions(data: &mut RuleData) -> Vec<&mut Expr> {
    let guards =
        data.before.iter_mut().chain(&mut data.after).chain(data.equal.iter_mut().map(|equal| &mut equal.value));
    let updates = data
        .updates
        .iter_mut()
        .filter(|update| !update.is_timer)
        .flat_map(|update| update.path.iter_mut().chain([&mut update.value]));
    guards.chain(updates).collect()
}

fn dropped(spec: &Compiled, rule: &Rule, add: &mut impl FnMut(MutationKind, String, RuleData)) {
    let data = rule.data();
    for (index, update) in data.updates.iter().enumerate() {
        let mut after = data.clone();
        after.updates.remove(index);
        let keys: String = update.path.iter().map(|key| format!("[{}]", key.tree)).collect();
        add(
            MutationKind::DroppedAssignment,
            format!("`{}{keys}` is not set", spec.program.frame.names[update.slot]),
            after,
        );
    }
    for (index, tell) in data.tells.iter().enumerate().filter(|(_, tell)| !tell.is_for_one) {
        let mut after = data.clone();
        after.tells.remove(index);
        add(MutationKind::DroppedAssignment, format!("nobody is told `{}`", spec.actions[tell.action].name), after);
    }
    for (index, guard) in data.before.iter().chain(&data.after).enumerate() {
        let mut after = data.clone();
        match index.checked_sub(data.before.len()) {
            Some(index) => after.after.remove(index),
            None => after.before.remove(index),
        };
        add(MutationKind::DroppedCondition, format!("`{}` is not checked", guard.tree), after);
    }
}

/// The tree with one slip somewhere in it.
fn variants(tree: &Tree) -> Vec<(MutationKind, Tree)> {
    use MutationKind::*;
    let with = |op: Op| op.of(tree.parts.clone());
    let mut found = match tree.op {
        Op::Compare(Comparison::Less) => vec![(OffByOne, with(Op::Compare(Comparison::AtMost)))],
        Op::Compare(Comparison::AtMost) => vec![(OffByOne, with(Op::Compare(Comparison::Less)))],
        Op::Compare(Comparison::Greater) => vec![(OffByOne, with(Op::Compare(Comparison::AtLeast)))],
        Op::Compare(Comparison::AtLeast) => vec![(OffByOne, with(Op::Compare(Comparison::Greater)))],
        Op::Literal(Value::Int(number)) => {
            [1, -1].into_iter().filter_map(|by| Some((OffByOne, Tree::literal(Value::int(number + by)?)))).collect()
        }
        Op::And | Op::Or => tree.parts.iter().map(|part| (DroppedCondition, part.clone())).collect(),
        Op::If => tree.parts[1..].iter().map(|part| (DroppedCondition, part.clone())).collect(),
        // Of sums, only those of lists and text depend on the order.
        Op::Arithmetic(Arithmetic::Add)
            if tree.parts.iter().all(|part| !matches!(part.op, Op::List | Op::Literal(Value::Text(_)))) =>
        {
            Vec::new()
        }
        Op::Arithmetic(Arithmetic::Multiply) => Vec::new(),
        Op::Arithmetic(_) => vec![(SwappedArguments, tree.op.clone().of(tree.parts.iter().rev().cloned()))],
        _ => Vec::new(),
    };
    for (index, part) in tree.parts.iter().enumerate() {
        found.extend(variants(part).into_iter().map(|(kind, variant)| {
            let mut whole = tree.clone();
            whole.parts[index] = variant;
            (kind, whole)
        }));
    }
    found
}

/// The expression with one parameter in the place of another of the same input that has the same values.
fn with_swapped_parameters(spec: &Compiled, owner: &Rule, expr: &Expr) -> Vec<(MutationKind, Tree)> {
    fn replaced(tree: &Tree, from: usize, to: &crate::expr::Slot) -> Tree {
        let op = if tree.slot() == Some(from) { Op::Slot(to.clone()) } else { tree.op.clone() };
        op.of(tree.parts.iter().map(|part| replaced(part, from, to)))
    }
    let first = spec.program.frame.names.len();
    let input = spec.program.rules.iter().find(|rule| rule.transition == owner.transition && rule.label.is_input());
    let params = input.and_then(|rule| rule.label.index()).map_or(&[][..], |action| &spec.actions[action].params);
    let mut found = Vec::new();
    for slot in &expr.slots {
        let Some(own) =
            slot.index.checked_sub(first).and_then(|index| params.get(index)).filter(|own| *own.name == *slot.name)
        else {
            continue;
        };
        for (index, other) in params
            .iter()
            .enumerate()
            .filter(|(_, other)| other.name != own.name && format!("{:?}", other.domain) == format!("{:?}", own.domain))
        {
            let other = crate::expr::Slot { name: other.name.as_str().into(), index: first + index };
            found.push((MutationKind::SwappedArguments, replaced(&expr.tree, slot.index, &other)));
        }
    }
    found
}
