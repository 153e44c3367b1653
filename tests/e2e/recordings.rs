//! `joust judge` rules on a recording as a live run would have.

use crate::sandbox::{Ran, Sandbox};

const REGISTER: &str = "clients: [a, b]\nvars: {held: 0}\ninputs: {set: {send: 'set {{v}}', params: {v: 1..9}}}\n\
    outputs: {value: {text: '{{n}}', params: {n: int}}}\ninitial: up\n\
    states: {up: {set?: {reply: ok!, do: {held: v}}, get?: {reply: value!(held)}}}";

/// A line is a client, a field and any message, and then any `@` and milliseconds.
fn judging(spec: &str, lines: &str, flags: &str) -> Ran {
    let line = |line: &str| {
        let (line, time) = line.split_once('@').map_or((line, None), |(line, time)| (line, time.parse::<u64>().ok()));
        let words: Vec<_> = line.trim().splitn(3, ' ').collect();
        let content = words.get(2).map_or(serde_json::json!(true), |text| serde_json::json!(text));
        let mut object = serde_json::json!({"via": words[0], words[1]: content});
        if let Some(time) = time {
            object["at_us"] = (time * 1000).into();
        }
        format!("{object}\n")
    };
    let sandbox = Sandbox::new();
    sandbox.write("spec.yaml", spec).write("trace.jsonl", lines.split(';').map(line).collect::<String>());
    sandbox.run(&format!("joust judge spec.yaml trace.jsonl {flags}"))
}

#[test]
fn a_write_that_a_reconnect_cuts_off_may_take_effect_later_or_never() {
    for reconnect in ["a close; a open", "a open", "a close"] {
        for (reads, code) in [(["0", "0"], 0), (["0", "5"], 0), (["5", "5"], 0), (["5", "0"], 1), (["0", "6"], 1)] {
            let [first, second] = reads;
            let lines =
                format!("a send set 5; {reconnect}; a send get; a receive {first}; b send get; b receive {second}");
            judging(REGISTER, &lines, "").exits(code);
        }
    }
}

#[test]
fn a_hang_up_fails_unless_it_answers_a_close() {
    let exchange = "a send get; a receive 0";
    judging(REGISTER, &format!("{exchange}; a close; a closed; a open; {exchange}"), "").exits(0);
    judging(REGISTER, &format!("{exchange}; a closed; a open; {exchange}"), "").exits(1).says("hung up");
}

#[test]
fn a_slow_reply_is_judged_by_the_response_timeout_whatever_others_do() {
    for others in ["", "b send get@10; b receive 0@20; b send get@6000; b receive 3@6010;"] {
        let lines = format!("a send set 3@0; {others} a receive ok@7000");
        judging(REGISTER, &lines, "").exits(1).says("took 7").says("--response");
        judging(REGISTER, &lines, "--response 8s").exits(0);
    }
}

const WEB: &str = "clients: [a]\nwire: {protocol: http}\noutputs: {ok: {status: 200}}\n\
    inputs: {get: {request: 'GET /to/{{who}}', query: {q: '{{who}}'}, params: {who: ['é: ~', x/y]}}}\n\
    initial: up\nstates: {up: {get?: {reply: ok!}}}";

#[test]
fn a_url_is_the_same_request_however_it_is_spelt() {
    for (target, code) in [
        ("/to/%C3%A9%3A%20~?q=%C3%A9%3A%20~", 0),
        ("/%74o/%c3%a9:%20%7e?q=%c3%a9:+%7E", 0),
        ("/to/x%2fy?q=x/y", 0),
        ("/to/x/y?q=x/y", 3),
    ] {
        judging(WEB, &format!("a send GET {target}; a receive 200 OK"), "").exits(code);
    }
}

#[test]
fn a_web_server_may_close_between_exchanges_only() {
    let request = "a send GET /to/x%2Fy?q=x%2Fy";
    judging(WEB, &format!("{request}; a receive 200 OK; a closed; {request}; a receive 200 OK"), "").exits(0);
    judging(WEB, &format!("{request}; a closed"), "").exits(1);
}

#[test]
fn a_json_array_is_named_as_such() {
    let sandbox = Sandbox::new();
    sandbox.write("trace.json", "[\n  {\"send\": \"up\"},\n  {\"receive\": \"ok\"}\n]\n");
    sandbox.run("joust judge counter.yaml trace.json").exits(2).says("trace.json:1").says("JSON array");
}
