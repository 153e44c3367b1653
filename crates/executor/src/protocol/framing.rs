//! Where one message ends and the next begins, for every adapter.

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
    /// A line that this matches is followed by a body of `length` bytes and a line end. Lines are sent.
    Counted(BytePattern),
    /// Headers give the length of the message, as in the Language Server Protocol.
    ContentLength,
    /// All that comes before the hang-up is one message.
    UntilClose,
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

impl Length {
    pub(super) fn write(&self, body: usize, out: &mut Vec<u8>) -> Option<()> {
        let mut value = (body as u64).checked_add_signed(-i64::from(self.adjust))?;
        let Some(size) = self.size else {
            if value >= 1 << 28 {
                return None;
            }
            while value >= 0x80 {
                out.push(value as u8 | 0x80);
                value >>= 7;
            }
            out.push(value as u8);
            return Some(());
        };
        if u128::from(value) >> (8 * size) != 0 {
            return None;
        }
        if self.little_endian {
            out.extend(&value.to_le_bytes()[..size]);
        } else {
            out.extend(&value.to_be_bytes()[8 - size..]);
        }
        Some(())
    }

    /// The size of the field and of what follows it. A field that makes no sense never completes.
    pub(super) fn read(&self, bytes: &[u8]) -> Option<(usize, usize)> {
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

/// Digits alone, with no sign. A number that is too large becomes one that no message reaches.
pub(super) fn decimal(digits: &[u8]) -> Option<usize> {
    let is_number = !digits.is_empty() && digits.iter().all(u8::is_ascii_digit);
    is_number
        .then(|| digits.iter().fold(0usize, |sum, digit| sum.saturating_mul(10).saturating_add((digit - b'0').into())))
}
