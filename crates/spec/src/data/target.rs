//! The target of an HTTP request: its equivalent spellings, and the links that lead to it.

use joust_model::{percent_decoded, percent_encoded};

use super::template::{Encoding, Holes, Matcher, Part};

/// The part of a target that is being read.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Component {
    Path,
    /// Of a pair in a query or a form.
    Name,
    Value,
}

impl Component {
    /// Escapes all but the marks that give the text its structure, and moves on to where the text ends.
    fn normalise(&mut self, mut text: &[u8]) -> Vec<u8> {
        let mut out = Vec::new();
        loop {
            let marks: &[u8] = match self {
                Self::Path => b"/?",
                Self::Name => b"=&",
                Self::Value => b"&",
            };
            let end = text.iter().position(|byte| marks.contains(byte)).unwrap_or(text.len());
            let mut data = text[..end].to_vec();
            if *self != Self::Path {
                data.iter_mut().filter(|byte| **byte == b'+').for_each(|byte| *byte = b' ');
            }
            out.extend(percent_encoded(&percent_decoded(&data), b"").bytes());
            let Some(&mark) = text.get(end) else { return out };
            out.push(mark);
            *self = match mark {
                b'/' => Self::Path,
                b'=' => Self::Value,
                _ => Self::Name,
            };
            text = &text[end + 1..];
        }
    }
}

/// A target or a form as an input writes it.
#[derive(Clone, Debug)]
pub(crate) struct Spelling {
    own: Vec<Part<()>>,
    normal: Vec<Part<()>>,
    start: Component,
}

/// Reads each hole as Joust would write it.
struct Respelled;

impl Holes<()> for Respelled {
    type Reading = Vec<Vec<u8>>;

    fn reach(&self, (): &(), rest: &[u8]) -> usize {
        rest.len()
    }

    fn take(&self, (): &(), encoding: Encoding, bytes: &[u8], reading: &Self::Reading) -> Option<Self::Reading> {
        let marks: &[u8] = if encoding == Encoding::Path { b"?&=" } else { b"/?&=" };
        if bytes.iter().any(|byte| marks.contains(byte)) {
            return None;
        }
        let mut own = Vec::new();
        encoding.write(&encoding.read(bytes)?, &mut own).ok()?;
        Some([&reading[..], &[own]].concat())
    }
}

impl Spelling {
    pub(crate) fn new(own: Vec<Part<()>>, start: Component) -> Self {
        let mut component = start;
        let mut normalise = |part: &Part<()>| match part {
            Part::Bytes(bytes) => Part::Bytes(component.normalise(bytes)),
            other => other.clone(),
        };
        Self { normal: own.iter().map(&mut normalise).collect(), own, start }
    }

    /// Joust's own spelling of an equivalent text (RFC 3986, section 6.2.2), if it fits the template.
    pub(super) fn respell(&self, text: &str) -> Option<String> {
        let mut component = self.start;
        let normal = component.normalise(text.as_bytes());
        let mut holes =
            Matcher::run(&Respelled, &self.normal, &normal, &Vec::new()).readings.into_iter().next()?.into_iter();
        let own = super::template::render(&self.own, |(), _, out| holes.next().map(|hole| out.extend(hole)).ok_or(()));
        String::from_utf8(own.ok()?).ok()
    }
}

/// A URL from its path on.
pub(super) fn without_origin(url: &str) -> &str {
    let after_scheme = url.split_once(':').filter(|parts| parts.0.bytes().all(|byte| byte.is_ascii_alphabetic()));
    match after_scheme.map_or(url, |parts| parts.1).strip_prefix("//") {
        Some(rest) => rest.find(['/', '?']).map_or("/", |at| &rest[at..]),
        None => url,
    }
}

/// Whether a request for `target` may follow the link. What the link is relative to is not known here.
pub(crate) fn may_lead_to(link: &str, target: &str) -> bool {
    let end = without_origin(link.split('#').next().unwrap_or_default()).trim_start_matches(['.', '/']);
    let link = percent_decoded(end.as_bytes());
    let target = percent_decoded(without_origin(target).as_bytes());
    // A recording, or a simulated server, leaves out the base path.
    let is_end_of = |whole: &[u8], end: &[u8]| {
        whole.strip_suffix(end).is_some_and(|start| start.is_empty() || start.ends_with(b"/") || end.starts_with(b"?"))
    };
    is_end_of(&target, &link) || target.strip_prefix(b"/").is_some_and(|path| is_end_of(&link, path))
}
