//! Several clients, stress, crashes, recorded traffic, and `simulate` for all of them.

use crate::sandbox::{Ran, Sandbox, in_parallel};

/// What `notes.py` does. CRASH is how it is ended.
const NOTES: &str = "
vars: {note: none}
inputs:
  write: {send: 'write {{text}}', params: {text: [red, blue]}}
  end: {crash: CRASH}
outputs: {note: {text: 'note {{got}}'}}
initial: up
states:
  up:
    write?: {reply: ok!, do: {note: text}}
    read?: {reply: note!(note)}
";

fn notes(crash: Option<&str>, manner: &str, flags: &str) -> Ran {
    let sandbox = Sandbox::new();
    let spec = NOTES.replace("CRASH", crash.unwrap_or("kill")) + if crash.is_some() { "    end?: up\n" } else { "" };
    let sut = format!("command: [python3, notes.py, '{{{{dir}}}}', {manner}]");
    sandbox
        .write("spec.yaml", spec)
        .write("joust.yaml", format!("spec: spec.yaml\nsut: {{{sut}}}\nlimits: {{shrink: 5min}}"));
    sandbox.run(&format!("joust run --seed 1 --steps 200 --json {flags}"))
}

fn inputs(ran: &Ran) -> Vec<String> {
    let verdict = ran.json();
    let labels = verdict["failure"]["steps"].as_array().unwrap().iter().filter_map(|step| step["label"].as_str());
    labels.filter_map(|label| Some(label.split_once('?')?.0.to_owned())).collect()
}

#[test]
fn a_write_that_a_kill_loses_shrinks_to_the_write_the_kill_and_a_read() {
    notes(Some("kill"), "safe", "--stress overlap").exits(0);
    notes(Some("stop"), "lazy", "").exits(0);
    assert_eq!(inputs(&notes(Some("kill"), "lazy", "").exits(1)), ["write", "end", "read"]);
}

#[test]
fn a_crash_needs_a_sut_that_joust_starts() {
    let sandbox = Sandbox::new();
    sandbox.write("spec.yaml", NOTES.replace("CRASH", "kill") + "    end?: up\n");
    sandbox.run("joust run --spec spec.yaml --tcp 127.0.0.1:1").exits(2).says("start");
}

#[test]
fn joined_and_cut_messages_show_a_program_that_takes_a_read_for_a_command() {
    notes(None, "hasty", "").exits(0);
    notes(None, "safe", "--stress pipeline,split").exits(0);
    for stress in ["pipeline", "split"] {
        notes(None, "hasty", &format!("--stress {stress} --response 1s --no-shrink")).exits(1);
    }
}

fn simulating(sandbox: &Sandbox, name: &str, flags: &str) -> String {
    let start = format!("['{{{{joust}}}}', simulate, {name}.yaml, --tcp, '{{{{port}}}}'{flags}]");
    let sut = format!("{{tcp: '127.0.0.1:{{{{port}}}}', start: {start}, reset: restart}}");
    let file = format!("specs/{name}-itself.yaml");
    sandbox.write(&file, format!("spec: {name}.yaml\nsut: {sut}\ntimeouts: {{quiescence: 500ms}}"));
    file
}

#[test]
fn each_shipped_service_passes_against_its_own_simulation() {
    let names =
        ["chat", "etcd", "memcached", "mqtt", "redis", "redis-expiry", "redis-pubsub", "seats", "smtp", "webdav"];
    let sandbox = Sandbox::new();
    in_parallel(names.len(), 4, |index| {
        let config = simulating(&sandbox, names[index], "");
        sandbox.run(&format!("joust run {config} --seed {index} --steps 200 --stress overlap,pipeline,split")).exits(0);
    });
}

#[test]
fn a_slip_in_data_can_be_simulated_and_is_counted_by_mutate() {
    let sandbox = Sandbox::new();
    let config = simulating(&sandbox, "seats", ", --fault, 'assignment:1'");
    sandbox.run(&format!("joust run {config} --seed 1 --no-shrink")).exits(1).says("is not set");
    let results = sandbox.run("joust mutate specs/redis-expiry.yaml --seed 1 --json").exits(0).json();
    let trials = results["trials"].as_array().unwrap();
    assert!(trials.iter().any(|trial| trial["fault"].as_str().unwrap().contains("expiry[key]")), "{results}");
    assert!(trials.iter().all(|trial| trial["caught"] == true), "{results}");
}

#[test]
fn a_simulation_reads_computed_messages_and_says_what_it_ignores() {
    let sandbox = Sandbox::new();
    let spec = "params: {n: 1..100000}\ninputs:\n  twice: {send: 'twice {{n * 2}}'}\n  \
                lines: {send: \"{{['begin', string(n)].join('\\\\n')}}\"}\n\
                outputs: {is: {text: '{{m}}', params: {m: int}}}\ninitial: a\n\
                states: {a: {twice?: {reply: is!(n)}, lines?: {reply: is!(-n)}}, b: {only?: a}}";
    sandbox.write("spec.yaml", spec);
    let ran = sandbox.shell("printf 'twice 84002\\nbegin\\n17\\nthrice\\nonly\\n' | joust simulate spec.yaml").exits(0);
    assert_eq!(ran.stdout, "42001\n-17\n");
    ran.says("no input is sent as \"thrice\"").says("only? is not specified in a");
}

/// Each line is a client, `>` or `<`, and the message.
fn judged(spec: &str, lines: &[&str]) -> Ran {
    let sandbox = Sandbox::new();
    let line = |line: &&str| {
        let via = &line[..1];
        let direction = &line[1..2];
        let message = &line[2..];
        let (key, value) = match (direction, message) {
            (">", "") => ("close", true.into()),
            (">", _) => ("send", serde_json::Value::from(message)),
            _ => ("receive", message.into()),
        };
        format!("{}\n", serde_json::json!({"via": via, key: value}))
    };
    sandbox.write("spec.yaml", spec).write("trace.jsonl", lines.iter().map(line).collect::<String>());
    sandbox.run("joust judge spec.yaml trace.jsonl")
}

#[test]
fn recorded_traffic_is_judged_by_cause_and_effect() {
    let spec = format!("clients: 3\n{}", NOTES.replace("CRASH", "kill"));
    judged(&spec, &["a>write red", "b>read", "b<note red", "a<ok"]).exits(0);
    judged(&spec, &["a>write red", "b>read", "a<ok", "b<note none"]).exits(0);
    judged(&spec, &["a>write red", "a<ok", "b>read", "b<note none"]).exits(1);
    // A request that gets no reply takes effect at any later moment, but only once.
    let lost = ["a>write red", "a>", "b>read", "b<note none", "b>read", "b<note red"];
    judged(&spec, &lost).exits(0);
    judged(&spec, &[&lost[..], &["b>read", "b<note none"]].concat()).exits(1);
    judged(&spec, &["a>write red", "b>read", "b<note blue"]).exits(1);
    judged(&spec, &["a>write red", "a<ok", "a<ok"]).exits(1);
    judged(&spec, &[]).exits(3);
}

#[test]
fn a_wrong_line_of_a_recording_is_named() {
    let sandbox = Sandbox::new();
    sandbox.write("trace.jsonl", "{\"send\": \"up\"}\n{\"sent\": \"up\"}\n");
    sandbox.run("joust judge counter.yaml trace.jsonl").exits(2).says("trace.jsonl:2");
}

#[test]
fn the_step_to_blame_is_the_first_that_no_order_explains() {
    let sandbox = Sandbox::new();
    let spec = "clients: [a, b]\nvars: {open: false}\ninitial: up\nstates:\n  up:\n    \
                open?: {reply: ok!, do: {open: true}, start: {term: 100ms}}\n    \
                use?: [{if: open, reply: ok!, start: {term: 100ms}}, {if: else, reply: no!}]\n    \
                timeout term: {tell: {output: shut!, each: \"'a'\"}, do: {open: false}}";
    let lines = [
        (0, "a", "send", "open"),
        (1, "a", "receive", "ok"),
        (99, "b", "send", "use"),
        (101, "a", "receive", "shut"),
        (102, "b", "receive", "ok"),
    ];
    let line = |(ms, via, key, text): (u64, &str, &str, &str)| {
        format!("{}\n", serde_json::json!({"at_us": ms * 1000, "via": via, key: text}))
    };
    sandbox.write("spec.yaml", spec).write("trace.jsonl", lines.map(line).concat());
    sandbox.run("joust judge spec.yaml trace.jsonl").exits(1).says("but the SUT sent b.ok!");
}

#[test]
fn another_clients_way_of_writing_a_request_is_understood() {
    let spec = r#"
wire: {protocol: http}
params: {n: 1..9, word: [a b, c]}
inputs:
  put: {request: PUT /x, query: {w: "{{word}}", n: "{{n}}"}, json: {z: "{{n}}", a: {k: [1, "{{word}}"]}}}
  put_if: {request: PUT /x, headers: {If-Match: "{{n}}"}, json: {}}
  put_any: {request: PUT /x, json: {}}
outputs: {done: {status: 204}, stale: {status: 412}}
initial: up
states: {up: {put?: {reply: done!}, put_if?: {reply: stale!}, put_any?: {reply: done!}}}
"#;
    let put = "a>PUT /x?n=3&w=a+b\nAccept-Encoding: gzip\ncontent-type: application/json; charset=utf-8\n\n{\"a\": {\"k\": [1, \"a b\"]}, \"z\": 3}";
    judged(spec, &[put, "a<204 \n\n"]).exits(0);
    judged(spec, &[&put.replace("\"z\": 3", "\"z\": 4"), "a<204 \n\n"]).exits(3);
    judged(spec, &["a>PUT /x\nif-match: 3\n\n{ }", "a<412 \n\n"]).exits(0);
    judged(spec, &["a>PUT /x\nif-match: 3\n\n{ }", "a<204 \n\n"]).exits(1);
}

#[test]
fn a_simulation_invents_one_id_for_two_places_and_says_when_it_finds_no_reply() {
    let sandbox = Sandbox::new();
    let spec = "outputs: {made: {json: {a: $.a, b: $.b}, params: {a: string}}}\ninitial: s\nstates: {s: {make?: {reply: {made!: GUARD}}}}";
    sandbox
        .write("equal.yaml", spec.replace("GUARD", "a == b"))
        .write("never.yaml", spec.replace("GUARD", "size(a) < 0"));
    sandbox.run("joust run --spec equal.yaml --steps 10 -- joust simulate equal.yaml").exits(0);
    sandbox.shell("echo make | joust simulate never.yaml").says("no values were found that meet its guard on line 3");
}

#[test]
fn a_parameter_that_an_input_lacks_is_traced_to_its_cause() {
    let sandbox = Sandbox::new();
    for (from, to, help) in [
        ("    write?", "    wirte?", "did you mean `write?`"),
        ("    read?: {", "    read?: {if: text == note, ", "not under `inputs`"),
    ] {
        sandbox.write("spec.yaml", NOTES.replace("CRASH", "kill").replace(from, to));
        sandbox.run("joust check spec.yaml").exits(2).says("unknown name `text`").says(help);
    }
}

/// It is slow to accept all but the first connection, and serves that one meanwhile.
const ROOM: &str = r#"
import socket, sys, threading, time
listener = socket.create_server(("127.0.0.1", int(sys.argv[1])))
peers = []
def serve(own):
    for _ in own.makefile():
        for peer in peers:
            peer.sendall(b"ok\n" if peer is own else b"heard\n")
while True:
    peers.append(listener.accept()[0])
    threading.Thread(target=serve, args=(peers[-1],), daemon=True).start()
    time.sleep(0.1)
"#;

#[test]
fn a_client_is_not_told_anything_before_the_server_can_have_accepted_it() {
    let say = "say?: {reply: ok!, tell: {output: heard!, each: 'clients.filter(c, c != me)'}}";
    let sut = "{tcp: '127.0.0.1:{{port}}', start: [python3, room.py, '{{port}}'], reset: restart}";
    let sandbox = Sandbox::new();
    sandbox
        .write("room.py", ROOM)
        .write("spec.yaml", format!("clients: 4\ninitial: up\nstates:\n  up:\n    {say}\n"))
        .write("joust.yaml", format!("spec: spec.yaml\nsut: {sut}\ntimeouts: {{race: 3s}}"));
    for seed in 1..=2 {
        sandbox.run(&format!("joust run --seed {seed} --steps 12")).exits(0);
    }
}

#[test]
fn a_failure_shows_the_entry_of_a_large_map_and_not_all_of_it() {
    let spec = "
vars: {data: {}}
params: {k: 0..999}
inputs: {put: {send: 'put {{k}}'}, get: {send: 'get {{k}}'}}
outputs: {n: {text: '{{x}}', params: {x: int}}}
initial: up
states:
  up:
    put?: {reply: ok!, do: {'data[k]': k + 1}}
    get?: {reply: 'n!(data[?k].orValue(0))'}
";
    let mut lines: String = (0..500).map(|k| format!("{{\"send\": \"put {k}\"}}\n{{\"receive\": \"ok\"}}\n")).collect();
    lines += "{\"send\": \"get 7\"}\n{\"receive\": \"9\"}\n";
    let sandbox = Sandbox::new();
    sandbox.write("spec.yaml", spec).write("trace.jsonl", lines);
    let ran = sandbox.run("joust judge spec.yaml trace.jsonl").exits(1).says("data[7] = 8");
    assert!(ran.stdout.lines().all(|line| line.len() < 500), "{ran}");
}
