//! A SUT as the driver sees it: whole messages, on a clock that runs only while the tester listens.

use std::{collections::VecDeque, time::Duration};

use bytes::Bytes;
use joust_core::{Connection, ConnectionId, Signal};
use tokio::time::Instant;

use super::clock;
use crate::{
    adapter::{Adapter, Incoming},
    record::{
        summary::{Cause, Trouble},
        tally::human,
    },
    settings::{Reset, Settings},
    wire::framing::Framer,
};

/// Reads of this size are a flood, and each counts as `FLOOD_TIME`: the tester never gets to wait,
/// and a race window still has to end.
const FLOOD: usize = 4096;
const FLOOD_TIME: Duration = Duration::from_millis(1);
/// The most reads in one look at what has already arrived.
const READS: usize = 64;

#[derive(Debug)]
pub(crate) enum Heard {
    Message(Bytes),
    Closed,
    /// Bytes that a hang-up or the response timeout left unfinished.
    Partial(Bytes),
    /// The start of a message that is longer than the limit.
    Oversize(Bytes),
}

#[derive(Debug)]
pub(crate) struct Arrival {
    pub via: ConnectionId,
    pub heard: Heard,
    pub clock: Duration,
    pub at: Instant,
}

/// The time since a start, in which the SUT has not been seen to read.
#[derive(Default)]
pub(super) struct Boot {
    waited: Duration,
    has_input: bool,
    has_output: bool,
}

pub(crate) struct Link<'a> {
    pub adapter: &'a mut dyn Adapter,
    pub(super) settings: &'a Settings,
    pub(super) reset: &'a [Reset],
    pub(super) connections: Vec<Connection>,
    pub(super) framers: Vec<Framer>,
    pub(super) is_open: Vec<bool>,
    /// The SUT or the tester has closed or reopened a connection in this episode.
    pub(super) is_disturbed: bool,
    /// A connection has been made since the start, so a refused one is the SUT's own doing.
    pub(super) was_reached: bool,
    pub(super) arrivals: VecDeque<Arrival>,
    pub(super) boot: Option<Boot>,
    /// How long the last start took, if that was seen.
    boot_time: Option<Duration>,
    pub clock: Duration,
    /// Time spent on a message that has begun. The clock catches up when it is whole.
    pub(super) held: Duration,
    /// The clock at the last look that followed a finished wait.
    looked_at: Option<Duration>,
    pub(super) tick: Duration,
    polling: clock::Polling,
    has_just_sent: bool,
    buffer: Vec<u8>,
}

impl<'a> Link<'a> {
    pub(crate) fn new(
        adapter: &'a mut dyn Adapter,
        settings: &'a Settings,
        job: usize,
        connections: &[Connection],
    ) -> Self {
        let shortest = settings.timeouts.quiescence.min(settings.timeouts.race);
        Self {
            adapter,
            settings,
            reset: settings.own_resets.get(job).unwrap_or(&settings.reset),
            connections: connections.to_vec(),
            framers: connections.iter().map(|_| Framer::default()).collect(),
            is_open: vec![false; connections.len()],
            is_disturbed: false,
            was_reached: false,
            arrivals: VecDeque::new(),
            boot: None,
            boot_time: None,
            clock: Duration::ZERO,
            held: Duration::ZERO,
            looked_at: None,
            tick: (shortest / 5).clamp(Duration::from_millis(1), Duration::from_millis(20)),
            polling: clock::Polling::default(),
            has_just_sent: false,
            buffer: Vec::new(),
        }
    }

    pub(crate) fn is_open(&self, via: ConnectionId) -> bool {
        self.is_open[via.index()]
    }

    pub(crate) fn is_booting(&self) -> bool {
        self.boot.is_some()
    }

    /// Whether a message has arrived, or begun to.
    pub(crate) fn has_news(&self) -> bool {
        !self.arrivals.is_empty() || self.unfinished().is_some()
    }

    fn unfinished(&self) -> Option<usize> {
        self.framers.iter().position(|framer| !framer.waiting().is_empty())
    }

    /// Carries out an input. Where the SUT is gone, that is heard as a hang-up.
    pub(crate) async fn perform(&mut self, via: ConnectionId, signal: &Signal) -> Result<(), Trouble> {
        self.is_disturbed |= signal.open || signal.close;
        if signal.open
            && let Err(trouble) = self.open(via).await
        {
            if !self.was_reached {
                return Err(trouble);
            }
            tracing::info!("{}", self.settings.secrets.text(&trouble.reason));
            self.arrive(via, Heard::Closed);
            return Ok(());
        }
        if let Some(message) = &signal.message {
            self.send(via, message).await?;
        }
        if signal.close {
            self.is_open[via.index()] = false;
            _ = clock::within(self.settings.timeouts.response, self.adapter.close(via)).await;
        }
        Ok(())
    }

    pub(super) async fn send(&mut self, via: ConnectionId, message: &[u8]) -> Result<(), Trouble> {
        self.has_just_sent = true;
        self.buffer.clear();
        self.settings.wire.encode(message, &mut self.buffer).map_err(|cause| {
            let shown = joust_core::quoted(&self.settings.secrets.bytes(message), 60);
            Trouble::new(Cause::Specification, format!("the message {shown} cannot be sent: {cause}"))
        })?;
        let timeouts = self.settings.timeouts;
        let limit = timeouts.response + self.boot.as_ref().map_or(Duration::ZERO, |_| timeouts.startup);
        if let Some(boot) = &mut self.boot {
            boot.has_input = true;
        }
        match clock::within(limit, self.adapter.send(via, &self.buffer)).await {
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

    /// The next arrival, or `None` once the clock is at `until` and nothing came. `unprompted` says
    /// that the SUT may speak before it has been sent anything.
    pub(crate) async fn next(&mut self, until: Duration, unprompted: bool) -> Option<Arrival> {
        loop {
            if let Some(arrival) = self.arrivals.pop_front() {
                return Some(arrival);
            }
            let (booting, unfinished) = (self.waits_for_boot(unprompted), self.unfinished());
            let left = until.saturating_sub(self.clock);
            if let Some(index) = unfinished.filter(|_| self.held >= self.settings.timeouts.response) {
                let bytes = Bytes::copy_from_slice(std::mem::take(&mut self.framers[index]).waiting());
                self.clock += std::mem::take(&mut self.held);
                self.arrive(ConnectionId::new(index), Heard::Partial(bytes));
                continue;
            }
            let is_held = booting || unfinished.is_some();
            if left.is_zero() && !is_held {
                // After a stall, a timer can fire before the bytes that came meanwhile are seen.
                if self.looked_at.replace(self.clock) == Some(self.clock) {
                    return None;
                }
                self.look().await;
                continue;
            }
            let length = if is_held { self.tick } else { self.tick.min(left) };
            let (incoming, mut counted) = match std::mem::take(&mut self.has_just_sent) && self.settings.may_poll {
                true => clock::tick(length, self.polling.wait(self.adapter.receive())).await,
                false => clock::tick(length, self.adapter.receive()).await,
            };
            if matches!(&incoming, Some(Incoming::Bytes(_, bytes)) if bytes.len() >= FLOOD) {
                counted = counted.max(FLOOD_TIME);
            }
            match &mut self.boot {
                Some(boot) if booting => boot.waited += counted,
                _ if is_held => self.held += counted,
                // Whole microseconds, as in the log, so that it is judged the same way offline.
                _ => self.clock += Duration::from_micros(counted.as_micros() as u64).min(left),
            }
            if let Some(incoming) = incoming {
                self.take_in(incoming);
            }
        }
    }

    /// Whether the clock stands still because the SUT is starting.
    fn waits_for_boot(&mut self, unprompted: bool) -> bool {
        let Some(boot) = &self.boot else { return false };
        let timeouts = &self.settings.timeouts;
        if boot.waited >= timeouts.startup || !self.adapter.is_booting() {
            self.boot_time = Some(boot.waited);
            self.boot = None;
            return false;
        }
        // With no input to watch, only an earlier start tells how long a first output may take.
        let may_greet = self.boot_time.is_none_or(|usual| boot.waited < 2 * usual + timeouts.quiescence);
        boot.has_input || (unprompted && !boot.has_output && may_greet)
    }

    pub(super) fn arrive(&mut self, via: ConnectionId, heard: Heard) {
        self.arrivals.push_back(Arrival { via, heard, clock: self.clock, at: Instant::now() });
    }

    /// Gives the number of bytes.
    fn take_in(&mut self, incoming: Incoming) -> usize {
        let (Incoming::Bytes(via, _) | Incoming::Closed(via)) = incoming;
        let Some(mut framer) = self.framers.get_mut(via.index()).map(std::mem::take) else { return 0 };
        let Incoming::Bytes(_, bytes) = incoming else {
            (self.is_open[via.index()], self.is_disturbed) = (false, true);
            if !framer.waiting().is_empty() {
                self.arrive(via, Heard::Partial(Bytes::copy_from_slice(framer.waiting())));
            }
            self.arrive(via, Heard::Closed);
            return 0;
        };
        let (wire, before) = (&self.settings.wire, framer.waiting().len() + bytes.len());
        framer.push(&bytes);
        while let Some(message) = framer.next(wire) {
            let heard = if message.len() > wire.max_message { Heard::Oversize } else { Heard::Message };
            self.arrive(via, heard(message));
            self.boot.iter_mut().for_each(|boot| boot.has_output = true);
        }
        if framer.waiting().len() < before {
            self.clock += Duration::from_micros(std::mem::take(&mut self.held).as_micros() as u64);
        }
        // The margin is for a delimiter or a length field.
        if framer.waiting().len() > wire.max_message.saturating_add(FLOOD) {
            self.arrive(via, Heard::Oversize(Bytes::copy_from_slice(framer.waiting())));
        } else {
            self.framers[via.index()] = framer;
        }
        bytes.len()
    }
}
