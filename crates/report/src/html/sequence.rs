//! A failure as a sequence diagram.

use std::fmt::Write;

use joust_core::count;
use joust_executor::{Failure, StepKind};

use super::{CHAR, escape, svg};
use crate::wording::{self, Row};

const STEPS: usize = 100;
const ROW: f64 = 28.0;
const TOP: f64 = 52.0;
const TESTER: f64 = 96.0;
const SUT: f64 = 256.0;

/// For each row, the height of its arrow at the SUT, in rows. An output that overtook inputs left
/// the SUT before they arrived.
fn heights_at_sut(rows: &[Row<'_>]) -> Vec<f64> {
    let mut heights: Vec<_> = (0..rows.len()).map(|index| index as f64).collect();
    let mut last_departure = f64::MIN;
    for (index, row) in rows.iter().enumerate().filter(|(_, row)| row.step.kind != StepKind::Input) {
        let inputs = (0..index).rev().filter(|&earlier| rows[earlier].step.kind == StepKind::Input);
        for (rank, input) in inputs.take(row.step.crossed).enumerate() {
            heights[index] = (input as f64).max(last_departure + 0.3);
            heights[input] = index as f64 + 0.3 / (rank + 1) as f64;
        }
        last_departure = heights[index];
    }
    heights
}

pub(super) fn diagram(failure: &Failure) -> String {
    let (rows, before) = wording::rows(failure, STEPS);
    let (height, mut widest) = (TOP + ROW * rows.len() as f64, 0);
    let mut out = String::new();
    for (x, name) in [(TESTER, "Joust"), (SUT, "SUT")] {
        _ = writeln!(out, "<text class=\"middle bold\" x=\"{x}\" y=\"22\">{name}</text>");
        _ = writeln!(out, "<path class=\"rule\" d=\"M{x} 30V{}\"/>", height - 8.0);
    }
    for ((index, row), at_sut) in rows.iter().enumerate().zip(heights_at_sut(&rows)) {
        let (y, far) = (TOP + ROW * index as f64, TOP + ROW * at_sut);
        let (line, ink) = if row.is_culprit { (" wrong", " bad") } else { ("", "") };
        _ = match row.step.kind {
            StepKind::Input => writeln!(out, "<path class=\"arrow{line}\" d=\"M{TESTER} {y}L{SUT} {far:.1}\"/>"),
            StepKind::Delta => writeln!(out, "<path class=\"quiet{line}\" d=\"M{TESTER} {y}H{SUT}\"/>"),
            _ => writeln!(out, "<path class=\"arrow{line}\" d=\"M{SUT} {far:.1}L{TESTER} {y}\"/>"),
        };
        let (label, wire) = wording::step_text(row.step, 80);
        let remark = match &row.step.state {
            _ if row.is_culprit => "not allowed".to_owned(),
            _ if row.step.crossed > 0 => format!("overtook {}", count(row.step.crossed, "input")),
            state => state.iter().map(|state| format!("now {}", wording::cut(state, 80))).collect(),
        };
        widest = widest.max([&label, &wire, &remark].iter().map(|text| text.chars().count() + 2).sum());
        let ([label, wire, remark], y) = ([label, wire, remark].map(|text| escape(&text)), y + 4.0);
        _ = writeln!(
            out,
            "<text class=\"end soft\" x=\"{}\" y=\"{y}\">{}</text><text x=\"{}\" y=\"{y}\">\
             <tspan class=\"bold{ink}\">{label}</tspan>  {wire}  <tspan class=\"soft{ink}\">{remark}</tspan></text>",
            TESTER - 12.0,
            row.at,
            SUT + 16.0
        );
    }
    let note = (before > 0).then(|| format!("<p>The log has {}.</p>\n", count(before, "earlier step")));
    note.unwrap_or_default() + &svg("The failing trace", SUT + 24.0 + CHAR * widest as f64, height, &out)
}
