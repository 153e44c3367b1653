//! What a released Joust wrote or read still opens whole. The files of `tests/formats` never change.

use serde_json::Value;

use crate::sandbox::Sandbox;

fn stored(directory: &str) -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.copy(&format!("tests/formats/{directory}"), ".");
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

/// Its verdict is read back field for field, and its steps get that verdict again.
#[track_caller]
fn opens_whole(sandbox: &Sandbox, spec: &str, log: &str, code: i32) {
    let mut verdict = sandbox.events(log).pop().unwrap();
    verdict.as_object_mut().unwrap().remove("type");
    let read = sandbox.run(&format!("joust report {log} --json --html a.html --junit a.xml")).exits(code).json();
    assert!(holds(&read, &verdict), "{read}");
    sandbox.run(&format!("joust replay --offline {spec} {log}")).exits(code);
}

#[test]
fn a_specification_a_configuration_and_a_purpose() {
    let sandbox = stored("1");
    sandbox.run("joust check spec.yaml").exits(0).says("4 states, 9 transitions");
    let verdict = sandbox.run("joust run config.yaml --json").exits(0).json();
    assert_eq!((&verdict["seed"], &verdict["goal_reached"]), (&7.into(), &true.into()));
}

#[test]
fn test_cases() {
    let sandbox = stored("1");
    sandbox.run("joust run --spec echo.yaml --test tests.yaml -- cat").exits(0).says("4/4 transitions");
    sandbox.run("joust run --spec echo.yaml --test tests.yaml -- sed -u s/b/c/").exits(1);
}

#[test]
fn logs() {
    let sandbox = stored("1");
    opens_whole(&sandbox, "echo.yaml", "pass.jsonl", 0);
    opens_whole(&sandbox, "echo.yaml", "fail.jsonl", 1);
    sandbox.run("joust replay --spec echo.yaml fail.jsonl -- sed -u s/b/c/").exits(1);
    sandbox.run("joust replay --spec echo.yaml fail.jsonl -- cat").exits(0);
}

#[test]
fn a_kept_failure() {
    let sandbox = stored("1");
    sandbox.copy("tests/formats/kept-1", "kept");
    let run = |program: &str| {
        sandbox.run(&format!("joust run --spec echo.yaml --failures kept --seed 1 --steps 20 -- {program}"))
    };
    run("sed -u s/b/c/").exits(1).says("is back");
    run("cat").exits(0).says("1 kept failure from").never_says("cannot be replayed");
}

#[test]
fn specifications_with_clients_timers_crashes_and_http() {
    let sandbox = stored("services-1");
    sandbox.run("joust run locks-config.yaml").exits(0);
    sandbox.run("joust mutate items.yaml --mutants 1 --seed 1").exits(0).never_says("Survivors");
}

#[test]
fn a_recording() {
    let sandbox = stored("services-1");
    sandbox.run("joust judge locks.yaml trace.jsonl").exits(0).says("3 inputs");
    sandbox.write("early.jsonl", sandbox.read("trace.jsonl").replace("\"at_us\": 3", "\"at_us\": 1"));
    sandbox.run("joust judge locks.yaml early.jsonl").exits(1);
}

#[test]
fn a_log_with_stress_and_timers() {
    let sandbox = stored("services-1");
    opens_whole(&sandbox, "locks.yaml", "locks.jsonl", 1);
    sandbox.run("joust replay locks-config.yaml locks.jsonl").exits(0);
}

#[test]
fn files_of_a_reference() {
    let sandbox = stored("reference-1");
    opens_whole(&sandbox, "words-config.yaml", "words.jsonl", 1);
    opens_whole(&sandbox, "words-config.yaml", "words-pass.jsonl", 0);
    opens_whole(&sandbox, "resp-config.yaml", "resp.jsonl", 1);
    sandbox.run("joust replay words-config.yaml words.jsonl").exits(1).says("wrong data");
    sandbox.run("joust run words-config.yaml --failures .").exits(1).says("is back");
    sandbox.shell("EDIT=s/b/b/ joust run words-config.yaml --failures .").exits(0).says("1 kept failure");
}

#[test]
fn files_of_operations() {
    let sandbox = stored("openapi-1");
    sandbox.run("joust check derived.yaml").exits(0).says("12 operations on 2 resources");
    sandbox.run("joust check orders.yaml").exits(0).says("5 operations on 2 resources");
    opens_whole(&sandbox, "document-config.yaml", "document.jsonl", 1);
    opens_whole(&sandbox, "document-config.yaml", "document-pass.jsonl", 0);
    sandbox.run("joust replay document-config.yaml document.jsonl").exits(1).says("read-back");
    sandbox.run("joust run document-config.yaml --failures . --no-shrink").exits(1).says("is back");
}

#[test]
fn files_of_nodes_faults_and_unknown_outcomes() {
    let sandbox = stored("faults-1");
    sandbox.run("joust check planned-config.yaml").exits(0).says("6 transitions");
    sandbox.run("joust judge register.yaml trace.jsonl").exits(0).says("3 inputs");
    opens_whole(&sandbox, "register-config.yaml", "register.jsonl", 1);
    opens_whole(&sandbox, "register-config.yaml", "register-pass.jsonl", 0);
}

#[test]
#[cfg(target_os = "linux")]
fn a_kept_failure_with_a_cut() {
    let script = "BUG=local-read joust run register-config.yaml --failures . --no-shrink --steps 1";
    stored("faults-1").shell(script).exits(1).says("is back");
}

#[test]
fn files_of_logins_uploads_events_and_dependencies() {
    let sandbox = stored("http-1");
    sandbox.run("joust check files-config.yaml").exits(0).says("5 transitions");
    opens_whole(&sandbox, "checkout-config.yaml", "checkout.jsonl", 1);
    sandbox.run("joust run checkout-config.yaml --failures . --no-shrink").exits(1).says("is back");
    sandbox.shell("RETRY=same-key joust replay checkout-config.yaml checkout.jsonl").exits(0);
}
