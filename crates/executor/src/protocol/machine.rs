//! What every protocol is to the rest of Joust.

use std::sync::Arc;

use bytes::Bytes;
pub use joust_model::Payload;

use super::settings::Wire;

/// Room beyond `limits.message` for what frames a message.
pub(super) const MARGIN: usize = 4096;

/// What is known of a protocol without a connection.
pub(crate) struct Definition {
    /// As messages spell it.
    pub name: &'static str,
    pub machine: fn(Arc<Wire>, Side) -> Box<dyn ProtocolMachine>,
    /// It can carry a stream that `Wire::framing` cuts into messages.
    pub takes_framing: bool,
    /// The server only answers requests, and keeps nothing by socket. So a connection takes a new socket
    /// whenever it needs one, as `needs_new_socket` and `judge_hang_up` tell.
    pub is_stateless: bool,
    /// About how many bytes it puts around a message. `None` if that is next to nothing.
    pub overhead: Option<usize>,
}

/// One side of one socket.
///
/// After `push`, call `next` until it gives `None`. Then, and at the start, call `flush` if `wants_write`:
/// a protocol may have words of its own. Only such a protocol, or a stateless one, needs the provided methods.
pub trait ProtocolMachine: Send {
    fn push(&mut self, bytes: &[u8]);

    fn next(&mut self) -> Option<Decoded>;

    /// What the other side's hang-up makes of the bytes that `next` has left.
    fn finish(&mut self) -> Option<Decoded>;

    /// As `finish`, when the socket was reset, so that its last bytes may be lost.
    fn finish_abruptly(&mut self) -> Option<Decoded> {
        match self.finish()? {
            Decoded::Message(bytes) if bytes.is_empty() => None,
            Decoded::Message(bytes) => Some(Decoded::Malformed(bytes)),
            other => Some(other),
        }
    }

    /// The rule of the protocol that the `Malformed` bytes broke, if it was not just that they were cut short.
    fn breach(&self) -> Option<String> {
        None
    }

    /// Whether a message has begun to arrive.
    fn is_unfinished(&self) -> bool;

    /// Gives up on the message that has begun.
    fn take_unfinished(&mut self) -> Bytes;

    /// Appends a message's bytes, or says why it can have none. During a handshake they wait for `flush`.
    fn encode(&mut self, message: &[u8], payload: Payload, out: &mut Vec<u8>) -> Result<(), String>;

    /// Appends what is said before this side hangs up.
    fn close(&mut self, _out: &mut Vec<u8>) {}

    /// How many bytes wait for the end of their message, if bytes that are gone without one were noise.
    fn buffered(&self) -> Option<usize> {
        None
    }

    fn handshake(&self) -> Handshake {
        Handshake::Done
    }

    fn wants_write(&self) -> bool {
        false
    }

    /// Appends the protocol's own words: a handshake, a pong, the answer to a close.
    fn flush(&mut self, _out: &mut Vec<u8>) {}

    /// Asked of a stateless protocol before each request on an open socket.
    fn needs_new_socket(&self, _reuse: &mut Reuse) -> bool {
        false
    }

    /// Asked of a stateless protocol when the server hangs up unasked, and not within a message.
    fn judge_hang_up(&self, _reuse: &mut Reuse) -> HangUp {
        HangUp::Output
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Handshake {
    Pending,
    /// It has succeeded, or the protocol has none.
    Done,
    Failed,
}

/// What the sockets so far have shown of how the server treats a used one.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum Reuse {
    #[default]
    Allowed,
    /// It has announced a close, which drops the requests behind that response.
    Limited,
    /// A close has crossed a request.
    Unsafe,
}

/// What the server's hang-up means.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum HangUp {
    /// The specification has to allow it.
    Output,
    /// The protocol allows it between exchanges. It has crossed `lost` requests.
    Excused { lost: usize },
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Side {
    /// Joust as the tester: it writes inputs and reads outputs.
    Client,
    /// Joust as the SUT.
    Server,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Decoded {
    Message(Bytes),
    /// Bytes that are no message and will never be one.
    Malformed(Bytes),
    /// The start of a message that is longer than the limit.
    Oversize(Bytes),
    /// The protocol's own way to hang up. Nothing is decoded after it.
    Closed,
}

impl Decoded {
    pub(super) fn whole(message: Bytes, limit: usize) -> Self {
        if message.len() > limit { Self::Oversize(message) } else { Self::Message(message) }
    }
}
