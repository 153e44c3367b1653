//! Jobs and shards.

use crate::sandbox::Sandbox;

/// One state with many transitions, which `cat` conforms to.
fn wide() -> Sandbox {
    let sandbox = Sandbox::new();
    let transitions: String = (0..60).map(|n| format!("    m{n}?: {{reply: m{n}!}}\n")).collect();
    sandbox.write("wide.yaml", format!("initial: a\nstates:\n  a:\n{transitions}"));
    sandbox.write(
        "joust.yaml",
        "spec: wide.yaml\nsut: {command: [cat]}\nobjective: transitions\nrequire: {transitions: 100%}",
    );
    sandbox
}

#[test]
fn jobs_split_the_work() {
    let sandbox = wide();
    assert_eq!(sandbox.run("joust run --jobs 4 --json --log run.jsonl").exits(0).json()["inputs"], 60);
    let events = sandbox.events("run.jsonl");
    assert_eq!(events.iter().filter(|event| event["kind"] == "input" && event["job"] == 3).count(), 15);
    sandbox.run("joust replay --offline wide.yaml run.jsonl").exits(0).says("60/60");
}

#[test]
fn each_job_has_its_own_port_and_number_and_its_failure_replays() {
    let sandbox = Sandbox::new();
    sandbox.write("start.sh", "[ $1 = 2 ] && bug=bug; exec python3 counter.py port=$2 shared $bug");
    let sut = "tcp: '127.0.0.1:{{port}}', start: [sh, start.sh, '{{job}}', '{{port}}'], reset: restart";
    sandbox.write("joust.yaml", format!("spec: counter.yaml\nsut: {{{sut}}}"));
    sandbox.run("joust run --jobs 2 --steps 200").exits(0);
    let ran = sandbox.run("joust run --jobs 3 --time 5min").exits(1);
    sandbox.shell(ran.replay_command()).exits(1);
    sandbox.write("joust.yaml", "spec: counter.yaml\nsut: {tcp: '127.0.0.1:1', start: [x]}");
    sandbox.run("joust run --jobs 2").exits(2).says("an address of its own");
}

#[test]
fn messages_can_name_the_job() {
    let sandbox = Sandbox::new();
    sandbox.write("own.yaml", "inputs: {a: {send: 'key{{job}}'}}\noutputs: {a: {text: 'key{{job}}'}}\ninitial: s\nstates: {s: {a?: {reply: a!}}}");
    sandbox.run("joust run --spec own.yaml --shard 2/2 --jobs 2 --time 300ms --log run.jsonl -- cat").exits(0);
    let log = sandbox.read("run.jsonl");
    assert!((log.contains("\"key2\"") || log.contains("\"key3\"")) && !log.contains("\"key0\""));
    sandbox.run("joust replay --offline own.yaml run.jsonl").exits(0);
}

#[test]
fn shards_split_the_targets_and_their_logs_merge() {
    let sandbox = wide();
    for shard in 0..3 {
        assert_eq!(
            sandbox.run(&format!("joust run --shard {shard}/3 --json --log {shard}.jsonl")).exits(0).json()["inputs"],
            20
        );
    }
    sandbox.run("joust report 0.jsonl 1.jsonl 2.jsonl").exits(0).says("60/60 transitions").says("60 inputs");
    sandbox.run("joust report 0.jsonl 1.jsonl").exits(3).says("shard 2/3 is missing");
    sandbox.run("joust report 0.jsonl 1.jsonl 1.jsonl").exits(2).says("the same run");
    sandbox.run("joust run --shard 2/3 --spec wide.yaml --log 2.jsonl -- sed -u s/m/x/").exits(1);
    sandbox.run("joust report 0.jsonl 1.jsonl 2.jsonl").exits(1).says("2.jsonl has a failure");
    sandbox.counter("command: [python3, counter.py]", "").exits(0);
    sandbox.run("joust report 0.jsonl run.jsonl").exits(2).says("a different specification");
    sandbox.run("joust run --shard 4/3").exits(2);
}
