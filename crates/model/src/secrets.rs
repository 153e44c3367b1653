//! Keeps values that are marked secret out of everything that Joust writes.
//!
//! A value is masked where it becomes part of a name or a message, before anything quotes or cuts it.
//! Only what comes from elsewhere, such as a program's stderr, is searched as prose.

use base64::prelude::{BASE64_STANDARD_NO_PAD, Engine};

use crate::{
    Value,
    text::{json_escaped, percent_encoded, printable},
};

/// A shorter secret is not looked for in hex or Base64, where it would turn up by chance.
const TELLING: usize = 4;

#[derive(Clone, Debug, Default)]
pub struct Secrets(Vec<Secret>);

#[derive(Clone)]
struct Secret {
    value: String,
    mask: String,
    /// The other ways in which it can stand in a message.
    encoded: Vec<String>,
    /// The ways in which Joust shows it to people.
    shown: Vec<String>,
}

impl std::fmt::Debug for Secret {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(&self.mask)
    }
}

/// The digits that the value alone decides, wherever it starts within a group of three bytes.
fn in_base64(value: &str) -> impl Iterator<Item = String> {
    let whole = BASE64_STANDARD_NO_PAD.encode(value);
    let within = (0..3usize).map(move |shift| {
        let digits = BASE64_STANDARD_NO_PAD.encode([&vec![0; shift], value.as_bytes()].concat());
        digits[(shift * 4).div_ceil(3)..(shift + value.len()) * 4 / 3].to_owned()
    });
    [whole].into_iter().chain(within)
}

fn replace(bytes: &[u8], from: &str, to: &str) -> Vec<u8> {
    let (mut out, mut done) = (Vec::new(), 0);
    for at in memchr::memmem::find_iter(bytes, from) {
        out.extend([&bytes[done..at], to.as_bytes()].concat());
        done = at + from.len();
    }
    out.extend(&bytes[done..]);
    out
}

impl Secrets {
    pub fn add(&mut self, name: &str, value: &str) {
        if value.is_empty() || self.0.iter().any(|secret| secret.value == value) {
            return;
        }
        let mut encoded = vec![json_escaped(value), percent_encoded(value.as_bytes(), b"")];
        let mut shown = vec![value.to_owned(), printable(value), json_escaped(&json_escaped(value))];
        if value.len() >= TELLING {
            encoded.extend(in_base64(value).chain([hex::encode(value)]));
            shown.push(value.bytes().map(|byte| format!("{byte:02x}")).collect::<Vec<_>>().join(" "));
        }
        encoded.retain(|spelling| spelling != value);
        shown.extend(encoded.clone());
        self.0.push(Secret { value: value.to_owned(), mask: format!("<secret:{name}>"), encoded, shown });
        self.0.sort_by_key(|secret| std::cmp::Reverse(secret.value.len()));
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// Masks all secrets in one pass, so that no mask is masked again. `found` gives the length of one at the start.
    fn mask(&self, bytes: &[u8], found: impl Fn(&Secret, &[u8]) -> Option<usize>) -> Vec<u8> {
        if self.is_empty() {
            return bytes.to_vec();
        }
        let (mut out, mut rest) = (Vec::new(), bytes);
        while let Some(&first) = rest.first() {
            let own_mask = self.0.iter().find(|secret| rest.starts_with(secret.mask.as_bytes()));
            let hit = own_mask.map(|secret| (secret, secret.mask.len()));
            match hit.or_else(|| self.0.iter().find_map(|secret| Some((secret, found(secret, rest)?)))) {
                Some((secret, length)) => {
                    out.extend(secret.mask.as_bytes());
                    rest = &rest[length..];
                }
                None => {
                    out.push(first);
                    rest = &rest[1..];
                }
            }
        }
        out
    }

    /// For prose, which may hold a secret escaped, or cut short before a `…`.
    pub fn text(&self, text: &str) -> String {
        let masked = self.mask(text.as_bytes(), |secret, rest| {
            let length = |spelling: &String| {
                let shared = rest.iter().zip(spelling.bytes()).take_while(|(a, b)| **a == *b).count();
                let is_cut =
                    shared >= TELLING && ["…", "\"…"].iter().any(|cut| rest[shared..].starts_with(cut.as_bytes()));
                (shared == spelling.len() || is_cut).then_some(shared)
            };
            secret.shown.iter().filter_map(length).max()
        });
        String::from_utf8_lossy(&masked).into_owned()
    }

    /// For a message.
    pub fn bytes(&self, bytes: &[u8]) -> Vec<u8> {
        self.mask(bytes, |secret, rest| {
            let mut spellings = secret.encoded.iter().chain([&secret.value]);
            spellings.find(|spelling| rest.starts_with(spelling.as_bytes())).map(String::len)
        })
    }

    /// For a message that may break off inside a secret.
    pub fn unfinished(&self, bytes: &[u8]) -> Vec<u8> {
        self.mask(&self.bytes(bytes), |secret, rest| {
            (rest.len() >= TELLING && secret.value.as_bytes().starts_with(rest)).then_some(rest.len())
        })
    }

    pub fn value(&self, value: &Value) -> Value {
        map_scalars(value, &|scalar| match scalar.as_bytes() {
            Some(bytes) => Some(self.bytes(bytes)).filter(|masked| masked != bytes),
            None => {
                self.0.iter().find(|secret| secret.value == scalar.to_string()).map(|secret| secret.mask.clone().into())
            }
        })
    }

    /// Puts the secrets back into a logged message, so that it can be judged again.
    pub fn reveal_bytes(&self, bytes: &[u8]) -> Vec<u8> {
        let is_json = matches!(bytes.trim_ascii_end().last(), Some(b'}' | b']'));
        self.0.iter().fold(bytes.to_vec(), |bytes, secret| {
            replace(&bytes, &secret.mask, &if is_json { json_escaped(&secret.value) } else { secret.value.clone() })
        })
    }

    pub fn reveal(&self, value: &Value) -> Value {
        map_scalars(value, &|scalar| {
            let bytes = scalar.as_bytes()?;
            let revealed =
                self.0.iter().fold(bytes.to_vec(), |bytes, secret| replace(&bytes, &secret.mask, &secret.value));
            Some(revealed).filter(|revealed| revealed != bytes)
        })
    }
}

fn map_scalars(value: &Value, change: &dyn Fn(&Value) -> Option<Vec<u8>>) -> Value {
    match value {
        Value::List(items) => Value::list(items.iter().map(|item| map_scalars(item, change))),
        Value::Map(entries) => {
            Value::map(entries.iter().map(|(key, value)| (map_scalars(key, change), map_scalars(value, change))))
        }
        scalar => change(scalar).map_or_else(|| scalar.clone(), |bytes| Value::from_bytes(&bytes)),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_secret_is_hidden_escaped_encoded_and_cut_short() {
        let mut secrets = Secrets::default();
        secrets.add("PW", "open\"sesame-123");
        for text in [
            "a open\"sesame-123…",
            r#"a open\"sesame-123…"#,
            "a open\"sesa…",
            "a 6f70656e2273…",
            "a open%22sesame-123…",
        ] {
            assert_eq!(secrets.text(text), "a <secret:PW>…");
        }
        assert_eq!(secrets.bytes(b"\xff open\"sesame-123"), b"\xff <secret:PW>");
        assert_eq!(secrets.unfinished(b"x open\"se"), b"x <secret:PW>");
        let basic = BASE64_STANDARD_NO_PAD.encode("user:open\"sesame-123");
        assert!(secrets.text(&basic).starts_with("dXNlcjp<secret:PW>"));
    }

    #[test]
    fn what_only_starts_like_a_secret_is_left_alone() {
        let mut secrets = Secrets::default();
        secrets.add("PW", "password123");
        secrets.add("WORD", "secret");
        assert_eq!(secrets.text("password_reset? password123"), "password_reset? <secret:PW>");
        let value = Value::list([Value::text("x password123")]);
        assert_eq!(secrets.reveal(&secrets.value(&value)), value);
    }
}
