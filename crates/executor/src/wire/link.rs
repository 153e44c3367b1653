//! A SUT as the driver sees it: whole messages, on a clock that runs only while the tester listens.

use std::{collections::VecDeque, path::Path, time::Duration};

use joust_core::ConnectionId;
use joust_model::{Address, Outline, Signal};
use tokio::time::{Instant, timeout_at};

pub(crate) use super::connection::Heard;
use super::{
    clock,
    codec::Payload,
    connection::{Connection, State},
    crash::Revival,
    framing::{Protocol, Wire},
    life::{Boot, Life, Refusal},
    protocols::Reuse,
};
use crate::{
    adapter::{Adapter, Incoming},
    record::{
        summary::{Cause, Trouble},
        tally::human,
    },
    settings::{Reset, Settings},
};

/// Reads of this size are a flood, and each counts as `FLOOD_TIME`: the tester never gets to wait,
/// and a race window still has to end.
const FLOOD: usize = 4096;
const FLOOD_TIME: Duration = Duration::from_millis(1);
/// The most reads in one look at what has already arrived.
const READS: usize = 64;

#[derive(Debug)]
pub(crate) struct Arrival {
    pub via: ConnectionId,
    pub heard: Heard,
    /// When its first byte came, but never before an earlier event.
    pub clock: Duration,
    /// After the read of its last byte.
    pub at: Instant,
}

/// How a wait ended.
#[derive(Debug)]
pub(crate) enum Waited {
    Arrival(Arrival),
    /// The clock has got there, and nothing came.
    Elapsed,
    /// The real time ran out first.
    Deadline,
}

pub(crate) struct Link<'a> {
    pub adapter: &'a mut dyn Adapter,
    pub(super) settings: &'a Settings,
    pub(super) reset: &'a [Reset],
    pub(super) scratch: Option<&'a Path>,
    pub(super) connections: Vec<Connection>,
    /// One for each connection.
    pub(super) wires: Vec<Wire>,
    /// For each connection, the address that its latest `open` named.
    pub(super) addresses: Vec<Option<Address>>,
    pub(super) reuse: Reuse,
    /// Bytes have come on a WebSocket since the last `answer`.
    pub(super) may_owe_answers: bool,
    pub(super) starts_open: Vec<bool>,
    may_hang_up: Vec<ConnectionId>,
    /// The SUT or the tester has closed or reopened a connection in this episode.
    pub(super) is_disturbed: bool,
    pub(super) arrivals: VecDeque<Arrival>,
    /// How long the SUT may still be at old requests before it gets to the reset's message.
    pub(super) backlog: Duration,
    pub(super) life: Life,
    pub(super) boot: Option<Boot>,
    pub clock: Duration,
    /// The clock of the latest event. No later one is stamped before it.
    stamped: Duration,
    /// The clock at the last look that followed a finished wait.
    looked_at: Option<Duration>,
    tick: Duration,
    polling: clock::Polling,
    has_just_sent: bool,
    buffer: Vec<u8>,
}

impl<'a> Link<'a> {
    pub(crate) fn new(adapter: &'a mut dyn Adapter, settings: &'a Settings, job: usize, outline: &Outline) -> Self {
        let shortest = settings.timeouts.quiescence.min(settings.timeouts.race);
        Self {
            adapter,
            settings,
            reset: settings.own_resets.get(job).unwrap_or(&settings.reset),
            connections: outline.connections.iter().map(|_| Connection::default()).collect(),
            wires: outline.connections.iter().map(|connection| settings.wire.of_connection(&connection.name)).collect(),
            addresses: vec![None; outline.connections.len()],
            reuse: Reuse::default(),
            may_owe_answers: false,
            starts_open: outline.connections.iter().map(|connection| connection.starts_open).collect(),
            may_hang_up: outline.may_hang_up.clone(),
            is_disturbed: false,
            arrivals: VecDeque::new(),
            backlog: Duration::ZERO,
            scratch: settings.scratch.get(job).map(|directory| &**directory),
            life: Life::default(),
            boot: None,
            clock: Duration::ZERO,
            stamped: Duration::ZERO,
            looked_at: None,
            tick: (shortest / 5).clamp(Duration::from_millis(1), Duration::from_millis(20)),
            polling: clock::Polling::default(),
            has_just_sent: false,
            buffer: Vec::new(),
        }
    }

    pub(super) fn vias(&self) -> impl Iterator<Item = ConnectionId> + use<> {
        (0..self.connections.len()).map(ConnectionId::new)
    }

    pub(crate) fn is_open(&self, via: ConnectionId) -> bool {
        matches!(self.connections[via.index()].state(), State::Open | State::Resting)
    }

    /// Whether a message has arrived, or begun to.
    pub(crate) fn has_news(&self) -> bool {
        !self.arrivals.is_empty() || self.oldest_unfinished().is_some()
    }

    fn oldest_unfinished(&self) -> Option<Duration> {
        self.connections.iter().filter_map(Connection::begun_at).min()
    }

    /// Carries out inputs whose messages go in one write, or in one more for each of the ascending
    /// offsets in `cuts`. In the pause at a cut, arrivals are taken in and the clock stands still.
    /// Only the first input may crash the SUT or open the connection, and only the last may close it.
    pub(crate) async fn perform_together(
        &mut self,
        via: ConnectionId,
        signals: &[Signal],
        cuts: &[usize],
        pause: Duration,
    ) -> Result<(), Trouble> {
        let (Some(first), Some(last)) = (signals.first(), signals.last()) else { return Ok(()) };
        self.is_disturbed |= first.effect.opens() || last.effect.closes();
        self.stamped = self.clock;
        if let Some(how) = first.effect.crash() {
            self.crash(how).await?;
            return self.revive_or_hang_up(via).await;
        }
        if first.effect.opens() {
            match self.open(via, first.address.as_ref()).await {
                Ok(()) => {}
                Err(Refusal::BySut(trouble)) if self.life.was_reached => {
                    self.hear_refusal(via, &trouble.reason);
                    return Ok(());
                }
                Err(refusal) => return Err(refusal.into()),
            }
        }
        if self.is_renewable(via)
            && signals.iter().any(|signal| signal.message.is_some())
            && let Err(refusal) = self.prepare_request(via).await
        {
            self.hear_refusal(via, &Trouble::from(refusal).reason);
            return Ok(());
        }
        self.buffer.clear();
        for signal in signals {
            if let Some(message) = &signal.message {
                self.frame(via, message, signal.payload)?;
            }
        }
        let (mut start, end) = (0, self.buffer.len());
        for &cut in cuts {
            if start < cut && cut < end {
                self.write(via, start..cut).await?;
                self.pause(pause).await;
                start = cut;
            }
        }
        if start < end {
            self.write(via, start..end).await?;
        }
        if last.effect.closes() {
            self.half_close(via).await;
        }
        Ok(())
    }

    fn hear_refusal(&mut self, via: ConnectionId, reason: &str) {
        tracing::info!("{}", self.settings.secrets.text(reason));
        self.tell_hang_up(via, false);
    }

    pub(super) async fn half_close(&mut self, via: ConnectionId) {
        let (connection, wire) = (&mut self.connections[via.index()], &self.wires[via.index()]);
        let (state, mut farewell) = (connection.state(), Vec::new());
        connection.half_close();
        if state == State::Resting {
            return self.tell_hang_up(via, true);
        }
        connection.codec(wire).close(&mut farewell);
        if !farewell.is_empty() {
            _ = clock::within(self.settings.timeouts.response, self.adapter.send(via, &farewell)).await;
            // It is for the server to end a WebSocket's socket (RFC 6455, section 7.1.1).
            if self.adapter.hangs_up_in_turn() {
                return;
            }
        }
        _ = clock::within(self.settings.timeouts.response, self.adapter.close(via)).await;
    }

    pub(super) async fn send(&mut self, via: ConnectionId, message: &[u8]) -> Result<(), Trouble> {
        if self.is_renewable(via) {
            // A reset must not be lost to a close, nor take an old response for its own.
            self.arrivals.retain(|arrival| arrival.via != via);
            self.dial(via).await?;
        }
        self.buffer.clear();
        self.frame(via, message, Payload::Text)?;
        self.write(via, 0..self.buffer.len()).await
    }

    /// Appends a message to the buffer.
    fn frame(&mut self, via: ConnectionId, message: &[u8], payload: Payload) -> Result<(), Trouble> {
        let wire = &self.wires[via.index()];
        self.connections[via.index()].codec(wire).encode(wire, message, payload, &mut self.buffer).map_err(|cause| {
            let shown = joust_model::quoted(&self.settings.secrets.bytes(message), 60);
            Trouble::new(Cause::Specification, format!("the message {shown} cannot be sent: {cause}"))
        })
    }

    /// Writes a part of the buffer.
    async fn write(&mut self, via: ConnectionId, part: std::ops::Range<usize>) -> Result<(), Trouble> {
        self.has_just_sent = true;
        let mut limit = self.settings.timeouts.response;
        if let Some(boot) = &mut self.boot {
            boot.has_input = true;
            limit += self.settings.timeouts.startup;
        }
        match clock::within(limit, self.adapter.send(via, &self.buffer[part])).await {
            Some(Ok(())) => {}
            // What the SUT wrote before it went is still to be read, and then the hang-up.
            Some(Err(error)) => tracing::debug!(%error, "a write failed"),
            None => {
                let reason = format!("the SUT does not read its input: a write was blocked for {}", human(limit));
                return Err(Trouble::new(Cause::Timing, reason));
            }
        }
        Ok(())
    }

    pub(crate) async fn pause(&mut self, length: Duration) {
        let (end, mut bytes) = (Instant::now() + length, 0);
        while bytes < READS * FLOOD
            && let Ok(incoming) = timeout_at(end, self.adapter.receive()).await
        {
            bytes += self.take_in(incoming).max(1);
        }
    }

    /// Starts the SUT after a crash. If it does not come up, that is heard as a hang-up.
    pub(crate) async fn revive_or_hang_up(&mut self, via: ConnectionId) -> Result<(), Trouble> {
        self.stamped = self.clock;
        if let Revival::Down(reason) = self.revive().await? {
            self.hear_refusal(via, &reason);
        }
        Ok(())
    }

    /// What has arrived already, one by one.
    pub(crate) fn take_arrival(&mut self) -> Option<Arrival> {
        self.arrivals.pop_front()
    }

    /// Reads what has already arrived.
    pub(crate) async fn look(&mut self) {
        // The runtime learns of new bytes only between tasks.
        tokio::task::yield_now().await;
        let mut bytes = 0;
        for _ in 0..READS {
            let Some(incoming) = clock::at_once(self.adapter.receive()).await else { break };
            bytes += self.take_in(incoming);
            if bytes > self.settings.wire.max_message.min(READS * FLOOD) {
                break;
            }
        }
    }

    /// The next arrival, or `None` once the clock is at `until` and nothing came.
    pub(super) async fn next(&mut self, until: Duration) -> Option<Arrival> {
        match self.next_before(until, None, false).await {
            Waited::Arrival(arrival) => Some(arrival),
            Waited::Elapsed | Waited::Deadline => None,
        }
    }

    /// Waits for an arrival until the clock is at `until`, or the real time at `deadline`. A message
    /// that began by `until` is waited for beyond it, on its own timer. `unprompted` says that the
    /// SUT may speak before it has been sent anything.
    pub(crate) async fn next_before(&mut self, until: Duration, deadline: Option<Instant>, unprompted: bool) -> Waited {
        loop {
            if self.may_owe_answers {
                self.answer().await;
            }
            if self.arrivals.is_empty() {
                self.expire_unfinished();
            }
            if let Some(arrival) = self.arrivals.pop_front() {
                return Waited::Arrival(arrival);
            }
            let is_booting = self.waits_for_boot(unprompted);
            let left = until.saturating_sub(self.clock);
            let is_overtime = is_booting || left.is_zero();
            if left.is_zero() && !is_booting && self.oldest_unfinished().is_none_or(|begun| begun > until) {
                // After a stall, a timer can fire before the bytes that came meanwhile are seen.
                if self.looked_at.replace(self.clock) == Some(self.clock) {
                    self.stamped = self.clock;
                    return Waited::Elapsed;
                }
                self.look().await;
                continue;
            }
            let mut length = if is_overtime { self.tick } else { self.tick.min(left) };
            if let Some(deadline) = deadline {
                length = length.min(deadline.saturating_duration_since(Instant::now()));
                if length.is_zero() {
                    return Waited::Deadline;
                }
            }
            let (incoming, counted) = self.listen(length).await;
            match &mut self.boot {
                Some(boot) if is_booting => boot.waited += counted,
                // What begins from now on has to be seen to begin after `until`.
                _ if is_overtime => self.clock += counted.max(Duration::from_micros(1)),
                _ => self.clock += counted.min(left),
            }
            if let Some(incoming) = incoming {
                self.take_in(incoming);
            }
        }
    }

    /// Reads once or waits for a tick, and gives the time that this took. The clock stands still.
    pub(super) async fn read_once(&mut self) -> Duration {
        let (incoming, counted) = self.listen(self.tick).await;
        if let Some(incoming) = incoming {
            self.take_in(incoming);
        }
        self.answer().await;
        counted.max(Duration::from_micros(10))
    }

    /// One read or one tick, and the time that it counts for.
    async fn listen(&mut self, length: Duration) -> (Option<Incoming>, Duration) {
        let (incoming, mut counted) = match std::mem::take(&mut self.has_just_sent) && self.settings.may_poll {
            true => clock::tick(length, self.polling.wait(self.adapter.receive())).await,
            false => clock::tick(length, self.adapter.receive()).await,
        };
        if matches!(&incoming, Some(Incoming::Bytes(_, bytes)) if bytes.len() >= FLOOD) {
            counted = counted.max(FLOOD_TIME);
        }
        // Whole microseconds, as in the log, so that it is judged the same way offline.
        (incoming, Duration::from_micros(counted.as_micros() as u64))
    }

    fn expire_unfinished(&mut self) {
        for via in self.vias() {
            if let Some(bytes) = self.connections[via.index()].expire(self.clock, self.settings.timeouts.response) {
                self.arrive(via, Heard::Partial(bytes));
            }
        }
    }

    /// Nothing that has come so far, or begun to, is stamped before the present.
    pub(super) fn restamp(&mut self) {
        self.stamped = self.clock;
        self.arrivals.iter_mut().for_each(|arrival| arrival.clock = self.clock);
    }

    pub(super) fn arrive(&mut self, via: ConnectionId, heard: Heard) {
        self.stamped = self.clock;
        self.arrivals.push_back(Arrival { via, heard, clock: self.clock, at: Instant::now() });
    }

    /// Gives the number of bytes.
    fn take_in(&mut self, incoming: Incoming) -> usize {
        let (Incoming::Bytes(via, _) | Incoming::Closed(via)) = incoming;
        let is_live = |connection: &&mut Connection| !connection.has_hung_up() && connection.state() != State::Resting;
        let Some(connection) = self.connections.get_mut(via.index()).filter(is_live) else { return 0 };
        let Incoming::Bytes(_, bytes) = incoming else {
            self.hear_hang_up(via);
            return 0;
        };
        let (wire, before, at) = (&self.wires[via.index()], self.arrivals.len(), Instant::now());
        let mut says_goodbye = false;
        connection.receive(&bytes, wire, self.clock, |heard, began| {
            if matches!(heard, Heard::Closed) {
                says_goodbye = true;
            } else {
                self.stamped = self.stamped.max(began);
                self.arrivals.push_back(Arrival { via, heard, clock: self.stamped, at });
            }
        });
        connection.last_heard = Some(at);
        self.may_owe_answers |= wire.protocol == Protocol::WebSocket;
        if self.arrivals.len() > before {
            self.end_boot();
        }
        if says_goodbye {
            self.hear_hang_up(via);
        }
        bytes.len()
    }

    fn hear_hang_up(&mut self, via: ConnectionId) {
        let state = self.connections[via.index()].state();
        let last = self.connections[via.index()].hang_up(&self.wires[via.index()]);
        let is_clean = matches!(last, None | Some(Heard::Message(_)));
        if let Some(heard) = last {
            self.arrive(via, heard);
        }
        if state == State::Open && is_clean && self.excuses_hang_up(via) {
            return;
        }
        self.tell_hang_up(via, state == State::HalfClosed && self.adapter.hangs_up_in_turn());
    }

    fn tell_hang_up(&mut self, via: ConnectionId, is_in_turn: bool) {
        if !is_in_turn {
            self.arrive(via, Heard::Closed);
        } else if self.may_hang_up.contains(&via) {
            self.arrive(via, Heard::ClosedInTurn);
        }
        self.is_disturbed = true;
    }
}
