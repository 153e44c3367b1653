//! The SUT's life: its start, the making and ending of its connections, and its death.

use std::{io, time::Duration};

use joust_core::ConnectionId;
use joust_model::Address;

use super::{
    clock,
    connection::{Connection, State},
    framing::Protocol,
    link::{Heard, Link},
};
use crate::{
    adapter::Custody,
    record::{
        summary::{Cause, Trouble},
        tally::human,
    },
};

/// An adapter that knows the start-up timeout gets this much longer to tell what it tried.
const GRACE: Duration = Duration::from_secs(1);
/// How long a server with no work left may take to answer a close.
const PARTING: Duration = Duration::from_secs(1);
/// How long a death may take to show after its cause.
pub(crate) const DYING: Duration = Duration::from_millis(100);
/// The step of a wait for something that is no arrival.
const GLANCE: Duration = Duration::from_millis(1);

/// The time since a start, in which the SUT has not been seen to be up.
#[derive(Default)]
pub(super) struct Boot {
    pub waited: Duration,
    pub has_input: bool,
}

/// What has been learnt of the SUT's ways.
#[derive(Default)]
pub(super) struct Life {
    /// A connection has been made since the start, so a refused one is the SUT's own doing.
    pub was_reached: bool,
    /// How often all connections were made anew since the start.
    pub reconnects: u64,
    /// A reset command has ended the started process, so another one serves.
    pub is_replaced: bool,
    /// How long the last start took, if that was seen.
    boot_time: Option<Duration>,
    has_answered_close: bool,
    /// How often a close went unanswered for as long as it was waited for.
    ignored_closes: u32,
}

/// Why a connection was not made.
pub(super) enum Refusal {
    BySut(Trouble),
    /// The address is not one that Joust may connect to.
    ByConfiguration(Trouble),
}

impl From<Refusal> for Trouble {
    fn from(refusal: Refusal) -> Self {
        let (Refusal::BySut(trouble) | Refusal::ByConfiguration(trouble)) = refusal;
        trouble
    }
}

pub(super) async fn timed(
    limit: Duration,
    what: &str,
    future: impl Future<Output = io::Result<()>>,
) -> Result<(), Trouble> {
    match clock::within(limit + GRACE, future).await {
        Some(done) => done.map_err(|error| Trouble::new(Cause::Sut, error.to_string())),
        None => Err(Trouble::new(Cause::Sut, format!("{what} took longer than timeouts.startup ({})", human(limit)))),
    }
}

impl Link<'_> {
    pub(crate) async fn start(&mut self) -> Result<(), Trouble> {
        self.launch().await?;
        self.connect().await
    }

    pub(super) async fn launch(&mut self) -> Result<(), Trouble> {
        (self.life.was_reached, self.life.is_replaced) = (false, false);
        timed(self.settings.timeouts.startup, "starting the SUT", self.adapter.start()).await?;
        if self.adapter.custody() == Custody::Server {
            (self.boot, self.life.reconnects) = (Some(Boot::default()), 0);
        }
        Ok(())
    }

    pub(super) async fn stop(&mut self) {
        self.adapter.stop().await;
        self.connections.fill_with(Connection::default);
        self.arrivals.clear();
    }

    pub(super) async fn open(&mut self, via: ConnectionId, address: Option<&Address>) -> Result<(), Refusal> {
        self.connections[via.index()] = Connection::default();
        self.arrivals.retain(|arrival| arrival.via != via);
        self.addresses[via.index()] = address.cloned();
        if self.is_renewable(via) {
            // An idle socket would block a server that takes one at a time, so this one only shows that it is up.
            if !self.life.was_reached || address.is_some() {
                self.dial(via).await?;
            }
            self.adapter.disconnect(via).await;
            (self.connections[via.index()], self.life.was_reached) = (Connection::resting(), true);
            return Ok(());
        }
        self.dial(via).await?;
        if self.wires[via.index()].protocol == Protocol::WebSocket {
            self.shake_hands(via).await.map_err(Refusal::BySut)?;
        }
        self.life.was_reached = true;
        if self.adapter.custody() == Custody::Program && self.adapter.is_booting() {
            self.boot = Some(Boot::default());
        }
        Ok(())
    }

    /// Gives a connection a new socket, to the address that it was opened with.
    pub(super) async fn dial(&mut self, via: ConnectionId) -> Result<(), Refusal> {
        self.connections[via.index()] = Connection::default();
        let mut is_forbidden = false;
        let opening = async {
            let Some(address) = &self.addresses[via.index()] else { return self.adapter.open(via).await };
            let outcome = self.adapter.open_at(via, address).await;
            outcome.inspect_err(|error| is_forbidden = error.kind() == io::ErrorKind::PermissionDenied)
        };
        let outcome = timed(self.settings.timeouts.startup, "connecting", opening).await;
        outcome.map_err(if is_forbidden { Refusal::ByConfiguration } else { Refusal::BySut })?;
        self.connections[via.index()] = Connection::opened();
        Ok(())
    }

    /// Opens the connections that an episode starts with.
    pub(super) async fn connect(&mut self) -> Result<(), Trouble> {
        for via in self.vias() {
            if self.starts_open[via.index()] {
                self.open(via, None).await?;
            }
        }
        self.is_disturbed = false;
        self.await_ready().await?;
        self.restamp();
        Ok(())
    }

    async fn await_ready(&mut self) -> Result<(), Trouble> {
        let Some(text) = &self.settings.ready else { return Ok(()) };
        self.boot = None;
        let limit = self.settings.timeouts.startup;
        let deadline = self.clock + limit;
        // If the word comes beside the wire, what came on the wire meanwhile is the SUT's output.
        let mut earlier = Vec::new();
        while !self.adapter.is_ready() {
            let trouble = |what: &str| Trouble::new(Cause::Sut, format!("{what} a line with `{text}` (sut.ready)"));
            if self.clock >= deadline {
                return Err(trouble(&format!("within {} the SUT did not write", human(limit))));
            }
            let Some(arrival) = self.next(self.clock + GLANCE).await else { continue };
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
        Ok(())
    }

    pub(crate) fn is_booting(&self) -> bool {
        self.boot.is_some()
    }

    pub(super) fn end_boot(&mut self) {
        if let Some(boot) = self.boot.take() {
            self.life.boot_time = Some(boot.waited);
        }
    }

    /// Whether the clock stands still because the SUT is starting.
    pub(super) fn waits_for_boot(&mut self, unprompted: bool) -> bool {
        let Some(boot) = &self.boot else { return false };
        let timeouts = &self.settings.timeouts;
        if boot.waited >= timeouts.startup || !self.adapter.is_booting() {
            self.end_boot();
            return false;
        }
        // With no input to watch, only an earlier start tells how long a first output may take.
        let may_greet = self.life.boot_time.is_none_or(|usual| boot.waited < 2 * usual + timeouts.quiescence);
        boot.has_input || (unprompted && may_greet)
    }

    /// Waits until the SUT is up, and drops what it says first.
    pub(crate) async fn await_boot(&mut self) {
        if self.life.was_reached {
            self.next_before(self.clock, None, true).await;
        }
    }

    /// How often the server has been given new connections in place of its old ones.
    pub(crate) fn reconnects(&self) -> u64 {
        self.life.reconnects
    }

    /// How long a message can be on its way.
    pub(super) fn flight(&self) -> Duration {
        self.settings.timeouts.quiescence.max(self.settings.timeouts.race)
    }

    /// How long to wait for the answer to a close. A server that never gives one is given up on.
    pub(super) fn parting_time(&self) -> Duration {
        let usual = PARTING.min(self.settings.timeouts.response);
        match (self.life.ignored_closes, self.life.has_answered_close) {
            (0, false) => usual,
            (0, true) => self.settings.timeouts.response,
            (_, false) => Duration::ZERO,
            (ignored, true) => (usual / ignored).max(self.flight()),
        }
    }

    /// Ends the tester's side of each socket, and drops what comes until the server has ended its
    /// own: by then it has done all that it was sent.
    pub(super) async fn part(&mut self, limit: Duration) {
        for via in self.vias() {
            if self.is_open(via) {
                self.half_close(via).await;
            }
        }
        self.is_disturbed = true;
        let is_parting = |link: &Self| link.connections.iter().any(|own| own.state() == State::HalfClosed);
        if !is_parting(self) || limit.is_zero() {
            return;
        }
        let mut waited = Duration::ZERO;
        while is_parting(self) && waited < limit {
            waited += self.read_once().await;
            self.arrivals.clear();
        }
        if is_parting(self) {
            self.life.ignored_closes += 1;
        } else {
            self.life.has_answered_close = true;
        }
    }

    /// Lets go of all connections, and of all that came on them.
    pub(super) async fn disconnect(&mut self) {
        let mut may_linger = false;
        for via in self.vias() {
            let is_live = self.connections[via.index()].state() != State::Closed;
            // Any other adapter ends a connection when it opens it anew.
            if is_live && (self.adapter.hangs_up_in_turn() || !self.starts_open[via.index()]) {
                _ = clock::within(self.settings.timeouts.response, self.adapter.disconnect(via)).await;
                may_linger = !self.adapter.hangs_up_in_turn();
            }
        }
        if may_linger {
            self.drain().await;
        }
        self.connections.fill_with(Connection::default);
        self.arrivals.clear();
    }

    /// Whether the started server has ended badly.
    pub(crate) async fn has_died(&mut self) -> bool {
        self.dies_within(Duration::ZERO).await
    }

    pub(crate) async fn dies_within(&mut self, patience: Duration) -> bool {
        !self.life.is_replaced && self.adapter.dies_within(patience).await
    }

    /// Leaves a started server as a client does, and tells whether it died of that or before.
    pub(crate) async fn dies_when_left(&mut self) -> bool {
        if self.adapter.custody() != Custody::Server {
            return false;
        }
        self.part(self.parting_time().min(PARTING)).await;
        self.dies_within(DYING).await
    }
}
