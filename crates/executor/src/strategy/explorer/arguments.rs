//! Arguments: from the whole domain, and often from where bugs live.

use std::{collections::VecDeque, sync::Arc};

use joust_model::{Choices, Random, Survey, Value};
use rand::{RngExt, seq::IndexedRandom};
use rustc_hash::FxHashMap;

use super::{
    style::Style,
    tuning::{ANY, arguments as tuning, habits},
};
use crate::strategy::numbers::landmarks;

/// The few values that a phase keeps to, for the parameters of one set of values.
struct Pool {
    members: Vec<Value>,
    size: usize,
    role: Role,
}

#[derive(Clone, Copy)]
enum Role {
    /// Its values pick entries of maps.
    Key,
    Value,
}

#[derive(Default)]
pub(super) struct Arguments {
    landmarks: FxHashMap<(i128, i128), Vec<(i128, f32)>>,
    /// Parameters with the same values, such as `from` and `to`, share a pool.
    pools: Vec<Pool>,
    /// The pool of each kind's parameters, once it is known.
    pool_of: FxHashMap<(usize, usize), usize>,
    pool_named: FxHashMap<String, usize>,
    /// The arguments of the latest inputs.
    recent: VecDeque<Value>,
    /// With no phase, no pool has a limit.
    style: Option<Style>,
}

/// What arguments may be drawn from.
pub(super) struct Sources<'a> {
    pub survey: &'a Survey,
    pub variables: &'a [Value],
    pub random: &'a mut Random,
}

fn pool_size(style: Option<Style>, role: Role, random: &mut Random) -> usize {
    let Some(habits) = style.map(habits) else { return ANY };
    let sizes = match role {
        Role::Key => habits.keys,
        Role::Value => habits.values,
    };
    sizes.choose(random).copied().unwrap_or(ANY)
}

/// Some scalar within a value, keys too.
fn held<'v>(value: &'v Value, random: &mut Random) -> Option<&'v Value> {
    match value {
        Value::List(items) => held(items.choose(random)?, random),
        Value::Map(entries) => {
            let (key, value) = entries.iter().nth(random.random_range(0..entries.len().clamp(1, tuning::ENTRIES)))?;
            if random.random_bool(tuning::KEY_OF_MAP) { Some(key) } else { held(value, random) }
        }
        scalar => Some(scalar),
    }
}

impl Arguments {
    pub(super) fn begin_phase(&mut self, style: Style, random: &mut Random) {
        self.style = Some(style);
        for pool in &mut self.pools {
            pool.size = pool_size(self.style, pool.role, random);
            let is_kept = pool.size != ANY && random.random_bool(tuning::KEPT);
            pool.members.truncate(if is_kept { pool.size } else { 0 });
        }
    }

    /// These have been sent.
    pub(super) fn note(&mut self, values: &[Value]) {
        for value in values {
            if self.recent.len() == tuning::RECENT {
                self.recent.pop_front();
            }
            self.recent.push_back(value.clone());
        }
    }

    /// `None` if some parameter has no value here.
    pub(super) fn draw(&mut self, kind: usize, choices: &[Choices], sources: &mut Sources<'_>) -> Option<Vec<Value>> {
        let mut values = Vec::<Value>::with_capacity(choices.len());
        for (index, choices) in choices.iter().enumerate() {
            let is_twin = index > 0 && sources.random.random_bool(tuning::TWIN);
            let twin =
                if is_twin { values.choose(sources.random).and_then(|other| choices.member(other)) } else { None };
            values.push(twin.or_else(|| self.pooled(kind, index, choices, sources))?);
        }
        Some(values)
    }

    fn pool(&mut self, kind: usize, index: usize, choices: &Choices, sources: &mut Sources<'_>) -> usize {
        *self.pool_of.entry((kind, index)).or_insert_with(|| {
            let kind = &sources.survey.kinds[kind];
            let parameter = &kind.parameters[index];
            let name = if parameter.is_offered { parameter.name.to_string() } else { format!("{choices:?}") };
            *self.pool_named.entry(name).or_insert_with(|| {
                let is_key = kind.writes.iter().chain(kind.reads()).any(|access| access.key == Some(index));
                let role = if is_key { Role::Key } else { Role::Value };
                self.pools.push(Pool { members: Vec::new(), size: pool_size(self.style, role, sources.random), role });
                self.pools.len() - 1
            })
        })
    }

    fn pooled(&mut self, kind: usize, index: usize, choices: &Choices, sources: &mut Sources<'_>) -> Option<Value> {
        let pool = self.pool(kind, index, choices, sources);
        let latest;
        let choices = if let Choices::List(all) = choices
            && sources.survey.kinds[kind].parameters[index].is_offered
            && all.len() > tuning::LATEST
            && sources.random.random_bool(tuning::FROM_LATEST)
        {
            latest = Choices::List(Arc::new(all[all.len() - tuning::LATEST..].to_vec()));
            &latest
        } else {
            choices
        };
        if self.pools[pool].size == ANY {
            return self.fresh(choices, sources);
        }
        let slot = sources.random.random_range(0..self.pools[pool].size);
        if let Some(member) = self.pools[pool].members.get(slot).and_then(|member| choices.member(member)) {
            return Some(member);
        }
        let value = self.fresh(choices, sources)?;
        let members = &mut self.pools[pool].members;
        match members.get_mut(slot) {
            Some(stale) => *stale = value.clone(),
            None => members.push(value.clone()),
        }
        Some(value)
    }

    /// Now and then, a value that has been seen, or its neighbour.
    fn known(&self, sources: &mut Sources<'_>) -> Option<Value> {
        let random = &mut *sources.random;
        let roll: f64 = random.random();
        let known = if roll < tuning::FROM_RECENT {
            self.recent.get(random.random_range(0..self.recent.len().max(1)))?
        } else if roll < tuning::FROM_RECENT + tuning::FROM_STATE {
            held(sources.variables.choose(random)?, random)?
        } else if roll < tuning::FROM_RECENT + tuning::FROM_STATE + tuning::FROM_CONSTANTS {
            sources.survey.constants.choose(random)?
        } else {
            return None;
        };
        Some(known.as_int().map_or_else(|| known.clone(), |number| Value::Int(number + random.random_range(-1..=1))))
    }

    fn fresh(&mut self, choices: &Choices, sources: &mut Sources<'_>) -> Option<Value> {
        if let Some(member) = self.known(sources).and_then(|value| choices.member(&value)) {
            return Some(member);
        }
        match *choices {
            Choices::Record(_) => choices.record(|field| self.fresh(field, sources)),
            Choices::Range { low, high } if high - low > tuning::NARROW => {
                Some(Value::Int(self.number(low, high, sources)))
            }
            _ => choices.draw(sources.random),
        }
    }

    fn number(&mut self, low: i128, high: i128, sources: &mut Sources<'_>) -> i128 {
        let random = &mut *sources.random;
        let roll: f64 = random.random();
        if roll < tuning::PROMINENT {
            let constants = &sources.survey.constants;
            let landmarks = self.landmarks.entry((low, high)).or_insert_with(|| landmarks(low, high, constants));
            landmarks.choose_weighted(random, |landmark| landmark.1).map_or(low, |landmark| landmark.0)
        } else if roll < tuning::PROMINENT + tuning::ANY_LENGTH {
            let most = 1 << random.random_range(2..=(high - low).ilog2());
            let origin = 0.clamp(low, high);
            let offset = random.random_range(-most..=most);
            [origin + offset, origin - offset]
                .into_iter()
                .find(|number| (low..=high).contains(number))
                .unwrap_or(origin)
        } else {
            random.random_range(low..=high)
        }
    }
}
