//! What a specification and a configuration say of the wire.

use super::{framing::Framing, pattern::BytePattern};

/// What carries the messages.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Protocol {
    /// The bytes of the connection itself.
    #[default]
    Plain,
    Http,
    WebSocket,
    Resp,
}

/// What each HTTP request, and a WebSocket's handshake, says beside the specification's part.
#[derive(Clone, Debug)]
pub struct Service {
    /// `http` or `https`.
    pub scheme: &'static str,
    pub host: String,
    /// The path and query of the service's URL, which may be empty.
    pub base: String,
    pub headers: indexmap::IndexMap<String, String>,
}

impl Service {
    /// The values of the configured headers that have this name, in any letter case.
    pub(crate) fn header_values<'a>(&'a self, name: &str) -> impl Iterator<Item = &'a str> {
        self.headers.iter().filter(move |header| header.0.eq_ignore_ascii_case(name)).map(|header| header.1.as_str())
    }

    /// A target in canonical form that the base path is not put before, since it is a whole URL.
    pub(crate) fn url_of(&self, path: &str) -> String {
        format!("{}://{}{path}", self.scheme, self.host)
    }

    /// What `url_of` was given.
    pub(crate) fn path_of<'t>(&self, target: &'t [u8]) -> Option<&'t [u8]> {
        target.strip_prefix(self.scheme.as_bytes())?.strip_prefix(b"://")?.strip_prefix(self.host.as_bytes())
    }
}

impl Default for Service {
    fn default() -> Self {
        Self { scheme: "http", host: "localhost".to_owned(), base: String::new(), headers: Default::default() }
    }
}

#[derive(Clone, Debug)]
pub struct Wire {
    pub protocol: Protocol,
    pub service: Service,
    pub framing: Framing,
    /// The framing was asked for, so it also applies inside a WebSocket.
    pub has_own_framing: bool,
    /// The connections, by name, that have another framing.
    pub connections: indexmap::IndexMap<String, Framing>,
    /// The connections, by name, on which Joust listens.
    pub listening: Vec<String>,
    /// The connections, by name, on which the SUT is an HTTP client.
    pub called: Vec<String>,
    pub strips_colours: bool,
    pub crlf: bool,
    /// Messages that one of these finds a match in are dropped.
    pub ignore: Vec<BytePattern>,
    /// Dropped where it matches at the start of a message, whole or not.
    pub prompt: Option<BytePattern>,
    pub max_message: usize,
    /// Over HTTP, each Server-Sent Event is a message of its own.
    pub streams_events: bool,
    /// Over HTTP, a compressed body stays so.
    pub keeps_compression: bool,
}

impl Default for Wire {
    fn default() -> Self {
        Self {
            protocol: Protocol::Plain,
            service: Service::default(),
            framing: Framing::Lines,
            has_own_framing: false,
            connections: Default::default(),
            listening: Vec::new(),
            called: Vec::new(),
            strips_colours: false,
            crlf: false,
            ignore: Vec::new(),
            prompt: None,
            max_message: 1 << 20,
            streams_events: false,
            keeps_compression: false,
        }
    }
}

impl Wire {
    pub(super) fn is_noise(&self, message: &[u8]) -> bool {
        self.ignore.iter().any(|noise| noise.is_match(message))
    }

    /// Appends a message with its framing, or says why it cannot have any.
    pub fn encode(&self, message: &[u8], out: &mut Vec<u8>) -> Result<(), String> {
        match &self.framing {
            Framing::UntilClose => out.extend(message),
            Framing::ContentLength => {
                out.extend(format!("Content-Length: {}\r\n\r\n", message.len()).bytes());
                out.extend(message);
            }
            Framing::Lines | Framing::Regex(_) | Framing::Counted(_) => {
                out.extend(message);
                out.extend_from_slice(if self.crlf { b"\r\n" } else { b"\n" });
            }
            Framing::Delimiter(end) => out.extend([message, end].concat()),
            Framing::Fixed(size) if message.len() == *size => out.extend(message),
            Framing::Fixed(size) => {
                return Err(format!("it has {} bytes, and the framing is fixed at {size}", message.len()));
            }
            Framing::Length(length) => {
                let (head, body) = message.split_at_checked(length.offset).ok_or("it ends before its length field")?;
                out.extend(head);
                length.write(body.len(), out).ok_or("its length does not fit the length field")?;
                out.extend(body);
            }
        }
        Ok(())
    }
}
