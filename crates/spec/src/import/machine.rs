//! Mealy and Moore machines, as LearnLib and AALpy draw them, and transition systems in DOT.

use indexmap::IndexSet;
use joust_core::LabelId;
use joust_model::PlaceId;

use super::{
    dot_labels::{self, Exchange, Misfit},
    dot_syntax::{self, Edge, Graph},
    marks::{self, Marked},
};
use crate::{
    Diagnostic, ImportSettings, Source,
    compile::builder::{Builder, Step},
    program::Compiled,
};

/// Where a drawing has its outputs.
#[derive(Clone, Copy, PartialEq)]
enum Kind {
    /// On each edge, after the input.
    Mealy,
    /// In the states.
    Moore,
    /// On edges of their own.
    Steps,
}

struct Reader<'a> {
    source: &'a Source,
    settings: &'a ImportSettings,
    graph: &'a Graph,
    builder: Builder,
    /// For each node; `None` for a start marker.
    places: Vec<Option<PlaceId>>,
    has_tight_labels: bool,
    inputs: IndexSet<String>,
    outputs: IndexSet<String>,
}

pub(crate) fn dot(source: Source, settings: &ImportSettings) -> Result<Compiled, Diagnostic> {
    let graph = dot_syntax::parse(&source)?;
    let mut builder = Builder::default();
    let is_start = |name: &str| name.starts_with("__start");
    let places: Vec<_> =
        graph.nodes.iter().map(|(name, node)| (!is_start(name)).then(|| builder.place(name, node.line))).collect();
    let (starts, edges): (Vec<_>, Vec<_>) = graph.edges.iter().partition(|edge| places[edge.from].is_none());
    let is_bare = |line: &String| dot_labels::is_tight(line);
    let has_tight_labels =
        edges.iter().any(|edge| !edge.label.is_html && dot_labels::lines(&edge.label).iter().any(is_bare));
    let (inputs, outputs) = Default::default();
    let mut reader =
        Reader { source: &source, settings, graph: &graph, builder, places, has_tight_labels, inputs, outputs };
    let kind = reader.kind(&edges);
    for edge in edges {
        match kind {
            Kind::Steps => reader.add_steps(edge)?,
            Kind::Mealy => reader.add_exchanges(edge, reader.mealy(edge)?)?,
            Kind::Moore => reader.add_exchanges(edge, reader.moore(edge).unwrap_or_default())?,
        }
    }
    reader.builder.outline.initial = reader.initial(&starts)?;
    let Reader { builder, outputs, .. } = reader;
    if let Some(unknown) = settings.silent.iter().find(|name| kind != Kind::Steps && !outputs.contains(*name)) {
        let error =
            Diagnostic::in_file(source.name(), format!("the machine has no output `{unknown}` to take as silence"));
        return Err(error.nearest(unknown, &outputs));
    }
    Ok(builder.finish(source))
}

impl Reader<'_> {
    /// The edges decide first, since a state's label may be any caption.
    fn kind(&self, edges: &[&Edge]) -> Kind {
        let lines: Vec<_> = edges.iter().flat_map(|edge| dot_labels::lines(&edge.label)).collect();
        if edges.iter().any(|edge| dot_labels::is_surely_mealy(&edge.label))
            || lines.iter().all(|line| dot_labels::is_tight(line))
        {
            return Kind::Mealy;
        }
        let marked: Vec<_> = lines
            .iter()
            .filter(|line| !dot_labels::is_tight(line))
            .filter_map(|line| marks::read(line, self.settings))
            .collect();
        if marked.iter().any(|mark| matches!(mark, Marked::Output(_))) {
            Kind::Steps
        } else if edges.iter().all(|edge| self.moore(edge).is_some()) {
            Kind::Moore
        } else if marked.is_empty() {
            Kind::Mealy
        } else {
            Kind::Steps
        }
    }

    fn target(&self, edge: &Edge) -> Result<PlaceId, Diagnostic> {
        self.places[edge.to].ok_or_else(|| self.source.error_on_line(edge.line, "an edge leads to the start marker"))
    }

    fn misfit(&self, edge: &Edge, misfit: Misfit) -> Diagnostic {
        let (problem, help) = match misfit {
            Misfit::NoSeparator => (
                "is not `input / output`",
                "in a Moore machine, each state's label is `name | output`; for one step an edge, write `?input` or `!output`",
            ),
            Misfit::Ambiguous => (
                "can be cut into input and output in several ways",
                "in every label, put spaces round the slash that separates and round no other; or write <input<br/>output>",
            ),
        };
        self.source
            .error_on_line(edge.line, format!("the label `{}` {problem}", edge.label.text.replace('\n', "\\n")))
            .help(help)
    }

    fn mealy(&self, edge: &Edge) -> Result<Vec<Exchange>, Diagnostic> {
        dot_labels::exchanges(&edge.label, self.has_tight_labels).map_err(|misfit| self.misfit(edge, misfit))
    }

    fn moore(&self, edge: &Edge) -> Option<Vec<Exchange>> {
        let output = dot_labels::moore_output(self.graph.nodes[edge.to].label.as_ref()?)?;
        Some(
            dot_labels::lines(&edge.label)
                .into_iter()
                .map(|input| Exchange { input, output: output.clone() })
                .collect(),
        )
    }

    fn output(&mut self, name: String, line: u32) -> LabelId {
        let label =
            if self.settings.is_silent(&name) { LabelId::DELTA } else { self.builder.label(&format!("{name}!"), line) };
        self.outputs.insert(name);
        label
    }

    fn add_exchanges(&mut self, edge: &Edge, exchanges: Vec<Exchange>) -> Result<(), Diagnostic> {
        let from = Vec::from_iter(self.places[edge.from]);
        let to = self.target(edge)?;
        for Exchange { input, output } in exchanges {
            if input.is_empty() || output.is_empty() && !self.settings.is_silent("") {
                return Err(self.misfit(edge, Misfit::NoSeparator));
            }
            let reply = self.output(output, edge.line);
            let first = Step::plain(self.builder.label(&format!("{input}?"), edge.line), edge.line);
            let name = format!("{input}? {}", self.builder.label_name(reply)).into();
            self.builder.transition(&from, name, &first, &[vec![Step::plain(reply, edge.line)]], Some(to));
            self.inputs.insert(input);
        }
        Ok(())
    }

    fn add_steps(&mut self, edge: &Edge) -> Result<(), Diagnostic> {
        let from = Vec::from_iter(self.places[edge.from]);
        let to = self.target(edge)?;
        for text in dot_labels::lines(&edge.label) {
            let label = marks::label(&mut self.builder, self.source, &text, edge.line, self.settings)?;
            self.builder.transition(
                &from,
                self.builder.label_name(label),
                &Step::plain(label, edge.line),
                &[],
                Some(to),
            );
        }
        Ok(())
    }

    fn initial(&mut self, starts: &[&Edge]) -> Result<PlaceId, Diagnostic> {
        if let Some(name) = &self.settings.initial {
            return self.graph.nodes.get_index_of(name).and_then(|node| self.places[node]).ok_or_else(|| {
                let error =
                    Diagnostic::in_file(self.source.name(), format!("the machine has no state `{name}` to start in"));
                error.nearest(name, self.graph.nodes.keys())
            });
        }
        let start = match starts {
            [only] => only,
            [] => {
                let error = self.source.error_on_line(1, "the machine has no initial state");
                return Err(error
                    .help("add an edge `__start0 -> STATE`, or give --initial STATE (`import` in a configuration)"));
            }
            [_, second, ..] => {
                return Err(self.source.error_on_line(second.line, "the machine has a second initial state"));
            }
        };
        let target = self.target(start)?;
        let greetings = self.greetings(start)?;
        let labels: Vec<_> = greetings.into_iter().map(|output| self.output(output, start.line)).collect();
        if labels.iter().all(|&label| label == LabelId::DELTA) {
            return Ok(target);
        }
        let before = self.builder.place("__start", start.line);
        for label in labels {
            self.builder.transition(
                &[before],
                self.builder.label_name(label),
                &Step::plain(label, start.line),
                &[],
                Some(target),
            );
        }
        Ok(before)
    }

    /// The outputs on the start edge, one of which comes before any input.
    fn greetings(&self, start: &Edge) -> Result<Vec<String>, Diagnostic> {
        let exchanges = match dot_labels::exchanges(&start.label, self.has_tight_labels) {
            Ok(exchanges) => exchanges,
            Err(Misfit::Ambiguous) => return Err(self.misfit(start, Misfit::Ambiguous)),
            Err(Misfit::NoSeparator) => {
                let output = |line: &String| match marks::read(line, self.settings) {
                    Some(Marked::Output(name)) => Some(name.to_owned()),
                    _ => None,
                };
                return Ok(dot_labels::lines(&start.label).iter().filter_map(output).collect());
            }
        };
        // Some published models repeat an ordinary edge's label on the start edge, where it means nothing.
        let is_greeting = |exchange: &Exchange| !exchange.output.is_empty() && !self.inputs.contains(&exchange.input);
        Ok(exchanges.into_iter().filter(is_greeting).map(|exchange| exchange.output).collect())
    }
}
