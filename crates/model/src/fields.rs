//! The fields of a text: the runs that can be a name, a number, an id or a time.

use std::ops::Range;

use crate::Value;

/// Where the fields are. A `.` is part of one only between letters or digits, and a `:` only between digits.
pub fn fields(text: &str) -> Vec<Range<usize>> {
    let bytes = text.as_bytes();
    let is_between =
        |at: usize, test: fn(&u8) -> bool| at > 0 && test(&bytes[at - 1]) && bytes.get(at + 1).is_some_and(test);
    let mut found = Vec::<Range<usize>>::new();
    for (at, byte) in bytes.iter().enumerate() {
        let is_in_field = match byte {
            b'.' => is_between(at, u8::is_ascii_alphanumeric),
            b':' => is_between(at, u8::is_ascii_digit),
            _ => byte.is_ascii_alphanumeric() || !byte.is_ascii() || b"_-+".contains(byte),
        };
        match found.last_mut() {
            Some(last) if is_in_field && last.end == at => last.end += 1,
            _ if is_in_field => found.push(at..at + 1),
            _ => {}
        }
    }
    found
}

/// Each field of a text, as an integer where it is written as one.
pub fn field_values(text: &str) -> impl Iterator<Item = Value> {
    fields(text).into_iter().map(|range| {
        let field = &text[range];
        Value::parse_integer(field)
            .filter(|number| *number.to_bytes() == *field.as_bytes())
            .unwrap_or(Value::text(field))
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn ids_and_times_stay_whole() {
        let values: Vec<_> = field_values("id:7-0, at=12:00:01.5 /é/-3/007.").map(|value| value.to_string()).collect();
        assert_eq!(values.join(" "), r#""id" "7-0" "at" "12:00:01.5" "é" -3 "007""#);
    }
}
