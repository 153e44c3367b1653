//! What the text of a Graphviz label says.

use std::sync::LazyLock;

use regex::Regex;

use super::dot_syntax::Id;

static BREAK: LazyLock<Regex> = LazyLock::new(|| Regex::new(r"(?i)<br(\s[^>]*)?/?>").expect("a valid pattern"));
static TAG: LazyLock<Regex> = LazyLock::new(|| Regex::new("<[^>]*>").expect("a valid pattern"));

/// One transition of a Mealy machine.
pub(super) struct Exchange {
    pub input: String,
    pub output: String,
}

pub(super) enum Misfit {
    NoSeparator,
    Ambiguous,
}

fn from_html(html: &str) -> String {
    let entities = [("&lt;", "<"), ("&gt;", ">"), ("&quot;", "\""), ("&apos;", "'"), ("&#39;", "'"), ("&amp;", "&")];
    let text = TAG.replace_all(html, "").trim().to_owned();
    entities.iter().fold(text, |text, (entity, plain)| text.replace(entity, plain))
}

/// The lines that are not blank, or else one blank line.
pub(super) fn lines(label: &Id) -> Vec<String> {
    let mut lines: Vec<_> = if label.is_html {
        BREAK.split(&label.text).map(from_html).collect()
    } else {
        label.text.lines().map(|line| line.trim().to_owned()).collect()
    };
    lines.retain(|line| !line.is_empty());
    lines.resize(lines.len().max(1), String::new());
    lines
}

/// The places of the slashes that have no text right beside them.
fn spaced_slashes(line: &str) -> impl Iterator<Item = usize> {
    let is_gap = |c: Option<char>| c.is_none_or(char::is_whitespace);
    let slashes = line.match_indices('/').map(|(at, _)| at);
    slashes.filter(move |&at| is_gap(line[..at].chars().next_back()) && is_gap(line[at + 1..].chars().next()))
}

/// `in / out` or `in<br />out`, which no input alone looks like.
pub(super) fn is_surely_mealy(label: &Id) -> bool {
    let has_separator = |line: &String| spaced_slashes(line).any(|at| at > 0 && at + 1 < line.len());
    label.is_html && BREAK.is_match(&label.text) || lines(label).iter().any(has_separator)
}

/// `in/out`, as against `GET /path`.
pub(super) fn is_tight(line: &str) -> bool {
    line.split_once('/').is_some_and(|(input, output)| {
        !input.is_empty() && !input.ends_with(char::is_whitespace) && !output.contains('/')
    })
}

/// Lines of `in / out`, or the HTML `in | in<br />out`, which stands for one edge an input.
/// `has_tight_labels` says that the file separates with a bare slash elsewhere.
pub(super) fn exchanges(label: &Id, has_tight_labels: bool) -> Result<Vec<Exchange>, Misfit> {
    let halves: Vec<_> = BREAK.split(&label.text).map(from_html).collect();
    if let [inputs, output] = &halves[..]
        && label.is_html
        && spaced_slashes(inputs).next().is_none()
    {
        if is_tight(inputs) && is_tight(output) {
            return Err(Misfit::Ambiguous);
        }
        let exchange = |input: &str| Exchange { input: input.trim().to_owned(), output: output.clone() };
        return Ok(inputs.split('|').map(exchange).collect());
    }
    lines(label).iter().map(|line| exchange(line, has_tight_labels)).collect()
}

fn exchange(line: &str, has_tight_labels: bool) -> Result<Exchange, Misfit> {
    let first = line.find('/').ok_or(Misfit::NoSeparator)?;
    let at = match spaced_slashes(line).collect::<Vec<_>>()[..] {
        [at] if has_tight_labels && is_tight(&line[..at]) => return Err(Misfit::Ambiguous),
        [at] => at,
        [] if line.rfind('/') == Some(first) => first,
        _ => return Err(Misfit::Ambiguous),
    };
    Ok(Exchange { input: line[..at].trim().to_owned(), output: line[at + 1..].trim().to_owned() })
}

/// The output in a state's label: `{ name | output }`, `name|output` or `name / output`.
pub(super) fn moore_output(label: &Id) -> Option<String> {
    let text = lines(label).join(" ");
    let text = text.strip_prefix('{').and_then(|text| text.strip_suffix('}')).unwrap_or(&text);
    Some(text.split_once('|').or_else(|| text.split_once('/'))?.1.trim().to_owned())
}
