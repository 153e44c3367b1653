//! The explored part of the determinised specification, with what the SUT has been seen to choose.

use std::ops::Range;

use indexmap::IndexSet;
use joust_core::{Inputs, LabelId, ModelError, NodeId, Policy, RuleId, Subsets};
use joust_model::Suspension;
use rustc_hash::{FxBuildHasher, FxHashSet};
use smallvec::SmallVec;

/// What a wait for δ costs, in inputs.
pub(crate) const SILENCE_COST: f32 = 5.0;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Edge {
    pub label: LabelId,
    pub to: NodeId,
    pub kind: usize,
    pub guessed: bool,
}

/// Edges that come from the same rules are of one kind, whatever their data. What is learnt of the
/// SUT is kept by kind, so that it carries over to states never seen before.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Kind {
    pub rules: SmallVec<[RuleId; 2]>,
    /// What such an edge may cover.
    pub marks: SmallVec<[u32; 2]>,
}

impl Kind {
    pub(crate) fn is_among(&self, rules: &FxHashSet<RuleId>) -> bool {
        !rules.is_empty() && self.rules.iter().any(|rule| rules.contains(rule))
    }
}

pub(crate) struct Map {
    pub subsets: Subsets,
    spans: Vec<Option<Range<usize>>>,
    edges: Vec<Edge>,
    pub kinds: IndexSet<Kind, FxBuildHasher>,
    /// Some node's edges are only a sample.
    pub is_sampled: bool,
    /// Some edge rests on a guess at what the SUT will invent.
    pub has_guesses: bool,
}

impl Map {
    pub(crate) fn new() -> Self {
        Self {
            subsets: Subsets::new(Inputs::Shared),
            spans: Vec::new(),
            edges: Vec::new(),
            kinds: IndexSet::default(),
            is_sampled: false,
            has_guesses: false,
        }
    }

    /// Drops the nodes, and keeps the kinds.
    pub(crate) fn forget(&mut self) {
        *self = Self {
            kinds: std::mem::take(&mut self.kinds),
            is_sampled: self.is_sampled,
            has_guesses: self.has_guesses,
            ..Self::new()
        };
    }

    /// The edges of an expanded node, sorted by label.
    pub(crate) fn edges(&self, node: NodeId) -> &[Edge] {
        self.spans.get(node.index()).cloned().flatten().map_or(&[], |span| &self.edges[span])
    }

    pub(crate) fn expand(&mut self, model: &mut Suspension, node: NodeId) -> Result<&[Edge], ModelError> {
        if self.spans.get(node.index()).is_none_or(Option::is_none) {
            let mut found = Vec::new();
            let record = |label, to, moves: &[_]| found.push((label, to, SmallVec::<[_; 1]>::from_slice(moves)));
            self.is_sampled |= !self.subsets.expand(model, node, record)?;
            let start = self.edges.len();
            let outline = model.outline().clone();
            for (label, to, moves) in found {
                let mut marks = SmallVec::<[u32; 2]>::new();
                for step in &moves {
                    let info = model.info(step.to)?;
                    marks.extend(step.covers.map(|transition| outline.transition_mark(transition) as u32));
                    if !info.busy {
                        marks.extend(model.places(step.to).into_iter().map(|place| outline.place_mark(place) as u32));
                    }
                }
                if self
                    .subsets
                    .members(to)
                    .iter()
                    .try_fold(true, |all, &state| model.info(state).map(|info| all && info.goal))?
                {
                    marks.push(outline.goal_mark() as u32);
                }
                let kind =
                    self.kinds.insert_full(Kind { rules: moves.iter().map(|step| step.rule).collect(), marks }).0;
                let guessed = moves.iter().any(|step| step.guessed);
                self.has_guesses |= guessed;
                self.edges.push(Edge { label, to, kind, guessed });
            }
            self.spans.resize(self.subsets.count(), None);
            self.spans[node.index()] = Some(start..self.edges.len());
        }
        Ok(self.edges(node))
    }

    /// Whether an input has to race an output here.
    pub(crate) fn is_mixed(&self, node: NodeId) -> bool {
        let edges = self.edges(node);
        edges.last().is_some_and(|edge| edge.label.is_input()) && edges.iter().any(|edge| edge.label.is_output())
    }

    /// Whether the SUT has a choice when the tester waits.
    pub(crate) fn is_open(&self, node: NodeId) -> bool {
        self.edges(node).get(1).is_some_and(|second| !second.label.is_input())
    }

    /// Under output-eager, a mixed state lets an input out only after a δ that leaves it as it is.
    pub(crate) fn admits_inputs(&self, node: NodeId, policy: Policy) -> bool {
        let stays_silent = |edge: &Edge| edge.label == LabelId::DELTA && edge.to == node;
        policy != Policy::OutputEager || !self.is_mixed(node) || self.edges(node).first().is_some_and(stays_silent)
    }
}
