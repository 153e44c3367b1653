//! Formats that Joust does not read, which deserve better than a syntax error.

use crate::{Diagnostic, Source};

pub(crate) fn refuse_foreign(source: &Source) -> Result<(), Diagnostic> {
    let Some(format) = format_of(source.text().trim_start()) else { return Ok(()) };
    let error = Diagnostic::in_file(source.name(), format!("this is {format}, which Joust does not read"));
    Err(error.help("write the model as YAML, Aldebaran (.aut) or Graphviz (.dot)"))
}

fn format_of(text: &str) -> Option<&'static str> {
    if text.starts_with('<') {
        return if text.contains("<scxml") { Some("SCXML") } else { text.contains("<graphml").then_some("GraphML") };
    }
    if text.starts_with('{') {
        let json: serde_json::Value = serde_json::from_str(text).ok()?;
        let model = json.get("models").and_then(|models| models.get(0)).unwrap_or(&json);
        return (model.get("vertices").is_some() || model.get("edges").is_some()).then_some("GraphWalker JSON");
    }
    // A diagram may begin with a title between two lines of dashes, and with comments.
    let body = text.strip_prefix("---").and_then(|rest| rest.split_once("\n---")).map_or(text, |(_, body)| body);
    let first = body.lines().map(str::trim).find(|line| !line.is_empty() && !line.starts_with("%%"))?;
    let words: Vec<_> = first.split([' ', ';']).take(2).collect();
    let is_mermaid = matches!(
        words[..],
        ["stateDiagram" | "stateDiagram-v2" | "flowchart" | "```mermaid", ..]
            | ["graph", "TB" | "TD" | "BT" | "LR" | "RL"]
    );
    is_mermaid.then_some("a Mermaid diagram")
}
