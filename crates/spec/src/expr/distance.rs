//! How far a condition is from holding, so that a search can tell whether it gets nearer.

use joust_model::Value;

use super::{
    eval::{Evaluator, compare, rounds},
    tree::{Comparison, Loop, Op, Tree},
};

/// A part that fails, or that gives no hint, is further off than any comparison.
const FAR: f64 = 1.0;
/// The items of a list that are looked at.
const ITEMS: usize = 64;

/// Below `FAR` however wide the gap, and still telling apart gaps of millions.
pub(crate) fn of_gap(gap: f64) -> f64 {
    FAR - FAR / (1.0 + gap.abs().clamp(1e-9, 1e30).ln_1p())
}

/// Roughly the number of changes that make one value the other.
fn difference(a: &Value, b: &Value) -> f64 {
    let unequal = |a: usize, b: usize, same: usize| (a.max(b) - same) as f64;
    match (a, b, a.as_float().zip(b.as_float()), a.as_bytes().zip(b.as_bytes())) {
        (.., Some((a, b)), _) => (a - b).abs(),
        (.., Some((a, b))) => unequal(a.len(), b.len(), a.iter().zip(b).filter(|(a, b)| a == b).count()),
        (Value::List(a), Value::List(b), ..) => {
            let same = a.iter().zip(b.iter()).take_while(|(a, b)| a == b).count();
            (a.len() + b.len() - 2 * same) as f64
        }
        (Value::Map(a), Value::Map(b), ..) => {
            unequal(a.len(), b.len(), a.iter().filter(|(key, value)| b.get(key) == Some(value)).count())
        }
        _ => 1.0,
    }
}

impl Evaluator<'_> {
    pub(super) fn distance(&mut self, tree: &Tree, wanted: bool, gaps: &mut Vec<f64>) -> f64 {
        let parts = &tree.parts[..];
        match &tree.op {
            Op::Not => self.distance(&parts[0], !wanted, gaps),
            Op::And | Op::Or => {
                let a = self.distance(&parts[0], wanted, gaps);
                let b = self.distance(&parts[1], wanted, gaps);
                if (tree.op == Op::And) == wanted { a + b } else { a.min(b) }
            }
            Op::Compare(comparison) if !parts.iter().any(Tree::is_optional) => {
                let (Ok(a), Ok(b)) = (self.value(&parts[0]), self.value(&parts[1])) else { return FAR };
                match compare(*comparison, &a, &b) {
                    Ok(truth) if truth == wanted => 0.0,
                    Ok(_) if difference(&a, &b).is_nan() => FAR,
                    Ok(_) => {
                        let comparison = if wanted { *comparison } else { comparison.opposite() };
                        let is_strict =
                            matches!(comparison, Comparison::Less | Comparison::Greater | Comparison::Unequal);
                        let gap = difference(&a, &b) + f64::from(is_strict);
                        gaps.push(gap);
                        of_gap(gap)
                    }
                    Err(_) => FAR,
                }
            }
            Op::Loop { kind: kind @ (Loop::All | Loop::Exists), names } => {
                let range = self.value(&parts[0]).and_then(|range| rounds(&range, names.len()));
                let Some(rounds) = range.ok().filter(|rounds| rounds.len() <= ITEMS) else {
                    return self.plain_distance(tree, wanted);
                };
                let outer = self.locals.len();
                let needs_all = (*kind == Loop::All) == wanted;
                let mut total = if needs_all { 0.0 } else { FAR };
                for round in rounds {
                    if self.spend(size_of::<Value>()).is_err() {
                        return FAR;
                    }
                    self.locals.extend(round);
                    let one = self.distance(&parts[1], wanted, gaps);
                    self.locals.truncate(outer);
                    total = if needs_all { total + one } else { total.min(one / (1.0 + one)) };
                }
                total
            }
            _ => self.plain_distance(tree, wanted),
        }
    }

    fn plain_distance(&mut self, tree: &Tree, wanted: bool) -> f64 {
        if self.truth(tree) == Ok(wanted) { 0.0 } else { FAR }
    }
}
