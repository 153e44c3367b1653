//! A failure as a sequence diagram.

use std::fmt::Write;

use joust_executor::{Failure, StepKind};
use joust_model::count;

use super::{CHAR, escape, svg};
use crate::{
    steps::{self, Dialect, Row, StepText},
    wording,
};

const STEPS: usize = 100;
const ROW: f64 = 28.0;
const TOP: f64 = 52.0;
const FIRST_LANE: f64 = 96.0;
const LANE: f64 = 72.0;
/// From the last of the tester's lanes to the SUT's.
const GAP: f64 = 160.0;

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
    let (rows, before) = steps::rows(failure, STEPS);
    let (height, mut widest) = (TOP + ROW * rows.len() as f64, 0);
    let mut out = String::new();
    let mut lanes: Vec<_> = rows.iter().filter_map(|row| row.step.via.as_deref()).collect();
    lanes.sort_unstable();
    lanes.dedup();
    if lanes.is_empty() {
        lanes.push("Joust");
    }
    let lane_x = |lane: usize| FIRST_LANE + LANE * lane as f64;
    let sut = lane_x(lanes.len() - 1) + GAP;
    for (x, name) in lanes.iter().enumerate().map(|(lane, &name)| (lane_x(lane), name)).chain([(sut, "SUT")]) {
        let name = escape(&wording::cut(name, 9));
        _ = writeln!(out, "<text class=\"middle bold\" x=\"{x}\" y=\"22\">{name}</text>");
        _ = writeln!(out, "<path class=\"rule\" d=\"M{x} 30V{}\"/>", height - 8.0);
    }
    for ((index, row), at_sut) in rows.iter().enumerate().zip(heights_at_sut(&rows)) {
        let (y, far) = (TOP + ROW * index as f64, TOP + ROW * at_sut);
        let (line, ink) = if row.is_culprit { (" wrong", " bad") } else { ("", "") };
        let tester = lane_x(lanes.iter().position(|&name| Some(name) == row.step.via.as_deref()).unwrap_or(0));
        _ = match row.step.kind {
            StepKind::Input => writeln!(out, "<path class=\"arrow{line}\" d=\"M{tester} {y}L{sut} {far:.1}\"/>"),
            StepKind::Delta => writeln!(out, "<path class=\"quiet{line}\" d=\"M{tester} {y}H{sut}\"/>"),
            _ => writeln!(out, "<path class=\"arrow{line}\" d=\"M{sut} {far:.1}L{tester} {y}\"/>"),
        };
        let StepText { label, wire } = steps::step_text(row.step, 80, Dialect::of(failure));
        let mut remarks = steps::manner(failure, row.step);
        remarks.extend(steps::verdict_on(failure, row, 80));
        remarks.extend(row.step.state.iter().map(|state| format!("now {}", wording::cut(state, 80))));
        let remark = remarks.join(", ");
        widest = widest.max([&label, &wire, &remark].iter().map(|text| text.chars().count() + 2).sum());
        let ([label, wire, remark], y) = ([label, wire, remark].map(|text| escape(&text)), y + 4.0);
        _ = writeln!(
            out,
            "<text class=\"end soft\" x=\"{}\" y=\"{y}\">{}</text><text x=\"{}\" y=\"{y}\">\
             <tspan class=\"bold{ink}\">{label}</tspan>  {wire}  <tspan class=\"soft{ink}\">{remark}</tspan></text>",
            FIRST_LANE - 12.0,
            row.at,
            sut + 16.0
        );
    }
    let note = (before > 0).then(|| format!("<p>The log has {}.</p>\n", count(before, "earlier step")));
    note.unwrap_or_default() + &svg("The failing trace", sut + 24.0 + CHAR * widest as f64, height, &out)
}
