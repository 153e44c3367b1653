//! Graphs as DOT and as Mermaid.

use std::{fmt::Write, path::PathBuf};

use joust_core::{Automaton, Target, TestCase};
use joust_model::printable;

use crate::args::GraphFormat;

#[derive(Default)]
pub(crate) struct Drawing {
    pub states: Vec<State>,
    pub arrows: Vec<Arrow>,
    pub initial: Vec<usize>,
}

#[derive(Default)]
pub(crate) struct State {
    pub name: String,
    pub is_mixed: bool,
    pub is_winning: bool,
    pub is_goal: bool,
    pub is_fail: bool,
}

pub(crate) struct Arrow {
    pub from: usize,
    pub label: String,
    pub to: usize,
    /// The strategy plays it.
    pub is_played: bool,
}

const GREEN: &str = "#c8e6c9";
const RED: &str = "#ffcdd2";
const ORANGE: &str = "#e65100";

pub(crate) fn format_of(path: Option<&PathBuf>) -> Option<GraphFormat> {
    match path?.extension()?.to_str()? {
        "dot" | "gv" => Some(GraphFormat::Dot),
        "mmd" | "mermaid" => Some(GraphFormat::Mermaid),
        _ => None,
    }
}

impl State {
    fn title(&self) -> String {
        format!("{}{}", self.name, if self.is_mixed { " (mixed)" } else { "" })
    }

    fn fill(&self) -> Option<&'static str> {
        self.is_fail.then_some(RED).or(self.is_winning.then_some(GREEN))
    }
}

impl Drawing {
    /// The labels that fail in a state share one arrow.
    pub(crate) fn of_tests(automaton: &Automaton, tests: &[TestCase]) -> Self {
        let mut drawing = Self::default();
        for test in tests {
            let first = drawing.states.len();
            let count = test.states().len();
            let index = |target| match target {
                Target::State(state) => first + state,
                Target::Pass => first + count,
                Target::Fail => first + count + 1,
            };
            let names = (0..count).map(|state| State { name: format!("t{}", count - 1 - state), ..State::default() });
            drawing.states.extend(names);
            drawing.states.push(State { name: "pass".to_owned(), is_winning: true, is_goal: true, ..State::default() });
            drawing.initial.push(index(test.root()));
            let arrows = drawing.arrows.len();
            for (state, edges) in test.states().iter().enumerate() {
                let arrow = |label, to| Arrow { from: first + state, label, to: index(to), is_played: false };
                let (failing, others): (Vec<_>, Vec<_>) = edges.iter().partition(|edge| edge.1 == Target::Fail);
                drawing.arrows.extend(others.iter().map(|&&(label, to)| arrow(automaton.name(label).to_owned(), to)));
                let names: Vec<_> = failing.iter().map(|edge: &&(_, _)| automaton.name(edge.0)).collect();
                let label = if names.len() > 3 { "else".to_owned() } else { names.join(", ") };
                drawing.arrows.extend((!names.is_empty()).then(|| arrow(label, Target::Fail)));
            }
            if drawing.arrows[arrows..].iter().any(|arrow| arrow.to == index(Target::Fail)) {
                drawing.states.push(State { name: "fail".to_owned(), is_fail: true, ..State::default() });
            }
        }
        drawing
    }

    pub(crate) fn render(&self, format: GraphFormat) -> String {
        match format {
            GraphFormat::Dot => self.dot(),
            GraphFormat::Mermaid => self.mermaid(),
        }
    }

    fn dot(&self) -> String {
        // Graphviz reads entities and backslash escapes in any label.
        let escape = |text: &str| printable(text).replace('\\', "\\\\").replace('"', "\\\"").replace('&', "&amp;");
        let mut out = "digraph {\n  rankdir=LR;\n  node [shape=box, style=rounded];\n".to_owned();
        for (index, state) in self.states.iter().enumerate() {
            let mut attributes = vec![format!("label=\"{}\"", escape(&state.title()))];
            attributes.extend(state.fill().map(|colour| format!("style=\"rounded,filled\", fillcolor=\"{colour}\"")));
            attributes.extend(state.is_mixed.then(|| format!("color=\"{ORANGE}\", penwidth=2")));
            attributes.extend(state.is_goal.then(|| "peripheries=2".to_owned()));
            _ = writeln!(out, "  s{index} [{}];", attributes.join(", "));
        }
        for (index, state) in self.initial.iter().enumerate() {
            _ = writeln!(out, "  __start{index} [shape=point];\n  __start{index} -> s{state};");
        }
        for Arrow { from, label, to, is_played } in &self.arrows {
            _ = writeln!(
                out,
                "  s{from} -> s{to} [label=\"{}\"{}];",
                escape(label),
                if *is_played { ", penwidth=3" } else { "" }
            );
        }
        out + "}\n"
    }

    fn mermaid(&self) -> String {
        let escape = |text: &str| {
            let is_plain = |c: char| c.is_alphanumeric() || " ?!,.()-".contains(c);
            printable(text)
                .chars()
                .map(|c| if is_plain(c) { c.to_string() } else { format!("#{};", c as u32) })
                .collect::<String>()
        };
        let mut out = "flowchart LR\n".to_owned();
        for (index, state) in self.states.iter().enumerate() {
            let (open, close) = if state.is_goal { ("(((", ")))") } else { ("(", ")") };
            _ = writeln!(out, "  s{index}{open}\"{}\"{close}", escape(&state.title()));
            let mut styles = Vec::from_iter(state.fill().map(|colour| format!("fill:{colour},color:#000")));
            styles.extend(state.is_mixed.then(|| format!("stroke:{ORANGE},stroke-width:3px")));
            if !styles.is_empty() {
                _ = writeln!(out, "  style s{index} {}", styles.join(","));
            }
        }
        for (index, state) in self.initial.iter().enumerate() {
            _ = writeln!(out, "  start{index}((\" \")) --> s{state}");
        }
        for Arrow { from, label, to, is_played } in &self.arrows {
            _ = writeln!(out, "  s{from} {}|\"{}\"| s{to}", if *is_played { "==>" } else { "-->" }, escape(label));
        }
        out
    }
}
