//! Values for the unknown arguments of a guard, read off the guard itself.
//!
//! `id in jobs && data == jobs[id].body` has as many solutions as there are jobs, and they can be listed.
//! A part such as `id.matches(…)` only suggests some. The caller checks each against the real guard.

use joust_model::Value;

use super::{
    eval::{Evaluator, rounds},
    re2,
    tree::{Comparison, Loop, Op, Tree},
};
use crate::data::sample;

const MOST: usize = 512;
const LONGEST: i128 = 1 << 16;

/// A value for some of the arguments.
pub(crate) type Partial = Vec<Option<Value>>;

pub(crate) struct Witnesses {
    pub found: Vec<Partial>,
    /// Every solution agrees with one of those found.
    pub is_exhaustive: bool,
}

/// The arguments have the slots after `known`.
pub(crate) fn witnesses<'t>(guard: impl IntoIterator<Item = &'t Tree>, known: &[Value], start: Partial) -> Witnesses {
    let values = [known, &vec![Value::Null; start.len()]].concat();
    let mut search = Search { first: known.len(), values, locals: Vec::new(), is_exhaustive: true, work: 0 };
    let mut parts: Vec<_> = guard.into_iter().collect();
    parts.sort_by_key(|part| !matches!(part.op, Op::In | Op::Compare(Comparison::Equal)));
    let found = parts.into_iter().fold(vec![start], |partials, part| search.refine(part, partials));
    Witnesses { found, is_exhaustive: search.is_exhaustive }
}

struct Search {
    first: usize,
    values: Vec<Value>,
    locals: Vec<Value>,
    is_exhaustive: bool,
    work: usize,
}

impl Search {
    fn refine(&mut self, tree: &Tree, partials: Vec<Partial>) -> Vec<Partial> {
        let mut found = Vec::new();
        for partial in partials {
            self.work += 1;
            if found.len() >= MOST || self.work > 16 * MOST {
                self.is_exhaustive = false;
                break;
            }
            found.extend(self.solve(tree, partial));
        }
        found
    }

    fn unknown(&self, tree: &Tree, partial: &Partial) -> Option<usize> {
        tree.slot()?.checked_sub(self.first).filter(|&argument| partial[argument].is_none())
    }

    fn is_open(&self, tree: &Tree, partial: &Partial) -> bool {
        self.unknown(tree, partial).is_some() || tree.parts.iter().any(|part| self.is_open(part, partial))
    }

    /// `None` if it needs an unknown, or fails.
    fn value(&mut self, tree: &Tree, partial: &Partial) -> Option<Value> {
        if self.is_open(tree, partial) {
            return None;
        }
        for (slot, value) in self.values[self.first..].iter_mut().zip(partial) {
            *slot = value.clone().unwrap_or(Value::Null);
        }
        let mut evaluator = Evaluator::new(&self.values);
        evaluator.locals.clone_from(&self.locals);
        evaluator.value(tree).ok()
    }

    fn solve(&mut self, tree: &Tree, partial: Partial) -> Vec<Partial> {
        let parts = &tree.parts[..];
        if !self.is_open(tree, &partial) {
            return Vec::from_iter((self.value(tree, &partial) == Some(Value::Bool(true))).then_some(partial));
        }
        match &tree.op {
            Op::And => {
                let left = self.solve(&parts[0], partial);
                return self.refine(&parts[1], left);
            }
            Op::Or => return [self.solve(&parts[0], partial.clone()), self.solve(&parts[1], partial)].concat(),
            Op::Compare(Comparison::Equal) => {
                for (shape, other) in [(&parts[0], &parts[1]), (&parts[1], &parts[0])] {
                    if !self.is_open(other, &partial) {
                        let value = self.value(other, &partial);
                        return Vec::from_iter(value.and_then(|value| self.fit(shape, &value, partial)));
                    }
                }
            }
            Op::In if !self.is_open(&parts[1], &partial) => {
                let items =
                    self.value(&parts[1], &partial).and_then(|range| rounds(&range, 1).ok()).unwrap_or_default();
                return items.iter().filter_map(|item| self.fit(&parts[0], &item[0], partial.clone())).collect();
            }
            Op::Loop { kind: Loop::Exists, names } if !self.is_open(&parts[0], &partial) => {
                let mut found = Vec::new();
                let outer = self.locals.len();
                for round in self
                    .value(&parts[0], &partial)
                    .and_then(|range| rounds(&range, names.len()).ok())
                    .unwrap_or_default()
                {
                    self.locals.extend(round);
                    found.extend(self.refine(&parts[1], vec![partial.clone()]));
                    self.locals.truncate(outer);
                }
                return found;
            }
            _ => {}
        }
        let mut found = self.suggest(tree, &partial);
        found.push(partial);
        found
    }

    /// Gives the unknowns in `shape` the values that make it equal `value`. One that it cannot give stays unknown.
    fn fit(&mut self, shape: &Tree, value: &Value, mut partial: Partial) -> Option<Partial> {
        if let Some(argument) = self.unknown(shape, &partial) {
            partial[argument] = Some(value.clone());
            return Some(partial);
        }
        if !self.is_open(shape, &partial) {
            return super::eval::are_equal(&self.value(shape, &partial)?, value).then_some(partial);
        }
        match (&shape.op, value) {
            (Op::List, Value::List(items)) if items.len() == shape.parts.len() => shape
                .parts
                .iter()
                .zip(items.iter())
                .try_fold(partial, |partial, (part, item)| self.fit(part, item, partial)),
            (Op::Map, Value::Map(entries)) => {
                shape.parts.chunks(2).try_fold(partial, |partial, pair| match self.value(&pair[0], &partial) {
                    Some(key) => self.fit(&pair[1], entries.get(&key)?, partial),
                    None => Some(partial),
                })
            }
            (Op::Call { function, .. }, _) => {
                let guess = match function.name {
                    "size" | "byteSize" => filler(value, 0),
                    "int" | "double" => Some(Value::text(value.to_string())),
                    "string" | "bytes" | "lowerAscii" | "upperAscii" | "trim" => Some(value.clone()),
                    "base64" | "hex" | "fromBase64" | "fromHex" => inverse(function.name, value),
                    _ => None,
                };
                if let Some((argument, guess)) = self.unknown(&shape.parts[0], &partial).zip(guess) {
                    self.is_exhaustive = false;
                    partial[argument] = Some(guess);
                }
                Some(partial)
            }
            _ => Some(partial),
        }
    }

    /// Some values that are likely to make a test of one unknown true.
    fn suggest(&mut self, tree: &Tree, partial: &Partial) -> Vec<Partial> {
        let (Op::Call { .. } | Op::Compare(_), [subject, other]) = (&tree.op, &tree.parts[..]) else {
            return Vec::new();
        };
        let Some(other) = self.value(other, partial) else { return Vec::new() };
        let (subject, values) = match (&tree.op, &subject.op) {
            (Op::Call { function, .. }, _) if function.name == "matches" => {
                let hir = other.as_str().and_then(|pattern| sample::parse(&re2::translated(pattern)));
                let samples = hir.iter().flat_map(|hir| (0..8).map(|variant| sample::sample(hir, variant, &|_| None)));
                (subject, samples.map(|bytes| Value::from_bytes(&bytes)).collect())
            }
            (Op::Call { .. }, _) => {
                let affix = other.as_bytes().unwrap_or_default();
                (subject, [affix, &[affix, b"1"].concat(), &[b"1", affix].concat()].map(Value::from_bytes).to_vec())
            }
            (Op::Compare(_), Op::Call { function, .. }) if matches!(function.name, "size" | "byteSize") => {
                (&subject.parts[0], [1, 0, -1].into_iter().filter_map(|more| filler(&other, more)).collect())
            }
            _ => return Vec::new(),
        };
        let Some(argument) = self.unknown(subject, partial) else { return Vec::new() };
        let with = |value| {
            let mut partial = partial.clone();
            partial[argument] = Some(value);
            partial
        };
        values.into_iter().map(with).collect()
    }
}

fn filler(length: &Value, more: i128) -> Option<Value> {
    let length = length.as_int().map(|length| length + more).filter(|length| (0..=LONGEST).contains(length))?;
    Some(Value::text("1".repeat(length as usize)))
}

/// What an encoding function was given, if it gave this.
pub(crate) fn inverse(function: &str, result: &Value) -> Option<Value> {
    let pairs = [("base64", "fromBase64"), ("hex", "fromHex"), ("fromBase64", "base64"), ("fromHex", "hex")];
    let inverse = super::functions::Function::named(pairs.iter().find(|pair| pair.0 == function)?.1)?;
    inverse.call(std::slice::from_ref(result)).ok()
}
