//! Between one connection's bytes and its messages, with no I/O and no clock.

mod colours;
mod http;
mod http_head;
mod http_write;
mod stream;
#[cfg(test)]
mod tests;
mod types;
mod websocket;

use bytes::Bytes;

use self::{http::Http, stream::Stream, websocket::WebSocket};
pub use self::{
    http_write::{check_header, check_request},
    types::{Decoded, Payload, Side},
};
use super::framing::{Protocol, Wire};

/// One side of one connection. Each method takes the wire that the codec was made with.
///
/// Call `flush` after `new`, and after `next` has given `None`: a protocol may have words of its own.
#[derive(Debug)]
pub struct Codec(Kind);

#[derive(Debug)]
enum Kind {
    Stream(Stream),
    Http(Http),
    WebSocket(Box<WebSocket>),
}

impl Codec {
    pub fn new(wire: &Wire, side: Side) -> Self {
        Self(match wire.protocol {
            Protocol::Plain => Kind::Stream(Stream::new(side)),
            Protocol::Http => Kind::Http(Http::new(side)),
            Protocol::WebSocket => Kind::WebSocket(Box::new(WebSocket::new(wire, side))),
        })
    }

    pub fn push(&mut self, wire: &Wire, bytes: &[u8]) {
        match &mut self.0 {
            Kind::Stream(stream) => stream.push(wire, bytes),
            Kind::Http(http) if http.is_over() => {}
            Kind::Http(http) => http.push(bytes),
            Kind::WebSocket(socket) => socket.push(bytes),
        }
    }

    pub fn next(&mut self, wire: &Wire) -> Option<Decoded> {
        match &mut self.0 {
            Kind::Stream(stream) => stream.next(wire),
            Kind::Http(http) => http.next(wire),
            Kind::WebSocket(socket) => socket.next(wire),
        }
    }

    /// What the other side's hang-up makes of the bytes that `next` has left.
    pub fn finish(&mut self, wire: &Wire) -> Option<Decoded> {
        match &mut self.0 {
            Kind::Stream(stream) => stream.finish(wire),
            Kind::Http(http) => http.finish(wire),
            Kind::WebSocket(socket) => socket.finish(wire),
        }
    }

    /// Whether a message has begun to arrive.
    pub fn is_unfinished(&self) -> bool {
        match &self.0 {
            Kind::Stream(stream) => !stream.waiting().is_empty(),
            Kind::Http(http) => http.is_unfinished(),
            Kind::WebSocket(socket) => socket.is_unfinished(),
        }
    }

    /// The bytes that wait for the end of their frame, in a plain stream.
    pub fn framed_so_far(&self) -> Option<usize> {
        if let Kind::Stream(stream) = &self.0 { Some(stream.waiting().len()) } else { None }
    }

    /// Gives up on the message that has begun.
    pub fn take_unfinished(&mut self) -> Bytes {
        match &mut self.0 {
            Kind::Stream(stream) => stream.take(),
            Kind::Http(http) => http.take(),
            Kind::WebSocket(socket) => socket.take(),
        }
    }

    /// Appends a message's bytes, or says why it can have none. During a handshake they wait for `flush`.
    pub fn encode(&mut self, wire: &Wire, message: &[u8], payload: Payload, out: &mut Vec<u8>) -> Result<(), String> {
        match &mut self.0 {
            Kind::Stream(stream) => stream.encode(wire, message, payload, out),
            Kind::Http(http) => http.encode(wire, message, payload, out),
            Kind::WebSocket(socket) => socket.encode(wire, message, payload).map(|()| socket.flush(out)),
        }
    }

    /// Appends what is said before this side hangs up.
    pub fn close(&mut self, out: &mut Vec<u8>) {
        match &mut self.0 {
            Kind::Stream(stream) => stream.has_spoken = true,
            Kind::Http(_) => {}
            Kind::WebSocket(socket) => socket.close(),
        }
        self.flush(out);
    }

    /// Appends the protocol's own words: a handshake, a pong, the answer to a close.
    pub fn flush(&mut self, out: &mut Vec<u8>) {
        if let Kind::WebSocket(socket) = &mut self.0 {
            socket.flush(out);
        }
    }

    /// Whether a handshake is under way.
    pub fn is_opening(&self) -> bool {
        matches!(&self.0, Kind::WebSocket(socket) if socket.is_opening())
    }

    /// Whether there was no handshake, or one that succeeded.
    pub fn was_opened(&self) -> bool {
        !matches!(&self.0, Kind::WebSocket(socket) if !socket.was_opened())
    }

    /// The HTTP requests that have no response yet.
    pub fn unanswered(&self) -> usize {
        if let Kind::Http(http) = &self.0 { http.unanswered() } else { 0 }
    }

    /// Whether an HTTP response has come, and nothing of a further one.
    pub fn is_reused(&self) -> bool {
        matches!(&self.0, Kind::Http(http) if http.is_reused())
    }

    /// Whether an HTTP response has said that it is the last on its connection.
    pub fn was_told_to_close(&self) -> bool {
        matches!(&self.0, Kind::Http(http) if http.is_ending())
    }

    /// Whether HTTP allows no further exchange on this connection.
    pub fn is_spent(&self) -> bool {
        matches!(&self.0, Kind::Http(http) if http.is_over())
    }
}
