//! One page that needs no network and runs no script. Its size does not grow with the run.

mod latency;
mod model;
mod sequence;

use std::fmt::Write;

use joust_executor::Outcome;
use joust_model::printable;

use crate::{
    differences,
    steps::{Detail, Facts},
    summary, wording,
};

const MAX_FAILURES: usize = 50;
/// Rows of the uncovered list that are shown before it is unfolded.
const UNFOLDED: usize = 15;
/// The width of a character in the drawings' font.
const CHAR: f64 = 7.3;

/// Text for an element or a quoted attribute.
fn escape(text: &str) -> String {
    let entities = [('&', "&amp;"), ('<', "&lt;"), ('>', "&gt;"), ('"', "&quot;"), ('\'', "&#39;")];
    entities.iter().fold(printable(text), |text, (plain, entity)| text.replace(*plain, entity))
}

fn svg(title: &str, width: f64, height: f64, body: &str) -> String {
    format!(
        "<div class=\"figure\"><svg role=\"img\" aria-label=\"{title}\" width=\"{width:.0}\" height=\"{height:.0}\">\n\
         {body}</svg></div>\n"
    )
}

fn facts(facts: Facts) -> String {
    let fact = |(heading, lines): (&str, Vec<String>)| {
        format!(
            "<dt>{heading}</dt><dd>{}</dd>\n",
            lines.iter().map(|line| escape(line)).collect::<Vec<_>>().join("<br>")
        )
    };
    format!("<dl>\n{}</dl>\n", facts.into_iter().map(fact).collect::<String>())
}

fn causes(rows: &[[String; 6]]) -> String {
    if rows.is_empty() {
        return String::new();
    }
    let heading = differences::COLUMNS.map(|name| format!("<th>{name}")).concat();
    let row =
        |row: &[String; 6]| format!("<tr>{}\n", row.each_ref().map(|cell| format!("<td>{}", escape(cell))).concat());
    format!("<table><tr>{heading}\n{}</table>\n", rows.iter().map(row).collect::<String>())
}

fn uncovered(Outcome { header, summary, .. }: &Outcome) -> String {
    let coverage = &summary.coverage;
    let table = |items: &[joust_executor::Uncovered]| {
        let row = |item: &joust_executor::Uncovered| {
            let kind = if item.mark < header.total_states { "state" } else { "transition" };
            let [name, reason] = [&item.name, &item.reason].map(|text| escape(&wording::cut(text, 200)));
            format!("<tr><td>{kind}<td><code>{name}</code><td>{}<td>{reason}\n", item.line)
        };
        format!("<table><tr><th>Kind<th>Name<th>Line<th>Why\n{}</table>\n", items.iter().map(row).collect::<String>())
    };
    let missing = |ratio: joust_executor::Ratio| ratio.total.saturating_sub(ratio.covered);
    let total = missing(coverage.states).saturating_add(missing(coverage.transitions));
    if total == 0 {
        return "<p>Every state and transition was covered.</p>\n".to_owned();
    }
    let (first, rest) = coverage.uncovered.split_at(UNFOLDED.min(coverage.uncovered.len()));
    let mut out = table(first);
    if !rest.is_empty() {
        _ = writeln!(out, "<details><summary>{} more</summary>{}</details>", rest.len(), table(rest));
    }
    if total > coverage.uncovered.len() {
        _ = writeln!(out, "<p>{} more are not listed.</p>", total - coverage.uncovered.len());
    }
    out
}

pub fn html(outcome: &Outcome) -> String {
    let Outcome { header, summary, .. } = outcome;
    let verdict = summary.verdict.to_string();
    let name = escape(&summary.spec);
    let mut out = format!(
        "<!doctype html>\n<html lang=\"en\">\n<meta charset=\"utf-8\">\n\
         <meta http-equiv=\"Content-Security-Policy\" content=\"default-src 'none'; style-src 'unsafe-inline'\">\n\
         <meta name=\"viewport\" content=\"width=device-width\">\n<title>{verdict}: {name}</title>\n\
         <style>\n{}</style>\n<h1><span class=\"verdict {verdict}\">{verdict}</span> {name}</h1>\n<p>{}</p>\n{}",
        include_str!("style.css"),
        summary::totals(outcome),
        include_str!("markers.svg"),
    );
    let rows = differences::table(summary.failures());
    out += &causes(&rows);
    for (index, failure) in summary.failures().take(MAX_FAILURES).enumerate() {
        let number = if rows.is_empty() { String::new() } else { format!(" {}", index + 1) };
        _ = writeln!(out, "<h2 class=\"failure\">Failure{number}: {}</h2>", escape(&wording::headline(failure)));
        out += &sequence::diagram(failure);
        out += &facts(wording::failure_facts(header, failure));
    }
    if summary.failures().count() > MAX_FAILURES {
        out += "<p>The other failures are in the log.</p>\n";
    }
    let mut about = summary::facts(outcome, Detail::Full);
    about.push(("SUT", vec![header.sut.clone()]));
    about.push(("strategy", vec![format!("{}, {}", header.objective, header.policy)]));
    about.push(("started", vec![format!("{}, Joust {}", header.started, header.joust)]));
    _ = write!(out, "<h2>The run</h2>\n{}", facts(about));
    _ = write!(out, "<h2>The specification: {}</h2>\n{}", escape(&header.spec_file), model::drawing(outcome));
    _ = write!(out, "<h2>Not covered</h2>\n{}", uncovered(outcome));
    _ = writeln!(out, "<h2>Reply times</h2>\n{}</html>", latency::chart(header, &summary.tally.latency));
    out
}
