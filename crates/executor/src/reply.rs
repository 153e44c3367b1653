//! A reply as something to compare and to learn from, with no specification to say what it means.

use std::hash::{BuildHasher, Hash, Hasher};

use bytes::Bytes;
use joust_model::{Alphabet, Value, field_values, fields, printable, quoted, resp};
use rustc_hash::{FxBuildHasher, FxHasher};

use crate::protocol::Protocol;

/// How much of a reply is shown, or looked at to tell its kind.
const SHOWN: usize = 2000;
const TELLING_ITEMS: usize = 8;
/// The words with which line protocols begin an error, apart from those that end in `error` or `exception`.
const ERROR_WORDS: [&str; 8] = ["err", "-err", "fail", "failed", "failure", "invalid", "bad", "panic"];

#[derive(Clone, Debug)]
pub(crate) struct Reply {
    pub protocol: Protocol,
    pub message: Bytes,
    /// Of an HTTP response.
    pub status: Option<u16>,
    /// Of the message, or of an HTTP response's body.
    pub value: Value,
}

/// What a system did where a reply may have come.
#[derive(Clone, Debug)]
pub(crate) enum Reaction {
    Reply(Reply),
    /// Bytes that are no message.
    Invalid(Bytes),
    HangUp,
    Silence,
}

pub(crate) fn hash_of(value: impl Hash) -> u64 {
    FxBuildHasher.hash_one(value)
}

/// Whether a parameter's name says that it holds an id.
pub(crate) fn names_id(name: &str) -> bool {
    name == "id" || name.ends_with("_id") || name.ends_with("Id")
}

/// Whether it is unlike any that chance would give twice, as a time or a long id is.
pub(crate) fn is_distinctive(value: &Value) -> bool {
    const LONG: usize = 8;
    let text = value.to_bytes();
    value.count().is_none() && text.len() >= LONG && text.iter().any(u8::is_ascii_digit)
}

pub(crate) fn first_field(text: &str) -> &str {
    fields(text).first().map_or("", |range| &text[range.clone()])
}

impl Reply {
    pub(crate) fn read(alphabet: &dyn Alphabet, protocol: Protocol, message: Bytes) -> Self {
        let mut status = None;
        let mut body = &message[..];
        if protocol == Protocol::Http {
            status = message.get(..3).and_then(|digits| str::from_utf8(digits).ok()?.parse().ok());
            body = memchr::memmem::find(&message, b"\n\n").map_or(&[], |end| &message[end + 2..]);
        }
        Self { protocol, status, value: alphabet.value_of(body), message }
    }

    /// If it is an error: what it has for a code, such as its status or its first word.
    pub(crate) fn error_kind(&self) -> Option<String> {
        if let Some(status) = self.status {
            return (status >= 400).then(|| status.to_string());
        }
        if self.protocol == Protocol::Resp {
            return Some(first_field(&String::from_utf8_lossy(resp::error_text(&self.value)?)).to_owned());
        }
        if let Value::Map(members) = &self.value {
            return match members.get(&Value::text("error"))? {
                Value::Null | Value::Bool(false) => None,
                Value::Map(error) => Some(error.get(&Value::text("code")).map(Value::to_string).unwrap_or_default()),
                _ => Some(String::new()),
            };
        }
        let text = str::from_utf8(&self.message).ok()?;
        let word = first_field(text).to_ascii_lowercase();
        let is_code = matches!(text.as_bytes(), [b'4' | b'5', b'0'..=b'9', b'0'..=b'9', b' ', next, ..] if !next.is_ascii_digit());
        let is_error =
            is_code || ERROR_WORDS.contains(&&*word) || word.ends_with("error") || word.ends_with("exception");
        is_error.then(|| first_field(text).to_owned())
    }

    /// The same for replies that differ only in their data. `is_data` tells the values that the tester has sent.
    pub(crate) fn shape(&self, is_data: &dyn Fn(&[u8]) -> bool) -> u64 {
        let mut hasher = FxHasher::default();
        self.status.hash(&mut hasher);
        hash_shape(&self.value, is_data, &mut hasher);
        hasher.finish()
    }

    /// The same for replies that differ only in what looks like times and ids.
    pub(crate) fn hash_of_data(&self) -> u64 {
        let mut scalars = Vec::new();
        self.value.scalars(&mut scalars);
        let parts = scalars.into_iter().flat_map(|scalar| match scalar.as_str() {
            Some(text) => field_values(text).collect(),
            None => vec![scalar],
        });
        hash_of((self.status, Vec::from_iter(parts.map(|part| if is_distinctive(&part) { Value::Null } else { part }))))
    }

    /// Whether it tells that there is nothing: null, zero, or an empty text or list.
    pub(crate) fn is_empty(&self) -> bool {
        matches!(self.value, Value::Null | Value::Int(0))
            || self.value.count() == Some(0)
            || self.value.as_bytes().is_some_and(<[u8]>::is_empty)
    }
}

fn hash_text(text: &str, is_data: &dyn Fn(&[u8]) -> bool, hasher: &mut FxHasher) {
    for field in fields(text).into_iter().take(2 * TELLING_ITEMS).map(|range| &text[range]) {
        match field.parse::<i128>() {
            Ok(number) => number.clamp(-1, 2).hash(hasher),
            Err(_) if is_data(field.as_bytes()) || field.contains(|c: char| c.is_ascii_digit()) => ' '.hash(hasher),
            Err(_) => field.hash(hasher),
        }
    }
}

fn hash_shape(value: &Value, is_data: &dyn Fn(&[u8]) -> bool, hasher: &mut FxHasher) {
    std::mem::discriminant(value).hash(hasher);
    match value {
        Value::Bool(is_true) => is_true.hash(hasher),
        Value::Int(number) => (*number).clamp(-2, 2).hash(hasher),
        Value::Text(text) if is_data(text.as_bytes()) => text.is_empty().hash(hasher),
        Value::Text(text) => hash_text(text, is_data, hasher),
        Value::List(items) => {
            items.len().min(3).hash(hasher);
            // The items of a long list would make a new shape of nearly every reply.
            items.first().into_iter().for_each(|first| hash_shape(first, is_data, hasher));
        }
        Value::Map(members) => {
            for (name, member) in members.iter().take(TELLING_ITEMS) {
                hash_shape(name, is_data, hasher);
                hash_shape(member, is_data, hasher);
            }
        }
        _ => {}
    }
}

/// A reply in RESP on one line: its value, or an error as it came.
pub fn resp_text(message: &[u8]) -> Option<String> {
    let value = resp::value(message)?;
    Some(printable(&match resp::error_text(&value) {
        Some(text) => format!("-{}", String::from_utf8_lossy(text)),
        None if message.starts_with(b"+") => String::from_utf8_lossy(message).into_owned(),
        None => value.to_string(),
    }))
}

impl Reaction {
    pub(crate) fn reply(&self) -> Option<&Reply> {
        if let Self::Reply(reply) = self { Some(reply) } else { None }
    }

    pub(crate) fn message(&self) -> Option<&Bytes> {
        match self {
            Self::Reply(Reply { message, .. }) | Self::Invalid(message) => Some(message),
            Self::HangUp | Self::Silence => None,
        }
    }

    /// On one line.
    pub(crate) fn shown(&self) -> String {
        let whole = match self {
            Self::Reply(Reply { status: Some(status), value, .. }) if *value == Value::text("") => status.to_string(),
            Self::Reply(Reply { status: Some(status), value, .. }) => printable(&format!("{status} {value}")),
            Self::Reply(Reply { protocol: Protocol::Resp, message, .. }) => {
                resp_text(message).unwrap_or_else(|| quoted(message, SHOWN))
            }
            Self::Reply(reply) => quoted(&reply.message, SHOWN),
            Self::Invalid(bytes) => format!("{}, which is no whole message", quoted(bytes, SHOWN)),
            Self::HangUp => "a hang-up".to_owned(),
            Self::Silence => "silence".to_owned(),
        };
        joust_model::cut(&whole, SHOWN)
    }
}
