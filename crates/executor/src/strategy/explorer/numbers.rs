//! Which numbers programs treat specially, and how to draw a length.

use std::ops::Range;

use joust_model::{Random, Value};
use rand::RngExt;

use super::tuning::prominence as tuning;

/// The bits in which programs keep integers, with a sign and without.
const WIDTHS: [u32; 9] = [7, 8, 15, 16, 31, 32, 53, 63, 64];

/// As likely to be within any one factor of two as within another.
pub(super) fn spread_out(range: Range<f64>, random: &mut Random) -> f64 {
    range.start * (range.end / range.start).max(1.0).powf(random.random())
}

/// How likely a program is to treat a number specially, from 1 down to 0.
pub(super) fn prominence(number: i128) -> f32 {
    let is_power = |number: i128| number > 0 && number.count_ones() == 1;
    let is_width = |number: i128| is_power(number) && WIDTHS.contains(&number.ilog2());
    let is_round = |number: i128| number >= 10 && number & 1 == 0 && 10i128.pow(number.ilog10()) == number;
    let size = number.abs();
    if size <= 1 {
        tuning::UNIT
    } else if is_width(number + 1) || is_width(-number) {
        tuning::TYPE_END
    } else if is_width(number) || is_width(-number - 1) {
        tuning::PAST_TYPE_END
    } else if is_width(size + 1) || is_width(size - 1) || size == 2 {
        tuning::NEAR_TYPE_END
    } else if is_round(size) || is_round(size + 1) {
        tuning::POWER_OF_TEN
    } else if is_power(size) || is_power(size + 1) || is_power(size - 1) {
        tuning::POWER_OF_TWO
    } else {
        0.0
    }
}

/// The special members of a range, each with its weight.
pub(super) fn landmarks(low: i128, high: i128, constants: &[Value]) -> Vec<(i128, f32)> {
    let with_neighbours =
        |number: i128, weight| [(number, weight), (number - 1, tuning::NEIGHBOUR), (number + 1, tuning::NEIGHBOUR)];
    let mut found = [low, high].map(|end| with_neighbours(end, tuning::RANGE_END)).concat();
    let powers = (0..=64).map(|exponent| 1 << exponent).chain((1..20).map(|exponent| 10i128.pow(exponent)));
    let near = powers.flat_map(|power| [power - 1, power, power + 1]).flat_map(|size| [size, -size]);
    found.extend(near.map(|number| (number, prominence(number))));
    found.extend(
        constants.iter().filter_map(Value::as_int).flat_map(|number| with_neighbours(number, tuning::CONSTANT)),
    );
    found.retain(|&(number, weight)| weight > 0.0 && (low..=high).contains(&number));
    found.sort_by(|a, b| a.0.cmp(&b.0).then(b.1.total_cmp(&a.1)));
    found.dedup_by_key(|landmark| landmark.0);
    found
}
