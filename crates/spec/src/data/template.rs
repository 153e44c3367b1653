//! Messages with holes, written as text or as hex.

use crate::Value;

/// How a hole's value is written.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Encoding {
    Text,
    Unsigned { bytes: usize, little: bool },
}

impl Encoding {
    fn named(name: &str) -> Option<Self> {
        let (bits, little) = name.strip_suffix("le").map_or((name, false), |bits| (bits, true));
        let bytes = [("u8", 1), ("u16", 2), ("u24", 3), ("u32", 4), ("u64", 8)].iter().find(|known| known.0 == bits)?.1;
        Some(Self::Unsigned { bytes, little })
    }

    pub(crate) fn write(self, value: &Value, out: &mut Vec<u8>) -> Result<(), String> {
        match (self, value) {
            (Self::Text, _) => out.extend(value.to_bytes()),
            (Self::Unsigned { bytes, little }, &Value::Int(number))
                if number >= 0 && i128::from(number) >> (8 * bytes) == 0 =>
            {
                out.extend(if little {
                    number.to_le_bytes()[..bytes].to_vec()
                } else {
                    number.to_be_bytes()[8 - bytes..].to_vec()
                });
            }
            (Self::Unsigned { bytes, .. }, _) => {
                return Err(format!("{value} is not an unsigned integer of {} bits", 8 * bytes));
            }
        }
        Ok(())
    }

    pub(crate) fn read_unsigned(self, bytes: &[u8]) -> Option<i64> {
        let push = |number: u64, byte: &u8| number << 8 | u64::from(*byte);
        match self {
            Self::Text => None,
            Self::Unsigned { little: true, .. } => bytes.iter().rev().fold(0, push).try_into().ok(),
            Self::Unsigned { .. } => bytes.iter().fold(0, push).try_into().ok(),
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
            let known = "use u8, u16, u24, u32 or u64, with `le` added for little-endian";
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
                let (bits, mask) = (high.0 << 4 | low.0, high.1 << 4 | low.1);
                (if mask == 0xff { Part::Bytes(vec![bits]) } else { Part::Masked { bits, mask } }, chars.as_str())
            }
        };
        parts.push(part);
        text = rest;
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
