//! The referee against a naive search of all orders, on a store with keys, timers, `tell` and lost requests.
//!
//! The referee keeps apart what is independent. The search here knows nothing of that.

use std::collections::{BTreeMap, BTreeSet, VecDeque};

use joust_core::{ConnectionId, Policy};
use joust_executor::{Observation, Recorded, Referee, Ruling, Silences, Timeouts, Traffic};
use joust_model::{Effect, Random, Signal};
use joust_spec::Spec;
use rand::{RngExt, SeedableRng, seq::IndexedRandom};

use crate::{model, ms, recording::judge, spec};

const MAX_CLIENTS: usize = 9;
/// In milliseconds.
const LEASE: u64 = 60;
const TOLERANCE: u64 = 20;
const ROUNDING: u64 = 2;

const STORE: &str = r#"
clients: CLIENTS
vars: {data: {}, frozen: false}
own: {turns: 0}
params: {key: 0..2, other: 0..2, v: 1..3}
inputs:
  put: {send: "put {{key}} {{v}}"}
  set: {send: "set {{key}} {{v}}"}
  both: {send: "both {{key}} {{other}} {{v}}"}
  get: {send: "get {{key}}"}
  add: {send: "add {{key}}"}
  copy: {send: "copy {{key}} {{other}}"}
  lease: {send: "lease {{key}} {{v}}"}
  sum: {send: "sum {{key}} {{other}}"}
  say: {send: "say {{v}}"}
  turn: {send: "turn {{key}}"}
outputs:
  number: {text: "{{n}}", params: {n: int}}
  heard: {text: "heard {{n}}", params: {n: int}}
define:
  at(k): data[?k].orValue(0)
initial: up
states:
  up:
    put?:
      - {if: frozen, reply: number!(9)}
      - {if: else, reply: number!(0), do: {"data[key]": v}, cancel: "expiry[key]"}
    set?: {reply: number!(0), do: {"data[key]": v}}
    both?: {reply: number!(0), do: {"data[key]": v, "data[other]": v}}
    get?: {reply: number!(at(key))}
    sum?: {reply: number!(at(key) + at(other))}
    add?: {reply: number!(at(key)), do: {"data[key]": at(key) + 1}}
    copy?: {reply: number!(0), do: {"data[other]": at(key)}}
    count?: {reply: number!(size(data))}
    freeze?: {reply: number!(0), do: {frozen: "!frozen"}}
    turn?: {reply: number!(turns), do: {turns: turns + at(key)}}
    lease?: {reply: number!(0), do: {"data[key]": v}, start: {"expiry[key]": 60}}
    say?: {reply: number!(0), tell: {output: heard!(v), each: "clients.filter(c, c != me)"}}
    timeout expiry[k]: {do: {"data[k]": null}}
"#;

#[derive(Clone, Copy, Debug)]
struct Request {
    verb: &'static str,
    key: u64,
    other: u64,
    value: u64,
}

impl Request {
    fn text(self) -> String {
        let Self { verb, key, other, value } = self;
        match verb {
            "put" | "set" | "lease" => format!("{verb} {key} {value}"),
            "both" => format!("{verb} {key} {other} {value}"),
            "copy" | "sum" => format!("{verb} {key} {other}"),
            "get" | "add" | "turn" => format!("{verb} {key}"),
            "say" => format!("{verb} {value}"),
            _ => verb.to_owned(),
        }
    }
}

#[derive(Clone, Default, PartialEq, Eq, PartialOrd, Ord)]
struct Store {
    data: BTreeMap<u64, u64>,
    is_frozen: bool,
    turns: [u64; MAX_CLIENTS],
    /// By key, the earliest and the latest moment of its expiry.
    expiry: BTreeMap<u64, (u64, u64)>,
    /// By client.
    owed: Vec<VecDeque<u64>>,
}

impl Store {
    fn new(clients: usize) -> Self {
        Self { owed: vec![VecDeque::new(); clients], ..Self::default() }
    }

    fn answer(&mut self, client: usize, request: Request, expiry: (u64, u64)) -> u64 {
        let Request { verb, key, other, value } = request;
        let held = self.data.get(&key).copied().unwrap_or(0);
        match verb {
            "put" if self.is_frozen => return 9,
            "put" => {
                self.data.insert(key, value);
                self.expiry.remove(&key);
            }
            "set" => _ = self.data.insert(key, value),
            "both" => self.data.extend([(key, value), (other, value)]),
            "get" => return held,
            "sum" => return held + self.data.get(&other).copied().unwrap_or(0),
            "add" => return self.data.insert(key, held + 1).unwrap_or(0),
            "copy" => _ = self.data.insert(other, held),
            "count" => return self.data.len() as u64,
            "freeze" => self.is_frozen ^= true,
            "turn" => {
                self.turns[client] += held;
                return self.turns[client] - held;
            }
            "lease" => {
                self.data.insert(key, value);
                self.expiry.insert(key, expiry);
            }
            _ => (0..self.owed.len()).filter(|&to| to != client).for_each(|to| self.owed[to].push_back(value)),
        }
        0
    }

    fn expire(&mut self, key: u64) {
        self.expiry.remove(&key);
        self.data.remove(&key);
    }
}

#[derive(Clone, Copy, Debug)]
enum What {
    Sent(Request),
    Reply(u64),
    Heard(u64),
}

#[derive(Clone, Copy, Debug)]
struct Line {
    /// No two lines have the same.
    at: u64,
    client: usize,
    what: What,
}

#[derive(Clone, Copy)]
struct Features {
    verbs: &'static [&'static str],
    clients: usize,
    keys: u64,
    most_requests: usize,
    /// The chance that a request's reply is never read.
    losses: f64,
}

const USUAL: Features = Features { verbs: &[], clients: 4, keys: 3, most_requests: 12, losses: 0.0 };

/// It has timers only if the verbs start any, since the referee takes another way without them.
fn store(features: Features) -> Spec {
    let yaml = STORE.replace("CLIENTS", &features.clients.to_string());
    if features.verbs.contains(&"lease") {
        return spec(&yaml);
    }
    let yaml = yaml.replace(r#", cancel: "expiry[key]""#, "");
    let has_no_timer = |line: &&str| !line.contains("lease") && !line.contains("expiry");
    spec(&yaml.lines().filter(has_no_timer).collect::<Vec<_>>().join("\n"))
}

/// What a correct store does, but often with one wrong output.
fn random_history(features: Features, random: &mut Random) -> Vec<Line> {
    let clients = features.clients;
    let mut store = Store::new(clients);
    let mut lines = Vec::new();
    let mut waiting = [None::<Request>; MAX_CLIENTS];
    let mut outbound: [VecDeque<What>; MAX_CLIENTS] = Default::default();
    let mut is_open = [false; MAX_CLIENTS];
    let mut is_gone = [false; MAX_CLIENTS];
    let mut left = random.random_range(3..=features.most_requests);
    let mut now = 0;
    while (0..clients).any(|client| !is_gone[client] && (left > 0 || is_open[client])) {
        now += [1, 1, 1, 2, 7, 25].choose(random).unwrap();
        let due: Vec<_> = store.expiry.iter().filter(|timer| timer.1.0 <= now).map(|timer| *timer.0).collect();
        due.into_iter().for_each(|key| store.expire(key));
        let client = random.random_range(0..clients);
        if let Some(request) = waiting[client].take_if(|_| !is_gone[client] || random.random_bool(0.2)) {
            let fires = now + LEASE + random.random_range(0..TOLERANCE);
            let reply = store.answer(client, request, (fires, fires));
            outbound[client].push_back(What::Reply(reply));
            (0..clients).for_each(|to| outbound[to].extend(store.owed[to].drain(..).map(What::Heard)));
        } else if is_gone[client] {
        } else if let Some(what) = outbound[client].pop_front() {
            is_open[client] &= !matches!(what, What::Reply(_));
            lines.push(Line { at: now, client, what });
        } else if left > 0 && !is_open[client] {
            let request = Request {
                verb: features.verbs.choose(random).unwrap(),
                key: random.random_range(0..features.keys),
                other: random.random_range(0..features.keys),
                value: random.random_range(1..=3),
            };
            lines.push(Line { at: now, client, what: What::Sent(request) });
            waiting[client] = Some(request);
            is_open[client] = true;
            // When a lost request starts a timer is not a matter of order alone.
            is_gone[client] = request.verb != "lease" && random.random_bool(features.losses);
            left -= 1;
        }
    }
    for _ in 0..random.random_range(0..4) {
        let index = random.random_range(0..lines.len());
        if let What::Reply(number) | What::Heard(number) = &mut lines[index].what {
            *number = random.random_range(0..=3);
            break;
        }
    }
    lines
}

/// Whether the lines that are not `done` can happen in some order.
fn has_an_order(lines: &[Line], done: u64, store: &Store, failed: &mut BTreeSet<(u64, Store)>) -> bool {
    let left = || (0..lines.len()).filter(|index| done >> index & 1 == 0);
    let is_output = |index: &usize| !matches!(lines[*index].what, What::Sent(_));
    let Some(next_read) = left().find(is_output).map(|index| lines[index].at) else { return true };
    if !failed.insert((done, store.clone())) {
        return false;
    }
    let deadline = store.expiry.values().map(|window| window.1).min().unwrap_or(u64::MAX);
    for (&key, &(earliest, _)) in &store.expiry {
        let mut after = store.clone();
        after.expire(key);
        if earliest <= next_read.min(deadline) && has_an_order(lines, done, &after, failed) {
            return true;
        }
    }
    left().any(|index| {
        let Line { at, client, what } = lines[index];
        let next_output = left().filter(is_output).find(|&other| lines[other].client == client);
        let mut after = store.clone();
        let used = match (what, next_output.map(|other| (other, lines[other]))) {
            (What::Heard(value), Some((first, _))) if first == index => {
                (after.owed[client].pop_front() == Some(value)).then_some(0)
            }
            (What::Sent(_), _) if at > next_read.min(deadline) => None,
            (What::Sent(request), Some((other, Line { at: read, what: What::Reply(reply), .. }))) => {
                let expiry = (at + LEASE - ROUNDING, read + LEASE + TOLERANCE);
                (after.answer(client, request, expiry) == reply).then_some(1 << other)
            }
            (What::Sent(request), None) => {
                after.answer(client, request, (0, 0));
                Some(0)
            }
            _ => None,
        };
        used.is_some_and(|used| has_an_order(lines, done | 1 << index | used, &after, failed))
    })
}

fn timeouts() -> Timeouts {
    Timeouts { tolerance: ms(TOLERANCE), silences: Silences::InGaps, ..Timeouts::default() }
}

fn message(what: What) -> Vec<u8> {
    match what {
        What::Sent(request) => request.text(),
        What::Reply(number) => number.to_string(),
        What::Heard(value) => format!("heard {value}"),
    }
    .into()
}

fn passes_as_a_recording(spec: &Spec, lines: &[Line]) -> bool {
    let recorded = |line: &Line| {
        let traffic = match line.what {
            What::Sent(_) => Traffic::Sent(Effect::Send, Some(message(line.what).into())),
            _ => Traffic::Received(Some(message(line.what).into())),
        };
        Recorded { line: 0, via: ConnectionId::new(line.client), at: ms(line.at), traffic }
    };
    let findings = judge(model(spec), timeouts(), &lines.iter().map(recorded).collect::<Vec<_>>());
    assert!(findings.trouble.is_none(), "{:?}", findings.trouble);
    findings.failures.is_empty()
}

/// As a run does it, which asks for the position after each step.
fn passes_step_by_step(spec: &Spec, lines: &[Line]) -> bool {
    let mut model = model(spec);
    let mut referee = Referee::new(&mut model, Policy::InputFair, timeouts()).unwrap();
    for (index, line) in lines.iter().enumerate() {
        let via = ConnectionId::new(line.client);
        let mut labels = Vec::new();
        let observation = if matches!(line.what, What::Sent(_)) {
            let initial = model.initial();
            model.recognise(initial, via, &Signal::of_message(&message(line.what)), &mut labels).unwrap();
            Observation::Sent(labels[0])
        } else {
            model.alphabet().decode(via, Some(&message(line.what)), &mut labels);
            Observation::Received(via, &labels)
        };
        if referee.observe(&mut model, ms(line.at), observation).unwrap() != Ruling::Conforms {
            return false;
        }
        let is_last = lines[index + 1..].iter().all(|later| later.client != line.client);
        if is_last && referee.cut(&mut model, via).unwrap() != Ruling::Conforms {
            return false;
        }
    }
    referee.end(&mut model).unwrap() == Ruling::Conforms
}

fn agree(case: &str, histories: u64, features: Features) {
    let spec = store(features);
    let mut conforming = 0;
    for seed in 0..histories {
        let lines = random_history(features, &mut Random::seed_from_u64(seed));
        let conforms = has_an_order(&lines, 0, &Store::new(features.clients), &mut BTreeSet::new());
        let shown = || {
            let shown = |line: &Line| format!("{} c{} {}\n", line.at, line.client, message(line.what).escape_ascii());
            format!("{case}, seed {seed}:\n{}", lines.iter().map(shown).collect::<String>())
        };
        assert_eq!(passes_as_a_recording(&spec, &lines), conforms, "{}", shown());
        assert_eq!(passes_step_by_step(&spec, &lines), conforms, "{}", shown());
        conforming += u64::from(conforms);
    }
    assert!((histories / 4..histories * 9 / 10).contains(&conforming), "{case}: {conforming} of {histories}");
}

/// Each case, with the number of its histories in the soak.
const CASES: [(&str, u64, Features); 9] = [
    ("with keys", 1500, Features { verbs: &["put", "put", "get", "get", "add", "copy"], ..USUAL }),
    (
        "with keys and what joins them",
        1500,
        Features { verbs: &["put", "put", "get", "get", "add", "copy", "count", "freeze", "turn"], ..USUAL },
    ),
    ("with timers", 1500, Features { verbs: &["lease", "lease", "get", "get", "get", "put", "copy"], ..USUAL }),
    ("with tell", 600, Features { verbs: &["say", "say", "put", "get"], ..USUAL }),
    (
        "with lost requests",
        1500,
        Features { verbs: &["put", "put", "get", "get", "add", "copy"], losses: 0.2, ..USUAL },
    ),
    (
        "with many lost writes on one key",
        1000,
        Features {
            verbs: &["set", "set", "set", "get", "get", "get", "get", "add"],
            clients: 9,
            keys: 1,
            most_requests: 16,
            losses: 0.3,
        },
    ),
    (
        "with lost writes and what reads several",
        1500,
        Features {
            verbs: &["set", "set", "set", "both", "get", "get", "sum", "sum", "copy", "count", "turn"],
            clients: 7,
            most_requests: 16,
            losses: 0.3,
            ..USUAL
        },
    ),
    (
        "with lost writes and tell",
        600,
        Features { verbs: &["say", "set", "set", "get", "get"], keys: 2, losses: 0.2, ..USUAL },
    ),
    (
        "with all of it",
        1500,
        Features {
            verbs: &["put", "get", "get", "get", "add", "copy", "count", "freeze", "turn", "lease", "lease", "say"],
            losses: 0.2,
            ..USUAL
        },
    ),
];

#[test]
fn the_referee_agrees_with_a_search_of_all_orders() {
    for (case, histories, features) in CASES {
        agree(case, histories / 5, features);
    }
}

#[test]
#[ignore = "a soak of half a minute"]
fn it_does_so_on_many_more_histories() {
    for (case, histories, features) in CASES {
        agree(case, histories, features);
    }
}
