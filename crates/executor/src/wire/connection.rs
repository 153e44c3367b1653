//! One connection, with no I/O: its state, its codec, and the timer of a message that has begun.
//!
//! ```text
//! Closed ──open──▶ Open ──the tester closes──▶ HalfClosed
//!    ▲               │                             │
//!    └───────────────┴──the SUT hangs up, or a drop┘
//! ```
//!
//! An HTTP connection is `Resting` while it is open to the specification, and has no socket.
//!
//! Opening and dropping replace the whole value, so nothing of an old connection reaches a new one.

use std::time::Duration;

use bytes::Bytes;

use tokio::time::Instant;

use super::{
    codec::{Codec, Decoded, Side},
    framing::Wire,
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
    /// A used HTTP connection ended as this many requests went out. The SUT may have taken them or not.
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
    codec: Option<Codec>,
    has_hung_up: bool,
    /// When the latest bytes came.
    pub last_heard: Option<Instant>,
    begun: Option<Begun>,
}

impl Connection {
    pub(super) fn opened() -> Self {
        Self { state: State::Open, ..Self::default() }
    }

    pub(super) fn resting() -> Self {
        Self { state: State::Resting, ..Self::default() }
    }

    pub(super) fn state(&self) -> State {
        self.state
    }

    pub(super) fn half_close(&mut self) {
        self.state = match self.state {
            State::Open | State::HalfClosed => State::HalfClosed,
            State::Resting | State::Closed => State::Closed,
        };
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

    /// The codec begins with the first bytes, whichever way they go.
    pub(super) fn codec(&mut self, wire: &Wire) -> &mut Codec {
        self.codec.get_or_insert_with(|| Codec::new(wire, Side::Client))
    }

    /// Tells each message that these bytes finish, with the clock at its first byte. A hang-up that
    /// the protocol spells out is told as `Closed`, and is still to be passed to `hang_up`.
    pub(super) fn receive(&mut self, bytes: &[u8], wire: &Wire, now: Duration, mut hear: impl FnMut(Heard, Duration)) {
        let fresh = Begun { clock: now, is_stale: false };
        let mut begun = self.begun.unwrap_or(fresh);
        let codec = self.codec(wire);
        let before = codec.framed_so_far().map(|waiting| waiting + bytes.len());
        codec.push(wire, bytes);
        while let Some(decoded) = codec.next(wire) {
            if !begun.is_stale || decoded == Decoded::Closed {
                hear(decoded.into(), begun.clock);
            }
            begun = fresh;
        }
        // Noise ends a message too.
        if codec.framed_so_far() < before {
            begun = fresh;
        }
        self.begun = codec.is_unfinished().then_some(begun);
    }

    /// Gives up on a message that began `limit` ago or earlier.
    pub(super) fn expire(&mut self, now: Duration, limit: Duration) -> Option<Bytes> {
        let begun = self.begun.take_if(|begun| now >= begun.clock + limit)?;
        self.codec.as_mut().map(Codec::take_unfinished).filter(|_| !begun.is_stale)
    }

    /// Gives what the hang-up makes of the last bytes: a message, or an unfinished one.
    pub(super) fn hang_up(&mut self, wire: &Wire) -> Option<Heard> {
        (self.state, self.has_hung_up) = (State::Closed, true);
        let is_stale = self.begun.take().is_some_and(|begun| begun.is_stale);
        self.codec(wire).finish(wire).filter(|_| !is_stale).map(Heard::from)
    }

    pub(super) fn has_hung_up(&self) -> bool {
        self.has_hung_up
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
