//! The default objective on specifications with data.

use std::collections::BTreeSet;

use joust_executor::{Pace, Settings, Simulated, Summary, Verdict, Wire};

use crate::{model, ms, play, scripted::scripted, settings, spec};

/// Tests `real`, played as a SUT, against `yaml`.
async fn run(yaml: &str, real: &str, steps: u64, seed: u64) -> Summary {
    let mut settings = Settings { seed, ..settings(steps) };
    settings.limits.shrink = ms(0);
    play(model(&spec(yaml)), settings, &mut Simulated::new(model(&spec(real)), Wire::default(), Pace::default(), seed))
        .await
}

async fn assert_is_covered(yaml: &str, steps: u64) {
    for seed in 0..5 {
        let summary = run(yaml, yaml, steps, seed).await;
        assert!(summary.verdict == Verdict::Pass && summary.coverage.uncovered.is_empty(), "seed {seed}: {summary:?}");
    }
}

const FIFO: &str = "
vars: {items: []}
inputs: {push: {send: 'push {{word}}', params: {word: {length: 1..6}}}}
outputs: {item: {text: 'item {{got}}'}}
initial: up
states:
  up:
    push?: [{if: size(items) < 70, reply: ok!, do: {items: 'items + [word]'}}, {if: else, reply: full!}]
    pop?:
      - {if: size(items) > 0, reply: 'item!(items[0])', do: {items: 'items.slice(1, size(items))'}}
      - {if: else, reply: empty!}
";

#[tokio::test(start_paused = true)]
async fn a_long_queue_of_strings_is_filled_and_its_bound_is_tried() {
    assert_is_covered(FIFO, 1500).await;
    for wrong in ["< 69", "< 71"] {
        assert_eq!(run(FIFO, &FIFO.replace("< 70", wrong), 2000, 1).await.verdict, Verdict::Fail);
    }
}

#[tokio::test(start_paused = true)]
async fn a_guard_that_few_values_meet_is_met() {
    for guard in ["x % 997 == 31", "x * 3 + y == 123456", "x > 500000 && x < 500003 && y == x"] {
        let inputs = "inputs: {try: {send: '{{x}} {{y}}', params: {x: 0..1000000, y: 0..1000000}}}";
        assert_is_covered(&format!("{inputs}\ninitial: a\nstates: {{a: {{try?: {{if: {guard}, reply: hit!}}}}}}"), 100)
            .await;
    }
}

#[tokio::test(start_paused = true)]
async fn a_transition_that_data_has_shut_out_gets_a_reset() {
    let yaml = "
vars: {written: false}
initial: up
states:
  up:
    write?: {reply: ok!, do: {written: true}}
    a?: {reply: ok!, do: {written: true}}
    b?: [{if: written, reply: yes!}, {if: else, reply: no!, do: {written: true}}]
    c?: [{if: written, reply: yes!}, {if: else, reply: no!, do: {written: true}}]
";
    assert_is_covered(yaml, 300).await;
}

#[tokio::test(start_paused = true)]
async fn a_transition_that_is_switched_off_is_said_to_be() {
    let yaml = "{vars: {quirk: false}, inputs: {go: {send: '{{n}}', params: {n: 0..99999}}}, \
                initial: a, states: {a: {go?: [{if: quirk, reply: odd!}, {if: else, reply: ok!}]}}}";
    let summary = run(yaml, yaml, 20, 1).await;
    assert!(summary.coverage.uncovered[0].reason.contains("switch it off") && summary.stages[0].completed);
}

#[tokio::test(start_paused = true)]
async fn values_come_from_the_whole_of_each_range_and_follow_the_seed() {
    let yaml = "params: {x: 0..9999, y: 0..9999, z: -5000..5000}\ninputs: {set: {send: '{{x}} {{y}} {{z}}'}}\n\
                initial: a\nstates: {a: {set?: {reply: ok!}}}";
    let mut traces = Vec::new();
    for seed in [1, 1, 2] {
        let (sender, sent) = std::sync::mpsc::channel();
        let mut sut = scripted(move |lines| {
            lines.last().into_iter().for_each(|line| sender.send(line.to_string()).unwrap());
            Vec::from_iter(lines.last().map(|_| (0, "ok\n")))
        });
        play(model(&spec(yaml)), Settings { seed, ..settings(2000) }, &mut sut).await;
        traces.push(sent.try_iter().collect::<Vec<_>>());
    }
    assert!(traces[0] == traces[1] && traces[0] != traces[2]);
    for (column, ends) in [(0, [0, 9999]), (1, [0, 9999]), (2, [-5000, 5000])] {
        let values: BTreeSet<i64> =
            traces[0].iter().map(|line| line.split(' ').nth(column).unwrap().parse().unwrap()).collect();
        assert!(values.len() > 100 && ends.iter().chain(&[1, 256]).all(|end| values.contains(end)), "{values:?}");
    }
}

#[tokio::test(start_paused = true)]
async fn a_state_that_only_talks_is_left_by_a_reset() {
    let yaml = "{inputs: {put: {send: '{{v}}', params: {v: 0..9999}}}, initial: a, \
                states: {a: {put?: {reply: ok!}, watch?: b}, b: {tick!: b}}}";
    let tally = run(yaml, yaml, 1000, 1).await.tally;
    assert!(tally.resets > 5 && tally.inputs > 50, "{tally:?}");
}

#[tokio::test(start_paused = true)]
async fn a_guard_that_is_out_of_reach_does_not_take_the_whole_run() {
    let yaml = "
vars: {count: 0, sum: 0}
inputs: {add: {send: 'add {{k}}', params: {k: 0..1000000}}}
initial: up
states:
  up:
    add?: [{if: count < 100000, reply: ok!, do: {count: count + 1, sum: sum + k}}, {if: else, reply: full!}]
    ask?: [{if: sum % 1000 == 17, reply: yes!}, {if: else, reply: no!}]
";
    for seed in 0..5 {
        assert_eq!(run(yaml, yaml, 3000, seed).await.coverage.transitions.covered, 3, "seed {seed}");
    }
}
