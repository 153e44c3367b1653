//! What each objective achieves, and what it gives up.

use joust_executor::{Cause, Objective, Pace, Reset, Settings, Simulated, Summary, Verdict, Wire};
use joust_model::{Aimed, FaultKind, FaultSite, Random, Suspension};
use joust_spec::Spec;
use rand::{RngExt, SeedableRng};

use crate::{model, ms, play, scripted::scripted, settings, spec};

fn itself(spec: &Spec) -> Simulated {
    Simulated::new(model(spec), Wire::default(), Pace { delay: ms(3), think: ms(5), silence: ms(90) }, 7)
}

async fn reach(spec: &Spec, state: &str, sut: &mut dyn joust_executor::Adapter) -> Summary {
    let aimed = Aimed::at_places(model(spec), vec![spec.outline().place_named(state).unwrap()]).unwrap();
    play(Suspension::new(Box::new(aimed)), Settings { objective: Objective::Goal, ..settings(u64::MAX) }, sut).await
}

/// Most inputs give the same answer in every state, so states are hard to tell apart.
fn mealy(states: usize, random: &mut Random) -> Spec {
    let mut yaml = "initial: s0\nstates:\n".to_owned();
    for state in 0..states {
        yaml += &format!("  s{state}:\n");
        for input in 0..4 {
            let to = if input == 0 {
                (state + 1) % states
            } else {
                [state, random.random_range(0..states)][random.random_range(0..2)]
            };
            let output = if random.random_bool(0.7) { input } else { random.random_range(0..4) };
            yaml += &format!("    i{input}?: {{reply: o{output}!, to: s{to}}}\n");
        }
    }
    spec(&yaml)
}

#[tokio::test(start_paused = true)]
async fn a_forced_win_is_preferred_to_a_shorter_chance() {
    let spec = spec(
        "{initial: a, states: {a: {bet?: b, walk?: c}, b: {won!: goal, lost!: a}, c: {walk?: d}, d: {walk?: goal}, goal: {}}}",
    );
    let summary = reach(
        &spec,
        "goal",
        &mut scripted(|lines| Vec::from_iter((lines.last() == Some(&"bet")).then_some((0, "lost\n")))),
    )
    .await;
    assert_eq!((summary.verdict, summary.tally.inputs), (Verdict::Pass, 3));
}

#[tokio::test(start_paused = true)]
async fn luck_is_tried_again_after_resets_and_given_up_in_the_end() {
    let spec =
        spec("{initial: a, states: {a: {bet?: b}, b: {won!: goal, lost!: stuck}, goal: {}, stuck: {}, island: {}}}");
    let lucky_after = |mut losses: u32| {
        scripted(move |lines| {
            losses = losses.saturating_sub(lines.len() as u32);
            Vec::from_iter(lines.first().map(|_| (0, if losses == 0 { "won\n" } else { "lost\n" })))
        })
    };
    let summary = reach(&spec, "goal", &mut lucky_after(8)).await;
    assert_eq!((summary.verdict, summary.tally.resets), (Verdict::Pass, 7));
    for (state, reason) in [("goal", "never chose"), ("island", "unreachable")] {
        let trouble = reach(&spec, state, &mut lucky_after(1000)).await.trouble.unwrap();
        assert!(trouble.cause == Cause::Goal && trouble.reason.contains(reason), "{trouble:?}");
    }
}

#[tokio::test(start_paused = true)]
async fn the_planner_fills_a_queue_of_twenty() {
    let spec = spec(
        "{vars: {queue: []}, inputs: {put: {send: 'put {{v}}', params: {v: 0..1000}}}, initial: open, states: {full: {}, open: {
           put?: [{if: size(queue) < 20, reply: ok!, do: {queue: 'queue + [v]'}}, {if: else, reply: full!, to: full}],
           take?: {if: size(queue) > 0, reply: ok!, do: {queue: 'queue.slice(1, size(queue))'}}}}}",
    );
    let summary = reach(&spec, "full", &mut itself(&spec)).await;
    assert_eq!((summary.verdict, summary.tally.inputs), (Verdict::Pass, 21));
}

#[tokio::test(start_paused = true)]
async fn an_invented_id_is_sent_back_and_checked() {
    let spec = spec(
        r#"{vars: {id: ""}, inputs: {fetch: {send: 'fetch {{id}}'}}, outputs: {made: {json: {new: $.id, $.ok: true}}, found: {match: '^found (?<same>.+)$'}},
           initial: a, states: {a: {make?: {reply: made!, do: {id: new}, to: b}}, b: {fetch?: {reply: found!(id), to: a}}}}"#,
    );
    for (is_forgetful, verdict) in [(false, Verdict::Pass), (true, Verdict::Fail)] {
        let mut sut = scripted(move |lines| match lines.last() {
            Some(&"make") => vec![(0, format!("{{\"ok\": true, \"id\": \"u-{}\"}}\n", lines.len()))],
            Some(line) if *line == format!("fetch u-{}", lines.len() - 1) && !(is_forgetful && lines.len() > 4) => {
                vec![(0, line.replace("fetch", "found") + "\n")]
            }
            Some(_) => vec![(0, "found u-0\n".to_owned())],
            None => vec![],
        });
        assert_eq!(play(model(&spec), settings(300), &mut sut).await.verdict, verdict);
    }
}

#[tokio::test(start_paused = true)]
async fn replies_that_swap_on_two_connections_cost_no_extra_input() {
    let state = ["a", "b", "c", "d", "e"].map(|input| format!("{input}?: {{reply: [x!, y!]}}")).join(", ");
    let spec =
        spec(&format!("{{connections: [p, q], outputs: {{y: {{via: q}}}}, initial: s, states: {{s: {{{state}}}}}}}"));
    for seed in 0..20 {
        let pace = Pace { delay: ms(20), think: ms(1), silence: ms(90) };
        let mut sut = Simulated::new(model(&spec), Wire::default(), pace, seed);
        let summary =
            play(model(&spec), Settings { objective: Objective::Transitions, ..settings(100) }, &mut sut).await;
        assert_eq!((summary.coverage.transitions.covered, summary.tally.inputs), (5, 5), "seed {seed}");
    }
}

#[tokio::test(start_paused = true)]
async fn a_failing_expression_is_the_specifications_error() {
    let spec = spec("vars: {n: 2}\ninitial: a\nstates:\n  a:\n    go?: {reply: ok!, do: {n: n - 1 + 0 / n}}");
    let summary =
        play(model(&spec), settings(100), &mut scripted(|lines| Vec::from_iter(lines.last().map(|_| (0, "ok\n")))))
            .await;
    let trouble = summary.trouble.unwrap();
    assert!(
        summary.verdict == Verdict::Error && trouble.cause == Cause::Specification && trouble.reason.contains("line 5")
    );
    assert!(trouble.reason.contains("failed: division by zero (with n = 0)\n  → go?"), "{}", trouble.reason);
}

#[tokio::test(start_paused = true)]
async fn a_failure_that_an_earlier_episode_caused_points_at_the_reset() {
    let spec = spec("{initial: a, states: {a: {go?: {reply: ok!, to: b}}, b: {}}}");
    let mut asked = 0;
    let mut sut = scripted(move |lines| {
        asked += lines.len();
        Vec::from_iter(lines.last().map(|_| (0, if asked == 2 { "stale\n" } else { "ok\n" })))
    });
    let settings = Settings { reset: vec![Reset::Reconnect], ..settings(100) };
    let hints = play(model(&spec), settings, &mut sut).await.failure.unwrap().hints;
    assert!(hints.iter().any(|hint| hint.contains("a reconnect keeps the server's data")), "{hints:?}");
}

#[tokio::test(start_paused = true)]
async fn the_stages_catch_every_kind_of_fault_and_shrinking_keeps_it() {
    for seed in 0..12 {
        let mut random = Random::seed_from_u64(seed);
        let spec = mealy(3 + seed as usize, &mut random);
        let passing = play(model(&spec), settings(3000), &mut itself(&spec)).await;
        assert!(
            passing.verdict == Verdict::Pass && passing.stages.iter().all(|stage| stage.completed),
            "{:?}",
            passing.stages
        );
        for kind in FaultKind::ALL {
            let mut own = model(&spec);
            let fault = FaultSite::survey(&mut own).unwrap().draw_observable(&mut own, kind, &mut random).unwrap().0;
            let mut sut = Simulated::new(own, Wire::default(), Pace::default(), seed).with_fault(fault);
            let failure = play(model(&spec), Settings { seed, ..settings(3000) }, &mut sut).await.failure.unwrap();
            let shrunk = failure.shrunk.unwrap();
            assert!(
                failure.inputs() <= 6 + seed as usize && shrunk.reproduced == shrunk.tries,
                "seed {seed}, {kind}: {:?}",
                failure.trace
            );
        }
    }
}

#[tokio::test(start_paused = true)]
async fn shrinking_simplifies_arguments() {
    let spec =
        spec("{inputs: {put: {send: '{{v}}', params: {v: 0..1000}}}, initial: a, states: {a: {put?: {reply: ok!}}}}");
    let mut sut = scripted(|lines| {
        Vec::from_iter(lines.last().map(|v| (0, if v.parse::<u32>().unwrap() < 137 { "ok\n" } else { "no\n" })))
    });
    assert_eq!(play(model(&spec), settings(500), &mut sut).await.failure.unwrap().trace, ["put?(137)", "\"no\""]);
}

#[tokio::test(start_paused = true)]
async fn a_failure_that_comes_and_goes_says_how_often_it_came_back() {
    let spec = spec("{initial: a, states: {a: {a?: {reply: ok!}, b?: {reply: ok!}, c?: {reply: ok!}}}}");
    let mut starts = 0;
    let mut sut = scripted(move |lines| {
        starts += u32::from(lines.is_empty());
        let is_wrong = starts % 2 == 1 && lines.ends_with(&["c", "a"]);
        Vec::from_iter(lines.last().map(|_| (0, if is_wrong { "no\n" } else { "ok\n" })))
    });
    let failure = play(model(&spec), settings(500), &mut sut).await.failure.unwrap();
    let shrunk = failure.shrunk.unwrap();
    assert!(failure.inputs() == 2 && 0 < shrunk.reproduced && shrunk.reproduced < shrunk.tries, "{failure:?}");
}

#[tokio::test(start_paused = true)]
async fn keep_going_reports_each_distinct_failure_once() {
    let spec = spec("initial: a\nstates:\n  a:\n    a?: {reply: ok!}\n    b?: {reply: ok!}\n    c?: {reply: ok!}");
    let mut sut =
        scripted(|lines| Vec::from_iter(lines.last().map(|line| (0, if *line == "b" { "ok\n" } else { "no\n" }))));
    let summary = play(model(&spec), Settings { keep_going: true, ..settings(300) }, &mut sut).await;
    let mut firsts: Vec<_> = summary.failures().map(|failure| (&*failure.trace[0], failure.occurrences)).collect();
    firsts.sort_unstable();
    assert_eq!(firsts, [("a?", 1), ("c?", 1)]);
    assert!(summary.tally.steps >= 300);
}
