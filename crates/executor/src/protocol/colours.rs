//! Takes a terminal's escape sequences (ECMA-48) out of a stream, wherever it is cut.

const ESCAPE: u8 = 0x1b;
const BELL: u8 = 0x07;

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(super) enum Colours {
    #[default]
    Text,
    /// After `ESC`.
    Escape,
    /// After `ESC [`: a colour, or a move of the cursor.
    Control,
    /// After `ESC ]`: a window's title, or a link.
    Command,
}

impl Colours {
    pub(super) fn strip(&mut self, bytes: &[u8]) -> Vec<u8> {
        let mut text = Vec::with_capacity(bytes.len());
        for &byte in bytes {
            *self = match (*self, byte) {
                (_, ESCAPE) => Self::Escape,
                (Self::Escape, b'[') => Self::Control,
                (Self::Escape, b']') => Self::Command,
                (Self::Escape, 0x20..=0x2f) | (Self::Control, 0x20..=0x3f) => *self,
                (Self::Escape | Self::Control, 0x30..=0x7e) | (Self::Command, BELL) => Self::Text,
                // A sequence that never ends costs one line at most.
                (Self::Command, _) if byte != b'\n' => Self::Command,
                _ => {
                    text.push(byte);
                    Self::Text
                }
            };
        }
        text
    }
}
