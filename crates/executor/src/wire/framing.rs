//! Where one message ends and the next begins, for every adapter.

use bytes::{Buf, Bytes, BytesMut};

use super::pattern::BytePattern;

#[derive(Clone, Debug, Default)]
pub enum Framing {
    #[default]
    Lines,
    /// Not empty.
    Delimiter(Vec<u8>),
    Length(Length),
    /// Not zero.
    Fixed(usize),
    /// A message ends at the first match, keeping any group named `message`. Lines are sent.
    Regex(BytePattern),
}

/// A length field. It is no part of the message, but the `offset` bytes before it are.
#[derive(Clone, Copy, Debug)]
pub struct Length {
    /// 1 to 8 bytes, or `None` for MQTT's variable byte integer.
    pub size: Option<usize>,
    pub offset: usize,
    pub little_endian: bool,
    /// Added to the field to give the number of bytes after it.
    pub adjust: i32,
}

#[derive(Clone, Debug)]
pub struct Wire {
    pub framing: Framing,
    pub crlf: bool,
    /// Messages that one of these finds a match in are dropped.
    pub ignore: Vec<BytePattern>,
    /// Dropped where it matches at the start of a message, whole or not.
    pub prompt: Option<BytePattern>,
    pub max_message: usize,
}

impl Default for Wire {
    fn default() -> Self {
        Self { framing: Framing::Lines, crlf: false, ignore: Vec::new(), prompt: None, max_message: 1 << 20 }
    }
}

impl Wire {
    /// Appends a message with its framing, or says why it cannot have any.
    pub fn encode(&self, message: &[u8], out: &mut Vec<u8>) -> Result<(), String> {
        match &self.framing {
            Framing::Lines | Framing::Regex(_) => {
                out.extend([message, if self.crlf { b"\r\n" } else { b"\n" }].concat())
            }
            Framing::Delimiter(end) => out.extend([message, end].concat()),
            Framing::Fixed(size) if message.len() == *size => out.extend(message),
            Framing::Fixed(size) => {
                return Err(format!("it has {} bytes, and the framing is fixed at {size}", message.len()));
            }
            Framing::Length(length) => {
                let (head, body) = message.split_at_checked(length.offset).ok_or("it ends before its length field")?;
                out.extend(head);
                length.write(body.len(), out).ok_or("its length does not fit the length field")?;
                out.extend(body);
            }
        }
        Ok(())
    }
}

impl Length {
    fn write(&self, body: usize, out: &mut Vec<u8>) -> Option<()> {
        let mut value = (body as u64).checked_add_signed(-i64::from(self.adjust))?;
        let Some(size) = self.size else {
            (value < 1 << 28).then_some(())?;
            while value >= 0x80 {
                out.push(value as u8 | 0x80);
                value >>= 7;
            }
            out.push(value as u8);
            return Some(());
        };
        (u128::from(value) >> (8 * size) == 0).then_some(())?;
        let (little, big) = (value.to_le_bytes(), value.to_be_bytes());
        out.extend(if self.little_endian { &little[..size] } else { &big[8 - size..] });
        Some(())
    }

    /// The size of the field and of what follows it. A field that makes no sense never completes.
    fn read(&self, bytes: &[u8]) -> Option<(usize, usize)> {
        let bytes = bytes.get(self.offset..)?;
        let size = self.size.or_else(|| Some(bytes.iter().take(4).position(|byte| byte & 0x80 == 0)? + 1))?;
        let field = bytes.get(..size)?.iter().map(|&byte| u64::from(byte));
        let value = match self.size {
            None => field.rev().fold(0, |value, byte| value << 7 | byte & 0x7f),
            Some(_) if self.little_endian => field.rev().fold(0, |value, byte| value << 8 | byte),
            Some(_) => field.fold(0, |value, byte| value << 8 | byte),
        };
        Some((size, value.checked_add_signed(self.adjust.into())?.try_into().ok()?))
    }
}

/// Cuts one connection's bytes into messages.
#[derive(Debug, Default)]
pub struct Framer {
    buffer: BytesMut,
    /// How much of the buffer is known to hold no delimiter.
    searched: usize,
}

impl Framer {
    pub fn push(&mut self, bytes: &[u8]) {
        self.buffer.extend_from_slice(bytes);
    }

    /// The bytes that are no message yet.
    pub fn waiting(&self) -> &[u8] {
        &self.buffer
    }

    /// The next whole message that is not noise.
    pub fn next(&mut self, wire: &Wire) -> Option<Bytes> {
        loop {
            while let Some(prompt) =
                wire.prompt.as_ref().and_then(|prompt| Some(prompt.captures(&self.buffer)?.get_match()))
                && prompt.start() == 0
                && !prompt.is_empty()
            {
                self.consume(prompt.end());
            }
            let (message, length) = self.find(&wire.framing)?;
            self.consume(length);
            if !wire.ignore.iter().any(|noise| noise.is_match(&message)) {
                return Some(message);
            }
        }
    }

    fn consume(&mut self, length: usize) {
        self.buffer.advance(length);
        self.searched = 0;
    }

    /// The message is copied, so that keeping it does not keep the whole buffer.
    fn find(&mut self, framing: &Framing) -> Option<(Bytes, usize)> {
        let (message, length) = match framing {
            Framing::Lines => {
                let end = self.search(b"\n")?;
                (self.buffer[..end].strip_suffix(b"\r").unwrap_or(&self.buffer[..end]), end + 1)
            }
            Framing::Delimiter(delimiter) => {
                let end = self.search(delimiter)?;
                (&self.buffer[..end], end + delimiter.len())
            }
            Framing::Fixed(size) => (self.buffer.get(..*size)?, *size),
            Framing::Regex(regex) => {
                let groups = regex.captures(&self.buffer).filter(|groups| groups.get_match().end() > 0)?;
                let end = groups.name("message").map_or(groups.get_match().start(), |kept| kept.end());
                (&self.buffer[..end], groups.get_match().end())
            }
            Framing::Length(length) => {
                let (field, body) = length.read(&self.buffer)?;
                let body = self.buffer[length.offset + field..].get(..body)?;
                return Some((
                    [&self.buffer[..length.offset], body].concat().into(),
                    length.offset + field + body.len(),
                ));
            }
        };
        Some((Bytes::copy_from_slice(message), length))
    }

    fn search(&mut self, delimiter: &[u8]) -> Option<usize> {
        let found = memchr::memmem::find(&self.buffer[self.searched..], delimiter).map(|at| at + self.searched);
        self.searched = found.unwrap_or((self.buffer.len() + 1).saturating_sub(delimiter.len()));
        found
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn pattern(text: &str) -> BytePattern {
        let for_any_bytes = joust_spec::regex_for_any_bytes(text).unwrap();
        BytePattern { for_text: regex::bytes::Regex::new(text).unwrap(), for_any_bytes }
    }

    fn wire(framing: Framing) -> Wire {
        Wire { framing, ..Wire::default() }
    }

    fn length(size: Option<usize>, offset: usize, little_endian: bool, adjust: i32) -> Wire {
        wire(Framing::Length(Length { size, offset, little_endian, adjust }))
    }

    /// The messages and what is left, which must not depend on how the bytes arrive.
    fn cut(wire: &Wire, bytes: &[u8]) -> (Vec<Bytes>, Vec<u8>) {
        let in_chunks = |size| {
            let (mut framer, mut messages) = (Framer::default(), Vec::new());
            for chunk in bytes.chunks(size) {
                framer.push(chunk);
                messages.extend(std::iter::from_fn(|| framer.next(wire)));
            }
            (messages, framer.waiting().to_vec())
        };
        assert_eq!(in_chunks(1), in_chunks(bytes.len()));
        in_chunks(3)
    }

    #[test]
    fn each_framing_finds_its_messages() {
        let smtp = wire(Framing::Regex(pattern(r"(?m)^(?<message>\d{3} .*)\r\n")));
        let noisy = Wire { ignore: vec![pattern("^tick$")], prompt: Some(pattern("> ")), ..Wire::default() };
        let cases: [(Wire, &[u8], &[&str], &str); 7] = [
            (Wire::default(), b"a\r\n\nb\nc", &["a", "", "b"], "c"),
            (wire(Framing::Delimiter(b"--".to_vec())), b"a-b--c---", &["a-b", "c"], "-"),
            (wire(Framing::Fixed(2)), b"abcde", &["ab", "cd"], "e"),
            (length(Some(2), 0, false, 0), b"\0\x02ab\0\0\0\x09x", &["ab", ""], "\0\tx"),
            (length(Some(2), 1, true, -3), b"T\x05\0ab", &["Tab"], ""),
            (smtp, b"250-a\r\n250 b\r\n25", &["250-a\r\n250 b"], "25"),
            (noisy, b"> tick\n> > a > b\n> ", &["a > b"], ""),
        ];
        for (wire, bytes, messages, left) in cases {
            let found = cut(&wire, bytes);
            assert_eq!(found.0, messages);
            assert_eq!(found.1, left.as_bytes());
        }
    }

    #[test]
    fn patterns_read_text_by_characters_and_pass_over_stray_bytes() {
        let replies = wire(Framing::Regex(pattern(r"(?m)^(?<message>\d .*)\n")));
        let noisy = Wire { ignore: vec![pattern("^0 .*$")], prompt: Some(pattern(r"\A\[.\]")), ..replies };
        assert_eq!(cut(&noisy, b"[\xa3]1 \xe9\n0 \xff\n2 b\n").0, [&b"1 \xe9"[..], b"2 b"]);
        assert_eq!(cut(&wire(Framing::Regex(pattern("(?<message>..)"))), "éàü".as_bytes()).0, ["éà"]);
    }

    /// The boundaries are those of MQTT 3.1.1, table 2.4.
    #[test]
    fn variable_lengths_are_written_as_mqtt_says() {
        let wire = length(None, 1, false, 0);
        let fields: [(usize, &[u8]); 5] =
            [(0, &[0]), (127, &[0x7f]), (128, &[0x80, 1]), (16_383, &[0xff, 0x7f]), (16_384, &[0x80, 0x80, 1])];
        for (size, field) in fields {
            let (message, mut framed) = (vec![0x30; size + 1], Vec::new());
            wire.encode(&message, &mut framed).unwrap();
            assert_eq!(&framed[1..=field.len()], field);
            assert_eq!(cut(&wire, &framed), (vec![message.into()], vec![]));
        }
    }

    #[test]
    fn a_message_that_cannot_be_framed_is_refused() {
        assert!(length(Some(1), 0, false, 0).encode(&[0; 256], &mut Vec::new()).is_err());
        assert!(length(Some(1), 2, false, 0).encode(&[0], &mut Vec::new()).is_err());
        assert!(wire(Framing::Fixed(2)).encode(b"abc", &mut Vec::new()).is_err());
    }
}
