//! Explains a failure among requests that overlap: what each order of them would have given.

use joust_core::{LabelId, StateId};
use joust_model::{Suspension, cut};

use crate::{
    record::{
        event::{Step, StepKind},
        failure::Race,
    },
    referee::review::labels_of,
    strategy::foresight::foresee,
};

/// The most overlapping inputs whose orders are listed, and the most orders.
const MAX_INPUTS: usize = 4;
const MAX_ORDERS: usize = 6;
/// A race shows in its own replies, or in those of the next few inputs.
const MAX_READS: usize = 2;

/// The last inputs of a trace, from the first of some that overlap.
pub(super) struct Overlap {
    /// The index of its first step.
    pub start: usize,
    racing: Vec<LabelId>,
    later: Vec<LabelId>,
}

impl Overlap {
    pub(super) fn find(model: &mut Suspension, steps: &[Step]) -> Option<Self> {
        if model.outline().connections.len() == 1 {
            return None;
        }
        // Each burst begins with an input that was sent when no request was open.
        let (mut bursts, mut open) = (Vec::<Self>::new(), Vec::new());
        for (index, step) in steps.iter().enumerate() {
            match step.kind {
                StepKind::Input => {
                    let input = *labels_of(model, step).1.first()?;
                    match bursts.last_mut().filter(|_| !open.is_empty() || step.manner.lead.is_some()) {
                        Some(burst) => burst.racing.push(input),
                        None => bursts.push(Self { start: index, racing: vec![input], later: Vec::new() }),
                    }
                    if model.alphabet().is_request(input) {
                        open.push(&step.via);
                    }
                }
                StepKind::Delta => open.clear(),
                StepKind::Lapse => {}
                _ => open.retain(|via| **via != step.via),
            }
        }
        let (alphabet, mut later) = (model.alphabet(), Vec::new());
        while later.len() <= MAX_READS {
            let burst = bursts.pop()?;
            if burst.racing.iter().any(|&input| alphabet.connection(input) != alphabet.connection(burst.racing[0])) {
                return Some(Self { later, ..burst });
            }
            later.splice(0..0, burst.racing);
        }
        None
    }

    /// `from` is the state before it, if that is known.
    pub(super) fn explain(&self, model: &mut Suspension, from: Option<StateId>) -> Race {
        let mut race = Race::default();
        let Some(from) = from.filter(|_| self.racing.len() <= MAX_INPUTS) else { return race };
        let mut orders = Vec::new();
        interleave(model, &self.racing, &[], &mut orders);
        race.omitted = orders.len().saturating_sub(MAX_ORDERS);
        for order in orders.iter().take(MAX_ORDERS) {
            let (mut state, mut told) = (from, Vec::new());
            for &input in order.iter().chain(&self.later) {
                let Ok(Some(foresight)) = foresee(model, state, input) else { break };
                let names: Vec<_> = [input]
                    .iter()
                    .chain(&foresight.replies)
                    .map(|&label| cut(&model.alphabet().name(label), 60))
                    .collect();
                told.push(names.join(" "));
                state = foresight.after;
            }
            race.orders.push(told);
        }
        race
    }
}

/// Appends each order of the inputs that are `left` in which those of one connection keep theirs.
fn interleave(model: &mut Suspension, left: &[LabelId], start: &[LabelId], out: &mut Vec<Vec<LabelId>>) {
    if left.is_empty() {
        out.push(start.to_vec());
    }
    for (index, &input) in left.iter().enumerate() {
        let alphabet = model.alphabet();
        if left[..index].iter().all(|&earlier| alphabet.connection(earlier) != alphabet.connection(input)) {
            interleave(model, &[&left[..index], &left[index + 1..]].concat(), &[start, &[input]].concat(), out);
        }
    }
}
