//! Going on after a failure: which input is to blame for it, and steering round that.

use indexmap::IndexSet;
use joust_core::{LabelId, ModelError, Move, RuleId, StateId};
use joust_model::{StateSpace, Suspension};

use crate::{
    avoidance::Avoidance,
    record::failure::{Blame, Failure, FailureKind},
    settings::Settings,
    strategy::scenario::{Scenario, Unit},
};

/// The states that are searched for an input that is left to send.
const MAX_STATES: usize = 1000;

/// An input of a failure, and the rules that took it.
struct Suspect {
    input: LabelId,
    rules: Vec<RuleId>,
    /// How many inputs of the failure they took.
    times: usize,
}

/// The inputs that may have caused a failure, likeliest first.
#[derive(Default)]
pub(crate) struct Suspects(Vec<Suspect>);

impl Suspects {
    pub(crate) fn of(model: &mut Suspension, settings: &Settings, failure: &Failure) -> Result<Self, ModelError> {
        let scenario = Scenario::of(model, settings, failure)?;
        if !scenario.is_whole {
            return Ok(Self(Vec::new()));
        }
        let sent: Vec<&Unit> = scenario.sequence.units.iter().filter(|unit| !unit.sendings().is_empty()).collect();
        let mut suspects = Vec::new();
        let mut taken = Vec::<Vec<RuleId>>::new();
        for unit in &sent {
            let mut moves = Vec::new();
            unit.from.iter().try_for_each(|&state| model.after(state, unit.sendings()[0].input, &mut moves))?;
            taken.push(moves.iter().map(|step| step.rule).filter(|&rule| rule != RuleId::IMPLICIT).collect());
        }
        for (unit, rules) in sent.iter().zip(&taken).rev().take(2) {
            let times = taken.iter().filter(|other| other.iter().any(|rule| rules.contains(rule))).count();
            suspects.push(Suspect { input: unit.sendings()[0].input, rules: rules.clone(), times });
        }
        // A shortest trace that sets something up, acts on it, and then gets a well-formed but wrong
        // reply, has gone wrong where it acted. Any input that reads would have shown it.
        let is_wrong_state =
            failure.kind == FailureKind::Output && failure.is_named() && !scenario.sequence.ends_in_wait;
        if has_cause(model, failure) && sent.len() > 2 && is_wrong_state {
            suspects.reverse();
        } else {
            suspects.truncate(1);
        }
        Ok(Self(suspects))
    }

    /// What tells this failure from others. Without data, the states of the failure do that.
    pub(crate) fn blame(&self, model: &mut Suspension, failure: &Failure) -> Option<Blame> {
        if !has_cause(model, failure) {
            return None;
        }
        let suspect = self.0.first()?;
        let line = model.line(*suspect.rules.first()?)?;
        Some(Blame { input: model.alphabet().stem(suspect.input).to_string(), line })
    }

    /// Has the run steer round one more of them. With data, a transition that failed once after
    /// other inputs mostly works and leads to much else, so it is given up only when it fails again.
    /// One that the failure needed several times can still be taken fewer times than that in each episode.
    pub(crate) fn avoid(&self, avoidance: &mut Avoidance, known: &Failure) {
        if known.blame.is_some() && known.inputs() > 1 && known.occurrences == 1 {
            return;
        }
        let is_open = |suspect: &&Suspect| suspect.rules.iter().any(|&rule| !avoidance.is_barred_for_good(rule));
        let Some(suspect) = self.0.iter().find(is_open) else { return };
        let times = if known.blame.is_some() { suspect.times.min(known.inputs()) } else { 1 };
        let rules: IndexSet<_> = suspect.rules.iter().copied().collect();
        rules.into_iter().for_each(|rule| avoidance.limit(rule, times));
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
        model.moves(state, &mut moves)?;
        model.timers(state).iter().try_for_each(|timer| model.expire(state, timer, &mut moves))?;
        for step in &moves {
            if !step.label.is_input() {
                reached.insert(step.to);
            } else if avoidance.is_barred_for_good(step.rule) {
                has_inputs = true;
            } else {
                return Ok(false);
            }
        }
    }
    Ok(false)
}
