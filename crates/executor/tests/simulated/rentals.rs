//! One service with clients, invented ids and timers that tell: finding, shrinking, explaining and replaying its bugs.

use std::sync::Arc;

use joust_executor::{Failure, Objective, Pace, Settings, Simulated, StepKind, Summary, Verdict, Wire};

use crate::{model, play, settings, spec};

const RENTALS: &str = r#"
clients: 3
vars: {holder: {}, fee: {}, ids: []}
own: {lost: 0}
params: {offer: 1..100, id: {from: ids}}
inputs:
  rent: {send: "rent {{offer}}"}
  raise: {send: "raise {{id}} {{offer}}"}
outputs:
  rented: {text: "rented {{new}}", params: {new: int}}
  over: {text: "over {{which}}", params: {which: int}}
initial: up
states:
  up:
    rent?:
      - if: size(holder.filter(k, holder[k] == me)) + lost < 2
        reply: {rented!: "!(new in ids)"}
        do: {"holder[new]": me, "fee[new]": offer, ids: "ids + [new]"}
        start: {"term[new]": 300ms}
      - {if: else, reply: full!}
    raise?:
      - {if: "id in fee && offer > fee[id]", reply: ok!, do: {"fee[id]": offer}}
      - {if: else, reply: no!}
    timeout term[k]:
      if: holder[k] == me
      tell: {output: over!(k), each: me}
      do: {"holder[k]": null, "fee[k]": null}
"#;

fn with_tie(yaml: &str) -> String {
    yaml.replace("offer > fee", "offer >= fee")
}

/// A rental that has run out still counts.
fn with_leak(yaml: &str) -> String {
    yaml.replace(r#""fee[k]": null"#, r#""fee[k]": null, lost: 1"#)
}

async fn run(yaml: &str, real: &str, settings: Settings) -> Summary {
    let mut sut = Simulated::new(model(&spec(real)), Wire::default(), Pace::default(), settings.seed);
    play(model(&spec(yaml)), settings, &mut sut).await
}

fn inputs(failure: &Failure) -> usize {
    failure.steps.iter().filter(|step| step.kind == StepKind::Input).count()
}

#[tokio::test(start_paused = true)]
async fn a_reply_of_the_wrong_branch_names_the_guard_and_its_values() {
    let failure = run(RENTALS, &with_tie(RENTALS), settings(2000)).await.failure.unwrap();
    assert_eq!((inputs(&failure), &*failure.reasons[0].text), (2, "ok! needs `offer > fee[id]`"), "{failure:?}");
    assert_eq!(failure.reasons[0].details, ["offer = 1", "fee[id] = 1"]);
    assert!(failure.steps[1].change.as_ref().unwrap().contains("fee[1]=1"), "{failure:?}");
}

#[tokio::test(start_paused = true)]
async fn a_failure_behind_a_timers_message_shrinks_and_replays() {
    for seed in 0..5 {
        let failure = run(RENTALS, &with_leak(RENTALS), Settings { seed, ..settings(4000) }).await.failure.unwrap();
        let shrunk = failure.shrunk.unwrap();
        assert!(inputs(&failure) == 3 && shrunk.reproduced == shrunk.tries, "seed {seed}: {failure:?}");
        let replay = Settings { objective: Objective::Replay(Arc::new([failure])), ..settings(4000) };
        assert_eq!(run(RENTALS, &with_leak(RENTALS), replay.clone()).await.verdict, Verdict::Fail);
        assert_eq!(run(RENTALS, RENTALS, replay).await.verdict, Verdict::Pass);
    }
}

#[tokio::test(start_paused = true)]
#[ignore = "a soak: three long runs with timers"]
async fn going_on_keeps_a_transition_that_fails_only_when_repeated() {
    for seed in 0..3 {
        let summary =
            run(RENTALS, &with_tie(&with_leak(RENTALS)), Settings { seed, keep_going: true, ..settings(3000) }).await;
        let found: Vec<_> =
            summary.failures().map(|failure| (&failure.blame, failure.occurrences, &failure.trace)).collect();
        assert!(found.len() == 2 && summary.tally.steps >= 3000, "seed {seed}: {found:?}");
    }
}

#[tokio::test(start_paused = true)]
async fn a_timer_that_is_far_off_keeps_no_inputs_from_overlapping() {
    let yaml = RENTALS.replace("300ms", "1h").replace("from: ids", "from: holder");
    let tally = run(&yaml, &yaml, settings(2000)).await.tally;
    assert!(tally.stressed.overlap > tally.inputs / 12, "{tally:?}");
}
