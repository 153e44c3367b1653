//! Messages in a plain stream of bytes.

use std::sync::Arc;

use bytes::Bytes;

use super::{
    colours::Colours,
    framer::Framer,
    framing::Framing,
    machine::{Decoded, Definition, MARGIN, Payload, ProtocolMachine, Side},
    settings::Wire,
};

pub(super) const DEFINITION: Definition = Definition {
    name: "plain",
    machine: |wire, side| Box::new(Stream::new(wire, side)),
    takes_framing: true,
    is_stateless: false,
    overhead: None,
};

pub(super) struct Stream {
    wire: Arc<Wire>,
    side: Side,
    framer: Framer,
    colours: Colours,
    /// This side has written or closed, so the other's bare hang-up is no empty message.
    has_spoken: bool,
}

impl Stream {
    pub(super) fn new(wire: Arc<Wire>, side: Side) -> Self {
        Self { wire, side, framer: Framer::default(), colours: Colours::default(), has_spoken: false }
    }
}

impl ProtocolMachine for Stream {
    fn push(&mut self, bytes: &[u8]) {
        if self.wire.strips_colours && self.side == Side::Client {
            self.framer.push(&self.colours.strip(bytes));
        } else {
            self.framer.push(bytes);
        }
    }

    fn next(&mut self) -> Option<Decoded> {
        let message = match self.side {
            Side::Client => self.framer.next(&self.wire),
            Side::Server => self.framer.next_input(&self.wire),
        };
        match message {
            Some(message) => Some(Decoded::whole(message, self.wire.max_message)),
            None if self.framer.waiting().len() > self.wire.max_message.saturating_add(MARGIN) => {
                Some(Decoded::Oversize(self.take_unfinished()))
            }
            None => None,
        }
    }

    fn finish(&mut self) -> Option<Decoded> {
        let rest = self.take_unfinished();
        if !matches!(self.wire.framing, Framing::UntilClose) {
            return (!rest.is_empty()).then_some(Decoded::Malformed(rest));
        }
        let is_message = !rest.is_empty() || self.side == Side::Client && !self.has_spoken;
        (is_message && !self.wire.is_noise(&rest)).then(|| Decoded::whole(rest, self.wire.max_message))
    }

    fn is_unfinished(&self) -> bool {
        !self.framer.waiting().is_empty()
    }

    fn take_unfinished(&mut self) -> Bytes {
        Bytes::copy_from_slice(std::mem::take(&mut self.framer).waiting())
    }

    fn encode(&mut self, message: &[u8], payload: Payload, out: &mut Vec<u8>) -> Result<(), String> {
        self.has_spoken = true;
        if payload == Payload::Unframed {
            out.extend(message);
            return Ok(());
        }
        self.wire.encode(message, out)
    }

    fn close(&mut self, _: &mut Vec<u8>) {
        self.has_spoken = true;
    }

    fn buffered(&self) -> Option<usize> {
        Some(self.framer.waiting().len())
    }
}
