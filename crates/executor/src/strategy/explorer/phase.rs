//! A stretch of steps with its own mix of few inputs. That is what fills, drains and repeats.

use joust_core::{InputKind, Random, Survey};
use rand::{
    RngExt,
    seq::{IndexedRandom, SliceRandom},
};

const SHORTEST: f64 = 3.0;
const LONGEST: f64 = 100.0;

#[derive(Default)]
pub(super) struct Phase {
    /// By kind of input. Where none that has weight can be sent, any is.
    pub weights: Vec<f32>,
    pub steps_left: u32,
    /// How many candidates are compared for novelty. With one, the model has no say, so that bugs that it has no hint of turn up too.
    pub candidates: usize,
    /// Steps in a row that changed nothing and showed nothing new.
    pub idle: usize,
    pub patience: usize,
    /// Changes are read back as they are made, and not only afterwards.
    pub reads_back: bool,
}

/// As likely to be within any one factor of two as within another.
pub(super) fn spread_out(least: f64, most: f64, random: &mut Random) -> u32 {
    (least * (most / least).max(1.0).powf(random.random())) as u32
}

fn touches(kind: &InputKind, variable: usize) -> bool {
    kind.writes.iter().chain(&kind.shows).chain(&kind.tests).any(|access| access.variable == variable)
}

impl Phase {
    /// `kinds` are those of all inputs.
    pub(super) fn draw(survey: &Survey, kinds: &[usize], random: &mut Random) -> Self {
        let mut chosen = kinds.to_vec();
        chosen.shuffle(random);
        // Mostly they are about one variable, and one of them changes it.
        let writer =
            chosen.iter().position(|&kind| !survey.kinds[kind].writes.is_empty()).filter(|_| random.random_bool(0.75));
        if let Some(writer) = writer {
            chosen.swap(0, writer);
            let variable = survey.kinds[chosen[0]].writes.choose(random).map_or(0, |access| access.variable);
            chosen.sort_by_key(|&kind| !touches(&survey.kinds[kind], variable));
        }
        chosen.truncate(*[1, 1, 2, 2, 3, 4, 6, usize::MAX].choose(random).unwrap_or(&1));
        let mut weights = vec![0.0; survey.kinds.len()];
        for (rank, &kind) in chosen.iter().enumerate() {
            // Leaving and crashing end what the other inputs build up, and are slow.
            weights[kind] = if survey.kinds[kind].is_disruptive { 0.15 } else { 1.0 }
                * random.random_range(0.3..1.0)
                * if rank == 0 { 1.5 } else { 1.0 };
        }
        let is_disruptive = chosen.iter().all(|&kind| survey.kinds[kind].is_disruptive);
        let is_curious = chosen.len() > 2 || random.random_bool(0.4);
        Self {
            weights,
            steps_left: if is_disruptive { 1 } else { spread_out(SHORTEST, LONGEST, random) },
            candidates: if is_curious && random.random_bool(0.85) { 4 } else { 1 },
            idle: 0,
            patience: 2 + chosen.len().min(4),
            reads_back: chosen.len() > 2 || random.random_bool(0.3),
        }
    }

    pub(super) fn is_over(&self) -> bool {
        self.steps_left == 0 || self.idle >= self.patience
    }
}
