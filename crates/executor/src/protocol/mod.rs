//! Between one connection's bytes and its messages, with no I/O and no clock.
//!
//! A protocol is a module with a [`ProtocolMachine`] and a `DEFINITION`, which `Protocol::definition` names.

mod colours;
mod framer;
mod framing;
pub(crate) mod headers;
mod http;
mod machine;
mod pattern;
mod resp;
mod settings;
mod stream;
#[cfg(test)]
mod tests;
mod websocket;
mod websocket_rules;

use std::sync::Arc;

use self::machine::Definition;
pub use self::{
    framer::Framer,
    framing::{Framing, Length},
    http::write::{check_header, check_request},
    machine::{Decoded, Handshake, HangUp, Payload, ProtocolMachine, Reuse, Side},
    pattern::BytePattern,
    resp::request_bytes,
    settings::{Protocol, Service, Wire},
};

impl Protocol {
    pub(crate) fn definition(self) -> &'static Definition {
        match self {
            Self::Plain => &stream::DEFINITION,
            Self::Http => &http::DEFINITION,
            Self::WebSocket => &websocket::DEFINITION,
            Self::Resp => &resp::DEFINITION,
        }
    }
}

impl Wire {
    /// The wire of one connection.
    pub fn of_connection(&self, name: &str) -> Arc<Self> {
        if self.called.iter().any(|own| own == name) {
            return Arc::new(Self { protocol: Protocol::Http, max_message: self.max_message, ..Self::default() });
        }
        let Some(framing) = self.connections.get(name).cloned() else { return Arc::new(self.clone()) };
        // A connection with a framing of its own does not speak a protocol that has no room for one.
        let protocol = if self.protocol.definition().takes_framing { self.protocol } else { Protocol::Plain };
        Arc::new(Self { protocol, framing, has_own_framing: true, ..self.clone() })
    }

    /// Whether it is the SUT that connects, and Joust that serves.
    pub fn is_listening(&self, connection: &str) -> bool {
        self.listening.iter().chain(&self.called).any(|own| own == connection)
    }

    /// One side of a new socket.
    pub fn machine(self: &Arc<Self>, side: Side) -> Box<dyn ProtocolMachine> {
        (self.protocol.definition().machine)(self.clone(), side)
    }

    /// About how many bytes the protocol puts around a message. `None` if that is next to nothing.
    pub(crate) fn overhead(&self) -> Option<usize> {
        self.protocol.definition().overhead
    }
}
