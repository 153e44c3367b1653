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
    lease?: {reply: ok!, do: {"data[k]": 1}, start: {"ttl[k]": 1000}}
    timeout ttl[key]: {do: {"data[key]": null}}
    say?: {reply: ok!, tell: {output: heard!, each: "clients.filter(c, c != me)"}}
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

    /// It has to get a verdict.
    fn conforms(&self) -> bool {
        let timeouts = Timeouts { silences: Silences::InGaps, ..Timeouts::default() };
        let settings = Settings { timeouts, ..Settings::default() };
        let model = model(&spec(STORE));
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
