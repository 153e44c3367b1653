//! Keeps values that are marked secret out of everything that Joust writes.
//!
//! A value is masked where it becomes part of a name or a message, before anything quotes or cuts it.
//! Only what comes from elsewhere, such as a program's stderr, is searched as prose.
//!
//! A log has to be judged again as it was, so a mask in a message or a value tells the spelling that it hides,
//! unless that is the usual one: `<secret:NAME~ENCODING>`, or `<secret:NAME~ENCODING~ESCAPES>`.

mod encoding;
mod escapes;

use std::borrow::Cow;

use self::encoding::{Encoding, TEXT};
use crate::{Value, text::json_escaped};

const OPENING: &str = "<secret:";

#[derive(Clone, Debug, Default)]
pub struct Secrets {
    all: Vec<Secret>,
    /// Those with which a mask or a spelling can begin, sorted.
    first_bytes: Vec<u8>,
}

#[derive(Clone)]
struct Secret {
    name: String,
    value: String,
    encodings: Vec<Encoding>,
}

impl std::fmt::Debug for Secret {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(&self.mask())
    }
}

/// What is masked.
#[derive(Clone, Copy, PartialEq)]
enum Medium {
    /// It may be cut short before a `…`, and is never read again.
    Prose,
    /// A message that may break off inside a secret.
    Unfinished,
    /// A message in which a secret is usually escaped.
    Json,
    /// Any other message, or a value.
    Plain,
}

impl Medium {
    fn of_message(bytes: &[u8]) -> Self {
        if matches!(bytes.trim_ascii_end().last(), Some(b'}' | b']')) { Self::Json } else { Self::Plain }
    }

    fn shows_cut(self, rest: &[u8]) -> bool {
        match self {
            Self::Prose => ["…", "\"…", "'…"].iter().any(|cut| rest.starts_with(cut.as_bytes())),
            Self::Unfinished => rest.is_empty(),
            Self::Json | Self::Plain => false,
        }
    }
}

/// The start of some bytes, and what stands for it.
struct Found {
    length: usize,
    other: String,
}

impl Secret {
    fn mask(&self) -> String {
        format!("{OPENING}{}>", self.name)
    }

    fn usual_spelling(&self, medium: Medium) -> Cow<'_, str> {
        if medium == Medium::Json { json_escaped(&self.value).into() } else { self.value.as_str().into() }
    }

    /// A spelling, with its mask.
    fn spelling_at(&self, bytes: &[u8], medium: Medium) -> Option<Found> {
        let found =
            self.encodings.iter().rev().filter_map(|own| Some((own, own.find(bytes, |rest| medium.shows_cut(rest))?)));
        let (encoding, found) = found.max_by_key(|(_, found)| found.length)?;
        let is_usual = matches!(medium, Medium::Prose | Medium::Unfinished)
            || bytes[..found.length] == *self.usual_spelling(medium).as_bytes();
        let other = match found.escapes.trim_end_matches('a') {
            _ if is_usual => self.mask(),
            "" => format!("{OPENING}{}~{}>", self.name, encoding.name),
            escapes => format!("{OPENING}{}~{}~{escapes}>", self.name, encoding.name),
        };
        Some(Found { length: found.length, other })
    }

    /// A mask, with its spelling.
    fn mask_at(&self, bytes: &[u8], medium: Medium) -> Option<Found> {
        let rest = bytes.strip_prefix(OPENING.as_bytes())?.strip_prefix(self.name.as_bytes())?;
        let how = std::str::from_utf8(&rest[..memchr::memchr(b'>', rest)?]).ok()?;
        let length = self.mask().len() + how.len();
        if how.is_empty() {
            return Some(Found { length, other: self.usual_spelling(medium).into_owned() });
        }
        let mut parts = how.strip_prefix('~')?.splitn(2, '~');
        let name = parts.next().unwrap_or(TEXT);
        let encoding = self.encodings.iter().find(|own| own.name == name)?;
        Some(Found { length, other: encoding.spell(parts.next().unwrap_or_default()) })
    }
}

impl Secrets {
    pub fn add(&mut self, name: &str, value: &str) {
        if value.is_empty() || self.all.iter().any(|secret| secret.value == value) {
            return;
        }
        let encodings = Encoding::all(value);
        self.first_bytes.extend(encodings.iter().flat_map(Encoding::first_bytes).chain([b'<']));
        self.first_bytes.sort_unstable();
        self.first_bytes.dedup();
        self.all.push(Secret { name: name.to_owned(), value: value.to_owned(), encodings });
        self.all.sort_by_key(|secret| std::cmp::Reverse(secret.value.len()));
    }

    pub fn is_empty(&self) -> bool {
        self.all.is_empty()
    }

    /// One pass, so that nothing that is put in is replaced again.
    fn replace(&self, bytes: &[u8], find: impl Fn(&[u8]) -> Option<Found>) -> Vec<u8> {
        let mut out = Vec::with_capacity(bytes.len());
        let mut rest = bytes;
        while let Some(start) = rest.iter().position(|byte| self.first_bytes.binary_search(byte).is_ok()) {
            out.extend(&rest[..start]);
            rest = &rest[start..];
            let found = find(rest);
            out.extend(found.as_ref().map_or(&rest[..1], |found| found.other.as_bytes()));
            rest = &rest[found.map_or(1, |found| found.length)..];
        }
        out.extend(rest);
        out
    }

    fn mask_at(&self, bytes: &[u8], medium: Medium) -> Option<Found> {
        self.all.iter().find_map(|secret| secret.mask_at(bytes, medium))
    }

    /// A mask that is there already stays as it is.
    fn hide(&self, bytes: &[u8], medium: Medium) -> Vec<u8> {
        self.replace(bytes, |rest| match self.mask_at(rest, medium) {
            Some(Found { length, .. }) => {
                Some(Found { length, other: String::from_utf8_lossy(&rest[..length]).into() })
            }
            None => self.all.iter().find_map(|secret| secret.spelling_at(rest, medium)),
        })
    }

    /// For prose, which may hold a secret cut short before a `…`.
    pub fn text(&self, text: &str) -> String {
        String::from_utf8_lossy(&self.hide(text.as_bytes(), Medium::Prose)).into_owned()
    }

    /// For a message.
    pub fn bytes(&self, bytes: &[u8]) -> Vec<u8> {
        let medium = Medium::of_message(bytes);
        let masked = self.hide(bytes, medium);
        // A secret at the very end may have been what made it look like JSON.
        if Medium::of_message(&masked) == medium { masked } else { self.hide(bytes, Medium::Plain) }
    }

    /// For a message that may break off inside a secret.
    pub fn unfinished(&self, bytes: &[u8]) -> Vec<u8> {
        self.hide(bytes, Medium::Unfinished)
    }

    pub fn value(&self, value: &Value) -> Value {
        map_scalars(value, &|scalar| match scalar.as_bytes() {
            Some(bytes) => Some(self.hide(bytes, Medium::Plain)).filter(|masked| masked != bytes),
            None => {
                self.all.iter().find(|secret| secret.value == scalar.to_string()).map(|secret| secret.mask().into())
            }
        })
    }

    /// Puts the secrets back into a logged message, so that it can be judged again.
    pub fn reveal_bytes(&self, bytes: &[u8]) -> Vec<u8> {
        let medium = Medium::of_message(bytes);
        self.replace(bytes, |rest| self.mask_at(rest, medium))
    }

    pub fn reveal(&self, value: &Value) -> Value {
        map_scalars(value, &|scalar| {
            let bytes = scalar.as_bytes()?;
            Some(self.replace(bytes, |rest| self.mask_at(rest, Medium::Plain))).filter(|revealed| revealed != bytes)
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
    use base64::prelude::{BASE64_STANDARD_NO_PAD, BASE64_URL_SAFE, Engine};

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
    fn each_usual_spelling_is_hidden_and_comes_back_as_it_was() {
        let secret = "hunter2/it's \"wö>?\\}";
        let mut secrets = Secrets::default();
        secrets.add("PW", secret);
        let spellings = [
            secret,
            r#"hunter2/it's \"wö>?\\}"#,
            r#"hunter2\/it\u0027s \"w\u00F6\u003e?\\}"#,
            r#"hunter2/it's \\\"w\\u00f6>?\\\\}"#,
            "hunter2/it%27s%20%22w%C3%B6%3E%3F%5C%7D",
            "hunter2%2fit's+%22w%c3%b6%3e%3f%5c%7d",
            r"hunter2&#x2F;it&#39;s &quot;w&#246;&gt;?\}",
            r#"hunter2/it'"'"'s "wö>?\}"#,
            r#"hunter2/it\'s "w\xc3\xb6>?\\}"#,
            &hex::encode_upper(secret),
            &BASE64_URL_SAFE.encode(format!("u:{secret}")),
        ];
        for spelling in spellings {
            for message in [spelling.to_owned(), format!("{{\"a\": \"{spelling}\"}}"), format!("{spelling} {secret}.")]
            {
                let masked = secrets.bytes(message.as_bytes());
                let shown = String::from_utf8_lossy(&masked);
                assert!(shown.contains("<secret:PW") && !shown.contains(&spelling[4..12]), "{shown}");
                assert_eq!(secrets.bytes(&masked), masked);
                assert_eq!(String::from_utf8_lossy(&secrets.reveal_bytes(&masked)), message);
                assert_eq!(secrets.reveal(&secrets.value(&Value::text(&message))), Value::text(message));
            }
        }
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
