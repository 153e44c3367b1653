//! Keeps values that are marked secret out of everything that a run writes.

use std::borrow::Cow;

use joust_core::printable;
use regex::bytes::{NoExpand, Regex};

use crate::record::{
    event::{Message, Step, StepKind},
    failure::Failure,
};

/// In text that may have been cut short, a beginning of this many characters counts as the secret.
const TELLING: usize = 8;

#[derive(Clone, Debug, Default)]
pub struct Secrets(Vec<Secret>);

#[derive(Clone)]
struct Secret {
    value: String,
    mask: String,
    /// The value, and each way in which Joust escapes it.
    spellings: Vec<String>,
}

impl std::fmt::Debug for Secret {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(&self.mask)
    }
}

fn json_inside(text: &str) -> String {
    let json = serde_json::Value::from(text).to_string();
    json[1..json.len() - 1].to_owned()
}

fn replace<'a>(bytes: &'a [u8], from: &str, to: &str) -> Cow<'a, [u8]> {
    if !bytes.windows(from.len()).any(|window| window == from.as_bytes()) {
        return bytes.into();
    }
    let replaced = Regex::new(&regex::escape(from)).map(|regex| regex.replace_all(bytes, NoExpand(to.as_bytes())));
    // A value too long for a regular expression takes the whole message with it.
    replaced.unwrap_or_else(|_| to.as_bytes().to_vec().into())
}

impl Secrets {
    pub fn add(&mut self, name: &str, value: &str) {
        if value.is_empty() || self.0.iter().any(|secret| secret.value == value) {
            return;
        }
        let in_hex: Vec<_> = value.bytes().map(|byte| format!("{byte:02x}")).collect();
        let mut spellings = vec![json_inside(value), printable(value), value.to_owned()];
        spellings.extend([in_hex.join(" "), in_hex.concat()].into_iter().filter(|_| value.len() >= 4));
        self.0.push(Secret { value: value.to_owned(), mask: format!("<secret:{name}>"), spellings });
        self.0.sort_by_key(|secret| std::cmp::Reverse(secret.value.len()));
    }

    /// For prose, which may hold a secret escaped or cut short.
    pub fn text(&self, text: &str) -> String {
        let mut text = text.to_owned();
        for secret in &self.0 {
            for spelling in &secret.spellings {
                let start: String = spelling.chars().take(TELLING).collect();
                let (mut rest, mut out) = (text.as_str(), String::new());
                while let Some(at) = rest.find(&start) {
                    let shared = rest[at..].chars().zip(spelling.chars()).take_while(|(a, b)| a == b);
                    out.extend([&rest[..at], &secret.mask]);
                    rest = &rest[at + shared.map(|(c, _)| c.len_utf8()).sum::<usize>()..];
                }
                text = out + rest;
            }
        }
        text
    }

    pub(crate) fn bytes(&self, bytes: &[u8]) -> Vec<u8> {
        let hide = |bytes: Vec<u8>, secret: &Secret| {
            let exact = replace(&bytes, &secret.value, &secret.mask);
            replace(&exact, &json_inside(&secret.value), &secret.mask).into_owned()
        };
        self.0.iter().fold(bytes.to_vec(), hide)
    }

    pub(crate) fn hide_in_step(&self, step: &mut Step) {
        if self.0.is_empty() {
            return;
        }
        step.label = self.text(&step.label).into();
        step.state = step.state.as_deref().map(|state| self.text(state));
        if let Some(Message(bytes)) = &mut step.message {
            let mut hidden = self.bytes(bytes);
            if step.kind == StepKind::Partial {
                hidden = self.text(&String::from_utf8_lossy(&hidden)).into();
            }
            *bytes = hidden.into();
        }
    }

    pub(crate) fn hide_in_failure(&self, failure: &mut Failure) {
        failure.steps.iter_mut().for_each(|step| self.hide_in_step(step));
        let allowed = failure.allowed.iter_mut().flat_map(|found| found.message.iter_mut().chain([&mut found.label]));
        let names = failure.states.iter_mut().map(|state| &mut state.name);
        let lists = [&mut failure.trace, &mut failure.expected, &mut failure.hints].into_iter().flatten();
        for text in lists.chain(allowed).chain(names).chain([&mut failure.observed, &mut failure.stderr]) {
            *text = self.text(text);
        }
    }

    /// Puts the values back into a logged step, so that it can be judged or played again.
    pub(crate) fn reveal(&self, step: &Step) -> Step {
        let mut step = step.clone();
        for secret in &self.0 {
            step.label = step.label.replace(&secret.mask, &json_inside(&secret.value)).into();
            if let Some(Message(bytes)) = &mut step.message {
                *bytes = replace(bytes, &secret.mask, &secret.value).into_owned().into();
            }
        }
        step
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_secret_is_hidden_whole_escaped_in_hex_and_cut_short() {
        let mut secrets = Secrets::default();
        secrets.add("PW", "open\"sesame-123");
        let cases = ["a open\"sesame-123 b", r#"a open\"sesame-123 b"#, "a open\"sesa b", "a 6f70656e2273 b"];
        for text in cases {
            assert_eq!(secrets.text(text), "a <secret:PW> b");
        }
        assert_eq!(secrets.bytes(b"\xff open\"sesame-123"), b"\xff <secret:PW>");
        assert_eq!(secrets.text("open door"), "open door");
    }
}
