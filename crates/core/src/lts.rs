//! A small explicit model, for building specifications in code.

use std::sync::Arc;

use indexmap::IndexSet;

use crate::{Enabled, LabelId, Model, ModelError, Move, StateId};

/// A finite labelled transition system. It may be nondeterministic and have hidden steps.
#[derive(Clone, Debug)]
pub struct Lts {
    labels: IndexSet<Arc<str>>,
    moves: Vec<Vec<Move>>,
}

impl Lts {
    /// Builds a system from `(source, label, target)` edges. The first source is the initial state.
    ///
    /// A label is `tau`, `delta`, an input if it ends in `?`, and an output otherwise.
    pub fn from_edges<S: AsRef<str>>(edges: impl IntoIterator<Item = (S, S, S)>) -> Self {
        let mut states = IndexSet::<Box<str>>::new();
        let mut lts = Self { labels: IndexSet::new(), moves: vec![vec![]] };
        for (from, name, to) in edges {
            let from = states.insert_full(from.as_ref().into()).0;
            let to = states.insert_full(to.as_ref().into()).0;
            let label = match name.as_ref() {
                "tau" => LabelId::TAU,
                "delta" => LabelId::DELTA,
                name => LabelId::new(lts.labels.insert_full(name.into()).0, name.ends_with('?')),
            };
            lts.moves.resize(states.len(), Vec::new());
            lts.moves[from].push(Move::implicit(label, StateId::new(to)));
        }
        lts
    }
}

impl Model for Lts {
    fn initial(&self) -> StateId {
        StateId::new(0)
    }

    fn enabled(&mut self, state: StateId) -> Result<Enabled, ModelError> {
        let has = |test: fn(LabelId) -> bool| self.moves[state.index()].iter().any(|step| test(step.label));
        Ok(Enabled {
            output: has(LabelId::is_output),
            hidden: has(|label| label == LabelId::TAU),
            visible: has(|label| label != LabelId::TAU),
            busy: false,
        })
    }

    fn has_hidden_steps(&self) -> bool {
        true
    }

    fn after(&mut self, state: StateId, label: LabelId, out: &mut Vec<Move>) -> Result<(), ModelError> {
        out.extend(self.moves[state.index()].iter().filter(|step| step.label == label));
        Ok(())
    }

    fn moves(&mut self, state: StateId, out: &mut Vec<Move>) -> Result<bool, ModelError> {
        out.extend(&self.moves[state.index()]);
        Ok(true)
    }

    fn reactions(&mut self, state: StateId, out: &mut Vec<Move>) -> Result<(), ModelError> {
        out.extend(self.moves[state.index()].iter().filter(|step| !step.label.is_input()));
        Ok(())
    }

    fn label_name(&self, label: LabelId) -> Arc<str> {
        match label.index() {
            Some(index) => self.labels[index].clone(),
            None if label == LabelId::TAU => "tau".into(),
            None => "delta".into(),
        }
    }
}
