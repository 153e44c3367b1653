//! HTTP and WebSocket, against `web.py`.

use crate::sandbox::{Ran, Sandbox};

const COUNTER: &str = r#"
wire: {protocol: http}
inputs:
  up: {request: POST /up}
  read: {request: GET /}
  peek: {request: HEAD /}
outputs:
  done: {status: 204}
  empty: {status: 2xx, text: ""}
  zero: {status: 200, json: {$.count: 0}}
  one: {status: 200, json: {$.count: 1}}
  two: {status: 200, json: {$.count: 2}}
initial: c0
states:
  c0: {up?: {reply: done!, to: c1}, read?: {reply: zero!}, peek?: {reply: empty!}}
  c1: {up?: {reply: done!, to: c2}, read?: {reply: one!}}
  c2: {up?: {reply: done!, to: c0}, read?: {reply: two!}}
"#;
const RESET: &str = "reset: {request: POST /reset, json: {to: 0}, status: 204}";
const TOKEN: &str = "headers: {X-Token: '${secret:NO_SUCH_TOKEN:-sesame}'}";

fn run(sandbox: &Sandbox, spec: &str, sut: &str) -> Ran {
    sandbox.write("spec.yaml", spec).write("requests", "");
    sandbox.write("joust.yaml", format!("spec: spec.yaml\nsut: {{{sut}}}\nlimits: {{steps: 100}}"));
    sandbox.run("joust run --seed 1 --log run.jsonl")
}

fn counter(sandbox: &Sandbox, manner: &str, more: &str) -> Ran {
    let sut =
        format!("url: 'http://127.0.0.1:{{{{port}}}}/api', start: [python3, web.py, {manner}, '{{{{port}}}}'], {more}");
    run(sandbox, COUNTER, &sut)
}

#[test]
fn each_manner_of_server_passes() {
    for manner in ["plain", "old", "close", "chunked"] {
        let sandbox = Sandbox::new();
        counter(&sandbox, manner, &format!("{TOKEN}, {RESET}"))
            .exits(0)
            .says("7/7 transitions")
            .never_says("without blame");
        assert!(!sandbox.read("run.jsonl").contains("sesame"));
        sandbox.run("joust replay --offline joust.yaml run.jsonl").exits(0);
    }
}

#[test]
fn a_close_between_exchanges_is_no_output() {
    let spec = "wire: {protocol: http}\ninputs: {read: {request: GET /}}\noutputs: {ok: {status: 200}}\n\
                initial: a\nstates: {a: {read?: {reply: ok!, to: b}}, b: {delta: a}}";
    let sandbox = Sandbox::new();
    sandbox.write("spec.yaml", spec);
    sandbox.write(
        "joust.yaml",
        "spec: spec.yaml\nsut: {url: 'http://127.0.0.1:{{port}}', start: [python3, web.py, idle, '{{port}}']}",
    );
    sandbox.run("joust run --steps 12 --log run.jsonl").exits(0);
    assert!(sandbox.labels("run.jsonl").iter().filter(|label| *label == "ok!").count() >= 2);
}

#[test]
fn a_request_that_meets_a_close_is_never_sent_again() {
    let sandbox = Sandbox::new();
    counter(&sandbox, "dropping", &format!("{TOKEN}, {RESET}")).exits(0).says("without blame");
    let sent = sandbox.labels("run.jsonl").iter().filter(|label| *label == "up?").count();
    assert_eq!(sandbox.read("requests").matches("/api/up").count(), sent);
}

#[test]
fn a_hang_up_in_place_of_a_response_fails_on_a_new_connection() {
    let sandbox = Sandbox::new();
    counter(&sandbox, "rude", &format!("{TOKEN}, {RESET}")).exits(1).says("closed");
    sandbox.run("joust replay joust.yaml run.jsonl").exits(1);
}

#[test]
fn over_tls_and_a_unix_socket() {
    let sandbox = Sandbox::new();
    let own = rcgen::generate_simple_self_signed(["localhost".to_owned()]).unwrap();
    sandbox.write("cert.pem", own.cert.pem()).write("key.pem", own.signing_key.serialize_pem());
    let tls = "url: 'https://localhost:{{port}}/api/', tls: {ca: cert.pem}, start: [python3, web.py, old, '{{port}}', cert.pem, key.pem]";
    run(&sandbox, COUNTER, &format!("{tls}, {TOKEN}, {RESET}")).exits(0);
    let unix = "url: http://localhost/api, unix: web.sock, start: [python3, web.py, plain, web.sock]";
    run(&sandbox, COUNTER, &format!("{unix}, {TOKEN}, {RESET}")).exits(0);
}

#[test]
fn mistakes_are_named() {
    let sandbox = Sandbox::new();
    counter(&sandbox, "plain", "reset: [{run: ['true']}, {request: POST /wrong}]")
        .exits(4)
        .says("403 Forbidden")
        .says("not 2xx");
    counter(&sandbox, "plain", "headers: {A: \"b\\r\\nC: d\"}").exits(2).says("line break");
    counter(&sandbox, "plain", "reset: {send: RESET}").exits(2).says("takes only requests");
    counter(&sandbox, "plain", "tls: true").exits(2).says("disagree");
    sandbox.run("joust run --spec spec.yaml --url ws://127.0.0.1:1").exits(2).says("speaks HTTP");
    let not_http = "tcp: '127.0.0.1:{{port}}', start: ['{{joust}}', simulate, other.yaml, --tcp, '{{port}}']";
    sandbox.write("other.yaml", "initial: a\nstates: {a: {welcome!: b}, b: {}}");
    run(&sandbox, COUNTER, not_http).exits(1).says("welcome");
}

#[test]
fn a_websocket_carries_text_and_binary_and_hangs_up_by_a_close() {
    let spec = r#"
connections: {ws: open}
inputs: {say: {send: hi}, blob: {hex: "'hi'"}, quit: {send: quit}, leave: {close: true}}
outputs: {text: {text: "text\nhi"}, binary: {text: "binary\nhi"}, gone: {closed: true}}
initial: new
states:
  new: {hello!: up}
  up: {say?: {reply: text!}, blob?: {reply: binary!}, quit?: {reply: gone!, to: over}, leave?: {reply: gone!, to: over}}
  over: {}
"#;
    let sandbox = Sandbox::new();
    let sut =
        |path| format!("url: 'ws://127.0.0.1:{{{{port}}}}{path}', start: [python3, web.py, plain, '{{{{port}}}}']");
    run(&sandbox, spec, &sut("/api?v=1")).exits(0).says("5/5 transitions");
    run(&sandbox, spec, &sut("/other")).exits(4).says("handshake failed").says("200 OK");
}
