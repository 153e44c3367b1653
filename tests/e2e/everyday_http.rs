//! What any HTTP client has to do, against `everyday.py`.

use crate::sandbox::{Ran, Sandbox, in_parallel};

const CAFE: &str = "status: 200, text: café";

fn against(sandbox: &Sandbox, spec: &str, sut: &str) -> Ran {
    let start = "url: 'http://127.0.0.1:{{port}}', start: [python3, everyday.py, '{{port}}', '${COLD:-0}']";
    sandbox.write("spec.yaml", spec).write("requests", "");
    sandbox.write("joust.yaml", format!("spec: spec.yaml\nsut: {{{start}, {sut}}}\nlimits: {{steps: 16}}"));
    sandbox.run("joust run --seed 1 --no-shrink --log run.jsonl")
}

fn asking(input: &str, output: &str) -> String {
    format!(
        "wire: {{protocol: http}}\nvars: {{tags: [a b, c]}}\ninputs: {{ask: {{{input}}}}}\n\
         outputs: {{got: {{{output}}}}}\ninitial: a\nstates: {{a: {{ask?: {{reply: got!}}}}}}"
    )
}

#[test]
fn a_body_is_decompressed_and_read_in_its_charset() {
    let paths = ["gzip", "deflate", "raw-deflate", "latin1", "utf16"];
    in_parallel(paths.len(), 3, |index| {
        let sandbox = Sandbox::new();
        against(&sandbox, &asking(&format!("request: GET /{}", paths[index]), CAFE), "").exits(0);
        sandbox.run("joust replay --offline joust.yaml run.jsonl").exits(0);
    });
}

#[test]
fn a_body_that_cannot_be_decompressed_fits_no_output() {
    let sandbox = Sandbox::new();
    against(&sandbox, &asking("request: GET /broken", "status: 200"), "").exits(1).says("Content-Encoding");
    against(&sandbox, &asking("request: GET /bomb", "status: 200"), "").exits(3).says("limits.message");
}

#[test]
fn an_output_that_expects_compressed_bytes_gets_them() {
    against(&Sandbox::new(), &asking("request: GET /gzip", "status: 200, hex: '1f 8b *'"), "").exits(0);
}

#[test]
fn bodies_and_lists_arrive_as_a_server_reads_them() {
    let cases = [
        (
            "request: POST /upload, multipart: {note: hi, file: {filename: a.txt, type: text/plain, content: '{{tags[0]}}'}}",
            "note/None=hi file/a.txt=a b",
        ),
        ("request: POST /binary, hex: '00 ff 0a'", "00ff0a"),
        (
            "request: POST /lists, query: {tag: '{{tags | each}}', none: '{{[] | each}}'}, form: {n: ['1', '2']}",
            "[{'tag': ['a b', 'c']}, {'n': ['1', '2']}]",
        ),
    ];
    for (input, echo) in cases {
        against(&Sandbox::new(), &asking(input, &format!("status: 200, text: \"{echo}\"")), "").exits(0);
    }
}

#[test]
fn each_client_has_a_cookie_jar_on_request() {
    let spec = "wire: {protocol: http}\nclients: 2\nown: {visits: 0}\ninputs: {visit: {request: GET /visits}}\n\
                outputs: {count: {status: 200, text: '{{n}}', params: {n: int}}}\ninitial: a\n\
                states: {a: {visit?: {reply: {count!: n == visits + 1}, do: {visits: n}}}}";
    against(&Sandbox::new(), spec, "cookies: true").exits(0);
    against(&Sandbox::new(), spec, "").exits(1);
}

#[test]
fn events_are_outputs() {
    let spec = |n: u8| {
        format!(
            "wire: {{protocol: http}}\ninputs: {{open: {{request: GET /events}}}}\n\
             outputs: {{opened: {{status: 200}}, tick: {{event: tick, json: {{n: $.n}}}}, \
             bye: {{event: message, text: bye}}, over: {{closed: true}}}}\ninitial: a\n\
             states: {{a: {{open?: {{reply: opened!, to: b}}}}, b: {{tick!: {{if: n == {n}, to: c}}}}, \
             c: {{bye!: d}}, d: {{over!: a}}}}"
        )
    };
    against(&Sandbox::new(), &spec(1), "").exits(0).says("4/4 transitions");
    against(&Sandbox::new(), &spec(2), "").exits(1).says("tick!(1)");
}

#[test]
fn later_requests_carry_the_token_of_a_login() {
    let sandbox = Sandbox::new();
    let spec = asking("request: GET /private", CAFE);
    let login =
        |password| format!("login: {{request: POST /login, json: {{password: {password}}}, token: $.access.token}}");
    against(&sandbox, &spec, &login("hunter2hunter2")).exits(0);
    assert!(!sandbox.read("run.jsonl").contains("t0k3n"));
    against(&sandbox, &spec, &login("wrong")).exits(4).says("the login failed").says("401");
    against(&sandbox, &spec, "").exits(1);
    sandbox.run("joust run --header 'Authorization: Bearer t0k3nt0k3n' --log run.jsonl").exits(0);
    assert!(!sandbox.read("run.jsonl").contains("t0k3n"));
}

#[test]
fn a_request_tells_when_a_server_has_warmed_up() {
    let sandbox = Sandbox::new();
    against(&sandbox, &asking("request: GET /", CAFE), "").exits(0);
    sandbox.run("env COLD=3 joust run").exits(1).says("503");
    against(&sandbox, &asking("request: GET /", CAFE), "ready: {request: GET /health}").exits(0);
    sandbox.run("env COLD=3 joust run").exits(0);
}

#[test]
fn a_request_is_sent_again_when_the_server_asks_for_that() {
    let spec = asking("request: GET /busy", CAFE);
    against(&Sandbox::new(), &spec, "retry_after: true").exits(0);
    against(&Sandbox::new(), &spec, "").exits(1).says("429");
}

#[test]
fn requests_keep_to_a_rate() {
    let sandbox = Sandbox::new();
    against(&sandbox, &asking("request: GET /", CAFE), "rate: 10/s, reset: none").exits(0);
    let requests = sandbox.read("requests");
    let times: Vec<f64> = requests.lines().map(|line| line.split(' ').next().unwrap().parse().unwrap()).collect();
    // A busy machine may be slow to note the first ones.
    assert!(times.len() >= 7 && times[times.len() - 1] - times[0] > 0.3, "{times:?}");
    sandbox.run("joust run --rate fast").exits(2).says("20/s");
}
