//! How one kind of play differs from another.

use std::time::Duration;

use crate::{avoidance::Avoidance, settings::Settings};

/// How much care the end of a play takes.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(crate) enum Ending {
    /// Nothing may come later that goes unseen: it waits for silence, and sees whether a started server
    /// survives its client's leaving.
    Thorough,
    /// Many plays follow, so it waits for no more than it must.
    #[default]
    Quick,
}

#[derive(Default)]
pub(crate) struct Options {
    pub ending: Ending,
    /// The play ends as the episode of a server did that died after it: by a reset and a disconnect.
    pub provokes_death: bool,
    /// Each episode ends with all faults healed, and with a definite reply for each client.
    pub checks_recovery: bool,
    /// A shorter wait for an owed output than the configured one.
    pub response: Option<Duration>,
    /// What the strategy has to steer round.
    pub avoidance: Avoidance,
}

impl Options {
    /// For the run's own play.
    pub(crate) fn of_run(settings: &Settings) -> Self {
        Self {
            ending: Ending::Thorough,
            checks_recovery: true,
            provokes_death: settings.objective.replays_death(),
            ..Self::default()
        }
    }
}
