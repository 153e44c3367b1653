//! Finds the slip behind a YAML syntax error.

use saphyr_parser::{Parser, ScanError};

use crate::{Diagnostic, Source, diagnostic::space_after};

pub(super) fn syntax_error(source: &Source, error: &ScanError) -> Diagnostic {
    let line = error.marker().line() as u32;
    let column = error.marker().col() as u32 + 1;
    let indented_by_tab = |line: &u32| source.line(*line).trim_start_matches(' ').starts_with('\t');
    if let Some(line) = [line, line + 1].into_iter().find(indented_by_tab) {
        return source.error_at(line, 1, "a tab is used as indentation").help("YAML is indented with spaces");
    }
    if let Some(diagnostic) = missing_space(source, error) {
        return diagnostic;
    }
    let help = match source.line(line) {
        text if text.contains('\\') => "in double quotes a backslash starts an escape: put a pattern in single quotes",
        _ => "check the indentation, and put quotes around text with `: ` or ` #`, or with `,[]{}` inside [] or {}",
    };
    source.error_at(line, column, format!("invalid YAML: {}", error.info())).help(help)
}

/// The parser stumbles over `key:value` on its line, or only on the next one that holds something.
fn missing_space(source: &Source, error: &ScanError) -> Option<Diagnostic> {
    let text = source.text();
    let at = error.marker().line() as u32;
    let is_filled = |line: &str| line.trim_start().starts_with(|c| c != '#');
    let before = (1..at).zip(text.lines()).filter(|(_, line)| is_filled(line)).last().map(|found| found.0);
    before.into_iter().chain([at]).find_map(|line| {
        let (head, rest) = source.line(line).split_once(':')?;
        let key = head.trim_start_matches([' ', '-']);
        if key.contains([' ', '"', '\'']) || !rest.starts_with(|c: char| !c.is_whitespace()) {
            return None;
        }
        // A colon may be part of a text, so it is to blame only if the space makes a difference.
        let start: usize = (1..line).zip(text.split_inclusive('\n')).map(|(_, line)| line.len()).sum();
        let mut mended = text.to_owned();
        mended.insert(start + head.len() + 1, ' ');
        let left = Parser::new_from_str(&mended).find_map(Result::err);
        let is_cured = left.is_none_or(|left| left.marker().line() != error.marker().line());
        let column = head.chars().count() as u32 + 1;
        is_cured.then(|| source.error_at(line, column, "invalid YAML: no space after the colon").help(space_after(key)))
    })
}
