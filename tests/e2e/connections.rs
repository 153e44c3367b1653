//! Connections that end, servers that die, and resets that let nothing through.

use std::{
    io::{BufRead, BufReader, Write},
    net::TcpListener,
};

use serde_json::json;

use crate::sandbox::{Ran, Sandbox};

const PING_ONCE: &str = "{initial: a, states: {a: {ping?: {reply: pong!, to: b}}, b: {}}}";

/// `more` are further keys of `sut`.
fn serve(sandbox: &Sandbox, spec: &str, option: &str, more: &str) -> Ran {
    let sut = format!(
        "tcp: '127.0.0.1:{{{{port}}}}', start: [python3, lifelike.py, 'port={{{{port}}}}', '{option}'], {more}"
    );
    let config = format!("spec: spec.yaml\nsut: {{{sut}}}\ntimeouts: {{response: 2s}}\nlimits: {{steps: 16}}");
    sandbox.write("spec.yaml", spec).write("joust.yaml", config).run("joust run --seed 1 --log run.jsonl")
}

#[test]
fn the_hang_up_that_answers_a_close_may_be_an_output_and_need_not_be() {
    let spec = |leave: &str| {
        let messages = "inputs: {leave: {close: true}}, outputs: {gone: {closed: true}}";
        format!(
            "{{{messages}, initial: a, states: {{a: {{ping?: {{reply: [[pong!, gone!]]}}, leave?: {leave}}}, b: {{}}}}}}"
        )
    };
    let sandbox = Sandbox::new();
    serve(&sandbox, &spec("{reply: gone!, to: b}"), "", "").exits(0);
    assert!(sandbox.labels("run.jsonl").contains(&"gone!".to_owned()));
    serve(&sandbox, &spec("{reply: gone!, to: b}"), "never-closes", "reset: none").exits(1).says("stayed silent");
    serve(&sandbox, &spec("b"), "", "").exits(0);
    serve(&sandbox, &spec("b"), "never-closes", "").exits(0);
}

#[test]
fn a_server_that_dies_when_it_is_left_fails_and_shrinks_and_replays() {
    let sandbox = Sandbox::new();
    let spec = "{initial: a, states: {a: {ping?: {reply: pong!}, arm?: a}}}";
    let ran = serve(&sandbox, spec, "", "").exits(1).says("SIGSEGV").says("reproduced");
    let failure = &sandbox.run("joust report run.jsonl --json").json()["failure"];
    assert_eq!((&failure["trace"][0], &failure["on_disconnect"]), (&json!("arm?"), &json!(true)));
    assert!(!failure["trace"].to_string().contains("ping"), "{failure}");
    sandbox.shell(ran.replay_command()).exits(1).says("SIGSEGV");
    sandbox.write("fixed", "").shell(ran.replay_command()).exits(0);
}

#[test]
fn a_server_that_dies_unseen_fails_unless_the_specification_lets_it() {
    let sandbox = Sandbox::new();
    let closing = "{inputs: {leave: {close: true}}, initial: a, states: {a: {arm?: b}, b: {leave?: c}, c: {}}}";
    serve(&sandbox, closing, "", "").exits(1).says("SIGSEGV");
    serve(&sandbox, PING_ONCE, "dies-in-reset", "reset: {send: RESET, expect: OK}").exits(1).says("exited with code 3");
    let halting = "{outputs: {gone: {closed: true}}, initial: a, states: {a: {halt?: {reply: gone!, to: b}}, b: {}}}";
    serve(&sandbox, halting, "", "").exits(0).never_says(" 0 resets");
}

#[test]
fn a_reconnect_waits_for_the_work_of_the_old_connection() {
    let spec = "{initial: a, states: {a: {ping?: {reply: pong!, to: b}}, b: {job?: c}, c: {}}}";
    serve(&Sandbox::new(), spec, "", "").exits(0).never_says(" 0 resets");
}

#[test]
fn a_server_that_takes_one_client_gets_advice_and_no_blame() {
    let sandbox = Sandbox::new();
    serve(&sandbox, PING_ONCE, "one-client", "").exits(4).says("reset: restart");
    serve(&sandbox, PING_ONCE, "one-client", "reset: restart").exits(0);

    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let line = format!("joust run --spec spec.yaml --seed 1 --response 1s --tcp {}", listener.local_addr().unwrap());
    std::thread::scope(|scope| {
        scope.spawn(|| {
            let client = listener.accept().unwrap().0;
            BufReader::new(&client).lines().for_each(|_| (&client).write_all(b"pong\n").unwrap());
        });
        sandbox.run(&line).exits(4).says("sut.start");
    });
}

#[test]
fn a_command_resets_before_the_first_step_too() {
    let sandbox = Sandbox::new();
    let program = "[sh, -c, 'while read line; do cat left-over 2>/dev/null || echo pong; done']";
    let config = format!("spec: spec.yaml\nsut: {{command: {program}, reset: {{run: [rm, -f, left-over]}}}}");
    sandbox.write("left-over", "stale\n").write("spec.yaml", PING_ONCE).write("joust.yaml", config);
    sandbox.run("joust run --seed 1 --steps 4").exits(0);
}

/// The start-up timeout is longer than the cap on the test, so a run that waits it out fails.
#[test]
#[cfg(target_os = "linux")]
fn a_sut_that_waits_for_input_has_started() {
    let sandbox = Sandbox::new();
    sandbox.write("spec.yaml", "{initial: a, states: {a: {hello!: a, delta: b}, b: {ping?: {reply: pong!}}}}");
    for sut in [
        "command: [sh, -c, 'sed -u s/i/o/; true']",
        "command: [python3, -c, \"import select\\nwhile select.select([0], [], []): input(); print('pong', flush=True)\"]",
        "tcp: '127.0.0.1:{{port}}', start: [python3, lifelike.py, 'port={{port}}']",
    ] {
        sandbox.write("joust.yaml", format!("spec: spec.yaml\nsut: {{{sut}}}\ntimeouts: {{startup: 1h}}"));
        sandbox.run("timeout 100 joust run --seed 1 --steps 4").exits(0);
    }
}

#[test]
fn a_connection_may_have_an_address_of_its_own() {
    let sandbox = Sandbox::new();
    let spec = "{connections: [main, side], inputs: {ask: {via: side, send: ask}}, outputs: {aside: {via: side}}, \
                initial: a, states: {a: {ping?: {reply: pong!}, ask?: {reply: aside!}}}}";
    let side = TcpListener::bind("127.0.0.1:0").unwrap();
    let address = side.local_addr().unwrap();
    std::thread::spawn(move || {
        let client = side.accept().unwrap().0;
        BufReader::new(&client).lines().map_while(Result::ok).for_each(|_| (&client).write_all(b"aside\n").unwrap());
    });
    serve(&sandbox, spec, "", &format!("reset: none, connections: {{side: '{address}'}}"))
        .exits(0)
        .says("2/2 transitions");
    serve(&sandbox, spec, "", &format!("connections: {{sid: '{address}'}}"))
        .exits(2)
        .says("joust.yaml:2:")
        .says("side");
    serve(&sandbox, spec, "", &format!("hosts: ['{address}']")).exits(2).says("is not a host");
}

#[test]
fn the_answer_to_a_reset_may_be_a_pattern() {
    let sandbox = Sandbox::new();
    let reset = |pattern: &str| format!("reset: {{send: ping, expect: {{match: '{pattern}'}}}}");
    serve(&sandbox, PING_ONCE, "", &reset("^p.n")).exits(0).never_says(" 0 resets");
    serve(&sandbox, PING_ONCE, "", &reset("^n")).exits(4).says("without an answer that matches");
    serve(&sandbox, PING_ONCE, "", &reset("(")).exits(2).says("joust.yaml:2:");
}

#[test]
fn the_scratch_directory_is_emptied_by_each_reset_and_removed_at_the_end() {
    let sandbox = Sandbox::new();
    // It answers only while its directory is empty, and leaves a link to files that must survive.
    let script = r#"while read line; do
        [ "$line" = RESET ] && echo done && continue
        [ "$line" = ping ] && [ -z "$(ls -A "$1")" ] && mkdir "$1/data" && ln -s "$PWD/specs" "$1/link" && echo pong
        [ -e signal ] && kill -TERM $PPID
    done"#;
    sandbox.write("sut.sh", script).write("spec.yaml", PING_ONCE).write("tmp/other", "");
    let run = |reset: &str| {
        sandbox.write("joust.yaml", format!("spec: spec.yaml\nsut: {{command: [sh, sut.sh, '{{{{dir}}}}'], {reset}}}"));
        let ran = sandbox.shell("TMPDIR=$PWD/tmp exec joust run --seed 1 --steps 20 --jobs 2");
        assert_eq!(sandbox.path("tmp").read_dir().unwrap().count(), 1);
        ran
    };
    for reset in ["", "reset: {send: RESET, expect: done}"] {
        run(reset).exits(0).never_says(" 0 resets");
    }
    sandbox.write("signal", "");
    run("").exits(3);
    assert!(sandbox.path("specs/mp3.yaml").exists());
    // This server takes one client, so it passes only if the default reset has become a restart.
    serve(&sandbox, PING_ONCE, "one-client={{dir}}", "").exits(0).never_says(" 0 resets");
}
