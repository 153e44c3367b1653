//! One input, output or silence.

use std::{sync::Arc, time::Duration};

use bytes::Bytes;
use serde::{Deserialize, Serialize};

pub(crate) fn micros(duration: Duration) -> u64 {
    duration.as_micros() as u64
}

pub(super) fn is_zero(number: &usize) -> bool {
    *number == 0
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum StepKind {
    #[default]
    Input,
    Output,
    Delta,
    /// The SUT hung up.
    Closed,
    /// Bytes that never became a message.
    Partial,
    /// A race window ended with an output unexplained. It is not counted as a step.
    Lapse,
    /// The latest request on its connection has an unknown outcome, or could not be sent.
    Unknown,
    /// A fault or a heal that is no input of the specification. Its label says which.
    Fault,
}

/// How an input follows the one before it, when it does not wait for all replies.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Lead {
    /// At once, or after a pause.
    Overlap,
    /// In the same write.
    Pipeline,
    /// As soon as its own connection has been answered.
    Follow,
}

/// How an input was sent, as far as doing it again depends on that.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Manner {
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub lead: Option<Lead>,
    /// How long after the input before it it was sent on purpose: an offset, or a wait for a timer.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub pause_us: Option<u64>,
    /// The offsets at which the write that starts with it was cut.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub cuts: Vec<usize>,
    /// It was sent to see whether its client gets a definite reply again.
    #[serde(default, rename = "probe", skip_serializing_if = "std::ops::Not::not")]
    pub is_probe: bool,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Step {
    pub kind: StepKind,
    pub label: Arc<str>,
    #[serde(flatten)]
    pub message: Option<Message>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub via: Option<Arc<str>>,
    /// The node that its connection goes to.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub node: Option<Arc<str>>,
    /// With a program's hang-up, if the specification asks for it.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub exit_code: Option<i32>,
    /// With unfinished bytes: why they are no message. With a hang-up: why no connection could be made.
    /// With an unknown outcome: what came in place of a reply.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub reason: Option<Box<str>>,
    /// With a crash: how long after `at_us` the SUT was down.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub down_us: Option<u64>,
    /// Since the start of the run.
    pub at_us: u64,
    /// The referee's time, which runs only while the tester listens.
    pub clock_us: u64,
    #[serde(default, skip_serializing_if = "is_zero")]
    pub job: usize,
    /// How many of the inputs before it this output overtook, in every explanation.
    #[serde(default, skip_serializing_if = "is_zero")]
    pub crossed: usize,
    #[serde(flatten)]
    pub manner: Manner,
    /// In recorded traffic: the recording has nothing more of this connection.
    #[serde(default, rename = "last", skip_serializing_if = "std::ops::Not::not")]
    pub is_last: bool,
    /// This request has an unknown outcome, or its client connected anew before the reply.
    #[serde(default, rename = "abandoned", skip_serializing_if = "std::ops::Not::not")]
    pub is_abandoned: bool,
    /// In a failure: what the reference was sent or gave in its place, if that is another message.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub reference: Option<Box<Message>>,
    /// In a failure: the states after the step.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub state: Option<String>,
    /// In a failure with data: how that differs from the state before. It may be empty.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub change: Option<String>,
}

/// Written as `text` if it is UTF-8, and as `hex` otherwise.
#[derive(Clone, Debug, PartialEq, Eq, Deserialize)]
#[serde(try_from = "Spelling")]
pub struct Message(pub Bytes);

#[derive(Deserialize)]
#[serde(rename_all = "lowercase")]
enum Spelling {
    Text(String),
    Hex(String),
}

impl TryFrom<Spelling> for Message {
    type Error = hex::FromHexError;

    fn try_from(spelling: Spelling) -> Result<Self, Self::Error> {
        Ok(Self(match spelling {
            Spelling::Text(text) => text.into(),
            Spelling::Hex(digits) => hex::decode(digits)?.into(),
        }))
    }
}

impl Serialize for Message {
    fn serialize<S: serde::Serializer>(&self, out: S) -> Result<S::Ok, S::Error> {
        match std::str::from_utf8(&self.0) {
            Ok(text) => out.serialize_newtype_variant("Message", 0, "text", text),
            Err(_) => out.serialize_newtype_variant("Message", 1, "hex", &hex::encode(&self.0)),
        }
    }
}
