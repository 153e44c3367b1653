//! The subset construction, one node at a time.

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use crate::{LabelId, Model, ModelError, Move, NodeId, StateId, Suspension};

/// The most model states that all sets together may hold.
const MAX_MEMBERS: usize = 40_000_000;
const UNSEEN: NodeId = NodeId::new(u32::MAX as usize);

/// What becomes of an input that only some states of a set specify.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Inputs {
    /// It is left out, since anything might follow. This is what a tester can send.
    Shared,
    /// It leads on from the states that have it, as in the traces that ioco ranges over.
    Any,
    /// The other states ignore it, as in an implementation made input-enabled.
    Completed,
}

/// Sets of model states, interned as nodes.
pub struct Subsets {
    inputs: Inputs,
    sets: Vec<SmallVec<[StateId; 2]>>,
    /// Most sets have one member, and are found without hashing.
    singles: Vec<NodeId>,
    larger: FxHashMap<Box<[StateId]>, NodeId>,
    members: usize,
    refusal: Option<(StateId, LabelId)>,
    moves: Vec<Move>,
    used: Vec<Move>,
    targets: Vec<StateId>,
}

impl Subsets {
    pub fn new(inputs: Inputs) -> Self {
        Self {
            inputs,
            sets: Vec::new(),
            singles: Vec::new(),
            larger: FxHashMap::default(),
            members: 0,
            refusal: None,
            moves: Vec::new(),
            used: Vec::new(),
            targets: Vec::new(),
        }
    }

    pub fn count(&self) -> usize {
        self.sets.len()
    }

    pub fn total_members(&self) -> usize {
        self.members
    }

    pub fn members(&self, node: NodeId) -> &[StateId] {
        &self.sets[node.index()]
    }

    /// A state seen to lack an input that another state of its set has.
    pub fn refusal(&self) -> Option<(StateId, LabelId)> {
        self.refusal
    }

    pub fn initial(&mut self, model: &mut Suspension<impl Model + ?Sized>) -> Result<NodeId, ModelError> {
        let mut states = vec![model.initial()];
        model.settle(&mut states, &mut Vec::new())?;
        self.node(&states)
    }

    /// The node of a set in the form that `Suspension::settle` gives.
    pub fn node(&mut self, states: &[StateId]) -> Result<NodeId, ModelError> {
        let fresh = NodeId::new(self.sets.len());
        let slot = if let [only] = states {
            if self.singles.len() <= only.index() {
                self.singles.resize(only.index() + 1, UNSEEN);
            }
            &mut self.singles[only.index()]
        } else {
            self.larger.entry(states.into()).or_insert(UNSEEN)
        };
        if *slot == UNSEEN {
            self.members += states.len();
            if self.members > MAX_MEMBERS {
                return Err(ModelError::Limit {
                    what: "states in the sets made by determinisation",
                    limit: MAX_MEMBERS,
                });
            }
            *slot = fresh;
            self.sets.push(states.into());
        }
        Ok(*slot)
    }

    /// Calls `edge` for each label of the node, in order, with its target and the model's moves
    /// behind it. Tells whether these were all labels, and not a sample.
    pub fn expand(
        &mut self,
        model: &mut Suspension<impl Model + ?Sized>,
        node: NodeId,
        mut edge: impl FnMut(LabelId, NodeId, &[Move]),
    ) -> Result<bool, ModelError> {
        let members = self.sets[node.index()].clone();
        let mut moves = std::mem::take(&mut self.moves);
        let mut used = std::mem::take(&mut self.used);
        let mut targets = std::mem::take(&mut self.targets);
        let mut complete = true;
        moves.clear();
        for &state in &members {
            complete &= model.moves(state, &mut moves)?;
        }
        moves.retain(|step| step.label != LabelId::TAU);
        moves.sort_by_key(|step| step.label);
        for group in moves.chunk_by(|a, b| a.label == b.label) {
            let label = group[0].label;
            used.clear();
            if !label.is_input() || members.len() == 1 {
                used.extend(group);
            } else if !self.input_moves(model, &members, label, &mut used)? {
                continue;
            }
            targets.clear();
            targets.extend(used.iter().map(|step| step.to));
            model.settle(&mut targets, &mut used)?;
            edge(label, self.node(&targets)?, &used);
        }
        self.moves = moves;
        self.used = used;
        self.targets = targets;
        Ok(complete)
    }

    /// Asks each member afresh, since their samples of a wide domain may differ.
    fn input_moves(
        &mut self,
        model: &mut Suspension<impl Model + ?Sized>,
        members: &[StateId],
        input: LabelId,
        out: &mut Vec<Move>,
    ) -> Result<bool, ModelError> {
        for &state in members {
            let before = out.len();
            model.after(state, input, out)?;
            if out.len() > before || model.allows(state, input)? {
                continue;
            }
            if self.inputs == Inputs::Shared {
                return Ok(false);
            }
            if !model.enabled(state)?.busy {
                self.refusal.get_or_insert((state, input));
                if self.inputs == Inputs::Completed {
                    out.push(Move::implicit(input, state));
                }
            }
        }
        Ok(true)
    }
}
