//! What the referee tells the driver beside its rulings. Those are tested in `tests/simulated`.

use joust_model::Random;
use joust_spec::Spec;
use rand::{RngExt, SeedableRng};

use super::*;

const PLAYER: &str = "{initial: idle, states: {idle: {play?: on}, on: {song!: on, louder?: on, quit?: idle}}}";
const TWO: &str = "connections: [p, q], inputs: {b: {via: q}}, outputs: {y: {via: q}}, initial: s";

struct Trial {
    model: Suspension,
    referee: Referee,
    ruling: Result<Ruling, ModelError>,
}

const fn ms(milliseconds: u64) -> Duration {
    Duration::from_millis(milliseconds)
}

fn under(policy: Policy, yaml: &str) -> Trial {
    let mut model = Suspension::new(Spec::from_yaml(yaml).unwrap().sampled_model());
    let referee = Referee::new(&mut model, policy, Timeouts::default()).unwrap();
    Trial { model, referee, ruling: Ok(Ruling::Conforms) }
}

fn after(yaml: &str, trace: &str) -> Trial {
    under(Policy::InputFair, yaml).then(trace)
}

fn on_two(states: &str, trace: &str) -> Trial {
    after(&format!("{{{TWO}, states: {{{states}}}}}"), trace)
}

impl Trial {
    /// Feeds `name@milliseconds` words, where `_` is a lapse.
    fn then(mut self, trace: &str) -> Self {
        for (name, at) in trace.split_whitespace().map(|word| word.split_once('@').unwrap()) {
            assert_eq!(self.ruling, Ok(Ruling::Conforms), "before {name}@{at}");
            let labels = Vec::from_iter(self.model.alphabet().parse(name));
            let observation = match (name, &labels[..]) {
                ("delta", _) => Observation::Silence,
                ("_", _) => Observation::Lapse,
                (_, &[input]) if input.is_input() => Observation::Sent(input),
                _ => Observation::Received(self.model.labels().connection(labels[0]), &labels),
            };
            self.ruling = self.referee.observe(&mut self.model, ms(at.parse().unwrap()), observation);
        }
        self
    }

    fn allows(mut self, input: &str) -> bool {
        let input = self.model.alphabet().parse(input).unwrap();
        self.referee.allows(&mut self.model, input).unwrap()
    }

    fn could_land_early(mut self, input: &str, at: u64) -> bool {
        let input = self.model.alphabet().parse(input).unwrap();
        self.referee.could_land_early(&mut self.model, ms(at), input).unwrap()
    }

    /// The ruling and the position, by name.
    fn told(&self) -> String {
        let mut names: Vec<_> = self.referee.position().iter().map(|&state| self.model.state_name(state)).collect();
        names.sort_unstable();
        match &self.ruling {
            Ok(Ruling::Conforms) => names.join(" "),
            Ok(Ruling::Violation { race_explains, .. }) => format!("{} {race_explains}", self.blame()),
            other => format!("{other:?}"),
        }
    }

    /// The culprit, and the states to blame, each marked `δ` if silence was an option.
    fn blame(&self) -> String {
        let Ok(Ruling::Violation { culprit, states, .. }) = &self.ruling else { panic!("{:?}", self.ruling) };
        let name =
            |&Stuck { state, is_settled: settled }| self.model.state_name(state) + if settled { "δ" } else { "" };
        let mut names: Vec<_> = states.iter().map(name).collect();
        names.sort();
        format!("{culprit}: {}", names.join(" "))
    }
}

#[test]
fn the_outlook_holds_for_any_state_of_the_position() {
    for (states, expected) in [
        ("s: {a?: s}", "silent"),
        ("s: {}", "silent"),
        ("s: {x!: s}", "speaks deaf"),
        ("s: {x!: s, a?: s}", "speaks"),
        ("s: {x!: s, delta: s}", "speaks silent"),
        ("s: {tau: [t, u]}, t: {x!: t}, u: {a?: u}", "speaks silent deaf"),
        ("s: {tau: t, x!: s}, t: {x!: t, a?: t}", "speaks"),
        ("s: {tau: t, a?: s}, t: {x!: t, a?: t}", "speaks"),
        ("s: {tau: s}", "silent"),
    ] {
        let outlook = after(&format!("{{initial: s, states: {{{states}}}}}"), "").referee.outlook();
        let words = [(outlook.speaks, "speaks"), (outlook.may_be_silent, "silent"), (outlook.deaf, "deaf")];
        assert_eq!(words.iter().filter(|word| word.0).map(|word| word.1).collect::<Vec<_>>().join(" "), expected);
    }
    assert!(after("{initial: s, states: {s: {a?: {reply: delta}}}}", "a?@0").referee.outlook().deaf);
}

#[test]
fn an_input_is_allowed_only_if_every_state_takes_it() {
    let forked = "{initial: s, states: {s: {a?: [t, u]}, t: {a?: t, b?: t}, u: {a?: u}}}";
    assert!(after(forked, "a?@0").allows("a?"));
    assert!(!after(forked, "a?@0").allows("b?"));
}

#[test]
fn a_race_is_open_until_its_window_ends() {
    let racing = after(PLAYER, "play?@0 louder?@200 quit?@230");
    assert!(!racing.referee.is_settled());
    assert_eq!([230, 300, 330].map(|now| racing.referee.next_lapse(ms(now))), [Some(ms(300)), Some(ms(330)), None]);
    let over = racing.then("_@330");
    assert!(over.referee.is_settled());
    // No output can come before these inputs, so they race nothing.
    assert!(after(PLAYER, "play?@0").referee.is_settled());
    assert!(!on_two("s: {x!: t}, t: {y!: s}", "y!@0").referee.is_settled());
}

#[test]
fn an_output_has_crossed_the_inputs_that_it_must_have() {
    let crossed = |trace| after(PLAYER, trace).referee.crossed();
    assert_eq!(crossed("play?@0 louder?@1 song!@2"), 0);
    assert_eq!(crossed("play?@0 louder?@1 quit?@2 song!@3"), 1);
    let muted = "{initial: s, states: {s: {x!: s, a?: t}, t: {a?: t}}}";
    assert_eq!(after(muted, "a?@0 a?@1 a?@2 x!@3").referee.crossed(), 3);
    assert_eq!(on_two("s: {x!: t, a?: u}, t: {y!: t, a?: u}, u: {}", "a?@0 y!@1 x!@2").referee.crossed(), 1);
}

#[test]
fn an_input_waits_if_it_could_overtake_one_that_it_needs() {
    let states = "s: {a?: t, c?: s}, t: {b?: t, c?: t}";
    assert!(on_two(states, "a?@0").could_land_early("b?", 50));
    assert!(!on_two(states, "a?@0").could_land_early("b?", 101));
    assert!(!on_two(states, "a?@0").could_land_early("c?", 50));
}

#[test]
fn only_what_every_explanation_took_is_proven_and_only_once() {
    let forked = "{initial: s, states: {s: {a?: [t, u]}, t: {x!: s}, u: {y!: s}}}";
    let mut trial = after(forked, "a?@0");
    let mut unproven: Vec<_> = trial.referee.unproven().collect();
    unproven.sort_unstable();
    assert_eq!((trial.referee.take_proven(), unproven), (vec![0], vec![1, 2, 3, 4]));
    trial = trial.then("y!@1");
    assert_eq!((trial.referee.take_proven(), trial.referee.unproven().count()), (vec![2, 4, 6], 0));
    assert_eq!(trial.then("a?@2 y!@3").referee.take_proven().len(), 0);
}

#[test]
fn a_second_way_to_a_state_takes_back_what_only_the_first_proved() {
    // One way to `m` is longer than the other, so one of them finds it already followed up.
    for fork in ["[m, t]", "[t, m]"] {
        let yaml = format!("{{initial: s, states: {{s: {{tau: {fork}}}, t: {{tau: m}}, m: {{tau: e}}, e: {{}}}}}}");
        let mut proven = after(&yaml, "delta@100").referee.take_proven();
        proven.sort_unstable();
        assert_eq!(proven, [0, 2, 3, 7]);
    }
}

#[test]
fn forgetting_frees_the_model_and_keeps_the_position() {
    let counter = "{vars: {n: 0}, initial: s, states: {s: {up?: {do: {n: n + 1}}, top?: {if: n == 9, to: s}}}}";
    let mut trial = after(counter, &"up?@0 ".repeat(9));
    let before = trial.model.cached_bytes();
    trial.referee.forget(&mut trial.model);
    assert!(trial.model.cached_bytes() < before / 2);
    assert!(trial.allows("top?"));
}

#[test]
fn forgetting_in_the_middle_of_a_race_or_a_doubt_changes_no_ruling() {
    let yaml = "{connections: [p, q], vars: {n: 0}, params: {v: 0..99}, initial: s,
        inputs: {add: {send: 'add {{v}}'}},
        outputs: {x: {text: 'x {{k}}', params: {k: int}}, y: {text: 'y {{k}}', params: {k: int}, via: q}},
        states: {s: {add?: {do: {n: n + v}}, x!(n): {do: {n: n + 1}}, y!(n): {do: {n: n + 1}}, delta: t},
                 t: {add?: t}}}";
    let mut kinds = std::collections::HashSet::new();
    for (policy, seed) in [Policy::InputFair, Policy::InputEager].into_iter().cycle().zip(0..300) {
        let mut random = Random::seed_from_u64(seed);
        let mut plain = under(policy, yaml);
        let mut forgetful = under(policy, yaml);
        let mut now = 0;
        while plain.ruling == Ok(Ruling::Conforms) && now < 2000 {
            let kind = random.random_range(0..8);
            let value = random.random_range(0..3);
            now += if kind == 0 { 101 } else { random.random_range(0..40) };
            let name = ["delta", "_", "add?(#)", "add?(#)", "x!(#)", "x!(#)", "y!(#)", "y!(#)"][kind];
            let step = format!("{}@{now}", name.replace('#', &value.to_string()));
            forgetful.referee.forget(&mut forgetful.model);
            plain = plain.then(&step);
            forgetful = forgetful.then(&step);
            assert_eq!(plain.told(), forgetful.told(), "seed {seed}, at {step}");
        }
        kinds.insert(std::mem::discriminant(plain.ruling.as_ref().unwrap()));
    }
    assert!(kinds.contains(&std::mem::discriminant(&Ruling::Late(ms(0)))) && kinds.len() > 1);
}

#[test]
fn a_failure_names_the_states_in_which_the_wrong_step_could_have_come() {
    let yaml = "{initial: s, states: {s: {x!: s, a?: t}, t: {a?: u}, u: {y!: u, a?: v}, v: {}, w: {z!: w}}}";
    assert_eq!(after(yaml, "z!@0").blame(), "0: sδ");
    assert_eq!(after(yaml, "a?@0 a?@1 a?@2 z!@3").blame(), "3: s u vδ");
    assert_eq!(after(yaml, "a?@0 a?@60 a?@70 z!@150").blame(), "3: u vδ");
    assert_eq!(after(yaml, "a?@0 a?@1 delta@5001").blame(), "2: uδ");
    // The wrong output is `y`. What came after it changes nothing.
    assert_eq!(on_two("s: {x!: t, a?: s}, t: {a?: t}, w: {y!: w}", "y!@0 a?@1 _@100").blame(), "0: sδ");
    assert_eq!(on_two("s: {x!: t}, t: {z!: u}, u: {}, w: {y!: w}", "x!@0 y!@1 _@101").blame(), "1: tδ");
}

#[test]
fn a_late_output_is_excused_only_by_an_explanation_of_all_outputs() {
    let late = |trace| after("{initial: s, states: {s: {x!: t, delta: u}, t: {}, u: {a?: u}}}", trace).ruling;
    assert_eq!(late("delta@100 a?@100 x!@900"), Ok(Ruling::Late(ms(900))));
    // Once the late output is there, the inputs that it overtook race for the usual window.
    let states = "s: {x!: t, delta: u, a?: e}, t: {z!: t, a?: e}, u: {a?: v}, v: {x!: e}, e: {}";
    let yaml = format!("{{initial: s, states: {{{states}}}}}");
    assert_eq!(after(&yaml, "delta@100 a?@100 x!@900 z!@950").ruling, Ok(Ruling::Late(ms(900))));
    assert_eq!(after(&yaml, "delta@100 a?@100 x!@900 z!@1001").blame(), "3: eδ");
    // That `a` may land unspecified in `t` does not explain an output that came before it did.
    let yaml = yaml.replace("t: {z!: t, a?: e}", "t: {w!: t}, other: {z!: other}");
    assert_eq!(after(&yaml, "delta@100 a?@100 x!@900 z!@950").blame(), "3: eδ");
}

/// A SUT that calls, and calls again on its own until it gives up.
const CALLER: &str = "
connections: [main, pay]
inputs: {paid: {via: pay, status: 200}, busy: {via: pay, status: 503}}
outputs: {charge: {via: pay, request: POST /charge}}
initial: idle
states:
  idle: {order?: {reply: charge!, to: first}}
  first: {paid?: {reply: created!, to: idle}, busy?: first, charge!: second}
  second: {paid?: {reply: created!, to: idle}, unsure!: idle}
";

#[test]
fn an_answer_that_a_retry_has_crossed_may_be_lost() {
    let crossed = "order?@0 charge!@1 paid?@2 charge!@3";
    assert_eq!(after(CALLER, &format!("{crossed} created!@4")).told(), "idle");
    let lost = after(&CALLER.replace("unsure!: idle", "delta: second"), &format!("{crossed} delta@2000"));
    assert_eq!(lost.told(), "second");
    assert_eq!(after(CALLER, &format!("{crossed} unsure!@4")).told(), "idle");
}

#[test]
fn an_answer_that_nothing_has_crossed_is_not_lost() {
    let patient = CALLER.replace("busy?: first", "delta: first");
    assert!(matches!(after(&patient, "order?@0 charge!@1 paid?@2 delta@2000").ruling, Ok(Ruling::Violation { .. })));
}

#[test]
fn an_answer_finds_no_call_only_where_no_answer_is_specified() {
    let ruling = after(CALLER, "order?@0 charge!@1 busy?@2 charge!@3").ruling;
    assert!(matches!(ruling, Ok(Ruling::Unspecified(_))), "{ruling:?}");
}

#[test]
fn play_goes_on_as_if_a_retry_had_come_after_the_answer() {
    let retrying = CALLER.replace("busy?: first", "busy?: {reply: charge!, to: second}");
    let retrying = retrying.replace("unsure!: idle", "unsure!: idle, busy?: {reply: unsure!, to: idle}");
    let trace = "order?@0 charge!@1 busy?@2 charge!@3";
    assert_eq!(after(&retrying, trace).told(), "second");
    assert!(!after(&retrying, trace).referee.outlook().deaf);
    let next_order = after(&retrying, &format!("{trace} unsure!@4 order?@5 charge!@6 charge!@7 unsure!@8"));
    assert!(next_order.referee.is_settled());
}
