//! The `wire` section as it is written. Doc comments here become the JSON Schema's help.

use schemars::JsonSchema;
use serde::Deserialize;

use crate::yaml::{At, Entries, Many};

/// How messages are cut from the byte stream.
#[derive(Clone, Debug, Default, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct WireSyntax {
    /// What carries the messages. Default: the bytes of the connection itself.
    pub protocol: Option<At<ProtocolSyntax>>,
    /// The line end that Joust sends. Either is accepted on reading.
    pub newline: Option<Newline>,
    pub framing: Option<At<FramingSyntax>>,
    /// Regular expressions for messages that are noise, such as heartbeats.
    pub ignore: Option<Many<At<String>>>,
    /// A regular expression for noise that has no message end, such as a prompt.
    pub prompt: Option<At<String>>,
    /// The connections, by name, that have another framing.
    #[serde(default)]
    pub connections: Entries<ConnectionWireSyntax>,
}

#[derive(Clone, Copy, Debug, PartialEq, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub enum ProtocolSyntax {
    Http,
    WebSocket,
    /// RESP2 and RESP3, as Redis speaks them. A request is written as words.
    Resp,
}

#[derive(Clone, Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct ConnectionWireSyntax {
    pub framing: At<FramingSyntax>,
}

#[derive(Clone, Copy, Debug, PartialEq, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub enum Newline {
    Lf,
    Crlf,
}

#[derive(Clone, Debug, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase", deny_unknown_fields)]
pub enum FramingSyntax {
    /// One message a line.
    Lines,
    /// Each message ends in this text.
    Delimiter(String),
    /// Each message has a length field, which Joust adds and removes.
    Length {
        /// The bytes of the field, 1 to 8, or `varint` as in MQTT.
        #[schemars(with = "serde_json::Value")]
        size: LengthSize,
        /// The bytes before the field. They belong to the message.
        #[serde(default)]
        offset: usize,
        #[serde(default)]
        endian: Endian,
        /// Added to the field to give the number of bytes after it.
        #[serde(default)]
        adjust: i32,
    },
    /// Each message has this many bytes.
    Fixed(usize),
    /// Each message ends where this regular expression first matches; a group named `message`
    /// stays part of it. Joust sends lines.
    Regex(String),
    /// Each message is a line. One that matches this regular expression goes on with a body of as many
    /// bytes as its group `length` says, and a line end. Joust sends lines.
    Counted(String),
    /// Each message has a Content-Length header, as in the Language Server Protocol.
    #[serde(rename = "content-length")]
    ContentLength,
    /// All that comes before the hang-up is one message.
    #[serde(rename = "until-close")]
    UntilClose,
}

#[derive(Clone, Copy, Debug, Deserialize)]
#[serde(try_from = "String")]
pub enum LengthSize {
    Bytes(usize),
    Varint,
}

impl TryFrom<String> for LengthSize {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        match text.parse() {
            Ok(bytes @ 1..=8) => Ok(Self::Bytes(bytes)),
            _ if text == "varint" => Ok(Self::Varint),
            _ => Err(format!("`{text}` is not the size of a length field\nuse 1 to 8, or `varint`")),
        }
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub enum Endian {
    #[default]
    Big,
    Little,
}

impl WireSyntax {
    pub(crate) fn protocol(&self) -> Option<ProtocolSyntax> {
        self.protocol.as_deref().copied()
    }

    pub(crate) fn is_http(&self) -> bool {
        self.protocol() == Some(ProtocolSyntax::Http)
    }

    pub(crate) fn is_resp(&self) -> bool {
        self.protocol() == Some(ProtocolSyntax::Resp)
    }
}
