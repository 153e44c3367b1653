//! RE2's syntax, which CEL's `matches` takes, in that of the `regex` crate.
//!
//! They differ in little (RE2's doc/syntax.txt): there `\d`, `\s`, `\w` and `\b` are ASCII, any escaped mark is
//! itself, so is a `{` that begins no count, and a class has neither nested classes nor set operations.

/// One character, or a class of them.
enum Item {
    Char(char),
    Other(String),
}

impl Item {
    fn write(&self, out: &mut String) {
        match self {
            Self::Char(c) => regex_syntax::escape_into(c.encode_utf8(&mut [0; 4]), out),
            Self::Other(text) => out.push_str(text),
        }
    }
}

struct Reader<'a>(&'a str);

pub(super) fn translated(pattern: &str) -> String {
    let mut reader = Reader(pattern);
    let mut out = String::new();
    while let Some(c) = reader.next() {
        match c {
            '\\' if reader.skips("Q") => {
                let (literal, rest) = reader.0.split_once(r"\E").unwrap_or((reader.0, ""));
                regex_syntax::escape_into(literal, &mut out);
                reader.0 = rest;
            }
            '\\' => reader.escape().write(&mut out),
            '[' => reader.class(&mut out),
            '{' if !reader.is_at_count() => out.push_str(r"\{"),
            _ => out.push(c),
        }
    }
    out
}

impl<'a> Reader<'a> {
    fn next(&mut self) -> Option<char> {
        let c = self.0.chars().next()?;
        self.0 = &self.0[c.len_utf8()..];
        Some(c)
    }

    fn skips(&mut self, start: &str) -> bool {
        self.0.strip_prefix(start).map(|rest| self.0 = rest).is_some()
    }

    /// Up to and with `end`, or else all that is left.
    fn take_through(&mut self, end: &str) -> &'a str {
        let (taken, rest) = self.0.split_at(self.0.find(end).map_or(self.0.len(), |at| at + end.len()));
        self.0 = rest;
        taken
    }

    /// After a `{`.
    fn is_at_count(&self) -> bool {
        let Some((count, _)) = self.0.split_once('}') else { return false };
        let (least, most) = count.split_once(',').unwrap_or((count, ""));
        !least.is_empty() && least.bytes().chain(most.bytes()).all(|byte| byte.is_ascii_digit())
    }

    /// After a `\`. What RE2 does not know is passed on.
    fn escape(&mut self) -> Item {
        let octal = self.0.bytes().take(3).take_while(|byte| (b'0'..=b'7').contains(byte)).count();
        if octal > 1 || self.0.starts_with('0') {
            let code = u32::from_str_radix(&self.0[..octal], 8).ok().and_then(char::from_u32);
            self.0 = &self.0[octal..];
            return Item::Char(code.unwrap_or_default());
        }
        let Some(c) = self.next() else { return Item::Other("\\".to_owned()) };
        Item::Other(match c {
            'd' => "[0-9]".to_owned(),
            'D' => "[^0-9]".to_owned(),
            's' => r"[\t\n\f\r\x20]".to_owned(),
            'S' => r"[^\t\n\f\r\x20]".to_owned(),
            'w' => "[0-9A-Za-z_]".to_owned(),
            'W' => "[^0-9A-Za-z_]".to_owned(),
            'b' | 'B' => format!(r"(?-u:\{c})"),
            'C' => "(?s-u:.)".to_owned(),
            'p' if self.skips("{^") => format!(r"\P{{{}", self.take_through("}")),
            'P' if self.skips("{^") => format!(r"\p{{{}", self.take_through("}")),
            'p' | 'P' | 'x' | 'u' if self.0.starts_with('{') => format!(r"\{c}{}", self.take_through("}")),
            _ if c.is_ascii_punctuation() => return Item::Char(c),
            _ => format!(r"\{c}"),
        })
    }

    /// After a `[`.
    fn class(&mut self, out: &mut String) {
        out.push_str(if self.skips("^") { "[^" } else { "[" });
        let mut is_first = true;
        while std::mem::take(&mut is_first) || !self.skips("]") {
            let Some(item) = self.item() else { return };
            item.write(out);
            let is_class = matches!(&item, Item::Other(text) if text.ends_with(']'));
            if !is_class && !self.0.starts_with("-]") && self.skips("-") {
                out.push('-');
                self.item().inspect(|last| last.write(out));
            }
        }
        out.push(']');
    }

    fn item(&mut self) -> Option<Item> {
        let name = self.0.strip_prefix("[:").and_then(|rest| rest.split_once(":]"));
        if name.is_some_and(|name| name.0.bytes().all(|byte| byte.is_ascii_lowercase() || byte == b'^')) {
            return Some(Item::Other(self.take_through(":]").to_owned()));
        }
        self.next().map(|c| if c == '\\' { self.escape() } else { Item::Char(c) })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_pattern_means_what_it_does_in_re2() {
        for (pattern, fits, does_not) in [
            (r"^\w+$", "cafe_1", "café"),
            (r"^\d\D$", "7\u{ff17}", "\u{ff17}a"),
            (r"^\s$", "\t", "\u{a0}"),
            (r"^[\W\d-]+$", "é7-", "a"),
            (r"\bb", "éb", "ab"),
            (r"\<b\>", "<b>", "b"),
            (r#"^{"id"}a{2}b{,1}$"#, r#"{"id"}aab{,1}"#, r#"{"id"}aab"#),
            (r"^[[a]$", "[", "b"),
            (r"^[]a]$", "]", "b"),
            (r"^[a&&b~~]$", "&", "c"),
            (r"^[\w-.]+$", "a-.", ","),
            (r"^[+--\x41-\x43\x{44}-F]+$", ",BE", "G"),
            (r"^[[:alpha:][:^ascii:]]+$", "aé", "1"),
            (r"^\Qa.b\E+$", "a.bb", "axb"),
            (r"^\101\0$", "A\0", "101"),
            (r"^\p{Greek}\p{^Greek}\pL$", "αab", "ααb"),
            (r"^a\Cb$", "a\nb", "ab"),
        ] {
            let regex = regex::bytes::Regex::new(&translated(pattern)).unwrap();
            assert!(regex.is_match(fits.as_bytes()) && !regex.is_match(does_not.as_bytes()), "{pattern}: {regex}");
        }
        for wrong in ["[a", r"a\", r"(a)\1", "[z-a]", "[^"] {
            assert!(regex::bytes::Regex::new(&translated(wrong)).is_err(), "{wrong}");
        }
    }
}
