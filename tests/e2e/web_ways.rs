//! The ways of web servers, against `canned.py`: links, headers, and responses that end badly.

use serde_json::{Value, json};

use crate::sandbox::{Ran, Sandbox};

const HTTP: &str = "url: 'http://127.0.0.1:{{port}}/api'";

fn against(sandbox: &Sandbox, spec: &str, answers: &Value, sut: &str) -> Ran {
    let start = "start: [python3, canned.py, '{{port}}', '{{port2}}']";
    sandbox.write("spec.yaml", spec).write("answers.json", answers.to_string()).write("requests", "");
    sandbox.write("joust.yaml", format!("spec: spec.yaml\nsut: {{{start}, {sut}}}\nlimits: {{steps: 12}}"));
    sandbox.run("joust run --seed 1 --no-shrink --log run.jsonl")
}

/// One request, and one output that answers it.
fn asking(input: &str, output: &str, guard: &str) -> String {
    format!(
        "wire: {{protocol: http}}\ninputs: {{ask: {{{input}}}}}\noutputs: {{got: {{{output}}}}}\n\
         initial: a\nstates: {{a: {{ask?: {{reply: {{got!: \"{guard}\"}}}}}}}}"
    )
}

fn following(capture: &str) -> String {
    format!(
        "wire: {{protocol: http}}\nvars: {{next: ''}}\n\
         inputs: {{make: {{request: POST /shelves/1/books}}, follow: {{request: 'GET {{{{next | path}}}}'}}}}\n\
         outputs: {{made: {{status: 201, {capture}}}, found: {{status: 200}}}}\ninitial: a\n\
         states: {{a: {{make?: {{reply: made!, do: {{next: link}}, to: b}}}}, b: {{follow?: {{reply: found!, to: a}}}}}}"
    )
}

#[test]
fn a_link_of_any_form_is_followed() {
    let location = ("headers: {Location: '{{link}}'}", "\nLocation: LINK");
    let in_body = ("json: {link: $.next}", "\n\n{\"next\": \"LINK\"}");
    let paged = ("headers: {Link: '<{{link}}>; rel=\"next\"'}", "\nLink: </first>; rel=\"prev\", <LINK>; rel=\"next\"");
    let cases = [
        (location, "http://127.0.0.1:<port>/api/books/7", "/api/books/7"),
        (location, "//127.0.0.1:<port>/elsewhere?a=%2F", "/elsewhere?a=%2F"),
        (location, "/api/books/7#top", "/api/books/7"),
        (location, "/outside", "/outside"),
        (location, "books/7", "/api/shelves/1/books/7"),
        (location, "../2", "/api/shelves/2"),
        (paged, "?page=2", "/api/shelves/1/books?page=2"),
        (in_body, "/api/books?after=a%20b", "/api/books?after=a%20b"),
        (in_body, "/books/7", "/api/books/7"),
    ];
    crate::sandbox::in_parallel(cases.len(), 3, |index| {
        let ((capture, response), link, target) = cases[index];
        let made = format!("201 Created{}", response.replace("LINK", link));
        let answers = json!({"POST /api/shelves/1/books": made, format!("GET {target}"): "200 OK"});
        let sandbox = Sandbox::new();
        against(&sandbox, &following(capture), &answers, HTTP).exits(0).says("2/2 transitions");
        sandbox.run("joust replay --offline joust.yaml run.jsonl").exits(0);
    });
}

#[test]
fn a_link_to_another_host_is_not_followed() {
    let sandbox = Sandbox::new();
    let answers = json!({"POST /api/shelves/1/books": "201 Created\nLocation: http://localhost:<port>/api/books/7"});
    against(&sandbox, &following("headers: {Location: '{{link}}'}"), &answers, HTTP).exits(4).says("only to 127.0.0.1");
    assert!(!sandbox.read("requests").contains("GET"));
}

#[test]
fn a_header_that_comes_twice_is_matched_and_shown_whole() {
    let answers = json!({"GET /api/": "200 OK\nVary: Origin\nSet-Cookie: a=1\nSet-Cookie: b=2\nVary: Accept"});
    let run = |headers| against(&Sandbox::new(), &asking("request: GET /", headers, "true"), &answers, HTTP);
    for headers in ["headers: {Vary: 'Origin, Accept'}", "headers: {Vary: Accept}", "headers: {Set-Cookie: [b=2, a=1]}"]
    {
        run(headers).exits(0);
    }
    run("headers: {Set-Cookie: [a=1, c=3]}").exits(1).says("b=2");
}

#[test]
fn dots_stay_data_in_a_path() {
    let sandbox = Sandbox::new();
    let spec = asking("request: 'GET /files/{{name}}/size', params: {name: ['.', '..', a.b]}", "status: 404", "true");
    against(&sandbox, &spec, &json!({}), HTTP).exits(0);
    let requests = sandbox.read("requests");
    assert!(["/%2E/", "/%2E%2E/", "/a.b/"].iter().all(|segment| requests.contains(segment)), "{requests}");
}

#[test]
fn a_reset_goes_to_the_url_and_may_get_one_of_several_statuses() {
    let sandbox = Sandbox::new();
    let spec = "wire: {protocol: http}\nconnections: [replica, main]\ninputs: {read: {via: replica, request: GET /}}\n\
                outputs: {ok: {via: replica, status: 200}}\ninitial: a\nstates: {a: {read?: {reply: ok!, to: b}}, b: {}}";
    let answers = json!({"GET /api/": "200 OK"});
    let sut = |status| {
        format!(
            "{HTTP}, connections: {{replica: '127.0.0.1:{{{{port2}}}}'}}, reset: {{request: DELETE /all, status: {status}}}"
        )
    };
    against(&sandbox, spec, &answers, &sut("[2xx, 404]")).exits(0);
    let requests = sandbox.read("requests");
    assert!(requests.starts_with("2 GET /api/\n1 DELETE /api/all\n2 GET /api/\n"), "{requests}");
    against(&sandbox, spec, &answers, &sut("[200, 204]")).exits(4).says("not 200 or 204");
}

#[test]
fn a_body_that_a_reset_ends_is_not_whole() {
    let spec = asking("request: GET /", "status: 200", "true");
    let run = |answer: &str| against(&Sandbox::new(), &spec, &json!({"GET /api/": answer}), HTTP);
    run("200 OK\n\nall of it<close>").exits(0);
    run("200 OK\n\nhalf of<reset>").exits(1).says("reset the connection").never_says("sut.prompt");
    run("200 OK\nContent-Length: 1\nContent-Length: 2\n\nx<close>").exits(1).says("is not one number");
}

#[test]
fn a_close_that_the_request_asked_for_is_no_surprise() {
    let spec = asking("request: GET /, headers: {Connection: close}", "status: 404", "true");
    against(&Sandbox::new(), &spec, &json!({}), HTTP).exits(0).never_says("without blame");
}

#[test]
fn a_content_encoding_that_was_not_asked_for_is_named() {
    let answers = json!({"GET /api/": "200 OK\nContent-Encoding: br\n\n\u{1b}\u{3}"});
    let spec = asking("request: GET /", "status: 200, json: {n: $.n}", "n == 1");
    against(&Sandbox::new(), &spec, &answers, HTTP).exits(1).says("`Content-Encoding: br` that the request did not");
}

#[test]
fn a_websocket_handshake_keeps_to_its_rfc() {
    let spec = "initial: a\nstates: {a: {say?: a}}";
    let right = "101 Go\nUpgrade: WebSocket\nConnection: keep-alive, upgrade\nSec-WebSocket-Accept: <accept>";
    let run = |head: &str| {
        let answers = json!({"GET /": format!("{head}<wait>")});
        against(&Sandbox::new(), spec, &answers, "url: 'ws://127.0.0.1:{{port}}/'")
    };
    run(right).exits(0);
    run(&right.replace(", upgrade", "")).exits(4).says("Connection: Upgrade");
    run(&format!("{right}\nSec-WebSocket-Protocol: chat")).exits(4).says("subprotocol");
    run(&format!("{right}\nSec-WebSocket-Extensions: permessage-deflate")).exits(4).says("extension");
}

#[test]
fn a_refused_connection_is_called_that() {
    let sandbox = Sandbox::new();
    let spec = "wire: {protocol: http}\nconnections: [main, away]\n\
                inputs: {first: {request: GET /}, second: {via: away, request: GET /}}\n\
                outputs: {none: {status: 404}, there: {via: away, status: 404}}\n\
                initial: a\nstates: {a: {first?: {reply: none!, to: b}}, b: {second?: {reply: there!}}}";
    sandbox.write("spec.yaml", spec).write("answers.json", "{}");
    let sut = format!(
        "{HTTP}, start: [python3, canned.py, '{{{{port}}}}'], connections: {{away: '127.0.0.1:{{{{port2}}}}'}}"
    );
    sandbox.write("joust.yaml", format!("spec: spec.yaml\nsut: {{{sut}}}\ntimeouts: {{startup: 3s}}"));
    sandbox.run("joust run --seed 1 --no-shrink").exits(1).says("refused").never_says("hung up");
}
