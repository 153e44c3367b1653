//! Connections on which Joust listens, while its own request is open.

use crate::sandbox::Sandbox;

const NOTIFIER: &str = "connections: [main, mailer]
inputs:
  notify: {send: hello}
  accept: {via: mailer, send: OK}
  reject: {via: mailer, send: 'NO'}
  drop: {via: mailer, close: true}
outputs:
  mail: {via: mailer, text: MAIL hello}
unspecified_inputs: ignore
initial: idle
states:
  idle:
    notify?: {reply: mail!, to: first}
  first:
    mail!: second
    drop?: {reply: mail!, to: second}
  second:
    failed!: idle
    drop?: {reply: failed!, to: idle}
shared:
  first, second:
    accept?: {reply: sent!, to: idle}
    reject?: {reply: failed!, to: idle}
";

fn notifier(sandbox: &Sandbox, start: &str) {
    let sut = "tcp: '127.0.0.1:{{port}}', connections: {mailer: {listen: '127.0.0.1:{{port2}}'}}";
    sandbox.write("spec.yaml", NOTIFIER);
    sandbox.write("joust.yaml", format!("spec: spec.yaml\nsut: {{{sut}, start: {start}}}\nlimits: {{steps: 80}}"));
}

#[test]
fn a_shop_that_charges_twice_fails_until_it_is_mended() {
    let sandbox = Sandbox::new();
    let summary = sandbox.run("joust run config/checkout.yaml --seed 1 --json --log run.jsonl").exits(1).json();
    assert_eq!(crate::clusters::acts(&summary), ["order?", "drop?"]);
    assert!(summary["failure"]["race"].is_null(), "{summary}");
    sandbox.run("joust replay --offline config/checkout.yaml run.jsonl").exits(1);
    sandbox.run("env RETRY=same-key joust replay config/checkout.yaml run.jsonl").exits(0);
    sandbox.run("env RETRY=same-key joust run config/checkout.yaml --seed 1 --jobs 2").exits(0).says("3/3 states");
}

#[test]
fn over_lines_joust_answers_refuses_hangs_up_and_lets_the_sut_time_out() {
    let sandbox = Sandbox::new();
    notifier(&sandbox, "[python3, notifier.py, '{{port}}', '{{port2}}', forgetful]");
    sandbox.run("joust run --seed 1 --no-shrink").exits(1).says("MAIL he");
    notifier(&sandbox, "[python3, notifier.py, '{{port}}', '{{port2}}']");
    sandbox.run("joust run --seed 1 --objective transitions").exits(0).says("7/7 transitions");
}

#[test]
fn with_a_timer_some_calls_are_left_until_it_has_run_out() {
    let sandbox = Sandbox::new();
    notifier(&sandbox, "[python3, notifier.py, '{{port}}', '{{port2}}']");
    let spec = NOTIFIER
        .replace("unspecified_inputs: ignore\n", "")
        .replace("mail!, to: first}", "mail!, start: {patience: 200ms}, to: first}")
        .replace("    mail!: second", "    timeout patience: {reply: mail!, to: second}");
    sandbox.write("spec.yaml", spec);
    sandbox.write("joust.yaml", sandbox.read("joust.yaml") + "\ntimeouts: {tolerance: 2s}");
    sandbox.run("joust run --seed 1 --steps 150").exits(0).says("3/3 states").never_says("timeout patience");
}

#[test]
fn simulate_and_mutate_play_the_caller() {
    let sandbox = Sandbox::new();
    notifier(&sandbox, "['{{joust}}', simulate, spec.yaml, --tcp, '{{port}}', --connect, 'mailer={{port2}}']");
    sandbox.run("joust run --seed 1").exits(0).says("3/3 states");
    let results = sandbox.run("joust mutate config/checkout.yaml --seed 1 --mutants 3 --json").exits(0).json();
    assert!(results["caught"].as_u64().unwrap() > 0, "{results}");
    sandbox.run("joust simulate specs/checkout.yaml --tcp 0").exits(2).says("--connect pay=PORT");
}

#[test]
fn a_call_needs_a_place_to_listen_and_an_answer_needs_a_call() {
    let sandbox = Sandbox::new();
    let config = sandbox.read("config/checkout.yaml");
    sandbox.write("config/own.yaml", config.replace("{listen: \"127.0.0.1:{{port2}}\"}", "127.0.0.1:9"));
    sandbox.run("joust check config/own.yaml").exits(2).says("nowhere to listen").says("own.yaml:4");
    sandbox.write("own.yaml", sandbox.read("specs/checkout.yaml").replace("paid: {via: pay,", "paid: {"));
    sandbox.run("joust check own.yaml").exits(2).says("the SUT makes none on its connection").says("own.yaml:12");
}
