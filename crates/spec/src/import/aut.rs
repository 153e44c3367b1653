//! The Aldebaran format: `des (initial, transitions, states)`, then `(from, label, to)` lines.

use std::sync::Arc;

use joust_core::{LabelId, PlaceId};
use regex::Regex;
use rustc_hash::FxHashMap;

use crate::{
    Diagnostic, ImportSettings, Source, Spec,
    compile::builder::{Builder, Step},
};

pub(crate) fn aut(source: Source, settings: &ImportSettings) -> Result<Spec, Diagnostic> {
    let mut builder = Builder::default();
    let mut lines = (1..).zip(source.text().lines().map(str::trim)).filter(|line| !line.1.is_empty());
    let (header_line, header) = lines.next().unwrap_or((1, ""));
    let counts = header.strip_prefix("des").and_then(triple).and_then(|[initial, transitions, states]| {
        Some((initial, transitions.parse::<usize>().ok()?, states.parse::<usize>().ok()?))
    });
    let (initial, transitions, states) = counts
        .ok_or_else(|| source.error_on_line(header_line, "expected the header `des (INITIAL, TRANSITIONS, STATES)`"))?;
    // The counts are not trusted further than the file's own size.
    let mut places = Places { numbered: vec![None; states.min(source.text().len() / 4)], named: FxHashMap::default() };
    builder.outline.initial = places.get(&mut builder, initial, header_line);
    let mut labels = FxHashMap::<&str, (LabelId, Arc<str>)>::default();
    let mut initial_is_used = transitions == 0;
    for (line, text) in lines {
        let [from, text, to] =
            triple(text).ok_or_else(|| source.error_on_line(line, "expected `(FROM, LABEL, TO)`"))?;
        if !labels.contains_key(text) {
            let label = label(&mut builder, text, line, settings).ok_or_else(|| {
                let error = source.error_on_line(line, format!("the label `{text}` is neither an input nor an output"));
                error.help("mark it with `?` or `!`, or give --input-pattern and --output-pattern (`import` in a configuration)")
            })?;
            labels.insert(text, (label, builder.label_name(label)));
        }
        let (label, name) = labels[text].clone();
        let [from, to] = [from, to].map(|name| places.get(&mut builder, name, line));
        initial_is_used |= from == builder.outline.initial || to == builder.outline.initial;
        builder.transition(&[from], name, &Step::plain(label, line), &[], Some(to));
    }
    let found = builder.outline.transitions.len();
    if found != transitions {
        let error = source.error_on_line(
            header_line,
            format!("the header promises {transitions} transitions, and the file has {found}"),
        );
        return Err(error.help("the file may be cut short; if not, correct the header"));
    }
    if !initial_is_used {
        let error = source.error_on_line(header_line, format!("the initial state `{initial}` is in no transition"));
        return Err(error.nearest(initial, builder.outline.places.iter().skip(1).map(|place| &*place.name)));
    }
    drop((places, labels));
    Ok(builder.finish(source))
}

struct Places<'a> {
    numbered: Vec<Option<PlaceId>>,
    named: FxHashMap<&'a str, Option<PlaceId>>,
}

impl<'a> Places<'a> {
    fn get(&mut self, builder: &mut Builder, name: &'a str, line: u32) -> PlaceId {
        let slot = match name.parse::<usize>() {
            Ok(number) if number < self.numbered.len() => &mut self.numbered[number],
            _ => self.named.entry(name).or_default(),
        };
        *slot.get_or_insert_with(|| builder.place(name, line))
    }
}

/// The three fields of `(a, b, c)`, unquoted. The middle one may hold commas, quoted or not.
fn triple(text: &str) -> Option<[&str; 3]> {
    let inside = text.trim_end_matches([',', ' ']).trim_start().strip_prefix('(')?.strip_suffix(')')?.trim();
    let (first, rest) = match inside.strip_prefix('"') {
        Some(quoted) => {
            quoted.split_once('"').and_then(|(name, rest)| Some((name, rest.trim_start().strip_prefix(',')?)))?
        }
        None => inside.split_once(',')?,
    };
    let (middle, last) = match rest.strip_suffix('"') {
        Some(quoted) => {
            quoted.rsplit_once('"').and_then(|(rest, name)| Some((rest.trim_end().strip_suffix(',')?, name)))?
        }
        None => rest.rsplit_once(',')?,
    };
    let middle = middle.trim();
    let middle = middle.strip_prefix('"').and_then(|text| text.strip_suffix('"')).unwrap_or(middle);
    Some([first.trim(), middle, last.trim()]).filter(|fields| fields.iter().all(|field| !field.is_empty()))
}

fn label(builder: &mut Builder, text: &str, line: u32, settings: &ImportSettings) -> Option<LabelId> {
    let by_pattern = |pattern: &Option<Regex>| {
        let groups = pattern.as_ref()?.captures(text)?;
        Some(groups.get(1).map_or(text, |group| group.as_str()))
    };
    let by_mark = |mark: char, suffix| {
        text.strip_prefix(mark)
            .or_else(|| text.strip_suffix(mark))
            .or_else(|| text.strip_suffix(suffix).filter(|_| !text.starts_with(['?', '!'])))
    };
    let (input, output) = match (by_pattern(&settings.input_pattern), by_pattern(&settings.output_pattern)) {
        _ if by_pattern(&settings.hidden_pattern).is_some() => return Some(LabelId::TAU),
        (None, None) if matches!(text, "tau" | "i") => return Some(LabelId::TAU),
        (None, None) if text == "delta" => return Some(LabelId::DELTA),
        (None, None) => (by_mark('?', "_i"), by_mark('!', "_o")),
        found => found,
    };
    match (input.map(str::trim), output.map(str::trim)) {
        (None, Some(name)) if settings.is_silent(name) => Some(LabelId::DELTA),
        (Some(name), None) if !name.is_empty() => Some(builder.label(&format!("{name}?"), line)),
        (None, Some(name)) if !name.is_empty() => Some(builder.label(&format!("{name}!"), line)),
        _ => None,
    }
}
