//! Makes an edited sequence one that the specification has, before it costs a reset.

use indexmap::IndexSet;
use joust_core::{LabelId, Move, RuleId, StateId};
use joust_model::Suspension;
use rustc_hash::FxHashSet;

use crate::{
    record::event::Lead,
    session::Session,
    strategy::{
        Sending,
        foresight::{Hazards, is_specified_in_every_order},
        renaming::Renaming,
        scenario::{Instruction, Sequence, Unit},
    },
};

/// The most states that the SUT is taken to be in, or to get to by itself.
const MAX_STATES: usize = 64;
/// The most replies to one input that are followed.
const MAX_REPLIES: usize = 64;

/// Drops what is no longer allowed, and brings ids, computed values and replies up to date.
/// `None` if that loses the input whose reply was wrong.
pub(super) fn mend(session: &mut Session<'_>, sequence: &Sequence) -> Option<Sequence> {
    let mut walk = Walk {
        model: &mut session.model,
        avoided: &session.avoided.barred,
        states: Vec::new(),
        renaming: Renaming::default(),
    };
    walk.go_to(vec![walk.model.initial()]);
    let (mut units, mut is_last_kept) = (Vec::<Unit>::new(), true);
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
        (next.lead, next.pause) = (gone.lead, gone.pause);
        if next.cuts.is_empty() {
            next.cuts = gone.cuts;
        }
    }
    rest
}

/// Follows a sequence on the model. It is hopeful: an instruction stays if any state that the SUT may be in takes it.
struct Walk<'m> {
    model: &'m mut Suspension,
    /// These lead to known failures, into which another must not shrink.
    avoided: &'m FxHashSet<RuleId>,
    states: Vec<StateId>,
    renaming: Renaming,
}

impl Walk<'_> {
    fn unit(&mut self, unit: &Unit) -> Option<Unit> {
        let (mut recorded, mut replies) = (unit.replies.clone(), Vec::new());
        let instruction = match &unit.instruction {
            Instruction::Wait(_) => return Some(unit.clone()),
            &Instruction::Await(label) => {
                let found = self.take(|walk, state| walk.output_like(state, label))?;
                self.renaming.learn(self.model, label, found);
                self.hear(&mut recorded, &mut replies);
                Instruction::Await(found)
            }
            Instruction::Send(sendings) => {
                let (before, mut sendings, mut index) = (self.states.clone(), sendings.clone(), 0);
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
                    |state: &StateId| is_specified_in_every_order(self.model, &[*state], &inputs, &Hazards::default());
                if sendings.is_empty() || (sendings.len() > 1 && !before.iter().any(is_safe)) {
                    self.states = before;
                    return None;
                }
                Instruction::Send(sendings)
            }
        };
        Some(Unit { replies, ..Unit::new(instruction) })
    }

    fn go_to(&mut self, mut states: Vec<StateId>) {
        states.sort_unstable();
        states.dedup();
        // An expression that fails leaves no state, so nothing further is allowed.
        if self.model.settle(&mut states, &mut Vec::new()).is_err() {
            states.clear();
        }
        states.truncate(MAX_STATES);
        self.states = states;
    }

    fn reactions(&mut self, state: StateId) -> Vec<Move> {
        let mut moves = Vec::new();
        self.model.reactions(state, &mut moves).map_or(Vec::new(), |()| moves)
    }

    fn targets(&mut self, states: &[StateId], label: LabelId) -> Vec<StateId> {
        let mut moves = Vec::new();
        states.iter().for_each(|&state| _ = self.model.after(state, label, &mut moves));
        moves.iter().map(|step| step.to).collect()
    }

    fn input_like(&mut self, state: StateId, recorded: LabelId) -> Option<LabelId> {
        let (input, mut moves) = (self.renaming.adapt(self.model, state, recorded)?, Vec::new());
        if !self.avoided.is_empty() {
            self.model.after(state, input, &mut moves).ok()?;
        }
        moves.iter().all(|step| !self.avoided.contains(&step.rule)).then_some(input)
    }

    /// The output itself, or else one that differs only in its values.
    fn output_like(&mut self, state: StateId, label: LabelId) -> Option<LabelId> {
        if !self.targets(&[state], label).is_empty() {
            return Some(label);
        }
        let (moves, alphabet) = (self.reactions(state), self.model.alphabet());
        moves.iter().map(|step| step.label).find(|&other| alphabet.bare(other) == alphabet.bare(label))
    }

    /// Takes the label that `pick` finds here, or where the SUT gets by its outputs and its timers.
    fn take(&mut self, mut pick: impl FnMut(&mut Self, StateId) -> Option<LabelId>) -> Option<LabelId> {
        let mut reached: IndexSet<_> = self.states.iter().copied().collect();
        for next in 0..MAX_STATES {
            let state = *reached.get_index(next)?;
            if let Some(label) = pick(self, state) {
                let targets = self.targets(&Vec::from_iter(reached), label);
                self.go_to(targets);
                return Some(label);
            }
            let mut moves = self.reactions(state);
            self.model.timers(state).iter().for_each(|timer| _ = self.model.expire(state, timer, &mut moves));
            reached.extend(moves.iter().map(|step| step.to));
        }
        None
    }

    /// Goes on while the tester has no say, by the recorded replies where they still fit.
    fn hear(&mut self, recorded: &mut Vec<LabelId>, replies: &mut Vec<LabelId>) {
        let variables = |walk: &Self| walk.states.first().map(|&state| walk.model.variables(state).to_vec());
        let (before, mut changed) = (variables(self), Vec::new());
        for _ in 0..MAX_REPLIES {
            let (deaf, mut next): (Vec<_>, Vec<_>) = self.states.iter().partition(|&&state| {
                self.model.info(state).is_ok_and(|info| info.busy || (info.owes && !info.listens && !info.hidden))
            });
            if deaf.is_empty() {
                break;
            }
            if let Some(index) = recorded.iter().position(|&reply| !self.targets(&deaf, reply).is_empty()) {
                next.extend(self.targets(&deaf, recorded[index]));
                replies.push(recorded.remove(index));
            } else {
                let moves: Vec<_> = deaf.iter().flat_map(|&state| self.reactions(state)).collect();
                let alphabet = self.model.alphabet();
                let alike = recorded.iter().enumerate().find_map(|(index, &reply)| {
                    Some((index, moves.iter().find(|step| alphabet.bare(step.label) == alphabet.bare(reply))?))
                });
                if let Some((index, step)) = alike {
                    changed.push((recorded.remove(index), step.label));
                    replies.push(step.label);
                    next.push(step.to);
                } else {
                    next.extend(moves.iter().map(|step| step.to));
                }
            }
            self.go_to(next);
        }
        // A reply that is stored nowhere is no id, though it may be the same number as one.
        if !changed.is_empty() && variables(self) != before {
            changed.into_iter().for_each(|(old, new)| self.renaming.learn(self.model, old, new));
        }
    }
}
