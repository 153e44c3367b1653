//! Numbers for a schema.

use joust_model::{Random, Style, Value};
use rand::{RngExt, seq::IndexedRandom};

use super::Flat;

/// Everyday numbers are in this range if they may be, so that they are seldom a default by chance.
const PLAIN: [f64; 2] = [2.0, 99.0];
const SMALL: [f64; 2] = [1.0, 4.0];
/// Where numbers that have no bound of their own stop fitting a column.
const WIDTHS: [i128; 6] = [-1, 256, 32_768, 65_536, 1 << 31, -(1 << 31)];

fn bounds(flat: &Flat, grain: f64) -> [Option<f64>; 2] {
    let above = flat.number("exclusiveMinimum").map(|bound| bound + grain);
    let below = flat.number("exclusiveMaximum").map(|bound| bound - grain);
    [above.or(flat.number("minimum")), below.or(flat.number("maximum"))]
}

/// A number that JSON and the validator hold exactly.
fn value_of(number: f64) -> Value {
    if number.fract() == 0.0 && number.abs() < 9e18 { Value::Int(number as i128) } else { Value::Float(number) }
}

pub(super) fn draw(flat: &Flat, style: Style, random: &mut Random) -> Option<Value> {
    // Many documents say `number` where they mean an integer.
    let is_whole =
        flat.kind() == "integer" || (style == Style::Least && flat.number("maximum").is_none_or(|most| most > 1.0));
    let step = flat.number("multipleOf").filter(|&step| step > 0.0);
    let grain = step.unwrap_or(if is_whole { 1.0 } else { 0.25 });
    let [low, high] = bounds(flat, grain);
    let mut within = |[from, to]: [f64; 2]| {
        let from = from.max(low.unwrap_or(f64::MIN));
        let to = to.min(high.unwrap_or(f64::MAX));
        let [from, to] = match (low, high) {
            _ if from <= to => [from, to],
            (Some(low), _) if low > to => [low, high.unwrap_or(f64::MAX).min(low + PLAIN[1])],
            _ => [low.unwrap_or(f64::MIN).max(to - PLAIN[1]), to],
        };
        let drawn = ((from + random.random::<f64>() * (to - from)) / grain).round() * grain;
        value_of(drawn.clamp(from.min(to), to))
    };
    Some(match style {
        Style::Plain => within(PLAIN),
        Style::Least => within(SMALL),
        Style::Falsy => Value::Int(0),
        Style::Edge => {
            let mut edges: Vec<_> = [low, high].into_iter().flatten().map(value_of).collect();
            let most = if flat.text("format") == Some("int32") { i32::MAX.into() } else { i128::MAX };
            let is_open = |number: &i128| if *number < 0 { low.is_none() } else { high.is_none() };
            edges.extend(WIDTHS.into_iter().filter(is_open).map(|number| Value::Int(number.min(most))));
            edges.choose(random)?.clone()
        }
        Style::Invalid => {
            let beyond = [low.map(|low| low - grain), high.map(|high| high + grain)];
            Vec::from_iter(beyond.into_iter().flatten().map(value_of)).choose(random)?.clone()
        }
        Style::Example | Style::Null | Style::Untidy => return None,
    })
}
