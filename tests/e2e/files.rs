//! Files as people save them, and as they get them wrong.

use crate::sandbox::{COUNTER, Sandbox};

const CONFIG: &str = "spec: counter.yaml\nsut:\n  command: [python3, counter.py]\ntimeouts:\n  quiescence: 100ms\nlimits:\n  steps: 40\n";

fn saved_otherwise(text: &str) -> Vec<Vec<u8>> {
    let utf16 = |bytes: fn(u16) -> [u8; 2]| {
        format!("\u{feff}{text}").replace('\n', "\r\n").encode_utf16().flat_map(bytes).collect()
    };
    let texts = [
        format!("\u{feff}{text}"),
        text.replace('\n', "\r\n"),
        text.replace('\n', "  \n"),
        format!("%YAML 1.2\n---\n{text}...\n"),
        text.trim_end().to_owned(),
    ];
    texts.map(String::into_bytes).into_iter().chain([utf16(u16::to_le_bytes), utf16(u16::to_be_bytes)]).collect()
}

#[test]
fn the_way_a_file_is_saved_makes_no_difference() {
    let sandbox = Sandbox::new();
    let trace = || {
        sandbox.run("joust run --seed 1 --log run.jsonl").exits(0);
        sandbox.labels("run.jsonl")
    };
    sandbox.write("joust.yaml", CONFIG);
    let clean = trace();
    for (spec, config) in saved_otherwise(COUNTER).into_iter().zip(saved_otherwise(CONFIG)) {
        sandbox.write("counter.yaml", spec).write("joust.yaml", config);
        assert_eq!(trace(), clean);
    }
    let renamed = COUNTER.replace("c0", "on").replace("c1", "no").replace("c2", "1").replace("c3", "größer ∞");
    let renamed = renamed.replace("  on:", "  ns:unused:\n  on:");
    sandbox
        .write("my specs/zähler 1.yaml", renamed)
        .write("joust.yaml", CONFIG.replace("counter.yaml", "my specs/zähler 1.yaml"));
    assert_eq!(trace(), clean);
}

#[test]
fn anchors_and_merge_keys_work() {
    let sandbox = Sandbox::new();
    sandbox.write(
        "merged.yaml",
        "initial: a\nstates:\n  a: &base {x?: {reply: y!, to: b}, z?: a}\n  b: {<<: *base, x?: {reply: w!}}",
    );
    sandbox.write(
        "plain.yaml",
        "initial: a\nstates:\n  a: {x?: {reply: y!, to: b}, z?: a}\n  b: {z?: a, x?: {reply: w!}}",
    );
    sandbox.shell("joust conforms merged.yaml plain.yaml && joust conforms plain.yaml merged.yaml").exits(0);
}

#[test]
fn durations_and_policies_have_several_spellings() {
    let sandbox = Sandbox::new();
    for (span, micros, policy, name) in [
        ("20 ms", 20_000, "IE", "input-eager"),
        ("0.05s", 50_000, "Input-Fair", "input-fair"),
        ("1.5ms", 1500, "nd", "nondeterministic"),
    ] {
        sandbox
            .counter("command: [python3, counter.py]", &format!("policy: {policy}\ntimeouts: {{quiescence: {span}}}"))
            .exits(0);
        let header = &sandbox.events("run.jsonl")[0];
        assert!(header["quiescence_us"] == micros && header["policy"] == name, "{header}");
    }
}

#[track_caller]
fn assert_refused(file: &str, text: &[u8], line: usize, expected: &str) {
    let sandbox = Sandbox::new();
    sandbox.write("joust.yaml", CONFIG).write(file, text);
    sandbox.run("joust run").exits(2).says(&format!("{file}:{line}:")).says(&format!(" {line} | ")).says(expected);
    assert!(!sandbox.path("joust-logs").exists());
}

#[test]
fn a_wrong_configuration_is_refused_with_line_excerpt_and_suggestion() {
    for (from, to, line, expected) in [
        ("100ms", "100", 5, "write `100ms` or `100s`"),
        ("100ms", "0ms", 5, "longer than zero"),
        ("100ms", "soon", 5, "not a duration"),
        ("quiescence", "quiesence", 5, "did you mean `quiescence`?"),
        ("quiescence: ", "quiescence:", 5, "put a space after `quiescence:`"),
        ("quiescence: 100ms", "quiescence:100ms  # why\n  response: 2s", 5, "put a space after `quiescence:`"),
        ("limits:", "policy:IF\n\n# why\nlimits:", 6, "put a space after `policy:`"),
        ("limits:", "require:{states: 90%}\nlimits:", 6, "put a space after `require:`"),
        ("spec: ", "spec:", 1, "put a space after `spec:`"),
        ("counter.py]", "counter.py,\n    localhost:80,\n    'a' b]", 5, "check the indentation"),
        ("limits:", "timeouts:", 6, "given twice"),
        ("  steps", "\tsteps", 7, "a tab"),
        ("40", "4o", 7, "a whole number"),
        ("counter.yaml", "conter.yaml", 1, "there is no file"),
        ("[python3, counter.py]", "python3 counter.py", 3, "[python3, counter.py]"),
        ("counter.py]", "'{{prot}}']", 3, "did you mean `port`?"),
        ("command: [python3, counter.py]", "tcp: localhost", 3, "HOST:PORT"),
        ("counter.py]", "counter.py]\n  tcp: 'a:1'", 3, "exactly one of"),
        ("counter.py]", "counter.py]\n  reset: restrat", 4, "did you mean `restart`?"),
        ("counter.py]", "counter.py]\n  framing: {regex: '('}", 4, "invalid regular expression"),
        ("limits:", "objective: {reach: [c9]}\nlimits:", 6, "no state `c9`"),
        ("limits:", "policy: eager\nlimits:", 6, "input-eager"),
        ("limits:", "require: {states: 0.9}\nlimits:", 6, "90%"),
        ("limits:", "vars: {n: 1}\nlimits:", 6, "no variable `n`"),
    ] {
        assert_refused("joust.yaml", CONFIG.replace(from, to).as_bytes(), line, expected);
    }
    Sandbox::new().run("joust run counter.yaml").exits(2).says("not a configuration");
}

#[test]
fn a_wrong_specification_is_refused_with_line_excerpt_and_suggestion() {
    for (from, to, line, expected) in [
        ("read?: {reply: 0!}", "read: c0", 6, "write `read?` for an input"),
        ("read?: {reply: 0!}", "up?: c0", 6, "given twice"),
        ("to: c2", "to: c22", 8, "did you mean `c2`?"),
        ("reply: 1!", "replay: 1!", 9, "did you mean `reply`?"),
        ("reply: 1!", "reply:1!", 9, "put a space after `reply:`"),
        ("initial: c0", "initial: c0\nvars: {n:0}", 3, "put a space after `n:`"),
        ("  c3:", "  c4:\n    up?:c0\n  c3:", 14, "put a space after `up?:`"),
        ("reply: 1!", "if: m > 1", 9, "unknown name `m`"),
        ("reply: 1!", "if: 1 +", 9, "not a CEL expression"),
        ("reply: 1!", "if: exec('ls')", 9, "unknown function"),
        ("initial: c0", "initial: c0\nrun: [ls]", 3, "unknown key `run`"),
        ("  c3:", "---\nmore:", 14, "second YAML document"),
        ("name: counter", "```yaml\nname: counter", 1, "a Markdown fence"),
        ("to: c2", "to:\u{a0}c2", 8, "a no-break space"),
    ] {
        assert_refused("counter.yaml", COUNTER.replace(from, to).as_bytes(), line, expected);
    }
    assert_refused("counter.yaml", &[b"# one\n# z\xe4hler\n", COUNTER.as_bytes()].concat(), 2, "save it as UTF-8");
}

#[test]
fn a_damaged_log_is_refused_with_its_line() {
    let sandbox = Sandbox::new();
    sandbox.counter("command: [python3, counter.py, bug]", "").exits(1);
    let log = sandbox.read("run.jsonl");
    for (from, to, expected) in [
        ("\"format\":1", "\"format\":2", "newer Joust"),
        ("\"marks\":[0]", "\"marks\":[99]", "run.jsonl:2: the line is damaged"),
        ("\"total_states\":4", "\"total_states\":3", "run.jsonl:1: the line is damaged"),
        ("{\"type\":\"step\"", "oops", "run.jsonl:3: the line is damaged"),
    ] {
        sandbox.write("run.jsonl", log.replacen(from, to, 1)).run("joust report run.jsonl").exits(2).says(expected);
    }
    sandbox.run("joust report counter.yaml").exits(2).says("not the header");
}
