//! The values of RESP2 and RESP3, the protocol of Redis.
//!
//! The crates for it parse a whole reply at once and by recursion. Here a reply may come in pieces, and may nest
//! without end, so it is read one token at a time.

use std::ops::Range;

use crate::Value;

/// Of a deeper reply, Joust sees the bytes and no value.
const MAX_DEPTH: usize = 128;
/// The key under which an error's text is its value.
const ERROR: &str = "error";

/// What has to follow a token, for its value to be whole.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Parts {
    Counted(u64),
    /// Values up to a `.`, or chunks up to an empty one.
    Streamed,
}

/// A scalar, or the head of an aggregate.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Token {
    /// Its first byte.
    pub mark: u8,
    /// Where its text is. A null has none.
    pub text: Option<Range<usize>>,
    pub parts: Parts,
    /// With its last line end.
    pub length: usize,
}

impl Token {
    /// Whether it ends a streamed string or aggregate.
    pub fn is_end(&self) -> bool {
        self.mark == b'.' || (self.mark == b';' && self.text.is_none())
    }
}

fn is_integer(text: &[u8]) -> bool {
    let digits = text.strip_prefix(b"-").or(text.strip_prefix(b"+")).unwrap_or(text);
    !digits.is_empty() && digits.iter().all(u8::is_ascii_digit)
}

/// Before 7.2, Redis may write NaN as its C library does, such as `nan(123)`.
fn double(text: &[u8]) -> Option<f64> {
    let text = str::from_utf8(text).ok()?;
    match text.split_once('(') {
        Some((number, rest)) if rest.ends_with(')') => number.parse().ok().filter(|number: &f64| number.is_nan()),
        _ => text.parse().ok(),
    }
}

fn size(text: &[u8]) -> Result<u32, &'static str> {
    let digits = str::from_utf8(text).ok().filter(|digits| !digits.starts_with('+'));
    digits.and_then(|digits| digits.parse().ok()).ok_or("its length is not a number below 2^32")
}

/// The token at the start of the bytes, if it is whole, or the rule that it breaks.
pub fn token(bytes: &[u8]) -> Result<Option<Token>, &'static str> {
    let Some(&mark) = bytes.first() else { return Ok(None) };
    if !b"+-:$*_#,(!=%|~>;.".contains(&mark) {
        return Err("a value begins with a byte that names no type");
    }
    let Some(end) = memchr::memchr2(b'\r', b'\n', bytes) else { return Ok(None) };
    match &bytes[end..] {
        b"\r" => return Ok(None),
        [b'\r', b'\n', ..] => {}
        _ => return Err("a line has a CR or an LF that is not part of its end"),
    }
    let line = &bytes[1..end];
    let scalar = Token { mark, text: Some(1..end), parts: Parts::Counted(0), length: end + 2 };
    let bare = Token { text: None, ..scalar.clone() };
    Ok(Some(match (mark, line) {
        (b'+' | b'-', _) | (b'#', b"t" | b"f") => scalar,
        (b':' | b'(', _) if is_integer(line) => scalar,
        (b',', _) if double(line).is_some() => scalar,
        (b'_' | b'.', b"") | (b'$' | b'*', b"-1") | (b';', b"0") => bare,
        (b'$' | b'*' | b'%' | b'~', b"?") => Token { parts: Parts::Streamed, ..scalar },
        (b'*' | b'~' | b'>', _) => Token { parts: Parts::Counted(size(line)?.into()), ..scalar },
        (b'%', _) => Token { parts: Parts::Counted(2 * u64::from(size(line)?)), ..scalar },
        // An attribute comes before the value that it is about.
        (b'|', _) => Token { parts: Parts::Counted(2 * u64::from(size(line)?) + 1), ..scalar },
        (b'$' | b'!' | b'=' | b';', _) => {
            let text = scalar.length..scalar.length.saturating_add(size(line)? as usize);
            match bytes.get(text.end..) {
                None | Some(b"" | b"\r") => return Ok(None),
                Some([b'\r', b'\n', ..]) => Token { length: text.end + 2, text: Some(text), ..scalar },
                Some(_) => return Err("a string is longer than its length says"),
            }
        }
        _ => return Err("a value is not one of its type"),
    }))
}

/// Takes the token at the start, with its text.
fn take<'b>(rest: &mut &'b [u8]) -> Option<(Token, &'b [u8])> {
    let token = token(rest).ok()??;
    let text = &rest[token.text.clone().unwrap_or_default()];
    *rest = &rest[token.length..];
    Some((token, text))
}

fn parts(rest: &mut &[u8], head: &Token, depth: usize) -> Option<Vec<Value>> {
    let mut parts = Vec::new();
    while head.parts != Parts::Counted(parts.len() as u64) {
        if head.parts == Parts::Streamed && token(rest).ok()??.is_end() {
            take(rest);
            break;
        }
        parts.push(read(rest, depth + 1)?);
    }
    Some(parts)
}

fn read(rest: &mut &[u8], depth: usize) -> Option<Value> {
    if depth > MAX_DEPTH {
        return None;
    }
    let (head, text) = take(rest)?;
    let mut parts = parts(rest, &head, depth)?;
    Some(match head.mark {
        _ if head.text.is_none() => Value::Null,
        b'$' if head.parts == Parts::Streamed => {
            Value::from_bytes(&parts.iter().flat_map(|chunk| chunk.to_bytes().into_owned()).collect::<Vec<_>>())
        }
        b'-' | b'!' => Value::map([(Value::text(ERROR), Value::from_bytes(text))]),
        b':' | b'(' => Value::parse_integer(str::from_utf8(text).ok()?)?,
        b'#' => Value::Bool(text == b"t"),
        b',' => Value::Float(double(text)?),
        // Its first bytes name its format, as in `txt:`.
        b'=' => Value::from_bytes(text.get(4..)?),
        b'*' | b'>' => Value::list(parts),
        // A set has no order, so its value does not depend on the one that it came in.
        b'~' => {
            parts.sort_unstable();
            Value::list(parts)
        }
        b'%' => Value::map(parts.chunks_exact(2).map(|pair| (pair[0].clone(), pair[1].clone()))),
        b'|' => parts.pop()?,
        _ => Value::from_bytes(text),
    })
}

/// The value of a reply that lacks its last line end. An error is a map with the one key `error`.
pub fn value(message: &[u8]) -> Option<Value> {
    let whole = [message, b"\r\n"].concat();
    let mut rest = &whole[..];
    let value = read(&mut rest, 0)?;
    rest.is_empty().then_some(value)
}

/// The text of a value that is an error.
pub fn error_text(value: &Value) -> Option<&[u8]> {
    let Value::Map(entries) = value else { return None };
    if entries.len() == 1 { entries.get(&Value::text(ERROR))?.as_bytes() } else { None }
}

/// The type of each value in a reply, in words. One value has several encodings, such as the two nulls of RESP2.
pub fn types(message: &[u8]) -> Vec<&'static str> {
    let whole = [message, b"\r\n"].concat();
    let mut rest = &whole[..];
    let name = |(token, _): (Token, _)| match token.mark {
        b'$' if token.text.is_none() => "a null string",
        b'*' if token.text.is_none() => "a null array",
        b'+' => "a simple string",
        b'-' => "a simple error",
        b':' => "an integer",
        b'$' => "a bulk string",
        b'*' => "an array",
        b'_' => "a null",
        b'#' => "a boolean",
        b',' => "a double",
        b'(' => "a big number",
        b'!' => "a bulk error",
        b'=' => "a verbatim string",
        b'%' => "a map",
        b'|' => "an attribute",
        b'~' => "a set",
        b'>' => "a push",
        _ => "a part of a stream",
    };
    std::iter::from_fn(|| take(&mut rest)).map(name).collect()
}

/// Appends a value with its last line end, in RESP2 where that has a type for it.
pub fn write(value: &Value, out: &mut Vec<u8>) {
    if let Some(text) = error_text(value) {
        return out.extend([b"-", text, b"\r\n"].concat());
    }
    match value {
        Value::Null => out.extend(b"$-1\r\n"),
        Value::Bool(is_true) => out.extend(if *is_true { b"#t\r\n" } else { b"#f\r\n" }),
        Value::Int(number) => out.extend(format!(":{number}\r\n").bytes()),
        Value::Wide(_) => out.extend(format!("({value}\r\n").bytes()),
        Value::Float(number) => out.extend(format!(",{number}\r\n").to_lowercase().bytes()),
        Value::List(items) => {
            out.extend(format!("*{}\r\n", items.len()).bytes());
            items.iter().for_each(|item| write(item, out));
        }
        Value::Map(entries) => {
            out.extend(format!("%{}\r\n", entries.len()).bytes());
            entries.iter().flat_map(|(key, value)| [key, value]).for_each(|part| write(part, out));
        }
        Value::Text(_) | Value::Bytes(_) | Value::Spelled(_) => {
            let text = value.to_bytes();
            out.extend([format!("${}\r\n", text.len()).as_bytes(), &text, b"\r\n"].concat());
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_type_has_its_value() {
        for (message, shown) in [
            ("+OK", r#""OK""#),
            ("-ERR no", r#"{"error":"ERR no"}"#),
            (":+7", "7"),
            ("$4\r\na\r\nb", r#""a\r\nb""#),
            ("$0\r\n", r#""""#),
            ("$-1", "null"),
            ("*-1", "null"),
            ("*2\r\n*1\r\n:1\r\n*0", "[[1],[]]"),
            ("_", "null"),
            ("#f", "false"),
            (",1.5e1", "15.0"),
            ("(-98765432109876543210987", "-98765432109876543210987"),
            ("!5\r\nNO no", r#"{"error":"NO no"}"#),
            ("=6\r\ntxt:hi", r#""hi""#),
            ("%1\r\n+k\r\n~2\r\n:2\r\n:1", r#"{"k":[1,2]}"#),
            (">2\r\n+message\r\n:1", r#"["message",1]"#),
            ("*2\r\n|1\r\n+ttl\r\n:3\r\n:4\r\n:5", "[4,5]"),
            ("$?\r\n;2\r\nab\r\n;1\r\nc\r\n;0", r#""abc""#),
            ("*?\r\n:1\r\n%?\r\n+a\r\n:2\r\n.\r\n.", r#"[1,{"a":2}]"#),
        ] {
            let read = value(message.as_bytes()).unwrap();
            assert_eq!(read.to_string(), shown);
            let mut written = Vec::new();
            write(&read, &mut written);
            assert_eq!(value(&written[..written.len() - 2]), Some(read));
        }
    }

    #[test]
    fn each_spelling_of_nan_is_one_value() {
        for message in [",-nan", ",NAN", ",nan(12)"] {
            assert!(value(message.as_bytes()).and_then(|value| value.as_float()).is_some_and(f64::is_nan), "{message}");
        }
    }

    #[test]
    fn what_breaks_a_rule_has_no_value() {
        let deep = "*1\r\n".repeat(100_000) + ":1";
        for message in ["OK", "+a\nb", ":1.5", "$1\r\nab", "$-2", "*2\r\n:1", "#x", ":1\r\n:2", "*+1\r\n:1", &deep] {
            assert_eq!(value(message.as_bytes()), None, "{message:.20}");
        }
    }
}
