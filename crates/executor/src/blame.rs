//! Going on after a failure: which input is to blame for it, and steering round that.

use indexmap::IndexSet;
use joust_core::{ModelError, Move, RuleId, StateId};
use joust_model::{StateSpace, Suspension};

use crate::{
    avoidance::{Avoidance, Culprit, transition_of},
    record::failure::{Blame, Failure, FailureKind},
    review::labels_of,
    settings::Settings,
    shrink::other_reads::Evidence,
    strategy::{
        Sending,
        foresight::foresee,
        scenario::{Scenario, Sequence},
    },
};

/// The states that are searched for an input that is left to send.
const MAX_STATES: usize = 1000;
/// How often a failure may come again while its bounds are sought. A silence takes seconds each time.
const PATIENCE: u32 = 12;
const PATIENCE_WITH_SILENCE: u32 = 1;

/// The inputs of a failure, each with the rules that may have taken it.
#[derive(Default)]
pub(crate) struct Suspects {
    pub sequence: Sequence,
    /// The one whose reply was wrong, or else the last.
    last: Vec<Culprit>,
    /// The one before, if the last may only have shown what this one did wrong.
    before: Vec<Culprit>,
    /// Those of the last batch.
    stressed: Vec<Culprit>,
}

impl Suspects {
    pub(crate) fn of(model: &mut Suspension, settings: &Settings, failure: &Failure) -> Result<Self, ModelError> {
        let scenario = Scenario::of(model, settings, failure)?;
        if !scenario.is_whole {
            return Ok(Self::default());
        }
        let mut inputs = Vec::<Vec<Culprit>>::new();
        let mut times = rustc_hash::FxHashMap::<_, usize>::default();
        let mut stressed = Vec::new();
        for unit in &scenario.sequence.units {
            let start = inputs.len();
            let mut from = unit.from.clone();
            for &Sending { input, .. } in unit.sendings() {
                let mut culprits = Vec::new();
                for &state in &from {
                    let mut moves = Vec::new();
                    model.after(state, input, &mut moves)?;
                    moves.retain(|step| {
                        step.rule != RuleId::IMPLICIT && culprits.iter().all(|own: &Culprit| own.rule != step.rule)
                    });
                    culprits.extend(moves.iter().map(|step| Culprit { state, input, rule: step.rule, times: 0 }));
                }
                for culprit in &mut culprits {
                    let count = times.entry(transition_of(model, culprit.rule)).or_default();
                    culprit.times = std::mem::replace(count, *count + 1);
                }
                inputs.push(culprits);
                if let Some(&first) = from.first() {
                    from = vec![foresee(model, first, input)?.map_or(first, |foresight| foresight.after)];
                }
            }
            if unit.sendings().len() > 1 {
                stressed = inputs[start..].concat();
            }
        }
        let wrong = &failure.steps[failure.culprit];
        let via = labels_of(model, wrong).0;
        let is_asker = |own: &Vec<Culprit>| own.iter().any(|culprit| model.labels().connection(culprit.input) == via);
        let batch = scenario.sequence.units.last().map_or(1, |unit| unit.sendings().len().max(1));
        let asker = inputs.iter().rev().take(batch).find(|own| is_asker(own));
        let last = asker.or(inputs.last()).cloned().unwrap_or_default();
        // A shortest trace that sets something up, acts on it, and then gets a well-formed but wrong
        // reply, may have gone wrong where it acted.
        let may_show_state =
            failure.kind == FailureKind::Output && failure.is_named() && !scenario.sequence.ends_in_wait;
        let before = match &inputs[..] {
            [_, .., before, _] if may_show_state && has_cause(model, failure) => before.clone(),
            _ => Vec::new(),
        };
        Ok(Self { sequence: scenario.sequence, last, before, stressed })
    }

    /// Whether the input before the last may be to blame.
    pub(crate) fn are_two(&self) -> bool {
        !self.before.is_empty()
    }

    /// Whether the last input of each is taken by the same rule, and sent plainly.
    pub(crate) fn ends_like(&self, other: &Self) -> bool {
        other.stressed.is_empty()
            && self.last.iter().any(|own| other.last.iter().any(|culprit| culprit.rule == own.rule))
    }

    /// What tells this failure from others. Without data, the states of the failure do that.
    pub(crate) fn blame(&self, model: &Suspension, failure: &Failure, evidence: Evidence) -> Option<Blame> {
        if !has_cause(model, failure) {
            return None;
        }
        let name = |culprit: &Culprit| model.labels().stem(culprit.input).to_string();
        let suspect = if evidence == Evidence::StateIsRight { self.last.first()? } else { self.before.first()? };
        let or = if evidence == Evidence::None { self.last.first().map(name) } else { None };
        let or = or.filter(|other| *other != name(suspect));
        Some(Blame { input: name(suspect), line: model.line(suspect.rule)?, or })
    }

    /// Tells the avoidance of a failure that it may have been meant to prevent.
    pub(crate) fn report(&self, model: &Suspension, avoidance: &mut Avoidance) {
        self.last.iter().for_each(|&culprit| avoidance.note_failure(model, culprit));
    }

    /// Has the run steer round the `known` failure, which has this number. A read that is avoided hides less
    /// than a write, so it takes evidence to avoid the write.
    pub(crate) fn avoid(
        &self,
        model: &Suspension,
        avoidance: &mut Avoidance,
        number: usize,
        known: &Failure,
        evidence: Evidence,
    ) {
        if known.shrunk.is_some_and(|shrunk| shrunk.needs_stress) && !self.stressed.is_empty() {
            let rules: IndexSet<_> = self.stressed.iter().map(|culprit| culprit.rule).collect();
            let firsts = rules.iter().filter_map(|rule| self.stressed.iter().find(|culprit| culprit.rule == *rule));
            return firsts.for_each(|&culprit| avoidance.avoid_under_stress(model, culprit));
        }
        let patience = if known.kind == FailureKind::Silence { PATIENCE_WITH_SILENCE } else { PATIENCE };
        let culprits = if evidence == Evidence::StateIsWrong { &self.before } else { &self.last };
        culprits.iter().for_each(|&culprit| avoidance.avoid(model, number, culprit, patience));
    }
}

fn has_cause(model: &Suspension, failure: &Failure) -> bool {
    model.state_space() == StateSpace::WithData && failure.shrunk.is_some_and(|shrunk| shrunk.reproduced > 0)
}

/// Whether the inputs that an episode can begin with all lead to known failures.
pub(crate) fn is_nothing_left(model: &mut Suspension, avoidance: &Avoidance) -> Result<bool, ModelError> {
    let mut reached = IndexSet::<StateId>::from([model.initial()]);
    let mut has_inputs = false;
    let mut moves = Vec::<Move>::new();
    for next in 0..MAX_STATES {
        let Some(&state) = reached.get_index(next) else { return Ok(has_inputs) };
        moves.clear();
        let is_complete = model.moves(state, &mut moves)?;
        model.timers(state).iter().try_for_each(|timer| model.expire(state, timer, &mut moves))?;
        for step in &moves {
            if !step.label.is_input() {
                reached.insert(step.to);
            } else if avoidance.rules.contains(&step.rule) || (is_complete && avoidance.bars(model, state, step)) {
                has_inputs = true;
            } else {
                return Ok(false);
            }
        }
    }
    Ok(false)
}
