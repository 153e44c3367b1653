//! The time that a SUT gets to start.

use std::{io, time::Duration};

use super::clock;
use crate::{
    adapter::Adapter,
    record::{
        summary::{Cause, Trouble},
        tally::human,
    },
    settings::Timeouts,
};

/// An adapter that knows the start-up timeout gets this much longer to tell what it tried.
const GRACE: Duration = Duration::from_secs(1);

/// Gives something the start-up timeout.
pub(super) async fn within_startup(
    timeouts: &Timeouts,
    what: &str,
    future: impl Future<Output = io::Result<()>>,
) -> Result<(), Trouble> {
    let limit = timeouts.startup;
    match clock::within(limit + GRACE, future).await {
        Some(done) => done.map_err(|error| Trouble::new(Cause::Sut, error.to_string())),
        None => Err(Trouble::new(Cause::Sut, format!("{what} took longer than timeouts.startup ({})", human(limit)))),
    }
}

/// The time after a start in which the SUT has not been seen to be up. It counts for no other timeout.
#[derive(Default)]
pub(super) struct Boot {
    /// `None` once it is up.
    waited: Option<Duration>,
    has_input: bool,
    /// How long the last start took, if that was seen.
    usual: Option<Duration>,
}

impl Boot {
    pub(super) fn begin(&mut self) {
        self.waited = Some(Duration::ZERO);
        self.has_input = false;
    }

    pub(super) fn is_under_way(&self) -> bool {
        self.waited.is_some()
    }

    pub(super) fn note_input(&mut self) {
        self.has_input = true;
    }

    pub(super) fn add_wait(&mut self, length: Duration) {
        self.waited = self.waited.map(|waited| waited + length);
    }

    /// The SUT has been seen to be up.
    pub(super) fn finish(&mut self) {
        self.usual = self.waited.take().or(self.usual);
    }

    /// Ends the watch, which then says nothing of how long a start takes.
    pub(super) fn cancel(&mut self) {
        self.waited = None;
    }

    /// Whether the clock stands still because the SUT is starting.
    pub(super) fn stops_clock(
        &mut self,
        adapter: &mut dyn Adapter,
        timeouts: &Timeouts,
        may_speak_first: bool,
    ) -> bool {
        let Some(waited) = self.waited else { return false };
        if waited >= timeouts.startup || !adapter.is_booting() {
            self.finish();
            return false;
        }
        // With no input to watch, only an earlier start tells how long a first output may take.
        let may_greet = self.usual.is_none_or(|usual| waited < 2 * usual + timeouts.quiescence);
        self.has_input || (may_speak_first && may_greet)
    }
}
