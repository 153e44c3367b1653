//! Regular expressions for messages that are not UTF-8.

use regex::bytes::Regex;
use regex_syntax::hir::{Capture, Class, ClassBytes, ClassBytesRange, Hir, HirKind, Repetition};

/// Compiles a pattern in which `.`, `\S`, `[^x]` and their like also match any one byte above 127.
/// Groups keep their names and numbers.
///
/// An automaton cannot tell a stray byte from a part of a character, so `^..$` then matches `é`.
/// Use the ordinary expression for valid UTF-8, and this one for the rest.
pub fn regex_for_any_bytes(pattern: &str) -> Result<Regex, regex::Error> {
    match regex_syntax::ParserBuilder::new().utf8(false).build().parse(pattern) {
        Ok(hir) => Regex::new(&widen(hir).to_string()),
        // This gives the error in the user's own spelling.
        Err(_) => Regex::new(pattern),
    }
}

fn widen(hir: Hir) -> Hir {
    match hir.kind() {
        HirKind::Class(Class::Unicode(class))
            if class.iter().any(|range| (range.start()..=range.end()).contains(&char::REPLACEMENT_CHARACTER)) =>
        {
            let stray = Hir::class(Class::Bytes(ClassBytes::new([ClassBytesRange::new(0x80, 0xff)])));
            return Hir::alternation(vec![hir, stray]);
        }
        HirKind::Empty | HirKind::Literal(_) | HirKind::Class(_) | HirKind::Look(_) => return hir,
        _ => {}
    }
    match hir.into_kind() {
        HirKind::Repetition(repetition) => {
            let mut sub = widen(*repetition.sub);
            if matches!(sub.kind(), HirKind::Repetition(_)) {
                // Without brackets, `(?:a+)?` would be printed as the lazy `a+?`.
                sub = Hir::alternation(vec![sub, Hir::fail()]);
            }
            Hir::repetition(Repetition { sub: Box::new(sub), ..repetition })
        }
        HirKind::Capture(capture) => Hir::capture(Capture { sub: Box::new(widen(*capture.sub)), ..capture }),
        HirKind::Concat(parts) => Hir::concat(parts.into_iter().map(widen).collect()),
        HirKind::Alternation(choices) => Hir::alternation(choices.into_iter().map(widen).collect()),
        _ => Hir::empty(),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_open_classes_take_a_stray_byte() {
        for (pattern, fits) in [
            ("^a.z$", true),
            (r"^\S+$", true),
            ("^a[^;]z$", true),
            (r"^\w+$", false),
            ("^a[b-y]z$", false),
            (r"^a(?-u:\xe9)z$", true),
        ] {
            assert_eq!(regex_for_any_bytes(pattern).unwrap().is_match(b"a\xe9z"), fits, "{pattern}");
        }
    }

    #[test]
    fn groups_flags_and_nested_repetitions_keep_their_meaning() {
        let regex = regex_for_any_bytes(r"(?im)^(?:x+)?k(.)(?<rest>.*?);$").unwrap();
        let groups = regex.captures(b"-\nK\xc3\xa9\xff;\n").unwrap();
        assert_eq!((&groups[1], &groups["rest"]), ("é".as_bytes(), &b"\xff"[..]));
        assert!(regex_for_any_bytes("(").is_err());
    }
}
