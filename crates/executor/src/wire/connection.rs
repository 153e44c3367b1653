//! One connection, with no I/O: its state, its framer, and the timer of a message that has begun.
//!
//! ```text
//! Closed ──open──▶ Open ──the tester closes──▶ HalfClosed
//!    ▲               │                             │
//!    └───────────────┴──the SUT hangs up, or a drop┘
//! ```
//!
//! Opening and dropping replace the whole value, so nothing of an old connection reaches a new one.

use std::time::Duration;

use bytes::Bytes;

use super::framing::{Framer, Wire};

/// How far unfinished bytes may exceed the longest message: room for a delimiter or a length field.
const MARGIN: usize = 4096;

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
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) enum State {
    #[default]
    Closed,
    Open,
    /// The tester has ended its side. What the SUT still sends is heard.
    HalfClosed,
}

/// A message of which only a part has come.
#[derive(Clone, Copy, Debug)]
struct Begun {
    clock: Duration,
    /// It belongs to an episode that is over.
    is_stale: bool,
}

#[derive(Debug, Default)]
pub(super) struct Connection {
    state: State,
    framer: Framer,
    begun: Option<Begun>,
}

impl Connection {
    pub(super) fn opened() -> Self {
        Self { state: State::Open, ..Self::default() }
    }

    pub(super) fn state(&self) -> State {
        self.state
    }

    pub(super) fn half_close(&mut self) {
        if self.state == State::Open {
            self.state = State::HalfClosed;
        }
    }

    /// The clock at the first byte of this episode's unfinished message.
    pub(super) fn begun_at(&self) -> Option<Duration> {
        self.begun.filter(|begun| !begun.is_stale).map(|begun| begun.clock)
    }

    /// Has the unfinished message dropped once it is whole. To drop its start now would make a
    /// message of its end.
    pub(super) fn disown_unfinished(&mut self) {
        if let Some(begun) = &mut self.begun {
            begun.is_stale = true;
        }
    }

    /// Tells each message that these bytes finish, with the clock at its first byte.
    pub(super) fn receive(&mut self, bytes: &[u8], wire: &Wire, now: Duration, mut hear: impl FnMut(Heard, Duration)) {
        let fresh = Begun { clock: now, is_stale: false };
        let (mut begun, before) = (self.begun.unwrap_or(fresh), self.framer.waiting().len() + bytes.len());
        self.framer.push(bytes);
        while let Some(message) = self.framer.next(wire) {
            if !begun.is_stale {
                let is_too_long = message.len() > wire.max_message;
                hear(if is_too_long { Heard::Oversize(message) } else { Heard::Message(message) }, begun.clock);
            }
            begun = fresh;
        }
        let waiting = self.framer.waiting().len();
        self.begun = match waiting {
            0 => None,
            _ if waiting < before => Some(fresh),
            _ => Some(begun),
        };
        if waiting > wire.max_message.saturating_add(MARGIN)
            && let Some(bytes) = self.take_unfinished()
        {
            hear(Heard::Oversize(bytes), now);
        }
    }

    /// Gives up on a message that began `limit` ago or earlier.
    pub(super) fn expire(&mut self, now: Duration, limit: Duration) -> Option<Bytes> {
        self.begun.filter(|begun| now >= begun.clock + limit)?;
        self.take_unfinished()
    }

    /// Gives the bytes that the hang-up leaves unfinished.
    pub(super) fn hang_up(&mut self) -> Option<Bytes> {
        self.state = State::Closed;
        self.take_unfinished()
    }

    fn take_unfinished(&mut self) -> Option<Bytes> {
        let framer = std::mem::take(&mut self.framer);
        self.begun.take().filter(|begun| !begun.is_stale).map(|_| Bytes::copy_from_slice(framer.waiting()))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn feed(connection: &mut Connection, bytes: &str, second: u64) -> Vec<String> {
        let mut heard = Vec::new();
        connection.receive(bytes.as_bytes(), &Wire::default(), Duration::from_secs(second), |message, began| {
            heard.push(format!("{message:?} {}", began.as_secs()));
        });
        heard
    }

    #[test]
    fn each_message_is_timed_from_its_own_first_byte() {
        let (mut connection, seconds) = (Connection::opened(), Duration::from_secs);
        assert!(feed(&mut connection, "a", 1).is_empty());
        assert_eq!(feed(&mut connection, "b\nc\nd", 2), ["Message(b\"ab\") 1", "Message(b\"c\") 2"]);
        assert!(feed(&mut connection, "e", 6).is_empty());
        assert_eq!(connection.expire(seconds(6), seconds(5)), None);
        assert_eq!(connection.expire(seconds(7), seconds(5)).unwrap(), "de");
    }

    #[test]
    fn no_part_of_an_old_episodes_message_is_heard() {
        let mut connection = Connection::opened();
        feed(&mut connection, "ol", 1);
        connection.disown_unfinished();
        assert_eq!(connection.begun_at(), None);
        assert_eq!(feed(&mut connection, "d\nnew\n", 2), ["Message(b\"new\") 2"]);
    }
}
