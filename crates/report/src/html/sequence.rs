//! A failure as a sequence diagram.

use std::fmt::Write;

use joust_executor::{Failure, Step, StepKind};
use joust_model::{NodeFault, count};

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

/// The fault that a step is, whether or not the specification has it as an input.
fn fault_of(step: &Step) -> Option<NodeFault> {
    match step.kind {
        StepKind::Fault => step.label.parse().ok(),
        StepKind::Input if step.node.is_none() => str::from_utf8(&step.message.as_ref()?.0).ok()?.parse().ok(),
        _ => None,
    }
}

/// A bar on the lane of each node that a fault is aimed at, from its row to that of the next heal.
fn fault_bars(failure: &Failure, rows: &[Row<'_>], first_node: f64) -> String {
    let first_shown = rows.first().map_or(0, |row| row.step.at_us);
    let earlier = failure.steps.iter().take_while(|step| step.at_us < first_shown).map(|step| (step, -0.6));
    let shown = rows.iter().enumerate().map(|(index, row)| (row.step, index as f64));
    let faults: Vec<_> =
        earlier.chain(shown).filter_map(|(step, row)| Some((fault_of(step)?, TOP + ROW * row))).collect();
    let mut out = String::new();
    for (index, (fault, from)) in faults.iter().enumerate() {
        let heal = faults[index..].iter().find(|later| later.0 == NodeFault::Heal);
        let to = heal.map_or(TOP + ROW * (rows.len() as f64 - 0.5), |heal| heal.1);
        let (class, nodes) = match fault {
            NodeFault::Cut { side, others, .. } if (1..side.len()).contains(&others.len()) => ("cut", others),
            NodeFault::Cut { side, .. } => ("cut", side),
            NodeFault::Pause(nodes) => ("paused", nodes),
            NodeFault::Kill(nodes) => ("killed", nodes),
            NodeFault::Heal => continue,
        };
        for lane in nodes.iter().filter_map(|node| failure.nodes.iter().position(|own| **own == **node)) {
            let x = first_node + LANE * lane as f64;
            _ = writeln!(out, "<path class=\"fault {class}\" d=\"M{x} {from:.1}V{to:.1}\"/>");
        }
    }
    out
}

pub(super) fn diagram(failure: &Failure) -> String {
    let (rows, before) = steps::rows(failure, STEPS);
    let height = TOP + ROW * rows.len() as f64;
    let mut widest = 0;
    let mut out = String::new();
    let mut lanes: Vec<_> = rows.iter().filter_map(|row| row.step.via.as_deref()).collect();
    lanes.sort_unstable();
    lanes.dedup();
    if lanes.is_empty() {
        lanes.push("Joust");
    }
    let lane_x = |lane: usize| FIRST_LANE + LANE * lane as f64;
    let nodes = if failure.nodes.is_empty() { vec!["SUT"] } else { failure.nodes.iter().map(String::as_str).collect() };
    let node_x = |lane: usize| lane_x(lanes.len() - 1 + lane) + GAP;
    let last_node = node_x(nodes.len() - 1);
    let of_nodes = nodes.iter().enumerate().map(|(lane, &name)| (node_x(lane), name));
    for (x, name) in lanes.iter().enumerate().map(|(lane, &name)| (lane_x(lane), name)).chain(of_nodes) {
        let name = escape(&wording::cut(name, 9));
        _ = writeln!(out, "<text class=\"middle bold\" x=\"{x}\" y=\"22\">{name}</text>");
        _ = writeln!(out, "<path class=\"rule\" d=\"M{x} 30V{}\"/>", height - 8.0);
    }
    out += &fault_bars(failure, &rows, node_x(0));
    for ((index, row), at_sut) in rows.iter().enumerate().zip(heights_at_sut(&rows)) {
        let y = TOP + ROW * index as f64;
        let far = TOP + ROW * at_sut;
        let (line, ink) = if row.is_culprit { (" wrong", " bad") } else { ("", "") };
        let tester = lane_x(lanes.iter().position(|&name| Some(name) == row.step.via.as_deref()).unwrap_or(0));
        let sut = node_x(nodes.iter().position(|&name| Some(name) == row.step.node.as_deref()).unwrap_or(0));
        _ = match row.step.kind {
            _ if !failure.nodes.is_empty() && fault_of(row.step).is_some() => {
                writeln!(out, "<path class=\"limit\" d=\"M{} {y}H{}\"/>", node_x(0) - 12.0, last_node + 12.0)
            }
            StepKind::Unknown if row.step.message.is_none() => {
                writeln!(out, "<path class=\"quiet\" d=\"M{tester} {y}H{sut}\"/>")
            }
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
        let [label, wire, remark] = [label, wire, remark].map(|text| escape(&text));
        let y = y + 4.0;
        _ = writeln!(
            out,
            "<text class=\"end soft\" x=\"{}\" y=\"{y}\">{}</text><text x=\"{}\" y=\"{y}\">\
             <tspan class=\"bold{ink}\">{label}</tspan>  {wire}  <tspan class=\"soft{ink}\">{remark}</tspan></text>",
            FIRST_LANE - 12.0,
            row.at,
            last_node + 16.0
        );
    }
    let note = (before > 0).then(|| format!("<p>The log has {}.</p>\n", count(before, "earlier step")));
    note.unwrap_or_default() + &svg("The failing trace", last_node + 24.0 + CHAR * widest as f64, height, &out)
}
