//! What the specification says would come of inputs that have not been sent.

use std::sync::Arc;

use joust_core::{LabelId, ModelError, Move, RuleId, StateId};
use joust_model::{Info, Suspension, Value};
use smallvec::{SmallVec, smallvec};

/// The most steps that the SUT is followed for after one input.
const LONGEST: usize = 64;
/// The most states that the SUT is taken to be in.
const MAX_STATES: usize = 64;

pub(crate) type States = SmallVec<[StateId; 4]>;

/// One way in which the SUT may answer an input. Values that it invents are guessed.
#[derive(Clone, Debug)]
pub(crate) struct Foresight {
    pub input: LabelId,
    pub rule: RuleId,
    pub replies: SmallVec<[LabelId; 2]>,
    /// Where it takes inputs again.
    pub after: StateId,
}

/// `None` if the state does not take the input.
pub(crate) fn foresee(model: &mut Suspension, state: StateId, input: LabelId) -> Result<Option<Foresight>, ModelError> {
    foresee_like(model, state, input, &mut Vec::new())
}

/// With those of the `recorded` replies that fit in place of guesses, which are struck off.
pub(super) fn foresee_like(
    model: &mut Suspension,
    state: StateId,
    input: LabelId,
    recorded: &mut Vec<LabelId>,
) -> Result<Option<Foresight>, ModelError> {
    let mut moves = Vec::new();
    model.after(state, input, &mut moves)?;
    Ok(moves.first().map(|first| {
        let Replies { labels, states, .. } = follow(model, &[first.to], Branches::First, recorded);
        Foresight { input, rule: first.rule, replies: labels, after: states[0] }
    }))
}

/// Which ways are followed where the SUT has a choice.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Branches {
    /// The first, until it takes inputs again and owes no client anything. That ends in exactly one state.
    First,
    /// The same, but no further than the replies that are written with the input.
    FirstOfReplies,
    /// All, until the tester has a say.
    All,
}

impl Branches {
    fn goes_on(self, info: Info) -> bool {
        match self {
            Self::First => info.busy || info.delivers != 0 || !info.listens,
            Self::FirstOfReplies => info.busy,
            Self::All => info.busy || (info.owes && !info.listens && !info.hidden),
        }
    }
}

/// What the SUT does after an input.
pub(crate) struct Replies {
    /// Those that are the same on all ways that were followed.
    pub labels: SmallVec<[LabelId; 2]>,
    /// Each recorded reply that came with other values, and what came.
    pub changed: Vec<(LabelId, LabelId)>,
    pub states: States,
    /// No choice of the SUT's was made for it, and no value guessed.
    pub is_certain: bool,
}

/// Follows the SUT from these states. Where a `recorded` reply still fits, that one is taken and struck off.
pub(crate) fn follow(
    model: &mut Suspension,
    from: &[StateId],
    branches: Branches,
    recorded: &mut Vec<LabelId>,
) -> Replies {
    let mut replies = Replies { labels: SmallVec::new(), changed: Vec::new(), states: from.into(), is_certain: true };
    let mut moves = Vec::new();
    for _ in 0..LONGEST {
        if branches == Branches::First && recorded.is_empty() {
            replies.states[0] = model.deliver_all(replies.states[0], &mut |told| replies.labels.push(told));
        }
        // An expression that fails further on is reported if the run gets there.
        let goes_on = |state: &StateId| model.info(*state).is_ok_and(|info| branches.goes_on(info));
        let (going, mut next): (States, States) = replies.states.iter().copied().partition(goes_on);
        if going.is_empty() {
            break;
        }
        moves.clear();
        if !take_recorded(model, &going, recorded, &mut replies, &mut moves) && branches != Branches::All {
            moves.retain(|step| step.to != going[0]);
            let Some(first) = moves.first() else { break };
            replies.is_certain &= moves.len() == 1 && !first.guessed;
            replies.labels.extend(first.label.is_output().then_some(first.label));
        }
        replies.states = match branches {
            Branches::First | Branches::FirstOfReplies => smallvec![moves[0].to],
            Branches::All => {
                next.extend(moves.iter().map(|step| step.to));
                settled(model, next.into_vec())
            }
        };
    }
    replies.states.iter_mut().for_each(|state| *state = model.without_starts(*state));
    replies
}

/// Gives the moves of a recorded reply, or of one that differs only in its values, and says so. Or else it gives all.
fn take_recorded(
    model: &mut Suspension,
    from: &[StateId],
    recorded: &mut Vec<LabelId>,
    replies: &mut Replies,
    moves: &mut Vec<Move>,
) -> bool {
    for index in 0..recorded.len() {
        from.iter().for_each(|&state| _ = model.after(state, recorded[index], moves));
        if !moves.is_empty() {
            replies.labels.push(recorded.remove(index));
            return true;
        }
    }
    from.iter().for_each(|&state| reactions(model, state, moves));
    for index in 0..recorded.len() {
        let labels = model.labels();
        if let Some(&step) = moves.iter().find(|step| labels.bare(step.label) == labels.bare(recorded[index])) {
            replies.changed.push((recorded.remove(index), step.label));
            replies.labels.push(step.label);
            *moves = vec![step];
            return true;
        }
    }
    false
}

/// Appends the outputs and hidden steps of a state, or none if an expression fails.
pub(crate) fn reactions(model: &mut Suspension, state: StateId, out: &mut Vec<Move>) {
    let start = out.len();
    if model.reactions(state, out).is_err() {
        out.truncate(start);
    }
}

/// The states that the SUT can be seen in from these. An expression that fails leaves none.
pub(crate) fn settled(model: &mut Suspension, mut states: Vec<StateId>) -> States {
    states.sort_unstable();
    states.dedup();
    if model.settle(&mut states, &mut Vec::new()).is_err() {
        states.clear();
    }
    states.truncate(MAX_STATES);
    states.into()
}

/// A variable, or one entry of a map.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Cell {
    pub variable: usize,
    pub key: Option<Value>,
}

impl Cell {
    pub(crate) fn of(access: &joust_model::Access, values: &[Value]) -> Self {
        Self { variable: access.variable, key: access.key.map(|parameter| values[parameter].clone()) }
    }

    pub(crate) fn value<'v>(&self, variables: &'v [Value]) -> Option<&'v Value> {
        entry(variables, self.variable, self.key.as_ref())
    }

    pub(crate) fn overlaps(&self, other: &Self) -> bool {
        self.variable == other.variable && (self.key.is_none() || other.key.is_none() || self.key == other.key)
    }
}

/// What a cell holds.
pub(crate) fn entry<'v>(variables: &'v [Value], variable: usize, key: Option<&Value>) -> Option<&'v Value> {
    match (variables.get(variable)?, key) {
        (Value::Map(entries), Some(key)) => entries.get(key),
        (Value::List(items), Some(key)) => items.get(usize::try_from(key.as_int()?).ok()?),
        (whole, _) => Some(whole),
    }
}

/// The cells whose values differ.
pub(crate) fn changes(before: &[Value], after: &[Value]) -> Vec<Cell> {
    let mut cells = Vec::new();
    for (variable, pair) in before.iter().zip(after).enumerate() {
        match pair {
            (Value::Map(a), Value::Map(b)) if !Arc::ptr_eq(a, b) => {
                cells.extend(a.differences(b).map(|key| Cell { variable, key: Some(key.clone()) }));
            }
            (a, b) => cells.extend((a != b).then_some(Cell { variable, key: None })),
        }
    }
    cells
}
