//! Suspension automata.

use std::{collections::BTreeMap, sync::Arc};

use crate::{LabelId, ModelError, NodeId};

/// A suspension automaton: deterministic, and with an output or δ in every state.
#[derive(Clone, Debug, Default)]
pub struct Automaton {
    spans: Vec<(u32, u32)>,
    edges: Vec<(LabelId, NodeId)>,
    names: BTreeMap<LabelId, Arc<str>>,
}

impl Automaton {
    /// The initial state.
    pub const INITIAL: NodeId = NodeId::new(0);

    /// Sets the edges of a state. They must be sorted by label, and a state is set once.
    #[doc(hidden)]
    pub fn set_edges(&mut self, node: NodeId, edges: impl IntoIterator<Item = (LabelId, NodeId)>) {
        if self.spans.len() <= node.index() {
            self.spans.resize(node.index() + 1, (0, 0));
        }
        let start = self.edges.len() as u32;
        self.edges.extend(edges);
        self.spans[node.index()] = (start, self.edges.len() as u32);
    }

    #[doc(hidden)]
    pub fn name_labels(&mut self, mut name: impl FnMut(LabelId) -> Arc<str>) {
        let labels: rustc_hash::FxHashSet<_> = self.edges.iter().map(|edge| edge.0).collect();
        self.names = labels.into_iter().chain([LabelId::DELTA]).map(|l| (l, name(l))).collect();
    }

    /// All states.
    pub fn nodes(&self) -> impl ExactSizeIterator<Item = NodeId> + use<> {
        (0..self.spans.len()).map(NodeId::new)
    }

    /// All labels, δ first, then outputs, then inputs.
    pub fn labels(&self) -> impl Iterator<Item = LabelId> {
        self.names.keys().copied()
    }

    /// The name of a label, or `?` for one that the automaton does not have.
    pub fn name(&self, label: LabelId) -> &str {
        self.names.get(&label).map_or("?", |name| name)
    }

    /// The label of a name such as `play?` or `delta`.
    pub fn label(&self, name: &str) -> Option<LabelId> {
        self.names.iter().find(|(_, known)| &***known == name).map(|(&label, _)| label)
    }

    /// The transitions out of a state, sorted by label.
    pub fn edges(&self, node: NodeId) -> &[(LabelId, NodeId)] {
        let (start, end) = self.spans[node.index()];
        &self.edges[start as usize..end as usize]
    }

    /// The paper's *out*: the transitions on outputs and δ.
    pub fn out(&self, node: NodeId) -> &[(LabelId, NodeId)] {
        let edges = self.edges(node);
        &edges[..edges.partition_point(|edge| !edge.0.is_input())]
    }

    /// The paper's *in*: the transitions on inputs.
    pub fn inputs(&self, node: NodeId) -> &[(LabelId, NodeId)] {
        &self.edges(node)[self.out(node).len()..]
    }

    /// The paper's *T*.
    pub fn step(&self, node: NodeId, label: LabelId) -> Option<NodeId> {
        let edges = self.edges(node);
        edges.binary_search_by_key(&label, |edge| edge.0).ok().map(|found| edges[found].1)
    }

    /// The state after a trace of label names, if the automaton has that trace.
    pub fn after(&self, trace: &[&str]) -> Option<NodeId> {
        trace.iter().try_fold(Self::INITIAL, |node, name| self.step(node, self.label(name)?))
    }

    /// Whether an input and an output other than δ can race in this state.
    pub fn is_mixed(&self, node: NodeId) -> bool {
        !self.inputs(node).is_empty() && self.out(node).iter().any(|edge| edge.0.is_output())
    }

    /// A state and an input that it lacks, unless the automaton is input-enabled.
    pub fn missing_input(&self) -> Option<(NodeId, LabelId)> {
        let inputs: Vec<_> = self.labels().filter(|label| label.is_input()).collect();
        let node = self.nodes().find(|&node| self.inputs(node).len() < inputs.len())?;
        Some((node, inputs.into_iter().find(|&input| self.step(node, input).is_none())?))
    }

    /// This automaton's label for each label of `other` with the same name.
    pub(crate) fn translation(&self, other: &Self) -> rustc_hash::FxHashMap<LabelId, LabelId> {
        let own: BTreeMap<_, _> = self.names.iter().map(|(&label, name)| (name, label)).collect();
        other.names.iter().filter_map(|(&label, name)| Some((label, *own.get(name)?))).collect()
    }

    /// Adds a self-loop for each input of this automaton or of `other` that a state lacks.
    pub fn completed(&self, other: &Self) -> Result<Self, ModelError> {
        self.completed_where(other, |_| true)
    }

    /// As `completed`, in the chosen states only.
    #[doc(hidden)]
    pub fn completed_where(&self, other: &Self, chosen: impl Fn(NodeId) -> bool) -> Result<Self, ModelError> {
        const MAX_EDGES: usize = 60_000_000;
        let mut result = Self { names: self.names.clone(), ..Self::default() };
        let known = self.translation(other);
        let first_free = self.labels().filter_map(LabelId::index).max().map_or(0, |last| last + 1);
        let new = other.labels().filter(|label| label.is_input() && !known.contains_key(label));
        for (index, label) in (first_free..).zip(new) {
            result.names.insert(LabelId::new(index, true), other.names[&label].clone());
        }
        let inputs: Vec<_> = result.labels().filter(|label| label.is_input()).collect();
        if inputs.len().saturating_mul(self.spans.len()) > MAX_EDGES {
            return Err(ModelError::Limit { what: "transitions after completion", limit: MAX_EDGES });
        }
        for node in self.nodes() {
            let stay = chosen(node).then_some(node);
            let filled = inputs.iter().filter_map(|&a| Some((a, self.step(node, a).or(stay)?)));
            result.set_edges(node, self.out(node).iter().copied().chain(filled));
        }
        Ok(result)
    }
}
