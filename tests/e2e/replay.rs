//! From a failure to a fix.

use serde_json::json;

use crate::sandbox::Sandbox;

const BUGGY: &str = "command: [python3, counter.py, bug]";

#[test]
fn a_failure_says_what_happened_what_was_allowed_where_and_how_to_see_it_again() {
    let sandbox = Sandbox::new();
    let ran = sandbox.counter(BUGGY, "").exits(1).says("expected 3!, but the SUT sent 0!");
    let ran = ran.says("3!  \"3\"  at counter.yaml:15").says("seed 1").says("reproduced 3 of 3").says("ms  → up?");
    assert_eq!(ran.replay_command(), "joust replay joust.yaml run.jsonl");
    let events = sandbox.events("run.jsonl");
    let [first, .., original, last] = &events[..] else { panic!() };
    assert_eq!([&first["format"], &original["type"], &last["verdict"]], [&json!(1), &json!("failure"), &json!("fail")]);
    assert_eq!(last["failure"]["trace"], json!(["up?", "ok!", "up?", "ok!", "up?", "ok!", "read?", "0!"]));
    assert_eq!((&last["failure"]["expected"], &last["failure"]["observed"]), (&json!(["3!"]), &json!("0!")));
}

#[test]
fn a_replay_fails_until_the_bug_is_fixed() {
    let sandbox = Sandbox::new();
    let with_file = sandbox.counter(BUGGY, "").exits(1);
    let with_flags =
        sandbox.run("joust run --spec counter.yaml --log 'a log.jsonl' -- python3 counter.py bug 'a b'").exits(1);
    for code in [1, 0] {
        sandbox.shell(with_file.replay_command()).exits(code);
        sandbox.shell(with_flags.replay_command()).exits(code);
        sandbox.write("fixed", "");
    }
}

#[test]
fn a_replay_is_inconclusive_if_the_sut_keeps_going_another_way() {
    let sandbox = Sandbox::new();
    sandbox.write(
        "fork.yaml",
        "initial: a\nstates: {a: {go?: b}, b: {left!: c, right!: d}, c: {go?: {reply: ok!}}, d: {}}",
    );
    let run = |line: &str, way: &str| {
        sandbox.run(&format!("joust {line} --spec fork.yaml -- sh -c 'while read x; do echo {way}; done'"))
    };
    run("run --log run.jsonl", "left").exits(1);
    run("replay run.jsonl", "right").exits(3).says("another way");
}

#[test]
fn a_log_is_judged_again_with_no_sut() {
    let sandbox = Sandbox::new();
    sandbox.counter(BUGGY, "").exits(1);
    sandbox.run("joust replay --offline joust.yaml run.jsonl").exits(1).says("counter.yaml:15");
    sandbox.write("lenient.yaml", sandbox.read("counter.yaml").replace("{reply: 3!}", "{reply: [[3!, 0!]]}"));
    sandbox.run("joust replay --offline lenient.yaml run.jsonl").exits(0);
    sandbox.run("joust replay --offline specs/mp3.yaml run.jsonl").exits(3).says("which the specification lacks");
    sandbox.run("joust run config/mp3.yaml --quiescence 500ms --steps 60 --log races.jsonl").exits(0);
    sandbox.run("joust replay --offline specs/mp3.yaml races.jsonl").exits(0);
    sandbox.run("joust replay config/mp3.yaml races.jsonl").exits(2).says("has 0 failures");
}

#[test]
fn trouble_in_shrinking_leaves_the_verdict() {
    let sandbox = Sandbox::new();
    let sut =
        "command: [python3, counter.py, bug, dies-in-reset], reset: {send: RESET, expect: READY}, reset_cost: 1000";
    sandbox.counter(sut, "").exits(1).says("shrinking stopped early");
}

#[test]
fn the_same_seed_gives_the_same_trace() {
    let sandbox = Sandbox::new();
    for objective in ["faults", "random", "transitions"] {
        let [first, again, other] = [5, 5, 6].map(|seed| {
            let flags = format!("--seed {seed} --objective {objective} --steps 150 --quiescence 10ms --log run.jsonl");
            sandbox.run(&format!("joust run --spec counter.yaml {flags} -- python3 counter.py")).exits(0);
            sandbox.labels("run.jsonl")
        });
        assert!(first == again && (first != other || objective == "transitions"), "{objective}");
    }
}

#[test]
fn keep_going_reports_each_failure_and_each_replays() {
    let sandbox = Sandbox::new();
    sandbox
        .write("echo.yaml", "initial: s\nstates:\n  s:\n    a?: {reply: a!}\n    b?: {reply: x!}\n    c?: {reply: y!}");
    sandbox
        .run("joust run --spec echo.yaml --keep-going --steps 100 --log run.jsonl -- cat")
        .exits(1)
        .says("2 distinct failures")
        .says("joust replay --failure 2 ");
    let verdict = sandbox.run("joust report run.jsonl --json").json();
    let failures = [&verdict["failure"], &verdict["other_failures"][0]];
    assert_ne!(failures[0]["observed"], failures[1]["observed"]);
    for failure in failures {
        let command = failure["replay"].as_str().unwrap().replace(" -- ", " --json -- ");
        assert_eq!(sandbox.run(&command).exits(1).json()["failure"]["observed"], failure["observed"]);
    }
    // With one of the two bugs fixed, whichever it is, the log still fails.
    for (fixes, code) in [("s/b/x/", 1), ("s/c/y/", 1), ("'s/b/x/;s/c/y/'", 0)] {
        sandbox.run(&format!("joust replay --spec echo.yaml run.jsonl -- sed -u {fixes}")).exits(code);
    }
}

#[test]
fn a_run_with_the_same_seed_keeps_the_log_of_a_failure() {
    let sandbox = Sandbox::new();
    let run =
        |bug| sandbox.run(&format!("joust run --spec counter.yaml --seed 1 --steps 60 -- python3 counter.py {bug}"));
    let failed = run("bug").exits(1);
    for _ in 0..2 {
        run("").exits(0).says("joust-logs/counter-1.2.jsonl");
    }
    sandbox.shell(failed.replay_command()).exits(1);
}

#[test]
fn an_owed_output_is_waited_for_at_least_as_long_as_silence() {
    let sandbox = Sandbox::new();
    sandbox.write("joust.yaml", "spec: counter.yaml\nsut: {command: [python3, counter.py]}\ntimeouts: {response: 1s}");
    sandbox.run("joust run --steps 2 --quiescence 1.5s --log run.jsonl").exits(0);
    assert_eq!(sandbox.events("run.jsonl")[0]["response_us"], 1_500_000);
}

#[test]
fn a_missed_goal_or_coverage_is_inconclusive() {
    let sandbox = Sandbox::new();
    let sut = "command: [python3, counter.py]";
    sandbox.counter(sut, "objective: {reach: [c3]}").exits(0).says("3 inputs");
    sandbox.counter(sut, "objective: {reach: [c3]}\nlimits: {steps: 2}").exits(3).says("the goal was not reached");
    sandbox.counter(sut, "require: {transitions: 100%}").exits(0);
    sandbox.counter(sut, "require: {transitions: 100%}\nobjective: states").exits(3).says("100% are required");
}

#[test]
fn a_replay_goes_through_every_silence_and_does_not_settle_for_a_similar_input() {
    let sandbox = Sandbox::new();
    sandbox.write("due.yaml", "{initial: a, states: {a: {go?: b}, b: {delta: c}, c: {delta: d}, d: {done!: a}}}");
    for line in ["run --seed 1 --no-shrink --log run.jsonl", "replay run.jsonl"] {
        sandbox.run(&format!("joust {line} --spec due.yaml --response 300ms -- sed -n ''")).exits(1);
    }

    let spec = |values: &str| {
        format!(
            "params: {{n: {values}}}\ninputs: {{put: {{send: '{{{{n}}}}'}}}}\ninitial: a\nstates: {{a: {{put?: {{reply: ok!}}}}}}"
        )
    };
    sandbox.write("put.yaml", spec("1..1")).run("joust run --spec put.yaml --log run.jsonl -- cat").exits(1);
    sandbox.write("put.yaml", spec("2..3")).run("joust replay --spec put.yaml run.jsonl -- sed -u s/[23]/ok/").exits(3);
}
