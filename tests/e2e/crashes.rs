//! What Joust makes of a SUT that it ends and starts again.

use crate::sandbox::{Ran, Sandbox};

fn against(spec: &str, script: &str, flags: &str) -> Ran {
    let sandbox = Sandbox::new();
    sandbox.write("spec.yaml", spec).write("sut.sh", script);
    sandbox.write("joust.yaml", "spec: spec.yaml\nsut: {command: [sh, sut.sh, '{{dir}}'], ready: up}");
    let ran = sandbox.run(&format!("joust run --seed 1 --no-shrink --log run.jsonl {flags}"));
    if ran.code == Some(0) {
        sandbox.run("joust replay --offline joust.yaml run.jsonl").exits(0);
    }
    ran
}

#[test]
fn a_fault_on_the_way_down_is_a_failure() {
    let spec = "inputs: {stop: {crash: stop}}\ninitial: a\nstates: {a: {ask?: {reply: ask!, to: b}}, b: {stop?: a}}";
    let run = |ending: &str| {
        let script = format!("trap '{ending}' TERM; echo up >&2; while read line; do echo $line; done");
        against(spec, &script, "--steps 6")
    };
    run("exit 0").exits(0);
    run("trap - TERM; kill -TERM $$").exits(0);
    run("kill -SEGV $$").exits(1).says("SIGSEGV");
    run("kill -ABRT $$").exits(1).says("SIGABRT");
}

#[test]
fn a_deadline_that_falls_while_the_sut_is_down_is_due_once_it_is_up() {
    let spec = "inputs: {kill: {crash: kill}}\ninitial: a\nstates:\n  \
                a: {arm?: {reply: ok!, start: {bell: 300ms}, to: b}}\n  \
                b: {kill?: c, timeout bell: {reply: ring!, to: d}}\n  \
                c: {timeout bell: {reply: ring!, to: e}}\n  d: {}\n  e: {}";
    let run = |on_start: &str| {
        let script = format!(
            "if [ -e \"$1/armed\" ]; then sleep 1; echo up >&2; {on_start}; else echo up >&2; fi\n\
             while read line; do touch \"$1/armed\"; echo ok; sleep 0.3; echo ring; done"
        );
        against(spec, &script, "--steps 4")
    };
    run("echo ring").exits(0).never_says("without blame").never_says("e (line");
    run("true").exits(1).says("too late");
}

#[test]
fn the_time_limit_counts_from_when_the_sut_is_up() {
    let spec = "initial: a\nstates: {a: {ask?: {reply: ask!}}}";
    against(spec, "sleep 1.5; echo up >&2; exec cat", "--time 1s").exits(0);
}
