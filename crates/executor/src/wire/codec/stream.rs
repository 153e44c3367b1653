//! Messages in a plain stream of bytes.

use bytes::Bytes;

use super::{
    colours::Colours,
    types::{Decoded, MARGIN, Payload, Side},
};
use crate::wire::framing::{Framer, Framing, Wire};

#[derive(Debug)]
pub(super) struct Stream {
    side: Side,
    framer: Framer,
    colours: Colours,
    /// This side has written or closed, so the other's bare hang-up is no empty message.
    pub has_spoken: bool,
}

impl Stream {
    pub(super) fn new(side: Side) -> Self {
        Self { side, framer: Framer::default(), colours: Colours::default(), has_spoken: false }
    }

    pub(super) fn push(&mut self, wire: &Wire, bytes: &[u8]) {
        if wire.strips_colours && self.side == Side::Client {
            self.framer.push(&self.colours.strip(bytes));
        } else {
            self.framer.push(bytes);
        }
    }

    pub(super) fn next(&mut self, wire: &Wire) -> Option<Decoded> {
        let message = match self.side {
            Side::Client => self.framer.next(wire),
            Side::Server => self.framer.next_input(wire),
        };
        match message {
            Some(message) => Some(Decoded::whole(message, wire.max_message)),
            None if self.waiting().len() > wire.max_message.saturating_add(MARGIN) => {
                Some(Decoded::Oversize(self.take()))
            }
            None => None,
        }
    }

    pub(super) fn waiting(&self) -> &[u8] {
        self.framer.waiting()
    }

    pub(super) fn take(&mut self) -> Bytes {
        Bytes::copy_from_slice(std::mem::take(&mut self.framer).waiting())
    }

    pub(super) fn finish(&mut self, wire: &Wire) -> Option<Decoded> {
        let rest = self.take();
        if !matches!(wire.framing, Framing::UntilClose) {
            return (!rest.is_empty()).then_some(Decoded::Malformed(rest));
        }
        let is_message = !rest.is_empty() || self.side == Side::Client && !self.has_spoken;
        (is_message && !wire.is_noise(&rest)).then(|| Decoded::whole(rest, wire.max_message))
    }

    pub(super) fn encode(
        &mut self,
        wire: &Wire,
        message: &[u8],
        payload: Payload,
        out: &mut Vec<u8>,
    ) -> Result<(), String> {
        self.has_spoken = true;
        if payload == Payload::Unframed {
            out.extend(message);
            return Ok(());
        }
        wire.encode(message, out)
    }
}
