//! Text from a user or a SUT, made safe to show.

use std::fmt::Write;

/// Spells out what a terminal would act on, or what would reorder or hide its neighbours.
pub fn printable(text: &str) -> String {
    let mut out = String::with_capacity(text.len());
    for c in text.chars() {
        let invisible = matches!(c, '\u{a0}' | '\u{200b}' | '\u{200e}' | '\u{200f}' | '\u{61c}' | '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}' | '\u{feff}' | '\u{fffe}' | '\u{ffff}');
        if c.is_control() || invisible {
            out.extend(c.escape_default());
        } else {
            out.push(c);
        }
    }
    out
}

/// Bytes as a specification writes them under `hex`, with words in quotes.
fn write_binary(bytes: &[u8], out: &mut String) {
    /// Fewer letters in a row are likely to be chance.
    const WORD: usize = 4;
    let is_text = |byte: &u8| matches!(byte, b' '..=b'~') && *byte != b'\'';
    for run in bytes.chunk_by(|a, b| is_text(a) == is_text(b)) {
        if is_text(&run[0]) && run.iter().filter(|byte| byte.is_ascii_alphanumeric()).count() >= WORD {
            _ = write!(out, " '{}'", String::from_utf8_lossy(run));
        } else {
            run.iter().for_each(|byte| _ = write!(out, " {byte:02x}"));
        }
    }
}

/// A message in quotes if it is text and in hex otherwise, cut after `most` bytes.
pub fn quoted(bytes: &[u8], most: usize) -> String {
    let shown = &bytes[..bytes.len().min(most)];
    let mut out = String::new();
    let is_binary = |byte: &u8| byte.is_ascii_control() && !b"\t\r\n\x1b".contains(byte);
    if bytes.iter().any(is_binary) || std::str::from_utf8(bytes).is_err() {
        out.push_str("hex");
        write_binary(shown, &mut out);
    } else {
        let text = shown.utf8_chunks().next().map_or("", |chunk| chunk.valid());
        _ = write!(out, "\"{}\"", printable(text));
    }
    if shown.len() < bytes.len() {
        _ = write!(out, "… ({} bytes)", bytes.len());
    }
    out
}

/// `1 step`, `2 steps`.
pub fn count(number: impl TryInto<u64>, noun: &str) -> String {
    let number = number.try_into().unwrap_or(u64::MAX);
    format!("{number} {noun}{}", if number == 1 { "" } else { "s" })
}

/// Writes all but letters, digits, `-._~` and the bytes of `kept` as `%XX` (RFC 3986, section 2).
pub fn percent_encoded(bytes: &[u8], kept: &[u8]) -> String {
    let mut out = String::new();
    for &byte in bytes {
        if byte.is_ascii_alphanumeric() || b"-._~".contains(&byte) || kept.contains(&byte) {
            out.push(byte.into());
        } else {
            _ = write!(out, "%{byte:02X}");
        }
    }
    out
}

/// Decodes each `%XX`. Any other `%` is itself.
pub fn percent_decoded(bytes: &[u8]) -> Vec<u8> {
    let mut pieces = bytes.split(|&byte| byte == b'%');
    let mut plain = pieces.next().unwrap_or_default().to_vec();
    for piece in pieces {
        match piece.get(..2).and_then(|digits| hex::decode(digits).ok()) {
            Some(byte) => plain.extend(byte.iter().chain(&piece[2..])),
            None => plain.extend(b"%".iter().chain(piece)),
        }
    }
    plain
}

/// At most `most` characters, of which the last is `…` if there were more.
pub fn cut(text: &str, most: usize) -> String {
    match text.char_indices().nth(most) {
        Some(_) => text.chars().take(most.saturating_sub(1)).chain(['…']).collect(),
        None => text.to_owned(),
    }
}

/// The inside of a JSON string. This crate does without `serde_json`, whose comparisons with numbers
/// would upset type inference in the programs that use it.
pub(crate) fn json_escaped(text: &str) -> String {
    let mut out = String::with_capacity(text.len());
    for c in text.chars() {
        match "\"\\\n\r\t\u{8}\u{c}".find(c) {
            Some(index) => out.extend(['\\', char::from(b"\"\\nrtbf"[index])]),
            None if c < ' ' => _ = write!(out, "\\u{:04x}", c as u32),
            None => out.push(c),
        }
    }
    out
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn escapes_and_direction_marks_are_spelled_out() {
        assert_eq!(printable("é\x1b[2J\u{9b}\u{202e}\n"), r"é\u{1b}[2J\u{9b}\u{202e}\n");
    }

    #[test]
    fn messages_are_cut_between_characters() {
        assert_eq!(quoted("aé".as_bytes(), 2), "\"a\"… (3 bytes)");
        assert_eq!(quoted(b"\x20\x00\xff", 9), "hex 20 00 ff");
        assert_eq!(quoted(b"E\0no such table\0", 99), "hex 45 00 'no such table' 00");
    }
}
