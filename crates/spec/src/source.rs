//! The one place where a file's bytes become text.

use std::{fs::File, io::Read, path::Path};

use sha2::{Digest, Sha256};

use crate::{Diagnostic, yaml::Node};

const MAX_BYTES: u64 = 256 << 20;

/// The text of a file, with `\n` line ends and no byte order mark.
#[derive(Clone, Debug)]
pub struct Source {
    name: String,
    text: String,
}

impl Source {
    pub fn new(name: impl Into<String>, text: impl Into<String>) -> Self {
        let mut text: String = text.into();
        if text.starts_with('\u{feff}') {
            text.remove(0);
        }
        if text.contains('\r') {
            text = text.replace("\r\n", "\n").replace('\r', "\n");
        }
        Self { name: name.into(), text }
    }

    pub fn read(path: &Path) -> Result<Self, Diagnostic> {
        let name = path.display().to_string();
        let mut bytes = Vec::new();
        let mut read = || {
            let file = File::open(path)?;
            let length = file.metadata()?.len();
            if length <= MAX_BYTES {
                bytes.reserve(length as usize);
                file.take(MAX_BYTES + 1).read_to_end(&mut bytes)?;
            }
            std::io::Result::Ok(length.max(bytes.len() as u64))
        };
        match read() {
            Err(error) => Err(Diagnostic::in_file(&name, format!("cannot read the file: {error}"))),
            Ok(length) if length > MAX_BYTES => Err(Diagnostic::in_file(
                &name,
                format!("the file is larger than {} MiB, which is Joust's limit", MAX_BYTES >> 20),
            )),
            Ok(_) => Self::decode(name, bytes),
        }
    }

    /// Reads UTF-8 and UTF-16. A legacy code page cannot be told from its kin, so it is refused.
    pub fn decode(name: String, bytes: Vec<u8>) -> Result<Self, Diagnostic> {
        let utf16 = |unit: fn([u8; 2]) -> u16| {
            let (pairs, odd) = bytes.as_chunks();
            let mut text = String::new();
            for decoded in char::decode_utf16(pairs.iter().map(|&pair| unit(pair))) {
                let Ok(c) = decoded else { return Err((text.len(), text)) };
                text.push(c);
            }
            if odd.is_empty() { Ok(text) } else { Err((text.len(), text)) }
        };
        let decoded = match bytes[..] {
            [0xff, 0xfe, ..] | [1..=0x7f, 0, ..] => utf16(u16::from_le_bytes),
            [0xfe, 0xff, ..] | [0, 1..=0x7f, ..] => utf16(u16::from_be_bytes),
            _ => String::from_utf8(bytes).map_err(|error| {
                (error.utf8_error().valid_up_to(), String::from_utf8_lossy(error.as_bytes()).into_owned())
            }),
        };
        let (offset, text) = match decoded {
            Ok(text) => match text.find('\0') {
                None => return Ok(Self::new(name, text)),
                Some(offset) => (offset, text),
            },
            Err(found) => found,
        };
        let before = Self::new("", &text[..offset]).text;
        let column = before.rsplit('\n').next().map_or(0, |start| start.chars().count());
        let line = before.matches('\n').count();
        Err(Self::new(name, text)
            .error_at(line as u32 + 1, column as u32 + 1, "the file is neither UTF-8 nor UTF-16 text")
            .help("it may be in a legacy encoding such as Windows-1252: save it as UTF-8"))
    }

    pub fn name(&self) -> &str {
        &self.name
    }

    pub fn text(&self) -> &str {
        &self.text
    }

    /// SHA-256 of the text, in hex.
    pub fn digest(&self) -> String {
        hex::encode(Sha256::digest(&self.text))
    }

    pub(crate) fn line(&self, line: u32) -> &str {
        self.text.lines().nth((line as usize).saturating_sub(1)).unwrap_or("")
    }

    pub fn error_at(&self, line: u32, column: u32, message: impl Into<String>) -> Diagnostic {
        Diagnostic::in_file(&self.name, message).at(line, column, self.line(line)).with_note(self.sign_of_pasting(line))
    }

    /// What comes with text from a web page or a chat, on the line of an error or where it upsets the structure.
    fn sign_of_pasting(&self, of_error: u32) -> Option<String> {
        (1..).zip(self.text.lines()).find_map(|(number, line)| {
            if line.starts_with("```") || line.starts_with("~~~") {
                return Some(format!("line {number} is a Markdown fence: keep only what is between the fences"));
            }
            let before = line.split_once('\u{a0}')?.0.trim();
            let is_layout =
                matches!(before, "" | "-") || before.strip_suffix(':').is_some_and(|key| !key.contains(' '));
            (is_layout || number == of_error).then(|| format!("line {number} has a no-break space: use plain spaces"))
        })
    }

    /// Points at the first word of a line.
    pub fn error_on_line(&self, line: u32, message: impl Into<String>) -> Diagnostic {
        let indent = self.line(line).chars().take_while(|c| c.is_whitespace()).count();
        self.error_at(line, indent as u32 + 1, message)
    }

    pub fn error(&self, node: &Node, message: impl Into<String>) -> Diagnostic {
        self.error_at(node.line, node.column, message)
    }

    /// What follows the first line of the text is help.
    pub fn error_with_help(&self, node: &Node, text: &str) -> Diagnostic {
        let (message, help) = text.split_once('\n').unwrap_or((text, ""));
        help.lines().fold(self.error(node, message), Diagnostic::help)
    }

    pub fn regex_error(&self, node: &Node, error: &regex::Error) -> Diagnostic {
        let text = error.to_string();
        let cause = text.lines().last().unwrap_or("").trim_start_matches("error: ");
        self.error(node, format!("invalid regular expression: {cause}"))
    }
}
