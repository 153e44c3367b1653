//! Unknown outcomes, nodes and faults, with real processes.

use std::{process::Stdio, time::Duration};

use serde_json::Value;

use crate::sandbox::{Ran, Sandbox, in_parallel};

const DOUBTFUL: &str = "tcp: '127.0.0.1:{{port}}', reset: restart, start: [python3, doubtful.py, '{{port}}'";

fn doubtful(sandbox: &Sandbox, mode: &str, more: &str) -> Ran {
    sandbox.write(&format!("{mode}.yaml"), format!("spec: specs/register.yaml\nsut: {{{DOUBTFUL}, {mode}]{more}}}"));
    sandbox.run(&format!("joust run {mode}.yaml --seed 1 --steps 160 --log {mode}.jsonl"))
}

/// The shipped cluster, with one text of its configuration replaced.
fn register(sandbox: &Sandbox, old: &str, new: &str) {
    let config = sandbox.read("config/register.yaml");
    assert!(config.contains(old));
    sandbox.write("config/own.yaml", config.replace(old, new));
}

/// The faults and the inputs of a failure.
pub(crate) fn acts(summary: &Value) -> Vec<&str> {
    let steps = summary["failure"]["steps"].as_array().unwrap().iter();
    let acts = steps.filter(|step| (step["kind"] == "input" || step["kind"] == "fault") && step["abandoned"].is_null());
    acts.map(|step| step["label"].as_str().unwrap()).collect()
}

#[test]
fn a_write_with_an_unknown_outcome_may_take_effect_later_but_only_once() {
    let sandbox = Sandbox::new();
    doubtful(&sandbox, "late", "").exits(0).says("unknown or refused");
    sandbox.run("joust replay --offline late.yaml late.jsonl").exits(0);
    doubtful(&sandbox, "twice", "").exits(1).says("outcome unknown");
    sandbox.run("joust replay --offline twice.yaml twice.jsonl").exits(1);
}

#[test]
fn the_other_clients_go_on_while_one_waits() {
    let sandbox = Sandbox::new();
    doubtful(&sandbox, "mute", "").exits(0);
    let events = sandbox.events("mute.jsonl");
    let sent = events.iter().position(|event| event["abandoned"] == true).unwrap();
    let is_end = |event: &&Value| event["kind"] == "unknown" && event["via"] == events[sent]["via"];
    let meanwhile = events[sent..].iter().take_while(|event| !is_end(event));
    assert!(meanwhile.filter(|event| event["kind"] == "output").count() >= 2);
}

#[test]
fn a_run_with_almost_no_definite_reply_is_no_pass() {
    let sandbox = Sandbox::new();
    doubtful(&sandbox, "useless", "").exits(3).says("writes got a definite reply");
    sandbox.run("joust replay --offline useless.yaml useless.jsonl").exits(3);
    sandbox.write("slow.yaml", format!("spec: specs/register.yaml\nsut: {{{DOUBTFUL}, slow]}}"));
    sandbox.run("joust run slow.yaml --steps 12").exits(3).says("raise `after`");
}

#[test]
fn without_a_fault_a_hang_up_and_a_death_are_failures() {
    let sandbox = Sandbox::new();
    sandbox.write("specs/register.yaml", sandbox.read("specs/register.yaml").replace("clients: 3", "clients: 1"));
    doubtful(&sandbox, "hang-up", "").exits(1).says("but the SUT hung up");
    doubtful(&sandbox, "dies", ", nodes: [one, two]").exits(1).says("lost its node one").says("one| I have had enough");
}

#[test]
fn a_recording_may_have_unknown_outcomes() {
    let sandbox = Sandbox::new();
    let judge = |last: &str| {
        let exchanges = [("PUT a x", "UNAVAILABLE"), ("PUT a y", "OK"), ("GET a", "VALUE y"), ("GET a", last)];
        let lines = exchanges.map(|(sent, received)| {
            format!("{{\"via\": \"c0\", \"send\": \"{sent}\"}}\n{{\"via\": \"c0\", \"receive\": \"{received}\"}}\n")
        });
        sandbox.write("trace.jsonl", lines.concat());
        sandbox.run("joust judge specs/register.yaml trace.jsonl")
    };
    judge("VALUE x").exits(0);
    judge("VALUE z").exits(1);
}

#[test]
fn a_correct_cluster_passes_under_faults_in_two_jobs() {
    let sandbox = Sandbox::new();
    let summary = sandbox
        .run("joust run config/register.yaml --seed 1 --time 6s --jobs 2 --log run.jsonl --json")
        .exits(0)
        .json();
    assert!(summary["outcomes"]["unknown"].as_u64().unwrap() > 0, "{summary}");
    let events = sandbox.events("run.jsonl");
    assert!(events.iter().any(|event| event["kind"] == "fault" && event["job"] == 1));
    sandbox.run("joust replay --offline config/register.yaml run.jsonl").exits(0);
}

#[test]
fn a_stale_read_is_shrunk_replayed_and_drawn() {
    let sandbox = Sandbox::new();
    register(&sandbox, "[cut, pause, kill]", "[cut]");
    let ran =
        sandbox.run("env BUG=local-read joust run config/own.yaml --seed 1 --json --log run.jsonl --html run.html");
    let summary = ran.exits(1).json();
    let [cut, _, read] = acts(&summary)[..] else { panic!("{summary}") };
    assert!(cut.starts_with("cut") && read.contains("get?"), "{summary}");
    let page = sandbox.read("run.html");
    assert!([">n0</text>", ">n2</text>", "fault cut"].iter().all(|part| page.contains(part)));
    sandbox.run("env BUG=local-read joust replay config/own.yaml run.jsonl").exits(1).says("! cut");
    sandbox.write("config/own.yaml", sandbox.read("config/own.yaml") + "timeouts: {recovery: 3s}");
    sandbox.run("joust replay config/own.yaml run.jsonl").exits(0).says("no longer fails");
}

/// A specification with faults as inputs, in which a client's node is cut off one way or both.
fn cut_off(fault: &str) -> String {
    format!(
        "connections: [n0]
inputs:
  cut: {{fault: {fault}}}
  heal: {{fault: heal}}
  get0: {{via: n0, send: GET a}}
outputs:
  none0: {{via: n0, text: NONE}}
  lost0: {{via: n0, text: UNAVAILABLE}}
unknown: {{after: 3s}}
initial: whole
states:
  whole: {{cut?: split}}
  split:
    get0?: {{reply: lost0!}}
    heal?: whole
"
    )
}

#[test]
fn a_cut_holds_both_what_a_node_is_sent_and_what_it_sends() {
    let faults = ["cut n0", "cut n0 to n1 n2", "cut n1 n2 to n0", "kill n1 n2", "pause n1 n2", "cut n2"];
    in_parallel(faults.len(), 2, |index| {
        let sandbox = Sandbox::new();
        register(&sandbox, "faults: [cut, pause, kill]", "");
        let spec = cut_off(faults[index])
            .replace("after: 3s", if faults[index].starts_with("pause") { "after: 500ms" } else { "after: 3s" });
        sandbox.write("specs/register.yaml", spec);
        let ran = sandbox.run("joust run config/own.yaml --seed 1 --objective random --steps 40 --no-shrink");
        // With another node cut off, the first still has a majority.
        ran.exits((faults[index] == "cut n2").into());
    });
}

#[test]
fn a_cut_that_cannot_hold_is_an_error() {
    let sandbox = Sandbox::new();
    register(&sandbox, "{{n2.link}}", "127.0.0.1:{{n2.port2}}");
    sandbox.write("config/own.yaml", sandbox.read("config/own.yaml").replace("[cut, pause, kill]", "[cut]"));
    sandbox.run("joust run config/own.yaml --seed 1").exits(4).says("are connected past Joust's relays");
    let lonely = "nodes: 2, link: '127.0.0.1:{{port2}}', env: {UNUSED: '{{n0.link}}'}";
    sandbox.write(
        "lonely.yaml",
        format!("spec: specs/register.yaml\nclients: 1\nfaults: [cut]\nsut: {{{DOUBTFUL}, late], {lonely}}}"),
    );
    sandbox.run("joust run lonely.yaml --seed 1 --steps 120").exits(4).says("no node has called another");
}

#[test]
fn a_node_that_never_recovers_fails() {
    let sandbox = Sandbox::new();
    register(&sandbox, "faults: [cut, pause, kill]", "faults: [cut]\ntimeouts: {recovery: 1s}");
    let ran = sandbox.run("env BUG=stuck joust run config/own.yaml --seed 1 --no-shrink --log run.jsonl");
    ran.exits(1).says("got no definite reply from n").says("timeouts.recovery");
    sandbox.run("joust replay --offline config/own.yaml run.jsonl").exits(1);
}

#[test]
fn no_node_is_left_paused_whatever_ends_the_run() {
    for signal in ["TERM", "KILL"] {
        let sandbox = Sandbox::new();
        let start = "[sh, -c, 'echo $$ > {{node}}.pid; exec python3 doubtful.py {{port}} late']";
        let sut = format!("{{nodes: 2, tcp: '127.0.0.1:{{{{port}}}}', start: {start}}}");
        sandbox.write(
            "spec.yaml",
            "inputs: {stop: {fault: pause n0 n1}}\ninitial: a\nstates: {a: {stop?: b}, b: {never!: b}}",
        );
        sandbox.write("joust.yaml", format!("spec: spec.yaml\nsut: {sut}\ntimeouts: {{response: 100s}}"));
        let mut joust = sandbox.command("joust run").stdout(Stdio::null()).stderr(Stdio::null()).spawn().unwrap();
        let state = |node: &str| {
            let pid = std::fs::read_to_string(sandbox.path(&format!("{node}.pid"))).ok()?;
            std::fs::read_to_string(format!("/proc/{}/stat", pid.trim())).ok()?.rsplit(") ").next()?.chars().next()
        };
        let await_both = |is_wanted: &dyn Fn(Option<char>) -> bool| {
            let mut looks = (0..3000).inspect(|_| std::thread::sleep(Duration::from_millis(10)));
            assert!(looks.any(|_| is_wanted(state("n0")) && is_wanted(state("n1"))), "{signal}");
        };
        await_both(&|state| state == Some('T'));
        sandbox.shell(&format!("kill -{signal} {}", joust.id())).exits(0);
        joust.wait().unwrap();
        await_both(&|state| matches!(state, None | Some('Z')));
    }
}

#[test]
fn mistakes_are_told_with_their_lines() {
    let sandbox = Sandbox::new();
    for (old, new, line, message) in [
        ("nodes: 3", "nodes: 0", 4, "name 1 to 16 nodes"),
        ("nodes: 3", "nodes: [n0, n1, 'n 2']", 4, "cannot name a node"),
        ("{{n2.link}}", "{{n3.link}}", 8, "unknown placeholder `{{n3.link}}`"),
        ("  link: \"127.0.0.1:{{port2}}\"\n", "", 4, "no `link` behind it"),
        ("{{n0.link}},{{n1.link}},{{n2.link}}", "", 9, "a cut needs several nodes that call each other"),
        ("tcp: \"127.0.0.1:{{port}}\"", "tcp: 127.0.0.1:9", 4, "n0 and n1 have the same address"),
        ("[cut, pause", "[cuts, pause", 9, "did you mean `cut`"),
    ] {
        register(&sandbox, old, new);
        sandbox.run("joust check config/own.yaml").exits(2).says(message).says(&format!("own.yaml:{line}"));
    }
    sandbox.write("specs/register.yaml", cut_off("kill n7"));
    register(&sandbox, "faults: [cut, pause, kill]", "");
    sandbox.run("joust check config/own.yaml").exits(2).says("no node `n7`").says("register.yaml:3");
    sandbox.write("specs/register.yaml", cut_off("explode n0"));
    sandbox.run("joust check specs/register.yaml").exits(2).says("this is not a fault");
}
