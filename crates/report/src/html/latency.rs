//! Reply times against the timeouts, on a logarithmic axis.

use std::fmt::Write;

use joust_executor::{Header, Latency};

use super::svg;
use crate::steps::time;

const LEFT: f64 = 40.0;
const WIDTH: f64 = 900.0;
const BASE: f64 = 170.0;
const TALLEST: f64 = 110.0;

pub(super) fn chart(header: &Header, latency: &Latency) -> String {
    let Some(&(fastest, _)) = latency.buckets.first() else { return "<p>No reply was timed.</p>\n".to_owned() };
    let timeouts = [("quiescence", header.quiescence_us), ("race", header.race_us), ("response", header.response_us)];
    let marked = || timeouts.iter().map(|timeout| timeout.1).chain([fastest / 2, latency.max_us]).map(|us| us.max(1));
    let low = marked().min().unwrap_or(1).ilog10();
    let high = marked().max().unwrap_or(1).ilog10() + 1;
    let x = |micros: f64| LEFT + WIDTH * (micros.max(1.0).log10() - f64::from(low)) / f64::from(high - low);
    let mut out = format!("<path class=\"rule\" d=\"M{LEFT} {BASE}h{WIDTH}\"/>\n");
    for tick in (low..=high).map(|power| 10u64.saturating_pow(power)) {
        let x = x(tick as f64);
        let y = BASE + 22.0;
        _ = writeln!(out, "<path class=\"rule\" d=\"M{x:.1} {BASE}v6\"/>");
        _ = writeln!(out, "<text class=\"middle soft\" x=\"{x:.1}\" y=\"{y}\">{}</text>", time(tick));
    }
    let most = latency.buckets.iter().map(|bucket| bucket.1).max().unwrap_or(1).max(1) as f64;
    for &(bound, replies) in latency.buckets.iter().take(300) {
        // A square root keeps the rare slow replies visible, and those are the ones that matter.
        let height = (TALLEST * (replies as f64 / most).sqrt()).max(3.0);
        let left = x(bound as f64 / 1.13);
        let right = x(bound as f64);
        _ = writeln!(
            out,
            "<rect class=\"bar\" x=\"{left:.1}\" y=\"{:.1}\" width=\"{:.1}\" height=\"{height:.1}\">\
             <title>{replies} up to {}</title></rect>",
            BASE - height,
            (right - left).max(1.0),
            time(bound)
        );
    }
    for (row, (name, micros)) in (1..).zip(timeouts) {
        let x = x(micros as f64);
        let y = 16 * row;
        _ = writeln!(out, "<path class=\"limit\" d=\"M{x:.1} {}V{BASE}\"/>", y - 10);
        _ = writeln!(out, "<text class=\"end warn\" x=\"{:.1}\" y=\"{y}\">{name} {}</text>", x - 5.0, time(micros));
    }
    svg("Reply times and timeouts", WIDTH + 2.0 * LEFT, BASE + 34.0, &out)
}
