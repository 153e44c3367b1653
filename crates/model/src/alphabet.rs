//! Labels, and their form on the wire.

use std::{sync::Arc, time::Duration};

use joust_core::{ConnectionId, LabelId, ModelError};

use crate::Value;

/// What a label does to its connection, besides carrying a message.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Effect {
    /// Nothing: the connection is open, and stays so.
    #[default]
    Send,
    /// It connects anew, before any message.
    Open,
    /// It ends its side of the connection, after any message.
    Close,
    OpenAndClose,
    /// The SUT is ended, and started again with no reset.
    Crash(Crash),
    /// Its message is not sent: it is the text of a [`crate::NodeFault`].
    Fault,
}

impl Effect {
    /// What a file means by its two keys `open` and `close`.
    pub fn of_keys(open: bool, close: bool) -> Self {
        match (open, close) {
            (false, false) => Self::Send,
            (true, false) => Self::Open,
            (false, true) => Self::Close,
            (true, true) => Self::OpenAndClose,
        }
    }

    pub fn opens(self) -> bool {
        matches!(self, Self::Open | Self::OpenAndClose)
    }

    pub fn closes(self) -> bool {
        matches!(self, Self::Close | Self::OpenAndClose)
    }

    pub fn crash(self) -> Option<Crash> {
        if let Self::Crash(how) = self { Some(how) } else { None }
    }

    pub fn needs_open_connection(self) -> bool {
        matches!(self, Self::Send | Self::Close)
    }
}

/// How an input ends the SUT.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Crash {
    /// SIGKILL.
    Kill,
    /// SIGTERM, and time to finish.
    Stop,
}

/// How a message goes out.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Payload {
    #[default]
    Text,
    /// It is written as hex, so a WebSocket sends it as binary.
    Binary,
    /// With no line end or other framing.
    Unframed,
}

/// An address that a specification has computed, perhaps from what the SUT said.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Address {
    /// `None` for the host that the connection usually goes to.
    pub host: Option<String>,
    pub port: u16,
}

/// Where a reply of several messages ends. They count as one, with a line feed between them.
#[derive(Clone, Debug)]
pub enum ReplyEnd {
    /// With the message in which this finds a match.
    Match(regex::bytes::Regex),
    Silence,
}

/// A label as it goes over the wire.
#[derive(Clone, Debug, Default)]
pub struct Signal {
    pub effect: Effect,
    pub message: Option<Arc<[u8]>>,
    pub payload: Payload,
    /// Where it connects to, if it opens, and not to the connection's usual address.
    pub address: Option<Address>,
    /// The URI reference with which the target of its HTTP request begins, if the SUT may have given that.
    pub link: Option<Arc<str>>,
    pub until: Option<ReplyEnd>,
}

impl Signal {
    pub fn of_message(message: &[u8]) -> Self {
        Self { message: Some(message.into()), ..Self::default() }
    }

    pub fn of_effect(effect: Effect) -> Self {
        Self { effect, ..Self::default() }
    }
}

/// What a label is, whatever its message. A *stem* is a label without its arguments.
pub trait Labels {
    /// As in traces: `play?`, `count!(3)`, `delta`.
    fn name(&self, label: LabelId) -> Arc<str>;

    /// The name without the client and the arguments.
    fn stem(&self, label: LabelId) -> Arc<str>;

    /// The arguments: the parameters or captures, and then what an input's message computes.
    fn values(&self, label: LabelId) -> &[Value];

    /// The label's stem.
    fn bare(&self, label: LabelId) -> LabelId;

    /// The same number for all labels of one input or output, whatever the arguments and the client.
    fn kind(&self, label: LabelId) -> usize;

    fn connection(&self, label: LabelId) -> ConnectionId;

    fn effect(&self, label: LabelId) -> Effect;

    /// Whether some transition answers this input with an output.
    fn is_request(&self, input: LabelId) -> bool;

    /// If every transition does: the longest `response` that one has for itself, or zero.
    fn sure_reply_within(&self, input: LabelId) -> Option<Duration>;
}

/// From labels to messages, and from names and messages to labels.
pub trait Alphabet: Labels {
    fn parse(&mut self, name: &str) -> Option<LabelId>;

    fn encode(&mut self, label: LabelId) -> Result<Signal, ModelError>;

    /// The label with other arguments, which no state is asked about.
    fn with_values(&mut self, label: LabelId, values: &[Value]) -> LabelId;

    /// What a message or an HTTP body holds: its value in RESP or JSON, or else its lines, its text or its bytes.
    fn value_of(&self, message: &[u8]) -> Value;

    /// Appends every output that the message fits, as far as Joust's limits let it tell. `None` is the SUT hanging up.
    fn decode(&mut self, via: ConnectionId, message: Option<&[u8]>, out: &mut Vec<LabelId>);

    /// Appends every output that a hang-up fits, when the program exited with this code.
    fn decode_exit(&mut self, via: ConnectionId, code: i32, out: &mut Vec<LabelId>);

    /// The limit that keeps `decode` from listing all that a message may fit, if one does.
    fn limit_on(&self, via: ConnectionId, message: &[u8]) -> Option<&'static str>;

    /// The length of the longest message that any output fits, if there is a longest.
    fn longest_output(&self) -> Option<usize>;
}
