//! One WebSocket connection (RFC 6455), from either side.

use std::{collections::VecDeque, io, sync::Arc};

use bytes::{Bytes, BytesMut};
use tungstenite::{
    Message,
    error::{CapacityError, Error},
    handshake::{client::generate_key, derive_accept_key},
    protocol::{
        CloseFrame, Role, WebSocketConfig, WebSocketContext,
        frame::{
            FrameHeader,
            coding::{CloseCode, OpCode},
        },
    },
};

use super::{
    colours::Colours,
    framing::Framing,
    http::{self, Http, write::Method},
    machine::{Decoded, Definition, Handshake, MARGIN, Payload, ProtocolMachine, Side},
    settings::{Service, Wire},
    stream::Stream,
    websocket_rules::{frame_breach, handshake_breach, header},
};

pub(super) const DEFINITION: Definition = Definition {
    name: "WebSocket",
    machine: |wire, side| Box::new(WebSocket::new(wire, side)),
    takes_framing: true,
    is_stateless: false,
    overhead: Some(80),
};

/// The limit on messages is not meant for the handshake, which may always be this long.
const HANDSHAKE_SIZE: usize = 16 * MARGIN;

/// Stands in for the socket that tungstenite expects.
#[derive(Debug, Default)]
struct Buffers {
    input: Bytes,
    output: Vec<u8>,
}

impl io::Read for Buffers {
    fn read(&mut self, into: &mut [u8]) -> io::Result<usize> {
        if self.input.is_empty() {
            return Err(io::ErrorKind::WouldBlock.into());
        }
        let taken = self.input.split_to(into.len().min(self.input.len()));
        into[..taken.len()].copy_from_slice(&taken);
        Ok(taken.len())
    }
}

impl io::Write for Buffers {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.output.write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

enum Phase {
    /// The client waits for the response to its handshake, which has to prove that it saw the key.
    Asking {
        http: Box<Http>,
        key: String,
    },
    /// The server waits for the handshake.
    Listening,
    Open,
    Over,
}

struct WebSocket {
    wire: Arc<Wire>,
    phase: Phase,
    context: WebSocketContext,
    /// Its output is held back until the handshake is done.
    buffers: Buffers,
    handshake: Vec<u8>,
    was_opened: bool,
    /// tungstenite gets whole frames only, so that it is known here whether a message has begun.
    received: BytesMut,
    /// The first frame of a message whose last has not come.
    fragment: Option<Bytes>,
    /// With a framing of its own, the payloads are one stream.
    stream: Option<Stream>,
    last_words: VecDeque<Decoded>,
    breach: Option<String>,
}

impl WebSocket {
    fn new(wire: Arc<Wire>, side: Side) -> Self {
        let limit = Some(wire.max_message.saturating_add(MARGIN));
        let config = WebSocketConfig::default()
            .read_buffer_size(MARGIN)
            .write_buffer_size(0)
            .max_message_size(limit)
            .max_frame_size(limit);
        let role = if side == Side::Client { Role::Client } else { Role::Server };
        let mut socket = Self {
            phase: Phase::Listening,
            context: WebSocketContext::new(role, Some(config)),
            buffers: Buffers::default(),
            handshake: Vec::new(),
            was_opened: false,
            received: BytesMut::new(),
            fragment: None,
            stream: wire.has_own_framing.then(|| Stream::new(wire.clone(), side)),
            last_words: VecDeque::new(),
            breach: None,
            wire,
        };
        if side == Side::Client {
            socket.ask();
        }
        socket
    }

    fn ask(&mut self) {
        let service = &self.wire.service;
        let key = generate_key();
        let root = if service.base.starts_with('/') { "" } else { "/" };
        let request = format!(
            "GET {root}{}\nConnection: Upgrade\nUpgrade: websocket\nSec-WebSocket-Version: 13\nSec-WebSocket-Key: {key}",
            service.base
        );
        let service = Service { base: String::new(), ..service.clone() };
        let max_message = self.wire.max_message.max(HANDSHAKE_SIZE);
        let mut http = Http::new(Arc::new(Wire { service, max_message, ..Wire::default() }), Side::Client);
        match http.encode(request.as_bytes(), Payload::Text, &mut self.handshake) {
            Ok(()) => self.phase = Phase::Asking { http: Box::new(http), key },
            Err(cause) => self.end(Decoded::Malformed(cause.into())),
        }
    }

    fn open(&mut self) {
        self.phase = Phase::Open;
        self.was_opened = true;
    }

    fn end(&mut self, decoded: Decoded) {
        self.phase = Phase::Over;
        self.last_words.push_back(decoded);
    }

    /// `None` while more is needed.
    fn read_response(&mut self) -> Option<()> {
        let Phase::Asking { http, key } = &mut self.phase else { return None };
        match http.next()? {
            Decoded::Message(head) if head.starts_with(b"101") => {
                self.breach = handshake_breach(&head, key, &self.wire.service).map(str::to_owned);
                if self.breach.is_some() {
                    self.end(Decoded::Malformed(head));
                } else {
                    self.received.extend_from_slice(&http.take_unfinished());
                    self.open();
                }
            }
            Decoded::Message(refusal) => self.end(Decoded::Malformed(refusal)),
            other => self.end(other),
        }
        Some(())
    }

    /// `None` while more is needed.
    fn read_request(&mut self) -> Option<()> {
        let head = match http::head::request(&self.received, &Service::default()) {
            Ok(None) if self.received.len() <= self.wire.max_message.max(HANDSHAKE_SIZE) => return None,
            head => head.ok().flatten(),
        };
        let Some((head, key)) =
            head.as_ref().and_then(|head| Some((head, header(&head.canonical, "sec-websocket-key")?)))
        else {
            _ = http::write::response(Method::Other, b"426 Upgrade Required\nUpgrade: websocket", &mut self.handshake);
            let received = self.received.split().freeze();
            self.end(Decoded::Malformed(received));
            return Some(());
        };
        let accept = derive_accept_key(key.as_bytes());
        let mut response =
            format!("101 Switching Protocols\nConnection: Upgrade\nUpgrade: websocket\nSec-WebSocket-Accept: {accept}");
        if let Some(first) =
            header(&head.canonical, "sec-websocket-protocol").and_then(|offers| offers.split(',').next())
        {
            response += &format!("\nSec-WebSocket-Protocol: {first}");
        }
        _ = http::write::response(Method::Other, response.as_bytes(), &mut self.handshake);
        _ = self.received.split_to(head.size);
        self.open();
        Some(())
    }

    /// `None` while more is needed, and `Some(None)` if that was the end.
    fn take_frame(&mut self) -> Option<Option<Bytes>> {
        let mut cursor = io::Cursor::new(&self.received[..]);
        let fault = match FrameHeader::parse(&mut cursor).transpose()? {
            Err(error) => {
                self.breach = Some(frame_breach(&error));
                Decoded::Malformed
            }
            Ok((_, length)) if length > self.wire.max_message.saturating_add(MARGIN) as u64 => Decoded::Oversize,
            Ok((header, length)) => {
                let size = (cursor.position() + length) as usize;
                let frame = (size <= self.received.len()).then(|| self.received.split_to(size).freeze())?;
                if matches!(header.opcode, OpCode::Data(_)) {
                    self.fragment = if header.is_final { None } else { self.fragment.take().or(Some(frame.clone())) };
                }
                return Some(Some(frame));
            }
        };
        let received = self.received.split().freeze();
        self.end(fault(received));
        Some(None)
    }

    /// Gives the message that the frame completes. tungstenite answers a ping and a close by itself.
    fn read_frame(&mut self, frame: Bytes) -> Option<Bytes> {
        self.buffers.input = frame.clone();
        let read = self.context.read(&mut self.buffers);
        _ = self.context.flush(&mut self.buffers);
        match read {
            Ok(message @ (Message::Text(_) | Message::Binary(_))) => {
                let payload = message.into_data();
                if let Some(stream) = &mut self.stream {
                    stream.push(&payload);
                    return None;
                }
                let payload =
                    if self.wire.strips_colours { Colours::default().strip(&payload) } else { payload.to_vec() };
                return Some(payload.into()).filter(|payload: &Bytes| !self.wire.is_noise(payload));
            }
            Ok(Message::Close(_)) | Err(Error::ConnectionClosed) => {
                let rest = self.finish();
                self.last_words.extend(rest);
                self.end(Decoded::Closed);
            }
            Ok(_) | Err(Error::Io(_)) => {}
            Err(Error::Capacity(CapacityError::MessageTooLong { .. })) => self.end(Decoded::Oversize(frame)),
            Err(error) => {
                self.breach = Some(frame_breach(&error));
                self.end(Decoded::Malformed(frame));
            }
        }
        None
    }
}

impl ProtocolMachine for WebSocket {
    fn push(&mut self, bytes: &[u8]) {
        match &mut self.phase {
            Phase::Asking { http, .. } => http.push(bytes),
            Phase::Listening | Phase::Open => self.received.extend_from_slice(bytes),
            Phase::Over => {}
        }
    }

    fn next(&mut self) -> Option<Decoded> {
        loop {
            if let Some(decoded) = self.stream.as_mut().and_then(Stream::next) {
                return Some(decoded);
            }
            match self.phase {
                Phase::Asking { .. } => self.read_response()?,
                Phase::Listening => self.read_request()?,
                Phase::Over => return self.last_words.pop_front(),
                Phase::Open => {
                    let frame = self.take_frame()?;
                    if let Some(message) = frame.and_then(|frame| self.read_frame(frame)) {
                        return Some(Decoded::whole(message, self.wire.max_message));
                    }
                }
            }
        }
    }

    fn breach(&self) -> Option<String> {
        self.breach.clone()
    }

    fn is_unfinished(&self) -> bool {
        let has_begun = !self.received.is_empty() || self.fragment.is_some();
        matches!(self.phase, Phase::Open) && (has_begun || self.stream.as_ref().is_some_and(Stream::is_unfinished))
    }

    fn take_unfinished(&mut self) -> Bytes {
        let framed = self.stream.as_mut().map(Stream::take_unfinished).unwrap_or_default();
        [framed, self.fragment.take().unwrap_or_default(), self.received.split().freeze()].concat().into()
    }

    fn finish(&mut self) -> Option<Decoded> {
        match &mut self.phase {
            Phase::Asking { http, .. } => {
                Some(http.take_unfinished()).filter(|rest| !rest.is_empty()).map(Decoded::Malformed)
            }
            Phase::Open if self.received.is_empty() && self.fragment.is_none() => self.stream.as_mut()?.finish(),
            Phase::Open => Some(Decoded::Malformed(self.take_unfinished())),
            Phase::Listening | Phase::Over => None,
        }
    }

    fn encode(&mut self, message: &[u8], payload: Payload, out: &mut Vec<u8>) -> Result<(), String> {
        let mut bytes = Vec::new();
        match &mut self.stream {
            Some(stream) => stream.encode(message, payload, &mut bytes)?,
            None => bytes.extend(message),
        }
        let message = match String::from_utf8(bytes) {
            Ok(text) if payload != Payload::Binary && !matches!(self.wire.framing, Framing::Length(_)) => {
                Message::text(text)
            }
            Ok(text) => Message::binary(text.into_bytes()),
            Err(error) => Message::binary(error.into_bytes()),
        };
        // This fails only after a close, which is heard by itself.
        _ = self.context.write(&mut self.buffers, message);
        self.flush(out);
        Ok(())
    }

    fn close(&mut self, out: &mut Vec<u8>) {
        _ = self.context.close(&mut self.buffers, Some(CloseFrame { code: CloseCode::Normal, reason: "".into() }));
        self.flush(out);
    }

    fn handshake(&self) -> Handshake {
        match self.phase {
            Phase::Asking { .. } | Phase::Listening => Handshake::Pending,
            Phase::Over if !self.was_opened => Handshake::Failed,
            Phase::Open | Phase::Over => Handshake::Done,
        }
    }

    fn wants_write(&self) -> bool {
        !self.handshake.is_empty() || self.was_opened && !self.buffers.output.is_empty()
    }

    fn flush(&mut self, out: &mut Vec<u8>) {
        out.append(&mut self.handshake);
        if self.was_opened {
            out.append(&mut self.buffers.output);
        }
    }
}
