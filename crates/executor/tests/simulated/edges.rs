//! Resets, limits and unfinished messages, in simulated time.

use std::{io, time::Duration};

use joust_executor::{
    Adapter, Cause, ConnectionId, Expected, FailureKind, Header, Incoming, Limits, Objective, Reset, Run, Settings,
    Verdict, async_trait,
};
use tokio::time::{Instant, sleep_until};

use crate::{model, ms, play, scripted::scripted, settings, spec};

const PING: &str = "{initial: up, states: {up: {ping?: {reply: pong!}}}}";

fn for_a_second() -> Settings {
    Settings { limits: Limits { steps: None, time: Some(ms(1000)), ..Limits::default() }, ..settings(0) }
}

fn resetting_by(answer: &str) -> Settings {
    let reset = vec![Reset::Send { message: b"RESET".into(), expect: Some(Expected::Exactly(answer.into())) }];
    Settings { reset, ..settings(60) }
}

/// Leaves a reply unfinished on the first connection, and beats in halves on the second.
struct Beating {
    has_input: bool,
    beats: u32,
    start: Instant,
}

#[async_trait]
impl Adapter for Beating {
    async fn open(&mut self, _: ConnectionId) -> io::Result<()> {
        Ok(())
    }

    async fn send(&mut self, _: ConnectionId, _: &[u8]) -> io::Result<()> {
        self.has_input = true;
        Ok(())
    }

    async fn receive(&mut self) -> Incoming {
        if std::mem::take(&mut self.has_input) {
            return Incoming::Bytes(ConnectionId::new(0), b"po".into());
        }
        sleep_until(self.start + ms(30) * (self.beats + 1)).await;
        self.beats += 1;
        Incoming::Bytes(ConnectionId::new(1), b"at\nbe".into())
    }
}

#[tokio::test(start_paused = true)]
async fn noise_neither_excuses_half_a_message_nor_holds_off_silence() {
    let mut noisy = Settings { reset: Vec::new(), ..settings(4) };
    noisy.wire.ignore = vec![regex::bytes::Regex::new("at$").unwrap().into()];
    let beating = || Beating { has_input: false, beats: 0, start: Instant::now() };
    let two = PING.replacen('{', "{connections: [p, q], ", 1);
    let summary = play(model(&spec(&two)), noisy.clone(), &mut beating()).await;
    assert_eq!(summary.failure.unwrap().kind, FailureKind::Partial);
    let mute = "{connections: [p, q], initial: a, states: {a: {}}}";
    assert_eq!(play(model(&spec(mute)), noisy, &mut beating()).await.verdict, Verdict::Pass);
}

#[tokio::test(start_paused = true)]
async fn a_slow_message_takes_no_time_from_the_next() {
    let yaml = "{initial: a, states: {a: {go?: {reply: [one!, two!]}}}}";
    let mut sut =
        scripted(|lines| if lines.is_empty() { vec![] } else { vec![(0, "o"), (4000, "ne\n"), (8000, "two\n")] });
    assert_eq!(play(model(&spec(yaml)), settings(3), &mut sut).await.verdict, Verdict::Pass);
}

#[tokio::test(start_paused = true)]
async fn a_slow_reply_of_an_abandoned_episode_is_not_the_answer_to_the_reset() {
    let yaml = "{initial: a, states: {a: {play?: b}, b: {end!: a, stop?: {reply: ok!, to: a}}}}";
    for (answer, line) in [("ok", "ok\n"), ("fresh", "fresh\n")] {
        let mut sut = scripted(move |lines| match lines.last() {
            Some(&"play") => vec![(5, "end\n")],
            Some(&"stop") => vec![(2000, "ok\n")],
            Some(_) => vec![(1, line)],
            None => vec![],
        });
        let summary = play(model(&spec(yaml)), resetting_by(answer), &mut sut).await;
        assert!(summary.verdict == Verdict::Pass && summary.tally.unspecified > 0, "{summary:?}");
    }
}

#[tokio::test(start_paused = true)]
async fn the_time_limit_ends_a_monologue_and_a_long_silence_but_not_the_wait_for_a_reply() {
    let ticking = "{initial: a, states: {a: {go?: b}, b: {tick!: b}}}";
    let patient = "{initial: a, states: {a: {go?: b}, b: {quiescence: 1h, tick!: b, delta: a}}}";
    for (yaml, ticks) in [(ticking, 500), (patient, 0)] {
        let mut sut = scripted(move |lines| match lines.len() {
            1 => (0..=ticks).map(|tick| (tick * 50 + 1, "tick\n")).collect(),
            _ => vec![],
        });
        let summary = play(model(&spec(yaml)), for_a_second(), &mut sut).await;
        assert_eq!(summary.verdict, Verdict::Pass);
        assert!(Duration::from_micros(summary.elapsed_us) <= ms(1200), "{summary:?}");
    }
    let summary = play(model(&spec(PING)), for_a_second(), &mut scripted(|_| Vec::<(u64, &str)>::new())).await;
    assert_eq!(summary.failure.unwrap().kind, FailureKind::Silence);
}

#[tokio::test(start_paused = true)]
async fn a_run_with_no_input_or_with_a_late_signal_is_no_pass() {
    let yaml = "{initial: a, states: {a: {tick!: a, tock!: b}, b: {go?: a}}}";
    let mut sut = scripted(|_| (1..100).map(|tick| (tick, "tick\n")).collect());
    let summary = play(model(&spec(yaml)), Settings { objective: Objective::Random, ..settings(10) }, &mut sut).await;
    assert_eq!((summary.verdict, summary.trouble.unwrap().cause), (Verdict::Inconclusive, Cause::NothingJudged));

    let model = model(&spec(PING));
    let settings = settings(2);
    let run = Run::new(Header::new(model.outline(), &settings), settings, Box::new(()));
    let findings = run.job(0, model, &mut scripted(|lines| Vec::from_iter(lines.last().map(|_| (0, "pong\n"))))).await;
    run.interrupt();
    assert_eq!(run.finish([findings]).summary.trouble.unwrap().cause, Cause::Interrupted);
}

#[tokio::test(start_paused = true)]
async fn an_output_that_never_comes_causes_no_storm_of_resets() {
    let yaml =
        "{vars: {n: 0}, initial: a, states: {a: {busy!: a, ready!: b}, b: {add?: {reply: ok!, do: {n: n + 1}}}}}";
    let mut sut = scripted(|lines| vec![(0, if lines.is_empty() { "ready\n" } else { "ok\n" })]);
    let summary = play(model(&spec(yaml)), settings(2000), &mut sut).await;
    assert!(summary.verdict == Verdict::Pass && summary.tally.resets < 40, "{:?}", summary.tally);
}
