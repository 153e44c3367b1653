//! The steps before which a lost write has to be tried, though they are no plain read of its key.

use joust_executor::Traffic;
use joust_model::{Crash, Effect};

use crate::recording::Recording;

const STORE: &str = r#"
clients: 4
vars: {data: {}}
params: {k: 0..1, v: 1..9}
define:
  at(key): data[?key].orValue(0)
inputs:
  put: {send: "put {{k}} {{v}}"}
  fill: {send: "fill {{v}}"}
  get: {send: "get {{k}}"}
  top_up: {send: "add"}
  start: {send: "add"}
  crash: {crash: kill}
outputs:
  n: {text: "{{x}}", params: {x: int}}
initial: up
states:
  watching: {n!(at(0)): watching}
  up:
    put?: {reply: ok!, do: {"data[k]": v}}
    fill?: {reply: ok!, do: {"data[0]": v, "data[1]": v}}
    get?: {reply: n!(at(k))}
    sum?: {reply: n!(at(0) + at(1))}
    watch?: {reply: ok!, to: watching}
    top_up?: {if: at(0) == 0, reply: ok!}
    start?: {reply: ok!}
    crash?: up
"#;

#[test]
fn one_may_overwrite_a_part_of_another() {
    let with_sum = |sum: &str| {
        let mut recording = Recording::default();
        recording.send(1, "put 0 1");
        recording.send(2, "fill 4");
        recording.exchange(0, "sum", "0");
        recording.exchange(0, "sum", sum);
        recording.conforms_to(STORE)
    };
    assert!(with_sum("5"));
    assert!(!with_sum("9"));
}

#[test]
fn an_output_that_nobody_asked_for_may_show_one() {
    let with_second_notice = |value: &str| {
        let mut recording = Recording::default();
        recording.send(1, "put 0 7");
        recording.exchange(0, "watch", "ok");
        recording.receive(0, "0");
        recording.receive(0, value);
        recording.conforms_to(STORE)
    };
    assert!(with_second_notice("7"));
    assert!(!with_second_notice("8"));
}

#[test]
fn one_takes_effect_before_a_crash_or_never() {
    let with_reads = |values: [&str; 2]| {
        let mut recording = Recording::default();
        recording.send(1, "put 0 7");
        recording.exchange(0, "get 0", "0");
        recording.add(0, Traffic::Sent(Effect::Crash(Crash::Kill), None));
        values.iter().for_each(|value| recording.exchange(0, "get 0", value));
        recording.conforms_to(STORE)
    };
    assert!(with_reads(["7", "7"]));
    assert!(with_reads(["0", "0"]));
    assert!(!with_reads(["0", "7"]));
}

#[test]
fn of_two_inputs_that_are_sent_alike_the_one_is_meant_that_it_leaves_specified() {
    let mut recording = Recording::default();
    recording.send(1, "put 0 7");
    recording.exchange(0, "get 0", "0");
    recording.exchange(0, "add", "ok");
    assert!(recording.conforms_to(STORE));
}
