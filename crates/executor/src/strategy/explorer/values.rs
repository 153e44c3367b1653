//! Arguments: from the whole domain, and often from where bugs live.

use joust_model::{Choices, InputKind, Random, Survey, Value};
use rand::{RngExt, seq::IndexedRandom};
use rustc_hash::FxHashMap;

use super::phase::Style;

/// A range up to this wide has no special members.
const NARROW: i128 = 8;
/// How many of the values that a state offers count as its latest.
const LATEST: usize = 4;

/// How likely a program is to treat a number specially, from 1 down to 0.
pub(super) fn prominence(number: i128) -> f32 {
    let is_power = |number: i128| number > 0 && number.count_ones() == 1;
    let is_width = |number: i128| is_power(number) && [7, 8, 15, 16, 31, 32, 53, 63, 64].contains(&number.ilog2());
    let is_round = |number: i128| number >= 10 && 10i128.pow(number.ilog10()) == number;
    match number.abs() {
        0 | 1 => 1.0,
        _ if is_width(number + 1) || is_width(-number) => 0.9,
        _ if is_width(number) || is_width(-number - 1) => 0.4,
        size if is_width(size + 1) || is_width(size - 1) || size == 2 => 0.12,
        size if is_round(size) || is_round(size + 1) => 0.1,
        size if is_power(size) || is_power(size + 1) || is_power(size - 1) => 0.04,
        _ => 0.0,
    }
}

/// The special members of a range, each with its weight.
fn landmarks(low: i128, high: i128, constants: &[Value]) -> Vec<(i128, f32)> {
    let mut found = vec![(low, 1.0), (high, 1.0), (low + 1, 0.4), (high - 1, 0.4)];
    let powers = (0..=64).map(|exponent| 1 << exponent).chain((1..20).map(|exponent| 10i128.pow(exponent)));
    let near = powers.flat_map(|power| [power - 1, power, power + 1]).flat_map(|size| [size, -size]);
    found.extend(near.map(|number| (number, prominence(number))));
    found.extend(
        constants
            .iter()
            .filter_map(Value::as_int)
            .flat_map(|constant| [(constant, 0.6), (constant - 1, 0.4), (constant + 1, 0.4)]),
    );
    found.retain(|&(number, weight)| weight > 0.0 && (low..=high).contains(&number));
    found.sort_by(|a, b| a.0.cmp(&b.0).then(b.1.total_cmp(&a.1)));
    found.dedup_by_key(|landmark| landmark.0);
    found
}

/// The few values that a phase keeps to, for the parameters of one set of values.
#[derive(Default)]
struct Pool {
    members: Vec<Value>,
    /// `None` for no limit.
    size: Option<usize>,
    /// Its values pick entries of maps, so keeping to few makes inputs meet.
    is_of_keys: bool,
}

#[derive(Default)]
pub(super) struct Palette {
    landmarks: FxHashMap<(i128, i128), Vec<(i128, f32)>>,
    /// Parameters with the same values, such as `from` and `to`, share a pool.
    pools: Vec<Pool>,
    /// The pool of each kind's parameters, once it is known.
    pool_of: FxHashMap<(usize, usize), usize>,
    pool_named: FxHashMap<String, usize>,
    /// The arguments of the latest inputs.
    recent: Vec<Value>,
    style: Style,
}

/// What arguments may be drawn from.
pub(super) struct Sources<'a> {
    pub survey: &'a Survey,
    pub variables: &'a [Value],
    pub random: &'a mut Random,
}

fn pool_size(style: Style, is_of_keys: bool, random: &mut Random) -> Option<usize> {
    let sizes: &[usize] = match (style, is_of_keys) {
        (Style::Filling, true) => &[0],
        (Style::Curious, true) => &[1, 2, 2, 3, 0],
        (Style::Wearing, true) => &[1, 1, 1, 2, 3, 0],
        (Style::Curious, false) => &[0, 0, 0, 0, 2],
        _ => &[1, 2, 0, 0, 0],
    };
    sizes.choose(random).copied().filter(|&size| size > 0)
}

/// Some scalar within a value, keys too.
fn held<'v>(value: &'v Value, random: &mut Random) -> Option<&'v Value> {
    match value {
        Value::List(items) => held(items.choose(random)?, random),
        Value::Map(entries) => {
            let (key, value) = entries.iter().nth(random.random_range(0..entries.len().clamp(1, 256)))?;
            if random.random_bool(0.3) { Some(key) } else { held(value, random) }
        }
        scalar => Some(scalar),
    }
}

impl Palette {
    /// A pool keeps its members now and then, so that one phase works on what the last has left.
    pub(super) fn new_phase(&mut self, style: Style, random: &mut Random) {
        self.style = style;
        for pool in &mut self.pools {
            pool.size = pool_size(style, pool.is_of_keys, random);
            pool.members.truncate(if random.random() { pool.size.unwrap_or(0) } else { 0 });
        }
    }

    pub(super) fn note(&mut self, values: &[Value]) {
        const RECENT: usize = 6;
        self.recent.extend_from_slice(values);
        self.recent.drain(..self.recent.len().saturating_sub(RECENT));
    }

    /// `None` if some parameter has no value here.
    pub(super) fn arguments(
        &mut self,
        kind: usize,
        choices: &[Choices],
        sources: &mut Sources<'_>,
    ) -> Option<Vec<Value>> {
        let mut values = Vec::<Value>::new();
        for (index, choices) in choices.iter().enumerate() {
            let twin = values
                .choose(sources.random)
                .filter(|_| sources.random.random_bool(0.12))
                .and_then(|other| choices.member(other));
            values.push(twin.or_else(|| self.pooled(kind, index, choices, sources))?);
        }
        Some(values)
    }

    fn pooled(&mut self, kind: usize, index: usize, choices: &Choices, sources: &mut Sources<'_>) -> Option<Value> {
        let pool = *self.pool_of.entry((kind, index)).or_insert_with(|| {
            let parameter = &sources.survey.kinds[kind].parameters[index];
            let name = if parameter.is_offered { parameter.name.to_string() } else { format!("{choices:?}") };
            *self.pool_named.entry(name).or_insert_with(|| {
                let InputKind { writes, shows, tests, .. } = &sources.survey.kinds[kind];
                let is_of_keys = writes.iter().chain(shows).chain(tests).any(|access| access.key == Some(index));
                self.pools.push(Pool {
                    members: Vec::new(),
                    size: pool_size(self.style, is_of_keys, sources.random),
                    is_of_keys,
                });
                self.pools.len() - 1
            })
        });
        // What a state offers tends to grow at its end, and the old ids in it to be of things that are gone.
        let is_offered = sources.survey.kinds[kind].parameters[index].is_offered;
        let latest = match choices {
            Choices::List(all) if is_offered && all.len() > LATEST && sources.random.random_bool(0.7) => {
                Some(Choices::List(std::sync::Arc::new(all[all.len() - LATEST..].to_vec())))
            }
            _ => None,
        };
        let choices = latest.as_ref().unwrap_or(choices);
        let Some(size) = self.pools[pool].size else { return self.fresh(choices, sources) };
        let slot = sources.random.random_range(0..size);
        if let Some(member) = self.pools[pool].members.get(slot).and_then(|member| choices.member(member)) {
            return Some(member);
        }
        let (value, members) = (self.fresh(choices, sources)?, &mut self.pools[pool].members);
        match members.get_mut(slot) {
            Some(stale) => *stale = value.clone(),
            None => members.push(value.clone()),
        }
        Some(value)
    }

    pub(super) fn fresh(&mut self, choices: &Choices, sources: &mut Sources<'_>) -> Option<Value> {
        let random = &mut *sources.random;
        let known = match random.random_range(0..100) {
            0..8 => self.recent.choose(random),
            8..22 => sources.variables.choose(random).and_then(|variable| held(variable, random)),
            22..25 => sources.survey.constants.choose(random),
            _ => None,
        };
        let near = known.map(|value| {
            value.as_int().map_or(value.clone(), |number| Value::Int(number + random.random_range(-1..=1)))
        });
        if let Some(member) = near.and_then(|value| choices.member(&value)) {
            return Some(member);
        }
        match *choices {
            Choices::Record(_) => choices.record(|field| self.fresh(field, sources)),
            Choices::Range { low, high } if high - low > NARROW => {
                Some(Value::Int(match random.random_range(0..100) {
                    0..60 => {
                        let landmarks = self
                            .landmarks
                            .entry((low, high))
                            .or_insert_with(|| landmarks(low, high, &sources.survey.constants));
                        landmarks.choose_weighted(random, |landmark| landmark.1).map_or(low, |landmark| landmark.0)
                    }
                    // As many with few digits as with many.
                    60..75 => {
                        let most = 1 << random.random_range(2..=(high - low).ilog2());
                        let (origin, offset) = (0.clamp(low, high), random.random_range(-most..=most));
                        [origin + offset, origin - offset]
                            .into_iter()
                            .find(|number| (low..=high).contains(number))
                            .unwrap_or(origin)
                    }
                    _ => random.random_range(low..=high),
                }))
            }
            _ => choices.draw(random),
        }
    }
}
