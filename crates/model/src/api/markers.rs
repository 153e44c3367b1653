//! Words that Joust puts into the text that it writes, by which it knows its own data from anyone else's.
//!
//! A marker is lower-case letters, so it survives trimming, case folding and slugs, and fits most patterns.

use rand::RngExt;

use crate::{Random, Value};

const PREFIX: &str = "zq";
pub const LENGTH: usize = 8;

pub fn fresh(random: &mut Random) -> String {
    PREFIX.chars().chain((PREFIX.len()..LENGTH).map(|_| random.random_range('a'..='z'))).collect()
}

/// Where the markers of a text begin, in any letter case.
fn starts(text: &[u8]) -> Vec<usize> {
    let mut found = Vec::new();
    let mut at = 0;
    while let Some(word) = text.get(at..at + LENGTH) {
        if word[..PREFIX.len()].eq_ignore_ascii_case(PREFIX.as_bytes()) && word.iter().all(u8::is_ascii_alphabetic) {
            found.push(at);
            at += LENGTH;
        } else {
            at += 1;
        }
    }
    found
}

/// The markers anywhere in a value, in lower case.
pub fn of(value: &Value) -> Vec<Value> {
    let mut scalars = Vec::new();
    value.scalars(&mut scalars);
    let mut found = Vec::new();
    for text in scalars.iter().filter_map(Value::as_bytes) {
        found.extend(starts(text).into_iter().map(|at| Value::from_bytes(&text[at..at + LENGTH].to_ascii_lowercase())));
    }
    found
}

pub fn is_marked(value: &Value) -> bool {
    !of(value).is_empty()
}

/// Whether a value holds one of these markers.
pub fn has_any(value: &Value, markers: &[Value]) -> bool {
    !markers.is_empty() && of(value).iter().any(|own| markers.contains(own))
}

/// The value with other markers. For one salt, equal markers stay equal and others stay apart.
pub fn salted(value: &Value, salt: u64) -> Value {
    match value {
        Value::List(items) => Value::list(items.iter().map(|item| salted(item, salt))),
        Value::Map(entries) => Value::map(entries.iter().map(|(key, own)| (key.clone(), salted(own, salt)))),
        Value::Text(text) => {
            let mut bytes = text.as_bytes().to_vec();
            for at in starts(text.as_bytes()) {
                for (letter, shift) in bytes[at + PREFIX.len()..at + LENGTH].iter_mut().zip(salt.to_le_bytes()) {
                    let first = if letter.is_ascii_uppercase() { b'A' } else { b'a' };
                    *letter = first + (*letter - first + shift % 26) % 26;
                }
            }
            Value::from_bytes(&bytes)
        }
        other => other.clone(),
    }
}

/// The value that `salted` makes this one of.
pub fn unsalted(value: &Value, salt: u64) -> Value {
    salted(value, u64::from_le_bytes(salt.to_le_bytes().map(|shift| 26 - shift % 26)))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_salt_keeps_the_text_round_a_marker_and_its_letter_case() {
        let value = Value::list([" Zqabcdez é", "zqabcdez@example.com", "zq1"].map(Value::text));
        let expected = Value::list([" Zqbcdefa é", "zqbcdefa@example.com", "zq1"].map(Value::text));
        assert_eq!(salted(&value, 0x0101_0101_0101), expected);
        assert_eq!(of(&expected), ["zqbcdefa", "zqbcdefa"].map(Value::text));
    }
}
