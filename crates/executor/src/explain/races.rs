//! Explains a failure among requests that overlap: what each order of them would have given.

use joust_core::{LabelId, StateId};
use joust_model::{Suspension, cut};

use crate::{
    record::{
        failure::Race,
        step::{Step, StepKind},
    },
    review::labels_of,
    strategy::orders::{Orders, play},
};

/// The most overlapping inputs whose orders are listed, and the most orders.
const MAX_INPUTS: usize = 4;
const MAX_ORDERS: usize = 6;
/// A race shows in its own replies, or in those of the next few inputs.
const MAX_READS: usize = 2;
/// The characters that are shown of a label.
const MAX_NAME: usize = 60;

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
        let mut bursts = Vec::<Self>::new();
        let mut open = Vec::new();
        for (index, step) in steps.iter().enumerate() {
            match step.kind {
                StepKind::Input if step.is_abandoned => {}
                StepKind::Input => {
                    let input = *labels_of(model, step).1.first()?;
                    match bursts.last_mut() {
                        Some(burst) if !open.is_empty() || step.manner.lead.is_some() => burst.racing.push(input),
                        _ => bursts.push(Self { start: index, racing: vec![input], later: Vec::new() }),
                    }
                    if model.alphabet().is_request(input) {
                        open.push(&step.via);
                    }
                }
                StepKind::Delta => open.clear(),
                StepKind::Lapse | StepKind::Unknown | StepKind::Fault => {}
                _ => open.retain(|via| **via != step.via),
            }
        }
        let alphabet = model.alphabet();
        let mut later = Vec::new();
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
    pub(super) fn explain(&self, model: &mut Suspension, from: Option<StateId>, steps: &[Step]) -> Race {
        let mut race = Race::default();
        if self.racing.len() > MAX_INPUTS {
            return race;
        }
        let Some((from, orders)) = from.zip(Orders::of(model, &self.racing)) else { return race };
        let orders = orders.list();
        let outputs = steps[self.start..].iter().filter(|step| step.kind == StepKind::Output);
        let recorded: Vec<_> = outputs.filter_map(|step| labels_of(model, step).1.first().copied()).collect();
        race.omitted = orders.len().saturating_sub(MAX_ORDERS);
        for order in orders.iter().take(MAX_ORDERS) {
            let steps = play(model, from, &[order, &self.later[..]].concat(), recorded.clone());
            let told = steps.iter().map(|step| {
                let labels = [step.input].into_iter().chain(step.replies.iter().copied());
                labels.map(|label| cut(&model.labels().name(label), MAX_NAME)).collect::<Vec<_>>().join(" ")
            });
            race.orders.push(told.collect());
        }
        race
    }
}
