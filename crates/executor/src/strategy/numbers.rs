//! Which numbers programs treat specially, and how to draw a length or an offset.

use std::{ops::Range, time::Duration};

use joust_model::{Random, Value};
use rand::RngExt;

/// How likely a program is to treat a number specially.
mod weight {
    /// 0 and ±1.
    pub(super) const UNIT: f32 = 1.0;
    /// The last value of an integer type, as 255 and -128 are, and the first past it.
    pub(super) const TYPE_END: f32 = 0.9;
    pub(super) const PAST_TYPE_END: f32 = 0.4;
    /// Their other neighbours and mirror images, and 2.
    pub(super) const NEAR_TYPE_END: f32 = 0.12;
    /// Where a number gains a digit, and where a buffer doubles.
    pub(super) const POWER_OF_TEN: f32 = 0.1;
    pub(super) const POWER_OF_TWO: f32 = 0.04;
    /// The ends of a parameter's range, the specification's constants, and the neighbours of both.
    pub(super) const RANGE_END: f32 = 1.0;
    pub(super) const CONSTANT: f32 = 0.6;
    pub(super) const NEIGHBOUR: f32 = 0.4;
}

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
        weight::UNIT
    } else if is_width(number + 1) || is_width(-number) {
        weight::TYPE_END
    } else if is_width(number) || is_width(-number - 1) {
        weight::PAST_TYPE_END
    } else if is_width(size + 1) || is_width(size - 1) || size == 2 {
        weight::NEAR_TYPE_END
    } else if is_round(size) || is_round(size + 1) {
        weight::POWER_OF_TEN
    } else if is_power(size) || is_power(size + 1) || is_power(size - 1) {
        weight::POWER_OF_TWO
    } else {
        0.0
    }
}

/// The special members of a range, each with its weight.
pub(super) fn landmarks(low: i128, high: i128, constants: &[Value]) -> Vec<(i128, f32)> {
    let with_neighbours =
        |number: i128, weight| [(number, weight), (number - 1, weight::NEIGHBOUR), (number + 1, weight::NEIGHBOUR)];
    let mut found = [low, high].map(|end| with_neighbours(end, weight::RANGE_END)).concat();
    let powers = (0..=64).map(|exponent| 1 << exponent).chain((1..20).map(|exponent| 10i128.pow(exponent)));
    let near = powers.flat_map(|power| [power - 1, power, power + 1]).flat_map(|size| [size, -size]);
    found.extend(near.map(|number| (number, prominence(number))));
    found.extend(
        constants.iter().filter_map(Value::as_int).flat_map(|number| with_neighbours(number, weight::CONSTANT)),
    );
    found.retain(|&(number, weight)| weight > 0.0 && (low..=high).contains(&number));
    found.sort_by(|a, b| a.0.cmp(&b.0).then(b.1.total_cmp(&a.1)));
    found.dedup_by_key(|landmark| landmark.0);
    found
}

/// How long after a request one that races with it goes out.
pub(super) fn race_offset(random: &mut Random) -> Duration {
    /// Most windows open at once. The others open within a call to a disk or a database, in microseconds.
    const NO_OFFSET: f64 = 0.6;
    const OFFSET_US: Range<f64> = 20.0..2000.0;
    if random.random_bool(NO_OFFSET) {
        return Duration::ZERO;
    }
    Duration::from_micros(spread_out(OFFSET_US, random) as u64)
}
