//! The `wire` section as it is written. Doc comments here become the JSON Schema's help.

use schemars::JsonSchema;
use serde::Deserialize;

use crate::yaml::{At, Many};

/// How messages are cut from the byte stream.
#[derive(Clone, Debug, Default, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct WireSyntax {
    /// The line end that Joust sends. Either is accepted on reading.
    pub newline: Option<Newline>,
    pub framing: Option<At<FramingSyntax>>,
    /// Regular expressions for messages that are noise, such as heartbeats.
    pub ignore: Option<Many<At<String>>>,
    /// A regular expression for noise that has no message end, such as a prompt.
    pub prompt: Option<At<String>>,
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
