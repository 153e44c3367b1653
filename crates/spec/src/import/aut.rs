//! The Aldebaran format: `des (initial, transitions, states)`, then `(from, label, to)` lines.

use indexmap::IndexSet;
use joust_core::LabelId;
use joust_model::PlaceId;

use rustc_hash::{FxBuildHasher, FxHashMap};

use super::marks;
use crate::{
    Diagnostic, ImportSettings, Source,
    compile::builder::{Builder, Step},
    program::Compiled,
};

pub(crate) fn aut(source: Source, settings: &ImportSettings) -> Result<Compiled, Diagnostic> {
    let mut builder = Builder::default();
    let mut lines = (1..).zip(source.text().lines().map(str::trim)).filter(|line| !line.1.is_empty());
    let (header_line, header) = lines.next().unwrap_or((1, ""));
    let counts = header.strip_prefix("des").and_then(triple).and_then(|[initial, transitions, states]| {
        Some((initial, transitions.parse::<usize>().ok()?, states.parse::<usize>().ok()?))
    });
    let (initial, transitions, states) = counts
        .ok_or_else(|| source.error_on_line(header_line, "expected the header `des (INITIAL, TRANSITIONS, STATES)`"))?;
    // The counts are not trusted further than the file's own size.
    let mut names = Names::new(states.min(source.text().len() / 4));
    let mut code = |name, line| {
        if is_distribution(name) {
            let error = source.error_on_line(line, format!("`{name}` is a probability distribution, not a state"));
            return Err(error.help("Joust has no probabilities: write one transition for each state that may follow"));
        }
        let code = names.code(name, line);
        if name.parse::<u128>().is_ok_and(|number| number >= states as u128) || names.lines.len() > states {
            let error =
                source.error_on_line(line, format!("the state `{name}` is beyond the header's count of {states}"));
            return Err(error.help("states are numbered from 0; correct the state, or the header"));
        }
        Ok(code)
    };
    let initial = settings.initial.as_deref().unwrap_or(initial);
    let first = code(initial, header_line)?;
    let mut labels = FxHashMap::<&str, LabelId>::default();
    let mut edges = Vec::new();
    for (line, text) in lines {
        let [from, text, to] =
            triple(text).ok_or_else(|| source.error_on_line(line, "expected `(FROM, LABEL, TO)`"))?;
        if !labels.contains_key(text) {
            labels.insert(text, marks::label(&mut builder, &source, text, line, settings)?);
        }
        edges.push((code(from, line)?, labels[text], code(to, line)?, line));
    }
    let place = names.declare(&mut builder);
    builder.outline.initial = place(first);
    let initial_is_used = transitions == 0 || edges.iter().any(|edge| edge.0 == first || edge.2 == first);
    let found = edges.len();
    for (from, label, to, line) in edges {
        builder.transition(&[place(from)], builder.label_name(label), &Step::plain(label, line), &[], Some(place(to)));
    }
    if found != transitions {
        let error = source.error_on_line(
            header_line,
            format!("the header promises {transitions} transitions, and the file has {found}"),
        );
        return Err(error.help("the file may be cut short; if not, correct the header"));
    }
    if !initial_is_used {
        let error = source.error_on_line(header_line, format!("the initial state `{initial}` is in no transition"));
        return Err(error.nearest(
            initial,
            builder.outline.places.iter().map(|place| &*place.name).filter(|name| *name != initial),
        ));
    }
    Ok(builder.finish(source))
}

/// A state's code is its number, or follows the numbers if it has a name. Numbers are kept as bits,
/// which stay in the processor's cache where a table of a million places would not.
struct Names<'a> {
    is_used: Vec<u64>,
    named: IndexSet<&'a str, FxBuildHasher>,
    /// The line on which each code is first used.
    lines: Vec<(u32, u32)>,
}

impl<'a> Names<'a> {
    fn new(numbers: usize) -> Self {
        Self { is_used: vec![0; numbers / 64 + 1], named: IndexSet::default(), lines: Vec::new() }
    }

    fn code(&mut self, name: &'a str, line: u32) -> u32 {
        let numbers = 64 * self.is_used.len();
        let (code, is_new) = match name.parse::<usize>() {
            Ok(number) if number < numbers => {
                let word = &mut self.is_used[number / 64];
                let bit = 1 << (number % 64);
                (number, std::mem::replace(word, *word | bit) & bit == 0)
            }
            _ => {
                let (index, is_new) = self.named.insert_full(name);
                (numbers + index, is_new)
            }
        };
        self.lines.extend(is_new.then_some((code as u32, line)));
        code as u32
    }

    /// Adds the states in the order of their codes, and gives the way from a code to its place.
    fn declare(self, builder: &mut Builder) -> impl Fn(u32) -> PlaceId + use<> {
        let Self { is_used, named, mut lines } = self;
        let numbers = 64 * is_used.len();
        lines.sort_unstable();
        for (code, line) in lines {
            let name =
                (code as usize).checked_sub(numbers).map_or_else(|| code.to_string(), |index| named[index].to_owned());
            builder.place(&name, line);
        }
        let mut before = vec![0];
        is_used.iter().for_each(|word| before.push(before[before.len() - 1] + word.count_ones()));
        move |code| {
            let word = (code as usize / 64).min(is_used.len());
            let within = is_used
                .get(word)
                .map_or_else(|| code - numbers as u32, |bits| (bits & ((1 << (code % 64)) - 1)).count_ones());
            PlaceId::new((before[word] + within) as usize)
        }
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

/// mCRL2 writes a distribution as `1 1/2 2`: states, with a fraction between each two.
fn is_distribution(state: &str) -> bool {
    state.contains('/') && state.contains(' ') && state.chars().all(|c| c.is_ascii_digit() || c == '/' || c == ' ')
}
