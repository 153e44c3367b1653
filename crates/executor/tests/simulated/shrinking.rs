//! What a failure shrinks to, at what cost, and how it is explained.

use std::{collections::BTreeMap, io, sync::Arc};

use joust_executor::{
    Adapter, ConnectionId, Failure, FailureKind, Header, Incoming, Objective, Run, Settings, StepKind, Stress, Verdict,
    async_trait,
};
use tokio::time::{Instant, sleep};

use crate::{
    model, ms, play,
    scripted::{CLOSE, Scripted, scripted},
    settings, spec,
};

const LETTERS: &str =
    "{initial: s, states: {s: {a?: {reply: ok!}, b?: {reply: ok!}, c?: {reply: ok!}, d?: {reply: ok!}}}}";

const TALLIES: &str = r#"
vars: {tally: {}}
params: {name: [p, q, r, s], amount: -9..9}
inputs: {put: {send: "put {{name}} {{amount}}"}, bump: {send: "bump {{name}}"}, show: {send: "show {{name}}"}}
outputs: {is: {text: "is {{n}}", params: {n: int}}}
initial: up
states:
  up:
    put?: {reply: ok!, do: {"tally[name]": amount}}
    bump?: {reply: ok!, do: {"tally[name]": "tally[?name].orValue(0) + 1"}}
    show?: {reply: "is!(tally[?name].orValue(0))"}
"#;

/// Answers each line by a function of all lines so far.
fn answering(mut answer: impl FnMut(&[&str]) -> String + Send + 'static) -> Scripted {
    scripted(move |lines| Vec::from_iter(lines.last().map(|_| (0, answer(lines) + "\n"))))
}

/// Does what `TALLIES` says, except that `bump` is as given.
fn tallies(bump: fn(i64) -> i64) -> Scripted {
    answering(move |lines| {
        let mut tally = BTreeMap::<&str, i64>::new();
        let mut answer = String::new();
        for words in lines.iter().map(|line| line.split(' ').collect::<Vec<_>>()) {
            let own = tally.entry(words[1]).or_default();
            answer = if words[0] == "show" { format!("is {own}") } else { "ok".to_owned() };
            match words[0] {
                "put" => *own = words[2].parse().unwrap(),
                "bump" => *own = bump(*own),
                _ => {}
            }
        }
        answer
    })
}

fn inputs(failure: &Failure) -> Vec<&str> {
    failure.steps.iter().filter(|step| step.kind == StepKind::Input).map(|step| &*step.label).collect()
}

fn random(seed: u64) -> Settings {
    Settings { seed, objective: Objective::Random, reset_cost: Some(1), ..settings(1500) }
}

/// Takes half a second to start.
struct Slow(Scripted);

#[async_trait]
impl Adapter for Slow {
    async fn open(&mut self, via: ConnectionId) -> io::Result<()> {
        sleep(ms(500)).await;
        self.0.open(via).await
    }

    async fn send(&mut self, via: ConnectionId, bytes: &[u8]) -> io::Result<()> {
        self.0.send(via, bytes).await
    }

    async fn receive(&mut self) -> Incoming {
        self.0.receive().await
    }
}

/// Fails on a `c` after an `a` and then a `b`. In its first episode it waits for 50 inputs, so that the trace is long.
fn three_causes(mut is_first: bool) -> Slow {
    Slow(answering(move |lines| {
        let is_armed = lines.iter().skip_while(|line| **line != "a").any(|line| *line == "b");
        let is_wrong = is_armed && lines.ends_with(&["c"]) && (!is_first || lines.len() >= 50);
        is_first &= !is_wrong;
        if is_wrong { "no" } else { "ok" }.to_owned()
    }))
}

#[tokio::test(start_paused = true)]
async fn a_long_failure_of_a_slow_server_shrinks_within_the_default_limit() {
    for seed in 0..5 {
        let failure = play(model(&spec(LETTERS)), random(seed), &mut three_causes(true)).await.failure.unwrap();
        let shrunk = failure.shrunk.unwrap();
        assert_eq!(inputs(&failure), ["a?", "b?", "c?"], "seed {seed}");
        assert!(shrunk.from_steps >= 100 && !shrunk.ran_out && shrunk.reproduced == 3, "seed {seed}: {shrunk:?}");
    }
}

#[tokio::test(start_paused = true)]
async fn the_limit_holds_with_the_confirmations_and_is_named_when_it_runs_out() {
    let mut settings = random(1);
    settings.limits.shrink = ms(2200);
    let summary = play(model(&spec(LETTERS)), settings, &mut three_causes(true)).await;
    assert!(summary.tally.time.shrinking_us <= 2_201_000 && summary.failure.unwrap().shrunk.unwrap().ran_out);
}

#[tokio::test(start_paused = true)]
async fn idle_jobs_run_candidates() {
    let spec = spec(LETTERS);
    let settings = random(1);
    let header = Header { jobs: 2, ..Header::new(model(&spec).outline(), &settings) };
    let (run, (told, heard)) = (Run::new(header, settings, Box::new(())), std::sync::mpsc::channel());
    let eighth_b =
        |lines: &[&str]| if lines.iter().filter(|line| **line == "b").count() == 8 { "no\n" } else { "ok\n" };
    // It is too slow to get to the bug by itself.
    let mut helper = scripted(move |lines| {
        told.send(lines.len()).unwrap();
        Vec::from_iter(lines.last().map(|_| (50, eighth_b(lines))))
    });
    let mut failing = scripted(move |lines| Vec::from_iter(lines.last().map(|_| (1, eighth_b(lines)))));
    let (first, second) = tokio::join!(run.job(0, model(&spec), &mut failing), run.job(1, model(&spec), &mut helper));
    let episodes = heard.try_iter().filter(|&lines| lines == 0).count() as u64;
    assert!(episodes > second.tally.resets + 2, "{episodes}");
    assert_eq!(inputs(&run.finish([first, second]).summary.failure.unwrap()), ["b?"; 8]);
}

#[tokio::test(start_paused = true)]
async fn inputs_merge_into_one_with_the_same_effect() {
    for seed in 0..5 {
        let mut sut = tallies(|old| if old == 3 { 0 } else { old + 1 });
        let failure = play(model(&spec(TALLIES)), random(seed), &mut sut).await.failure.unwrap();
        assert_eq!(inputs(&failure), [r#"put?("p", 3)"#, r#"bump?("p")"#, r#"show?("p")"#], "seed {seed}");
        assert_eq!(failure.reasons[0].details, ["n: expected 4, observed 0", r#"tally = {"p":4}"#]);
    }
}

#[tokio::test(start_paused = true)]
async fn ids_that_the_sut_invents_are_renamed() {
    let spec = spec(
        r#"
vars: {open: {}}
inputs: {take: {send: take}, drop: {send: "drop {{id}}", params: {id: {from: open}}}}
outputs: {ticket: {text: "ticket {{fresh}}", params: {fresh: int}}}
initial: up
states:
  up:
    take?: {if: size(open) < 6, reply: {ticket!: "!(fresh in open)"}, do: {"open[fresh]": true}}
    drop?: {if: "open[id]", reply: ok!, do: {"open[id]": null}}
"#,
    );
    let mut next = 100;
    let mut sut = answering(move |lines| match lines.iter().filter(|line| line.starts_with("drop")).count() {
        _ if lines.ends_with(&["take"]) => {
            next += 7;
            format!("ticket {next}")
        }
        3 => "no".to_owned(),
        _ => "ok".to_owned(),
    });
    let summary = play(model(&spec), random(2), &mut sut).await;
    let failure = summary.failure.unwrap();
    assert_eq!((failure.inputs(), failure.shrunk.unwrap().reproduced, summary.notes), (6, 3, Vec::new()));
}

#[tokio::test(start_paused = true)]
async fn a_late_hang_up_is_blamed_on_the_input_before_it() {
    let mut sut = scripted(|lines| match lines {
        [] => Vec::new(),
        [.., "b"] if lines.iter().filter(|line| **line == "b").count() == 1 => vec![(0, "ok\n"), (5, CLOSE)],
        _ => vec![(0, "ok\n")],
    });
    let settings = Settings { keep_going: true, limits: settings(300).limits, ..random(1) };
    let summary = play(model(&spec(LETTERS)), settings, &mut sut).await;
    let found: Vec<_> = summary.failures().map(|failure| (failure.kind, inputs(failure))).collect();
    assert_eq!(found, [(FailureKind::Closed, vec!["b?"])]);
}

#[tokio::test(start_paused = true)]
async fn keep_going_counts_one_cause_once_and_leaves_the_rest_to_test() {
    let mut sut = tallies(|old| if old < 0 { old } else { old + 1 });
    let summary = play(model(&spec(TALLIES)), Settings { keep_going: true, ..random(3) }, &mut sut).await;
    let found: Vec<_> = summary.failures().map(|failure| &*failure.blame.as_ref().unwrap().input).collect();
    assert!(found == ["bump?"] && summary.failure.as_ref().unwrap().occurrences < 20, "{summary:?}");
    assert!(summary.tally.steps >= 1500);
}

#[tokio::test(start_paused = true)]
async fn keep_going_gives_shrinking_time_of_its_own_and_ends_with_the_last_input() {
    let mut settings = Settings { keep_going: true, ..settings(2000) };
    settings.limits.time = Some(ms(4000));
    let summary = play(model(&spec(LETTERS)), settings, &mut Slow(answering(|_| "no".to_owned()))).await;
    assert!(summary.failures().count() == 4 && summary.tally.time.shrinking_us > 4_000_000);
    assert!(summary.tally.steps < 20 && summary.notes[0].contains("each input that is left"), "{:?}", summary.notes);
}

#[tokio::test(start_paused = true)]
async fn a_restart_is_not_doubted_as_a_reset() {
    let mut lines_in_all = 0;
    let mut sut = answering(move |_| {
        lines_in_all += 1;
        if lines_in_all == 500 { "no" } else { "ok" }.to_owned()
    });
    let summary = play(model(&spec(LETTERS)), random(1), &mut sut).await;
    let failure = summary.failure.unwrap();
    assert!(summary.tally.resets > 0 && failure.never_came_back() && failure.hints.is_empty(), "{:?}", failure.hints);
}

const LEASE: &str = r#"
vars: {held: false}
initial: up
states:
  up:
    take?: {reply: ok!, do: {held: true}, start: {lease: 400ms}}
    ping?: {reply: ok!}
    ask?: [{if: held, reply: held!}, {if: else, reply: free!}]
    timeout lease: {do: {held: false}}
"#;

fn lease(length: u64) -> Scripted {
    let mut until = Instant::now();
    scripted(move |lines| {
        match lines.last() {
            None => until = Instant::now(),
            Some(&"take") => until = Instant::now() + ms(length),
            Some(&"ask") => return vec![(1, if Instant::now() < until { "held\n" } else { "free\n" })],
            Some(_) => {}
        }
        Vec::from_iter(lines.last().map(|_| (1, "ok\n")))
    })
}

#[tokio::test(start_paused = true)]
async fn a_wait_that_matters_is_kept_explained_and_replayed() {
    for (length, verdict) in [(200, "too early"), (900, "too late")] {
        let failure = play(model(&spec(LEASE)), settings(2000), &mut lease(length)).await.failure.unwrap();
        assert_eq!((inputs(&failure), failure.shrunk.unwrap().reproduced), (vec!["take?", "ask?"], 3), "{failure:?}");
        assert!(
            failure.reasons[0].text.starts_with(&format!("{verdict}: the timer lease has to fire between 398.0ms and")),
            "{:?}",
            failure.reasons
        );
        for (length, verdict) in [(length, Verdict::Fail), (400, Verdict::Pass)] {
            let replay = Settings { objective: Objective::Replay(Arc::new([failure.clone()])), ..settings(2000) };
            assert_eq!(play(model(&spec(LEASE)), replay, &mut lease(length)).await.verdict, verdict);
        }
    }
}

#[tokio::test(start_paused = true)]
async fn a_timed_output_that_never_comes_is_waited_for_again() {
    let spec = spec(
        "{initial: a, states: {a: {ping?: {reply: ok!}, arm?: {reply: ok!, start: {bell: 700ms}, to: b}}, b: {ping?: {reply: ok!}, timeout bell: {reply: ring!, to: a}}}}",
    );
    let failure = play(model(&spec), settings(500), &mut answering(|_| "ok".to_owned())).await.failure.unwrap();
    assert_eq!((inputs(&failure), failure.shrunk.unwrap().reproduced), (vec!["arm?"], 3), "{failure:?}");
    assert!(failure.reasons[0].text.starts_with("too late"), "{failure:?}");
}

#[tokio::test(start_paused = true)]
async fn a_join_stays_only_if_it_matters() {
    let stressed = || Settings { stress: Some(Stress { pipeline: true, ..Stress::default() }), ..settings(2000) };
    // The script sees one write as one line, so it answers only the first of several.
    let failure = play(model(&spec(LETTERS)), stressed(), &mut answering(|_| "ok".to_owned())).await.failure.unwrap();
    assert!(failure.inputs() == 2 && failure.shrunk.unwrap().needs_stress, "{failure:?}");

    let mut sut = scripted(|writes| {
        let lines: Vec<_> = writes.iter().flat_map(|write| write.lines()).collect();
        let answered = lines.len() - writes.last().map_or(0, |write| write.lines().count());
        (answered..lines.len()).map(|index| (0, if index == 29 { "no\n" } else { "ok\n" })).collect()
    });
    let failure = play(model(&spec(LETTERS)), stressed(), &mut sut).await.failure.unwrap();
    let shrunk = failure.shrunk.unwrap();
    assert!(shrunk.had_stress && !shrunk.needs_stress && failure.steps.iter().all(|step| step.manner.lead.is_none()));
}

#[tokio::test(start_paused = true)]
async fn keep_going_steers_round_a_shared_transition_in_each_state() {
    let shared = "  up: {turn?: {reply: ok!, to: down}}\n  down: {turn?: {reply: ok!, to: up}}\nshared:\n  '*':";
    let spec = spec(&TALLIES.replace("  up:", shared).replace("inputs: {", "inputs: {turn: {send: turn p}, "));
    let mut sut = tallies(|old| if old < 0 { old } else { old + 1 });
    let summary = play(model(&spec), Settings { keep_going: true, ..random(3) }, &mut sut).await;
    let seen: Vec<_> = summary.failures().map(|failure| failure.occurrences).collect();
    assert!(matches!(seen[..], [..20]), "{seen:?}");
}

#[tokio::test(start_paused = true)]
async fn a_failure_behind_a_pause_with_no_input_replays() {
    let spec = spec(
        "{initial: a, states: {a: {trip?: {reply: ok!, start: {cool: 2s}, to: b}}, b: {timeout cool: c}, c: {try?: {reply: ok!, to: a}}}}",
    );
    let breaker =
        |answer: &'static str| answering(move |lines| if lines.len() == 2 { answer } else { "ok" }.to_owned());
    let failure = play(model(&spec), settings(100), &mut breaker("no")).await.failure.unwrap();
    for (answer, verdict) in [("no", Verdict::Fail), ("ok", Verdict::Pass)] {
        let replay = Settings { objective: Objective::Replay(Arc::new([failure.clone()])), ..settings(100) };
        assert_eq!(play(model(&spec), replay, &mut breaker(answer)).await.verdict, verdict);
    }
}
