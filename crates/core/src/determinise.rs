//! From a model to its suspension automaton.

use crate::{Automaton, Inputs, Model, ModelError, NodeId, Subsets, Suspension};

/// The most states and edges that determinisation makes.
pub const MAX_NODES: usize = 4_000_000;
pub const MAX_EDGES: usize = 40_000_000;

impl Automaton {
    /// Determinises a finite model and adds δ wherever no output is owed.
    pub fn of(model: impl Model + 'static) -> Result<Self, ModelError> {
        let mut model = Suspension::new(Box::new(model));
        let mut subsets = Subsets::new(Inputs::Any);
        let mut automaton = Self::default();
        let mut edges = Vec::new();
        let mut total = 0;
        subsets.initial(&mut model)?;
        while automaton.nodes().len() < subsets.count() {
            let node = NodeId::new(automaton.nodes().len());
            let is_whole = subsets.expand(&mut model, node, |label, to, _| edges.push((label, to)))?;
            total += edges.len();
            if !is_whole || subsets.count() > MAX_NODES || total > MAX_EDGES {
                return Err(ModelError::Limit { what: "states", limit: MAX_NODES });
            }
            automaton.set_edges(node, edges.drain(..));
        }
        automaton.name_labels(|label| model.label_name(label));
        Ok(automaton)
    }
}
