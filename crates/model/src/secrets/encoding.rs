//! A secret as a whole in one encoding, and finding that with any of its characters escaped.

use base64::prelude::{BASE64_STANDARD_NO_PAD, Engine};
use rustc_hash::FxHashMap;

use super::escapes::forms;

/// A shorter secret is not looked for in hex or Base64, where it would turn up by chance.
pub(super) const TELLING: usize = 4;
pub(super) const TEXT: &str = "text";

#[derive(Clone)]
pub(super) struct Encoding {
    /// Logs have it.
    pub name: String,
    text: String,
    /// Of each character that has several.
    forms: FxHashMap<char, Vec<String>>,
}

/// The start of some bytes, as a spelling of the start of the text.
#[derive(Clone, Default)]
pub(super) struct Match {
    pub length: usize,
    /// A letter for each character that has several forms, from `a` for the first form.
    pub escapes: String,
}

/// The digits that the value alone decides, wherever it starts within a group of three bytes.
fn in_base64(value: &str) -> impl Iterator<Item = (String, String)> {
    let within = (0..3usize).map(move |shift| {
        let digits = BASE64_STANDARD_NO_PAD.encode([&vec![0; shift], value.as_bytes()].concat());
        (format!("base64-{shift}"), digits[(shift * 4).div_ceil(3)..(shift + value.len()) * 4 / 3].to_owned())
    });
    let standard = [("base64".to_owned(), BASE64_STANDARD_NO_PAD.encode(value))].into_iter().chain(within);
    standard.flat_map(|(name, digits)| {
        let for_urls = (format!("{name}-url"), digits.replace('+', "-").replace('/', "_"));
        [(name, digits), for_urls]
    })
}

impl Encoding {
    /// The text itself comes first.
    pub(super) fn all(value: &str) -> Vec<Self> {
        let mut all = vec![(TEXT.to_owned(), value.to_owned())];
        if value.len() >= TELLING {
            all.extend(in_base64(value));
            let pairs: Vec<_> = value.bytes().map(|byte| format!("{byte:02x}")).collect();
            for (name, between) in [("hex", ""), ("hex-spaced", " "), ("hex-colons", ":"), ("hex-percent", "%")] {
                let digits = pairs.join(between);
                all.extend([(name.to_uppercase(), digits.to_uppercase()), (name.to_owned(), digits)]);
            }
        }
        let escapable =
            |text: &str| text.chars().filter(|c| !c.is_ascii_alphanumeric()).map(|c| (c, forms(c))).collect();
        all.into_iter().map(|(name, text)| Self { name, forms: escapable(&text), text }).collect()
    }

    /// The bytes with which a spelling can begin.
    pub(super) fn first_bytes(&self) -> Vec<u8> {
        self.text.chars().take(1).flat_map(forms).filter_map(|form| form.bytes().next()).collect()
    }

    /// The longest spelling at the start of the bytes. `is_cut` tells whether the rest shows that one breaks off.
    pub(super) fn find(&self, bytes: &[u8], is_cut: impl Fn(&[u8]) -> bool) -> Option<Match> {
        let mut matches = vec![Match::default()];
        let mut cut = None;
        for c in self.text.chars() {
            match self.forms.get(&c) {
                None => matches.retain_mut(|found| {
                    found.length += 1;
                    bytes.get(found.length - 1) == Some(&(c as u8))
                }),
                Some(forms) => matches = longer(&matches, forms, bytes),
            }
            if matches.is_empty() {
                return cut;
            }
            cut =
                matches.iter().find(|found| found.length >= TELLING && is_cut(&bytes[found.length..])).cloned().or(cut);
        }
        matches.into_iter().max_by_key(|found| found.length)
    }

    /// What `find` found, given its escapes. With none, the text as it is.
    pub(super) fn spell(&self, escapes: &str) -> String {
        let mut escapes = escapes.bytes().map(|letter| usize::from(letter.wrapping_sub(b'a')));
        let mut form = |c: char| self.forms.get(&c)?.get(escapes.next()?).cloned();
        self.text.chars().map(|c| form(c).unwrap_or_else(|| c.to_string())).collect()
    }
}

/// Each match with one more character. One is kept for each length.
fn longer(matches: &[Match], forms: &[String], bytes: &[u8]) -> Vec<Match> {
    let mut longer = Vec::<Match>::new();
    for found in matches {
        for (form, letter) in forms.iter().zip('a'..) {
            let length = found.length + form.len();
            if bytes[found.length..].starts_with(form.as_bytes()) && longer.iter().all(|known| known.length != length) {
                longer.push(Match { length, escapes: format!("{}{letter}", found.escapes) });
            }
        }
    }
    longer
}
