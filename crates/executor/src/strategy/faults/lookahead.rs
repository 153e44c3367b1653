//! A beam search for the next few exchanges that rule out the most faults for their cost.

use joust_model::Random;
use rand::RngExt;

use super::{
    checks::{Checks, Fate, Shadow, opener},
    machine::{Hop, Machine},
};

/// What a gain is still worth one input later.
const DISCOUNT: f32 = 0.94;
/// What all wrong targets of an exchange are worth, and all its pairs, beside 1 for taking it.
const TARGETS: f32 = 1.0;
const PAIRS: f32 = 0.3;
/// A gain on a self-loop counts for more: the state's other checks are still at hand after it.
const STAYING: f32 = 1.3;
/// The hops that are played before the next search.
const COMMITTED: usize = 4;
/// The depth and the width of the beam, and the work after which it goes no deeper.
const THOROUGH: (usize, usize, usize) = (16, 32, 200_000);
/// For the explored part of a machine, whose edge is never far.
const QUICK: (usize, usize, usize) = (4, 3, 1000);

/// The kinds of check, in the order of the stages.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Level {
    Transitions,
    Targets,
    Pairs,
}

#[derive(Clone)]
struct Path {
    hops: smallvec::SmallVec<[Hop; 12]>,
    /// The pairs that it closes.
    pairs: smallvec::SmallVec<[(u32, u32); 12]>,
    at: Option<usize>,
    previous: Option<usize>,
    shadows: Vec<Shadow>,
    score: f32,
    /// What a gain at the next step is still worth.
    worth: f32,
    /// How many hops it takes to the first check of the current stage.
    first_gain: Option<usize>,
}

/// A path and one more hop, scored but not yet built.
struct Extension {
    parent: usize,
    hop: Hop,
    at: Option<usize>,
    score: f32,
    worth: f32,
    rank: f32,
    serves_stage: bool,
}

/// The start of the best path that serves the stage. `None` if no such path is in sight.
pub(super) fn best(
    machine: &Machine,
    checks: &mut Checks,
    from: usize,
    level: Level,
    resets: [Option<f32>; 2],
    random: &mut Random,
) -> Option<Vec<Hop>> {
    let (depth, width, mut work_left) = if machine.is_whole { THOROUGH } else { QUICK };
    let pair_weight = PAIRS * machine.spans.len() as f32 / machine.exchanges.len() as f32;
    let suspect_weight = TARGETS * checks.suspect_weight;
    let start = Path {
        hops: Default::default(),
        pairs: Default::default(),
        at: Some(from),
        previous: checks.previous,
        shadows: checks.shadows.clone(),
        score: 0.0,
        worth: 1.0,
        first_gain: None,
    };
    let mut beam = vec![start];
    let mut best = None::<Path>;
    let mut extensions = Vec::new();
    for round in 0..depth {
        if work_left == 0 && round >= 2 {
            break;
        }
        extensions.clear();
        for (parent, path) in beam.iter().enumerate() {
            if let Some(cost) = resets[usize::from(round > 0)]
                && path.hops.last() != Some(&Hop::Reset)
            {
                let worth = path.worth * DISCOUNT.powf(cost);
                extensions.push(Extension {
                    parent,
                    hop: Hop::Reset,
                    at: Some(0),
                    score: path.score,
                    worth,
                    rank: path.score,
                    serves_stage: false,
                });
            }
            for (index, exchange) in path.at.into_iter().flat_map(|at| machine.choices(at)) {
                work_left = work_left.saturating_sub(1 + path.shadows.len());
                let is_first = checks.untaken[index] && !path.hops.contains(&Hop::Take(index));
                let is_new_pair = path.previous.is_some_and(|first| {
                    checks.is_open_pair(machine, first, index) && !path.pairs.contains(&(first as u32, index as u32))
                });
                let refuted =
                    path.shadows.iter().filter(|shadow| matches!(shadow.step(machine, index), Fate::Refuted)).count();
                let mut gain =
                    f32::from(is_first) + refuted as f32 * suspect_weight + f32::from(is_new_pair) * pair_weight;
                if exchange.to == path.at {
                    gain *= STAYING;
                }
                let worth = path.worth
                    * exchange.chance()
                    * if exchange.cost == 1.0 { DISCOUNT } else { DISCOUNT.powf(exchange.cost) };
                let score = path.score + gain * worth;
                let serves_stage = [is_first, refuted > 0, is_new_pair][level as usize];
                // What the exchange sets up for the next step counts for staying in the beam.
                let promise = f32::from(checks.has_suspects(index) && !path.hops.contains(&Hop::Take(index)))
                    * if checks.untaken[index] { TARGETS * 0.7 } else { suspect_weight }
                    + f32::from(checks.open_second(machine, index).is_some()) * pair_weight;
                let rank = score + worth * (promise * DISCOUNT + 1e-4 * random.random::<f32>());
                extensions.push(Extension {
                    parent,
                    hop: Hop::Take(index),
                    at: exchange.to,
                    score,
                    worth,
                    rank,
                    serves_stage,
                });
            }
        }
        extensions.sort_unstable_by(|a, b| b.rank.total_cmp(&a.rank));
        let mut next: Vec<Path> = Vec::with_capacity(width);
        for extension in &extensions {
            // One path for each state, or the beam would never look past the nearest gains.
            if next.len() < width && next.iter().all(|path| path.at != extension.at) {
                next.push(extend(machine, checks, &beam[extension.parent], extension));
            }
        }
        beam = next;
        for path in beam.iter().filter(|path| path.first_gain.is_some()) {
            if best.as_ref().is_none_or(|best| path.score > best.score) {
                best = Some(path.clone());
            }
        }
    }
    let best = best?;
    Some(best.hops.iter().take(best.first_gain?.max(COMMITTED)).copied().collect())
}

fn extend(machine: &Machine, checks: &mut Checks, parent: &Path, extension: &Extension) -> Path {
    let mut hops = parent.hops.clone();
    let mut pairs = parent.pairs.clone();
    let mut shadows = Vec::new();
    let mut previous = None;
    if let Hop::Take(index) = extension.hop {
        pairs.extend(parent.previous.map(|first| (first as u32, index as u32)));
        previous = opener(parent.previous, index);
        shadows.extend(parent.shadows.iter().filter_map(|shadow| match shadow.step(machine, index) {
            Fate::Follows(next) => Some(next),
            _ => None,
        }));
        let is_shadowed =
            hops.contains(&extension.hop) || checks.shadows.iter().any(|shadow| shadow.exchange as usize == index);
        if !is_shadowed && checks.has_suspects(index) {
            shadows.extend(checks.suspects(machine, index).iter().map(|&suspect| Shadow {
                exchange: index as u32,
                suspect,
                at: suspect,
            }));
        }
    }
    hops.push(extension.hop);
    let first_gain = parent.first_gain.or(extension.serves_stage.then_some(hops.len()));
    Path {
        hops,
        pairs,
        at: extension.at,
        previous,
        shadows,
        score: extension.score,
        worth: extension.worth,
        first_gain,
    }
}
