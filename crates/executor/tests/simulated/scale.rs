//! Recordings whose orders are far more than the explanations that the referee may keep.

use joust_core::ConnectionId;
use joust_executor::{Offline, Recorded, Settings, Silences, Timeouts, Traffic};
use joust_model::Effect;

use crate::{model, ms, spec};

const STORE: &str = r#"
clients: 64
vars: {data: {}}
params: {k: 0..99, v: 1..99}
inputs:
  get: {send: "get {{k}}"}
  put: {send: "put {{k}} {{v}}"}
  lease: {send: "lease {{k}}"}
outputs:
  n: {text: "{{x}}", params: {x: int}}
initial: up
states:
  up:
    get?: {reply: "n!(data[?k].orValue(0))"}
    put?: {reply: ok!, do: {"data[k]": v}}
    say?: {reply: ok!, tell: {output: heard!, each: "clients.filter(c, c != me)"}}
"#;

const LEASES: &str = r#"
    lease?: {reply: ok!, do: {"data[k]": 1}, start: {"ttl[k]": 1000}}
    timeout ttl[key]: {do: {"data[key]": null}}
"#;

#[derive(Default)]
struct Recording {
    lines: Vec<Recorded>,
    now: u64,
}

impl Recording {
    fn add(&mut self, client: usize, traffic: Traffic) {
        let line = self.lines.len() as u32 + 1;
        self.lines.push(Recorded { line, via: ConnectionId::new(client), at: ms(self.now), traffic });
    }

    fn send(&mut self, client: usize, message: &str) {
        self.add(client, Traffic::Sent(Effect::Send, Some(message.as_bytes().into())));
    }

    fn receive(&mut self, client: usize, message: &str) {
        self.add(client, Traffic::Received(Some(message.as_bytes().into())));
    }

    fn exchange(&mut self, client: usize, request: &str, reply: &str) {
        self.send(client, request);
        self.receive(client, reply);
    }

    fn conforms(&self) -> bool {
        self.conforms_to(&format!("{STORE}{LEASES}"))
    }

    fn conforms_without_timers(&self) -> bool {
        self.conforms_to(&STORE.replace("  lease: {send: \"lease {{k}}\"}\n", ""))
    }

    /// It has to get a verdict.
    fn conforms_to(&self, yaml: &str) -> bool {
        let timeouts = Timeouts { silences: Silences::InGaps, ..Timeouts::default() };
        let settings = Settings { timeouts, ..Settings::default() };
        let model = model(&spec(yaml));
        let marks = model.outline().goal_mark() + 1;
        let mut offline = Offline::new(model, &settings).unwrap();
        offline.recording(&self.lines);
        let findings = offline.finish(&mut vec![false; marks]);
        assert_eq!(findings.trouble.map(|trouble| trouble.reason), None);
        findings.failures.is_empty()
    }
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
        recording.conforms()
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
        recording.conforms()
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
        recording.conforms()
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
        recording.conforms()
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
        recording.conforms_without_timers()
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
        recording.conforms_without_timers()
    };
    assert!(with_late_reads(30));
    assert!(!with_late_reads(31));
}
