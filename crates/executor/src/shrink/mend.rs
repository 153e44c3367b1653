//! Makes an edited sequence one that the specification has, before it costs a reset.

use indexmap::IndexSet;
use joust_core::{LabelId, StateId};
use joust_model::Suspension;

use crate::{
    avoidance::Avoidance,
    record::step::Lead,
    strategy::{
        Sending,
        foresight::{Branches, States, follow, reactions, settled},
        orders::{Hazards, is_specified_in_every_order},
        renaming::Renaming,
        scenario::{Instruction, Sequence, Unit},
    },
};

/// The most states that the SUT is taken to get to by itself.
const MAX_STATES: usize = 64;

/// Drops what is no longer allowed, and brings ids, computed values and replies up to date.
/// `None` if that loses the input whose reply was wrong.
pub(super) fn mend(model: &mut Suspension, avoided: &Avoidance, sequence: &Sequence) -> Option<Sequence> {
    let initial = model.initial();
    let states = settled(model, vec![initial]);
    let mut walk = Walk { model, avoided, states, renaming: Renaming::default() };
    let mut units = Vec::<Unit>::new();
    let mut is_last_kept = true;
    for unit in &sequence.units {
        let mended = walk.unit(unit);
        is_last_kept = mended.is_some() || unit.sendings().is_empty();
        match (units.last_mut().map(|last| &mut last.instruction), mended) {
            (Some(Instruction::Wait(first)), Some(Unit { instruction: Instruction::Wait(second), .. })) => {
                first.length = first.length.saturating_add(second.length);
                first.outlasts.extend(second.outlasts);
            }
            (_, mended) => units.extend(mended),
        }
    }
    (is_last_kept || sequence.ends_in_wait).then(|| sequence.with(units))
}

/// A batch without one of its sendings. The next takes its place in the timing.
pub(super) fn without_sending(sendings: &[Sending], index: usize) -> Vec<Sending> {
    let mut rest = sendings.to_vec();
    let gone = rest.remove(index);
    if let Some(next) = rest.get_mut(index).filter(|next| index == 0 || next.lead == Some(Lead::Pipeline)) {
        next.lead = gone.lead;
        next.pause = gone.pause;
        if next.cuts.is_empty() {
            next.cuts = gone.cuts;
        }
    }
    rest
}

/// Follows a sequence on the model. It is hopeful: an instruction stays if any state that the SUT may be in takes it.
struct Walk<'m> {
    model: &'m mut Suspension,
    /// What leads to known failures, into which another must not shrink.
    avoided: &'m Avoidance,
    states: States,
    renaming: Renaming,
}

impl Walk<'_> {
    fn unit(&mut self, unit: &Unit) -> Option<Unit> {
        let mut recorded = unit.replies.clone();
        let mut replies = Vec::new();
        let instruction = match &unit.instruction {
            Instruction::Wait(_) | Instruction::Fault(_) => return Some(unit.clone()),
            &Instruction::Await(label) => {
                let found = self.take(|walk, state| walk.output_like(state, label))?;
                self.renaming.learn(self.model, label, found);
                self.hear(&mut recorded, &mut replies);
                Instruction::Await(found)
            }
            Instruction::Send(sendings) => {
                let before = self.states.clone();
                let mut sendings = sendings.clone();
                let mut index = 0;
                while let Some(recorded_input) = sendings.get(index).map(|sending| sending.input) {
                    match self.take(|walk, state| walk.input_like(state, recorded_input)) {
                        Some(input) => {
                            sendings[index].input = input;
                            self.hear(&mut recorded, &mut replies);
                            index += 1;
                        }
                        None => sendings = without_sending(&sendings, index),
                    }
                }
                let inputs: Vec<_> = sendings.iter().map(|sending| sending.input).collect();
                let is_safe =
                    |state: &StateId| is_specified_in_every_order(self.model, &[*state], &inputs, Hazards::default());
                if sendings.is_empty() || (sendings.len() > 1 && !before.iter().any(is_safe)) {
                    self.states = before;
                    return None;
                }
                Instruction::Send(sendings)
            }
        };
        Some(Unit { replies, timing: unit.timing, ..Unit::new(instruction) })
    }

    fn targets(&mut self, states: &[StateId], label: LabelId) -> Vec<StateId> {
        let mut moves = Vec::new();
        states.iter().for_each(|&state| _ = self.model.after(state, label, &mut moves));
        moves.iter().map(|step| step.to).collect()
    }

    fn input_like(&mut self, state: StateId, recorded: LabelId) -> Option<LabelId> {
        let input = self.renaming.adapt(self.model, state, recorded)?;
        let mut moves = Vec::new();
        self.model.after(state, input, &mut moves).ok()?;
        moves.iter().all(|step| !self.avoided.bars(self.model, state, step)).then_some(input)
    }

    /// The output itself, or else one that differs only in its values.
    fn output_like(&mut self, state: StateId, label: LabelId) -> Option<LabelId> {
        if !self.targets(&[state], label).is_empty() {
            return Some(label);
        }
        let mut moves = Vec::new();
        reactions(self.model, state, &mut moves);
        let alphabet = self.model.alphabet();
        moves.iter().map(|step| step.label).find(|&other| alphabet.bare(other) == alphabet.bare(label))
    }

    /// Takes the label that `pick` finds here, or where the SUT gets by its outputs and its timers.
    fn take(&mut self, mut pick: impl FnMut(&mut Self, StateId) -> Option<LabelId>) -> Option<LabelId> {
        let mut reached: IndexSet<_> = self.states.iter().copied().collect();
        for next in 0..MAX_STATES {
            let state = *reached.get_index(next)?;
            if let Some(label) = pick(self, state) {
                let targets = self.targets(&Vec::from_iter(reached), label);
                self.states = settled(self.model, targets);
                return Some(label);
            }
            let mut moves = Vec::new();
            reactions(self.model, state, &mut moves);
            self.model.timers(state).iter().for_each(|timer| _ = self.model.expire(state, timer, &mut moves));
            reached.extend(moves.iter().map(|step| step.to));
        }
        None
    }

    /// Goes on while the tester has no say, by the recorded replies where they still fit.
    fn hear(&mut self, recorded: &mut Vec<LabelId>, replies: &mut Vec<LabelId>) {
        let variables = |walk: &Self| walk.states.first().map(|&state| walk.model.variables(state).to_vec());
        let before = variables(self);
        let heard = follow(self.model, &self.states, Branches::All, recorded);
        self.states = heard.states;
        replies.extend(heard.labels);
        // A reply that is stored nowhere is no id, though it may be the same number as one.
        if !heard.changed.is_empty() && variables(self) != before {
            heard.changed.into_iter().for_each(|(old, new)| self.renaming.learn(self.model, old, new));
        }
    }
}
