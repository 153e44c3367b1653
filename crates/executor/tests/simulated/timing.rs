//! Races and silence, to the millisecond.

use joust_core::{ConnectionId, Policy};
use joust_executor::{
    Cause, FailureKind, Moment, Objective, Observation, Referee, Ruling, Settings, Summary, Timeouts, Verdict,
};

use crate::{
    model, ms, play,
    scripted::{CLOSE, Scripted, scripted},
    settings, spec,
};

const PLAYER: &str = "{initial: idle, states: {idle: {play?: on}, on: {song!: on, end!: idle, quit?: idle}}}";
const PING: &str = "{initial: up, states: {up: {ping?: {reply: pong!}}}}";
/// After `ask`, an answer may come, but none has to.
const MAYBE: &str = "{initial: a, states: {a: {ask?: b}, b: {answer!: a, delta: c}, c: {again?: a}}}";

/// Feeds `name@milliseconds` words, and gives the last ruling. `_` is a lapse, and `/1` a connection.
fn judge(yaml: &str, policy: Policy, trace: &str) -> Ruling {
    let mut model = model(&spec(yaml));
    let mut referee = Referee::new(&mut model, policy, Timeouts::default()).unwrap();
    let mut ruling = Ruling::Conforms;
    for (name, at) in trace.split(' ').map(|word| word.split_once('@').unwrap()) {
        assert_eq!(ruling, Ruling::Conforms, "before {name}@{at} in {trace}");
        let label = Vec::from_iter(model.alphabet().parse(name));
        let via = label.first().map_or(ConnectionId::default(), |&label| model.alphabet().connection(label));
        let observation = match name {
            "delta" => Observation::Silence,
            "_" => Observation::Lapse,
            _ if name.ends_with('?') => Observation::Sent(label[0]),
            _ => Observation::Received(via, &label),
        };
        ruling = referee.observe(&mut model, ms(at.parse().unwrap()), observation).unwrap();
    }
    ruling
}

/// The number of the forbidden observation.
fn culprit(yaml: &str, trace: &str) -> Option<usize> {
    match judge(yaml, Policy::InputFair, trace) {
        Ruling::Violation { culprit, .. } => Some(culprit),
        Ruling::Conforms => None,
        other => panic!("{other:?} on {trace}"),
    }
}

async fn run(yaml: &str, mut sut: Scripted) -> Summary {
    play(model(&spec(yaml)), Settings { objective: Objective::Transitions, ..settings(50) }, &mut sut).await
}

fn answering(delay: u64, text: &'static str) -> Scripted {
    scripted(move |lines| Vec::from_iter(matches!(lines.last(), Some(&"ping" | &"ask")).then_some((delay, text))))
}

#[test]
fn an_output_crosses_an_input_only_within_the_race_window() {
    assert_eq!(culprit(PLAYER, "play?@0 quit?@200 song!@300"), None);
    assert_eq!(culprit(PLAYER, "play?@0 quit?@200 song!@301"), Some(2));
    assert_eq!(culprit(PLAYER, "play?@0 quit?@200 _@300 song!@301"), Some(3));
    assert!(matches!(judge(PLAYER, Policy::InputFair, "play?@0 quit?@1 end!@2"), Ruling::Unspecified(_)));
    let ignoring = PLAYER.replacen('{', "{unspecified_inputs: ignore, ", 1);
    assert_eq!(culprit(&ignoring, "play?@0 quit?@1 end!@2 delta@200"), None);
}

#[test]
fn an_input_eager_failure_tells_whether_the_other_order_explains_it() {
    for (trace, expected) in
        [("play?@0 quit?@1 song!@2", true), ("play?@0 quit?@1 end!@2", true), ("play?@0 quit?@1 song!@500", false)]
    {
        let ruling = judge(PLAYER, Policy::InputEager, trace);
        assert!(
            matches!(ruling, Ruling::Violation { race_explains, .. } if race_explains == expected),
            "{trace}: {ruling:?}"
        );
    }
}

#[test]
fn an_output_that_only_a_concluded_silence_forbids_is_late() {
    let ruling = |trace| judge(MAYBE, Policy::InputFair, trace);
    assert_eq!(ruling("ask?@10 delta@110 answer!@160"), Ruling::Late(ms(150)));
    assert_eq!(ruling("ask?@0 delta@100 delta@200 answer!@5000"), Ruling::Late(ms(5000)));
    assert_eq!(culprit(MAYBE, "ask?@0 delta@100 answer!@5001"), Some(2));
    assert_eq!(ruling("ask?@0 delta@100 again?@100 answer!@400"), Ruling::Late(ms(400)));
    assert_eq!(culprit(MAYBE, "ask?@0 answer!@1 delta@101 answer!@150"), Some(3));
    assert_eq!(culprit(MAYBE, "ask?@0 delta@100 other!@150"), Some(2));
}

#[test]
fn a_late_output_that_fits_elsewhere_still_excuses_what_follows_from_it() {
    let yaml = "{initial: a, states: {a: {x!: b, delta: c}, b: {y!: d}, c: {x!: e}, d: {}, e: {z!: d}}}";
    assert_eq!(judge(yaml, Policy::InputFair, "delta@100 x!@150 y!@160"), Ruling::Late(ms(150)));
    assert_eq!(judge(yaml, Policy::InputFair, "delta@100 x!@4000 y!@8500"), Ruling::Late(ms(4000)));
    assert_eq!(culprit(yaml, "delta@100 x!@150 y!@10001"), Some(2));
    assert_eq!(culprit(yaml, "delta@100 x!@150 x!@160"), Some(2));
}

#[test]
fn with_two_connections_the_output_that_nothing_explains_is_blamed() {
    let yaml = "{connections: [p, q], outputs: {y: {via: q}}, initial: a, states: {a: {go?: {reply: [x!, y!]}}}}";
    assert_eq!(culprit(yaml, "go?@0 y!@1 x!@101 delta@300"), None);
    assert_eq!(culprit(yaml, "go?@0 y!@1 _@101"), Some(1));
    assert_eq!(culprit(yaml, "go?@0 y!@1 x!@102"), Some(1));
    assert_eq!(culprit(yaml, "go?@0 y!@1 x!@2 x!@3"), Some(3));
}

#[tokio::test(start_paused = true)]
async fn an_owed_output_is_awaited_for_the_response_timeout() {
    assert_eq!(run(PING, answering(4900, "pong\n")).await.verdict, Verdict::Pass);
    let failure = run(PING, answering(5100, "pong\n")).await.failure.unwrap();
    assert_eq!(
        (failure.kind, failure.trace, failure.expected),
        (FailureKind::Silence, vec!["ping?".into(), "delta".into()], vec!["pong!".into()])
    );
}

#[tokio::test(start_paused = true)]
async fn a_late_output_is_inconclusive_and_names_the_setting() {
    let summary = run(MAYBE, answering(150, "answer\n")).await;
    let trouble = summary.trouble.unwrap();
    assert_eq!((summary.verdict, trouble.cause), (Verdict::Inconclusive, Cause::Timing));
    assert!(trouble.reason.contains("150ms") && trouble.reason.contains("timeouts.quiescence"), "{}", trouble.reason);
}

#[tokio::test(start_paused = true)]
async fn a_state_may_set_its_own_timeouts() {
    let patient = MAYBE.replace("b: {", "b: {quiescence: 200ms, ");
    assert_eq!(run(&patient, answering(150, "answer\n")).await.verdict, Verdict::Pass);
    let slow = PING.replace("up: {", "up: {response: 8s, ");
    assert_eq!(run(&slow, answering(7000, "pong\n")).await.verdict, Verdict::Pass);
    assert_eq!(run(&slow, answering(8100, "pong\n")).await.verdict, Verdict::Fail);
}

#[tokio::test(start_paused = true)]
async fn half_a_message_is_not_silence() {
    let slow_end =
        scripted(|lines| if lines.last() == Some(&"ask") { vec![(50, "ans"), (900, "wer\n")] } else { vec![] });
    assert_eq!(run(MAYBE, slow_end).await.verdict, Verdict::Pass);
    let failure = run(MAYBE, answering(50, "ans")).await.failure.unwrap();
    assert_eq!((failure.kind, &*failure.observed), (FailureKind::Partial, "\"ans\""));
}

#[tokio::test(start_paused = true)]
async fn a_hang_up_fails_unless_it_is_an_output() {
    assert_eq!(run(PING, answering(1, CLOSE)).await.failure.unwrap().kind, FailureKind::Closed);
    let yaml = "{outputs: {gone: {closed: true}}, initial: a, states: {a: {ping?: {reply: gone!, to: b}}, b: {}}}";
    assert_eq!(run(yaml, answering(1, CLOSE)).await.verdict, Verdict::Pass);
}

#[tokio::test(start_paused = true)]
async fn a_run_waits_for_silence_at_its_end_and_not_after_each_reply() {
    let summary = play(model(&spec(PING)), settings(1000), &mut answering(0, "pong\n")).await;
    assert_eq!(summary.verdict, Verdict::Pass);
    assert!((100_000..=300_000).contains(&summary.tally.time.quiescence_us), "{:?}", summary.tally.time);
    let afterthought = scripted(|lines| if lines.is_empty() { vec![] } else { vec![(0, "pong\n"), (60, "pong\n")] });
    assert_eq!(run(PING, afterthought).await.failure.unwrap().trace, ["ping?", "pong!", "pong!"]);
}

#[tokio::test(start_paused = true)]
async fn output_eager_never_sends_where_an_output_may_come() {
    let mut sut = scripted(|lines| match lines.last() {
        Some(&"play") => vec![(5, "song\n"), (9, "end\n")],
        Some(_) => vec![(0, "interrupted\n")],
        None => vec![],
    });
    let summary = play(model(&spec(PLAYER)), Settings { policy: Policy::OutputEager, ..settings(300) }, &mut sut).await;
    assert_eq!((summary.verdict, summary.coverage.transitions.covered), (Verdict::Pass, 3));
    assert!(summary.coverage.uncovered[0].reason.contains("output-eager"));
}

#[test]
fn a_states_own_response_time_excuses_a_late_output() {
    let trace = "ask?@0 delta@100 answer!@7000";
    assert_eq!(culprit(MAYBE, trace), Some(2));
    assert_eq!(judge(&MAYBE.replace("b: {", "b: {response: 8s, "), Policy::InputFair, trace), Ruling::Late(ms(7000)));
}

#[test]
fn a_stall_of_the_tester_does_not_shorten_a_silence_that_the_sut_kept() {
    let yaml = "{initial: a, states: {a: {go?: b}, b: {delta: c}, c: {done!: a}}}";
    for (real, conforms) in [(30, false), (400, true)] {
        let mut model = model(&spec(yaml));
        let mut referee = Referee::new(&mut model, Policy::InputFair, Timeouts::default()).unwrap();
        let [go, done] = ["go?", "done!"].map(|name| model.alphabet().parse(name).unwrap());
        referee.observe(&mut model, ms(0), Observation::Sent(go)).unwrap();
        let at = Moment { clock: ms(30), ..ms(real).into() };
        let heard = Observation::Received(ConnectionId::default(), &[done]);
        assert_eq!(referee.observe(&mut model, at, heard).unwrap() == Ruling::Conforms, conforms);
    }
}
