//! Random expressions, through all that evaluates them.

use std::ops::Range;

use joust_model::Random;
use rand::{RngExt, SeedableRng};

use crate::well_formed::{Outcome, exercise, specification};

/// Shows the specification if the test panics.
struct Shown(String);

impl Drop for Shown {
    fn drop(&mut self) {
        if std::thread::panicking() {
            eprintln!("{}", self.0);
        }
    }
}

async fn try_seeds(seeds: Range<u64>) {
    let mut outcomes = Vec::new();
    for seed in seeds {
        let mut random = Random::seed_from_u64(seed);
        let bytes: Vec<u8> = (0..600).map(|_| random.random()).collect();
        let yaml = Shown(format!("# seed {seed}\n{}", specification(&bytes)));
        outcomes.push(exercise(&yaml.0).await);
    }
    let count = |wanted| outcomes.iter().filter(|&&outcome| outcome == wanted).count();
    let counts = [Outcome::Refused, Outcome::Stopped, Outcome::Passed].map(count);
    assert!(counts[0] < outcomes.len() / 10 && counts[1].min(counts[2]) > outcomes.len() / 10, "{counts:?}");
}

#[tokio::test(start_paused = true)]
async fn no_expression_causes_a_panic_or_a_false_alarm() {
    try_seeds(0..100).await;
}

#[tokio::test(start_paused = true)]
#[ignore = "a soak of some minutes"]
async fn nor_does_one_among_many_more() {
    try_seeds(100..10_000).await;
}
