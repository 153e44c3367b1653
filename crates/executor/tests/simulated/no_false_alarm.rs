//! Random specifications, played as their own SUT behind random delays.

use std::fmt::Write;

use joust_core::Policy;
use joust_executor::{Cause, Objective, Pace, Settings, Simulated, Verdict, Wire};
use joust_model::Random;
use rand::{RngExt, SeedableRng, seq::IndexedRandom};

use crate::{model, ms, play, settings, spec};

#[derive(Clone, Copy)]
struct Features {
    data: bool,
    connections: bool,
}

fn random_spec(random: &mut Random, features: Features) -> String {
    let mut yaml = "initial: s0\n".to_owned();
    let via = if features.connections { ", via: two" } else { "" };
    yaml += if features.connections { "connections: [one, two]\n" } else { "" };
    yaml += if random.random_bool(0.3) { "unspecified_inputs: ignore\n" } else { "" };
    let mut inputs = format!("b: {{send: b{via}}}");
    let mut outputs = format!("y: {{text: y{via}}}");
    let mut keys = vec!["a?", "b?", "c?", "a?", "b?", "x!", "y!", "z!", "tau", "delta"];
    if features.data {
        yaml += "vars: {n: 0, id: 0}\n";
        inputs += ", put: {send: 'put {{v}}', params: {v: 0..2}}, use: {send: 'use {{id}}'}";
        outputs += ", count: {text: 'count {{k}}', params: {k: int}}, fresh: {text: 'id {{new}}', params: {new: 1..3}}";
        keys.extend(["put?", "put?", "use?", "count!(n)", "fresh!"]);
    }
    _ = write!(yaml, "inputs: {{{inputs}}}\noutputs: {{{outputs}}}\nstates:\n");
    let states = random.random_range(1..=6);
    for state in 0..states {
        _ = writeln!(yaml, "  s{state}:");
        let own: std::collections::BTreeSet<_> =
            (0..random.random_range(0..=4)).map(|_| *keys.choose(random).unwrap()).collect();
        for key in own {
            let transition = |random: &mut Random| {
                let mut parts =
                    vec![format!("to: s{}", if key == "delta" { state } else { random.random_range(0..states) })];
                let replies = ["x!", "[x!, y!]", "[[y!, z!]]", if features.data { "count!(n)" } else { "z!" }];
                parts.extend(
                    replies
                        .choose(random)
                        .filter(|_| key.ends_with('?') && random.random())
                        .map(|r| format!("reply: {r}")),
                );
                if features.data && key != "delta" {
                    parts.extend(
                        ["n < 3", "n % 2 == 0"]
                            .choose(random)
                            .filter(|_| random.random_bool(0.3))
                            .map(|g| format!("if: {g}")),
                    );
                    parts.extend(match key {
                        "put?" => Some("do: {n: n + v}".to_owned()),
                        "fresh!" => Some("do: {id: new}".to_owned()),
                        _ => random.random_bool(0.3).then(|| "do: {n: (n + 1) % 4}".to_owned()),
                    });
                }
                format!("{{{}}}", parts.join(", "))
            };
            let choices: Vec<_> =
                (0..if random.random_bool(0.2) { 2 } else { 1 }).map(|_| transition(random)).collect();
            _ = writeln!(yaml, "    {key}: [{}]", choices.join(", "));
        }
    }
    yaml
}

async fn none_fails(runs: u64, features: Features) {
    let mut judged = 0;
    let mut steps = 0;
    let mut lost_races = 0;
    for seed in 0..runs {
        let mut random = Random::seed_from_u64(seed);
        let yaml = random_spec(&mut random, features);
        let spec = spec(&yaml);
        let policy = Policy::ALL[seed as usize % 4];
        // Only a wire with no delay lets the input win every race.
        let delay = if policy == Policy::InputEager { 0 } else { random.random_range(0..=40) };
        let pace = Pace { delay: ms(delay), think: ms(random.random_range(1..=15)), silence: ms(90) };
        let mut sut = Simulated::new(model(&spec), Wire::default(), pace, seed);
        if !yaml.contains("ignore") {
            sut = sut.answering_unspecified_inputs_with(b"nonsense");
        }
        let objective =
            [Objective::Faults, Objective::Random, Objective::Transitions].choose(&mut random).unwrap().clone();
        let mut settings = Settings { policy, objective, seed, ..settings(40) };
        settings.limits.explore = 200;
        settings.limits.shrink = ms(0);
        let summary = play(model(&spec), settings, &mut sut).await;
        let is_fine = summary.verdict == Verdict::Pass
            || summary.trouble.as_ref().is_some_and(|t| t.cause == Cause::NothingJudged);
        assert!(
            is_fine,
            "seed {seed}, {policy}, {pace:?}\n{yaml}\n{:?}\n{:?}",
            summary.trouble,
            summary.failure.map(|failure| (
                failure.steps.iter().map(|step| format!("{}@{}", step.label, step.clock_us / 1000)).collect::<Vec<_>>(),
                failure.expected
            ))
        );
        judged += u64::from(summary.tally.steps > summary.tally.inputs);
        steps += summary.tally.steps;
        lost_races += summary.tally.unspecified;
    }
    assert!(judged > runs * 9 / 10 && steps > 15 * runs && lost_races > runs / 50, "{judged}, {steps}, {lost_races}");
}

#[tokio::test(start_paused = true)]
async fn plain_specifications() {
    none_fails(2000, Features { data: false, connections: false }).await;
}

#[tokio::test(start_paused = true)]
async fn specifications_with_data() {
    none_fails(400, Features { data: true, connections: false }).await;
}

#[tokio::test(start_paused = true)]
async fn specifications_with_two_connections() {
    none_fails(600, Features { data: false, connections: true }).await;
}

#[tokio::test(start_paused = true)]
async fn specifications_with_data_and_two_connections() {
    none_fails(400, Features { data: true, connections: true }).await;
}

#[tokio::test(start_paused = true)]
#[ignore = "a soak of a minute"]
async fn each_kind_with_many_seeds() {
    for (runs, data, connections) in
        [(10_000, false, false), (1000, true, false), (3000, false, true), (1000, true, true)]
    {
        none_fails(runs, Features { data, connections }).await;
    }
}
