//! The shipped specifications against the real servers.

use crate::sandbox::{Sandbox, in_parallel};

fn passes_and_notices_a_spoilt_reply(name: &str) {
    let sandbox = Sandbox::new();
    // The test machine is crowded, so the wire gets a longer race window than a user's needs.
    let flags = "--quiescence 400ms --json";
    in_parallel(50, 6, |seed| {
        let ran = sandbox.run(&format!("joust run config/{name}.yaml --seed {seed} {flags}")).exits(0);
        let summary = ran.json();
        assert!(
            summary["inputs"].as_u64().unwrap() >= 100 && summary["coverage"]["uncovered"] == serde_json::json!([]),
            "{ran}"
        );
    });
    in_parallel(4, 4, |case| {
        let fault = ["none", "corrupt", "drop", "repeat"][case];
        let proxy = format!("start: [python3, ../proxy.py, {fault}, \"{{{{port}}}}\", \"{{{{port2}}}}\", ");
        let line = |line: &str| match line.contains("start: [") {
            true => line.replace("{{port}}", "{{port2}}").replace("start: [", &proxy) + "\n",
            false => format!("{line}\n"),
        };
        sandbox.write(
            &format!("config/{fault}.yaml"),
            sandbox.read(&format!("config/{name}.yaml")).lines().map(line).collect::<String>(),
        );
        let log = format!("--log {fault}.jsonl");
        sandbox
            .run(&format!("joust run config/{fault}.yaml --seed 1 --steps 200 --no-shrink {log} {flags}"))
            .exits((case > 0).into());
    });
}

#[test]
#[ignore = "needs redis-server"]
fn redis() {
    passes_and_notices_a_spoilt_reply("redis");
}

#[test]
#[ignore = "needs redis-server"]
fn redis_pubsub() {
    passes_and_notices_a_spoilt_reply("redis-pubsub");
}

#[test]
#[ignore = "needs memcached"]
fn memcached() {
    passes_and_notices_a_spoilt_reply("memcached");
}

#[test]
#[ignore = "needs aiosmtpd"]
fn smtp() {
    passes_and_notices_a_spoilt_reply("smtp");
}

#[test]
#[ignore = "needs mosquitto"]
fn mqtt() {
    passes_and_notices_a_spoilt_reply("mqtt");
}

#[test]
fn a_missing_server_is_named() {
    let sandbox = Sandbox::new();
    for (name, program) in
        [("redis", "redis-server"), ("memcached", "memcached"), ("mqtt", "mosquitto"), ("smtp", "python3")]
    {
        let line = format!("env -u PYTHON PATH=/nowhere '{}' run config/{name}.yaml", crate::sandbox::JOUST);
        sandbox.run(&line).exits(4).says(&format!("cannot start `{program}`"));
    }
}
