//! A model with δ added by rule, and with its hidden steps seen through.

use indexmap::IndexSet;
use rustc_hash::{FxBuildHasher, FxHashMap};

use crate::{LabelId, Model, ModelError, Move, StateId};

/// The most states that hidden steps may reach from one set of states.
const MAX_CLOSURE: usize = 2_000_000;

type States = IndexSet<StateId, FxBuildHasher>;

/// The suspension view of a model. Other questions go to the model itself, through `Deref`.
pub struct Suspension<M: ?Sized> {
    model: Box<M>,
    /// Whether a state lies on a cycle of τ steps on which no output is owed.
    spins: FxHashMap<StateId, bool>,
}

impl<M: Model + ?Sized> Suspension<M> {
    pub fn new(model: Box<M>) -> Self {
        Self { model, spins: FxHashMap::default() }
    }

    /// As `Model::after`, with δ by rule.
    pub fn after(&mut self, state: StateId, label: LabelId, out: &mut Vec<Move>) -> Result<(), ModelError> {
        let start = out.len();
        self.model.after(state, label, out)?;
        if label == LabelId::DELTA { self.add_delta(state, start, out) } else { Ok(()) }
    }

    /// As `Model::moves`, with δ by rule.
    pub fn moves(&mut self, state: StateId, out: &mut Vec<Move>) -> Result<bool, ModelError> {
        let start = out.len();
        let complete = self.model.moves(state, out)?;
        self.add_delta(state, start, out)?;
        Ok(complete)
    }

    /// As `Model::reactions`, with δ by rule.
    pub fn reactions(&mut self, state: StateId, out: &mut Vec<Move>) -> Result<(), ModelError> {
        let start = out.len();
        self.model.reactions(state, out)?;
        self.add_delta(state, start, out)
    }

    fn add_delta(&mut self, state: StateId, start: usize, out: &mut Vec<Move>) -> Result<(), ModelError> {
        if out[start..].iter().all(|step| step.label != LabelId::DELTA) {
            let enabled = self.model.enabled(state)?;
            if !enabled.output && (!enabled.hidden || self.spins(state)?) {
                out.push(Move::implicit(LabelId::DELTA, state));
            }
        }
        Ok(())
    }

    /// Whether the state takes the label, now or after hidden steps.
    pub fn allows(&mut self, state: StateId, label: LabelId) -> Result<bool, ModelError> {
        let mut moves = Vec::new();
        self.after(state, label, &mut moves)?;
        if moves.is_empty() && self.model.enabled(state)?.hidden {
            for reached in self.closure([state], &mut Vec::new())? {
                self.after(reached, label, &mut moves)?;
            }
        }
        Ok(!moves.is_empty())
    }

    /// Whether the state can do nothing but move on unseen. Sets of states leave it out.
    pub fn is_transient(&mut self, state: StateId) -> Result<bool, ModelError> {
        let enabled = self.model.enabled(state)?;
        Ok(enabled.hidden && !enabled.visible && !self.spins(state)?)
    }

    /// Replaces `states` by the sorted states that the SUT can be seen in from there, and appends
    /// the hidden steps on the way.
    pub fn settle(&mut self, states: &mut Vec<StateId>, taus: &mut Vec<Move>) -> Result<(), ModelError> {
        if let [only] = states[..]
            && !(self.model.has_hidden_steps() && self.model.enabled(only)?.hidden)
        {
            return Ok(());
        }
        for state in self.closure(std::mem::take(states), taus)? {
            if !self.is_transient(state)? {
                states.push(state);
            }
        }
        states.sort_unstable();
        Ok(())
    }

    /// Must be called when the model has numbered its states anew.
    pub fn forget_states(&mut self) {
        self.spins.clear();
    }

    fn closure(&mut self, from: impl IntoIterator<Item = StateId>, taus: &mut Vec<Move>) -> Result<States, ModelError> {
        let mut states = States::from_iter(from);
        let mut next = 0;
        while let Some(&state) = states.get_index(next) {
            let start = taus.len();
            self.model.after(state, LabelId::TAU, taus)?;
            states.extend(taus[start..].iter().map(|step| step.to));
            if states.len() > MAX_CLOSURE {
                return Err(ModelError::Limit { what: "states behind hidden steps", limit: MAX_CLOSURE });
            }
            next += 1;
        }
        Ok(states)
    }

    /// Answers for the whole closure at once, which keeps a long chain of τ steps linear.
    fn spins(&mut self, state: StateId) -> Result<bool, ModelError> {
        if let Some(&known) = self.spins.get(&state) {
            return Ok(known);
        }
        let states = self.closure([state], &mut Vec::new())?;
        let mut graph = petgraph::graph::DiGraph::<(), ()>::new();
        let nodes: Vec<_> = states.iter().map(|_| graph.add_node(())).collect();
        let mut taus = Vec::new();
        for (&from, &node) in states.iter().zip(&nodes) {
            if !self.model.enabled(from)?.output {
                self.model.after(from, LabelId::TAU, &mut taus)?;
                let targets = taus.drain(..).filter_map(|step| states.get_index_of(&step.to));
                graph.extend_with_edges(targets.map(|to| (node, nodes[to])));
            }
        }
        // Kosaraju's algorithm is the one that petgraph runs without recursion.
        for component in petgraph::algo::kosaraju_scc(&graph) {
            let cyclic = component.len() > 1 || graph.contains_edge(component[0], component[0]);
            self.spins.extend(component.iter().map(|node| (states[node.index()], cyclic)));
        }
        Ok(self.spins[&state])
    }
}

impl<M: ?Sized> std::ops::Deref for Suspension<M> {
    type Target = M;

    fn deref(&self) -> &Self::Target {
        &self.model
    }
}

impl<M: ?Sized> std::ops::DerefMut for Suspension<M> {
    fn deref_mut(&mut self) -> &mut Self::Target {
        &mut self.model
    }
}
