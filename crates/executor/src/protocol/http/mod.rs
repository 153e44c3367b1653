//! One HTTP/1.1 connection (RFC 9112), from either side.
//!
//! A specification sees messages in a canonical form, with `\n` between the lines:
//!
//! - A request is `METHOD target`, its own headers, and, if it has a body, an empty line and the body.
//! - A response is `200 OK`, all its headers with names in lower case, an empty line and the body.
//!
//! A body is whole and decompressed, with no chunks. Trailers and interim responses are dropped.
//!
//! A server may close a socket between exchanges. That is no output, and the next request connects
//! again. But such a close can cross a request, and then no one knows whether the server took it.
//! So it is not sent again, and the episode ends without blame. From then on each request gets a
//! new socket, on which a close with no response has no such excuse.

mod coding;
mod events;
pub(super) mod head;
pub(super) mod write;

use std::{collections::VecDeque, sync::Arc};

use bytes::{Buf, Bytes, BytesMut};
use httparse::Status;

use self::{
    head::{Extent, Head, NotHttp},
    write::Method,
};
use super::{
    machine::{Decoded, Definition, HangUp, MARGIN, Payload, ProtocolMachine, Reuse, Side},
    settings::Wire,
};

pub(super) const DEFINITION: Definition = Definition {
    name: "HTTP",
    machine: |wire, side| Box::new(Http::new(wire, side)),
    takes_framing: false,
    is_stateless: true,
    overhead: Some(80),
};

const REQUEST_TIMEOUT: u16 = 408;
const NO_CHUNK_SIZE: NotHttp = NotHttp("a chunk does not begin with its size");

/// What comes next on the wire.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Phase {
    Head,
    /// So many more bytes of a body.
    Body(usize),
    BodyUntilClose,
    ChunkSize,
    /// So many more bytes of a chunk.
    Chunk(usize),
    ChunkEnd,
    Trailers,
    /// Nothing that can be read: the last message has come, or the syntax was broken.
    Over,
}

#[derive(Clone, Copy)]
struct Request {
    method: Method,
    /// It says that the connection ends after it. The response need not say so again (RFC 9112, section 9.6).
    is_last: bool,
}

enum Progress {
    Waiting,
    Going,
    Done(Decoded),
}

pub(super) struct Http {
    wire: Arc<Wire>,
    side: Side,
    buffer: BytesMut,
    phase: Phase,
    /// The canonical form, as far as it has come.
    message: Vec<u8>,
    head_size: usize,
    /// The requests that have no final response yet.
    unanswered: VecDeque<Request>,
    has_answered: bool,
    has_interim: bool,
    /// No exchange may follow the present one.
    is_ending: bool,
    breach: Option<NotHttp>,
    /// The response is one of Server-Sent Events, and its head has been told.
    stream: Option<events::Stream>,
    /// It has given a server error, after which some servers hang up without notice.
    has_failed: bool,
}

impl Http {
    pub(super) fn new(wire: Arc<Wire>, side: Side) -> Self {
        Self {
            wire,
            side,
            buffer: BytesMut::new(),
            phase: Phase::Head,
            message: Vec::new(),
            head_size: 0,
            unanswered: VecDeque::new(),
            has_answered: false,
            has_interim: false,
            is_ending: false,
            breach: None,
            stream: None,
            has_failed: false,
        }
    }

    /// Whether a response has come, and nothing of a further one.
    fn is_reused(&self) -> bool {
        self.has_answered && !self.has_interim
    }

    fn is_over(&self) -> bool {
        self.phase == Phase::Over
    }

    fn note_announced_close(&self, reuse: &mut Reuse) {
        if self.is_ending {
            *reuse = Reuse::Limited.max(*reuse);
        }
    }

    fn advance(&mut self) -> Result<Progress, NotHttp> {
        self.phase = match self.phase {
            Phase::Body(0) => return Ok(Progress::Done(self.complete())),
            Phase::Over => return Ok(Progress::Waiting),
            _ if self.buffer.is_empty() => return Ok(Progress::Waiting),
            Phase::Head => return self.read_head(),
            Phase::Body(left) => Phase::Body(left - self.read_body(left)),
            Phase::BodyUntilClose => {
                self.read_body(usize::MAX);
                Phase::BodyUntilClose
            }
            Phase::Chunk(0) => Phase::ChunkEnd,
            Phase::Chunk(left) => Phase::Chunk(left - self.read_body(left)),
            Phase::ChunkEnd => {
                match self.buffer[..] {
                    [b'\r'] => return Ok(Progress::Waiting),
                    [b'\r', b'\n', ..] => self.buffer.advance(2),
                    _ => return Err(NotHttp("a chunk is longer than its size says")),
                }
                Phase::ChunkSize
            }
            // httparse would take a line with no digits for the last chunk.
            Phase::ChunkSize if !self.buffer[0].is_ascii_hexdigit() => return Err(NO_CHUNK_SIZE),
            Phase::ChunkSize => {
                let Status::Complete((used, size)) =
                    httparse::parse_chunk_size(&self.buffer).map_err(|_| NO_CHUNK_SIZE)?
                else {
                    return Ok(Progress::Waiting);
                };
                self.buffer.advance(used);
                if size == 0 { Phase::Trailers } else { Phase::Chunk(size.try_into().unwrap_or(usize::MAX)) }
            }
            Phase::Trailers => {
                let Status::Complete((used, _)) =
                    httparse::parse_headers(&self.buffer, &mut [httparse::EMPTY_HEADER; 64])?
                else {
                    return Ok(Progress::Waiting);
                };
                self.buffer.advance(used);
                Phase::Body(0)
            }
        };
        Ok(Progress::Going)
    }

    fn read_head(&mut self) -> Result<Progress, NotHttp> {
        // Line ends between messages mean nothing (RFC 9112, sections 2.2 and 9.2).
        if matches!(self.buffer[0], b'\r' | b'\n') {
            self.buffer.advance(1);
            return Ok(Progress::Going);
        }
        let head = match self.side {
            Side::Client => {
                head::response(&self.buffer, self.unanswered.front().map_or(Method::Other, |own| own.method))?
            }
            Side::Server => head::request(&self.buffer, &self.wire.service)?,
        };
        let Some(Head { size, canonical, status, extent, is_last }) = head else { return Ok(Progress::Waiting) };
        self.buffer.advance(size);
        match status {
            Some(100 | 102..200) => {
                self.has_interim = true;
                return Ok(Progress::Going);
            }
            // This is how some servers end an idle connection (RFC 9110, section 15.5.9).
            Some(REQUEST_TIMEOUT) if self.unanswered.is_empty() || self.is_reused() && is_last => {
                self.phase = Phase::Over;
                return Ok(Progress::Done(Decoded::Closed));
            }
            _ => {}
        }
        self.has_failed = matches!(status, Some(500..));
        self.head_size = canonical.len();
        self.is_ending = is_last || self.side == Side::Client && self.unanswered.front().is_some_and(|own| own.is_last);
        self.message = canonical;
        self.phase = match extent {
            Extent::Length(length) => Phase::Body(length),
            Extent::Chunked => Phase::ChunkSize,
            Extent::UntilClose => Phase::BodyUntilClose,
        };
        if self.side == Side::Client && self.wire.streams_events && events::is_stream(&self.message) {
            self.stream = Some(events::Stream::default());
            return Ok(Progress::Done(Decoded::Message(std::mem::take(&mut self.message).into())));
        }
        Ok(Progress::Going)
    }

    /// Gives the number of bytes that it has moved to the message.
    fn read_body(&mut self, most: usize) -> usize {
        let length = most.min(self.buffer.len());
        self.message.extend_from_slice(&self.buffer[..length]);
        self.buffer.advance(length);
        length
    }

    fn complete(&mut self) -> Decoded {
        if self.stream.is_some() {
            self.phase = Phase::Over;
            return Decoded::Closed;
        }
        self.phase = if self.is_ending { Phase::Over } else { Phase::Head };
        let mut message = std::mem::take(&mut self.message);
        if self.side == Side::Client {
            self.unanswered.pop_front();
            self.has_answered = true;
            self.has_interim = false;
            if !self.wire.keeps_compression
                && coding::decode(&mut message, self.head_size, self.wire.max_message).is_err()
            {
                self.breach = Some(NotHttp("its body is not compressed as its Content-Encoding says"));
                return Decoded::Malformed(message.into());
            }
        } else {
            self.unanswered.push_back(Request { method: Method::of(&message), is_last: self.is_ending });
            if message.len() == self.head_size {
                message.truncate(self.head_size - b"\n\n".len());
            }
        }
        Decoded::whole(message.into(), self.wire.max_message)
    }
}

impl ProtocolMachine for Http {
    fn push(&mut self, bytes: &[u8]) {
        if !self.is_over() {
            self.buffer.extend_from_slice(bytes);
        }
    }

    fn next(&mut self) -> Option<Decoded> {
        loop {
            if let Some(stream) = &mut self.stream {
                stream.push(&mut self.message);
                if let Some(event) = stream.next() {
                    return Some(Decoded::whole(event.into(), self.wire.max_message));
                }
            }
            match self.advance() {
                Ok(Progress::Going) => {}
                Ok(Progress::Done(decoded)) => return Some(decoded),
                Ok(Progress::Waiting) => {
                    let in_event = self.stream.as_ref().map_or(0, events::Stream::buffered);
                    let is_too_long = self.message.len() + self.buffer.len() + in_event
                        > self.wire.max_message.saturating_add(MARGIN);
                    return (is_too_long && !self.is_over()).then(|| Decoded::Oversize(self.take_unfinished()));
                }
                Err(breach) => {
                    self.breach = Some(breach);
                    return Some(Decoded::Malformed(self.take_unfinished()));
                }
            }
        }
    }

    fn finish(&mut self) -> Option<Decoded> {
        if self.phase == Phase::BodyUntilClose && self.stream.is_none() {
            return Some(self.complete());
        }
        self.is_unfinished().then(|| Decoded::Malformed(self.take_unfinished()))
    }

    /// A server also resets when it closes with requests unread, and then the tester is the cause.
    fn finish_abruptly(&mut self) -> Option<Decoded> {
        if self.unanswered.len() > 1 {
            return self.finish();
        }
        self.is_unfinished().then(|| Decoded::Malformed(self.take_unfinished()))
    }

    fn breach(&self) -> Option<String> {
        self.breach.map(|NotHttp(rule)| format!("it is not HTTP/1.1: {rule}"))
    }

    fn is_unfinished(&self) -> bool {
        !self.is_over() && self.stream.is_none() && (!self.message.is_empty() || !self.buffer.is_empty())
    }

    /// After a handshake, what has not become a message is the next protocol's.
    fn take_unfinished(&mut self) -> Bytes {
        self.phase = Phase::Over;
        self.message.extend_from_slice(&self.buffer.split());
        std::mem::take(&mut self.message).into()
    }

    fn encode(&mut self, message: &[u8], payload: Payload, out: &mut Vec<u8>) -> Result<(), String> {
        match self.side {
            Side::Server if self.wire.streams_events && message.starts_with(events::FIRST_LINE) => {
                events::write(message, out);
                return Ok(());
            }
            Side::Server if self.wire.streams_events && events::is_stream(message) => {
                return write::open_ended(message, out);
            }
            Side::Server => {
                return write::response(
                    self.unanswered.pop_front().map_or(Method::Other, |own| own.method),
                    message,
                    out,
                );
            }
            Side::Client if payload == Payload::Unframed => out.extend_from_slice(message),
            Side::Client => write::request(&self.wire.service, message, out)?,
        }
        self.unanswered
            .push_back(Request { method: Method::of(message), is_last: write::is_last(&self.wire.service, message) });
        Ok(())
    }

    fn needs_new_socket(&self, reuse: &mut Reuse) -> bool {
        self.note_announced_close(reuse);
        let is_idle = self.unanswered.is_empty() && !self.is_unfinished();
        self.stream.is_some() || (is_idle && (self.is_over() || self.has_failed || *reuse == Reuse::Unsafe))
    }

    fn judge_hang_up(&self, reuse: &mut Reuse) -> HangUp {
        let lost = self.unanswered.len();
        if self.stream.is_some() || (lost > 0 && !self.is_reused()) {
            return HangUp::Output;
        }
        self.note_announced_close(reuse);
        if lost > 0 {
            *reuse = Reuse::Unsafe;
        }
        HangUp::Excused { lost }
    }
}
