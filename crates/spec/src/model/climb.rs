//! A local search for arguments that meet a guard, led by how far each try is from it.

use joust_model::{Choices, Random, Value};
use rand::seq::IndexedRandom;

const ROUNDS: usize = 40;
/// Fresh starts after a round that got no nearer.
const RESTARTS: usize = 2;
/// The members of a list, or the known values, that one round tries.
const TRIED: usize = 24;

/// Gives the distance of some arguments, and what their failing comparisons lack.
pub(super) type Measure<'a> = dyn FnMut(&[Value], &mut Vec<f64>) -> f64 + 'a;

/// Leaves the best arguments in `values`, and gives their distance. An argument with no choices stays as it is.
pub(super) fn climb(
    measure: &mut Measure<'_>,
    choices: &[Option<Choices>],
    known: &[Value],
    values: &mut Vec<Value>,
    random: &mut Random,
) -> f64 {
    let mut current = values.clone();
    let mut gaps = Vec::new();
    let mut restarts = 0;
    let mut best = f64::INFINITY;
    for _ in 0..ROUNDS {
        gaps.clear();
        let start = measure(&current, &mut gaps);
        let mut nearest = (start, current.clone());
        let open = if start > 0.0 { choices } else { &[] };
        for (index, choices) in open.iter().enumerate() {
            for candidate in
                choices.iter().flat_map(|choices| neighbours(choices, &current[index], &gaps, known, random))
            {
                let mut changed = current.clone();
                changed[index] = candidate;
                let distance = measure(&changed, &mut Vec::new());
                if distance < nearest.0 {
                    nearest = (distance, changed);
                }
            }
        }
        current = nearest.1;
        if nearest.0 < best {
            best = nearest.0;
            values.clone_from(&current);
        }
        if nearest.0 == start {
            restarts += 1;
            for (value, choices) in current.iter_mut().zip(choices) {
                *value = choices.as_ref().and_then(|choices| choices.draw(random)).unwrap_or(value.clone());
            }
        }
        if best == 0.0 || restarts > RESTARTS {
            break;
        }
    }
    best
}

fn neighbours(choices: &Choices, value: &Value, gaps: &[f64], known: &[Value], random: &mut Random) -> Vec<Value> {
    let mut found: Vec<_> = known.sample(random, TRIED).filter_map(|value| choices.member(value)).collect();
    match (choices, value) {
        (Choices::List(values), _) => return values.sample(random, TRIED).cloned().collect(),
        (&Choices::Range { low, high }, &Value::Int(number)) => {
            // The whole gap closes a sum or a remainder, and a part of it a multiple.
            let parts = gaps.iter().take(4).flat_map(|&gap| [gap, gap / 2.0, gap / 10.0, gap / 1000.0, gap.sqrt()]);
            let steps = parts.map(|step| step.min(1e20) as i128).chain([1]).filter(|&step| step > 0);
            found.extend(
                steps.flat_map(|step| [number + step, number - step]).map(|number| Value::Int(number.clamp(low, high))),
            );
        }
        (Choices::Record(fields), Value::Map(entries)) => {
            for (key, choices) in fields.iter() {
                for field in
                    entries.get(key).map(|field| neighbours(choices, field, gaps, known, random)).unwrap_or_default()
                {
                    found.push(value.with_entry(key.clone(), field));
                }
            }
        }
        _ => found.extend((0..TRIED / 3).filter_map(|_| choices.draw(random))),
    }
    found
}
