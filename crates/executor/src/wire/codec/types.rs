//! What all codecs take and give.

use bytes::Bytes;
pub use joust_model::Payload;

/// Room beyond `limits.message` for what frames a message.
pub(super) const MARGIN: usize = 4096;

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
