//! Finds the messages in a stream of bytes, by a framing.

use bytes::{Buf, Bytes, BytesMut};

use super::{
    framing::{Framing, decimal},
    pattern::BytePattern,
    settings::Wire,
};

/// Where the body is, or will be. Headers that make no sense never complete.
fn content_length_body(bytes: &[u8]) -> Option<std::ops::Range<usize>> {
    let mut headers = [httparse::EMPTY_HEADER; 16];
    let httparse::Status::Complete((start, headers)) = httparse::parse_headers(bytes, &mut headers).ok()? else {
        return None;
    };
    let length = headers.iter().find(|header| header.name.eq_ignore_ascii_case("content-length"))?;
    Some(start..start.checked_add(decimal(length.value)?)?)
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
            if !wire.is_noise(&message) {
                return Some(message);
            }
        }
    }

    /// The next whole message of those that Joust sends, for whoever plays the SUT.
    pub(super) fn next_input(&mut self, wire: &Wire) -> Option<Bytes> {
        let is_lines = matches!(wire.framing, Framing::Regex(_) | Framing::Counted(_));
        let (message, length) = self.find(if is_lines { &Framing::Lines } else { &wire.framing })?;
        self.consume(length);
        Some(message)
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
            Framing::UntilClose => return None,
            Framing::Counted(pattern) => return self.find_counted(pattern),
            Framing::ContentLength => {
                let body = content_length_body(&self.buffer)?;
                (self.buffer.get(body.clone())?, body.end)
            }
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

    fn find_counted(&mut self, pattern: &BytePattern) -> Option<(Bytes, usize)> {
        let end = self.search(b"\n")?;
        let line = &self.buffer[..end];
        let line = line.strip_suffix(b"\r").unwrap_or(line);
        let Some(length) =
            pattern.for_message(line).captures(line).and_then(|groups| decimal(groups.name("length")?.as_bytes()))
        else {
            return Some((Bytes::copy_from_slice(line), end + 1));
        };
        let (body, after) = self.buffer[end + 1..].split_at_checked(length)?;
        let line_end = [&b"\r\n"[..], b"\n"].into_iter().find(|line_end| after.starts_with(line_end))?;
        Some(([line, b"\r\n", body].concat().into(), end + 1 + length + line_end.len()))
    }

    fn search(&mut self, delimiter: &[u8]) -> Option<usize> {
        let rest = &self.buffer[self.searched..];
        let found = match delimiter {
            &[byte] => memchr::memchr(byte, rest),
            _ => memchr::memmem::find(rest, delimiter),
        };
        let found = found.map(|at| at + self.searched);
        self.searched = found.unwrap_or((self.buffer.len() + 1).saturating_sub(delimiter.len()));
        found
    }
}

#[cfg(test)]
mod tests {
    use super::{super::framing::Length, *};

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
            let mut framer = Framer::default();
            let mut messages = Vec::new();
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

    #[test]
    fn a_length_in_text_is_followed_by_any_bytes() {
        let counted = wire(Framing::Counted(pattern(r"^\$(?<length>-?\d+)$")));
        let found = cut(&counted, b"+OK\r\n$4\r\n\r\n\xff\n\r\n$-1\r\n$0\n\n$2\r\nabc\r\n");
        assert_eq!(found.0, [&b"+OK"[..], b"$4\r\n\r\n\xff\n", b"$-1", b"$0\r\n"]);
        assert_eq!(found.1, b"$2\r\nabc\r\n");

        let headed = wire(Framing::ContentLength);
        let mut bytes = b"Content-Type: x\r\ncontent-length: 2\r\n\r\n{}".to_vec();
        headed.encode("é\r\n\r\n".as_bytes(), &mut bytes).unwrap();
        bytes.extend(b"Length: 0\r\n\r\n");
        assert_eq!(cut(&headed, &bytes), (vec!["{}".into(), "é\r\n\r\n".into()], b"Length: 0\r\n\r\n".to_vec()));
    }

    /// The boundaries are those of MQTT 3.1.1, table 2.4.
    #[test]
    fn variable_lengths_are_written_as_mqtt_says() {
        let wire = length(None, 1, false, 0);
        let fields: [(usize, &[u8]); 5] =
            [(0, &[0]), (127, &[0x7f]), (128, &[0x80, 1]), (16_383, &[0xff, 0x7f]), (16_384, &[0x80, 0x80, 1])];
        for (size, field) in fields {
            let message = vec![0x30; size + 1];
            let mut framed = Vec::new();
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
