//! Messages with holes, written as text or as hex.

use joust_model::{Value, percent_decoded, percent_encoded};

use super::{
    encoded_words::{quote_words, render_words},
    forms,
    json::{parse_json, to_json_exactly},
};

/// The most ways of fitting one message that are listed, and the most bytes that are gone through for them.
const MAX_READINGS: usize = 4096;
const MAX_WORK: usize = 32 << 20;

/// The marks that may stand bare in a request's target.
pub(crate) const IN_TARGET: &[u8] = b"/?%:@!$&'()*+,;=[]";

/// How a hole's value is written.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Encoding {
    Text,
    Unsigned {
        bytes: usize,
        little: bool,
    },
    /// A name or value in a query or a form.
    Percent,
    /// One segment of a URL's path.
    Segment,
    /// Several segments of a URL's path, which may be percent-encoded already.
    Path,
    /// A URI reference that the SUT may have given.
    Link,
    /// The value of an HTTP header.
    Header,
    /// A whole JSON value.
    Json,
    /// The inside of a JSON string.
    JsonText,
    /// A word of a command, or a part of one.
    Word,
    /// None or several words of a command.
    Words,
    /// As it is written: a list whose name is repeated in a query or a form.
    Each,
    /// A map as a query or a form.
    Pairs,
    /// A map as a multipart body.
    Parts,
    /// The content of one part.
    Content,
    /// The name of a part or of its file.
    Name,
}

impl Encoding {
    fn named(name: &str) -> Option<Self> {
        match name {
            "path" => return Some(Self::Path),
            "words" => return Some(Self::Words),
            "each" => return Some(Self::Each),
            _ => {}
        }
        let (bits, little) = name.strip_suffix("le").map_or((name, false), |bits| (bits, true));
        let bytes = [("u8", 1), ("u16", 2), ("u24", 3), ("u32", 4), ("u64", 8)].iter().find(|known| known.0 == bits)?.1;
        Some(Self::Unsigned { bytes, little })
    }

    pub(crate) fn write(self, value: &Value, out: &mut Vec<u8>) -> Result<(), String> {
        match self {
            Self::Text => out.extend(&*value.to_bytes()),
            // Bare, these would be steps in the path (RFC 3986, section 3.3).
            Self::Segment if matches!(value.as_str(), Some("." | "..")) => {
                out.extend(b"%2E".repeat(value.to_bytes().len()))
            }
            Self::Percent | Self::Segment | Self::Word => out.extend(percent_encoded(&value.to_bytes(), b"").bytes()),
            Self::Words => out.extend(render_words(value)?),
            Self::Each => return Err("`each` is for a whole value under `query` or `form`".to_owned()),
            Self::Pairs => forms::write_pairs(value, out)?,
            Self::Parts => forms::write_parts(value, out)?,
            Self::Content => forms::write_content(value, out)?,
            Self::Name => out.extend(forms::quoted_name(&value.to_bytes())),
            Self::Link => {
                let link = value.to_bytes();
                let without_fragment = link.split(|&byte| byte == b'#').next().unwrap_or_default();
                out.extend(percent_encoded(without_fragment, IN_TARGET).bytes());
            }
            Self::Path => out.extend(percent_encoded(&value.to_bytes(), b"/%").bytes()),
            Self::Header if value.to_bytes().iter().any(|byte| byte.is_ascii_control() && *byte != b'\t') => {
                return Err(format!(
                    "{value} has a line break or another control character, which a header cannot hold"
                ));
            }
            Self::Header => out.extend(&*value.to_bytes()),
            Self::Json => out.extend(to_json_exactly(value)?.bytes()),
            Self::JsonText => {
                let json = serde_json::Value::from(String::from_utf8_lossy(&value.to_bytes())).to_string();
                out.extend(&json.as_bytes()[1..json.len() - 1]);
            }
            Self::Unsigned { bytes, little } => {
                let number = value.as_int().filter(|number| number >> (8 * bytes) == 0);
                let number =
                    number.ok_or_else(|| format!("{value} is not an unsigned integer of {} bits", 8 * bytes))? as u64;
                out.extend(if little {
                    number.to_le_bytes()[..bytes].to_vec()
                } else {
                    number.to_be_bytes()[8 - bytes..].to_vec()
                });
            }
        }
        Ok(())
    }

    pub(crate) fn is_written_as(self, value: &Value, bytes: &[u8]) -> bool {
        if self == Self::Text {
            return *value.to_bytes() == *bytes;
        }
        let mut written = Vec::new();
        self.write(value, &mut written).is_ok() && written == bytes
    }

    /// What `write` was given: a value where the encoding tells its type, and else its text.
    pub(crate) fn read(self, bytes: &[u8]) -> Option<Value> {
        let push = |number: i128, byte: &u8| number << 8 | i128::from(*byte);
        match self {
            Self::Text | Self::Header | Self::Path | Self::Link | Self::Content | Self::Name => {
                Some(Value::from_bytes(bytes))
            }
            Self::Pairs => Some(forms::read_pairs(bytes)),
            Self::Each | Self::Parts => None,
            Self::Unsigned { little: true, .. } => Some(Value::Int(bytes.iter().rev().fold(0, push))),
            Self::Unsigned { .. } => Some(Value::Int(bytes.iter().fold(0, push))),
            Self::Json => parse_json(bytes),
            Self::JsonText => parse_json(&[b"\"", bytes, b"\""].concat()),
            Self::Word if bytes.contains(&b' ') => None,
            Self::Percent | Self::Segment | Self::Word => Some(Value::from_bytes(&percent_decoded(bytes))),
            Self::Words => Some(Value::from_bytes(&quote_words(bytes))),
        }
    }
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Part<H> {
    Bytes(Vec<u8>),
    Hole(H, Encoding),
    /// One byte, of which the bits in `mask` are those of `bits`.
    Masked {
        bits: u8,
        mask: u8,
    },
    /// Any bytes.
    Rest,
}

/// Splits off a leading `{{ expression | encoding }}`.
fn hole(text: &str) -> Result<(Part<String>, &str), String> {
    let (inside, rest) = text[2..].split_once("}}").ok_or("a `{{` has no `}}`")?;
    let part = match inside.rsplit_once('|') {
        Some((source, name)) if !source.ends_with('|') && name.trim().chars().all(char::is_alphanumeric) => {
            let known = "use u8, u16, u24, u32 or u64, with `le` added for little-endian; `path` or `each` in a request; or `words` in RESP";
            let encoding =
                Encoding::named(name.trim()).ok_or(format!("unknown encoding `{}`: {known}", name.trim()))?;
            Part::Hole(source.trim().to_owned(), encoding)
        }
        _ => Part::Hole(inside.trim().to_owned(), Encoding::Text),
    };
    Ok((part, rest))
}

pub(crate) fn parse_text(mut text: &str) -> Result<Vec<Part<String>>, String> {
    let mut parts = Vec::new();
    while let Some(start) = text.find("{{") {
        // In `{{{ name }}`, the first brace is the message's own.
        let start = start + text[start + 2..].bytes().take_while(|&byte| byte == b'{').count();
        let (part, rest) = hole(&text[start..])?;
        parts.extend([Part::Bytes(text[..start].into()), part]);
        text = rest;
    }
    parts.push(Part::Bytes(text.into()));
    Ok(parts)
}

pub(crate) fn parse_hex(mut text: &str) -> Result<Vec<Part<String>>, String> {
    let mut parts = Vec::new();
    loop {
        text = text.trim_start();
        let mut chars = text.chars();
        let (part, rest) = match chars.next() {
            None => return Ok(parts),
            Some('{') if text.starts_with("{{") => hole(text)?,
            Some('*') => (Part::Rest, chars.as_str()),
            Some('\'') => {
                let (quoted, rest) = chars.as_str().split_once('\'').ok_or("a `'` is not closed")?;
                (Part::Bytes(quoted.into()), rest)
            }
            Some(high) => {
                let nibble = |c: char| if c == '?' { Some((0, 0)) } else { Some((c.to_digit(16)? as u8, 0xf)) };
                let (high, low) = nibble(high).zip(chars.next().and_then(nibble)).ok_or_else(|| {
                    format!("`{:.8}` is not a hex byte, a wildcard, 'text' or a {{{{ hole }}}}", text)
                })?;
                let bits = high.0 << 4 | low.0;
                let mask = high.1 << 4 | low.1;
                (if mask == 0xff { Part::Bytes(vec![bits]) } else { Part::Masked { bits, mask } }, chars.as_str())
            }
        };
        parts.push(part);
        text = rest;
    }
}

/// The hole, if the template is nothing else.
pub(crate) fn only_hole<H>(parts: &[Part<H>]) -> Option<&H> {
    let mut filled = parts.iter().filter(|part| !matches!(part, Part::Bytes(bytes) if bytes.is_empty()));
    match (filled.next(), filled.next()) {
        (Some(Part::Hole(hole, Encoding::Text)), None) => Some(hole),
        _ => None,
    }
}

/// Writes a message. Wildcards are written as the least that fits them.
pub(crate) fn render<H, E>(
    parts: &[Part<H>],
    mut fill: impl FnMut(&H, Encoding, &mut Vec<u8>) -> Result<(), E>,
) -> Result<Vec<u8>, E> {
    let mut out = Vec::new();
    for part in parts {
        match part {
            Part::Bytes(bytes) => out.extend(bytes),
            Part::Hole(hole, encoding) => fill(hole, *encoding, &mut out)?,
            Part::Masked { bits, .. } => out.push(*bits),
            Part::Rest => {}
        }
    }
    Ok(out)
}

/// Replaces each hole's source by what `compile` makes of it.
pub(crate) fn map_holes<H, E>(
    parts: Vec<Part<String>>,
    mut compile: impl FnMut(&str, Encoding) -> Result<H, E>,
) -> Result<Vec<Part<H>>, E> {
    let convert = |part| {
        Ok(match part {
            Part::<String>::Hole(source, encoding) => Part::Hole(compile(&source, encoding)?, encoding),
            Part::Bytes(bytes) => Part::Bytes(bytes),
            Part::Masked { bits, mask } => Part::Masked { bits, mask },
            Part::Rest => Part::Rest,
        })
    };
    parts.into_iter().map(convert).collect()
}

/// What the holes of a template make of the bytes that fall to them.
pub(crate) trait Holes<H> {
    /// What the holes so far have given.
    type Reading: Clone;

    /// The most bytes at the start of `rest` that the hole could take.
    fn reach(&self, hole: &H, rest: &[u8]) -> usize;

    fn take(&self, hole: &H, encoding: Encoding, bytes: &[u8], reading: &Self::Reading) -> Option<Self::Reading>;
}

/// Lists each way in which a message fits a template.
pub(crate) struct Matcher<'a, H, S: Holes<H>> {
    holes: &'a S,
    work: usize,
    pub readings: Vec<S::Reading>,
    /// There may be more readings than were listed.
    pub has_skipped: bool,
    /// The message is also the first lines of a longer one that fits.
    pub is_start: bool,
}

impl<'a, H, S: Holes<H>> Matcher<'a, H, S> {
    pub(crate) fn run(holes: &'a S, parts: &[Part<H>], message: &[u8], start: &S::Reading) -> Self {
        let mut matcher = Self { holes, work: 0, readings: Vec::new(), has_skipped: false, is_start: false };
        matcher.fit(parts, message, start);
        matcher
    }

    fn fit(&mut self, mut parts: &[Part<H>], mut rest: &[u8], reading: &S::Reading) {
        while let Some((fixed @ (Part::Bytes(_) | Part::Masked { .. }), later)) = parts.split_first() {
            let after = match fixed {
                Part::Bytes(bytes) => {
                    self.is_start |= bytes
                        .strip_prefix(rest)
                        .is_some_and(|more| more.starts_with(b"\r\n") || more.starts_with(b"\n"));
                    rest.strip_prefix(&bytes[..])
                }
                Part::Masked { bits, mask } => {
                    rest.split_first().filter(|first| first.0 & mask == *bits).map(|first| first.1)
                }
                _ => None,
            };
            let Some(after) = after else { return };
            parts = later;
            rest = after;
        }
        let Some((open, later)) = parts.split_first() else {
            self.readings.extend(rest.is_empty().then(|| reading.clone()));
            return;
        };
        let next = later.iter().find(|part| !matches!(part, Part::Bytes(bytes) if bytes.is_empty()));
        let (least, most) = match open {
            &Part::Hole(_, Encoding::Unsigned { bytes, .. }) => (bytes, bytes.min(rest.len())),
            Part::Hole(hole, _) => (0, self.holes.reach(hole, rest)),
            _ => (0, rest.len()),
        };
        for end in if next.is_none() { least.max(rest.len()) } else { least }..=most {
            if let Some(Part::Bytes(bytes)) = next
                && !rest[end..].starts_with(bytes)
                && !bytes.starts_with(&rest[end..])
            {
                continue;
            }
            self.work += 64 + end;
            if self.readings.len() >= MAX_READINGS || (self.work > MAX_WORK && next.is_some()) {
                self.has_skipped = true;
                return;
            }
            let taken = match open {
                Part::Hole(hole, encoding) => self.holes.take(hole, *encoding, &rest[..end], reading),
                _ => Some(reading.clone()),
            };
            if let Some(taken) = taken {
                self.fit(later, &rest[end..], &taken);
            }
        }
    }
}

/// The same template, with neighbouring bytes as one part.
pub(crate) fn joined<H>(parts: Vec<Part<H>>) -> Vec<Part<H>> {
    let mut joined = Vec::new();
    for part in parts {
        match (joined.last_mut(), part) {
            (Some(Part::Bytes(before)), Part::Bytes(more)) => before.extend(more),
            (_, part) => joined.push(part),
        }
    }
    joined
}
