//! A regular expression over a stream that is mostly text.

use regex::bytes::{Captures, Regex};

/// UTF-8 is read by characters. Only where that fails does a class take single bytes.
#[derive(Clone, Debug)]
pub struct BytePattern {
    pub for_text: Regex,
    pub for_any_bytes: Regex,
}

impl From<Regex> for BytePattern {
    fn from(regex: Regex) -> Self {
        Self { for_text: regex.clone(), for_any_bytes: regex }
    }
}

impl BytePattern {
    pub fn is_match(&self, message: &[u8]) -> bool {
        self.for_text.is_match(message) || str::from_utf8(message).is_err() && self.for_any_bytes.is_match(message)
    }

    pub(crate) fn for_message(&self, message: &[u8]) -> &Regex {
        if str::from_utf8(message).is_ok() { &self.for_text } else { &self.for_any_bytes }
    }

    /// The first match in bytes that may end in the middle of a character.
    pub(crate) fn captures<'a>(&self, stream: &'a [u8]) -> Option<Captures<'a>> {
        let found = self.for_text.captures(stream);
        let searched = found.as_ref().map_or(stream, |groups| &stream[..groups.get_match().end()]);
        match str::from_utf8(searched) {
            Err(error) if error.error_len().is_some() => self.for_any_bytes.captures(stream),
            _ => found,
        }
    }
}
