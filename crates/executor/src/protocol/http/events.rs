//! Server-Sent Events (the HTML standard, section 9.2.6).
//!
//! In canonical form an event is the line `event`, its `event` and any `id` as headers, an empty line and its data.

use crate::protocol::headers;

pub(super) const FIRST_LINE: &[u8] = b"event\n";

pub(super) fn is_stream(head: &[u8]) -> bool {
    let mut media = headers::values(head, "content-type");
    head.starts_with(b"200") && media.any(|media| media.to_ascii_lowercase().starts_with(b"text/event-stream"))
}

#[derive(Default)]
pub(super) struct Stream {
    /// What has come, and is no whole line yet.
    buffer: Vec<u8>,
    /// The last line ended in a CR, so a LF belongs to it.
    is_after_cr: bool,
    has_begun: bool,
    kind: Vec<u8>,
    /// It holds for later events too.
    id: Option<Vec<u8>>,
    data: Vec<Vec<u8>>,
}

impl Stream {
    pub(super) fn push(&mut self, bytes: &mut Vec<u8>) {
        self.buffer.append(bytes);
    }

    /// The bytes of the event that has begun.
    pub(super) fn buffered(&self) -> usize {
        self.buffer.len() + self.data.iter().map(|line| line.len() + 1).sum::<usize>()
    }

    fn line(&mut self) -> Option<Vec<u8>> {
        if !self.buffer.is_empty() && std::mem::take(&mut self.is_after_cr) && self.buffer[0] == b'\n' {
            self.buffer.remove(0);
        }
        let end = memchr::memchr2(b'\r', b'\n', &self.buffer)?;
        let mut line: Vec<_> = self.buffer.drain(..=end).collect();
        self.is_after_cr = line.pop() == Some(b'\r');
        if !std::mem::replace(&mut self.has_begun, true) && line.starts_with("\u{feff}".as_bytes()) {
            line.drain(.."\u{feff}".len());
        }
        Some(line)
    }

    pub(super) fn next(&mut self) -> Option<Vec<u8>> {
        loop {
            let line = self.line()?;
            let colon = memchr::memchr(b':', &line).unwrap_or(line.len());
            let value = line.get(colon + 1..).unwrap_or_default();
            let value = value.strip_prefix(b" ").unwrap_or(value).to_vec();
            match &line[..colon] {
                b"" if line.is_empty() && self.data.is_empty() => self.kind.clear(),
                b"" if line.is_empty() => return Some(self.dispatch()),
                b"event" => self.kind = value,
                b"data" => self.data.push(value),
                b"id" if !value.contains(&0) => self.id = Some(value),
                _ => {}
            }
        }
    }

    fn dispatch(&mut self) -> Vec<u8> {
        let kind = std::mem::take(&mut self.kind);
        let kind = if kind.is_empty() { b"message" } else { &kind[..] };
        let id = self.id.as_ref().map(|id| [b"id: ", &id[..], b"\n"].concat()).unwrap_or_default();
        [FIRST_LINE, b"event: ", kind, b"\n", &id, b"\n", &std::mem::take(&mut self.data).join(&b'\n')].concat()
    }
}

/// Appends an event in canonical form as a server sends it.
pub(super) fn write(event: &[u8], out: &mut Vec<u8>) {
    let end = memchr::memmem::find(event, b"\n\n").unwrap_or(event.len());
    out.extend(event.get(FIRST_LINE.len()..end).unwrap_or_default());
    for line in event.get(end + 2..).unwrap_or_default().split(|&byte| byte == b'\n') {
        out.extend([b"\ndata: ", line].concat());
    }
    out.extend(b"\n\n");
}
