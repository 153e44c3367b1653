//! Recordings whose orders are far more than the explanations that the referee may keep.

use crate::recording::Recording;

const STORE: &str = r#"
clients: 64
vars: {data: {}}
params: {k: 0..99, v: 1..99}
inputs:
  get: {send: "get {{k}}"}
  put: {send: "put {{k}} {{v}}"}
outputs:
  n: {text: "{{x}}", params: {x: int}}
initial: up
states:
  up:
    get?: {reply: "n!(data[?k].orValue(0))"}
    put?: {reply: ok!, do: {"data[k]": v}}
    say?: {reply: ok!, tell: {output: heard!, each: "clients.filter(c, c != me)"}}
"#;

fn with_leases() -> String {
    let transitions = r#"
    lease?: {reply: ok!, do: {"data[k]": 1}, start: {"ttl[k]": 1000}}
    timeout ttl[key]: {do: {"data[key]": null}}
"#;
    STORE.replace("inputs:", "inputs:\n  lease: {send: 'lease {{k}}'}") + transitions
}

#[test]
fn requests_on_many_keys_are_open_at_once() {
    let with_last_read = |value: &str| {
        let mut recording = Recording::default();
        (0..63).for_each(|client| recording.send(client, &format!("put {client} 7")));
        recording.exchange(63, "get 5", "7");
        recording.exchange(63, "get 6", "0");
        recording.exchange(63, "get 5", value);
        (0..63).rev().for_each(|client| recording.receive(client, "ok"));
        recording.conforms_to(&with_leases())
    };
    assert!(with_last_read("7"));
    assert!(!with_last_read("0"));
}

#[test]
fn many_timers_may_have_fired() {
    let with_last_read = |value: &str| {
        let mut recording = Recording::default();
        (0..100).for_each(|key| recording.exchange(0, &format!("lease {key}"), "ok"));
        recording.now = 1000;
        (0..100).for_each(|key| recording.exchange(0, &format!("get {key}"), ["0", "1"][key % 2]));
        recording.exchange(0, "get 2", value);
        recording.conforms_to(&with_leases())
    };
    assert!(with_last_read("0"));
    assert!(!with_last_read("1"));
}

#[test]
fn a_message_to_every_client_is_read_in_any_order() {
    let with_last_reader = |last: usize| {
        let mut recording = Recording::default();
        recording.send(0, "say");
        (2..64).rev().for_each(|client| recording.receive(client, "heard"));
        recording.receive(0, "ok");
        recording.receive(last, "heard");
        recording.conforms_to(&with_leases())
    };
    assert!(with_last_reader(1));
    assert!(!with_last_reader(2));
}

#[test]
fn each_of_many_lost_writes_takes_effect_once_at_most() {
    let with_last_read = |value: &str| {
        let mut recording = Recording::default();
        (1..=50).for_each(|client| recording.send(client, &format!("put 0 {client}")));
        ["0", "40", "3", "17", value].iter().for_each(|seen| recording.exchange(0, "get 0", seen));
        recording.conforms_to(&with_leases())
    };
    assert!(with_last_read("41"));
    assert!(!with_last_read("40"));
}

#[test]
fn lost_writes_on_several_keys_add_up() {
    let with_last_read = |value: &str| {
        let mut recording = Recording::default();
        // These stay open, so no key is ever at rest.
        (0..5).for_each(|key| recording.send(key, &format!("get {key}")));
        for client in 6..56 {
            recording.exchange(client, &format!("get {}", (client + 1) % 5), "0");
            recording.send(client, &format!("put {} {client}", client % 5));
        }
        (0..5).for_each(|key| recording.exchange(5, &format!("get {key}"), &(20 + key).to_string()));
        recording.exchange(5, "get 0", value);
        (0..5).for_each(|key| recording.receive(key, "0"));
        recording.conforms_to(STORE)
    };
    assert!(with_last_read("10"));
    assert!(!with_last_read("11"));
}

#[test]
fn equal_lost_writes_are_only_counted() {
    let with_late_reads = |count: usize| {
        let mut recording = Recording::default();
        let see_one = |recording: &mut Recording| {
            recording.exchange(0, "get 0", "7");
            recording.exchange(0, "put 0 1", "ok");
        };
        for client in 1..=60 {
            recording.send(client, "put 0 7");
            if client % 2 == 0 {
                see_one(&mut recording);
            }
        }
        (0..count).for_each(|_| see_one(&mut recording));
        recording.conforms_to(STORE)
    };
    assert!(with_late_reads(30));
    assert!(!with_late_reads(31));
}
