//! What the specification says would come of inputs that have not been sent.

use std::sync::Arc;

use indexmap::IndexSet;
use joust_core::{LabelId, ModelError, RuleId, StateId};
use joust_model::{Suspension, Value};
use smallvec::SmallVec;

/// The most steps that the SUT is followed for after one input.
const LONGEST: usize = 64;
/// The most states that one overlap may lead through.
const MAX_STATES: usize = 1000;

/// An input by its parts, which outlast the model's labels. What its message computes is left out.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Intent {
    pub stem: LabelId,
    pub values: Vec<Value>,
}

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
    let mut moves = Vec::new();
    model.after(state, input, &mut moves)?;
    let Some(first) = moves.first() else { return Ok(None) };
    let mut foresight = Foresight { input, rule: first.rule, replies: SmallVec::new(), after: first.to };
    for _ in 0..LONGEST {
        // An expression that fails further on is reported if the run gets there.
        let Ok(info) = model.info(foresight.after) else { break };
        moves.clear();
        if !(info.busy || info.delivers != 0 || !info.listens) || model.reactions(foresight.after, &mut moves).is_err()
        {
            break;
        }
        let Some(step) = moves.iter().find(|step| step.to != foresight.after) else { break };
        foresight.replies.extend(step.label.is_output().then_some(step.label));
        foresight.after = step.to;
    }
    Ok(Some(foresight))
}

impl Intent {
    pub(crate) fn foresee(&self, model: &mut Suspension, state: StateId) -> Result<Option<Foresight>, ModelError> {
        model.input(state, self.stem, &self.values)?.map_or(Ok(None), |input| foresee(model, state, input))
    }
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
        match (variables.get(self.variable)?, &self.key) {
            (Value::Map(entries), Some(key)) => entries.get(key),
            (Value::List(items), Some(key)) => items.get(usize::try_from(key.as_int()?).ok()?),
            (whole, _) => Some(whole),
        }
    }

    pub(crate) fn overlaps(&self, other: &Self) -> bool {
        self.variable == other.variable && (self.key.is_none() || other.key.is_none() || self.key == other.key)
    }
}

/// The cells whose values differ.
pub(crate) fn changes(before: &[Value], after: &[Value]) -> Vec<Cell> {
    let mut cells = Vec::new();
    for (variable, pair) in before.iter().zip(after).enumerate() {
        match pair {
            (Value::Map(a), Value::Map(b)) if !Arc::ptr_eq(a, b) => {
                let changed = a.iter().filter(|(key, value)| b.get(key) != Some(value)).map(|entry| entry.0);
                let keys = changed.chain(b.keys().filter(|key| !a.contains_key(key)));
                cells.extend(keys.map(|key| Cell { variable, key: Some(key.clone()) }));
            }
            (a, b) => cells.extend((a != b).then_some(Cell { variable, key: None })),
        }
    }
    cells
}

/// What else a batch has to reckon with.
#[derive(Default)]
pub(crate) struct Hazards {
    /// The timers that may fire amid it.
    pub due: Vec<u64>,
    /// The rules that lead to known failures.
    pub barred: rustc_hash::FxHashSet<RuleId>,
}

/// Whether inputs that are sent without waiting are specified wherever they can land. Those of one
/// connection keep their order, and the SUT may do anything of its own in between.
pub(crate) fn is_specified_in_every_order(
    model: &mut Suspension,
    from: &[StateId],
    inputs: &[LabelId],
    hazards: &Hazards,
) -> bool {
    let vias: Vec<_> = inputs.iter().map(|&input| model.alphabet().connection(input)).collect();
    let is_crash: Vec<_> = inputs.iter().map(|&input| model.labels().effect(input).crash().is_some()).collect();
    // Each state comes with a bit for each input that has been taken, and one for a timer's having fired.
    // A batch is over in a moment, so one timer stands for all that may fire amid it.
    const FIRED: u32 = 1 << 31;
    let mut reached: IndexSet<(StateId, u32)> = from.iter().map(|&state| (state, 0)).collect();
    let (mut next, mut moves) = (0, Vec::new());
    while let Some(&(state, taken)) = reached.get_index(next) {
        next += 1;
        let left = || (0..inputs.len()).filter(move |index| taken >> index & 1 == 0);
        if left().next().is_none() {
            continue;
        }
        moves.clear();
        for timer in model.timers(state).iter().filter(|timer| taken & FIRED == 0 && hazards.due.contains(&timer.id)) {
            if model.expire(state, timer, &mut moves).is_err() {
                return false;
            }
        }
        reached.extend(moves.drain(..).map(|step| (step.to, taken | FIRED)));
        let (Ok(info), Ok(())) = (model.info(state), model.reactions(state, &mut moves)) else { return false };
        // A reply that is silence cannot be seen amid others, and a hang-up would swallow what follows.
        let cuts_off = |label: LabelId| {
            if label == LabelId::DELTA { info.busy } else { model.labels().effect(label).closes() }
        };
        if moves.iter().any(|step| cuts_off(step.label)) || reached.len() > MAX_STATES {
            return false;
        }
        reached.extend(moves.iter().filter(|step| step.label != LabelId::DELTA).map(|step| (step.to, taken)));
        for index in left().filter(|&index| {
            !info.busy && (is_crash[index] || left().find(|&first| vias[first] == vias[index]) == Some(index))
        }) {
            moves.clear();
            if model.after(state, inputs[index], &mut moves).is_err() || model.allows(state, inputs[index]) != Ok(true)
            {
                return false;
            }
            if moves.iter().any(|step| hazards.barred.contains(&step.rule)) {
                return false;
            }
            reached.extend(moves.iter().filter(|_| !is_crash[index]).map(|step| (step.to, taken | 1 << index)));
        }
    }
    true
}
