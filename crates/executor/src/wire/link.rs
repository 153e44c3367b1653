//! The I/O of a SUT's connections: whole messages, on a clock that runs only while the tester listens.

use std::{io, ops::Range, time::Duration};

use joust_core::ConnectionId;
use joust_model::{Outline, Payload, Signal, quoted};
use tokio::time::{Instant, timeout_at};

use super::{
    callers::Callers,
    clock::{self, Polling, Tick, Ticker},
    connection::{Heard, Parting, State},
    connections::{Arrival, Connections},
    startup::{Boot, within_startup},
    web::{Request, Retry, Web},
};
use crate::{
    adapter::{Adapter, CallerId, CallerNews, Incoming},
    protocol::Reuse,
    record::{
        summary::{Cause, Trouble},
        tally::human,
    },
    settings::Settings,
};

/// Reads of this size are a flood, and each counts as `FLOOD_TIME`: the tester never gets to wait,
/// and a race window still has to end.
const FLOOD: usize = 4096;
const FLOOD_TIME: Duration = Duration::from_millis(1);
/// The most reads in one look at what has already arrived.
const READS: usize = 64;
/// After a pause this long, it is worth a system call to see whether the server has closed a socket.
const IDLE: Duration = Duration::from_millis(1);
/// Between the pieces of a write that is cut: long enough for a local SUT to read each alone.
const CUT_PAUSE: Duration = Duration::from_millis(2);

/// How a wait ended.
#[derive(Debug)]
pub(crate) enum Waited {
    Arrival(Arrival),
    /// The clock has got there, and nothing came.
    Elapsed,
    /// The real time ran out first.
    Deadline,
}

/// Why a connection was not made.
pub(super) enum ConnectError {
    /// By the SUT.
    Refused(Trouble),
    /// The address is not one that Joust may connect to.
    Forbidden(Trouble),
}

impl From<ConnectError> for Trouble {
    fn from(error: ConnectError) -> Self {
        let (ConnectError::Refused(trouble) | ConnectError::Forbidden(trouble)) = error;
        trouble
    }
}

pub(crate) struct Link<'a> {
    pub(super) adapter: &'a mut dyn Adapter,
    pub(super) settings: &'a Settings,
    pub(super) connections: Connections,
    pub(super) boot: Boot,
    pub(super) web: Option<Web<'a>>,
    /// The clock at the last look that followed a finished wait.
    looked_at: Option<Duration>,
    tick: Duration,
    ticker: Ticker,
    polling: Polling,
    has_just_sent: bool,
    has_long_replies: bool,
    dialling: Duration,
    /// What is about to be written.
    buffer: Vec<u8>,
}

impl<'a> Link<'a> {
    pub(super) fn new(adapter: &'a mut dyn Adapter, settings: &'a Settings, outline: &Outline) -> Self {
        let shortest = settings.timeouts.quiescence.min(settings.timeouts.race);
        Self {
            connections: Connections::new(outline, &settings.wire, adapter.hangs_up_in_turn()),
            adapter,
            settings,
            boot: Boot::default(),
            web: Web::new(settings, outline),
            looked_at: None,
            tick: (shortest / 5).clamp(Duration::from_millis(1), Duration::from_millis(20)),
            ticker: Ticker::new(),
            polling: Polling::default(),
            has_just_sent: false,
            has_long_replies: outline.has_long_replies,
            dialling: Duration::ZERO,
            buffer: Vec::new(),
        }
    }

    pub(crate) fn clock(&self) -> Duration {
        self.connections.clock
    }

    pub(crate) fn is_open(&self, via: ConnectionId) -> bool {
        matches!(self.connections[via].state(), State::Open | State::Resting)
    }

    /// Whether an input can go out on it without opening it.
    pub(crate) fn takes_inputs(&self, via: ConnectionId) -> bool {
        self.is_open(via) || self.connections.has_callers(via)
    }

    /// Whether Joust listens on it, and the SUT has not connected yet.
    pub(crate) fn awaits_first_caller(&mut self, via: ConnectionId) -> bool {
        self.connections.callers(via).is_some_and(|callers| callers.keeps_messages())
    }

    pub(crate) fn is_booting(&self) -> bool {
        self.boot.is_under_way()
    }

    /// Whether a message has arrived, or begun to.
    pub(crate) fn has_news(&self) -> bool {
        !self.connections.arrivals.is_empty() || self.connections.oldest_unfinished().is_some()
    }

    /// Whether a request may be sent before the reply to the one before it.
    pub(crate) fn may_pipeline(&self) -> bool {
        self.connections.reuse == Reuse::Allowed && !self.has_long_replies
    }

    pub(crate) fn has_lost_requests(&self) -> bool {
        self.connections.reuse == Reuse::Unsafe
    }

    /// A message as an error shows it.
    pub(super) fn quote(&self, message: &[u8], most: usize) -> String {
        quoted(&self.settings.secrets.bytes(message), most)
    }

    /// Gives a connection a new socket, to the address that it was opened with.
    pub(super) async fn dial(&mut self, via: ConnectionId) -> Result<(), ConnectError> {
        self.replace_socket(via, State::Closed);
        let mut is_forbidden = false;
        let opening = async {
            let Some(address) = &self.connections[via].address.clone() else { return self.adapter.open(via).await };
            let outcome = self.adapter.open_at(via, address).await;
            outcome.inspect_err(|error| is_forbidden = error.kind() == io::ErrorKind::PermissionDenied)
        };
        let started = Instant::now();
        let outcome = within_startup(&self.settings.timeouts, "connecting", opening).await;
        self.dialling += started.elapsed();
        outcome.map_err(if is_forbidden { ConnectError::Forbidden } else { ConnectError::Refused })?;
        self.connections[via].replace_socket(State::Open);
        Ok(())
    }

    /// Gives a connection a socket to the SUT's main address.
    pub(super) async fn dial_main(&mut self, via: ConnectionId) -> Result<(), Trouble> {
        self.replace_socket(via, State::Closed);
        within_startup(&self.settings.timeouts, "connecting", self.adapter.open_main(via)).await?;
        self.connections[via].replace_socket(State::Open);
        Ok(())
    }

    /// The time that has gone into connecting since this was last asked.
    pub(crate) fn take_dialling_time(&mut self) -> Duration {
        std::mem::take(&mut self.dialling)
    }

    /// Gives a renewable connection a socket on which the server is expected to answer a request.
    pub(super) async fn renew(&mut self, via: ConnectionId) -> Result<(), ConnectError> {
        if self.connections[via].last_heard().is_some_and(|at| at.elapsed() >= IDLE) {
            self.look().await;
        }
        if self.connections.needs_new_socket(via) {
            self.dial(via).await?;
        }
        Ok(())
    }

    /// Lets go of a connection's socket in both directions.
    pub(super) async fn drop_socket(&mut self, via: ConnectionId, then: State) {
        self.adapter.disconnect(via).await;
        self.replace_socket(via, then);
    }

    fn replace_socket(&mut self, via: ConnectionId, state: State) {
        self.connections[via].replace_socket(state);
        self.web.iter_mut().for_each(|web| web.lose_socket(via));
    }

    /// Ends the tester's side of a connection.
    pub(super) async fn half_close(&mut self, via: ConnectionId) {
        let limit = self.settings.timeouts.response;
        let was_resting = self.connections[via].state() == State::Resting;
        self.connections[via].half_close();
        if was_resting {
            return self.connections.tell_hang_up_in_turn(via);
        }
        let mut farewell = Vec::new();
        self.connections[via].machine().close(&mut farewell);
        if !farewell.is_empty() {
            _ = clock::within(limit, self.adapter.send(via, &farewell)).await;
            // After a close that the protocol spells out, the server ends the socket (as in RFC 6455, section 7.1.1).
            if self.connections.hangs_up_in_turn {
                return;
            }
        }
        _ = clock::within(limit, self.adapter.close(via)).await;
    }

    /// Sends the messages in one write, or in one more for each of the ascending offsets in `cuts`.
    /// In the pause at a cut, arrivals are taken in and the clock stands still.
    pub(super) async fn send(&mut self, via: ConnectionId, signals: &[Signal], cuts: &[usize]) -> Result<(), Trouble> {
        self.buffer.clear();
        for signal in signals {
            match (&signal.message, &mut self.web) {
                (Some(message), Some(web)) if signal.payload != Payload::Unframed => {
                    let message =
                        web.dress(via, Request { message: bytes::Bytes::from_owner(message.clone()), retries: 0 });
                    self.encode(via, &message, signal.payload)?;
                }
                (Some(message), _) => self.encode(via, message, signal.payload)?,
                (None, _) => {}
            }
            if let Some(end) = &signal.until {
                let clock = self.clock();
                self.connections[via].await_long_reply(end.clone(), clock);
            }
        }
        let mut rest = 0..self.buffer.len();
        for &cut in cuts {
            if rest.start < cut && cut < rest.end {
                self.write(via, rest.start..cut).await?;
                self.pause(CUT_PAUSE).await;
                rest.start = cut;
            }
        }
        if rest.is_empty() { Ok(()) } else { self.write(via, rest).await }
    }

    /// Waits until the rate allows another request. The clock stands still.
    pub(super) async fn await_turn(&mut self) {
        let wait = self.web.as_mut().map(Web::take_turn).unwrap_or_default();
        if !wait.is_zero() {
            self.pause(wait).await;
        }
    }

    /// Sends again what the service has asked to get later. The clock stands still until then.
    async fn retry(&mut self) {
        while let Some(Retry { via, request, due }) = self.web.as_mut().and_then(|web| web.retries.pop_front()) {
            self.pause(due.saturating_duration_since(Instant::now())).await;
            if let Err(error) = self.renew(via).await {
                self.connections.tell_refusal(via, self.settings.secrets.text(&Trouble::from(error).reason));
                continue;
            }
            let message = self.web.as_mut().map(|web| web.dress(via, request)).unwrap_or_default();
            self.buffer.clear();
            // It has been written once. If it cannot be now, its response is missed.
            if self.encode(via, &message, Payload::Text).is_ok() {
                _ = self.write(via, 0..self.buffer.len()).await;
            }
        }
    }

    /// Appends a message to the buffer.
    fn encode(&mut self, via: ConnectionId, message: &[u8], payload: Payload) -> Result<(), Trouble> {
        self.connections[via].machine().encode(message, payload, &mut self.buffer).map_err(|cause| {
            Trouble::new(
                Cause::Specification,
                format!("the message {} cannot be sent: {cause}", self.quote(message, 60)),
            )
        })
    }

    /// Writes a part of the buffer.
    async fn write(&mut self, via: ConnectionId, part: Range<usize>) -> Result<(), Trouble> {
        self.has_just_sent = true;
        let mut limit = self.settings.timeouts.response;
        if self.boot.is_under_way() {
            self.boot.note_input();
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

    /// Writes what the protocols have to say by themselves. It must not be called between the parts of a message.
    pub(super) async fn flush(&mut self) {
        for via in self.connections.ids() {
            if let Some((caller, bytes)) = self.connections.callers(via).and_then(Callers::take_early) {
                _ = clock::within(self.settings.timeouts.response, self.adapter.answer(via, caller, &bytes)).await;
            }
            if self.connections[via].wants_write() {
                let mut words = Vec::new();
                self.connections[via].machine().flush(&mut words);
                // If this fails, the hang-up is heard.
                _ = clock::within(self.settings.timeouts.response, self.adapter.send(via, &words)).await;
            }
        }
    }

    /// Takes in what arrives in this time. The clock stands still.
    pub(crate) async fn pause(&mut self, length: Duration) {
        let end = Instant::now() + length;
        let mut bytes = 0;
        while bytes < READS * FLOOD
            && let Ok(incoming) = timeout_at(end, self.adapter.receive()).await
        {
            bytes += self.take_in(incoming, Instant::now()).max(1);
        }
    }

    /// What has arrived already, one by one.
    pub(crate) fn take_arrival(&mut self) -> Option<Arrival> {
        self.connections.arrivals.pop_front()
    }

    /// Reads what has already arrived.
    pub(crate) async fn look(&mut self) {
        // The runtime learns of new bytes only between tasks.
        tokio::task::yield_now().await;
        let mut bytes = 0;
        for _ in 0..READS {
            let Some(incoming) = clock::at_once(self.adapter.receive()).await else { break };
            bytes += self.take_in(incoming, Instant::now());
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
    /// that began by `until` is waited for beyond it, on its own timer. `may_speak_first` says that
    /// the SUT may speak before it has been sent anything.
    pub(crate) async fn next_before(
        &mut self,
        until: Duration,
        deadline: Option<Instant>,
        may_speak_first: bool,
    ) -> Waited {
        loop {
            if self.web.as_ref().is_some_and(|web| !web.retries.is_empty()) {
                Box::pin(self.retry()).await;
            }
            self.flush().await;
            if self.connections.arrivals.is_empty() {
                self.connections.expire_unfinished(&self.settings.timeouts);
            }
            if let Some(arrival) = self.take_arrival() {
                return Waited::Arrival(arrival);
            }
            let is_booting = self.boot.stops_clock(self.adapter, &self.settings.timeouts, may_speak_first);
            let left = until.saturating_sub(self.clock());
            if left.is_zero() && !is_booting && self.connections.oldest_unfinished().is_none_or(|begun| begun > until) {
                // After a stall, a timer can fire before the bytes that came meanwhile are seen.
                if self.looked_at.replace(self.clock()) == Some(self.clock()) {
                    self.connections.note_event();
                    return Waited::Elapsed;
                }
                self.look().await;
                continue;
            }
            let mut length = if is_booting || left.is_zero() { self.tick } else { self.tick.min(left) };
            if let Some(deadline) = deadline {
                length = length.min(deadline.saturating_duration_since(Instant::now()));
                if length.is_zero() {
                    return Waited::Deadline;
                }
            }
            let Tick { output, counted, end } = self.listen(length).await;
            if is_booting {
                self.boot.add_wait(counted);
            } else if left.is_zero() {
                // What begins from now on has to be seen to begin after `until`.
                self.connections.clock += counted.max(Duration::from_micros(1));
            } else {
                self.connections.clock += counted.min(left);
            }
            if let Some(incoming) = output {
                self.take_in(incoming, end);
            }
        }
    }

    /// Drops what comes for as long as a message can be in flight. Tells whether the SUT hung up.
    pub(super) async fn drain(&mut self) -> bool {
        let until = self.clock() + self.settings.timeouts.flight();
        let mut has_hung_up = false;
        while let Some(arrival) = self.next(until).await {
            has_hung_up |= matches!(arrival.heard, Heard::Closed);
        }
        self.connections.ids().for_each(|via| self.connections[via].disown_unfinished());
        has_hung_up
    }

    /// Reads once or waits for a tick, and gives the time that this took. The clock stands still.
    pub(super) async fn read_once(&mut self) -> Duration {
        let Tick { output, counted, end } = self.listen(self.tick).await;
        if let Some(incoming) = output {
            self.take_in(incoming, end);
        }
        self.flush().await;
        counted.max(Duration::from_micros(10))
    }

    /// One read or one tick.
    async fn listen(&mut self, length: Duration) -> Tick<Incoming> {
        let mut tick = if std::mem::take(&mut self.has_just_sent) && self.settings.may_poll {
            self.ticker.tick(length, self.polling.wait(self.adapter.receive())).await
        } else {
            self.ticker.tick(length, self.adapter.receive()).await
        };
        if matches!(&tick.output, Some(Incoming::Bytes(_, bytes)) if bytes.len() >= FLOOD) {
            tick.counted = tick.counted.max(FLOOD_TIME);
        }
        // Whole microseconds, as in the log, so that it is judged the same way offline.
        tick.counted = Duration::new(tick.counted.as_secs(), tick.counted.subsec_micros() * 1000);
        tick
    }

    /// Gives the number of bytes.
    fn take_in(&mut self, incoming: Incoming, at: Instant) -> usize {
        let known = self.connections.arrivals.len();
        let bytes = self.pass_on(incoming, at);
        if let Some(web) = &mut self.web {
            let mut new = self.connections.arrivals.split_off(known);
            new.retain(|arrival| match &arrival.heard {
                _ if self.connections.has_callers(arrival.via) => true,
                Heard::Message(response) => web.hear(arrival.via, response),
                _ => {
                    web.lose_socket(arrival.via);
                    true
                }
            });
            self.connections.arrivals.append(&mut new);
        }
        bytes
    }

    fn pass_on(&mut self, incoming: Incoming, at: Instant) -> usize {
        match incoming {
            Incoming::Caller(via, caller, news) => self.connections.hear_caller(via, caller, news),
            // An adapter that knows nothing of callers has one socket for them.
            Incoming::Bytes(via, bytes) if self.connections.has_callers(via) => {
                self.connections.hear_caller(via, CallerId::default(), CallerNews::Bytes(bytes));
            }
            Incoming::Closed(via) if self.connections.has_callers(via) => {
                self.connections.hear_caller(via, CallerId::default(), CallerNews::Closed);
            }
            Incoming::Bytes(via, bytes) => {
                if self.connections.is_listening(via) && self.connections.receive(via, &bytes, at) {
                    self.boot.finish();
                }
                return bytes.len();
            }
            Incoming::Closed(via) if self.connections.is_listening(via) => {
                let how = if self.adapter.was_reset() { Parting::Reset } else { Parting::Orderly };
                self.connections.hear_hang_up(via, how);
            }
            Incoming::Closed(_) => {}
        }
        0
    }
}
