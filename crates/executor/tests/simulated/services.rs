//! Random services with clients, values of every type, timers and crashes, as their own SUT over every framing.

use std::fmt::Write;

use joust_executor::{
    Expected, Framing, Length, Objective, Pace, Protocol, Reset, Settings, Simulated, Stress, Summary, Verdict, Wire,
};
use joust_model::Random;
use rand::{RngExt, SeedableRng, seq::IndexedRandom};

use crate::{
    model, ms, play,
    rough::{FRESH, RESET, Rough},
    settings, spec,
};

/// How a value travels.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Carrier {
    Text,
    Json,
    Word,
    Bytes,
    Http,
}

impl Carrier {
    /// The domains that it can carry, each with a first value.
    fn domains(self) -> &'static [(&'static str, &'static str)] {
        const INTEGERS: (&str, &str) = ("[0, -1, 9223372036854775808, 18446744073709551615]", "0");
        const FRACTIONS: (&str, &str) = ("[0.5, 5.0, -0.001, 1e30]", "5");
        const STRINGS: (&str, &str) = (r#"["7", "07", "null", "é \"/%", "a b"]"#, "'7'");
        match self {
            Self::Text => &[INTEGERS, FRACTIONS, STRINGS, ("[true, false]", "true"), ("{match: '[a-c]{1,3}'}", "a")],
            Self::Json | Self::Http => &[
                INTEGERS,
                FRACTIONS,
                STRINGS,
                (r#"[null, true, 7, "7", 7.5, "", "\n"]"#, "null"),
                ("{fields: {n: 0..2, tag: [x, y]}}", "{n: 0, tag: x}"),
            ],
            Self::Word => &[("[0, 10, 255, 18446744073709551615]", "0"), ("0..100000", "0")],
            Self::Bytes => &[(r#"{from: "[b'\\xff\\n', b'', b'\\x00']"}"#, "''")],
        }
    }

    fn input(self, name: &str, has_value: bool) -> String {
        let value = if has_value { "{{v}}" } else { "0" };
        match self {
            Self::Text => format!("send: '{name} {value}'"),
            Self::Json => format!("json: {{op: {name}, v: '{value}'}}"),
            Self::Http => format!("request: POST /{name}, json: {{v: '{value}'}}"),
            Self::Word => {
                format!("hex: \"'{}' {}\"", &name[..1], if has_value { "{{v | u64}}" } else { "0000000000000000" })
            }
            Self::Bytes => format!("hex: \"'{}' {}\"", &name[..1], if has_value { value } else { "" }),
        }
    }

    fn output(self, name: &str, has_value: bool) -> String {
        let json = format!("json: {{$.op: {name}{}}}", if has_value { ", v: $.v" } else { "" });
        match self {
            Self::Text => self.input(name, has_value).replace("send:", "text:"),
            Self::Json => json,
            Self::Http => format!("status: 200, {json}"),
            Self::Word => self.input(name, has_value),
            Self::Bytes => self.input(name, has_value).replace("{{v}}", "{{got}}"),
        }
    }
}

fn random_wire(carrier: Carrier, random: &mut Random) -> Wire {
    let pattern = |text| regex::bytes::Regex::new(text).unwrap().into();
    let length = |size, offset| Framing::Length(Length { size, offset, little_endian: offset > 0, adjust: 0 });
    let mut framings = vec![length(Some(2), 0), length(None, 1), length(Some(4), 1), Framing::ContentLength];
    match carrier {
        Carrier::Http => return Wire { protocol: Protocol::Http, ..Wire::default() },
        _ if random.random_ratio(1, 8) => return Wire { protocol: Protocol::WebSocket, ..Wire::default() },
        Carrier::Word => framings.push(Framing::Fixed(9)),
        Carrier::Bytes => {}
        Carrier::Text | Carrier::Json => framings.extend([
            Framing::Lines,
            Framing::Delimiter(b";;".into()),
            Framing::Regex(pattern(r"\r?\n")),
            Framing::Counted(pattern(r"^\$(?<length>\d+)")),
        ]),
    }
    Wire { framing: framings.choose(random).unwrap().clone(), crlf: random.random(), ..Wire::default() }
}

#[derive(Clone, Copy, Default)]
struct Features {
    /// Clients leave and come back, are hung up on, and are told things.
    visits: bool,
    timers: bool,
    crashes: bool,
    /// The SUT's threads and the tester are held up for longer than the race window.
    stalls: bool,
}

fn random_spec(carrier: Carrier, features: Features, random: &mut Random) -> String {
    let (domain, first) = carrier.domains().choose(random).unwrap();
    let clients = random.random_range(1..=3);
    let is_http = carrier == Carrier::Http;
    let mut yaml = format!("initial: s0\nvars: {{held: {first}}}\nparams: {{v: {domain}}}\n");
    if clients > 1 {
        _ = writeln!(yaml, "clients: {clients}");
    }
    if is_http {
        yaml += "wire: {protocol: http}\n";
    }
    yaml += "inputs:\n  bye: {close: true}\n  hello: {open: true}\n  kill: {crash: kill}\n";
    for name in ["put", "swap", "equal", "get", "quit", "arm", "disarm", "wait"] {
        _ = writeln!(yaml, "  {name}: {{{}}}", carrier.input(name, ["put", "swap", "equal"].contains(&name)));
    }
    yaml += "outputs:\n  gone: {closed: true}\n";
    for name in ["value", "told", "ok", "no", "ring"] {
        _ = writeln!(yaml, "  {name}: {{{}}}", carrier.output(name, ["value", "told"].contains(&name)));
    }
    let mut menu = vec![
        "swap?: {reply: value!(held), do: {held: v}, to: NEXT}".to_owned(),
        "equal?: [{if: v == held, reply: ok!, to: NEXT}, {if: else, reply: no!}]".to_owned(),
    ];
    let mut put = "put?: {reply: ok!, do: {held: v}, to: NEXT}".to_owned();
    if features.visits && !is_http {
        menu.extend(["bye?: away", "quit?: {reply: [ok!, gone!], to: away}"].map(str::to_owned));
        if clients == 1 && !features.timers {
            menu.push("wait?: {reply: ok!, to: chatty}".to_owned());
        }
        if clients > 1 {
            let group = ["each", "any"].choose(random).unwrap();
            put = put
                .replace("to:", &format!("tell: {{output: told!(v), {group}: \"clients.filter(c, c != me)\"}}, to:"));
        }
    }
    if features.crashes {
        menu.push(["kill?: s0", "kill?: {do: {held: FIRST}, to: s0}"].choose(random).unwrap().to_string());
    }
    let mut timeout = String::new();
    if features.timers {
        menu.extend([
            format!("arm?: {{reply: ok!, start: {{lease: {}ms}}}}", random.random_range(1..=400)),
            "disarm?: [{if: lease != null, reply: ok!, cancel: lease}, {if: else, reply: no!}]".to_owned(),
            format!("wait?: {{reply: ok!, delay: {}ms}}", random.random_range(1..=80)),
        ]);
        let effect = if clients == 1 && !is_http && random.random() { "reply: ring!" } else { "do: {held: FIRST}" };
        timeout = format!("    timeout lease: {{{effect}}}\n");
    }
    // Only a reset leads out of `chatty`, and it meets messages on their way.
    yaml += "states:\n  chatty: {ring!: chatty}\n  away:\n    hello?: ";
    yaml += if random.random() { "s0\n" } else { "{reply: ok!, to: s0}\n" };
    let states = random.random_range(1..=3);
    for state in 0..states {
        _ = writeln!(yaml, "  s{state}:\n{timeout}    get?: {{reply: value!(held)}}");
        for line in [&put].into_iter().chain(&menu) {
            if state == 0 && line.starts_with("arm") || random.random_bool(0.7) {
                _ = writeln!(yaml, "    {}", line.replace("NEXT", &format!("s{}", random.random_range(0..states))));
            }
        }
    }
    let first = if first.starts_with('{') {
        "{'n': 0, 'tag': 'x'}"
    } else if *first == "a" {
        "'a'"
    } else {
        first
    };
    yaml.replace("FIRST", &format!("\"{first}\""))
}

fn story(summary: &Summary) -> String {
    let steps = summary.failure.iter().flat_map(|failure| &failure.steps);
    let steps: Vec<_> = steps.map(|step| format!("{}@{}", step.label, step.clock_us / 1000)).collect();
    let expected = summary.failure.as_ref().map(|failure| (failure.kind, &failure.expected));
    format!("{:?}\n{}\n{expected:?}", summary.trouble, steps[steps.len().saturating_sub(30)..].join(" "))
}

/// The seeds of each test. The soak has more.
const QUICK: u64 = 60;

/// Gives the number of resets that found a message on its way.
async fn all_pass(runs: u64, features: Features) -> u64 {
    let mut inputs = 0;
    let mut crossed_resets = 0;
    for seed in 0..runs {
        let random = &mut Random::seed_from_u64(seed);
        let carrier = [Carrier::Text, Carrier::Json, Carrier::Word, Carrier::Bytes, Carrier::Http][seed as usize % 5];
        let yaml = random_spec(carrier, features, random);
        let wire = random_wire(carrier, random);
        let spec = spec(&yaml);
        let pace = Pace { delay: ms(random.random_range(0..=30)), think: ms(5), silence: ms(90) };
        let sut = Simulated::new(model(&spec), wire.clone(), pace, seed).with_stalls(ms(if features.stalls {
            400
        } else {
            0
        }));
        let mut sut = Rough::new(sut, wire.clone(), spec.outline().connections.len(), seed);
        sut.tester_stall = if features.stalls || features.timers { 500 } else { 0 };
        let stress = Stress { overlap: random.random_bool(0.8), pipeline: random.random(), split: random.random() };
        let objective = if random.random_bool(0.8) { Objective::Faults } else { Objective::Random };
        let mut settings = Settings { seed, objective, stress: Some(stress), wire: wire.clone(), ..settings(250) };
        // A greeting that only later connections get would follow the reset's own reconnect.
        if wire.protocol == Protocol::Plain && !yaml.contains("hello?: {reply") && random.random() {
            settings.reset = vec![Reset::Send { message: RESET.into(), expect: Some(Expected::Exactly(FRESH.into())) }];
        }
        settings.limits.shrink = ms(0);
        let summary = play(model(&spec), settings.clone(), &mut sut).await;
        let context =
            format!("seed {seed}, {:?}, {:?}, {stress:?}, {pace:?}, {:?}", wire.protocol, wire.framing, settings.reset);
        assert!(summary.verdict == Verdict::Pass, "{context}\n{yaml}\n{}", story(&summary));
        inputs += summary.tally.inputs;
        crossed_resets += sut.crossed_resets;
    }
    assert!(inputs > 50 * runs, "{inputs}");
    crossed_resets
}

#[tokio::test(start_paused = true)]
async fn every_type_of_value_over_every_framing() {
    all_pass(QUICK, Features::default()).await;
}

#[tokio::test(start_paused = true)]
async fn clients_that_come_and_go_and_resets_with_messages_in_flight() {
    let crossed_resets = all_pass(QUICK, Features { visits: true, ..Features::default() }).await;
    assert!(crossed_resets > 0, "{crossed_resets}");
}

#[tokio::test(start_paused = true)]
async fn stalls_of_either_side_beyond_the_race_window() {
    all_pass(QUICK, Features { stalls: true, ..Features::default() }).await;
}

#[tokio::test(start_paused = true)]
async fn timers_and_least_delays() {
    all_pass(QUICK, Features { timers: true, ..Features::default() }).await;
}

#[tokio::test(start_paused = true)]
async fn crashes_with_requests_in_flight() {
    all_pass(QUICK, Features { crashes: true, ..Features::default() }).await;
}

#[tokio::test(start_paused = true)]
async fn all_of_it_at_once() {
    all_pass(QUICK, Features { visits: true, timers: true, crashes: true, stalls: false }).await;
}

#[tokio::test(start_paused = true)]
#[ignore = "a soak of a minute"]
async fn each_feature_with_many_seeds() {
    let none = Features::default();
    let crossed_resets = all_pass(5 * QUICK, Features { visits: true, ..none }).await;
    assert!(crossed_resets > 5, "{crossed_resets}");
    for features in [
        none,
        Features { stalls: true, ..none },
        Features { timers: true, ..none },
        Features { crashes: true, ..none },
        Features { visits: true, timers: true, crashes: true, ..none },
    ] {
        all_pass(5 * QUICK, features).await;
    }
}

fn lease(milliseconds: u64, effect: &str) -> String {
    format!(
        "initial: up\nvars: {{held: false}}\nstates:\n  up:\n    take?: {{reply: ok!, do: {{held: true}}, start: {{lease: {milliseconds}}}}}\n    \
         ask?: [{{if: held, reply: yes!}}, {{if: else, reply: no!}}]\n    timeout lease: {{{effect}do: {{held: false}}}}\n"
    )
}

#[tokio::test(start_paused = true)]
async fn a_timer_that_is_clearly_early_or_late_is_caught() {
    for seed in 0..60 {
        let random = &mut Random::seed_from_u64(seed);
        let due = random.random_range(300..=5000);
        let effect = if seed % 2 == 0 { "" } else { "reply: expired!, " };
        let pace = Pace { delay: ms(random.random_range(0..=10)), ..Pace::default() };
        for (real, verdict) in
            [(due - 150, Verdict::Fail), (due, Verdict::Pass), (due + 60, Verdict::Pass), (due + 300, Verdict::Fail)]
        {
            let mut sut = Simulated::new(model(&spec(&lease(real, effect))), Wire::default(), pace, seed);
            let mut settings = Settings { seed, ..settings(1000) };
            settings.limits.shrink = ms(0);
            let summary = play(model(&spec(&lease(due, effect))), settings, &mut sut).await;
            assert_eq!(summary.verdict, verdict, "seed {seed}: {real} ms for {due} ms, {effect}\n{}", story(&summary));
        }
    }
}
