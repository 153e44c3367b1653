//! SUTs that misbehave get the right verdict, under a cap on time and memory.

use crate::sandbox::{Ran, Sandbox};

fn against(sandbox: &Sandbox, spec: &str, script: &str) -> Ran {
    let timeouts = "timeouts: {response: 1s, startup: 1s}\nlimits: {steps: 200, shrink: 2s}";
    sandbox
        .write("sut.sh", script)
        .write("joust.yaml", format!("spec: {spec}\nsut: {{command: [sh, sut.sh]}}\n{timeouts}"));
    sandbox.capped("run --seed 1")
}

#[test]
fn on_stdio() {
    let cases = [
        ("sleep 60", 1, "stayed silent"),
        ("yes", 1, "sent \"y\""),
        ("tr -d '\\n' < /dev/zero | tr '\\0' x", 1, "unfinished"),
        ("read line; printf '\\377\\376\\n'; sleep 60", 1, "hex ff fe"),
        ("read line; printf o; exit 3", 1, "left the message \"o\" unfinished"),
        ("read line; kill -SEGV $$", 1, "SIGSEGV"),
        ("read line; exec >&-; sleep 60", 1, "hung up"),
        ("sleep 60 & read line; exit 7", 1, "exited with code 7"),
        ("exec python3 counter.py floods-stderr", 0, "PASS"),
        ("exec python3 counter.py bytewise", 0, "PASS"),
        ("exec python3 counter.py stubborn", 0, "PASS"),
    ];
    crate::sandbox::in_parallel(cases.len(), 3, |index| {
        let (script, code, text) = cases[index];
        let sandbox = Sandbox::new();
        if code == 0 {
            sandbox.write("sut.sh", script).counter("command: [sh, sut.sh]", "").exits(code).says(text);
        } else {
            against(&sandbox, "counter.yaml", script).exits(code).says(text);
        }
    });
}

#[test]
fn on_a_socket() {
    for (option, text) in [("half-closes", "hung up"), ("resets", "reset by peer")] {
        let sut = format!("tcp: '127.0.0.1:{{{{port}}}}', start: [python3, counter.py, 'port={{{{port}}}}', {option}]");
        Sandbox::new().counter(&sut, "").exits(1).says(text);
    }
}

#[test]
fn a_limit_of_ours_is_never_a_pass() {
    let sandbox = Sandbox::new();
    sandbox.write("any.yaml", "outputs: {any: {match: '.*'}}\ninitial: a\nstates: {a: {any!: a}}");
    against(&sandbox, "any.yaml", "cat /dev/zero").exits(3).says("limits.message");
    sandbox.write(
        "deaf.yaml",
        format!("inputs: {{big: {{send: {}}}}}\ninitial: a\nstates: {{a: {{big?: a}}}}", "x".repeat(100_000)),
    );
    against(&sandbox, "deaf.yaml", "sleep 60").exits(3).says("does not read its input");
}

#[test]
fn a_flood_that_is_allowed_passes_and_one_that_should_stop_fails() {
    let sandbox = Sandbox::new();
    sandbox.write("flood.yaml", "initial: a\nstates: {a: {y!: a}}");
    against(&sandbox, "flood.yaml", "yes").exits(0);
    let line = "y".repeat(500);
    sandbox.write("flood.yaml", format!("initial: a\nstates: {{a: {{{line}!: a, stop?: b}}, b: {{}}}}"));
    sandbox
        .capped(&format!("run --spec flood.yaml --time 1min --no-shrink -- sh -c 'yes {line} & cat >/dev/null'"))
        .exits(1);
}

#[test]
fn a_program_that_buffers_its_output_is_told_so() {
    let sandbox = Sandbox::new();
    against(&sandbox, "counter.yaml", "python3 -c 'import sys\nfor line in sys.stdin: print(\"ok\")'")
        .exits(1)
        .says("flush");
}
