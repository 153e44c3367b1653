//! Labels that are one step each, and say by a mark or a pattern which way they go.

use joust_core::LabelId;
use regex::Regex;

use crate::{Diagnostic, ImportSettings, Source, compile::builder::Builder};

pub(super) enum Marked<'a> {
    Input(&'a str),
    Output(&'a str),
    Hidden,
    Silence,
}

pub(super) fn read<'a>(text: &'a str, settings: &ImportSettings) -> Option<Marked<'a>> {
    let by_pattern = |pattern: &Option<Regex>| {
        let groups = pattern.as_ref()?.captures(text)?;
        Some(groups.get(1).map_or(text, |group| group.as_str()))
    };
    let by_mark = |mark: char, suffix| {
        text.strip_prefix(mark)
            .or_else(|| text.strip_suffix(mark))
            .or_else(|| if text.starts_with(['?', '!']) { None } else { text.strip_suffix(suffix) })
    };
    let (input, output) = match (by_pattern(&settings.input_pattern), by_pattern(&settings.output_pattern)) {
        _ if by_pattern(&settings.hidden_pattern).is_some() => return Some(Marked::Hidden),
        (None, None) if matches!(text, "tau" | "i") => return Some(Marked::Hidden),
        (None, None) if text == "delta" => return Some(Marked::Silence),
        (None, None) => (by_mark('?', "_i"), by_mark('!', "_o")),
        found => found,
    };
    match (input.map(str::trim), output.map(str::trim)) {
        (None, Some(name)) if settings.is_silent(name) => Some(Marked::Silence),
        (Some(name), None) if !name.is_empty() => Some(Marked::Input(name)),
        (None, Some(name)) if !name.is_empty() => Some(Marked::Output(name)),
        _ => None,
    }
}

pub(super) fn label(
    builder: &mut Builder,
    source: &Source,
    text: &str,
    line: u32,
    settings: &ImportSettings,
) -> Result<LabelId, Diagnostic> {
    match read(text, settings) {
        Some(Marked::Input(name)) => Ok(builder.label(&format!("{name}?"), line)),
        Some(Marked::Output(name)) => Ok(builder.label(&format!("{name}!"), line)),
        Some(Marked::Hidden) => Ok(LabelId::TAU),
        Some(Marked::Silence) => Ok(LabelId::DELTA),
        None => {
            let error = source.error_on_line(line, format!("the label `{text}` is neither an input nor an output"));
            Err(error.help(
                "mark it with `?` or `!`, or give --input-pattern and --output-pattern (`import` in a configuration)",
            ))
        }
    }
}
