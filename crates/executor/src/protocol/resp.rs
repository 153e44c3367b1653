//! RESP2 and RESP3. A request is a line of words to the rest of Joust, and a reply is its bytes less the last line end.

use std::sync::Arc;

use bytes::{Buf, Bytes, BytesMut};
use joust_model::{
    Value,
    resp::{self, Parts, Token},
    words,
};

use super::{
    machine::{Decoded, Definition, MARGIN, Payload, ProtocolMachine, Side},
    settings::Wire,
};

pub(super) const DEFINITION: Definition = Definition {
    name: "RESP",
    machine: |wire, side| Box::new(Resp::new(wire, side)),
    takes_framing: false,
    is_stateless: false,
    overhead: None,
};

const LINE_END: &[u8] = b"\r\n";

/// An aggregate or a streamed string that has begun.
struct Open {
    mark: u8,
    left: Parts,
}

struct Resp {
    wire: Arc<Wire>,
    side: Side,
    buffer: BytesMut,
    /// The bytes of the buffer that are whole tokens of the unfinished message.
    read: usize,
    open: Vec<Open>,
    /// The rule that the stream has broken. Nothing tells where a message begins after that.
    breach: Option<&'static str>,
}

impl Resp {
    fn new(wire: Arc<Wire>, side: Side) -> Self {
        Self { wire, side, buffer: BytesMut::new(), read: 0, open: Vec::new(), breach: None }
    }

    /// Counts a token, and tells whether it finishes the message.
    fn count(&mut self, token: &Token) -> Result<bool, &'static str> {
        let within = self.open.last().filter(|open| open.left == Parts::Streamed).map(|open| open.mark);
        if (token.mark == b';') != (within == Some(b'$')) || (token.mark == b'.' && within.is_none()) {
            return Err("a streamed value has a part that does not belong in it");
        }
        if token.is_end() {
            self.open.pop();
        } else if token.parts != Parts::Counted(0) {
            self.open.push(Open { mark: token.mark, left: token.parts });
            return Ok(false);
        }
        while let Some(open) = self.open.last_mut() {
            match &mut open.left {
                Parts::Counted(1) => _ = self.open.pop(),
                Parts::Counted(left) => {
                    *left -= 1;
                    return Ok(false);
                }
                Parts::Streamed => return Ok(false),
            }
        }
        Ok(true)
    }

    /// The next whole value, less its last line end.
    fn value(&mut self) -> Result<Option<Bytes>, &'static str> {
        while let Some(token) = resp::token(&self.buffer[self.read..])? {
            self.read += token.length;
            if self.count(&token)? {
                let message = self.buffer.split_to(std::mem::take(&mut self.read) - LINE_END.len());
                self.buffer.advance(LINE_END.len());
                return Ok(Some(message.freeze()));
            }
        }
        Ok(None)
    }

    /// The words of the next request: an array of strings, or a line as one types it.
    fn request(&mut self) -> Result<Option<Bytes>, &'static str> {
        let words = if self.buffer.starts_with(b"*") {
            let Some(array) = self.value()? else { return Ok(None) };
            let Some(Value::List(items)) = resp::value(&array) else { return Err("a request is an array of strings") };
            let words: Option<Vec<_>> = items.iter().map(|item| item.as_bytes().map(<[u8]>::to_vec)).collect();
            words.ok_or("a request is an array of strings")?
        } else {
            let Some(end) = memchr::memchr(b'\n', &self.buffer) else { return Ok(None) };
            words::split(&self.buffer.split_to(end + 1))?
        };
        Ok(Some(words::join(words).into()))
    }
}

/// The bytes of a request that is written as words, or why it has none.
pub fn request_bytes(message: &[u8]) -> Result<Vec<u8>, String> {
    // An array that is written out, as for a specification with a framing, stays what it is.
    if message.starts_with(b"*") && resp::value(message).is_some() {
        return Ok([message, LINE_END].concat());
    }
    let words = words::split(message)?;
    if words.is_empty() {
        return Err("a request has at least one word".to_owned());
    }
    let mut bytes = Vec::new();
    resp::write(&Value::list(words.iter().map(|word| Value::from_bytes(word))), &mut bytes);
    Ok(bytes)
}

impl ProtocolMachine for Resp {
    fn push(&mut self, bytes: &[u8]) {
        if self.breach.is_none() {
            self.buffer.extend_from_slice(bytes);
        }
    }

    fn next(&mut self) -> Option<Decoded> {
        loop {
            let read = match self.side {
                Side::Client => self.value(),
                Side::Server => self.request(),
            };
            return match read {
                Ok(Some(message))
                    if message.is_empty() || (self.side == Side::Client && self.wire.is_noise(&message)) =>
                {
                    continue;
                }
                Ok(Some(message)) => Some(Decoded::whole(message, self.wire.max_message)),
                Ok(None) if self.buffer.len() > self.wire.max_message.saturating_add(MARGIN) => {
                    self.breach = Some("it is too long");
                    Some(Decoded::Oversize(self.take_unfinished()))
                }
                Ok(None) => None,
                Err(rule) => {
                    self.breach = Some(rule);
                    Some(Decoded::Malformed(self.take_unfinished()))
                }
            };
        }
    }

    fn finish(&mut self) -> Option<Decoded> {
        self.is_unfinished().then(|| Decoded::Malformed(self.take_unfinished()))
    }

    fn breach(&self) -> Option<String> {
        self.breach.map(|rule| format!("it is not RESP: {rule}"))
    }

    fn is_unfinished(&self) -> bool {
        !self.buffer.is_empty()
    }

    fn take_unfinished(&mut self) -> Bytes {
        self.read = 0;
        self.open.clear();
        self.buffer.split().freeze()
    }

    fn encode(&mut self, message: &[u8], _: Payload, out: &mut Vec<u8>) -> Result<(), String> {
        match self.side {
            Side::Client => out.extend(request_bytes(message)?),
            Side::Server => out.extend([message, LINE_END].concat()),
        }
        Ok(())
    }

    fn buffered(&self) -> Option<usize> {
        Some(self.buffer.len())
    }
}
