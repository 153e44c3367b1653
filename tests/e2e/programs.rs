//! Programs on a terminal, their environment and stderr, and the framings that they use.

use crate::sandbox::{Ran, Sandbox};

/// Covers `spec`. `sut` is the inside of that map, and `sut.py` holds `script`.
fn cover(sandbox: &Sandbox, spec: &str, sut: &str, script: &str) -> Ran {
    sandbox.write("spec.yaml", spec).write("sut.py", script);
    sandbox.write(
        "joust.yaml",
        format!("spec: spec.yaml\nsut: {{{sut}}}\nobjective: transitions\nrequire: {{transitions: 100%}}"),
    );
    sandbox.run("joust run --seed 1 --no-shrink --log run.jsonl")
}

#[test]
fn a_terminal_has_no_echo_takes_long_lines_and_can_be_closed() {
    let spec = format!(
        r#"
wire: {{prompt: "> ", framing: lines}}
inputs: {{short: {{send: "a\x7f\x15\x13b"}}, long: {{send: {}}}, leave: {{close: true}}}}
outputs: {{gone: {{closed: true}}}}
initial: s
states:
  s: {{short?: {{reply: 5!}}, long?: {{reply: 20000!}}, leave?: {{reply: bye!, to: leaving}}}}
  leaving: {{gone!: over}}
  over: {{}}
"#,
        "x".repeat(20_000)
    );
    // It never flushes a line, so on a pipe nothing would come.
    let script = "import os, sys\nassert os.isatty(2) and os.tcgetpgrp(0) == os.getpid()\n\
                  for line in sys.stdin: print(f'> \\x1b[1;32m{len(line) - 1}\\x1b[0m')\nprint(os.environ['WORD'])";
    cover(
        &Sandbox::new(),
        &spec,
        "command: [python3, sut.py], pty: true, strip_colours: true, env: {WORD: bye}",
        script,
    )
    .exits(0);
}

#[test]
#[ignore = "needs sqlite3"]
fn sqlite_on_a_terminal() {
    let spec = r#"
wire: {prompt: "sqlite> "}
inputs:
  create: {send: "create table t(n); select 'made';"}
  count: {send: "select count(*) from t;"}
  leave: {close: true}
outputs: {missing: {match: no such table}, gone: {closed: true}, blank: {text: ""}}
initial: empty
states:
  empty: {count?: {reply: missing!}, create?: {reply: made!, to: made}}
  made: {count?: {reply: 0!}, leave?: {reply: blank!, to: leaving}}
  leaving: {gone!: over}
  over: {}
"#;
    cover(&Sandbox::new(), spec, "command: [sqlite3, -init, /dev/null], pty: true, strip_colours: true, ignore: ['^(SQLite|Enter|Connected|Use|--) ']", "").exits(0);
}

#[test]
fn stderr_can_be_a_connection() {
    let script = "import sys\nfor line in sys.stdin:\n  if line == 'die\\n': sys.exit('fatal')\n  \
                  print(line.strip(), file=sys.stderr if line == 'bad\\n' else sys.stdout, flush=True)";
    for (connections, pty) in [("[main, stderr]", false), ("[stderr, main]", false), ("[main, stderr]", true)] {
        let spec = format!(
            "connections: {connections}
inputs: {{good: {{via: main}}, bad: {{via: main}}, die: {{via: main}}}}
outputs: {{good: {{via: main}}, bad: {{via: stderr}}, fatal: {{via: stderr}}, gone: {{via: main, closed: true}}}}
initial: s
states: {{s: {{good?: {{reply: good!}}, bad?: {{reply: bad!}}, die?: {{reply: fatal!, to: dying}}}}, dying: {{gone!: over}}, over: {{}}}}"
        );
        cover(&Sandbox::new(), &spec, &format!("command: [python3, sut.py], pty: {pty}"), script).exits(0);
    }
}

#[test]
fn a_started_server_gets_the_environment() {
    let sandbox = Sandbox::new();
    sandbox.write("serve.sh", "exec joust simulate counter.yaml --tcp $PORT");
    sandbox.counter("tcp: '127.0.0.1:{{port}}', start: [sh, serve.sh], env: {PORT: '{{port}}'}", "").exits(0);
    sandbox.counter("tcp: '127.0.0.1:{{port}}', env: {A: 1}", "").exits(2).says("`env` goes with");
    sandbox.counter("tcp: '127.0.0.1:{{port}}', pty: true", "").exits(2).says("`pty` goes with");
}

#[test]
fn lengths_in_text_frame_any_bytes() {
    let sandbox = Sandbox::new();
    let spec = |framing: &str, output: &str| {
        format!(
            "wire: {{framing: {framing}}}\noutputs: {{value: {output}}}\ninitial: s\nstates: {{s: {{get?: {{reply: value!}}}}}}"
        )
    };
    let counted = spec(r"{counted: '^V (?<length>\d+)$'}", "{hex: '56 20 33 0d0a ff 0d0a'}");
    let script = "import os, sys\nfor line in sys.stdin: os.write(1, b'V 3\\r\\n\\xff\\r\\n\\r\\n')";
    cover(&sandbox, &counted, "command: [python3, sut.py]", script).exits(0);
    let script = "import os, sys\nwhile sys.stdin.buffer.read(24) == b'Content-Length: 3\\r\\n\\r\\nget':\n  \
                  os.write(1, b'Content-Length: 3\\r\\nContent-Type: x\\r\\n\\r\\na\\nb')";
    cover(&sandbox, &spec("content-length", r#"{text: "a\nb"}"#), "command: [python3, sut.py]", script).exits(0);
    cover(&sandbox, &spec("{counted: V}", "{text: a}"), "command: [cat]", "").exits(2).says("no group named `length`");
}

#[test]
fn one_connection_can_be_read_until_it_closes() {
    let spec = r#"
connections: {control: open, data: closed}
wire: {connections: {data: {framing: until-close}}}
inputs: {ping: {via: control}, list: {via: data, open: true, send: list}}
outputs: {pong: {via: control}, files: {via: data, text: "a\r\nb\r\n"}, end: {via: data, closed: true}}
initial: s
states: {s: {ping?: {reply: pong!}, list?: {reply: files!, to: ending}}, ending: {end!: s}}
"#;
    let script = r"import socketserver, sys
class Handler(socketserver.StreamRequestHandler):
  def handle(self):
    while (word := self.rfile.read(4)) == b'ping' and self.rfile.readline(): self.wfile.write(b'pong\n')
    if word == b'list': self.wfile.write(b'a\r\nb\r\n')
socketserver.ThreadingTCPServer(('127.0.0.1', int(sys.argv[1])), Handler).serve_forever()";
    let sandbox = Sandbox::new();
    let sut = "tcp: '127.0.0.1:{{port}}', start: [python3, sut.py, '{{port}}']";
    cover(&sandbox, spec, sut, script).exits(0);
    cover(&sandbox, &spec.replace("{data: {framing", "{date: {framing"), sut, script)
        .exits(2)
        .says("did you mean `data`");
}

#[test]
fn an_exit_code_is_judged_live_offline_and_in_a_replay() {
    let spec = "outputs: {done: {closed: true, code: 3}}\ninitial: s\nstates: {s: {quit?: {reply: done!, to: over}}, over: {}}";
    let sandbox = Sandbox::new();
    for (code, verdict) in [(3, 0), (4, 1)] {
        cover(&sandbox, spec, "command: [python3, sut.py]", &format!("input(); raise SystemExit({code})"))
            .exits(verdict);
        assert!(sandbox.events("run.jsonl").iter().any(|event| event["exit_code"] == code));
        sandbox.run("joust replay --offline joust.yaml run.jsonl").exits(verdict);
    }
    sandbox.run("joust replay joust.yaml run.jsonl").exits(1).says("exited with code 4");
}
