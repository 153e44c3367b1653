//! The report as lines of text.

use std::fmt::Write;

use anstyle::{AnsiColor, Style};
use joust_executor::{Failure, Header, Outcome, Step, StepKind, Verdict};
use joust_model::{count, printable};

use crate::{
    differences,
    steps::{self, Detail, Dialect, Facts, Row, StepText},
    summary, wording,
};

const STEPS: usize = 30;

/// The characters of a label or a message in the table of steps, where the width is not known.
const CELL: usize = 48;
/// Those of the remark on a state.
const STATE: usize = 70;
/// Of longer states, only what has changed is shown.
const SHORT_STATE: usize = 40;

#[derive(Clone, Copy)]
pub(crate) struct Printer {
    has_styles: bool,
    /// The columns of the terminal, if there is one.
    width: Option<usize>,
}

impl Printer {
    pub(crate) const PLAIN: Self = Self { has_styles: false, width: None };

    /// All text goes through here, so none can act on the terminal.
    fn write(self, style: Style, text: &str) -> String {
        let style = if self.has_styles { style } else { Style::new() };
        format!("{style}{}{style:#}", printable(text))
    }

    fn facts(self, out: &mut String, facts: Facts) {
        for (heading, lines) in facts {
            for (index, line) in lines.iter().enumerate() {
                let heading = format!("{:<9}", if index == 0 { heading } else { "" });
                _ = writeln!(out, "  {} {}", self.write(Style::new().dimmed(), &heading), printable(line));
            }
        }
    }

    pub(crate) fn failure(self, header: &Header, failure: &Failure) -> String {
        self.titled("Failure", header, failure)
    }

    fn titled(self, title: &str, header: &Header, failure: &Failure) -> String {
        let red = AnsiColor::Red.on_default().bold();
        let mut out = format!("{}\n\n", self.write(red, &format!("{title}: {}", wording::headline(failure))));
        let (rows, before) = steps::rows(failure, STEPS);
        if before > 0 {
            _ = writeln!(out, "  … {} in the log", count(before, "earlier step"));
        }
        let cell = self.width.map_or(CELL, |width| (width / 3).max(16));
        let texts: Vec<_> = rows.iter().map(|row| steps::step_text(row.step, cell, Dialect::of(failure))).collect();
        let widest = |lengths: &mut dyn Iterator<Item = &String>| lengths.map(|text| text.chars().count()).max();
        let times = widest(&mut rows.iter().map(|row| &row.at)).unwrap_or(0);
        let labels = widest(&mut texts.iter().map(|text| &text.label)).unwrap_or(0);
        let wires = widest(&mut texts.iter().map(|text| &text.wire)).unwrap_or(0);
        let lines: Vec<_> = rows.iter().zip(&texts).collect();
        let has_long_states = widest(&mut rows.iter().filter_map(|row| row.step.state.as_ref())) > Some(SHORT_STATE);
        let is_repeat = |a: &(&Row<'_>, _), b: &(&Row<'_>, _)| {
            a.1 == b.1
                && a.0.step.kind != StepKind::Input
                && a.0.step.state == b.0.step.state
                && !a.0.is_culprit
                && !b.0.is_culprit
        };
        for run in lines.chunk_by(is_repeat).flat_map(|run| run.chunks(if run.len() > 2 { run.len() } else { 1 })) {
            let (row, StepText { label, wire }) = run[0];
            let mut remarks = steps::manner(failure, row.step);
            remarks.extend((run.len() > 1).then(|| format!("and {} more like it", run.len() - 1)));
            remarks.extend(steps::verdict_on(failure, row, cell));
            let (mark, style) = if row.is_culprit { ('✗', red) } else { (' ', Style::new()) };
            let mut line = format!("{mark} {:>times$}  {} {label:<labels$}  {wire:<wires$}  ", row.at, arrow(row.step));
            // The state takes the room that is left.
            let used = line.chars().count()
                + remarks.iter().map(|remark| remark.chars().count() + 2).sum::<usize>()
                + "now ".len();
            let room = self.width.map_or(STATE, |width| width.saturating_sub(used));
            let state = if has_long_states {
                row.step.change.as_ref().or(row.step.state.as_ref())
            } else {
                row.step.state.as_ref()
            };
            remarks.extend(
                state
                    .filter(|state| room > 1 && !state.is_empty())
                    .map(|state| format!("now {}", wording::cut(state, room))),
            );
            line += &remarks.join(", ");
            _ = writeln!(out, "{}", self.write(style, line.trim_end()));
        }
        out.push('\n');
        self.facts(&mut out, wording::failure_facts(header, failure));
        out
    }

    pub(crate) fn summary(self, outcome: &Outcome, log: Option<&str>, detail: Detail) -> String {
        let summary = &outcome.summary;
        let colour = match summary.verdict {
            Verdict::Pass => AnsiColor::Green,
            Verdict::Inconclusive => AnsiColor::Yellow,
            _ => AnsiColor::Red,
        };
        let verdict = self.write(colour.on_default().bold(), &summary.verdict.to_string().to_uppercase());
        let mut out = format!("{verdict} {}: {}\n", printable(&summary.spec), summary::totals(outcome));
        let mut facts = summary::facts(outcome, detail);
        let after_coverage = facts.iter().position(|fact| fact.0 == "coverage").map_or(0, |index| index + 1);
        facts.insert(after_coverage, ("uncovered", summary::uncovered(outcome)));
        facts.extend(log.map(|log| ("log", vec![log.to_owned()])));
        self.facts(&mut out, facts);
        out
    }

    fn report(self, outcome: &Outcome, log: Option<&str>, detail: Detail) -> String {
        let rows = differences::table(outcome.summary.failures());
        let mut out = self.table(&rows);
        for (index, failure) in outcome.summary.failures().enumerate() {
            let title = if rows.is_empty() { "Failure".to_owned() } else { format!("Failure {}", index + 1) };
            out += &(self.titled(&title, &outcome.header, failure) + "\n");
        }
        out + &self.summary(outcome, log, detail)
    }

    fn table(self, rows: &[[String; 6]]) -> String {
        if rows.is_empty() {
            return String::new();
        }
        let heading = differences::COLUMNS.map(str::to_owned);
        let width =
            |column: usize| rows.iter().chain([&heading]).map(|row| row[column].chars().count()).max().unwrap_or(0);
        let widths: [usize; 6] = std::array::from_fn(width);
        let line = |row: &[String; 6], style| {
            let cells: Vec<_> = row.iter().zip(widths).map(|(cell, width)| format!("{cell:<width$}")).collect();
            self.write(style, cells.join("  ").trim_end()) + "\n"
        };
        let lines = rows.iter().map(|row| line(row, Style::new()));
        [line(&heading, Style::new().dimmed())].into_iter().chain(lines).collect::<String>() + "\n"
    }
}

fn arrow(step: &Step) -> char {
    match step.kind {
        StepKind::Input => '→',
        StepKind::Delta => '·',
        StepKind::Unknown => '?',
        StepKind::Fault => '!',
        _ => '←',
    }
}

/// The failures and then the verdict, with colours as escape codes.
pub fn terminal(outcome: &Outcome, log: Option<&str>, detail: Detail, width: Option<usize>) -> String {
    Printer { has_styles: true, width }.report(outcome, log, detail)
}

/// The same without colours.
pub fn plain(outcome: &Outcome) -> String {
    Printer::PLAIN.report(outcome, None, Detail::Brief)
}

/// One step of a live trace.
pub fn step_line(step: &Step, dialect: Dialect) -> String {
    let StepText { label, wire } = steps::step_text(step, 100, dialect);
    printable(&format!("{:>10.1}ms  {} {label}  {wire}", step.at_us as f64 / 1e3, arrow(step)))
}
