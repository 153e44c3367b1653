//! One connection, with no I/O: its state, its protocol machine, and the timer of a message that has begun.
//!
//! ```text
//! Closed ──open──▶ Open ──the tester closes──▶ HalfClosed
//!    ▲               │                             │
//!    └───────────────┴──the SUT hangs up, or a drop┘
//! ```
//!
//! A connection of a stateless protocol is `Resting` while it is open to the specification, and has no socket.
//!
//! Opening and dropping replace the whole `Socket`, so nothing of an old one reaches a new one.

use std::{sync::Arc, time::Duration};

use bytes::Bytes;
use joust_model::{Address, ReplyEnd};
use tokio::time::Instant;

use super::long_reply::LongReply;
use crate::{
    protocol::{Decoded, ProtocolMachine, Side, Wire},
    settings::Timeouts,
};

#[derive(Debug)]
pub(crate) enum Heard {
    Message(Bytes),
    Closed,
    /// The hang-up that answers the tester's close, where that is normal. It need not be an output.
    ClosedInTurn,
    /// Bytes that a hang-up or the response timeout left unfinished.
    Partial(Bytes),
    /// The start of a message that is longer than the limit.
    Oversize(Bytes),
    /// A used socket ended as this many requests went out. The SUT may have taken them or not.
    Lost(usize),
}

impl From<Decoded> for Heard {
    fn from(decoded: Decoded) -> Self {
        match decoded {
            Decoded::Message(bytes) => Self::Message(bytes),
            Decoded::Malformed(bytes) => Self::Partial(bytes),
            Decoded::Oversize(bytes) => Self::Oversize(bytes),
            Decoded::Closed => Self::Closed,
        }
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) enum State {
    #[default]
    Closed,
    Open,
    /// The tester has ended its side. What the SUT still sends is heard.
    HalfClosed,
    /// The next request connects.
    Resting,
}

/// How the SUT ended a socket.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Parting {
    Orderly,
    Reset,
}

/// A message of which only a part has come.
#[derive(Clone, Copy, Debug)]
struct Begun {
    clock: Duration,
    /// It belongs to an episode that is over.
    is_stale: bool,
}

#[derive(Default)]
struct Socket {
    state: State,
    machine: Option<Box<dyn ProtocolMachine>>,
    has_hung_up: bool,
    begun: Option<Begun>,
    long_reply: Option<LongReply>,
    /// When the latest bytes came.
    last_heard: Option<Instant>,
}

pub(super) struct Connection {
    pub wire: Arc<Wire>,
    /// It can get a new socket with no effect on the SUT.
    pub is_renewable: bool,
    /// What its latest `open` named.
    pub address: Option<Address>,
    socket: Socket,
}

impl Connection {
    /// A program's pipes are no sockets: they cannot be made anew without a new program.
    pub(super) fn new(wire: Arc<Wire>, has_sockets: bool) -> Self {
        let is_renewable = has_sockets && wire.protocol.definition().is_stateless;
        Self { wire, is_renewable, address: None, socket: Socket::default() }
    }

    pub(super) fn replace_socket(&mut self, state: State) {
        self.socket = Socket { state, ..Socket::default() };
    }

    pub(super) fn state(&self) -> State {
        self.socket.state
    }

    /// Whether bytes may come.
    pub(super) fn is_listening(&self) -> bool {
        !self.socket.has_hung_up && self.state() != State::Resting
    }

    pub(super) fn last_heard(&self) -> Option<Instant> {
        self.socket.last_heard
    }

    pub(super) fn half_close(&mut self) {
        self.socket.state = match self.state() {
            State::Open | State::HalfClosed => State::HalfClosed,
            State::Resting | State::Closed => State::Closed,
        };
    }

    /// The clock at the first byte of this episode's unfinished message.
    pub(super) fn begun_at(&self) -> Option<Duration> {
        self.socket.begun.filter(|begun| !begun.is_stale).map(|begun| begun.clock)
    }

    /// The messages from now on are one reply, up to this end.
    pub(super) fn await_long_reply(&mut self, end: ReplyEnd, clock: Duration) {
        self.socket.long_reply = Some(LongReply::new(end, clock));
    }

    /// The clock at the request whose long reply is under way.
    pub(super) fn long_reply_since(&self) -> Option<Duration> {
        self.socket.long_reply.as_ref().map(|reply| reply.asked_at)
    }

    /// Ends a long reply whose time is over.
    pub(super) fn expire_long_reply(&mut self, now: Duration, timeouts: &Timeouts) -> Option<Heard> {
        self.socket.long_reply.take_if(|reply| reply.is_over(now, timeouts))?.cut_off().map(Heard::from)
    }

    /// Has the unfinished message dropped once it is whole. To drop its start now would make a
    /// message of its end.
    pub(super) fn disown_unfinished(&mut self) {
        if let Some(begun) = &mut self.socket.begun {
            begun.is_stale = true;
        }
        self.socket.long_reply = None;
    }

    /// The machine begins with the first bytes, whichever way they go.
    pub(super) fn machine(&mut self) -> &mut dyn ProtocolMachine {
        &mut **self.socket.machine.get_or_insert_with(|| self.wire.machine(Side::Client))
    }

    /// Whether the protocol has words of its own to send. They may answer the SUT's hang-up.
    pub(super) fn wants_write(&self) -> bool {
        let has_socket = self.state() != State::Closed || self.socket.has_hung_up;
        has_socket && self.socket.machine.as_ref().is_some_and(|machine| machine.wants_write())
    }

    /// Tells each message that these bytes finish, with the clock at its first byte. A hang-up that
    /// the protocol spells out is told as `Closed`, and is still to be passed to `hang_up`.
    pub(super) fn receive(
        &mut self,
        bytes: &[u8],
        clock: Duration,
        at: Instant,
        mut hear: impl FnMut(Heard, Duration),
    ) {
        let fresh = Begun { clock, is_stale: false };
        let mut begun = self.socket.begun.unwrap_or(fresh);
        let mut long_reply = self.socket.long_reply.take();
        let limit = self.wire.max_message;
        let machine = self.machine();
        let before = machine.buffered().map(|waiting| waiting + bytes.len());
        machine.push(bytes);
        while let Some(decoded) = machine.next() {
            match (&mut long_reply, decoded) {
                (_, decoded) if begun.is_stale && decoded != Decoded::Closed => {}
                (Some(reply), Decoded::Message(part)) => {
                    if let Some(whole) = reply.add(&part, clock, limit) {
                        hear(whole.into(), reply.asked_at);
                        long_reply = None;
                    }
                }
                (_, decoded) => hear(decoded.into(), begun.clock),
            }
            begun = fresh;
        }
        // Noise ends a message too.
        if machine.buffered() < before {
            begun = fresh;
        }
        self.socket.begun = machine.is_unfinished().then_some(begun);
        self.socket.long_reply = long_reply;
        self.socket.last_heard = Some(at);
    }

    /// Gives up on a message that began `limit` ago or earlier.
    pub(super) fn expire(&mut self, now: Duration, limit: Duration) -> Option<Bytes> {
        let begun = self.socket.begun.take_if(|begun| now >= begun.clock + limit)?;
        let bytes = self.machine().take_unfinished();
        if begun.is_stale { None } else { Some(bytes) }
    }

    /// Gives what the hang-up makes of the last bytes: a message, or an unfinished one.
    pub(super) fn hang_up(&mut self, how: Parting) -> Option<Heard> {
        self.socket.state = State::Closed;
        self.socket.has_hung_up = true;
        let is_stale = self.socket.begun.take().is_some_and(|begun| begun.is_stale);
        let last = match how {
            Parting::Orderly => self.machine().finish(),
            Parting::Reset => self.machine().finish_abruptly(),
        };
        let last = last.or(self.socket.long_reply.take().and_then(LongReply::cut_off));
        if is_stale { None } else { last.map(Heard::from) }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn opened() -> Connection {
        let mut connection = Connection::new(Arc::default(), false);
        connection.replace_socket(State::Open);
        connection
    }

    fn feed(connection: &mut Connection, bytes: &str, second: u64) -> Vec<String> {
        let mut heard = Vec::new();
        connection.receive(bytes.as_bytes(), Duration::from_secs(second), Instant::now(), |message, began| {
            heard.push(format!("{message:?} {}", began.as_secs()));
        });
        heard
    }

    #[test]
    fn each_message_is_timed_from_its_own_first_byte() {
        let mut connection = opened();
        let seconds = Duration::from_secs;
        assert!(feed(&mut connection, "a", 1).is_empty());
        assert_eq!(feed(&mut connection, "b\nc\nd", 2), ["Message(b\"ab\") 1", "Message(b\"c\") 2"]);
        assert!(feed(&mut connection, "e", 6).is_empty());
        assert_eq!(connection.expire(seconds(6), seconds(5)), None);
        assert_eq!(connection.expire(seconds(7), seconds(5)).unwrap(), "de");
    }

    #[test]
    fn no_part_of_an_old_episodes_message_is_heard() {
        let mut connection = opened();
        feed(&mut connection, "ol", 1);
        connection.disown_unfinished();
        assert_eq!(connection.begun_at(), None);
        assert_eq!(feed(&mut connection, "d\nnew\n", 2), ["Message(b\"new\") 2"]);
    }
}
