//! What can be read off the rules: which variables each input touches, and the conditions worth meeting.

use std::sync::Arc;

use indexmap::{IndexMap, IndexSet};
use joust_core::TransitionId;
use joust_model::{Access, Condition, Effect, InputKind, Parameter, RuleKind, Survey, Transition, Value};

use crate::{
    data::domain::Domain,
    expr::{
        Expr, Slot,
        tree::{Arithmetic, Comparison, Op, Tree},
    },
    program::{Compiled, Rule},
};

const MAX_CONDITIONS: usize = 20_000;

pub(super) struct Surveyed {
    pub survey: Arc<Survey>,
    /// One for each condition. It sees the frame, and then the input's parameters.
    pub guards: Vec<Expr>,
}

struct Surveyor<'a> {
    spec: &'a Compiled,
    conditions: IndexMap<Identity, (Condition, Expr)>,
}

/// What makes two conditions one.
#[derive(PartialEq, Eq, Hash)]
struct Identity {
    kind: Option<usize>,
    transition: Option<TransitionId>,
    text: String,
}

impl Surveyed {
    pub(super) fn of(spec: &Compiled) -> Self {
        let mut surveyor = Surveyor { spec, conditions: IndexMap::new() };
        let mut kinds: Vec<_> = (0..spec.actions.len()).map(|action| surveyor.kind(action)).collect();
        let mut transitions = IndexMap::<_, Vec<_>>::new();
        spec.program.rules.iter().for_each(|rule| transitions.entry(rule.transition).or_default().push(rule));
        let mut constants = Vec::new();
        let is_constant = spec.program.constants();
        let mut switched_off = Vec::new();
        let is_never_true = |guard: &Expr| {
            guard.slots.iter().all(|slot| is_constant.get(slot.index) == Some(&true))
                && guard.holds(&spec.initial_values) == Ok(false)
        };
        for rules in transitions.values() {
            // Rules are sorted by location, and written states come before the points between replies.
            let first = rules[0];
            if let Some(action) = input_of(first) {
                rules.iter().for_each(|rule| surveyor.note_accesses(rule, &mut kinds[action]));
            }
            if first.data().before.iter().chain(&first.data().after).any(is_never_true) {
                switched_off.push(first.transition);
                continue;
            }
            let has_unseen_arguments = first.data().timeout.is_some() || !first.data().hidden.is_empty();
            if surveyor.conditions.len() < MAX_CONDITIONS && !has_unseen_arguments {
                surveyor.add_conditions(first, rules);
            }
            rules.iter().flat_map(|rule| expressions(rule)).for_each(|expr| expr.tree.literals(&mut constants));
        }
        spec.initial_values.iter().for_each(|value| value.scalars(&mut constants));
        let (conditions, guards): (Vec<_>, _) = surveyor.conditions.into_values().unzip();
        let rules = rule_kinds(spec, &conditions);
        let constants = IndexSet::<_>::from_iter(constants).into_iter().collect();
        let frame = &spec.program.frame;
        let is_changing = |&slot: &usize| {
            (slot < frame.declared && !is_constant[slot]) || frame.timers.iter().any(|timer| timer.slot == slot)
        };
        let changing =
            (0..frame.shared()).filter(is_changing).map(|slot| (slot, frame.names[slot].as_str().into())).collect();
        Self { survey: Arc::new(Survey { kinds, conditions, rules, constants, changing, switched_off }), guards }
    }
}

fn rule_kinds(spec: &Compiled, conditions: &[Condition]) -> Vec<RuleKind> {
    let stays = |transition: &Transition| transition.to.is_none_or(|to| transition.from[..] == [to]);
    let kind = |(index, written)| RuleKind {
        transition: Some(TransitionId::new(index)),
        is_inert: stays(written),
        condition: None,
    };
    let mut kinds: Vec<_> = spec.program.outline.transitions.iter().enumerate().map(kind).collect();
    for rule in &spec.program.rules {
        let action = rule.label.index().map(|action| &spec.actions[action]);
        let is_disruptive = action.is_some_and(|action| {
            action.is_hang_up() || action.input().is_some_and(|input| input.effect != Effect::Send)
        });
        if is_disruptive
            || rule.data().operation.is_some()
            || !rule.data().updates.is_empty()
            || !rule.data().tells.is_empty()
        {
            kinds[rule.transition.index()].is_inert = false;
        }
    }
    for (index, condition) in conditions.iter().enumerate() {
        if let Some(transition) = condition.transition {
            kinds[transition.index()].condition = Some(index);
        }
    }
    spec.program.rules.iter().map(|rule| kinds[rule.transition.index()]).collect()
}

fn expressions(rule: &Rule) -> impl Iterator<Item = &Expr> {
    rule.data().guards().chain(rule.data().told()).chain(rule.data().updates.iter().map(|update| &update.value))
}

/// The action of a rule that takes an input.
fn input_of(rule: &Rule) -> Option<usize> {
    if rule.label.is_input() { rule.label.index() } else { None }
}

/// The parts of a condition that are not made of `&&`, `||` and `!`.
fn atoms(tree: &Tree) -> Vec<&Tree> {
    if matches!(tree.op, Op::And | Op::Or | Op::Not) { tree.parts.iter().flat_map(atoms).collect() } else { vec![tree] }
}

/// That an atom holds, that it does not, and for numbers that it only just does or does not.
fn sides(atom: &Tree) -> Vec<Tree> {
    let is_number = |tree: &Tree| match &tree.op {
        Op::Literal(value) => value.as_int().is_some(),
        Op::Call { function, .. } => matches!(function.name, "size" | "byteSize"),
        _ => false,
    };
    let gaps: &[i128] = match atom.op {
        Op::Compare(Comparison::Less | Comparison::AtLeast) => &[-1, 0],
        Op::Compare(Comparison::AtMost | Comparison::Greater) => &[0, 1],
        Op::Compare(_) if atom.parts.iter().any(is_number) => &[-1, 1],
        _ => &[],
    };
    let at_gap = |&gap: &i128| {
        let other = Op::Arithmetic(Arithmetic::Add).of([atom.parts[1].clone(), Tree::literal(Value::Int(gap))]);
        Op::Compare(Comparison::Equal).of([atom.parts[0].clone(), other])
    };
    [atom.clone(), Op::Not.of([atom.clone()])].into_iter().chain(gaps.iter().map(at_gap)).collect()
}

impl Surveyor<'_> {
    fn kind(&self, action: usize) -> InputKind {
        let action = &self.spec.actions[action];
        let Some(input) = action.input() else { return InputKind::default() };
        let method = if self.spec.program.wire.is_http() { input.method() } else { None };
        let mut kind = InputKind { is_disruptive: input.effect != Effect::Send, method, ..InputKind::default() };
        for param in &action.params {
            kind.parameters.push(Parameter {
                name: param.name.as_str().into(),
                is_offered: matches!(param.domain, Domain::From(_)),
            });
            if let Domain::From(from) = &param.domain {
                self.accesses(&from.tree, 0, &mut kind.tests);
            }
        }
        action.computed().iter().for_each(|hole| self.accesses(&hole.tree, action.params.len(), &mut kind.tests));
        kind
    }

    /// The parameter that a key is, of an input that has so many.
    fn parameter(&self, key: &Tree, parameters: usize) -> Option<usize> {
        key.slot()?.checked_sub(self.spec.program.frame.names.len()).filter(|&index| index < parameters)
    }

    fn accesses(&self, tree: &Tree, parameters: usize, out: &mut Vec<Access>) {
        let variable = |tree: &Tree| tree.slot().filter(|&slot| slot < self.spec.program.frame.shared());
        let entry = match (&tree.op, &tree.parts[..]) {
            (Op::Index | Op::OptionalIndex | Op::Has, [container, key]) | (Op::In, [key, container]) => {
                variable(container).map(|slot| (slot, key))
            }
            _ => None,
        };
        let access = match (entry, variable(tree)) {
            (Some((variable, key)), _) => {
                self.accesses(key, parameters, out);
                Access { variable, key: self.parameter(key, parameters) }
            }
            (None, Some(variable)) => Access { variable, key: None },
            (None, None) => return tree.parts.iter().for_each(|part| self.accesses(part, parameters, out)),
        };
        if !out.contains(&access) {
            out.push(access);
        }
    }

    fn note_accesses(&self, rule: &Rule, kind: &mut InputKind) {
        let parameters = kind.parameters.len();
        kind.moves_on |= self.spec.program.outline.transitions[rule.transition.index()].to.is_some();
        rule.data().guards().for_each(|guard| {
            self.accesses(
                &guard.tree,
                parameters,
                if rule.label.is_input() { &mut kind.tests } else { &mut kind.shows },
            )
        });
        rule.data().told().for_each(|expr| self.accesses(&expr.tree, parameters, &mut kind.shows));
        for update in &rule.data().updates {
            update
                .path
                .iter()
                .chain([&update.value])
                .for_each(|expr| self.accesses(&expr.tree, parameters, &mut kind.uses));
            let access = Access {
                variable: update.slot,
                key: update.path.first().and_then(|key| self.parameter(&key.tree, parameters)),
            };
            if update.slot < self.spec.program.frame.shared() && !kind.writes.contains(&access) {
                kind.writes.push(access);
            }
        }
    }

    /// The parts of a guard that the tester has a say in.
    fn conjuncts(&self, rule: &Rule) -> Vec<Tree> {
        let data = rule.data();
        let first = self.spec.program.frame.names.len();
        let mut parts: Vec<_> = data.before.iter().map(|guard| guard.tree.clone()).collect();
        if rule.label.is_input() {
            let argument =
                |index: usize| Op::Slot(Slot { name: format!("#{index}").into(), index: first + index }).of([]);
            parts.extend(
                data.equal.iter().map(|equal| {
                    Op::Compare(Comparison::Equal).of([argument(equal.argument), equal.value.tree.clone()])
                }),
            );
            parts.extend(data.after.iter().map(|guard| guard.tree.clone()));
        }
        if data.otherwise {
            let others = self
                .spec
                .program
                .rules_at(rule.from)
                .map(|found| found.1)
                .filter(|other| other.label == rule.label && !other.data().otherwise);
            parts.extend(others.map(|other| Op::Not.of([Tree::all(self.conjuncts(other))])));
        }
        parts
    }

    fn add_conditions(&mut self, first: &Rule, rules: &[&Rule]) {
        let parts = self.conjuncts(first);
        self.add(first, Some(first.transition), parts.clone());
        let Some(action) = input_of(first) else { return };
        let written = if first.data().otherwise { &[][..] } else { &parts };
        for (index, part) in written.iter().enumerate() {
            for side in atoms(part).into_iter().flat_map(sides) {
                // The parts after it may rely on it, as `m[k] > 0` does on `k in m`.
                self.add(first, None, [&parts[..index], std::slice::from_ref(&side)].concat());
                if side.op != Op::Not {
                    self.add(first, None, [&parts[..index], &[side], &parts[index + 1..]].concat());
                }
            }
        }
        let visible = self.spec.program.frame.names.len() + self.spec.actions[action].params.len();
        let mut choices = Vec::new();
        for expr in rules.iter().flat_map(|rule| expressions(rule)) {
            expr.tree.walk(&mut |tree| choices.extend((tree.op == Op::If).then(|| &tree.parts[0])));
        }
        for atom in choices.into_iter().flat_map(atoms) {
            let mut is_visible = true;
            atom.walk(&mut |part| {
                is_visible &= !matches!(part.op, Op::Local(_)) && part.slot().is_none_or(|slot| slot < visible)
            });
            for side in if is_visible { sides(atom) } else { Vec::new() } {
                self.add(first, None, [&parts[..], &[side]].concat());
            }
        }
    }

    fn add(&mut self, rule: &Rule, transition: Option<TransitionId>, parts: Vec<Tree>) {
        let guard = Expr::of(Tree::all(parts), rule.line);
        let program = &self.spec.program;
        let kind = input_of(rule);
        let variables =
            guard.slots.iter().map(|slot| slot.index).filter(|&slot| slot < program.frame.shared()).collect();
        let entry = self.conditions.entry(Identity { kind, transition, text: guard.tree.to_string() });
        let (condition, _) = entry.or_insert((Condition { kind, places: Vec::new(), transition, variables }, guard));
        for place in &program.outline.transitions[rule.transition.index()].from {
            if condition.places.last() != Some(place) {
                condition.places.push(*place);
            }
        }
    }
}
