//! CEL expressions: names checked at load, evaluation repeatable and of bounded cost.
//!
//! The `cel` crate parses them. They are evaluated here, on Joust's own values, since a step
//! evaluates dozens and since strategies and explanations need to look inside them.

mod definitions;
mod distance;
mod eval;
mod functions;
mod parse;
mod re2;
mod source;
#[cfg(test)]
mod tests;
pub(crate) mod tree;
pub(crate) mod witness;

use std::sync::Arc;

use joust_core::ModelError;
use joust_model::{Value, cut};

pub(crate) use self::{
    definitions::Definitions,
    parse::{Parsed, Problem},
};
use self::{eval::Evaluator, tree::Tree};

/// An expression whose names stand for slots of a list of values.
#[derive(Clone, Debug)]
pub(crate) struct Expr {
    pub tree: Tree,
    /// In order of first appearance.
    pub slots: Vec<Slot>,
    /// As it is written.
    pub source: Arc<str>,
    pub line: u32,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Slot {
    pub name: Arc<str>,
    pub index: usize,
}

impl Expr {
    /// An expression that nobody wrote as it stands.
    pub(crate) fn of(tree: Tree, line: u32) -> Self {
        Self { source: tree.to_string().into(), slots: tree.slots(), tree, line }
    }

    pub(crate) fn error(&self, cause: impl std::fmt::Display) -> ModelError {
        ModelError::Expression { line: self.line, message: format!("`{}` failed: {cause}", self.source) }
    }

    /// Whether it reads a slot from `first` on.
    pub(crate) fn reads_from(&self, first: usize) -> bool {
        self.slots.iter().any(|slot| slot.index >= first)
    }

    pub(crate) fn eval(&self, values: &[Value]) -> Result<Value, ModelError> {
        Evaluator::new(values).value(&self.tree).map_err(|cause| {
            let shown = |slot: &Slot| format!("{} = {}", slot.name, cut(&values[slot.index].to_string(), 80));
            let values: Vec<_> = self.slots.iter().map(shown).collect();
            self.error(if values.is_empty() { cause } else { format!("{cause} (with {})", values.join(", ")) })
        })
    }

    /// `None` where it fails.
    pub(crate) fn try_part(part: &Tree, values: &[Value]) -> Option<Value> {
        Evaluator::new(values).value(part).ok()
    }

    pub(crate) fn holds(&self, values: &[Value]) -> Result<bool, ModelError> {
        match self.eval(values)?.plain() {
            Value::Bool(holds) => Ok(*holds),
            other => Err(self.error(format!("a guard is true or false, not {other}"))),
        }
    }

    /// 0 if it holds, and less the nearer it is to holding. `gaps` gets what each failing comparison of numbers lacks.
    pub(crate) fn distance(&self, values: &[Value], gaps: &mut Vec<f64>) -> f64 {
        Evaluator::new(values).distance(&self.tree, true, gaps)
    }
}

pub(crate) use distance::of_gap;
