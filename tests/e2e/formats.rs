//! What a released Joust wrote or read still opens whole. The files of `tests/formats` never change.

use serde_json::Value;

use crate::sandbox::Sandbox;

fn stored(format: u32) -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.copy(&format!("tests/formats/{format}"), ".");
    sandbox
}

/// Later versions may add fields.
fn holds(new: &Value, old: &Value) -> bool {
    match (new, old) {
        (_, Value::Object(fields)) => fields.iter().all(|(name, old)| holds(&new[name], old)),
        (Value::Array(new), Value::Array(old)) => {
            new.len() == old.len() && new.iter().zip(old).all(|(a, b)| holds(a, b))
        }
        _ => new == old,
    }
}

#[test]
fn a_specification_a_configuration_and_a_purpose() {
    let sandbox = stored(1);
    sandbox.run("joust check spec.yaml").exits(0).says("4 states, 9 transitions");
    let verdict = sandbox.run("joust run config.yaml --json").exits(0).json();
    assert_eq!((&verdict["seed"], &verdict["goal_reached"]), (&7.into(), &true.into()));
}

#[test]
fn test_cases() {
    let sandbox = stored(1);
    sandbox.run("joust run --spec echo.yaml --test tests.yaml -- cat").exits(0).says("4/4 transitions");
    sandbox.run("joust run --spec echo.yaml --test tests.yaml -- sed -u s/b/c/").exits(1);
}

#[test]
fn logs() {
    let sandbox = stored(1);
    for (log, code) in [("pass.jsonl", 0), ("fail.jsonl", 1)] {
        let mut verdict = sandbox.events(log).pop().unwrap();
        verdict.as_object_mut().unwrap().remove("type");
        let read = sandbox.run(&format!("joust report {log} --json --html a.html --junit a.xml")).exits(code).json();
        assert!(holds(&read, &verdict), "{read}");
        sandbox.run(&format!("joust replay --offline echo.yaml {log}")).exits(code);
    }
    sandbox.run("joust replay --spec echo.yaml fail.jsonl -- sed -u s/b/c/").exits(1);
    sandbox.run("joust replay --spec echo.yaml fail.jsonl -- cat").exits(0);
}

#[test]
fn a_kept_failure() {
    let sandbox = stored(1);
    sandbox.copy("tests/formats/kept-1", "kept");
    let run = |program: &str| {
        sandbox.run(&format!("joust run --spec echo.yaml --failures kept --seed 1 --steps 20 -- {program}"))
    };
    run("sed -u s/b/c/").exits(1).says("is back");
    run("cat").exits(0).says("1 kept failure from").never_says("cannot be replayed");
}

fn services() -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.copy("tests/formats/services-1", ".");
    sandbox
}

#[test]
fn specifications_with_clients_timers_crashes_and_http() {
    let sandbox = services();
    sandbox.run("joust run locks-config.yaml").exits(0);
    sandbox.run("joust mutate items.yaml --mutants 1 --seed 1").exits(0).never_says("Survivors");
}

#[test]
fn a_recording() {
    let sandbox = services();
    sandbox.run("joust judge locks.yaml trace.jsonl").exits(0).says("3 inputs");
    sandbox.write("early.jsonl", sandbox.read("trace.jsonl").replace("\"at_us\": 3", "\"at_us\": 1"));
    sandbox.run("joust judge locks.yaml early.jsonl").exits(1);
}

#[test]
fn a_log_with_stress_and_timers() {
    let sandbox = services();
    let mut verdict = sandbox.events("locks.jsonl").pop().unwrap();
    verdict.as_object_mut().unwrap().remove("type");
    assert!(holds(&sandbox.run("joust report locks.jsonl --json --html a.html").exits(1).json(), &verdict));
    sandbox.run("joust replay --offline locks.yaml locks.jsonl").exits(1);
    sandbox.run("joust replay locks-config.yaml locks.jsonl").exits(0);
}
