//! Starting the SUT, and bringing it back to its initial state.

use std::{io, time::Duration};

use joust_core::{ConnectionId, quoted};

use super::{
    clock,
    link::{Boot, Heard, Link},
};
use crate::{
    record::{
        summary::{Cause, Trouble},
        tally::human,
    },
    settings::Reset,
    wire::framing::Framer,
};

/// An adapter that knows the start-up timeout gets this much longer to tell what it tried.
const GRACE: Duration = Duration::from_secs(1);

/// What is known of the SUT before a reset.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Condition {
    /// Nothing is in flight.
    Quiet,
    /// Messages may still be on their way.
    Unsettled,
    /// It may have crashed or hung.
    Broken,
}

async fn timed(limit: Duration, what: &str, future: impl Future<Output = io::Result<()>>) -> Result<(), Trouble> {
    match clock::within(limit + GRACE, future).await {
        Some(done) => done.map_err(|error| Trouble::new(Cause::Sut, error.to_string())),
        None => Err(Trouble::new(Cause::Sut, format!("{what} took longer than timeouts.startup ({})", human(limit)))),
    }
}

impl Link<'_> {
    pub(crate) async fn start(&mut self) -> Result<(), Trouble> {
        self.was_reached = false;
        timed(self.settings.timeouts.startup, "starting the SUT", self.adapter.start()).await?;
        self.reconnect().await
    }

    pub(super) async fn open(&mut self, via: ConnectionId) -> Result<(), Trouble> {
        self.framers[via.index()] = Framer::default();
        self.arrivals.retain(|arrival| arrival.via != via);
        self.is_open[via.index()] = false;
        timed(self.settings.timeouts.startup, "connecting", self.adapter.open(via)).await?;
        (self.is_open[via.index()], self.was_reached) = (true, true);
        if self.adapter.is_booting() {
            self.boot = Some(Boot::default());
        }
        Ok(())
    }

    async fn reconnect(&mut self) -> Result<(), Trouble> {
        for via in (0..self.connections.len()).map(ConnectionId::new) {
            if self.connections[via.index()].starts_open {
                self.open(via).await?;
            } else if std::mem::take(&mut self.is_open[via.index()]) {
                _ = clock::within(self.settings.timeouts.response, self.adapter.close(via)).await;
                self.drain().await;
            }
        }
        (self.is_disturbed, self.held) = (false, Duration::ZERO);
        self.await_ready().await
    }

    async fn await_ready(&mut self) -> Result<(), Trouble> {
        let Some(text) = &self.settings.ready else { return Ok(()) };
        let (boot, limit) = (self.boot.take(), self.settings.timeouts.startup);
        let deadline = self.clock + limit;
        // If the word comes beside the wire, what came on the wire meanwhile is the SUT's output.
        let mut earlier = Vec::new();
        while !self.adapter.is_ready() {
            let trouble = |what: &str| Trouble::new(Cause::Sut, format!("{what} a line with `{text}` (sut.ready)"));
            if self.clock >= deadline {
                return Err(trouble(&format!("within {} the SUT did not write", human(limit))));
            }
            let Some(arrival) = self.next(self.clock + Duration::from_millis(1), false).await else { continue };
            match &arrival.heard {
                Heard::Message(line) if memchr::memmem::find(line, text.as_bytes()).is_some() => {
                    earlier.clear();
                    break;
                }
                Heard::Closed => return Err(trouble("the SUT ended before it wrote")),
                _ if earlier.len() < 1000 => earlier.push(arrival),
                _ => {}
            }
        }
        earlier.into_iter().rev().for_each(|arrival| self.arrivals.push_front(arrival));
        self.boot = boot;
        Ok(())
    }

    pub(crate) async fn reset(&mut self, condition: Condition) -> Result<(), Trouble> {
        let steps = self.reset;
        if !matches!(steps.first(), Some(Reset::Restart)) {
            if condition == Condition::Broken {
                self.restart().await?;
            } else if condition == Condition::Unsettled {
                self.drain().await;
            }
            let hung_up = self.is_disturbed;
            if hung_up || matches!(steps.first(), Some(Reset::Reconnect)) {
                // The specification may have let the SUT exit, which can take a moment to show.
                match self.reconnect().await {
                    Err(_) if hung_up => self.restart().await?,
                    outcome => outcome?,
                }
            }
        }
        for (index, step) in steps.iter().enumerate() {
            let is_last = index + 1 == steps.len();
            match step {
                Reset::Reconnect if index == 0 => {}
                Reset::Reconnect => self.reconnect().await?,
                Reset::Restart => self.restart().await?,
                Reset::Send { message, expect } => self.exchange(message, expect.as_deref()).await?,
                Reset::Run(hook) => timed(self.settings.timeouts.startup, "the reset command", hook.0()).await?,
            }
            let is_unanswered =
                matches!(step, Reset::Send { expect: None, .. }) || (is_last && matches!(step, Reset::Run(_)));
            if is_unanswered && self.drain().await && is_last {
                return Err(Trouble::new(Cause::Sut, "the SUT ended during the reset"));
            }
        }
        Ok(())
    }

    async fn restart(&mut self) -> Result<(), Trouble> {
        self.adapter.stop().await;
        self.is_open.fill(false);
        self.arrivals.clear();
        self.framers.fill_with(Framer::default);
        self.start().await
    }

    /// Drops what comes for as long as a message can be in flight. Tells whether the SUT hung up.
    async fn drain(&mut self) -> bool {
        let until = self.clock + self.settings.timeouts.quiescence.max(self.settings.timeouts.race);
        let mut hung_up = false;
        self.framers.fill_with(Framer::default);
        while let Some(arrival) = self.next(until, false).await {
            hung_up |= matches!(arrival.heard, Heard::Closed);
        }
        hung_up
    }

    /// Sends a message, and drops all that comes before the expected one.
    async fn exchange(&mut self, message: &[u8], expect: Option<&[u8]>) -> Result<(), Trouble> {
        let first_open = self.is_open.iter().position(|&open| open);
        let via = first_open.ok_or_else(|| Trouble::new(Cause::Sut, "the reset has no open connection to send on"))?;
        self.send(ConnectionId::new(via), message).await?;
        let Some(expect) = expect else { return Ok(()) };
        let (until, mut last) = (self.clock + self.settings.timeouts.response, None);
        let problem = loop {
            match self.next(until, false).await.map(|arrival| arrival.heard) {
                Some(Heard::Message(reply)) if reply == expect => return Ok(()),
                Some(Heard::Message(other) | Heard::Partial(other) | Heard::Oversize(other)) => last = Some(other),
                Some(Heard::Closed) => break "the SUT hung up".to_owned(),
                None => break format!("{} passed", human(self.settings.timeouts.response)),
            }
        };
        let shown = |bytes: &[u8]| quoted(&self.settings.secrets.bytes(bytes), 80);
        let last = last.map(|last| format!("; its last message was {}", shown(&last))).unwrap_or_default();
        let reason =
            format!("the reset failed: after {}, {problem} without the answer {}{last}", shown(message), shown(expect));
        Err(Trouble::new(Cause::Sut, reason))
    }
}
