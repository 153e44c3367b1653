//! `protocol: resp`, with Joust on both ends.

use crate::sandbox::Sandbox;

const SPEC: &str = r#"
wire: {protocol: resp}
vars: {held: ""}
params: {value: [x, two words, "", "a\r\nb"], options: ["", NX, EX 100]}
inputs:
  set: {send: "SET k {{value}} {{options | words}}"}
  get: {send: MGET k}
outputs:
  ok: {text: +OK}
  values: {json: {first: "$[0]"}}
initial: up
states:
  up:
    set?: {reply: ok!, do: {held: value}}
    get?: {reply: values!(held)}
"#;

#[test]
fn a_specification_plays_against_itself_and_a_fault_shows() {
    let sandbox = Sandbox::new();
    sandbox.write("spec.yaml", SPEC);
    sandbox.run("joust run --spec spec.yaml --seed 1 --log run.jsonl -- joust simulate spec.yaml").exits(0);
    assert!(sandbox.events("run.jsonl").iter().any(|event| event["text"] == "SET k 'two words' EX 100"));
    sandbox.run("joust replay --offline spec.yaml run.jsonl").exits(0);
    sandbox.run("joust run --spec spec.yaml --seed 1 -- joust simulate spec.yaml --fault assignment").exits(1);
}

#[test]
fn a_hole_stays_one_word_and_a_reply_is_one_message() {
    let sandbox = Sandbox::new();
    let spec = r#"
wire: {protocol: resp}
inputs:
  set: {send: "SET k:{{value}} {{options | words}}", params: {value: [a b], options: [EX 1]}}
outputs:
  same: {text: "*4\r\n$3\r\nSET\r\n$5\r\nk:a b\r\n$2\r\nEX\r\n$1\r\n1"}
initial: up
states:
  up: {set?: {reply: same!}}
"#;
    sandbox.write("spec.yaml", spec).run("joust run --spec spec.yaml --steps 20 -- cat").exits(0);
    sandbox.run("joust run --spec spec.yaml -- sed -u s/^.5/$4/").exits(1).says("it is not RESP");
}
