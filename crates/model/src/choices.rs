//! The values that a parameter can take, and which of them are worth trying first.

use std::{fmt::Debug, sync::Arc};

use rand::{RngExt, SeedableRng, seq::IndexedRandom};

use crate::{Shape, Style, Value};

/// The generator behind every seeded choice. Its stream is the same on all platforms.
pub type Random = rand_chacha::ChaCha8Rng;

/// A set of strings that is too large to list.
pub trait Strings: Debug + Send + Sync {
    fn draw(&self, random: &mut Random) -> String;
    fn contains(&self, text: &str) -> bool;
    /// One of the shortest.
    fn simplest(&self) -> String;
}

#[derive(Clone, Debug)]
pub enum Choices {
    List(Arc<Vec<Value>>),
    /// Both ends included.
    Range {
        low: i128,
        high: i128,
    },
    Strings(Arc<dyn Strings>),
    /// A map with these keys.
    Record(Arc<[(Value, Choices)]>),
    /// The values of a JSON Schema.
    Schema(Arc<dyn Shape>),
}

impl Choices {
    /// How many there are, if that is known.
    pub fn count(&self) -> Option<u128> {
        match self {
            Self::List(values) => Some(values.len() as u128),
            Self::Range { low, high } => Some(high.abs_diff(*low) + 1),
            Self::Strings(_) | Self::Schema(_) => None,
            Self::Record(fields) => fields.iter().try_fold(1u128, |all, field| all.checked_mul(field.1.count()?)),
        }
    }

    /// All of them, if they are at most `most`.
    pub fn listed(&self, most: u128) -> Option<Vec<Value>> {
        self.count().filter(|&count| count <= most)?;
        match self {
            Self::List(values) => Some(values.to_vec()),
            &Self::Range { low, high } => Some((low..=high).map(Value::Int).collect()),
            Self::Strings(_) | Self::Schema(_) => None,
            Self::Record(fields) => {
                let mut records = vec![Vec::new()];
                for (key, choices) in fields.iter() {
                    let values = choices.listed(most)?;
                    let longer = |start: Vec<_>| {
                        values.iter().map(move |value| [&start[..], &[(key.clone(), value.clone())]].concat())
                    };
                    records = records.into_iter().flat_map(longer).collect();
                }
                Some(records.into_iter().map(Value::map).collect())
            }
        }
    }

    /// The member that equals a value.
    pub fn member(&self, value: &Value) -> Option<Value> {
        match self {
            Self::List(values) => values
                .iter()
                .find(|own| own.is_same(value))
                .or_else(|| values.iter().find(|own| *own == value))
                .cloned(),
            Self::Range { low, high } => value.as_int().filter(|number| (low..=high).contains(&number)).map(Value::Int),
            Self::Strings(strings) => {
                let text = value.as_str().filter(|text| strings.contains(text))?;
                Some(if matches!(value, Value::Text(_)) { value.clone() } else { Value::text(text) })
            }
            Self::Schema(shape) => shape.contains(value).then(|| value.clone()),
            Self::Record(fields) => {
                let Value::Map(entries) = value else { return None };
                let members =
                    fields.iter().map(|(key, choices)| Some((key.clone(), choices.member(entries.get(key)?)?)));
                members.collect::<Option<Vec<_>>>().filter(|members| members.len() == entries.len()).map(Value::map)
            }
        }
    }

    /// Any member, evenly. Only an empty list has none.
    pub fn draw(&self, random: &mut Random) -> Option<Value> {
        match self {
            Self::List(values) => values.choose(random).cloned(),
            &Self::Range { low, high } => Some(Value::Int(random.random_range(low..=high))),
            Self::Strings(strings) => Some(Value::text(strings.draw(random))),
            Self::Record(_) => self.record(|choices| choices.draw(random)),
            Self::Schema(shape) => shape.draw_any(random),
        }
    }

    /// As `draw`, but half of a range's draws are at or next to its ends.
    pub fn draw_with_ends(&self, random: &mut Random) -> Option<Value> {
        match self {
            &Self::Range { low, high } if random.random() => {
                [low, high, high.min(low + 1), low.max(high - 1)].choose(random).copied().map(Value::Int)
            }
            Self::Record(_) => self.record(|choices| choices.draw_with_ends(random)),
            _ => self.draw(random),
        }
    }

    /// For a record, one with the fields that `pick` gives.
    pub fn record(&self, mut pick: impl FnMut(&Self) -> Option<Value>) -> Option<Value> {
        let Self::Record(fields) = self else { return None };
        let entries = fields.iter().map(|(key, choices)| Some((key.clone(), pick(choices)?)));
        entries.collect::<Option<Vec<_>>>().map(Value::map)
    }

    pub fn simplest(&self) -> Option<Value> {
        match self {
            Self::List(values) => values.first().cloned(),
            &Self::Range { low, high } => Some(Value::Int(0.clamp(low, high))),
            Self::Strings(strings) => Some(Value::text(strings.simplest())),
            Self::Record(_) => self.record(Self::simplest),
            Self::Schema(shape) => shape.draw(Style::Least, &mut Random::seed_from_u64(0)),
        }
    }

    /// Members that are simpler than `value`, simplest first.
    pub fn simpler(&self, value: &Value) -> Vec<Value> {
        const LISTED: usize = 4;
        let halves =
            |whole: i128| std::iter::successors(Some(whole), |part| Some(part / 2)).take_while(|&part| part != 0);
        match (self, value) {
            (Self::List(values), _) => {
                values.iter().take_while(|other| !other.is_same(value)).take(LISTED).cloned().collect()
            }
            (&Self::Range { low, high }, &Value::Int(number)) => {
                halves(number - 0.clamp(low, high)).map(|step| Value::Int(number - step)).collect()
            }
            (Self::Strings(strings), Value::Text(text)) => {
                let chars: Vec<_> = text.chars().collect();
                let ends = halves(chars.len() as i128)
                    .flat_map(|lost| [&chars[..chars.len() - lost as usize], &chars[lost as usize..]]);
                let shorter = ends.map(String::from_iter).filter(|text| strings.contains(text));
                let simplest =
                    Some(strings.simplest()).filter(|simplest| **simplest != **text && strings.contains(simplest));
                simplest.into_iter().chain(shorter).map(Value::text).collect()
            }
            (Self::Record(fields), Value::Map(entries)) => {
                let mut found = Vec::new();
                for (key, choices) in fields.iter() {
                    for simpler in entries.get(key).map(|value| choices.simpler(value)).unwrap_or_default() {
                        found.push(value.with_entry(key.clone(), simpler));
                    }
                }
                found
            }
            (Self::Schema(shape), _) => shape.simpler(value),
            _ => Vec::new(),
        }
    }
}
