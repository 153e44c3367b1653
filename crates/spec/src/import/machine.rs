//! Mealy and Moore machines, as LearnLib and AALpy draw them.

use std::sync::LazyLock;

use joust_core::LabelId;
use regex::Regex;

use super::dot_syntax::{self, Edge, Graph, Id};
use crate::{
    Diagnostic, ImportSettings, Source, Spec,
    compile::builder::{Builder, Step},
};

static BREAK: LazyLock<Regex> = LazyLock::new(|| Regex::new(r"(?i)<br\s*/?>").expect("a valid pattern"));
static TAG: LazyLock<Regex> = LazyLock::new(|| Regex::new("<[^>]*>").expect("a valid pattern"));

pub(crate) fn dot(source: Source, settings: &ImportSettings) -> Result<Spec, Diagnostic> {
    let graph = dot_syntax::parse(&source)?;
    let mut builder = Builder::default();
    let is_start = |name: &str| name.starts_with("__start");
    let places: Vec<_> =
        graph.nodes.iter().map(|(name, node)| (!is_start(name)).then(|| builder.place(name, node.line))).collect();
    let (starts, edges): (Vec<_>, Vec<_>) = graph.edges.iter().partition(|edge| places[edge.from].is_none());
    let target = |edge: &Edge| {
        places[edge.to].ok_or_else(|| source.error_on_line(edge.line, "an edge leads to the start marker"))
    };
    builder.outline.initial = match starts[..] {
        [only] => target(only)?,
        [] => {
            return Err(source
                .error_on_line(1, "the machine has no initial state")
                .help("add an edge `__start0 -> STATE`"));
        }
        [_, second, ..] => return Err(source.error_on_line(second.line, "the machine has a second initial state")),
    };
    let is_moore = edges.iter().all(|edge| moore_output(&graph, edge).is_some());
    let mut outputs = indexmap::IndexSet::new();
    for edge in edges {
        let label = edge.label.clone().unwrap_or_default();
        let exchange = if is_moore {
            moore_output(&graph, edge).map(|output| (vec![plain(&label)], output))
        } else {
            mealy(&label)
        };
        let is_whole = |(inputs, output): &(Vec<String>, String)| {
            inputs.iter().all(|input| !input.is_empty()) && (!output.is_empty() || settings.is_silent(""))
        };
        let (inputs, output) = exchange.filter(is_whole).ok_or_else(|| {
            let error = source.error_on_line(edge.line, format!("the label `{}` is not `input / output`", label.text));
            error.help("in a Moore machine, each state's label is `name | output`")
        })?;
        let reply =
            if settings.is_silent(&output) { LabelId::DELTA } else { builder.label(&format!("{output}!"), edge.line) };
        for input in inputs {
            let first = Step::plain(builder.label(&format!("{input}?"), edge.line), edge.line);
            let name = format!("{input}? {}", builder.label_name(reply)).into();
            let from = Vec::from_iter(places[edge.from]);
            builder.transition(&from, name, &first, &[vec![Step::plain(reply, edge.line)]], Some(target(edge)?));
        }
        outputs.insert(output);
    }
    if let Some(unknown) = settings.silent.iter().find(|name| !outputs.contains(*name)) {
        let error =
            Diagnostic::in_file(source.name(), format!("the machine has no output `{unknown}` to take as silence"));
        return Err(error.nearest(unknown, &outputs));
    }
    Ok(builder.finish(source))
}

fn plain(label: &Id) -> String {
    if label.is_html { from_html(&label.text) } else { label.text.trim().to_owned() }
}

fn from_html(html: &str) -> String {
    let entities = [("&lt;", "<"), ("&gt;", ">"), ("&quot;", "\""), ("&apos;", "'"), ("&#39;", "'"), ("&amp;", "&")];
    let text = TAG.replace_all(html, "").trim().to_owned();
    entities.iter().fold(text, |text, (entity, plain)| text.replace(entity, plain))
}

/// `in / out`, or the HTML `in | in<br />out`, which stands for one edge an input.
fn mealy(label: &Id) -> Option<(Vec<String>, String)> {
    if label.is_html
        && let Some(found) = BREAK.find(&label.text)
    {
        let inputs = from_html(&label.text[..found.start()]);
        return Some((
            inputs.split('|').map(|input| input.trim().to_owned()).collect(),
            from_html(&label.text[found.end()..]),
        ));
    }
    let text = plain(label);
    let (input, output) = text.split_once('/')?;
    Some((vec![input.trim().to_owned()], output.trim().to_owned()))
}

/// The output of an edge's target: `{ name | output }`, `name|output` or `name / output`.
fn moore_output(graph: &Graph, edge: &Edge) -> Option<String> {
    let text = plain(graph.nodes[edge.to].label.as_ref()?);
    let text = text.strip_prefix('{').and_then(|text| text.strip_suffix('}')).unwrap_or(&text);
    Some(text.split_once('|').or_else(|| text.split_once('/'))?.1.trim().to_owned())
}
