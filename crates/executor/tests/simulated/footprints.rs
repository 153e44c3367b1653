//! Footprints against the same specification with a goal, under which the referee keeps nothing apart.
//!
//! The specifications are random choices of transitions, each of which a careless footprint would get wrong.

use std::collections::VecDeque;

use joust_core::{ConnectionId, LabelId, Move, RuleId, StateId};
use joust_executor::{Recorded, Silences, Timeouts, Traffic, Verdict};
use joust_model::{Aimed, Random, Suspension};
use rand::{RngExt, SeedableRng, seq::IndexedRandom};

use crate::{model, ms, recording::judge, spec};

const CLIENTS: usize = 3;

const HEAD: &str = r#"
clients: 3
vars: {data: {}, nested: {0: {}, 1: {}}, row: [0, 0], mode: 0, next: 0}
own: {mine: 0}
params: {k: 0..1, j: 0..1, v: 1..3, held: {from: data}}
define:
  at(key): data[?key].orValue(0)
inputs:
  bye: {close: true}
  hello: {open: true}
  drop: {send: "drop {{held}}"}
  echo: {send: "echo {{k}} {{at(k)}}"}
INPUTS
outputs:
  n: {text: "{{x}}", params: {x: int}}
  told: {text: "told {{x}}", params: {x: int}}
initial: up
states:
  away: {hello?: up}
  loud: {told!(at(0)): up}
  other:
    get?: {reply: n!(at(k) + 1), to: up}
    put?: {reply: n!(9)}
  up:
    get?: {reply: n!(at(k))}
    put?: {reply: n!(0), do: {"data[k]": v}}
"#;

const MENU: &[&str] = &[
    "bye?: away",
    r#"drop?: {reply: n!(0), do: {"data[held]": null}}"#,
    "echo?: {reply: n!(0)}",
    r#"fire?: {do: {"data[k]": v}}"#,
    r#"maybe?: [{if: k in data, reply: [n!(1), "n!(data[k])"]}, {if: else, reply: n!(0)}]"#,
    r#"shift?: {reply: n!(0), do: {"data[(k + 1) % 2]": at(k)}}"#,
    r#"chase?: {reply: n!(at(at(k) % 2))}"#,
    r#"pick?: {reply: n!(at(mine)), do: {mine: k}}"#,
    r#"deep?: {reply: "n!(nested[k][?j].orValue(0))", do: {"nested[k][j]": v}}"#,
    r#"cell?: {reply: "n!(row[k])", do: {"row[j]": v}}"#,
    r#"sum?: {reply: "n!(sum(values(data)))"}"#,
    r#"wipe?: {reply: n!(0), do: {data: {}}}"#,
    r#"flip?: {reply: n!(mode), do: {mode: k}}"#,
    r#"gate?: [{if: mode == k, reply: n!(1), do: {"data[j]": v}}, {if: else, reply: n!(0)}]"#,
    r#"only?: {if: k in data, reply: n!(0)}"#,
    r#"make?: {reply: {n!: x < 2 && x >= 0}, do: {"data[x]": v}}"#,
    r#"own?: {reply: n!(at(me)), do: {"data[me]": v}}"#,
    "move?: {reply: n!(0), to: other}",
    "shout?: {reply: n!(0), to: loud}",
    r#"all?: {reply: n!(0), tell: {output: told!(at(k)), each: clients}}"#,
    r#"same?: {reply: n!(0), tell: {output: n!(v), each: "clients.filter(c, c != me)"}}"#,
    r#"push?: {reply: n!(0), tell: {output: told!(v), any: clients, then: other}}"#,
    r#"arm?: {reply: n!(0), start: {"a[k]": 20}}
    timeout a[key]: {do: {"data[key]": null}}"#,
    r#"chain?: {reply: "n!(k in b ? 1 : 0)", start: {"b[k]": 15}}
    timeout b[key]: {if: mode == 0, do: {"data[1 - key]": 3}, start: {c: 10}}
    timeout c: {do: {next: next + 1}}
    tick?: {reply: n!(next), cancel: b}"#,
    r#"nap?: {reply: n!(0), start: {"d[me]": 20}}
    timeout d[me]: {do: {mine: 1}, to: other}"#,
];

/// When these are lost, the referee tries them only before a step that they bear on.
const BLIND_WRITES: &[&str] = &[r#"set?: {reply: n!(0), do: {"data[k]": v}}"#, "tune?: {reply: n!(0), do: {mode: k}}"];

fn random_spec(always: &[&str], random: &mut Random) -> String {
    let count = random.random_range(1..=4);
    let transitions: String = MENU.sample(random, count).chain(always).map(|line| format!("    {line}\n")).collect();
    let has = |line: &str, name: &str| line.split(|c: char| !c.is_alphanumeric()).any(|word| word == name);
    let mut inputs = String::new();
    for line in transitions.lines().chain(["get?: k", "put?: k v"]) {
        let Some((name, body)) = line.trim().split_once("?:") else { continue };
        if !["bye", "drop", "echo"].contains(&name) {
            let holes: String =
                ["k", "j", "v"].iter().filter(|own| has(body, own)).map(|own| format!(" {{{{{own}}}}}")).collect();
            inputs += &format!("  {name}: {{send: \"{name}{holes}\"}}\n");
        }
    }
    HEAD.replace("INPUTS\n", &inputs) + &transitions
}

/// The specification as its own SUT, behind a wire that holds messages up.
struct World {
    model: Suspension,
    state: StateId,
    now: u64,
    /// Each running timer, and when it fires.
    timers: Vec<(u64, u64)>,
    inbound: [VecDeque<LabelId>; CLIENTS],
    outbound: [VecDeque<LabelId>; CLIENTS],
}

impl World {
    /// Takes one of the moves, and all that the SUT then does by itself.
    fn take(&mut self, mut moves: Vec<Move>, random: &mut Random) {
        while let Some(&step) = moves.choose(random) {
            self.state = step.to;
            if step.label.is_output() {
                self.outbound[self.model.labels().connection(step.label).index()].push_back(step.label);
            }
            let before = std::mem::take(&mut self.timers);
            for timer in self.model.timers(step.to) {
                let known =
                    before.iter().find(|own| own.0 == timer.id && !(timer.is_fresh && step.rule != RuleId::IMPLICIT));
                self.timers.push(known.copied().unwrap_or((timer.id, self.now + timer.duration.as_millis() as u64)));
            }
            moves.clear();
            self.model.reactions(self.state, &mut moves).unwrap();
            moves.retain(|step| step.label.is_output());
        }
    }

    fn fire_timers(&mut self, random: &mut Random) {
        while let Some(&(id, _)) = self.timers.iter().filter(|timer| timer.1 <= self.now).min_by_key(|timer| timer.1) {
            let timer = self.model.timers(self.state).into_iter().find(|timer| timer.id == id).unwrap();
            let mut moves = Vec::new();
            self.model.expire(self.state, &timer, &mut moves).unwrap();
            self.take(moves, random);
        }
    }

    fn random_input(&mut self, via: ConnectionId, random: &mut Random) -> Option<LabelId> {
        let mut stems = Vec::new();
        self.model.stems(self.state, &mut stems);
        stems.retain(|&stem| self.model.labels().connection(stem) == via);
        let stem = *stems.choose(random)?;
        let choices = self.model.choices(self.state, stem).unwrap();
        let values: Vec<_> = choices.iter().map(|choices| choices.draw(random)).collect::<Option<_>>()?;
        let input = self.model.input(self.state, stem, &values).unwrap()?;
        self.model.allows(self.state, input).unwrap().then_some(input)
    }
}

/// Often with one wrong number, and cut off anywhere.
fn random_recording(model: Suspension, losses: f64, random: &mut Random) -> Vec<Recorded> {
    let state = model.initial();
    let mut world =
        World { model, state, now: 0, timers: Vec::new(), inbound: Default::default(), outbound: Default::default() };
    let mut lines = Vec::new();
    let mut is_gone = [false; CLIENTS];
    let wrong = random.random_range(0..30);
    for _ in 0..random.random_range(10..50) {
        world.now += [0, 1, 1, 2, 9].choose(random).unwrap();
        world.fire_timers(random);
        let client = random.random_range(0..CLIENTS);
        let via = ConnectionId::new(client);
        let is_idle = world.inbound[client].is_empty() && world.outbound[client].is_empty();
        let traffic = if !is_gone[client] && (is_idle || random.random_bool(0.1)) {
            let Some(input) = world.random_input(via, random) else { continue };
            world.inbound[client].push_back(input);
            is_gone[client] = random.random_bool(losses);
            let signal = world.model.alphabet().encode(input).unwrap();
            Traffic::Sent(signal.effect, signal.message)
        } else if let Some(input) = world.inbound[client].pop_front() {
            let mut moves = Vec::new();
            world.model.after(world.state, input, &mut moves).unwrap();
            world.take(moves, random);
            continue;
        } else if let Some(output) = world.outbound[client].pop_front()
            && !is_gone[client]
        {
            let message = world.model.alphabet().encode(output).unwrap().message;
            let other = random.random_range(0..3).to_string().into_bytes().into();
            Traffic::Received(if lines.len() == wrong / 2 { Some(other) } else { message })
        } else {
            continue;
        };
        lines.push(Recorded { line: lines.len() as u32 + 1, via, at: ms(world.now), traffic });
    }
    lines
}

/// `None` if a message was not known as an input. That can depend on the state, of which groups know more.
fn verdict(model: Suspension, lines: &[Recorded]) -> Option<Verdict> {
    let timeouts = Timeouts { race: ms(12), tolerance: ms(10), silences: Silences::InGaps, ..Timeouts::default() };
    let findings = judge(model, timeouts, lines);
    match findings.trouble {
        _ if !findings.failures.is_empty() => Some(Verdict::Fail),
        Some(trouble) if trouble.reason.contains("no input of the specification") => None,
        Some(_) => Some(Verdict::Inconclusive),
        None => Some(Verdict::Pass),
    }
}

fn shown(line: &Recorded) -> String {
    let (arrow, message) = match &line.traffic {
        Traffic::Sent(effect, message) => (format!("{effect:?}"), message),
        Traffic::Received(message) => ("<-".to_owned(), message),
    };
    format!("{:?} c{} {arrow} {}\n", line.at, line.via.index(), message.as_deref().unwrap_or_default().escape_ascii())
}

/// In these, an input may be unspecified just as there is an output in other cells.
const CLOSE_CALLS: [u64; 5] = [657, 701, 848, 1335, 3498];

#[test]
fn judging_in_groups_changes_no_verdict() {
    agree((0..60).chain(CLOSE_CALLS), &[], 0.08);
}

#[test]
fn putting_off_lost_writes_changes_no_verdict() {
    agree(0..60, BLIND_WRITES, 0.25);
}

#[test]
#[ignore = "a soak of half a minute"]
fn nor_does_either_in_many_more_specifications() {
    agree(60..300, &[], 0.08);
    agree(60..300, BLIND_WRITES, 0.25);
}

fn agree(seeds: impl Iterator<Item = u64>, always: &[&str], losses: f64) {
    let mut verdicts = Vec::new();
    for seed in seeds {
        let random = &mut Random::seed_from_u64(seed);
        let yaml = random_spec(always, random);
        let spec = spec(&yaml);
        for _ in 0..10 {
            let lines = random_recording(model(&spec), losses, random);
            let undivided = Suspension::new(Box::new(Aimed::at_places(model(&spec), Vec::new()).unwrap()));
            let Some(expected) = verdict(undivided, &lines) else { continue };
            let shown: String = lines.iter().map(shown).collect();
            let actual = verdict(model(&spec), &lines);
            assert_eq!(actual, Some(expected), "seed {seed}\n{yaml}\n{shown}");
            verdicts.push(expected);
        }
    }
    for verdict in [Verdict::Pass, Verdict::Fail, Verdict::Inconclusive] {
        assert!(verdicts.iter().filter(|&&own| own == verdict).count() > verdicts.len() / 30, "{verdict}");
    }
}
