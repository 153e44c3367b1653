//! Starts, watches, crashes and ends the SUT's processes. It knows nothing of messages.

use std::{path::Path, time::Duration};

use joust_model::Crash;

use super::{
    scratch::{self, Keep},
    startup::within_startup,
};
use crate::{
    adapter::{Adapter, Custody, Shutdown},
    record::summary::{Cause, Trouble},
    settings::Timeouts,
};

/// How long a death may take to show after its cause.
pub(crate) const DYING: Duration = Duration::from_millis(100);

/// An adapter is the way to both the processes and their connections, so each method borrows it.
pub(super) struct Supervisor<'a> {
    timeouts: &'a Timeouts,
    scratch: Option<&'a Path>,
    /// A reset command has ended the started process, so another one serves.
    is_replaced: bool,
}

impl<'a> Supervisor<'a> {
    pub(super) fn new(timeouts: &'a Timeouts, scratch: Option<&'a Path>) -> Self {
        Self { timeouts, scratch, is_replaced: false }
    }

    pub(super) async fn start(&mut self, adapter: &mut dyn Adapter) -> Result<(), Trouble> {
        self.is_replaced = false;
        within_startup(self.timeouts, "starting the SUT", adapter.start()).await
    }

    /// Ends the SUT on purpose, which is no death. `stop` has to follow, once its last bytes have been read.
    pub(super) async fn crash(&self, adapter: &mut dyn Adapter, how: Crash) -> Result<Shutdown, Trouble> {
        let ended = adapter.crash(how, self.timeouts.startup).await;
        ended.map_err(|error| Trouble::new(Cause::Sut, error.to_string()))
    }

    /// Ends the SUT, and leaves its files.
    pub(super) async fn stop(&self, adapter: &mut dyn Adapter) {
        adapter.stop().await;
    }

    /// Ends the SUT, and removes its files.
    pub(super) async fn wipe(&self, adapter: &mut dyn Adapter) -> Result<(), Trouble> {
        self.stop(adapter).await;
        self.empty_scratch(if adapter.custody() == Custody::Foreign { Keep::Sockets } else { Keep::Nothing })
    }

    pub(super) fn empty_scratch(&self, keep: Keep) -> Result<(), Trouble> {
        self.scratch.map_or(Ok(()), |directory| scratch::empty(directory, keep))
    }

    /// Whether the started server has ended badly, or does in this time.
    pub(super) async fn dies_within(&self, adapter: &mut dyn Adapter, patience: Duration) -> bool {
        !self.is_replaced && adapter.dies_within(patience).await
    }

    /// A reset command may end the server on purpose, and start another.
    pub(super) async fn excuse_death(&mut self, adapter: &mut dyn Adapter) {
        self.is_replaced |= self.dies_within(adapter, Duration::ZERO).await;
    }
}
