//! Words of any bytes on one line, quoted as a shell would.
//!
//! Bytes that a terminal cannot show need `$'…'` (POSIX.1-2024, section 2.2.4), which the crates for this lack.

use std::fmt::Write;

use crate::printable;

#[derive(Clone, Copy, Default, PartialEq)]
enum Quote {
    #[default]
    None,
    Single,
    Double,
    Dollar,
}

/// Cuts text into words. The text may come in pieces, with the bytes of a word between them.
#[derive(Default)]
pub struct Splitter {
    quote: Quote,
}

/// What a piece of text adds to the words.
#[derive(Debug, PartialEq, Eq)]
pub enum Piece {
    /// It begins a word, or goes on with one. It is empty for a bare pair of quotes.
    Bytes(Vec<u8>),
    Space,
}

/// The byte that an escape in `$'…'` stands for, and the length of the escape after its backslash.
fn escape(rest: &[u8]) -> Result<(u8, usize), &'static str> {
    let hex = |digits: &[u8]| Some((hex::decode(digits.get(..2)?).ok()?[0], 3));
    match rest {
        [b'n', ..] => Ok((b'\n', 1)),
        [b'r', ..] => Ok((b'\r', 1)),
        [b't', ..] => Ok((b'\t', 1)),
        [own @ (b'\\' | b'\'' | b'"'), ..] => Ok((*own, 1)),
        [b'x', digits @ ..] => hex(digits).ok_or(r"`\x` needs two hex digits"),
        _ => Err(r#"the escapes in $'…' are \n, \r, \t, \\, \', \" and \xNN"#),
    }
}

impl Splitter {
    pub fn split(&mut self, mut text: &[u8]) -> Result<Vec<Piece>, &'static str> {
        let mut pieces = Vec::new();
        while !text.is_empty() {
            let (quote, byte, length) = match (self.quote, text) {
                (Quote::None, [space, rest @ ..]) if space.is_ascii_whitespace() => {
                    pieces.push(Piece::Space);
                    text = rest;
                    continue;
                }
                (Quote::None, [b'$', b'\'', ..]) => (Quote::Dollar, None, 2),
                (Quote::None, [b'\'', ..]) => (Quote::Single, None, 1),
                (Quote::None, [b'"', ..]) => (Quote::Double, None, 1),
                (Quote::Single | Quote::Dollar, [b'\'', ..]) | (Quote::Double, [b'"', ..]) => (Quote::None, None, 1),
                (Quote::None, [b'\\', next, ..]) | (Quote::Double, [b'\\', next @ (b'"' | b'\\' | b'$'), ..]) => {
                    (self.quote, Some(*next), 2)
                }
                (Quote::Dollar, [b'\\', rest @ ..]) => {
                    let (byte, length) = escape(rest)?;
                    (Quote::Dollar, Some(byte), length + 1)
                }
                _ => (self.quote, Some(text[0]), 1),
            };
            match pieces.last_mut() {
                Some(Piece::Bytes(bytes)) => bytes.extend(byte),
                _ => pieces.push(Piece::Bytes(Vec::from_iter(byte))),
            }
            self.quote = quote;
            text = &text[length..];
        }
        Ok(pieces)
    }

    pub fn is_in_quotes(&self) -> bool {
        self.quote != Quote::None
    }

    pub fn finish(self) -> Result<(), &'static str> {
        if self.is_in_quotes() { Err("a quote is not closed") } else { Ok(()) }
    }
}

pub fn split(text: &[u8]) -> Result<Vec<Vec<u8>>, &'static str> {
    let mut splitter = Splitter::default();
    let pieces = splitter.split(text)?;
    splitter.finish()?;
    Ok(pieces.into_iter().filter_map(|piece| if let Piece::Bytes(word) = piece { Some(word) } else { None }).collect())
}

fn quote(word: &[u8]) -> String {
    let is_bare = |c: char| c.is_alphanumeric() || "+-./:@_,%=".contains(c);
    match str::from_utf8(word) {
        Ok(text) if !text.is_empty() && text.chars().all(is_bare) => return text.to_owned(),
        Ok(text) if printable(text) == text => return format!("'{}'", text.replace('\'', r"'\''")),
        _ => {}
    }
    let mut out = "$'".to_owned();
    for &byte in word {
        _ = match byte {
            b'\0'..b' ' | b'\x7f'.. | b'\'' | b'\\' => write!(out, "{}", byte.escape_ascii()),
            _ => write!(out, "{}", char::from(byte)),
        };
    }
    out + "'"
}

/// The line that `split` makes these words of.
pub fn join<W: AsRef<[u8]>>(words: impl IntoIterator<Item = W>) -> String {
    words.into_iter().map(|word| quote(word.as_ref())).collect::<Vec<_>>().join(" ")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn words_of_any_bytes_come_back() {
        let words: [&[u8]; 8] = [b"SET", b"", b"two words", b"it's", b"a\r\nb", b"\xff'\\", "é".as_bytes(), b"$"];
        let line = join(words);
        assert_eq!(line, r"SET '' 'two words' 'it'\''s' $'a\r\nb' $'\xff\'\\' é '$'");
        assert_eq!(split(line.as_bytes()).unwrap(), words);
    }

    #[test]
    fn quotes_join_and_have_to_close() {
        assert_eq!(split(br#"  a"b c"\ d  * $ "\"\n""#).unwrap(), [&b"ab c d"[..], b"*", b"$", b"\"\\n"]);
        assert!(split(b"a 'b").is_err() && split(br"$'\q'").is_err() && split(br"$'\x4'").is_err());
    }
}
