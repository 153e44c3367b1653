//! The header of a run's log.

use joust_model::Outline;

use crate::{
    record::{
        header::{FORMAT, Header, StateEntry, TransitionEntry},
        step::micros,
    },
    settings::{Objective, Settings},
};

/// A larger specification is left out of the header, which then has only its totals.
const MAX_OUTLINE: usize = 200_000;

impl Header {
    /// What follows from the model and the settings. The caller adds the names.
    pub fn new(outline: &Outline, settings: &Settings) -> Self {
        let listed = if outline.goal_mark() <= MAX_OUTLINE { usize::MAX } else { 0 };
        let states = outline.places.iter().map(|place| StateEntry { name: place.name.to_string(), line: place.line });
        let transitions = outline.transitions.iter().map(|transition| TransitionEntry {
            from: transition.from.iter().map(|place| place.index()).collect(),
            label: transition.label.to_string(),
            to: transition.to.map(|place| place.index()),
            line: transition.line,
        });
        Self {
            format: FORMAT,
            joust: env!("CARGO_PKG_VERSION").to_owned(),
            needs_reference: outline.needs_reference,
            seed: settings.seed,
            policy: settings.policy.to_string(),
            has_goal: matches!(settings.objective, Objective::Goal),
            has_inputs: outline.has_inputs && !matches!(settings.objective, Objective::Replay(_)),
            quiescence_us: micros(settings.timeouts.quiescence),
            response_us: micros(settings.timeouts.response),
            race_us: micros(settings.timeouts.race),
            tolerance_us: outline.has_timers.then(|| micros(settings.timeouts.tolerance)),
            jobs: 1,
            total_states: outline.places.len(),
            total_transitions: outline.transitions.len(),
            initial: outline.initial.index(),
            states: states.take(listed).collect(),
            transitions: transitions.take(listed).collect(),
            ..Self::default()
        }
    }
}
