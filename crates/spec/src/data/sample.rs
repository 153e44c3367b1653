//! Short strings that fit a regular expression.

use regex_syntax::hir::{Class, Hir, HirKind};

/// Tried in this order, so that samples are readable where they can be.
const PREFERRED: &str = "123456789abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0 ";
const MAX_LENGTH: usize = 1 << 16;

pub(crate) fn parse(pattern: &str) -> Option<Hir> {
    regex_syntax::ParserBuilder::new().utf8(false).build().parse(pattern).ok()
}

/// The part of the expression inside a named group.
pub(crate) fn group<'a>(hir: &'a Hir, name: &str) -> Option<&'a Hir> {
    match hir.kind() {
        HirKind::Capture(found) if found.name.as_deref() == Some(name) => Some(&found.sub),
        other => other.subs().iter().find_map(|sub| group(sub, name)),
    }
}

/// A string that fits, with named groups as `given`. Each `variant` is another, while there are any.
pub(crate) fn sample(hir: &Hir, mut variant: usize, given: &dyn Fn(&str) -> Option<Vec<u8>>) -> Vec<u8> {
    let mut out = Vec::new();
    write(hir, &mut variant, given, &mut out);
    out
}

fn write(hir: &Hir, variant: &mut usize, given: &dyn Fn(&str) -> Option<Vec<u8>>, out: &mut Vec<u8>) {
    let mut pick = |choices: usize| {
        let chosen = *variant % choices;
        *variant /= choices;
        chosen
    };
    match hir.kind() {
        _ if out.len() > MAX_LENGTH => {}
        HirKind::Empty | HirKind::Look(_) => {}
        HirKind::Literal(literal) => out.extend(&literal.0),
        HirKind::Class(class) => {
            let (ranges, unicode): (Vec<(u32, u32)>, _) = match class {
                Class::Unicode(class) => (class.iter().map(|r| (r.start().into(), r.end().into())).collect(), true),
                Class::Bytes(class) => (class.iter().map(|r| (r.start().into(), r.end().into())).collect(), false),
            };
            let fits = |c: &u8| ranges.iter().any(|range| (range.0..=range.1).contains(&u32::from(*c)));
            let readable: Vec<u8> = PREFERRED.bytes().filter(fits).collect();
            match ranges.last().map(|range| range.0) {
                _ if !readable.is_empty() => out.push(readable[pick(readable.len())]),
                Some(code) if unicode => out.extend(char::from_u32(code).map(String::from).unwrap_or_default().bytes()),
                last => out.extend(last.map(|code| code as u8)),
            }
        }
        HirKind::Repetition(repeat) => {
            let has_group = repeat.sub.properties().explicit_captures_len() > 0;
            for done in 0..repeat.max.unwrap_or(u32::MAX).min(MAX_LENGTH as u32) {
                let wanted = done < repeat.min || (done == 0 && has_group) || (*variant > 0 && done < 8);
                if !wanted || out.len() > MAX_LENGTH {
                    break;
                }
                write(&repeat.sub, variant, given, out);
            }
        }
        HirKind::Capture(group) => match group.name.as_deref().and_then(given) {
            Some(bytes) => out.extend(bytes),
            None => write(&group.sub, variant, given, out),
        },
        HirKind::Concat(parts) => parts.iter().for_each(|part| write(part, variant, given, out)),
        HirKind::Alternation(choices) => write(&choices[pick(choices.len())], variant, given, out),
    }
}
